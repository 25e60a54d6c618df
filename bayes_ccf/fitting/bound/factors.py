"""What the alpha, beta, MGL, rho and basic parameter models share: one likelihood, under different parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayes_ccf.errors import InputError, Note
from bayes_ccf.estimators import by_multiplicity
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.fitting import acceptance
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.bound.factor_priors import LOG_SIMPLEX, DirichletPrior, FactorPrior, without_needless_logs
from bayes_ccf.fitting.graph import Variables, name_results
from bayes_ccf.fitting.sample import ClosedForm, Expected, Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise
from bayes_ccf.inference.backend import pm
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors import extrapolation, fitting
from bayes_ccf.priors import variables as laws
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Gamma, LogNormal, Scalar, is_proper, prior_share
from bayes_ccf.priors.prior import Prior
from bayes_ccf.simulation.design import EVENTS, SimulationDesign
from bayes_ccf.simulation.stated import stated_factors

DEFAULT_PRIOR = "nrc-2015"
SCALE_KEYS = ("Q_total", "event_rate")
_IMPOSSIBLE = 1e-100
RECORDED_RATE = "recorded_event_rate"
"""The event rate of the groups that were recorded, where those are of another size than the target."""


def observe(prior: Variables, data: MappedCounts, share: Tensor, m: int, reported: Tensor = None) -> None:
    """The end of each story: `share` splits one component's failures by order, and a scale makes that Q_k.

    Counts are Poisson(N_k Q_k) when the exposure gives the scale, and multinomial when it does not.
    `reported` are the shares that Q_k has, if the model reports others than it observes.
    """
    sets = factors.sets_containing_one(m)
    if "event_rate" in prior:
        Q_total = pm.Deterministic("Q_total", prior.variable("event_rate") / (share / data.weights).sum())
    elif RECORDED_RATE in prior:
        events_per_failure = (share * data.given["reach"] / data.weights).sum()
        Q_total = pm.Deterministic("Q_total", prior.variable(RECORDED_RATE) / events_per_failure)
    elif "Q_total" in prior:
        Q_total = prior.variable("Q_total")
    else:
        data.observe_basic(share / sets)
        return name_results(share if reported is None else reported, data.weights) if data.scheme_known else None
    if data.gives_scale and "event_rate" not in prior:
        pm.Deterministic("event_rate", Q_total * (share / data.weights).sum())
    Q = pm.Deterministic("Q", Q_total * (share if reported is None else reported) / sets, dims=dim("k"))
    data.observe_basic(Q if reported is None else Q_total * share / sets)


class Multiplicity(Model):
    """Its prior is a Dirichlet on alpha, or is on `own_key`."""

    own_key: ClassVar[str] = "alpha"
    likelihood: MappedCounts

    def __init_subclass__(cls) -> None:
        if "prior_keys" not in vars(cls):
            cls.prior_keys = (*dict.fromkeys(("alpha", cls.own_key)), *SCALE_KEYS, "kappa", "heterogeneity")

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        kind: Any = spec.definition
        self.prior, self.collapsed = self._chosen_prior(kind.own_key), kind.collapsed
        self.factors: FactorPrior = (
            DirichletPrior(
                self.prior.dirichlet("alpha", self.size), "alpha", "event_shares" if kind.collapsed else "alpha"
            )
            if "alpha" in self.prior.parameters
            else kind.own_prior(self.prior, self.size)
        )
        self.likelihood = cells = self.make_cells()
        self.weights = cells.weights_after(cells.n.sum())
        self.limit_weights = exposure.share_weights(self.size, evidence.testing, evidence.unit)
        self.q_total = self._given_scale()
        self.variables = self.factors.laws(cells.table(cells.sure).reshape(-1, self.size).sum(axis=0))
        self.coords |= {"letter": range(3, self.size + 1)} if "higher_letters" in self.variables else {}
        if self.factors.is_conjugate(self.weights) and cells.mixtures is None:
            self.conjugate = tuple(self.variables)
        self.factors_are_conjugate = bool(self.conjugate)
        self.scale_name = ""
        self.is_vague = isinstance(self.factors, DirichletPrior) and max(self.factors.dirichlet.concentration) <= 1
        if cells.amount and cells.recorded.is_mapped:
            cells.set_reach(self._prior_events(), self._prior_exposure())
        if cells.gives_scale:
            self._add_updated_scale()
        elif self.q_total is not None:
            self.variables["Q_total"] = laws.given_scale(self.q_total, self.is_rate)

    def make_cells(self) -> MappedCounts:
        return self.cells_of(MappedCounts)

    def cells_of(self, kind: Any) -> Any:
        stated, history, settings = self.prior.parameters, self.prior.history, self.settings
        holds_history = "event_rate" in stated or "Q" in stated or history.get("q_total_updated", False)
        return kind(self.evidence, self.size, settings.impact, settings.q_total is None, history, holds_history)

    def _prior_events(self) -> Array:
        """What the prior on the factors is worth, by order."""
        if isinstance(self.factors, DirichletPrior) and self.factors.on_alpha:
            return self.factors.dirichlet.vector
        rng = np.random.default_rng(0)
        roots = {name: law.draw(4000, rng) for name, law in self.variables.items()}
        return self.factors.strength() * self.factors.alpha(roots, self.limit_weights).mean(axis=0)

    def _prior_exposure(self) -> float:
        """What the prior on the event rate is worth: the rate of the Gamma that has its mean and variance."""
        prior = self.prior.parameters.get("event_rate", JEFFREYS_RATE)
        return prior.rate if isinstance(prior, Gamma) else prior.mean / prior.sd**2

    def _add_updated_scale(self) -> None:
        """The exposure updates Q_total if the prior is on that, and else the event rate."""
        cells, stated = self.likelihood, self.prior.parameters
        events = self._events(cells.sure)
        tests = self._tests(cells.tally.mean)
        if "Q_total" in stated:
            self.scale_name, prior = "Q_total", stated["Q_total"]
        else:
            self.scale_name = RECORDED_RATE if cells.recorded.is_mapped else "event_rate"
            prior = stated.get("event_rate", JEFFREYS_RATE)
        is_cut = self.scale_name == "Q_total" and isinstance(prior, LogNormal) and not self.is_rate
        self.variables[self.scale_name] = self.rate = laws.ScalarVariable(
            (prior,), events, tests, cut=1.0 if is_cut else math.inf
        )
        is_apart = self.scale_name != "Q_total" or self._exposure_is_constant()
        if is_apart and isinstance(prior, Gamma):
            self.conjugate += (self.scale_name,)
        elif self.scale_name == "Q_total" and self.factors_are_conjugate:
            self.accepted = (*self.conjugate, "Q_total")
            self.factors_are_conjugate = is_apart
            self.conjugate = self.conjugate if is_apart else ()

    def _events(self, counts: Array) -> float:
        return float(self.likelihood.events_of(counts))

    def _tests(self, counts: Array) -> float:
        return float(self.likelihood.single_exposure(self._events(counts)))

    def _exposure_is_constant(self) -> bool:
        """Whether every event counts as one failure, whatever its order. Then Q_total is the event rate."""
        return bool(np.all(self.weights == 1) and np.all(self.likelihood.reach == 1) and self.likelihood.is_certain)

    def _chosen_prior(self, own_key: str) -> Prior:
        spec, prior = self.spec, self.spec.prior
        if own_key != "alpha" and self.evidence.testing is None and self.evidence.unit != exposure.HOURS:
            raise InputError(f"The {spec.definition.name} model depends on the testing scheme. {SCHEME_NEEDED}")
        spec.check_keys(spec.definition.prior_keys)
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
        return prior.weighted(spec.prior_weight)

    def _given_scale(self) -> float | Scalar | None:
        """The Q_total that is not updated, if there is one."""
        stated, cells, label = self.prior.parameters, self.likelihood, self.prior.label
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

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return Prior.load("jeffreys")

    def rival_priors(self) -> list[Prior]:
        rivals = [Prior.load(name) for name in (DEFAULT_PRIOR, "nrc-2005", "jeffreys")]
        return [rival for rival in rivals if rival.name != self.prior.name and rival.covers(self.size)]

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        return Point(stated_factors(spec, parameters, design))

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        if design.unit == EVENTS:
            if "alpha" not in point.values:
                raise InputError(SCHEME_NEEDED)
            return rng.multinomial(int(design.amount), point.values["alpha"][0], (copies, 1))
        if "Q" not in point.values:
            raise InputError("To simulate demands or hours, give Q_total. Or else give a number of `events=`.")
        return design.poisson(point.values["Q"], copies, rng)

    @classmethod
    def estimate_many(
        cls,
        spec: Specification,
        estimator: str,
        by_cause: Array,
        design: SimulationDesign,
        causes: bool,
        shrinkage: float,
    ) -> tuple[Draws, Array] | None:
        counts, size = by_cause.sum(axis=1), by_cause.shape[-1]
        if size != spec.group_size or cls.collapsed or design.unit == EVENTS:
            return None
        scheme = (design.group_amount(size), counts.sum(axis=1))
        q = counts / exposure.set_exposures(size, *scheme, design.testing, design.unit)
        weights = exposure.share_weights(size, design.testing, design.unit, *scheme)
        return factors.factors_from_basic(q, weights), np.ones(len(counts), dtype=bool)

    def _rate_posterior(self, events: Any) -> tuple[Any, Any]:
        prior: Any = self.rate.members[0]
        return prior.shape + events, prior.rate + self.likelihood.single_exposure(events)

    def exact(self, counts: Array, draws: int) -> Draws:
        if self.accepted:
            return self._accepted_draws(np.broadcast_to(counts, (draws, counts.shape[-1])))
        n, found = self.likelihood.own(counts), {}
        if self.factors_are_conjugate:
            found = self.factors.draw(n, draws, self.settings.rng("factors"))
        if self.scale_name in self.conjugate:
            shape, rate = self._rate_posterior(self.likelihood.events_of(counts))
            found[self.scale_name] = self.settings.rng("rate").standard_gamma(shape, draws) / rate
        return found

    def _exposure_of_q_total(self, roots: Draws, data_sets: Array) -> Array:
        """T, such that Q_total T events are expected."""
        cells = self.likelihood
        weights = cells.weights_after(cells.own(data_sets).sum(axis=-1))
        alpha = self.event_shares(roots, weights)
        return cells.single_exposure(cells.events_of(data_sets)) * (alpha @ cells.reach) / (alpha * weights).sum(axis=1)

    def _accepted_draws(self, data_sets: Array) -> Draws:
        rng = self.settings.rng("factors")
        is_certain = self.settings.impact != "hypotheses" or self.likelihood.is_certain

        def propose_factors(numbers: Array) -> tuple[Draws, Array]:
            counts = data_sets[:1] if is_certain else data_sets[numbers]
            proposed = self.factors.draw(self.likelihood.own(counts), len(numbers), rng, with_logs=True)
            return proposed, self._exposure_of_q_total(proposed, counts)

        events = self.likelihood.events_of(data_sets)
        drawn = acceptance.draw_with_q_total(propose_factors, self.rate.members[0], self.rate.cut, events, rng)
        return without_needless_logs(drawn)

    def exact_means(self, sample: Sample) -> dict[str, float]:
        """Under a Gamma prior, Q_total's mean is known for each draw of the factors."""
        if self.scale_name != "Q_total" or not self.accepted or not isinstance(prior := self.rate.members[0], Gamma):
            return {}
        counts = sample.each(sample.data_sets)
        means = (prior.shape + self.likelihood.events_of(counts)) / (
            prior.rate + self._exposure_of_q_total(sample.parameters, counts)
        )
        return {"Q_total": float(means.mean())}

    def event_rate(self, roots: Draws, alpha: Array, weights: Array | None) -> Array | None:
        """In a group of the target size."""
        if self.scale_name == "Q_total":
            return roots["Q_total"] / (alpha * weights).sum(axis=1)
        if self.scale_name == RECORDED_RATE:
            return roots[RECORDED_RATE] / (alpha @ self.likelihood.reach)
        return roots.get("event_rate")

    def event_shares(self, roots: Draws, weights: Array | None) -> Array:
        """Alpha, before the beta model collapses it."""
        return self.factors.alpha(roots, weights)

    def derive(self, sample: Sample) -> Draws:
        n, roots = sample.each(self.likelihood.own(sample.data_sets)), sample.parameters
        weights = self.likelihood.weights_after(n.sum(axis=-1))
        alpha = self.event_shares(roots, weights)
        scale = (self.event_rate(roots, alpha, weights), roots.get("Q_total"))
        found = factors.factors_from_alpha(alpha, weights, *scale, self.collapsed)
        if LOG_SIMPLEX in roots and weights is not None and not self.collapsed:
            found["mgl"] = factors.letters_from_log_shares(roots[LOG_SIMPLEX] + np.log(weights) * self.factors.on_alpha)
        return {"n": n} | found

    def expected_total(self, roots: Draws) -> Array | None:
        """The events to expect in the recorded groups, if the exposure gives the scale."""
        if not self.likelihood.gives_scale:
            return None
        alpha = self.event_shares(roots, self.weights)
        tests = self._tests(self.likelihood.tally.mean)
        return self.event_rate(roots, alpha, self.weights) * (alpha @ self.likelihood.reach) * tests

    def log_means(self, roots: Draws) -> Array:
        alpha = self.event_shares(roots, self.weights)
        return np.log(alpha * (self.expected_total(roots)[:, None] if self.likelihood.is_poisson else 1) + TINY)

    def reported_log_means(self, roots: Draws) -> Array:
        """The beta model has no events between one and all. They get a chance too small to be taken for real."""
        logs = self.log_means(roots)
        if not self.collapsed or self.size == 2:
            return logs
        failures = np.exp(logs) * self.weights
        means = factors.collapse(failures, self.size) / self.weights
        means[:, 1:-1] = _IMPOSSIBLE * means[:, -1:]
        return np.log((means if self.likelihood.is_poisson else normalise(means)) + TINY)

    def recorded_term(self, roots: Draws) -> tuple[float, Array] | None:
        if not self.likelihood.counts_events_apart:
            return None
        return self._events(self.likelihood.tally.mean), self.expected_total(roots)

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        alpha, events = self.event_shares(sample.parameters, self.weights), float(self.likelihood.n.sum())
        if as_reported and self.collapsed:
            alpha = factors.factors_from_alpha(alpha, self.weights, None, None, True)["alpha"]
        return Expected(alpha * events, events, self.expected_total(sample.parameters))

    def closed_form(self) -> ClosedForm:
        cells = self.likelihood
        found = self.factors.posterior(cells.n) if self.factors_are_conjugate and cells.is_certain else ClosedForm()
        if self.q_total is not None:
            return replace(found, scale_name="Q_total", scale=self.q_total)
        is_reported = self.scale_name in self.conjugate and self.scale_name != RECORDED_RATE
        if is_reported and (cells.is_certain or cells.mixtures is not None):
            posterior = Gamma(*self._rate_posterior(self._events(cells.tally.mean)))
            return replace(found, scale_name="event_rate", scale=posterior)
        return found

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return by_multiplicity.estimate(self.likelihood, self.q_total, self.collapsed, self.point_values, level)

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        strength = self.factors.strength()
        found = {self.factors.key: strength / (strength + float(self.likelihood.n.sum()))}
        if self.likelihood.gives_scale:
            found["event_rate"] = prior_share(self.rate.members[0], sample.parameters[self.scale_name])
        return found

    def history(self) -> dict[str, Any]:
        return self.likelihood.history()

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        closed, cells = self.closed_form(), self.likelihood
        if closed.letters:
            found = self.factors.updated(cells.n)
        else:
            alpha = self.event_shares(sample.parameters, self.weights)
            shares = alpha if self.weights is None else factors.shares_from_alpha(alpha, self.weights)
            found = self.factors.fitted(alpha, shares)
        if not cells.gives_scale:
            stated = {key: entry for key, entry in self.prior.parameters.items() if key in SCALE_KEYS}
            # The next step can still use this exposure, if the prior's history can hold it.
            is_kept = not cells.amount or not (stated or cells.recorded.is_mapped)
            return found | stated, bool(closed.letters) and is_kept
        draws = self.derive(sample)
        if self.scale_name == "Q_total":
            return found | {"Q_total": closed.scale or fitting.fit_rate(draws["Q_total"])}, False
        found["event_rate"] = closed.scale or fitting.fit_rate(draws["event_rate"])
        return found, bool(closed.letters and closed.scale)
