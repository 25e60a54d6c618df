"""Where a trend cannot be fitted, and what a reader of one should know."""

from bayes_ccf.errors import InputError, Note
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas.exposure import DEMANDS
from bayes_ccf.inference.runs import DEFAULT_DRAWS
from bayes_ccf.likelihoods.by_period import CountsByPeriod
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.limits import MAX_CELLS
from bayes_ccf.models.base import Family
from bayes_ccf.priors.prior import Prior
from bayes_ccf.specification import Specification

_FURTHEST = 10
"""The most record lengths by which the results' year may lie outside the record."""
_SIZE_MIX_CHANGES = 1.25
"""The ratio of two periods' mean group sizes from which mapping could pass for a trend."""


def why_no_trend(spec: Specification, evidence: Evidence, settings: Settings) -> str | None:
    """Why this model cannot have a trend with this evidence, and what to do; or None if it can."""
    if spec.definition.family is not Family.FACTORS:
        return f"The {spec.definition.name} model has no trend. Use alpha, beta, mgl, rho or basic-parameter."
    if spec.prior and "Q" in spec.prior.parameters:
        return "A trend needs a prior on the factors, not on each Q_k. Choose another prior."
    if settings.pooling == "partial":
        return 'A trend cannot be partially pooled. Use `pooling="complete"`, or `plant=` for one plant alone.'
    if is_absent(evidence):
        return "A trend needs plant data with dates or years. Give them, or leave out `trend=`."
    try:
        periods = len(evidence.timeline().times)
    except InputError as error:
        return str(error)
    if not evidence.exposure:
        return (
            f"A trend is a change in rates, and {evidence.source} has no exposure. Give `exposure=` with a 'year' "
            "column; or `demands=` or `hours=`, which are spread evenly over the record."
        )
    if evidence.unit == DEMANDS and evidence.testing is None:
        return f"{evidence.source}: {SCHEME_NEEDED}"
    cells = periods * evidence.target_size(spec.group_size)
    if cells * (settings.draws or DEFAULT_DRAWS) > MAX_CELLS:
        return f"A trend with {cells:,} counts has room for {MAX_CELLS // cells:,} draws. Ask for fewer with `draws=`."
    return None


def check_earlier_step(prior: Prior, whole: MappedCounts) -> None:
    """A plain fit would add an earlier step's events to its own, and those have no dates."""
    if whole.learns_from_earlier:
        raise InputError(
            f"Prior '{prior.label}' holds earlier events and exposure without their dates, which a trend needs. "
            "Fit all the years at once, from the first prior."
        )


def cautions(counts: CountsByPeriod, prior: Prior, year: float) -> list[str]:
    """The notes and warnings of a trend whose results are for this year."""
    messages: list[str] = [
        Note(
            f"The results are for {year:g}, but n[k] counts the whole record. The priors are for its middle, "
            f"{counts.middle:.1f}. The mean of rising[...] is the probability that the rate is rising."
        )
    ]
    if counts.timeline.note:
        messages.append(Note(counts.timeline.note))
    messages += _outside_the_record(counts, year)
    if not counts.gives_scale:
        messages.append(
            "Q_total is given, so the trend moves only the factors: a rise in all failures alike does not show in "
            "Q[k]. To let it, give Q_total a distribution and `update_q_total=True`."
        )
    if prior.history.get("exposure"):
        messages.append(
            f"Prior '{prior.label}' is an earlier posterior without its dates, so it is taken to hold in "
            f"{counts.middle:.1f}. That hides any change since its own years. Fit all the years at once, if you can."
        )
    if counts.recorded.is_mapped:
        messages.append(
            "With events mapped from other group sizes, a trend is approximate: a strong one can put Q_total about "
            "10% off, and mapping down brings the two ratios together. Fit the recorded size too, and compare."
        )
    mean_sizes = counts.component_exposures / counts.amounts
    if mean_sizes.max() > _SIZE_MIX_CHANGES * mean_sizes.min():
        messages.append(
            f"The mean group size varies from {mean_sizes.min():.3g} to {mean_sizes.max():.3g} between the periods. "
            "Mapping changes the share of multiple failures, which can pass for a trend. Try one size alone."
        )
    return messages


def _outside_the_record(counts: CountsByPeriod, year: float) -> list[str]:
    first, last = counts.timeline.years
    if first <= year < last + 1:
        return []
    if max(first - year, year - last) > _FURTHEST * counts.length:
        raise InputError(
            f"The record covers the years {first} to {last}, and its trend says nothing of {year:g}. "
            "Give `at=` a year in or near the record."
        )
    return [
        f"{year:g} is outside the record, which covers {first} to {last}. The results assume that the rates change by "
        "the same ratio every year until then, which the data cannot show."
    ]
