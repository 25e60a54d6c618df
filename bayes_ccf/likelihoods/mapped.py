"""Counts by multiplicity, with every event mapped to the target size."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, normalise, orders, ratio
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods.cells import Cells
from bayes_ccf.likelihoods.strata import plant_numbers


class MappedCells(Cells):
    """Poisson if the exposure gives the scale (`scaled`), and else multinomial.

    `history` is that of a prior saved from a fit. Its alpha belongs to all the tests behind it, so they count here too.
    """

    def __init__(self, evidence: Evidence, size: int, impact: str, scaled: bool, history: Mapping[str, Any]) -> None:
        self.group_size, self.testing, self.unit = size, evidence.testing, evidence.unit or history.get("unit")
        self.scheme_known = evidence.testing is not None or evidence.unit == HOURS
        self.amount = evidence.total_exposure(size) if self.scheme_known else 0.0
        same = (history.get("testing"), history.get("unit")) == (self.testing, self.unit)
        self.earlier = (history.get("exposure", 0.0), history.get("events", 0.0)) if same else (0.0, 0.0)
        coords, poisson = {"k": range(1, size + 1)}, scaled and self.amount > 0
        super().__init__(evidence.mapped(size), coords, orders(size), np.full(size, size), poisson, impact)

    def split(self, block_of_event: Array, blocks: int, coords: Mapping[str, Sequence[Any]]) -> None:
        """Keep the counts of each plant, or each cause, apart."""
        order, size = np.tile(self.order, blocks), np.tile(self.size, blocks)
        Cells.__init__(
            self, self.tally.spread(block_of_event, blocks), coords, order, size, self.is_poisson, self.impact
        )

    def own(self, counts: Array) -> Array:
        """n_1..n_m of whoever the result is for, from data sets."""
        return counts

    @property
    def n(self) -> Array:
        return self.own(self.tally.mean)

    def set_exposures(self, events: Any, amount: Any = None) -> Array:
        """N_1..N_m."""
        amount = self.amount if amount is None else amount
        return exposure.set_exposures(self.group_size, amount, events, self.testing, self.unit)

    def weights_after(self, events: Any, with_earlier: bool = True) -> Array | None:
        """w_k of the testing scheme, if it is known."""
        if not self.scheme_known:
            return None
        amount, before = self.earlier if with_earlier else (0.0, 0.0)
        events = events if self.amount else 0 * events
        return exposure.share_weights(self.group_size, self.testing, self.unit, self.amount + amount, events + before)

    def history(self) -> dict[str, Any]:
        events = float(self.n.sum()) if self.amount else 0.0
        found = {"testing": self.testing, "unit": self.unit}
        return found | {"exposure": self.earlier[0] + self.amount, "events": self.earlier[1] + events}

    def exposures(self, counts: Array) -> Draws:
        events = counts.sum()
        weights = self.weights_after(events, with_earlier=False)
        weights = np.ones(self.group_size) if weights is None else weights
        per_single = self.set_exposures(events)[0] if self.is_poisson else 1.0
        return {"weights": weights, "exposure": per_single * factors.sets_containing_one(self.group_size) / weights}

    @property
    def weights(self) -> Tensor:
        return self.given["weights"]

    def weights_of(self, plant: int | None) -> Array | None:
        return self.weights_after(self.n.sum())

    def n_of(self, data_sets: Array, plant: int | None = 0) -> Draws:
        return {"n": self.own(data_sets)}

    def means(self, q: Tensor, *_: Tensor) -> Tensor:
        """n_k is in proportion to N_k Q_k."""
        means = self.given["exposure"] * q
        return means if self.is_poisson else normalise(means)

    def observe_basic(self, q: Tensor, *_: Tensor) -> None:
        self.observe(self.means(q))


class FleetCells(MappedCells):
    """Plants x multiplicities. `n` and `amount` are those of the chosen plant, once there is one."""

    def __init__(self, evidence: Evidence, size: int, impact: str, scaled: bool) -> None:
        super().__init__(evidence, size, impact, scaled, {})
        plants, rows = len(evidence.plants), evidence.group_exposure(size) if self.amount else []
        self.split(plant_numbers(evidence, evidence.events.plant), plants, {"plant": evidence.plants} | self.coords)
        self.amounts = np.bincount(plant_numbers(evidence, (r[0] for r in rows)), [r[2] for r in rows], plants)
        self.plant: int | None = None

    def choose(self, plant: int | None) -> None:
        """None is a new plant, which has no record."""
        self.plant, self.amount = plant, 0.0 if plant is None else float(self.amounts[plant])

    def own(self, counts: Array) -> Array:
        return counts.reshape(*counts.shape[:-1], *self.shape)[..., self.plant or 0, :] * (self.plant is not None)

    def numbers(self, counts: Array) -> Draws:
        table = counts.reshape(self.shape)
        events, weights = table.sum(axis=1), exposure.share_weights(self.group_size, self.testing, self.unit)
        tests = self.set_exposures(events, self.amounts)[:, 0]
        return {"counts": table, "events": events, "tests": tests, "weights": weights}


class CauseCells(MappedCells):
    """The multiplicities of each named cause, and then of the events that name none.

    The share of each multiplicity's events that name a cause is taken as fixed.
    """

    def __init__(self, evidence: Evidence, size: int, impact: str, scaled: bool, history: Mapping[str, Any]) -> None:
        super().__init__(evidence, size, impact, scaled, history)
        self.causes = sorted(set(evidence.events.cause_name) - {""}) or ["(unstated)"]
        block = {cause: number for number, cause in enumerate([*self.causes, ""])}
        labels = [f"{k} failed, {cause or 'no cause'}" for cause in block for k in range(1, size + 1)]
        self.split(
            np.array([block[cause] for cause in evidence.events.cause_name], dtype=int), len(block), {"cell": labels}
        )
        self.named = np.nan_to_num(ratio(self.known(self.tally.mean).sum(axis=1), self.n), nan=1.0)

    def _blocks(self, counts: Array) -> Array:
        return counts.reshape(*counts.shape[:-1], -1, self.group_size)

    def own(self, counts: Array) -> Array:
        return self._blocks(counts).sum(axis=-2)

    def known(self, counts: Array) -> Array:
        """The events of known cause, as multiplicities x causes."""
        return self._blocks(counts)[..., :-1, :].swapaxes(-1, -2)

    def exposures(self, counts: Array) -> Draws:
        return super().exposures(counts) | {"named": self.named}

    @property
    def possible(self) -> Array:
        return np.concatenate([*[self.named > 0] * len(self.causes), self.named < 1])

    def split_by(self, cause_given_k: Tensor) -> "CauseCells":
        return self.using({**self.given, "cause_given_k": cause_given_k})

    def spread(self, by_order: Tensor, xp: Any = np) -> Tensor:
        """The cells' means, from those of the multiplicities."""
        named, pi = self.given["named"], self.given["cause_given_k"]
        blocks = [named * pi[..., cause] for cause in range(len(self.causes))]
        return xp.concatenate([by_order * share for share in (*blocks, 1 - named)], axis=-1)

    def observe_basic(self, q: Tensor, *_: Tensor) -> None:
        self.observe(self.spread(self.means(q), pt))
