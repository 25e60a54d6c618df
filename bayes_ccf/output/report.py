"""The report: one HTML file that needs nothing else."""

import warnings
from dataclasses import replace
from typing import Any

from bayes_ccf.analyses import checks, periodic, sensitivity, update
from bayes_ccf.errors import CCFWarning, InputError
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting import questions
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED
from bayes_ccf.modelling import fleet, names
from bayes_ccf.output import folders, interval_plots, plots
from bayes_ccf.output.canvas import as_image
from bayes_ccf.output.html import render
from bayes_ccf.output.text import without_blanks
from bayes_ccf.priors.entries import members

MOST_ROWS = 500
_IMPACTS = {
    "average": "Each uncertain event enters as its average impact vector.",
    "hypotheses": "The posteriors of the possible data sets are mixed, with the analyst's weights.",
    "likelihood": "Each uncertain event enters as a mixture, so the data can overrule the analyst's weights.",
}


def _assumptions(fit: Posterior) -> list[tuple[str, str]]:
    evidence, settings, model = fit.model.evidence, fit.settings, fit.model
    options = "".join(f", {name} = {value}" for name, value in fit.recipe.options.items())
    tests = " (scheduled tests of one component)" * ((evidence.testing, evidence.unit) == (STAGGERED, DEMANDS))
    mapped = f"Events are mapped to the group's size. An estimated rho is capped at {evidence.rho_cap:g}."
    partial = f"Partial, over {len(evidence.plants)} plants, for {settings.plant or 'a new plant'}."
    alone = f"Plant {settings.plant} alone." if settings.plant else "All rows are taken as one population."
    lines = {
        "Model": f"{fit.recipe.kind.title}{options}, for a group of {fit.size} like components.",
        "Testing": evidence.testing or ("Running time." if evidence.unit else "Not stated."),
        "Exposure": f"{evidence.exposure:g} {evidence.unit}{tests}." if evidence.unit else "None given.",
        "Q_total": settings.q_total
        and f"{settings.q_total}, from {settings.q_total_name or 'the analyst'}. It is not updated.",
        "Mission time": settings.mission_time
        and f"{settings.mission_time:g}, in the unit of the rates. They apply for {settings.time_at_risk:g}.",
        "Uncertain events": _IMPACTS[settings.impact],
        "Mapping": mapped if model.maps_events else "None: groups of each size are fitted as they are.",
        "Pooling": partial if settings.pooling == "partial" else alone,
    }
    return [(name, str(text)) for name, text in lines.items() if text]


def _evidence(fit: Posterior) -> dict[str, Any]:
    evidence, size = fit.model.evidence, fit.size
    found: dict[str, Any] = {"records": evidence.records[:MOST_ROWS].tolist(), "events": None, "counts": None}
    found |= {"exposure": evidence.exposure_rows[:MOST_ROWS], "event_count": len(evidence.events)}
    if len(evidence.records):
        return found
    events = without_blanks(evidence.first(MOST_ROWS).impact(size))
    blank = [name for name in ("count", "applicability") if (events[name] == 1).all()]
    if not fit.model.maps_events:
        blank += ["mapping", "rho", *(f"n[{k + 1}]" for k in range(size))]
    counts = evidence.counts(size).to_frame("total").T if fit.model.maps_events else None
    return found | {"events": events.drop(columns=blank, errors="ignore"), "counts": counts}


def _prior_lines(fit: Posterior) -> list[tuple[str, str]]:
    """Of a catalogue entry's Dirichlets, only the one that was used."""
    prior = fit.model.prior
    if len(members(prior.parameters.get("alpha", ()))) > 1:
        prior = replace(prior, parameters={**prior.parameters, "alpha": prior.dirichlet("alpha", fit.size)})
    lines = [("Name", fit.model.prior.label), *prior.lines()]
    lines += [
        (name, f"{law} (the default)")
        for name, law in fleet.DEFAULTS.items()
        if name in fit.draws and name not in prior.parameters
    ]
    if "event_rate" in fit.draws and not {"event_rate", "Q_total"} & set(prior.parameters):
        lines.append(("event_rate", "Gamma(shape 0.5, rate 0): Jeffreys' prior, the default"))
    return lines


def _or_reason(function: Any, *arguments: Any, **options: Any) -> Any:
    """What a section cannot give, it explains."""
    try:
        return function(*arguments, **options)
    except InputError as error:
        return str(error)


def write_report(fit: Posterior, path: PathLike, with_sensitivity: bool, progress: bool | None) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CCFWarning)  # they are in the report
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        study: Any = "It was not asked for."
        if with_sensitivity:
            study = _or_reason(sensitivity.sensitivity, fit, quick=True, progress=progress)
        check, causes = _or_reason(checks.check, fit), _or_reason(fit.model.causes, fit.sample)
        plants = questions.plants(fit) if fit.settings.pooling == "partial" else None
        tests = periodic.of_fit(fit) if fit.settings.test_interval else None
        stages, ok = _or_reason(update.stages, fit), fit.diagnostics.ok
        figures = {"fit": _or_reason(plots.plot_fit, fit, None)}
        figures |= {} if isinstance(check, str) else {"check": plots.plot_check(check.table, ok)}
        figures |= {} if isinstance(stages, str) else {"update": interval_plots.plot_update(stages, ok)}
        if not isinstance(study, str) and (study.ranking()["effect"] > plots.VISIBLE_EFFECT).any():
            figures["study"] = plots.plot_tornado(study.ranking(), ok)
        figures |= {"shells": plots.plot_shells(fit)} if "shell_p" in fit.draws else {}
        figures |= {} if plants is None else {"plants": plots.plot_plants(plants, ok)}
        figures |= {} if tests is None else {"tests": interval_plots.plot_test_interval(tests, ok)}
        table, elsewhere = fit.table, {"Q", "average_at_least", "meets_target"} - set(fit.recipe.kind.headline)
        page = render(
            "report.html",
            folders.paths_of(fit),
            fit=fit,
            headline=fit.quantity(None),
            leading=table.loc[[label for label in fit.leading() if names.base(label) not in elsewhere]],
            posterior=table.loc[
                [label for label in table.index if not label.startswith(("at_least", "average_", "meets_"))]
            ],
            assumptions=_assumptions(fit),
            evidence=_evidence(fit),
            causes=None
            if isinstance(causes, str)
            else causes[:MOST_ROWS].drop(columns=["plant"] * (not fit.model.evidence.plants)),
            prior=_prior_lines(fit),
            plants=plants,
            system=_or_reason(questions.system, fit),
            tests=tests,
            check=check,
            study=study,
            images={name: as_image(figure) for name, figure in figures.items() if not isinstance(figure, str)},
            most_rows=MOST_ROWS,
        )
    write_text(path, page)
