"""The cells of the BFR likelihood: how much of each stream of failures each one sees."""

from dataclasses import dataclass

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array, Tensor, binomials, ratio
from bayes_ccf.formulas.shocks import named_set_chance
from bayes_ccf.limits import check_cells
from bayes_ccf.models.strata import Strata, refuse_lethal


@dataclass(frozen=True)
class Streams:
    """A cell's expected count is `lone` lambda + `shock` mu p^k (1-p)^(m-k) + `lethal` omega."""

    size: Tensor
    order: Tensor
    lone: Tensor
    shock: Tensor
    lethal: Tensor

    def by_cause(self, lam: Tensor, mu: Tensor, p: Tensor, omega: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        chance = named_set_chance(p[..., None], self.size, self.order)
        return self.lone * lam[..., None], self.shock * mu[..., None] * chance, self.lethal * omega[..., None]

    def means(self, lam: Tensor, mu: Tensor, p: Tensor, omega: Tensor) -> Tensor:
        lone, shock, lethal = self.by_cause(lam, mu, p, omega)
        return lone + shock + lethal

    def of_plant(self, number: int) -> "Streams":
        return Streams(self.size, self.order, self.lone[number], self.shock[number], self.lethal[number])

    @classmethod
    def of_one_size(cls, size: int, hours: float, causes_known: bool, lethal: bool) -> "Streams":
        """Cells k = 1..m; with causes known, an independent cell before them and a lethal one after."""
        order = np.array([1, *range(1, size + 1), size] if causes_known else range(1, size + 1))
        place = np.arange(len(order))
        shock = binomials(size)[order] * hours * (((place > 0) & (place <= size)) if causes_known else 1)
        return cls(
            np.full(len(order), size),
            order,
            size * hours * (place == 0),
            shock,
            lethal * hours * (place == place[-1]),
        )


class ShockCells:
    """Cells by group size, multiplicity and stated cause, repeated for each plant.

    Where only some events name their cause, the named share is taken as fixed. That leaves the
    likelihood as it is, and lets the PyMC model draw tables like the observed one.
    """

    def __init__(self, evidence: Evidence, target: int, lethal: bool, by_plant: bool) -> None:
        if not lethal:
            refuse_lethal(evidence)
        self.evidence, self.has_lethal = evidence, lethal
        self.strata = strata = Strata(evidence, target, by_plant, lone_anywhere=True)
        events = evidence.events
        order, cause = (
            events.part_order,
            np.where(events.part_cause == Cause.SEPARATE, Cause.INDEPENDENT, events.part_cause),
        )
        has_rival = (order == 1) | ((order == strata.size) & lethal)
        harmless = (order == 0) & (cause == Cause.NONLETHAL)
        recorded = np.zeros(strata.amounts.shape, dtype=bool)
        stated = harmless & (events.total_by_event(order * 1.0) == 0)[events.part_event]
        recorded[strata.plant[stated], strata.stratum[stated]] = True
        if recorded.any() and evidence.testing == exposure.STAGGERED:
            raise InputError(
                f"{evidence.source}: staggered tests cannot see a harmless shock. Delete the rows with failed = 0."
            )
        self.recorded = recorded
        counted = (order > 0) | (harmless & recorded[strata.plant, strata.stratum])

        def key(stratum: Array | int, order: Array, cause: Array | int) -> Array:
            return (np.asarray(stratum) * 1000 + order) * 10 + cause

        part_key = key(strata.stratum, order, np.where(has_rival, cause, Cause.UNKNOWN))
        named = set(cause[has_rival].tolist())
        keys = []
        for stratum, size in enumerate(strata.sizes):
            keys += [key(stratum, np.arange(0 if recorded[:, stratum].any() else 1, size + 1), Cause.UNKNOWN)]
            if named - {Cause.UNKNOWN}:
                ends = [(1, Cause.INDEPENDENT), (1, Cause.NONLETHAL)] + [
                    (size, Cause.NONLETHAL),
                    (size, Cause.LETHAL),
                ] * lethal
                keys += [key(stratum, *np.array(ends).T)]
        cells = np.unique(np.concatenate(keys))
        self.stratum, self.order, self.cause = cells // 10_000, cells // 10 % 1000, cells % 10
        self.size = strata.sizes[self.stratum]
        self.shape = (len(strata.amounts), len(cells))
        check_cells(*self.shape, "The table of plants and cells", "Use fewer group sizes.")
        self.part_cell = np.where(counted, strata.plant * len(cells) + np.searchsorted(cells, part_key), -1)
        self.tally = Tally.of_cells(events, self.part_cell, self.shape[0] * self.shape[1])
        self.table = self.tally.mean.reshape(self.shape)

    def labels(self) -> list[str]:
        causes = ["" if cause == Cause.UNKNOWN else f", {Cause(cause).name.lower()}" for cause in self.cause]
        return [f"{order} of {size}{cause}" for order, size, cause in zip(self.order, self.size, causes)]

    def per_set(self, table: Array) -> Array:
        """The exposure of one named set, for each plant and cell."""
        same_stratum = self.stratum[:, None] == np.arange(len(self.strata.sizes))
        events = (table @ same_stratum)[:, self.stratum]
        amounts = self.strata.amounts[:, self.stratum]
        found = exposure.per_set(self.size, self.order, amounts, events, self.evidence.testing, self.evidence.unit)
        return found * ((self.order > 0) | self.recorded[:, self.stratum])

    def streams(self, table: Array) -> Streams:
        sets = np.array([binomials(size)[order] for size, order in zip(self.size, self.order)])
        seen = sets * self.per_set(table)
        single, whole = self.order == 1, (self.order == self.size) & self.has_lethal
        unknown = self.cause == Cause.UNKNOWN
        for end in (single, whole & ~single):
            named = np.nan_to_num(ratio(self.table @ (end & ~unknown), self.table @ end), nan=float((~unknown).any()))
            seen = seen * np.where(end, np.where(unknown, 1 - named[:, None], named[:, None]), 1.0)
        lone, shock, lethal = (
            unknown | (self.cause == own) for own in (Cause.INDEPENDENT, Cause.NONLETHAL, Cause.LETHAL)
        )
        return Streams(self.size, self.order, seen * (lone & single), seen * shock, seen * (lethal & whole))
