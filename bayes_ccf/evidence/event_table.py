"""Event tables: a row is an event, or one hypothesis of it."""

import math

import numpy as np

from bayes_ccf.errors import listing
from bayes_ccf.evidence import columns, long_form, times, words
from bayes_ccf.evidence.degradation import read_degradation
from bayes_ccf.evidence.events import UNDATED, Cause, EventsBuilder, Outcome
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.table import Table
from bayes_ccf.evidence.vectors import ROUNDING, Vector, degradation_vector, vector_outcomes
from bayes_ccf.limits import MAX_GROUP_SIZE
from bayes_ccf.tables.grid import as_text
from bayes_ccf.tables.names import squeeze


def read_events(table: Table) -> Evidence:
    return _EventReader(table).read()


class _EventReader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.names = table.names("event", "event", typos=False)
        self.plants = table.names("plant", "plant")
        self.sizes = table.sizes(whole=False)
        self.failed = table.numbers("failed", high=MAX_GROUP_SIZE, whole=True)
        self.degradation = table.read("degradation", lambda cell: read_degradation(as_text(cell)))
        self.vector_columns = dict(sorted(columns.numbered(table.roles, "P").items()))
        self.entries = {k: table.numbers(column) for k, column in self.vector_columns.items()}
        self.probability, self.timing, self.shared, self.applicability, self.rho = (
            table.numbers(role, high=1) for role in ("probability", "timing", "shared_cause", "applicability", "rho")
        )
        self.causes = table.choices("shock", words.CAUSE_WORDS, "independent, nonlethal, lethal, or nothing")
        self.counts = table.numbers("count")
        self.notes = table.notes()
        self.cause_names = table.cause_names()
        self.spans = times.row_spans(table)

    def read(self) -> Evidence:
        table = self.table
        builder = EventsBuilder()
        self._check_vector_columns()
        events = self._rows_by_event()
        firsts = {rows[0] for rows in events}
        for row in firsts.intersection(table.merged_rows("count")):  # one event's hypotheses may share a count
            table.fault(row, "count", words.MERGED)
        if long_form.is_long_form(table):
            long_form.check_counts(table, self.counts)
        long_form.check_uncounted(table, list(zip(self.plants, self.sizes, self.failed)))
        table.check_all_or_none("plant", self.plants, "Name the plant on every event.")
        for rows in events:
            if table.bad_rows.isdisjoint(rows):
                self._add_event(rows, builder)
        self._check_unlabelled_total()
        times.warn_of_shared_dates(table, [rows[0] for rows in events], self.plants)
        built = builder.build()
        return Evidence(
            built,
            sizes=tuple(np.unique(built.size[~np.isnan(built.size)]).tolist()),
            plants=tuple(sorted({plant for plant in self.plants if plant})),
            columns_size=max(self.vector_columns, default=None),
            span=times.overall_span(self.spans),
        )

    def _check_vector_columns(self) -> None:
        if not self.vector_columns:
            return
        top = max(self.vector_columns)
        missing = sorted(set(range(1, top)) - set(self.vector_columns))
        if missing or top > MAX_GROUP_SIZE:
            lacks = f"lacks P{missing[0]}" if top <= MAX_GROUP_SIZE else f"is past the limit of {MAX_GROUP_SIZE}"
            self.table.file_fault(f"the impact vector runs to P{top} but {lacks}. Give each of P0..Pm once.")
            self.table.raise_faults()
        if 0 not in self.vector_columns and squeeze(self.table.headers[self.vector_columns[top]])[0] == "p":
            for row, values in enumerate(zip(*self.entries.values())):
                filled = [value for value in values if value is not None]
                if sum(filled) > 1 + ROUNDING and max(filled) <= 1:
                    self.table.fault(
                        row,
                        self.vector_columns[1],
                        "P1..Pm sum to more than 1 and look like one degradation value per component. If so, put "
                        "them in one 'degradation' column; if they are an impact vector, add a P0 column.",
                    )

    def _rows_by_event(self) -> list[list[int]]:
        """A nameless row continues the event above it while that event's probabilities fall short of 1."""
        events: list[list[int]] = []
        named: dict[tuple[str | None, str], list[int]] = {}
        rows: list[int] = []
        so_far = 1.0
        for row, name in enumerate(self.names):
            chance = self.probability[row]
            short = so_far < 1 - ROUNDING and self.names[rows[0]] is not None
            continues = short and chance is not None and name in (None, self.names[rows[0]])
            if continues and self.plants[row] in (None, self.plants[rows[0]]):
                self.plants[row] = self.plants[rows[0]]
            else:
                rows = [] if name is None else named.setdefault((self.plants[row], name), [])
                so_far = sum(self._chance(earlier) for earlier in rows[:1000])
                if not rows:
                    events.append(rows)
            rows.append(row)
            so_far += self._chance(row)
        return events

    def _chance(self, row: int) -> float:
        chance = self.probability[row]
        return 1.0 if chance is None else chance

    def _shared_value(self, role: str, values: list[float | None], rows: list[int], default: float) -> float:
        """A property of the event, which any of its rows may state."""
        value = None
        for row in rows:
            if value is None:
                value = values[row]
            elif values[row] not in (None, value):
                self.table.fault(
                    row,
                    role,
                    f"{values[row]:g} here but {value:g} on another row of the same event. Make them agree.",
                )
        return default if value is None else value

    def _add_event(self, rows: list[int], builder: EventsBuilder) -> None:
        table = self.table
        first = rows[0]
        total = sum(self._chance(row) for row in rows)
        if abs(total - 1) > ROUNDING:
            self._report_sum(rows, total)
            return
        lengths = (len(values) for row in rows if (values := self.degradation[row]))
        size = self._shared_value("group_size", self.sizes, rows, next(lengths, math.nan))
        outcomes: list[Outcome] = []
        for row in rows:
            chance = self._chance(row) / total
            outcomes += [(chance * weight, parts) for weight, parts in self._outcomes(row, size) if chance]
        stated = [self.applicability[row] for row in rows]
        if len(rows) > 1 and None in stated[:1] and any(value not in (None, 1) for value in stated):
            table.fault(first, "applicability", "empty here but not on a later hypothesis. Give it on the first row.")
        count = self._shared_value("count", self.counts, rows, 1.0)
        applicability = self._shared_value("applicability", self.applicability, rows, 1.0)
        rho = self._shared_value("rho", self.rho, rows, math.nan)
        if table.bad_rows.isdisjoint(rows):
            builder.add(
                outcomes,
                size=size,
                name=self.names[first] or "",
                plant=self.plants[first] or "",
                row=table.labels[first],
                notes=" | ".join(dict.fromkeys(filter(None, (self.notes[row] for row in rows)))),
                count=count,
                applicability=applicability,
                rho=rho,
                cause_name=self._cause_name(rows),
                span=times.overall_span(self.spans[row] for row in rows) or UNDATED,
            )

    def _cause_name(self, rows: list[int]) -> str:
        named = list(dict.fromkeys(filter(None, (self.cause_names[row] for row in rows))))
        if len(named) > 1:
            self.table.warn(
                f"the hypotheses of '{self.names[rows[0]]}' name several causes ({listing(named, 4)}), "
                "so its cause is taken as unknown."
            )
        return named[0] if len(named) == 1 else ""

    def _report_sum(self, rows: list[int], total: float) -> None:
        name = self.names[rows[0]]
        where = listing((self.table.labels[row] for row in rows), 8)
        if name is None:
            message = f"{total:g} on a row with no event name. Give an event's hypotheses the same name."
            self.table.fault(rows[0], "probability", message)
        elif len(rows) > 1 and abs(total - round(total)) <= ROUNDING and total > 1.5:
            self.table.fault(
                rows[-1],
                "event",
                f"'{name}' is listed twice or more (rows {where}): its probabilities sum to {total:g}, not 1. "
                "Delete the repeat, rename it, or give each hypothesis a probability.",
            )
        else:
            message = f"the hypotheses of '{name}' (rows {where}) sum to {total:.6g}. Make them sum to 1."
            self.table.fault(rows[0], "probability", message)

    def _vector(self, row: int, size: float) -> tuple[int | str, Vector] | None:
        """What failed, and the column that says so."""
        failed = self.failed[row]
        degradation = self.degradation[row]
        entries = [(k, value) for k, values in self.entries.items() if (value := values[row]) is not None]
        ways = (failed is not None) + (degradation is not None) + bool(entries)
        if ways != 1:
            column = next((c for c in ("failed", "degradation") if c in self.table.roles), "P1")
            problem = "more than one way" if ways else "no way"
            self.table.fault(
                row, column, f"what failed is given in {problem}. Fill in one of failed, degradation, P0..Pm."
            )
            return None
        if failed is not None:
            return "failed", ((int(failed), 1.0),)
        if degradation is not None:
            if len(degradation) != size or size > MAX_GROUP_SIZE:
                message = f"{len(degradation)} values for a group of {size:g}. Give one for each component"
                self.table.fault(row, "degradation", f"{message} (at most {MAX_GROUP_SIZE}), with 0 for a working one.")
                return None
            return "degradation", degradation_vector(tuple(sorted(degradation)))
        vector = tuple((k, value) for k, value in entries if value)
        return self.vector_columns[vector[-1][0] if vector else entries[0][0]], vector

    def _outcomes(self, row: int, size: float) -> list[Outcome]:
        stated = self._vector(row, size)
        if stated is None:
            return []
        column, vector = stated
        cause = self.causes[row] or Cause.UNKNOWN
        most = vector[-1][0] if vector else 0
        if most > size:
            self.table.fault(row, column, f"{most} failed in a group of {size:g}. Correct it, or the group size.")
        elif size % 1 > 0 and cause != Cause.INDEPENDENT:
            self.table.fault(row, "group_size", f"got {size:g}. Only an 'independent' row may have a fractional size.")
        elif cause == Cause.INDEPENDENT and most > 1:
            message = f"an independent event fails one component, not {most}. Use failed = 1 with a count."
            self.table.fault(row, "shock", message)
        elif cause == Cause.LETHAL and any(0 < k < (most if math.isnan(size) else size) for k, _ in vector):
            self.table.fault(
                row, "shock", "a lethal shock fails the whole group. Correct what failed, or write nonlethal."
            )
        together = 1.0
        for factor in (self.timing[row], self.shared[row]):
            if factor is not None:
                together *= factor
        return vector_outcomes(vector, together, cause)

    def _check_unlabelled_total(self) -> None:
        last = len(self.names) - 1
        if last < 2 or self.names[last] or self.sizes[last] or not (self.names[0] or self.sizes[0]):
            return
        sums = [(values[last] or 0, sum(filter(None, values[:last]))) for values in self.entries.values()]
        if sum(in_last for in_last, _ in sums) > 1 + ROUNDING and all(
            math.isclose(a, b, rel_tol=1e-3) for a, b in sums
        ):
            self.table.fault(
                last, "P1", "this row is the total of those above. Delete it, or name it if it is an event."
            )
