"""Alpha factors by cause, with their evidence and any defence."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_whole, unknown
from bayes_ccf.estimators import by_multiplicity
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.multiplicity_profile import Defence
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.factors import FactorModel
from bayes_ccf.fitting.sample import ClosedForm, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors, mapping, systems
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, log_gamma_draws, normalise, ratio, softmax
from bayes_ccf.likelihoods.by_named_cause import CountsByNamedCause
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors.variables import DirichletVariable, Fixed
from bayes_ccf.results import names
from bayes_ccf.results.formula import cause_results, factor_results
from bayes_ccf.specification import Specification
from bayes_ccf.tables.names import spelt_as

GIVEN_K = "cause_given_k"


class CauseModel(FactorModel):
    """Alpha's posterior is that of the alpha factor model. Each order's causes have their own conjugate one."""

    likelihood: CountsByNamedCause

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        counts = self.likelihood
        self.coords["cause"] = causes = counts.causes
        if not any(evidence.events.cause_name):
            self.messages.append("No event names its cause, so these are plain alpha factors. Add a 'cause' column.")
        self.left_by_defence = np.ones(len(causes))
        for cause, removed in spec.defence.items():
            self.left_by_defence[self._cause_number(cause)] = 1 - removed
        if not self.left_by_defence.any():
            raise InputError("These defences remove every failure, so there are no factors. Leave part of one cause.")
        self.is_defended = bool((self.left_by_defence < 1).any())

        if len(causes) == 1:
            self.variables[GIVEN_K] = Fixed(np.ones((self.size, 1)), dims=("k", "cause"))
            return
        concentration = np.full(len(causes), 1 / len(causes))
        if "cause" in self.prior.parameters:
            concentration = self.prior.dirichlet("cause", len(causes), "a cause count of").vector
        self.concentration = np.tile(concentration, (self.size, 1))
        known = counts.with_known_cause(counts.certain_counts)
        self.variables[GIVEN_K] = DirichletVariable(self.concentration, known, dims=("k", "cause"))
        if counts.uncertain_events is None:
            self.conjugate += (GIVEN_K,)

    def make_likelihood(self, kind: type[MappedCounts] = CountsByNamedCause) -> Any:
        return super().make_likelihood(kind)

    def _cause_number(self, cause: str) -> int:
        spelt = spelt_as(str(cause), self.likelihood.causes)
        if spelt is None:
            raise unknown("cause", cause, self.likelihood.causes)
        return self.likelihood.causes.index(spelt)

    # The graph describes the plant as it was observed, with no defence.

    def factors_in_graph(self, priors: Any, weights: Tensor) -> Draws:
        alpha, given_k = priors.variables("alpha", GIVEN_K)
        event_shares = (alpha[:, None] * given_k).T
        priors.derived("cause_share", event_shares.sum(axis=1), dims=("cause",))
        priors.derived("cause_alpha", normalise(event_shares), dims=("cause", "k"))
        return {"alpha": alpha, GIVEN_K: given_k}

    def over_causes(self, q: Tensor) -> Tensor:
        return q.sum(axis=-1)

    def named_basic_events(self, priors: Any, q: Tensor) -> Tensor:
        """The counts depend on the named Q_k, so that `pm.do` can act on it."""
        return priors.derived("Q", q.sum(axis=-1), dims=("k",))[:, None] * priors.variable(GIVEN_K)

    def exact(self, data_sets: Array, draws: int) -> Draws:
        drawn = super().exact(data_sets, draws)
        if GIVEN_K in self.conjugate:
            a = self.concentration + self.likelihood.with_known_cause(data_sets)
            a = np.broadcast_to(a, (draws, *self.concentration.shape))
            drawn[GIVEN_K] = softmax(log_gamma_draws(a, self.settings.rng("causes")))
        return drawn

    def exact_means(self, sample: Sample) -> dict[str, float]:
        return {} if self.is_defended else super().exact_means(sample)

    def closed_form(self) -> ClosedForm:
        return ClosedForm() if self.is_defended else super().closed_form()

    def _after_defence(self, alpha: Array, given_k: Array, weights: Array | None, scale: Draws) -> Draws:
        """The results by cause. A defence takes events of its cause away, so it changes the totals too."""
        event_shares = (alpha[..., None] * given_k).swapaxes(1, 2) * self.left_by_defence[:, None]
        left = event_shares.sum(axis=1)
        results = cause_results(event_shares / left.sum(axis=1)[:, None, None])
        if not self.is_defended:
            return results
        event_rate = scale["event_rate"] * left.sum(axis=1) if "event_rate" in scale else None
        q_total = None
        if "Q_total" in scale:
            q_total = scale["Q_total"] * (left * weights).sum(axis=1) / (alpha * weights).sum(axis=1)
        return results | factor_results(
            self.definition, normalise(left), weights, event_rate=event_rate, q_total=q_total
        )

    def derive(self, sample: Sample) -> Draws:
        totals = super().derive(sample)
        weights = self.likelihood.weights_after(totals["n"].sum(axis=-1))
        return totals | self._after_defence(totals["alpha"], sample.parameters[GIVEN_K], weights, totals)

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        """A multiplicity that was seen, but never with its cause, leaves the causes undefined."""
        totals = super().estimate(None if self.is_defended else level)
        counts = self.likelihood
        n = counts.n
        known = counts.with_known_cause(counts.tally.mean)
        given_k = np.where(n[:, None] > 0, ratio(known, known.sum(axis=1, keepdims=True)), 0.0)
        scale: Draws = {name: np.array([totals[name]]) for name in ("Q_total", "event_rate") if name in totals.values}
        weights = counts.weights_after(n.sum(), with_earlier=False)
        with np.errstate(invalid="ignore"):
            by_cause = self._after_defence(ratio(n, n.sum())[None], given_k[None], weights, scale)
        if self.is_defended:
            defended = Estimate(self.point_values({"n": n[None]} | by_cause), warnings=totals.warnings)
            defence = Defence.against(known, self.left_by_defence)
            return by_multiplicity.with_defended_intervals(
                defended, self.definition, counts, self.q_total, self.exactly, defence, level
            )
        return replace(totals, values=totals.values | names.of_point(by_cause, self.coords))

    def after_finding(self, results: Draws, failed: int, working: int, cause: str) -> Array:
        """P_0..P_m, given so many failed and working, and the cause of one failure.

        That failure's event has its cause's multiplicities. The other components can still fail from every cause.
        """
        failed = check_whole("With a cause, the number found failed", failed, 1, self.size)
        exactly = self.exactly(results)
        assert exactly is not None
        shares = factors.shares_from_alpha(results["cause_alpha"][:, self._cause_number(cause)], self.weights)
        others_failed = np.zeros((len(shares), self.size))
        for k in range(1, self.size + 1):
            others_failed[:, k - 1 :] += shares[:, k - 1 : k] * mapping.map_down(exactly, self.size - k)
        return np.pad(systems.given(others_failed, failed - 1, working), ((0, 0), (1, 0)))

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        """A prior file has no place for the causes of each multiplicity."""
        entries, _ = super().marginals(sample)
        return entries, False
