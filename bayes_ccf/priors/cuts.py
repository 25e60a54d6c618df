"""What a cut does to a distribution's mean.

A probability cannot pass 1, so a lognormal on one is cut there: its upper tail is dropped, and the rest is scaled up.
Its mean is then below the one that was stated. The common load model cuts `Q_total` lower still.
"""

import math

from bayes_ccf.priors.distributions import Scalar, is_proper

NOTICEABLE = 0.01
"""A cut that lowers the mean by more than this share of it is reported."""


def lowers_mean(distribution: Scalar, cut: float) -> bool:
    """Whether the cut lowers the mean noticeably. An improper distribution has no stated mean to lose."""
    if cut == math.inf or not is_proper(distribution):
        return False
    return distribution.mean_below(cut) < (1 - NOTICEABLE) * distribution.mean


def cut_warning(name: str, distribution: Scalar, cut: float = 1.0) -> str | None:
    """The warning for a parameter called `name`, if its distribution loses its stated mean by being cut at `cut`."""
    if not lowers_mean(distribution, cut):
        return None
    if cut < 1:
        remedy = f"state a distribution that lies below {cut:g}, or use another model"
    else:
        remedy = "state a narrower distribution, or a Beta, which needs no cut"
    return (
        f"{name} is {distribution}, but cannot pass {cut:g}, so the distribution is cut there. Its mean is then "
        f"{distribution.mean_below(cut):.3g}, not the stated {distribution.mean:.3g}. "
        f"To keep the stated mean, {remedy}."
    )
