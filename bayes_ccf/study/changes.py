"""What moved between an earlier run's results.json and this run's."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike
from bayes_ccf.seeds import check_seed
from bayes_ccf.study.outcome import Run
from bayes_ccf.trees.quantify import quantify

Results = Mapping[str, Any]
_STANDARD_ERRORS = 4
_LEAST_MOVE = 1e-3
_MOST_EFFECTS = 100


def read_results(folder: PathLike) -> dict[str, Any]:
    path = os.path.join(folder, "results.json") if os.path.isdir(folder) else folder
    try:
        with open(path, encoding="utf-8") as stream:
            found = json.load(stream)
        if found["format"] > 1:
            raise InputError(f"{path}: it has format {found['format']}, from a newer release. Upgrade bayes-ccf.")
        check_seed(found["seed"])
        _listed(found, found)
        _tops(found, found)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the `out=` folder of a study.") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: not the results of a study, or damaged. Give the `out=` folder of one.") from None
    return dict(found) | {"folder": str(folder)}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    def shown(key: str, value: Any) -> str:
        text = "none" if value is None else ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        return text[:8] if key.endswith("sha256") else text

    return [
        f"{key}: {shown(key, old.get(key))} → {shown(key, new.get(key))}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def _mean(group: Mapping[str, Any], label: str | None) -> tuple[float | None, float]:
    """With its Monte Carlo error."""
    row = group.get("parameters", {}).get(label)
    if row is None or row["mean"] is None:
        return None, 0.0
    return float(row["mean"]), (row["sd"] or 0) / math.sqrt(max(group["diagnostics"]["min_ess"] or 1, 1))


def _ratio(old: float | None, new: float | None) -> float | None:
    return new / old if old and new is not None else None


def _listed(old: Results, new: Results) -> list[dict[str, Any]]:
    rows = []
    for name in {**new["groups"], **old["groups"]}:
        before, after = old["groups"].get(name, {}), new["groups"].get(name, {})
        label = after.get("answer") or before.get("answer")
        (first, first_error), (second, second_error) = _mean(before, label), _mean(after, label)
        inputs = _differences(before["inputs"], after["inputs"]) if before and after else []
        noise = max(_STANDARD_ERRORS * math.hypot(first_error, second_error), _LEAST_MOVE * (first or 0))
        if not before or not after:
            change = "added" if after else "removed"
        elif ("error" in before) != ("error" in after):
            change, inputs = "now fails" if "error" in after else "now fitted", []
        elif inputs:
            change = "inputs changed"
        elif abs((second or 0) - (first or 0)) > noise:
            change = "result moved"
        else:
            continue
        moved = {"quantity": label, "old": first, "new": second, "ratio": _ratio(first, second)}
        rows.append({"group": name, "change": change, "inputs": inputs, **moved})
    return sorted(rows, key=lambda row: (-abs(math.log(row["ratio"])) if row["ratio"] else -math.inf, row["group"]))


def _tops(old: Results, new: Results) -> list[dict[str, Any]]:
    def value(results: Results, label: str, column: str) -> float | None:
        point = results.get("values", {}).get(label)
        found = point if column == "point" else results.get("parameters", {}).get(label, {}).get(column, point)
        return None if found is None else float(found)

    rows = []
    for label in {**new.get("values", {}), **old.get("values", {})}:
        if label.startswith("top["):
            row: dict[str, Any] = {"top": label[4:-1]}
            for column in ("mean", "p95", "point"):
                row |= {f"old_{column}": value(old, label, column), f"new_{column}": value(new, label, column)}
            rows.append(row | {"ratio": _ratio(row["old_mean"], row["new_mean"])})
    return rows


def _effect(run: Run, name: str, earlier: Any) -> dict[str, float]:
    """What each top's point value gained from this group's change alone."""
    groups = {group.name: group for group in run.tree.groups} if run.tree else {}
    if not run.tree or name not in groups or name in run.groups.errors:
        return {}
    if np.shape(earlier) != groups[name].exactly_at_means.shape:
        return {}
    at_means = {own: group.exactly_at_means for own, group in groups.items()} | {name: np.array(earlier, dtype=float)}
    points = [
        replace(groups[own], exactly=exactly[None], q_total=groups[own].q_total[:1], exactly_at_means=exactly)
        for own, exactly in at_means.items()
    ]
    found = quantify(run.tree.compiled, points, seed=0, draws=1, details=False)
    return {top: own.point - found.tops[top].point for top, own in run.tree.result.tops.items()}


def between(old: Results, new: Results, run: Run) -> dict[str, Any]:
    groups = _listed(old, new)
    for number, row in enumerate(groups):
        earlier = old["groups"].get(row["group"], {}).get("exactly_at_means")
        row["effect_on_top"] = _effect(run, row["group"], earlier) if number < _MOST_EFFECTS else {}

    def settings(results: Results) -> dict[str, Any]:
        study = results.get("study", {})
        tree = {f"tree {key}": value for key, value in (study.get("tree") or {}).items()}
        return {"seed": results["seed"], "draws": results.get("draws"), **tree, **study.get("versions", {})}

    others = _differences(settings(old), settings(new))
    return {"against": old["folder"], "groups": groups, "tops": _tops(old, new), "study": others}
