"""A study's results as JSON and as tables."""

from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from bayes_ccf.analyses.batch import Groups
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS
from bayes_ccf.output import basic_events, folders, tree_tables, units
from bayes_ccf.output.basic_events import FittedGroup
from bayes_ccf.spelling import throughout
from bayes_ccf.study import review, sharing
from bayes_ccf.study.outcome import Run, TreeRun
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.wording import all_for_study, for_study
from bayes_ccf.version import __version__

LOG_EVENTS = "log_events.csv"
LOG_NEAR_MISSES = "log_near_misses.csv"
LOG_UNTAKEN = "log_untaken.csv"

_basic_event_tables: WeakKeyDictionary[Run, pd.DataFrame] = WeakKeyDictionary()


def versions(groups: Groups) -> dict[str, str]:
    """Of this package and of the libraries that made the fits."""
    return next((fit.versions for fit in groups.fits.values()), {"bayes-ccf": __version__})


def answer(fit: Posterior, label: str) -> dict[str, Any]:
    """The result that leads a group, with its statistics and its unit."""
    table = fit.statistics
    figures = dict(zip(COLUMNS, table.to_numpy()[table.index.get_loc(label)].tolist()))
    return {"quantity": label, **figures, "unit": units.of_result(fit, label)}


def shared_entries(run: Run) -> dict[str, list[str]]:
    """The groups that take each shared generic entry, by the entry's title."""
    return dict(sharing.users(run.shared).values())


def basic_event_table(run: Run) -> pd.DataFrame:
    """The old and the new value of each member and each replaced event, in the order of the study's groups."""
    if run not in _basic_event_tables:
        groups = [
            FittedGroup(
                name,
                run.groups.fits[name],
                group.members,
                group.replaces,
                fails=group.fails,
                common_only=group.common_only,
                whole_fit=partial(run.whole_fit, name),
            )
            for name, group in run.plan.groups.items()
            if name in run.groups.fits
        ]
        tree = run.plan.tree
        options = tree.options if tree else {}
        table = basic_events.table(
            groups,
            tree.model if tree else None,
            mission_time=options.get("mission_time"),
            replaces=options.get("replaces", ()),
        )
        _basic_event_tables[run] = table.assign(**{name: table[name].map(for_study) for name in ("how", "caution")})
    return _basic_event_tables[run].copy()


def warnings(run: Run) -> list[str]:
    """The run's warnings, after those about the new values of basic events."""
    return [*basic_events.warnings(basic_event_table(run)), *run.warnings]


def _group_record(run: Run, name: str) -> dict[str, Any]:
    fit = run.groups.fits.get(name)
    record: dict[str, Any] = {"inputs": plain(review.inputs(run.plan.groups[name], fit))}
    if fit is None:
        return record | {"flags": [review.FAILED]}
    label = run.answer(name)
    record |= {"flags": review.flags(fit, label), "answer": label, "notes": run.group_notes(name)}
    record["units"] = units.of_results(fit)
    if hand_figure := run.hand_figure(name):
        record["hand_figure"] = plain(vars(hand_figure))
    return record


def as_dict(run: Run) -> dict[str, Any]:
    """The study's JSON. Its "warnings" hold every message, and "notes" those of them that only state an assumption."""
    plan = run.plan
    results = run.groups.to_dict()
    groups = {name: results["groups"][name] | _group_record(run, name) for name in plan.groups}
    for record in groups.values():
        record |= {key: throughout(record[key], for_study) for key in ("warnings", "error") if key in record}
    results["groups"] = groups
    if run.tree:
        for group in run.tree.groups:
            if group.name in run.groups.fits:
                groups[group.name]["exactly_at_means"] = group.exactly_at_means.tolist()
        results |= tree_tables.as_dict(run.tree.result, run.tree.original)
        results["sensitivity"] = plain(run.tree.cases.to_dict("records"))
        results["coverage"] = plain({name: vars(coverage) for name, coverage in run.tree.coverage.items()})
    about = {"title": plan.title, "files": plan.files, "tree": None, "versions": versions(run.groups)}
    if plan.tree:
        about["tree"] = plan.tree.options | {"sha256": " ".join(map(plan.checksum, plan.tree.files))}
    return results | {
        "basic_events": basic_events.as_records(basic_event_table(run)),
        "shared": shared_entries(run),
        "draws": run.draws,
        "study": about,
        "diagnostics": {"ok": run.ok},
        "warnings": all_for_study([*run.faults, *warnings(run), *run.notes]),
        "notes": run.notes,
    }


def overview(groups: Groups, run: Run | None = None) -> pd.DataFrame:
    """A row for each group, with its answer and its flags. With the `run`, an answer is by the group's criterion."""
    rows: list[dict[str, Any]] = [{"group": name, "flags": review.FAILED} for name in groups.errors]
    for name, fit in groups.fits.items():
        label = run.answer(name) if run else fit.quantity()
        rows.append(
            {
                "group": name,
                "model": fit.spec.definition.name,
                "group_size": fit.size,
                "prior": fit.model.prior.label,
                **answer(fit, label),
                "prior_part": fit.diagnostics.prior_part.get(label),
                "flags": "; ".join(review.flags(fit, label)),
            }
        )
    columns = ["group", "model", "group_size", "prior", "quantity", *COLUMNS, "prior_part", "flags", "unit"]
    texts = dict.fromkeys(("model", "prior", "quantity", "unit"), "")
    return pd.DataFrame(rows, columns=columns).fillna(texts).astype({"prior_part": float})


def _tops(tree: TreeRun) -> pd.DataFrame:
    """A row for each top, and for each increase that an assessed condition brings."""
    tops = tree_tables.summary(tree.result, tree.original)
    if tree.result.duration is not None:
        tops = pd.concat([tops, tree_tables.increases(tree.result)])
    return tops.assign(ok=tree.ok).rename_axis("quantity").reset_index()


def summary(run: Run) -> pd.DataFrame:
    """A row for each top, for each group that has no fit, and for each result of the others; each with its unit."""
    rows = _tops(run.tree).assign(group="").to_dict("records") if run.tree else []
    rows += [{"group": name, "quantity": "not fitted", "ok": False, "unit": ""} for name in run.groups.errors]
    table = units.with_units(run.groups.summary(), run.groups.fits)
    parts = [part for part in (pd.DataFrame(rows), table) if len(part)]
    return pd.concat(parts, ignore_index=True).reindex(columns=table.columns)


def log_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """What became of each record of the failure log, by the name of its file. An empty table is left out."""
    logs = {name: group.log for name, group in plan.groups.items() if group.log is not None}
    by_group = {
        LOG_EVENTS: {name: log.events for name, log in logs.items() if len(log.events)},
        LOG_NEAR_MISSES: {name: log.near_misses for name, log in logs.items() if len(log.near_misses)},
    }
    tables = {}
    for file, parts in by_group.items():
        if parts:
            joined = pd.concat(parts.values(), ignore_index=True).drop(columns="group", errors="ignore")
            joined.insert(0, "group", pd.Index(parts).repeat([len(part) for part in parts.values()]))
            tables[file] = joined
    if len(plan.untaken):
        tables[LOG_UNTAKEN] = plan.untaken
    return tables


def changed_groups(changes: dict[str, Any]) -> pd.DataFrame:
    """A row for each group that changed. Its effect is on the first top's point value."""
    top = changes["tops"][0]["top"] if changes["tops"] else None
    rows = [
        row | {"inputs": "; ".join(row["inputs"]), "effect_on_top": row["effect_on_top"].get(top)}
        for row in changes["groups"]
    ]
    numbers = ["old", "new", "ratio"]
    if top:
        numbers.append("effect_on_top")
    table = pd.DataFrame(rows, columns=["group", "change", "quantity", *numbers, "inputs"])
    return table.astype(dict.fromkeys(numbers, float))


def changed_tops(changes: dict[str, Any]) -> pd.DataFrame:
    """A row for each top, with its earlier and its present figures."""
    return pd.DataFrame(changes["tops"]).set_index("top").astype(float)


def _about(run: Run, export_notes: list[str]) -> pd.DataFrame:
    from bayes_ccf.output.export import provenance

    lines = [("Study", run.plan.title), ("Seed", str(run.groups.seed)), ("Draws", str(run.draws))]
    lines += [(f"SHA-256 of {name}", checksum) for name, checksum in run.plan.files.items()]
    lines += [("NOT DONE", fault) for fault in run.tree_faults]
    lines += [("Warning", warning) for warning in warnings(run)]
    lines += [("Note", note) for note in run.notes]
    lines += [("basic_events", basic_events.LEGEND)]
    lines += [("model.xml", note) for note in export_notes]
    rows = [("", item, text) for item, text in lines]
    rows += [(name, "NOT FITTED", str(error)) for name, error in run.groups.errors.items()]
    rows += [(name, *line) for name, fit in run.groups.fits.items() for line in provenance(fit) if line[0] != "Warning"]
    rows += [(name, "Warning", warning) for name in run.groups.fits for warning in run.group_warnings(name)]
    hide = folders.hider(run.plan.paths)
    return pd.DataFrame([(group, item, hide(text)) for group, item, text in rows], columns=["group", "item", "text"])


def sheets(run: Run, changes: dict[str, Any] | None, export_notes: list[str]) -> dict[str, pd.DataFrame]:
    """The workbook's tables, by the title of each one's sheet."""
    from bayes_ccf.output.export import parameter_table

    tables = {}
    if run.tree:
        tables["tops"] = _tops(run.tree)
    tables["basic_events"] = basic_event_table(run)
    tables["groups"] = overview(run.groups, run)
    tables["parameters"] = parameter_table(run.groups.fits)
    if run.tree:
        tables["sequences"] = tree_tables.sequences(run.tree.result).reset_index()
        for title in tree_tables.TABLES:
            tables[title] = tree_tables.flat(tree_tables.of_all_tops(run.tree.result, title)).reset_index()
        tables["sensitivity"] = run.tree.cases
    if changes:
        tables["changes"] = changed_groups(changes)
    tables["about"] = _about(run, export_notes)
    return {title: table for title, table in tables.items() if len(table)}
