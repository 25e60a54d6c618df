"""The outcomes of a demand, for models that give the chance of each pattern of failures."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse, special

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, array_module, binomials, log_add
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods.base import Likelihood
from bayes_ccf.likelihoods.strata import Strata
from bayes_ccf.models.base import Pattern

_LOG_IMPOSSIBLE = -1e4
_MOST_RECORD_CELLS = 300


def _log(ways: Array) -> Array:
    return np.where(ways > 0, np.log(ways + TINY), _LOG_IMPOSSIBLE)


class PatternCounts(Likelihood):
    """Each row is multinomial. A cell's chance is a number of ways, times the chance of one pattern of failures."""

    failed: Array
    """For each row and outcome, how many components failed."""
    spared: Array
    """How many were seen to work."""
    log_ways: Array
    """The log of the number of such patterns, times the chance that a test shows one."""
    lethal_ways: Array
    """The share of lethal shocks that would be recorded in each cell."""

    def exposures(self, data_set: Array) -> Draws:
        return {"log_ways": self.log_ways, "log_lethal_ways": _log(self.lethal_ways)}

    def structure(self) -> Hashable:
        return super().structure(), self.spared.tobytes()

    @property
    def possible(self) -> Array:
        return ((self.failed > 0) & ((self.log_ways > _LOG_IMPOSSIBLE) | (self.lethal_ways > 0))).ravel()

    def log_chances(self, pattern: Pattern) -> Tensor:
        """The log of each cell's chance, from what a model's formula gives for `failed` and `spared`."""
        logs = self.numbers["log_ways"] + pattern.log_chance
        if pattern.lethal is None:
            return logs
        xp = array_module(logs)
        return log_add(logs, self.numbers["log_lethal_ways"] + xp.log(pattern.lethal)[..., None, None], xp)

    def observe_pattern(self, pattern: Pattern) -> None:
        self.observe(pt.exp(self.log_chances(pattern)))


class DemandCounts(PatternCounts):
    """A row for each group size, and a cell for each number failed, r = 0..m.

    If the model tells lethal shocks apart (`has_lethal` is not None), two cells follow: complete failures known to be
    non-lethal, and those known to be lethal. The tally leaves r = 0 empty: it is what the events leave of the demands.
    """

    def __init__(self, evidence: Evidence, target: int, impact: str, *, has_lethal: bool | None) -> None:
        self.source = evidence.source
        self.strata = strata = Strata(evidence, target, by_plant=False, lone_anywhere=False)
        is_staggered = evidence.testing == STAGGERED
        self.demands = strata.amounts[0] * (strata.sizes if is_staggered else 1)
        largest = strata.sizes.max()
        outcomes = [str(failed) for failed in range(largest + 1)]
        if has_lethal is not None:
            outcomes += ["all, non-lethal", "all, lethal"]
        shape = (len(strata.sizes), len(outcomes))

        events = evidence.events
        outcome = events.part_order
        if has_lethal:
            is_named = (events.part_order == strata.size) & (events.part_cause != Cause.UNKNOWN)
            outcome = np.where(is_named, largest + 1 + (events.part_cause == Cause.LETHAL), outcome)
        self.part_cell = np.where(events.part_order > 0, strata.stratum * shape[1] + outcome, -1)
        tally = Tally.of_cells(events, self.part_cell, shape[0] * shape[1])
        self._describe_outcomes(tally.mean.reshape(shape), is_staggered, bool(has_lethal))
        super().__init__(
            tally,
            {"group_size": strata.sizes.tolist(), "outcome": outcomes},
            order=self.failed.ravel(),
            size=np.repeat(strata.sizes, shape[1]),
            is_poisson=False,
            impact=impact,
        )
        self._is_of_target_size = list(strata.sizes) == [target]
        self.table(tally.mean)  # This refuses more events than demands.

    def _describe_outcomes(self, counts: Array, is_staggered: bool, has_lethal: bool) -> None:
        self.failed, self.spared, ways, self.lethal_ways = np.zeros((4, *counts.shape))
        for row, size in enumerate(self.strata.sizes):
            r = np.arange(size + 1)
            self.failed[row] = size
            self.failed[row, r] = r
            self.spared[row, r] = size - r
            ways[row, r] = binomials(size)
            if is_staggered:
                # The one component that is tested is among the r with chance r / m. If it works, no other is tested.
                ways[row, r] *= r / size
                ways[row, 0] = self.spared[row, 0] = 1
            if has_lethal:
                named = counts[row, -2:].sum()
                share_named = named / max(named + counts[row, size], TINY)
                ways[row, [size, -2]] = self.lethal_ways[row, [size, -1]] = 1 - share_named, share_named
        self.log_ways = _log(ways)

    @property
    def named_nonlethal(self) -> float:
        """The complete failures that are known to be non-lethal."""
        return float(self.seen.reshape(self.shape)[:, -2].sum())

    def reported_counts(self, data_sets: Array) -> Array | None:
        return self.by_order(data_sets) if self._is_of_target_size else None

    def table(self, data_set: Array, all_events: Array | None = None) -> Array:
        table = data_set.reshape(self.shape).copy()
        events = data_set if all_events is None else all_events
        table[:, 0] = self.demands - events.reshape(self.shape).sum(axis=1)
        if (table[:, 0] < -1e-9 * self.demands).any():
            size = self.strata.sizes[table[:, 0].argmin()]
            raise InputError(f"{self.source}: groups of {size} have more events than demands. Check the demands.")
        is_whole = np.abs(table - table.round()) < 1e-11 * self.demands[:, None]
        return np.maximum(np.where(is_whole, table.round(), table), 0)


class RecordCounts(PatternCounts):
    """Subpopulation records: a row for each number of demands, and a cell for each number of failures.

    The cells run from 0 to the most failures seen. If that would be too many, a row lists only the numbers seen in it.
    A last cell stands for any other number.
    """

    def __init__(self, records: Array, impact: str) -> None:
        demands, failures, counts = records.T
        row_demands, row = np.unique(demands, return_inverse=True)
        most = int(failures.max())
        self.lists_all = len(row_demands) * (most + 2) <= max(_MOST_RECORD_CELLS, 2 * len(records))
        column = failures.astype(int) if self.lists_all else np.arange(len(row)) - np.searchsorted(row, row)
        listed = np.full((len(row_demands), column.max() + 2), np.inf)
        if self.lists_all:
            listed[:, :-1] = np.arange(most + 1)
        listed[row, column] = failures

        size = np.broadcast_to(row_demands[:, None], listed.shape)
        is_possible = listed <= size
        self.failed = np.where(is_possible, listed, 0)
        self.spared = np.where(is_possible, size - self.failed, 0)
        self.lethal_ways = 1.0 * (listed == size)
        log_binomials = -np.log1p(size) - special.betaln(self.failed + 1, self.spared + 1)
        self.log_ways = np.where(is_possible, log_binomials, _LOG_IMPOSSIBLE)

        numbers = np.arange(len(records))
        ones = np.ones(len(records))
        matrix = sparse.csr_array((ones, (numbers, row * listed.shape[1] + column)), shape=(len(records), listed.size))
        outcomes = [f"{number}" if self.lists_all else f"kind {number}" for number in range(column.max() + 1)]
        super().__init__(
            Tally(matrix, numbers, ones, counts),
            {"demands": row_demands.astype(int).tolist(), "outcome": [*outcomes, "other"]},
            order=self.failed.ravel(),
            size=size.ravel(),
            is_poisson=False,
            impact=impact,
        )

    def log_chances(self, pattern: Pattern) -> Tensor:
        logs = super().log_chances(pattern)[..., :-1]
        xp = array_module(logs)
        any_other = xp.maximum(1 - xp.exp(logs).sum(axis=-1, keepdims=True), 1e-30)
        return xp.concatenate([logs, xp.log(any_other)], axis=-1)

    def observe_pattern(self, pattern: Pattern) -> None:
        logs = self.log_chances(pattern)
        self.observe(pt.exp(logs), logs)

    @property
    def can_be_checked(self) -> bool:
        return self.lists_all and super().can_be_checked
