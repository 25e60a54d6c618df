"""Test logs with a column for each component: a row is a day of tests, with S or F for each that was tested."""

import math
from collections import Counter

from bayes_ccf.evidence import times, words
from bayes_ccf.evidence.events import Cause, EventsBuilder
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.exposure_rows import ExposureDetail
from bayes_ccf.evidence.table import Table
from bayes_ccf.formulas.exposure import DEMANDS, NON_STAGGERED, STAGGERED
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.tables.grid import as_text
from bayes_ccf.tables.names import squeeze

_NOTE_WORDS = ("note", "comment", "remark")


def _component_columns(table: Table) -> list[int]:
    components = []
    for column in table.note_columns():
        title = table.title(column)
        if column == table.by or any(word in title.lower() for word in _NOTE_WORDS):
            continue
        cells = {as_text(cell) for cell in table.cells(column)}
        filled = {squeeze(cell) for cell in cells if cell.lower() not in words.EMPTY}
        if filled & set(words.RESULT_WORDS):
            components.append(column)
        elif filled:
            table.warnings.append(f"{table.name}: column '{title}' holds no S or F, so it is kept as a note.")
        elif column < len(table.headers) and table.headers[column] and table.by is None:
            table.file_fault(
                f"column '{title}' is empty. If it is a component that was not tested, write NO TEST in it; "
                "if not, remove it."
            )
    return components


def read_test_sheet(table: Table) -> Evidence:
    components = _component_columns(table)
    size = len(components)
    if not 2 <= size <= MAX_GROUP_SIZE:
        table.file_fault(
            f"a test log needs 2 to {MAX_GROUP_SIZE} columns of S and F; found {size}. Check its cells. "
            "If each row is one component's failure, name the component in a 'component' column."
        )
        table.raise_faults()
    results = zip(*(table.choices(column, words.RESULT_WORDS, "S, F, or nothing") for column in components))
    dates = table.texts("date")
    plants = table.names("plant", "plant")
    notes = table.notes()
    table.check_all_or_none("plant", plants, "Name the plant on every row.")

    causes = table.cause_names()
    spans = times.row_spans(table)
    builder = EventsBuilder()
    demands: Counter[tuple[str, int]] = Counter()  # by plant and year, which is -1 if it is not known
    schemes: dict[str, int] = {}
    seen: dict[tuple[object, ...], int] = {}
    for row, outcome in enumerate(results):
        failed = outcome.count("F")
        tested = outcome.count("F") + outcome.count("S")
        if row in table.bad_rows or not tested:
            continue
        if dates[row] and (first := seen.setdefault((plants[row], dates[row], outcome), row)) != row:
            table.fault(
                row, "date", f"this test is listed twice (row {table.labels[first]}). Delete one, or add the time."
            )
        elif tested < size and (failed or tested > 1):
            untested = components[[bool(result) for result in outcome].index(False)]
            rule = "after a failure the others are tested too" if failed else "a test is of one component or of all"
            table.fault(row, untested, f"not tested, but {rule}. Fill it in, or use a count table.")
        elif not failed:
            schemes.setdefault(STAGGERED if tested == 1 else NON_STAGGERED, row)
        demands[plants[row] or "", -1 if math.isnan(spans[row][0]) else int(spans[row][0])] += 1
        if failed:
            builder.add(
                [(1.0, [(failed, 1.0, Cause.UNKNOWN)])],
                size=size,
                name=dates[row] or "",
                plant=plants[row] or "",
                row=table.labels[row],
                notes=notes[row],
                cause_name=causes[row],
                span=spans[row],
            )
    if len(schemes) > 1:
        table.fault(
            max(schemes.values()),
            components[0],
            f"row {table.labels[schemes[STAGGERED]]} tests one component and row "
            f"{table.labels[schemes[NON_STAGGERED]]} tests all. Split the log by testing scheme.",
        )
    years = sorted(demands)
    return Evidence(
        builder.build(),
        tuple((plant, float(size), float(demands[plant, year])) for plant, year in years),
        DEMANDS if demands else None,
        testing=next(iter(schemes), None),
        sizes=(float(size),),
        plants=tuple(sorted({plant for plant, _ in years if plant})),
        exposure_details=tuple(ExposureDetail() if year < 0 else ExposureDetail(year, year + 1) for _, year in years),
        span=times.overall_span(spans),
    )
