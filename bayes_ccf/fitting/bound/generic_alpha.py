"""Generic alpha factors as a prior for the models that have streams of failures in place of factors."""

from dataclasses import replace

from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.evidence import SCHEME_NEEDED
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound.base import Model, check_exposed
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.priors import matching
from bayes_ccf.priors import variables as laws
from bayes_ccf.priors.distributions import JEFFREYS_RATE, Beta, Dirichlet, Gamma, LogNormal, is_proper
from bayes_ccf.priors.prior import Prior

SHARES = "stream_share"
_OR_GENERIC = ', or take the shape from generic data with `prior="nrc-2015"` and the scale from `q_total=`'


def is_on_shares(prior: Prior | None) -> bool:
    return prior is not None and bool({"alpha", SHARES} & set(prior.parameters))


def prior_on_shares(model: Model, lethal: bool, shocks: int, p_key: str) -> Prior:
    """The analyst's prior, with a Dirichlet on alpha replaced by the one on the streams that is most like it."""
    spec, evidence = model.spec, model.evidence
    assert spec.prior is not None
    prior = spec.prior.weighted(spec.prior_weight)
    own = ("alpha", "event_rate") if "alpha" in prior.parameters else (SHARES, p_key)
    spec.check_keys([*own, "Q_total", *{"heterogeneity"} & set(spec.definition.prior_keys)])
    if not lethal and not shocks:
        raise InputError("With one shell, failures are independent, so it takes no prior on alpha. Use more `shells=`.")
    if evidence.testing is None and evidence.unit != exposure.HOURS:
        raise InputError(SCHEME_NEEDED)
    if "alpha" not in prior.parameters:
        return prior.filled({p_key: Beta(2, 2)} if shocks else {})
    weights = exposure.share_weights(model.size, prior.history.get("testing", evidence.testing), evidence.unit)
    match = matching.match_streams(prior.dirichlet("alpha", model.size), weights, lethal, shocks)
    matched = {SHARES: match.shares} | ({p_key: match.p if shocks > 1 else match.p[0]} if shocks else {})
    kept = {key: entry for key, entry in prior.parameters.items() if key != "alpha"}
    if "event_rate" in kept:
        kept["Q_total"] = _as_q_total(kept.pop("event_rate"), prior.dirichlet("alpha", model.size), weights)
    if prior.history.get("checksums"):
        model.notes.append(
            f"Prior '{prior.label}' is the posterior of another model, so these steps cannot equal one fit: its "
            "factors are matched, and its events are not fitted again. Fit all the data at once, if you can."
        )
    note = f"The prior's alpha factors are matched by a prior on this model's own parameters. {match.closeness}"
    model.notes.append(Note(note))
    return replace(prior, parameters=matched | kept, description=f"{prior.description} {note}".strip(), history={})


def _as_q_total(event_rate: Gamma | LogNormal, alpha: Dirichlet, weights: Array) -> Gamma | LogNormal:
    """Q_total is the event rate times the mean of `weights`. This has that product's mean and variance."""
    failures_per_event = float(alpha.mean @ weights)
    if not isinstance(event_rate, Gamma):
        return event_rate.scaled(failures_per_event)
    spread = float(alpha.mean @ (weights / failures_per_event - 1) ** 2) / (alpha.strength + 1)
    shape = 1 / ((1 + 1 / event_rate.shape) * (1 + spread) - 1)
    return Gamma(shape, event_rate.rate * shape / event_rate.shape / failures_per_event)


def cells_without_scale(model: Model) -> MappedCounts | None:
    """If the exposure does not give the scale, only the mapped multiplicities are observed."""
    evidence, settings, stated = model.evidence, model.settings, model.prior.parameters
    on_shares = SHARES in stated
    if on_shares and (settings.q_total is not None or ("Q_total" in stated and not evidence.exposure)):
        if not is_absent(evidence):
            model.notes.append(
                "Q_total is not updated. So only the events' multiplicities are used: they are mapped to the "
                "group's size, and their causes are left aside."
            )
    elif on_shares or settings.q_total is not None or not is_absent(evidence):
        check_exposed(evidence, settings, f"The {model.spec.definition.name} model", _OR_GENERIC * model.takes_alpha)
        return None
    if settings.pooling == "partial":
        raise InputError("This model pools the plants' rates, so it needs their exposure and no `q_total=`.")
    return MappedCounts(evidence, model.size, settings.impact, False, {})


def share_laws(model: Model, streams: list[str], bounded: bool) -> dict[str, laws.PriorVariable]:
    """Q_total, and each stream's share of it. `bounded` keeps Q_total below 1."""
    stated, q_total = model.prior.parameters.get("Q_total"), model.settings.q_total
    if q_total is None and not model.evidence.exposure and stated and is_proper(stated):
        q_total = stated
    tests = model.evidence.total_exposure(model.size) * model.size
    if q_total is not None:
        scale = laws.given_scale(q_total, model.is_rate)
    elif bounded:
        scale = laws.probability(stated or Beta(0.5, 1), exposure=tests)
    else:
        scale = laws.ScalarVariable((stated or JEFFREYS_RATE,), exposure=tests)
    model.coords["share"] = streams
    shares = model.prior.dirichlet(SHARES, len(streams), "a stream count of")
    return {SHARES: laws.DirichletVariable(shares.vector, dims=("share",)), "Q_total": scale}


def rivals(model: Model) -> list[Prior]:
    return [
        rival
        for rival in map(Prior.load, ("nrc-2015", "nrc-2005"))
        if rival.name != model.prior.name and rival.covers(model.size)
    ]
