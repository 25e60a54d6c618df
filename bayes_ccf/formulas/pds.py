"""Basic parameters from the beta of the PDS method."""

import numpy as np

from bayes_ccf.errors import InputError, check_number
from bayes_ccf.formulas.arrays import Array, binomials, orders

CREDIT = (
    "The C_MooN factors are those of the PDS Data Handbook (SINTEF, 2021), taken from a secondary source, "
    "not from the handbook. They are not those of IEC 61508, which has 1.5 for 2oo3."
)
C_MOON = {
    2: (1.0,),
    3: (0.5, 2.0),
    4: (0.3, 1.1, 2.8),
    5: (0.2, 0.8, 1.6, 3.6),
    6: (0.15, 0.6, 1.2, 1.9, 4.5),
}
"""For each N, and M = 1..N-1: events that fail at least N - M + 1 components come at the rate C beta lambda."""


def basic_from_pds(beta: float, size: int, q_total: float) -> Array:
    """Q_1..Q_m. Q_1 is what the multiple failures leave of `q_total`."""
    beta = check_number("The PDS beta", beta, 0, 1)
    q_total = check_number("The total failure rate", q_total)
    if size not in tuple(C_MOON):
        raise InputError(
            f"The PDS table covers groups of {min(C_MOON)} to {max(C_MOON)}; got {size!r}. "
            "For another size, state alpha factors or basic parameters."
        )
    table = C_MOON[size]
    size = len(table) + 1
    events = np.diff(table, prepend=0.0)[::-1]  # that fail exactly k = 2..m, in units of beta lambda
    common = float(events @ orders(size)[1:]) / size  # one component's part in them
    if beta * common > 1 + 1e-15:
        raise InputError(
            f"A PDS beta of {beta:g} gives a group of {size} more common-cause failures than failures, so that Q_1 "
            f"is negative. It can be at most {np.floor(1e4 / common) / 1e4:g}."
        )
    return q_total * np.concatenate([[max(1 - beta * common, 0.0)], beta * events / binomials(size)[2:]])
