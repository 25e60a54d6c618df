"""Bayesian estimation of common-cause failure parameters."""

import importlib
from typing import TYPE_CHECKING, Any

from bayes_ccf.version import __version__

if TYPE_CHECKING:
    from bayes_ccf.analyses.imprecise import imprecise_bounds
    from bayes_ccf.analyses.quantify import quantify
    from bayes_ccf.api.analyses import estimator_study
    from bayes_ccf.api.batch import fit_by
    from bayes_ccf.api.comparing import average, compare
    from bayes_ccf.api.fit import Fit, load
    from bayes_ccf.api.models import (
        AlphaFactor,
        BasicParameter,
        BetaFactor,
        BinomialFailureRate,
        CauseAlpha,
        CommonLoad,
        GeneralizedBinomial,
        MultipleGreekLetter,
        RhoFactor,
    )
    from bayes_ccf.api.sensitivity import sensitivity, sweep
    from bayes_ccf.api.study import Study
    from bayes_ccf.api.tree import FaultTree
    from bayes_ccf.errors import CCFWarning, InputError
    from bayes_ccf.estimators.estimate import Estimate
    from bayes_ccf.evidence.evidence import Evidence
    from bayes_ccf.evidence.reader import read
    from bayes_ccf.examples import example
    from bayes_ccf.priors.catalogue import list_priors
    from bayes_ccf.priors.distributions import Beta, Dirichlet, Gamma, LogNormal
    from bayes_ccf.priors.prior import Prior

__all__ = [
    "AlphaFactor", "BasicParameter", "Beta", "BetaFactor", "BinomialFailureRate", "CCFWarning", "CauseAlpha",
    "CommonLoad", "Dirichlet", "Estimate", "Evidence", "FaultTree", "Fit", "Gamma", "GeneralizedBinomial",
    "InputError", "LogNormal", "MultipleGreekLetter", "Prior", "RhoFactor", "Study", "__version__", "average",
    "compare", "estimator_study", "example", "fit_by", "imprecise_bounds", "list_priors", "load", "quantify",
    "read", "sensitivity", "sweep",
]  # fmt: skip

# Imported on first use, so that the command starts quickly.
_NAMES_BY_MODULE = {
    "errors": "CCFWarning InputError",
    "evidence.evidence": "Evidence",
    "evidence.reader": "read",
    "examples": "example",
    "estimators.estimate": "Estimate",
    "priors.catalogue": "list_priors",
    "priors.distributions": "Beta Dirichlet Gamma LogNormal",
    "api.priors": "Prior",
    "analyses.imprecise": "imprecise_bounds",
    "analyses.quantify": "quantify",
    "api.batch": "fit_by",
    "api.fit": "Fit load",
    "api.models": "AlphaFactor BasicParameter BetaFactor BinomialFailureRate CauseAlpha CommonLoad "
    "GeneralizedBinomial MultipleGreekLetter RhoFactor",
    "api.analyses": "estimator_study",
    "api.comparing": "average compare",
    "api.sensitivity": "sensitivity sweep",
    "api.study": "Study",
    "api.tree": "FaultTree",
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(importlib.import_module(f"bayes_ccf.{module}"), name)
    raise AttributeError(f"module 'bayes_ccf' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
