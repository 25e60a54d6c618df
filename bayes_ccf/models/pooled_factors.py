"""Partial pooling of a multiplicity model."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, log_gamma_draws, log_rising, normalise, softmax
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods import counts
from bayes_ccf.likelihoods.counts import dim
from bayes_ccf.likelihoods.mapped import FleetCells
from bayes_ccf.modelling.fleet import DEFAULTS, Fleet, gamma_shape
from bayes_ccf.modelling.graph import FLEET_Q, Graph, Variables
from bayes_ccf.modelling.laws import Each
from bayes_ccf.modelling.model import Recipe
from bayes_ccf.modelling.records import ClosedForm, Expected, Sample
from bayes_ccf.modelling.settings import Settings
from bayes_ccf.models.multiplicity import Multiplicity
from bayes_ccf.priors.distributions import prior_share

_ALPHA = "_plant_alpha"


def build(prior: Variables, data: FleetCells, m: int) -> None:
    """A plant's alpha is Dirichlet(kappa x the fleet's), and its event rate is Gamma about the fleet's.

    The plants are integrated out here, and drawn exactly afterwards.
    """
    if "fleet_alpha" in prior:
        fleet_alpha = prior.variable("fleet_alpha")
    else:
        fleet_alpha = pm.Deterministic("fleet_alpha", _from_own_factors(prior, data), dims=dim("k"))
    kappa = prior.variable("kappa")
    counts.dirichlet_multinomial("counts", kappa * fleet_alpha, data.given["counts"], (dim("plant"), dim("k")))
    if data.gives_scale:
        if "fleet_Q_total" in prior:
            events_per_failure = (fleet_alpha * data.given["reach"]).sum() / (fleet_alpha * data.weights).sum()
            rate = pm.Deterministic("fleet_event_rate", prior.variable("fleet_Q_total") * events_per_failure)
        else:
            rate = prior.variable("fleet_event_rate")
        mean = rate * data.given["tests"]
        shape = gamma_shape(prior.variable("heterogeneity")[0])
        counts.gamma_poisson("events", mean, shape, data.given["events"], dim("plant"))


def _from_own_factors(prior: Variables, data: FleetCells) -> Any:
    if "fleet_event_shares" in prior:
        return prior.variable("fleet_event_shares")
    if "fleet_phi" in prior:
        return normalise(prior.variable("fleet_phi") / data.weights)
    higher = prior.variable("fleet_higher_letters") if "fleet_higher_letters" in prior else None
    return normalise(factors.shares_from_beta(prior.variable("fleet_beta"), higher, pt) / data.weights)


class PooledFactors(Fleet, Multiplicity):
    build = staticmethod(build)
    cells: FleetCells

    def __init__(self, recipe: Recipe, evidence: Evidence, settings: Settings) -> None:
        super().__init__(recipe, evidence, settings)
        self.laws = {
            name if law.is_given else "fleet_" + name.removeprefix("recorded_"): law for name, law in self.laws.items()
        }
        self.accepted, self.factors_are_conjugate = (), False
        self.laws["kappa"] = Each((self.prior.parameters.get("kappa", DEFAULTS["kappa"]),))
        self.coords["plant"], self.conjugate = evidence.plants, ()
        if self.cells.gives_scale:
            self.add_heterogeneity(["event_rate"])
        self.choose_plant()

    def name_more_results(self, graph: Any) -> None:
        if not self.cells.gives_scale and self.q_total is None:
            return
        failures = graph["fleet_alpha"] * self.limit_weights
        if self.cells.gives_scale:
            q_total = graph["fleet_event_rate"] * failures.sum() / (graph["fleet_alpha"] * self.cells.fleet_reach).sum()
        else:
            q_total = Variables(self.laws, Graph(self).numbers(self.cells.tally.mean)).variable("Q_total")
        shares = factors.collapse(normalise(failures), self.size) if self.collapsed else normalise(failures)
        pm.Deterministic(FLEET_Q, q_total * shares / factors.sets_containing_one(self.size), dims=dim("k"))

    def make_cells(self) -> FleetCells:
        return FleetCells(self.evidence, self.size, self.settings.impact, self.settings.q_total is None)

    def choose_plant(self) -> None:
        self.cells = copy.copy(self.cells)
        self.cells.choose(self.plant)
        self.weights = self.cells.weights_after(self.cells.n.sum())

    def _fleet_alpha(self, roots: Draws) -> Array:
        own = {name.removeprefix("fleet_"): x for name, x in roots.items() if name.startswith("fleet_")}
        return self.factors.alpha(own, self.limit_weights)

    def _concentration(self, roots: Draws) -> Array:
        return np.maximum(roots["kappa"][:, None] * self._fleet_alpha(roots), 1e-200)

    def complete(self, sample: Sample) -> Draws:
        roots, n, rng = sample.roots, sample.each(self.cells.own(sample.data_sets)), self.plant_rng()
        found = {_ALPHA: softmax(log_gamma_draws(self._concentration(roots) + n, rng))}
        if self.cells.gives_scale:
            if "fleet_Q_total" in self.laws:
                fleet_alpha = self._fleet_alpha(roots)
                events_per_failure = (fleet_alpha @ self.cells.fleet_reach) / (fleet_alpha @ self.limit_weights)
                found["fleet_event_rate"] = roots["fleet_Q_total"] * events_per_failure
            events = self.cells.events_of(sample.each(sample.data_sets))
            shape = gamma_shape(roots["heterogeneity"][:, 0])
            rate = shape / (roots | found)["fleet_event_rate"] + self.cells.single_exposure(events)
            found["event_rate"] = rng.standard_gamma(shape + events) / rate / (found[_ALPHA] @ self.cells.reach)
        return found

    def event_rate(self, roots: Draws, alpha: Array, weights: Array | None) -> Array | None:
        return roots.get("event_rate")

    def _events(self, counts: Array) -> float:
        return float(self.cells.numbers(counts)["events"].sum())

    def _tests(self, counts: Array) -> float:
        return float(self.cells.numbers(counts)["tests"].sum())

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        return Multiplicity.prior_draws(self.for_plant(None), draws, rng)

    def event_shares(self, roots: Draws, weights: Array | None) -> Array:
        return roots[_ALPHA]

    def derive(self, sample: Sample) -> Draws:
        roots = sample.roots
        found = super().derive(sample) | {"fleet_alpha": self._fleet_alpha(roots)}
        return found | {name: roots[name] for name in ("kappa", "fleet_event_rate", "heterogeneity") if name in roots}

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        """The whole fleet's counts, with every plant drawn anew from the fleet's distribution."""
        concentration, rng = self._concentration(sample.roots), np.random.default_rng(0)
        events = np.sort(self.cells.given["counts"].sum(axis=1))[::-1]
        # Past the largest plants, the scatter between plants has averaged out.
        means = normalise(concentration) * events[50:].sum()
        for count in events[:50]:
            means += count * softmax(log_gamma_draws(concentration, rng))
        if as_reported and self.collapsed:
            means = (
                factors.factors_from_alpha(means + TINY, self.limit_weights, None, None, True)["alpha"] * events.sum()
            )
        total = sample.roots["fleet_event_rate"] * self.cells.given["tests"].sum() if self.cells.gives_scale else None
        return Expected(means, float(events.sum()), total)

    def log_likelihood(self, roots: Draws) -> Array:
        return self.pointwise(roots)[1].sum(axis=1)

    def pointwise(self, roots: Draws) -> tuple[str, Array]:
        """With the plants integrated out, a plant is the least that can be left out."""
        a, kappa, columns, given = self._concentration(roots), roots["kappa"], [], self.cells.given
        for n, events, tests in zip(given["counts"], given["events"], given["tests"]):
            seen = n > 0
            logs = log_rising(a[:, seen], n[seen]).sum(axis=1)
            logs += special.gammaln(n.sum() + 1) - log_rising(kappa, n.sum()) - special.gammaln(n + 1).sum()
            if self.cells.gives_scale:
                shape = gamma_shape(roots["heterogeneity"][:, 0])
                odds = roots["fleet_event_rate"] * tests / shape
                logs += log_rising(shape, events) - special.gammaln(events + 1)
                logs += special.xlogy(events, odds) - (events + shape) * np.log1p(odds)
            columns.append(logs)
        return "plant", np.stack(columns, axis=1)

    def predict(self, roots: Draws, rng: np.random.Generator) -> Array:
        a, events = self._concentration(roots), self.cells.given["counts"].sum(axis=1).round().astype(np.int64)
        return np.stack([rng.multinomial(total, softmax(log_gamma_draws(a, rng))) for total in events], axis=1)

    def closed_form(self) -> ClosedForm:
        return replace(super().closed_form(), letters=None, dirichlet=None)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """For the plant's own alpha, the share is that of the fleet and the prior together."""
        kappa, strength, events = sample.roots["kappa"], self.factors.strength(), self.cells.given["counts"].sum(axis=1)
        told = float((events * (np.median(kappa) + 1) / (np.median(kappa) + events)).sum())
        return {
            "alpha": float((kappa / (kappa + self.plant_events)).mean()),
            "fleet_alpha": strength / (strength + told),
            "kappa": prior_share(self.prior.parameters.get("kappa", DEFAULTS["kappa"]), kappa),
        }
