"""The priors that a model of factors can have: on alpha, on the shares of Q_total, or on the Greek letters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ccf.fitting.sample import ClosedForm
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import (
    NEARLY_ONE,
    TINY,
    Array,
    Draws,
    Tensor,
    array_module,
    log_gamma_draws,
    ones_like,
    softmax,
    tail_sums,
)
from bayes_ccf.inference.backend import pt
from bayes_ccf.models.base import ModelDefinition
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Dirichlet, LogNormal
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import DirichletVariable, PriorVariable, ScalarVariable, bounded

LOG_SIMPLEX = "_log_simplex"
"""Kept beside draws that underflow, so that the ratios of the high orders stay right."""


def without_needless_logs(drawn: Draws) -> Draws:
    simplex = next(iter(drawn.values()))
    if simplex.min() < 1e10 * TINY:
        return drawn
    return {name: values for name, values in drawn.items() if name != LOG_SIMPLEX}


class FactorPrior(ABC):
    """A prior on a simplex: on alpha itself, or else on the shares phi."""

    key: str
    """Its name in a prior file."""
    on_alpha = False

    def is_conjugate(self, weights: Array | None) -> bool:
        """The shares are alpha when every weight is 1."""
        return self.on_alpha or (weights is not None and bool(np.all(weights == 1)))

    def alpha(self, parameters: Mapping[str, Tensor], weights: Tensor) -> Tensor:
        simplex = self.simplex(parameters)
        return simplex if self.on_alpha else factors.alpha_from_shares(simplex, weights)

    def shares(self, parameters: Mapping[str, Tensor], weights: Tensor) -> Tensor:
        simplex = self.simplex(parameters)
        return factors.shares_from_alpha(simplex, weights) if self.on_alpha else simplex

    @abstractmethod
    def simplex(self, parameters: Mapping[str, Tensor]) -> Tensor: ...

    @abstractmethod
    def variables(self, counts: Array) -> dict[str, PriorVariable]:
        """Its free variables. The counts only guide the sampler."""

    @abstractmethod
    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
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
    def __init__(self, dirichlet: Dirichlet, key: str, variable_name: str) -> None:
        self.dirichlet = dirichlet
        self.key = key
        self.on_alpha = key == "alpha"
        self.variable_name = variable_name

    def simplex(self, parameters: Mapping[str, Tensor]) -> Tensor:
        return parameters[self.variable_name]

    def variables(self, counts: Array) -> dict[str, PriorVariable]:
        return {self.variable_name: DirichletVariable(self.dirichlet.vector, counts, dims=("k",))}

    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        logs = log_gamma_draws(np.broadcast_to(self.dirichlet.vector + counts, (draws, counts.shape[-1])), rng)
        return {self.variable_name: softmax(logs), LOG_SIMPLEX: logs}

    def posterior(self, counts: Array) -> ClosedForm:
        a = self.dirichlet.vector + counts
        return ClosedForm(letters=list(map(Beta, tail_sums(a)[1:], a[:-1])), dirichlet=Dirichlet(a.tolist()))

    def strength(self) -> float:
        return self.dirichlet.strength

    def updated(self, counts: Array) -> dict[str, Any]:
        return {self.key: self.posterior(counts).dirichlet}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        return {self.key: fitting.fit_dirichlet(alpha if self.on_alpha else shares)}


class LettersPrior(FactorPrior):
    """Independent priors on beta, gamma, delta..."""

    def __init__(self, beta: Beta | LogNormal, higher: Sequence[Beta], key: str) -> None:
        self.beta = beta
        self.higher = tuple(higher)
        self.key = key

    def is_conjugate(self, weights: Array | None) -> bool:
        return isinstance(self.beta, Beta) and super().is_conjugate(weights)

    def letters(self, parameters: Mapping[str, Tensor]) -> Tensor:
        beta = parameters["beta"][..., None]
        return array_module(beta).concatenate([beta, parameters["higher_letters"]], axis=-1) if self.higher else beta

    def simplex(self, parameters: Mapping[str, Tensor]) -> Tensor:
        return factors.shares_from_letters(self.letters(parameters))

    def variables(self, counts: Array) -> dict[str, PriorVariable]:
        beyond = tail_sums(counts)[1:]
        variables: dict[str, PriorVariable] = {"beta": bounded(self.beta, events=beyond[0], exposure=counts[0])}
        if self.higher:
            variables["higher_letters"] = ScalarVariable(self.higher, beyond[1:], counts[1:-1], dims=("letter",))
        return variables

    def _posterior_shapes(self, counts: Array) -> tuple[Array, Array]:
        assert isinstance(self.beta, Beta)
        a, b = np.array([(letter.a, letter.b) for letter in (self.beta, *self.higher)]).T
        return a + tail_sums(counts)[..., 1:], b + counts[..., :-1]

    def draw(self, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        a, b = self._posterior_shapes(counts)
        letters = np.clip(rng.beta(a, b, (draws, a.shape[-1])), TINY, NEARLY_ONE)
        return {"beta": letters[:, 0], "higher_letters": letters[:, 1:]} if self.higher else {"beta": letters[:, 0]}

    def posterior(self, counts: Array) -> ClosedForm:
        return ClosedForm(letters=list(map(Beta, *self._posterior_shapes(counts))))

    def strength(self) -> float:
        """That of the Beta with beta's mean and variance."""
        return max(self.beta.mean * (1 - self.beta.mean) / self.beta.sd**2 - 1, 1e-3)

    def updated(self, counts: Array) -> dict[str, Any]:
        letters = list(map(Beta, *self._posterior_shapes(counts)))
        return {"mgl": letters} if self.key == "mgl" else {"beta": letters[0]}

    def fitted(self, alpha: Array, shares: Array) -> dict[str, Any]:
        drawn = np.nan_to_num(factors.factors_from_shares(shares, shares.shape[-1])["mgl"][:, 1:])
        letters = [fitting.fit_beta(letter) for letter in drawn.T]
        if self.key == "mgl":
            return {"mgl": letters}
        rival = fitting.fit_rate(drawn[:, 0])
        is_nearer = fitting.misfit(rival, drawn[:, 0]) < fitting.misfit(letters[0], drawn[:, 0])
        return {"beta": rival if isinstance(rival, LogNormal) and is_nearer else letters[0]}


def factor_prior(prior: Prior, definition: ModelDefinition, size: int) -> FactorPrior:
    """Whichever of them the prior states."""
    if "alpha" in prior.parameters:
        # A model that lumps multiple failures reports other alphas than those that the prior is on.
        name = "event_shares" if definition.lumps_multiple_failures else "alpha"
        return DirichletPrior(prior.dirichlet("alpha", size), "alpha", name)
    if "phi" in prior.parameters:
        return DirichletPrior(prior.dirichlet("phi", size), "phi", "phi")
    if "mgl" in prior.parameters:
        beta, *higher = prior.each("mgl", size - 1)
        return LettersPrior(beta, higher, "mgl")
    return LettersPrior(prior.parameters["beta"], [Beta(1, 1)] * (size - 2), "beta")


def factors_in_graph(key: str, prior: FactorPrior, free: dict[str, Tensor], priors: Any, weights: Tensor) -> Draws:
    """The factors of a model whose own prior is on `key`, from the `free` variables of the prior that it has.

    They are named in the graph, so that `pm.do` can act on them whatever the prior is on.
    """
    if key == "alpha":
        return free
    if key == "Q":
        return {"shares": prior.shares(free, weights)}
    if key == "phi":
        return {"rho": priors.derived("rho", tail_sums(prior.shares(free, weights)), dims=("k",))}
    if isinstance(prior, LettersPrior):
        letters = prior.letters(free)
    else:
        implied = factors.letters_from_shares(prior.shares(free, weights))
        letters = pt.concatenate([priors.derived("beta", implied[0])[None], implied[1:]])
    if key == "beta":
        return {"beta": letters[0], "higher_letters": letters[1:]}
    return {"mgl": priors.derived("mgl", pt.concatenate([ones_like(letters[:1]), letters]), dims=("k",))}
