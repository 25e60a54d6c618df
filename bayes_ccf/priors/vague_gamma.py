"""A Gamma that stands in for an improper one. Importing this imports PyMC."""

from typing import Any

from bayes_ccf.formulas.arrays import Tensor
from bayes_ccf.inference.backend import pm, pt
from bayes_ccf.priors.variables import STAND_IN

_Gamma: Any = pm.Gamma
_GammaRV: Any = type(pm.Gamma.rv_op)


class VagueGammaRV(_GammaRV):
    """PyMC finds a variable's starting point by its class."""


class VagueGamma(_Gamma):
    """A sampler starts at one event in the exposure, and not at the prior's mean, which is vastly more."""

    rv_op = VagueGammaRV()

    def support_point(rv: Tensor, size: Tensor, shape: Tensor, scale: Tensor) -> Tensor:  # noqa: N805
        return pt.full(rv.shape, STAND_IN * scale)
