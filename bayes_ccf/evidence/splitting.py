"""Parts of a table: the rows of each group, or of one failure mode."""

from collections.abc import Collection

from bayes_ccf.errors import listing
from bayes_ccf.evidence.table import Table
from bayes_ccf.tables.names import first_spellings, name_key, near_twins


def split_by_group(table: Table, known: Collection[str]) -> dict[str, Table]:
    """The rows of each group. A group that is `known` from another table keeps that spelling."""
    assert table.by is not None
    names = _name_of_each_row(table, table.by, "group")
    spelt = first_spellings([*known, *names])
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(spelt[name], []).append(row)
    parts = {name: table.part(indices) for name, indices in rows.items()}
    what = "plant" if table.roles[table.by] == "plant" else "group"
    for name, part in parts.items():
        part.names(table.by, what)  # for its note on spellings
        if name not in (spellings := {names[row] for row in rows[name]}):
            part.warn(f"read the {what} {listing(sorted(map(repr, spellings)), 5)} as '{name}'.")
    for pair in near_twins(list(dict.fromkeys([*known, *parts]))):
        for name in parts.keys() & pair if not set(pair) <= set(known) else ():
            parts[name].warn_of_twins(pair, what)
    return parts


def modes_in(table: Table | None) -> list[str]:
    """The failure modes that the table names, each as it is first spelt."""
    names = table.part(list(range(len(table.rows)))).texts("failure_mode") if table else []
    return list(dict.fromkeys(first_spellings(filter(None, names)).values()))


def rows_of_mode(table: Table, mode: str) -> Table:
    """The rows of one failure mode, or all of them if the table names no modes."""
    if not modes_in(table):
        return table
    names = _name_of_each_row(table, table.roles.index("failure_mode"), "failure mode")
    wanted = {name for name in set(names) if name_key(name) == name_key(mode)}
    return table.part([row for row, name in enumerate(names) if name in wanted])


def _name_of_each_row(table: Table, column: int, what: str) -> list[str]:
    """A later hypothesis of an event may leave the name to the row above."""
    scratch = table.part(list(range(len(table.rows))))  # its faults will be found again, part by part
    chances = scratch.numbers("probability", high=1)
    events = [event and name_key(event) for event in scratch.texts("event")]
    names: list[str] = []
    for row, name in enumerate(table.texts(column)):
        is_hypothesis = row > 0 and (chances[row] or 1) < 1 and events[row] in (None, events[row - 1])
        names.append(name or (names[-1] if is_hypothesis else ""))
        if not names[-1]:
            table.fault(row, column, f"empty. Name the {what} on every row.")
    table.raise_faults()
    return names
