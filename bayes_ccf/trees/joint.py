"""The probability that some components all fail, by whatever causes."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees.binding import Binding
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.groups import pattern

# For each group that was asked about: how many of its members were seen, and how many of those failed.
_Seen = tuple[tuple[str, tuple[int, int]], ...]


def all_fail(components: Iterable[str], binding: Binding, state: State) -> Array:
    """The probability in each draw.

    A component with several causes fails by its first, or else by its second, and so on. Those cases are disjoint,
    so their probabilities add up. A group needs only the counts of what was seen, which keeps the cases few.
    """
    cases: dict[_Seen, Array] = {(): np.ones(1)}
    for component in sorted(components):
        still_working = cases
        cases = {}
        for cause in binding.causes.get(component, (component,)):
            for seen, weight in _observed(still_working, cause, True, binding, state).items():
                cases[seen] = cases.get(seen, 0) + weight
            if component in binding.causes:
                still_working = _observed(still_working, cause, False, binding, state)
    total = np.zeros(1)
    for seen, weight in cases.items():
        for group, counts in seen:
            weight = weight * pattern(state.exactly[group], *counts)
        total = total + weight
    return total


def _observed(
    cases: dict[_Seen, Array], cause: str, occurs: bool, binding: Binding, state: State
) -> dict[_Seen, Array]:
    """The cases, with one more cause seen to occur or not."""
    group = binding.group_of.get(cause)
    if group is None:
        chance = state.events[cause] if occurs else 1 - state.events[cause]
        return {seen: weight * chance for seen, weight in cases.items()}
    observed = {}
    for seen, weight in cases.items():
        counts = dict(seen)
        members, failed = counts.get(group, (0, 0))
        counts[group] = (members + 1, failed + 1 if occurs else failed)
        observed[tuple(sorted(counts.items()))] = weight
    return observed


def all_occur(causes: Iterable[str], binding: Binding, state: State) -> Array:
    """The probability that these very causes all occur."""
    product = np.ones(1)
    counts: Counter[str] = Counter()
    for cause in sorted(causes):
        if cause in binding.group_of:
            counts[binding.group_of[cause]] += 1
        else:
            product = product * state.events[cause]
    for group, count in counts.items():
        product = product * pattern(state.exactly[group], count, count)
    return product
