"""What every public model can do."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.api.arguments import check_flag, check_parameters, check_text
from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import InputError, warn_all
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.merging import no_evidence
from bayes_ccf.evidence.reader import Source, as_evidence, read
from bayes_ccf.fitting import posterior, setup
from bayes_ccf.fitting.graph import Graph, check_has_one_graph
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.table import MODELS
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import PriorLike
from bayes_ccf.seeds import Seed, check_seed
from bayes_ccf.simulation.counts import simulate
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import state
from bayes_ccf.specification import Specification, specify


class Model:
    """The base of the public models, each of which documents its arguments."""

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
        """The model as its attributes state it now. A program may have changed them."""
        options = {option: getattr(self, option) for option in MODELS[self.name].options}
        return specify(self.name, self.group_size, self.prior, self.prior_weight, **options)

    def __dir__(self) -> list[str]:
        """Tab completion offers the documented names. `spec` is for the package's own use."""
        return [name for name in super().__dir__() if name != "spec"]

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.spec.arguments.items())
        return f"{type(self).__name__}({arguments})"

    def _evidence(self, source: Evidence | Source, testing: str | None) -> Evidence:
        """The evidence under the scheme that was given beside it, which must not contradict its own."""
        if testing is None:
            return as_evidence(source, self.group_size)
        if isinstance(source, pd.DataFrame | str | os.PathLike):
            return read(source, testing=testing, group_size=self.group_size)
        evidence = as_evidence(source)
        tested = evidence.assuming(testing=testing)
        if evidence.testing not in (None, tested.testing):
            raise InputError(
                f"{evidence.source}: the testing is {evidence.testing}, but was also given as {testing}. "
                "Make them agree."
            )
        return tested

    def fit(
        self,
        evidence: Evidence | Source | None = None,
        *,
        impact: str = "average",
        method: str = "auto",
        draws: int | None = None,
        seed: Seed = None,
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
        trend: bool = False,
        at: float | None = None,
    ) -> Fit:
        """Update the prior with the evidence.

        Parameters
        ----------
        evidence : Evidence, DataFrame or path, optional
            A table is read as `read` reads it. With no evidence, the result is the prior's.
        impact : {"average", "hypotheses", "likelihood"}, default "average"
            How to treat an event whose multiplicity is uncertain: by its average impact vector, as a mixture of the
            analyst's hypotheses, or by letting the data reweight those.
        method : {"auto", "exact", "population", "nuts"}, default "auto"
            How to draw from the posterior. "auto" draws exactly where it can.
        draws : int, optional
            The number of draws, over all chains.
        seed : int or numpy.random.Generator, optional
            By default one is drawn, and kept in the fit's `seed`.
        q_total : float, distribution or str, optional
            One component's failure probability or rate, or its name in the catalogue. By default the exposure gives it.
        mission_time : float, optional
            The hours that the group must run, which turn rates into probabilities.
        pooling : {"complete", "partial"}, default "complete"
            Whether the plants are taken to be alike, or each has its own parameters about the fleet's.
        plant : str, optional
            The plant that the result is for. With complete pooling, only its data are used. With partial pooling, the
            default is a new plant.
        progress : bool, optional
            Whether to show the sampler's progress. By default, only on a terminal or in a notebook.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, if the evidence does not give it.
        update_q_total : bool, default False
            Take `q_total` as a prior, which the evidence's failures and exposure update.
        test_interval : float, optional
            The hours between the tests of a standby group. It adds the average unavailability, `average_at_least[k]`.
        schedule : {"together", "staggered"}, optional
            How those tests are spread. By default, together.
        target : float, optional
            The average unavailability to stay below. It adds `meets_target[k]`.
        trend : bool, default False
            Let the rates of single and of multiple failures change with time. It needs dates or years, and an exposure.
        at : float, optional
            The year that a trend's results are for. The default is the last period of the record.

        Returns
        -------
        Fit

        Warns
        -----
        CCFWarning
            For each of the fit's `cautions`, among them a sampler that failed its diagnostics.

        Examples
        --------
        >>> model = ccf.AlphaFactor(group_size=4, prior="nrc-2015")
        >>> fit = model.fit(ccf.example("pumps"), testing="staggered", q_total=1e-3, seed=1)
        >>> print(f"{fit.summary().loc['Q_total', 'mean']:g}")
        0.001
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
            update_q_total=check_flag("update_q_total", update_q_total),
            test_interval=test_interval,
            schedule=schedule,
            target=target,
            trend=check_flag("trend", trend),
            at=at,
        )
        evidence = no_evidence(testing) if evidence is None else self._evidence(evidence, testing)
        fit = Fit(posterior.fit(self.spec, evidence, settings, progress), self)
        warn_all(fit.warnings)
        return fit

    def to_pymc(
        self,
        evidence: Evidence | Source,
        *,
        impact: str = "average",
        q_total: float | Scalar | str | None = None,
        pooling: str = "complete",
        name: str = "",
        testing: str | None = None,
        trend: bool = False,
        at: float | None = None,
    ) -> Any:
        """Give the model and the evidence as a PyMC model, to inspect, sample or extend.

        Parameters
        ----------
        evidence : Evidence, DataFrame or path
            A table is read as `read` reads it.
        impact : {"average", "likelihood"}, default "average"
            How to treat an event whose multiplicity is uncertain, as in `fit`.
        q_total : float, distribution or str, optional
            One component's failure probability or rate, as in `fit`.
        pooling : {"complete", "partial"}, default "complete"
            Whether the plants are taken to be alike, as in `fit`.
        name : str, optional
            Called inside another model, it joins that one, and its variables' names start with this.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, if the evidence does not give it.
        trend : bool, default False
            Let the rates change with time, as in `fit`.
        at : float, optional
            The year that a trend's results are for.

        Returns
        -------
        pm.Model

        Examples
        --------
        >>> graph = ccf.AlphaFactor().to_pymc(ccf.Evidence.from_counts([46, 3, 1], hours=1e6))
        >>> [variable.name for variable in graph.observed_RVs]
        ['counts']
        """
        settings = Settings(impact=impact, q_total=q_total, pooling=pooling, trend=check_flag("trend", trend), at=at)
        check_has_one_graph(settings.impact)
        model = setup.bind(self.spec, self._evidence(evidence, testing), settings)
        warn_all(model.messages)
        return Graph(model).for_user(check_text("name", name))

    def mle(
        self,
        evidence: Evidence | Source,
        *,
        estimator: str = "ml",
        level: float = 0.9,
        shrinkage: float = 1,
        q_total: float | None = None,
        mission_time: float | None = None,
        plant: str | None = None,
        testing: str | None = None,
    ) -> Estimate:
        """Give the classical estimate from the average impact vectors, with confidence intervals. It uses no prior.

        Parameters
        ----------
        evidence : Evidence, DataFrame or path
            A table is read as `read` reads it.
        estimator : {"ml", "em", "moments"}, default "ml"
            Maximum likelihood. The other two are for the BFR model.
        level : float, default 0.9
            The confidence level of the intervals.
        shrinkage : float, default 1
            For "em": a factor on the expected number of shocks that failed nothing.
        q_total : float, optional
            One component's failure probability or rate. By default the exposure gives it.
        mission_time : float, optional
            The hours that the group must run, which turn rates into probabilities.
        plant : str, optional
            Use only this plant's data.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, if the evidence does not give it.

        Returns
        -------
        Estimate
            With "ml", it has intervals for the model's parameters, and for `Q[k]`, `beta` and `at_least[k]`.

        Examples
        --------
        >>> ccf.AlphaFactor().mle(ccf.Evidence.from_counts([46, 3, 1]))["alpha[2]"]
        0.06
        """
        settings = Settings(q_total=q_total, mission_time=mission_time, plant=plant)
        estimate = setup.classical(self.spec, self._evidence(evidence, testing), settings, estimator, level, shrinkage)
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
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Simulate data from stated parameters, for one of `demands`, `hours` and `events`.

        Parameters
        ----------
        parameters : dict
            The model's parameters by their result names, such as ``{"alpha": [0.95, 0.05], "Q_total": 1e-3}``.
        demands : int, optional
            Demands on the whole group. If the tests are staggered, scheduled tests of one component.
        hours : float, optional
            The group's running time.
        events : int, optional
            A number of events, with no exposure.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, which demands need.
        causes : bool, default False
            Give an event table that names each event's cause. Read it with its exposure.
        plants : int, default 1
            How many like groups to simulate, each with that exposure.
        seed : int or numpy.random.Generator, optional
            By default one is drawn, and named in the table.

        Returns
        -------
        DataFrame
            A count table that `read` takes, marked as simulated.

        Examples
        --------
        >>> table = ccf.AlphaFactor().simulate({"alpha": [0.9, 0.1]}, events=50, seed=1)
        >>> float(ccf.read(table).counts().sum())
        50.0
        """
        design = SimulationDesign.checked(demands=demands, hours=hours, events=events, testing=testing)
        seed = check_seed(seed)
        stated = state(self.spec, check_parameters(parameters), design)
        by_cause = simulate(stated, design, plants, np.random.default_rng(seed))
        cause_names = stated.coords.get("cause", ())
        with_causes = check_flag("causes", causes) or bool(cause_names)
        return design.table(by_cause, with_causes, f"simulated from the {self.name} model, seed {seed}", cause_names)
