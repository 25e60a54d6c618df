"""What a reader should know when the data contradict the analysis, or say too little."""

from collections.abc import Sequence

import numpy as np

from bayes_ccf.errors import Note, listing
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.changing_rates import rates_change
from bayes_ccf.fitting.unlike_plants import plants_differ
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.likelihoods.recorded import is_shared_out
from bayes_ccf.priors.cuts import cut_warning
from bayes_ccf.priors.distributions import is_proper
from bayes_ccf.priors.variables import ScalarVariable
from bayes_ccf.results import names

_IMMOVABLE = 0.1
_MOSTLY = 0.6


def of_the_data(model: BoundModel) -> list[str]:
    """The cautions that hold whatever the prior is."""
    return [*_singles_missing(model), *plants_differ(model), *rates_change(model)]


def cut_means(model: BoundModel) -> list[str]:
    """A distribution that is cut where a probability ends no longer has the mean that was stated."""
    defaults = {parameter.name: parameter.default for parameter in model.definition.parameters}
    warnings = [
        cut_warning(name, variable.members[0], variable.cut)
        for name, variable in model.variables.items()
        if isinstance(variable, ScalarVariable) and variable.members[0] != defaults.get(name)
    ]
    return [warning for warning in warnings if warning]


def exposure_shared_out(model: BoundModel) -> list[str]:
    evidence = model.evidence
    if not (model.maps_events and model.likelihood.gives_scale and is_shared_out(evidence)):
        return []
    sizes = listing(f"{size:g}" for size in evidence.sizes)
    return [
        f"The events are from groups of {sizes}, but the {evidence.unit} name no group size. So they are shared out as "
        "if components failed equally often in each size. If you know each size's, give them with `exposure=`."
    ]


def _singles_missing(model: BoundModel) -> list[str]:
    counts = model.likelihood
    single = counts.seen @ (counts.order == 1)
    multiple = counts.seen @ (counts.order > 1)
    without_failure = counts.seen @ (counts.order == 0)
    failures_are_rare = not len(model.evidence.records) and (not without_failure or without_failure > multiple)
    if not (failures_are_rare and multiple >= 3 and single < multiple / 2):
        return []
    return [
        f"There are {multiple:.3g} multiple failures but {single:.3g} single ones: the single failures seem to be "
        "missing, as in a list of common-cause events only. The factors are then far too high. Add the independent "
        "failures of the same period, as a row with failed = 1, shock = independent and their count."
    ]


def _as_ranges(labels: Sequence[str]) -> str:
    """alpha[2], alpha[3], alpha[4] as alpha[2..4]."""
    runs: list[list[str]] = []
    for label in labels:
        name, _, index = label.rstrip("]").partition("[")
        if runs and index.isdigit() and runs[-1][-1] == f"{name}[{int(index) - 1}]":
            runs[-1].append(label)
        else:
            runs.append([label])
    return listing((run[0] if len(run) == 1 else f"{run[0][:-1]}..{run[-1].partition('[')[2]}" for run in runs), 8)


def _is_minor(label: str) -> bool:
    """alpha[1] only mirrors the others, and a table by cause has too many cells to list."""
    return label == "alpha[1]" or "," in label


def _what_was_not_seen(model: BoundModel) -> str:
    counts = model.likelihood
    most = int(counts.order[counts.seen > 0].max(initial=0))
    if most < 2:
        return ": no multiple failure was seen"
    return f": no failure of more than {most} was seen" if most < model.size else ""


def _prior_drives_the_tail(model: BoundModel, labels: list[str], answer: str, part: float) -> str:
    """`labels` are the model's own quantities that rest on the prior, and `part` is the prior's in the answer."""
    if len(labels) > 1 and model.definition.headline[0] != names.base(answer):
        labels = [label for label in labels if label != answer]
    subject = _as_ranges(labels)
    if answer not in labels:
        subject += f", and so {answer},"
    verb = "rests" if labels == [answer] else "rest"
    if part < 0.9:
        verb += " mostly"
    warning = (
        f"{subject} {verb} on the prior{_what_was_not_seen(model)}. The prior drives the tail ({part:.0%} of {answer})."
    )
    if model.definition.family.matches_alpha and model.prior.name.startswith("default"):
        warning += ' This default prior is vague: `prior="nrc-2015"`, or a template, uses generic experience.'
    return warning


def rests_on_prior(model: BoundModel, diagnostics: Diagnostics, answer: str) -> list[str]:
    if is_absent(model.evidence):
        return [Note("There are no plant data, so the result is the prior's.")]
    warnings = []
    unidentified, reason = model.unidentified()
    if unidentified:
        warnings.append(f"These data cannot identify the model ({reason}): {listing(unidentified)} rest on the prior.")
    parts = diagnostics.prior_part
    from_prior = [
        label
        for label, part in parts.items()
        if names.base(label) in model.definition.headline and part > _MOSTLY and not _is_minor(label)
    ]
    weakly_known = [name for name, share in diagnostics.prior_share.items() if share > 0.5]
    if from_prior and parts.get(answer, 0) > _MOSTLY:
        warnings.append(_prior_drives_the_tail(model, from_prior, answer, parts[answer]))
    elif weakly_known and not (unidentified or model.maps_events):
        verb = "rests" if len(weakly_known) == 1 else "rest"
        warnings.append(f"The data say little about {listing(weakly_known)}, which {verb} mostly on the prior.")
    return warnings


def immovable(model: BoundModel) -> list[str]:
    """A prior that these data could not have moved by a tenth."""
    stated = model.prior.parameters
    events = float(model.likelihood.seen @ (model.likelihood.order > 0))
    reasons = []
    q_total = stated.get("Q_total")
    if model.evidence.exposure and model.settings.q_total is None and q_total is not None and is_proper(q_total):
        worth = (q_total.mean / q_total.sd) ** 2  # This is a Gamma's shape.
        expected = q_total.mean * model.size * model.evidence.total_exposure(model.size)
        if max(events, expected) < _IMMOVABLE * worth:
            reasons.append(
                f"on Q_total is worth {worth:.3g} failures, against {events:.3g} seen and {expected:.3g} expected here"
            )
    if "alpha" in stated and events and model.settings.pooling == "complete":
        worth = np.sum(model.prior.dirichlet("alpha", model.size).vector[1:])
        if events < _IMMOVABLE * worth:
            reasons.append(
                f"on alpha is worth {worth:.3g} multiple failures, against {events:.3g} events of any kind here"
            )
    return [
        f"The prior {reason}: the plant's data cannot move it. `prior_weight=` below 1 weakens it."
        for reason in reasons
    ]
