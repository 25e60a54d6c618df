"""The probability that exactly r, or at least k, of m components fail."""

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np

from bayes_ccf.errors import InputError, check_whole
from bayes_ccf.formulas.arrays import Array, binomial_pmf, binomials, ratio, tail_sums

RARE_EVENT_MAX_SIZE = 8
_CHUNK_CELLS = 250_000
_LARGEST_PLAIN_HAZARD = 200.0


def hazards_from_probabilities(q: Array) -> Array:
    return -np.log1p(-np.minimum(q, 1 - 2.0**-53))


def exactly_from_hazards(hazards: Array) -> Array:
    """P_0..P_m, when each named set of k is an independent event with hazard h_k.

    The number failed is a pure-birth chain. Uniformization gives its exponential as a sum of
    positive terms, so the smallest probability keeps its relative accuracy.
    """
    size = hazards.shape[-1]
    flat = hazards.reshape(-1, size)
    exactly = np.full((size + 1, len(flat)), np.nan)
    total = (flat * binomials(size)[1:]).sum(axis=1)
    plain = np.flatnonzero(total <= _LARGEST_PLAIN_HAZARD)
    step = max(1, _CHUNK_CELLS // (size + 1) ** 2)
    for start in range(0, len(plain), step):
        rows = plain[start : start + step] if len(plain) < len(flat) else slice(start, start + step)
        from_none = np.zeros((1, size + 1, len(flat[rows])))
        from_none[0, 0] = 1
        exactly[:, rows] = _exponential(flat[rows], from_none)[0]
    for row in np.flatnonzero(np.isfinite(total) & (total > _LARGEST_PLAIN_HAZARD)):
        halvings = math.ceil(math.log2(total[row]))
        matrix = _exponential(flat[row, None] / 2.0**halvings, np.eye(size + 1)[..., None])[..., 0]
        for _ in range(halvings):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        exactly[:, row] = matrix[0]
    return exactly.T.reshape(*hazards.shape[:-1], size + 1)


def birth_jumps(hazards: Array, free: int) -> Array:
    """[j, j + d, draw]: the hazard of all sets within `free` named components that add d failures to j."""
    draws = len(hazards)
    jumps = np.zeros((free + 1, free + 1, draws))
    within = np.concatenate([np.zeros((1, draws)), hazards.T[:free]])
    for failed in range(free + 1):  # Pascal's rule steps j
        jumps[failed, failed:] = binomials(free - failed)[:, None] * within
        within = within[:-1] + within[1:]
    return jumps


def _exponential(hazards: Array, start: Array) -> Array:
    """Run the chain for unit time from `start` (starts x states x draws)."""
    size = hazards.shape[1]
    jumps = birth_jumps(hazards, size)
    term = start
    total = start.copy()
    for n in itertools.count(1):
        term = np.einsum("sid,ijd->sjd", term, jumps)
        term *= 1 / n
        total += term
        if not (term > 1e-16 * total).any():
            break
    return total * np.exp(-jumps[size, size])


def at_least(exactly: Array) -> Array:
    """k = 1..m."""
    tails = tail_sums(exactly)
    return tails[..., 1:] / tails[..., :1]  # so that what is certain is exactly 1


def independent(size: int, q_total: Array) -> Array:
    """P_0..P_m if each component failed alone, with its whole failure probability."""
    return binomial_pmf(size, np.minimum(q_total, 1.0))


def given(exactly: Array, failed: int, working: int) -> Array:
    """P_0..P_m, given that so many named components were found failed, and so many working."""
    size = exactly.shape[-1] - 1
    failed = check_whole("The number found failed", failed, 0, size)
    working = check_whole("The number found working", working, 0, size)
    if failed + working > size:
        raise InputError(f"{failed} failed and {working} working are more than the {size} in the group.")
    agreeing = np.zeros(size + 1)
    agreeing[failed : size - working + 1] = binomials(size - failed - working)
    weights = exactly * agreeing / binomials(size)
    return ratio(weights, weights.sum(axis=-1, keepdims=True))


@cache
def minimal_cut_sets(size: int, fails: int) -> dict[tuple[int, ...], int]:
    """How many minimal cut sets of "at least `fails` of `size`" have events of these orders.

    A cut set that fails u components is minimal when each of its events is alone in failing
    more than u - `fails` of them. The remaining components are failed by two events or more.
    """
    ordered: Counter[tuple[int, ...]] = Counter()
    for union in range(fails, size + 1):
        least = union - fails + 1
        for events in range(1, union // least + 1):
            for own in _compositions(events, least, union):
                shared = union - sum(own)
                ways = math.perm(size, union) // math.prod(map(math.factorial, (*own, shared)))
                for extra, count in _sharings(events, shared).items():
                    ordered[tuple(sorted(a + b for a, b in zip(own, extra)))] += ways * count
    return {term: count // math.factorial(len(term)) for term, count in ordered.items()}


def _compositions(parts: int, least: int, most_in_all: int) -> list[tuple[int, ...]]:
    if parts == 0:
        return [()]
    firsts = range(least, most_in_all - least * (parts - 1) + 1)
    return [(first, *rest) for first in firsts for rest in _compositions(parts - 1, least, most_in_all - first)]


@cache
def _sharings(events: int, shared: int) -> Counter[tuple[int, ...]]:
    """Ways to put each shared component into two events or more, by what each event gains."""
    if shared == 0:
        return Counter({(0,) * events: 1})
    ways: Counter[tuple[int, ...]] = Counter()
    for members in itertools.product((0, 1), repeat=events):
        if sum(members) >= 2:
            for gains, count in _sharings(events, shared - 1).items():
                ways[tuple(a + b for a, b in zip(gains, members))] += count
    return ways


def rare_event(q: Array) -> Array:
    """The sum over minimal cut sets, k = 1..m: 3 Q_1^2 + 3 Q_2 + Q_3 for two of three."""
    size = q.shape[-1]
    by_order = np.ascontiguousarray(np.moveaxis(q, -1, 0))
    sums = [
        sum(count * math.prod(by_order[k - 1] for k in term) for term, count in minimal_cut_sets(size, fails).items())
        for fails in range(1, size + 1)
    ]
    return np.stack(sums, axis=-1)


def common_at_least(exactly: Array, q_single: Array) -> Array:
    """The value of a rolled-up CCF event, for k = 1..m: at_least[k], less what single failures alone would give.

    `exactly` is P_0..P_m, and `q_single` is Q_1 as a probability. A difference below rounding error is 0.
    """
    size = exactly.shape[-1] - 1
    whole = at_least(exactly)
    common = whole - at_least(independent(size, q_single))
    return np.where(common < 1e-13 * whole, 0.0, common)


def system_quantities(q: Array, exactly: Array, q_total: Array) -> dict[str, Array]:
    """at_least[k], its common-cause part, and the two figures that analysts check it against. All are probabilities."""
    size = q.shape[-1]
    quantities = {"at_least": at_least(exactly)}
    if size <= RARE_EVENT_MAX_SIZE:
        quantities["at_least_rare_event"] = rare_event(q)
    quantities["at_least_independent"] = at_least(independent(size, q_total))
    quantities["common_at_least"] = common_at_least(exactly, q[..., 0])
    return quantities


def as_probability(values: Array, mission_time: float | None) -> Array:
    """Rates become probabilities over the mission. With no mission, they are probabilities already."""
    return np.minimum(values, 1.0) if mission_time is None else -np.expm1(-values * mission_time)


def exactly_from_basic(q: Array, mission_time: float | None = None) -> Array:
    return exactly_from_hazards(hazards_from_probabilities(q) if mission_time is None else q * mission_time)
