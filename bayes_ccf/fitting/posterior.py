"""A posterior, with all that lies behind it."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, Note, unknown
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting import cautions, closed_forms, influence, outcomes, predictive, sampling
from bayes_ccf.fitting.bound.base import BoundModel, FittedModel
from bayes_ccf.fitting.bound.drawn import OWN
from bayes_ccf.fitting.bound.factor_priors import LOG_SIMPLEX
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import bind
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.summary import summarise
from bayes_ccf.models.base import Family
from bayes_ccf.progress import shown
from bayes_ccf.results import names
from bayes_ccf.specification import Specification
from bayes_ccf.version import __version__

_NOISY_MEAN = 0.1
_MOST_SHARES_SHOWN = 8
_MOST_OWN_SCALARS_SHOWN = 12
_FEWEST_DRAWS_IN_A_TAIL = 10


def _percentile_name(probability: float) -> str:
    """Such as p05, p95 and p97.5."""
    return f"p{round(100 * probability, 8):02.10g}"


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz-stats")
    return {"bayes-ccf": __version__, "python": sys.version.split()[0], **{name: version(name) for name in libraries}}


@dataclass(eq=False)
class Posterior:
    """`spec`, `evidence` and `stated_settings` are as the user gave them. `model` has them as they were used."""

    spec: Specification
    evidence: Evidence
    stated_settings: Settings
    model: FittedModel
    sample: Sample
    diagnostics: Diagnostics
    messages: Sequence[str]
    """The notes and warnings that do not follow from the draws."""
    versions: dict[str, str] = field(default_factory=_versions)
    command: str | None = None

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def is_own_model(self) -> bool:
        """Whether it is the posterior of a user's own PyMC model."""
        return self.spec.definition.name == OWN.name

    @property
    def bound(self) -> BoundModel:
        """The model, for work that needs its likelihood and its prior."""
        if not isinstance(self.model, BoundModel):
            raise InputError(
                "That needs one model's evidence and prior, and this fit is known only by its draws. "
                "For your own PyMC model, use PyMC and ArviZ; for an average, use the fits that it is of."
            )
        return self.model

    # The results

    @cached_property
    def draws(self) -> Draws:
        return self.model.results(self.sample)

    def labelled(self) -> dict[str, Array]:
        return dict(names.labelled(self.draws, self.model.coords))

    @property
    def _has_closed_forms(self) -> bool:
        is_exact = len(self.sample.data_sets) == 1 and self.settings.method in ("auto", "exact")
        return is_exact and isinstance(self.model, BoundModel)

    @cached_property
    def _closed(self) -> closed_forms.Statistics:
        """The statistics that are known better than the draws give them."""
        closed: closed_forms.Statistics = {}
        if self._has_closed_forms:
            closed = closed_forms.of_model(self.bound)
            closed |= {label: {"mean": mean} for label, mean in self.bound.exact_means(self.sample).items()}
        return closed | closed_forms.system_means(self.draws, closed)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return summarise(self.labelled().items(), self._closed)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The statistics, with maximum likelihood beside them."""
        mle = self.model.estimate().values
        return self.statistics.assign(mle=[mle.get(label, np.nan) for label in self.statistics.index])

    def table_at(self, level: float) -> tuple[pd.DataFrame, list[str]]:
        """The table with the central interval of this probability, and a caution if too few draws lie beyond it."""
        tail = (1 - level) / 2
        levels = np.array([tail, 0.5, 1 - tail])
        closed = closed_forms.of_model(self.bound, levels) if self._has_closed_forms else {}
        table = self.table.copy()
        ends: list[Any] = []
        for label, draws in self.labelled().items():
            if "p05" in closed.get(label, {}):
                ends.append([closed[label]["p05"], closed[label]["p95"]])
            else:
                ends.append(np.quantile(draws, [tail, 1 - tail]) if np.isfinite(draws).all() else [np.nan, np.nan])
        table[["p05", "p95"]] = np.array(ends)
        table = table.rename(columns={"p05": _percentile_name(tail), "p95": _percentile_name(1 - tail)})
        beyond = tail * self.diagnostics.min_ess
        if beyond >= _FEWEST_DRAWS_IN_A_TAIL:
            return table, []
        return table, [
            f"Only about {beyond:.2g} effective draws lie beyond each end of this interval, so the ends that have no "
            "closed form are rough. Fit again with more `draws=`."
        ]

    def compact(self) -> "Posterior":
        """Keep the summary, and let go of draws that can be derived again."""
        _ = self.table, self.warnings
        vars(self).pop("draws", None)
        return self

    def quantity(self, label: str | None = None) -> str:
        """Check a result's name. The default is the most telling one: that all fail, or else the top alpha."""
        known = self.statistics.index
        if label is None:
            preferred = (f"{name}[{self.size}]" for name in ("average_at_least", "at_least", "Q", "alpha"))
            return next(name for name in preferred if name in known)
        if not isinstance(label, str) or label not in known:
            raise unknown("quantity", label, known)
        return label

    def leading(self) -> list[str]:
        """The results that a short summary shows. For a user's own model, its scalar variables come first."""
        headline = self.spec.definition.headline
        if self.is_own_model:
            scalars = [name for name, draws in self.sample.parameters.items() if draws.ndim == 1]
            headline = tuple(sorted(name for name in scalars if name != "Q_total")[:_MOST_OWN_SCALARS_SHOWN])
        return names.leading(headline, self.statistics.index)

    def exactly(self) -> Array:
        """P_0..P_m of every draw."""
        exactly = self.model.exactly(self.draws)
        if exactly is None:
            missing = "a mission time (`mission_time=`)" if "Q" in self.draws else "an exposure, or Q_total"
            raise InputError(f"System probabilities need {missing}. Fit again with it.")
        return exactly

    def sample_at_means(self) -> Sample:
        """One draw, with every parameter at its mean. That is the exact mean where it is known."""
        parameters = self.sample.parameters
        means = {name: parameters[name].mean(axis=0, keepdims=True) for name in parameters if name != LOG_SIMPLEX}
        for name in set(means) & set(self.draws):
            labels = [label for label, _ in names.labelled({name: means[name]}, self.model.coords)]
            if all("mean" in self._closed.get(label, {}) for label in labels) and not self.spec.defence:
                means[name] = np.array([self._closed[label]["mean"] for label in labels]).reshape(means[name].shape)
        return Sample.of(means, self.model.likelihood.tally.mean)

    def exactly_at_means(self) -> Array:
        """P_0..P_m at a point: with the factors and the scale at their means, or else with each basic event at its own.

        The parameters of shocks and shells trade off against each other. At their means together, a multiple failure
        can be three times as likely as the posterior says.
        """
        family = self.spec.definition.family
        if family.is_per_demand:
            return self.exactly().mean(axis=0)
        if family in (Family.RATES, Family.SHOCKS):
            exactly = self.model.exactly({"Q": self.draws["Q"].mean(axis=0, keepdims=True)})
        else:
            exactly = self.model.exactly(self.model.derive(self.sample_at_means()))
        return self.exactly()[0] if exactly is None else exactly[0]

    def failure_chance(self) -> Array:
        """Q_total of every draw, as a probability."""
        return systems.as_probability(self.draws["Q_total"], self.settings.time_at_risk)

    # What a reader should know

    @property
    def failure(self) -> list[str]:
        if self.diagnostics.ok:
            return []
        advice = "Try more draws, a simpler model or a more informative prior."
        if self.is_own_model and (self.diagnostics.divergences or self.diagnostics.answer_moved):
            advice = (
                "More draws will not mend this. Reparameterise the model: write a hierarchy in its non-centred form, "
                "and put rates and probabilities on a log or logit scale."
            )
        failures = "; ".join(self.diagnostics.failures)
        return [f"The sampler FAILED its diagnostics ({failures}). Do not use these numbers. {advice}"]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The notes and the cautions, in the order in which they arose."""
        return tuple(dict.fromkeys([*self.failure, *self.messages, *self._noisy_means(), *self._not_rare()]))

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of `warnings` that only state what was assumed."""
        return tuple(message for message in self.warnings if isinstance(message, Note))

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of `warnings` that need a reviewer's eye."""
        return tuple(message for message in self.warnings if not isinstance(message, Note))

    def _noisy_means(self) -> list[str]:
        table = self.statistics
        errors = table["sd"].to_numpy() / np.sqrt(max(self.diagnostics.min_ess, 1))
        watched = (*self.spec.definition.headline, "at_least")
        noisy = [
            label
            for label in table.index[errors > _NOISY_MEAN * table["mean"].to_numpy()]
            if "mean" not in self._closed.get(label, {}) and names.base(label) in watched
        ]
        if not noisy or not self.diagnostics.ok:  # More draws are no remedy for a failed run.
            return []
        return [f"The mean of {', '.join(noisy[:6])} has a Monte Carlo error above 10%. Ask for more draws."]

    def _not_rare(self) -> list[str]:
        if self.model.is_rate or "Q_total" not in self.draws:
            return []
        share_above_one = np.mean(self.draws["Q_total"] > 1)
        if share_above_one > 0.001:
            return [
                f"Q_total is above 1 in {share_above_one:.1%} of the draws: counts are treated as Poisson, which needs "
                "failures to be rare. Give a prior for Q_total, or use the generalized-binomial model."
            ]
        return [] if self.model.gives_patterns else outcomes.not_rare(self.draws)

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "format": 1,
                "parameters": self.table.to_dict(orient="index"),
                "diagnostics": self.diagnostics.to_dict(),
                "warnings": self.warnings,
            }
        )

    def heading(self) -> str:
        """One line that says what was fitted."""
        evidence = self.model.evidence
        settings = self.settings
        parts = [f"{self.spec.definition.title}, group of {self.size}"]
        if not self.is_own_model:
            parts.append(f"prior {self.model.prior.label}")
        if settings.q_total_name:
            is_updated = evidence.exposure and not settings.q_total
            parts.append(f"Q_total {settings.q_total_name}, {'updated' if is_updated else 'not updated'}")
        if evidence.testing:
            parts.append(f"{evidence.testing} testing")
        if evidence.unit:
            parts.append(f"{evidence.exposure:g} {evidence.unit}")
        if settings.mission_time:
            parts.append(f"mission time {settings.mission_time:g}")
        parts += [f"{part:.0%} of '{cause}' removed" for cause, part in self.spec.defence.items()]
        if settings.pooling == "partial":
            parts.append(f"{len(evidence.plants)} plants partially pooled, for {settings.plant or 'a new plant'}")
        elif settings.plant:
            parts.append(f"plant {settings.plant} alone")
        return "; ".join([*parts, *self.model.heading_parts(), f"seed {settings.seed}"])

    def footing(self) -> list[str]:
        """The prior's part, starting with that in the answer; and the diagnostics."""
        parts = self.diagnostics.prior_part
        shown_names = (*self.spec.definition.headline, "Q_total")
        labels = [label for label in self.leading() if names.base(label) in shown_names and "," not in label]
        shares = {label: parts[label] for label in (self.quantity(), *labels[-_MOST_SHARES_SHOWN:]) if label in parts}
        listed = ", ".join(f"{name} {share:.0%}" for name, share in (shares or self.diagnostics.prior_share).items())
        if not listed:
            return [str(self.diagnostics)]
        return [f"Share of the answer that comes from the prior: {listed}.", str(self.diagnostics)]


def sampled(
    spec: Specification,
    evidence: Evidence,
    settings: Settings,
    progress: bool | None = False,
) -> Posterior:
    """The posterior with no checks of the prior and the data, for work that needs only the numbers."""
    settings = settings.seeded()
    model = bind(spec, evidence, settings)
    sample, diagnostics, on_sampling = sampling.sample(model, shown(progress))
    return Posterior(spec, evidence, settings, model, sample, diagnostics, [*model.messages, *on_sampling])


def fit(spec: Specification, evidence: Evidence, settings: Settings, progress: bool | None = False) -> Posterior:
    """The posterior, with how much it owes to the prior and whether the data contradict the analysis."""
    posterior = sampled(spec, evidence, settings, progress)
    model = posterior.bound
    conflict, on_conflict = predictive.prior_conflict(model)
    parts: dict[str, float] = {}
    if model.settings.pooling != "partial":
        parts = influence.prior_parts(model, posterior.sample, posterior.labelled())
    if parts and on_conflict:
        parts = influence.with_displacement(parts, posterior.table)
    posterior.diagnostics = replace(
        posterior.diagnostics,
        prior_share=model.prior_shares(posterior.sample),
        prior_conflict=conflict,
        prior_part=parts,
    )
    posterior.messages = [
        *posterior.messages,
        *cautions.of_the_data(model),
        *cautions.rests_on_prior(model, posterior.diagnostics, posterior.quantity()),
        *cautions.immovable(model),
        *on_conflict,
        *predictive.given_q_total_conflict(model, posterior.draws),
    ]
    return posterior
