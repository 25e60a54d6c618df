"""The samplers: on densities known in closed form, and on the reference posteriors."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import signal, special, stats

import bayes_ccf as ccf
from bayes_ccf.estimators import shocks
from bayes_ccf.fitting.graph import Graph
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import bind
from bayes_ccf.inference import population, runs
from bayes_ccf.inference.backend import load, pm, pt
from bayes_ccf.inference.density import Density, interpreted
from bayes_ccf.inference.diagnostics import Diagnostics, mixing
from bayes_ccf.likelihoods.plant_sums import FleetRates, PlantSums
from tests.support import ROOT, STANDARD_ERRORS, assert_mean, assert_quantile, assert_samples_well, near

counts = ccf.Evidence.from_counts


def example(name):
    return ccf.read(ccf.example(name))


def sampled(log_density, dimensions, seed=1, **options):
    with np.errstate(all="ignore"):
        found = population.sample(log_density, np.zeros(dimensions), 4, 2000, np.random.default_rng(seed), **options)
    return np.moveaxis(found, 2, 0)


def assert_uniform(u):
    assert_mean(u, 0.5)
    for level in (0.01, 0.05, 0.5, 0.95, 0.99):
        assert_quantile(u, level, level)


def log_gammas(shapes):
    return lambda x: (shapes * x - np.exp(x)).sum(axis=1)


# The population sampler alone


def test_a_curved_ridge():
    x, y = sampled(lambda z: -0.5 * z[:, 0] ** 2 - 0.5 * ((z[:, 1] - z[:, 0] ** 2) / 0.1) ** 2, 2)
    assert_uniform(special.ndtr(x))
    assert_uniform(special.ndtr((y - x**2) / 0.1))


def test_two_separated_modes_get_their_weights():
    modes = [(0.1, stats.norm(-9, 0.3)), (0.9, stats.norm(7, 1))]
    x, _ = sampled(lambda z: np.logaddexp(*(np.log(w) + mode.logpdf(z).sum(axis=1) for w, mode in modes)), 2)
    assert_uniform(sum(w * mode.cdf(x) for w, mode in modes))


def test_a_spike_far_wider_than_the_start():
    shapes = np.array([0.03, 0.1, 1])
    for shape, x in zip(shapes, sampled(log_gammas(shapes), 3)):
        assert_uniform(special.gammainc(shape, np.exp(x)))


@pytest.mark.parametrize("is_costly", [False, True])
def test_the_tails_are_whole_over_many_runs(is_costly):
    """A bias too small for one run to show."""
    shapes = np.array([1, 1, 1, 2, 2, 50])
    logs = np.concatenate([sampled(log_gammas(shapes), 6, seed, is_costly=is_costly) for seed in range(16)], axis=1)
    u = special.gammainc(shapes[:, None, None], np.exp(logs))
    for tail in (u < 0.01, u > 0.99):
        shares = tail.mean(axis=2).ravel()
        assert abs(shares.mean() - 0.01) < STANDARD_ERRORS * stats.sem(shares) < 0.0008


@pytest.mark.parametrize(
    ("log_density", "message"),
    [
        (lambda z: -np.logaddexp(0, z[:, 0]), "improper"),
        (lambda z: z[:, 0], "improper"),
        (lambda z: np.full(len(z), np.nan), "no parameters"),
    ],
)
def test_no_posterior_is_an_error(log_density, message):
    with pytest.raises(ccf.InputError, match=message):
        sampled(log_density, 1)


def test_it_repeats_and_then_fails_loudly():
    with pm.Model() as thin_ring:
        x = pm.Flat("x", shape=2)
        pm.Potential("ring", -1e12 * ((x**2).sum() - 1) ** 2)
    run = runs.by_population(Density(thin_ring, ["x"]), {}, 2000, 1, centre=np.zeros(2))
    found = Diagnostics("population", 0, run.ess, run.r_hat)
    assert run.retries and not found.ok and "FAILED" in str(found)


@pytest.mark.parametrize(("memory", "length", "offset"), [(0, 1000, 0), (0.9, 2001, 0), (-0.5, 500, 0), (0.5, 999, 1)])
def test_mixing_is_arvizs(memory, length, offset):
    x = signal.lfilter([1], [1, -memory], np.random.default_rng(1).standard_normal((4, length))).round(1)
    x[0] += offset
    ess = min(array_stats.ess(x, method="bulk"), array_stats.ess(x, method="tail", prob=(0.05, 0.95)))
    assert mixing({"x": x}) == near((float(ess), float(array_stats.rhat(x))))


# Transforms


def evaluated(graphs, dimensions):
    with interpreted():
        u = pt.tensor("u", shape=(dimensions,))
        return load("pytensor").function([u], list(graphs(u)))


def assert_jacobian(function, dimensions):
    """`function` gives the free values, and then the log of their Jacobian."""
    for u in np.random.default_rng(1).normal(0, 0.7, (4, dimensions)):
        slopes = [(function(u + step)[0] - function(u - step)[0]) / 2e-5 for step in 1e-5 * np.eye(dimensions)]
        assert np.linalg.slogdet(slopes)[1] == pytest.approx(function(u)[1], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "arguments", "free"),
    [
        ("Positive", (0.03, -4.0, True), slice(None)),
        ("Positive", (1.0, 0.0, False), slice(None)),
        ("Fraction", (0.03, 0.5, -4.0, 0.15), slice(None)),
        ("Sticks", ([1.0, 0.25, 0.125], [0.25, 0.125, 0.5], [4.0, 0.0, 0.0]), slice(3)),
        ("Falling", (0.25, 1), slice(1, None)),
        ("Falling", (1.0, 0), slice(None)),
        ("CubeRoot", (np.array([0.0, 3, 400]), np.array([1.0, 20, 1e4])), slice(None)),
    ],
)
def test_a_transforms_jacobian_and_round_trip(name, arguments, free):
    transform = getattr(load("bayes_ccf.inference.transforms"), name)(*arguments)
    inputs = pt.as_tensor(np.float64(0.7)), pt.as_tensor(np.float64(0.02))

    def graphs(u):
        x = transform.backward(u, *inputs)
        return x[free], transform.log_jac_det(u, *inputs).sum(), transform.forward(x, *inputs)

    function, u = evaluated(graphs, 3), np.array([-1.5, 0.3, 0.8])
    assert_jacobian(function, 3)
    assert function(u)[2] == near(u)


@pytest.mark.parametrize(("powers", "ones"), [([0.5, 1, 1], 1), ([0.25, 1], 0), ([1, 0.5, 0.25, 1], 1)])
def test_the_mean_first_coordinates(powers, ones):
    joint = load("bayes_ccf.inference.transforms").MeanFirst(powers, 0.5, ones)

    def graphs(u):
        (weights, p), log_jacobian = joint.both(u)
        return pt.concatenate([weights[:-1], p[ones:]]), log_jacobian, weights, p

    function = evaluated(graphs, joint.size)
    assert_jacobian(function, joint.size)
    for u in np.random.default_rng(2).normal(0, 2, (20, joint.size)):
        weights, p = function(u)[2:]
        assert weights.sum() == near(1, 1e-12) and (np.diff(p) < 0).all() and p[0] <= 1


# The models' graphs

ON_DEMAND = counts([12, 1, 0, 0], demands=3000, testing="non-staggered")
FRACTIONAL = counts([12.5, 0.7, 0.1, 0], demands=3000, testing="staggered")
GRAPHS = {
    "alpha": (ccf.AlphaFactor(prior="nrc-2015"), example("hypotheses"), {"impact": "likelihood"}),
    "beta": (ccf.BetaFactor(prior={"beta": ccf.LogNormal(mean=0.05, error_factor=3)}), ON_DEMAND, {}),
    "mgl": (ccf.MultipleGreekLetter(prior={"mgl": ccf.Beta(1, 3)}), FRACTIONAL, {}),
    "bfr": (ccf.BinomialFailureRate(), FRACTIONAL, {}),
    "generic bfr": (ccf.BinomialFailureRate(prior="nrc-2015"), ON_DEMAND, {}),
    "shells": (ccf.GeneralizedBinomial(), ON_DEMAND, {}),
    "generic shells": (ccf.GeneralizedBinomial(prior="nrc-2015"), FRACTIONAL, {}),
    "subpopulations": (ccf.GeneralizedBinomial(4), example("subpopulations"), {}),
    "common load": (ccf.CommonLoad(), ON_DEMAND, {}),
    "pooled alpha": (ccf.AlphaFactor(prior="nrc-2015"), example("fleet"), {"pooling": "partial"}),
    "pooled bfr": (ccf.BinomialFailureRate(), example("fleet"), {"pooling": "partial"}),
}


@pytest.mark.parametrize("case", GRAPHS)
def test_no_density_loops_over_its_points(case):
    model, evidence, settings = GRAPHS[case]
    graph = Graph(bind(model.spec, evidence, Settings(**settings).seeded())).for_sampling()
    nodes = Density(graph, [graph.free_RVs[0].name]).function.maker.fgraph.apply_nodes
    assert not [str(node.op) for node in nodes if isinstance(node.op, load("pytensor.tensor.blockwise").Blockwise)]
    assert not [str(node) for node in nodes if node.op in (pt.add, pt.mul) and len(node.inputs) > 2]


# Reference posteriors: (mean, p95), by exact summation, a fine grid or importance sampling

REFERENCES = {
    "bfr": (
        ccf.BinomialFailureRate(prior=ccf.example("bfr_prior")),
        example("bfr"),
        {"lambda": (9.73e-4, 1.17e-3), "mu": (3.67e-4, 7.68e-4), "omega": (2.12e-5, 7.04e-5), "p": (0.477, 0.704)},
    ),
    "bfr, no multiple failure": (
        ccf.BinomialFailureRate(),
        counts([9, 0, 0, 0], hours=5e5),
        {
            "Q_total": (6.411e-6, 1.064e-5),
            "Q[2]": (9.604e-8, 4.021e-7),
            "Q[4]": (1.152e-6, 4.085e-6),
            "p": (0.4711, 0.8636),
        },
    ),
    "bfr, one or all": (
        ccf.BinomialFailureRate(),
        counts([3, 0, 0, 0, 4], hours=20),
        {"Q_total": (0.2745, 0.4775), "Q[2]": (9.872e-4, 4.387e-3), "Q[5]": (0.2245, 0.422), "p": (0.5228, 0.9119)},
    ),
    "shells": (
        ccf.GeneralizedBinomial(prior=ccf.example("shells_prior")),
        example("shells"),
        {
            "shell_weight[0]": (1.89e-4, 4.62e-4),
            "shell_weight[1]": (0.0071, 0.0272),
            "shell_p[1]": (0.235, 0.5),
            "shell_p[2]": (0.00187, 0.00255),
            "at_least[4]": (2.05e-4, 4.78e-4),
        },
    ),
    "shells, no multiple failure": (
        ccf.GeneralizedBinomial(),
        counts([14, 0, 0, 0], demands=2414, testing="non-staggered"),
        {
            "at_least[2]": (3.559e-4, 1.071e-3),
            "at_least[4]": (2.073e-4, 7.923e-4),
            "shell_weight[1]": (0.0377, 0.1407),
            "shell_p[1]": (0.05396, 0.2099),
        },
    ),
    "common load": (
        ccf.CommonLoad(),
        counts([21, 3, 1, 0, 0, 0, 0, 1], demands=4026, testing="non-staggered"),
        {
            "Q_total": (1.08e-3, 1.52e-3),
            "p_extreme": (9.24e-5, 2.33e-4),
            "c_base": (0.533, 0.698),
            "at_least[8]": (5.1e-5, 1.36e-4),
        },
    ),
}
BY_NUTS = ("bfr, no multiple failure", "shells", "shells, no multiple failure")
"""Each takes a compilation."""


@pytest.mark.parametrize(
    ("case", "method"),
    [*((c, "population") for c in REFERENCES), *(pytest.param(c, "nuts", marks=pytest.mark.slow) for c in BY_NUTS)],
)
def test_a_reference_posterior(case, method):
    model, evidence, reference = REFERENCES[case]
    fit = model.fit(evidence, method=method, seed=1)
    assert_samples_well(fit, method)
    draws = fit.draws()
    for label, (mean, p95) in reference.items():
        assert_mean(draws[label], mean, 0.005)
        assert_quantile(draws[label], 0.95, p95, 0.005)


# A fleet's plants, integrated out


def fleet_of(table, **more):
    rows = pd.DataFrame(table, columns=["n1", "n2", "n3"])
    return ccf.read(rows.assign(**{"plant": range(len(rows)), "group_size": 3, "hours": 1000} | more))


@pytest.mark.parametrize("lethal", [True, False])
def test_the_sum_over_causes_is_the_graphs_integral_over_plants(lethal):
    """Plant 0 has groups of two sizes, and plants 1 and 2 are alike."""
    table = [[4, 1, 1], [2, 1, 0], [1, 0, 2], [1, 0, 2], [0, 0, 0]]
    evidence = fleet_of(table, plant=[0, 0, 1, 2, 3], group_size=[3, 2, 3, 3, 3])
    model = bind(ccf.BinomialFailureRate(3, lethal=lethal).spec, evidence, Settings(pooling="partial").seeded())
    mean, shape = np.array([[6e-4], [2e-3], [7e-4]])[: 2 + lethal], np.array([[3.0], [0.8], [1.5]])[: 2 + lethal]
    sums, rng, count = (
        PlantSums.of(model.likelihood, model.likelihood.tally.mean[None]),
        np.random.default_rng(1),
        200_000,
    )

    rates = (mean / shape)[..., None] * rng.standard_gamma(shape[..., None], (len(shape), count, 4))
    means = shocks.expected(
        model.likelihood.streams, *rates[:2], np.array(0.4), rates[2] if lethal else 0 * rates[0]
    ).total
    weights = stats.poisson.pmf(model.likelihood.numbers["counts"], means).prod(axis=2)
    errors = stats.sem(weights) / weights.mean(axis=0)

    fleet, rows = FleetRates(np.full(8000, 0.4), np.tile(mean, 8000), np.tile(shape, 8000)), np.zeros(8000, dtype=int)
    gap = sums.log_likelihood(fleet, rows)[0] - np.log(weights.mean(axis=0)).sum()
    assert abs(gap) < STANDARD_ERRORS * np.linalg.norm(errors)
    drawn, expected = sums.draw(fleet, rows, rng), (rates * weights).sum(axis=1) / weights.sum(axis=0)
    for stream, plant in itertools.product(range(len(shape)), range(4)):
        assert_mean(drawn[stream, :, plant], expected[stream, plant], 2 * errors[plant])


def test_a_pooled_fit_agrees_with_its_whole_graph():
    """A count that is not quite whole cannot be summed over, so the plants are sampled."""
    model = ccf.BinomialFailureRate(3, ccf.example("bfr_prior"))
    summed, whole = (model.fit(fleet_of([[n, 1, 1], [1, 0, 0]]), pooling="partial", seed=1) for n in (6, 6.000001))
    for name in ("p", "heterogeneity", "fleet_omega", "plant_lambda", "plant_mu", "plant_omega"):
        one, other = (fit.idata.posterior[name].values.reshape(8000, -1) for fit in (summed, whole))
        error = np.sqrt(one.var(axis=0) / summed.diagnostics.min_ess + other.var(axis=0) / whole.diagnostics.min_ess)
        assert (abs(one.mean(axis=0) - other.mean(axis=0)) < STANDARD_ERRORS * error).all()


def test_pooled_hypotheses_mix_the_posteriors_of_the_data_sets(table):
    model, options = (
        ccf.BinomialFailureRate(3, ccf.example("bfr_prior")),
        {"pooling": "partial", "plant": "A", "seed": 1},
    )

    def fitted(degradation, **more):
        rows = f"plant,group_size,count,degradation\nA,3,4,1 0 0\nB,3,2,1 0 0\nA,3,1,1 1 {degradation}\n"
        hours = table("plant,group_size,hours\nA,3,1000\nB,3,2000\n", "exposure.csv")
        return model.fit(ccf.read(table(rows), exposure=hours), **options, **more)

    mixed, two, three = fitted(0.3, impact="hypotheses", draws=4000), fitted(0).draws(), fitted(1).draws()
    assert_samples_well(mixed)
    for label in ("p", "omega", "mu"):
        assert_mean(mixed.draws()[label], 0.7 * two[label].mean() + 0.3 * three[label].mean(), 0.03)


def test_too_many_parameters_are_refused_at_once():
    with pytest.raises(ccf.InputError, match="cannot take"):
        ccf.BinomialFailureRate().fit(fleet_of([[3.5, 0, 0]] * 20), pooling="partial", method="population")


def test_a_home_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    kept = {name: value for name, value in os.environ.items() if name in ("PATH", "SYSTEMROOT", "TMPDIR")}
    command = [sys.executable, "-m", "bayes_ccf", "fit", ccf.example("bfr"), "--model", "bfr", "--seed", "1"]
    environment = kept | {"HOME": str(tmp_path / "file" / "home")}
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "passed its diagnostics" in done.stdout
    assert all(line.startswith(("Warning: ", "Note: ")) for line in done.stderr.splitlines()), done.stderr
