"""The priors that a multiplicity model can put on its factors: on alpha, on the shares, or on the letters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ccf.fitting.sample import ClosedForm
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Array, Draws, Tensor, log_gamma_draws, softmax, tail_sums
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal
from bayes_ccf.priors.variables import DirichletVariable, PriorVariable, ScalarVariable, probability

LOG_SIMPLEX = "_log_simplex"
"""Kept beside draws that underflow, so that the ratios of the high orders stay right."""


def without_needless_logs(drawn: Draws) -> Draws:
    simplex = next(iter(drawn.values()))
    if simplex.min() < 1e10 * TINY:
        return drawn
    return {name: values for name, values in drawn.items() if name != LOG_SIMPLEX}


class FactorPrior(ABC):
    """A prior on a simplex: alpha itself if `on_alpha`, else the shares phi. `key` is its name in a prior file."""

    key: str
    on_alpha = False

    def is_conjugate(self, weights: Array | None) -> bool:
        """The shares are alpha when every weight is the same."""
        return self.on_alpha or (weights is not None and bool(np.all(weights == 1)))

    def alpha(self, roots: Mapping[str, Tensor], weights: Tensor, xp: Any = np) -> Tensor:
        simplex = self.simplex(roots, xp)
        return simplex if self.on_alpha else factors.alpha_from_shares(simplex, weights)

    @abstractmethod
    def simplex(self, roots: Mapping[str, Tensor], xp: Any) -> Tensor: ...

    @abstractmethod
    def laws(self, counts: Array) -> dict[str, PriorVariable]: ...

    @abstractmethod
    def draw(self, counts: Array, draws: int, rng: np.random.Generator, with_logs: bool = False) -> Draws:
        """From the conjugate posterior."""

    @abstractmethod
    def posterior(self, counts: Array) -> ClosedForm: ...

    @abstractmethod
    def strength(self) -> float:
        """How many events it is worth."""

    @abstractmethod
    def updated(self, counts: Array) -> dict[str, Any]:
        """The conjugate posterior, as a prior's parameters."""

    @abstractmethod
    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        """A prior of the same kind, fitted to draws."""


class DirichletPrior(FactorPrior):
    def __init__(self, dirichlet: Dirichlet, key: str, root: str) -> None:
        self.dirichlet, self.key, self.on_alpha, self.root = dirichlet, key, key == "alpha", root

    def simplex(self, roots: Mapping[str, Tensor], xp: Any) -> Tensor:
        return roots[self.root]

    def laws(self, counts: Array) -> dict[str, PriorVariable]:
        return {self.root: DirichletVariable(self.dirichlet.vector, counts, dims=("k",))}

    def draw(self, counts: Array, draws: int, rng: np.random.Generator, with_logs: bool = False) -> Draws:
        logs = log_gamma_draws(np.broadcast_to(self.dirichlet.vector + counts, (draws, counts.shape[-1])), rng)
        drawn = {self.root: softmax(logs), LOG_SIMPLEX: logs}
        return drawn if with_logs else without_needless_logs(drawn)

    def posterior(self, counts: Array) -> ClosedForm:
        a = self.dirichlet.vector + counts
        return ClosedForm(list(map(Beta, tail_sums(a)[1:], a[:-1])), Dirichlet(a.tolist()))

    def strength(self) -> float:
        return self.dirichlet.strength

    def updated(self, counts: Array) -> dict[str, Any]:
        return {self.key: self.posterior(counts).dirichlet}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        return {self.key: fitting.fit_dirichlet(alpha if self.on_alpha else shares)}


class LettersPrior(FactorPrior):
    """Independent beta, gamma, delta... Under the key "beta", the higher letters are uniform and not reported."""

    def __init__(self, beta: Beta | LogNormal, higher: Sequence[Beta], key: str) -> None:
        self.beta, self.higher, self.key = beta, tuple(higher), key

    def is_conjugate(self, weights: Array | None) -> bool:
        return isinstance(self.beta, Beta) and super().is_conjugate(weights)

    def simplex(self, roots: Mapping[str, Tensor], xp: Any) -> Tensor:
        return factors.shares_from_beta(roots["beta"], roots.get("higher_letters"), xp)

    def laws(self, counts: Array) -> dict[str, PriorVariable]:
        more = tail_sums(counts)[1:]
        found: dict[str, PriorVariable] = {"beta": probability(self.beta, events=more[0], exposure=counts[0])}
        higher = {"higher_letters": ScalarVariable(self.higher, more[1:], counts[1:-1], dims=("letter",))}
        return found | (higher if self.higher else {})

    def _shapes(self, counts: Array) -> tuple[Array, Array]:
        assert isinstance(self.beta, Beta)
        a, b = np.array([(letter.a, letter.b) for letter in (self.beta, *self.higher)]).T
        return a + tail_sums(counts)[..., 1:], b + counts[..., :-1]

    def draw(self, counts: Array, draws: int, rng: np.random.Generator, with_logs: bool = False) -> Draws:
        a, b = self._shapes(counts)
        letters = np.clip(rng.beta(a, b, (draws, a.shape[-1])), TINY, NEARLY_ONE)
        return {"beta": letters[:, 0]} | ({"higher_letters": letters[:, 1:]} if self.higher else {})

    def posterior(self, counts: Array) -> ClosedForm:
        return ClosedForm(list(map(Beta, *self._shapes(counts))))

    def strength(self) -> float:
        """That of the Beta with beta's mean and variance."""
        return max(self.beta.mean * (1 - self.beta.mean) / self.beta.sd**2 - 1, 1e-3)

    def updated(self, counts: Array) -> dict[str, Any]:
        letters = list(map(Beta, *self._shapes(counts)))
        return {self.key: letters if self.key == "mgl" else letters[0]}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        drawn = np.nan_to_num(factors.factors_from_shares(shares, shares.shape[-1])["mgl"][:, 1:])
        letters = [fitting.fit_beta(letter) for letter in drawn.T]
        if self.key == "mgl":
            return {"mgl": letters}
        rival = fitting.fit_rate(drawn[:, 0])
        is_nearer = fitting.misfit(rival, drawn[:, 0]) < fitting.misfit(letters[0], drawn[:, 0])
        return {"beta": rival if isinstance(rival, LogNormal) and is_nearer else letters[0]}
