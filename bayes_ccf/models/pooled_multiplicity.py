"""Partial pooling of a multiplicity model: each plant's alpha is Dirichlet(kappa x the fleet's).

The plants are integrated out for NUTS, and drawn exactly afterwards.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, log_gamma_draws, softmax
from bayes_ccf.inference import hints
from bayes_ccf.inference.problem import REPORTED, Draws, Parts, Sample
from bayes_ccf.inference.settings import Settings
from bayes_ccf.models import fleet
from bayes_ccf.models.factor_priors import FactorPrior
from bayes_ccf.models.multiplicity import RATE, MultiplicityProblem
from bayes_ccf.priors.distributions import prior_share
from bayes_ccf.priors.prior import Prior

_ALPHA = "_plant_alpha"


class PooledMultiplicityProblem(fleet.Fleet, MultiplicityProblem):
    rates = ("fleet_event_rate",)

    def __init__(
        self,
        evidence: Evidence,
        size: int,
        prior: Prior,
        settings: Settings,
        factor_prior: FactorPrior,
        collapsed: bool,
    ) -> None:
        factor_prior.prefix = "fleet_"
        super().__init__(evidence, size, prior, settings, factor_prior, collapsed)
        plants = len(evidence.plants)
        self.tally = self.tally.spread(fleet.plant_numbers(evidence, evidence.events.plant), plants)
        self.table = self.tally.mean.reshape(plants, size)
        rows = evidence.group_exposure(size) if self.amount else []
        self.amounts = np.bincount(fleet.plant_numbers(evidence, (r[0] for r in rows)), [r[2] for r in rows], plants)
        self.kappa = prior.parameters.get("kappa", fleet.DEFAULT_KAPPA)
        self.heterogeneity = prior.parameters.get("heterogeneity", fleet.DEFAULT_HETEROGENEITY)
        self.exact_parts, self.earlier = (), (0.0, 0.0)
        self._choose_plant()

    def _choose_plant(self) -> None:
        self.amount = 0.0 if self.plant_number is None else float(self.amounts[self.plant_number])
        self.weights = self.weights_after(self.plant_events)

    @property
    def counts(self) -> Array:
        return np.zeros(self.size) if self.plant_number is None else self.table[self.plant_number]

    @property
    def plant_events(self) -> float:
        return float(self.counts.sum())

    def counts_of(self, sample: Sample) -> Array:
        number = self.plant_number
        return (
            self.counts[None] if number is None else sample.counts(slice(number * self.size, (number + 1) * self.size))
        )

    def coords(self) -> dict[str, Sequence[Any]]:
        return super().coords() | {"plant": self.evidence.plants, "stream": ["event_rate"]}

    def structure(self) -> Hashable:
        return super().structure(), self.kappa.family

    def _tests(self, table: Array) -> Array:
        return self.set_exposures(table.sum(axis=-1), self.amounts)[:, 0]

    def data(self, counts: Array, time_unit: float) -> Draws:
        table = counts.reshape(self.table.shape)
        # A plant's events of one order tell the fleet less and less, but at least as much as one does.
        told = np.maximum(table.sum(axis=0) * min(1.0, 50 * len(table) / max(table.sum(), 1)), (table > 0).sum(axis=0))
        found = self.factor_prior.data(told, self.limit_weights) | {
            "observed_counts": table,
            "weights": self.limit_weights,
        }
        found["kappa_prior"] = hints.numbers(self.kappa)
        found["kappa_hint"] = np.array(hints.gamma_hint(*hints.as_gamma(self.kappa), wall=False))
        if self.rate:
            tests = self._tests(table)
            found |= self.rate.data(table.sum(), tests.sum(), time_unit, wall=False)
            found |= fleet.heterogeneity_data(self.heterogeneity, 1)
            found |= {"exposure": tests / time_unit, "observed_events": table.sum(axis=1)}
        return found

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes

        mean = self.factor_prior.alpha(self.factor_prior.build(data), data["weights"], nodes.pt)
        kappa = nodes.scalar("kappa", self.kappa.family, data["kappa_prior"], data["kappa_hint"], wall=False)
        nodes.dirichlet_multinomial("counts", kappa * mean + TINY, data["observed_counts"], ("plant", "k"))
        if self.rate and RATE in parts:
            theta = self.rate.build("fleet_event_rate", data, wall=False)
            numbers, hint = data["heterogeneity_prior"], data["heterogeneity_hint"]
            spread = nodes.scalar("heterogeneity", "beta", numbers, hint, upper=1.0, wall=False, dims="stream")
            nodes.gamma_poisson(
                "events", theta * data["exposure"], fleet.gamma_shape(spread[0]), data["observed_events"], "plant"
            )
        model = nodes.pm.modelcontext(None)
        if REPORTED in parts and model.name_for("fleet_alpha") not in model.named_vars:
            nodes.pm.Deterministic("fleet_alpha", mean, dims="k")

    def _concentration(self, roots: Draws) -> Array:
        return np.maximum(roots["kappa"][:, None] * self.factor_prior.alpha(roots, self.limit_weights), 1e-200)

    def _plant(self, roots: Draws, counts: Array, amount: float, rng: np.random.Generator) -> Draws:
        found = {_ALPHA: softmax(log_gamma_draws(self._concentration(roots) + counts, rng))}
        if self.rate:
            events, shape = counts.sum(axis=-1), fleet.gamma_shape(roots["heterogeneity"][:, 0])
            tests = self.set_exposures(events, amount)[:, 0]
            found["event_rate"] = rng.standard_gamma(shape + events) / (shape / roots["fleet_event_rate"] + tests)
        return found

    def complete(self, sample: Sample) -> Draws:
        return super().complete(sample) | self._plant(
            sample.roots, self.counts_of(sample), self.amount, self.plant_rng()
        )

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        roots = self.factor_prior.draw(np.zeros(self.size), draws, rng) | self._given_scale(draws, rng)
        roots = {name: values for name, values in roots.items() if not name.startswith("_")}
        roots["kappa"] = self.kappa.draw(draws, rng)
        if self.rate:
            roots |= {
                "fleet_event_rate": self.rate.draw(draws, rng),
                "heterogeneity": self.heterogeneity.draw(draws, rng)[:, None],
            }
        return roots | self._plant(roots, np.zeros((1, self.size)), 0.0, rng)

    def event_shares(self, sample: Sample) -> Array:
        return sample.roots[_ALPHA]

    def derive(self, sample: Sample) -> Draws:
        roots = sample.roots
        found = super().derive(sample) | {"fleet_alpha": self.factor_prior.alpha(roots, self.limit_weights)}
        return found | {name: roots[name] for name in ("kappa", "fleet_event_rate", "heterogeneity") if name in roots}

    def observed(self) -> Array:
        return self.table.sum(axis=0)

    def observed_data(self) -> tuple[tuple[str, ...], Array]:
        return ("plant", "k"), self.table

    def expected(self, sample: Sample, as_reported: bool = True) -> tuple[Array, float]:
        """The whole fleet's counts, with every plant drawn anew from the fleet's distribution."""
        concentration, rng = self._concentration(sample.roots), np.random.default_rng(0)
        events = np.sort(self.table.sum(axis=1))[::-1]
        # Past the largest plants, the scatter between plants has averaged out.
        means = concentration / concentration.sum(axis=1, keepdims=True) * events[50:].sum()
        for count in events[:50]:
            means += count * softmax(log_gamma_draws(concentration, rng))
        if as_reported and self.collapsed:
            means = (
                self.from_shares(means / max(events.sum(), TINY), self.limit_weights, None, None)["alpha"]
                * events.sum()
            )
        return means, float(events.sum())

    def expected_total(self, sample: Sample) -> Array | None:
        return sample.roots["fleet_event_rate"] * self._tests(self.table).sum() if self.rate else None

    def exact_scale(self) -> Any:
        return None if self.q_total is None else ("Q_total", self.q_total)

    def closed_forms(self) -> dict[str, dict[str, float]]:
        return {}

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """For the plant's own alpha, the share is that of the fleet and the prior together."""
        kappa, strength, events = sample.roots["kappa"], self.factor_prior.strength(), self.table.sum(axis=1)
        told = float((events * (np.median(kappa) + 1) / (np.median(kappa) + events)).sum())
        return {
            "alpha": float((kappa / (kappa + self.plant_events)).mean()),
            "fleet_alpha": strength / (strength + told),
            "kappa": prior_share(self.kappa, kappa),
        }

    def log_prior(self, roots: Draws) -> Array:
        total = self.factor_prior.log_prior(roots) + self.kappa.log_kernel(roots["kappa"])
        if self.rate:
            total += self.rate.log_prior(roots["fleet_event_rate"]) + self.heterogeneity.log_kernel(
                roots["heterogeneity"][:, 0]
            )
        return total

    def log_likelihood(self, roots: Draws) -> Array:
        a, kappa = self._concentration(roots), roots["kappa"]
        total = np.zeros(len(kappa))
        for counts, tests in zip(self.table, self._tests(self.table)):
            events, seen = counts.sum(), counts > 0
            total += (special.gammaln(a[:, seen] + counts[seen]) - special.gammaln(a[:, seen])).sum(axis=1)
            total += special.gammaln(kappa) - special.gammaln(kappa + events)
            if self.rate:
                shape = fleet.gamma_shape(roots["heterogeneity"][:, 0])
                odds = roots["fleet_event_rate"] * tests / shape
                total += special.gammaln(events + shape) - special.gammaln(shape)
                total += special.xlogy(events, odds) - (events + shape) * np.log1p(odds)
        return total
