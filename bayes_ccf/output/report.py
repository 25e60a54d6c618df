"""The report: one HTML file that needs nothing else."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_ccf.analyses import checks, periodic, sensitivity, update
from bayes_ccf.errors import CCFWarning, InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting import questions
from bayes_ccf.fitting.bound import fleet
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED
from bayes_ccf.formulas.trend import CHANGE_SD
from bayes_ccf.models.base import Family
from bayes_ccf.output import folders, interval_plots, plots, trend_plot, units
from bayes_ccf.output.canvas import as_image
from bayes_ccf.output.html import render
from bayes_ccf.output.text import without_blanks
from bayes_ccf.priors.entries import members
from bayes_ccf.results import names

MOST_ROWS = 500
_OF_THE_SYSTEM = ("at_least", "common_at_least", "average_", "meets_")
_IMPACTS = {
    "average": "Each uncertain event enters as its average impact vector.",
    "hypotheses": "The posteriors of the possible data sets are mixed, with the analyst's weights.",
    "likelihood": "Each uncertain event enters as a mixture, so the data can overrule the analyst's weights.",
}


def _exposure(evidence: Evidence) -> str:
    if not evidence.unit:
        return "None given."
    if (evidence.testing, evidence.unit) == (STAGGERED, DEMANDS):
        return f"{evidence.exposure:g} demands (scheduled tests of one component)."
    return f"{evidence.exposure:g} {evidence.unit}."


def _pooling(fit: Posterior) -> str:
    plant = fit.settings.plant
    if fit.settings.pooling == "partial":
        return f"Partial, over {len(fit.model.evidence.plants)} plants, for {plant or 'a new plant'}."
    return f"Plant {plant} alone." if plant else "All rows are taken as one population."


def _assumptions(fit: Posterior) -> list[tuple[str, str]]:
    evidence = fit.model.evidence
    settings = fit.settings
    options = "".join(f", {name} = {value}" for name, value in fit.spec.options.items())
    lines = [
        ("Model", f"{fit.spec.definition.title}{options}, for a group of {fit.size} like components."),
        ("Testing", evidence.testing or ("Running time." if evidence.unit else "Not stated.")),
        ("Exposure", _exposure(evidence)),
    ]
    if settings.q_total:
        source = settings.q_total_name or "the analyst"
        lines.append(("Q_total", f"{settings.q_total} ({units.of_scale(fit)}), from {source}. It is not updated."))
    if settings.mission_time:
        hours = f"{settings.mission_time:g} hours"
        lines.append(("Mission time", f"{hours}. The rates apply for {settings.time_at_risk:g} of them."))
    if settings.trend:
        lines.append(("Trend", f"The rates change with time: {'; '.join(fit.model.heading_parts())}."))
    if fit.model.is_rate:
        lines.append(("Unit of time", "An hour here is the unit in which the exposure or the rate was given."))
    mapping = "None: groups of each size are fitted as they are."
    if fit.model.maps_events:
        mapping = f"Events are mapped to the group's size. An estimated rho is capped at {evidence.rho_cap:g}."
    return [*lines, ("Uncertain events", _IMPACTS[settings.impact]), ("Mapping", mapping), ("Pooling", _pooling(fit))]


def _evidence(fit: Posterior) -> dict[str, Any]:
    """The events and their counts; or for data on subpopulations, the records."""
    evidence = fit.model.evidence
    section: dict[str, Any] = {
        "records": evidence.records[:MOST_ROWS].tolist(),
        "exposure": evidence.exposure_rows[:MOST_ROWS],
        "event_count": len(evidence.events),
        "events": None,
        "counts": None,
    }
    if len(evidence.records):
        return section
    events = without_blanks(evidence.first(MOST_ROWS).impact(fit.size))
    idle_columns = [name for name in ("count", "applicability") if (events[name] == 1).all()]
    if fit.model.maps_events:
        section["counts"] = evidence.counts(fit.size).to_frame("total").T
    else:
        idle_columns += ["mapping", "rho", *(f"n[{k + 1}]" for k in range(fit.size))]
    return section | {"events": events.drop(columns=idle_columns, errors="ignore")}


def _prior_lines(fit: Posterior) -> list[tuple[str, str]]:
    """Of a catalogue entry's Dirichlets, only the one that was used."""
    prior = fit.model.prior
    if len(members(prior.parameters.get("alpha", ()))) > 1:
        prior = replace(prior, parameters={**prior.parameters, "alpha": prior.dirichlet("alpha", fit.size)})
    lines = [("Name", fit.model.prior.label), *prior.lines()]
    lines += [
        (name, f"{distribution} (the default)")
        for name, distribution in fleet.DEFAULTS.items()
        if name in fit.draws and name not in prior.parameters
    ]
    if "event_rate" in fit.draws and not {"event_rate", "Q_total"} & set(prior.parameters):
        lines.append(("event_rate", "Gamma(shape 0.5, rate 0): Jeffreys' prior, the default"))
    if fit.settings.trend:
        change = (
            f"Normal(0, {CHANGE_SD:g}) on the log of the single failures' change over the record, and on that of the "
            "multiple failures' further change. It is this package's own. The other priors are for the record's middle."
        )
        lines.append(("trend", change))
    return lines


def _or_reason(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The function's result, or as text why there is none. What a section cannot give, it explains."""
    try:
        return function(*arguments, **options)
    except InputError as error:
        return str(error)


def _causes(fit: Posterior) -> pd.DataFrame | None:
    causes = _or_reason(fit.model.causes, fit.sample)
    if isinstance(causes, str):
        return None
    return causes[:MOST_ROWS] if fit.model.evidence.plants else causes[:MOST_ROWS].drop(columns="plant")


def _plants(fit: Posterior) -> pd.DataFrame | None:
    """Only one model's partial pooling has a posterior for each plant."""
    plants = _or_reason(questions.plants, fit) if fit.settings.pooling == "partial" else None
    return None if isinstance(plants, str) else plants


def _tables(fit: Posterior) -> dict[str, pd.DataFrame]:
    """The summary's rows, dealt out to the sections that show them."""
    labels = fit.table.index
    shown_elsewhere = {"Q", "average_at_least", "meets_target"} - set(fit.spec.definition.headline)
    rows = {
        "leading": [label for label in fit.leading() if names.base(label) not in shown_elsewhere],
        "posterior": [label for label in labels if not label.startswith(_OF_THE_SYSTEM)],
        "rolled_up": [label for label in labels if names.base(label) == "common_at_least"],
    }
    return {section: units.beside(fit.table.loc[chosen], fit) for section, chosen in rows.items()}


def _images(fit: Posterior, check: Any, study: Any, plants: pd.DataFrame | None, tests: Any) -> dict[str, str]:
    """Each plot that this fit has, by the template's name for it."""
    ok = fit.diagnostics.ok
    figures = {"fit": _or_reason(plots.plot_fit, fit, None)}
    if not isinstance(check, str):
        figures["check"] = plots.plot_check(check.table, ok)
    if not isinstance(stages := _or_reason(update.stages, fit), str):
        figures["update"] = interval_plots.plot_update(stages, ok)
    if not isinstance(study, str) and (study.ranking()["effect"] > plots.VISIBLE_EFFECT).any():
        figures["study"] = plots.plot_tornado(study.ranking(), ok)
    if fit.spec.definition.family is Family.SHELLS:
        figures["shells"] = plots.plot_shells(fit)
    if fit.settings.trend:
        figures["trend"] = _or_reason(trend_plot.plot_trend, fit)
    if plants is not None:
        figures["plants"] = plots.plot_plants(plants, ok)
    if tests is not None:
        figures["tests"] = interval_plots.plot_test_interval(tests, ok)
    return {name: as_image(figure) for name, figure in figures.items() if not isinstance(figure, str)}


def write_report(fit: Posterior, path: PathLike, with_sensitivity: bool, progress: bool | None) -> None:
    """Write the report of one fit. The sensitivity study is its slow part."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CCFWarning)  # they are in the report
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        study: Any = "It was not asked for."
        if with_sensitivity:
            study = _or_reason(sensitivity.sensitivity, fit, quick=True, progress=progress)
        check = _or_reason(checks.check, fit)
        plants = _plants(fit)
        tests = periodic.of_fit(fit) if fit.settings.test_interval else None
        page = render(
            "report.html",
            folders.paths_of(fit),
            fit=fit,
            headline=fit.quantity(None),
            **_tables(fit),
            assumptions=_assumptions(fit),
            evidence=_evidence(fit),
            causes=_causes(fit),
            prior=_prior_lines(fit),
            plants=plants,
            system=_or_reason(questions.system, fit),
            tests=tests,
            check=check,
            study=study,
            images=_images(fit, check, study, plants, tests),
            most_rows=MOST_ROWS,
        )
    write_text(path, page)
