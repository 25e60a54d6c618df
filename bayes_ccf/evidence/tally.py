"""What each hypothesis of each event would add to a model's counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayes_ccf.evidence.events import Cause, Events
from bayes_ccf.formulas import mapping
from bayes_ccf.formulas.arrays import Array, settle
from bayes_ccf.limits import check_cells


@dataclass(frozen=True, eq=False)
class Tally:
    """`matrix` is outcomes x cells. An event's weights sum to its applicability; otherwise it adds nothing."""

    matrix: sparse.csr_array
    event: Array
    weight: Array
    count: Array

    @classmethod
    def of(cls, events: Events, matrix: sparse.csr_array) -> "Tally":
        weight = events.outcome_weight * events.applicability[events.outcome_event]
        return cls(matrix, events.outcome_event, weight, events.count)

    @classmethod
    def of_cells(cls, events: Events, part_cell: Array, cells: int) -> "Tally":
        """Each part goes whole to one cell, or to none if its cell is negative."""
        kept = part_cell >= 0
        entries = (events.part_amount[kept], (events.part_outcome[kept], part_cell[kept]))
        return cls.of(events, sparse.csr_array(entries, shape=(len(events.outcome_event), cells)))

    @cached_property
    def mean(self) -> Array:
        """The average impact vectors, summed."""
        return settle((self.weight * self.count[self.event]) @ self.matrix)

    @cached_property
    def by_event(self) -> sparse.csr_array:
        """The average impact vector of one instance of each event."""
        outcomes = np.arange(len(self.event))
        weights = sparse.csr_array((self.weight, (self.event, outcomes)), shape=(len(self.count), len(outcomes)))
        return weights @ self.matrix

    @cached_property
    def _signature(self) -> Array:
        """A number for each outcome that depends on what it adds, and not on where it stands."""
        return settle(self.matrix @ np.sqrt(np.arange(self.matrix.shape[1]) + np.pi))

    @cached_property
    def event_signature(self) -> Array:
        return settle(np.bincount(self.event, self.weight * self._signature, len(self.count)))

    @cached_property
    def uncertain(self) -> Array:
        """The events whose hypotheses differ in what they add, in an order that the table's does not affect."""
        mean = self.event_signature
        square = settle(np.bincount(self.event, self.weight * self._signature**2, len(self.count)))
        varied = np.flatnonzero((square > mean**2 * (1 + 1e-9)) & (self.count > 0))
        return varied[np.lexsort((self.count[varied], square[varied], mean[varied]))]

    @property
    def certain(self) -> Array:
        """The counts from all the other events."""
        count = self.count.copy()
        count[self.uncertain] = 0
        return settle(count @ self.by_event)

    def draw(self, data_sets: int, rng: np.random.Generator) -> Array:
        """Possible data sets (rows), each with the analyst's probability."""
        check_cells(data_sets, self.matrix.shape[1], "The drawn data sets", "Ask for fewer draws.")
        drawn = np.tile(self.certain, (data_sets, 1))
        order = np.lexsort((self.weight, self._signature, self.event))
        starts = np.searchsorted(self.event[order], np.arange(len(self.count) + 1))
        matrix = self.matrix[order]
        weights = self.weight[order]
        for event in self.uncertain:
            first, last = starts[event], starts[event + 1]
            chances = np.append(weights[first:last], max(0.0, 1 - weights[first:last].sum()))
            chances /= chances.sum()
            whole, fraction = divmod(self.count[event], 1)
            times = rng.multinomial(int(whole), chances, data_sets).astype(float)
            if fraction:
                times += fraction * rng.multinomial(1, chances, data_sets)
            entries = slice(matrix.indptr[first], matrix.indptr[last])
            cells, column = np.unique(matrix.indices[entries], return_inverse=True)
            adds = np.zeros((last - first, len(cells)))
            rows = np.repeat(np.arange(last - first), np.diff(matrix.indptr[first : last + 1]))
            adds[rows, column] = matrix.data[entries]
            drawn[:, cells] += times[:, :-1] @ adds
        return settle(drawn)

    def spread(self, block_of_event: Array, blocks: int) -> "Tally":
        """The same tally, with a separate block of cells for each plant."""
        entries = self.matrix.tocoo()
        width = self.matrix.shape[1]
        columns = entries.col + width * block_of_event[self.event[entries.row]]
        matrix = sparse.csr_array((entries.data, (entries.row, columns)), shape=(len(self.event), width * blocks))
        return Tally(matrix, self.event, self.weight, self.count)


def mapping_rho(events: Events, sizes: Array, cap: float) -> Array:
    """Each event's own rho, or else the estimate from its average vector."""
    order = events.part_order * np.isin(events.part_cause, (Cause.UNKNOWN, Cause.NONLETHAL, Cause.SEPARATE))
    pairs = events.total_by_event(order * (order - 1.0))
    failures = events.total_by_event(order * 1.0)
    return np.where(np.isnan(events.rho), settle(mapping.estimate_rho(pairs, failures, sizes, cap)), events.rho)


def map_events(events: Events, target: int, rho_cap: float) -> Tally:
    """Cells k = 1..target, with every event mapped to that group size."""
    sizes = np.where(np.isnan(events.size), target, events.size)
    event = events.part_event
    cause = events.part_cause
    order = events.part_order
    source = sizes[event]
    amount = events.part_amount * (order > 0)
    alone = cause == Cause.INDEPENDENT
    lethal = cause == Cause.LETHAL
    amount = np.where(alone, amount * target / source, amount)
    order = np.where(lethal, target, order)
    source = np.where(alone | lethal, target, source)
    rho = np.where(source < target, mapping_rho(events, sizes, rho_cap)[event], 0.0)

    keys, pattern = np.unique((source * 1000 + order) + 1j * rho, return_inverse=True)
    check_cells(len(keys), target, "The mapped impact vectors", "Merge like events, or split the table.")
    key_source, key_order = np.divmod(keys.real.astype(int), 1000)
    patterns = np.zeros((len(keys), target))
    for size in np.unique(key_source):
        rows = np.flatnonzero(key_source == size)
        vectors = np.eye(size + 1)[key_order[rows]]
        if size > target:
            vectors = mapping.map_down(vectors, target)
        elif size < target:
            vectors = mapping.map_up(vectors, target, keys.imag[rows])
        patterns[rows] = vectors[:, 1:]
    widest = int((patterns > 0).sum(axis=1)[pattern].mean()) if len(pattern) else 0
    check_cells(len(pattern), widest, "The mapped hypotheses", "Merge like events, or split the table.")
    uses = sparse.csr_array((amount, (events.part_outcome, pattern)), shape=(len(events.outcome_event), len(keys)))
    return Tally.of(events, uses @ sparse.csr_array(patterns))
