"""What the rest of the package may ask of a fitted model, and what the sampler asks of one that it can draw from.

*Parameters* are draws of the free variables and of what follows directly from them, by name. *Results* are the
quantities that a summary reports. Every array has the draws on its first axis.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.fitting import outcomes
from bayes_ccf.fitting.sample import ClosedForm, Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws, poisson_log_pmf
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.likelihoods.base import Likelihood, shared_out
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors.distributions import prior_share
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable, ScalarVariable
from bayes_ccf.results import names
from bayes_ccf.specification import Specification


class FittedModel(ABC):
    """It turns draws of its parameters into results."""

    prior: Prior
    """As it was used, with its defaults and its weight."""
    likelihood: Likelihood
    variables: dict[str, PriorVariable]
    """The prior of each free variable."""
    weights: Array | None = None
    """w_k of the testing scheme, if it is known."""
    gives_patterns = False
    """Whether it gives P_r itself, which independent events with its Q_k would not give exactly."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        self.spec = spec
        self.definition = spec.definition
        self.evidence = evidence
        self.settings = settings
        self.size = spec.size_needed()
        self.is_rate = evidence.unit == HOURS or (evidence.unit is None and settings.is_timed)
        self.coords: dict[str, Any] = {"k": range(1, self.size + 1)}
        self.messages: list[str] = []

    @property
    def maps_events(self) -> bool:
        return isinstance(self.likelihood, MappedCounts)

    @abstractmethod
    def derive(self, sample: Sample) -> Draws:
        """Every result but those of the system."""

    def exactly(self, results: Draws) -> Array | None:
        """P_0..P_m, if the scale is known."""
        if "Q" not in results or (self.is_rate and self.settings.mission_time is None):
            return None
        return systems.exactly_from_basic(results["Q"], self.settings.time_at_risk)

    def results(self, sample: Sample) -> Draws:
        derived = self.derive(sample)
        results = derived | outcomes.system_results(derived, self.exactly(derived), self.settings)
        return {name: np.broadcast_to(values, (len(sample), *values.shape[1:])) for name, values in results.items()}

    def complete(self, sample: Sample) -> Draws:
        """The parameters that follow from the free variables."""
        return {}

    def heading_parts(self) -> list[str]:
        """Anything more that a one-line description of the fit should say."""
        return []

    def closed_form(self) -> ClosedForm:
        return ClosedForm()

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        """The classical estimate, with confidence intervals if a level is given."""
        return Estimate({})

    def causes(self, sample: Sample) -> pd.DataFrame:
        """For each event of unknown cause, the probability of each kind of shock."""
        raise InputError("Only the bfr and generalized-binomial models tell causes apart. Fit one of them.")


class BoundModel(FittedModel):
    """It has a graph, a likelihood and a prior. A subclass's constructor sets `prior`, `likelihood` and `variables`."""

    estimators: ClassVar[tuple[str, ...]] = ("ml",)
    conjugate: tuple[str, ...] = ()
    """The variables whose posterior is conjugate, and independent of the others."""
    accepted: tuple[str, ...] = ()
    """The variables that are drawn exactly, but together, by acceptance and rejection."""
    is_vague = False
    """Whether the prior is worth so little that few failures cannot be said to conflict with it."""

    # The prior

    @classmethod
    @abstractmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        """One that suits any data, for work that ignores the prior."""

    @abstractmethod
    def rival_priors(self) -> list[Prior]:
        """The whole priors that a sensitivity study tries in place of this one, unless it is told which."""

    def rival_entries(self) -> list[dict[str, Any]]:
        """The other distributions that it tries for single parameters."""
        parameters = [parameter for parameter in self.definition.parameters if parameter.name in self.prior.parameters]
        return [{parameter.name: rival} for parameter in parameters for rival in parameter.rivals]

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        """What has an improper prior is NaN."""
        drawn = {name: variable.draw(draws, rng) for name, variable in self.variables.items()}
        sample = Sample.of(drawn, self.likelihood.tally.mean)
        sample.parameters.update(self.complete(sample))
        return sample

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """How much of what is known about each parameter comes from the prior."""
        return {
            name: prior_share(variable.members[0], sample.parameters[name])
            for name, variable in self.variables.items()
            if isinstance(variable, ScalarVariable) and not (variable.dims or variable.is_given)
        }

    # The posterior

    @abstractmethod
    def build(self, priors: Any, likelihood: Any) -> None:
        """Add the model to the current PyMC graph. `priors` makes its variables, and `likelihood` has its numbers."""

    def name_more_results(self, priors: Any) -> None:
        """Add to a user's graph the results that the sampler does not need."""
        return None

    def exact(self, data_sets: Array, draws: int) -> Draws:
        """The `conjugate` and `accepted` variables. There is one data set, or one for each draw."""
        return {}

    def exact_means(self, sample: Sample) -> dict[str, float]:
        """Means that are known better than the draws give them."""
        return {}

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        """The posterior as a prior's parameters, and whether they are all of it."""
        updated = {name: variable for name, variable in self.variables.items() if not variable.is_given}
        return {name: variable.fitted(sample.parameters[name]) for name, variable in updated.items()}, False

    def history(self) -> dict[str, Any]:
        """What the next step must know of the tests behind this one."""
        return {"unit": self.evidence.unit}

    def unidentified(self) -> tuple[list[str], str]:
        """The parameters that no amount of such data could fix, and why."""
        return [], ""

    def point_values(self, one_draw: Draws) -> dict[str, float]:
        """An estimate's results by label, with those of the system."""
        system = outcomes.system_results(one_draw, self.exactly(one_draw), self.settings)
        return names.of_point(one_draw | system, self.coords)

    # The likelihood

    @abstractmethod
    def log_means(self, parameters: Draws) -> Array:
        """The log of each cell's expected count or chance, as draws x cells."""

    def reported_log_means(self, parameters: Draws) -> Array:
        """The same, for the Q_k that the fit reports."""
        return self.log_means(parameters)

    def expected_recorded(self, parameters: Draws) -> Array | None:
        """The mean of the number of recorded events, if the likelihood counts them apart from the cells."""
        return None

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        """The counts by multiplicity to expect, for a predictive check."""
        likelihood = self.likelihood
        counts = likelihood.by_order(np.exp(self.log_means(sample.parameters)) * likelihood.trials)
        return Expected(counts, np.inf if likelihood.is_poisson else float(likelihood.seen.sum()))

    def log_likelihood(self, parameters: Draws) -> Array:
        logs = self.likelihood.log_likelihood(self.log_means(parameters))
        expected = self.expected_recorded(parameters)
        return logs if expected is None else logs + poisson_log_pmf(self.likelihood.events, expected)

    def pointwise(self, parameters: Draws) -> tuple[str, Array]:
        """What a point of the log-likelihood is, and its value for each draw and point."""
        point, logs = self.likelihood.pointwise(self.reported_log_means(parameters))
        expected = self.expected_recorded(parameters)
        return point, logs if expected is None else shared_out(logs, poisson_log_pmf(self.likelihood.events, expected))

    def predict(self, parameters: Draws, rng: np.random.Generator) -> Array:
        """A new table of counts for each draw."""
        return self.likelihood.predict(self.reported_log_means(parameters), rng)


def check_exposed(evidence: Evidence, settings: Settings, what: str, or_else: str = "") -> None:
    """For a model or prior whose scale can only come from the exposure."""
    if not evidence.exposure:
        raise InputError(
            f"{what} needs an exposure, and {evidence.source} has none. "
            f"Give `demands=`, `hours=` or `exposure=`{or_else}."
        )
    if evidence.unit == DEMANDS and evidence.testing is None:
        raise InputError(f"{evidence.source}: {SCHEME_NEEDED}")
    if settings.q_total is not None:
        raise InputError(f"{what} estimates Q_total from the exposure. Leave out `q_total=`{or_else}.")
