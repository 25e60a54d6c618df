"""What a reviewer asks of each group: its answer, what to look at, and what went in."""

import hashlib
import json
from typing import Any

from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.predictive import CONFLICT_TAIL
from bayes_ccf.study.records import GroupPlan

FAILED, UNSOUND, CONFLICT = "failed", "failed diagnostics", "in conflict with its prior"
EXTRAPOLATED, DOMINATED, GENERIC = "extrapolated", "prior-dominated", "generic only"
FLAGS = {
    FAILED: "There is no result.",
    UNSOUND: "The sampler's numbers must not be used.",
    CONFLICT: "The prior makes the data unlikely.",
    EXTRAPOLATED: "The prior is not published for this group size.",
    DOMINATED: "More than half of what is known of the answer comes from the prior.",
    GENERIC: "There are no plant data, so the result is the prior's.",
}
"""The gravest first."""
MOST_PRIOR_PART = 0.5


def flags(fit: Posterior) -> list[str]:
    diagnostics, no_data = fit.diagnostics, is_absent(fit.model.evidence)
    holds = {
        UNSOUND: not diagnostics.ok,
        CONFLICT: any(tail < CONFLICT_TAIL for tail in diagnostics.prior_conflict.values()),
        EXTRAPOLATED: fit.model.prior.basis.startswith(f"At size {fit.size}, extrapolated"),
        DOMINATED: no_data or diagnostics.prior_part.get(fit.quantity(), 0) > MOST_PRIOR_PART,
        GENERIC: no_data,
    }
    return [flag for flag, is_so in holds.items() if is_so]


def evidence_line(fit: Posterior) -> str:
    evidence = fit.model.evidence
    if is_absent(evidence):
        return "none"
    if len(evidence.records):
        return (
            f"{evidence.records[:, 2] @ evidence.records[:, 1]:g} failures in {evidence.records[:, 2].sum():g} records"
        )
    cells = fit.model.cells
    counts = ", ".join(f"{count:.6g}" for count in cells.by_order(cells.seen))
    return f"n = {counts}" + (f" in {evidence.exposure:g} {evidence.unit}" if evidence.unit else "")


def inputs(group: GroupPlan, fit: Posterior | None) -> dict[str, Any]:
    """All that decides a group's result, but for the seed and the draws."""
    found = {key: value for key, value in group.options.items() if key not in ("name", "note")}
    if fit is None:
        return found
    numbers = json.dumps(fit.model.prior.to_dict(), sort_keys=True, default=str).encode()
    found |= {"evidence": evidence_line(fit), "prior_sha256": hashlib.sha256(numbers).hexdigest()}
    if isinstance(group.options.get("q_total"), str) and fit.settings.q_total is not None:
        found["q_total_distribution"] = str(fit.settings.q_total)
    if fit.evidence.checksum and "by" not in group.options:  # with `by`, the file changes with other groups' rows
        found["data_sha256"] = fit.evidence.checksum
    return found
