"""A fitted model. Its plots are in fit_plots.py, and its files in fit_files.py."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.analyses import checks, periodic, prediction
from bayes_ccf.api.arguments import check_path, check_text
from bayes_ccf.api.check import Check
from bayes_ccf.api.fit_files import FitFiles
from bayes_ccf.api.fit_plots import FitPlots, default_label
from bayes_ccf.api.priors import Prior
from bayes_ccf.errors import InputError, check_number, check_whole, warn_all
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.files import PathLike
from bayes_ccf.fitting import questions
from bayes_ccf.fitting.graph import Graph, check_has_one_graph
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.updating import posterior_as_prior
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.seeds import Seed

if TYPE_CHECKING:
    import xarray as xr


class Fit(FitPlots, FitFiles):
    """The posterior, with the evidence, prior, settings and seed behind it.

    A model's `fit` makes one, as do `load`, `average` and `Fit.from_pymc`.

    Attributes
    ----------
    evidence : Evidence
        What it was fitted to.
    prior : Prior
        The prior as it was used, with its defaults and its weight.
    diagnostics : Diagnostics
        Whether the draws can be trusted (`ok`), and how much of the answer comes from the prior.
    group_size : int
        The size of the group that the results are for.
    seed : int
        The seed that gives these draws again.
    versions : dict
        Those of this package and its libraries, when it was fitted.

    Examples
    --------
    >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
    >>> fit = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, seed=1)
    >>> fit.group_size, fit.diagnostics.ok
    (3, True)
    """

    def __init__(self, record: Posterior, model: Any = None) -> None:
        if not isinstance(record, Posterior):
            raise InputError("A Fit is made by a model, as in AlphaFactor().fit(evidence), or by load(path).")
        self.record = record
        self.evidence: Evidence = record.evidence
        self.diagnostics: Diagnostics = record.diagnostics
        self.group_size = record.size
        self.seed = record.settings.seed
        self.versions = record.versions
        stated = record.spec.prior
        self.prior = stated.weighted(record.spec.prior_weight) if stated and stated.carried else record.model.prior
        self._model = model
        self._own_graph: Any = None
        self._idata: xr.DataTree | None = None

    def __dir__(self) -> list[str]:
        """Tab completion offers the documented names. `record` is for the package's own use."""
        return [name for name in super().__dir__() if name != "record"]

    def __getstate__(self) -> dict[str, Any]:
        """A user's PyMC model is left out of a pickle, which cannot hold it."""
        return vars(self) | {"_own_graph": None}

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
        seed: Seed = None,
        progress: bool | None = None,
    ) -> "Fit":
        """Sample your own PyMC model, and give a fit that goes into trees and exports like any other.

        Parameters
        ----------
        model : pm.Model
            Its free variables must be continuous.
        q : str, default "Q"
            The variable that holds Q_1..Q_m. They are probabilities, or with a mission time or a test interval, rates.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, without which alpha is not reported.
        mission_time : float, optional
            The hours that the group must run.
        test_interval : float, optional
            The hours between the tests of a standby group.
        schedule : {"together", "staggered"}, optional
            How those tests are spread. By default, together.
        target : float, optional
            The average probability of failure on demand that the group should stay below.
        method : {"auto", "nuts", "population"}, default "auto"
            The sampler. "auto" is NUTS, unless the model is just as `to_pymc` gave it.
        draws : int, optional
            The number of draws, over all chains.
        seed : int or numpy.random.Generator, optional
            By default one is drawn, and kept in the fit's `seed`.
        progress : bool, optional
            Whether to show the sampler's progress. By default, only on a terminal or in a notebook.

        Returns
        -------
        Fit

        Examples
        --------
        >>> graph = ccf.AlphaFactor().to_pymc(ccf.Evidence.from_counts([46, 3], hours=1e6))
        >>> ccf.Fit.from_pymc(graph, mission_time=24, seed=1).group_size
        2
        """
        from bayes_ccf.fitting import own

        settings = Settings(
            method=method,
            draws=draws,
            seed=seed,
            mission_time=mission_time,
            test_interval=test_interval,
            schedule=schedule,
            target=target,
        )
        fit = cls(own.fit(model, check_text("q", q), testing, settings, progress))
        fit._own_graph = model
        warn_all(fit.warnings)
        return fit

    # What lies behind it

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        from bayes_ccf.api.models import model_of

        return self._model or model_of(self.record.spec)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader of the result should know: the `cautions` and the `notes`."""
        return self.record.warnings

    @property
    def cautions(self) -> tuple[str, ...]:
        """The messages that need a reviewer's eye. Each was raised as a `CCFWarning`."""
        return self.record.cautions

    @property
    def notes(self) -> tuple[str, ...]:
        """The messages that only state what was assumed, such as a default prior. They raise no warning."""
        return self.record.notes

    @property
    def idata(self) -> "xr.DataTree":
        """For ArviZ: the posterior, the prior, their predictions, the log-likelihood and the log-prior."""
        from bayes_ccf.fitting.idata import data_tree

        if self._idata is None:
            self._idata, limits = data_tree(self.record)
            warn_all(limits)
        return self._idata

    # Its tables

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Give the statistics of every quantity. They are exact where the posterior has a closed form.

        Parameters
        ----------
        level : float, default 0.9
            The probability of the interval, which leaves out as much on each side.

        Returns
        -------
        DataFrame
            A row for each quantity, with `mean`, `sd`, the interval's ends and the median, and `mle`, the
            maximum-likelihood value. The percentiles are `p05`, `p50` and `p95`, or at 0.95 `p2.5`, `p50` and `p97.5`.

        Examples
        --------
        >>> fit = ccf.AlphaFactor(prior=[1, 1]).fit(ccf.Evidence.from_counts([9, 0]), seed=1)
        >>> fit.summary(level=0.95).loc["alpha[2]", ["mean", "p97.5"]].round(4).tolist()
        [0.0909, 0.3085]
        """
        warn_all(self.record.failure)
        if check_number("The level, a probability such as 0.95,", level, 0.01, 0.999999) == 0.9:
            return self.record.table.copy()
        table, cautions = self.record.table_at(level)
        warn_all(cautions)
        return table

    def draws(self) -> pd.DataFrame:
        """Give the joint draws.

        Returns
        -------
        DataFrame
            A row for each draw, and a column for each quantity of `summary`.

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), draws=1000, seed=1)
        >>> fit.draws()[["alpha[2]", "alpha[3]"]].shape
        (1000, 2)
        """
        warn_all(self.record.failure)
        return pd.DataFrame(self.record.labelled())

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
        """Give the probability that at least k components fail, perhaps after a finding.

        With a test interval, here or in a fit that has no mission time, it is the share of time that at least k are
        down. That takes no finding.

        Parameters
        ----------
        failed, working : int, default 0
            How many named components were found failed, and how many were found working.
        cause : str, optional
            For the cause-alpha model: the cause of one of the failures.
        test_interval : float, optional
            The hours between tests. By default, the fit's.
        schedule : {"together", "staggered"}, optional
            How the tests are spread. By default, as in the fit.
        target : float, optional
            The average probability of failure on demand to stay below. By default, the fit's.

        Returns
        -------
        DataFrame
            A row for each k. Beside the statistics are the means of the cut-set sum (`rare_event`) and of the figure
            without common causes (`independent`); or between tests, the voting and the chance of each SIL band.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
        >>> ccf.AlphaFactor().fit(evidence, seed=1).system(failed=1)["mean"].round(1).tolist()
        [1.0, 0.1, 0.0]
        """
        warn_all(self.record.failure)
        failed = check_whole("The number found failed", failed, 0, self.group_size)
        working = check_whole("The number found working", working, 0, self.group_size)
        settings = self.record.settings
        asks_for_average = any(value is not None for value in (test_interval, schedule, target))
        has_only_averages = settings.test_interval and not settings.mission_time
        if not (asks_for_average or has_only_averages):
            return questions.system(self.record, failed, working, cause)
        if failed or working or cause:
            raise InputError("An average between tests takes no finding. Leave out failed, working and cause.")
        return periodic.of_fit(self.record, test_interval, schedule, target).table()

    def predict(
        self, *, demands: float | None = None, hours: float | None = None, testing: str | None = None
    ) -> pd.DataFrame:
        """Predict the events of the next so many demands or hours, in a group of the fit's size.

        The figures include the uncertainty of the parameters. Exposure and events are counted as in the evidence.
        A partial pooling predicts for its plant, and a trend at the rates of its year.

        Parameters
        ----------
        demands : float, optional
            Demands on the whole group. If the tests are staggered, scheduled tests of one component.
        hours : float, optional
            The group's running time, for a fit that gives rates.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme of the demands, if the fit has none.

        Returns
        -------
        DataFrame
            The row `n[k]` is for events in which exactly k components fail. `mean` is how many to expect, and
            `at_least_one` the chance that there is any. `at_least_one_or_worse` is the chance of any event in which
            k or more fail: at `n[2]`, that of at least one common-cause event.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], demands=9000, testing="non-staggered")
        >>> ahead = ccf.AlphaFactor(prior="nrc-2015").fit(evidence, seed=1).predict(demands=1200)
        >>> print(f"{ahead.loc['n[2]', 'at_least_one_or_worse']:.1f}")
        0.3
        """
        table, cautions = prediction.predict(self.record, demands, hours, testing)
        warn_all(cautions)
        return table

    def check(self) -> Check:
        """Compare the counts that were seen with those that the posterior predicts.

        Returns
        -------
        Check
            With `table`, `ok`, `verdict` and `plot()`.

        Examples
        --------
        >>> evidence = ccf.Evidence.from_counts([46, 3, 1], testing="staggered")
        >>> ccf.BetaFactor().fit(evidence, seed=1).check().verdict
        'The model cannot produce these data: it has no events in which exactly 2 fail.'
        """
        return Check(**vars(checks.check(self.record)), _label=default_label(self.record))

    def causes(self) -> pd.DataFrame:
        """Give the probability of each cause of the events whose cause is unknown, in the BFR or shells model.

        Returns
        -------
        DataFrame
            A row for each such event, and a column for each cause.

        Examples
        --------
        >>> model = ccf.BinomialFailureRate(prior=ccf.example("bfr_prior"))
        >>> table = model.fit(ccf.example("bfr"), seed=1).causes()
        """
        return self.record.model.causes(self.record.sample)

    def plants(self, quantity: str | None = None) -> pd.DataFrame:
        """Give one quantity at every plant of a partial pooling, and at a new plant.

        Parameters
        ----------
        quantity : str, optional
            A name from `summary`. By default, the chance that all fail, or with no scale the last alpha.

        Returns
        -------
        DataFrame
            A row for each plant, with the statistics, the plant's own estimate (`mle`) and its `events`.

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.example("fleet"), pooling="partial", seed=1)
        >>> fit.plants("alpha[2]").index[-1]
        '(new plant)'
        """
        return questions.plants(self.record, quantity)

    # The same posterior in other forms

    def for_plant(self, plant: str | None) -> "Fit":
        """Give one plant's posterior from a partial pooling, without sampling again.

        Parameters
        ----------
        plant : str or None
            The plant's name, or None for a new plant.

        Returns
        -------
        Fit

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.example("fleet"), pooling="partial", seed=1)
        >>> table = fit.for_plant("Alder").summary()
        """
        return Fit(questions.for_plant(self.record, plant), self.model)

    def to_prior(self) -> Prior:
        """Give this posterior as the prior of the next update.

        Returns
        -------
        Prior
            Unless the posterior is conjugate, it carries this fit's evidence, so that nothing is lost.

        Examples
        --------
        >>> fit = ccf.AlphaFactor(prior=[1, 1]).fit(ccf.Evidence.from_counts([9, 1]), seed=1)
        >>> fit.to_prior().parameters["alpha"].concentration
        (10.0, 2.0)
        """
        return posterior_as_prior(self.record)

    def to_pymc(self, name: str = "") -> Any:
        """Give the PyMC model that this is the posterior of, with the same evidence, prior and settings.

        Parameters
        ----------
        name : str, optional
            Called inside another model, it joins that one, and its variables' names start with this.

        Returns
        -------
        pm.Model
            For a fit from `from_pymc`, the model that it was given. A saved fit does not hold that.

        Examples
        --------
        >>> fit = ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1], hours=1e6), seed=1)
        >>> "Q" in fit.to_pymc().named_vars
        True
        """
        if self._own_graph is not None:
            return self._own_graph
        check_has_one_graph(self.record.settings.impact)
        return Graph(self.record.bound).for_user(check_text("name", name))

    def to_dict(self) -> dict[str, Any]:
        """Give what `bayes-ccf fit --json` prints.

        Returns
        -------
        dict
            With "parameters", "diagnostics" and "warnings". What is undefined is None.

        Examples
        --------
        >>> fit = ccf.AlphaFactor(prior=[1, 1]).fit(ccf.Evidence.from_counts([8, 0]), seed=1)
        >>> fit.to_dict()["parameters"]["alpha[2]"]["mean"]
        0.1
        """
        return self.record.to_dict() | periodic.json_of(self.record)

    def __repr__(self) -> str:
        record = self.record
        table = record.table.loc[record.leading()].to_string(float_format="{:.4g}".format, na_rep="-")
        cautions = [f"Warning: {caution}" for caution in self.cautions]
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([record.heading(), table, *record.footing(), *cautions, *notes])

    def _repr_html_(self) -> str:
        from bayes_ccf.output.html import render

        return render("fit.html", fit=self.record, leading=self.record.table.loc[self.record.leading()])


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` or `bayes-ccf fit --out` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : path
        The file, or the folder that holds it as fit.nc.

    Returns
    -------
    Fit

    Examples
    --------
    >>> ccf.AlphaFactor().fit(ccf.Evidence.from_counts([46, 3, 1]), seed=1).save("pumps.nc")
    >>> ccf.load("pumps.nc").group_size
    3
    """
    from bayes_ccf.output import storage

    record = storage.load(check_path("The saved fit", path))
    warn_all(record.failure)
    return Fit(record)
