"""The formula in a model's file is the one that is used: change it, and every result moves."""

import importlib
from typing import NamedTuple

import pandas as pd
import pytest

import bayes_ccf as ccf
from bayes_ccf.fitting import samplers
from bayes_ccf.fitting.posterior import sampled
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.base import ByCause, Family
from bayes_ccf.models.table import MODELS
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.simulation.stated import state
from tests.support import PROPER, near

FACTOR = 3.0
DEMANDS = 2000
ONE_SIZE = ccf.Evidence.from_counts([60, 12, 6, 6], demands=DEMANDS, testing="non-staggered")
MIXED_SIZES = ccf.read(
    pd.DataFrame({"group_size": [2, 4], "n1": [20, 40], "n2": [6, 10], "n3": [None, 5], "n4": [None, 4]}).assign(
        demands=DEMANDS
    ),
    testing="non-staggered",
)
NAMED_CAUSES = ccf.read(
    pd.DataFrame(
        {
            "group_size": 4,
            "failed": [1, 1, 2, 3, 4],
            "shock": ["independent", "nonlethal", "nonlethal", "nonlethal", "lethal"],
            "cause": ["wear", "design", "design", "wear", "design"],
            "count": [50, 10, 12, 6, 6],
        }
    ),
    demands=DEMANDS,
    testing="non-staggered",
)

ALPHA = {"alpha": [0.8, 0.1, 0.05, 0.05], "Q_total": 0.01}


class Case(NamedTuple):
    module: str
    model: object
    scale: str
    """The free variable that says how often components fail alone, or at all."""
    stated: dict


CASES = {
    "alpha": Case("alpha", PROPER["alpha"][0], "event_rate", ALPHA),
    "beta": Case("beta", PROPER["beta"][0], "event_rate", ALPHA),
    "mgl": Case("mgl", PROPER["mgl"][0], "event_rate", ALPHA),
    "rho": Case("rho", PROPER["rho"][0], "event_rate", ALPHA),
    "basic-parameter": Case("basic_parameter", PROPER["basic-parameter"][0], "Q", ALPHA),
    "bfr": Case("bfr", PROPER["bfr"][0], "lambda", {"lambda": 7e-3, "mu": 0.01, "p": 0.4, "omega": 1e-3}),
    "generalized-binomial": Case(
        "shells", PROPER["shells"][0], "shell_p", {"shell_weight": [1e-4, 0.0199, 0.98], "shell_p": [1, 0.3, 7e-3]}
    ),
    "common-load": Case(
        "common_load",
        ccf.CommonLoad(4),
        "Q_total",
        {"Q_total": 0.01, "p_extreme": 1e-3, "c_base": 0.4, "c_extreme": 0.8},
    ),
    "cause-alpha": Case("cause_alpha", ccf.CauseAlpha(4, PROPER["alpha"][0].prior), "event_rate", ALPHA),
}


def scaled(result):
    return ByCause(*(FACTOR * part for part in result)) if isinstance(result, ByCause) else FACTOR * result


def thrice(p):
    return 1 - (1 - p) ** FACTOR


@pytest.fixture
def change_formula(monkeypatch):
    """Makes every failure three times as likely, in the model's own file."""

    def change(name):
        module = importlib.import_module(f"bayes_ccf.models.{CASES[name].module}")
        monkeypatch.setattr(samplers, "cache", {})
        if name == "generalized-binomial":
            log_pattern = module.log_pattern
            monkeypatch.setattr(module, "log_pattern", lambda failed, spared, p: log_pattern(failed, spared, thrice(p)))
        elif name == "common-load":
            on_demand = module.on_demand

            def likelier(failed, spared, total, extreme, *correlations):
                return on_demand(failed, spared, FACTOR * total, FACTOR * extreme, *correlations)

            monkeypatch.setattr(module, "on_demand", likelier)
        else:
            basic_events = module.basic_events
            monkeypatch.setattr(module, "basic_events", lambda *arguments: scaled(basic_events(*arguments)))

    return change


def test_every_model_has_a_case():
    assert set(CASES) == set(MODELS)


def fitted_scale(name, evidence, method):
    """The posterior mean of the model's scale parameter. For shells, it is the p of the mildest."""
    case = CASES[name]
    posterior = sampled(case.model.spec, evidence, Settings(method=method, draws=400, seed=1))
    parameters = posterior.sample.parameters
    draws = parameters.get("recorded_event_rate", parameters.get(case.scale))
    return draws.reshape(len(draws), -1)[:, -1].mean()


@pytest.mark.parametrize(
    ("name", "evidence"),
    [
        *(pytest.param(name, ONE_SIZE, id=f"{name}, one size") for name in CASES),
        *(pytest.param(name, MIXED_SIZES, id=f"{name}, mixed sizes", marks=pytest.mark.slow) for name in CASES),
        *(
            pytest.param(name, NAMED_CAUSES, id=f"{name}, named causes", marks=pytest.mark.slow)
            for name in ("bfr", "generalized-binomial", "cause-alpha")
        ),
    ],
)
def test_the_fit_moves(name, evidence, change_formula):
    """The same failures now need a third of the rate. The prior holds some of that back."""
    before = fitted_scale(name, evidence, "auto")
    change_formula(name)
    after = fitted_scale(name, evidence, "population")
    assert after / before < 0.7


@pytest.mark.parametrize("name", CASES)
def test_the_reported_values_and_the_simulation_move(name, change_formula):
    case = CASES[name]
    design = SimulationDesign.checked(demands=10**6, hours=None, events=None, testing="non-staggered")

    def reported_and_simulated():
        q = state(case.model.spec, case.stated, design).values["Q"][0]
        counts = case.model.simulate(case.stated, demands=10**6, testing="non-staggered", seed=1)
        return q, counts["n1"].sum()

    q, singles = reported_and_simulated()
    change_formula(name)
    changed_q, changed_singles = reported_and_simulated()
    if MODELS[name].family.is_per_demand:  # These are not linear in their parameters.
        assert (changed_q[3] > 2 * q[3]) and changed_singles > 2 * singles
    else:
        assert changed_q == near(FACTOR * q, 1e-9)
        assert changed_singles == near(FACTOR * singles, 0.1)


@pytest.mark.parametrize("name", [name for name in CASES if MODELS[name].family is Family.FACTORS])
def test_exact_draws_report_through_the_formula_too(name, change_formula):
    before = CASES[name].model.fit(ONE_SIZE, draws=400, seed=1).draws()["Q[4]"]
    change_formula(name)
    after = CASES[name].model.fit(ONE_SIZE, draws=400, seed=1).draws()["Q[4]"]
    assert after.to_numpy() == near(FACTOR * before.to_numpy())
