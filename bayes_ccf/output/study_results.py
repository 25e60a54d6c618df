"""A study's results as JSON and as tables."""

from typing import Any

import pandas as pd

from bayes_ccf.analyses.batch import Groups
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.inference.summary import COLUMNS
from bayes_ccf.output import folders, tree_tables
from bayes_ccf.study import review, sharing
from bayes_ccf.study.running import Run
from bayes_ccf.version import __version__


def versions(groups: Groups) -> dict[str, str]:
    return next((fit.versions for fit in groups.fits.values()), {"bayes-ccf": __version__})


def answer(fit: Posterior) -> dict[str, Any]:
    """The most telling quantity, with its statistics."""
    label, table = fit.quantity(), fit.statistics
    return {"quantity": label} | dict(zip(COLUMNS, table.to_numpy()[table.index.get_loc(label)].tolist()))


def shared_entries(run: Run) -> dict[str, list[str]]:
    return dict(sharing.users(run.shared).values())


def as_dict(run: Run) -> dict[str, Any]:
    plan, found = run.plan, run.groups.to_dict()
    at_means = {group.name: group.exactly_at_means for group in run.tree.groups} if run.tree else {}
    for name, group in plan.groups.items():
        fit, own = run.groups.fits.get(name), found["groups"][name]
        own |= {"inputs": plain(review.inputs(group, fit)), "flags": review.flags(fit) if fit else [review.FAILED]}
        own |= {"answer": fit.quantity()} if fit else {}
        own |= {"exactly_at_means": at_means[name].tolist()} if fit and name in at_means else {}
    found["groups"] = {name: found["groups"][name] for name in plan.groups}
    if run.tree:
        found |= tree_tables.as_dict(run.tree.result, run.tree.original)
        found["sensitivity"] = plain(run.tree.cases.to_dict("records"))
    about = {"title": plan.title, "files": plan.files, "tree": None, "versions": versions(run.groups)}
    if plan.tree:
        about["tree"] = plan.tree.options | {"sha256": " ".join(map(plan.checksum, plan.tree.options["files"]))}
    found |= {"shared": shared_entries(run), "draws": run.draws, "study": about, "diagnostics": {"ok": run.ok}}
    return found | {"warnings": [*run.faults, *run.notes, *run.groups.warnings]}


def overview(groups: Groups) -> pd.DataFrame:
    """A row for each group, with its answer and its flags."""
    rows: list[dict[str, Any]] = [{"group": name, "flags": review.FAILED} for name in groups.errors]
    for name, fit in groups.fits.items():
        stated = {"group": name, "model": fit.recipe.kind.name, "group_size": fit.size, "prior": fit.model.prior.label}
        part = fit.diagnostics.prior_part.get(fit.quantity())
        rows.append(stated | answer(fit) | {"prior_part": part, "flags": "; ".join(review.flags(fit))})
    columns = ["group", "model", "group_size", "prior", "quantity", *COLUMNS, "prior_part", "flags"]
    texts = dict.fromkeys(("model", "prior", "quantity"), "")
    return pd.DataFrame(rows, columns=columns).fillna(texts).astype({"prior_part": float})


def summary(run: Run) -> pd.DataFrame:
    """As `fit --by` has it, after a row for each top and one for each group that has no fit."""
    rows = [{"group": name, "quantity": "not fitted", "ok": False} for name in run.groups.errors]
    if run.tree:
        tops = tree_tables.summary(run.tree.result)[COLUMNS].to_dict("index")
        rows[:0] = [{"group": "", "quantity": label, **row, "ok": run.tree.ok} for label, row in tops.items()]
    table = run.groups.summary()
    parts = [part for part in (pd.DataFrame(rows), table) if len(part)]
    return pd.concat(parts, ignore_index=True).reindex(columns=table.columns)


def changed_groups(changes: dict[str, Any]) -> pd.DataFrame:
    """The effect is on the first top's point value."""
    top = changes["tops"][0]["top"] if changes["tops"] else None
    rows = [
        row | {"inputs": "; ".join(row["inputs"]), "effect_on_top": row["effect_on_top"].get(top)}
        for row in changes["groups"]
    ]
    numbers = ["old", "new", "ratio", *["effect_on_top"] * bool(top)]
    table = pd.DataFrame(rows, columns=["group", "change", "quantity", *numbers, "inputs"])
    return table.astype(dict.fromkeys(numbers, float))


def changed_tops(changes: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(changes["tops"]).set_index("top").astype(float)


def sheets(run: Run, changes: dict[str, Any] | None, export_notes: list[str]) -> dict[str, pd.DataFrame]:
    from bayes_ccf.output.export import parameter_table, provenance

    found = {}
    if run.tree:
        tops = tree_tables.summary(run.tree.result, run.tree.original).assign(ok=run.tree.ok)
        found["tops"] = tops.rename_axis("quantity").reset_index()
    found |= {"groups": overview(run.groups), "parameters": parameter_table(run.groups.fits)}
    if run.tree:
        for table in tree_tables.TABLES:
            found[table] = tree_tables.flat(tree_tables.of_all_tops(run.tree.result, table)).reset_index()
        found["sensitivity"] = run.tree.cases
    if changes:
        found["changes"] = changed_groups(changes)
    about = [("", "Study", run.plan.title), ("", "Seed", str(run.groups.seed)), ("", "Draws", str(run.draws))]
    about += [("", f"SHA-256 of {name}", checksum) for name, checksum in run.plan.files.items()]
    about += [("", "NOT DONE", fault) for fault in run.tree_faults] + [("", "Warning", note) for note in run.notes]
    about += [("", "model.xml", note) for note in export_notes]
    about += [(name, "NOT FITTED", str(error)) for name, error in run.groups.errors.items()]
    about += [(name, *line) for name, fit in run.groups.fits.items() for line in provenance(fit)]
    hide = folders.hider(run.plan.paths)
    about = [(group, item, hide(text)) for group, item, text in about]
    found["about"] = pd.DataFrame(about, columns=["group", "item", "text"])
    return {title: table for title, table in found.items() if len(table)}
