"""A fleet's BFR likelihood with each plant's Gamma rates integrated out, and those rates' exact draws.

Given how many of its single and complete failures were shocks, a plant's counts are Gamma-Poisson. So its
likelihood is a finite sum, with a term for each such attribution. Like plants are of one kind, and summed once.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from bayes_ccf.formulas.arrays import TINY, Array, log_rising, settle
from bayes_ccf.likelihoods.by_size import CountsBySize
from bayes_ccf.models import bfr

_MOST_TERMS = 30_000
_MOST_MEAN_TERMS = 200
"""Past both of these, NUTS on every plant's rates is quicker."""
_POINTS_PER_CALL = 500
_TERMS_PER_BLOCK = 200
_THREADS = 2
_SHOCK = 1
"""The streams run lone, shock, lethal."""


class FleetRates(NamedTuple):
    """For each point: p, and the mean and the Gamma shape of each stream's rate, as streams x points."""

    p: Array
    mean: Array
    shape: Array


class _Block(NamedTuple):
    """Kinds with about as many terms, padded to as many. The terms' logs are `design` times the features."""

    kinds: Array
    events: Array
    design: sparse.csr_array


def _contested(kinds: Array) -> Array:
    """The counts that a shock or another stream may explain. Kinds are rows of counts and of 3 exposures."""
    return kinds[..., 0, :] * ((kinds[..., 1:, :] > 0).sum(axis=-2) > 1)


def _attributions(kind: Array) -> tuple[Array, Array]:
    """Each way to share a plant's events among the streams, as terms x streams x cells; and its constant's log."""
    counts = kind[0]
    exposures = kind[1:]
    contested = _contested(kind)
    cells = np.flatnonzero(contested)
    ways = contested[cells].astype(int) + 1
    shocks = np.tile(np.where(exposures[_SHOCK] > 0, counts, 0.0), (ways.prod(), 1))
    shocks[:, cells] = np.indices(ways).reshape(len(cells), len(shocks)).T
    lone = (counts - shocks) * (exposures[0] > 0)
    events = np.stack([lone, shocks, counts - shocks - lone], axis=1)
    return events, (events * np.log(exposures + TINY) - special.gammaln(events + 1)).sum(axis=(1, 2))


class PlantSums:
    """The likelihood of a fleet's parameters.

    Plants with the same counts and exposures are of one *kind*. `kind_of` gives each plant's kind in each data set, as
    data sets x plants. Methods take the data set of each point as `rows`.
    """

    def __init__(self, likelihood: CountsBySize, kinds: Array, kind_of: Array) -> None:
        self.kind_of = kind_of
        self.streams = 2 + likelihood.has_lethal
        self._size = likelihood.group_sizes[:, None]
        self._failed = likelihood.failed[:, None]
        self._exposures = kinds[:, 1:]
        terms = list(map(_attributions, kinds))
        totals = np.concatenate([events.sum(axis=2) for events, _ in terms])
        self._totals = [np.unique(column) for column in totals.T[: self.streams]]
        self._blocks = [
            self._block(alike, [terms[kind] for kind in alike]) for alike in _alike([len(x) for _, x in terms])
        ]

    @classmethod
    def of(cls, likelihood: CountsBySize, data_sets: Array) -> "PlantSums | None":
        """The sums for these data sets, or None if a contested count is fractional, or the sum is too long."""
        known: dict[bytes, int] = {}
        kind_of = []
        for counts in data_sets:
            table = settle(np.stack([counts.reshape(likelihood.shape), *likelihood.exposures(counts).values()], axis=1))
            kind_of.append([known.setdefault(plant.tobytes(), len(known)) for plant in table])
        kinds = np.frombuffer(b"".join(known)).reshape(len(known), 4, -1)
        contested = _contested(kinds)
        is_three_way = ((kinds[:, 1] > 0) & (kinds[:, 3] > 0)).any()
        terms = (contested + 1).prod(axis=1)
        is_long = terms.max() > _MOST_TERMS or (terms.sum() > _MOST_TERMS and terms.mean() > _MOST_MEAN_TERMS)
        if is_three_way or is_long or (contested % 1).any():
            return None
        return cls(likelihood, kinds, np.array(kind_of))

    def _block(self, kinds: Array, terms: list[tuple[Array, Array]]) -> _Block:
        """Write each term's log as a sum of the features that `_terms` computes, in the same order.

        Those are 1, log p and log(1 - p); then, for each stream, its Gamma's log moments and each kind's log growth.
        """
        width = max(len(constant) for _, constant in terms)
        events = np.zeros((len(kinds), width, *terms[0][0].shape[1:]))
        constant = np.full((len(kinds), width), -1e300)
        for place, (attributed, logs) in enumerate(terms):
            events[place] = np.resize(attributed, events.shape[1:])
            constant[place, : len(logs)] = logs
        shocks = events[:, :, _SHOCK]
        totals = events.sum(axis=3)[..., : self.streams]
        entries: list[tuple[Any, Any]] = [
            (0, constant),
            (1, shocks @ self._failed[:, 0]),
            (2, shocks @ (self._size - self._failed)[:, 0]),
        ]
        first = len(entries)
        for total, distinct in zip(np.moveaxis(totals, 2, 0), self._totals):
            entries += [
                (first + np.searchsorted(distinct, total), 1.0),
                (first + len(distinct) + kinds[:, None], -total),
            ]
            first += len(distinct) + len(self._exposures)
        column, value = (np.ravel([np.broadcast_to(x, constant.shape) for x in part]) for part in zip(*entries))
        row = np.tile(np.arange(constant.size), len(entries))
        design = sparse.csr_array((value, (row, column)), shape=(constant.size, first))
        design.eliminate_zeros()
        return _Block(kinds, totals, design)

    def _seen(self, p: Array) -> list[Array]:
        """Each stream's exposure, as kinds x points."""
        lone, shock, lethal = self._exposures.swapaxes(0, 1)
        shocks = np.einsum("kc,cn->kn", shock, bfr.basic_events(self._size, self._failed, 0.0, 1.0, p, 0.0).nonlethal)
        return [lone.sum(axis=1, keepdims=True), shocks, lethal.sum(axis=1, keepdims=True)][: self.streams]

    def _terms(self, fleet: FleetRates) -> Iterator[tuple[_Block, Array, Array]]:
        """For each block, its terms as kinds x terms x points, and the log of a factor that is taken out of them."""
        features = [np.ones_like(fleet.p), np.log(fleet.p), np.log1p(-fleet.p)]
        shared = 0 * self._exposures[:, 0, :1]
        for mean, shape, totals, seen in zip(fleet.mean, fleet.shape, self._totals, self._seen(fleet.p)):
            log_growth = np.log1p(seen * (mean / shape))
            features += [_log_moments(mean, shape, totals), log_growth]
            shared = shared - shape * log_growth
        stacked = np.vstack(features)
        for block in self._blocks:
            logs = (block.design @ stacked).reshape(len(block.kinds), -1, len(fleet.p))
            most = logs.max(axis=1)
            logs -= most[:, None]
            terms = logs.astype(np.float32)  # seven digits of each, at several times the speed
            yield block, np.exp(terms, out=terms), most + shared[block.kinds]

    def log_likelihood(self, fleet: FleetRates, rows: Array) -> Array:
        def part(fleet: FleetRates, batch: slice) -> Array:
            logs = np.empty((len(self._exposures), len(fleet.p)))
            for block, terms, log_factor in self._terms(fleet):
                logs[block.kinds] = np.log(terms.sum(axis=1)) + log_factor
            return np.take_along_axis(logs, self.kind_of[rows[batch]].T, axis=0).sum(axis=0)

        return np.concatenate(_in_parts(part, fleet))

    def draw(self, fleet: FleetRates, rows: Array, rng: np.random.Generator) -> Array:
        """Each plant's rates, as streams x points x plants."""
        rates = np.empty((self.streams, len(rows), self.kind_of.shape[1]))
        rngs = rng.spawn(len(rows) // _POINTS_PER_CALL + 1)

        def part(fleet: FleetRates, batch: slice) -> None:
            kind = self.kind_of[rows[batch]]
            rng = rngs[batch.start // _POINTS_PER_CALL]
            events = np.empty((*kind.shape, self.streams))
            for block, terms, _ in self._terms(fleet):
                point, plant = np.nonzero(np.isin(kind, block.kinds))
                place = np.searchsorted(block.kinds, kind[point, plant])
                sums = terms[place, :, point].cumsum(axis=1, dtype=float)
                chosen = (sums < rng.random((len(sums), 1)) * sums[:, -1:]).sum(axis=1)
                events[point, plant] = block.events[place, chosen]
            for stream, (mean, shape, seen) in enumerate(zip(fleet.mean, fleet.shape, self._seen(fleet.p))):
                rate = np.take_along_axis((shape / mean + seen).T, kind, axis=1)
                rates[stream, batch] = np.maximum(rng.standard_gamma(shape[:, None] + events[..., stream]) / rate, TINY)

        _in_parts(part, fleet)
        return rates


def _log_moments(mean: Array, shape: Array, orders: Array) -> Array:
    """The logs of a Gamma's moments, as orders x points. For a few whole orders, a running product is quicker."""
    if (orders % 1).any() or orders[-1] > 4 * len(orders):
        return log_rising(shape, orders[:, None]) + orders[:, None] * np.log(mean / shape)
    steps = np.log(mean + np.arange(orders[-1])[:, None] * (mean / shape))
    return np.vstack([0 * mean, steps.cumsum(axis=0)])[orders.astype(int)]


def _alike(widths: list[int]) -> Iterator[Array]:
    """Groups of kinds, each small enough to stay in the processor's cache."""
    group: list[int] = []
    for kind in np.argsort(widths, kind="stable"):
        if group and (len(group) + 1) * widths[kind] > _TERMS_PER_BLOCK:
            yield np.sort(group)
            group = []
        group.append(int(kind))
    yield np.sort(group)


def _in_parts(work: Callable[[FleetRates, slice], Array | None], fleet: FleetRates) -> list[Array]:
    """Do the work on batches of points, in threads."""

    def part(first: int) -> Array | None:
        batch = slice(first, first + _POINTS_PER_CALL)
        with np.errstate(all="ignore"):
            return work(FleetRates(*(values[..., batch] for values in fleet)), batch)

    with ThreadPoolExecutor(_THREADS) as pool:
        return [x for x in pool.map(part, range(0, len(fleet.p), _POINTS_PER_CALL)) if x is not None]
