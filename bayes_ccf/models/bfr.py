"""The binomial failure rate model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number
from bayes_ccf.estimators import by_shocks
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.fitting.bound import generic_alpha as generic
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.graph import Variables
from bayes_ccf.fitting.sample import Point, Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, ratio
from bayes_ccf.formulas.shocks import NAMES, basic_from_shocks, rates_from_shares, shock_values
from bayes_ccf.inference.backend import pm
from bayes_ccf.likelihoods.by_size import CountsBySize
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.likelihoods.strata import cause_table, refuse_lethal
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta, is_proper
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable, ScalarVariable
from bayes_ccf.simulation.design import CAUSES, EVENTS, SimulationDesign


def build(prior: Variables, data: CountsBySize, m: int) -> None:
    """Components fail alone, in shocks that hit each with chance p, or all at once."""
    p = prior.variable("p")
    alone, shocks, lethal = rates(prior, p)
    k = np.arange(1, m + 1)
    Q = pm.Deterministic("Q", shocks * p**k * (1 - p) ** (m - k) + alone * (k == 1) + lethal * (k == m), dims=dim("k"))
    data.observe_basic(Q, alone, shocks, p, lethal)  # n_k ~ Poisson(N_k Q_k)


def rates(prior: Variables, p: Tensor, of: str = "") -> tuple[Tensor, Tensor, Tensor]:
    """lambda, mu and omega.

    The prior is on each, with mu p in place of mu by default; or on their shares of Q_total.
    """
    if "stream_share" in prior:
        found = rates_from_shares(
            prior.variable(of + "Q_total"), prior.variable("stream_share"), p, prior.count("stream_share") > 2
        )
        alone, shocks, *lethal = (pm.Deterministic(of + name, rate) for name, rate in found.items())
        return alone, shocks, lethal[0] if lethal else 0 * alone
    alone = prior.variable(of + "lambda")
    shocks = (
        prior.variable(of + "mu")
        if of + "mu" in prior
        else pm.Deterministic(of + "mu", prior.variable(of + "mu_p") / p)
    )
    return alone, shocks, prior.variable(of + "omega") if of + "omega" in prior else 0 * alone


class BinomialFailureRate(Model):
    name, title, headline = "bfr", "Binomial failure rate model", NAMES
    prior_keys = ("lambda", "mu", "mu_p", "p", "omega", "heterogeneity")
    options, estimators, takes_alpha = {"lethal": True}, ("ml", "em", "moments"), True
    build = staticmethod(build)
    likelihood: Any
    prefix = ""
    """Of the rates that the prior is on."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        super().__init__(spec, evidence, settings)
        self.lethal = spec.options["lethal"]
        self.rate_names = ["lambda", "mu", "omega"][: 2 + self.lethal]
        if not self.lethal:
            refuse_lethal(evidence)
        on_shares = generic.is_on_shares(spec.prior)
        self.prior = generic.prior_on_shares(self, self.lethal, 1, "p") if on_shares else self._prior_on_rates()
        self.likelihood = generic.cells_without_scale(self) or CountsBySize(
            evidence, self.size, settings.impact, self.lethal, by_plant=settings.pooling == "partial"
        )
        laws = generic.share_laws(self, list(CAUSES[: 2 + self.lethal]), False) if on_shares else self._rate_laws()
        self.variables = {"p": ScalarVariable((self.prior.parameters["p"],))}
        self.variables |= {self.prefix * (name != generic.SHARES) + name: law for name, law in laws.items()}
        self.weights = self.likelihood.weights_of(self.plant)

    def _prior_on_rates(self) -> Prior:
        spec, stated = (
            self.spec,
            self.spec.prior.parameters if self.spec.prior else {},
        )
        spec.check_keys([key for key in self.prior_keys if key != ("mu_p" if "mu" in stated else "mu")])
        if "mu" in stated and not is_proper(stated["mu"]):
            raise InputError(
                "An improper prior on mu has no posterior, as mu is unbounded when p is small. Put it on mu_p."
            )
        if "omega" in stated and not self.lethal:
            self.notes.append("The prior on omega is not used, as this model has no lethal shocks.")
        default = self.vague_prior(spec)
        kept = {key: entry for key, entry in default.parameters.items() if key != "mu_p" or "mu" not in stated}
        return spec.prior_or(replace(default, parameters=kept))

    def _rate_laws(self) -> dict[str, PriorVariable]:
        stated, time = self.prior.parameters, self.evidence.total_exposure(self.size)
        keys = ["mu_p" if name == "mu" and name not in stated else name for name in self.rate_names]
        return {key: ScalarVariable((stated[key],), exposure=time) for key in keys}

    @property
    def plant(self) -> int | None:
        """Whose row of the cells the result is for. None is a plant with no record."""
        return 0

    @classmethod
    def vague_prior(cls, spec: Specification) -> Prior:
        return Prior(
            dict.fromkeys(["lambda", "mu_p", "omega"][: 2 + spec.options["lethal"]], JEFFREYS_RATE) | {"p": Beta(2, 2)},
            title="Default prior of the BFR model",
            source="Jeffreys' rule for each Poisson rate, and a weak Beta that keeps p away from 0 and 1",
            name="default",
        )

    def rival_priors(self) -> list[Prior]:
        if generic.SHARES in self.variables:
            return generic.rivals(self)
        default = self.vague_prior(self.spec)
        return [default] if self.prior.parameters != default.parameters else []

    def rival_entries(self) -> list[dict[str, Any]]:
        return [] if generic.SHARES in self.variables else [{"p": p} for p in (Beta(1, 1), Beta(2, 6), Beta(6, 2))]

    @classmethod
    def point(cls, spec: Specification, parameters: Mapping[str, Any], design: SimulationDesign) -> Point:
        given = {"omega": 0.0} | spec.stated(parameters, NAMES)
        if len(given) < 4:
            raise InputError("The bfr model needs lambda, mu and p, and takes omega too.")
        if given["omega"] and not spec.options["lethal"]:
            raise InputError("A model with no lethal shocks has no omega. Leave out one or the other.")
        roots = {key: np.array([check_number(key, given[key], high=1 if key == "p" else 1e15)]) for key in NAMES}
        size = spec.size_needed()
        return Point(
            roots | factors.factors_from_basic(basic_from_shocks(size, *shock_values(roots)), design.weights(size))
        )

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        q = point.values["Q"]
        if design.unit == EVENTS and (design.testing is None or not q.any()):
            raise InputError(SCHEME_NEEDED if q.any() else "These rates are all 0, so there can be no events.")
        (lam, mu, p, omega), only = shock_values(point.values), np.eye(3)
        return design.poisson(
            basic_from_shocks(q.shape[1], lam * only[0], mu * only[1], p, omega * only[2]), copies, rng
        )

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
        if design.testing == exposure.STAGGERED or design.unit == EVENTS:
            return None
        size, lethal = spec.size_needed(), spec.options["lethal"] and estimator != "moments"
        roots, shown, converged = by_shocks.of_simulated(estimator, by_cause, design.amount, causes, lethal, shrinkage)
        return factors.factors_from_basic(basic_from_shocks(size, *roots), design.weights(size)) | shown, converged

    def complete(self, sample: Sample) -> Draws:
        roots, of = sample.parameters, self.prefix
        if generic.SHARES in self.variables:
            found = rates_from_shares(roots[of + "Q_total"], roots[generic.SHARES], roots["p"], self.lethal)
            return {of + name: rate for name, rate in found.items()}
        return {of + "mu": roots[of + "mu_p"] / roots["p"]} if of + "mu_p" in self.variables else {}

    def _from_roots(self, roots: Draws, data_sets: Array) -> Draws:
        found = {name: roots[name] for name in NAMES if name in roots}
        found |= factors.factors_from_basic(basic_from_shocks(self.size, *shock_values(roots)), self.weights)
        return self.likelihood.n_of(data_sets, self.plant) | found

    def derive(self, sample: Sample) -> Draws:
        found = self._from_roots(sample.parameters, sample.data_sets)
        return found | ({"n": sample.each(found["n"])} if "n" in found else {})

    def log_means(self, roots: Draws) -> Array:
        values = shock_values(roots)
        return np.log(self.likelihood.means(basic_from_shocks(self.size, *values), *values) + TINY)

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        if not isinstance(self.likelihood, CountsBySize) or self.plant is None:
            return Estimate({})

        def labelled(roots: Draws) -> dict[str, float]:
            return self.point_values(self._from_roots(roots, self.likelihood.tally.mean[None]))

        return by_shocks.estimate(self.likelihood, self.plant, estimator, labelled, level, shrinkage)

    def unidentified(self) -> tuple[list[str], str]:
        return by_shocks.unidentified(self.likelihood, slice(None)) if self.likelihood.is_poisson else ([], "")

    def cause_chances(self, roots: Draws, plant: int = 0) -> Array:
        by_cause = np.array(self.likelihood.streams.of_plants([plant]).by_cause(*shock_values(roots)))
        return np.nan_to_num(ratio(by_cause, by_cause.sum(axis=0))).mean(axis=1).T

    def causes(self, sample: Sample) -> pd.DataFrame:
        if not self.likelihood.is_poisson:
            raise InputError("The causes of events are told apart only when the exposure gives the scale.")
        chances = self.cause_chances(sample.parameters)
        return cause_table(self.evidence, self.likelihood.part_cell, chances, list(CAUSES), self.likelihood.strata.size)

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        roots = sample.parameters | {"mu_p": sample.parameters["mu"] * sample.parameters["p"]}
        found = {key: fitting.fit_gamma(roots[key]) for key in ["lambda", "mu_p", "omega"][: 2 + self.lethal]}
        return found | {"p": fitting.fit_beta(roots["p"])}, False
