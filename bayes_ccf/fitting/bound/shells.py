"""The generalized binomial model with its evidence: how many shells it has, and the forms that its prior can take."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound import generic_alpha
from bayes_ccf.fitting.bound.parametric import DemandModel
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.arrays import NEARLY_ONE, TINY, Draws
from bayes_ccf.formulas.shells import shells_from_shares
from bayes_ccf.likelihoods.on_demand import DemandCounts
from bayes_ccf.likelihoods.strata import cause_table, refuse_lethal
from bayes_ccf.priors.distributions import Dirichlet
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import DirichletVariable, Fixed, PriorVariable, SortedBetas
from bayes_ccf.results import names
from bayes_ccf.specification import Specification

_VAGUE_DEMANDS = 100
"""A prior that is worth fewer demands than this is vague."""


class ShellModel(DemandModel):
    """The prior is on the shells' weights and p; or on Q_total, each shell's share of it, and the harsh shells' p."""

    tells_lethal_shocks_apart = True

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings) -> None:
        self.has_lethal_shocks = spec.options["lethal"]
        self.coherent_shells = int(self.has_lethal_shocks)
        self.free_shells = spec.options["shells"] - self.coherent_shells
        """Those whose p is not fixed."""
        # The coherent shell alone still has a shell of no failures beside it.
        self.shell_count = self.coherent_shells + max(self.free_shells, 1)
        if not self.has_lethal_shocks:
            refuse_lethal(evidence)
        super().__init__(spec, evidence, settings)

        first = 1 - self.coherent_shells
        self.coords["shell"] = range(first, first + self.shell_count)
        weight_labels = [f"weight {shell}" for shell in self.coords["shell"]]
        self.coords["shell_parameter"] = weight_labels + [f"p {shell}" for shell in range(1, self.free_shells + 1)]
        self.is_vague = not self.is_on_shares and self._demands_in_prior() < _VAGUE_DEMANDS
        if not self.free_shells and self._has_incomplete_or_nonlethal_failures():
            raise InputError(
                "The coherent shell alone fails all or none, so it cannot give these data. Use more `shells=`."
            )

    def _demands_in_prior(self) -> float:
        weights = self.variables["shell_weight"]
        p = self.variables["shell_p"]
        in_weights = weights.concentration.sum() if isinstance(weights, DirichletVariable) else 0
        return max([in_weights, *(beta.a + beta.b for beta in (p.members if isinstance(p, SortedBetas) else ()))])

    def _has_incomplete_or_nonlethal_failures(self) -> bool:
        counts = self.likelihood
        incomplete = counts.seen @ ((counts.order > 0) & (counts.order < counts.size))
        return bool(incomplete or (isinstance(counts, DemandCounts) and counts.named_nonlethal))

    @classmethod
    def default_entries(cls, spec: Specification) -> dict[str, Any]:
        coherent = [0.5] if spec.options["lethal"] else []
        harsh = [1.0] * (spec.options["shells"] - len(coherent) - 1)
        weights = [*coherent, *harsh, 10.0]
        entries = super().default_entries(spec)
        return entries | {"shell_weight": Dirichlet(weights)} if len(weights) > 1 else entries

    def chosen_prior(self) -> Prior:
        if self.free_shells and generic_alpha.is_on_shares(self.spec.prior):
            harsh = self.free_shells - 1
            return generic_alpha.prior_on_shares(self, has_lethal=self.has_lethal_shocks, shocks=harsh, p_key="shell_p")
        return super().chosen_prior()

    def rival_entries(self) -> list[dict[str, Any]]:
        return super().rival_entries() if self.free_shells else []

    def make_variables(self) -> dict[str, PriorVariable]:
        if not self.is_on_shares:
            return self._variables_on_shells(self.prior)
        self.coords["harsh_shell"] = harsh = range(1, self.free_shells)
        shells = [self.free_shells, *harsh, *range(self.coherent_shells)]
        variables = generic_alpha.share_variables(self, [f"shell {shell}" for shell in shells], is_probability=True)
        if harsh:
            variables["excess_p"] = SortedBetas(self.prior.each("shell_p", len(harsh)), dims=("harsh_shell",))
        return variables

    def _variables_on_shells(self, prior: Prior) -> dict[str, PriorVariable]:
        dims = ("shell",)
        weights: PriorVariable = Fixed([1.0], dims=dims)
        p: PriorVariable = Fixed([1.0, 0.0], dims=dims)
        if self.shell_count > 1:
            weights = DirichletVariable(
                prior.dirichlet("shell_weight", self.shell_count, "a shell count of").vector, dims=dims
            )
        if self.free_shells:
            p = SortedBetas(prior.each("shell_p", self.free_shells), self.coherent_shells, dims=dims)
        return {"shell_weight": weights, "shell_p": p}

    def reparameterise(self, priors: Any) -> None:
        if self.is_on_shares:
            excess = priors.variable("excess_p") if "excess_p" in self.variables else None
            q_total, shares = priors.variables("Q_total", generic_alpha.SHARES)
            weights, p = shells_from_shares(q_total, shares, excess, self.has_lethal_shocks)
            priors.derived("shell_weight", weights, dims=("shell",))
            priors.derived("shell_p", p, dims=("shell",))

    def complete(self, sample: Sample) -> Draws:
        """`shells` holds the weights and the free p side by side, for ArviZ's pair plots."""
        completed = super().complete(sample)
        parameters = sample.parameters | completed
        free_p = parameters["shell_p"][:, self.shell_count - self.free_shells :]
        return completed | {"shells": np.hstack([parameters["shell_weight"], free_p])}

    def search_variables(self) -> dict[str, PriorVariable]:
        return self._variables_on_shells(self.vague_prior(self.spec))

    def starts(self, failure_chance: float) -> Iterator[dict[str, Any]]:
        """Spread over the harshest shell's p, and over the harsh shells' share of the failures."""
        coherent = np.ones(self.coherent_shells)
        has_harsh = self.free_shells > 1
        for harshness, share in itertools.product((0.03, 0.2, 0.6) if has_harsh else (0.5,), (0.02, 0.3)):
            p = np.full(self.free_shells, failure_chance)
            if has_harsh:
                p = np.geomspace(
                    failure_chance + harshness * (1 - failure_chance), failure_chance / 2, self.free_shells
                )
            weights = share * failure_chance / np.append(10 * coherent, p[:-1])
            yield {"shell_weight": np.append(weights, 1.0), "shell_p": np.append(coherent, p)}

    def causes(self, sample: Sample) -> pd.DataFrame:
        counts = self.likelihood
        if not isinstance(counts, DemandCounts):
            raise InputError(
                "These data have no demands on a group to assign causes to. See lethal_probability instead."
            )
        from_coherent = sample.parameters["shell_weight"][:, :1] * counts.lethal_ways.ravel()
        lethal = np.minimum(from_coherent / (np.exp(self.log_means(sample.parameters)) + TINY), 1).mean(axis=0)
        chances = np.stack([1 - lethal, lethal], axis=1)
        return cause_table(self.evidence, counts.part_cell, chances, ["nonlethal", "lethal"], counts.strata.size)

    def _logit_variances(self, sample: Sample) -> dict[str, float]:
        shells = {name: sample.parameters[name] for name in ("shell_weight", "shell_p")}
        labelled = names.labelled(shells, self.coords)
        return {label: float(special.logit(np.clip(draws, TINY, NEARLY_ONE)).var()) for label, draws in labelled}

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """The mildest shell's weight is left out, as it only mirrors the others."""
        before = self._logit_variances(self.prior_draws(20_000, np.random.default_rng(0)))
        after = self._logit_variances(sample)
        del before[f"shell_weight[{self.coords['shell'][-1]}]"]
        return {label: min(after[label] / variance, 1.0) for label, variance in before.items() if variance > 1e-9}

    def marginals(self, sample: Sample) -> tuple[dict[str, Any], bool]:
        free = {name: variable for name, variable in self.search_variables().items() if not variable.is_given}
        return {name: variable.fitted(sample.parameters[name]) for name, variable in free.items()}, False
