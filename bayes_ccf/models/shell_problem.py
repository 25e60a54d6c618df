"""The posterior of the generalized binomial model."""

import itertools
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure, factors, shells
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, normalise, orders, softmax
from bayes_ccf.inference import hints
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.problem import REPORTED, Draws, Parts, Problem, Sample, add_mixtures
from bayes_ccf.inference.settings import Settings
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.models import likelihood
from bayes_ccf.models.counted import add_reported_from_basic
from bayes_ccf.models.shell_cells import IMPOSSIBLE, DemandCells, RecordCells, log_chances
from bayes_ccf.models.strata import cause_table, resting_on_prior
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet
from bayes_ccf.priors.prior import Prior

_LOGIT_LIMIT = 35.0


def from_shells(size: int, weights: Array, p: Array, lethal: bool, scheme_weights: Array | None) -> Draws:
    """The reported quantities. The factors all follow from Q_k."""
    found = {"shell_weight": weights, "shell_p": p}
    found |= factors.factors_from_basic(shells.basic_from_shells(size, weights, p), scheme_weights)
    return found | ({"lethal_probability": shells.lethal_probability(size, weights, p)} if lethal else {})


class ShellProblem(Problem):
    parts: Parts = ("shells",)

    def __init__(
        self, evidence: Evidence, size: int, prior: Prior, settings: Settings, count: int, lethal: bool
    ) -> None:
        super().__init__(evidence, size, prior, settings)
        self.lethal, self.free = lethal, count - lethal
        self.count = lethal + max(self.free, 1)  # the coherent shell alone still has a shell of no failures beside it
        self.concentration = (
            prior.dirichlet("shell_weight", self.count, "a shell count of").vector if self.count > 1 else np.ones(1)
        )
        self.betas: tuple[Beta, ...] = prior.each("shell_p", self.free) if self.free else ()
        self.cells = RecordCells(evidence.records) if len(evidence.records) else DemandCells(evidence, size, lethal)
        self.tally = self.cells.tally
        self.is_vague = max([self.concentration.sum(), *(beta.a + beta.b for beta in self.betas)]) < 100
        self.counts = self._all_counts(self.tally.mean)
        known = evidence.testing is not None
        self.weights = exposure.share_weights(size, evidence.testing, None) if known else None
        self.of_own_size = isinstance(self.cells, DemandCells) and list(self.cells.strata.sizes) == [size]
        partial = (self.cells.order > 0) & ((self.cells.data["spared"] > 0) | (self.cells.lethal_ways == 0))
        if not self.free and self.counts @ partial:
            raise InputError(
                "The coherent shell alone fails all or none, so it cannot give these data. Use more --shells."
            )

    def _all_counts(self, counts: Array) -> Array:
        return self.cells.with_successes(counts) if isinstance(self.cells, DemandCells) else counts

    def coords(self) -> dict[str, Sequence[Any]]:
        first = 0 if self.lethal else 1
        numbers = range(first, first + self.count)
        free = [f"p {number}" for number in numbers[self.count - self.free :]]
        found = super().coords() | {
            "shell": numbers,
            "shell_parameter": [f"weight {number}" for number in numbers] + free,
        }
        if isinstance(self.cells, RecordCells):
            return found | {"record": range(len(self.counts))}
        return found | {"group_size": self.cells.strata.sizes.tolist(), "outcome": self.cells.outcomes}

    def structure(self) -> Hashable:
        return self.lethal, self.free, len(set(self.betas)) < 2, type(self.cells).__name__

    def data(self, counts: Array, time_unit: float) -> Draws:
        cells, everything = self.cells, self._all_counts(counts)
        failed, spared = cells.order, cells.data["spared"]
        complete, events = (failed > 0) & (spared == 0), everything @ ((failed > 0) & (spared > 0))
        if isinstance(cells, DemandCells):
            found = self.split(counts)
            found["observed_counts"] = cells.with_successes(found["observed_counts"], counts).reshape(cells.shape)
            tested = (
                cells.trials.sum() if self.evidence.testing == exposure.STAGGERED else cells.trials @ cells.strata.sizes
            )
            failures = events if self.evidence.testing == exposure.STAGGERED else everything @ (failed * (spared > 0))
            trials, seen = cells.trials.sum(), cells.cell_trials * cells.ways
        else:
            found = {"observed_counts": failed, "repeats": everything}
            tested, failures, trials = (
                everything @ cells.tried,
                everything @ (failed * (spared > 0)),
                everything.sum(),
            )
            seen = np.zeros(len(failed))
        shared = complete & ((cells.lethal_ways > 0) | (not self.lethal)) & (cells.data["log_ways"] > IMPOSSIBLE)
        partial = (failed > 1) & (spared > 0) & (seen > 0)
        if not self.lethal:
            failures, events = failures + everything @ (failed * complete), events + everything @ complete
        mean = (failures + 1) / (tested + failures + 2) if failures > tested / 2 else (failures + 1) / (tested + 2)
        named = everything @ (cells.data["log_ways"] == IMPOSSIBLE)
        return found | cells.data | {
            "concentration": self.concentration,
            "p_prior": np.array([(beta.a, beta.b) for beta in self.betas or [Beta(1, 1)]]).T,
            "mean_hint": hints.beta_hint(events + 1, (events + 1) * (1 - mean) / mean),
            "partial_cells": seen * partial,
            "complete_cells": seen * shared,
            "totals": np.array([everything @ partial, everything @ shared, named, trials, max(seen @ shared, 1.0)]),
        }  # fmt: skip

    def unpacked(self, packed: Tensor, xp: Any = np) -> tuple[Tensor, Tensor]:
        """Weights and p of every shell."""
        one = xp.ones_like(packed[..., :1])
        p = [one] * self.lethal + [packed[..., self.count :] if self.free else 0 * one]
        return packed[..., : self.count], xp.concatenate(p, axis=-1)

    def _log_chances(self, data: dict[str, Tensor], packed: Tensor, xp: Any = np) -> Tensor:
        weights, p = self.unpacked(packed, xp)
        first = int(self.lethal)
        return log_chances(
            data, weights[..., 0] if self.lethal else None, weights[..., first:], p[..., first:] + TINY, xp
        )

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes
        from bayes_ccf.models import shell_graph

        packed = shell_graph.shells(data, self.lethal, self.free, len(set(self.betas)) < 2)
        logs, (weights, p) = self._log_chances(data, packed, nodes.pt), self.unpacked(packed, nodes.pt)
        if isinstance(self.cells, RecordCells):
            shell_graph.records(data, weights, p, logs)
        else:
            table = data["observed_counts"]
            nodes.multinomial("counts", logs.reshape(table.shape, ndim=2), table, ("group_size", "outcome"))
            add_mixtures(data, nodes.pt.exp(logs))
        if REPORTED in parts:
            nodes.pm.Deterministic("shell_weight", weights, dims="shell")
            nodes.pm.Deterministic("shell_p", p, dims="shell")
            add_reported_from_basic(self.size, shells.basic_from_shells(self.size, weights, p), self.weights)

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        weights = Dirichlet(self.concentration.tolist()).draw(draws, rng) if self.count > 1 else np.ones((draws, 1))
        p = np.array([beta.draw(draws, rng) for beta in self.betas]).reshape(self.free, draws).T
        return {"shells": np.concatenate([weights, -np.sort(-p, axis=1)], axis=1)}

    def by_order(self, per_cell: Array) -> Array:
        return per_cell @ (self.cells.order[:, None] == orders(int(self.cells.order.max())))

    def _from_packed(self, packed: Array, counts: Array) -> Draws:
        found = from_shells(self.size, *self.unpacked(packed), self.lethal, self.weights)
        return ({"n": self.by_order(counts)} if self.of_own_size else {}) | found

    def derive(self, sample: Sample) -> Draws:
        return self._from_packed(sample.roots["shells"], sample.counts())

    def exactly(self, draws: Draws) -> Array:
        return shells.exactly_from_shells(self.size, draws["shell_weight"], draws["shell_p"])

    def observed(self) -> Array:
        return self.by_order(self.counts) if self.cells.order.max() <= MAX_GROUP_SIZE else np.zeros(0)

    def observed_data(self) -> tuple[tuple[str, ...], Array]:
        if isinstance(self.cells, RecordCells):
            return ("record",), self.cells.order
        return ("group_size", "outcome"), self.counts.reshape(self.cells.shape)

    def expected(self, sample: Sample, as_reported: bool = True) -> tuple[Array, float]:
        if isinstance(self.cells, RecordCells):
            return self.cells.expected(*self.unpacked(sample.roots["shells"])), float(self.counts.sum())
        chances = np.exp(self._log_chances(self.cells.data, sample.roots["shells"]))
        return self.by_order(chances * self.cells.cell_trials), float(self.cells.trials.sum())

    def causes(self, sample: Sample) -> pd.DataFrame:
        if isinstance(self.cells, RecordCells):
            raise InputError(
                "Subpopulation records have no events to assign causes to. See lethal_probability instead."
            )
        packed = sample.roots["shells"]
        logs = self.cells.data["log_lethal_ways"] + np.log(packed[:, :1]) - self._log_chances(self.cells.data, packed)
        lethal = np.exp(np.minimum(logs, 0)).mean(axis=0) * (self.cells.lethal_ways > 0) * self.lethal
        chances = np.stack([1 - lethal, lethal], axis=1)
        return cause_table(
            self.evidence, self.cells.part_cell, chances, ["nonlethal", "lethal"], self.cells.strata.size
        )

    def _labels(self) -> list[str]:
        return [f"shell_{name.replace(' ', '[')}]" for name in self.coords()["shell_parameter"]]

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        prior = self.prior_draws(20_000, np.random.default_rng(0))["shells"]
        after, before = (
            special.logit(np.clip(x, TINY, 1 - 1e-16)).var(axis=0) for x in (sample.roots["shells"], prior)
        )
        shares = dict(zip(self._labels(), np.minimum(after / np.maximum(before, TINY), 1).tolist()))
        return {label: share for index, (label, share) in enumerate(shares.items()) if index != self.count - 1}

    def _excess_parameters(self) -> str | None:
        parameters, largest = self.count - 1 + self.free, int((self.cells.order + self.cells.data["spared"]).max())
        return (
            f"it has {parameters} parameters, and groups of {largest} identify at most {largest}"
            if parameters > largest
            else None
        )

    def cautions(self, shares: dict[str, float]) -> list[str]:
        reason = self._excess_parameters()
        return resting_on_prior(list(shares) if reason else [], shares, reason or "")

    def as_prior(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Any], bool]:
        packed = sample.roots["shells"]
        found: dict[str, Any] = (
            {"shell_weight": fitting.fit_dirichlet(packed[:, : self.count])} if self.count > 1 else {}
        )
        found |= {"shell_p": [fitting.fit_beta(p) for p in packed[:, self.count :].T]} if self.free else {}
        return found, {"unit": exposure.DEMANDS}, False

    def log_prior(self, roots: Draws) -> Array:
        packed = roots["shells"]
        kernels = [[beta.log_kernel(p) for beta in self.betas] for p in packed[:, self.count :].T]
        arrangements = [
            sum(kernels[i][j] for i, j in enumerate(order)) for order in itertools.permutations(range(self.free))
        ]
        sorted_p = np.logaddexp.reduce(np.array(arrangements, dtype=float), axis=0)
        return np.log(packed[:, : self.count]) @ self.concentration + sorted_p

    def log_likelihood(self, roots: Draws) -> Array:
        logs = self._log_chances(self.cells.data, roots["shells"])
        return self.count_terms(np.maximum(logs, -700) if self.mixtures else logs) + logs @ (
            self.counts - self.tally.mean
        )

    def _packed(self, x: Array) -> Array:
        weights = softmax(np.append(x[: self.count - 1], 0.0))
        return np.concatenate([weights, special.expit(x[self.count - 1 :])])

    @cached_property
    def _estimate(self) -> likelihood.Optimum:
        """The best of many starts, spread over the harsh shells' p and weight."""

        def residuals(x: Array) -> Array:
            logs = self._log_chances(self.cells.data, self._packed(x))
            if isinstance(self.cells, RecordCells):
                return np.sqrt(-2 * self.counts * np.minimum(logs, -1e-30))
            return likelihood.deviance_residuals(self.counts, np.exp(logs) * self.cells.cell_trials)

        failed, tested = (
            self.counts @ values for values in (self.cells.order, self.cells.order + self.cells.data["spared"])
        )
        mean, starts = (failed + 0.5) / (tested + 1), []
        for harsh, share in itertools.product((0.03, 0.2, 0.6) if self.free > 1 else (0.5,), (0.02, 0.3)):
            p = (
                np.geomspace(mean + harsh * (1 - mean), mean / 2, self.free)
                if self.free > 1
                else np.full(self.free, mean)
            )
            weights = share * mean / np.append(np.full(int(self.lethal), 10.0), p[:-1])
            starts.append(np.concatenate([np.log(weights), special.logit(p)]))
        limit = np.full(len(starts[0]), _LOGIT_LIMIT)
        return likelihood.maximise(residuals, starts, -limit, limit, 1e-12)

    def estimate(self, level: float | None = None) -> Estimate:
        packed, first = self._packed(self._estimate.x), int(self.lethal)
        order = np.argsort(-packed[self.count :], kind="stable")
        if self.free:
            packed[first : self.count], packed[self.count :] = (
                packed[first : self.count][order],
                packed[self.count :][order],
            )
        # Whatever explains less than a thousandth of an event is on the boundary.
        demands = self.counts @ (self.cells.order + self.cells.data["spared"])
        weights, p = packed[: self.count], packed[self.count :]
        p[weights[self.count - self.free :] * p * demands < 1e-3] = 0
        weights[weights * self.counts.sum() < 1e-3] = 0
        weights[:] = normalise(weights) if weights.any() else np.nan
        values = self.point_values(self._from_packed(packed[None], self.counts[None]))
        labels, warnings = self._labels(), list(self.notes)
        boundary = [label for label, value in zip(labels, packed) if value == 0]
        if self.free > 1 and (np.diff(p) > -1e-3 * p[:-1]).any() or (self.lethal and self.free and p[0] > 1 - 1e-4):
            boundary = labels  # two shells have merged, or have no failures to tell them apart
            values |= dict.fromkeys(labels, np.nan)
        if reason := self._excess_parameters():
            kept = ("n[", "at_least[") if self.of_own_size else ()
            values |= {label: np.nan for label in values if not label.startswith(kept)}
            warnings.append(f"These data cannot identify the model: {reason}. Use fewer --shells.")
        elif boundary:
            warnings.append(f"The estimate lies on the boundary, for {listing(boundary)}: fewer shells fit as well.")
        if not self._estimate.converged:
            warnings.append("The search for the maximum did not converge. These are its last values.")
        return Estimate(values, {}, None, "ml", self._estimate.converged, tuple(boundary), tuple(warnings))
