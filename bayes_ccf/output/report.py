"""The report: one HTML file that needs nothing else."""

import base64
import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bayes_ccf.errors import CCFWarning, InputError
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.formulas.exposure import DEMANDS, STAGGERED
from bayes_ccf.inference import names
from bayes_ccf.inference.fit import Fit
from bayes_ccf.output.html import render
from bayes_ccf.output.text import without_blanks
from bayes_ccf.priors.entries import members
from bayes_ccf.studies import sensitivity

MOST_ROWS = 500
_IMPACTS = {
    "average": "Each uncertain event enters as its average impact vector.",
    "hypotheses": "The posteriors of the possible data sets are mixed, with the analyst's weights.",
    "likelihood": "Each uncertain event enters as a mixture, so the data can overrule the analyst's weights.",
}


def _image(figure: Figure) -> str:
    """The browser draws the text, so names in any script show."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayes-ccf"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _assumptions(fit: Fit) -> list[tuple[str, str]]:
    evidence, settings, model = fit.evidence, fit._settings, fit.model
    options = "".join(f", {name} = {value}" for name, value in model._options().items())
    tests = " (scheduled tests of one component)" * ((evidence.testing, evidence.unit) == (STAGGERED, DEMANDS))
    mapped = f"Events are mapped to the group's size. An estimated rho is capped at {evidence.rho_cap:g}."
    partial = f"Partial, over {len(evidence.plants)} plants, for {settings.plant or 'a new plant'}."
    alone = f"Plant {settings.plant} alone." if settings.plant else "All rows are taken as one population."
    lines = {
        "Model": f"{model._title}{options}, for a group of {fit.group_size} like components.",
        "Testing": evidence.testing or ("Running time." if evidence.unit else "Not stated."),
        "Exposure": f"{evidence.exposure:g} {evidence.unit}{tests}." if evidence.unit else "None given.",
        "Q_total": settings.q_total and f"{settings.q_total}, as given. It is not updated.",
        "Mission time": settings.mission_time and f"{settings.mission_time:g}, in the unit of the rates.",
        "Uncertain events": _IMPACTS[settings.impact],
        "Mapping": mapped if model._maps_events else "None: groups of each size are fitted as they are.",
        "Pooling": partial if settings.pooling == "partial" else alone,
    }
    return [(name, str(text)) for name, text in lines.items() if text]


def _evidence(fit: Fit) -> dict[str, Any]:
    evidence, size = fit.evidence, fit.group_size
    found: dict[str, Any] = {"records": evidence.records[:MOST_ROWS].tolist(), "events": None, "counts": None}
    found |= {"exposure": evidence.exposure_rows[:MOST_ROWS], "event_count": len(evidence.events)}
    if len(evidence.records):
        return found
    events = without_blanks(evidence.first(MOST_ROWS).impact(size))
    blank = [name for name in ("count", "applicability") if (events[name] == 1).all()]
    if not fit.model._maps_events:
        blank += ["mapping", "rho", *(f"n[{k + 1}]" for k in range(size))]
    counts = evidence.counts(size).to_frame("total").T if fit.model._maps_events else None
    return found | {"events": events.drop(columns=blank, errors="ignore"), "counts": counts}


def _prior_lines(fit: Fit) -> list[tuple[str, str]]:
    """Of a catalogue entry's Dirichlets, only the one that was used."""
    prior = fit.prior
    if len(members(prior.parameters.get("alpha", ()))) > 1:
        prior = prior.including({"alpha": prior.dirichlet("alpha", fit.group_size)})
    lines = [("Name", fit.prior.label), *prior.lines()]
    for name in ("kappa", "heterogeneity"):
        if name in fit._draws and name not in prior.parameters:
            lines.append((name, f"{getattr(fit._problem, name)} (the default)"))
    if "event_rate" in fit._draws and not {"event_rate", "Q_total"} & set(prior.parameters):
        lines.append(("event_rate", "Gamma(shape 0.5, rate 0): Jeffreys' prior, the default"))
    return lines


def _or_reason(function: Any, *arguments: Any, **options: Any) -> Any:
    """What a section cannot give, it explains."""
    try:
        return function(*arguments, **options)
    except InputError as error:
        return str(error)


def write_report(fit: Fit, path: PathLike, with_sensitivity: bool, progress: bool | None) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CCFWarning)  # they are in the report
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        study: Any = "It was not asked for."
        if with_sensitivity:
            study = _or_reason(sensitivity.sensitivity, fit, quick=True, progress=progress)
        check, causes = _or_reason(fit.check), _or_reason(fit.causes)
        plants = fit.plants() if fit._settings.pooling == "partial" else None
        figures = {"fit": _or_reason(fit.plot)}
        figures |= {
            name: part.plot() for name, part in (("check", check), ("study", study)) if not isinstance(part, str)
        }
        figures |= {"shells": fit.plot_shells()} if "shell_p" in fit._draws else {}
        if plants is not None:
            from bayes_ccf.output.plots import plot_plants

            figures["plants"] = plot_plants(plants, fit.diagnostics.ok)
        table = fit._table
        page = render(
            "report.html",
            fit=fit,
            headline=fit._quantity(None),
            leading=table.loc[
                [label for label in fit._leading() if names.base(label) != "Q" or "Q" in fit.model._headline]
            ],
            posterior=table.loc[[label for label in table.index if not label.startswith("at_least")]],
            assumptions=_assumptions(fit),
            evidence=_evidence(fit),
            causes=None
            if isinstance(causes, str)
            else causes[:MOST_ROWS].drop(columns=["plant"] * (not fit.evidence.plants)),
            prior=_prior_lines(fit),
            plants=plants,
            system=_or_reason(fit.system),
            check=check,
            study=study,
            images={name: _image(figure) for name, figure in figures.items() if not isinstance(figure, str)},
            most_rows=MOST_ROWS,
        )
    write_text(path, page)
