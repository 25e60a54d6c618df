"""The average of several models' fits to one group: a mixture of their posteriors.

Each draw of the average is one draw of one fit, and each fit gives a share of the draws that equals its weight. So the
spread between the models is part of the average's uncertainty, and goes with it into trees and exports.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, Note, check_numbers, listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting import closed_forms
from bayes_ccf.fitting.bound.base import FittedModel
from bayes_ccf.fitting.bound.drawn import OWN
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.priors.prior import Prior
from bayes_ccf.results.names import EXACTLY_FAILED
from bayes_ccf.specification import Specification

AVERAGE = replace(OWN, name="average", title="Average of models", headline=("alpha", "beta"))
_IN_EVERY_MODEL = ("alpha", "alpha_non_staggered", "beta", "mgl", "rho", "Q", "Q_total")
"""The results that mean the same in every model that has them. Those of the system follow from these."""
_FEWEST_DRAWS_OF_A_PART = 10


class AveragedModel(FittedModel):
    """Its parameters are the results that all its `parts` have. `model_weights` add up to 1."""

    def __init__(self, parts: Sequence[Posterior], model_weights: Sequence[float]) -> None:
        first = _with_evidence(parts)[0]
        settings = first.settings
        if any(part.settings.q_total != settings.q_total for part in parts):
            settings = replace(settings, q_total=None, q_total_name="")
        super().__init__(Specification(AVERAGE, first.size), first.model.evidence, settings)
        self.parts = tuple(parts)
        self.model_weights = np.array(model_weights, dtype=float)
        self.gives_patterns = (
            any(part.model.gives_patterns for part in parts) and "at_least[1]" in first.statistics.index
        )
        self.coords["failed"] = range(self.size + 1)
        self.prior = _joint_prior([part.model.prior for part in parts])
        self.variables = {}
        self.likelihood = first.model.likelihood
        self.weights = first.model.weights

    def derive(self, sample: Sample) -> Draws:
        return dict(sample.parameters)

    def exactly(self, results: Draws) -> Array | None:
        return results[EXACTLY_FAILED] if self.gives_patterns else super().exactly(results)

    def heading_parts(self) -> list[str]:
        return [
            " and ".join(f"{weight:.0%} {name}" for name, weight in zip(part_names(self.parts), self.model_weights))
        ]

    def choices(self, count: int) -> Array:
        """For each of `count` draws, the number of the part that gives it. Each part has its share, in random rows."""
        positions = (np.arange(count) + 0.5) / count
        in_order = np.searchsorted(np.cumsum(self.model_weights)[:-1], positions)
        return self.settings.rng("model average").permutation(in_order)


class Average(Posterior):
    """The posterior of an `AveragedModel`. Its means and sds come from the parts' own, and not from its draws."""

    model: AveragedModel

    @cached_property
    def _closed(self) -> closed_forms.Statistics:
        weights = self.model.model_weights
        tables = [part.statistics for part in self.model.parts]
        labels = [label for label in tables[0].index if all(label in table.index for table in tables)]
        means = np.array([table["mean"][labels] for table in tables])
        sds = np.array([table["sd"][labels] for table in tables])
        mean = weights @ means
        scale = np.where(mean > 0, mean, 1.0)  # The squares of tiny probabilities would underflow.
        sd = scale * np.sqrt(weights @ ((sds / scale) ** 2 + ((means - mean) / scale) ** 2))
        return {label: {"mean": mean[index], "sd": sd[index]} for index, label in enumerate(labels)}

    def exactly_at_means(self) -> Array:
        """The weighted mean of the parts' P_0..P_m at their means. So a tree's point value is the mean of theirs."""
        return self.model.model_weights @ np.array([part.exactly_at_means() for part in self.model.parts])


def average(fits: Sequence[Posterior], weights: Sequence[float] | None = None) -> Average:
    """The mixture of the fits, with equal weights unless they are given.

    Fits of one length keep their rows: row i of the average is row i of one of them.
    """
    parts, model_weights = _weighted_parts(fits, weights)
    _check_alike(parts)
    model = AveragedModel(parts, model_weights)
    count = min(len(part.sample) for part in parts)
    choices = model.choices(count)
    names = [name for name in _IN_EVERY_MODEL if all(name in part.draws for part in parts)]
    parameters = {name: mixed([part.draws[name] for part in parts], choices) for name in names}
    if model.gives_patterns:
        parameters[EXACTLY_FAILED] = mixed([part.exactly() for part in parts], choices)
    first = _with_evidence(parts)[0]
    return Average(
        spec=model.spec,
        evidence=first.evidence,
        stated_settings=model.settings,
        model=model,
        sample=Sample.of(parameters, model.likelihood.tally.mean),
        diagnostics=_diagnostics(parts, model.model_weights, count),
        messages=_messages(parts, model.model_weights, count),
    )


def mixed(arrays: Sequence[Array], choices: Array) -> Array:
    """Row i from the array that `choices[i]` numbers. A longer array gives evenly spaced rows."""
    count = len(choices)
    mixture = np.empty((count, *arrays[0].shape[1:]))
    for number, array in enumerate(arrays):
        rows = np.flatnonzero(choices == number)
        mixture[rows] = array[rows * len(array) // count]
    return mixture


def parts_of(fit: Posterior) -> tuple[Posterior, ...]:
    """The fits that an average is of. Any other fit is its own only part."""
    return fit.model.parts if isinstance(fit.model, AveragedModel) else (fit,)


def part_names(fits: Sequence[Posterior]) -> list[str]:
    """Each fit's model, with its place in the list where that model occurs twice."""
    names = [fit.spec.name for fit in fits]
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def checked_weights(weights: Any, count: int) -> list[float]:
    """The weights of `count` models, scaled to add up to 1. None gives equal ones."""
    values = [1.0] * count if weights is None else check_numbers("the weights", weights, high=1e100)
    if len(values) != count or not sum(values):
        raise InputError(
            f"Give a weight for each of the {count} models, and not all 0; got {listing(values) or 'none'}."
        )
    return [value / sum(values) for value in values]


def _weighted_parts(fits: Sequence[Posterior], weights: Sequence[float] | None) -> tuple[list[Posterior], list[float]]:
    """The fits that have any weight. An average among them stands for its own parts."""
    if len(fits) < 2:
        raise InputError(f"An average needs at least two fits; got {len(fits)}.")
    pairs: list[tuple[Posterior, float]] = []
    for fit, weight in zip(fits, checked_weights(weights, len(fits))):
        shares = fit.model.model_weights if isinstance(fit.model, AveragedModel) else [1.0]
        if weight:
            pairs += [(part, weight * float(share)) for part, share in zip(parts_of(fit), shares)]
    return [part for part, _ in pairs], [weight for _, weight in pairs]


def _with_evidence(fits: Sequence[Posterior]) -> Sequence[Posterior]:
    """A user's own model has its data inside it, so only the other fits say what the data were."""
    return [fit for fit in fits if fit.spec.definition is not OWN] or fits


def _what_results_mean(fit: Posterior) -> dict[str, Any]:
    settings = fit.settings
    return {
        "group size": fit.size,
        "unit": "per hour" if fit.model.is_rate else "per demand",
        "scale": "Q_total" if "Q[1]" in fit.statistics.index else "none",
        "time at risk": settings.time_at_risk,
        "test interval": settings.test_interval,
        "test schedule": settings.schedule,
        "target": settings.target,
    }


def _how_data_were_taken(fit: Posterior) -> dict[str, Any]:
    evidence = fit.model.evidence
    return {
        "testing scheme": evidence.testing,
        "pooling": fit.settings.pooling,
        "plant": fit.settings.plant,
        "trend": fit.settings.trend,
        "year": fit.settings.at,
        "data": data_totals(evidence, fit.size),
    }


def data_totals(evidence: Evidence, size: int) -> str:
    """The counts and the exposure in words, by which to tell whether two fits saw the same data."""
    if len(evidence.records):
        return f"the records {evidence.records.tolist()}"
    counts = " ".join(f"{count:.6g}" for count in evidence.counts(size))
    return f"n = {counts}" + (f" in {evidence.exposure:.6g} {evidence.unit}" if evidence.unit else "")


def _check_alike(fits: Sequence[Posterior]) -> None:
    """Refuse fits that are not of one group and one set of data, or whose results mean different things."""
    for describe, chosen in ((_what_results_mean, fits), (_how_data_were_taken, _with_evidence(fits))):
        descriptions = [describe(fit) for fit in chosen]
        for aspect in descriptions[0]:
            values = [description[aspect] for description in descriptions]
            if len(set(values)) > 1:
                each = "; ".join(f"{name}: {value or 'none'}"[:200] for name, value in zip(part_names(chosen), values))
                raise InputError(
                    f"These fits cannot be averaged, as they differ in their {aspect} ({each}). "
                    "Fit each model to the same evidence, with the same options."
                )


def _joint_prior(priors: Sequence[Prior]) -> Prior:
    """All that the parts' priors say. Where two are on one parameter, the first stands here, and the name has both."""

    def joined(field: str, separator: str) -> str:
        return separator.join(dict.fromkeys(filter(None, (getattr(prior, field) for prior in priors))))

    parameters = {key: entry for prior in reversed(priors) for key, entry in prior.parameters.items()}
    return Prior(
        parameters,
        name=joined("label", " and "),
        title=joined("title", "; "),
        source=joined("source", "; "),
        caution=joined("caution", " "),
        basis=joined("basis", " "),
    )


def _diagnostics(parts: Sequence[Posterior], weights: Array, count: int) -> Diagnostics:
    """The worst of the parts' figures, so that the average fails if any part does."""
    every = [part.diagnostics for part in parts]
    sampled = [one for one in every if one.max_r_hat is not None]
    labels = [label for label in every[0].prior_part if all(label in one.prior_part for one in every)]
    statistics = dict.fromkeys(name for one in every for name in one.prior_conflict)
    return Diagnostics(
        method=sampled[0].method if sampled else "exact",
        divergences=sum(one.divergences for one in sampled),
        min_ess=float(np.min([one.min_ess for one in sampled])) if sampled else count,
        max_r_hat=float(np.max([one.max_r_hat or 0 for one in sampled])) if sampled else None,
        retries=sum(one.retries for one in sampled),
        prior_conflict={name: min(one.prior_conflict.get(name, 1.0) for one in every) for name in statistics},
        prior_part={label: float(weights @ [one.prior_part[label] for one in every]) for label in labels},
        answer_moved=any(one.answer_moved for one in sampled),
    )


def _messages(parts: Sequence[Posterior], weights: Array, count: int) -> list[str]:
    """What was averaged, and every message of the parts. One that holds for only some says whose it is."""
    names = part_names(parts)
    messages: list[str] = [
        Note(f"The average gives the weight {weight:.3g} to: {part.heading()}.") for part, weight in zip(parts, weights)
    ]
    for message in dict.fromkeys(message for part in parts for message in part.warnings):
        if "has a Monte Carlo error" in message:  # The average says that of its own results.
            continue
        owners = [name for name, part in zip(names, parts) if message in part.warnings]
        text = message if len(owners) == len(parts) else f"In the fit of {listing(owners)}: {message}"
        messages.append(Note(text) if isinstance(message, Note) else text)
    if rare := [name for name, weight in zip(names, weights) if weight * count < _FEWEST_DRAWS_OF_A_PART]:
        messages.append(
            f"The weight of {listing(rare)} is too small for {count:,} draws to show. It is in the means, but hardly "
            "in the percentiles, or in a tree. Ask for more draws."
        )
    return messages
