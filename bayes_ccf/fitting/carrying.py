"""A saved posterior that carries its first prior and its evidence, so that the next update is exact."""

import hashlib
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.evidence import merging
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.trend_limits import why_no_trend
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification

HOLDS_EVENTS = "This file holds plant events and exposure, from which the next update starts again."
_UNNAMED = "(this plant)"
_COUNTED = re.compile(r"n[0-9]+|independent|")
_FOLDERS = re.compile(r"(?:^|(?<=\()|(?<=updating ))[^,()]*[/\\](?=[^/\\,()]*\.[A-Za-z]{2,4}(?:,| \(| x ))")
_MOST_MARKED = 500


def without_folders(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def source_of(prior: Prior) -> str:
    """A posterior saved in format 1 has the folders of its files in its source."""
    return _FOLDERS.sub("", prior.source) if prior.is_posterior else prior.source


def entry_name(name_or_path: str) -> str:
    """A catalogue name has a slash too."""
    is_catalogued = name_or_path.startswith(("nrc-20", "nureg-4550/")) and ".toml" not in name_or_path
    return name_or_path if is_catalogued else without_folders(name_or_path)


def short_name(prior: Prior) -> str:
    return entry_name(prior.name) if prior.name else prior.title


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode(errors="replace")).hexdigest()[:16]


def _table_marks(evidence: Evidence) -> list[str]:
    """Checksums of the file, and of what it says however it is written."""
    events = evidence.events
    moments = [events.count @ events.total_by_event(events.part_order**power * 1.0) for power in (1, 2, 3)]
    marks = []
    if evidence.checksum:
        marks.append(f"{evidence.checksum} {' '.join(evidence.plants[:3])}".strip())
    if moments[0] or len(evidence.records):
        content = [f"{total:.9g}" for total in (*moments, evidence.exposure or 0, *evidence.records.sum(axis=0))]
        marks.append(f"counts {_digest(content, evidence.plants)}")
    return marks


def _event_marks(evidence: Evidence) -> dict[str, str]:
    events = evidence.events
    failures = events.count * events.total_by_event(events.part_order * 1.0)
    named = [i for i in range(len(events)) if not _COUNTED.fullmatch(events.name[i])][:_MOST_MARKED]
    return {
        f"event {_digest(events.plant[i], events.name[i].casefold(), f'{failures[i]:.9g}')}": events.name[i]
        for i in named
    }


def marks(evidence: Evidence) -> list[str]:
    """Checksums by which this evidence, or its named events, can be recognised later."""
    return _table_marks(evidence) + list(_event_marks(evidence))


def counted_twice(prior: Prior, evidence: Evidence) -> list[str]:
    seen = set(prior.history.get("checksums", ()))
    if not seen:
        return []
    if seen & set(_table_marks(evidence)):
        return [
            f"Prior '{prior.label}' was already updated with this table, "
            "or one with the same counts: it now counts twice."
        ]
    again = [name for mark, name in _event_marks(evidence).items() if mark in seen]
    if not again:
        return []
    return [f"Prior '{prior.label}' already holds the events {listing(again, 6)}: each now counts twice."]


def carried_by(model: BoundModel, first: Prior) -> dict[str, Any]:
    """A prior file's `carried` table. The analyst's notes and folders stay behind."""
    evidence = merging.with_sizes(model.evidence, model.size)
    events = replace(evidence.events, notes=np.full(len(evidence.events), "", dtype=object))
    evidence = replace(evidence, events=events, source=without_folders(evidence.source), warnings=(), table_prior=None)
    return {
        "note": HOLDS_EVENTS,
        "weight": 1.0,
        "group_size": model.size,
        "impact": model.settings.impact,
        "pooling": model.settings.pooling,
        "plant": model.settings.plant or "",
        "trend": model.settings.trend,
        "prior_name": short_name(model.prior),
        "prior": replace(first, carried={}).to_dict() | {"source": source_of(first)},
        "evidence": json.dumps(evidence.to_dict()),
    }


def _opened(prior: Prior) -> tuple[Prior, Evidence]:
    try:
        first = Prior.from_dict(prior.carried["prior"], prior.carried["prior_name"])
        return first, Evidence.from_dict(json.loads(prior.carried["evidence"]))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"Prior '{prior.label}': its 'carried' table is damaged. Save it again from its fit."
        ) from None


def resumed(
    spec: Specification, evidence: Evidence, settings: Settings
) -> tuple[Specification, Evidence, Settings, list[str]]:
    """The one fit to all the data, if the prior carries the earlier data; with what the user should know."""
    prior = spec.prior
    if prior is None:
        return spec, evidence, settings, []
    if not prior.carried:
        is_only_marginals = prior.description.startswith("Fitted")
        return spec, evidence, settings, [_approximate(prior, "it carries no events")] if is_only_marginals else []
    first, earlier = _opened(prior)
    if reason := merging.why_apart(earlier, evidence):
        return spec, evidence, settings, [_approximate(prior, f"its events and these cannot be pooled: {reason}")]

    weight = prior.carried["weight"] * spec.prior_weight
    weighted = f", at a weight of {weight:g}" if weight != 1 else ""
    note = (
        f"Prior '{prior.label}' carries the events of {earlier.source}{weighted}. They are fitted again with these, "
        f"from the first prior ({first.label}), so the counts and checks are of both."
    )
    messages: list[str] = [Note(note)]
    if (impact := prior.carried["impact"]) != settings.impact:
        messages.append(f"The carried events were treated by '{impact}', and are now treated by '{settings.impact}'.")
    later = merging.with_sizes(evidence, spec.size_needed())
    later = replace(later, source=without_folders(later.source))
    if prior.carried["pooling"] == "partial" and settings.pooling == "complete":
        plant = settings.plant or prior.carried["plant"] or (later.plants[0] if len(later.plants) == 1 else _UNNAMED)
        is_new_plant = merging.is_absent(later) and plant not in earlier.plants
        later = later if merging.is_absent(later) else merging.at_plant(later, plant)
        settings = replace(settings, pooling="partial", plant=None if is_new_plant else plant)
        messages.append(f"The plants are partially pooled, as they were, and these data are taken as those of {plant}.")
    earlier, later = _with_plants(earlier, later, settings)
    both = merging.merged(merging.weighted(earlier, weight), later)
    spec = replace(spec, prior=first, prior_weight=weight)
    if prior.carried.get("trend") and not settings.trend:
        if obstacle := why_no_trend(spec, both, settings):
            raise InputError(
                f"Prior '{prior.label}' is from a fit with a trend, which this fit must go on with. {obstacle}"
            )
        settings = replace(settings, trend=True)
        messages.append(Note("The rates have a trend, as they had in the fit that the prior is from."))
    return spec, both, settings, messages


def _with_plants(earlier: Evidence, later: Evidence, settings: Settings) -> tuple[Evidence, Evidence]:
    """Both steps' evidence, with a plant for any that names none and needs one."""
    if settings.pooling == "complete":
        return (earlier if settings.plant is None else merging.at_plant(earlier, settings.plant)), later
    if not earlier.plants and not merging.is_absent(earlier):
        earlier = merging.at_plant(earlier, "(earlier data)")
    if not later.plants and not merging.is_absent(later):
        later = merging.at_plant(later, settings.plant or _UNNAMED)
    return earlier, later


def _approximate(prior: Prior, reason: str) -> str:
    return (
        f"Prior '{prior.label}' gives only an earlier posterior's marginals, as {reason}. They lose its correlations, "
        "so this update can be several times off in the tails. Fit all the data at once, if you can."
    )
