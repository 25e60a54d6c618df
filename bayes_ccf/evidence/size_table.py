"""Tables with a column for each group size, as INL prints them: the same events, mapped to each size."""

import math

from bayes_ccf.errors import listing
from bayes_ccf.evidence import columns
from bayes_ccf.evidence.events import EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_rows import ExposureRow
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.tables.grid import as_text


def read_sizes(table: Table) -> Evidence:
    sizes = dict(sorted(columns.numbered(table.roles, columns.SIZE).items()))
    if min(sizes) < 2 or max(sizes) > MAX_GROUP_SIZE:
        table.file_fault(f"its columns are for groups of {listing(sizes)}. Keep those from 2 to {MAX_GROUP_SIZE}.")
        table.raise_faults()
    rows = _rows_by_role(table, list(sizes.values()))
    table.raise_faults()
    counted = table.part(list(rows.values()))
    builder = EventsBuilder()
    exposure: list[ExposureRow] = []
    filled = []
    for size, column in sizes.items():
        stated = dict(zip(rows, counted.numbers(column, adds_up=True)))
        if any(value is not None for value in stated.values()):
            filled.append(size)
            exposure += _read_column(counted, size, column, stated, builder)
    if not filled and not counted.faults:
        counted.file_fault("its columns hold no counts. Write 0 where there were no events.")
    counted.raise_faults()
    table.warnings[:] = counted.warnings
    return Evidence(
        builder.build(),
        tuple(exposure),
        None if not exposure else HOURS if HOURS in rows else DEMANDS,
        sizes=tuple(map(float, filled)),
        mapped_sizes=tuple(filled) if len(sizes) > 1 else (),
    )


def _rows_by_role(table: Table, size_columns: list[int]) -> dict[str, int]:
    """The row of each count, by the column that holds most labels."""

    def roles_in(column: int) -> list[str | None]:
        is_k = columns.names_multiplicity(table.headers[column])
        texts = map(as_text, table.cells(column))
        roles = [columns.role_of(f"n{text}" if is_k and text.isdigit() else text) for text in texts]
        wanted = ("independent", DEMANDS, HOURS)
        return [role if role in wanted or columns.numbered([role], "n") else None for role in roles]

    others = [column for column in range(len(table.headers)) if column not in size_columns]
    labels = max(others, key=lambda column: sum(map(bool, roles_in(column))), default=0)
    roles = roles_in(labels)
    rows: dict[str, int] = {}
    orders = columns.numbered(roles, "n")
    if not orders:
        table.file_fault("it has a column for each group size, but no rows N1, N2... Label them in the first column.")
        return rows
    for row, (role, label) in enumerate(zip(roles, map(as_text, table.cells(labels)))):
        if role is None and any(cell != "" for i, cell in enumerate(table.rows[row]) if i in size_columns):
            if row < max(orders.values()):
                table.fault(row, labels, f"got '{label}'. Write Adj. Ind. Events, N1, N2..., demands or hours.")
            else:
                table.warn(f"row {table.labels[row]} ('{label}') was not read: it is not a count or an exposure.")
        elif role and rows.setdefault(role, row) != row:
            table.fault(row, labels, f"'{label}' is in row {table.labels[rows[role]]} too. Keep one, or use `by=`.")
            break
    if missing := sorted(set(range(1, max(*orders, 1) + 1)) - set(orders)):
        table.file_fault(f"the counts run to N{max(orders)} but lack N{missing[0]}. Give each once.")
    if HOURS in rows and (DEMANDS in rows or "n0" in rows):
        table.fault(rows[HOURS], labels, "demands and hours cannot be pooled. Keep one.")
    return rows


def _read_column(
    table: Table, size: int, column: int, stated: dict[str, float | None], builder: EventsBuilder
) -> list[ExposureRow]:
    row_of = {role: row for row, role in enumerate(stated)}
    for order, row in columns.numbered(list(stated), "n").items():
        if order > size and stated[f"n{order}"]:
            table.fault(row, column, f"{order} failed in a group of {size}. Correct it, or the header.")
    wanted = [f"n{k}" for k in range(1, size + 1)]
    if blank := [role for role in ("independent", *wanted) if stated.get(role, 0 if role[0] == "i" else None) is None]:
        table.warn(f"column '{table.title(column)}' gives no {listing(blank, 4)}, so 0 was taken.")
    counts = [stated.get(role) or 0.0 for role in wanted]
    singles = stated.get("independent") or 0.0
    builder.add_counts(counts, singles, size, row=table.title(column))
    amount = stated.get(HOURS, stated.get(DEMANDS))
    if (clean := stated.get("n0")) is not None:
        total = clean + singles + sum(counts)
        if amount is not None and not math.isclose(amount, total, rel_tol=1e-6):
            table.fault(row_of[DEMANDS], column, f"{amount:g}, but N0..Nm sum to {total:g}. Make them agree.")
        amount = total
    for role in (HOURS, DEMANDS, "n0") if not amount else ():
        if role in stated:
            table.fault(row_of[role], column, "no exposure. Give it in every column, or delete the row.")
    return [("", float(size), amount)] if amount else []
