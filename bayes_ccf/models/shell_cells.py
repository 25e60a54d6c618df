"""The cells of the generalized binomial likelihood: the outcomes of a demand, for each group size."""

from typing import Any

import numpy as np
from scipy import sparse, special

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.events import Cause
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, binomials, log_add
from bayes_ccf.formulas.exposure import STAGGERED
from bayes_ccf.formulas.shells import log_mixture
from bayes_ccf.models.strata import Strata, refuse_lethal

IMPOSSIBLE = -1e4


def log_chances(data: dict[str, Tensor], coherent: Tensor | None, weights: Tensor, p: Tensor, xp: Any = np) -> Tensor:
    """Of each cell. `weights` and `p` are those of the shells other than the coherent one."""
    logs = data["log_ways"] + log_mixture(weights, p, data["failed"], data["spared"], xp)
    if coherent is None:
        return logs
    return log_add(logs, data["log_lethal_ways"] + xp.log(coherent)[..., None], xp)


def _log(ways: Array) -> Array:
    return np.where(ways > 0, np.log(ways + TINY), IMPOSSIBLE)


class DemandCells:
    """A table of group sizes x outcomes, flattened. Each row is multinomial.

    Outcomes are r = 0..m failed, then a complete failure known to be non-lethal, and one known to be
    lethal. The tally leaves r = 0 empty: it is whatever the events leave of the demands.
    """

    def __init__(self, evidence: Evidence, target: int, lethal: bool) -> None:
        if not lethal:
            refuse_lethal(evidence)
        self.source, events = evidence.source, evidence.events
        self.strata = strata = Strata(evidence, target, by_plant=False, lone_anywhere=False)
        staggered, top = evidence.testing == STAGGERED, strata.sizes.max()
        self.trials = strata.amounts[0] * (strata.sizes if staggered else 1)
        self.shape = (len(strata.sizes), top + 3)
        self.outcomes = [*map(str, range(top + 1)), "all, non-lethal", "all, lethal"]

        named = (events.part_order == strata.size) & (events.part_cause != Cause.UNKNOWN) & lethal
        outcome = np.where(named, top + 1 + (events.part_cause == Cause.LETHAL), events.part_order)
        self.part_cell = np.where(events.part_order > 0, strata.stratum * self.shape[1] + outcome, -1)
        self.tally = Tally.of_cells(events, self.part_cell, self.shape[0] * self.shape[1])

        failed, spared, ways, lethal_ways = np.zeros((4, *self.shape))
        for row, (size, counts) in enumerate(zip(strata.sizes, self.tally.mean.reshape(self.shape))):
            r = np.arange(size + 1)
            failed[row, r], spared[row, r], failed[row, -2:] = r, size - r, size
            ways[row, r] = binomials(size) * (r / size if staggered else 1)
            if staggered:  # the one component tested works
                ways[row, 0], spared[row, 0] = 1, 1
            share = counts[-2:].sum() / max(counts[-2:].sum() + counts[size], TINY)
            ways[row, size], ways[row, -2] = 1 - share, share
            lethal_ways[row, size], lethal_ways[row, -1] = 1 - share, share
        self.order, self.ways, self.lethal_ways = failed.ravel(), ways.ravel(), lethal_ways.ravel()
        self.cell_trials = np.repeat(self.trials, self.shape[1])
        self.data = {
            "failed": self.order,
            "spared": spared.ravel(),
            "log_ways": _log(self.ways),
            "log_lethal_ways": _log(self.lethal_ways),
        }

    def with_successes(self, counts: Array, events: Array | None = None) -> Array:
        """`events` are all the events, where `counts` holds only the certain ones."""
        table = counts.reshape(self.shape).copy()
        table[:, 0] = self.trials - (counts if events is None else events).reshape(self.shape).sum(axis=1)
        if (table[:, 0] < -1e-9 * self.trials).any():
            size = self.strata.sizes[table[:, 0].argmin()]
            raise InputError(f"{self.source}: groups of {size} have more events than demands. Check the demands.")
        return np.maximum(table, 0).ravel()


class RecordCells:
    """Subpopulation records: r failures in d demands of one environment, each seen so many times."""

    def __init__(self, records: Array) -> None:
        tried, self.order, counts = records.T
        log_ways = (
            special.gammaln(tried + 1) - special.gammaln(self.order + 1) - special.gammaln(tried - self.order + 1)
        )
        complete = self.order == tried
        self.data = {
            "failed": self.order,
            "spared": tried - self.order,
            "log_ways": log_ways,
            "log_lethal_ways": _log(complete * 1.0),
        }
        self.tried, self.lethal_ways = tried, complete * 1.0
        cells = np.arange(len(counts))
        self.tally = Tally(sparse.eye_array(len(counts), format="csr"), cells, np.ones(len(counts)), counts)

    def expected(self, weights: Array, p: Array) -> Array:
        """For each draw, how many records should have 1, 2... failures, up to the most that were seen."""
        from scipy import stats

        failed, (lengths, like) = np.arange(1, self.order.max() + 1), np.unique(self.tried, return_inverse=True)
        found = np.zeros((len(weights), len(failed)))
        for tried, records in zip(lengths, np.bincount(like, self.tally.count)):
            found += records * (weights[..., None] * stats.binom.pmf(failed, tried, p[..., None].round(200))).sum(
                axis=1
            )
        return found
