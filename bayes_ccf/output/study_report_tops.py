"""What the study's report shows of the logic model: its tops, event trees, sequences and cut sets."""

from collections.abc import Sequence
from typing import Any

from bayes_ccf.inference.summary import COLUMNS, statistics
from bayes_ccf.output import tree_tables
from bayes_ccf.output.study_forest import Axis
from bayes_ccf.study.outcome import TreeRun

Row = dict[str, Any]

_MOST_TOPS_IN_DETAIL = 12
_MOST_ROWS = {"total": 60, "event tree": 60, "end state": 30, "sequence": 20, "gate": 60}
_TITLES = {
    "total": "Totals",
    "event tree": "Event trees",
    "end state": "End states",
    "sequence": "Leading sequences",
    "gate": "Gates",
}


def _rows(tree: TreeRun) -> dict[str, Row]:
    """Each top's figures, by its name."""
    summary = tree_tables.summary(tree.result, tree.original).to_dict("records")
    return {
        top.name: figures | {"name": top.name, "kind": top.kind, "path": top.path}
        for top, figures in zip(tree.result.tops.values(), summary)
    }


def _increase(tree: TreeRun, name: str) -> Row | None:
    increase = tree.result.tops[name].increase
    if increase is None:
        return None
    figures = dict(zip(COLUMNS, statistics(increase.draws)))
    return figures | {
        "common_cause": increase.common_cause_draws.mean(),
        "hours": tree.result.duration,
    }


def _in_detail(tree: TreeRun, row: Row) -> Row:
    name = row["name"]
    top = tree.result.tops[name]
    cases = tree.cases[tree.cases["top"] == name].to_dict("records")
    solved = [case for case in cases if case["ok"]]
    gate = tree.compiled.model.gates.get(name)
    return row | {
        "label": gate.label if gate else "",
        "drivers": top.contributions.reset_index().to_dict("records"),
        "variance": tree_tables.flat(top.variance_shares).reset_index().to_dict("records"),
        "cut_sets": top.cut_sets.to_dict("records"),
        "cases": cases if len(cases) > 1 and row["mean"] > 0 else [],
        "lowest_case": min(solved, key=lambda case: case["mean"], default=None),
        "highest_case": max(solved, key=lambda case: case["mean"], default=None),
        "axis": Axis.over(solved),
        "coverage": tree.coverage.get(name),
        "bound": top.cut_set_bound,
        "increase": _increase(tree, name),
    }


def _listing(kind: str, rows: Sequence[Row], whole: Row) -> Row:
    """The largest tops of one kind. They have shares only if `whole` is known to be their sum."""
    rows = sorted(rows, key=lambda row: -row["mean"])
    listed = rows[: _MOST_ROWS[kind]]
    is_sum = whole["kind"] not in (kind, "sequence", "gate") and whole["mean"] > 0
    adds_up = is_sum and abs(sum(row["mean"] for row in rows) / whole["mean"] - 1) < 1e-3
    units = {row["unit"] for row in rows}
    return {
        "kind": kind,
        "title": _TITLES[kind],
        "rows": [row | {"share": row["mean"] / whole["mean"] if adds_up else None} for row in listed],
        "count": len(rows),
        "covered": sum(row["mean"] for row in listed) / whole["mean"] if adds_up else None,
        "unit": units.pop() if len(units) == 1 else None,
        "axis": Axis.over(listed),
    }


def _worth_detail(rows: dict[str, Row], leading: str, are_named: bool) -> list[Row]:
    """The leading top, and the others that the analyst named. If none was named, a total stands for its parts."""
    others = [row for name, row in rows.items() if name != leading]
    if not are_named:
        is_total = rows[leading]["kind"] == "total"
        others = [row for row in others if row["kind"] == "total" or not (is_total or row["kind"] == "sequence")]
        others.sort(key=lambda row: -row["mean"])
    return [rows[leading], *others][:_MOST_TOPS_IN_DETAIL]


def sections(tree: TreeRun | None, are_named: bool) -> dict[str, Any]:
    """The template's values. The first of `detailed` leads the report."""
    if tree is None:
        return {"top_count": 0, "detailed": [], "listings": [], "conditions": []}
    rows = _rows(tree)
    by_kind = {kind: [row for row in rows.values() if row["kind"] == kind] for kind in _TITLES}
    leading = rows[tree.leading]
    return {
        "top_count": len(rows),
        "detailed": [_in_detail(tree, row) for row in _worth_detail(rows, tree.leading, are_named)],
        "listings": [
            _listing(kind, alike, leading)
            for kind, alike in by_kind.items()
            if any(row is not leading for row in alike)
        ],
        "conditions": tree_tables.conditions(tree.compiled),
        "is_sound": tree.ok,
        "cut_off": tree.result.cut_off,
    }
