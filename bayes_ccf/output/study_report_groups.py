"""What the study's report shows of each group: its answer, its evidence, and whether a reviewer should look."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.analyses import periodic
from bayes_ccf.analyses.averaging import part_names, parts_of
from bayes_ccf.analyses.batch import Groups
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.output import study_results, units
from bayes_ccf.output.study_forest import Axis
from bayes_ccf.output.text import shown
from bayes_ccf.priors.entries import members
from bayes_ccf.results import names
from bayes_ccf.study import review
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import GroupLog

Card = dict[str, Any]
"""All that the page shows of one group."""

_FOREST_TITLES = {
    "at_least": "The probability that the group is lost",
    "common_at_least": "The probability that the part which its members share is lost to a common cause",
    "average_at_least": "PFDavg: the share of time that the group is down",
    "Q": "The rate at which all members fail from one cause",
    "alpha": "The share of events in which all members fail",
}
_MOST_RESULTS = 60
_MOST_TREND_PLOTS = 12
_LOG_ROWS_IN_ALL = 3000
_FEWEST_LOG_ROWS = 10
_MOST_LOG_ROWS = 200


def _prior_used(fit: Posterior) -> str:
    prior = fit.model.prior
    used = {key: members(entry) for key, entry in prior.parameters.items()}
    if len(used.get("alpha", ())) > 1:
        used["alpha"] = (prior.dirichlet("alpha", fit.size),)
    return "; ".join(f"{key} ~ {', '.join(map(str, distributions))}" for key, distributions in used.items())


def _hand_figure(run: Run, name: str) -> str:
    hand = run.hand_figure(name)
    if hand is None:
        return ""
    fitted = run.groups.fits[name].statistics.at["Q_total", "mean"]
    return (
        f"Q_total = {hand.formula} = {shown(hand.mean)}, from failed components and component "
        f"{hand.unit} added to the prior. The fit, which counts events, has {shown(fitted)}."
    )


def _facts(name: str, fit: Posterior, run: Run | None) -> list[tuple[str, str]]:
    options = run.plan.groups[name].options if run else {}
    evidence = review.evidence_line(fit)
    settings = fit.settings
    facts = {
        "Note": options.get("note"),
        "Members": ", ".join(options.get("members", ())),
        "Replaces": ", ".join(options.get("replaces", ())),
        "Data": evidence if evidence == "none" else f"{evidence}, from {fit.evidence.source}",
        "Impact": settings.impact != "average" and f"Uncertain events are treated by '{settings.impact}'.",
        "Prior": ". ".join(dict.fromkeys(map(_prior_used, parts_of(fit)))),
        "Q_total": settings.q_total and f"{settings.q_total} ({units.of_scale(fit)}), not updated",
        "By hand": run and _hand_figure(run, name),
        "Diagnostics": " ".join(fit.footing()),
    }
    return [(title, str(text)) for title, text in facts.items() if text]


def _results(fit: Posterior, answer: str) -> list[tuple[str, list[float], str]]:
    """The group's own answer first, and then its leading results: each with its figures and its unit."""
    figures = dict(zip(fit.table.index, fit.table.to_numpy().tolist()))
    labels = [label for label in fit.leading() if not label.startswith(("average_", "meets_"))]
    first = [label for label in (answer, f"common_{answer}") if label in figures]
    return [(label, figures[label], units.of_result(fit, label)) for label in dict.fromkeys([*first, *labels])]


def _log(log: GroupLog, most_rows: int) -> dict[str, Any]:
    """Of many events, those are shown that add most to the multiple failures."""
    events = log.events.drop(columns="event", errors="ignore")  # its name only repeats its date and components
    if len(events) > most_rows:
        multiple = [name for name in events.columns if names.base(name) == "n" and name != "n[1]"]
        added = np.sum([events[name].to_numpy() for name in multiple], axis=0)
        events = events.take(np.sort(np.argsort(-added, kind="stable")[:most_rows]))
    return {
        "components": log.components,
        "failure_mode": log.failure_mode,
        "window": log.window,
        "events": events,
        "event_count": len(log.events),
        "near_misses": log.near_misses[: most_rows // 2],
        "near_miss_count": len(log.near_misses),
    }


def card(number: int, name: str, fit: Posterior, run: Run | None) -> Card:
    """`number` is the group's anchor on the page."""
    label = run.answer(name) if run else fit.quantity()
    results = _results(fit, label)
    tests = periodic.of_fit(fit) if fit.settings.test_interval else None
    log = None
    if run and (group_log := run.plan.groups[name].log):
        log = _log(group_log, min(max(_LOG_ROWS_IN_ALL // len(run.plan.groups), _FEWEST_LOG_ROWS), _MOST_LOG_ROWS))
    return study_results.answer(fit, label) | {
        "number": number,
        "name": name,
        "size": fit.size,
        "fails": int(label.partition("[")[2].rstrip("]")),
        "model": " + ".join(part_names(parts_of(fit))),
        "part": fit.diagnostics.prior_part.get(label),
        "flags": distinct(review.flags(fit, label)),
        "heading": fit.heading(),
        "facts": _facts(name, fit, run),
        "results": results[:2] + results[2:][-_MOST_RESULTS:],
        "left_out": max(len(results) - 2 - _MOST_RESULTS, 0),
        "tests": tests and {"tables": tests.shown(), "notes": tests.notes()},
        "warnings": run.group_warnings(name) if run else fit.cautions,
        "notes": run.group_notes(name) if run else fit.notes,
        "log": log,
    }


def trend_plots(groups: Groups, run: Run | None) -> dict[str, str]:
    """An image for each group with a trend. Plots are slow, so of many groups only those with most effect get one."""
    with_trend = [name for name, fit in groups.fits.items() if fit.settings.trend and len(parts_of(fit)) == 1]
    if not with_trend:
        return {}
    from bayes_ccf.output.canvas import as_image
    from bayes_ccf.output.trend_plot import plot_trend

    if run:
        with_trend.sort(key=lambda name: -(run.effect(name) or 0))
    return {
        name: as_image(plot_trend(run.whole_fit(name) if run else groups.fits[name]))
        for name in with_trend[:_MOST_TREND_PLOTS]
    }


def distinct(flags: Sequence[str]) -> list[str]:
    """A group with no data is prior-dominated of course, so it is flagged only as generic."""
    return [flag for flag in flags if flag != review.DOMINATED or review.GENERIC not in flags]


def forests(cards: Sequence[Card]) -> list[dict[str, Any]]:
    """The groups on a log axis, the highest first. Answers of different kinds get different axes."""
    plots = []
    for kind, title in _FOREST_TITLES.items():
        if rows := [card for card in cards if names.base(card["quantity"]) == kind]:
            rows.sort(key=lambda card: (-card["mean"], card["name"]))
            plots.append({"title": title, "rows": rows, "axis": Axis.over(rows)})
    return plots


def attention(groups: Groups, cards: Sequence[Card], run: Run | None) -> dict[str, Any]:
    """What a reviewer should look at.

    `ranked` are the flagged groups in the tree that bear on the leading top, by their effect on it, and `minor` those
    that hardly do. The others have no such measure, so they are listed by flag: the `grave` ones, and those `outside`.
    """
    if run:
        concerns = run.attention
    else:
        concerns = [review.Concern(name, (review.FAILED,), None) for name in groups.errors]
        concerns += [review.Concern(card["name"], tuple(card["flags"]), None) for card in cards if card["flags"]]

    def by_flag(flags: Sequence[str], listed: Sequence[review.Concern]) -> dict[str, list[str]]:
        flagged = {flag: [one.group for one in listed if flag in distinct(one.flags)] for flag in flags}
        return {flag: group_names for flag, group_names in flagged.items() if group_names}

    sound = [one for one in concerns if not one.is_grave]
    in_tree = [one for one in sound if one.effect is not None]
    return {
        "grave": by_flag((review.FAILED, review.UNSOUND), concerns),
        "ranked": [one for one in in_tree if one.matters],
        "minor": [one for one in in_tree if not one.matters],
        "flags_in_tree": {flag for one in in_tree for flag in distinct(one.flags)},
        "outside": by_flag(list(review.FLAGS), [one for one in sound if one.effect is None]),
        "meanings": review.FLAGS,
        "least_effect": review.LEAST_EFFECT,
    }


def new_values(table: pd.DataFrame, effects: Mapping[str, float]) -> dict[str, Any]:
    """The table of basic events, with the groups that matter most first, and without members that keep their values."""
    rows = table.sort_values("new", ascending=False, kind="stable").to_dict("records")
    rows.sort(key=lambda row: -effects.get(row["group"], 0))
    of_members = [row for row in rows if row["role"] == "member"]
    changed = [row for row in of_members if not (abs(row["ratio"] - 1) < 1e-9 and pd.isna(row["error_factor"]))]
    # Members of one group with one old value share a row.
    alike: dict[tuple[str, str], dict[str, Any]] = {}
    for row in changed:
        alike.setdefault((row["group"], repr(row["old"])), row | {"events": []})["events"].append(row["event"])
    units_used = set(table["unit"]) - {""}
    return {
        "common": [row | {"events": [row["event"]]} for row in rows if row["role"] != "member"],
        "members": list(alike.values()),
        "unchanged": len(of_members) - len(changed),
        "unit": units_used.pop() if len(units_used) == 1 else None,
        "has_old": bool(table["old"].notna().any()),
    }
