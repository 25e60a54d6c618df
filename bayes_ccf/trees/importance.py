"""Importance measures, with every parameter at its mean.

They force a component to fail or to work, as other codes do, which tells nothing about its partners.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array, ratio
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.diagram import Diagram, Evaluation
from bayes_ccf.trees.groups import Chances, all_fail, chain, forced
from bayes_ccf.trees.states import Levels, State

MEASURES = ["birnbaum", "fussell_vesely", "risk_achievement_worth"]
_ONE_DRAW = slice(0, 1)

Effects = dict[tuple[str, str], Array]
"""For each (kind, name): what the top gains when it is forced to fail, and when it is forced to work."""


def effects(diagram: Diagram, point: State) -> Effects:
    levels = Levels(diagram)
    base = Evaluation(diagram, levels.chances(point, _ONE_DRAW)[1])
    found: Effects = {}
    for name, level in levels.events.items():
        found["event", name] = base.slope(level) * [base.chances.works[level, 0], -base.chances.fails[level, 0]]
    cases = list(_forcings(levels, point))
    for start in range(0, len(cases), step := diagram.columns // 2):
        batch = cases[start : start + step]
        fails, works = (np.repeat(chances, 2 * len(batch), axis=1) for chances in base.chances)
        for index, (_, group, both) in enumerate(batch):
            for column, links in enumerate(both, 2 * index):
                fails[levels.groups[group], column] = links.fails[levels.links[group], 0]
                works[levels.groups[group], column] = links.works[levels.links[group], 0]
        gains = Evaluation(diagram, Chances(fails, works)).top - base.top
        found |= {key: pair for (key, _, _), pair in zip(batch, gains.reshape(-1, 2))}
    return found


def _forcings(levels: Levels, point: State) -> Iterator[tuple[tuple[str, str], str, list[Chances]]]:
    for group, positions in levels.positions.items():
        length = levels.length(group)
        links = chain(point.exactly[group], length)
        ones, zeros = np.ones_like(links.fails), np.zeros_like(links.fails)
        yield ("group", group), group, [Chances(ones, zeros), Chances(zeros, ones)]
        for member, position in positions.items():
            yield ("member", member), group, [forced(links, length, position, fails) for fails in (True, False)]


def importance(tree: CompiledTree, top: str, point: State, value: float, known: Mapping[int, Effects]) -> pd.DataFrame:
    """A row for each group, then for each basic event that can change the top; by falling Fussell-Vesely."""
    total: Effects = {}
    for term, root in tree.tops[top]:
        weight = point.factor(term.factors)
        for key, pair in known[root].items():
            total[key] = total.get(key, 0) + weight * pair
    group_of = {member: name for name, members in tree.binding.members.items() for member in members}
    rows = []
    for (kind, name), (up, down) in total.items():
        group = name if kind == "group" else group_of.get(name, "")
        label = "" if kind == "group" else tree.model.basic_events[name].label
        chance = all_fail(point.exactly[group])[1, 0] if group else point.events[name][0]
        measures = up - down, float(ratio(0.0 - down, value)), max(float(ratio(value + up, value)), 0.0)
        rows.append((name, label, kind, group, chance, *measures))
    rows.sort(key=lambda row: (row[2] != "group", -float(f"{np.nan_to_num(row[6]):.9g}"), row[0]))
    return pd.DataFrame(rows, columns=["name", "label", "kind", "group", "probability", *MEASURES]).set_index("name")
