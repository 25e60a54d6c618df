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
from bayes_ccf.fitting.bound.base import Model, Specification
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.priors.prior import Prior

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
    """The file, and what it says however it is written."""
    events = evidence.events
    totals = [events.count @ events.total_by_event(events.part_order**power * 1.0) for power in (1, 2, 3)]
    content = [f"{x:.9g}" for x in (*totals, evidence.exposure or 0, *evidence.records.sum(axis=0))]
    marks = [f"{evidence.checksum} {' '.join(evidence.plants[:3])}".strip()] * bool(evidence.checksum)
    return marks + [f"counts {_digest(content, evidence.plants)}"] * bool(totals[0] or len(evidence.records))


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
    return [f"Prior '{prior.label}' already holds the events {listing(again, 6)}: each now counts twice."] * bool(again)


def carried_by(model: Model, first: Prior) -> dict[str, Any]:
    """The analyst's notes and folders stay behind."""
    evidence, settings = merging.with_sizes(model.evidence, model.size), model.settings
    events = replace(evidence.events, notes=np.full(len(evidence.events), "", dtype=object))
    evidence = replace(evidence, events=events, source=without_folders(evidence.source), warnings=(), table_prior=None)
    found = {"note": HOLDS_EVENTS, "weight": 1.0, "group_size": model.size, "impact": settings.impact}
    found |= {"pooling": settings.pooling, "plant": settings.plant or "", "prior_name": short_name(model.prior)}
    return found | {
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
    prior, size = spec.prior, spec.size_needed()
    if prior is None or not prior.carried:
        is_fitted = prior is not None and prior.description.startswith("Fitted")
        return (
            spec,
            evidence,
            settings,
            [_approximate(prior, "it carries no events")] if prior and is_fitted else [],
        )
    (first, earlier), carried = _opened(prior), prior.carried
    if reason := merging.why_apart(earlier, evidence):
        return (
            spec,
            evidence,
            settings,
            [_approximate(prior, f"its events and these cannot be pooled: {reason}")],
        )
    weight, later = carried["weight"] * spec.prior_weight, merging.with_sizes(evidence, size)
    later = replace(later, source=without_folders(later.source))
    weighted = f", at a weight of {weight:g}" if weight != 1 else ""
    notes: list[str] = [
        Note(
            f"Prior '{prior.label}' carries the events of {earlier.source}{weighted}. They are fitted again with "
            f"these, from the first prior ({first.label}), so the counts and checks are of both."
        )
    ]
    if carried["impact"] != settings.impact:
        notes.append(
            f"The carried events were treated by '{carried['impact']}', and are now treated by '{settings.impact}'."
        )
    if carried["pooling"] == "partial" and settings.pooling == "complete":
        plant = settings.plant or carried["plant"] or (later.plants[0] if len(later.plants) == 1 else _UNNAMED)
        is_new = merging.is_absent(later) and plant not in earlier.plants
        later = later if merging.is_absent(later) else merging.at_plant(later, plant)
        settings = replace(settings, pooling="partial", plant=None if is_new else plant)
        notes.append(f"The plants are partially pooled, as they were, and these data are taken as those of {plant}.")
    elif settings.pooling == "partial" and not earlier.plants:
        earlier = merging.at_plant(earlier, "(earlier data)")
    elif settings.plant is not None and settings.pooling == "complete":
        earlier = merging.at_plant(earlier, settings.plant)
    if settings.pooling == "partial" and not later.plants and not merging.is_absent(later):
        later = merging.at_plant(later, settings.plant or _UNNAMED)
    both = merging.merged(merging.weighted(earlier, weight), later)
    return replace(spec, prior=first, prior_weight=weight), both, settings, notes


def _approximate(prior: Prior, reason: str) -> str:
    return (
        f"Prior '{prior.label}' gives only an earlier posterior's marginals, as {reason}. They lose its correlations, "
        "so this update can be several times off in the tails. Fit all the data at once, if you can."
    )
