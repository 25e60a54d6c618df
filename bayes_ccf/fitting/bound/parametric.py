"""A model of rates or of demands with its evidence. Its parameters hold for groups of every size."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, Note
from bayes_ccf.estimators.coordinates import Coordinates
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound import searching
from bayes_ccf.fitting.bound.base import BoundModel, check_exposed
from bayes_ccf.fitting.bound.factors import generic_rivals
from bayes_ccf.fitting.bound.generic_alpha import SHARES
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import TINY, Array, Draws, binomials
from bayes_ccf.likelihoods.by_size import CountsBySize
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.likelihoods.on_demand import DemandCounts, PatternCounts, RecordCounts
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable, ScalarVariable, bounded
from bayes_ccf.results.formula import Formula, KnownValues, broadcast_axes, formula_of, parametric_results
from bayes_ccf.results.names import EXACTLY_FAILED
from bayes_ccf.specification import Specification

_OR_GENERIC = ', or take the shape from generic data with `prior="nrc-2015"` and the scale from `q_total=`'


class ParametricModel(BoundModel):
    """By default each of the definition's parameters is a scalar with a prior of its own."""

    likelihood: Any
    has_lethal_shocks = False

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.prior = self.chosen_prior()
        self.likelihood = self.make_likelihood()
        self.variables = self.make_variables()

    # The prior

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        definition = spec.definition
        return Prior(
            cls.default_entries(spec),
            title=f"Default prior of the {definition.title[0].lower()}{definition.title[1:]}",
            source=definition.why_these_defaults or "Not stated",
            name="default",
        )

    @classmethod
    def default_entries(cls, spec: Specification) -> dict[str, Any]:
        return {parameter.name: parameter.default for parameter in spec.definition.parameters if parameter.default}

    def chosen_prior(self) -> Prior:
        self.spec.check_prior_keys(self.definition.prior_keys)
        return self.spec.prior_or(self.vague_prior(self.spec))

    @property
    def is_on_shares(self) -> bool:
        """Whether the prior is on Q_total and each stream's share of it, as one from generic data is."""
        return SHARES in self.prior.parameters

    def make_variables(self) -> dict[str, PriorVariable]:
        time = self.evidence.total_exposure(self.size)
        variables: dict[str, PriorVariable] = {}
        for parameter in self.definition.parameters:
            distribution = self.prior.parameters[parameter.name]
            if parameter.upper < math.inf:
                variables[parameter.name] = bounded(distribution, parameter.upper)
            else:
                variables[parameter.name] = ScalarVariable((distribution,), exposure=time)
        return variables

    def rival_priors(self) -> list[Prior]:
        if self.is_on_shares:
            return [rival for rival in generic_rivals(self.prior, self.size) if rival.basis]
        default = self.vague_prior(self.spec)
        return [] if self.prior.parameters == default.parameters else [default]

    def rival_entries(self) -> list[dict[str, Any]]:
        return [] if self.is_on_shares else super().rival_entries()

    # The likelihood

    @abstractmethod
    def make_likelihood(self) -> Any: ...

    def counts_without_scale(self) -> MappedCounts | None:
        """If the exposure does not give the scale, only the events' mapped multiplicities are observed."""
        evidence = self.evidence
        q_total_is_given = self.settings.q_total is not None
        prior_gives_scale = "Q_total" in self.prior.parameters and not evidence.exposure
        if self.is_on_shares and (q_total_is_given or prior_gives_scale):
            if not is_absent(evidence):
                note = (
                    "Q_total is not updated. So only the events' multiplicities are used: they are mapped to the "
                    "group's size, and their causes are left aside."
                )
                self.messages.append(Note(note))
        elif self.is_on_shares or q_total_is_given or not is_absent(evidence):
            or_else = _OR_GENERIC if self.definition.family.matches_alpha else ""
            check_exposed(evidence, self.settings, f"The {self.definition.name} model", or_else)
            return None
        if self.settings.pooling == "partial":
            raise InputError("This model pools the plants' rates, so it needs their exposure and no `q_total=`.")
        return MappedCounts(evidence, self.size, self.settings.impact, uses_exposure=False)

    # The formula

    def reparameterise(self, priors: Any) -> None:
        """Derive the formula's parameters, where the prior is on others. It serves the graph and draws alike."""

    def formula_in_graph(self, priors: Any) -> Formula:
        self.reparameterise(priors)
        formula = Formula(has_lethal_shocks=self.has_lethal_shocks)
        self.definition.build(priors, formula)
        return formula

    def formula(self, parameters: Draws) -> Formula:
        return formula_of(self.definition, parameters, has_lethal_shocks=self.has_lethal_shocks)

    def complete(self, sample: Sample) -> Draws:
        free = KnownValues(sample.parameters, trust_derived=False)
        self.reparameterise(free)
        values = KnownValues(
            sample.parameters | free.derived_values, broadcast_axes(self.definition), trust_derived=False
        )
        self.definition.build(values, Formula(has_lethal_shocks=self.has_lethal_shocks))
        return free.derived_values | values.derived_values

    def parameter_results(self, parameters: Draws) -> Draws:
        """Every result but the counts and those of the system."""
        return parametric_results(self.definition, self.size, parameters, self.formula(parameters), self.weights)

    def derive(self, sample: Sample) -> Draws:
        n = self.likelihood.reported_counts(sample.data_sets)
        counts = {} if n is None else {"n": sample.each(n)}
        return counts | self.parameter_results(sample.parameters)

    # Maximum likelihood

    def search_variables(self) -> dict[str, PriorVariable]:
        """The variables that the search for the maximum runs over."""
        return self.variables

    def starts(self, failure_chance: float) -> Iterable[dict[str, Any]]:
        """Their values to search from, when one component fails about this often."""
        return self.definition.starts(failure_chance) if self.definition.starts else ()

    def unidentified(self) -> tuple[list[str], str]:
        sizes = Coordinates(self.search_variables()).sizes
        count = sum(sizes.values())
        largest = int(self.likelihood.size.max())
        if count <= largest:
            return [], ""
        reason = f"it has {count} parameters, and groups of {largest} identify at most {largest}"
        return [name for name, size in sizes.items() if size], reason

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return Estimate({}) if self.maps_events else searching.estimate(self, level)


class RateModel(ParametricModel):
    """The formula gives Q_k for any size, and the counts are Poisson."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.weights = self.likelihood.weights

    def make_likelihood(self) -> Any:
        by_plant = self.settings.pooling == "partial"
        return self.counts_without_scale() or CountsBySize(
            self.evidence, self.size, self.settings.impact, has_lethal=self.has_lethal_shocks, by_plant=by_plant
        )

    def build(self, priors: Any, likelihood: Any) -> None:
        formula = self.formula_in_graph(priors)
        q = priors.derived("Q", formula.by_cause(self.size).total, dims=("k",))
        if self.maps_events:
            likelihood.observe_basic_events(q)
        elif likelihood.is_plain:  # The counts then depend on the named Q_k, so that `pm.do` can act on it.
            likelihood.observe(likelihood.streams.shock * q)
        else:
            likelihood.observe(likelihood.streams.expected(formula.formula).total)

    def log_means(self, parameters: Draws) -> Array:
        formula = self.formula(parameters)
        if self.maps_events:
            return np.log(self.likelihood.means(formula.by_cause(self.size).total) + TINY)
        return np.log(self.likelihood.streams.expected(formula.formula).total + TINY)


class DemandModel(ParametricModel):
    """The formula gives the chance of each pattern of failures on a demand, and the counts are multinomial."""

    gives_patterns = True
    tells_lethal_shocks_apart = False

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        if evidence.testing:
            self.weights = exposure.share_weights(self.size, evidence.testing, None)
        if self.definition.check:
            self.definition.check(max(self.size, int(self.likelihood.size.max())), None)
        q_total = self.prior.parameters.get("Q_total")
        self.is_vague = q_total is not None and q_total.sd > q_total.mean / 2 > 0.01

    def make_likelihood(self) -> Any:
        evidence = self.evidence
        settings = self.settings
        if evidence.unit == exposure.HOURS or settings.is_timed:
            raise InputError(
                f"The {self.definition.name} model is per demand, so it has no rates and no time average. "
                "For running time, use the bfr model or a multiplicity model."
            )
        if len(evidence.records) and settings.q_total is None:
            return RecordCounts(evidence.records, settings.impact)
        has_lethal = self.has_lethal_shocks if self.tells_lethal_shocks_apart else None
        return self.counts_without_scale() or DemandCounts(evidence, self.size, settings.impact, has_lethal=has_lethal)

    def build(self, priors: Any, likelihood: Any) -> None:
        formula = self.formula_in_graph(priors)
        if isinstance(likelihood, PatternCounts):
            likelihood.observe_pattern(formula.patterns(likelihood.failed, likelihood.spared))
        else:
            likelihood.observe_basic_events(priors.derived("Q", formula.demand_basic_events(self.size), dims=("k",)))

    def name_more_results(self, priors: Any) -> None:
        formula = self.formula_in_graph(priors)
        priors.derived("Q", formula.demand_basic_events(self.size), dims=("k",))
        priors.derived(EXACTLY_FAILED, formula.exactly(self.size))

    def exactly(self, results: Draws) -> Array:
        formula = self.formula(results)
        if formula.own_basic_events is not None:
            return formula.exactly(self.size)
        # Its Q_k are then the patterns' chances, which need not be worked out again.
        some_fail = results["Q"] * binomials(self.size)[1:]
        return np.column_stack([1 - some_fail.sum(axis=1), some_fail])

    def log_means(self, parameters: Draws) -> Array:
        formula = self.formula(parameters)
        counts = self.likelihood
        if self.maps_events:
            return np.log(counts.means(formula.demand_basic_events(self.size)) + TINY)
        return counts.log_chances(formula.patterns(counts.failed, counts.spared)).reshape(-1, len(counts.order))
