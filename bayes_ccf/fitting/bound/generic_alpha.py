"""Generic alpha factors as a prior for the BFR and shell models, which have streams of failures and no factors.

The prior on alpha is matched by one on each stream's share of Q_total, and on the shocks' p.
"""

from dataclasses import replace

from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.models.base import STREAM_SHARE
from bayes_ccf.priors import matching
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta, Dirichlet, Gamma, LogNormal, is_proper
from bayes_ccf.priors.prior import Prior
from bayes_ccf.priors.variables import DirichletVariable, PriorVariable, ScalarVariable, bounded, q_total_variable

SHARES = STREAM_SHARE.name


def is_on_shares(prior: Prior | None) -> bool:
    return prior is not None and ("alpha" in prior.parameters or SHARES in prior.parameters)


def prior_on_shares(model: BoundModel, *, has_lethal: bool, shocks: int, p_key: str) -> Prior:
    """The analyst's prior, with a Dirichlet on alpha replaced by the prior on the streams that is most like it.

    `shocks` counts the streams of non-lethal shocks, and `p_key` names their p.
    """
    evidence = model.evidence
    assert model.spec.prior is not None
    prior = model.spec.prior.weighted(model.spec.prior_weight)
    keys = ["alpha", "event_rate"] if "alpha" in prior.parameters else [SHARES, p_key]
    fleet_keys = [key for key in model.definition.prior_keys if key == "heterogeneity"]
    model.spec.check_prior_keys([*keys, "Q_total", *fleet_keys])
    if not has_lethal and not shocks:
        raise InputError("With one shell, failures are independent, so it takes no prior on alpha. Use more `shells=`.")
    if evidence.testing is None and evidence.unit != exposure.HOURS:
        raise InputError(SCHEME_NEEDED)
    if "alpha" not in prior.parameters:
        return prior.filled({p_key: Beta(2, 2)} if shocks else {})

    alpha = prior.dirichlet("alpha", model.size)
    weights = exposure.share_weights(model.size, prior.history.get("testing", evidence.testing), evidence.unit)
    match = matching.match_streams(alpha, weights, has_lethal, shocks)
    parameters: dict[str, object] = {SHARES: match.shares}
    if shocks:
        parameters[p_key] = match.p if shocks > 1 else match.p[0]
    parameters |= {key: entry for key, entry in prior.parameters.items() if key not in keys}
    if "event_rate" in prior.parameters:
        parameters["Q_total"] = _as_q_total(prior.parameters["event_rate"], alpha, weights)
    if prior.history.get("checksums"):
        model.messages.append(
            f"Prior '{prior.label}' is the posterior of another model, so these steps cannot equal one fit: its "
            "factors are matched, and its events are not fitted again. Fit all the data at once, if you can."
        )
    note = f"The prior's alpha factors are matched by a prior on this model's own parameters. {match.closeness}"
    model.messages.append(Note(note))
    return replace(prior, parameters=parameters, description=f"{prior.description} {note}".strip(), history={})


def _as_q_total(event_rate: Gamma | LogNormal, alpha: Dirichlet, weights: Array) -> Gamma | LogNormal:
    """Q_total is the event rate times the mean of `weights`. This has that product's mean and variance."""
    failures_per_event = float(alpha.mean @ weights)
    if not isinstance(event_rate, Gamma):
        return event_rate.scaled(failures_per_event)
    spread = float(alpha.mean @ (weights / failures_per_event - 1) ** 2) / (alpha.strength + 1)
    shape = 1 / ((1 + 1 / event_rate.shape) * (1 + spread) - 1)
    return Gamma(shape, event_rate.rate * shape / event_rate.shape / failures_per_event)


def share_variables(model: BoundModel, streams: list[str], *, is_probability: bool) -> dict[str, PriorVariable]:
    """Each stream's share of Q_total, and Q_total."""
    stated = model.prior.parameters.get("Q_total")
    q_total = model.settings.q_total
    if q_total is None and not model.evidence.exposure and stated and is_proper(stated):
        q_total = stated
    tests = model.evidence.total_exposure(model.size) * model.size
    if q_total is not None:
        scale = q_total_variable(q_total, model.is_rate, is_given=True)
    elif is_probability:
        scale = bounded(stated or Beta(0.5, 1), exposure=tests)
    else:
        scale = ScalarVariable((stated or JEFFREYS_RATE,), exposure=tests)
    model.coords["share"] = streams
    shares = model.prior.dirichlet(SHARES, len(streams), "a stream count of")
    return {SHARES: DirichletVariable(shares.vector, dims=("share",)), "Q_total": scale}
