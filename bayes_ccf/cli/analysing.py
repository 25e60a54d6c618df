"""The commands that study a model: quantify, sensitivity, compare and simulate."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayes_ccf.cli import options, printing
from bayes_ccf.cli.options import File, Fitting, Json, ModelName, Parameters, Reading, Shape, Tests, by_name, numbers
from bayes_ccf.errors import InputError

if TYPE_CHECKING:
    from bayes_ccf.api.sensitivity import Sensitivity

_PARAMETER_NAMES = {"q": "Q", "q_total": "Q_total", "lambda_": "lambda"}
"""The parameters whose flags spell them in another way."""
_MODEL_OF = {"mu": "bfr", "shell_p": "generalized-binomial", "c_base": "common-load", "cause_share": "cause-alpha"}
Priors = Annotated[list[str] | None, Option("--prior", help="A name or a TOML file. Repeatable.")]


def quantify(
    fit: Annotated[str | None, Argument(help="A saved fit, in place of point values.")] = None,
    *,
    parameters: Parameters,
    group_size: options.GroupSize = None,
    testing: options.Testing = None,
    mission_time: options.MissionTime = None,
    failed: Annotated[int, Option(help="So many named components were found failed.")] = 0,
    working: Annotated[int, Option(help="So many named components were found working.")] = 0,
    cause: Annotated[str | None, Option(help="With a cause-alpha fit: the cause of one failure comparison.")] = None,
    pds_beta: Annotated[float | None, Option(help="The PDS method's beta, with its table of C_MooN.")] = None,
    tests: Tests,
    conversion: Annotated[str | None, Option(help="Between shells and Q_k: cumulants or exact.")] = None,
    json: Json = False,
) -> None:
    """Convert between the parameterisations, and give the chance that at least k fail."""
    stated: dict[str, Any] = {"group_size": group_size, "testing": testing, "mission_time": mission_time}
    stated |= parameters.given | {"conversion": conversion, "pds_beta": pds_beta}
    if fit is None:
        if cause is not None:
            raise InputError("--cause goes with a saved fit of the cause-alpha model. Give one, or leave it out.")
        return _quantify_point(stated, failed, working, asdict(tests), json)
    if any(value is not None for value in stated.values()):
        raise InputError(
            "A saved fit has its own parameters and settings. Give only a finding, or periodic tests, with it."
        )
    _quantify_saved(fit, failed, working, cause, asdict(tests), json)


def _finding(failed: int, working: int) -> list[str]:
    return [f"at_least[k] is given {failed} found failed and {working} working."] if failed or working else []


def _quantify_point(stated: dict[str, Any], failed: int, working: int, tests: dict[str, Any], json: bool) -> None:
    from bayes_ccf.analyses.quantify import quantify as from_point

    point = from_point(**stated, **tests, failed=failed, working=working)
    if json:
        printing.as_json(point.to_dict())
    else:
        printing.say("Point values", *_finding(failed, working))
        printing.table(point.summary().rename(columns={"estimate": "value"}))
        if periodic := getattr(point, "tests", None):
            printing.tests(periodic)
    printing.finish(point.warnings)


def _quantify_saved(path: str, failed: int, working: int, cause: str | None, tests: dict[str, Any], json: bool) -> None:
    from bayes_ccf.analyses.periodic import of_fit
    from bayes_ccf.api.fit import load
    from bayes_ccf.estimators.estimate import plain

    saved = load(path)
    system = saved.system(failed, working, cause=cause, **tests)
    if json:
        figures = {"values": system["mean"].to_dict(), "parameters": system.to_dict(orient="index")}
        printing.as_json(saved.to_dict() | plain(figures))
    else:
        printing.say(saved.record.heading(), *_finding(failed, working))
        if "voting" in system:
            printing.tests(of_fit(saved.record, **tests))
        else:
            printing.table(system)
    printing.finish(saved.warnings, saved.diagnostics.ok)


def _sweeps(texts: list[str]) -> dict[str, Any]:
    named = by_name("--sweep", texts, "prior_weight=0.1,1,10")
    return {name.replace("-", "_"): _sweep_values(values) for name, values in named.items()}


def _sweep_values(text: str) -> list[Any]:
    """Numbers, or names such as those of models and of catalogue entries. A sweep over q_total may have both."""
    words = [word.strip() for word in text.split(",")]
    if not any(word[:1].isalpha() for word in words):
        return list(numbers("--sweep", text) or ())
    return [word if word[:1].isalpha() else options.number(word, "--sweep") for word in words]


def sensitivity(
    file: File,
    *,
    model: ModelName = "alpha",
    priors: Priors = None,
    prior_weight: options.PriorWeight = 1,
    quantity: Annotated[str | None, Option(help="The result to rank by. By default, that all fail.")] = None,
    strength: Annotated[str | None, Option(help="LO,HI: the strengths for the imprecise bounds.")] = None,
    sweep: Annotated[list[str] | None, Option(help="Such as q_total=1e-3,3e-3, model=beta,bfr or p.a=1,4.")] = None,
    quick: Annotated[bool, Option("--quick", help="Leave out the slowest cases.")] = False,
    shape: Shape,
    reading: Reading,
    fitting: Fitting,
    out: Annotated[Path | None, Option(help="A folder for every case's summary and the tornado plot.")] = None,
    json: Json = False,
) -> None:
    """How much the answer owes to the prior, the assumptions and each event. The first --prior is the base."""
    from bayes_ccf.api.sensitivity import sensitivity as study_of
    from bayes_ccf.files import atomic
    from bayes_ccf.output.sheets import write_csv

    base_prior = priors[0] if priors else None
    rivals = priors[1:] if priors else []
    choices: dict[str, Any] = {"strength": numbers("--strength", strength), "sweeps": _sweeps(sweep or [])}
    base = shape.model(model, base_prior, prior_weight).fit(reading.read(file, shape.group_size), **fitting.options)
    study = study_of(base, quantity, priors=list(filter(None, rivals)), quick=quick, **choices)
    study.ranking()  # This refuses a quantity that nothing can move, before anything is written.
    warnings = [*base.warnings, *study.warnings]
    if out is not None:
        write_csv(out / "sensitivity.csv", study.table)
        with atomic(out / "tornado.png") as scratch:
            study.plot().savefig(scratch, format="png", dpi=150)
    if json:
        printing.as_json(study.to_dict() | {"warnings": warnings})
    else:
        _print_sensitivity(base.record.heading(), study)
    printing.wrote([out / "sensitivity.csv", out / "tornado.png"] if out else [], quietly=json)
    printing.finish(warnings, study.ok)


def _print_sensitivity(heading: str, study: "Sensitivity") -> None:
    printing.say(heading, "", f"{study.quantity}, case by case:")
    printing.table(study.table[study.table["quantity"] == study.quantity].drop(columns="quantity"), index=False)
    printing.say("Power-scaling (above 0.05 is sensitive):")
    printing.table(study.power_scaling)
    if study.bounds is not None:
        lowest, highest = study.bounds.attrs["strength"]
        printing.say(f"Bounds on the posterior mean, for strengths {lowest:.4g} to {highest:.4g}:")
        printing.table(study.bounds)
    printing.say(f"The mean of {study.quantity}, by what was varied:")
    printing.table(study.ranking())
    printing.say(study.verdict)


def compare(
    file: File,
    *,
    models: Annotated[
        list[str] | None, Option("--model", help="Repeatable. By default, all but common-load and cause-alpha.")
    ] = None,
    priors: Priors = None,
    shape: Shape,
    reading: Reading,
    q_total: options.QTotal = None,
    mission_time: options.MissionTime = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    json: Json = False,
) -> None:
    """Rank models by leave-one-out. Each takes the first --prior that is on its parameters."""
    from bayes_ccf.api.comparing import compare as ranked
    from bayes_ccf.api.models import model_of
    from bayes_ccf.models.table import COMPARED
    from bayes_ccf.specification import specify_each

    chosen = list(map(model_of, specify_each(models or COMPARED, shape.group_size, priors or [], **shape.options)))
    comparison = ranked(
        reading.read(file, shape.group_size),
        chosen,
        q_total=options.scale(q_total),
        mission_time=mission_time,
        draws=draws,
        seed=seed,
    )
    if json:
        printing.as_json(comparison.to_dict())
    else:
        system = [column for column in comparison.table if column.startswith("at_least")]
        printing.say("Leave-one-event-out scores. Higher elpd is better; elpd_diff is the shortfall from the best.")
        printing.table(comparison.table.drop(columns=system))
        if system:
            printing.table(comparison.table[system].T)
        printing.say(comparison.verdict)
    printing.finish(comparison.warnings, comparison.ok)


def simulate(
    *,
    model: Annotated[str | None, Option(help="By default, the one whose parameters are given.")] = None,
    parameters: Parameters,
    cause_share: Annotated[list[str] | None, Option(help="cause-alpha: CAUSE=SHARE. Repeatable.")] = None,
    cause_alpha: Annotated[list[str] | None, Option(help="cause-alpha: CAUSE=A1,A2,... Repeatable.")] = None,
    shape: Shape,
    demands: options.Demands = None,
    hours: options.Hours = None,
    events: Annotated[int | None, Option(help="A fixed number of events, in place of an exposure.")] = None,
    testing: options.Testing = None,
    causes: Annotated[bool, Option("--causes", help="Write an event table that names each cause.")] = False,
    plants: Annotated[int, Option(help="So many like groups.")] = 1,
    seed: options.Seed = None,
    out: Annotated[Path | None, Option(help="A CSV file, in place of standard output.")] = None,
) -> None:
    """A table of simulated evidence, from stated parameters."""
    from bayes_ccf.analyses.quantify import common_load_parameters
    from bayes_ccf.output.sheets import csv_text, write_csv

    values = {_PARAMETER_NAMES.get(flag, flag): value for flag, value in parameters.given.items()}
    if "common_load" in values:
        values |= common_load_parameters(values.pop("common_load"), values.get("Q_total"))
    if cause_share or cause_alpha:
        shares = by_name("--cause-share", cause_share, "design=0.3")
        alphas = by_name("--cause-alpha", cause_alpha, "design=0.9,0.1")
        values["cause_share"] = {cause: options.number(text, "--cause-share") for cause, text in shares.items()}
        values["cause_alpha"] = {cause: numbers("--cause-alpha", text) for cause, text in alphas.items()}
    model = model or next((name for key, name in _MODEL_OF.items() if key in values), "alpha")
    amounts = {"demands": demands, "hours": hours, "events": events}
    table = shape.model(model).simulate(values, **amounts, testing=testing, causes=causes, plants=plants, seed=seed)
    if out is None:
        print(csv_text(table), end="")
    else:
        write_csv(out, table)
        printing.wrote([out])
    exposed = [f"--{unit} {amount * plants:g}" for unit, amount in amounts.items() if amount and unit != "events"]
    printing.aside(
        [f"An event table holds no exposure, so read it with {flag}." for flag in exposed if "failed" in table], ""
    )
