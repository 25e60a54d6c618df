"""What a reviewer asks of each group: its answer, what to look at, and what went in."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.predictive import CONFLICT_TAIL
from bayes_ccf.study.plan import GroupPlan

FAILED = "failed"
UNSOUND = "failed diagnostics"
CONFLICT = "in conflict with its prior"
EXTRAPOLATED = "extrapolated"
DOMINATED = "prior-dominated"
GENERIC = "generic only"
FLAGS = {
    FAILED: "There is no result.",
    UNSOUND: "The sampler's numbers must not be used.",
    CONFLICT: "The prior makes the data unlikely.",
    EXTRAPOLATED: "The prior is not published for this group size.",
    DOMINATED: "More than half of what is known of the answer comes from the prior.",
    GENERIC: "There are no plant data, so the result is the prior's.",
}
"""Each flag's meaning, the gravest first."""
MOST_PRIOR_PART = 0.5
LEAST_EFFECT = 0.01
"""A group that a smaller share of the leading top depends on needs no reviewer's time."""


@dataclass(frozen=True)
class Concern:
    """A flagged group. `effect` is the share of the leading top that depends on it, or None if it is in no tree."""

    group: str
    flags: tuple[str, ...]
    effect: float | None

    @property
    def is_grave(self) -> bool:
        """Whether the group has no numbers that can be used."""
        return FAILED in self.flags or UNSOUND in self.flags

    @property
    def matters(self) -> bool:
        """Whether a reviewer should look. A conflict always counts, as the group's effect may be understated."""
        return self.is_grave or CONFLICT in self.flags or self.effect is None or self.effect >= LEAST_EFFECT


def ranked(concerns: Iterable[Concern]) -> list[Concern]:
    """The grave concerns first, then by their effect on the leading top, then by their gravest flag."""
    gravity = list(FLAGS)
    return sorted(concerns, key=lambda one: (not one.is_grave, -(one.effect or 0), gravity.index(one.flags[0])))


def answer(group: GroupPlan, fit: Posterior) -> str:
    """The result name that leads a group: the chance that it is lost, or else the most telling one that its fit has."""
    # A fit's results count failures in the whole group, so a criterion among fewer members does not apply to them.
    is_whole = len(group.members) in (0, fit.size)
    fails = group.criterion(fit.size) if is_whole else fit.size
    names = ["average_at_least", "at_least"]
    if group.common_only:
        names.insert(0, "common_at_least")
    labels = (f"{name}[{fails}]" for name in names)
    return next((label for label in labels if label in fit.statistics.index), None) or fit.quantity()


def flags(fit: Posterior, answer: str | None = None) -> list[str]:
    """The flags that hold for a fit, the gravest first. `answer` is the result name that they are about."""
    diagnostics = fit.diagnostics
    has_no_data = is_absent(fit.model.evidence)
    holds = {
        UNSOUND: not diagnostics.ok,
        CONFLICT: any(tail < CONFLICT_TAIL for tail in diagnostics.prior_conflict.values()),
        EXTRAPOLATED: fit.model.prior.basis.startswith(f"At size {fit.size}, extrapolated"),
        DOMINATED: has_no_data or diagnostics.prior_part.get(answer or fit.quantity(), 0) > MOST_PRIOR_PART,
        GENERIC: has_no_data,
    }
    return [flag for flag, is_so in holds.items() if is_so]


def repeats_a_flag(warning: str) -> bool:
    """Whether a fit's warning only gives the detail of the flag `prior-dominated`, with no advice to act on.

    That is the usual state of a generic prior with one plant's data, so a study warns of it once for all its groups.
    """
    return "The prior drives the tail" in warning and "`prior=" not in warning


def evidence_line(fit: Posterior) -> str:
    """The counts and the exposure behind a fit, in one line."""
    evidence = fit.model.evidence
    if is_absent(evidence):
        return "none"
    if len(evidence.records):
        _, failures, copies = evidence.records.T
        return f"{copies @ failures:g} failures in {copies.sum():g} records"
    cells = fit.model.likelihood
    counts = ", ".join(f"{count:.6g}" for count in cells.by_order(cells.seen))
    return f"n = {counts}" + (f" in {evidence.exposure:g} {evidence.unit}" if evidence.unit else "")


def inputs(group: GroupPlan, fit: Posterior | None) -> dict[str, Any]:
    """All that decides a group's result, but for the seed and the draws."""
    deciding = {key: value for key, value in group.options.items() if key not in ("name", "note")}
    if fit is None:
        return deciding
    prior_text = json.dumps(fit.model.prior.to_dict(), sort_keys=True, default=str)
    deciding["evidence"] = evidence_line(fit)
    deciding["prior_sha256"] = hashlib.sha256(prior_text.encode()).hexdigest()
    if isinstance(group.options.get("q_total"), str) and fit.settings.q_total is not None:
        deciding["q_total_distribution"] = str(fit.settings.q_total)
    if fit.evidence.checksum and group.has_whole_table:
        deciding["data_sha256"] = fit.evidence.checksum
    return deciding
