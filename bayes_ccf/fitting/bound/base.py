"""What a model provides once it has met its evidence, and the user's choices that lead to it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing, unknown
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.fitting import outcomes
from bayes_ccf.fitting.sample import ClosedForm, Expected, Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws, poisson_log_pmf
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.likelihoods.base import Cells
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors.distributions import prior_share
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable, ScalarVariable
from bayes_ccf.results import names
from bayes_ccf.simulation.design import SimulationDesign


@dataclass(frozen=True)
class Specification:
    """A model as the user states it."""

    definition: type["Model"]
    group_size: int | None = None
    prior: Prior | None = None
    prior_weight: float = 1.0
    options: Mapping[str, Any] = field(default_factory=dict)

    kind = property(lambda self: self.definition)  # OLD NAMES

    def __str__(self) -> str:
        stated = {"group_size": self.group_size, "prior": self.prior and self.prior.label, **self.options}
        return f"{self.definition.__name__}({', '.join(f'{key}={value!r}' for key, value in stated.items())})"

    @property
    def defence(self) -> Mapping[str, float]:
        """The fraction of each cause that the results leave out."""
        return self.options.get("defence", {})

    def as_observed(self) -> "Specification":
        """With no defence, as the data were."""
        return replace(self, options={**self.options, "defence": {}}) if self.defence else self

    def size_needed(self) -> int:
        if self.group_size is None:
            raise InputError("These parameters do not fix the size of the group. Give it with `group_size=`.")
        return self.group_size

    def stated(self, parameters: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
        given = {key: value for key, value in parameters.items() if value is not None}
        for key in given:
            if key not in allowed:
                raise unknown(f"parameter of the {self.definition.name} model", key, allowed)
        return given

    def check_keys(self, allowed: Collection[str]) -> None:
        if self.prior and (extra := [key for key in self.prior.parameters if key not in allowed]):
            raise InputError(
                f"Prior '{self.prior.label}' is on {listing(extra)}, which this {self.definition.name} model "
                "does not take. "
                f"It takes {listing(allowed)}. Choose another prior or model."
            )

    def prior_or(self, default: Prior) -> Prior:
        """For models whose every parameter has a default. A weight scales what the analyst chose."""
        if self.prior is None:
            return default.weighted(self.prior_weight)
        return self.prior.weighted(self.prior_weight).filled(default.parameters)


class Model(ABC):
    """A subclass sets `prior`, `cells`, `laws` and `weights`. "Roots" are draws of its parameters, by name."""

    name: ClassVar[str]
    title: ClassVar[str]
    headline: ClassVar[tuple[str, ...]]
    prior_keys: ClassVar[tuple[str, ...]]
    options: ClassVar[Mapping[str, Any]] = {}
    """With their defaults."""
    estimators: ClassVar[tuple[str, ...]] = ("ml",)
    takes_alpha: ClassVar[bool] = False
    """Whether a prior on alpha, which is not its own, can be matched."""

    prior: Prior
    likelihood: Cells
    cells = property(lambda self: self.likelihood)  # OLD NAMES
    laws = property(lambda self: self.variables)  # OLD NAMES
    recipe = property(lambda self: self.spec)  # OLD NAMES
    variables: dict[str, PriorVariable]
    weights: Array | None = None
    """w_k of the testing scheme, if it is known."""
    conjugate: tuple[str, ...] = ()
    """The laws that `exact` draws. In the posterior they are independent of the others."""
    accepted: tuple[str, ...] = ()
    """The laws that `exact` draws together, by acceptance and rejection."""
    is_vague = False
    """Whether the prior is worth so few demands that rare failures cannot be said to conflict with it."""
    collapsed = False
    """Whether every multiple failure is reported as one of the whole group."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        self.spec, self.evidence, self.settings, self.size = (
            spec,
            evidence,
            settings,
            spec.size_needed(),
        )
        self.notes = list[str]()
        self.coords: dict[str, Any] = {"k": range(1, self.size + 1)}
        self.is_rate = evidence.unit == HOURS or (evidence.unit is None and settings.is_timed)

    @property
    def maps_events(self) -> bool:
        return isinstance(self.likelihood, MappedCounts)

    # Before there is evidence

    @classmethod
    def variant(cls, spec: Specification) -> type["Model"]:
        """The class that serves this prior."""
        return cls

    @classmethod
    @abstractmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        """One that suits any data, for work that ignores the prior."""

    @classmethod
    @abstractmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point: ...

    @classmethod
    @abstractmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        """Counts as copies x causes x multiplicity."""

    @classmethod
    def estimate_many(
        cls,
        spec: Specification,
        estimator: str,
        by_cause: Array,
        design: SimulationDesign,
        causes: bool,
        shrinkage: float,
    ) -> tuple[Draws, Array] | None:
        """A classical estimator on many simulated data sets at once, and whether each converged; if it can be."""
        return None

    # Draws

    @abstractmethod
    def build(self, prior: Any, data: Any, m: int) -> None:
        """The generative story, given the prior's variables, the cells and the group size."""

    def name_more_results(self, graph: Any) -> None:
        """Add to a user's graph the results that the sampler does not need."""
        return None

    def exact(self, counts: Array, draws: int) -> Draws:
        """The conjugate laws' posterior. `counts` has one data set, or one for each draw."""
        return {}

    def complete(self, sample: Sample) -> Draws:
        """The parameters that follow from the free variables."""
        return {}

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        """What has an improper prior is NaN."""
        sample = Sample.of(
            {name: law.draw(draws, rng) for name, law in self.variables.items()}, self.likelihood.tally.mean
        )
        sample.parameters.update(self.complete(sample))
        return sample

    # Results

    @abstractmethod
    def derive(self, sample: Sample) -> Draws:
        """Every reported quantity but those of the system."""

    @abstractmethod
    def log_means(self, roots: Draws) -> Array:
        """Of the cells."""

    def exactly(self, draws: Draws) -> Array | None:
        """P_0..P_m, if the scale is known."""
        if "Q" not in draws or (self.is_rate and self.settings.mission_time is None):
            return None
        return systems.exactly_from_basic(draws["Q"], self.settings.time_at_risk)

    def quantities(self, sample: Sample) -> Draws:
        draws = self.derive(sample)
        draws |= outcomes.of(draws, self.exactly(draws), self.settings)
        return {name: np.broadcast_to(values, (len(sample), *values.shape[1:])) for name, values in draws.items()}

    def point_values(self, one_draw: Draws) -> dict[str, float]:
        return names.of_point(one_draw | outcomes.of(one_draw, self.exactly(one_draw), self.settings), self.coords)

    def closed_form(self) -> ClosedForm:
        return ClosedForm()

    @abstractmethod
    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        """With confidence intervals if a level is given."""

    def causes(self, sample: Sample) -> pd.DataFrame:
        raise InputError("Only the bfr and generalized-binomial models tell causes apart. Fit one of them.")

    def assessed(self, draws: Draws, failed: int, working: int, cause: str) -> Array:
        """P_0..P_m after a finding in which one failure's cause is known."""
        raise InputError("Only the cause-alpha model has factors by cause. Fit that model, or leave out the cause.")

    # Checks and sensitivity

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        cells = self.likelihood
        means = cells.by_order(np.exp(self.log_means(sample.parameters)) * cells.trials)
        return Expected(means, np.inf if cells.is_poisson else float(cells.seen.sum()))

    def recorded_term(self, roots: Draws) -> tuple[float, Array] | None:
        """The recorded events and their expected number, if the likelihood has them apart from the cells."""
        return None

    def unused_rate_term(self, draws: Draws) -> tuple[float, Array] | None:
        """The recorded events and their expected number, if there is an exposure but Q_total was given."""
        cells = self.likelihood
        if not isinstance(cells, MappedCounts) or cells.gives_scale or not cells.amount or "plant" in cells.coords:
            return None
        return None if self.spec.defence else (cells.recorded.events, cells.expected_recorded(draws["Q"]))

    def reported_log_means(self, roots: Draws) -> Array:
        """As `log_means`, for the Q_k that the fit reports."""
        return self.log_means(roots)

    def exact_means(self, sample: Sample) -> dict[str, float]:
        """Means that are known better than the draws give them."""
        return {}

    def log_likelihood(self, roots: Draws) -> Array:
        logs = self.likelihood.log_likelihood(self.log_means(roots))
        term = self.recorded_term(roots)
        return logs if term is None else logs + poisson_log_pmf(*term)

    def pointwise(self, roots: Draws) -> tuple[str, Array]:
        """What a point of the log-likelihood is, and its value for each draw and point."""
        kind, logs = self.likelihood.pointwise(self.reported_log_means(roots))
        if term := self.recorded_term(roots):
            logs = logs + poisson_log_pmf(*term)[:, None] / logs.shape[1]
        return kind, logs

    def predict(self, roots: Draws, rng: np.random.Generator) -> Array:
        return self.likelihood.predict(self.reported_log_means(roots), rng)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """How much of what is known about each parameter comes from the prior."""
        scalars = {
            n: law
            for n, law in self.variables.items()
            if isinstance(law, ScalarVariable) and not (law.dims or law.is_given)
        }
        return {name: prior_share(law.members[0], sample.parameters[name]) for name, law in scalars.items()}

    def unidentified(self) -> tuple[list[str], str]:
        """The parameters that no amount of such data could fix, and why."""
        return [], ""

    @abstractmethod
    def rival_priors(self) -> list[Prior]:
        """What a sensitivity study tries in place of this prior, unless it is told."""

    def rival_entries(self) -> list[dict[str, Any]]:
        """Other distributions that it tries for single parameters."""
        return []

    def history(self) -> dict[str, Any]:
        """What the next step must know of the tests behind this one."""
        return {"unit": self.evidence.unit}

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        """The posterior as a prior's parameters, and whether that is exact."""
        return {
            name: law.fitted(sample.parameters[name]) for name, law in self.variables.items() if not law.is_given
        }, False


def check_exposed(evidence: Evidence, settings: Settings, what: str, or_else: str = "") -> None:
    """For models whose scale can only come from the exposure."""
    if not evidence.exposure:
        raise InputError(
            f"{what} needs an exposure, and {evidence.source} has none. "
            f"Give `demands=`, `hours=` or `exposure=`{or_else}."
        )
    if evidence.unit == DEMANDS and evidence.testing is None:
        raise InputError(f"{evidence.source}: {SCHEME_NEEDED}")
    if settings.q_total is not None:
        raise InputError(f"{what} estimates Q_total from the exposure. Leave out `q_total=`{or_else}.")
