"""The posterior of a multiplicity model: factors from the counts, and a scale from the exposure or the analyst."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, orders, tail_sums
from bayes_ccf.inference import hints
from bayes_ccf.inference.problem import REPORTED, Draws, Parts, Sample, add_mixtures
from bayes_ccf.inference.settings import Settings
from bayes_ccf.inference.summary import closed_form
from bayes_ccf.models.counted import CountedProblem, add_reported
from bayes_ccf.models.event_rate import RatePrior
from bayes_ccf.models.factor_priors import LOG_SIMPLEX, DirichletPrior, FactorPrior
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import (
    JEFFREYS_RATE,
    Beta,
    Gamma,
    LogNormal,
    Scalar,
    draw_probability,
    is_proper,
)
from bayes_ccf.priors.prior import Prior

FACTORS, RATE = "factors", "rate"


class MultiplicityProblem(CountedProblem):
    rates = ("event_rate",)

    def __init__(
        self,
        evidence: Evidence,
        size: int,
        prior: Prior,
        settings: Settings,
        factor_prior: FactorPrior,
        collapsed: bool,
    ) -> None:
        super().__init__(evidence, size, prior, settings)
        self.factor_prior, self.collapsed = factor_prior, collapsed
        self.limit_weights = exposure.share_weights(size, evidence.testing, evidence.unit)
        self._choose_scale()
        self.parts = (FACTORS, RATE) if self.rate else (FACTORS,)
        conjugate = {
            FACTORS: factor_prior.is_conjugate(self.weights) and self.mixtures is None,
            RATE: self.rate is not None and self.rate.is_conjugate,
        }
        self.exact_parts = tuple(part for part in self.parts if conjugate[part])
        self.time_unit = self.amount or 1.0

    def _choose_scale(self) -> None:
        given, evidence, label = self.prior.parameters, self.evidence, self.prior.label
        self.q_total = self.settings.q_total
        self.rate: RatePrior | None = None
        if "Q_total" in given and "event_rate" in given:
            raise InputError(f"Prior '{label}' gives the scale twice, as Q_total and as event_rate. Keep one.")
        before = self.prior.history.get("testing")
        if before and evidence.testing not in (None, before):
            raise InputError(
                f"Prior '{label}' came from {before} tests and these are {evidence.testing}, so alpha means "
                "something else in each. Use the bfr model, or the basic-parameter model with a prior on Q."
            )
        if self.q_total is not None:
            if self.amount or "Q_total" in given or "event_rate" in given:
                self.notes.append("Q_total is the one you gave. Neither the exposure nor the prior's rate changes it.")
        elif self.amount:
            self.rate = RatePrior(given.get("event_rate", JEFFREYS_RATE))
            if "Q_total" in given:
                self.rate = RatePrior.from_q_total(given["Q_total"], self._failures_per_event())
        elif "Q_total" in given and self.scheme_known and is_proper(given["Q_total"]):
            self.q_total = given["Q_total"]
            meaning = "rate" if self.is_rate else "probability"
            self.notes.append(f"With no exposure, the prior's Q_total is not updated. It is taken as a {meaning}.")
        elif "Q_total" in given or "event_rate" in given:
            self.notes.append("The prior's failure rate is not used, as the exposure or the testing scheme is missing.")
        if not self.scheme_known:
            if self.q_total is not None or self.settings.mission_time is not None:
                raise InputError(SCHEME_NEEDED)
            self.notes.append(
                "With no testing scheme, only the alpha factors are reported. Give --testing for the rest."
            )
        elif self.settings.mission_time is not None and self.rate is None and self.q_total is None:
            raise InputError("A mission time needs a rate to act on. Give --hours or --q-total.")
        if self.q_total is not None and not self.is_rate:
            mean = self.q_total if isinstance(self.q_total, float) else self.q_total.mean
            if mean > 1:
                raise InputError(
                    f"Q_total is a probability, so it cannot be {mean:g}. For a rate, give --mission-time."
                )

    def _failures_per_event(self) -> float:
        prior = self.factor_prior
        if isinstance(prior, DirichletPrior) and prior.on_alpha:
            return float(prior.dirichlet.mean @ self.limit_weights)
        roots = prior.draw(np.zeros(self.size), 20_000, np.random.default_rng(0))
        return float((prior.alpha(roots, self.limit_weights) @ self.limit_weights).mean())

    def coords(self) -> dict[str, Sequence[Any]]:
        has_letters = bool(getattr(self.factor_prior, "higher", None))
        return super().coords() | ({"letter": range(3, self.size + 1)} if has_letters else {})

    def exact(self, part: str, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        if part == FACTORS:
            return self.factor_prior.draw(counts, draws, rng)
        assert self.rate is not None
        events = counts.sum(axis=-1)
        return {"event_rate": self.rate.draw_posterior(events, self.set_exposures(events)[:, 0], draws, rng)}

    def structure(self) -> Hashable:
        return self.size, self.factor_prior.structure(), self.rate and self.rate.distribution.family

    def data(self, counts: Array, time_unit: float) -> Draws:
        events = counts.sum()
        weights = self.weights_after(events)
        weights = np.ones(self.size) if weights is None else weights
        # A mixture has no spike at zero to speak of: only the certain counts fix the density's power there.
        guess = counts if self.mixtures is None else self.tally.certain
        found = self.split(counts) | self.factor_prior.data(guess, weights) | {"weights": weights}
        if self.rate:
            tests = self.set_exposures(events)[0]
            found |= self.rate.data(events, tests, time_unit) | {
                "exposure": tests / time_unit,
                "observed_events": events,
            }
        return found

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes

        theta = self.rate.build("event_rate", data) if self.rate and RATE in parts else None
        if FACTORS not in parts:
            nodes.poisson("events", theta * data["exposure"], data["observed_events"])
            return
        alpha = self.factor_prior.alpha(self.factor_prior.build(data), data["weights"], nodes.pt)
        if theta is None:
            nodes.multinomial("counts", nodes.safe_log(alpha), data["observed_counts"], "k")
            add_mixtures(data, alpha)
        else:
            nodes.poisson("counts", theta * data["exposure"] * alpha, data["observed_counts"], "k")
            add_mixtures(data, theta * alpha)
        if REPORTED in parts and self.scheme_known:
            self._add_reported(alpha, data["weights"], theta)

    def _add_reported(self, alpha: Tensor, weights: Tensor, theta: Tensor | None) -> None:
        from bayes_ccf.inference import nodes

        q_total: Tensor = self.q_total if theta is None else theta * (alpha * weights).sum()
        if isinstance(q_total, Scalar):
            cut = isinstance(q_total, Beta) or (isinstance(q_total, LogNormal) and not self.is_rate)
            guess, wall = hints.as_gamma(q_total), not isinstance(q_total, LogNormal)
            hint = hints.beta_hint(*guess, wall) if cut else np.array(hints.gamma_hint(*guess, wall=wall))
            numbers = hints.numbers(q_total, cut=1.0 if cut else np.inf)
            q_total = nodes.scalar("Q_total", q_total.family, numbers, hint, upper=1.0 if cut else None)
        shares = factors.shares_from_alpha(alpha, weights)
        add_reported(self.size, factors.collapse(shares, self.size) if self.collapsed else shares, weights, q_total)

    def _given_scale(self, draws: int, rng: np.random.Generator) -> Draws:
        if not isinstance(self.q_total, Scalar):
            return {}
        return {
            "Q_total": self.q_total.draw(draws, rng) if self.is_rate else draw_probability(self.q_total, draws, rng)
        }

    def complete(self, sample: Sample) -> Draws:
        return self._given_scale(len(sample), self.settings.rng("Q_total"))

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        roots = self.factor_prior.draw(np.zeros(self.size), draws, rng) | self._given_scale(draws, rng)
        return roots | ({"event_rate": self.rate.draw(draws, rng)} if self.rate else {})

    def counts_of(self, sample: Sample) -> Array:
        return sample.counts()

    def event_shares(self, sample: Sample) -> Array:
        return self.factor_prior.alpha(sample.roots, self.weights_after(sample.counts().sum(axis=-1)))

    def derive(self, sample: Sample) -> Draws:
        counts, roots = self.counts_of(sample), sample.roots
        weights = self.weights_after(counts.sum(axis=-1))
        q_total = np.full(len(sample), self.q_total) if isinstance(self.q_total, float) else roots.get("Q_total")
        found = self.from_shares(self.event_shares(sample), weights, roots.get("event_rate"), q_total)
        if LOG_SIMPLEX in roots and weights is not None and not self.collapsed:
            found["mgl"] = factors.letters_from_log_shares(
                roots[LOG_SIMPLEX] + np.log(weights) * self.factor_prior.on_alpha
            )
        return {"n": counts} | found

    def expected_total(self, sample: Sample) -> Array | None:
        return sample.roots["event_rate"] * self.set_exposures(self.counts.sum())[0] if self.rate else None

    def _is_certain(self) -> bool:
        return self.settings.impact != "hypotheses" or not len(self.tally.uncertain)

    def exact_sticks(self) -> tuple[list[Beta], Array] | None:
        if FACTORS not in self.exact_parts or not self._is_certain() or self.weights is None:
            return None
        return self.factor_prior.letters(self.counts), self.weights

    def exact_scale(self) -> tuple[str, Scalar | float] | None:
        if self.q_total is not None:
            return "Q_total", self.q_total
        if self.rate and RATE in self.exact_parts and self._is_certain():
            return "event_rate", self.rate.posterior(self.counts.sum(), self.set_exposures(self.counts.sum())[0])
        return None

    def closed_forms(self) -> dict[str, dict[str, float]]:
        name, scale = self.exact_scale() or ("", None)
        found = {name: closed_form(scale)} if isinstance(scale, Gamma | Beta) else {}
        if FACTORS not in self.exact_parts:
            return found
        weights, letters = self.weights, self.factor_prior.letters(self.counts)
        alpha_is_shares = weights is not None and bool(np.all(weights == 1))
        if alpha_is_shares:
            found["beta"] = found["mgl[2]"] = found["rho[2]"] = closed_form(letters[0])
        if self.collapsed and self.size > 2:
            return found
        if alpha_is_shares:
            found |= {f"mgl[{k}]": closed_form(letter) for k, letter in enumerate(letters, 2)}
        if not isinstance(self.factor_prior, DirichletPrior):
            return found
        posterior = self.factor_prior.posterior(self.counts)
        a, sets = posterior.vector, factors.sets_containing_one(self.size)
        tails, heads = tail_sums(a), np.cumsum(a)
        for index in range(self.size):
            k, marginal = index + 1, posterior.marginal(index)
            found[f"alpha[{k}]"] = closed_form(marginal)
            if weights is not None and np.all(weights == orders(self.size)):
                found[f"alpha_non_staggered[{k}]"] = found[f"alpha[{k}]"]
            if alpha_is_shares and index:
                found[f"rho[{k}]"] = closed_form(Beta(tails[index], heads[index - 1]))
            if alpha_is_shares and isinstance(scale, float):
                found[f"Q[{k}]"] = closed_form(marginal, scale / sets[index])
            elif weights is not None and name == "event_rate" and isinstance(scale, Gamma):
                factor = weights[index] / sets[index]
                found[f"Q[{k}]"] = _product(scale, marginal.mean * factor, marginal.sd * factor)
        if weights is not None and name == "event_rate" and isinstance(scale, Gamma):
            mean = float(posterior.mean @ weights)
            found["Q_total"] = _product(scale, mean, (posterior.mean @ (weights - mean) ** 2 / (a.sum() + 1)) ** 0.5)
        return found

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        strength = self.factor_prior.strength()
        found = {self.factor_prior.key: strength / (strength + float(self.counts.sum()))}
        return found | ({"event_rate": self.rate.share(sample.roots["event_rate"])} if self.rate else {})

    def as_prior(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Any], bool]:
        exact = FACTORS in self.exact_parts and self._is_certain()
        if exact:
            found = self.factor_prior.updated(self.counts)
        else:
            alpha = self.event_shares(sample)
            weights = self.weights_after(self.counts_of(sample).sum(axis=-1))
            found = self.factor_prior.fitted(
                alpha, alpha if weights is None else factors.shares_from_alpha(alpha, weights)
            )
        if self.rate:
            scale = self.exact_scale()
            found["event_rate"] = scale[1] if scale else fitting.fit_rate(sample.roots["event_rate"])
            exact = exact and scale is not None
        else:
            found |= {key: value for key, value in self.prior.parameters.items() if key in ("Q_total", "event_rate")}
        history = {key: value or self.prior.history.get(key) for key, value in self.history().items()}
        return found, history, exact

    def log_prior(self, roots: Draws) -> Array:
        return self.factor_prior.log_prior(roots) + (self.rate.log_prior(roots["event_rate"]) if self.rate else 0)

    def log_likelihood(self, roots: Draws) -> Array:
        total = self.count_terms(np.log(self.factor_prior.alpha(roots, self.weights) + TINY))
        if self.rate:
            events = self.counts.sum()
            total += events * np.log(roots["event_rate"] + TINY) - roots["event_rate"] * self.set_exposures(events)[0]
        return total


def _product(scale: Gamma, mean: float, sd: float) -> dict[str, float]:
    """The mean and sd of the scale times an independent quantity."""
    return {"mean": scale.mean * mean, "sd": float(np.hypot(scale.sd * np.hypot(mean, sd), scale.mean * sd))}
