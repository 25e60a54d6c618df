"""Evidence as tables, and as a notebook shows it."""

import html
import math
from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.events import Cause, Events
from bayes_ccf.evidence.tally import mapping_rho
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.limits import check_cells

if TYPE_CHECKING:
    from bayes_ccf.evidence.evidence import Evidence

_MOST_COUNTS_SHOWN = 12
_MOST_WARNINGS_SHOWN = 5


def impact_table(evidence: "Evidence", size: int) -> pd.DataFrame:
    """What each event adds to n_1..n_m in a group of this size."""
    events = evidence.for_size(size).events
    check_cells(len(events), size, "The table of impacts", "Use counts() for the totals.")
    adds = evidence.mapped(size).by_event.toarray() * events.count[:, None]
    sizes = np.where(np.isnan(events.size), size, events.size)
    rho = mapping_rho(events, sizes, evidence.rho_cap)
    shocks = _shocks(events)
    rules = [_mapping_rule(shock, source, size) for shock, source in zip(shocks, sizes.tolist())]
    table = {
        "event": events.labels(),
        "plant": events.plant,
        "row": events.row,
        **(_paperwork(events) if evidence.log or any(events.record_numbers) else {}),
        **({"cause": events.cause_name} if evidence.log and any(events.cause_name) else {}),
        "group_size": sizes,
        "shock": shocks,
        "count": events.count,
        "applicability": events.applicability,
        "vector": _vectors_in_words(events),
        "mapping": rules,
        "rho": np.where([rule == "up" for rule in rules], rho, np.nan),
        **{f"n[{k}]": adds[:, k - 1] for k in range(1, size + 1)},
        "notes": events.notes,
    }
    return pd.DataFrame(table)


def event_frame(evidence: "Evidence") -> pd.DataFrame:
    """An event table with each event's average impact vector, without the optional columns that no event fills."""
    if len(evidence.records):
        return pd.DataFrame(evidence.records[:, [1, 0, 2]], columns=["failures", "demands", "count"])
    events = evidence.events
    top = int(max(2, *evidence.sizes, evidence.columns_size or 0, events.part_order.max(initial=0)))
    check_cells(len(events), top, "The table of events", "Use counts() for the totals.")
    vectors = np.zeros((len(events), top + 1))
    np.add.at(vectors, (events.part_event, events.part_order), _part_weights(events))
    paperwork = _paperwork(events)
    paperwork["date"] = [dates.partition(",")[0] for dates in events.date]
    shocks = ["" if shock == "unknown" else shock for shock in _shocks(events)]
    before = {"plant": events.plant, "year": list(map(_years, events.start, events.end)), **paperwork}
    after = {"rho": events.rho, "cause": events.cause_name, "testing": [evidence.testing or ""] * len(events)}
    table = {
        "event": distinct_names(events.labels()),
        **_filled(before),
        "group_size": events.size,
        **{f"P{k}": vectors[:, k] for k in range(top + 1)},
        "count": events.count,
        "applicability": events.applicability,
        **_filled({"shock": shocks, **after, "notes": events.notes}),
    }
    return pd.DataFrame(table)


def distinct_names(names: list[str]) -> list[str]:
    """Rows that share a name would be read as one event, so a repeat gets a number."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} (no. {seen[name]})")
    return distinct


def one_line(evidence: "Evidence") -> str:
    if evidence.mapped_sizes:
        return f"counts from {evidence.source}, mapped to group size {listing(evidence.mapped_sizes)}"
    number = evidence.events.count.sum() + evidence.records[:, 2].sum()
    parts = [f"{number:g} {'events' if evidence.log else 'records'} from {evidence.source}"]
    if evidence.sizes:
        parts.append(f"group size {listing(f'{size:g}' for size in evidence.sizes)}")
    if evidence.unit:
        parts.append(f"{evidence.exposure:g} {evidence.unit}")
    if evidence.testing:
        parts.append(evidence.testing)
    if len(evidence.plants) > 1:
        parts.append(f"{len(evidence.plants)} plants")
    return ", ".join(parts)


def as_html(evidence: "Evidence") -> str:
    """What was read, the counts if the group size is known, and the warnings."""
    pieces = [f"<p><strong>Evidence</strong>: {html.escape(one_line(evidence))}</p>"]
    try:
        counts = evidence.counts().to_frame().T
    except InputError as error:
        pieces.append(f"<p>{html.escape(str(error))}</p>")
    else:
        pieces.append(counts.to_html(float_format="{:.6g}".format, max_cols=_MOST_COUNTS_SHOWN, border=0))
    warnings = list(evidence.warnings[:_MOST_WARNINGS_SHOWN])
    if len(evidence.warnings) > len(warnings):
        warnings.append(f"{len(evidence.warnings) - len(warnings)} more are in .warnings.")
    if warnings:
        pieces.append("<ul>" + "".join(f"<li>{html.escape(warning)}</li>" for warning in warnings) + "</ul>")
    return "<div>" + "\n".join(pieces) + "</div>"


def _paperwork(events: Events) -> dict[str, Any]:
    return {"date": events.date, "components": events.components, "records": events.record_numbers}


def _filled(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: cells for name, cells in columns.items() if any(cell != "" and pd.notna(cell) for cell in cells)}


def _years(start: float, end: float) -> int | str:
    if math.isnan(start):
        return ""
    return math.floor(start) if end - start <= 1 else f"{start:.0f}-{end - 1:.0f}"


def _shocks(events: Events) -> list[str]:
    """The kind of shock behind each event. Its hypotheses may name several."""
    seen = np.zeros(len(events), dtype=int)  # a bit for each kind
    np.bitwise_or.at(seen, events.part_event, 1 << events.part_cause)
    kinds = [cause for cause in Cause if cause != Cause.SEPARATE]
    names = {
        bits: " or ".join(cause.name.lower() for cause in kinds if bits >> cause & 1) or "unknown"
        for bits in set(seen.tolist())
    }
    return [names[bits] for bits in seen.tolist()]


def _mapping_rule(shock: str, source: float, target: int) -> str:
    if source == target:
        return "none"
    return {"independent": "scaled", "lethal": "all fail"}.get(shock, "up" if source < target else "down")


def _part_weights(events: Events) -> Array:
    return events.part_amount * events.outcome_weight[events.part_outcome]


def _vectors_in_words(events: Events) -> list[str]:
    """Each event's average impact vector, as in "P1=0.5 P2=0.5"."""
    width = int(events.part_order.max(initial=0)) + 1
    entries, entry_of_part = np.unique(events.part_event * width + events.part_order, return_inverse=True)
    amounts = np.bincount(entry_of_part, _part_weights(events), len(entries))
    texts = [""] * len(events)
    for entry, amount in zip(entries.tolist(), amounts.tolist()):
        if amount:
            texts[entry // width] += _entry_in_words(entry % width, amount)
    return [text.rstrip() for text in texts]


@lru_cache(maxsize=1024)
def _entry_in_words(order: int, amount: float) -> str:
    return f"P{order}={amount:.4g} "
