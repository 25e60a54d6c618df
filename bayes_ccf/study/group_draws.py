"""A fitted group's draws as its tree takes them: one model's, or the mixture of several models'."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ccf.analyses.averaging import AveragedModel, mixed, parts_of
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.study import sharing
from bayes_ccf.study.sharing import SharedEntry
from bayes_ccf.trees.groups import Group


class ModelFit(NamedTuple):
    """The fit of one of a group's models, and the generic entries that it takes unchanged."""

    fit: Posterior
    shared: dict[str, SharedEntry]


def model_fits(fit: Posterior) -> list[ModelFit]:
    """A group's one model, or each model of its average."""
    return [ModelFit(part, sharing.entries(part.bound, sharing.origins(part))) for part in parts_of(fit)]


def drawn_group(
    stand_in: Group,
    fit: Posterior,
    models: Sequence[ModelFit],
    draws: int,
    seed: int,
    source_names: Mapping[str, str],
) -> Group:
    """The group with so many draws of `models`, which are those of `fit` or variations on them.

    `source_names` has the name of each entry that other groups take too, by its key.
    """
    groups = []
    for part, shared in models:
        sample = sharing.shared_sample(part, shared, draws, seed)
        sources = {source_names[entry.key]: entry for entry in shared.values() if entry.key in source_names}
        groups.append(sharing.on_tree(stand_in, part, sample, sources))
    return _mixture(groups, fit.model, draws) if isinstance(fit.model, AveragedModel) else groups[0]


def _mixture(groups: Sequence[Group], model: AveragedModel, draws: int) -> Group:
    """Each draw is of one model. Which one it is belongs to the group's own uncertainty."""
    name = groups[0].name
    choices = model.choices(draws)

    def redraw(source: str, rows: Array) -> Array:
        each = [group.redrawn(source, rows) if source in group.sources else group.exactly for group in groups]
        return mixed(each, choices[rows] if source == name else choices)

    return replace(
        groups[0],
        exactly=mixed([group.exactly for group in groups], choices),
        q_total=mixed([group.q_total for group in groups], choices),
        exactly_at_means=model.model_weights @ np.array([group.exactly_at_means for group in groups]),
        sources=tuple(dict.fromkeys([*(source for group in groups for source in group.sources), name])),
        redraw=redraw,
    )
