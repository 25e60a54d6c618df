"""Mankamo's extended common load model."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.fitting.bound.parametric import PerDemand
from bayes_ccf.fitting.graph import EXACTLY_FAILED, Variables
from bayes_ccf.fitting.sample import Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import common_load, factors
from bayes_ccf.formulas.arrays import Array, Draws, Tensor, binomials
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.likelihoods.on_demand import PatternCounts
from bayes_ccf.priors.distributions import Beta
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import probability
from bayes_ccf.simulation.design import SimulationDesign

PARAMETERS = ("Q_total", "p_extreme", "c_base", "c_extreme")
MOST_Q_TOTAL = 0.15
"""Below this, the model is defined whatever the other three parameters are."""


def build(prior: Variables, data: PatternCounts, m: int) -> None:
    """A demand puts one load on all components, from a base or an extreme normal. Those too weak for it fail."""
    Q_total = prior.variable("Q_total")
    p_extreme = pm.Deterministic("p_extreme", Q_total * prior.variable("extreme_share"))
    c_base = prior.variable("c_base")
    c_extreme = pm.Deterministic("c_extreme", c_base + (1 - c_base) * prior.variable("c_gap"))
    data.observe_logs(_log_chances(data, (Q_total, p_extreme, c_base, c_extreme), pt))


def _log_chances(data: PatternCounts, parameters: Any, xp: Any = np) -> Tensor:
    """P_r = C(m, r) times the mean, over the load y, of s(y)^r (1 - s(y))^(m - r)."""
    rows = [common_load.log_pattern(*parameters, *cells, xp) for cells in zip(data.failed, data.spared)]  # type: ignore[call-arg]
    return data.log_chances(xp.stack(rows, axis=-2), None, xp)


def _results(size: int, named: Draws, scheme_weights: Array | None) -> Draws:
    """Q_k is the chance that one named set fails, and no other component. These add up to Q_total."""
    own = {name: named[name] for name in PARAMETERS}
    exactly = common_load.exactly(size, *own.values())
    return factors.factors_from_basic((exactly / binomials(size))[:, 1:], scheme_weights) | own


class CommonLoad(PerDemand):
    name, title, headline = "common-load", "Extended common load model", PARAMETERS
    prior_keys = ("Q_total", "extreme_share", "c_base", "c_gap")
    build = staticmethod(build)

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        spec.check_keys(self.prior_keys)
        self.prior = spec.prior_or(self.vague_prior(spec))
        self.choose_cells(lethal=None)
        common_load.check_size(max(self.size, int(self.likelihood.size.max())))
        stated = self.prior.parameters
        self.variables = {
            key: probability(stated[key], MOST_Q_TOTAL if key == "Q_total" else 1) for key in self.prior_keys
        }
        self.is_vague = stated["Q_total"].sd > stated["Q_total"].mean / 2 > 0.01

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return Prior(
            dict(zip(cls.prior_keys, (Beta(0.5, 1), Beta(1, 19), Beta(2, 3), Beta(4, 2)))),
            title="Default prior of the common load model",
            source="This package's own, not a published one: a small extreme part, more correlated than the base",
            name="default",
        )

    def rival_priors(self) -> list[Prior]:
        return []

    def rival_entries(self) -> list[dict[str, Any]]:
        return [{"extreme_share": Beta(1, 4)}, {"extreme_share": Beta(1, 99)}, {"c_gap": Beta(2, 2)}]

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        given, size = spec.stated(parameters, PARAMETERS), spec.size_needed()
        if len(given) < len(PARAMETERS):
            raise InputError("The common-load model needs Q_total, p_extreme, c_base and c_extreme.")
        named = dict(zip(PARAMETERS, np.array(common_load.check_parameters(*map(given.get, PARAMETERS)))[:, None]))
        return Point(_results(size, named, design.weights(size)), exactly=common_load.exactly(size, *named.values()))

    def name_more_results(self, graph: Any) -> None:
        exactly = common_load.exactly(self.size, *(graph[name] for name in PARAMETERS), xp=pt)
        pm.Deterministic(EXACTLY_FAILED, exactly)
        pm.Deterministic("Q", (exactly / binomials(self.size))[1:], dims=dim("k"))

    def complete(self, sample: Sample) -> Draws:
        q_total, share, c_base, gap = (sample.parameters[key] for key in self.prior_keys)
        return {"p_extreme": q_total * share, "c_extreme": c_base + (1 - c_base) * gap}

    def results(self, roots: Draws) -> Draws:
        return _results(self.size, roots, self.weights)

    def exactly(self, draws: Draws) -> Array:
        some = draws["Q"] * binomials(self.size)[1:]
        return np.column_stack([1 - some.sum(axis=1), some])

    def log_chances(self, roots: Draws) -> Array:
        return _log_chances(self.likelihood, [roots[name] for name in PARAMETERS])

    def starts(self, mean: float) -> Iterator[dict[str, Any]]:
        """The likelihood has several maxima: the multiple failures can be the base load's, or the extreme one's."""
        for share, c_base, gap in itertools.product((0.02, 0.4), (0.05, 0.5), (0.05, 0.8)):
            yield dict(zip(self.prior_keys, (min(mean, MOST_Q_TOTAL / 2), share, c_base, gap)))
