"""A common-cause group as the tree takes it, and the chain that reveals its members one at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array, binomials
from bayes_ccf.seeds import derived_seed


@dataclass(frozen=True, eq=False)
class Group:
    """An exchangeable group on basic events, which are given by name, path or unique label.

    `exactly` holds draws of P_0..P_m, and `q_total` those of one component's chance of failing. A single row is
    a value with no uncertainty. Rows are taken as they come: row i of every group is one joint draw.
    `exactly_at_means` is P_0..P_m with every parameter at its mean.

    `sources` names the mutually independent things that the draws rest on; by default, the group alone. Groups that
    name the same source share it. With more than one source, `redraw(source, rows)` must give `exactly` again,
    with that source's draws taken from `rows` and the others' left in place.
    """

    name: str
    members: tuple[str, ...]
    exactly: Array
    q_total: Array
    exactly_at_means: Array
    replaces: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    redraw: Callable[[str, Array], Array] | None = None
    common_only: bool = False
    fails: int | None = None

    def __post_init__(self) -> None:
        if len(self.sources) > 1 and self.redraw is None:
            raise ValueError(f"The group '{self.name}' has several sources, so it needs `redraw`.")

    @property
    def uncertain_in(self) -> tuple[str, ...]:
        return (self.sources or (self.name,)) if len(self.exactly) > 1 else ()

    def redrawn(self, source: str, rows: Array) -> Array:
        return self.exactly[rows] if self.redraw is None else self.redraw(source, rows)


def shuffled(groups: Sequence[Group], draws: int, seed: int) -> list[Group]:
    """For separate fits, each with one source: their rows in an order of their own, at a common length.

    Fits that were made with one seed would otherwise move together. Groups with the same source keep the same rows.
    """
    found = []
    for group in groups:
        if group.uncertain_in:
            (source,) = group.uncertain_in
            rng, count = np.random.default_rng(derived_seed(seed, "group", source)), len(group.exactly)
            rows = np.concatenate([rng.permutation(count) for _ in range(-(-draws // count))])[:draws]
            group = replace(group, exactly=group.exactly[rows], q_total=np.broadcast_to(group.q_total, count)[rows])
        found.append(group)
    return found


class Chances(NamedTuple):
    """Of failing and of working, a row for each variable. Both are kept, as 1 - q loses digits when q is near 1."""

    fails: Array
    works: Array


def link(seen: int, failed: int) -> int:
    """The row, in a chain, of the next member's failing when `failed` of `seen` have."""
    return seen * (seen + 1) // 2 + failed


def _pattern_weights(exactly: Array) -> list[Array]:
    """Entry i holds, for j = 0..i, the probability of one named pattern of j failures among i members."""
    size = exactly.shape[1] - 1
    weights = [exactly.T / binomials(size)[:, None]]
    for _ in range(size):
        weights.append(weights[-1][:-1] + weights[-1][1:])
    return weights[::-1]


def all_fail(exactly: Array) -> Array:
    """Row j is the probability that j named members all fail, from whatever causes."""
    return np.array([weights[-1] for weights in _pattern_weights(exactly)])


def chain(exactly: Array, length: int) -> Chances:
    """The links for the first `length` members. One that is never reached gets no chance of failing."""
    weights = _pattern_weights(exactly)[1 : length + 1]
    fails, works = np.concatenate([row[1:] for row in weights]), np.concatenate([row[:-1] for row in weights])
    works[fails + works == 0] = 1
    reached = fails + works
    return Chances(fails / reached, works / reached)


def forced(chances: Chances, length: int, position: int, fails: bool) -> Chances:
    """The chain with one member set to fail or to work. Those after it are revealed as if it had been skipped."""
    rows = [
        link(seen, failed) if seen <= position else link(seen - 1, min(max(failed - fails, 0), seen - 1))
        for seen in range(length)
        for failed in range(seen + 1)
    ]
    changed = Chances(chances.fails[rows], chances.works[rows])
    own = slice(link(position, 0), link(position + 1, 0))
    changed.fails[own], changed.works[own] = fails, not fails
    return changed
