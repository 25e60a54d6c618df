"""Distributions fitted to draws, and how well they fit."""

import numpy as np

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.priors.distributions import Z95, Beta, Dirichlet, Gamma, LogNormal, Scalar


def fit_beta(draws: Array) -> Beta:
    """With the draws' mean and variance."""
    mean = float(np.clip(draws.mean(), 1e-100, 1 - 1e-15))
    strength = float(np.clip(mean * (1 - mean) / max(draws.var(), 1e-250) - 1, 1e-6, 1e20))
    return Beta(max(mean * strength, 1e-12), max((1 - mean) * strength, 1e-12))


def fit_gamma(draws: Array) -> Gamma:
    mean = float(draws.mean())
    shape = float(np.clip(1 / max((draws / mean).var(), 1e-20), 1e-12, None))
    return Gamma(shape, shape / mean)


def matched_lognormal(mean: float, relative_variance: float) -> LogNormal:
    return LogNormal(mean=mean, error_factor=float(np.exp(Z95 * np.log1p(relative_variance) ** 0.5)))


def fit_rate(draws: Array) -> Gamma | LogNormal:
    """A Gamma or a lognormal, with the draws' mean and variance: whichever has the nearer percentiles."""
    gamma = fit_gamma(draws)
    lognormal = matched_lognormal(gamma.mean, 1 / gamma.shape)
    return gamma if misfit(gamma, draws) <= misfit(lognormal, draws) else lognormal


def fit_dirichlet(draws: Array) -> Dirichlet:
    """With the draws' means. Its strength is the geometric mean of those that the components' variances give."""
    means = draws.mean(axis=0)
    others = np.delete(np.arange(len(means)), means.argmax())
    betas = [fit_beta(draws[:, i]) for i in others]
    strength = np.exp(np.mean([np.log(beta.a + beta.b) for beta in betas]))
    return Dirichlet(np.maximum(means * strength, 1e-12).tolist())


def misfit(distribution: Scalar, draws: Array) -> float:
    """The larger relative error of the fitted median and 95th percentile."""
    return float(np.abs(distribution.quantile([0.5, 0.95]) / np.quantile(draws, [0.5, 0.95]) - 1).max())
