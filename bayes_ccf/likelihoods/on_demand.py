"""The outcomes of a demand, for models that give the chance of each pattern of failures."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse, special

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, binomials, log_add
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods.base import Cells
from bayes_ccf.likelihoods.strata import Strata

_IMPOSSIBLE = -1e4
_MOST_RECORD_CELLS = 300


def _log(ways: Array) -> Array:
    return np.where(ways > 0, np.log(ways + TINY), _IMPOSSIBLE)


class PatternCounts(Cells):
    """Each row is multinomial. A cell holds the demands on which `failed` failed and `spared` were seen to work.

    Its chance is a number of ways, times the chance of one such pattern. Those three have the table's shape.
    """

    failed: Array
    spared: Array
    log_ways: Array
    lethal_ways: Array
    """The share of lethal shocks that would be recorded in each cell."""

    def exposures(self, counts: Array) -> Draws:
        return {"log_ways": self.log_ways, "log_lethal_ways": _log(self.lethal_ways)}

    def structure(self) -> Hashable:
        return super().structure(), self.spared.tobytes()

    @property
    def possible(self) -> Array:
        return ((self.failed > 0) & ((self.log_ways > _IMPOSSIBLE) | (self.lethal_ways > 0))).ravel()

    def log_chances(self, log_pattern: Tensor, lethal: Tensor = None, xp: Any = np) -> Tensor:
        """`lethal` is the chance of a lethal shock, if the pattern's chance leaves those out."""
        logs = self.given["log_ways"] + log_pattern
        if lethal is None:
            return logs
        return log_add(logs, self.given["log_lethal_ways"] + xp.log(lethal)[..., None, None], xp)

    def observe_logs(self, log_chances: Tensor) -> None:
        self.observe(pt.exp(log_chances))

    def n_of(self, data_sets: Array) -> Draws:
        """`n`, if the data are of the target size alone."""
        return {}


class DemandCounts(PatternCounts):
    """Group sizes x outcomes: r = 0..m failed, then with `lethal` a complete failure known to be non-lethal, and one
    known to be lethal. The tally leaves r = 0 empty: it is whatever the events leave of the demands.
    """

    def __init__(self, evidence: Evidence, target: int, impact: str, lethal: bool | None) -> None:
        """A model with no notion of lethal shocks gives None."""
        self.source, events = evidence.source, evidence.events
        self.strata = strata = Strata(evidence, target, by_plant=False, lone_anywhere=False)
        staggered, top = evidence.testing == STAGGERED, strata.sizes.max()
        self.demands = strata.amounts[0] * (strata.sizes if staggered else 1)
        outcomes = [*map(str, range(top + 1)), *["all, non-lethal", "all, lethal"] * (lethal is not None)]
        shape = (len(strata.sizes), len(outcomes))

        named = (events.part_order == strata.size) & (events.part_cause != Cause.UNKNOWN) & bool(lethal)
        outcome = np.where(named, top + 1 + (events.part_cause == Cause.LETHAL), events.part_order)
        self.part_cell = np.where(events.part_order > 0, strata.stratum * shape[1] + outcome, -1)
        tally = Tally.of_cells(events, self.part_cell, shape[0] * shape[1])

        self.failed, self.spared, ways, self.lethal_ways = np.zeros((4, *shape))
        for row, (size, counts) in enumerate(zip(strata.sizes, tally.mean.reshape(shape))):
            r = np.arange(size + 1)
            self.failed[row], self.failed[row, r], self.spared[row, r] = size, r, size - r
            ways[row, r] = binomials(size) * (r / size if staggered else 1)
            if staggered:  # the one component tested works
                ways[row, 0], self.spared[row, 0] = 1, 1
            if lethal:
                share = counts[-2:].sum() / max(counts[-2:].sum() + counts[size], TINY)
                ways[row, [size, -2]] = self.lethal_ways[row, [size, -1]] = 1 - share, share
        self.log_ways, coords = _log(ways), {"group_size": strata.sizes.tolist(), "outcome": outcomes}
        super().__init__(tally, coords, self.failed.ravel(), np.repeat(strata.sizes, shape[1]), False, impact)
        self.of_own_size = list(strata.sizes) == [target]
        self.table(tally.mean)

    def n_of(self, data_sets: Array) -> Draws:
        return {"n": self.by_order(data_sets)} if self.of_own_size else {}

    def table(self, counts: Array, events: Array | None = None) -> Array:
        table = counts.reshape(self.shape).copy()
        table[:, 0] = self.demands - (counts if events is None else events).reshape(self.shape).sum(axis=1)
        if (table[:, 0] < -1e-9 * self.demands).any():
            size = self.strata.sizes[table[:, 0].argmin()]
            raise InputError(f"{self.source}: groups of {size} have more events than demands. Check the demands.")
        whole = table.round()
        return np.maximum(np.where(np.abs(table - whole) < 1e-11 * self.demands[:, None], whole, table), 0)


class RecordCounts(PatternCounts):
    """Subpopulation records, by their number of demands and of failures. The last outcome is any other number.

    The outcomes run from 0 to the most failures seen. If that would be too many, a row has only its own.
    """

    def __init__(self, records: Array, impact: str) -> None:
        tried, row = np.unique(records[:, 0], return_inverse=True)
        most = int(records[:, 1].max())
        self.is_full = len(tried) * (most + 2) <= max(_MOST_RECORD_CELLS, 2 * len(records))
        column = records[:, 1].astype(int) if self.is_full else np.arange(len(row)) - np.searchsorted(row, row)
        listed = np.full((len(tried), column.max() + 2), np.inf)
        if self.is_full:
            listed[:, :-1] = np.arange(most + 1)
        listed[row, column] = records[:, 1]
        size, exists = np.broadcast_to(tried[:, None], listed.shape), listed <= tried[:, None]
        self.failed = np.where(exists, listed, 0)
        self.spared, self.lethal_ways = (size - self.failed) * exists, 1.0 * (listed == size)
        self.log_ways = np.where(
            exists, -np.log1p(size) - special.betaln(self.failed + 1, self.spared + 1), _IMPOSSIBLE
        )
        entries = (np.ones(len(row)), (np.arange(len(row)), row * listed.shape[1] + column))
        matrix = sparse.csr_array(entries, shape=(len(row), listed.size))
        tally = Tally(matrix, np.arange(len(row)), np.ones(len(row)), records[:, 2])
        outcomes = [f"{'' if self.is_full else 'kind '}{number}" for number in range(column.max() + 1)]
        coords = {"demands": tried.astype(int).tolist(), "outcome": [*outcomes, "other"]}
        super().__init__(tally, coords, self.failed.ravel(), size.ravel(), False, impact)

    def log_chances(self, log_pattern: Tensor, lethal: Tensor = None, xp: Any = np) -> Tensor:
        logs = super().log_chances(log_pattern, lethal, xp)[..., :-1]
        other = xp.maximum(1 - xp.exp(logs).sum(axis=-1, keepdims=True), 1e-30)
        return xp.concatenate([logs, xp.log(other)], axis=-1)

    def observe_logs(self, log_chances: Tensor) -> None:
        self.observe(pt.exp(log_chances), log_chances)

    @property
    def can_be_checked(self) -> bool:
        return self.is_full and super().can_be_checked
