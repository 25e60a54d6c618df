"""Count tables, exposure tables and subpopulation records: a row is a group."""

import math

import numpy as np

from bayes_ccf.evidence import columns
from bayes_ccf.evidence.events import EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.limits import MAX_GROUP_SIZE


def read_counts(table: Table) -> Evidence:
    """Also reads an exposure table, which is a count table with no counts."""
    where = dict(sorted(columns.numbered(table.roles, "n").items()))
    top = max(where, default=0)
    missing = sorted(set(range(1, max(top, 1) + 1)) - set(where))
    if where and (missing or top > MAX_GROUP_SIZE):
        lacks = f"lack n{missing[0]}" if top <= MAX_GROUP_SIZE else f"pass the limit of {MAX_GROUP_SIZE}"
        table.file_fault(f"the counts run to n{top} but {lacks}. Give each of n1..nm once.")
        table.raise_faults()
    counts = {k: table.numbers(f"n{k}", adds_up=True) for k in where}
    none = counts.pop(0, [None] * len(table.rows))
    independent = table.numbers("independent", adds_up=True)
    sizes, plants, notes = table.sizes(whole=True), table.texts("plant"), table.notes()
    demands, hours = table.numbers("demands", adds_up=True), table.numbers("hours", adds_up=True)
    table.check_all_or_none("plant", plants, "Name the plant on every row.")

    builder, blanks, causes = EventsBuilder(), [], table.cause_names()
    for row, size in enumerate(sizes):
        if row in table.bad_rows:
            continue
        stated = [values[row] for values in counts.values()]
        own = [value or 0.0 for value in stated]
        total = sum(own) + (independent[row] or 0)
        if where:
            _check_row(table, row, size, stated, independent[row])
            blanks += [row] * (None in stated[: int(size or top)])
        if (clean := none[row]) is not None:
            if demands[row] is not None and not math.isclose(demands[row] or 0, clean + total, rel_tol=1e-6):
                table.fault(row, "demands", f"{demands[row]:g}, but n0..nm sum to {clean + total:g}. Make them agree.")
            demands[row] = clean + total
        _check_exposure(table, row, total, sum(own), demands[row], hours[row])
        labels = {"plant": plants[row] or "", "row": table.labels[row], "notes": notes[row], "cause_name": causes[row]}
        builder.add_counts(own, independent[row] or 0, size or math.nan, **labels)
    if blanks:
        table.warnings.append(f"{table.name}: empty counts were read as 0 (first in row {table.labels[blanks[0]]}).")

    unit, amounts = (HOURS, hours) if any(value is not None for value in hours) else (DEMANDS, demands)
    if unit == HOURS and any(value is not None for value in demands):
        row = next(row for row, value in enumerate(demands) if value is not None)
        table.fault(row, "demands", "demands and hours cannot be pooled. Keep one, or fit the groups apart with --by.")
    else:
        table.check_all_or_none(unit, amounts, "Give every row its exposure.")
    _check_repeats(table, [*counts.values(), independent, amounts], sizes, plants, notes)
    exposure = [(p or "", s or math.nan, a) for p, s, a in zip(plants, sizes, amounts) if a is not None]
    return Evidence(
        builder.build(),
        tuple(exposure),
        unit if exposure else None,
        sizes=tuple(sorted({size for size in sizes if size})),
        plants=tuple(sorted({plant for plant in plants if plant})),
        columns_size=top or None,
    )


def _check_row(table: Table, row: int, size: float | None, stated: list[float | None], singles: float | None) -> None:
    most = max((k for k, value in enumerate(stated, 1) if value), default=0)
    if size and most > size:
        table.fault(row, f"n{most}", f"{most} failed in a group of {size:g}. Correct it, or the group size.")
    elif size and size > len(stated):
        message = f"a group of {size:g}, but the counts stop at n{len(stated)}. Add the rest, with 0 where none."
        table.fault(row, "group_size", message)
    elif singles is None and all(value is None for value in stated):
        table.fault(row, "n1", "the row has no counts. Write 0 for a group with no events.")


def _check_exposure(
    table: Table, row: int, events: float, whole_group: float, demands: float | None, hours: float | None
) -> None:
    if events and 0 in (demands, hours):
        table.fault(row, DEMANDS if demands == 0 else HOURS, "0, but the row has events. Give its exposure.")
    elif demands is not None and whole_group > demands:
        table.fault(row, DEMANDS, f"{demands:g} demands cannot hold {whole_group:g} events. Check both.")


def _check_repeats(
    table: Table,
    added: list[list[float | None]],
    sizes: list[float | None],
    plants: list[str | None],
    notes: list[str],
) -> None:
    """Rows that would count the same events twice: an unlabelled total, or a copy."""
    last = len(sizes) - 1
    if last >= 2 and last not in table.bad_rows:
        sums = [(values[last] or 0, sum(filter(None, values[:last]))) for values in added]
        unlabelled = not plants[last] and not notes[last]
        several = sum(bool(own) for own, _ in sums) >= (2 if sizes[last] else 1)
        if unlabelled and several and all(math.isclose(a, b, rel_tol=1e-4) for a, b in sums):
            blank = not sizes[last] and sizes[0] or notes[0]
            message = "is the total of the rows above, and would count them twice. Delete it"
            if blank:
                table.fault(last, "n1", f"this row {message}, or label it if it is a group.")
            else:
                table.warnings.append(f"{table.name}: row {table.labels[last]} looks as if it {message} if so.")
    seen: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(zip(plants, notes, sizes, *added)):
        first = seen.setdefault(key, row)
        if first != row and (plants[row] or notes[row]) and any(key[3:]):
            table.warnings.append(
                f"{table.name}: row {table.labels[row]} repeats row {table.labels[first]}, and both are counted."
            )
            break


def read_records(table: Table) -> Evidence:
    """r failures in d demands of one environment, as rows of (d, r, how many such)."""
    failures, demands = table.numbers("failed", whole=True), table.numbers("demands", low=1, high=1e9, whole=True)
    counts = table.numbers("count")
    records: dict[tuple[float, float], float] = {}
    for row, (failed, tried, count) in enumerate(zip(failures, demands, counts)):
        if row in table.bad_rows:
            continue
        if failed is None or tried is None:
            table.fault(row, "failed" if failed is None else "demands", "empty. Give both failures and demands.")
        elif failed > tried:
            table.fault(row, "failed", f"{failed:g} failures in {tried:g} demands. Check both.")
        else:
            records[tried, failed] = records.get((tried, failed), 0) + (1.0 if count is None else count)
    rows = np.array([(*key, count) for key, count in sorted(records.items())]).reshape(-1, 3)
    return Evidence(EventsBuilder().build(), records=rows)
