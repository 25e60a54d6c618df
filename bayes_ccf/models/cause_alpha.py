"""Alpha factors by cause."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers, check_whole, unknown
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.fitting.bound.factors import SCALE_KEYS, Multiplicity, observe
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.fitting.sample import ClosedForm, Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors, mapping, systems
from bayes_ccf.formulas.arrays import TINY, Array, Draws, log_gamma_draws, normalise, ratio, softmax
from bayes_ccf.inference.backend import pm
from bayes_ccf.likelihoods.mapped import CountsByNamedCause
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors.variables import DirichletVariable, Fixed
from bayes_ccf.results import names
from bayes_ccf.simulation.design import SimulationDesign
from bayes_ccf.tables.names import spelt_as

GIVEN_K = "cause_given_k"


def build(prior: Variables, data: CountsByNamedCause, m: int) -> None:
    """An event fails k components with chance alpha_k. Given k, its cause is c with chance pi_(c|k)."""
    alpha = prior.variable("alpha")
    pi = prior.variable("cause_given_k")
    cell = (alpha[:, None] * pi).T
    pm.Deterministic("cause_share", cell.sum(axis=1), dims=dim("cause"))
    pm.Deterministic("cause_alpha", normalise(cell), dims=(dim("cause"), dim("k")))
    observe(prior, data.split_by(pi), normalise(alpha * data.weights), m)


def _by_cause(cell: Array) -> Draws:
    """From the share of events in each cell, draws x causes x k."""
    share = cell.sum(axis=2)
    found = {"cause_share": share, "cause_alpha": ratio(cell, share[..., None])}
    return found | {"complete_share": ratio(cell[..., -1], cell[..., -1].sum(axis=1, keepdims=True))}


class CauseAlpha(Multiplicity):
    name, title = "cause-alpha", "Alpha factor model, by cause"
    headline, prior_keys = ("alpha", "cause_share", "complete_share", "cause_alpha"), ("alpha", "cause", *SCALE_KEYS)
    options = {"defence": {}}
    build = staticmethod(build)
    likelihood: CountsByNamedCause

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.coords["cause"] = causes = self.likelihood.causes
        if not any(evidence.events.cause_name):
            self.notes.append("No event names its cause, so these are plain alpha factors. Add a 'cause' column.")
        self.kept = np.ones(len(causes))
        for cause, removed in spec.defence.items():
            self.kept[self._number(cause)] = 1 - removed
        if not self.kept.any():
            raise InputError("These defences remove every failure, so there are no factors. Leave part of one cause.")
        self.variables[GIVEN_K] = Fixed(np.ones((self.size, 1)), dims=("k", "cause"))
        if len(causes) > 1:
            stated = (
                self.prior.dirichlet("cause", len(causes), "a cause count of")
                if "cause" in self.prior.parameters
                else None
            )
            self.concentration = np.tile(
                stated.vector if stated else 1 / np.full(len(causes), len(causes)), (self.size, 1)
            )
            self.variables[GIVEN_K] = DirichletVariable(
                self.concentration, self.likelihood.known(self.likelihood.sure), dims=("k", "cause")
            )
            self.conjugate += (GIVEN_K,) * (self.likelihood.mixtures is None)

    def make_cells(self) -> CountsByNamedCause:
        return self.cells_of(CountsByNamedCause)

    def _number(self, cause: str) -> int:
        if (spelt := spelt_as(str(cause), self.likelihood.causes)) is None:
            raise unknown("cause", cause, self.likelihood.causes)
        return self.likelihood.causes.index(spelt)

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        """Plain factors, or `cause_share` and `cause_alpha` by cause."""
        shares, alphas = parameters.get("cause_share"), parameters.get("cause_alpha")
        if shares is None and alphas is None:
            return super().point(spec, parameters, design)
        if not (isinstance(shares, Mapping) and isinstance(alphas, Mapping) and shares and set(shares) == set(alphas)):
            raise InputError("Give cause_share and cause_alpha for the same causes, each by the cause's name.")
        rows = [check_numbers(f"cause_alpha of '{cause}'", alphas[cause], high=1) for cause in shares]
        if len(set(map(len, rows))) > 1 or any(abs(sum(row) - 1) > 1.0001e-3 for row in rows):
            raise InputError("Each cause's alpha factors must be for one group size, and sum to 1.")
        cell = np.array([[check_number("cause_share", share, high=1)] for share in shares.values()]) * rows
        rest = {key: value for key, value in parameters.items() if not key.startswith("cause_")}
        totals = super().point(spec, rest | {"alpha": cell.sum(axis=0).tolist()}, design).values
        return Point(totals | _by_cause(cell[None] / cell.sum()), {"cause": list(map(str, shares))})

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        totals = super().simulate(point, design, copies, rng)
        if "cause_share" not in point.values:
            return totals
        cell = np.nan_to_num(point.values["cause_share"][0, :, None] * point.values["cause_alpha"][0])
        return rng.multinomial(totals[:, 0], normalise(cell.T + TINY)).swapaxes(1, 2)

    def exact(self, counts: Array, draws: int) -> Draws:
        found = super().exact(counts, draws)
        if GIVEN_K in self.conjugate:
            a = np.broadcast_to(self.concentration + self.likelihood.known(counts), (draws, *self.concentration.shape))
            found[GIVEN_K] = softmax(log_gamma_draws(a, self.settings.rng("causes")))
        return found

    def _defended(self, alpha: Array, pi: Array, weights: Array | None, scale: Draws) -> Draws:
        """A defence takes away events of its cause, so the scale falls too."""
        cell = (alpha[..., None] * pi).swapaxes(1, 2) * self.kept[:, None]
        left = cell.sum(axis=1)
        found = _by_cause(cell / left.sum(axis=1)[:, None, None])
        if (self.kept == 1).all():
            return found
        rate, q_total = scale.get("event_rate"), scale.get("Q_total")
        rate = None if rate is None else rate * left.sum(axis=1)
        q_total = None if q_total is None else q_total * (left * weights).sum(axis=1) / (alpha * weights).sum(axis=1)
        return found | factors.factors_from_alpha(normalise(left), weights, rate, q_total, False)

    def derive(self, sample: Sample) -> Draws:
        found = super().derive(sample)
        weights = self.likelihood.weights_after(found["n"].sum(axis=-1))
        return found | self._defended(found["alpha"], sample.parameters[GIVEN_K], weights, found)

    def log_means(self, roots: Draws) -> Array:
        return np.log(self.likelihood.split_by(roots[GIVEN_K]).spread(np.exp(super().log_means(roots))) + TINY)

    def exact_means(self, sample: Sample) -> dict[str, float]:
        return super().exact_means(sample) if (self.kept == 1).all() else {}

    def closed_form(self) -> ClosedForm:
        return super().closed_form() if (self.kept == 1).all() else ClosedForm()

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        """A multiplicity that was seen, but never with its cause, leaves the causes undefined."""
        totals, n, known = super().estimate(level), self.likelihood.n, self.likelihood.known(self.likelihood.tally.mean)
        pi = np.where(n[:, None] > 0, ratio(known, known.sum(axis=1, keepdims=True)), 0.0)[None]
        scale = {name: np.array([totals[name]]) for name in SCALE_KEYS if name in totals.values}
        with np.errstate(invalid="ignore"):
            found = self._defended(ratio(n, n.sum())[None], pi, self.likelihood.weights_after(n.sum(), False), scale)
        if "alpha" in found:
            return Estimate(self.point_values({"n": n[None]} | found), warnings=totals.warnings)
        return replace(totals, values=totals.values | names.of_point(found, self.coords))

    def assessed(self, draws: Draws, failed: int, working: int, cause: str) -> Array:
        """The known failure's event has its cause's multiplicities. The others can still fail from every cause."""
        failed, m, exactly = (
            check_whole("With a cause, the number found failed", failed, 1, self.size),
            self.size,
            self.exactly(draws),
        )
        assert exactly is not None
        shares = factors.shares_from_alpha(draws["cause_alpha"][:, self._number(cause)], self.weights)
        others = np.zeros((len(shares), m))
        for k in range(1, m + 1):
            others[:, k - 1 :] += shares[:, k - 1 : k] * mapping.map_down(exactly, m - k)
        return np.pad(systems.given(others, failed - 1, working), ((0, 0), (1, 0)))

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        """A prior file has no place for the causes of each multiplicity."""
        return super().marginals(sample)[0], False
