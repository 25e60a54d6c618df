"""The report of a study or a batch: one page that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from bayes_ccf.analyses.batch import Groups
from bayes_ccf.errors import Note
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.output import folders, study_report_groups, study_report_tops, study_results
from bayes_ccf.output.basic_event_files import ImportFiles
from bayes_ccf.output.html import render
from bayes_ccf.output.text import options_spelt
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.wording import for_study

_MOST_UNTAKEN = 100
_MOST_CHANGED_TOPS = 20


def _sources(groups: Groups) -> list[tuple[str, str]]:
    """Each prior's name, with where it comes from."""
    from bayes_ccf.priors import catalogue
    from bayes_ccf.priors.prior import Prior

    priors = {fit.model.prior.label: fit.model.prior for fit in groups.fits.values()}
    scales = {fit.settings.q_total_name for fit in groups.fits.values()}
    priors |= {name: Prior.load(name) for name in scales - set(priors) if name and catalogue.name_of(name)}
    return [(name, f"{prior.source.rstrip('.')}. {prior.caution}".strip()) for name, prior in sorted(priors.items())]


def _of_study(run: Run, imports: ImportFiles | None) -> dict[str, Any]:
    plan = run.plan
    table = study_results.basic_event_table(run)
    if plan.tree:
        table["event"] = table["event"].map(plan.tree.model.shown)
    about_imports = imports.messages if imports else []
    return {
        "paths": plan.paths,
        "title": plan.title,
        "files": plan.files,
        "draws": run.draws,
        "tree_faults": run.tree_faults,
        "warnings": [*(line for line in about_imports if not isinstance(line, Note)), *study_results.warnings(run)],
        "notes": run.notes,
        "shared": study_results.shared_entries(run),
        "values": study_report_groups.new_values(table, run.tree.effects if run.tree else {}),
        "log": {"records": plan.record_count, "untaken": plan.untaken[:_MOST_UNTAKEN], "count": len(plan.untaken)},
    }


def _of_batch(groups: Groups) -> dict[str, Any]:
    files = {fit.evidence.source: fit.evidence.checksum for fit in groups.fits.values()}
    return {
        "paths": folders.paths_of(*groups.fits.values()),
        "title": ", ".join(files) or "Groups",
        "files": files,
        "draws": None,
        "tree_faults": [],
        "warnings": [],
        "notes": [],
        "shared": {},
        "values": None,
        "log": None,
    }


def _changes(changes: dict[str, Any] | None) -> dict[str, Any]:
    if not changes:
        return {"changes": None}
    tops = None
    if changes["tops"]:
        tops = study_results.changed_tops(changes)
        if len(tops) > _MOST_CHANGED_TOPS:
            tops = tops.loc[tops[["old_mean", "new_mean"]].max(axis=1).nlargest(_MOST_CHANGED_TOPS).index]
    return {"changes": changes, "changed_groups": study_results.changed_groups(changes), "changed_tops": tops}


def write_study_report(
    path: PathLike,
    groups: Groups,
    run: Run | None = None,
    changes: dict[str, Any] | None = None,
    command: str | None = None,
    export_notes: Sequence[str] = (),
    imports: ImportFiles | None = None,
) -> None:
    """With no `run`, it is the report of a batch. `export_notes` are about model.xml."""
    numbers = {name: number for number, name in enumerate([*groups.errors, *groups.fits], 1)}
    cards = [study_report_groups.card(numbers[name], name, fit, run) for name, fit in groups.fits.items()]
    are_named = bool(run and run.plan.tree and run.plan.tree.options.get("top"))
    tops = study_report_tops.sections(run.tree if run else None, are_named)
    script = render("study_script.html")
    with options_spelt(for_study) if run else nullcontext():
        page = render(
            "study.html",
            **(_of_study(run, imports) if run else _of_batch(groups)),
            **tops,
            **_changes(changes),
            cards=cards,
            trend_plots=study_report_groups.trend_plots(groups, run),
            errors=groups.errors,
            numbers=numbers,
            shares={row["group"]: row["share"] for top in tops["detailed"][:1] for row in top["drivers"]},
            forests=study_report_groups.forests(cards),
            attention=study_report_groups.attention(groups, cards, run),
            distinct=study_report_groups.distinct,
            export_notes=export_notes,
            imports=imports,
            sources=_sources(groups),
            versions=study_results.versions(groups),
            seed=groups.seed,
            command=command,
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    write_text(path, page)
