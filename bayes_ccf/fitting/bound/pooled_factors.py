"""Partial pooling of a multiplicity model."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import Specification
from bayes_ccf.fitting.bound.factors import Multiplicity
from bayes_ccf.fitting.bound.fleet import DEFAULTS, Fleet, gamma_shape
from bayes_ccf.fitting.graph import FLEET_Q, Graph, Variables
from bayes_ccf.fitting.sample import ClosedForm, Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, log_gamma_draws, log_rising, normalise, softmax
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.likelihoods import observed as counts
from bayes_ccf.likelihoods.mapped import CountsByPlant
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors.distributions import prior_share
from bayes_ccf.priors.variables import ScalarVariable

_ALPHA = "_plant_alpha"


def build(prior: Variables, data: CountsByPlant, m: int) -> None:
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


def _from_own_factors(prior: Variables, data: CountsByPlant) -> Any:
    if "fleet_event_shares" in prior:
        return prior.variable("fleet_event_shares")
    if "fleet_phi" in prior:
        return normalise(prior.variable("fleet_phi") / data.weights)
    higher = prior.variable("fleet_higher_letters") if "fleet_higher_letters" in prior else None
    return normalise(factors.shares_from_beta(prior.variable("fleet_beta"), higher, pt) / data.weights)


class PooledFactors(Fleet, Multiplicity):
    build = staticmethod(build)
    likelihood: CountsByPlant

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.variables = {
            name if law.is_given else "fleet_" + name.removeprefix("recorded_"): law
            for name, law in self.variables.items()
        }
        self.accepted, self.factors_are_conjugate = (), False
        self.variables["kappa"] = ScalarVariable((self.prior.parameters.get("kappa", DEFAULTS["kappa"]),))
        self.coords["plant"], self.conjugate = evidence.plants, ()
        if self.likelihood.gives_scale:
            self.add_heterogeneity(["event_rate"])
        self.choose_plant()

    def name_more_results(self, graph: Any) -> None:
        if not self.likelihood.gives_scale and self.q_total is None:
            return
        failures = graph["fleet_alpha"] * self.limit_weights
        if self.likelihood.gives_scale:
            q_total = (
                graph["fleet_event_rate"] * failures.sum() / (graph["fleet_alpha"] * self.likelihood.fleet_reach).sum()
            )
        else:
            q_total = Variables(self.variables, Graph(self).numbers(self.likelihood.tally.mean)).variable("Q_total")
        shares = factors.collapse(normalise(failures), self.size) if self.collapsed else normalise(failures)
        pm.Deterministic(FLEET_Q, q_total * shares / factors.sets_containing_one(self.size), dims=dim("k"))

    def make_cells(self) -> CountsByPlant:
        return CountsByPlant(self.evidence, self.size, self.settings.impact, self.settings.q_total is None)

    def choose_plant(self) -> None:
        self.likelihood = copy.copy(self.likelihood)
        self.likelihood.choose(self.plant)
        self.weights = self.likelihood.weights_after(self.likelihood.n.sum())

    def _fleet_alpha(self, roots: Draws) -> Array:
        own = {name.removeprefix("fleet_"): x for name, x in roots.items() if name.startswith("fleet_")}
        return self.factors.alpha(own, self.limit_weights)

    def _concentration(self, roots: Draws) -> Array:
        return np.maximum(roots["kappa"][:, None] * self._fleet_alpha(roots), 1e-200)

    def complete(self, sample: Sample) -> Draws:
        roots, n, rng = sample.parameters, sample.each(self.likelihood.own(sample.data_sets)), self.plant_rng()
        found = {_ALPHA: softmax(log_gamma_draws(self._concentration(roots) + n, rng))}
        if self.likelihood.gives_scale:
            if "fleet_Q_total" in self.variables:
                fleet_alpha = self._fleet_alpha(roots)
                events_per_failure = (fleet_alpha @ self.likelihood.fleet_reach) / (fleet_alpha @ self.limit_weights)
                found["fleet_event_rate"] = roots["fleet_Q_total"] * events_per_failure
            events = self.likelihood.events_of(sample.each(sample.data_sets))
            shape = gamma_shape(roots["heterogeneity"][:, 0])
            rate = shape / (roots | found)["fleet_event_rate"] + self.likelihood.single_exposure(events)
            found["event_rate"] = rng.standard_gamma(shape + events) / rate / (found[_ALPHA] @ self.likelihood.reach)
        return found

    def event_rate(self, roots: Draws, alpha: Array, weights: Array | None) -> Array | None:
        return roots.get("event_rate")

    def _events(self, counts: Array) -> float:
        return float(self.likelihood.numbers(counts)["events"].sum())

    def _tests(self, counts: Array) -> float:
        return float(self.likelihood.numbers(counts)["tests"].sum())

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        return Multiplicity.prior_draws(self.for_plant(None), draws, rng)

    def event_shares(self, roots: Draws, weights: Array | None) -> Array:
        return roots[_ALPHA]

    def derive(self, sample: Sample) -> Draws:
        roots = sample.parameters
        found = super().derive(sample) | {"fleet_alpha": self._fleet_alpha(roots)}
        return found | {name: roots[name] for name in ("kappa", "fleet_event_rate", "heterogeneity") if name in roots}

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        """The whole fleet's counts, with every plant drawn anew from the fleet's distribution."""
        concentration, rng = self._concentration(sample.parameters), np.random.default_rng(0)
        events = np.sort(self.likelihood.given["counts"].sum(axis=1))[::-1]
        # Past the largest plants, the scatter between plants has averaged out.
        means = normalise(concentration) * events[50:].sum()
        for count in events[:50]:
            means += count * softmax(log_gamma_draws(concentration, rng))
        if as_reported and self.collapsed:
            means = (
                factors.factors_from_alpha(means + TINY, self.limit_weights, None, None, True)["alpha"] * events.sum()
            )
        total = (
            sample.parameters["fleet_event_rate"] * self.likelihood.given["tests"].sum()
            if self.likelihood.gives_scale
            else None
        )
        return Expected(means, float(events.sum()), total)

    def log_likelihood(self, roots: Draws) -> Array:
        return self.pointwise(roots)[1].sum(axis=1)

    def pointwise(self, roots: Draws) -> tuple[str, Array]:
        """With the plants integrated out, a plant is the least that can be left out."""
        a, kappa, columns, given = self._concentration(roots), roots["kappa"], [], self.likelihood.given
        for n, events, tests in zip(given["counts"], given["events"], given["tests"]):
            seen = n > 0
            logs = log_rising(a[:, seen], n[seen]).sum(axis=1)
            logs += special.gammaln(n.sum() + 1) - log_rising(kappa, n.sum()) - special.gammaln(n + 1).sum()
            if self.likelihood.gives_scale:
                shape = gamma_shape(roots["heterogeneity"][:, 0])
                odds = roots["fleet_event_rate"] * tests / shape
                logs += log_rising(shape, events) - special.gammaln(events + 1)
                logs += special.xlogy(events, odds) - (events + shape) * np.log1p(odds)
            columns.append(logs)
        return "plant", np.stack(columns, axis=1)

    def predict(self, roots: Draws, rng: np.random.Generator) -> Array:
        a, events = self._concentration(roots), self.likelihood.given["counts"].sum(axis=1).round().astype(np.int64)
        return np.stack([rng.multinomial(total, softmax(log_gamma_draws(a, rng))) for total in events], axis=1)

    def closed_form(self) -> ClosedForm:
        return replace(super().closed_form(), letters=None, dirichlet=None)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """For the plant's own alpha, the share is that of the fleet and the prior together."""
        kappa, strength, events = (
            sample.parameters["kappa"],
            self.factors.strength(),
            self.likelihood.given["counts"].sum(axis=1),
        )
        told = float((events * (np.median(kappa) + 1) / (np.median(kappa) + events)).sum())
        return {
            "alpha": float((kappa / (kappa + self.plant_events)).mean()),
            "fleet_alpha": strength / (strength + told),
            "kappa": prior_share(self.prior.parameters.get("kappa", DEFAULTS["kappa"]), kappa),
        }
