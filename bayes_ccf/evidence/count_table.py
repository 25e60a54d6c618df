"""Count tables, exposure tables and subpopulation records: a row is a group."""

import math
import re

import numpy as np

from bayes_ccf.evidence import columns, times
from bayes_ccf.evidence.events import EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_rows import ExposureDetail
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.limits import MAX_GROUP_SIZE


def read_counts(table: Table) -> Evidence:
    """Also reads an exposure table, which is a count table with no counts."""
    orders = _orders(table)
    top = max(orders, default=0)
    counts = {k: table.numbers(f"n{k}", adds_up=True) for k in orders}
    without_failure = counts.pop(0, [None] * len(table.rows))
    independent = table.numbers("independent", adds_up=True)
    sizes = table.sizes(whole=True)
    plants = table.names("plant", "plant")
    notes = table.notes()
    demands = table.numbers("demands", adds_up=True)
    hours = table.numbers("hours", adds_up=True)
    table.check_all_or_none("plant", plants, "Name the plant on every row.")
    causes = table.cause_names()
    spans = times.row_spans(table, whole_years=True)

    builder = EventsBuilder()
    rows_with_blanks = []
    for row, size in enumerate(sizes):
        if row in table.bad_rows:
            continue
        stated = [values[row] for values in counts.values()]
        filled = [value or 0.0 for value in stated]
        singles = independent[row] or 0
        if orders:
            _check_row(table, row, size, stated, independent[row])
        if None in stated[: int(size or top)]:
            rows_with_blanks.append(table.labels[row])
        demands[row] = _demands_of_row(table, row, demands[row], without_failure[row], sum(filled) + singles)
        _check_exposure(table, row, sum(filled) + singles, sum(filled), demands[row], hours[row])
        labels = {"plant": plants[row] or "", "row": table.labels[row], "notes": notes[row], "cause_name": causes[row]}
        builder.add_counts(filled, singles, size or math.nan, span=spans[row], **labels)
    _check_last_column(table, top, sizes)
    _check_mapped_rows(table, independent, sizes, plants)
    if rows_with_blanks:
        table.warn(f"empty counts were read as 0 (first in row {rows_with_blanks[0]}).")

    unit, amounts = _unit_and_amounts(table, demands, hours, list(zip(plants, sizes)), causes)
    _check_repeats(table, [*counts.values(), independent, amounts], sizes, plants, notes)
    exposed = [row for row, amount in enumerate(amounts) if amount is not None]
    span = times.overall_span(spans)
    return Evidence(
        builder.build(),
        tuple((plants[row] or "", sizes[row] or math.nan, amounts[row] or 0.0) for row in exposed),
        unit if exposed else None,
        sizes=tuple(sorted(set(filter(None, sizes)))),
        plants=tuple(sorted(set(filter(None, plants)))),
        columns_size=top or None,
        exposure_details=tuple(ExposureDetail(*spans[row]) for row in exposed) if span else (),
        span=span,
    )


def _orders(table: Table) -> list[int]:
    """The k of each column nk. A gap among them is refused."""
    orders = sorted(columns.numbered(table.roles, "n"))
    top = max(orders, default=0)
    missing = sorted(set(range(1, max(top, 1) + 1)) - set(orders))
    if orders and (missing or top > MAX_GROUP_SIZE):
        lacks = f"lack n{missing[0]}" if top <= MAX_GROUP_SIZE else f"pass the limit of {MAX_GROUP_SIZE}"
        table.file_fault(f"the counts run to n{top} but {lacks}. Give each of n1..nm once.")
        table.raise_faults()
    return orders


def _demands_of_row(table: Table, row: int, stated: float | None, n0: float | None, events: float) -> float | None:
    """With an n0 column, the demands are the row's sum."""
    if n0 is None:
        return stated
    if stated is not None and not math.isclose(stated, n0 + events, rel_tol=1e-6):
        table.fault(row, "demands", f"{stated:g}, but n0..nm sum to {n0 + events:g}. Make them agree.")
    return n0 + events


def _unit_and_amounts(
    table: Table,
    demands: list[float | None],
    hours: list[float | None],
    groups: list[tuple[str | None, float | None]],
    causes: list[str],
) -> tuple[str, list[float | None]]:
    unit, amounts = (HOURS, hours) if any(value is not None for value in hours) else (DEMANDS, demands)
    if unit == HOURS and any(value is not None for value in demands):
        row = next(row for row, value in enumerate(demands) if value is not None)
        table.fault(row, "demands", "demands and hours cannot be pooled. Keep one, or fit the groups apart with `by=`.")
    else:
        table.check_all_or_none(unit, _shared_exposure(table, amounts, groups, causes), "Give every row its exposure.")
    return unit, amounts


def _check_row(table: Table, row: int, size: float | None, stated: list[float | None], singles: float | None) -> None:
    most = max((k for k, value in enumerate(stated, 1) if value), default=0)
    if size and most > size:
        table.fault(row, f"n{most}", f"{most} failed in a group of {size:g}. Correct it, or the group size.")
    elif singles is None and all(value is None for value in stated):
        table.fault(row, "n1", "the row has no counts. Write 0 for a group with no events.")


def _check_last_column(table: Table, top: int, sizes: list[float | None]) -> None:
    largest = max(filter(None, sizes), default=0)
    if not top or largest <= top:
        return
    title = table.title(table.find(f"n{top}") or 0)
    if set(title) & set("+>≥"):
        table.file_fault(f"column '{title}' holds several multiplicities. Give each its own column.")
    for header in map(table.title, table.note_columns()):
        if re.match(r"n[\W_]*\d", header, re.IGNORECASE):
            table.file_fault(f"the counts stop at n{top}, and column '{header}' is not read as one. Rename it.")
    table.warn(f"the counts stop at n{top}, so it is taken that no event failed more, in groups of up to {largest:g}.")


def _check_mapped_rows(
    table: Table, independent: list[float | None], sizes: list[float | None], plants: list[str | None]
) -> None:
    """Published tables list the same events once for each size, with independent counts in proportion to it."""
    shares = [count / size for count, size in zip(independent, sizes) if count and size]
    one_each = 1 < len(shares) == len(sizes) == len(set(sizes)) and len(set(plants)) == 1
    is_fractional = any((count or 0) % 1 for count in independent)
    if one_each and (is_fractional or len(shares) > 2) and max(shares) < 1.002 * min(shares):
        table.warn(
            "the rows look like the same events mapped to each size, and pooling counts them once for each. "
            "If so, keep only the row for your size."
        )


def _shared_exposure(
    table: Table, amounts: list[float | None], groups: list[tuple[str | None, float | None]], causes: list[str]
) -> list[float | None]:
    """A group with a row for each cause has one exposure. A later row that leaves it empty adds 0."""
    shared = list(amounts)
    first = 0
    warned = False
    seen: set[str] = set()
    for row, cause in enumerate(causes if any(causes) else ()):
        if not row or groups[row] != groups[first] or cause in seen or not amounts[first]:
            first = row
            seen = set()
        elif amounts[row] is None:
            shared[row] = 0.0
        elif amounts[row] == amounts[first] and not warned:
            warned = True
            table.warn(
                f"rows {table.labels[first]} and {table.labels[row]} give the same exposure for two causes, and "
                "both were counted. If they are one group, give its exposure on its first row alone."
            )
        seen.add(cause)
    return shared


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
        several = sum(bool(in_last) for in_last, _ in sums) >= (2 if sizes[last] else 1)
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
    failures = table.numbers("failed", whole=True)
    demands = table.numbers("demands", low=1, high=1e9, whole=True)
    counts = table.numbers("count", adds_up=True)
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
    if "count" not in table.roles and len(failures) > 2 and failures == list(range(len(failures))):
        table.warn("read each row as so many failures in so many demands. For how often k failed, head them k, count.")
    rows = np.array([(*key, count) for key, count in sorted(records.items())]).reshape(-1, 3)
    return Evidence(EventsBuilder().build(), records=rows)
