"""Bayesian estimation of common-cause failure parameters."""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_ccf.version import __version__

if TYPE_CHECKING:
    from bayes_ccf.errors import CCFWarning, InputError
    from bayes_ccf.evidence.evidence import Evidence
    from bayes_ccf.evidence.reader import read
    from bayes_ccf.examples import example
    from bayes_ccf.inference.estimate import Estimate
    from bayes_ccf.inference.fit import Fit
    from bayes_ccf.models.basic_parameter import BasicParameter
    from bayes_ccf.models.bfr import BinomialFailureRate
    from bayes_ccf.models.factor_models import AlphaFactor, BetaFactor, MultipleGreekLetter, RhoFactor
    from bayes_ccf.models.generalized_binomial import GeneralizedBinomial
    from bayes_ccf.output.storage import load
    from bayes_ccf.priors.catalogue import list_priors
    from bayes_ccf.priors.distributions import Beta, Dirichlet, Gamma, LogNormal
    from bayes_ccf.priors.prior import Prior
    from bayes_ccf.studies.batch import fit_by
    from bayes_ccf.studies.comparison import compare
    from bayes_ccf.studies.estimators import estimator_study
    from bayes_ccf.studies.imprecise import imprecise_bounds
    from bayes_ccf.studies.quantify import quantify
    from bayes_ccf.studies.sensitivity import sensitivity, sweep

__all__ = [
    "AlphaFactor", "BasicParameter", "Beta", "BetaFactor", "BinomialFailureRate", "CCFWarning", "Dirichlet",
    "Estimate", "Evidence", "Fit", "Gamma", "GeneralizedBinomial", "InputError", "LogNormal", "MultipleGreekLetter",
    "Prior", "RhoFactor", "__version__", "compare", "estimator_study", "example", "fit_by", "imprecise_bounds",
    "list_priors", "load", "quantify", "read", "sensitivity", "sweep",
]  # fmt: skip

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "errors": "CCFWarning InputError",
    "evidence.evidence": "Evidence",
    "evidence.reader": "read",
    "examples": "example",
    "inference.estimate": "Estimate",
    "inference.fit": "Fit",
    "models.basic_parameter": "BasicParameter",
    "models.bfr": "BinomialFailureRate",
    "models.factor_models": "AlphaFactor BetaFactor MultipleGreekLetter RhoFactor",
    "models.generalized_binomial": "GeneralizedBinomial",
    "output.storage": "load",
    "priors.catalogue": "list_priors",
    "priors.distributions": "Beta Dirichlet Gamma LogNormal",
    "priors.prior": "Prior",
    "studies.batch": "fit_by",
    "studies.comparison": "compare",
    "studies.estimators": "estimator_study",
    "studies.imprecise": "imprecise_bounds",
    "studies.quantify": "quantify",
    "studies.sensitivity": "sensitivity sweep",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"bayes_ccf.{module}"), name)
    raise AttributeError(f"module 'bayes_ccf' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
