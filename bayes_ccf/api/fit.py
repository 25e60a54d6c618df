"""A fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.analyses import checks, periodic
from bayes_ccf.api.priors import Prior
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.files import PathLike
from bayes_ccf.fitting import questions
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.updating import posterior_as_prior
from bayes_ccf.inference.diagnostics import Diagnostics

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Check(checks.Check):
    def plot(self) -> "Figure":
        from bayes_ccf.output.plots import plot_check

        return plot_check(self.table, self.sampled_well)


class Fit:
    """The posterior, with the evidence, prior, settings and seed behind it. Made by a model's `fit`, or by `load`."""

    def __init__(self, record: Posterior, model: Any = None) -> None:
        self.record = record
        self._model = model
        self.evidence: Evidence = record.evidence
        self.diagnostics: Diagnostics = record.diagnostics
        self.group_size, self.seed, self.versions = record.size, record.settings.seed, record.versions
        given = record.spec.prior
        self.prior = given.weighted(record.spec.prior_weight) if given and given.carried else record.model.prior

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        from bayes_ccf.api.models import model_of

        return self._model or model_of(self.record.spec)

    @classmethod
    def from_pymc(
        cls,
        model: Any,
        q: str = "Q",
        *,
        testing: str | None = None,
        mission_time: float | None = None,
        test_interval: float | None = None,
        schedule: str | None = None,
        target: float | None = None,
        method: str = "auto",
        draws: int | None = None,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> "Fit":
        """Sample your own `pm.Model`, in which the variable named `q` holds Q_1..Q_m.

        They are probabilities; or rates, if there is a mission time or a test interval. With `testing`, alpha is given.
        """
        from bayes_ccf.fitting import own

        tests: dict[str, Any] = {"test_interval": test_interval, "schedule": schedule, "target": target}
        settings = Settings(method=method, draws=draws, seed=seed, mission_time=mission_time, **tests)
        fit = cls(own.fit(model, q, testing, settings, progress))
        warn_all(fit.warnings)
        return fit

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader of the result should know."""
        return self.record.warnings

    def summary(self) -> pd.DataFrame:
        """Mean, sd, 5%, 50%, 95% and the maximum-likelihood value of every quantity."""
        warn_all(self.record.failure)
        return self.record.table.copy()

    def draws(self) -> pd.DataFrame:
        """The joint draws, a column for each quantity."""
        warn_all(self.record.failure)
        return pd.DataFrame(self.record.labelled())

    @cached_property
    def idata(self) -> "xr.DataTree":
        """For ArviZ: the posterior, the prior, their predictions, the log-likelihood and the log-prior."""
        from bayes_ccf.fitting.idata import data_tree

        tree, notes = data_tree(self.record)
        warn_all(notes)
        return tree

    def system(
        self,
        failed: int = 0,
        working: int = 0,
        *,
        cause: str | None = None,
        test_interval: float | None = None,
        schedule: str | None = None,
        target: float | None = None,
    ) -> pd.DataFrame:
        """The probability that at least k fail, given that so many named components were found failed or working.

        `rare_event` and `independent` are the means of the cut-set sum, and of the figure without common causes.
        `cause` is that of one of the failures. With a test interval, here or in a fit that has no mission time, it
        is the share of time that at least k are down.
        """
        warn_all(self.record.failure)
        own = self.record.settings
        if not (test_interval or schedule or target) and (own.mission_time or not own.test_interval):
            return questions.system(self.record, failed, working, cause)
        if failed or working or cause:
            raise InputError("An average between tests takes no finding. Leave out failed, working and cause.")
        return periodic.of_fit(self.record, test_interval, schedule, target).table()

    def causes(self) -> pd.DataFrame:
        """For each event of unknown cause, the posterior probability of each cause."""
        return self.record.model.causes(self.record.sample)

    def for_plant(self, plant: str | None) -> "Fit":
        """From a partial pooling: one plant's posterior, or with None a new plant's."""
        return Fit(questions.for_plant(self.record, plant), self.model)

    def plants(self, quantity: str | None = None) -> pd.DataFrame:
        """From a partial pooling: a quantity at every plant and at a new one, beside each plant's own estimate."""
        return questions.plants(self.record, quantity)

    def to_prior(self) -> Prior:
        """This posterior as the next update's prior. Unless it is conjugate, it carries the evidence."""
        return posterior_as_prior(self.record)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.record.to_dict() | periodic.json_of(self.record)

    def check(self) -> Check:
        """Compare the counts with those that the posterior predicts."""
        return Check(**vars(checks.check(self.record)))

    def plot(self, quantities: str | Sequence[str] | None = None) -> "Figure":
        """Prior against posterior, on a log axis."""
        from bayes_ccf.output.plots import plot_fit

        return plot_fit(self.record, quantities)

    def plot_update(self) -> "Figure":
        """The prior, the plant's data alone, and the posterior: for Q_total, beta and the chance that all fail."""
        from bayes_ccf.analyses.update import stages
        from bayes_ccf.output.interval_plots import plot_update

        return plot_update(stages(self.record), self.diagnostics.ok)

    def plot_test_interval(
        self, test_interval: float | None = None, schedule: str | None = None, target: float | None = None
    ) -> "Figure":
        """The average unavailability of each voting, with its interval, against the test interval."""
        from bayes_ccf.output.interval_plots import plot_test_interval

        return plot_test_interval(periodic.of_fit(self.record, test_interval, schedule, target), self.diagnostics.ok)

    def plot_plants(self, quantity: str | None = None) -> "Figure":
        """A forest plot of a partial pooling, which shows the shrinkage."""
        from bayes_ccf.output.plots import plot_plants

        return plot_plants(self.plants(quantity), self.diagnostics.ok)

    def plot_shells(self) -> "Figure":
        """Each shell's weight against its failure probability."""
        from bayes_ccf.output.plots import plot_shells

        return plot_shells(self.record)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `load` opens."""
        from bayes_ccf.output.storage import save

        save(self.record, path)

    def export(
        self,
        path: PathLike,
        to: str | None = None,
        *,
        members: Sequence[str] | None = None,
        fails: int | None = None,
        name: str = "ccf",
    ) -> list[str]:
        """Write "open-psa", "xlsx", "csv" or "draws" (by default, as the suffix says). Returns notes on accuracy."""
        from bayes_ccf.output.export import export

        return export({name: self.record}, path, to, members=members, fails=fails)

    def report(self, path: PathLike, *, sensitivity: bool = True, progress: bool | None = None) -> None:
        """Write one self-contained HTML file for a reviewer."""
        from bayes_ccf.output.report import write_report

        write_report(self.record, path, sensitivity, progress)

    def __repr__(self) -> str:
        record = self.record
        table = record.table.loc[record.leading()].to_string(float_format="{:.4g}".format, na_rep="-")
        return "\n".join([record.heading(), table, *record.footing(), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from bayes_ccf.output.html import render

        return render("fit.html", fit=self.record, leading=self.record.table.loc[self.record.leading()])


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `fit --out` wrote, in this release or an earlier one."""
    from bayes_ccf.output import storage

    record = storage.load(path)
    warn_all(record.failure)
    return Fit(record)
