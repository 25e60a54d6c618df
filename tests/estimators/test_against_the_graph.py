"""The estimators that have a closed form, against the maximum of the likelihood in the model's PyMC graph."""

import numpy as np
import pytensor
import pytest
from pytensor.compile.mode import Mode
from scipy import optimize

import bayes_ccf as ccf
from bayes_ccf.estimators import shocks
from tests.support import near, vector

COUNTS = [30, 6, 3, 2]
TOGETHER = ccf.Evidence.from_counts(COUNTS, demands=900, testing="non-staggered")
STAGGERED = ccf.Evidence.from_counts(COUNTS, demands=3600, testing="staggered")


def at_the_graphs_maximum(model, evidence, name):
    graph = model.to_pymc(evidence)
    outputs = [graph.observedlogp, *graph.replace_rvs_by_values([graph[name]])]
    mode = Mode(linker="py", optimizer="fast_compile")
    evaluate = graph.compile_fn(outputs, inputs=graph.value_vars, mode=mode, on_unused_input="ignore")
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        initial = graph.initial_point()
    shapes = {key: value.shape for key, value in initial.items()}
    sizes = [int(np.prod(shape)) for shape in shapes.values()]

    def at(point):
        parts = np.split(point, np.cumsum(sizes)[:-1])
        return evaluate({key: part.reshape(shape) for (key, shape), part in zip(shapes.items(), parts)})

    start = np.concatenate([np.ravel(value) for value in initial.values()])
    best = optimize.minimize(lambda point: -at(point)[0], start, method="BFGS", options={"gtol": 1e-4})
    return at(best.x)[1]


@pytest.mark.parametrize(
    ("model", "evidence"),
    [
        (ccf.AlphaFactor(prior="jeffreys"), TOGETHER),
        (ccf.AlphaFactor(prior="jeffreys"), STAGGERED),
        (ccf.BetaFactor(prior="jeffreys"), TOGETHER),
        (ccf.MultipleGreekLetter(prior="jeffreys"), STAGGERED),
        (ccf.RhoFactor(prior="jeffreys"), TOGETHER),
        (ccf.BasicParameter(prior={"Q": ccf.Gamma(1, 600)}), STAGGERED),
        (ccf.CauseAlpha(prior="jeffreys"), TOGETHER),
    ],
)
def test_counts_over_exposures_are_the_graphs_maximum(model, evidence):
    assert vector(model.mle(evidence), "Q", 4) == near(at_the_graphs_maximum(model, evidence, "Q"), 1e-3)


def test_the_closed_form_for_shocks_is_the_graphs_maximum():
    closed = shocks.ml_causes_unknown(np.array([COUNTS], dtype=float), 900, lethal=False)
    in_graph = at_the_graphs_maximum(ccf.BinomialFailureRate(lethal=False), TOGETHER, "Q")
    assert shocks.basic_events(4, closed)[0] == near(in_graph, 1e-3)
