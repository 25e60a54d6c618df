"""The models, as a user states them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import no_evidence
from bayes_ccf.evidence.reader import as_evidence
from bayes_ccf.fitting import posterior, setup
from bayes_ccf.fitting.graph import Graph
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.table import MODELS
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import PriorLike
from bayes_ccf.seeds import check_seed
from bayes_ccf.simulation.counts import simulate
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import state
from bayes_ccf.specification import Specification, specify


def _tested(evidence: Evidence | None, testing: str | None) -> Evidence:
    if evidence is None:
        return no_evidence(testing)
    if testing is None:
        return evidence
    found = evidence.assuming(testing=testing)
    if evidence.testing not in (None, found.testing):
        raise InputError(
            f"{evidence.source}: the testing is {evidence.testing}, but was also given as {testing}. Make them agree."
        )
    return found


class Model:
    """`group_size` is the target, and may be left out when the data have one size.

    `prior` is a catalogue name, a TOML path, a `Prior`, or distributions by parameter. `prior_weight`
    scales how much evidence it is worth, and keeps its means.
    """

    name: str

    def __init__(
        self, group_size: int | None = None, prior: PriorLike | None = None, *, prior_weight: float = 1
    ) -> None:
        spec = specify(self.name, group_size, prior, prior_weight)
        self.group_size = spec.group_size
        self.prior = spec.prior
        self.prior_weight = spec.prior_weight

    @property
    def spec(self) -> Specification:
        """From the attributes as they are now, which a program may have changed."""
        options = {option: getattr(self, option) for option in MODELS[self.name].options}
        return specify(self.name, self.group_size, self.prior, self.prior_weight, **options)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.spec.arguments.items())
        return f"{type(self).__name__}({arguments})"

    def fit(
        self,
        evidence: Evidence | None = None,
        *,
        impact: str = "average",
        method: str = "auto",
        draws: int | None = None,
        seed: int | None = None,
        q_total: float | Scalar | str | None = None,
        mission_time: float | None = None,
        pooling: str = "complete",
        plant: str | None = None,
        progress: bool | None = None,
        testing: str | None = None,
        update_q_total: bool = False,
        test_interval: float | None = None,
        schedule: str | None = None,
        target: float | None = None,
    ) -> Fit:
        """The posterior. With no evidence it is the prior, and `testing` gives the scheme.

        `impact` treats uncertain events by their "average", as "hypotheses", or by "likelihood".
        `method` is "auto", "exact", "population" or "nuts", and `draws` the total over all chains. `q_total` is a
        failure probability or rate: a number, a distribution or a catalogue name. The exposure updates it only with
        `update_q_total`. `pooling` is "complete" or "partial"; `plant` chooses whom the result is for.
        `test_interval`, `schedule` ("together" or "staggered") and `target` are for periodically tested groups.
        """
        settings = Settings(
            impact=impact,
            method=method,
            draws=draws,
            seed=seed,
            q_total=q_total,
            mission_time=mission_time,
            pooling=pooling,
            plant=plant,
            update_q_total=update_q_total,
            test_interval=test_interval,
            schedule=schedule,
            target=target,
        )
        if evidence is not None:
            evidence = as_evidence(evidence, self.group_size)
        fit = Fit(posterior.fit(self.spec, _tested(evidence, testing), settings, progress), self)
        warn_all(fit.warnings)
        return fit

    def to_pymc(
        self,
        evidence: Evidence,
        *,
        impact: str = "average",
        q_total: float | Scalar | str | None = None,
        pooling: str = "complete",
        name: str = "",
    ) -> Any:
        """The generative `pm.Model`. Called inside another model, it joins that one under `name`."""
        if impact == "hypotheses":
            raise InputError(
                "'hypotheses' mixes the posteriors of many data sets, so it is no single PyMC model. Use fit()."
            )
        model = setup.bind(
            self.spec, as_evidence(evidence, self.group_size), Settings(impact=impact, q_total=q_total, pooling=pooling)
        )
        warn_all(model.messages)
        return Graph(model).for_user(name)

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
        settings = Settings(q_total=q_total, mission_time=mission_time, plant=plant)
        estimate = setup.classical(
            self.spec, as_evidence(evidence, self.group_size), settings, estimator, level, shrinkage
        )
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
        design = SimulationDesign.checked(demands=demands, hours=hours, events=events, testing=testing)
        seed = check_seed(seed)
        point = state(self.spec, parameters, design)
        by_cause = simulate(point, design, plants, np.random.default_rng(seed))
        named = point.coords.get("cause", ())
        return design.table(
            by_cause, causes or bool(named), f"simulated from the {self.name} model, seed {seed}", named
        )


class AlphaFactor(Model):
    """alpha_k is the expected share of recorded events in which k components fail. Prior: a Dirichlet on `alpha`."""

    name = "alpha"


class BetaFactor(Model):
    """Q_1 = (1 - beta) Q_total and Q_m = beta Q_total. Every multiple failure counts as dependent.

    Prior: a Dirichlet on `alpha`, or a Beta or lognormal on `beta`.
    """

    name = "beta"


class MultipleGreekLetter(Model):
    """mgl_k is the chance that a failure shared by k - 1 or more is shared by k or more: beta, gamma, delta...

    Prior: a Dirichlet on `alpha`, or a Beta on each letter of `mgl`.
    """

    name = "mgl"


class RhoFactor(Model):
    """rho_k is the share of a component's failures that involve k or more components.

    Prior: a Dirichlet on `alpha`, or on the shares `phi` (phi_k = rho_k - rho_(k+1)).
    """

    name = "rho"


class BasicParameter(Model):
    """Q_k is the probability or rate that one named set of k fails from one cause.

    Prior: a Dirichlet on `alpha`, or a Gamma on each `Q`, which needs an exposure.
    """

    name = "basic-parameter"


class BinomialFailureRate(Model):
    """Components fail alone at `lambda`. Shocks come at `mu` and fail each with chance `p`; lethal ones at `omega`.

    Q_k = mu p^k (1-p)^(m-k), plus lambda at k = 1, plus omega at k = m. With `lethal=False`, omega is 0.
    Groups of several sizes are fitted together, without mapping. A prior on alpha is matched by one on the model.
    """

    name = "bfr"
    lethal: bool

    def __init__(
        self,
        group_size: int | None = None,
        prior: PriorLike | None = None,
        *,
        prior_weight: float = 1,
        lethal: bool = True,
    ) -> None:
        super().__init__(group_size, prior, prior_weight=prior_weight)
        self.lethal = bool(lethal)


class GeneralizedBinomial(Model):
    """On each demand the group is in environment i with probability `shell_weight[i]`, and each component fails
    there with `shell_p[i]`.

    `shells` counts them all. With `lethal`, the first is shell 0, the coherent one, where p = 1.
    """

    name = "generalized-binomial"
    lethal: bool
    shells: int

    def __init__(
        self,
        group_size: int | None = None,
        prior: PriorLike | None = None,
        *,
        prior_weight: float = 1,
        shells: int = 3,
        lethal: bool = True,
    ) -> None:
        super().__init__(group_size, prior, prior_weight=prior_weight)
        self.lethal = bool(lethal)
        self.shells = specify(self.name, shells=shells).options["shells"]


class CommonLoad(Model):
    """Mankamo's extended common load model: `Q_total`, its extreme part `p_extreme`, and the correlations `c_base`
    and `c_extreme`. Prior: on `Q_total`, `extreme_share`, `c_base` and `c_gap`. Groups have up to 64 components.
    """

    name = "common-load"


class CauseAlpha(Model):
    """Alpha factors split by an event table's `cause` column. `defence` gives the fraction removed of some causes."""

    name = "cause-alpha"
    defence: dict[str, float]

    def __init__(
        self,
        group_size: int | None = None,
        prior: PriorLike | None = None,
        *,
        prior_weight: float = 1,
        defence: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(group_size, prior, prior_weight=prior_weight)
        self.defence = specify(self.name, defence=defence).options["defence"]


def model_of(spec: Specification) -> Any:
    """The public model with this specification. For a fit that is known only by its draws, the specification itself."""
    public = {subclass.name: subclass for subclass in reversed(Model.__subclasses__()) if hasattr(subclass, "name")}
    if spec.definition.name not in public:
        return spec
    return public[spec.definition.name](spec.group_size, spec.prior, prior_weight=spec.prior_weight, **spec.options)


def as_specification(model: Model | str) -> Specification:
    if not isinstance(model, Model | str):
        raise InputError(f"A model is a name or one such as AlphaFactor(); got {type(model).__name__}.")
    return specify(model) if isinstance(model, str) else model.spec
