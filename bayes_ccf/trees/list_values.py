"""A group in a cut-set list, where it gives new values to the list's own events.

The list was cut off at the old values: the set {A, B, X} may be gone while {CCF-AB, X} is kept. So its CCF events
cannot be switched off. In an event assessment they take their values given what was seen.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, binomials, ratio
from bayes_ccf.formulas.mapping import map_down
from bayes_ccf.trees.binding import Assessment, Binding
from bayes_ccf.trees.ccf_events import GateLogic, Meaning, group_of, meanings
from bayes_ccf.trees.groups import Group, pattern, single_failure
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.new_values import criterion


def replaced_events(model: LogicModel, binding: Binding) -> dict[str, dict[str, Meaning]]:
    """For each group, what its replaced events stand for. One that was replaced for no group goes to the likeliest."""
    logic = GateLogic(model)
    replaced = {group: list(events) for group, events in binding.replaces.items()}
    for event in sorted(binding.switched_off.difference(*binding.replaces.values())):
        group = next(iter(replaced)) if len(replaced) == 1 else group_of(logic, event, binding.members)
        if group is None:
            raise InputError(
                f"In a cut-set list '{event}' takes a new value, but it is not clear from which group. "
                "Name it with its group: in a study, or in `with_group`."
            )
        replaced[group].append(event)
    return {group: meanings(logic, binding.members[group], events) for group, events in replaced.items()}


@dataclass(frozen=True)
class ListedGroup:
    """`other_causes` has each failed member's chance of failing by a cause that is not this group's."""

    group: Group
    members: tuple[str, ...]
    events: Mapping[str, Meaning]
    assessment: Assessment
    other_causes: Mapping[str, float]

    def values(self, exactly: Array) -> dict[str, Array]:
        """The draws of each replaced event, from those of P_0..P_m."""
        exactly = map_down(exactly, len(self.members))
        evidence = self._with_evidence(exactly, self._among(self.assessment.failed))
        if not evidence.all():
            raise InputError(
                f"Group '{self.group.name}': its model gives no chance to what was seen. "
                "Use a model that allows it, or `out_of_service=` for what is down for another reason."
            )
        values = {}
        for event, meaning in self.events.items():
            if meaning.named_set:
                values[event] = self._named_set(exactly, meaning.named_set, evidence)
            else:
                values[event] = self._rolled_up(exactly, self._still_needed(meaning), evidence)
        return values

    def without_common_cause(self) -> dict[str, Array]:
        """Each replaced event is off, unless it stands for a loss of the group that has been seen."""
        return {
            event: np.array([float(not meaning.named_set and self._still_needed(meaning) <= 0)])
            for event, meaning in self.events.items()
        }

    def _still_needed(self, meaning: Meaning) -> int:
        """How many more members must fail for the loss that a rolled-up event stands for."""
        down = self._among([*self.assessment.failed, *self.assessment.out_of_service])
        return criterion(meaning, self.group.fails, len(self.members)) - len(down)

    def _among(self, names: Sequence[str]) -> list[str]:
        return [member for member in self.members if member in names]

    def _with_evidence(self, exactly: Array, failed: Sequence[str], seen: int = 0, also_failed: int = 0) -> Array:
        """The probability that these members failed, that those seen working did not, and of one more pattern."""
        # Entry j weighs the cases in which the group failed j of them, and other causes failed the rest.
        weights = np.ones(1)
        for member in failed:
            weights = np.convolve(weights, [self.other_causes.get(member, 0.0), 1])
        seen += len(failed) + len(self._among(self.assessment.working))
        return np.asarray(sum(weight * pattern(exactly, seen, j + also_failed) for j, weight in enumerate(weights)))

    def _named_set(self, exactly: Array, named_set: Sequence[str], evidence: Array) -> Array:
        """Bayes' rule. If the event occurred, it explains the failures in its set, and the others remain."""
        if set(named_set) & set(self.assessment.working):
            return np.zeros(1)
        unexplained = [member for member in self._among(self.assessment.failed) if member not in named_set]
        return np.minimum(
            _basic_event(exactly, len(named_set)) * self._with_evidence(exactly, unexplained) / evidence, 1
        )

    def _rolled_up(self, exactly: Array, needed: int, evidence: Array) -> Array:
        """The chance that the other members complete the group's loss, less what single failures alone would give."""
        states = self.assessment.states()
        others = len([member for member in self.members if member not in states])
        if not 0 < needed <= others:
            return np.ones(1) if needed <= 0 else np.zeros(1)
        failed = self._among(self.assessment.failed)
        patterns = [self._with_evidence(exactly, failed, others, count) for count in range(others + 1)]
        of_others = np.column_stack(patterns) * binomials(others) / evidence[:, None]
        return systems.common_at_least(of_others, single_failure(exactly))[:, needed - 1]


def _basic_event(exactly: Array, order: int) -> Array:
    """Q_k, for one named set of k.

    Given that all outside a set of j members work, no cause within it occurs with the probability exp(-H_j), where
    H_j is the sum of the hazards of its subsets. Inclusion and exclusion over j leaves the hazard of the whole set.
    """
    size = exactly.shape[1] - 1
    odds = np.nan_to_num(ratio(exactly / binomials(size), exactly[:, :1]))
    within = [np.log1p(odds[:, 1 : j + 1] @ binomials(j)[1:]) for j in range(order + 1)]
    hazard = sum((-1) ** (order - j) * ways * within[j] for j, ways in enumerate(binomials(order)))
    return np.asarray(-np.expm1(-np.maximum(hazard, 0)))
