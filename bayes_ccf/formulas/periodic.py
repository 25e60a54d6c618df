"""The share of time that a periodically tested group has k or more components down: PFDavg.

Failures stay hidden until a test, tests are perfect, and repair takes no time. Every sum here has only
positive terms, so the smallest average keeps its relative accuracy.
"""

import itertools
import math

import numpy as np

from bayes_ccf.errors import InputError, check_choice, check_number, check_whole
from bayes_ccf.formulas.arrays import Array, binomials
from bayes_ccf.formulas.systems import at_least, birth_jumps

MAX_SIZE = 16
TOGETHER, STAGGERED = SCHEDULES = ("together", "staggered")
SIL_BANDS = {
    "worse than SIL 1": (1e-1, math.inf),
    "SIL 1": (1e-2, 1e-1),
    "SIL 2": (1e-3, 1e-2),
    "SIL 3": (1e-4, 1e-3),
    "SIL 4": (1e-5, 1e-4),
    "better than SIL 4": (0.0, 1e-5),
}
"""Each band runs from its first number up to, but not including, its second."""

_CHUNK_CELLS = 100_000
_CHUNK_DRAWS = 10_000
_LARGEST_PLAIN_HAZARD = 30.0
_PILOT_DRAWS = 400


def voting(k: int, size: int) -> str:
    """The name of the system that fails when at least k are down: 1oo2 for k = 2 of 2."""
    return f"{size - check_whole('The number down', k, 1, size) + 1}oo{size}"


def sil_bands(averages: Array) -> dict[str, Array]:
    """For each band, the share of draws in it, for k = 1..m. NaN where a draw is NaN."""
    flat = np.reshape(averages, (-1, np.shape(averages)[-1]))
    undefined = np.isnan(flat).any(axis=0)
    return {
        band: np.where(undefined, np.nan, ((flat >= low) & (flat < high)).mean(axis=0))
        for band, (low, high) in SIL_BANDS.items()
    }


def average_at_least(q: Array, interval: float, schedule: str) -> Array:
    """The average for each k = 1..m, from the rates Q_1..Q_m, when each component is tested once in each `interval`.

    Together, all are tested at once. Staggered, one is tested every interval / m, and when it is found
    failed, all are tested and repaired. A draw with a rate that is not finite gives NaN.
    """
    interval = check_number("The test interval", interval, above=True)
    with np.errstate(over="ignore"):
        hazards = _checked_rates(q, schedule) * interval
    return _averages(hazards, schedule).reshape(np.shape(q))


def longest_interval(q: Array, schedule: str, target: float, confidence: float = 0.9) -> Array:
    """For k = 1..m, the longest interval at which a share `confidence` of the draws average below `target`.

    It is at most a part in a million short. It is infinite if that share of the draws have no failures at all.
    """
    rates = _checked_rates(q, schedule)
    target = check_number("The target", target, 0, 1, above=True)
    confidence = check_number("The confidence", confidence, 0, 1, above=True)
    if target == 1:
        raise InputError("The target must be below 1: every test interval meets a target of 1.")
    draws, size = rates.shape
    if not draws or not np.isfinite(rates).all():
        return np.full(size, np.nan)
    hints = []
    if draws > 2 * _PILOT_DRAWS:
        pilot = rates[:: draws // _PILOT_DRAWS]
        margin = 3 * math.sqrt(confidence * (1 - confidence) / len(pilot))
        hints = [
            _search(pilot, schedule, target, confidence - margin, [], 0.03)[1],
            _search(pilot, schedule, target, min(confidence + margin, 1), [], 0.03)[0],
        ]
    return _search(rates, schedule, target, confidence, hints, 1e-6)[0]


def _search(
    rates: Array, schedule: str, target: float, confidence: float, hints: list[Array], tolerance: float
) -> tuple[Array, Array]:
    """Bisect for every k at once, after trying the hints. Gives intervals that meet the target, and that do not.

    Averages rise with the interval. So a draw that misses the target at the short end of the bracket, or meets
    it at the long end, is settled, and each step computes only the draws that are still open.
    """
    draws, size = rates.shape
    needed = max(1, math.ceil(confidence * draws * (1 - 1e-12)))
    any_event = np.sort(rates @ binomials(size)[1:])[needed - 1]
    if any_event == 0:
        return np.full(size, np.inf), np.full(size, np.inf)
    # The average is below any_event * interval, and all are down after a mean time below size^2 / any_event.
    short = np.full(size, target / any_event)
    long = np.full(size, 4 * size**3 / (1 - target) / any_event)
    ks, rows = np.divmod(np.arange(size * draws)[::-1], draws)
    met_at = np.zeros((draws, size))  # what one k's longer trial shows of the others
    settled = np.zeros(size)
    trials = iter(hints)
    while (long > short * (1 + tolerance)).any():
        middle = np.sqrt(short) * np.sqrt(long)
        trial = next(trials, middle)
        trial = np.where((short < trial) & (trial < long), trial, middle)
        meets = np.ones(len(ks), dtype=bool)
        for part in np.array_split(np.arange(len(ks)), 1 + len(ks) // _CHUNK_DRAWS):
            part = part[met_at[rows[part], ks[part]] < trial[ks[part]]]
            intervals = trial[ks[part], None]
            below = _averages(rates[rows[part]] * intervals, schedule) < target
            met_at[rows[part]] = np.maximum(met_at[rows[part]], below * intervals)
            meets[part] = below[np.arange(len(part)), ks[part]]
        meeting = settled + np.bincount(ks[meets], minlength=size)
        enough = meeting >= needed
        short = np.where(enough, trial, short)
        long = np.where(enough, long, trial)
        settled = np.where(enough, settled, meeting)
        still_open = meets == enough[ks]
        ks = ks[still_open]
        rows = rows[still_open]
    return short, long


def _checked_rates(q: Array, schedule: str) -> Array:
    check_choice("schedule", schedule, SCHEDULES)
    q = np.asarray(q, dtype=float)
    size = q.shape[-1]
    if size > MAX_SIZE:
        raise InputError(f"Averages between tests are for groups of up to {MAX_SIZE} components; this has {size}.")
    if (q < 0).any():
        raise InputError(f"Failure rates cannot be negative; got {np.nanmin(q):g}.")
    return q.reshape(-1, size)


def _averages(hazards: Array, schedule: str) -> Array:
    """`hazards` is draws x m: the rates times the interval."""
    draws, size = hazards.shape
    if schedule == "staggered":
        hazards = hazards / size
    with np.errstate(over="ignore"):
        total = hazards @ binomials(size)[1:]
    exactly = np.full((size + 1, draws), np.nan)
    # Draws with like hazards go together, as the largest sets the length of the series.
    rising = np.argsort(total)[: np.isfinite(total).sum()]
    step = _CHUNK_CELLS // (size + 1) ** 2
    for alike in np.split(rising, [(total <= _LARGEST_PLAIN_HAZARD).sum()]):
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            exactly[:, rows] = _time_in_states(hazards[rows], total[rows], schedule)
    return at_least(exactly.T)


def _time_in_states(hazards: Array, total: Array, schedule: str) -> Array:
    """Number down x draws, in proportion to the time spent there. The unit of time is from one test to the next."""
    draws, size = hazards.shape
    after_test = np.zeros((size + 1, draws))
    after_test[0] = 1
    if schedule == "staggered":
        # The group starts afresh at each find. The state after n passed tests comes from intervals with m - n, ...,
        # m - 1 components free to fail, and Horner's rule sums it over n. From n = m - 1 on, that sum is geometric,
        # with the ratio exp(-total); all is scaled by 1 - exp(-total), so that nothing is divided by it.
        for free in range(1, size):
            after_test[: free + 1] = _advance(after_test[: free + 1], hazards, total, average=False)
            after_test[0] -= np.expm1(-total)
    return _advance(after_test, hazards, total, average=True)


def _advance(state: Array, hazards: Array, total: Array, *, average: bool) -> Array:
    """The state (number down x draws) after unit time, or its average over that time.

    If `state` has room for only some of the components, an event that touches another one ends the path.
    """
    states = len(state)
    jumps = birth_jumps(hazards, states - 1)
    if total.max() <= _LARGEST_PLAIN_HAZARD:
        return _series(state[None], jumps, total, average=average)[0]

    # Take a short time, and double it. The diagonal is known exactly, which keeps rounding errors from doubling too.
    time = 2.0 ** -np.ceil(np.log2(total.max()))
    every_jump = birth_jumps(hazards, hazards.shape[1])
    leaving = np.stack([every_jump[down, down + 1 :].sum(axis=0) for down in range(states)], axis=-1)
    each_start = np.eye(states)[..., None] * np.ones(len(total))

    def over_short_time(average: bool) -> Array:
        return np.moveaxis(_series(each_start, jumps * time, total * time, average=average), -1, 0).copy()

    end = over_short_time(False)
    mean = over_short_time(True) if average else end
    while time < 1:
        if average:
            mean = (mean + end @ mean) / 2
        end = end @ end
        time = 2 * time
        end[:, range(states), range(states)] = np.exp(-leaving * time)
    return np.einsum("id,dij->jd", state, mean if average else end)


def _series(start: Array, jumps: Array, total: Array, *, average: bool) -> Array:
    """Uniformization, from `start` (starts x states x draws): exp(-total) times the sum of start jumps^n / n!."""
    term = start
    time_term = np.zeros_like(start)
    summed = time_term.copy() if average else start.copy()
    for n in itertools.count(1):
        if average:  # the same series for counters of the time spent in each state
            time_term = (time_term * total + term) * (1 / n)
        term = np.einsum("sid,ijd->sjd", term, jumps)
        term *= 1 / n
        latest = time_term if average else term
        summed += latest
        if not (latest > 1e-16 * summed).any():
            break
    return summed * np.exp(-total)
