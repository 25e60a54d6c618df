"""A model of factors whose rates of single and of multiple failures change with time.

The plain model, with all its priors, gives Q_k at the middle of the record: the *baseline*. formulas/trend.py moves
them to each period for the likelihood, and to the year that the results are for.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound import trend_limits
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.factors import IMPOSSIBLE, FactorModel
from bayes_ccf.fitting.bound.trend_limits import why_no_trend
from bayes_ccf.fitting.sample import Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise
from bayes_ccf.formulas.trend import CHANGE_SD, by_kind, growth
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods.base import shared_out
from bayes_ccf.likelihoods.by_period import CountsByPeriod
from bayes_ccf.priors import fitting
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable
from bayes_ccf.results.formula import factor_results
from bayes_ccf.specification import Specification

KINDS = ("single", "multiple")
CHANGES = ("log_change_single", "log_change_extra")
"""d, the log of the change in single failures over the record; and e, how much more that of multiple ones is."""
_BASELINE = "baseline_"


@dataclass(frozen=True, eq=False)
class LogChange(PriorVariable):
    """Normal about 0, which is no change."""

    sd: float = CHANGE_SD

    def numbers(self) -> Draws:
        return {"sd": np.array(self.sd)}

    def variable(self, name: str, numbers: Mapping[str, Tensor]) -> Tensor:
        return pm.Normal(name, 0.0, numbers["sd"])

    def typical(self) -> Array:
        return np.array(0.0)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.normal(0, self.sd, count)

    def log_density(self, x: Array) -> Array:
        return self.log_kernel(x) - math.log(self.sd * math.sqrt(math.tau))

    def log_kernel(self, x: Array) -> Array:
        return -0.5 * (x / self.sd) ** 2


@dataclass(frozen=True)
class _BaselinePriors:
    """A graph's `priors` as the plain model sees them. What it names gets a prefix, unless it holds in every year."""

    priors: Any
    timeless: tuple[str, ...]

    def _named(self, name: str) -> str:
        return name if name in self.timeless else _BASELINE + name

    def variable(self, name: str) -> Tensor:
        return self.priors.variable(self._named(name))

    def derived(self, name: str, value: Tensor, dims: tuple[str, ...] = ()) -> Tensor:
        return self.priors.derived(self._named(name), value, dims)


class TrendModel(BoundModel):
    """Its results are for `year`. A Q_total that is given holds in every year, so then only the factors move."""

    likelihood: CountsByPeriod

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        if reason := why_no_trend(spec, evidence, settings):
            raise InputError(reason)
        self.baseline = FactorModel(spec, evidence, settings)
        self.prior = self.baseline.prior
        self.weights = self.baseline.weights
        self.is_vague = self.baseline.is_vague
        trend_limits.check_earlier_step(self.prior, self.baseline.likelihood)
        self.likelihood = CountsByPeriod(self.baseline.likelihood)
        self.year = float(self.likelihood.timeline.times[-1]) if settings.at is None else settings.at
        self.messages += [*self.baseline.messages, *trend_limits.cautions(self.likelihood, self.prior, self.year)]

        self.coords = self.baseline.coords | {"kind": KINDS}
        self._timeless = tuple(name for name, variable in self.baseline.variables.items() if variable.is_given)
        self.variables = {
            name if name in self._timeless else _BASELINE + name: variable
            for name, variable in self.baseline.variables.items()
        }
        self.variables |= {name: LogChange() for name in CHANGES}

    def heading_parts(self) -> list[str]:
        first, last = self.likelihood.timeline.years
        return [f"trend over {first} to {last}, results for {self.year:g}"]

    def _baseline_parameters(self, parameters: Draws) -> Draws:
        return {name.removeprefix(_BASELINE): draws for name, draws in parameters.items() if name not in CHANGES}

    def _baseline_sample(self, sample: Sample) -> Sample:
        data_sets = self.likelihood.as_whole(sample.data_sets)
        return Sample(self._baseline_parameters(sample.parameters), data_sets, sample.data_set_of_draw)

    # The prior

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return FactorModel.vague_prior(spec)

    def rival_priors(self) -> list[Prior]:
        return self.baseline.rival_priors()

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        return self.baseline.prior_shares(self._baseline_sample(sample))

    # The graph

    def build(self, priors: Any, likelihood: CountsByPeriod) -> None:
        baseline_q = self.baseline.basic_events_in_graph(_BaselinePriors(priors, self._timeless), likelihood)
        single, extra = priors.variables(*CHANGES)
        likelihood.observe_basic_events(baseline_q * growth(self.size, single, extra, likelihood.numbers["elapsed"]))

    def name_more_results(self, priors: Any) -> None:
        single, extra = priors.variables(*CHANGES)
        priors.derived("trend", pt.exp(pt.stack([single, single + extra]) / self.likelihood.length), dims=("kind",))
        q = priors.variable(_BASELINE + "Q") * growth(self.size, single, extra, self.likelihood.elapsed(self.year))
        if not self.likelihood.gives_scale:
            q = q * priors.variable("Q_total") / (q * factors.sets_containing_one(self.size)).sum()
        priors.derived("Q", q, dims=("k",))

    # Results

    def growth_to(self, parameters: Draws, years: Any) -> Array:
        """What the baseline's Q_k are multiplied by, as draws x years x orders."""
        single, extra = (parameters[name][:, None] for name in CHANGES)
        return growth(self.size, single, extra, self.likelihood.elapsed(years))

    def _events_in_year(self, parameters: Draws, weights: Array | None) -> tuple[Array, Array | None]:
        """The year's alpha before any lumping; and its event rate, if the exposure gives the scale."""
        baseline = self._baseline_parameters(parameters)
        alpha = self.baseline.event_shares(baseline, weights)
        event_rate = self.baseline.event_rate(baseline, alpha, weights)
        grown = alpha * self.growth_to(parameters, [self.year])[:, 0]
        return normalise(grown), None if event_rate is None else event_rate * grown.sum(axis=1)

    def derive(self, sample: Sample) -> Draws:
        parameters = sample.parameters
        n = sample.each(self.likelihood.reported_counts(sample.data_sets))
        weights = self.likelihood.weights_after(n.sum(axis=-1))
        alpha, event_rate = self._events_in_year(parameters, weights)
        results = factor_results(
            self.definition, alpha, weights, event_rate=event_rate, q_total=parameters.get("Q_total")
        )
        single, extra = (parameters[name] for name in CHANGES)
        log_changes = np.column_stack([single, single + extra])
        trend = {"trend": np.exp(log_changes / self.likelihood.length), "rising": 1.0 * (log_changes > 0)}
        return {"n": n} | results | trend

    def history(self) -> dict[str, Any]:
        return self.baseline.history()

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        """Those of the year that the results are for."""
        alpha, event_rate = self._events_in_year(sample.parameters, self.weights)
        entries = self.baseline.factors.fitted(alpha, factors.shares_from_alpha(alpha, self.weights))
        if event_rate is None:
            return entries | self.baseline.stated_scale(), False
        key = "Q_total" if self.baseline.scale_name == "Q_total" else "event_rate"
        return entries | {key: fitting.fit_rate(self.derive(sample)[key])}, False

    # The likelihood

    def basic_events_seen(self, parameters: Draws, years: Any, with_scale: bool = True) -> Array:
        """Q_k before any lumping, as draws x years x orders. With no scale, the baseline's event rate is 1."""
        baseline = self._baseline_parameters(parameters)
        alpha = self.baseline.event_shares(baseline, self.weights)
        q = alpha * self.likelihood.numbers["weights"] / factors.sets_containing_one(self.size)
        if with_scale and self.likelihood.gives_scale:
            q = q * self.baseline.event_rate(baseline, alpha, self.weights)[:, None]
        return q[:, None] * self.growth_to(parameters, years)

    def rates_by_kind(self, parameters: Draws, years: Any) -> Array:
        """The parts of Q_total from single and from multiple failures, as draws x years x kinds.

        If Q_total is given they are still on the record's own scale, so that they can be set against it.
        """
        counts = self.likelihood
        q = self.basic_events_seen(parameters, years)
        if not counts.gives_scale:
            expected = (counts.numbers["recorded_exposure"] * self._by_period(parameters)).sum(axis=(1, 2))
            q = q * (counts.counted_apart.sum() / expected)[:, None, None]
        return by_kind(q * factors.sets_containing_one(self.size))

    def _by_period(self, parameters: Draws, with_scale: bool = True) -> Array:
        return self.basic_events_seen(parameters, self.likelihood.timeline.times, with_scale)

    def _cell_means(self, q: Array, as_reported: bool) -> Array:
        """As draws x cells. The beta factor model reports every multiple failure as one of the whole group."""
        if not (as_reported and self.definition.lumps_multiple_failures):
            return self.likelihood.means(q).reshape(len(q), -1)
        sets = factors.sets_containing_one(self.size)
        return self.likelihood.means(factors.collapse(q * sets, self.size) / sets).reshape(len(q), -1)

    def log_means(self, parameters: Draws) -> Array:
        return np.log(self._cell_means(self._by_period(parameters), as_reported=False) + TINY)

    def reported_log_means(self, parameters: Draws) -> Array:
        means = self._cell_means(self._by_period(parameters), as_reported=True)
        if self.definition.lumps_multiple_failures:
            by_period = self.likelihood.by_block(means)
            by_period[..., 1:-1] = IMPOSSIBLE * by_period[..., -1:]
            means = by_period.reshape(means.shape)
        return np.log(means + TINY)

    def expected_recorded(self, parameters: Draws) -> Array | None:
        if self.likelihood.is_poisson:
            return None
        return self.likelihood.expected_recorded(self._by_period(parameters))

    def _recorded_log_likelihood(self, parameters: Draws) -> Array:
        expected = self.expected_recorded(parameters)
        if expected is None:
            return np.zeros(len(parameters[CHANGES[0]]))
        return self.likelihood.recorded_log_likelihood(expected)

    def log_likelihood(self, parameters: Draws) -> Array:
        return self.likelihood.log_likelihood(self.log_means(parameters)) + self._recorded_log_likelihood(parameters)

    def pointwise(self, parameters: Draws) -> tuple[str, Array]:
        point, logs = self.likelihood.pointwise(self.reported_log_means(parameters))
        return point, shared_out(logs, self._recorded_log_likelihood(parameters))

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        """The whole record's counts. Their shares need no scale, whose prior can be improper."""
        counts = self.likelihood
        means = self._cell_means(self._by_period(sample.parameters, with_scale=False), as_reported)
        events = float(counts.n.sum())
        by_order = counts.by_order(means * counts.trials)
        if events:
            by_order = normalise(by_order)
        by_order = by_order * events
        if not counts.gives_scale:
            return Expected(by_order, events)
        q = self._by_period(sample.parameters)
        by_period = counts.means(q).sum(axis=-1) if counts.is_poisson else counts.expected_recorded(q)
        return Expected(by_order, events, by_period.sum(axis=1))
