"""The BFR model with its evidence: the forms that its prior can take, and its own estimators."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.estimators import by_shocks
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound import generic_alpha
from bayes_ccf.fitting.bound.generic_alpha import SHARES
from bayes_ccf.fitting.bound.parametric import RateModel
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.arrays import Array, Draws, ratio
from bayes_ccf.likelihoods.strata import cause_table, refuse_lethal
from bayes_ccf.models.base import ByCause
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import is_proper
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import PriorVariable, ScalarVariable
from bayes_ccf.specification import Specification


class ShockModel(RateModel):
    """The prior is on each rate, with mu p in place of mu by default; or on Q_total and the rates' shares of it."""

    estimators = ("ml", "em", "moments")
    prefix = ""
    """Of the names of the rates that the prior is on."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        self.has_lethal_shocks = spec.options["lethal"]
        self.rate_names = ["lambda", "mu", "omega"] if self.has_lethal_shocks else ["lambda", "mu"]
        if not self.has_lethal_shocks:
            refuse_lethal(evidence)
        super().__init__(spec, evidence, settings)

    @classmethod
    def default_entries(cls, spec: Specification) -> dict[str, Any]:
        entries = super().default_entries(spec)
        if not spec.options["lethal"]:
            del entries["omega"]
        return entries

    def chosen_prior(self) -> Prior:
        spec = self.spec
        if generic_alpha.is_on_shares(spec.prior):
            return generic_alpha.prior_on_shares(self, has_lethal=self.has_lethal_shocks, shocks=1, p_key="p")
        stated = spec.prior.parameters if spec.prior else {}
        unused = "mu_p" if "mu" in stated else "mu"
        spec.check_prior_keys([key for key in self.definition.prior_keys if key != unused])
        if "mu" in stated and not is_proper(stated["mu"]):
            raise InputError(
                "An improper prior on mu has no posterior, as mu is unbounded when p is small. Put it on mu_p."
            )
        if "omega" in stated and not self.has_lethal_shocks:
            self.messages.append("The prior on omega is not used, as this model has no lethal shocks.")
        default = self.vague_prior(spec)
        entries = {key: entry for key, entry in default.parameters.items() if key != unused}
        return spec.prior_or(replace(default, parameters=entries))

    def make_variables(self) -> dict[str, PriorVariable]:
        stated = self.prior.parameters
        variables: dict[str, PriorVariable] = {"p": ScalarVariable((stated["p"],))}
        if self.is_on_shares:
            streams = list(ByCause._fields[: len(self.rate_names)])
            on_shares = generic_alpha.share_variables(self, streams, is_probability=False)
            return variables | {SHARES: on_shares[SHARES], self.prefix + "Q_total": on_shares["Q_total"]}
        time = self.evidence.total_exposure(self.size)
        for name in self.rate_names:
            key = "mu_p" if name == "mu" and "mu" not in stated else name
            variables[self.prefix + key] = ScalarVariable((stated[key],), exposure=time)
        return variables

    def reparameterise(self, priors: Any) -> None:
        p = priors.variable("p")
        if self.is_on_shares:  # Q_total = lambda + mu p + omega
            q_total, shares = priors.variables(self.prefix + "Q_total", SHARES)
            for stream, name in enumerate(self.rate_names):
                part = q_total * shares[..., stream]
                priors.derived(self.prefix + name, part / p if name == "mu" else part)
            return
        priors.variable(self.prefix + "lambda")
        if self.prefix + "mu_p" in self.variables:
            priors.derived(self.prefix + "mu", priors.variable(self.prefix + "mu_p") / p)

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        counts = self.likelihood
        if self.maps_events or counts.plant is None:
            return Estimate({})

        def labelled(parameters: Draws) -> dict[str, float]:
            return self.point_values(RateModel.derive(self, Sample.of(parameters, counts.tally.mean)))

        return by_shocks.estimate(counts, estimator, labelled, self.exactly, level, shrinkage)

    def unidentified(self) -> tuple[list[str], str]:
        return ([], "") if self.maps_events else by_shocks.unidentified(self.likelihood, slice(None))

    def cause_chances(self, parameters: Draws, plant: int = 0) -> Array:
        """The posterior chance of each kind of failure, as one plant's cells x kinds."""
        by_cause = np.array(self.likelihood.streams.of_plants([plant]).expected(self.formula(parameters).formula))
        return np.nan_to_num(ratio(by_cause, by_cause.sum(axis=0))).mean(axis=1).T

    def causes(self, sample: Sample) -> pd.DataFrame:
        if self.maps_events:
            raise InputError("The causes of events are told apart only when the exposure gives the scale.")
        counts = self.likelihood
        chances = self.cause_chances(sample.parameters)
        return cause_table(self.evidence, counts.part_cell, chances, list(ByCause._fields), counts.strata.size)

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        drawn = sample.parameters
        entries: dict[str, Any] = {
            "lambda": fitting.fit_gamma(drawn["lambda"]),
            "mu_p": fitting.fit_gamma(drawn["mu"] * drawn["p"]),
            "p": fitting.fit_beta(drawn["p"]),
        }
        if self.has_lethal_shocks:
            entries["omega"] = fitting.fit_gamma(drawn["omega"])
        return entries, False
