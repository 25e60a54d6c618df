"""The prior of the event rate theta, which gives a multiplicity model its scale."""

from dataclasses import dataclass

import numpy as np

from bayes_ccf.formulas.arrays import Array, Tensor
from bayes_ccf.inference import hints
from bayes_ccf.inference.problem import Draws
from bayes_ccf.priors.distributions import Beta, Gamma, Scalar, is_proper, prior_share


@dataclass(frozen=True)
class RatePrior:
    """theta is `upper` times a draw from `distribution`. Only a Beta needs the factor."""

    distribution: Scalar
    upper: float = 1.0

    @classmethod
    def from_q_total(cls, q_total: Scalar, failures_per_event: float) -> "RatePrior":
        """`failures_per_event` is the prior mean of Q_total / theta."""
        if isinstance(q_total, Beta):
            return cls(q_total, 1 / failures_per_event)
        return cls(q_total.scaled(1 / failures_per_event))

    @property
    def is_conjugate(self) -> bool:
        return isinstance(self.distribution, Gamma)

    def posterior(self, events: float, exposure: float) -> Gamma:
        assert isinstance(self.distribution, Gamma)
        return Gamma(self.distribution.shape + events, self.distribution.rate + exposure)

    def draw_posterior(self, events: Array, exposure: Array, draws: int, rng: np.random.Generator) -> Array:
        assert isinstance(self.distribution, Gamma)
        return rng.standard_gamma(self.distribution.shape + events, draws) / (self.distribution.rate + exposure)

    def draw(self, draws: int, rng: np.random.Generator) -> Array:
        return (
            self.upper * self.distribution.draw(draws, rng) if is_proper(self.distribution) else np.full(draws, np.nan)
        )

    def data(self, events: float, exposure: float, time_unit: float, wall: bool = True) -> Draws:
        """`exposure` is in the analyst's unit."""
        prior, exposure = self.distribution, exposure / time_unit
        if isinstance(prior, Beta):
            upper = self.upper * time_unit
            hint = hints.beta_hint(prior.a + events, prior.b + max(exposure * upper - events, 0), wall)
            hint[3] = min(prior.b, 1.0)
            return {"rate_prior": hints.numbers(prior), "rate_hint": hint, "rate_upper": np.array(upper)}
        prior = prior.scaled(time_unit)
        shape, rate = hints.as_gamma(prior)
        hint = np.array(hints.gamma_hint(shape + events, rate + exposure, wall=wall and self.is_conjugate))
        return {"rate_prior": hints.numbers(prior, hints.STAND_IN * exposure), "rate_hint": hint}

    def build(self, name: str, data: dict[str, Tensor], wall: bool = True) -> Tensor:
        from bayes_ccf.inference import nodes

        family = self.distribution.family
        wall = wall and family != "lognormal"
        return nodes.scalar(
            name, family, data["rate_prior"], data["rate_hint"], upper=data.get("rate_upper"), wall=wall
        )

    def log_prior(self, theta: Array) -> Array:
        return self.distribution.log_kernel(theta / self.upper)

    def share(self, theta: Array) -> float:
        return prior_share(self.distribution, theta / self.upper)
