"""A model of factors with its evidence. They all have one likelihood, and differ in their parameters and priors."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, Note
from bayes_ccf.estimators import by_multiplicity
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.fitting import acceptance
from bayes_ccf.fitting.bound import factor_scale
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.factor_priors import (
    LOG_SIMPLEX,
    DirichletPrior,
    factor_prior,
    factors_in_graph,
    without_needless_logs,
)
from bayes_ccf.fitting.bound.factor_scale import RECORDED_RATE, SCALE_KEYS
from bayes_ccf.fitting.sample import ClosedForm, Expected, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, ones_like, orders
from bayes_ccf.inference.backend import pt
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors import extrapolation, fitting
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Gamma, prior_share
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import ScalarVariable, q_total_variable
from bayes_ccf.results.formula import factor_basic_events, factor_results, formula_of
from bayes_ccf.specification import Specification

DEFAULT_PRIOR = "nrc-2015"
IMPOSSIBLE = 1e-100
"""The relative chance of an event that the model cannot produce. Zero would make every score infinite."""


def generic_rivals(prior: Prior, size: int) -> list[Prior]:
    """The usual priors on alpha, but for the one in use."""
    rivals = [Prior.load(name) for name in (DEFAULT_PRIOR, "nrc-2005", "jeffreys")]
    return [rival for rival in rivals if rival.name != prior.name and rival.covers(size)]


class FactorModel(BoundModel):
    """Its prior is a Dirichlet on alpha, or is on the model's own factors."""

    likelihood: MappedCounts
    scale_name = ""
    """The variable that the exposure updates, if there is one."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.own_key = self.definition.parameters[0].name
        self.prior = self._chosen_prior()
        self.factors = factor_prior(self.prior, self.definition, self.size)
        self.likelihood = counts = self.make_likelihood()
        self.weights = counts.weights
        self.limit_weights = exposure.share_weights(self.size, evidence.testing, evidence.unit)
        """w_k in the limit of many demands."""
        factor_scale.check_prior_suits(self.prior, evidence.testing)
        self.q_total, on_scale = factor_scale.given_q_total(self.prior, counts, settings, self.is_rate)
        self.messages += on_scale
        if "Q" in self.definition.headline and not evidence.exposure and self.q_total is None:
            self.messages.append("Q_k needs a scale, so only factors are reported. Give an exposure or `q_total=`.")
        self.is_vague = isinstance(self.factors, DirichletPrior) and max(self.factors.dirichlet.concentration) <= 1

        self.variables = self.factors.variables(counts.by_block(counts.certain_counts).sum(axis=0))
        self.factor_names = tuple(self.variables)
        if "higher_letters" in self.variables:
            self.coords["letter"] = range(3, self.size + 1)
        if self.factors.is_conjugate(self.weights) and counts.uncertain_events is None:
            self.conjugate = self.factor_names
        if counts.amount and counts.recorded.is_mapped:
            counts.set_reach(self._prior_events(), factor_scale.prior_exposure(self.prior))
        if counts.gives_scale:
            self._add_updated_scale()
        elif self.q_total is not None:
            self.variables["Q_total"] = q_total_variable(self.q_total, self.is_rate, is_given=True)

    def make_likelihood(self, kind: type[MappedCounts] = MappedCounts) -> Any:
        uses_exposure = self.settings.q_total is None
        earlier = factor_scale.earlier_tests(self.prior)
        return kind(self.evidence, self.size, self.settings.impact, uses_exposure=uses_exposure, earlier=earlier)

    # The prior

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return Prior.load("jeffreys")

    def rival_priors(self) -> list[Prior]:
        return generic_rivals(self.prior, self.size)

    def _chosen_prior(self) -> Prior:
        prior = self.spec.prior
        if self.own_key != "alpha" and self.evidence.testing is None and self.evidence.unit != exposure.HOURS:
            raise InputError(f"The {self.definition.name} model depends on the testing scheme. {SCHEME_NEEDED}")
        self.spec.check_prior_keys(self.definition.prior_keys)
        stated = [key for key in dict.fromkeys(("alpha", self.own_key)) if prior and key in prior.parameters]
        if len(stated) > 1:
            raise InputError(f"The prior gives the factors twice, as {' and as '.join(stated)}. Keep one.")
        if prior is None or not stated:
            default, on_extrapolation = extrapolation.for_size(Prior.load(DEFAULT_PRIOR), self.size)
            self.messages.append(Note(f"No prior was given for the factors, so {DEFAULT_PRIOR} is used."))
            if on_extrapolation:
                self.messages.append(on_extrapolation)
            prior = default if prior is None else replace(prior.filled(default.parameters), basis=default.basis)
        return prior.weighted(self.spec.prior_weight)

    def _prior_events(self) -> Array:
        """What the prior on the factors is worth, by order."""
        if isinstance(self.factors, DirichletPrior) and self.factors.on_alpha:
            return self.factors.dirichlet.vector
        rng = np.random.default_rng(0)
        drawn = {name: self.variables[name].draw(4000, rng) for name in self.factor_names}
        return self.factors.strength() * self.factors.alpha(drawn, self.limit_weights).mean(axis=0)

    def scale_data(self) -> tuple[float, float]:
        """The events that are certain, and N_1: about what the scale will learn from."""
        counts = self.likelihood
        return float(counts.events_of(counts.certain_counts)), float(counts.single_exposure(counts.events))

    def _add_updated_scale(self) -> None:
        """The exposure updates Q_total if the prior is on that, and else the event rate."""
        counts = self.likelihood
        events, tests = self.scale_data()
        if "Q_total" in self.prior.parameters:
            self.scale_name = "Q_total"
            variable = q_total_variable(self.prior.parameters["Q_total"], self.is_rate, events=events, exposure=tests)
            # Q_total is independent of the factors only if it is the event rate, whatever the events' orders.
            is_independent = bool(np.all(self.weights == 1) and np.all(counts.reach == 1) and counts.is_certain)
        else:
            self.scale_name = RECORDED_RATE if counts.recorded.is_mapped else "event_rate"
            variable = ScalarVariable((self.prior.parameters.get("event_rate", JEFFREYS_RATE),), events, tests)
            is_independent = True
        assert isinstance(variable, ScalarVariable)
        self.variables[self.scale_name] = self.scale = variable
        if is_independent and isinstance(variable.members[0], Gamma):
            self.conjugate += (self.scale_name,)
        elif self.scale_name == "Q_total" and self.conjugate:
            self.accepted = (*self.conjugate, "Q_total")
            if not is_independent:
                self.conjugate = ()

    @property
    def factors_are_conjugate(self) -> bool:
        return self.factor_names[0] in self.conjugate

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        strength = self.factors.strength()
        shares = {self.factors.key: strength / (strength + float(self.likelihood.n.sum()))}
        if self.scale_name:
            shares["event_rate"] = prior_share(self.scale.members[0], sample.parameters[self.scale_name])
        return shares

    # The graph

    def build(self, priors: Any, likelihood: MappedCounts) -> None:
        likelihood.observe_basic_events(self.basic_events_in_graph(priors, likelihood))

    def basic_events_in_graph(self, priors: Any, likelihood: MappedCounts) -> Tensor:
        """Add the priors and the model's formula. Gives Q_1..Q_m as the likelihood takes them."""
        weights = likelihood.numbers["weights"]
        sets = factors.sets_containing_one(self.size)
        values = self.factors_in_graph(priors, weights)

        def basic_events(q_total: Tensor) -> Tensor:
            scaled = {"Q": q_total * values["shares"] / sets} if "shares" in values else {}
            return formula_of(self.definition, values | scaled | {"Q_total": q_total}, weights=weights).formula(
                self.size
            )

        per_unit = basic_events(1.0)
        if not self.scale_name and self.q_total is None:
            if likelihood.scheme_known:
                priors.name_factors(normalise(self.over_causes(per_unit) * sets), weights, self.size)
            return self._as_observed(per_unit, values)
        shares = normalise(self.over_causes(self._as_observed(per_unit, values)) * sets)
        q = basic_events(self._q_total_in_graph(priors, likelihood, events_per_failure=shares / weights))
        return self._as_observed(self.named_basic_events(priors, q), values)

    def factors_in_graph(self, priors: Any, weights: Tensor) -> Draws:
        free = {name: priors.variable(name) for name in self.factor_names}
        return factors_in_graph(self.own_key, self.factors, free, priors, weights)

    def over_causes(self, q: Tensor) -> Tensor:
        """Q_1..Q_m, from what the formula gives."""
        return q

    def named_basic_events(self, priors: Any, q: Tensor) -> Tensor:
        return priors.derived("Q", q, dims=("k",))

    def _as_observed(self, q: Tensor, values: Draws) -> Tensor:
        """A model that lumps multiple failures has its dependent part spread over the orders by the higher letters."""
        if not self.definition.lumps_multiple_failures or self.size == 2:
            return q
        higher = values["higher_letters"]
        spread = factors.shares_from_letters(pt.concatenate([ones_like(higher[:1]), higher]))
        alone = q[0] * (orders(self.size) == 1)
        dependent = q[-1] * spread / factors.sets_containing_one(self.size)
        return alone + dependent

    def _q_total_in_graph(self, priors: Any, likelihood: MappedCounts, events_per_failure: Tensor) -> Tensor:
        """`events_per_failure` has a term for each order."""
        if self.scale_name == "event_rate":
            return priors.derived("Q_total", priors.variable("event_rate") / events_per_failure.sum())
        if self.scale_name == RECORDED_RATE:
            recorded_per_failure = (events_per_failure * likelihood.numbers["reach"]).sum()
            q_total = priors.derived("Q_total", priors.variable(RECORDED_RATE) / recorded_per_failure)
        else:
            q_total = priors.variable("Q_total")
        if self.scale_name:
            priors.derived("event_rate", q_total * events_per_failure.sum())
        return q_total

    # Exact draws

    def _scale_posterior(self, events: Any) -> tuple[Any, Any]:
        """The shape and the rate, where the scale is conjugate."""
        prior: Any = self.scale.members[0]
        return prior.shape + events, prior.rate + self.likelihood.single_exposure(events)

    def exact(self, data_sets: Array, draws: int) -> Draws:
        if self.accepted:
            return self._accepted_draws(data_sets, draws)
        drawn: Draws = {}
        if self.factors_are_conjugate:
            counts = self.likelihood.reported_counts(data_sets)
            drawn = without_needless_logs(self.factors.draw(counts, draws, self.settings.rng("factors")))
        if self.scale_name in self.conjugate:
            shape, rate = self._scale_posterior(self.likelihood.events_of(data_sets))
            drawn[self.scale_name] = self.settings.rng("rate").standard_gamma(shape, draws) / rate
        return drawn

    def _exposure_of_q_total(self, parameters: Draws, data_sets: Array) -> Array:
        """T, such that Q_total T events are expected."""
        counts = self.likelihood
        weights = counts.weights_after(counts.reported_counts(data_sets).sum(axis=-1))
        alpha = self.event_shares(parameters, weights)
        tests = counts.single_exposure(counts.events_of(data_sets))
        return tests * (alpha @ counts.reach) / (alpha * weights).sum(axis=1)

    def _accepted_draws(self, data_sets: Array, draws: int) -> Draws:
        rng = self.settings.rng("factors")

        def propose_factors(numbers: Array) -> tuple[Draws, Array]:
            their_data = data_sets if len(data_sets) == 1 else data_sets[numbers]
            proposed = self.factors.draw(self.likelihood.reported_counts(their_data), len(numbers), rng)
            return proposed, self._exposure_of_q_total(proposed, their_data)

        events = np.broadcast_to(self.likelihood.events_of(data_sets), draws)
        drawn = acceptance.draw_with_q_total(propose_factors, self.scale.members[0], self.scale.cut, events, rng)
        return without_needless_logs(drawn)

    def exact_means(self, sample: Sample) -> dict[str, float]:
        """Under a Gamma prior, Q_total's mean is known for each draw of the factors."""
        if not self.accepted or not isinstance(prior := self.scale.members[0], Gamma):
            return {}
        data_sets = sample.each(sample.data_sets)
        shape = prior.shape + self.likelihood.events_of(data_sets)
        return {
            "Q_total": float(np.mean(shape / (prior.rate + self._exposure_of_q_total(sample.parameters, data_sets))))
        }

    def closed_form(self) -> ClosedForm:
        counts = self.likelihood
        closed = self.factors.posterior(counts.n) if self.factors_are_conjugate and counts.is_certain else ClosedForm()
        if self.q_total is not None:
            return replace(closed, scale_name="Q_total", scale=self.q_total)
        is_one_gamma = self.scale_name in self.conjugate and (counts.is_certain or counts.uncertain_events is not None)
        if is_one_gamma and self.scale_name != RECORDED_RATE:
            return replace(closed, scale_name="event_rate", scale=Gamma(*self._scale_posterior(counts.events)))
        return closed

    # Results

    def event_shares(self, parameters: Draws, weights: Array | None) -> Array:
        """Alpha as the events show it, before any lumping."""
        return self.factors.alpha(parameters, weights)

    def event_rate(self, parameters: Draws, alpha: Array, weights: Array | None) -> Tensor:
        """In a group of the target size, if the exposure gives the scale."""
        if self.scale_name == "Q_total":
            return parameters["Q_total"] / (alpha * weights).sum(axis=1)
        if self.scale_name == RECORDED_RATE:
            return parameters[RECORDED_RATE] / (alpha @ self.likelihood.reach)
        return parameters.get("event_rate")

    def derive(self, sample: Sample) -> Draws:
        parameters = sample.parameters
        n = sample.each(self.likelihood.reported_counts(sample.data_sets))
        weights = self.likelihood.weights_after(n.sum(axis=-1))
        alpha = self.event_shares(parameters, weights)
        event_rate = self.event_rate(parameters, alpha, weights)
        results = factor_results(
            self.definition, alpha, weights, event_rate=event_rate, q_total=parameters.get("Q_total")
        )
        if LOG_SIMPLEX in parameters and weights is not None and not self.definition.lumps_multiple_failures:
            log_shares = parameters[LOG_SIMPLEX] + (np.log(weights) if self.factors.on_alpha else 0)
            results["mgl"] = factors.letters_from_log_shares(log_shares)
        return {"n": n} | results

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        return by_multiplicity.estimate(
            self.definition, self.likelihood, self.q_total, self.point_values, level, self.exactly
        )

    def history(self) -> dict[str, Any]:
        return self.likelihood.history()

    def stated_scale(self) -> dict[str, Any]:
        """The prior's entry for Q_total or the event rate, if it has one."""
        return {key: entry for key, entry in self.prior.parameters.items() if key in SCALE_KEYS}

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        closed = self.closed_form()
        counts = self.likelihood
        if closed.letters:
            entries = self.factors.updated(counts.n)
        else:
            alpha = self.event_shares(sample.parameters, self.weights)
            shares = alpha if self.weights is None else factors.shares_from_alpha(alpha, self.weights)
            entries = self.factors.fitted(alpha, shares)
        if not self.scale_name:
            stated = self.stated_scale()
            # The next step can still learn from an unused exposure, if the prior's history can hold it.
            nothing_is_lost = not counts.amount or not (stated or counts.recorded.is_mapped)
            return entries | stated, bool(closed.letters) and nothing_is_lost
        key = "Q_total" if self.scale_name == "Q_total" else "event_rate"
        entries[key] = closed.scale or fitting.fit_rate(self.derive(sample)[key])
        return entries, bool(closed.letters and closed.scale) and key == "event_rate"

    # The likelihood

    def _expected_events(self, parameters: Draws, alpha: Array) -> Array | None:
        """The events to expect in the recorded groups, if the exposure gives the scale."""
        if not self.scale_name:
            return None
        counts = self.likelihood
        recorded_rate = self.event_rate(parameters, alpha, self.weights) * (alpha @ counts.reach)
        return recorded_rate * counts.single_exposure(counts.events)

    def expected_recorded(self, parameters: Draws) -> Array | None:
        if not self.likelihood.counts_events_apart:
            return None
        return self._expected_events(parameters, self.event_shares(parameters, self.weights))

    def reported_log_means(self, parameters: Draws) -> Array:
        weights = np.ones(self.size) if self.weights is None else self.weights
        alpha = self.event_shares(parameters, weights)
        q_total = np.ones(len(alpha))
        if self.likelihood.is_poisson:
            q_total = self.event_rate(parameters, alpha, weights) * (alpha @ weights)
        shares = factors.shares_from_alpha(alpha, weights)
        q = factor_basic_events(self.definition, shares, weights, q_total, parameters.get("cause_given_k"))
        # The likelihood's own weights leave out the earlier steps' tests, which alpha and these weights include.
        by_order = self.likelihood.numbers["weights"] / weights
        means = self.likelihood.means(q * by_order.reshape(-1, *[1] * (q.ndim - 2)))
        if self.definition.lumps_multiple_failures:
            means[:, 1:-1] = IMPOSSIBLE * means[:, -1:]
        return np.log(means + TINY)

    def log_means(self, parameters: Draws) -> Array:
        if not self.definition.lumps_multiple_failures:
            return self.reported_log_means(parameters)
        alpha = self.event_shares(parameters, self.weights)
        total = self._expected_events(parameters, alpha) if self.likelihood.is_poisson else None
        return np.log((alpha if total is None else alpha * total[:, None]) + TINY)

    def expected(self, sample: Sample, as_reported: bool = True) -> Expected:
        alpha = self.event_shares(sample.parameters, self.weights)
        total = self._expected_events(sample.parameters, alpha)
        if as_reported and self.definition.lumps_multiple_failures:
            alpha = factor_results(self.definition, alpha, self.weights)["alpha"]
        events = float(self.likelihood.n.sum())
        return Expected(alpha * events, events, total)
