"""A generic Dirichlet for a group size that its source has no table for.

The concentrations are mapped as counts of events by multiplicity. This is not a published method:
benchmarks/extrapolation.py fits its constants and back-tests it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array, orders
from bayes_ccf.formulas.mapping import RHO_CAP, map_down
from bayes_ccf.limits import check_group_size
from bayes_ccf.priors.distributions import Dirichlet
from bayes_ccf.priors.entries import members
from bayes_ccf.priors.prior import Prior

LARGEST_SIZE = 64
BASE = "nrc-2015"
"""The prior to which every template adds its own counts."""
_ROUNDING = 1e-3
_LEAST_CONCENTRATION = 1e-10


def _named_failures(counts: Array) -> tuple[float, float]:
    """The events that fail one named component, and those that fail a named pair."""
    size = len(counts)
    k = orders(size)
    return k @ counts / size, (k * (k - 1)) @ counts / (size * (size - 1))


def _with_pairs_of(source: Array, counts: Array) -> Array:
    """Scale the multiple failures to the source's pairs, and leave the rest of its failures to the singles."""
    failures, pairs = _named_failures(source)
    _, mapped_pairs = _named_failures(counts)
    scaled = np.append(0.0, counts[1:] * (pairs / mapped_pairs if mapped_pairs else 0.0))
    scaled[0] = len(counts) * max(0.0, failures - _named_failures(scaled)[0])
    return scaled


@dataclass(frozen=True)
class Growth:
    """How counts change as components join a group."""

    offset: float
    """An event that failed j of m fails the newcomer with rho = j / (m + offset)."""
    inflow: float
    """The single failures that become double, as a share of those that the doubles imply."""
    lethal: float = 0.0
    """The share of a component's failures that lethal shocks cause, as far as there are complete failures."""
    cap: float = 1.0
    keeps_pairs: bool = False
    """Whether the chances that one named component fails, and that two do, are held to what they were."""

    def mapped(self, counts: Array, target: int) -> Array:
        """n_1..n_m at another size. Singles scale with the size, and lethal shocks stay complete."""
        source = len(counts)
        counts = counts.copy()
        lethal = min(counts[-1], self.lethal * (orders(source) @ counts) / source)
        counts[-1] -= lethal
        before = counts.copy()
        if target < source:
            counts = map_down(np.append(0.0, counts), target)[1:]
        for size in range(source, target):
            rho = np.minimum(self.cap, orders(size) / (size + self.offset))
            moved = rho * counts
            moved[0] = min(counts[0], self.inflow * 2 * counts[1] * (1 - rho[1]) / (size - 1))
            stayed = counts - moved
            stayed[0] *= (size + 1) / size
            counts = np.append(stayed, 0.0) + np.append(0.0, moved)
        if self.keeps_pairs:
            counts = _with_pairs_of(before, counts)
        counts[-1] += lethal
        return counts


WHOLE = Growth(offset=4.5, inflow=0.41, lethal=0.0011, keeps_pairs=True)
"""For a whole Dirichlet."""
OWN_COUNTS = Growth(offset=2.0, inflow=0.44, cap=RHO_CAP)
"""For a template's own counts, which the report maps with no lethal shocks and with rho capped."""
BACK_TEST = {"whole": (2.1, 4.5), "own counts": (1.2, 1.8)}
"""The factor within which nine in ten of the mean alphas of multiple failures fell, and all of them."""


def tables(prior: Prior) -> dict[int, Array]:
    """Its concentrations of alpha, by group size."""
    return {len(member.concentration): member.vector for member in members(prior.parameters["alpha"])}


def _worth_at_most(concentration: Array, events: float) -> Array:
    return concentration * min(1.0, events / concentration.sum())


def map_whole(concentration: Array, size: int, growth: Growth = WHOLE) -> Array:
    """The mapped means, worth no more events than before."""
    return _worth_at_most(growth.mapped(concentration, size), concentration.sum())


def map_template(concentration: Array, size: int, base: Mapping[int, Array], growth: Growth = OWN_COUNTS) -> Array:
    """The base's table for that size, plus the template's own counts, mapped."""
    counts = np.maximum(concentration - base[len(concentration)], 0)
    if counts[1:].any():
        return _worth_at_most(base[size] + growth.mapped(counts, size), base[size].sum() + counts.sum())
    return base[size] + counts[0] * (orders(size) == 1)  # the report's rule, where there is no common-cause event


def _is_template(published: Mapping[int, Array], base: Mapping[int, Array]) -> bool:
    """Whether each of its tables is the base's plus some counts."""
    return all(size in base and (table >= base[size] * (1 - _ROUNDING)).all() for size, table in published.items())


def for_size(prior: Prior, size: int) -> tuple[Prior, str | None]:
    """A generic prior with a Dirichlet for this size, and a warning if that had to be extrapolated.

    Any other prior comes back as it is. Weight a prior after this, not before.
    """
    size = check_group_size(size)
    if not prior.basis or "alpha" not in prior.parameters or prior.covers(size) or prior.group_size:
        return prior, None
    if size > LARGEST_SIZE:
        raise InputError(
            f"Prior '{prior.label}' has no table for a group of {size}, and is not extrapolated above {LARGEST_SIZE}. "
            "Split the group, or give `prior=` a file of your own: 'bayes-ccf make-prior' makes one."
        )
    published = tables(prior)
    base = tables(Prior.load(BASE))
    reach = max(base)
    source = min(published, key=lambda known: (abs(known - size), -known))
    concentration = published[source]
    is_template = _is_template(published, base)
    if is_template and source < reach:
        concentration = map_template(concentration, min(size, reach), base)
    method = "own counts" if is_template and len(concentration) == size else "whole"
    if method == "whole":
        concentration = map_whole(concentration, size)

    added = Dirichlet(np.maximum(concentration, _LEAST_CONCENTRATION).tolist())
    extended = replace(
        prior,
        parameters={**prior.parameters, "alpha": (*members(prior.parameters["alpha"]), added)},
        basis=f"At size {size}, extrapolated from size {source}, not published. At its other sizes: {prior.basis}",
    )
    most, worst = BACK_TEST[method]
    beyond = f"; it reaches only size {reach}, so the error here may be larger" if size > reach else ""
    return extended, (
        f"Prior '{prior.label}' has no table for a group of {size}, so it is extrapolated from size {source}. "
        f"In a back-test on published sizes, nine in ten of this method's mean alphas were within a factor of "
        f"{most:g}, and the worst was off by a factor of {worst:g}{beyond}."
    )
