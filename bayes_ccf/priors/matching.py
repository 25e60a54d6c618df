"""A prior on streams of failures whose alphas are, as nearly as possible, those of a Dirichlet.

Q_total is split between failures alone, non-lethal shocks and lethal shocks. A shock fails each component with
its stream's p, so a stream puts the share Binomial(k - 1; m - 1, p) of its part into order k.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_ccf.errors import InputError, check_numbers, check_whole
from bayes_ccf.formulas.arrays import TINY, Array, binomial_pmf, tail_sums
from bayes_ccf.priors.distributions import Beta, Dirichlet

MOST_SHOCKS = 4
_LARGEST_SHAPE = 100.0
_LEAST_CONCENTRATION = 1e-12
_DIGITS = 4

# Trapezoid rules, in coordinates in which the integrands are smooth and fall off twice exponentially.
_V = np.linspace(-2.8, 2.8, 113)
_LOGIT_P = 2 * np.sinh(_V)
_LOG_P = np.array([special.log_expit(_LOGIT_P), special.log_expit(-_LOGIT_P)])
_U, _U_STEP = np.linspace(-3, 4.6, 32, retstep=True)
_X = np.exp(_U - np.exp(-_U))
_LOG_X_STEP = _U_STEP * (1 + np.exp(-_U))

# What an error in a logarithm costs.
_ALL_FAIL_MEAN = 30.0
_MEANS = 10.0
_SPREADS = 1.0
_SMALL_CONCENTRATION = 0.5
_ODD_SHAPE = 0.03


@dataclass(frozen=True)
class Match:
    shares: Dirichlet | None
    """The shares of Q_total: failures alone, each non-lethal stream, and lethal shocks. None with no shocks."""
    p: tuple[Beta, ...]
    """One for each stream of non-lethal shocks. Their draws are sorted in falling order."""
    closeness: str


class _Streams:
    """The exact means and spreads of sums of alphas, under a prior on the streams.

    With shares G_j / sum G, where G_j ~ Gamma(c_j), a sum of alphas is sum G_j f_j / sum G_j z_j: f_j and z_j are the
    stream's events of those orders, and of all. Since 1/Z is the integral of exp(-t Z) over t, and 1/Z^2 that of
    t exp(-t Z), its moments are single integrals of products over the streams.

    The non-lethal streams have one concentration. Sorting their p then only renames them, and they stay independent.
    """

    def __init__(self, weights: Array, lethal: bool, shocks: int) -> None:
        self.lethal = lethal
        self.shocks = shocks
        # A row for each node of p. Failures alone are the stream with p = 0, and lethal shocks that with p = 1.
        events = binomial_pmf(len(weights) - 1, np.concatenate([[0], special.expit(_LOGIT_P), [1]])) / weights
        self.z = events.sum(axis=1)
        self.part = events @ _sums(len(weights)) / self.z[:, None]
        self.part_squared = self.part**2

    def moments(self, concentrations: Array, shapes: Array) -> tuple[Array, Array]:
        """From the three concentrations, and a row of Beta shapes for each stream of non-lethal shocks."""
        c = np.repeat(concentrations, [1, self.shocks, 1])
        log_chances = np.full((len(c), len(self.z)), -np.inf)
        log_chances[0, 0] = log_chances[-1, -1] = 0
        log_chances[1:-1, 1:-1] = special.log_softmax(shapes @ _LOG_P + np.log(np.cosh(_V)), axis=-1)
        typical = c @ np.exp(log_chances) @ self.z / c.sum()

        y = _X / c.sum()  # t = (e^y - 1) / typical makes the integrand about exp(-x), whatever the strength
        log_tz = (y + np.log(-np.expm1(-y)))[:, None] + np.log(self.z / typical)
        log_growth = np.logaddexp(0, log_tz)
        reach = np.exp(log_tz - log_growth)
        weight = _LOG_X_STEP * y / -np.expm1(-y)
        first = np.zeros(1)
        spread = np.zeros(1)
        for concentration, logs in zip(c, log_chances):
            nodes = slice(*np.flatnonzero(logs > -np.inf)[[0, -1]] + [0, 1])
            tilt = np.exp(logs[nodes] - concentration * log_growth[:, nodes])
            mass = np.maximum(tilt.sum(axis=1, keepdims=True), TINY)
            tilt = concentration * reach[:, nodes] * (tilt / mass)
            stream_first = tilt @ self.part[nodes]
            second = (concentration + 1) * (tilt * reach[:, nodes]) @ self.part_squared[nodes]
            weight = weight * mass[:, 0]
            first = first + stream_first
            spread = spread + second - stream_first**2
        mean = weight @ first
        return mean, np.sqrt(np.maximum(weight @ (spread + first**2) - mean**2, 1e-14 * mean**2))


def _sums(size: int) -> Array:
    """Columns that pick alpha_2..alpha_m, and then the sums from each of those up, on which systems depend."""
    return np.hstack([np.eye(size)[:, 1:], np.tri(size)[:, 1:]])


def _wanted(dirichlet: Dirichlet) -> tuple[Array, Array]:
    """The Dirichlet's mean and standard deviation of each sum of alphas."""
    sums = _sums(len(dirichlet.concentration))
    mean = dirichlet.mean @ sums
    rest = dirichlet.mean @ (1 - sums)
    return mean, np.sqrt(mean * rest / (dirichlet.strength + 1))


def _importance(dirichlet: Dirichlet, shocks: int) -> Array:
    """The weight of each sum of alphas in the match.

    A single alpha counts by its part in the sum from it up, which is small in a large group.
    """
    multiple = dirichlet.vector[1:]
    if not shocks:
        return np.eye(2 * len(multiple))[-1]
    squares = np.append(multiple / tail_sums(multiple), np.ones(len(multiple))) / len(multiple)
    squares[len(multiple)] = 1  # all the multiple failures: 1 - alpha_1
    return np.sqrt(squares)


def _solve(dirichlet: Dirichlet, weights: Array, streams: _Streams) -> tuple[Array, Array]:
    """The concentrations (alone, each non-lethal stream, lethal) and the Beta shapes, by least squares on logs."""
    from scipy.optimize import least_squares

    shocks = streams.shocks
    mean, sd = _wanted(dirichlet)
    importance = _importance(dirichlet, shocks)
    used = np.array([shocks > 0, streams.lethal])
    ranks = np.arange(1.0, shocks + 1)
    plain_shapes = np.log(2 * np.column_stack([ranks[::-1], ranks])).ravel()
    small = min(0.5, dirichlet.concentration[-1] / 2)

    # The unknowns are logs: of the strength, of each kind of shock's share over that of failures alone, and of shapes.
    phi = dirichlet.mean * weights / (dirichlet.mean @ weights)
    odds = np.array([(phi[1:].sum() - phi[-1] / 2) / max(shocks, 1), phi[-1] / 2]) / phi[0]
    start = np.log([dirichlet.vector[1:].sum() / phi[1:].sum(), *odds[used]])
    most = math.log(dirichlet.strength)  # the shares claim no more events than the Dirichlet
    low = np.array([most - 10, *start[1:] - 10, *np.zeros(2 * shocks)])
    high = np.array([most, *start[1:] + 10, *np.full(2 * shocks, math.log(_LARGEST_SHAPE))])

    def unpacked(logs: Array) -> tuple[Array, Array]:
        values = np.exp(logs)
        shares = np.array([1.0, 0, 0])
        shares[1:][used] = values[1 : len(start)]
        return values[0] * shares / (shares @ [1, shocks, 1]), values[len(start) :].reshape(shocks, 2)

    def errors(logs: Array) -> Array:
        concentrations, shapes = unpacked(logs)
        matched_mean, matched_sd = np.maximum(streams.moments(concentrations, shapes), TINY)
        mean_off = np.log(matched_mean / mean)
        sd_off = np.log(matched_sd / sd)
        return np.concatenate(
            [
                [_ALL_FAIL_MEAN * mean_off[-1], _SPREADS * sd_off[-1]],
                _MEANS * importance * mean_off,
                _SPREADS * importance * sd_off,
                _SMALL_CONCENTRATION * np.log1p((small / concentrations[concentrations > 0]) ** 2) / 2,
                _ODD_SHAPE * (logs[len(start) :] - plain_shapes),
            ]
        )

    first = np.clip(np.append(start, plain_shapes), low, high)
    concentrations, shapes = unpacked(least_squares(errors, first, bounds=(low, high), ftol=1e-3, max_nfev=30).x)
    return np.maximum(concentrations, _LEAST_CONCENTRATION * np.append(True, used)), shapes


def _rounded(values: Array) -> Array:
    """So that the prior can be printed as it is, and the last bits of a machine's arithmetic do not show."""
    return np.array([float(f"{value:.{_DIGITS}g}") for value in values.ravel()]).reshape(values.shape)


def _closeness(dirichlet: Dirichlet, mean: Array, sd: Array) -> str:
    wanted_mean, wanted_sd = _wanted(dirichlet)
    middle = len(mean) // 2  # here stands 1 - alpha_1

    def by_order(values: Array, first: float) -> Array:
        return np.append(first, values[:middle])

    means = by_order(mean, 1 - mean[middle]) / dirichlet.mean - 1
    spreads = by_order(sd, sd[middle]) / by_order(wanted_sd, wanted_sd[middle]) - 1

    def largest(errors: Array) -> str:
        index = np.abs(errors).argmax()
        return f"{errors[index]:+z,.1%} (alpha[{index + 1}])"

    # In a large group the worst alpha is apt to be a negligible one.
    tails = np.abs(mean / wanted_mean - 1)[middle:].max()
    sums = f", and the mean share of events with k or more failures by at most {tails:,.1%}" if middle >= 8 else ""
    return (
        f"Against the Dirichlet's alphas, its largest error is {largest(means)} in the means, and {largest(spreads)} "
        f"in the standard deviations; the all-fail alpha is off by {means[-1]:+z,.1%} and {spreads[-1]:+z,.1%}{sums}."
    )


@lru_cache(maxsize=256)
def _match(dirichlet: Dirichlet, weights: tuple[float, ...], lethal: bool, shocks: int) -> Match:
    if not lethal and not shocks:
        nothing = np.zeros(2 * len(weights) - 2)
        return Match(None, (), _closeness(dirichlet, nothing, nothing))
    streams = _Streams(np.array(weights), lethal, shocks)
    concentrations, shapes = map(_rounded, _solve(dirichlet, np.array(weights), streams))
    return Match(
        Dirichlet(np.repeat(concentrations, [1, shocks, int(lethal)]).tolist()),
        tuple(sorted((Beta(a, b) for a, b in shapes), key=lambda beta: -beta.mean)),
        _closeness(dirichlet, *streams.moments(concentrations, shapes)),
    )


def match_streams(dirichlet: Dirichlet, weights: Sequence[float] | Array, lethal: bool, shocks: int = 1) -> Match:
    """Match the means first, the all-fail one above all, and then the spreads.

    `weights` are the testing scheme's `share_weights`: alpha_k is proportional to the share of order k over w_k.
    """
    shocks = check_whole("The number of streams of non-lethal shocks", shocks, 0, MOST_SHOCKS)
    checked = tuple(check_numbers("weights", weights, low=TINY))
    if len(checked) != len(dirichlet.concentration):
        raise InputError(f"Give a weight for each of the {len(dirichlet.concentration)} orders; got {len(checked)}.")
    return _match(dirichlet, checked, bool(lethal), shocks)
