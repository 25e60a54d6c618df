"""The table of basic events: the number to enter for each member and each common-cause event of the analyst's model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import ratio
from bayes_ccf.output.basic_event_values import GroupValues, NewValue, distributions
from bayes_ccf.trees import ccf_events, file_groups
from bayes_ccf.trees.ccf_events import GateLogic, Meaning
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.new_values import criterion

FILE = "basic_events.csv"
MEMBER = "member"
ROLLED_UP = "rolled-up"
NAMED_SET = "named set"

_NUMBERS = ["old", "new", "ratio", "p05", "p95", "multiplier", "error_factor", "a", "b"]
_ERRORS = ["lognormal_p95_error", "beta_p95_error"]
COLUMNS = ["event", "group", *_NUMBERS, *_ERRORS, "unit", "role", "how", "caution"]

LEGEND = (
    "new is the posterior mean, and p05 to p95 its 90% interval. A member takes its whole probability, from all "
    "causes, and the common-cause event comes on top. multiplier is the ratio to one member. The lognormal (mean new, "
    "error_factor) and Beta(a, b) have the posterior's mean and standard deviation, and each p95_error is the "
    "relative error of that one's 95th percentile. They do not keep the dependence between the events."
)
_NO_SCALE = "The group has no Q_total and no exposure, so it has factors only."
_NO_GROUP = "It was switched off, and it is not clear which group it is for. Name it in that group's `replaces=`."
_FAILED = "The fit FAILED its diagnostics. Do not use this value."

Row = dict[str, Any]


@dataclass(frozen=True)
class FittedGroup:
    """A fit, with the events that it is for. Where there is a model, the names are its full ones.

    The group is lost when `fails` of its members fail; None means all. The members of a `common_only` group keep
    their own probabilities. If `fit` has kept its summary but few of its draws, `whole_fit` makes them again.
    """

    name: str
    fit: Posterior
    members: tuple[str, ...] = ()
    replaces: tuple[str, ...] = ()
    fails: int | None = None
    common_only: bool = False
    whole_fit: Callable[[], Posterior] | None = None

    @property
    def held(self) -> int:
        """How many of the group's members the model holds."""
        return len(self.members) or self.fit.size


class _OldValues:
    """The model's own values, at its parameters' means. They are NaN where it has none."""

    def __init__(self, model: LogicModel | None, mission_time: float | None) -> None:
        self._model = model
        self._expressions = Expressions(model.parameters if model else {}, mission_time)
        groups = model.groups.values() if model else ()
        self._in_file_groups = {member: group.distribution for group in groups for member in group.members}

    def of(self, event: str, fails: int | None = None) -> float:
        """For a CCF group of the file, it is the rolled-up event that would stand for that group."""
        if self._model is None:
            return np.nan
        try:
            if event in self._model.groups:
                q = file_groups.at_means(self._model.groups[event], self._expressions)
                common = systems.common_at_least(systems.exactly_from_basic(q), q[:, 0])[0]
                return float(common[min(fails or len(common), len(common)) - 1])
            definition = self._model.basic_events.get(event)
            body = self._in_file_groups.get(event) or (definition.body if definition else None)
            return np.nan if body is None else self._expressions.at_means(body)
        except InputError:  # the quantification does not use a replaced value, so a faulty one must not stop it
            return np.nan


def _meanings(group: FittedGroup, logic: GateLogic | None) -> tuple[dict[str, Meaning], dict[str, str]]:
    """Each replaced event's meaning, and the cautions. A group that replaces none gets an event with no name."""
    if logic is None or not group.members or not group.replaces:
        return dict.fromkeys(group.replaces or ("",), Meaning()), {}
    events = [name for name in group.replaces if name not in logic.model.groups]
    meanings = ccf_events.meanings(logic, group.members, events)
    cautions = ccf_events.cautions(logic, group.members, meanings, group.fails)
    return dict.fromkeys(group.replaces, Meaning()) | meanings, cautions


def _lost_when(fails: int, held: int) -> str:
    if fails < held:
        return f"common causes fail {fails} or more of {held}"
    return "common causes fail both" if held == 2 else f"common causes fail all {held}"


def _rows(group: FittedGroup, logic: GateLogic | None, old: _OldValues) -> Iterator[Row]:
    values = GroupValues(group.fit, group.held, group.whole_fit)
    if not values.has_scale:
        yield {"group": group.name, "role": ROLLED_UP, "how": _NO_SCALE}
        return
    member = values.member()
    qualifiers = "".join(f" ({part})" for part in group.fit.model.heading_parts())  # such as the year of a trend

    def row(event: str, role: str, value: NewValue, old_value: float, meaning: str, caution: str = "") -> Row:
        return {
            "event": event,
            "group": group.name,
            "old": old_value,
            "new": value.mean,
            "ratio": float(ratio(value.mean, old_value)) if old_value else np.nan,
            "p05": value.p05,
            "p95": value.p95,
            "multiplier": float(ratio(value.mean, member.mean)),
            **distributions(value, values.unit.startswith("probability")),
            "unit": values.unit,
            "role": role,
            "how": f"{value.how}{qualifiers}: {meaning}",
            "caution": caution if group.fit.diagnostics.ok else _FAILED,
        }

    if not group.common_only:
        for event in group.members or ("",):
            yield row(event, MEMBER, member, old.of(event), "one member, from all causes")
    meanings, cautions = _meanings(group, logic)
    for event, meaning in meanings.items():
        caution = cautions.get(event, "")
        if meaning.named_set and logic is not None:
            names = ", ".join(map(logic.model.shown, meaning.named_set))
            value = values.named_set(meaning.named_set)
            yield row(event, NAMED_SET, value, old.of(event), f"fails {names}, {meaning.basis}", caution)
        else:
            held = meaning.among or group.held
            fails = criterion(meaning, group.fails, held)
            value = values.rolled_up(fails, held)
            yield row(event, ROLLED_UP, value, old.of(event, fails), _lost_when(fails, held), caution)


def _claimed(
    groups: Sequence[FittedGroup], logic: GateLogic, replaces: Sequence[str]
) -> tuple[list[FittedGroup], list[str]]:
    """The groups, each with those of `replaces` that are for it; and the events that are for none."""
    members = {group.name: group.members for group in groups if group.members}
    named = {group.name: group.replaces for group in groups}
    events = [word if word in logic.model.groups else logic.model.basic_event(word) for word in replaces]
    events = [event for event in dict.fromkeys(events) if not any(event in theirs for theirs in named.values())]
    claimed = ccf_events.claims(logic, events, members, named)
    with_theirs = [replace(group, replaces=(*group.replaces, *claimed.get(group.name, ()))) for group in groups]
    return with_theirs, [event for event in events if not any(event in theirs for theirs in claimed.values())]


def table(
    groups: Sequence[FittedGroup],
    model: LogicModel | None = None,
    *,
    mission_time: float | None = None,
    replaces: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each member and each replaced event, with COLUMNS. docs/basic_events.md explains them.

    `replaces` are events that were switched off with no group named. `mission_time` is the model's, for its old values.
    """
    logic = None
    unclaimed: list[str] = []
    if model is not None:
        logic = GateLogic(model)
        groups, unclaimed = _claimed(groups, logic, replaces)
    old = _OldValues(model, mission_time)
    rows: list[Row] = []
    for group in groups:
        rows += _rows(group, logic, old)
        group.fit.compact()
    rows += [{"event": event, "old": old.of(event), "role": ROLLED_UP, "how": _NO_GROUP} for event in unclaimed]
    texts = [name for name in COLUMNS if name not in (*_NUMBERS, *_ERRORS)]
    events = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    events[texts] = events[texts].where(events[texts].notna(), "")
    return events.astype(dict.fromkeys([*_NUMBERS, *_ERRORS], float)).round(dict.fromkeys(_ERRORS, 4))


def as_records(events: pd.DataFrame) -> list[Row]:
    """The table for the JSON, with null for what has no value."""
    return list(plain(events.to_dict("records")))


def warnings(events: pd.DataFrame) -> list[str]:
    """A line for each new value that may not do in the analyst's model what its group does."""
    doubtful = events[(events["caution"] != "") & (events["caution"] != _FAILED)]
    return [
        f"{group}: in the table of basic events, check {event}. {caution}"
        for event, group, caution in doubtful[["event", "group", "caution"]].to_numpy()
    ]


def to_import(events: pd.DataFrame, model: LogicModel) -> dict[str, float]:
    """The new probability of each of the model's basic events that has a sound one."""
    is_probability = events["unit"].str.startswith("probability")
    usable = events[is_probability & events["event"].isin(list(model.basic_events)) & (events["caution"] != _FAILED)]
    return dict(zip(usable["event"], usable["new"].tolist()))
