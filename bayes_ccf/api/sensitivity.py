"""How much a fit owes to what was assumed."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.analyses import sensitivity as analysis
from bayes_ccf.api.arguments import check_flag, check_text
from bayes_ccf.api.fit import Fit
from bayes_ccf.api.model_base import Model
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.priors import views
from bayes_ccf.priors.prior import PriorLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Sensitivity(analysis.SensitivityResults):
    """What `sensitivity` gives.

    Attributes
    ----------
    table : DataFrame
        A row for each factor, case and quantity. A case that is not `ok` failed its diagnostics, and is never ranked.
    quantity : str
        The result that the ranking and the verdict are about.
    power_scaling : DataFrame
        ArviZ's sensitivity of the leading results to the prior and to the likelihood. Above 0.05 is sensitive.
    bounds : DataFrame or None
        The imprecise-Dirichlet bounds on the alpha factors, if the prior is a Dirichlet.
    warnings : tuple of str
        What was not tried, and which cases failed.
    ok : bool
        Whether the base fit passed its diagnostics.

    Examples
    --------
    >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([30, 2, 1], testing="staggered"), q_total=1e-3, seed=1)
    >>> round(float(ccf.sensitivity(fit, quick=True).ranking()["effect"]["Q_total"]), 1)
    2.0
    """

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the ranking as a tornado plot.

        Parameters
        ----------
        quantity : str, optional
            A result's name. By default, the study's own.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([30, 2, 1], testing="staggered")
        >>> fit = ccf.AlphaFactor().fit(evidence, q_total=1e-3, draws=400, seed=1)
        >>> figure = ccf.sensitivity(fit, quick=True).plot()
        """
        from bayes_ccf.output.canvas import showable
        from bayes_ccf.output.plots import plot_tornado

        return showable(plot_tornado(self.ranking(quantity), self.ok, ax))

    def _repr_html_(self) -> str:
        rows: list[Any] = self.ranking().reset_index().to_dict("records")
        notes = [("Verdict", self.verdict), *(("Warning", warning) for warning in self.warnings)]
        return views.view(f"What moves the mean of {self.quantity}", [rows], notes)


def _record(fit: Fit) -> Posterior:
    if not isinstance(fit, Fit):
        raise InputError(f"A study starts from a fit, as in model.fit(evidence); got {type(fit).__name__}.")
    return fit.record


def _plain_values(values: Any) -> Any:
    """The values of a sweep, with each public model as its specification."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        return values
    return [value.spec if isinstance(value, Model) else value for value in values]


def sweep(
    fit: Fit, over: str, values: Iterable[Any], *, executor: Executor | None = None, progress: bool | None = None
) -> pd.DataFrame:
    """Fit again at each of some values of one assumption.

    Each case is the plain fit with that one thing changed, and has the same seed.

    Parameters
    ----------
    fit : Fit
        The base fit.
    over : str
        What to vary, which decides what the values are.

        - "prior": priors, or their names.
        - "prior_weight", "rho", "window": numbers.
        - "q_total": numbers, distributions or catalogue names.
        - "model": names, which take the fit's prior; or models, such as `BinomialFailureRate(prior=...)`.
        - "pooling": "complete", "partial", or "none" for the fit's own plant alone.
        - "kappa", "heterogeneity": numbers to hold them at, or distributions.
        - "testing", "impact", "trend", "at": as the arguments of `fit` and `read`.
        - one number in a distribution, such as "p.a", "beta.error_factor", "q_total.mean", "kappa.median",
          "alpha.strength" or "alpha.concentration[2]". The distribution may be a default.
    values : iterable
        One for each case.
    executor : concurrent.futures.Executor, optional
        Where to run the fits. It changes no result.
    progress : bool, optional
        Whether to show progress. By default it shows in a terminal.

    Returns
    -------
    DataFrame
        A row for each case and quantity, with the columns of a summary. `ok` is False where a sampler failed.

    Examples
    --------
    >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([30, 2, 1], testing="staggered"), q_total=1e-3, seed=1)
    >>> table = ccf.sweep(fit, "q_total", [1e-3, 5e-3])
    >>> table.query("quantity == 'Q_total'")["mean"].tolist()
    [0.001, 0.005]
    """
    table = analysis.sweep(_record(fit), check_text("over", over), _plain_values(values), executor, progress)
    warn_all(analysis.failed_cases(table))
    return table


def sensitivity(
    fit: Fit,
    quantity: str | None = None,
    *,
    priors: Sequence[PriorLike] | None = None,
    strength: Sequence[float] | None = None,
    sweeps: Mapping[str, Sequence[Any]] | None = None,
    quick: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Vary everything that a fit assumed, one thing at a time, and rank the effects.

    It tries other priors and weights, Q_total, the model, the pooling and its priors, the testing scheme, the treatment
    and mapping of events, a log's window, no trend, and each kind of event left out.

    Parameters
    ----------
    fit : Fit
        The base fit.
    quantity : str, optional
        The result to rank by. By default, the chance that all fail, or else the top alpha.
    priors : list of priors, optional
        To try in place of the usual rivals.
    strength : (float, float), optional
        The lowest and highest strength of the prior, in events, for the imprecise bounds.
    sweeps : dict, optional
        More cases: the values of each thing to vary, as `sweep` takes them.
    quick : bool, default False
        Leave out the models, poolings and impact treatments that are slow, and try fewer events.
    executor : concurrent.futures.Executor, optional
        Where to run the fits. It changes no result.
    progress : bool, optional
        Whether to show progress. By default it shows in a terminal.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([30, 2, 1], testing="staggered"), q_total=1e-3, seed=1)
    >>> ccf.sensitivity(fit, quick=True).quantity
    'at_least[3]'
    """
    if sweeps is not None and not isinstance(sweeps, Mapping):
        raise InputError(f"The sweeps are a dict, such as {{'q_total': [1e-3, 3e-3]}}; got {type(sweeps).__name__}.")
    results = analysis.sensitivity(
        _record(fit),
        quantity,
        priors=priors,
        strength=strength,
        sweeps={over: _plain_values(values) for over, values in (sweeps or {}).items()},
        quick=check_flag("quick", quick),
        executor=executor,
        progress=progress,
    )
    warn_all(results.warnings)
    return Sensitivity(**vars(results))
