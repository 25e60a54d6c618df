"""Each of the nine models against a twin written by hand in PyMC, with groups of two sizes.

test_pymc.py has the twins for one size. Here the groups of two are mapped up by hand for the models of factors, and
are fitted as they are by the others.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_ccf as ccf
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.inference.density import interpreted
from tests.models.test_pymc import VALUES, shares_from_letters
from tests.support import PROPER, near

K = np.arange(1, 5)
COUNTS = {2: np.array([9, 2]), 4: np.array([30, 4, 2, 1])}
DEMANDS = {2: 700, 4: 900}
EVENTS = pd.DataFrame(
    {
        "group_size": [2, 2, 4, 4, 4, 4],
        "failed": [1, 2, 1, 2, 3, 4],
        "count": [*COUNTS[2], *COUNTS[4]],
    }
)
EXPOSURE = pd.DataFrame({"group_size": list(DEMANDS), "demands": list(DEMANDS.values())})
MIXED = ccf.read(EVENTS, exposure=EXPOSURE, testing="non-staggered")

# For the models of factors the target is the group of two. A group of four maps down to it with no convention.
DOWN_TO_TWO = np.array([[1 / 2, 0], [2 / 3, 1 / 6], [1 / 2, 1 / 2], [0, 1]])


@pytest.fixture(autouse=True)
def no_compiler():
    with interpreted():
        yield


def log_likelihood(model, values):
    fixed = pm.do(model, {name: np.array(value, dtype=float) for name, value in values.items()})
    return float(fixed.compile_logp(fixed.observed_RVs, mode="FAST_COMPILE")(fixed.initial_point()))


def assert_same_likelihood(ours, twin, values, others):
    """Constants, such as a multinomial's coefficient, drop out of the difference between two points."""
    change = log_likelihood(ours, others) - log_likelihood(ours, values)
    assert abs(change) > 0.1
    assert change == near(log_likelihood(twin, others) - log_likelihood(twin, values), 1e-6)


def observe_demands(chances_in):
    for m, counts in COUNTS.items():
        pm.Multinomial(f"counts_{m}", DEMANDS[m], chances_in(m), observed=[DEMANDS[m] - counts.sum(), *counts])


def test_bfr():
    with pm.Model() as twin:
        lone, mu, omega = (pm.Gamma(rate, 2, 400) for rate in ("lambda", "mu", "omega"))
        p = pm.Beta("p", 2, 2)
        for m, counts in COUNTS.items():
            k = K[:m]
            q = lone * (k == 1) + mu * p**k * (1 - p) ** (m - k) + omega * (k == m)
            pm.Poisson(f"counts_{m}", DEMANDS[m] * special.comb(m, k) * q, observed=counts)
    others = {"lambda": 4e-3, "mu": 0.02, "p": 0.2, "omega": 3e-4}
    assert_same_likelihood(PROPER["bfr"][0].to_pymc(MIXED), twin, VALUES["bfr"], others)


def test_shells():
    with pm.Model() as twin:
        a = pm.Dirichlet("shell_weight", [0.5, 3, 400])
        p = pm.Deterministic("shell_p", pt.concatenate([[1.0], pt.sort(pm.Beta("drawn", 1, 9, shape=2))[::-1]]))

        def chances_in(m):
            r = np.arange(m + 1)
            return special.comb(m, r) * (a[:, None] * p[:, None] ** r * (1 - p[:, None]) ** (m - r)).sum(axis=0)

        observe_demands(chances_in)
    others = {"shell_weight": [4e-3, 0.046, 0.95], "shell_p": [1, 0.1, 3e-3]}
    assert_same_likelihood(PROPER["shells"][0].to_pymc(MIXED), twin, VALUES["shells"], others)


def test_common_load():
    """In Mankamo's own terms, with the load integrated on a fine grid."""

    def normal_cdf(x):
        return pt.erfc(-x / np.sqrt(2)) / 2

    with pm.Model() as twin:
        total = pm.Truncated("Q_total", pm.Beta.dist(0.5, 1), upper=0.15)
        extreme = total * pm.Beta("extreme_share", 1, 19)
        c_base = pm.Beta("c_base", 2, 3)
        c_extreme = c_base + (1 - c_base) * pm.Beta("c_gap", 4, 2)
        base_weight = 1 - extreme / normal_cdf(-pt.sqrt(1 - c_extreme))
        z = np.sqrt(2) * pt.erfcinv(2 * (total - extreme) / base_weight)
        d_base = pt.sqrt(c_base) / z
        d_resistance = pt.sqrt(1 - c_base) / z
        d_extreme = d_resistance * pt.sqrt(c_extreme / (1 - c_extreme))
        load, step = np.linspace(-6, 8, 2001, retstep=True)
        density = base_weight * pt.exp(pm.logp(pm.Normal.dist(0, d_base), load))
        density += (1 - base_weight) * pt.exp(pm.logp(pm.Normal.dist(1 - d_resistance, d_extreme), load))
        fails = normal_cdf((load - 1) / d_resistance)[:, None]

        def chances_in(m):
            r = np.arange(m + 1)
            return special.comb(m, r) * (density[:, None] * fails**r * (1 - fails) ** (m - r)).sum(axis=0) * step

        observe_demands(chances_in)
    values = {"Q_total": 0.01, "extreme_share": 0.05, "c_base": 0.4, "c_gap": 0.6}
    others = {"Q_total": 0.02, "extreme_share": 0.2, "c_base": 0.2, "c_gap": 0.5}
    assert_same_likelihood(ccf.CommonLoad(4).to_pymc(MIXED), twin, values, others)


def twin_of_factors(name):
    """The pair's shares of Q_total, from the model's own parameters."""
    if name == "alpha":
        failures = K[:2] * pm.Dirichlet("alpha", [16, 2])
        return failures / failures.sum()
    if name == "rho":
        return pm.Dirichlet("phi", [12, 2])
    if name == "basic-parameter":
        q = pm.Gamma("Q", 1, 600, shape=2)
        return q / q.sum()
    return shares_from_letters(pm.Beta("beta", 2, 8), 0, 0)[:2]


PAIRS = {
    "alpha": (ccf.AlphaFactor(2, {"alpha": ccf.Dirichlet([16, 2])}), "alpha", [0.9, 0.1], [0.6, 0.4]),
    "beta": (ccf.BetaFactor(2, {"beta": ccf.Beta(2, 8)}), "beta", 0.1, 0.4),
    "mgl": (ccf.MultipleGreekLetter(2, {"mgl": ccf.Beta(2, 8)}), "beta", 0.1, 0.4),
    "rho": (ccf.RhoFactor(2, {"phi": ccf.Dirichlet([12, 2])}), "phi", [0.9, 0.1], [0.6, 0.4]),
    "basic-parameter": (ccf.BasicParameter(2, {"Q": ccf.Gamma(1, 600)}), "Q", [8e-3, 1e-3], [6e-3, 4e-3]),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_model_of_factors(name):
    """The mapped counts are multinomial. Here Q_total is held as it is, so the scale's term is tested apart."""
    model, parameter, value, other = PAIRS[name]
    mapped = COUNTS[2] + COUNTS[4] @ DOWN_TO_TWO
    with pm.Model() as twin:
        events = twin_of_factors(name) / K[:2]
        log_likelihood_of_twin = (mapped * pt.log(events / events.sum())).sum()

    def of_twin(point):
        return log_likelihood_of_twin.eval({twin[parameter]: point}, mode="FAST_COMPILE")

    def of_ours(point):
        fixed = pm.do(model.to_pymc(MIXED), {parameter: np.array(point)})
        return fixed.compile_logp([fixed["counts"]], mode="FAST_COMPILE")(fixed.initial_point())

    assert of_ours(other) - of_ours(value) == near(of_twin(other) - of_twin(value), 1e-9)


@pytest.mark.parametrize("name", ["alpha", "beta", "mgl", "rho"])
def test_the_scale_of_a_model_of_factors_rests_on_the_recorded_events(name):
    """Whatever mapping does, there were 48 events in 5,000 component demands."""
    model, parameter, value, _ = PAIRS[name]
    with pm.Model() as twin:
        pm.Poisson("recorded_events", 5000 * pm.Gamma("recorded_event_rate", 0.5, 1), observed=48)
    ours = pm.do(model.to_pymc(MIXED), {parameter: np.array(value)})
    assert_same_likelihood(ours, twin, {"recorded_event_rate": 0.005}, {"recorded_event_rate": 0.012})


@pytest.mark.parametrize("mixed", [False, True], ids=["one size", "mixed sizes"])
def test_alpha_by_cause(mixed):
    """A cause is not always named, and those events count toward the sum over causes."""
    rows = [(2, 1, "design", 3), (2, 1, "wear", 5), (2, 1, None, 4), (2, 2, "design", 2), (2, 2, None, 1)]
    counts = np.array([[3.0, 5, 4], [2, 0, 1]])
    if mixed:
        rows += [(4, 2, "wear", 3), (4, 4, "design", 1)]
        counts[:, 1] += 3 * DOWN_TO_TWO[1]
        counts[:, 0] += DOWN_TO_TWO[3]
    evidence = ccf.read(pd.DataFrame(rows, columns=["group_size", "failed", "cause", "count"]), testing="non-staggered")
    with pm.Model() as twin:
        alpha = pm.Dirichlet("alpha", [16, 2])
        cause_given_k = pm.Dirichlet("cause_given_k", np.ones((2, 2)) / 2)
        named = (counts[:, :2] * pt.log(alpha[:, None] * cause_given_k)).sum()
        by_hand = named + (counts[:, 2] * pt.log(alpha)).sum()
    values = {"alpha": [0.9, 0.1], "cause_given_k": [[0.5, 0.5], [0.8, 0.2]]}
    others = {"alpha": [0.6, 0.4], "cause_given_k": [[0.1, 0.9], [0.3, 0.7]]}
    ours = ccf.CauseAlpha(2, {"alpha": ccf.Dirichlet([16, 2])}).to_pymc(evidence, q_total=1e-3)
    before, after = (
        by_hand.eval({twin[k]: x for k, x in point.items()}, mode="FAST_COMPILE") for point in (values, others)
    )
    assert log_likelihood(ours, others) - log_likelihood(ours, values) == near(after - before, 1e-9)
