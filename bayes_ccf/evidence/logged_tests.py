"""What a log of every test says besides its failures: the demands, and the testing scheme."""

import math
from collections import Counter

from bayes_ccf.errors import listing
from bayes_ccf.evidence.exposure_table import ExposureRecord, GroupKey
from bayes_ccf.evidence.joining import NEAR_MISS_DAYS, Log, Record
from bayes_ccf.formulas.exposure import NON_STAGGERED, STAGGERED

_CLEAR_SHARE = 0.8
"""The share of tests that shows a scheme. The rest may be tests after a repair, or ones that were put off."""
_IN_WORDS = {STAGGERED: "one at a time", NON_STAGGERED: "together"}


def demands_of(tests: list[Record]) -> list[ExposureRecord]:
    """The number of tests of each component in each year."""
    counts = Counter((test.plant, test.group, test.component, math.floor(test.start)) for test in tests)
    examples = {(test.plant, test.group): test for test in tests}
    return [
        ExposureRecord(
            examples[plant, group].row,
            plant,
            group,
            component,
            size=examples[plant, group].size,
            start=float(year),
            end=year + 1.0,
            demands=float(count),
        )
        for (plant, group, component, year), count in counts.items()
    ]


def scheme_shown(tests: list[Record], stated: str | None, source: str) -> tuple[str | None, list[str]]:
    """The scheme to use, and warnings. It shows in the days on which nothing failed; `stated` comes before it."""
    days: dict[tuple[str, str, int], list[Record]] = {}
    for test in tests:
        days.setdefault((test.plant, test.group, test.day), []).append(test)
    members = _members(tests)
    tests_by_scheme: Counter[str | None] = Counter()
    for (plant, group, _), of_day in days.items():
        if not any(test.degradation for test in of_day):
            tested = len({test.component for test in of_day})
            scheme = STAGGERED if tested == 1 else NON_STAGGERED if tested == len(members[plant, group]) else None
            tests_by_scheme[scheme] += len(of_day)
    shown = next((s for s, count in tests_by_scheme.items() if count >= _CLEAR_SHARE * tests_by_scheme.total()), None)
    if stated and shown and stated != shown:
        return stated, [
            f"{source}: the components were tested {_IN_WORDS[shown]}, but the scheme is given as {stated}."
        ]
    if stated:
        return stated, []
    if shown is None:
        return None, [f"{source}: the days of the tests show no one scheme. Give it with `testing=`."]
    if shown == STAGGERED:
        return shown, [
            f"{source}: the components were tested on different days, so the testing is taken as staggered. If a round "
            'of tests just takes several days, give `testing="non-staggered"` and a `window=` that spans it.'
        ]
    return shown, []


def missing_follow_ups(tests: list[Record], log: Log, source: str) -> list[str]:
    """Staggered testing assumes that after a failure the other components are tested too, by the next day."""
    members = _members(tests)
    tested = {(test.plant, test.group, test.component, test.day) for test in tests}
    reach = range(min(max(log.window, 1), NEAR_MISS_DAYS) + 1)
    lacking = [
        first.row
        for first, *_ in log.joined
        if not all(
            any((first.plant, first.group, component, first.day + delay) in tested for delay in reach)
            for component in members.get((first.plant, first.group), ())
        )
    ]
    if not lacking:
        return []
    return [
        f"{source}: the other components were not tested after a failure (rows {listing(lacking, 6)}), as staggered "
        "testing assumes. A common-cause event can then look like separate failures: try a `window=` as long as the "
        "test interval."
    ]


def _members(tests: list[Record]) -> dict[GroupKey, set[str]]:
    members: dict[GroupKey, set[str]] = {}
    for test in tests:
        members.setdefault((test.plant, test.group), set()).add(test.component)
    return members
