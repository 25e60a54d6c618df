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
from bayes_ccf.fitting import cautions, closed_forms, influence, outcomes, sampling
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.predictive import given_q_total_conflict, prior_conflict
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.fitting.setup import bind
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.inference.summary import summarise
from bayes_ccf.progress import shown
from bayes_ccf.results import names
from bayes_ccf.version import __version__

_NOISY_MEAN = 0.1
_MOST_SHARES_SHOWN = 8


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "pandas", "pymc", "pytensor", "nutpie", "arviz-stats")
    return {"bayes-ccf": __version__, "python": sys.version.split()[0], **{name: version(name) for name in libraries}}


@dataclass(eq=False)
class Posterior:
    """`recipe` and `evidence` are as the user gave them. `model` has them as they were used."""

    spec: Specification
    evidence: Evidence
    model: Model
    sample: Sample
    diagnostics: Diagnostics
    messages: Sequence[str]
    """The notes and warnings that do not follow from the draws."""
    versions: dict[str, str] = field(default_factory=_versions)
    command: str | None = None
    stated_settings: Settings = field(default_factory=Settings)
    """As the user gave them, with the seed."""

    recipe = property(lambda self: self.spec)  # OLD NAMES

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def failure(self) -> list[str]:
        if self.diagnostics.ok:
            return []
        return [
            f"The sampler FAILED its diagnostics ({'; '.join(self.diagnostics.failures)}). Do not use these numbers. "
            "Try more draws, a simpler model or a more informative prior."
        ]

    @cached_property
    def draws(self) -> Draws:
        return self.model.quantities(self.sample)

    def labelled(self) -> dict[str, Array]:
        return dict(names.labelled(self.draws, self.model.coords))

    @cached_property
    def _closed(self) -> closed_forms.Statistics:
        is_exact = len(self.sample.data_sets) == 1 and self.settings.method in ("auto", "exact")
        closed = closed_forms.of_model(self.model) if is_exact else {}
        if is_exact:
            closed |= {label: {"mean": mean} for label, mean in self.model.exact_means(self.sample).items()}
        return closed | closed_forms.system_means(self.draws, closed)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return summarise(self.labelled().items(), self._closed)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The statistics, with maximum likelihood beside them."""
        mle = self.model.estimate().values
        return self.statistics.assign(mle=[mle.get(label, np.nan) for label in self.statistics.index])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader of the result should know."""
        found, table, draws = [*self.failure, *self.messages], self.statistics, self.draws
        noise = table["sd"].to_numpy() / np.sqrt(max(self.diagnostics.min_ess, 1))
        noisy = [
            label
            for label in table.index[noise > _NOISY_MEAN * table["mean"].to_numpy()]
            if "mean" not in self._closed.get(label, {})
            and names.base(label) in (*self.spec.definition.headline, "at_least")
        ]
        if noisy:
            found.append(f"The mean of {', '.join(noisy[:6])} has a Monte Carlo error above 10%. Ask for more draws.")
        if "Q_total" in draws and not self.model.is_rate and (over := np.mean(draws["Q_total"] > 1)) > 0.001:
            found.append(
                f"Q_total is above 1 in {over:.1%} of the draws: counts are treated as Poisson, which needs failures "
                "to be rare. Give a prior for Q_total, or use the generalized-binomial model."
            )
        elif not self.model.is_rate:
            found += outcomes.not_rare(draws)
        return tuple(dict.fromkeys(found))

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of `warnings` that only state what was assumed."""
        return tuple(message for message in self.warnings if isinstance(message, Note))

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of `warnings` that need a reviewer's eye."""
        return tuple(message for message in self.warnings if not isinstance(message, Note))

    def compact(self) -> "Posterior":
        """Keep the summary, and let go of draws that can be derived again."""
        _ = self.table, self.warnings
        vars(self).pop("draws", None)
        return self

    def quantity(self, label: str | None = None) -> str:
        """Check a result name. The default is the most telling one: that all fail, or else the top alpha."""
        known = self.statistics.index
        if label is None:
            return next(
                name
                for base in ("average_at_least", "at_least", "Q", "alpha")
                if (name := f"{base}[{self.size}]") in known
            )
        if label not in known:
            raise unknown("quantity", label, known)
        return label

    def leading(self) -> list[str]:
        return names.leading(self.spec.definition.headline, self.statistics.index)

    def exactly(self) -> Array:
        """P_0..P_m of every draw."""
        found = self.model.exactly(self.draws)
        if found is None:
            missing = "a mission time (`mission_time=`)" if "Q" in self.draws else "an exposure, or Q_total"
            raise InputError(f"System probabilities need {missing}. Fit again with it.")
        return found

    def exactly_at_means(self) -> Array:
        """P_0..P_m with every parameter at its mean, which is the exact one where that is known."""
        means = {
            name: x.mean(axis=0, keepdims=True) for name, x in self.sample.parameters.items() if name != "_log_simplex"
        }
        for name in set(means) & set(self.draws):
            labels = [label for label, _ in names.labelled({name: means[name]}, self.model.coords)]
            if all("mean" in self._closed.get(label, {}) for label in labels) and not self.spec.defence:
                means[name] = np.array([self._closed[label]["mean"] for label in labels]).reshape(means[name].shape)
        found = self.model.exactly(self.model.derive(Sample.of(means, self.model.likelihood.tally.mean)))
        return self.exactly()[0] if found is None else found[0]

    def failure_chance(self) -> Array:
        """Q_total of every draw, as a probability."""
        return systems.as_probability(self.draws["Q_total"], self.settings.time_at_risk)

    def to_dict(self) -> dict[str, Any]:
        found = {"parameters": self.table.to_dict(orient="index"), "diagnostics": self.diagnostics.to_dict()}
        return plain({"format": 1, **found, "warnings": self.warnings, "notes": self.notes})

    def heading(self) -> str:
        evidence, settings = self.model.evidence, self.settings
        parts = [f"{self.spec.definition.title}, group of {self.size}", f"prior {self.model.prior.label}"]
        if settings.q_total_name:
            parts.append(
                f"Q_total {settings.q_total_name}, "
                f"{'' if evidence.exposure and not settings.q_total else 'not '}updated"
            )
        parts += [f"{evidence.testing} testing"] if evidence.testing else []
        parts += [f"{evidence.exposure:g} {evidence.unit}"] if evidence.unit else []
        parts += [f"mission time {settings.mission_time:g}"] if settings.mission_time else []
        parts += [f"{part:.0%} of '{cause}' removed" for cause, part in self.spec.defence.items()]
        if settings.pooling == "partial":
            parts.append(f"{len(evidence.plants)} plants partially pooled, for {settings.plant or 'a new plant'}")
        elif settings.plant:
            parts.append(f"plant {settings.plant} alone")
        return "; ".join([*parts, f"seed {settings.seed}"])

    def footing(self) -> list[str]:
        """The prior's part, starting with that of the answer; and the diagnostics."""
        parts = self.diagnostics.prior_part
        own = [label for label in self.leading() if names.base(label) in (*self.spec.definition.headline, "Q_total")]
        own = [label for label in own if "," not in label]
        shares = {label: parts[label] for label in (self.quantity(), *own[-_MOST_SHARES_SHOWN:]) if label in parts}
        listed = ", ".join(f"{name} {share:.0%}" for name, share in (shares or self.diagnostics.prior_share).items())
        return [f"Share of the answer that comes from the prior: {listed}."] * bool(listed) + [str(self.diagnostics)]


def sampled(
    spec: Specification,
    evidence: Evidence,
    settings: Settings,
    progress: bool | None = False,
    near: Draws | None = None,
) -> Posterior:
    """With no checks of the prior and the data, for work that needs only the numbers."""
    settings = settings.seeded()
    model = bind(spec, evidence, settings)
    sample, diagnostics, notes = sampling.sample(model, shown(progress), near)
    return Posterior(spec, evidence, model, sample, diagnostics, [*model.notes, *notes], stated_settings=settings)


def fit(spec: Specification, evidence: Evidence, settings: Settings, progress: bool | None = False) -> Posterior:
    found = sampled(spec, evidence, settings, progress)
    model, is_pooled = found.model, found.settings.pooling == "partial"
    conflict, surprises = prior_conflict(model)
    parts = {} if is_pooled else influence.prior_parts(model, found.sample, found.labelled())
    if parts and surprises:
        parts = influence.with_displacement(parts, found.table)
    found.diagnostics = replace(
        found.diagnostics,
        prior_share=model.prior_shares(found.sample),
        prior_conflict=conflict,
        prior_part=parts,
    )
    found.messages = [
        *found.messages,
        *cautions.singles_missing(model),
        *cautions.plants_differ(model),
        *cautions.rests_on_prior(model, found.diagnostics, found.quantity()),
        *cautions.immovable(model),
        *surprises,
        *given_q_total_conflict(model, found.draws),
    ]
    return found
