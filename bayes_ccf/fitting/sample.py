"""The plain records that pass between a bound model and those who use it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.priors.distributions import Beta, Dirichlet, Gamma, Scalar


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of the parameters, each with the data set that it was drawn under."""

    parameters: Draws
    data_sets: Array
    """A row for each possible data set. There is one, unless uncertain events are treated as hypotheses."""
    data_set_of_draw: Array
    stats: Draws = field(default_factory=dict)
    """NUTS's statistics of each draw."""

    @classmethod
    def of(cls, parameters: Draws, data_set: Array) -> "Sample":
        """With one data set."""
        draws = len(next(iter(parameters.values())))
        return cls(parameters, data_set.reshape(1, -1), np.zeros(draws, dtype=np.int32))

    def __len__(self) -> int:
        return len(self.data_set_of_draw)

    def each(self, per_data_set: Array) -> Array:
        """A row for each draw; or just one row, if there is one data set."""
        return per_data_set if len(per_data_set) == 1 else per_data_set[self.data_set_of_draw]

    def thinned(self, most: int) -> "Sample":
        step = -(-len(self) // most)
        parameters = {name: draws[::step] for name, draws in self.parameters.items()}
        return Sample(parameters, self.data_sets, self.data_set_of_draw[::step])


class Expected(NamedTuple):
    """What each draw expects of the data."""

    counts: Array
    """The events of each multiplicity."""
    trials: float
    """What they are out of. It is infinite if they are Poisson."""
    total: Array | None = None
    """The number of recorded events, where `counts` takes that as given."""


@dataclass(frozen=True)
class ClosedForm:
    """The parts of a posterior that are known exactly. They are independent of each other."""

    letters: list[Beta] | None = None
    """The Greek letters of a simplex which, times the scheme's weights, is in proportion to the shares of Q_total."""
    dirichlet: Dirichlet | None = None
    """That simplex, if it is a Dirichlet."""
    scale_name: str = ""
    """`Q_total` or `event_rate`."""
    scale: Scalar | float | None = None
    basic: list[Gamma] | None = None
    """Each Q_k."""
