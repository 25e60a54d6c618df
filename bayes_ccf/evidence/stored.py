"""Evidence as plain lists and dictionaries, which saved fits and prior files hold as JSON.

A key that an earlier release did not write is optional, so that its files keep opening.
"""

import itertools
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ccf.errors import Note
from bayes_ccf.evidence.events import Events, events_from_columns
from bayes_ccf.evidence.exposure_rows import ExposureDetail
from bayes_ccf.evidence.joining import Log

if TYPE_CHECKING:
    from bayes_ccf.evidence.evidence import Evidence

_PLAIN = ("unit", "testing", "source", "checksum", "rho_cap", "columns_size")


def to_stored(evidence: "Evidence") -> dict[str, Any]:
    return {
        **{name: getattr(evidence, name) for name in (*_PLAIN, "sizes", "plants", "warnings", "mapped_sizes", "span")},
        "events": {column.name: getattr(evidence.events, column.name).tolist() for column in fields(Events)},
        "exposure": evidence.exposure_rows,
        "exposure_details": [list(detail) for detail in evidence.exposure_details],
        "notes": [message for message in evidence.warnings if isinstance(message, Note)],
        "prior": evidence.table_prior,
        "records": evidence.records.tolist(),
        "log": evidence.log.to_dict() if evidence.log else None,
    }


def from_stored(saved: dict[str, Any]) -> dict[str, Any]:
    """The fields of Evidence."""
    return {
        **{name: saved[name] for name in _PLAIN},
        **{name: tuple(saved[name]) for name in ("sizes", "plants")},
        "warnings": tuple(Note(text) if text in saved.get("notes", ()) else text for text in saved["warnings"]),
        "mapped_sizes": tuple(saved.get("mapped_sizes", ())),
        "span": tuple(saved["span"]) if saved.get("span") else None,
        "events": events_from_columns(saved["events"]),
        "exposure_rows": tuple(map(tuple, saved["exposure"])),
        "exposure_details": tuple(itertools.starmap(ExposureDetail, saved.get("exposure_details", ()))),
        "table_prior": saved["prior"],
        "records": np.array(saved["records"], dtype=float).reshape(-1, 3),
        "log": Log.from_dict(saved["log"]) if saved.get("log") else None,
    }
