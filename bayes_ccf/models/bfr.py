"""The binomial failure rate model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from bayes_ccf.errors import InputError, check_number
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.formulas.shocks import basic_from_shocks
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.problem import Draws, Problem
from bayes_ccf.inference.settings import Settings
from bayes_ccf.models import bfr_estimators
from bayes_ccf.models.base import Model, check_exposed
from bayes_ccf.models.bfr_problem import ShockProblem, shock_values
from bayes_ccf.models.pooled_bfr import PooledShockProblem
from bayes_ccf.models.simulation import EVENTS, Campaign
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta
from bayes_ccf.priors.prior import Prior, PriorLike


class BinomialFailureRate(Model):
    """Components fail alone at `lambda`. Shocks come at `mu` and fail each with chance `p`; lethal ones at `omega`.

    Q_k = mu p^k (1-p)^(m-k), plus lambda at k = 1, plus omega at k = m. With `lethal=False`, omega is 0.
    Groups of several sizes are fitted together, without mapping.
    """

    name, _title, _headline = "bfr", "Binomial failure rate model", ("lambda", "mu", "p", "omega")
    _prior_keys = ("lambda", "mu", "mu_p", "p", "omega", "heterogeneity")
    _option_names, _estimators = ("lethal",), ("ml", "em", "moments")

    def __init__(
        self,
        group_size: int | None = None,
        prior: PriorLike | None = None,
        *,
        prior_weight: float = 1,
        lethal: bool = True,
    ) -> None:
        super().__init__(group_size, prior, prior_weight=prior_weight)
        self.lethal = bool(lethal)

    def _default_prior(self, on_mu: bool = False) -> Prior:
        rates = ["lambda", *["mu_p"] * (not on_mu), *["omega"] * self.lethal]
        return Prior(
            dict.fromkeys(rates, JEFFREYS_RATE) | {"p": Beta(2, 2)},
            title="Default prior of the BFR model",
            source="Jeffreys' rule for each Poisson rate, and a weak Beta that keeps p away from 0 and 1",
            name="default",
        )

    def _prepare(self, evidence: Evidence, size: int, prior: Prior | None, settings: Settings) -> Problem:
        check_exposed(evidence, settings, "The bfr model")
        on_mu = prior is not None and "mu" in prior.parameters
        if prior is not None:
            self._check_keys(prior, [key for key in self._prior_keys if key != ("mu_p" if on_mu else "mu")])
        kind = PooledShockProblem if settings.pooling == "partial" else ShockProblem
        problem = kind(evidence, size, self._with_defaults(prior, self._default_prior(on_mu)), settings, self.lethal)
        if prior is not None and "omega" in prior.parameters and not self.lethal:
            problem.notes.append("The prior on omega is not used, as this model has no lethal shocks.")
        return problem

    def _without_prior(self) -> Self:
        return self._with(prior=self._default_prior(), prior_weight=1)

    def _classical(self, problem: Problem, estimator: str, level: float, shrinkage: float) -> Estimate:
        assert isinstance(problem, ShockProblem)
        if estimator == "ml":
            return problem.estimate(level)
        return problem.estimate_by_em(shrinkage) if estimator == "em" else problem.estimate_by_moments()

    def _rival_priors(self, prior: Prior, size: int) -> list[Prior]:
        shapes = (Beta(1, 1), Beta(2, 6), Beta(6, 2))
        rivals = [replace(prior.including({"p": shape}), name=f"p ~ {shape}") for shape in shapes]
        return rivals + [self._default_prior()] * (prior.parameters != self._default_prior().parameters)

    def _vectorised(
        self, estimator: str, by_cause: Array, campaign: Campaign, causes: bool, shrinkage: float
    ) -> tuple[Draws, Array] | None:
        if campaign.testing == STAGGERED or campaign.unit == EVENTS:
            return None
        lethal = self.lethal and estimator != "moments"
        roots, converged = bfr_estimators.of_simulated(estimator, by_cause, campaign.amount, causes, lethal, shrinkage)
        size = self._size_needed()
        found = factors.factors_from_basic(basic_from_shocks(size, *roots), campaign.weights(size))
        seen = (roots.mu > 0) & (roots.p > 10 * bfr_estimators.SMALLEST_P)
        p, mu = np.where(roots.mu > 0, roots.p, np.nan), np.where(seen | (roots.mu == 0), roots.mu, np.nan)
        return found | {"lambda": roots.lam, "mu": mu, "p": p, "omega": roots.omega}, converged

    def _point(self, parameters: Mapping[str, Any], campaign: Campaign) -> Draws:
        given = {"omega": 0.0} | self._stated(parameters, self._headline)
        if len(given) < 4:
            raise InputError("The bfr model needs lambda, mu and p, and takes omega too.")
        if given["omega"] and not self.lethal:
            raise InputError("A model with no lethal shocks has no omega. Leave out one or the other.")
        roots = {
            key: np.array([check_number(key, value, high=1 if key == "p" else 1e15)]) for key, value in given.items()
        }
        size = self._size_needed()
        return roots | factors.factors_from_basic(basic_from_shocks(size, *shock_values(roots)), campaign.weights(size))

    def _simulated(self, point: Draws, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        if campaign.unit == EVENTS and (campaign.testing is None or not point["Q"].any()):
            raise InputError(SCHEME_NEEDED if point["Q"].any() else "These rates are all 0, so there can be no events.")
        lam, mu, p, omega = shock_values(point)
        only = np.eye(3)
        by_cause = basic_from_shocks(self._size_needed(), lam * only[0], mu * only[1], p, omega * only[2])
        return campaign.poisson(by_cause, copies, rng)
