"""The alpha factor, beta factor, multiple Greek letter and rho factor models.

They are one likelihood under different parameters, and differ in the prior that is natural to each.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from bayes_ccf.errors import InputError, check_number, check_numbers, listing
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.inference.problem import Draws, Problem
from bayes_ccf.inference.settings import Settings
from bayes_ccf.limits import check_group_size
from bayes_ccf.models.base import Model
from bayes_ccf.models.factor_priors import DirichletPrior, FactorPrior, LettersPrior
from bayes_ccf.models.multiplicity import MultiplicityProblem
from bayes_ccf.models.pooled_multiplicity import PooledMultiplicityProblem
from bayes_ccf.models.simulation import EVENTS, Campaign
from bayes_ccf.priors.distributions import Beta
from bayes_ccf.priors.prior import Prior

DEFAULT_PRIOR = "nrc-2015"
_FORMS = ("alpha", "mgl", "beta", "rho", "Q")


class MultiplicityModel(Model):
    _maps_events = True
    _own_key: ClassVar[str] = "alpha"
    _collapsed: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls._prior_keys = (*dict.fromkeys(("alpha", cls._own_key)), "Q_total", "event_rate", "kappa", "heterogeneity")

    def _own_prior(self, prior: Prior, size: int) -> FactorPrior:
        root = "event_shares" if self._collapsed else "alpha"
        return DirichletPrior(prior.dirichlet("alpha", size), "alpha", root)

    def _prepare(self, evidence: Evidence, size: int, prior: Prior | None, settings: Settings) -> Problem:
        keys = dict.fromkeys(("alpha", self._own_key))
        if self._own_key != "alpha" and evidence.testing is None and evidence.unit != HOURS:
            raise InputError(f"The {self.name} model depends on the testing scheme. {SCHEME_NEEDED}")
        if prior is not None:
            self._check_keys(prior, self._prior_keys)
        stated = [key for key in keys if prior is not None and key in prior.parameters]
        if len(stated) > 1:
            raise InputError(f"The prior gives the factors twice, as {' and as '.join(stated)}. Keep one.")
        if prior is None or not stated:
            prior = self._with_default_factors(prior, size)
        prior = prior.weighted(self.prior_weight)
        on_alpha = "alpha" in prior.parameters
        factor_prior = MultiplicityModel._own_prior(self, prior, size) if on_alpha else self._own_prior(prior, size)
        kind = PooledMultiplicityProblem if settings.pooling == "partial" else MultiplicityProblem
        problem = kind(evidence, size, prior, settings, factor_prior, self._collapsed)
        if not stated:
            problem.notes.insert(0, f"No prior was given for the factors, so {DEFAULT_PRIOR} is used.")
        return problem

    def _with_default_factors(self, prior: Prior | None, size: int) -> Prior:
        default = Prior.load(DEFAULT_PRIOR)
        sizes = [len(member.concentration) for member in default.parameters["alpha"]]
        if size not in sizes:
            raise InputError(
                f"The default prior, {DEFAULT_PRIOR}, has group sizes {listing(sizes)}, not {size}. "
                "Give --prior; 'bayes-ccf make-prior' makes one from mean values."
            )
        return default if prior is None else prior.filled(default.parameters)

    def _without_prior(self) -> Self:
        return self._with(prior=Prior.load("jeffreys"), prior_weight=1)

    def _rival_priors(self, prior: Prior, size: int) -> list[Prior]:
        rivals = [Prior.load(name) for name in (DEFAULT_PRIOR, "nrc-2005", "jeffreys")]
        return [rival for rival in rivals if rival.name != prior.name and rival.covers(size)]

    def _vectorised(
        self, estimator: str, by_cause: Array, campaign: Campaign, causes: bool, shrinkage: float
    ) -> tuple[Draws, Array] | None:
        counts, size = by_cause.sum(axis=1), by_cause.shape[-1]
        if size != self.group_size or self._collapsed or campaign.unit == EVENTS:
            return None
        events, scheme = counts.sum(axis=1), (campaign.testing, campaign.unit)
        q = counts / exposure.set_exposures(size, campaign.group_amount(size), events, *scheme)
        weights = exposure.share_weights(size, *scheme, campaign.group_amount(size), events)
        return factors.factors_from_basic(q, weights), np.ones(len(counts), dtype=bool)

    def _point(self, parameters: Mapping[str, Any], campaign: Campaign) -> Draws:
        given = self._stated(parameters, (*_FORMS, "Q_total"))
        forms = [form for form in _FORMS if form in given]
        if len(forms) != 1 or ("Q" in given and "Q_total" in given):
            raise InputError("Give one of alpha, mgl, beta and rho (with Q_total, for probabilities), or else Q.")
        form = forms[0]
        values = np.array(
            [check_number("beta", given[form], high=1)]
            if form == "beta"
            else check_numbers(form, given[form], high=1e15 if form == "Q" else 1)
        )
        size = check_group_size(self._size_needed() if form == "beta" else len(values) + (form == "mgl"))
        if self.group_size not in (None, size):
            raise InputError(
                f"These values of {form} are for a group of {size}, not {self.group_size}. Make them agree."
            )
        weights = campaign.weights(size)
        if form == "alpha":
            if abs(values.sum() - 1) > 1.0001e-3:
                raise InputError(f"The alpha factors must sum to 1; got {values.sum():.6g}.")
            if weights is None:
                if "Q_total" in given:
                    raise InputError(SCHEME_NEEDED)
                return {"alpha": (values / values.sum())[None]}
        shares = _shares(form, values, size, weights)
        if self._collapsed:
            shares = factors.collapse(shares, size)
        q_total = values @ factors.sets_containing_one(size) if form == "Q" else given.get("Q_total")
        scale = 1.0 if q_total is None else check_number("Q_total", q_total, high=1e15, above=True)
        found = factors.factors_from_basic((scale * shares / factors.sets_containing_one(size))[None], weights)
        return {name: value for name, value in found.items() if q_total is not None or name not in ("Q", "Q_total")}

    def _simulated(self, point: Draws, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        if campaign.unit == EVENTS:
            if "alpha" not in point:
                raise InputError(SCHEME_NEEDED)
            return rng.multinomial(int(campaign.amount), point["alpha"][0], (copies, 1))
        if "Q" not in point:
            raise InputError("To simulate demands or hours, give Q_total. Or else give a number of --events.")
        return campaign.poisson(point["Q"], copies, rng)


def _shares(form: str, values: Array, size: int, weights: Array | None) -> Array:
    if form == "alpha":
        return factors.shares_from_alpha(values, weights)
    if form == "rho":
        if values[0] != 1 or (np.diff(values) > 0).any():
            raise InputError(f"rho starts at rho_1 = 1 and never rises; got {values.tolist()}.")
        return factors.shares_from_rho(values)
    if form == "Q":
        if not values.any():
            raise InputError("At least one Q_k must be above 0.")
        return values * factors.sets_containing_one(size) / (values @ factors.sets_containing_one(size))
    return factors.shares_from_letters(np.append(values, np.ones(size - 1 - len(values))))


class AlphaFactor(MultiplicityModel):
    """alpha_k is the expected share of recorded events in which k components fail. Prior: a Dirichlet on `alpha`."""

    name, _title, _headline = "alpha", "Alpha factor model", ("alpha",)


class BetaFactor(MultiplicityModel):
    """Q_1 = (1 - beta) Q_total and Q_m = beta Q_total. Every multiple failure counts as dependent.

    Prior: a Dirichlet on `alpha`, or a Beta or lognormal on `beta`.
    """

    name, _title, _headline = "beta", "Beta factor model", ("beta",)
    _own_key, _collapsed = "beta", True

    def _own_prior(self, prior: Prior, size: int) -> FactorPrior:
        return LettersPrior(prior.parameters["beta"], [Beta(1, 1)] * (size - 2), "beta")


class MultipleGreekLetter(MultiplicityModel):
    """mgl_k is the chance that a failure shared by k - 1 or more is shared by k or more: beta, gamma, delta...

    Prior: a Dirichlet on `alpha`, or a Beta on each letter of `mgl`.
    """

    name, _title, _headline = "mgl", "Multiple Greek letter model", ("mgl",)
    _own_key = "mgl"

    def _own_prior(self, prior: Prior, size: int) -> FactorPrior:
        beta, *higher = prior.each("mgl", size - 1)
        return LettersPrior(beta, higher, "mgl")


class RhoFactor(MultiplicityModel):
    """rho_k is the share of a component's failures that involve k or more components.

    Prior: a Dirichlet on `alpha`, or on the shares `phi` (phi_k = rho_k - rho_(k+1)).
    """

    name, _title, _headline = "rho", "Rho factor model", ("rho",)
    _own_key = "phi"

    def _own_prior(self, prior: Prior, size: int) -> FactorPrior:
        return DirichletPrior(prior.dirichlet("phi", size), "phi", "phi")
