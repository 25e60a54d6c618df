"""The report of a study or a batch: one page that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from typing import Any

from bayes_ccf.analyses import periodic
from bayes_ccf.analyses.batch import Groups
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.modelling import names
from bayes_ccf.output import folders, study_results, tree_tables
from bayes_ccf.output.html import render
from bayes_ccf.output.study_forest import Axis
from bayes_ccf.priors.entries import members
from bayes_ccf.study import review
from bayes_ccf.study.running import Run, TreeRun
from bayes_ccf.trees.quantify import Top

_ANSWERS = {
    "at_least": "The probability that all members fail",
    "average_at_least": "PFDavg: the share of time that all members are down",
    "Q": "The rate at which all members fail from one cause",
    "alpha": "The share of events in which all members fail",
}
_MOST_ROWS = 60
_MOST_TOPS_IN_DETAIL = 12


def _prior_used(fit: Posterior) -> str:
    prior = fit.model.prior
    used = {key: members(entry) for key, entry in prior.parameters.items()}
    if len(used.get("alpha", ())) > 1:
        used["alpha"] = (prior.dirichlet("alpha", fit.size),)
    return "; ".join(f"{key} ~ {', '.join(map(str, own))}" for key, own in used.items())


def _group(number: int, name: str, fit: Posterior, run: Run | None) -> dict[str, Any]:
    answer, options = study_results.answer(fit), run.plan.groups[name].options if run else {}
    values = dict(zip(fit.table.index, fit.table.to_numpy().tolist()))
    leading = [label for label in fit.leading() if not label.startswith(("average_", "meets_"))]
    evidence, settings = review.evidence_line(fit), fit.settings
    facts = {
        "Note": options.get("note"),
        "Members": ", ".join(options.get("members", ())),
        "Replaces": ", ".join(options.get("replaces", ())),
        "Data": evidence if evidence == "none" else f"{evidence}, from {fit.evidence.source}",
        "Impact": settings.impact != "average" and f"Uncertain events are treated by '{settings.impact}'.",
        "Prior": _prior_used(fit),
        "Q_total": settings.q_total and f"{settings.q_total}, not updated",
        "Diagnostics": " ".join(fit.footing()),
    }
    tests = periodic.of_fit(fit) if settings.test_interval else None
    return answer | {
        "number": number,
        "name": name,
        "size": fit.size,
        "model": fit.recipe.kind.name,
        "prior": fit.model.prior.label,
        "part": fit.diagnostics.prior_part.get(answer["quantity"]),
        "flags": review.flags(fit),
        "heading": fit.heading(),
        "facts": [(key, text) for key, text in facts.items() if text],
        "rows": [(label, values[label]) for label in leading[-_MOST_ROWS:]],
        "left_out": max(len(leading) - _MOST_ROWS, 0),
        "tests": tests and {"tables": tests.shown(), "notes": tests.notes()},
        "warnings": fit.warnings,
    }


def _attention(rows: list[dict[str, Any]], errors: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A group with no data is listed once, as generic only."""
    found: dict[str, list[dict[str, Any]]] = {flag: [] for flag in review.FLAGS} | {review.FAILED: errors}
    for row in rows:
        for flag in row["flags"]:
            if flag != review.DOMINATED or review.GENERIC not in row["flags"]:
                found[flag].append(row)
    grave = (review.FAILED, review.UNSOUND)
    return [
        {"flag": flag, "meaning": review.FLAGS[flag], "groups": own, "is_grave": flag in grave}
        for flag, own in found.items()
        if own
    ]


def _top(top: Top, tree: TreeRun, row: dict[str, float]) -> dict[str, Any]:
    cases = tree.cases[tree.cases["top"] == top.name].to_dict("records")
    gate = tree.compiled.model.gates.get(top.name)
    cut_sets = tree_tables.flat(top.cut_sets)
    return row | {
        "name": top.name,
        "label": gate.label if gate else "",
        "is_frequency": any(term.factors for term, _ in tree.compiled.tops[top.name]),
        "drivers": top.contributions.reset_index().to_dict("records"),
        "variance": tree_tables.flat(top.variance_shares).reset_index().to_dict("records"),
        "cut_sets": cut_sets.drop(columns="events").rename(columns={"labels": "events"}) if len(cut_sets) else None,
        "cases": cases if len(cases) > 1 and row["mean"] > 0 else [],
        "axis": Axis.over(cases),
    }


def _tops(tree: TreeRun | None, are_named: bool) -> dict[str, Any]:
    """The first that the analyst named leads, or else the largest."""
    if tree is None:
        return {"tops": [], "detailed": [], "conditions": []}
    rows = tree_tables.summary(tree.result, tree.original).to_dict("records")
    pairs = sorted(zip(tree.result.tops.values(), rows), key=lambda pair: 0 if are_named else -pair[1]["mean"])
    return {
        "tops": [row | {"name": top.name} for top, row in pairs],
        "top_axis": Axis.over(rows),
        "detailed": [_top(top, tree, row) for top, row in pairs[:_MOST_TOPS_IN_DETAIL]],
        "conditions": tree_tables.conditions(tree.compiled),
        "is_sound": tree.ok,
    }


def _sources(groups: Groups) -> list[tuple[str, str]]:
    from bayes_ccf.priors import catalogue
    from bayes_ccf.priors.prior import Prior

    priors = {fit.model.prior.label: fit.model.prior for fit in groups.fits.values()}
    scales = {fit.settings.q_total_name for fit in groups.fits.values()}
    priors |= {name: Prior.load(name) for name in scales - set(priors) if name and catalogue.name_of(name)}
    return [(name, f"{prior.source.rstrip('.')}. {prior.caution}".strip()) for name, prior in sorted(priors.items())]


def write_study_report(
    path: PathLike,
    groups: Groups,
    run: Run | None = None,
    changes: dict[str, Any] | None = None,
    command: str | None = None,
    export_notes: Sequence[str] = (),
) -> None:
    """With no `run`, it is the report of a batch."""
    numbers = {name: number for number, name in enumerate([*groups.errors, *groups.fits], 1)}
    rows = [_group(numbers[name], name, fit, run) for name, fit in groups.fits.items()]
    errors = [{"number": numbers[name], "name": name, "faults": error.faults} for name, error in groups.errors.items()]
    tree = _tops(run.tree if run else None, bool(run and run.plan.tree and run.plan.tree.options.get("top")))
    shares = {row["group"]: row["share"] for top in tree["detailed"][:1] for row in top["drivers"]}
    forests = [
        {"title": title, "rows": sorted(own, key=lambda row: (-row["mean"], row["name"])), "axis": Axis.over(own)}
        for base, title in _ANSWERS.items()
        if (own := [row for row in rows if names.base(row["quantity"]) == base])
    ]
    files = run.plan.files if run else {fit.evidence.source: fit.evidence.checksum for fit in groups.fits.values()}
    script = render("study_script.html")
    page = render(
        "study.html",
        run.plan.paths if run else folders.paths_of(*groups.fits.values()),
        **tree,
        title=run.plan.title if run else ", ".join(files) or "Groups",
        rows=rows,
        errors=errors,
        numbers=numbers,
        shares=shares,
        forests=forests,
        attention=_attention(sorted(rows, key=lambda row: -shares.get(row["name"], 0)), errors),
        tree_faults=run.tree_faults if run else [],
        notes=run.notes if run else [],
        export_notes=export_notes,
        shared=study_results.shared_entries(run) if run else {},
        changes=changes,
        changed_groups=changes and study_results.changed_groups(changes),
        changed_tops=study_results.changed_tops(changes) if changes and changes["tops"] else None,
        files=files,
        sources=_sources(groups),
        versions=study_results.versions(groups),
        seed=groups.seed,
        draws=run.draws if run else None,
        command=command,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_text(path, page)
