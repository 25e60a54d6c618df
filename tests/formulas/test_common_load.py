import itertools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import common_load, systems
from tests.support import near

REFERENCE = (1e-3, 3e-5, 0.4, 0.8)
FAILED, SPARED = np.array([0, 1, 2, 0, 3, 7, 8, 0, 1]), np.array([2, 1, 0, 8, 5, 1, 0, 1, 0])


def seeded_parameters(count, seed):
    """Draws x 4: a third from the default prior, and the rest from far into its corners."""
    rng = np.random.default_rng(seed)
    plain = rng.beta([0.5, 1, 2, 4], [1, 19, 3, 2], (count, 4))
    corners = special.expit(rng.uniform([-25, -25, -14, -14], [5, 5, 14, 14], (count, 4)))
    q, share, c_base, gap = np.where(rng.random((count, 4)) < np.linspace(-0.5, 1, count)[:, None], corners, plain).T
    return np.column_stack([0.15 * q, 0.15 * q * share, c_base, c_base + gap * (1 - c_base)])


def by_quadrature(parameters, given_x):
    """The mean of `given_x`((y - 1) / d_R) over the load y, as the model is published."""
    q_total, p_extreme, c_base, c_extreme = parameters
    extreme = p_extreme / special.ndtr(-math.sqrt(1 - c_extreme))
    z = -special.ndtri((q_total - p_extreme) / (1 - extreme))
    d_b, d_r = math.sqrt(c_base) / z, math.sqrt(1 - c_base) / z
    d_x = d_r * math.sqrt(c_extreme / (1 - c_extreme))

    def over_load(mean, deviation):
        def integrand(u):
            return math.exp(-u * u / 2) / math.sqrt(2 * math.pi) * given_x((mean - 1) / d_r + deviation / d_r * u)

        steps = (1 - mean + d_r * np.arange(-9.0, 10, 1.5)) / deviation
        breaks = np.union1d(np.arange(-12.0, 13, 3), steps[abs(steps) < 14])
        return integrate.quad(integrand, -14, 14, points=breaks, epsabs=1e-60, epsrel=1e-8, limit=500)[0]

    return (1 - extreme) * over_load(0, d_b) + extreme * over_load(1 - d_r, d_x)


def cdf(x):
    return math.erfc(-x / math.sqrt(2)) / 2


def assert_agrees_with_quadrature(parameters, size):
    failed = np.unique(np.clip([0, 1, 2, size // 3, size // 2, size - 1, size], 0, size))
    logs = common_load.log_pattern(*parameters, failed, size - failed)
    for r, found in zip(failed.tolist(), np.exp(logs)):
        expected = by_quadrature(parameters, lambda x, r=r: cdf(x) ** r * cdf(-x) ** (size - r))
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-26 / math.comb(size, r))
    assert -np.expm1(logs[0]) == near(by_quadrature(parameters, lambda x: -math.expm1(size * special.log_ndtr(-x))))


def test_reference_system():
    found = systems.at_least(common_load.exactly(8, *REFERENCE))
    assert found[[0, 1, 3, 7]] == near([7.15481e-3, 5.96833e-4, 4.74236e-5, 1.1292e-5], 5e-6)


def test_values_of_the_oteclm_project():
    failed = np.array([0, 1, 2, 10, 53])
    parameters = (2.115474126591801e-5, 3.6708111167620687e-7, 0.5473964289627626, 0.5473964289627626)
    found = np.exp(common_load.log_pattern(*parameters, failed, 53 - failed))
    assert found == near([0.9991516053, 1.3377188e-5, 6.365886e-8, 2.735958e-17, 4.03106e-9])


def test_likelihood_at_the_maximum_with_no_extreme_load():
    def chances(scaled):
        return common_load.exactly(7, 1e-3 * scaled[0], 0, scaled[1], 0.9)

    counts = [1_000_000, 2000, 200, 30, 20, 5, 0, 0]
    best = optimize.minimize(lambda x: -np.log(chances(x)) @ counts, [0.3, 0.5], method="Nelder-Mead", tol=1e-8)
    assert -best.fun == pytest.approx(-16986.127, abs=5e-4)
    assert best.x[0] == pytest.approx(0.36953, abs=5e-6) and best.x[1] == pytest.approx(0.5650, abs=5e-5)
    assert chances(best.x)[7] == pytest.approx(1.761e-7, abs=5e-11)


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 16, 33, 64])
def test_seeded_parameters_agree_with_adaptive_quadrature(size):
    for parameters in seeded_parameters(25, size):
        assert_agrees_with_quadrature(parameters, size)


@pytest.mark.parametrize("size", [4, 64])
def test_edges_agree_with_adaptive_quadrature(size):
    for q_total, share, c in itertools.product([1e-12, 0.15, 0.45], [0, 0.1], [1e-8, 0.02, 0.6, 1 - 1e-8]):
        assert_agrees_with_quadrature((q_total, share * q_total / 2, c, c), size)


@pytest.mark.parametrize("size", [1, 2, 8, 64])
def test_patterns_sum_to_one_and_give_back_the_total(size):
    parameters = seeded_parameters(500, 0).T
    failed = np.arange(size + 1)
    chances = special.comb(size, failed) * np.exp(common_load.log_pattern(*parameters, failed, size - failed))
    assert chances.sum(axis=1) == near(1, 1e-7)
    assert chances @ failed / size == near(parameters[0])
    assert common_load.exactly(size, *parameters).sum(axis=1) == near(1, 1e-14)


def test_no_correlation_is_binomial():
    failed = np.arange(65)
    for q_total in (0.1, 1e-9):
        found = common_load.log_pattern(q_total, 0, 0, 0, failed[:31], 64 - failed[:31])
        assert found == near(failed[:31] * math.log(q_total) + (64 - failed[:31]) * math.log1p(-q_total), 1e-7)
    assert common_load.exactly(64, 0.1, 0, 0, 0) == near(stats.binom.pmf(failed, 64, 0.1))


def test_whatever_a_sampler_proposes_is_finite():
    corners = itertools.product([1e-300, 1e-60, 0.15], [0, 1e-200, 0.5, 1], [0, 1e-3, 0.5, 1], [0, 0.5, 1])
    q, share, c_base, gap = np.array(list(corners)).T
    for size in (2, 64):
        failed = np.arange(size + 1)
        logs = common_load.log_pattern(q, q * share, c_base, c_base + gap * (1 - c_base), failed, size - failed)
        assert np.isfinite(logs).all() and (logs <= 0).all()


def test_mixed_sizes_and_leading_shapes():
    parameters = seeded_parameters(6, 1)
    found = common_load.log_pattern(*parameters.T.reshape(4, 2, 3), FAILED, SPARED)
    assert found.shape == (2, 3, 9)
    for point, logs in zip(parameters, found.reshape(6, 9)):
        alone = [common_load.log_pattern(*point, [r], [n])[0] for r, n in zip(FAILED, SPARED)]
        assert logs == near(alone)


def test_graph_gives_the_same_values_and_their_gradient():
    import pytensor
    import pytensor.tensor as pt
    from pytensor.compile.mode import Mode
    from pytensor.graph.replace import vectorize_graph
    from pytensor.tensor.blockwise import Blockwise

    plain = Mode(linker="py", optimizer=None)
    one, many = [pt.dscalar() for _ in range(4)], [pt.dvector() for _ in range(4)]
    logs = common_load.log_pattern(*one, FAILED, SPARED, pt)
    batch = pytensor.function(many, vectorize_graph(logs, dict(zip(one, many))), mode=plain)
    assert not any(isinstance(node.op, Blockwise) for node in batch.maker.fgraph.apply_nodes)
    parameters = seeded_parameters(50, 2).T
    assert batch(*parameters) == near(common_load.log_pattern(*parameters, FAILED, SPARED), 1e-10)

    counts = np.array([900, 5, 1, 4000, 2, 0.5, 1, 30, 1])
    gradient = pytensor.function(one, pytensor.grad((logs * counts).sum(), one), mode=plain)
    for point in np.array([REFERENCE, (0.1, 0.01, 0.02, 0.02), (1e-6, 1e-7, 0.95, 0.99)]):
        steps = np.diag(1e-6 * point)
        up, down = (common_load.log_pattern(*(point + sign * steps).T, FAILED, SPARED) @ counts for sign in (1, -1))
        assert np.array(gradient(*point)) == near((up - down) / (2e-6 * point), 1e-5)
    at_zero, nearby = (common_load.log_pattern(1e-3, p, 0.4, 0.8, FAILED, SPARED) @ counts for p in (0, 1e-13))
    assert gradient(1e-3, 0.0, 0.4, 0.8)[1] == near((nearby - at_zero) / 1e-13, 1e-4)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ((-1e-3, 0, 0.4, 0.8), "P_t must be a number above 0"),
        ((1e-3, -1e-5, 0.4, 0.8), "P_x must be a number at least 0"),
        ((1e-3, 2e-3, 0.4, 0.8), "must be below it"),
        ((1e-3, 1e-5, math.nan, 0.8), "C_co must be a number"),
        ((1e-3, 1e-5, 0.8, 0.4), "C_co <= C_x < 1"),
        ((1e-3, 1e-5, 0.8, 1.5), "C_x must be a number"),
        ((0.3, 0.2, 0.0, 0.0), "P_x must be below 0.1587"),
        ((0.5, 0, 0.4, 0.8), "P_t must be below 0.5"),
    ],
)
def test_parameters_outside_the_domain_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        common_load.check_parameters(*parameters)
    assert not common_load.in_domain(*parameters)


def test_the_default_prior_is_inside_the_domain():
    assert common_load.in_domain(*seeded_parameters(2000, 3).T).all()
    assert common_load.check_parameters(1e-3, 0, 0.4, 0.4) == (1e-3, 0, 0.4, 0.4)


@pytest.mark.parametrize("size", [0, 65])
def test_sizes_outside_the_range_are_refused(size):
    with pytest.raises(InputError, match="1 to 64"):
        common_load.log_pattern(*REFERENCE, [0, 1], [size, 1])
