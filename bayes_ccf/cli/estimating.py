"""The commands that take a table to an estimate: fit, impact and mle."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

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
    if file is None and (prior is None and shape.group_size is None or by is not None):
        raise InputError("Missing argument FILE. Give a table; or for generic data alone, --prior and --group-size.")
    chosen = shape.model(model, prior, prior_weight)
    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, and --out takes a folder. Choose another name.")
    if fails is not None and (by is None or out is None):
        raise InputError("--fails goes with --by and --out. For one group, use 'bayes-ccf export --fails'.")
    if by is not None and file is not None:
        from bayes_ccf.api.batch import fit_by

        if save_prior is not None:
            raise InputError("--save-prior is for one group. Leave out --by.")
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            batch = fit_by(file, by, chosen, executor=threads, **asdict(reading), **fitting.options, **asdict(tests))
        return _finish_batch(batch, out, fails, json)
    result = chosen.fit(reading.read(file, shape.group_size), **fitting.options, **asdict(tests))
    seed = ["--seed", str(result.seed)] * (fitting.seed is None)
    result.record.command = printing.command_line([*context.obj, *seed])
    written, notes = [], list(result.warnings)
    if out is not None:
        written += _write_fit(result, out)
    if save_prior is not None and not result.diagnostics.ok:
        notes.append(f"{save_prior} was not written, as the sampler failed its diagnostics.")
    elif save_prior is not None:
        saved = result.to_prior()
        saved.save(save_prior)
        written.append(f"{save_prior}. {saved.description}")
    if json:
        plants = {"plants": _plants(result)} if result.record.settings.pooling == "partial" else {}
        printing.as_json(result.to_dict() | plants)
    else:
        _print_fit(result)
    printing.wrote(written, quietly=json)
    printing.finish(notes, result.diagnostics.ok)


def _plants(result: "Fit") -> dict[str, object]:
    plants = result.record.model.evidence.plants
    return {plant: {"parameters": result.for_plant(plant).record.to_dict()["parameters"]} for plant in plants}


def _print_fit(result: "Fit") -> None:
    from bayes_ccf.analyses import periodic

    record, parts = result.record, result.diagnostics.prior_part
    printing.say(record.heading(), *record.failure)
    table = record.table.loc[[label for label in record.leading() if not label.startswith(("average_", "meets_"))]]
    from_prior = [f"{parts[label]:.0%}" if label in parts else "-" for label in table.index]
    printing.table(table.assign(from_prior=from_prior) if set(parts.values()) - {1} else table)
    if record.settings.pooling == "partial":
        plants = result.plants()
        printing.say(f"{plants.attrs['quantity']}, plant by plant:")
        printing.table(plants)
    if record.settings.test_interval:
        printing.tests(periodic.of_fit(record))
    printing.say(*record.footing())


def _write_fit(result: "Fit", out: Path) -> list[object]:
    from bayes_ccf.output.sheets import write_csv

    result.save(out / "fit.nc")
    summary = result.record.table.rename_axis("quantity").reset_index()
    write_csv(out / "summary.csv", summary.assign(ok=result.diagnostics.ok))
    result.report(out / "report.html")
    return [out / "fit.nc", out / "summary.csv", out / "report.html"]


def _write_batch(batch: "Batch", out: Path, fails: int | None, notes: list[str], faults: list[str]) -> list[Path]:
    from bayes_ccf import files
    from bayes_ccf.output import open_psa
    from bayes_ccf.output.sheets import write_csv

    write_csv(out / "summary.csv", batch.summary())
    batch.export(out / "summary.xlsx")
    batch.report(out / "report.html")
    written = [out / "summary.csv", out / "summary.xlsx", out / "report.html"]
    scaled = {name: fit for name, fit in batch.record.fits.items() if open_psa.has_probabilities(fit)}
    unscaled = {name: fit for name, fit in batch.record.fits.items() if name not in scaled}
    notes += [f"'{name}' is not in model.xml: {open_psa.refusal(fit)}" for name, fit in unscaled.items()]
    if scaled:
        files.keep_foreign(out / "model.xml")
        try:
            accuracy = open_psa.write_open_psa(scaled, out / "model.xml", None, fails)
        except InputError as error:
            faults.append(f"model.xml was not written: {error}")
        else:
            notes += [note for note in accuracy if not note.endswith(open_psa.EXACT)]
            written.append(out / "model.xml")
    return written


def _finish_batch(batch: "Batch", out: Path | None, fails: int | None, json: bool) -> None:
    notes, faults = list(batch.warnings), batch.record.faults
    written = _write_batch(batch, out, fails, notes, faults) if out is not None and batch.fits else []
    if json:
        printing.as_json(batch.to_dict())
    else:
        printing.say(f"{len(batch.fits)} of {len(batch.fits) + len(batch.errors)} groups fitted; seed {batch.seed}")
        leading = {(name, label) for name, fit in batch.record.fits.items() for label in fit.leading()}
        summary = batch.summary()
        printing.table(summary.loc[[row in leading for row in zip(summary["group"], summary["quantity"])]], index=False)
    printing.wrote(written, quietly=json)
    printing.aside(notes)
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
    evidence = evidence if plant is None else evidence.of_plant(plant)
    counts, events = evidence.counts(group_size), evidence.impact(group_size)
    warnings = [*evidence.warnings, *evidence.check_fits(len(counts))]
    if out is not None:
        write_csv(out, events)
    if json:
        found = {"values": counts.to_dict(), "events": events.to_dict(orient="records"), "warnings": warnings}
        printing.as_json(plain({"format": 1, **found}))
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

    chosen, scale = shape.model(model), {"q_total": options.scale(q_total), "mission_time": mission_time}
    found = chosen.mle(
        reading.read(file, shape.group_size),
        estimator=estimator,
        level=level,
        shrinkage=shrinkage,
        plant=plant,
        **scale,
    )
    if json:
        printing.as_json(found.to_dict())
    else:
        intervals = f", with {level * 100:g}% confidence intervals" if found.intervals else ""
        printing.say(f"{chosen.spec.definition.title}: {estimator} estimates{intervals}")
        table = found.summary()
        printing.table(table.loc[leading(chosen.spec.definition.headline, table.index)])
    printing.finish(found.warnings, found.converged)
