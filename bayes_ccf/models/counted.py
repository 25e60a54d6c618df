"""What the multiplicity models share: counts mapped to the target size, and their classical estimates."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure, factors, intervals
from bayes_ccf.formulas.arrays import Array, Tensor, normalise, orders, ratio, tail_sums
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.problem import Draws, Problem, Sample
from bayes_ccf.inference.settings import Settings
from bayes_ccf.priors.distributions import Scalar
from bayes_ccf.priors.prior import Prior


class CountedProblem(Problem):
    q_total: float | Scalar | None = None
    """The analyst's own, which is not updated."""

    def __init__(self, evidence: Evidence, size: int, prior: Prior, settings: Settings) -> None:
        super().__init__(evidence, size, prior, settings)
        self.tally = evidence.mapped(size)
        self.scheme_known = evidence.testing is not None or evidence.unit == HOURS
        self.amount = evidence.total_exposure(size) if self.scheme_known else 0.0
        history = prior.history
        same = (history.get("testing"), history.get("unit")) == (
            evidence.testing,
            evidence.unit or history.get("unit"),
        )
        self.earlier = (history.get("exposure", 0.0), history.get("events", 0.0)) if same else (0.0, 0.0)
        self.weights = self.weights_after(self.tally.mean.sum())

    @property
    def counts(self) -> Array:
        """The average n_1..n_m of whoever the result is for."""
        return self.tally.mean

    def set_exposures(self, events: Any, amount: Any = None) -> Array:
        """N_1..N_m."""
        amount = self.amount if amount is None else amount
        return exposure.set_exposures(self.size, amount, events, self.evidence.testing, self.evidence.unit)

    def weights_after(self, events: Any, with_earlier: bool = True) -> Array | None:
        """A saved posterior's alpha belongs to all the tests behind it, so they count here too."""
        if not self.scheme_known:
            return None
        amount, before = self.earlier if with_earlier else (0.0, 0.0)
        events = events if self.amount else 0 * events
        unit = self.evidence.unit or self.prior.history.get("unit")
        return exposure.share_weights(self.size, self.evidence.testing, unit, self.amount + amount, events + before)

    def history(self) -> dict[str, Any]:
        events = float(self.counts.sum()) if self.amount else 0.0
        found = {"testing": self.evidence.testing, "unit": self.evidence.unit}
        return found | {"exposure": self.earlier[0] + self.amount, "events": self.earlier[1] + events}

    def from_shares(self, alpha: Array, weights: Array | None, theta: Array | None, q_total: Array | None) -> Draws:
        """Every factor, and Q_k if there is a scale."""
        if weights is None:
            return {"alpha": alpha}
        weighted = alpha * weights
        per_event = weighted.sum(axis=-1)
        shares = ratio(weighted, per_event[:, None])
        if self.collapsed:
            shares = factors.collapse(shares, self.size)
            alpha = factors.alpha_from_shares(shares, weights)
        found = {"alpha": alpha} | factors.factors_from_shares(shares, self.size)
        if theta is not None:
            found["event_rate"], q_total = theta, np.where(theta == 0, 0.0, theta * per_event)
        if q_total is not None:
            q = np.where(q_total[:, None] == 0, 0.0, q_total[:, None] * shares) / factors.sets_containing_one(self.size)
            found |= {"Q": q, "Q_total": q_total}
        return found

    @abstractmethod
    def event_shares(self, sample: Sample) -> Array:
        """Alpha, before the beta model collapses it."""

    def observed(self) -> Array:
        return self.counts

    def expected(self, sample: Sample, as_reported: bool = True) -> tuple[Array, float]:
        alpha = self.derive(sample)["alpha"] if as_reported and self.collapsed else self.event_shares(sample)
        return alpha * self.counts.sum(), float(self.counts.sum())

    @cached_property
    def _estimate(self) -> dict[str, float]:
        counts, total = self.counts, self.counts.sum()
        theta = q_total = None
        if self.q_total is not None:
            q_total = np.array([self.q_total if isinstance(self.q_total, float) else self.q_total.mean])
        elif self.amount:
            theta = np.array([total / self.set_exposures(total)[0]])
        found = self.from_shares(ratio(counts, total)[None], self.weights_after(total, False), theta, q_total)
        return self.point_values({"n": counts[None]} | found)

    def estimate(self, level: float | None = None) -> Estimate:
        warnings = list(self.notes)
        if not self.counts.any():
            warnings.append("There are no events, so the factors have no maximum-likelihood value.")
        zeros = tuple(f"alpha[{k}]" for k in range(1, self.size + 1) if self._estimate[f"alpha[{k}]"] == 0)
        bounds = {} if level is None else {k: v for k, v in self._intervals(level).items() if k in self._estimate}
        return Estimate(self._estimate, bounds, level, on_boundary=zeros, warnings=tuple(warnings))

    def _intervals(self, level: float) -> dict[str, tuple[float, float]]:
        counts, k, total = self.counts, orders(self.size), self.counts.sum()
        weights = self.weights_after(total, False)
        # Which counts go to each reported order.
        groups = [k == order for order in k]
        if self.collapsed:
            groups = [k == 1, *[k < 0] * (self.size - 2), k > 1]

        def share(part: Array, whole: Array, scale: Array) -> tuple[float, float]:
            rest = whole & ~part
            if not part.any() or not rest.any():
                return (float(part.any()),) * 2
            return intervals.weighted_share(counts, scale * part, scale * rest, level)

        found: dict[str, tuple[float, float]] = {}
        everything = k > 0
        for index, group in enumerate(groups):
            order, tail, above = (
                index + 1,
                np.any(groups[index:], axis=0),
                np.any(groups[max(index - 1, 0) :], axis=0),
            )
            if weights is None:
                found[f"alpha[{order}]"] = share(group, everything, np.ones(self.size))
                continue
            lands = np.where(k > 1, self.size - 1, 0) if self.collapsed else np.arange(self.size)
            found[f"alpha[{order}]"] = share(group, everything, weights / weights[lands])
            found[f"alpha_non_staggered[{order}]"] = share(group, everything, weights / k[lands])
            found[f"rho[{order}]"], found[f"mgl[{order}]"] = (
                share(tail, everything, weights),
                share(tail, above, weights),
            )
            sets = factors.sets_containing_one(self.size)[index]
            if isinstance(self.q_total, float):
                low, high = share(group, everything, weights)
                found[f"Q[{order}]"] = (low * self.q_total / sets, high * self.q_total / sets)
            elif self.amount:
                per_event = weights / self.set_exposures(total)[0]
                found[f"Q[{order}]"] = (
                    intervals.weighted_sum(counts, per_event * group / sets, level) if group.any() else (0, 0)
                )
        if weights is not None:
            found["beta"] = found["rho[2]"]
        if weights is not None and self.amount and self.q_total is None:
            per_event = np.ones(self.size) / self.set_exposures(total)[0]
            found["Q_total"] = intervals.weighted_sum(counts, weights * per_event, level)
            found["event_rate"] = intervals.weighted_sum(counts, per_event, level)
        return found


def add_reported(size: int, shares: Tensor, weights: Tensor, q_total: Tensor | None) -> None:
    """The result names, as deterministic variables of a user's PyMC model."""
    from bayes_ccf.inference.nodes import pm, pt

    rho = tail_sums(shares)
    found = {
        "alpha": factors.alpha_from_shares(shares, weights),
        "alpha_non_staggered": normalise(shares / orders(size)),
        "beta": rho[1],
        "mgl": pt.concatenate([rho[:1], rho[1:] / (rho[:-1] + 1e-300)]),
        "rho": rho,
    }
    if q_total is not None:
        found |= {"Q": q_total * shares / factors.sets_containing_one(size), "Q_total": pt.as_tensor(q_total)}
    model = pm.modelcontext(None)
    for name, value in found.items():
        if model.name_for(name) not in model.named_vars:
            pm.Deterministic(name, value, dims="k" if value.ndim else None)


def add_reported_from_basic(size: int, q: Tensor, weights: Tensor) -> None:
    contributions = q * factors.sets_containing_one(size)
    add_reported(size, normalise(contributions), weights, contributions.sum())
