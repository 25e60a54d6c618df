"""The cells of the BFR likelihood: how much of each stream of failures each one sees."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, binomials, orders, ratio
from bayes_ccf.formulas.shocks import named_set_chance
from bayes_ccf.likelihoods.base import Cells
from bayes_ccf.likelihoods.strata import Strata
from bayes_ccf.limits import check_cells

_EXPOSURES = ("lone_exposure", "shock_exposure", "lethal_exposure")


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

    def of_plants(self, chosen: list[int] | slice) -> "Streams":
        """Summed over these rows of a fleet's."""
        exposures = (np.atleast_2d(x)[chosen].sum(axis=0) for x in (self.lone, self.shock, self.lethal))
        return Streams(self.size, self.order, *exposures)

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


class CountsBySize(Cells):
    """Cells by group size, multiplicity and stated cause, repeated for each plant.

    Where only some events name their cause, the named share is taken as fixed. That leaves the
    likelihood as it is, and lets the PyMC model draw tables like the observed one.
    """

    def __init__(self, evidence: Evidence, target: int, impact: str, lethal: bool, by_plant: bool) -> None:
        self.evidence, self.has_lethal, self.target = evidence, lethal, target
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
        self.stratum, self.failed, self.cause = cells // 10_000, cells // 10 % 1000, cells % 10
        self.of, plants = strata.sizes[self.stratum], len(strata.amounts)
        check_cells(plants, len(cells), "The table of plants and cells", "Use fewer group sizes.")
        self.part_cell = np.where(counted, strata.plant * len(cells) + np.searchsorted(cells, part_key), -1)
        causes = ["" if cause == Cause.UNKNOWN else f", {Cause(cause).name.lower()}" for cause in self.cause]
        labels = [f"{failed} of {size}{cause}" for failed, size, cause in zip(self.failed, self.of, causes)]
        coords = ({"plant": evidence.plants} if by_plant else {}) | {"cell": tuple(labels)}
        tally = Tally.of_cells(events, self.part_cell, plants * len(cells))
        super().__init__(tally, coords, np.tile(self.failed, plants), np.tile(self.of, plants), True, impact)
        self.of_own_size = list(strata.sizes) == [target]
        self.is_plain = self.of_own_size and len(cells) == target and not by_plant
        """Whether the cells are just k = 1..m."""

    def per_set(self, table: Array) -> Array:
        """The exposure of one named set, for each plant and cell."""
        same_stratum = self.stratum[:, None] == np.arange(len(self.strata.sizes))
        events = (table @ same_stratum)[:, self.stratum]
        amounts = self.strata.amounts[:, self.stratum]
        found = exposure.per_set(self.of, self.failed, amounts, events, self.evidence.testing, self.evidence.unit)
        return found * ((self.failed > 0) | self.recorded[:, self.stratum])

    def exposures(self, counts: Array) -> Draws:
        table, average = (x.reshape(-1, len(self.failed)) for x in (counts, self.tally.mean))
        seen = self.per_set(table) * [binomials(size)[failed] for size, failed in zip(self.of, self.failed)]
        single, whole = self.failed == 1, (self.failed == self.of) & self.has_lethal
        unknown = self.cause == Cause.UNKNOWN
        for end in (single, whole & ~single):
            named = np.nan_to_num(ratio(average @ (end & ~unknown), average @ end), nan=float((~unknown).any()))
            seen = seen * np.where(end, np.where(unknown, 1 - named[:, None], named[:, None]), 1.0)
        lone, shock, lethal = (
            unknown | (self.cause == own) for own in (Cause.INDEPENDENT, Cause.NONLETHAL, Cause.LETHAL)
        )
        found = {"lone": seen * (lone & single), "shock": seen * shock, "lethal": seen * (lethal & whole)}
        return {f"{name}_exposure": values.reshape(self.shape) for name, values in found.items()}

    def structure(self) -> Hashable:
        return super().structure(), self.is_plain

    @property
    def possible(self) -> Array:
        return np.any([self.given[name].ravel() for name in _EXPOSURES], axis=0)

    @property
    def streams(self) -> Streams:
        return Streams(self.of, self.failed, *(self.given[name] for name in _EXPOSURES))

    def means(self, q: Tensor, lam: Tensor, mu: Tensor, p: Tensor, omega: Tensor) -> Tensor:
        """Q_k serves for a plain table. Other sizes and named causes take the streams that make it up."""
        return self.streams.shock * q if self.is_plain else self.streams.means(lam, mu, p, omega)

    def observe_basic(self, q: Tensor, *streams: Tensor) -> None:
        self.observe(self.means(q, *streams))

    def roughly(self, rate: str) -> tuple[Tensor, Tensor]:
        """Each plant's events and exposure for a rate, if every event had its likeliest cause and p were 1/2."""
        streams, single, whole = self.streams, self.failed == 1, (self.failed == self.of) & self.has_lethal
        shock = streams.shock * 0.5**self.of * ~((single | whole) & (self.cause == Cause.UNKNOWN))
        own = {"lambda": streams.lone, "mu": shock, "omega": streams.lethal}[rate]
        return (self.given["counts"] * (own > 0)).sum(axis=-1), own.sum(axis=-1)

    def of_plant(self, counts: Array, plant: int | None) -> Array:
        """None is a plant with no record."""
        return counts.reshape(*counts.shape[:-1], -1, len(self.failed))[..., plant or 0, :] * (plant is not None)

    def n_of(self, data_sets: Array, plant: int | None) -> Draws:
        """`n`, if the data are of the target size alone."""
        by_order = self.failed[:, None] == orders(self.of.max())
        return {"n": self.of_plant(data_sets, plant) @ by_order} if self.of_own_size else {}

    def weights_of(self, plant: int | None) -> Array:
        amount = self.strata.amounts[plant].sum() if self.of_own_size and plant is not None else 0
        events = self.of_plant(self.tally.mean, plant).sum()
        return exposure.share_weights(self.target, self.evidence.testing, self.evidence.unit, amount, events)
