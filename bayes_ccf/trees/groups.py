"""A common-cause group as the tree takes it, and the chain that reveals its members one at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array, binomial_pmf, binomials, ratio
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

    There may be fewer `members` than m: the others are summed out. A group that is `common_only` adds just its
    multiple failures to its members, which keep their own probabilities. Its `exactly` is that of the whole fit all
    the same. The group is lost when `fails` members fail, which is needed only to give a rolled-up event its value.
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
    def size(self) -> int:
        return self.exactly.shape[1] - 1

    @property
    def uncertain_in(self) -> tuple[str, ...]:
        return (self.sources or (self.name,)) if len(self.exactly) > 1 else ()

    def redrawn(self, source: str, rows: Array) -> Array:
        return self.exactly[rows] if self.redraw is None else self.redraw(source, rows)


def shuffled(groups: Sequence[Group], draws: int, seed: int) -> list[Group]:
    """For separate fits, each with one source: their rows in an order of their own, at a common length.

    Fits that were made with one seed would otherwise move together. Groups with the same source keep the same rows.
    """
    aligned = []
    for group in groups:
        if group.uncertain_in:
            (source,) = group.uncertain_in
            rng = np.random.default_rng(derived_seed(seed, "group", source))
            count = len(group.exactly)
            rows = np.concatenate([rng.permutation(count) for _ in range(math.ceil(draws / count))])[:draws]
            group = replace(group, exactly=group.exactly[rows], q_total=np.broadcast_to(group.q_total, count)[rows])
        aligned.append(group)
    return aligned


class Chances(NamedTuple):
    """Of failing and of working, a row for each variable. Both are kept, as 1 - q loses digits when q is near 1."""

    fails: Array
    works: Array

    def columns(self, chosen: slice | Array) -> "Chances":
        return Chances(self.fails[:, chosen], self.works[:, chosen])

    def rows(self, chosen: Array) -> "Chances":
        return Chances(self.fails[chosen], self.works[chosen])

    @staticmethod
    def side_by_side(parts: Sequence["Chances"]) -> "Chances":
        return Chances(np.hstack([part.fails for part in parts]), np.hstack([part.works for part in parts]))


def link(seen: int, failed: int) -> int:
    """The row, in a chain, of the next member's failing when `failed` of `seen` have."""
    return seen * (seen + 1) // 2 + failed


def pattern(exactly: Array, seen: int, failed: int) -> Array:
    """The probability that, of `seen` named members, `failed` named ones fail and the others work."""
    size = exactly.shape[1] - 1
    possible = slice(failed, failed + size - seen + 1)
    return np.asarray(exactly[:, possible] @ (binomials(size - seen) / binomials(size)[possible]))


def none_fail(size: int) -> Array:
    """P_0..P_m of a group that never fails, as one row."""
    return np.eye(1, size + 1)


def single_failure(exactly: Array) -> Array:
    """Q_1. One named member fails alone only if its single failure occurs, and no other cause does."""
    alone = exactly[:, 1] / (exactly.shape[1] - 1)
    return np.nan_to_num(ratio(alone, exactly[:, 0] + alone))


def without_single_failures(exactly: Array) -> Array:
    """P_0..P_m from the multiple failures alone, as if Q_1 were 0.

    The members' single failures come independently, on top of the multiple ones. From the fewest failures up, each
    P_r is cleared of what they add to a smaller number. It is good to 1e-16 of the P_r that was given.
    """
    size = exactly.shape[1] - 1
    q_single = single_failure(exactly)
    remaining = exactly.copy()
    multiple = np.zeros_like(exactly)
    for failed in (0, *range(2, size + 1)):
        added = binomial_pmf(size - failed, q_single)
        multiple[:, failed] = np.maximum(np.nan_to_num(ratio(remaining[:, failed], added[:, 0])), 0)
        remaining[:, failed:] -= multiple[:, [failed]] * added
    return multiple


def chain(exactly: Array, length: int) -> Chances:
    """The links for the first `length` members. One that is never reached gets no chance of failing."""
    size = exactly.shape[1] - 1
    fails, works = np.empty((2, link(length, 0), len(exactly)))
    # Row j is the probability of one named pattern of j failures among the members seen so far.
    patterns = exactly.T / binomials(size)[:, None]
    for seen in reversed(range(size)):
        before = patterns[:-1] + patterns[1:]
        if seen < length:
            rows = slice(link(seen, 0), link(seen + 1, 0))
            is_never_reached = before == 0
            divisor = before + is_never_reached
            np.divide(patterns[1:], divisor, out=fails[rows])
            np.divide(patterns[:-1] + is_never_reached, divisor, out=works[rows])
        patterns = before
    return Chances(fails, works)


def forced(links: Chances, length: int, positions: Sequence[int], fails: bool) -> Chances:
    """The chain with some members set to fail or to work. The others are revealed as if those had been skipped."""
    seen, failed = np.tril_indices(length)
    is_forced = np.isin(seen, positions)
    skipped = np.searchsorted(sorted(positions), seen)
    seen = seen - skipped
    failed = np.clip(failed - skipped if fails else failed, 0, seen)
    changed = links.rows(seen * (seen + 1) // 2 + failed)
    changed.fails[is_forced] = fails
    changed.works[is_forced] = not fails
    return changed
