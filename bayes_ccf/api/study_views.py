"""Short HTML views of a study and of its result, for notebooks."""

from typing import Any

import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.priors import views
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import GroupPlan, Plan

_MOST_MESSAGES = 6
_MOST_TOPS = 8
_TOP_COLUMNS = ["mean", "p05", "p95", "point", "unit"]
_GROUP_COLUMNS = ["quantity", "mean", "p05", "p95", "unit", "flags"]


def study_view(plan: Plan) -> str:
    """A row for each group, and the files of the tree."""
    rows = [_planned(group) for group in plan.groups.values()]
    notes = [("Tree", listing(plan.tree.options["files"], 6))] if plan.tree else []
    return views.view(f"{plan.title}: {len(rows)} groups", [rows], notes + _labelled("Warning", list(plan.warnings)))


def _planned(group: GroupPlan) -> dict[str, Any]:
    prior = group.options.get("prior", "")
    if isinstance(group.job, InputError):
        data = f"at fault: {group.job.faults[0]}"
    elif is_absent(group.job[1]):
        data = "none"
    else:
        data = group.options.get("data", "the plant's records")
    return {
        "group": group.name,
        "size": str(group.size or ""),
        "members": listing(group.members, 4),
        "prior": prior if isinstance(prior, str) else "written out",
        "data": data,
    }


def result_view(run: Run, tops: pd.DataFrame, groups: pd.DataFrame) -> str:
    """The first tops, the groups that matter most to them, what failed, and the first warnings."""
    by_effect = sorted(groups.index, key=lambda name: -(run.effect(name) or 0))
    tables = [_rows(tops[:_MOST_TOPS], _TOP_COLUMNS, "top"), _rows(groups.loc[by_effect], _GROUP_COLUMNS, "group")]
    heading = f"{run.plan.title}: {len(run.groups.fits)} of {len(groups)} groups fitted, seed {run.groups.seed}"
    return views.view(heading, tables, _labelled("Error", run.faults) + _labelled("Warning", run.warnings))


def _rows(table: pd.DataFrame, columns: list[str], index: str) -> list[Any]:
    return table.filter(columns).rename_axis(index).reset_index().to_dict("records")


def _labelled(label: str, messages: list[str]) -> list[tuple[str, str]]:
    shown = [(label, message) for message in messages[:_MOST_MESSAGES]]
    if len(messages) > _MOST_MESSAGES:
        shown.append((label, f"There are {len(messages) - _MOST_MESSAGES:,} more."))
    return shown
