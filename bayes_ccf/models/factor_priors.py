"""The priors that a multiplicity model can put on its factors: on alpha, on the shares, or on the letters."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, log_gamma_draws, softmax, tail_sums
from bayes_ccf.inference import hints
from bayes_ccf.inference.problem import Draws
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal, draw_probability

LOG_SIMPLEX = "_log_simplex"
"""Kept beside draws that underflow, so that the ratios of the high orders stay right."""


class FactorPrior(ABC):
    """A prior on a simplex: alpha itself if `on_alpha`, else the shares phi. Roots are named after `prefix`."""

    key: str
    on_alpha = False
    prefix = ""

    def is_conjugate(self, weights: Array | None) -> bool:
        """The shares are alpha when every weight is the same."""
        return self.on_alpha or (weights is not None and bool(np.all(weights == 1)))

    def alpha(self, roots: dict[str, Tensor], weights: Tensor, xp: Any = np) -> Tensor:
        simplex = self.simplex(roots, xp)
        return simplex if self.on_alpha else factors.alpha_from_shares(simplex, weights)

    @abstractmethod
    def simplex(self, roots: dict[str, Tensor], xp: Any) -> Tensor: ...

    @abstractmethod
    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        """From the conjugate posterior, or with counts of zero from the prior."""

    @abstractmethod
    def letters(self, counts: Array) -> list[Beta]:
        """The conjugate posterior, as independent letters of the simplex."""

    @abstractmethod
    def structure(self) -> Hashable: ...

    @abstractmethod
    def data(self, counts: Array, weights: Array) -> Draws: ...

    @abstractmethod
    def build(self, data: dict[str, Tensor]) -> dict[str, Tensor]: ...

    @abstractmethod
    def log_prior(self, roots: Draws) -> Array: ...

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
        self.dirichlet, self.key, self.on_alpha, self._root = dirichlet, key, key == "alpha", root

    @property
    def root(self) -> str:
        return self.prefix + self._root

    def simplex(self, roots: dict[str, Tensor], xp: Any) -> Tensor:
        return roots[self.root]

    def posterior(self, counts: Array) -> Dirichlet:
        return Dirichlet((self.dirichlet.vector + counts).tolist())

    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        logs = log_gamma_draws(np.broadcast_to(self.dirichlet.vector + counts, (draws, counts.shape[-1])), rng)
        simplex = softmax(logs)
        return {self.root: simplex} | ({LOG_SIMPLEX: logs} if simplex.min() < 1e10 * TINY else {})

    def letters(self, counts: Array) -> list[Beta]:
        a = self.dirichlet.vector + counts
        return list(map(Beta, tail_sums(a)[1:], a[:-1]))

    def structure(self) -> Hashable:
        return self.key, self.root

    def data(self, counts: Array, weights: Array) -> Draws:
        hint = hints.dirichlet_hint(self.dirichlet.vector, counts, 1.0 if self.on_alpha else weights)
        return {"concentration": self.dirichlet.vector, "simplex_hint": hint}

    def build(self, data: dict[str, Tensor]) -> dict[str, Tensor]:
        from bayes_ccf.inference import nodes

        return {self.root: nodes.dirichlet(self.root, data["concentration"], data["simplex_hint"])}

    def log_prior(self, roots: Draws) -> Array:
        return self.dirichlet.log_kernel(roots[self.root])

    def strength(self) -> float:
        return self.dirichlet.strength

    def updated(self, counts: Array) -> dict[str, Any]:
        return {self.key: self.posterior(counts)}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        return {self.key: fitting.fit_dirichlet(alpha if self.on_alpha else shares)}


class LettersPrior(FactorPrior):
    """Independent beta, gamma, delta... Under the key "beta", the higher letters are uniform and not reported."""

    def __init__(self, beta: Beta | LogNormal, higher: Sequence[Beta], key: str) -> None:
        self.beta, self.higher, self.key = beta, list(higher), key

    def is_conjugate(self, weights: Array | None) -> bool:
        return isinstance(self.beta, Beta) and super().is_conjugate(weights)

    def simplex(self, roots: dict[str, Tensor], xp: Any) -> Tensor:
        letters = roots[self.prefix + "beta"][..., None]
        if self.higher:
            letters = xp.concatenate([letters, roots[self.prefix + "higher_letters"]], axis=-1)
        return factors.shares_from_letters(letters, xp)

    def _shapes(self, counts: Array) -> tuple[Array, Array]:
        first = (self.beta.a, self.beta.b) if isinstance(self.beta, Beta) else hints.as_gamma(self.beta)
        a, b = np.array([first, *((letter.a, letter.b) for letter in self.higher)]).T
        return a + tail_sums(counts)[..., 1:], b + counts[..., :-1]

    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        a, b = self._shapes(counts)
        letters = np.clip(rng.beta(a, b, (draws, a.shape[-1])), TINY, 1 - 2.0**-53)
        beta = letters[:, 0] if isinstance(self.beta, Beta) else draw_probability(self.beta, draws, rng)
        return {self.prefix + "beta": beta} | ({self.prefix + "higher_letters": letters[:, 1:]} if self.higher else {})

    def letters(self, counts: Array) -> list[Beta]:
        return list(map(Beta, *self._shapes(counts)))

    def structure(self) -> Hashable:
        return "letters", self.beta.family

    def data(self, counts: Array, weights: Array) -> Draws:
        a, b = self._shapes(counts)
        lognormal = isinstance(self.beta, LogNormal)
        found = {
            "beta_prior": hints.numbers(self.beta, cut=1.0),
            "beta_hint": hints.beta_hint(a[0], max(b[0], 1.0) if lognormal else b[0], wall=not lognormal),
        }
        if self.higher:
            found["letters_prior"] = np.array([hints.numbers(letter) for letter in self.higher]).T
            found["letters_hint"] = hints.beta_hint(a[1:], b[1:])
        return found

    def build(self, data: dict[str, Tensor]) -> dict[str, Tensor]:
        from bayes_ccf.inference import nodes

        name = self.prefix + "beta"
        roots = {name: nodes.scalar(name, self.beta.family, data["beta_prior"], data["beta_hint"], upper=1.0)}
        if self.higher:
            name = self.prefix + "higher_letters"
            roots[name] = nodes.scalar(
                name, "beta", data["letters_prior"], data["letters_hint"], upper=1.0, dims="letter"
            )
        return roots

    def log_prior(self, roots: Draws) -> Array:
        total = self.beta.log_kernel(roots[self.prefix + "beta"])
        for index, letter in enumerate(self.higher if self.key == "mgl" else ()):
            total = total + letter.log_kernel(roots[self.prefix + "higher_letters"][:, index])
        return total

    def strength(self) -> float:
        """That of the Beta with beta's mean and variance."""
        return max(self.beta.mean * (1 - self.beta.mean) / self.beta.sd**2 - 1, 1e-3)

    def updated(self, counts: Array) -> dict[str, Any]:
        letters = self.letters(counts)
        return {self.key: letters if self.key == "mgl" else letters[0]}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        drawn = np.nan_to_num(factors.factors_from_shares(shares, shares.shape[-1])["mgl"][:, 1:])
        letters = [fitting.fit_beta(letter) for letter in drawn.T]
        if self.key == "mgl":
            return {"mgl": letters}
        as_rate = fitting.fit_rate(drawn[:, 0])
        nearer = isinstance(as_rate, LogNormal) and fitting.misfit(as_rate, drawn[:, 0]) < fitting.misfit(
            letters[0], drawn[:, 0]
        )
        return {"beta": as_rate if nearer else letters[0]}
