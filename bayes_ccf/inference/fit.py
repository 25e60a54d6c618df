"""A fitted model."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, unknown, warn_all
from bayes_ccf.files import PathLike
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference import names, sampling
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.estimate import plain
from bayes_ccf.inference.predictive import prior_conflict
from bayes_ccf.inference.problem import Draws, Problem, Sample
from bayes_ccf.inference.summary import COLUMNS, statistics, summarise, system_means
from bayes_ccf.priors.prior import Prior
from bayes_ccf.progress import shown
from bayes_ccf.version import __version__

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bayes_ccf.models.base import Model
    from bayes_ccf.studies.checks import Check

NEW_PLANT = "(new plant)"
_NOISY_MEAN = 0.1


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz-stats")
    return {
        "bayes-ccf": __version__,
        "python": sys.version.split()[0],
        **{name: version(name) for name in libraries},
    }


class Fit:
    """The posterior, with the evidence, prior, settings and seed behind it. Made by a model's `fit`, or by `load`."""

    def __init__(
        self, model: "Model", problem: Problem, sample: Sample, diagnostics: Diagnostics, warnings: Sequence[str]
    ) -> None:
        self.model, self._problem, self._sample, self.diagnostics = model, problem, sample, diagnostics
        self.evidence, self.prior, self.group_size = problem.evidence, problem.prior, problem.size
        self._settings, self.seed = problem.settings, problem.settings.seed
        self._warnings = list(warnings)
        self.versions = _versions()
        self._command: str | None = None

    @classmethod
    def _of(cls, model: "Model", problem: Problem, progress: bool | None) -> "Fit":
        sample, diagnostics, notes = sampling.sample(problem, shown(progress))
        shares = problem.prior_shares(sample)
        conflict, surprises = prior_conflict(problem)
        diagnostics = replace(diagnostics, prior_share=shares, prior_conflict=conflict)
        warnings = [*problem.notes, *problem.cautions(shares), *surprises, *notes]
        fit = cls(model, problem, sample, diagnostics, warnings)
        fit._warnings[:0] = fit._failure
        return fit

    @property
    def _failure(self) -> list[str]:
        if self.diagnostics.ok:
            return []
        return [
            f"The sampler FAILED its diagnostics ({'; '.join(self.diagnostics.failures)}). Do not use these numbers. "
            "Try more draws, a simpler model or a more informative prior."
        ]

    @cached_property
    def _draws(self) -> Draws:
        return self._problem.quantities(self._sample)

    @cached_property
    def _closed(self) -> dict[str, dict[str, float]]:
        certain = len(self._sample.data_sets) == 1 and self._settings.method != "nuts"
        closed = self._problem.closed_forms() if certain else {}
        return closed | system_means(self._draws, closed)

    def _labelled(self) -> dict[str, Array]:
        return dict(names.labelled(self._draws, self._problem.coords()))

    @cached_property
    def _posterior_table(self) -> pd.DataFrame:
        return summarise(self._labelled().items(), self._closed)

    @cached_property
    def _table(self) -> pd.DataFrame:
        table, mle = self._posterior_table, self._problem.estimate().values
        return table.assign(mle=[mle.get(label, np.nan) for label in table.index])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader of the result should know."""
        found, table = list(self._warnings), self._posterior_table
        noise = table["sd"].to_numpy() / np.sqrt(max(self.diagnostics.min_ess, 1))
        noisy = [
            label
            for label in table.index[noise > _NOISY_MEAN * table["mean"].to_numpy()]
            if "mean" not in self._closed.get(label, {}) and names.base(label) in (*self.model._headline, "at_least")
        ]
        if noisy:
            found.append(f"The mean of {', '.join(noisy[:6])} has a Monte Carlo error above 10%. Ask for more draws.")
        if (
            "Q_total" in self._draws
            and not self._problem.is_rate
            and (over := np.mean(self._draws["Q_total"] > 1)) > 0.001
        ):
            found.append(
                f"Q_total is above 1 in {over:.1%} of the draws: counts are treated as Poisson, which needs failures "
                "to be rare. Give a prior for Q_total, or use the generalized-binomial model."
            )
        return tuple(found)

    def _compact(self) -> "Fit":
        """Keep the summary, and let go of draws that can be derived again."""
        _ = self._table, self.warnings
        self.__dict__.pop("_draws", None)
        return self

    def summary(self) -> pd.DataFrame:
        """Mean, sd, 5%, 50%, 95% and the maximum-likelihood value of every quantity."""
        warn_all(self._failure)
        return self._table.copy()

    def draws(self) -> pd.DataFrame:
        """The joint draws, a column for each quantity."""
        warn_all(self._failure)
        return pd.DataFrame(self._labelled())

    def _quantity(self, label: str | None) -> str:
        """Check a result name. The default is the most telling one: that all fail, or else the top alpha."""
        known = self._labelled()
        if label is None:
            return next(name for base in ("at_least", "Q", "alpha") if (name := f"{base}[{self.group_size}]") in known)
        if label not in known:
            raise unknown("quantity", label, known)
        return label

    def _leading(self) -> list[str]:
        return self.model._leading(self._table.index)

    @cached_property
    def idata(self) -> "xr.DataTree":
        """For ArviZ: posterior, sample_stats and observed_data."""
        from bayes_ccf.inference.trees import data_tree

        return data_tree(self._problem, self._sample, self._draws, self.diagnostics)

    def system(self, failed: int = 0, working: int = 0) -> pd.DataFrame:
        """The probability that at least k fail, given that so many named components were found failed or working.

        `rare_event` and `independent` are the means of the cut-set sum, and of the figure without common causes.
        """
        warn_all(self._failure)
        if "at_least" not in self._draws:
            missing = "a mission time (--mission-time)" if "Q" in self._draws else "an exposure, or Q_total"
            raise InputError(f"System probabilities need {missing}. Fit again with it.")
        if failed == working == 0:
            table = self._posterior_table
            rows, forms = table.filter(like="at_least[", axis=0), ("rare_event", "independent")
            beside = {form: table["mean"].reindex(rows.index.str.replace("[", f"_{form}[")) for form in forms}
            return rows.assign(**{form: means.to_numpy() for form, means in beside.items()})
        exactly = self._problem.exactly(self._draws)
        assert exactly is not None
        q_total = systems.as_probability(self._draws["Q_total"], self._settings.mission_time)
        alone = systems.independent(self.group_size, q_total)
        found, alone = (systems.at_least(systems.given(p, failed, working)) for p in (exactly, alone))
        if np.isnan(found).all():
            raise InputError(f"This model cannot have {failed} failed and {working} working. Use another model.")
        defined = ~np.isnan(found).any(axis=1)  # elsewhere the finding is too improbable to represent
        table = summarise(names.labelled({"at_least": found[defined]}, {}))
        return table.assign(rare_event=np.nan, independent=np.nanmean(alone, axis=0))

    def causes(self) -> pd.DataFrame:
        """For each event of unknown cause, the posterior probability of each cause."""
        return self._problem.causes(self._sample)

    def for_plant(self, plant: str | None) -> "Fit":
        """From a partial pooling: one plant's posterior, or with None a new plant's."""
        if self._settings.pooling != "partial":
            raise InputError("Only a partial pooling has a posterior for each plant. Fit with pooling='partial'.")
        problem = self._problem.for_plant(plant)  # type: ignore[attr-defined]
        sample = replace(self._sample, roots=self._sample.roots | problem.complete(self._sample))
        diagnostics = replace(self.diagnostics, prior_share=problem.prior_shares(sample))
        return Fit(self.model, problem, sample, diagnostics, self._warnings)

    def plants(self, quantity: str | None = None) -> pd.DataFrame:
        """From a partial pooling: a quantity at every plant and at a new one, beside each plant's own estimate."""
        label, rows = self._quantity(quantity), {}
        for plant in (*self.evidence.plants, None):
            fit = self.for_plant(plant)
            own = fit._problem.estimate().values.get(label, np.nan)
            events = fit._problem.plant_events  # type: ignore[attr-defined]
            rows[NEW_PLANT if plant is None else plant] = [*statistics(fit._labelled()[label]), own, events]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=[*COLUMNS, "mle", "events"])
        table.attrs["quantity"] = label
        return table.rename_axis("plant")

    def to_prior(self) -> Prior:
        """This posterior as the next update's prior. Its description says whether it is exact, or how close."""
        from bayes_ccf.inference.updating import posterior_as_prior

        return posterior_as_prior(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        parameters = self._table.to_dict(orient="index")
        found = {"parameters": parameters, "diagnostics": self.diagnostics.to_dict(), "warnings": self.warnings}
        return plain({"format": 1, **found})

    # The rest are short ways to the studies and outputs, which are imported only when used.

    def check(self) -> "Check":
        """Compare the counts with those that the posterior predicts."""
        from bayes_ccf.studies.checks import check

        return check(self)

    def plot(self, quantities: str | Sequence[str] | None = None) -> "Figure":
        """Prior against posterior, on a log axis."""
        from bayes_ccf.output.plots import plot_fit

        return plot_fit(self, quantities)

    def plot_plants(self, quantity: str | None = None) -> "Figure":
        """A forest plot of a partial pooling, which shows the shrinkage."""
        from bayes_ccf.output.plots import plot_plants

        return plot_plants(self.plants(quantity), self.diagnostics.ok)

    def plot_shells(self) -> "Figure":
        """Each shell's weight against its failure probability."""
        from bayes_ccf.output.plots import plot_shells

        return plot_shells(self)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `load` opens."""
        from bayes_ccf.output.storage import save

        save(self, path)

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

        return export({name: self}, path, to, members=members, fails=fails)

    def report(self, path: PathLike, *, sensitivity: bool = True, progress: bool | None = None) -> None:
        """Write one self-contained HTML file for a reviewer."""
        from bayes_ccf.output.report import write_report

        write_report(self, path, sensitivity, progress)

    def _heading(self) -> str:
        evidence, settings = self.evidence, self._settings
        parts = [f"{self.model._title}, group of {self.group_size}", f"prior {self.prior.label}"]
        parts += [f"{evidence.testing} testing"] if evidence.testing else []
        parts += [f"{evidence.exposure:g} {evidence.unit}"] if evidence.unit else []
        parts += [f"mission time {settings.mission_time:g}"] if settings.mission_time else []
        if settings.pooling == "partial":
            parts.append(f"{len(evidence.plants)} plants partially pooled, for {settings.plant or 'a new plant'}")
        elif settings.plant:
            parts.append(f"plant {settings.plant} alone")
        return "; ".join([*parts, f"seed {self.seed}"])

    def _footing(self) -> list[str]:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.diagnostics.prior_share.items())
        return [f"Share of the answer that comes from the prior: {shares}.", str(self.diagnostics)]

    def __repr__(self) -> str:
        table = self._table.loc[self._leading()].to_string(float_format="{:.4g}".format, na_rep="-")
        return "\n".join([self._heading(), table, *self._footing(), *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        from bayes_ccf.output.html import fit_html

        return fit_html(self)
