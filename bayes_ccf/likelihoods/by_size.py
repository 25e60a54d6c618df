"""Poisson counts by group size, multiplicity and kind of shock, for the models that fit all sizes without mapping."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, binomials, orders, ratio
from bayes_ccf.likelihoods.base import Likelihood
from bayes_ccf.likelihoods.strata import Strata
from bayes_ccf.limits import check_cells
from bayes_ccf.models.base import ByCause

_EXPOSURES = ("lone_exposure", "shock_exposure", "lethal_exposure")


@dataclass(frozen=True)
class StreamExposures:
    """For each cell: its group size, how many failed, and its exposure N_k to each of the three kinds of failure.

    A cell of events with a stated cause has no exposure to the other two kinds.
    """

    size: Array
    order: Array
    lone: Tensor
    shock: Tensor
    lethal: Tensor

    def expected(self, formula: Callable[[Array, Array], ByCause]) -> ByCause:
        """Each cell's expected count, by cause, under a model's formula for Q_k in a group of m."""
        q = formula(self.size, self.order)
        return ByCause(self.lone * q.independent, self.shock * q.nonlethal, self.lethal * q.lethal)

    def of_plants(self, chosen: list[int] | slice) -> "StreamExposures":
        """Summed over these rows of a fleet's."""
        exposures = (np.atleast_2d(stream)[chosen].sum(axis=0) for stream in (self.lone, self.shock, self.lethal))
        return StreamExposures(self.size, self.order, *exposures)

    @classmethod
    def of_one_size(cls, size: int, hours: float, causes_known: bool, lethal: bool) -> "StreamExposures":
        """Cells k = 1..m. With causes known, an independent cell comes before them and a lethal one after."""
        order = np.array([1, *range(1, size + 1), size] if causes_known else range(1, size + 1))
        is_first = np.arange(len(order)) == 0
        is_last = is_first[::-1]
        shock = binomials(size)[order] * hours
        if causes_known:
            shock[is_first | is_last] = 0
        return cls(np.full(len(order), size), order, size * hours * is_first, shock, lethal * hours * is_last)


def _cell_key(stratum: Array | int, order: Array | int, cause: Array | int) -> Array:
    """One number for each cell, which sorts by size, then by multiplicity, then by cause."""
    return (np.asarray(stratum) * 1000 + order) * 10 + cause


class CountsBySize(Likelihood):
    """Cells by group size, multiplicity and stated cause. With `by_plant`, there is a row of them for each plant.

    Where only some events name their cause, the named share is taken as fixed. That leaves the likelihood as it is,
    and lets the PyMC model draw tables like the observed one.
    """

    plant: int | None = 0
    """Whose row the result is for. None is a new plant, which has no record."""

    def __init__(self, evidence: Evidence, target: int, impact: str, *, has_lethal: bool, by_plant: bool) -> None:
        self.evidence = evidence
        self.has_lethal = has_lethal
        self.target = target
        self.strata = strata = Strata(evidence, target, by_plant, lone_anywhere=True)
        events = evidence.events
        order = events.part_order
        cause = np.where(events.part_cause == Cause.SEPARATE, Cause.INDEPENDENT, events.part_cause)
        is_harmless = (order == 0) & (cause == Cause.NONLETHAL)
        self.records_harmless = self._where_harmless_shocks_are_recorded(is_harmless)
        is_counted = (order > 0) | (is_harmless & self.records_harmless[strata.plant, strata.stratum])

        # Only a single or a complete failure has more than one possible cause.
        cause_matters = (order == 1) | ((order == strata.size) & has_lethal)
        cause = np.where(cause_matters, cause, Cause.UNKNOWN)
        keys = self._cell_keys(has_named_causes=bool(cause.any()))
        self.stratum = keys // 10_000
        self.failed = keys // 10 % 1000
        self.cause = keys % 10
        self.group_sizes = strata.sizes[self.stratum]
        plants = len(strata.amounts)
        check_cells(plants, len(keys), "The table of plants and cells", "Use fewer group sizes.")
        cell = np.searchsorted(keys, _cell_key(strata.stratum, order, cause))
        self.part_cell = np.where(is_counted, strata.plant * len(keys) + cell, -1)

        coords = {"plant": evidence.plants} if by_plant else {}
        super().__init__(
            Tally.of_cells(events, self.part_cell, plants * len(keys)),
            coords | {"cell": tuple(map(self._label, self.failed, self.group_sizes, self.cause))},
            order=np.tile(self.failed, plants),
            size=np.tile(self.group_sizes, plants),
            is_poisson=True,
            impact=impact,
        )
        self.is_of_target_size = list(strata.sizes) == [target]
        self.is_plain = self.is_of_target_size and len(keys) == target and not by_plant
        """Whether the cells are just k = 1..m."""

    def _where_harmless_shocks_are_recorded(self, is_harmless: Array) -> Array:
        """For each plant and size, whether the table lists any shock that failed nothing."""
        events = self.evidence.events
        failed_nothing = events.total_by_event(events.part_order * 1.0) == 0
        is_listed = is_harmless & failed_nothing[events.part_event]
        if is_listed.any() and self.evidence.testing == exposure.STAGGERED:
            raise InputError(
                f"{self.evidence.source}: staggered tests cannot see a harmless shock. Delete the rows with failed = 0."
            )
        recorded = np.zeros(self.strata.amounts.shape, dtype=bool)
        recorded[self.strata.plant[is_listed], self.strata.stratum[is_listed]] = True
        return recorded

    def _cell_keys(self, has_named_causes: bool) -> Array:
        keys = []
        for stratum, size in enumerate(self.strata.sizes):
            least = 0 if self.records_harmless[:, stratum].any() else 1
            keys += [_cell_key(stratum, order, Cause.UNKNOWN) for order in range(least, size + 1)]
            if has_named_causes:
                keys += [_cell_key(stratum, 1, cause) for cause in (Cause.INDEPENDENT, Cause.NONLETHAL)]
            if has_named_causes and self.has_lethal:
                keys += [_cell_key(stratum, size, cause) for cause in (Cause.NONLETHAL, Cause.LETHAL)]
        return np.unique(keys)

    @staticmethod
    def _label(failed: int, size: int, cause: int) -> str:
        return f"{failed} of {size}" + ("" if cause == Cause.UNKNOWN else f", {Cause(cause).name.lower()}")

    def per_set(self, table: Array) -> Array:
        """The exposure of one named set of components, for each plant and cell."""
        in_stratum = self.stratum[:, None] == np.arange(len(self.strata.sizes))
        events = (table @ in_stratum)[:, self.stratum]
        amounts = self.strata.amounts[:, self.stratum]
        evidence = self.evidence
        per_set = exposure.per_set(self.group_sizes, self.failed, amounts, events, evidence.testing, evidence.unit)
        return per_set * ((self.failed > 0) | self.records_harmless[:, self.stratum])

    def exposures(self, data_set: Array) -> Draws:
        sets = [binomials(size)[failed] for size, failed in zip(self.group_sizes, self.failed)]
        exposures = self.per_set(data_set.reshape(-1, len(self.failed))) * sets
        average = self.tally.mean.reshape(-1, len(self.failed))
        is_single = self.failed == 1
        is_complete = (self.failed == self.group_sizes) & self.has_lethal
        is_unknown = self.cause == Cause.UNKNOWN
        for cells in (is_single, is_complete & ~is_single):
            share_named = ratio(average @ (cells & ~is_unknown), average @ cells)
            share_named = np.nan_to_num(share_named, nan=float((~is_unknown).any()))[:, None]
            exposures = exposures * np.where(cells, np.where(is_unknown, 1 - share_named, share_named), 1.0)
        sees = {
            "lone_exposure": is_single & (is_unknown | (self.cause == Cause.INDEPENDENT)),
            "shock_exposure": is_unknown | (self.cause == Cause.NONLETHAL),
            "lethal_exposure": is_complete & (is_unknown | (self.cause == Cause.LETHAL)),
        }
        return {name: (exposures * cells).reshape(self.shape) for name, cells in sees.items()}

    def structure(self) -> Hashable:
        return super().structure(), self.is_plain

    @property
    def possible(self) -> Array:
        return np.any([self.numbers[name].ravel() for name in _EXPOSURES], axis=0)

    @property
    def streams(self) -> StreamExposures:
        return StreamExposures(self.group_sizes, self.failed, *(self.numbers[name] for name in _EXPOSURES))

    def for_plant(self, plant: int | None) -> "CountsBySize":
        chosen = copy.copy(self)
        chosen.plant = plant
        return chosen

    def of_plant(self, data_sets: Array) -> Array:
        """The row of whoever the result is for."""
        by_plant = data_sets.reshape(*data_sets.shape[:-1], -1, len(self.failed))
        return np.zeros_like(by_plant[..., 0, :]) if self.plant is None else by_plant[..., self.plant, :]

    def reported_counts(self, data_sets: Array) -> Array | None:
        if not self.is_of_target_size:
            return None
        return self.of_plant(data_sets) @ (self.failed[:, None] == orders(self.target))

    @property
    def weights(self) -> Array:
        """w_k of the testing scheme, for whoever the result is for."""
        has_record = self.is_of_target_size and self.plant is not None
        amount = self.strata.amounts[self.plant].sum() if has_record else 0
        events = self.of_plant(self.tally.mean).sum()
        return exposure.share_weights(self.target, self.evidence.testing, self.evidence.unit, amount, events)
