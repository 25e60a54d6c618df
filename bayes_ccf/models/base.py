"""What every model offers. A model describes; its `Problem` computes."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_choice, check_number, listing, unknown, warn_all
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.inference import names
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.fit import Fit
from bayes_ccf.inference.problem import REPORTED, Draws, Problem, pymc_model
from bayes_ccf.inference.settings import Settings
from bayes_ccf.limits import check_group_size
from bayes_ccf.models.simulation import Campaign
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import Prior, PriorLike, as_prior
from bayes_ccf.seeds import check_seed


class Model(ABC):
    """`group_size` is the target, and may be left out when the data have one size.

    `prior` is a catalogue name, a TOML path, a `Prior`, or distributions by parameter. `prior_weight`
    scales how much evidence it is worth, and keeps its means.
    """

    name: ClassVar[str]
    _title: ClassVar[str]
    _headline: ClassVar[tuple[str, ...]]
    _prior_keys: ClassVar[tuple[str, ...]]
    _maps_events: ClassVar[bool] = False
    _option_names: ClassVar[tuple[str, ...]] = ()
    _estimators: ClassVar[tuple[str, ...]] = ("ml",)

    def __init__(
        self, group_size: int | None = None, prior: PriorLike | None = None, *, prior_weight: float = 1
    ) -> None:
        self.group_size = None if group_size is None else check_group_size(group_size)
        self.prior = None if prior is None else as_prior(prior)
        self.prior_weight = check_number("The prior weight", prior_weight, 1e-6, 1e9)

    def __repr__(self) -> str:
        settings = {"group_size": self.group_size, "prior": self.prior and self.prior.label, **self._options()}
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in settings.items())})"

    def fit(
        self,
        evidence: Evidence,
        *,
        impact: str = "average",
        method: str = "auto",
        draws: int | None = None,
        seed: int | None = None,
        q_total: float | Scalar | None = None,
        mission_time: float | None = None,
        pooling: str = "complete",
        plant: str | None = None,
        progress: bool | None = None,
    ) -> Fit:
        """The posterior.

        `impact` treats uncertain events by their "average", as "hypotheses", or by "likelihood".
        `method` is "auto", "exact" or "nuts", and `draws` the total over all chains. `q_total` is the
        analyst's failure probability or rate, which is not updated. `pooling` is "complete" or "partial";
        `plant` chooses whom the result is for.
        """
        settings = Settings(impact, method, draws, seed, q_total, mission_time, pooling, plant)
        fit = self._fit(evidence, settings, progress)
        warn_all(fit.warnings)
        return fit

    def to_pymc(
        self,
        evidence: Evidence,
        *,
        impact: str = "average",
        q_total: float | Scalar | None = None,
        pooling: str = "complete",
        name: str = "",
    ) -> Any:
        """The generative `pm.Model`. Called inside another model, it joins that one under `name`."""
        if impact == "hypotheses":
            raise InputError(
                "'hypotheses' mixes the posteriors of many data sets, so it is no single PyMC model. Use fit()."
            )
        problem = self._problem(evidence, Settings(impact=impact, q_total=q_total, pooling=pooling))
        warn_all(problem.notes)
        return pymc_model(problem, problem.data(problem.tally.mean, 1.0), (*problem.parts, REPORTED), name=name)

    def mle(
        self,
        evidence: Evidence,
        *,
        estimator: str = "ml",
        level: float = 0.9,
        shrinkage: float = 1,
        q_total: float | None = None,
        mission_time: float | None = None,
        plant: str | None = None,
    ) -> Estimate:
        """The classical estimate from the average impact vectors, with confidence intervals at `level`.

        The BFR model also has the "em" and "moments" estimators; `shrinkage` scales EM's unseen shocks.
        """
        check_choice(f"estimator for the {self.name} model", estimator, self._estimators)
        if check_number("The shrinkage", shrinkage, high=1) != 1 and estimator != "em":
            raise InputError("Shrinkage belongs to the EM estimator. Give --estimator em, or leave it out.")
        level = check_number("The confidence level", level, 0.5, 0.999999)
        settings = Settings(q_total=q_total, mission_time=mission_time, plant=plant)
        estimate = self._classical(self._without_prior()._problem(evidence, settings), estimator, level, shrinkage)
        warn_all(estimate.warnings)
        return estimate

    def simulate(
        self,
        parameters: Mapping[str, Any],
        *,
        demands: float | None = None,
        hours: float | None = None,
        events: int | None = None,
        testing: str | None = None,
        causes: bool = False,
        plants: int = 1,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """A simulated count table that `read` takes, from parameters by their result names.

        Give `demands`, `hours`, or a number of `events`. With `causes`, it is an event table that
        names each event's cause, to be read with its exposure.
        """
        campaign = Campaign.checked(demands, hours, events, testing)
        seed = check_seed(seed)
        point = self._point(parameters, campaign)
        by_cause = campaign.repeat(self._simulated, point, plants, np.random.default_rng(seed))
        return campaign.table(by_cause, causes, f"simulated from the {self.name} model, seed {seed}")

    def _fit(self, evidence: Evidence, settings: Settings, progress: bool | None = False) -> Fit:
        return Fit._of(self, self._problem(evidence, settings.seeded()), progress)

    def _problem(self, evidence: Evidence, settings: Settings) -> Problem:
        if not isinstance(evidence, Evidence):
            raise InputError(
                f"A model takes Evidence, from read() or Evidence.from_counts(); got {type(evidence).__name__}."
            )
        if settings.pooling == "partial":
            _check_fleet(evidence, settings)
        elif settings.plant is not None:
            evidence = evidence.of_plant(settings.plant)
        prior = self.prior or (Prior.load(evidence.table_prior) if evidence.table_prior else None)
        problem = self._prepare(evidence, evidence.target_size(self.group_size), prior, settings)
        if self.prior and evidence.table_prior not in (None, self.prior.name):
            problem.notes.append(f"The table's prior, {evidence.table_prior}, is not used, as another was given.")
        return problem

    @abstractmethod
    def _prepare(self, evidence: Evidence, size: int, prior: Prior | None, settings: Settings) -> Problem: ...

    @abstractmethod
    def _point(self, parameters: Mapping[str, Any], campaign: Campaign) -> Draws:
        """The quantities that follow from stated parameters, as one draw."""

    @abstractmethod
    def _simulated(self, point: Draws, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        """Counts as copies x causes x multiplicity. There is one cause, or else independent, non-lethal and lethal."""

    @abstractmethod
    def _without_prior(self) -> Self:
        """With a prior that suits any data, for work that ignores the prior."""

    def _classical(self, problem: Problem, estimator: str, level: float, shrinkage: float) -> Estimate:
        return problem.estimate(level)

    def _vectorised(
        self, estimator: str, by_cause: Array, campaign: Campaign, causes: bool, shrinkage: float
    ) -> tuple[Draws, Array] | None:
        """A classical estimator on many simulated data sets at once, and whether each converged; if it can be."""
        return None

    @abstractmethod
    def _rival_priors(self, prior: Prior, size: int) -> list[Prior]:
        """What a sensitivity study tries in place of this prior, unless it is told."""

    def _leading(self, labels: Collection[str]) -> list[str]:
        """The model's own quantities first, then the scale and the system."""
        wanted = dict.fromkeys((*self._headline, "kappa", "Q", "Q_total", "at_least"))
        return [label for base in wanted for label in labels if names.base(label) == base]

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._option_names}

    def _with(self, **changes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _check_keys(self, prior: Prior, allowed: Collection[str]) -> None:
        if extra := [key for key in prior.parameters if key not in allowed]:
            raise InputError(
                f"Prior '{prior.label}' is on {listing(extra)}, which this {self.name} model does not take. "
                f"It takes {listing(allowed)}. Choose another prior or model."
            )

    def _with_defaults(self, prior: Prior | None, default: Prior) -> Prior:
        """For models whose every parameter has a default. A weight scales what the analyst chose."""
        if prior is None:
            return default.weighted(self.prior_weight)
        return prior.weighted(self.prior_weight).filled(default.parameters)

    def _stated(self, parameters: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
        given = {key: value for key, value in parameters.items() if value is not None}
        for key in given:
            if key not in allowed:
                raise unknown(f"parameter of the {self.name} model", key, allowed)
        return given

    def _size_needed(self) -> int:
        if self.group_size is None:
            raise InputError("These parameters do not fix the size of the group. Give it with --group-size.")
        return self.group_size


def _check_fleet(evidence: Evidence, settings: Settings) -> None:
    if len(evidence.plants) < 2:
        raise InputError(
            f"Partial pooling learns how plants differ, so it needs at least two; {evidence.source} has "
            f"{'one' if evidence.plants else 'no plant column'}. "
            "Add plants, or use --pooling complete with a generic prior."
        )
    if settings.impact == "likelihood":
        raise InputError("Partial pooling takes --impact average or hypotheses, not likelihood.")
    if settings.plant is not None:
        evidence.check_plant(settings.plant)
    evidence.check_exposure_by_plant()


def check_exposed(evidence: Evidence, settings: Settings, what: str) -> None:
    """For models whose scale can only come from the exposure."""
    if not evidence.exposure:
        raise InputError(
            f"{what} needs an exposure, and {evidence.source} has none. Give --demands, --hours or --exposure."
        )
    if evidence.unit == DEMANDS and evidence.testing is None:
        raise InputError(f"{evidence.source}: {SCHEME_NEEDED}")
    if settings.q_total is not None:
        raise InputError(f"{what} estimates Q_total from the exposure. Leave out --q-total.")
