"""A prior's distributions as a person sees them: with the cuts that a fit will make."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bayes_ccf.formulas.common_load import MOST_Q_TOTAL
from bayes_ccf.formulas.exposure import HOURS
from bayes_ccf.priors.cuts import cut_warning, lowers_mean
from bayes_ccf.priors.distributions import Dirichlet, LogNormal, Scalar, statistics
from bayes_ccf.priors.entries import Entry, members
from bayes_ccf.priors.views import Row

_COMMON_LOAD_KEYS = {"extreme_share", "c_base", "c_gap"}


class StatedDistribution(NamedTuple):
    """One distribution of a prior."""

    key: str
    distribution: Any
    cut: float
    """Where a fit will cut it, or infinity."""
    may_be_rate: bool
    """Whether it is a `Q_total` with no unit. That is cut if it is used as a probability, and not if as a rate."""

    @property
    def loses_mean(self) -> bool:
        return lowers_mean(self.distribution, self.cut)

    @property
    def label(self) -> str:
        """The parameter, with the group size if it is a Dirichlet on the factors."""
        if isinstance(self.distribution, Dirichlet) and self.key in ("alpha", "phi"):
            return f"{self.key}, group of {len(self.distribution.concentration)}"
        return self.key

    @property
    def text(self) -> str:
        if not self.loses_mean:
            return str(self.distribution)
        condition = "as a probability, " if self.may_be_rate else ""
        mean = self.distribution.mean_below(self.cut)
        return f"{self.distribution}; {condition}cut at {self.cut:g}, which makes its mean {mean:.3g}"

    @property
    def warning(self) -> str | None:
        name = f"As a probability, {self.key}" if self.may_be_rate else self.key
        return cut_warning(name, self.distribution, self.cut)


def stated_distributions(parameters: Mapping[str, Entry], unit: str) -> Iterator[StatedDistribution]:
    """Every distribution of a prior, whose `Q_total` is per `unit` if that is known."""
    for key, entry in parameters.items():
        for member in members(entry):
            if key == "Q_total" and not _COMMON_LOAD_KEYS.isdisjoint(parameters):
                yield StatedDistribution(key, member, MOST_Q_TOTAL, may_be_rate=False)
            elif isinstance(member, LogNormal) and (key == "beta" or (key == "Q_total" and unit != HOURS)):
                yield StatedDistribution(key, member, 1.0, may_be_rate=key == "Q_total" and not unit)
            else:
                yield StatedDistribution(key, member, math.inf, may_be_rate=False)


def tables(distributions: list[StatedDistribution]) -> list[list[Row]]:
    """For each parameter with Dirichlets, a table of their means. Then one table of all the other distributions."""
    dirichlets: dict[str, list[Row]] = {}
    others: list[Row] = []
    for stated in distributions:
        if isinstance(stated.distribution, Dirichlet):
            dirichlets.setdefault(stated.key, []).append(_means_row(stated.key, stated.distribution))
            continue
        figures = statistics(stated.distribution, stated.cut) if isinstance(stated.distribution, Scalar) else {}
        others.append({"parameter": stated.key, "distribution": stated.text, **figures})
    return [*dirichlets.values(), others]


def _means_row(key: str, dirichlet: Dirichlet) -> Row:
    if key not in ("alpha", "phi"):
        means = {f"mean of part {part}": mean for part, mean in enumerate(dirichlet.mean, 1)}
        return {"parameter": key, "strength": dirichlet.strength, **means}
    means = {f"mean {key}[{k}]": mean for k, mean in enumerate(dirichlet.mean, 1)}
    return {"group size": len(means), "worth, in events": dirichlet.strength, **means}
