"""The commands that take a table to an estimate: fit, impact and mle."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from bayes_ccf import files
from bayes_ccf.cli import options, printing
from bayes_ccf.cli.options import File, Fitting, Json, ModelName, Reading, Shape, Tests
from bayes_ccf.errors import InputError
from bayes_ccf.output.text import without_blanks

if TYPE_CHECKING:
    from bayes_ccf.api.batch import Batch
    from bayes_ccf.api.fit import Fit

_MOST_EVENTS_PRINTED = 2000
_MOST_THREADS = 4


def fit(
    context: Context,
    file: Annotated[str | None, Argument(help="A table. Without one, the result is the prior's.")] = None,
    *,
    model: ModelName = "alpha",
    prior: Annotated[str | None, Option(help="A name from 'bayes-ccf priors', or a TOML file.")] = None,
    prior_weight: options.PriorWeight = 1,
    shape: Shape,
    reading: Reading,
    fitting: Fitting,
    tests: Tests,
    by: Annotated[str | None, Option(help="Fit each group that this column names.")] = None,
    fails: Annotated[int | None, Option(help="With --by and --out: a gate for each group, at least so many.")] = None,
    save_prior: Annotated[Path | None, Option(help="Write the posterior as the next update's prior.")] = None,
    out: Annotated[Path | None, Option(help="A folder for the fit, its summary and its report.")] = None,
    json: Json = False,
) -> None:
    """The posterior, with maximum likelihood beside it.

    \b
    Examples:
      bayes-ccf fit pumps.csv --group-size 4 --testing staggered --q-total 1e-3 --out run
      bayes-ccf fit --prior nrc-2020/EPS-EDG-FS --group-size 3 --testing staggered --q-total nrc-2020/EDG-FTS
    """
    if file is None and (by is not None or (prior is None and shape.group_size is None)):
        raise InputError("Missing argument FILE. Give a table; or for generic data alone, --prior and --group-size.")
    chosen_model = shape.model(model, prior, prior_weight)
    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder. Choose another name.")
    if fails is not None and (by is None or out is None):
        raise InputError("--fails goes with --by and --out. For one group, use 'bayes-ccf export --fails'.")
    if by is not None and save_prior is not None:
        raise InputError("--save-prior is for one group. Leave out --by.")

    settings = fitting.options | asdict(tests)
    if by is not None and file is not None:
        from bayes_ccf.api.batch import fit_by

        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            batch = fit_by(file, by, chosen_model, executor=threads, **asdict(reading), **settings)
        _finish_batch(batch, out, fails, json)
        return
    result = chosen_model.fit(reading.read(file, shape.group_size), **settings)
    arguments = list(context.obj)
    if fitting.seed is None:  # The command that a report shows must give the same result again.
        arguments += ["--seed", str(result.seed)]
    result.record.command = printing.command_line(arguments)
    _finish_fit(result, out, prior, save_prior, json)


def _finish_fit(result: "Fit", out: Path | None, prior: str | None, save_prior: Path | None, json: bool) -> None:
    """Write the files, print the result, and exit with the status that its diagnostics call for."""
    written: list[object] = []
    cautions = list(result.cautions)
    if out is not None:
        written += _write_fit(result, out)
    if save_prior is not None and not result.diagnostics.ok:
        cautions.append(f"{save_prior} was not written, as the sampler failed its diagnostics.")
    elif save_prior is not None:
        next_prior = result.to_prior()
        if prior is not None and os.path.isfile(prior) and save_prior.exists() and save_prior.samefile(prior):
            written.append(f"{files.set_aside(save_prior)}, the prior as it was")
        next_prior.save(save_prior)
        written.append(f"{save_prior}. {next_prior.description}")
    if json:
        printing.as_json(_json_with_plants(result))
    else:
        _print_fit(result)
    printing.wrote(written, quietly=json)
    printing.notes(result.notes)
    printing.finish(cautions, result.diagnostics.ok)


def _json_with_plants(result: "Fit") -> dict[str, object]:
    content = result.to_dict()
    if result.record.settings.pooling == "partial":
        content["plants"] = {
            plant: {"parameters": result.for_plant(plant).record.to_dict()["parameters"]}
            for plant in result.record.model.evidence.plants
        }
    return content


def _print_fit(result: "Fit") -> None:
    from bayes_ccf.analyses import periodic
    from bayes_ccf.output import units

    record = result.record
    printing.say(record.heading(), *record.failure)
    # The averages between tests have their own table below.
    table = record.table.loc[[label for label in record.leading() if not label.startswith(("average_", "meets_"))]]
    prior_parts = result.diagnostics.prior_part
    if any(part != 1 for part in prior_parts.values()):
        table["from_prior"] = [f"{prior_parts[label]:.0%}" if label in prior_parts else "-" for label in table.index]
    printing.table(units.beside(table, record))
    if record.settings.pooling == "partial":
        plants = result.plants()
        quantity = plants.attrs["quantity"]
        printing.say(f"{quantity}, plant by plant ({units.of_result(record, quantity)}):")
        printing.table(plants)
    if record.settings.test_interval:
        printing.tests(periodic.of_fit(record))
    printing.say(*record.footing())


def _write_fit(result: "Fit", out: Path) -> list[Path]:
    from bayes_ccf import files
    from bayes_ccf.output import units
    from bayes_ccf.output.sheets import write_csv

    result.save(out / "fit.nc")
    summary = units.beside(result.record.table.assign(ok=result.diagnostics.ok), result.record)
    write_csv(out / "summary.csv", summary.rename_axis("quantity").reset_index())
    result.report(out / "report.html")
    written = [out / "fit.nc", out / "summary.csv", out / "report.html"]
    if result.record.settings.trend:
        from bayes_ccf.output.trend_plot import plot_trend

        with files.buffered(out / "trend.png") as image:
            plot_trend(result.record).savefig(image, format="png", dpi=150)
        written.append(out / "trend.png")
    return written


def _print_batch(batch: "Batch") -> None:
    from bayes_ccf.output import units

    fits = batch.record.fits
    printing.say(batch.record.heading())
    leading = {(name, label) for name, fit in fits.items() for label in fit.leading()}
    summary = batch.summary()
    is_leading = [row in leading for row in zip(summary["group"], summary["quantity"])]
    printing.table(units.with_units(summary.loc[is_leading], fits), index=False)


def _finish_batch(batch: "Batch", out: Path | None, fails: int | None, json: bool) -> None:
    """As `_finish_fit`. A group that was not fitted makes the status that of bad input."""
    warnings = list(batch.warnings)
    faults = batch.record.faults
    paths: list[Path] = []
    if out is not None and batch.fits:
        from bayes_ccf.output.batch_files import write_batch

        written = write_batch(batch.record, out, fails)
        paths = written.paths
        warnings += written.warnings
        faults += written.faults
    if json:
        printing.as_json(batch.to_dict())
    else:
        _print_batch(batch)
    printing.wrote(paths, quietly=json)
    printing.aside(warnings)
    printing.aside(faults, "Error: ")
    if faults:
        raise Exit(printing.BAD_INPUT)
    printing.finish((), batch.ok)


def impact(
    file: File,
    *,
    group_size: options.GroupSize = None,
    plant: options.Plant = None,
    reading: Reading,
    out: Annotated[Path | None, Option(help="A CSV file for the table of events.")] = None,
    json: Json = False,
) -> None:
    """The counts mapped to your group size, and what each event adds."""
    from bayes_ccf.estimators.estimate import plain
    from bayes_ccf.output.sheets import write_csv

    evidence = reading.read(file, group_size)
    if plant is not None:
        evidence = evidence.of_plant(plant)
    counts = evidence.counts(group_size)
    events = evidence.impact(group_size)
    warnings = [*evidence.warnings, *evidence.check_fits(len(counts))]
    if out is not None:
        write_csv(out, events)
    if json:
        rows = events.to_dict(orient="records")
        printing.as_json(plain({"format": 1, "values": counts.to_dict(), "events": rows, "warnings": warnings}))
    else:
        printing.say(f"What each event of {evidence.source} adds, in a group of {len(counts)}")
        printing.table(without_blanks(events)[:_MOST_EVENTS_PRINTED], index=False)
        if len(events) > _MOST_EVENTS_PRINTED:
            printing.say(f"These are the first {_MOST_EVENTS_PRINTED:,} of {len(events):,}. --out writes them all.")
        printing.say("Total: " + ", ".join(f"{label} = {count:.4f}" for label, count in counts.items()))
    printing.wrote([out] if out else [], quietly=json)
    printing.finish(warnings)


def mle(
    file: File,
    *,
    model: ModelName = "alpha",
    estimator: Annotated[str, Option(help="ml; for bfr also em or moments.")] = "ml",
    level: Annotated[float, Option(help="Of the confidence intervals.")] = 0.9,
    shrinkage: Annotated[float, Option(help="EM: scales the shocks that were not seen.")] = 1,
    shape: Shape,
    reading: Reading,
    q_total: options.QTotal = None,
    mission_time: options.MissionTime = None,
    plant: options.Plant = None,
    json: Json = False,
) -> None:
    """Classical estimates, with confidence intervals."""
    from bayes_ccf.results.names import leading

    chosen_model = shape.model(model)
    estimate = chosen_model.mle(
        reading.read(file, shape.group_size),
        estimator=estimator,
        level=level,
        shrinkage=shrinkage,
        q_total=options.scale(q_total),
        mission_time=mission_time,
        plant=plant,
    )
    if json:
        printing.as_json(estimate.to_dict())
    else:
        definition = chosen_model.spec.definition
        intervals = f", with {level * 100:g}% confidence intervals" if estimate.intervals else ""
        printing.say(f"{definition.title}: {estimator} estimates{intervals}")
        table = estimate.summary()
        printing.table(table.loc[leading((*definition.headline, "beta"), table.index)])
    printing.finish(estimate.warnings, estimate.converged)
