"""The plain records that pass between a model and those who use it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.priors.distributions import Beta, Dirichlet, Gamma, Scalar
from bayes_ccf.results.names import Coords


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of the parameters, and the data set (a row of `data_sets`) that each was drawn under."""

    parameters: Draws
    data_sets: Array
    data_set_of_draw: Array
    stats: Draws = field(default_factory=dict)

    roots = property(lambda self: self.parameters)  # OLD NAMES

    @classmethod
    def of(cls, roots: Draws, counts: Array) -> "Sample":
        return cls(roots, counts.reshape(1, -1), np.zeros(len(next(iter(roots.values()))), dtype=np.int32))

    def __len__(self) -> int:
        return len(self.data_set_of_draw)

    def each(self, per_data_set: Array) -> Array:
        """One row for each draw, or one row in all when the data are certain."""
        return per_data_set if len(per_data_set) == 1 else per_data_set[self.data_set_of_draw]

    def thinned(self, most: int) -> "Sample":
        step = -(-len(self) // most)
        return Sample({k: v[::step] for k, v in self.parameters.items()}, self.data_sets, self.data_set_of_draw[::step])


class Expected(NamedTuple):
    """For each draw, the expected events by multiplicity."""

    counts: Array
    trials: float
    """What they are out of; infinite if they are Poisson."""
    total: Array | None = None
    """The expected number of events, where `counts` takes it as given."""


@dataclass(frozen=True)
class ClosedForm:
    """The parts of a posterior that are known exactly. They are independent."""

    letters: list[Beta] | None = None
    """Of a simplex which, times the scheme's weights, is in proportion to the shares."""
    dirichlet: Dirichlet | None = None
    """That simplex."""
    scale_name: str = ""
    """`Q_total` or `event_rate`."""
    scale: Scalar | float | None = None
    basic: list[Gamma] | None = None
    """Each Q_k."""


class Point(NamedTuple):
    """Stated parameters and what follows from them, held as one draw."""

    values: Draws
    coords: Coords = {}
    exactly: Array | None = None
    """P_0..P_m, for a model that does not get them from Q_k."""
