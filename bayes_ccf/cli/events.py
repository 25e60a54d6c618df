"""The command that turns a log of failed components into an event table."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayes_ccf.cli import options, printing

_MOST_NEAR_MISSES_PRINTED = 200


def events(
    log: Annotated[str, Argument(metavar="LOG", help="A table with a date and a component, or - for standard input.")],
    *,
    group_size: Annotated[int | None, Option(help="The size of the log's group, unless a column gives it.")] = None,
    window: options.Window = None,
    failure_mode: options.FailureMode = None,
    date_order: options.DateOrder = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    plant_column: options.PlantColumn = None,
    out: Annotated[Path | None, Option(help="A CSV or XLSX file, in place of standard output.")] = None,
    json: options.Json = False,
) -> None:
    """The events that a failure log gives, as a table to review, edit and fit.

    \b
    Example:
      bayes-ccf events failures.csv --group-size 3 --window 7 --out events.csv
    """
    from bayes_ccf.evidence.joining import JOINING_RULE, counted
    from bayes_ccf.evidence.options import ReadOptions
    from bayes_ccf.evidence.proposal import propose_events
    from bayes_ccf.output.sheets import csv_text, write_csv, write_workbook

    reading = ReadOptions(
        group_size=group_size,
        window=window,
        failure_mode=failure_mode,
        date_order=date_order,
        sheet=sheet,
        encoding=encoding,
        plant_column=plant_column,
    )
    proposal = propose_events(log, reading)
    near_misses = proposal.log.near_misses
    if out is not None and out.suffix.lower() == ".xlsx":
        write_workbook(out, {"events": proposal.events})
    elif out is not None:
        write_csv(out, proposal.events)

    notes = [proposal.log.summary(), JOINING_RULE]
    if near_misses:
        notes.append(f"{counted(len(near_misses), 'near miss', 'near misses')}, left as separate events:")
        notes += [f"  {miss}" for miss in near_misses[:_MOST_NEAR_MISSES_PRINTED]]
    if len(near_misses) > _MOST_NEAR_MISSES_PRINTED:
        notes.append("  The rest are in the table's column near_miss.")
    if json:
        tables = {"events": proposal.events, "near_misses": proposal.log.near_miss_table()}
        content = {name: table.to_dict(orient="records") for name, table in tables.items()}
        about = {"window": proposal.log.window, "rule": JOINING_RULE, "warnings": proposal.warnings}
        printing.as_json({"format": 1, **content, **about})
    elif out is None:
        print(csv_text(proposal.events), end="")
        printing.aside(notes, "")
    else:
        printing.say(*notes)
    printing.wrote([out] if out else [], quietly=json)
    printing.finish(proposal.warnings)
