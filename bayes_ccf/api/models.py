"""The models, as a user states them. What they all can do is in model_base.py."""

from collections.abc import Mapping
from typing import Any

from bayes_ccf.api.arguments import check_flag
from bayes_ccf.api.model_base import Model
from bayes_ccf.errors import InputError
from bayes_ccf.priors.prior import PriorLike
from bayes_ccf.specification import Specification, specify


class AlphaFactor(Model):
    """The alpha factor model.

    alpha_k is the expected share of recorded events in which k components fail.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`, for which
        a list of its concentrations will do. The default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> fit = ccf.AlphaFactor(prior=[1, 1]).fit(ccf.Evidence.from_counts([8, 0]), seed=1)
    >>> float(fit.summary().loc["alpha[2]", "mean"])
    0.1
    """

    name = "alpha"


class BetaFactor(Model):
    """The beta factor model.

    Q_1 = (1 - beta) Q_total and Q_m = beta Q_total. Every multiple failure counts as dependent.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`, or a Beta
        or lognormal on `beta`, which may stand alone. The default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([46, 3, 1], testing="staggered")
    >>> round(ccf.BetaFactor().mle(evidence)["beta"], 3)
    0.08
    """

    name = "beta"


class MultipleGreekLetter(Model):
    """The multiple Greek letter model.

    mgl_k is the chance that a failure shared by k - 1 or more components is shared by k or more. These are the letters
    beta, gamma, delta and so on.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`, or a Beta
        on each letter of `mgl`. The default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([46, 3, 1], testing="staggered")
    >>> round(ccf.MultipleGreekLetter().mle(evidence)["mgl[3]"], 3)
    0.25
    """

    name = "mgl"


class RhoFactor(Model):
    """The rho factor model.

    rho_k is the share of a component's failures that involve k or more components.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`, or on the
        shares `phi`, where phi_k = rho_k - rho_(k+1). The default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([46, 3, 1], testing="staggered")
    >>> round(ccf.RhoFactor().mle(evidence)["rho[3]"], 3)
    0.02
    """

    name = "rho"


class BasicParameter(Model):
    """The basic parameter model.

    Q_k is the probability or rate at which one named set of k components fails from one cause.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`, or a
        Gamma on each `Q`, which needs an exposure. The default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=1000, testing="non-staggered")
    >>> round(ccf.BasicParameter().mle(evidence)["Q[2]"], 6)
    0.001
    """

    name = "basic-parameter"


class BinomialFailureRate(Model):
    """The binomial failure rate model.

    Components fail alone at the rate `lambda`. Shocks come at `mu`, and fail each component with the chance `p`. Lethal
    shocks come at `omega`. So Q_k = mu p^k (1-p)^(m-k), plus lambda at k = 1, plus omega at k = m. Groups of several
    sizes are fitted together, without mapping.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Gamma or lognormal on each
        rate, and a Beta on `p`. A prior on `alpha` is matched by one on these.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.
    lethal : bool, default True
        Whether there are lethal shocks, which fail every component.

    Examples
    --------
    >>> model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior"))
    >>> "omega" in model.fit(ccf.example("bfr"), seed=1).summary().index
    True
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
        self.lethal = check_flag("lethal", lethal)


class GeneralizedBinomial(Model):
    """The generalized binomial model, of shells.

    On each demand the group is in environment i with the probability `shell_weight[i]`, and there each component fails
    with the probability `shell_p[i]`.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: on `shell_weight` and `shell_p`.
        A prior on `alpha` is matched by one on these.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.
    shells : int, default 3
        The number of environments, with the coherent one.
    lethal : bool, default True
        Whether the first is shell 0, the coherent one, in which every component fails.

    Examples
    --------
    >>> model = ccf.GeneralizedBinomial(prior=ccf.example("shells_prior"))
    >>> "shell_p[1]" in model.fit(ccf.example("shells"), seed=1).summary().index
    True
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
        self.lethal = check_flag("lethal", lethal)
        self.shells = specify(self.name, shells=shells).options["shells"]


class CommonLoad(Model):
    """Mankamo's extended common load model, for groups of up to 64 components.

    It is stated by `Q_total`, the part of that which is due to extreme loads (`p_extreme`), and the correlations of the
    base and extreme loads (`c_base` and `c_extreme`).

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: on `Q_total`, `extreme_share`,
        `c_base` and `c_gap`.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.

    Examples
    --------
    >>> stated = {"Q_total": 1e-2, "p_extreme": 3e-4, "c_base": 0.4, "c_extreme": 0.8}
    >>> table = ccf.CommonLoad(8).simulate(stated, demands=500, testing="non-staggered", seed=1)
    """

    name = "common-load"


class CauseAlpha(Model):
    """Alpha factors that are split by cause.

    The causes are those in the `cause` column of an event table.

    Parameters
    ----------
    group_size : int, optional
        The size of the group that the results are for. It may be left out if the evidence has one size.
    prior : str, path, Prior, Fit, dict or list, optional
        A catalogue name, a prior file, an earlier fit, or distributions by parameter: a Dirichlet on `alpha`. The
        default is nrc-2015.
    prior_weight : float, default 1
        Scales how much evidence the prior is worth, and keeps its means.
    defence : dict, optional
        The fraction of some causes' events that a defence would remove, such as ``{"design": 0.5}``.

    Examples
    --------
    >>> fit = ccf.CauseAlpha().fit(ccf.example("causes"), seed=1)
    >>> shares = fit.summary().filter(like="cause_share", axis=0)
    >>> round(float(shares["mean"].sum()), 6)
    1.0
    """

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
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"{model.__name__} is a class of models. Make one, as {model.__name__}().")
    if not isinstance(model, Model | str):
        raise InputError(f"A model is a name or one such as AlphaFactor(); got {type(model).__name__}.")
    return specify(model) if isinstance(model, str) else model.spec
