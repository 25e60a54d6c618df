"""What the alpha, beta, MGL, rho and basic parameter models share: one likelihood, under different parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayes_ccf.errors import InputError, Note
from bayes_ccf.estimators import by_multiplicity
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor
from bayes_ccf.inference.backend import pm
from bayes_ccf.likelihoods.counts import dim
from bayes_ccf.likelihoods.mapped import MappedCells
from bayes_ccf.modelling import laws
from bayes_ccf.modelling.campaign import EVENTS, Campaign
from bayes_ccf.modelling.factors import LOG_SIMPLEX, DirichletPrior, FactorPrior
from bayes_ccf.modelling.graph import Variables, name_results
from bayes_ccf.modelling.model import Model, Recipe
from bayes_ccf.modelling.records import ClosedForm, Expected, Point, Sample
from bayes_ccf.modelling.settings import Settings
from bayes_ccf.modelling.stated import stated_factors
from bayes_ccf.priors import extrapolation, fitting
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta, Gamma, Scalar, is_proper, prior_share
from bayes_ccf.priors.prior import Prior

DEFAULT_PRIOR = "nrc-2015"
SCALE_KEYS = ("Q_total", "event_rate")


def observe(prior: Variables, data: MappedCells, share: Tensor, m: int, reported: Tensor = None) -> None:
    """The end of each story: `share` splits one component's failures by order, and a scale makes that Q_k.

    Counts are Poisson(N_k Q_k) when the exposure gives the scale, and multinomial when it does not.
    `reported` are the shares that Q_k has, if the model reports others than it observes.
    """
    sets = factors.sets_containing_one(m)
    if "event_rate" in prior:
        Q_total = pm.Deterministic("Q_total", prior.variable("event_rate") / (share / data.weights).sum())
    elif "Q_total" in prior:
        Q_total = prior.variable("Q_total")
    else:
        data.observe_basic(share / sets)
        return name_results(share if reported is None else reported, data.weights) if data.scheme_known else None
    Q = pm.Deterministic("Q", Q_total * (share if reported is None else reported) / sets, dims=dim("k"))
    data.observe_basic(Q if reported is None else Q_total * share / sets)


class Multiplicity(Model):
    """Its prior is a Dirichlet on alpha, or is on `own_key`."""

    own_key: ClassVar[str] = "alpha"
    cells: MappedCells

    def __init_subclass__(cls) -> None:
        if "prior_keys" not in vars(cls):
            cls.prior_keys = (*dict.fromkeys(("alpha", cls.own_key)), *SCALE_KEYS, "kappa", "heterogeneity")

    def __init__(self, recipe: Recipe, evidence: Evidence, settings: Settings) -> None:
        super().__init__(recipe, evidence, settings)
        kind: Any = recipe.kind
        self.prior, self.collapsed = self._chosen_prior(kind.own_key), kind.collapsed
        self.factors: FactorPrior = (
            DirichletPrior(
                self.prior.dirichlet("alpha", self.size), "alpha", "event_shares" if kind.collapsed else "alpha"
            )
            if "alpha" in self.prior.parameters
            else kind.own_prior(self.prior, self.size)
        )
        self.cells = cells = self.make_cells()
        self.weights = cells.weights_after(cells.n.sum())
        self.limit_weights = exposure.share_weights(self.size, evidence.testing, evidence.unit)
        self.q_total = self._given_scale()
        self.laws = self.factors.laws(cells.sure.reshape(-1, self.size).sum(axis=0))
        self.coords |= {"letter": range(3, self.size + 1)} if "higher_letters" in self.laws else {}
        if self.factors.is_conjugate(self.weights) and cells.mixtures is None:
            self.conjugate = tuple(self.laws)
        if cells.is_poisson:
            self.laws["event_rate"] = self.rate = self._rate()
            self.conjugate += ("event_rate",) * isinstance(self.rate.members[0], Gamma)
        elif self.q_total is not None:
            self.laws["Q_total"] = laws.given_scale(self.q_total, self.is_rate)

    def make_cells(self) -> MappedCells:
        settings = self.settings
        return MappedCells(self.evidence, self.size, settings.impact, settings.q_total is None, self.prior.history)

    def _chosen_prior(self, own_key: str) -> Prior:
        recipe, prior = self.recipe, self.recipe.prior
        if own_key != "alpha" and self.evidence.testing is None and self.evidence.unit != exposure.HOURS:
            raise InputError(f"The {recipe.kind.name} model depends on the testing scheme. {SCHEME_NEEDED}")
        recipe.check_keys(recipe.kind.prior_keys)
        stated = [key for key in dict.fromkeys(("alpha", own_key)) if prior and key in prior.parameters]
        if len(stated) > 1:
            raise InputError(f"The prior gives the factors twice, as {' and as '.join(stated)}. Keep one.")
        if prior is None or not stated:
            default, extrapolated = extrapolation.for_size(Prior.load(DEFAULT_PRIOR), self.size)
            self.notes += [
                Note(f"No prior was given for the factors, so {DEFAULT_PRIOR} is used."),
                *filter(None, [extrapolated]),
            ]
            prior = default if prior is None else replace(prior.filled(default.parameters), basis=default.basis)
        return prior.weighted(recipe.prior_weight)

    def _given_scale(self) -> float | Scalar | None:
        """The Q_total that is not updated, if there is one."""
        stated, cells, label = self.prior.parameters, self.cells, self.prior.label
        q_total, has_scale = self.settings.q_total, any(key in stated for key in SCALE_KEYS)
        if all(key in stated for key in SCALE_KEYS):
            raise InputError(f"Prior '{label}' gives the scale twice, as Q_total and as event_rate. Keep one.")
        if (before := self.prior.history.get("testing")) and self.evidence.testing not in (None, before):
            raise InputError(
                f"Prior '{label}' came from {before} tests and these are {self.evidence.testing}, so alpha means "
                "something else in each. Use the bfr model, or the basic-parameter model with a prior on Q."
            )
        if q_total is not None:
            if (cells.amount or has_scale) and not self.settings.q_total_name:
                self.notes.append(
                    Note("Q_total is the one you gave. Neither the exposure nor the prior's rate changes it.")
                )
        elif not cells.amount and "Q_total" in stated and cells.scheme_known and is_proper(stated["Q_total"]):
            q_total, meaning = stated["Q_total"], "rate" if self.is_rate else "probability"
            self.notes.append(
                Note(f"With no exposure, the prior's Q_total is not updated. It is taken as a {meaning}.")
            )
        elif not cells.amount and has_scale:
            self.notes.append("The prior's failure rate is not used, as the exposure or the testing scheme is missing.")
        if not cells.scheme_known:
            if q_total is not None or self.settings.is_timed:
                raise InputError(SCHEME_NEEDED)
            self.notes.append(
                "With no testing scheme, only the alpha factors are reported. Give `testing=` for the rest."
            )
        elif self.settings.is_timed and q_total is None and not cells.amount:
            what = "mission time" if self.settings.mission_time else "test interval"
            raise InputError(f"A {what} needs a rate to act on. Give `hours=` or `q_total=`.")
        return q_total

    def _rate(self) -> laws.Each:
        """A prior on Q_total goes onto the event rate, divided by the prior mean of their ratio."""
        stated, events = self.prior.parameters, self.cells.sure.sum()
        tests = self.cells.set_exposures(self.cells.tally.mean.sum())[0]
        if "Q_total" not in stated:
            return laws.Each((stated.get("event_rate", JEFFREYS_RATE),), events, tests)
        if isinstance(self.factors, DirichletPrior) and self.factors.on_alpha:
            alpha = self.factors.dirichlet.mean
        else:
            rng = np.random.default_rng(0)
            roots = {name: law.draw(20_000, rng) for name, law in self.laws.items()}
            alpha = self.factors.alpha(roots, self.limit_weights).mean(axis=0)
        times = 1 / float(alpha @ self.limit_weights)
        if isinstance(stated["Q_total"], Beta):
            return laws.Each((stated["Q_total"],), events, tests * times, times=times)
        return laws.Each((stated["Q_total"].scaled(times),), events, tests)

    @classmethod
    def vague_prior(cls, recipe: Recipe) -> Prior:
        return Prior.load("jeffreys")

    def rival_priors(self) -> list[Prior]:
        rivals = [Prior.load(name) for name in (DEFAULT_PRIOR, "nrc-2005", "jeffreys")]
        return [rival for rival in rivals if rival.name != self.prior.name and rival.covers(self.size)]

    @classmethod
    def point(cls, recipe: Recipe, parameters: Mapping[str, Any], campaign: Campaign) -> Point:
        return Point(stated_factors(recipe, parameters, campaign))

    @classmethod
    def simulate(cls, point: Point, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        if campaign.unit == EVENTS:
            if "alpha" not in point.values:
                raise InputError(SCHEME_NEEDED)
            return rng.multinomial(int(campaign.amount), point.values["alpha"][0], (copies, 1))
        if "Q" not in point.values:
            raise InputError("To simulate demands or hours, give Q_total. Or else give a number of `events=`.")
        return campaign.poisson(point.values["Q"], copies, rng)

    @classmethod
    def estimate_many(
        cls, recipe: Recipe, estimator: str, by_cause: Array, campaign: Campaign, causes: bool, shrinkage: float
    ) -> tuple[Draws, Array] | None:
        counts, size = by_cause.sum(axis=1), by_cause.shape[-1]
        if size != recipe.group_size or cls.collapsed or campaign.unit == EVENTS:
            return None
        scheme = (campaign.group_amount(size), counts.sum(axis=1))
        q = counts / exposure.set_exposures(size, *scheme, campaign.testing, campaign.unit)
        weights = exposure.share_weights(size, campaign.testing, campaign.unit, *scheme)
        return factors.factors_from_basic(q, weights), np.ones(len(counts), dtype=bool)

    def _rate_posterior(self, events: Any) -> tuple[Any, Any]:
        prior: Any = self.rate.members[0]
        return prior.shape + events, prior.rate + self.cells.set_exposures(events)[..., 0]

    def exact(self, counts: Array, draws: int) -> Draws:
        n, found = self.cells.own(counts), {}
        if set(self.conjugate) - {"event_rate"}:
            found = self.factors.draw(n, draws, self.settings.rng("factors"))
        if "event_rate" in self.conjugate:
            shape, rate = self._rate_posterior(n.sum(axis=-1))
            found["event_rate"] = self.settings.rng("rate").standard_gamma(shape, draws) / rate
        return found

    def event_shares(self, roots: Draws, weights: Array | None) -> Array:
        """Alpha, before the beta model collapses it."""
        return self.factors.alpha(roots, weights)

    def derive(self, sample: Sample) -> Draws:
        n, roots = sample.each(self.cells.own(sample.data_sets)), sample.roots
        weights = self.cells.weights_after(n.sum(axis=-1))
        scale = (roots.get("event_rate"), roots.get("Q_total"))
        found = factors.factors_from_alpha(self.event_shares(roots, weights), weights, *scale, self.collapsed)
        if LOG_SIMPLEX in roots and weights is not None and not self.collapsed:
            found["mgl"] = factors.letters_from_log_shares(roots[LOG_SIMPLEX] + np.log(weights) * self.factors.on_alpha)
        return {"n": n} | found

    def expected_total(self, roots: Draws) -> Array | None:
        return roots["event_rate"] * self.cells.given["exposure"][0] if self.cells.is_poisson else None

    def log_means(self, roots: Draws) -> Array:
        total, alpha = self.expected_total(roots), self.event_shares(roots, self.weights)
        return np.log(alpha * (1 if total is None else total[:, None]) + TINY)

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        alpha, events = self.event_shares(sample.roots, self.weights), float(self.cells.n.sum())
        if as_reported and self.collapsed:
            alpha = factors.factors_from_alpha(alpha, self.weights, None, None, True)["alpha"]
        return Expected(alpha * events, events, self.expected_total(sample.roots))

    def closed_form(self) -> ClosedForm:
        cells = self.cells
        is_exact = set(self.conjugate) - {"event_rate"} and cells.is_certain
        found = self.factors.posterior(cells.n) if is_exact else ClosedForm()
        if self.q_total is not None:
            return replace(found, scale_name="Q_total", scale=self.q_total)
        if "event_rate" in self.conjugate and (cells.is_certain or cells.mixtures is not None):
            return replace(found, scale_name="event_rate", scale=Gamma(*self._rate_posterior(cells.n.sum())))
        return found

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return by_multiplicity.estimate(self.cells, self.q_total, self.collapsed, self.point_values, level)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        strength = self.factors.strength()
        found = {self.factors.key: strength / (strength + float(self.cells.n.sum()))}
        if self.cells.is_poisson:
            found["event_rate"] = prior_share(self.rate.members[0], sample.roots["event_rate"] / self.rate.times)
        return found

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        closed = self.closed_form()
        if closed.letters:
            found = self.factors.updated(self.cells.n)
        else:
            alpha = self.event_shares(sample.roots, self.weights)
            shares = alpha if self.weights is None else factors.shares_from_alpha(alpha, self.weights)
            found = self.factors.fitted(alpha, shares)
        if not self.cells.is_poisson:
            return found | {k: v for k, v in self.prior.parameters.items() if k in SCALE_KEYS}, bool(closed.letters)
        found["event_rate"] = closed.scale or fitting.fit_rate(sample.roots["event_rate"])
        return found, bool(closed.letters and closed.scale)
