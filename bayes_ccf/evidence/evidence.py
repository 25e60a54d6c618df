"""Evidence: events, the exposure they arose in, and where they came from."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_numbers, listing, unknown
from bayes_ccf.evidence import consistency, stored, views
from bayes_ccf.evidence.events import Events, EventsBuilder, Span
from bayes_ccf.evidence.exposure_rows import ExposureDetail, ExposureRow, from_components
from bayes_ccf.evidence.joining import Log, check_window
from bayes_ccf.evidence.tally import Tally, map_events
from bayes_ccf.evidence.timeline import Period, Timeline, timeline_of
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas.arrays import Array, settle
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.formulas.mapping import RHO_CAP
from bayes_ccf.limits import MAX_NUMBER, check_group_size
from bayes_ccf.tables.names import spelt_as

_DOCUMENTED = (
    "assuming", "checksum", "counts", "exposure", "from_counts", "impact", "near_misses", "of_plant", "periods",
    "plants", "sizes", "source", "testing", "to_frame", "unit", "warnings", "window",
)  # fmt: skip

SCHEME_NEEDED = 'Give the testing scheme (`testing="staggered"` or non-staggered): it can change Q_m by a factor of m.'


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """What was observed: events, and the exposure in which they arose. Make it with `read` or `from_counts`.

    Attributes
    ----------
    testing : str or None
        "staggered" or "non-staggered".
    exposure : float or None
        All the demands or hours. An exposure by component has been converted to the group's.
    unit : str or None
        "demands" or "hours".
    sizes : tuple of float
        The sizes of the groups in which the events happened.
    plants : tuple of str
        The plants' names.
    window : int or None
        The days within which a log's records were joined. None if the evidence is not from a log.
    source, checksum : str
        The table's name, and its SHA-256.
    warnings : tuple of str
        What was assumed or doubted in reading the table.

    Examples
    --------
    >>> ccf.Evidence.from_counts([9, 1], hours=5000)
    <Evidence: 10 records from counts, group size 2, 5000 hours>
    """

    events: Events
    exposure_rows: tuple[ExposureRow, ...] = ()
    unit: str | None = None
    testing: str | None = None
    sizes: tuple[float, ...] = ()
    plants: tuple[str, ...] = ()
    source: str = "counts"
    checksum: str | None = None
    warnings: tuple[str, ...] = ()
    rho_cap: float = RHO_CAP
    columns_size: int | None = None
    table_prior: str | None = None
    records: Array = field(default_factory=lambda: np.zeros((0, 3)))
    mapped_sizes: tuple[int, ...] = ()
    """If not empty, `events` holds the same events once for each of these sizes: use `for_size`."""
    exposure_details: tuple[ExposureDetail, ...] = ()
    """One for each of `exposure_rows`, or empty if no more is known of them."""
    span: Span | None = None
    """From the table's first date or year to its last."""
    log: Log | None = None
    """The records that the events were joined from, if they are from a log."""

    @classmethod
    def from_counts(
        cls,
        counts: Sequence[float] | Array,
        *,
        independent: float = 0,
        demands: float | None = None,
        hours: float | None = None,
        testing: str | None = None,
    ) -> "Evidence":
        """Make the evidence of one group from its counts, with no file.

        Parameters
        ----------
        counts : sequence of float
            n_1..n_m: how many events failed exactly 1, 2... m components. Their number is the group size.
        independent : float, default 0
            Single failures that are known to be independent, on top of n_1.
        demands : float, optional
            Demands on the whole group. If the tests are staggered, scheduled tests of one component.
        hours : float, optional
            The group's running time, in place of demands.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, which demands need.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> ccf.Evidence.from_counts([9, 1, 0], demands=1200, testing="staggered").exposure
        1200.0
        """
        values = check_numbers("counts", counts, high=MAX_NUMBER)
        size = check_group_size(len(values))
        builder = EventsBuilder()
        builder.add_counts(values, check_number("independent", independent, high=MAX_NUMBER), size)
        evidence = cls(builder.build(), sizes=(float(size),), testing=scheme_named(testing))
        return evidence.exposed(demands, hours)

    def exposed(self, demands: float | None, hours: float | None) -> "Evidence":
        """With one figure for the whole table's exposure."""
        if demands is None and hours is None:
            return self
        if (demands is not None and hours is not None) or self.unit or len(self.records):
            raise InputError(f"{self.source}: the exposure is given twice. Keep one of demands, hours or the table's.")
        if demands is not None and self.testing is None:
            raise InputError(f"{self.source}: demands mean nothing without a scheme. {SCHEME_NEEDED}")
        unit, amount = (DEMANDS, demands) if hours is None else (HOURS, hours)
        row = ("", np.nan, check_number(unit, amount, high=MAX_NUMBER, above=True))
        return replace(self, unit=unit, exposure_rows=(row,)).checked()

    def checked(self) -> "Evidence":
        """Refuse more events than there were demands to have them on."""
        consistency.check_demands(self)
        return self

    def details(self) -> list[ExposureDetail]:
        """One for each exposure row."""
        if len(self.exposure_details) == len(self.exposure_rows):
            return list(self.exposure_details)
        return [ExposureDetail()] * len(self.exposure_rows)

    @property
    def _is_by_component(self) -> bool:
        return bool(self.exposure_rows) and not math.isnan(self.details()[0].components_total)

    def converted(self) -> "Evidence":
        """With an exposure by component converted to the group's, for the present events and scheme."""
        if not self.unit or not self._is_by_component:
            return self
        rows = from_components(self.exposure_rows, self.exposure_details, self.events, self.testing, self.unit)
        return replace(self, exposure_rows=rows)

    def _keeping_exposure(self, kept: list[bool]) -> "Evidence":
        rows = tuple(itertools.compress(self.exposure_rows, kept))
        return replace(self, exposure_rows=rows, exposure_details=tuple(itertools.compress(self.details(), kept)))

    def _with_log(self, log: Log) -> "Evidence":
        """With another log, and its warnings in place of the present one's."""
        outdated = self.log.warnings(self.source) if self.log else []
        kept = [warning for warning in self.warnings if warning not in outdated]
        return replace(self, log=log, warnings=(*kept, *log.warnings(self.source)))

    def __repr__(self) -> str:
        return f"<Evidence: {views.one_line(self)}>"

    def _repr_html_(self) -> str:
        return views.as_html(self)

    def __dir__(self) -> list[str]:
        """Tab completion offers the documented names. The others are for the package's own use."""
        return [name for name in super().__dir__() if name.startswith("_") or name in _DOCUMENTED]

    @property
    def exposure(self) -> float | None:
        """All the demands or hours. `unit` says which."""
        return sum(row[2] for row in self.exposure_rows) if self.unit else None

    @property
    def window(self) -> int | None:
        """The days within which a log's records were joined, or None if the evidence is not from a log."""
        return self.log.window if self.log else None

    def assuming(
        self,
        *,
        testing: str | None = None,
        rho: float | None = None,
        rho_cap: float | None = None,
        window: int | None = None,
    ) -> "Evidence":
        """Give the same records under other assumptions.

        Parameters
        ----------
        testing : {"staggered", "non-staggered"}, optional
            Another testing scheme. Demands keep their number, unless they were given by component.
        rho : float, optional
            For every event that is mapped up, the chance that an added component would have failed too.
        rho_cap : float, optional
            Another cap on an estimated rho.
        window : int, optional
            Join a log's records again, within so many days.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> evidence = ccf.read(ccf.example("failure_log"), group_size=3, failure_mode="FTS")
        >>> evidence.counts().tolist(), evidence.assuming(window=31).counts().tolist()
        ([10.5, 1.5, 0.0], [8.5, 2.5, 0.0])
        """
        evidence = self if window is None else self._joined_again(check_window(window))
        events = evidence.events
        if rho is not None:
            events = replace(events, rho=np.full(len(events), check_number("rho", rho, high=1)))
        cap = self.rho_cap if rho_cap is None else check_number("The cap on rho", rho_cap, high=1)
        evidence = replace(evidence, events=events, rho_cap=cap, testing=scheme_named(testing) or self.testing)
        if self._is_by_component and (window is not None or evidence.testing != self.testing):
            return evidence.converted().checked()
        return evidence

    def _joined_again(self, window: int) -> "Evidence":
        if self.log is None:
            raise InputError(f"{self.source} is no log of components' failures, so `window=` has nothing to join.")
        log = replace(self.log, window=window)
        events = log.events()
        if len(self.events):  # a log states no rho, so one that was assumed is the same for all
            events = replace(events, rho=np.full(len(events), self.events.rho[0]))
        return replace(self._with_log(log), events=events)

    def retested(self, testing: str, target: int) -> "Evidence":
        """Under the other scheme, with as many tests of single components."""
        if self.unit != DEMANDS or self._is_by_component:
            return replace(self, testing=testing).converted()
        rows = []
        for (plant, stated_size, _), (_, size, amount) in zip(self.exposure_rows, self.group_exposure(target)):
            rows.append((plant, stated_size, amount * size if testing == STAGGERED else amount))
        return replace(self, testing=testing, exposure_rows=tuple(rows))

    def as_counts(self, counts: Array) -> "Evidence":
        """One group with these counts, and all of this exposure."""
        size = len(counts)
        amount = self.total_exposure(size) * (size if (self.testing, self.unit) == (STAGGERED, DEMANDS) else 1)
        group = Evidence.from_counts(counts, testing=self.testing)
        rows = (("", np.nan, amount),) if self.unit else ()
        return replace(group, exposure_rows=rows, unit=self.unit, source=self.source, table_prior=self.table_prior)

    def for_size(self, size: int) -> "Evidence":
        """The evidence to use for this target size: itself, or its column for that size if it has one for each."""
        if not self.mapped_sizes:
            return self
        if size not in self.mapped_sizes:
            raise InputError(
                f"{self.source} has columns for groups of {listing(self.mapped_sizes)}, and none for {size}. "
                "Choose one of those, or keep only the column that should be mapped to your size."
            )
        events = self.events.where(self.events.size == size)
        evidence = self._keeping_exposure([np.isnan(row[1]) or row[1] == size for row in self.exposure_rows])
        return replace(evidence, events=events, sizes=(float(size),), mapped_sizes=()).checked()

    def first(self, count: int) -> "Evidence":
        return replace(self, events=self.events.where(np.arange(len(self.events)) < count))

    def of_plant(self, plant: str) -> "Evidence":
        """Give one plant's events and exposure.

        Parameters
        ----------
        plant : str
            One of `plants`, in any case and spacing.

        Returns
        -------
        Evidence

        Examples
        --------
        >>> ccf.read(ccf.example("fleet")).of_plant("alder").plants
        ('Alder',)
        """
        plant = self.check_plant(plant)
        self.check_exposure_by_plant()
        events = self.events.where(self.events.plant == plant)
        evidence = self._keeping_exposure([row[0] == plant or len(self.plants) == 1 for row in self.exposure_rows])
        if self.log:
            evidence = evidence._with_log(self.log.of_plant(plant))  # noqa: SLF001
        stated = {size for size in (*events.size, *(row[1] for row in evidence.exposure_rows)) if not np.isnan(size)}
        return replace(evidence, events=events, plants=(plant,), sizes=tuple(sorted(stated)) or self.sizes)

    def check_plant(self, plant: str) -> str:
        """The plant's name as this evidence spells it."""
        if not self.plants:
            raise InputError(f"{self.source} names no plants, so '{plant}' cannot be chosen. Add a plant column.")
        spelt = spelt_as(str(plant), self.plants)
        if spelt is None:
            raise unknown("plant", plant, self.plants)
        return spelt

    def check_exposure_by_plant(self) -> None:
        if len(self.plants) > 1 and any(not row[0] for row in self.exposure_rows):
            raise InputError(
                f"{self.source}: one exposure cannot be shared out among the plants. "
                "Give each plant's in an `exposure=` file with a plant column."
            )

    def target_size(self, size: int | None) -> int:
        """The group size to report for."""
        if size is not None:
            return check_group_size(size)
        if len(self.sizes) == 1 and self.sizes[0] == int(self.sizes[0]):
            return check_group_size(self.sizes[0])
        if not self.sizes and self.columns_size:
            return check_group_size(self.columns_size)
        problem = f"has groups of {listing(f'{s:g}' for s in self.sizes)}" if self.sizes else "gives no group size"
        raise InputError(f"{self.source} {problem}. Give the size of your group (`group_size=`).")

    def check_fits(self, target: int) -> list[str]:
        """Rows with no size are of the target size: check them now that it is known."""
        return consistency.check_unsized(self, target)

    def mapped(self, target: int) -> Tally:
        if len(self.records):
            raise InputError(
                f"{self.source} holds subpopulation records, which only the generalized-binomial model takes. "
                "Choose that model, or give a table of events."
            )
        self.check_fits(target)
        return map_events(self.for_size(target).events, target, self.rho_cap)

    def group_exposure(self, target: int) -> list[ExposureRow]:
        """Exposure rows with their size filled in, in group demands or hours."""
        if self.mapped_sizes:
            return self.for_size(target).group_exposure(target)
        default = self.sizes[0] if len(self.sizes) == 1 and not np.isnan(self.events.size).any() else target
        rows = [(plant, default if np.isnan(size) else size, amount) for plant, size, amount in self.exposure_rows]
        are_single_tests = self.testing == STAGGERED and self.unit == DEMANDS
        return [(plant, size, amount / size if are_single_tests else amount) for plant, size, amount in rows]

    def total_exposure(self, target: int) -> float:
        return float(settle(sum(row[2] for row in self.group_exposure(target))))

    def component_totals(self, target: int) -> tuple[float, float | None]:
        """The components that failed, as recorded, and the demands or hours of all components together.

        Their ratio is the customary figure for Q_total. The exposure is None if there is none, or no scheme for it.
        """
        evidence = self.for_size(target)
        events = evidence.events
        weights = events.count * events.applicability
        failed = float(weights @ events.total_by_event(events.part_order))
        if not self.unit or (self.unit == DEMANDS and self.testing is None and not self._is_by_component):
            return failed, None
        exposure = sum(size * amount for _, size, amount in evidence.group_exposure(target))
        if (self.testing, self.unit) == (STAGGERED, DEMANDS):  # each event prompted a test of the other components
            others = np.where(np.isnan(events.size), target, events.size) - 1
            exposure += (events.count * others) @ events.total_by_event(events.part_order > 0)
        return failed, float(settle(exposure))

    def counts(self, group_size: int | None = None) -> pd.Series:
        """Give n_1..n_m: the sum of the events' average impact vectors, mapped to one group size.

        Parameters
        ----------
        group_size : int, optional
            The size to map to. It is needed unless the evidence is of one size.

        Returns
        -------
        Series
            With the labels "n[1]" to "n[m]".

        Examples
        --------
        >>> ccf.Evidence.from_counts([9, 3, 0]).counts(2).tolist()
        [8.0, 1.0]
        """
        size = self.target_size(group_size)
        totals = self.for_size(size).events.count @ self.mapped(size).by_event
        return pd.Series(totals, index=[f"n[{k}]" for k in range(1, size + 1)], name="count")

    def impact(self, group_size: int | None = None) -> pd.DataFrame:
        """Show what each event adds to n_1..n_m.

        Parameters
        ----------
        group_size : int, optional
            The size to map to. It is needed unless the evidence is of one size.

        Returns
        -------
        DataFrame
            A row for each event: its average vector where it happened, the rule that mapped it, and its part of each
            count. An event from a log has its dates, components and record numbers too.

        Examples
        --------
        >>> ccf.Evidence.from_counts([9, 3, 0]).impact(2)[["vector", "mapping", "n[2]"]]
          vector mapping  n[2]
        0   P1=1    down   0.0
        1   P2=1    down   1.0
        """
        return views.impact_table(self, self.target_size(group_size))

    def to_frame(self, group_size: int | None = None) -> pd.DataFrame:
        """Give the events as they were recorded, as an event table that `read` takes.

        The table has neither the exposure nor an event's separate hypotheses.

        Parameters
        ----------
        group_size : int, optional
            Only for a table with a column for each size: the column to give.

        Returns
        -------
        DataFrame
            A row for each event, with its average impact vector in "P0" to "Pm".

        Examples
        --------
        >>> ccf.Evidence.from_counts([9, 1]).to_frame()[["group_size", "P1", "P2", "count"]]
           group_size   P1   P2  count
        0         2.0  1.0  0.0    9.0
        1         2.0  0.0  1.0    1.0
        """
        return views.event_frame(self.for_size(self.target_size(group_size)) if self.mapped_sizes else self)

    def near_misses(self) -> pd.DataFrame:
        """List a log's records of different components that are within 31 days of each other, and stayed apart.

        Returns
        -------
        DataFrame
            A row for each pair, with the days between them and the reason. It is empty unless there is a log.

        Examples
        --------
        >>> evidence = ccf.read(ccf.example("failure_log"), group_size=3, failure_mode="FTS")
        >>> evidence.near_misses()["reason"].tolist()
        ['3 days apart', '9 days apart, with different causes']
        """
        return (self.log or Log(())).near_miss_table()

    def periods(self) -> list[Period]:
        """Split the evidence by calendar year, from its dates or its year column.

        An exposure that gives no years is spread evenly from the first record to the last.

        Returns
        -------
        list of (float, Evidence)
            Each year, with its events and its exposure.

        Examples
        --------
        >>> year, last = ccf.read(ccf.example("by_year")).periods()[-1]
        >>> year, last.counts().tolist(), last.exposure
        (2019.0, [1.0, 3.0], 100.0)
        """
        return self.timeline().periods()

    @cached_property
    def _timeline(self) -> Timeline:
        return timeline_of(self)

    def timeline(self) -> Timeline:
        """The periods as arrays. Raises InputError, with the reason, if the evidence cannot show a trend."""
        return self._timeline

    @property
    def is_dated(self) -> bool:
        """Whether `timeline` works."""
        try:
            self.timeline()
        except InputError:
            return False
        return True

    def to_dict(self) -> dict[str, Any]:
        return stored.to_stored(self)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Evidence":
        return cls(**stored.from_stored(saved))
