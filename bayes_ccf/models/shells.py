"""The generalized binomial (shell) model."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_ccf.errors import InputError, check_numbers
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound import generic_alpha as generic
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.fitting.bound.parametric import PerDemand
from bayes_ccf.fitting.graph import EXACTLY_FAILED, Variables
from bayes_ccf.fitting.sample import Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors, shells
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, Draws, Tensor, binomial_pmf, binomials
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.likelihoods.on_demand import DemandCounts, PatternCounts
from bayes_ccf.likelihoods.strata import cause_table, refuse_lethal
from bayes_ccf.priors.distributions import Beta, Dirichlet
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import DirichletVariable, Fixed, PriorVariable, SortedBetas
from bayes_ccf.results import names
from bayes_ccf.simulation.design import SimulationDesign


def build(prior: Variables, data: Any, m: int, lethal: bool) -> None:
    """On a demand the group is in environment i with chance a_i, and there each component fails with chance p_i."""
    if "stream_share" in prior:
        a, p = _from_shares(prior, lethal)
    else:
        a, p = prior.variable("shell_weight"), prior.variable("shell_p")
    Q = pm.Deterministic("Q", shells.basic_from_shells(m, a, p), dims=dim("k"))
    if isinstance(data, PatternCounts):
        data.observe_logs(_log_chances(data, a, p, lethal, pt))
    else:  # with no exposure, only the events' multiplicities are seen
        data.observe_basic(Q)


def _log_chances(data: PatternCounts, a: Tensor, p: Tensor, lethal: bool, xp: Any = np) -> Tensor:
    """P_r = C(m, r) sum a_i p_i^r (1 - p_i)^(m - r). With `lethal`, the first shell has p = 1."""
    others = shells.log_mixture(a[..., int(lethal) :], p[..., int(lethal) :], data.failed, data.spared, xp)
    return data.log_chances(others, a[..., 0] if lethal else None, xp)


def _from_shares(prior: Variables, lethal: bool) -> tuple[Tensor, Tensor]:
    """Under generic data, the prior is on Q_total, on each shell's share of it, and on the harsh shells' p."""
    excess = prior.variable("excess_p") if "excess_p" in prior else None
    a, p = shells.shells_from_shares(prior.variable("Q_total"), prior.variable("stream_share"), excess, lethal, pt)
    return pm.Deterministic("shell_weight", a, dims=dim("shell")), pm.Deterministic("shell_p", p, dims=dim("shell"))


def _results(size: int, weights: Array, p: Array, lethal: bool, scheme_weights: Array | None) -> Draws:
    """The factors all follow from Q_k."""
    found = {"shell_weight": weights, "shell_p": p}
    found |= {"lethal_probability": shells.lethal_probability(size, weights, p)} if lethal else {}
    return found | factors.factors_from_basic(shells.basic_from_shells(size, weights, p), scheme_weights)


class GeneralizedBinomial(PerDemand):
    name, title = "generalized-binomial", "Generalized binomial model"
    headline, prior_keys = ("shell_weight", "shell_p", "lethal_probability"), ("shell_weight", "shell_p")
    options, takes_alpha = {"lethal": True, "shells": 3}, True

    def build(self, prior: Variables, data: Any, m: int) -> None:
        build(prior, data, m, self.lethal)

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.lethal = lethal = spec.options["lethal"]
        self.free = free = spec.options["shells"] - lethal
        self.count = lethal + max(free, 1)  # the coherent shell alone still has a shell of no failures beside it
        self.coords["shell"] = numbers = range(1 - lethal, 1 - lethal + self.count)
        self.coords["shell_parameter"] = [*(f"weight {i}" for i in numbers), *(f"p {i}" for i in range(1, free + 1))]
        if not lethal:
            refuse_lethal(evidence)
        if on_shares := generic.is_on_shares(spec.prior) and free:
            self.prior = generic.prior_on_shares(self, lethal, free - 1, "shell_p")
        else:
            spec.check_keys(self.prior_keys)
            self.prior = spec.prior_or(self.vague_prior(spec))
        self.choose_cells(lethal)
        self.variables = self._laws_on_shares() if on_shares else self._laws_on_shells(self.prior)
        cells, worth = self.likelihood, [law.numbers() for law in self.variables.values() if not law.is_given]
        self.is_vague = not on_shares and all(
            np.max(x["a"] + x["b"] if "b" in x else x["a"].sum()) < 100 for x in worth
        )
        if not free and cells.seen @ ((cells.order > 0) & (cells.order < cells.size)) + self._named_non_lethal():
            raise InputError(
                "The coherent shell alone fails all or none, so it cannot give these data. Use more `shells=`."
            )

    def _named_non_lethal(self) -> float:
        return (
            self.likelihood.seen.reshape(self.likelihood.shape)[:, -2].sum()
            if isinstance(self.likelihood, DemandCounts)
            else 0
        )

    def _laws_on_shells(self, prior: Prior) -> dict[str, PriorVariable]:
        dims, laws = ("shell",), dict[str, PriorVariable]()
        laws["shell_weight"], laws["shell_p"] = Fixed([1.0], dims=dims), Fixed([1.0, 0.0], dims=dims)
        if self.count > 1:
            laws["shell_weight"] = DirichletVariable(
                prior.dirichlet("shell_weight", self.count, "a shell count of").vector, dims=dims
            )
        if self.free:
            laws["shell_p"] = SortedBetas(prior.each("shell_p", self.free), int(self.lethal), dims=dims)
        return laws

    def _laws_on_shares(self) -> dict[str, PriorVariable]:
        self.coords["harsh_shell"] = harsh = range(1, self.free)
        streams = [f"shell {i}" for i in (self.free, *harsh, *[0] * self.lethal)]
        excess = (
            {"excess_p": SortedBetas(self.prior.each("shell_p", len(harsh)), dims=("harsh_shell",))} if harsh else {}
        )
        return generic.share_laws(self, streams, bounded=True) | excess

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        lethal = spec.options["lethal"]
        weights = [0.5] * lethal + [1.0] * (spec.options["shells"] - lethal - 1) + [10.0]
        return Prior(
            {"shell_p": Beta(1, 3)} | ({"shell_weight": Dirichlet(weights)} if len(weights) > 1 else {}),
            title="Default prior of the generalized binomial model",
            source="Worth about a dozen demands, most of them in the mildest shell; p is flat near 0 and shuns 1",
            name="default",
        )

    def rival_priors(self) -> list[Prior]:
        if generic.SHARES in self.variables:
            return generic.rivals(self)
        default = self.vague_prior(self.spec)
        return [default] if self.prior.parameters != default.parameters else []

    def rival_entries(self) -> list[dict[str, Any]]:
        return (
            [{"shell_p": p} for p in (Beta(1, 1), Beta(1, 9))]
            if self.free and generic.SHARES not in self.variables
            else []
        )

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        given = spec.stated(parameters, cls.prior_keys)
        weights, p = (np.array(check_numbers(key, given.get(key, []), high=1)) for key in cls.prior_keys)
        if len(weights) == len(p) - 1 and weights.sum() <= 1:
            weights = np.append(weights, 1 - weights.sum())
        if not len(p) or len(weights) != len(p) or abs(weights.sum() - 1) > 1e-9 or (np.diff(p) >= 0).any():
            raise InputError(
                "Give shell_p for every shell, in falling order (1 for the coherent one), and shell_weight "
                "for each, summing to 1. The last weight may be left out."
            )
        size, lethal = spec.size_needed(), bool(p[0] == 1)
        values = _results(size, weights[None], p[None], lethal, design.weights(size))
        exactly = shells.exactly_from_shells(size, weights[None], p[None])
        return Point(values, {"shell": range(1 - lethal, 1 - lethal + len(p))}, exactly)

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        weights, p, size = point.values["shell_weight"][0], point.values["shell_p"][0], point.values["Q"].shape[1]
        each = weights[:, None] * binomial_pmf(size, p)[:, 1:]
        return design.demands(
            np.array([np.zeros(size), each[p < 1].sum(axis=0), each[p == 1].sum(axis=0)]), copies, rng
        )

    def name_more_results(self, graph: Any) -> None:
        weight, p, failed = graph["shell_weight"][:, None], graph["shell_p"][:, None], np.arange(self.size + 1)
        patterns = (weight * p**failed * (1 - p) ** (self.size - failed)).sum(axis=0)
        pm.Deterministic(EXACTLY_FAILED, binomials(self.size) * patterns)

    def complete(self, sample: Sample) -> Draws:
        roots = sample.parameters
        if generic.SHARES in self.variables:
            a, p = shells.shells_from_shares(
                roots["Q_total"], roots[generic.SHARES], roots.get("excess_p"), self.lethal
            )
            roots = {"shell_weight": a, "shell_p": p}
        own = roots["shell_p"][:, self.count - self.free :]
        return roots | {"shells": np.hstack([roots["shell_weight"], own])}

    def results(self, roots: Draws) -> Draws:
        return _results(self.size, roots["shell_weight"], roots["shell_p"], self.lethal, self.weights)

    def exactly(self, draws: Draws) -> Array:
        return shells.exactly_from_shells(self.size, draws["shell_weight"], draws["shell_p"])

    def log_chances(self, roots: Draws) -> Array:
        return _log_chances(self.likelihood, roots["shell_weight"], roots["shell_p"], self.lethal)

    def search_laws(self) -> dict[str, PriorVariable]:
        return self._laws_on_shells(self.vague_prior(self.spec))

    def starts(self, mean: float) -> Iterator[dict[str, Any]]:
        """Spread over the harsh shells' p and weight."""
        for harsh, share in itertools.product((0.03, 0.2, 0.6) if self.free > 1 else (0.5,), (0.02, 0.3)):
            p = np.geomspace(mean + harsh * (1 - mean), mean / 2, self.free) if self.free > 1 else [mean] * self.free
            weights = share * mean / np.append([10.0] * self.lethal, p[:-1])
            yield {"shell_weight": np.append(weights, 1.0), "shell_p": np.append([1.0] * self.lethal, p)}

    def causes(self, sample: Sample) -> pd.DataFrame:
        cells = self.likelihood
        if not isinstance(cells, DemandCounts):
            raise InputError(
                "These data have no demands on a group to assign causes to. See lethal_probability instead."
            )
        coherent = sample.parameters["shell_weight"][:, :1] * cells.lethal_ways.ravel()
        lethal = np.minimum(coherent / (np.exp(self.log_means(sample.parameters)) + TINY), 1).mean(axis=0)
        chances = np.stack([1 - lethal, lethal], axis=1)
        return cause_table(self.evidence, cells.part_cell, chances, ["nonlethal", "lethal"], cells.strata.size)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        prior = self.prior_draws(20_000, np.random.default_rng(0))
        after, before = (
            {label: special.logit(np.clip(x, TINY, NEARLY_ONE)).var() for label, x in names.labelled(own, self.coords)}
            for own in ({key: drawn.parameters[key] for key in self.prior_keys} for drawn in (sample, prior))
        )
        last = f"shell_weight[{self.coords['shell'][-1]}]"
        return {
            label: float(min(after[label] / was, 1)) for label, was in before.items() if was > 1e-9 and label != last
        }

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        laws = self.search_laws()
        return {name: law.fitted(sample.parameters[name]) for name, law in laws.items() if not law.is_given}, False
