"""Mankamo's extended common load model.

A demand puts one load y on all components, from a base or an extreme normal distribution. Each component fails there
with probability s(y) = Φ((y - 1) / d_R).

    P_r = C(m, r) ∫ [π N(y; 0, d_b) + (1 - π) N(y; 1 - d_R, d_x)] s(y)^r (1 - s(y))^(m - r) dy

Analysts state it by P_t (`Q_total`), its extreme part P_x, and the two loads' correlations C_co <= C_x.
formulas/common_load.py turns those into π, d_b, d_x and d_R, and takes the integral.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bayes_ccf.formulas import common_load
from bayes_ccf.formulas.arrays import Array, Tensor, array_module
from bayes_ccf.models.base import Q_TOTAL, Counts, Family, ModelDefinition, Pattern, Priors, Probability
from bayes_ccf.priors.distributions import Beta

PARAMETERS = (
    replace(Q_TOTAL, default=Beta(0.5, 1), upper=common_load.MOST_Q_TOTAL),
    Probability("extreme_share", "P_x / P_t", Beta(1, 19), rivals=(Beta(1, 4), Beta(1, 99))),
    Probability("c_base", "C_co, the base load's correlation", Beta(2, 3)),
    Probability("c_gap", "how far C_x lies from C_co toward 1", Beta(4, 2), rivals=(Beta(2, 2),)),
)
STATED_BY = ("Q_total", "p_extreme", "c_base", "c_extreme")


def on_demand(failed: Array, spared: Array, *load: Tensor) -> Pattern:
    """The mean of s(y)^failed (1 - s(y))^spared over the load, for a table of outcomes with a row for each size."""
    xp = array_module(load[0])
    rows = [common_load.log_pattern(*load, *outcomes, xp) for outcomes in zip(failed, spared)]  # type: ignore[call-arg]
    return Pattern(xp.stack(rows, axis=-2))


def build(priors: Priors, counts: Counts) -> None:
    Q_total, extreme_share, c_base, c_gap = priors.variables("Q_total", "extreme_share", "c_base", "c_gap")
    p_extreme = priors.derived("p_extreme", Q_total * extreme_share)
    c_extreme = priors.derived("c_extreme", c_base + (1 - c_base) * c_gap)
    counts.observe(lambda failed, spared: on_demand(failed, spared, Q_total, p_extreme, c_base, c_extreme))


def check(m: int, stated: Mapping[str, float] | None) -> None:
    common_load.check_size(m)
    if stated is not None:
        common_load.check_parameters(*(stated[name] for name in STATED_BY))


def starts(failure_chance: float) -> Iterator[dict[str, float]]:
    """The likelihood has several maxima: the multiple failures can be the base load's, or the extreme one's."""
    Q_total = min(failure_chance, common_load.MOST_Q_TOTAL / 2)
    for share, c_base, c_gap in itertools.product((0.02, 0.4), (0.05, 0.5), (0.05, 0.8)):
        yield {"Q_total": Q_total, "extreme_share": share, "c_base": c_base, "c_gap": c_gap}


DEFINITION = ModelDefinition(
    name="common-load",
    title="Extended common load model",
    place=8,
    family=Family.DEMANDS,
    parameters=PARAMETERS,
    build=build,
    headline=STATED_BY,
    why_these_defaults="This package's own, not a published one: a small extreme part, more correlated than the base",
    check=check,
    starts=starts,
)
