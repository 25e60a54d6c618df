"""Frozen SciPy distributions, as this package's own."""

import math
from typing import Any

from bayes_ccf.errors import InputError, check_number
from bayes_ccf.priors.distributions import Z95, Beta, Dirichlet, Gamma, LogNormal, Scalar

_TAKEN = ("beta", "uniform", "gamma", "erlang", "expon", "lognorm")
_ADVICE = (
    "Give a frozen beta, gamma, expon, lognorm or dirichlet, such as scipy.stats.beta(2, 50), "
    "or match one to your percentiles with Beta.from_quantiles."
)


def as_distribution(value: Any) -> Any:
    """The Beta, Gamma, LogNormal or Dirichlet that equals a frozen SciPy distribution. Anything else is unchanged."""
    # Importing scipy.stats is slow, and whoever holds one of its objects has imported it already.
    if not type(value).__module__.startswith("scipy.stats"):
        return value
    if type(value).__name__ == "dirichlet_frozen":
        return Dirichlet(value.alpha.tolist())
    if not hasattr(value, "dist"):
        raise InputError(f"This SciPy object is not a frozen distribution of a kind that can be used. {_ADVICE}")
    if value.dist.name not in _TAKEN:
        raise InputError(f"SciPy's {value.dist.name} distribution cannot be used. {_ADVICE}")
    return _scalar(value.dist.name, _arguments(value))


def _arguments(frozen: Any) -> dict[str, Any]:
    """Its shapes, `loc` and `scale` by name, whether they were given by position or by keyword."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    return {"loc": 0, "scale": 1, **dict(zip([*shapes, "loc", "scale"], frozen.args)), **frozen.kwds}


def _scalar(family: str, arguments: dict[str, Any]) -> Scalar:
    scale = check_number(f"The scale of SciPy's {family}", arguments["scale"], above=True)
    if check_number(f"The loc of SciPy's {family}", arguments["loc"], low=-math.inf) != 0:
        raise InputError(
            f"SciPy's {family} is shifted by loc = {arguments['loc']:g}, but a prior must start at 0. "
            "SciPy reads the number after the shapes as loc: if you meant the scale, name it."
        )
    if family in ("beta", "uniform"):
        if scale != 1:
            raise InputError(f"SciPy's {family} must run from 0 to 1; this one ends at {scale:g}. {_ADVICE}")
        return Beta(arguments.get("a", 1), arguments.get("b", 1))
    if family == "lognorm":
        sigma = check_number("The s of SciPy's lognorm", arguments["s"], high=16, above=True)
        return LogNormal.from_median(scale, math.exp(Z95 * sigma))
    return Gamma(arguments.get("a", 1), 1 / scale)
