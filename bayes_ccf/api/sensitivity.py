"""How much a fit owes to what was assumed."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.analyses import sensitivity as sensitivities
from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.priors.prior import PriorLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Sensitivity(sensitivities.Sensitivity):
    def plot(self, quantity: str | None = None) -> "Figure":
        """A tornado plot of the ranking."""
        from bayes_ccf.output.plots import plot_tornado

        return plot_tornado(self.ranking(quantity), bool(self.table["ok"].iloc[0]))


def _record(fit: Fit) -> Posterior:
    if not isinstance(fit, Fit):
        raise InputError(f"A study starts from a fit, as in model.fit(evidence); got {type(fit).__name__}.")
    return fit.record


def sweep(
    fit: Fit, over: str, values: Iterable[Any], *, executor: Executor | None = None, progress: bool | None = None
) -> pd.DataFrame:
    """Fit again at each of `values`, and return the summaries as one tidy table.

    `over` is "prior", "prior_weight", "rho", or a prior parameter such as "p.a", "beta.error_factor",
    "alpha.strength" or "alpha.concentration[2]".
    """
    table = sensitivities.sweep(_record(fit), over, values, executor, progress)
    warn_all(sensitivities.failed_cases(table))
    return table


def sensitivity(
    fit: Fit,
    quantity: str | None = None,
    *,
    priors: Sequence[PriorLike] | None = None,
    strength: Sequence[float] | None = None,
    sweeps: dict[str, Sequence[Any]] | None = None,
    quick: bool = False,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Vary one thing at a time around a fit, and rank the effects on `quantity`.

    `priors` replaces the usual rivals, `strength` is the range for the imprecise bounds, and `sweeps` adds
    cases as `sweep` does. `quick` leaves out the slower impact treatments, and tries fewer events.
    """
    choices: dict[str, Any] = {"priors": priors, "strength": strength, "sweeps": sweeps, "quick": quick}
    found = sensitivities.sensitivity(_record(fit), quantity, **choices, executor=executor, progress=progress)
    warn_all(found.warnings)
    return Sensitivity(**vars(found))
