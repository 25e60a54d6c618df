"""Warnings and notes on how groups and observed states meet a model."""

from collections.abc import Mapping, Sequence

from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.trees.binding import Assessment, Binding
from bayes_ccf.trees.ccf_events import Meaning
from bayes_ccf.trees.expressions import DEFAULT_MISSION_TIME, Expressions
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import CONDITIONAL, LogicModel
from bayes_ccf.trees.translation import Translation

_LARGE_MOVE = 3

Replaced = Mapping[str, Mapping[str, Meaning]]
"""In a cut-set list, the events that take their values from each group."""


def of_mission_time(mission_time: float | None, is_used: bool) -> list[str]:
    if mission_time is None and is_used:
        return [f"No `mission_time=` was given, so the tree's is {DEFAULT_MISSION_TIME:,.0f} hours, as in SCRAM."]
    if mission_time is not None and not is_used:
        return ["Nothing under these tops uses the tree's mission time, so it has no effect."]
    return []


def of_states(
    model: LogicModel, binding: Binding, assessment: Assessment, translation: Translation, replaced: Replaced
) -> list[str]:
    """Of groups and states that change nothing, or less than the analyst may think."""
    mentioned = translation.mentioned
    active = [name for name, members in binding.members.items() if not mentioned.isdisjoint(members)]
    active += [name for name, events in replaced.items() if not mentioned.isdisjoint(events)]
    informing = {member for name in active for member in binding.members[name]}
    if not binding.by_value:
        informing -= set(assessment.out_of_service)
    states = assessment.states()
    in_groups = set().union(*binding.members.values())
    messages = []
    if idle_groups := [f"'{name}'" for name in binding.replaces if name not in active]:
        messages.append(f"These tops use no member of {listing(idle_groups)}.")
    if idle := [name for name in states if name not in mentioned and name not in informing]:
        messages.append(f"These tops do not use {listing(map(model.shown, idle))}, so the state given has no effect.")
    if alone := [name for name in assessment.failed if name in model.basic_events and name not in {*in_groups, *idle}]:
        messages.append(
            f"No group has {listing(map(model.shown, alone))} as a member, so the chances of any partners were not "
            "raised, and the result may be too low. Put a group on it, or use `out_of_service=` if it has none."
        )
    if flagged := [name for name, state in states.items() if (not state) in translation.flagged.get(name, ())]:
        messages.append(
            f"In some sequences a flag of the model sets {listing(map(model.shown, flagged))} the other way. "
            "There the flag holds."
        )
    return messages


def of_list(binding: Binding, assessment: Assessment, replaced: Replaced, was_cut_up: bool) -> list[str]:
    """What a cut-set list cannot give."""
    if not binding.by_value:
        return []
    messages: list[str] = []
    if bare := [f"'{group}'" for group, events in replaced.items() if not events]:
        messages.append(
            f"In a cut-set list, common cause enters only through the list's own CCF events, and none was named for "
            f"{listing(bare)}. Name them with `replaces=`."
        )
    if assessment.failed or assessment.out_of_service:
        messages.append(
            "The list was cut off before anything was known to be down. Cut sets that matter only now may be missing, "
            "so the result may be too low."
        )
    if any(replaced.values()):
        messages.append(Note("In a cut-set list, the replaced events stay, and take their new values in each draw."))
    if was_cut_up:
        messages.append(
            "The list is too large to be solved exactly. Its pieces were solved and added, which gives an upper bound "
            "that is close only if the cut sets are rare."
        )
    return messages


def of_moved_members(
    model: LogicModel, binding: Binding, expressions: Expressions, groups: Sequence[Group]
) -> list[str]:
    """Of each fit that gives a member a probability far from the model's."""
    warnings = []
    for group in groups:
        new = float(group.q_total.mean())
        moved = {}
        for member in () if group.common_only else binding.members[group.name]:
            old = _in_model(model, expressions, member)
            if 0 < old < 1 and not new / _LARGE_MOVE <= old <= new * _LARGE_MOVE:
                moved[model.shown(member)] = old
        if moved:
            warnings.append(
                f"Group '{group.name}': its fit gives each member the probability {new:.3g}, where the model has "
                f"{listing((f'{old:.3g} for {name}' for name, old in moved.items()), 4)}. That is over three times "
                "apart: check that both are for the same failure mode and mission time."
            )
    return warnings


def _in_model(model: LogicModel, expressions: Expressions, name: str) -> float:
    """A basic event's probability in the files, or 0 if they give none."""
    body = model.basic_events[name].body
    try:
        return expressions.at_means(body) if body else 0.0
    except InputError:
        return 0.0


def of_conditional_tops(model: LogicModel, tops: Sequence[str]) -> list[str]:
    initiators = {term.initiator: None for top in tops for term in model.top(top) if term.unit == CONDITIONAL}
    if not initiators:
        return []
    return [
        f"No frequency is given for {listing(initiators, 6)}, so what follows from it is conditional: a probability "
        "given that it occurs. For a frequency a year, give `frequencies=`."
    ]


def of_folding(error: float) -> list[str]:
    if not error:
        return []
    return [
        Note(
            "For speed, the parts of the diagrams that cannot matter were held at their means in the draws. In the "
            f"most extreme draws, which were also evaluated in full, that moved no top by more than {error:.1e} of "
            "its value. Point values, importance and cut sets are exact."
        )
    ]


def why_the_bound_differs(cut_off: float) -> str:
    return Note(
        f"The cut-set bound is for the model as it came, by SAPHIRE's method, at a cut-off of {cut_off:g}. It exceeds "
        "the exact value where failures are not rare, as it takes overlapping cut sets for independent and most "
        "successes for certain. It falls short by whatever lies below the cut-off."
    )
