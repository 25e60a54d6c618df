"""The customary hand estimate of an updated Q_total: failed components over component exposure, added to the prior.

It counts each failed component as an independent trial, which the fit does not, so the two differ a little. Reviewers
work it out anyway, so it is given beside the fit.
"""

from dataclasses import dataclass

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.priors.distributions import Beta, Gamma, Scalar, is_proper


@dataclass(frozen=True)
class HandFigure:
    """`mean` is the estimate, and `formula` its arithmetic. `unit` is what `exposure` counts: demands or hours."""

    failures: float
    exposure: float
    unit: str
    prior_mean: float
    mean: float
    formula: str


def hand_figure(fit: Posterior) -> HandFigure | None:
    """None unless the fit updates a proper prior on Q_total with an exposure."""
    evidence = fit.model.evidence
    prior = fit.model.prior.parameters.get("Q_total")
    is_updated = evidence.exposure and fit.settings.q_total is None and not len(evidence.records)
    if not (is_updated and evidence.unit and isinstance(prior, Scalar) and is_proper(prior)):
        return None
    if fit.settings.pooling == "partial" or fit.settings.trend:  # The hand figure pools all plants and all years.
        return None
    failures, exposure = evidence.component_totals(fit.size)
    assert exposure is not None
    prior_failures, prior_exposure = _worth(prior)
    mean = (prior_failures + failures) / (prior_exposure + exposure)
    formula = f"({prior_failures:.4g} + {failures:.4g}) / ({prior_exposure:,.6g} + {exposure:,.6g})"
    return HandFigure(failures, exposure, evidence.unit, prior.mean, mean, formula)


def _worth(prior: Scalar) -> tuple[float, float]:
    """The failures and the exposure that a prior is worth. Other families go by the Gamma with their mean and sd."""
    if isinstance(prior, Beta):
        return prior.a, prior.a + prior.b
    if isinstance(prior, Gamma):
        return prior.shape, prior.rate
    shape = (prior.mean / prior.sd) ** 2
    return shape, shape / prior.mean
