"""What moved between an earlier run's results.json and this run's."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike
from bayes_ccf.seeds import check_seed
from bayes_ccf.study.outcome import Run
from bayes_ccf.trees.quantify import point_values

Results = Mapping[str, Any]
"""The content of a results.json."""
_STANDARD_ERRORS = 4
_LEAST_MOVE = 1e-3
_MOST_EFFECTS = 100


class _Mean(NamedTuple):
    """A posterior mean, if the group has one, with its Monte Carlo error."""

    value: float | None = None
    error: float = 0.0


def read_results(folder: PathLike) -> dict[str, Any]:
    """An earlier run's results, checked so far that they can be compared."""
    path = os.path.join(folder, "results.json") if os.path.isdir(folder) else folder
    try:
        with open(path, encoding="utf-8") as stream:
            results = json.load(stream)
        if results["format"] > 1:
            raise InputError(f"{path}: it has format {results['format']}, from a newer release. Upgrade bayes-ccf.")
        check_seed(results["seed"])
        _changed_groups(results, results)
        _tops(results, results)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the `out=` folder of a study.") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: not the results of a study, or damaged. Give the `out=` folder of one.") from None
    return dict(results) | {"folder": str(folder)}


def between(old: Results, new: Results, run: Run) -> dict[str, Any]:
    """The groups that changed, the tops before and after, and the settings that differ. `new` is from `run`."""
    groups = _changed_groups(old, new)
    for rank, row in enumerate(groups):
        earlier = old["groups"].get(row["group"], {}).get("exactly_at_means")
        row["effect_on_top"] = _effect(run, row["group"], earlier) if rank < _MOST_EFFECTS else {}
    settings = _differences(_settings(old), _settings(new))
    return {"against": old["folder"], "groups": groups, "tops": _tops(old, new), "study": settings}


def _settings(results: Results) -> dict[str, Any]:
    study = results.get("study", {})
    tree = {f"tree {key}": value for key, value in (study.get("tree") or {}).items()}
    return {"seed": results["seed"], "draws": results.get("draws"), **tree, **study.get("versions", {})}


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}: {_shown(key, old.get(key))} → {_shown(key, new.get(key))}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "none"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text[:8] if key.endswith("sha256") else text


def _mean(group: Mapping[str, Any], label: str | None) -> _Mean:
    row = group.get("parameters", {}).get(label)
    if row is None or row["mean"] is None:
        return _Mean()
    effective_draws = max(group["diagnostics"]["min_ess"] or 1, 1)
    return _Mean(float(row["mean"]), (row["sd"] or 0) / math.sqrt(effective_draws))


def _ratio(old: float | None, new: float | None) -> float | None:
    return new / old if old and new is not None else None


def _changed_groups(old: Results, new: Results) -> list[dict[str, Any]]:
    """A row for each group that changed, those whose answer moved most first."""
    rows = []
    for name in {**new["groups"], **old["groups"]}:
        before = old["groups"].get(name, {})
        after = new["groups"].get(name, {})
        label = after.get("answer") or before.get("answer")
        old_mean = _mean(before, label)
        new_mean = _mean(after, label)
        change, inputs = _change(before, after, _has_moved(old_mean, new_mean))
        if change:
            answers = {"old": old_mean.value, "new": new_mean.value, "ratio": _ratio(old_mean.value, new_mean.value)}
            rows.append({"group": name, "change": change, "inputs": inputs, "quantity": label, **answers})
    return sorted(rows, key=lambda row: (-abs(math.log(row["ratio"])) if row["ratio"] else -math.inf, row["group"]))


def _has_moved(old: _Mean, new: _Mean) -> bool:
    noise = max(_STANDARD_ERRORS * math.hypot(old.error, new.error), _LEAST_MOVE * (old.value or 0))
    return abs((new.value or 0) - (old.value or 0)) > noise


def _change(before: Mapping[str, Any], after: Mapping[str, Any], has_moved: bool) -> tuple[str, list[str]]:
    """What became of one group, or "" if nothing did; and its inputs that differ."""
    if not before or not after:
        return "added" if after else "removed", []
    inputs = _differences(before["inputs"], after["inputs"])
    if ("error" in before) != ("error" in after):
        return "now fails" if "error" in after else "now fitted", []
    if inputs:
        return "inputs changed", inputs
    return "result moved" if has_moved else "", []


def _tops(old: Results, new: Results) -> list[dict[str, Any]]:
    rows = []
    for label in {**new.get("values", {}), **old.get("values", {})}:
        if label.startswith("top["):
            row: dict[str, Any] = {"top": label.removeprefix("top[").removesuffix("]")}
            for column in ("mean", "p95", "point"):
                row[f"old_{column}"] = _figure(old, label, column)
                row[f"new_{column}"] = _figure(new, label, column)
            rows.append(row | {"ratio": _ratio(row["old_mean"], row["new_mean"])})
    return rows


def _figure(results: Results, label: str, column: str) -> float | None:
    """One statistic of a top. Where nothing is uncertain, each is its point value."""
    figure = results.get("values", {}).get(label)
    if column != "point":
        figure = results.get("parameters", {}).get(label, {}).get(column, figure)
    return None if figure is None else float(figure)


def _effect(run: Run, name: str, earlier: Any) -> dict[str, float]:
    """What each top's point value gained from this group's change alone. `earlier` is its P_0..P_m before."""
    groups = {group.name: group for group in run.tree.groups} if run.tree else {}
    if not run.tree or name not in groups or name in run.groups.errors:
        return {}
    if np.shape(earlier) != groups[name].exactly_at_means.shape:
        return {}
    at_means = {other: group.exactly_at_means for other, group in groups.items()}
    at_means[name] = np.array(earlier, dtype=float)
    points = [
        replace(groups[other], exactly=exactly[None], q_total=groups[other].q_total[:1], exactly_at_means=exactly)
        for other, exactly in at_means.items()
    ]
    tops = run.tree.result.tops
    before = point_values(run.tree.compiled.only([top for top in tops if tops[top].has_details]), points)
    return {top: tops[top].point - value for top, value in before.items()}
