"""Which class binds a model of each family to its evidence."""

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.causes import CauseModel
from bayes_ccf.fitting.bound.factors import FactorModel
from bayes_ccf.fitting.bound.gamma_on_each import GammaOnEach
from bayes_ccf.fitting.bound.parametric import DemandModel, RateModel
from bayes_ccf.fitting.bound.pooled_factors import PooledFactors
from bayes_ccf.fitting.bound.pooled_shocks import PooledShocks
from bayes_ccf.fitting.bound.shells import ShellModel
from bayes_ccf.fitting.bound.shocks import ShockModel
from bayes_ccf.fitting.bound.trend import TrendModel
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.models.base import Family
from bayes_ccf.specification import Specification

BOUND_AS: dict[Family, type[BoundModel]] = {
    Family.FACTORS: FactorModel,
    Family.FACTORS_BY_CAUSE: CauseModel,
    Family.RATES: RateModel,
    Family.SHOCKS: ShockModel,
    Family.DEMANDS: DemandModel,
    Family.SHELLS: ShellModel,
}
_POOLED_AS: dict[Family, type[BoundModel]] = {Family.FACTORS: PooledFactors, Family.SHOCKS: PooledShocks}


def class_for(spec: Specification, settings: Settings) -> type[BoundModel]:
    definition = spec.definition
    if settings.trend:
        return TrendModel
    if "Q" in definition.prior_keys and spec.prior and "Q" in spec.prior.parameters:
        return GammaOnEach
    if settings.pooling != "partial":
        return BOUND_AS[definition.family]
    if not definition.family.can_pool:
        raise InputError(f"The {definition.name} model has no partial pooling. Use bfr, alpha, beta, mgl or rho.")
    return _POOLED_AS[definition.family]
