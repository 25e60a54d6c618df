"""The generalized binomial (shell) model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayes_ccf.errors import InputError, check_numbers, check_whole
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.arrays import Array, binomial_pmf, orders
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.inference.problem import Draws, Problem
from bayes_ccf.inference.settings import Settings
from bayes_ccf.models.base import Model, check_exposed
from bayes_ccf.models.shell_problem import ShellProblem, from_shells
from bayes_ccf.models.simulation import Campaign
from bayes_ccf.priors.distributions import Beta, Dirichlet
from bayes_ccf.priors.prior import Prior, PriorLike

MOST_SHELLS = 5


class GeneralizedBinomial(Model):
    """On each demand the group is in environment i with probability `shell_weight[i]`, and each component fails
    there with `shell_p[i]`.

    `shells` counts them all. With `lethal`, the first is shell 0, the coherent one, where p = 1.
    """

    name, _title = "generalized-binomial", "Generalized binomial model"
    _headline = ("shell_weight", "shell_p", "lethal_probability")
    _prior_keys = ("shell_weight", "shell_p")
    _option_names = ("lethal", "shells")

    def __init__(
        self,
        group_size: int | None = None,
        prior: PriorLike | None = None,
        *,
        prior_weight: float = 1,
        shells: int = 3,
        lethal: bool = True,
    ) -> None:
        super().__init__(group_size, prior, prior_weight=prior_weight)
        self.shells, self.lethal = check_whole("The number of shells", shells, 1, MOST_SHELLS), bool(lethal)

    def _default_prior(self) -> Prior:
        weights = [0.5] * self.lethal + [1.0] * (self.shells - self.lethal - 1) + [10.0]
        return Prior(
            {"shell_p": Beta(1, 3)} | ({"shell_weight": Dirichlet(weights)} if len(weights) > 1 else {}),
            title="Default prior of the generalized binomial model",
            source="Worth about a dozen demands, most of them in the mildest shell; p is flat near 0 and shuns 1",
            name="default",
        )

    def _prepare(self, evidence: Evidence, size: int, prior: Prior | None, settings: Settings) -> Problem:
        if evidence.unit == HOURS or settings.mission_time is not None:
            raise InputError("The generalized-binomial model is per demand. For running time, use the bfr model.")
        if settings.pooling == "partial":
            raise InputError("The generalized-binomial model has no partial pooling. Use bfr or a multiplicity model.")
        if not len(evidence.records) or settings.q_total is not None:
            check_exposed(evidence, settings, "The generalized-binomial model")
        if prior is not None:
            self._check_keys(prior, self._prior_keys)
        prior = self._with_defaults(prior, self._default_prior())
        return ShellProblem(evidence, size, prior, settings, self.shells, self.lethal)

    def _without_prior(self) -> Self:
        return self._with(prior=self._default_prior(), prior_weight=1)

    def _rival_priors(self, prior: Prior, size: int) -> list[Prior]:
        shapes = (Beta(1, 1), Beta(1, 9)) if self.shells > self.lethal else ()
        rivals = [replace(prior.including({"shell_p": shape}), name=f"shell_p ~ {shape}") for shape in shapes]
        return rivals + [self._default_prior()] * (prior.parameters != self._default_prior().parameters)

    def _point(self, parameters: Mapping[str, Any], campaign: Campaign) -> Draws:
        given = self._stated(parameters, ("shell_weight", "shell_p"))
        weights, p = (np.array(check_numbers(key, given.get(key, []), high=1)) for key in ("shell_weight", "shell_p"))
        if len(weights) == len(p) - 1 and weights.sum() <= 1:
            weights = np.append(weights, 1 - weights.sum())
        if not len(p) or len(weights) != len(p) or abs(weights.sum() - 1) > 1e-9 or (np.diff(p) >= 0).any():
            raise InputError(
                "Give shell_p for every shell, in falling order (1 for the coherent one), and shell_weight "
                "for each, summing to 1. The last weight may be left out."
            )
        size = self._size_needed()
        return from_shells(size, weights[None], p[None], bool(p[0] == 1), campaign.weights(size))

    def _simulated(self, point: Draws, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        if campaign.unit != DEMANDS:
            raise InputError("The generalized-binomial model is per demand. Give --demands and --testing.")
        size, weights, p = self._size_needed(), point["shell_weight"][0], point["shell_p"][0]
        seen = (
            weights[:, None]
            * binomial_pmf(size, p)[:, 1:]
            * (orders(size) / size if campaign.testing == STAGGERED else 1)
        )
        chances = np.array([np.zeros(size), seen[p < 1].sum(axis=0), seen[p == 1].sum(axis=0)]).ravel()
        counts = rng.multinomial(int(campaign.amount), np.append(chances, max(0.0, 1 - chances.sum())), copies)
        return counts[:, :-1].reshape(copies, 3, size)
