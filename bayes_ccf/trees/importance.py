"""Importance measures, with every parameter at its mean.

They force a component to fail or to work, as other codes do, which tells nothing about its partners.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.trees import joint
from bayes_ccf.trees.batches import DiagramBatch
from bayes_ccf.trees.binding import Binding
from bayes_ccf.trees.chances import State
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.diagram import MOST_CELLS
from bayes_ccf.trees.folded import Output
from bayes_ccf.trees.groups import Chances, chain, forced, pattern

MEASURES = ["birnbaum", "fussell_vesely", "risk_achievement_worth"]
COLUMNS = ["name", "label", "kind", "group", "probability", *MEASURES]

Subject = tuple[str, str]
"""("group", name) or ("event", name)."""

Effects = dict[Subject, Array]
"""What an output gains when the subject is forced to fail, and when it is forced to work."""


def effects(
    batch: DiagramBatch, outputs: Sequence[Output], point: State, binding: Binding, observed: Collection[str]
) -> dict[Output, Effects]:
    """For each output, the effects of whatever it depends on. Components that were `observed` are left out."""
    diagram = batch.diagram
    chances = batch.levels.chances(point)
    values = diagram.probabilities(chances)[:, 0]
    slopes = values[diagram.high] - values[diagram.low]
    subjects = _forced_together(batch, binding, observed)
    nodes = sorted({node for output in outputs for node in output})
    when_forced = dict(zip(nodes, _when_forced(batch, nodes, point, binding, list(subjects.values()))))
    by_output = {}
    for output in outputs:
        reach = diagram.reach(chances.fails[:, 0], chances.works[:, 0], output)
        by_level = np.add.reduceat(reach * slopes, diagram.starts[:-1]) if diagram.variables else np.zeros(0)
        levels_used = set(
            (np.searchsorted(diagram.starts, np.flatnonzero(diagram.below(output)), "right") - 1).tolist()
        )
        of_output: Effects = {}
        for level, events in batch.levels.series.items():
            if level in levels_used and events[0] not in binding.causes:
                of_output |= _in_series(events, by_level[level], point)
        causes_used = {batch.names.events[diagram.variables[level].component][0] for level in levels_used - {-1}}
        gains = sum(when_forced[node] - values[node] for node in output)
        for (subject, causes), pair in zip(subjects.items(), np.reshape(gains, (-1, 2))):
            if not causes_used.isdisjoint(causes):
                of_output[subject] = pair
        by_output[output] = of_output
    return by_output


def _in_series(events: Sequence[str], slope: float, point: State) -> Effects:
    """An event in series matters only while the others work."""
    fails = np.array([point.events[name][0] for name in events])
    before = np.cumprod([1, *(1 - fails[:-1])])
    after = np.cumprod([1, *(1 - fails[:0:-1])])[::-1]
    gains = (slope * before * after)[:, None] * np.column_stack([1 - fails, -fails])
    return {("event", name): pair for name, pair in zip(events, gains)}


def _forced_together(batch: DiagramBatch, binding: Binding, observed: Collection[str]) -> dict[Subject, list[str]]:
    """The causes to force for each group and each member. A member works only if none of its causes occurs."""
    subjects: dict[Subject, list[str]] = {}
    in_groups = [(cause, name) for name, group in batch.levels.groups.items() for cause in group.positions]
    own_events = [(name, None) for name in binding.causes if name in batch.levels.events]
    for cause, group in (*in_groups, *own_events):
        if (member := binding.component_of(cause)) not in observed:
            subjects.setdefault(("event", member), []).append(cause)
            if group is not None:
                subjects.setdefault(("group", group), []).append(cause)
    return subjects


def _when_forced(
    batch: DiagramBatch, nodes: Sequence[int], point: State, binding: Binding, forcings: Sequence[Sequence[str]]
) -> Array:
    """The nodes' probabilities, with two columns for each forcing: its causes occur, and they do not."""
    levels = batch.levels
    base = levels.chances(point)
    chains = {name: chain(point.exactly[name], group.length) for name, group in levels.groups.items()}

    def columns(causes: Sequence[str]) -> Iterator[Chances]:
        for fails in (True, False):
            column = Chances(base.fails.copy(), base.works.copy())
            plain = [levels.events[cause] for cause in causes if cause in levels.events]
            column.fails[plain] = fails
            column.works[plain] = not fails
            for name in {binding.group_of[cause] for cause in causes if cause not in levels.events}:
                group = levels.groups[name]
                positions = [group.positions[cause] for cause in causes if cause in group.positions]
                links = forced(chains[name], group.length, positions, fails).rows(group.links)
                column.fails[group.levels], column.works[group.levels] = links
            yield column

    step = max(MOST_CELLS // (8 * levels.count + 1), 1)
    parts = [np.zeros((len(nodes), 0))]
    for start in range(0, len(forcings), step):
        chances = Chances.side_by_side([one for causes in forcings[start : start + step] for one in columns(causes)])
        parts.append(batch.diagram.at_nodes(chances, nodes))
    return np.hstack(parts)


def importance_table(
    tree: CompiledTree, top: str, point: State, value: float, known: Mapping[int, Mapping[Output, Effects]]
) -> pd.DataFrame:
    """A row for each group, then for each basic event that can change the top; by falling Fussell-Vesely."""
    total: Effects = {}
    for part in tree.parts[top]:
        weight = point.weight(part.factors)
        for subject, pair in known[part.batch][part.nodes].items():
            total[subject] = total.get(subject, 0) + weight * pair
    binding = tree.binding
    # A member of two groups is listed under the one that gives its probability.
    groups = sorted(binding.members, key=lambda name: name not in binding.common_only)
    group_of = {member: name for name in groups for member in binding.members[name]}
    rows = []
    for (kind, name), (up, down) in total.items():
        if kind == "group":
            described = ("", "group", name, pattern(point.exactly[name], 1, 1).item())
        else:
            label = tree.model.basic_events[name].label
            chance = joint.all_fail([name], binding, point).item()
            described = (label, "member" if name in group_of else "event", group_of.get(name, ""), chance)
        shares = ((0.0 - down) / value, max(1 + up / value, 0.0)) if value else (np.nan, np.nan)
        rows.append((name, *described, up - down, *shares))
    rows.sort(key=lambda row: (row[2] != "group", -float(f"{row[6]:.9g}") if value else 0, row[0]))
    return pd.DataFrame(rows, columns=COLUMNS).set_index("name")
