"""Partial pooling of a model of factors.

A plant's alpha is Dirichlet(kappa x the fleet's), and its event rate is Gamma about the fleet's. The graph has the
plants integrated out. The plant that the result is for is drawn exactly afterwards.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.factors import FactorModel
from bayes_ccf.fitting.bound.fleet import FLEET_Q, PooledModel, gamma_shape
from bayes_ccf.fitting.sample import ClosedForm, Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, log_gamma_draws, log_rising, normalise, softmax
from bayes_ccf.inference.backend import dim
from bayes_ccf.likelihoods import observed
from bayes_ccf.likelihoods.by_plant import CountsByPlant
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models.base import KAPPA
from bayes_ccf.priors.distributions import prior_share
from bayes_ccf.priors.variables import ScalarVariable
from bayes_ccf.results.formula import factor_basic_events, factor_results
from bayes_ccf.specification import Specification

_PLANT_ALPHA = "_plant_alpha"
_PLANTS_DRAWN_APART = 50
"""In a predictive check. Past the largest so many, the scatter between plants has averaged out."""


class PooledFactors(PooledModel, FactorModel):
    likelihood: CountsByPlant

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.variables = {
            name if variable.is_given else "fleet_" + name.removeprefix("recorded_"): variable
            for name, variable in self.variables.items()
        }
        self.variables["kappa"] = ScalarVariable((self.fleet_prior(KAPPA),))
        self.coords["plant"] = evidence.plants
        self.conjugate = self.accepted = ()
        if self.scale_name:
            self.add_heterogeneity(["event_rate"])
        self.turn_to_plant()

    def make_likelihood(self, kind: type[MappedCounts] = CountsByPlant) -> Any:
        return kind(self.evidence, self.size, self.settings.impact, uses_exposure=self.settings.q_total is None)

    def scale_data(self) -> tuple[float, float]:
        counts = self.likelihood
        return float(counts.numbers_of(counts.certain_counts)["events"].sum()), float(counts.numbers["tests"].sum())

    def turn_to_plant(self) -> None:
        self.likelihood = self.likelihood.for_plant(self.plant)
        self.weights = self.likelihood.weights

    def _fleet_alpha(self, parameters: Draws) -> Tensor:
        return self.factors.alpha({name: parameters["fleet_" + name] for name in self.factor_names}, self.limit_weights)

    def _events_per_failure(self, fleet_alpha: Tensor, reach: Tensor) -> Tensor:
        return (fleet_alpha * reach).sum(axis=-1) / (fleet_alpha * self.limit_weights).sum(axis=-1)

    def build(self, priors: Any, likelihood: MappedCounts) -> None:
        numbers = likelihood.numbers
        fleet_alpha = self._fleet_alpha(
            {f"fleet_{name}": priors.variable(f"fleet_{name}") for name in reversed(self.factor_names)}
        )
        if "fleet_alpha" not in priors:
            fleet_alpha = priors.derived("fleet_alpha", fleet_alpha, dims=("k",))
        concentration = priors.variable("kappa") * fleet_alpha
        observed.dirichlet_multinomial("counts", concentration, numbers["counts"], (dim("plant"), dim("k")))
        if not self.scale_name:
            return
        if "fleet_Q_total" in priors:
            events_per_failure = self._events_per_failure(fleet_alpha, numbers["reach"])
            priors.derived("fleet_event_rate", priors.variable("fleet_Q_total") * events_per_failure)
        expected_events = priors.variable("fleet_event_rate") * numbers["tests"]
        shape = gamma_shape(priors.variable("heterogeneity")[0])
        observed.gamma_poisson("events", expected_events, shape, numbers["events"], dim("plant"))

    def name_more_results(self, priors: Any) -> None:
        fleet_alpha = priors.variable("fleet_alpha")
        if self.scale_name:
            q_total = priors.variable("fleet_event_rate") / self._events_per_failure(
                fleet_alpha, self.likelihood.fleet_reach
            )
        elif self.q_total is not None:
            q_total = priors.variable("Q_total")
        else:
            return
        shares = factors.shares_from_alpha(fleet_alpha, self.limit_weights)
        priors.derived(FLEET_Q, factor_basic_events(self.definition, shares, self.limit_weights, q_total), dims=("k",))

    def _concentration(self, parameters: Draws) -> Array:
        return np.maximum(parameters["kappa"][:, None] * self._fleet_alpha(parameters), 1e-200)

    def complete(self, sample: Sample) -> Draws:
        """The plant's alpha and event rate, from their conjugate posteriors given the fleet's variables."""
        parameters = sample.parameters
        counts = self.likelihood
        data_sets = sample.each(sample.data_sets)
        rng = self.plant_rng()
        alpha = softmax(log_gamma_draws(self._concentration(parameters) + counts.reported_counts(data_sets), rng))
        completed = {_PLANT_ALPHA: alpha}
        if not self.scale_name:
            return completed
        if "fleet_Q_total" in self.variables:
            events_per_failure = self._events_per_failure(self._fleet_alpha(parameters), counts.fleet_reach)
            completed["fleet_event_rate"] = parameters["fleet_Q_total"] * events_per_failure
        events = counts.events_of(data_sets)
        shape = gamma_shape(parameters["heterogeneity"][:, 0])
        rate = shape / (parameters | completed)["fleet_event_rate"] + counts.single_exposure(events)
        return completed | {"event_rate": rng.standard_gamma(shape + events) / rate / (alpha @ counts.reach)}

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Sample:
        return FactorModel.prior_draws(self.for_plant(None), draws, rng)

    def event_shares(self, parameters: Draws, weights: Array | None) -> Array:
        return parameters[_PLANT_ALPHA]

    def event_rate(self, parameters: Draws, alpha: Array, weights: Array | None) -> Array | None:
        return parameters.get("event_rate")

    def derive(self, sample: Sample) -> Draws:
        parameters = sample.parameters
        fleet = {
            name: parameters[name] for name in ("kappa", "fleet_event_rate", "heterogeneity") if name in parameters
        }
        return super().derive(sample) | {"fleet_alpha": self._fleet_alpha(parameters)} | fleet

    def closed_form(self) -> ClosedForm:
        return replace(super().closed_form(), letters=None, dirichlet=None)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """For the plant's own alpha, the share is that of the fleet and the prior together."""
        kappa = sample.parameters["kappa"]
        events = self.likelihood.numbers["counts"].sum(axis=1)
        # A plant's events say less of the fleet's alpha than as many independent ones would.
        worth_to_fleet = float((events * (np.median(kappa) + 1) / (np.median(kappa) + events)).sum())
        return {
            "alpha": float((kappa / (kappa + self.plant_events)).mean()),
            "fleet_alpha": self.factors.strength() / (self.factors.strength() + worth_to_fleet),
            "kappa": prior_share(self.fleet_prior(KAPPA), kappa),
        }

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        """The whole fleet's counts, with every plant drawn anew from the fleet's distribution."""
        numbers = self.likelihood.numbers
        concentration = self._concentration(sample.parameters)
        rng = np.random.default_rng(0)
        events = np.sort(numbers["counts"].sum(axis=1))[::-1]
        means = normalise(concentration) * events[_PLANTS_DRAWN_APART:].sum()
        for count in events[:_PLANTS_DRAWN_APART]:
            means += count * softmax(log_gamma_draws(concentration, rng))
        if as_reported and self.definition.lumps_multiple_failures:
            means = factor_results(self.definition, means + TINY, self.limit_weights)["alpha"] * events.sum()
        total = sample.parameters["fleet_event_rate"] * numbers["tests"].sum() if self.scale_name else None
        return Expected(means, float(events.sum()), total)

    def log_likelihood(self, parameters: Draws) -> Array:
        _, by_plant = self.pointwise(parameters)
        return by_plant.sum(axis=1)

    def pointwise(self, parameters: Draws) -> tuple[str, Array]:
        """With the plants integrated out, a plant is the least that can be left out."""
        numbers = self.likelihood.numbers
        concentration = self._concentration(parameters)
        by_plant = []
        for n, events, tests in zip(numbers["counts"], numbers["events"], numbers["tests"]):
            logs = log_rising(concentration[:, n > 0], n[n > 0]).sum(axis=1) - log_rising(parameters["kappa"], n.sum())
            logs += special.gammaln(n.sum() + 1) - special.gammaln(n + 1).sum()
            if self.scale_name:
                shape = gamma_shape(parameters["heterogeneity"][:, 0])
                odds = parameters["fleet_event_rate"] * tests / shape
                logs += log_rising(shape, events) - special.gammaln(events + 1)
                logs += special.xlogy(events, odds) - (events + shape) * np.log1p(odds)
            by_plant.append(logs)
        return "plant", np.stack(by_plant, axis=1)

    def predict(self, parameters: Draws, rng: np.random.Generator) -> Array:
        concentration = self._concentration(parameters)
        events = self.likelihood.numbers["counts"].sum(axis=1).round().astype(np.int64)
        return np.stack(
            [rng.multinomial(total, softmax(log_gamma_draws(concentration, rng))) for total in events], axis=1
        )
