"""How far an exported group is from its fit, found by evaluating the expressions that are written."""

from typing import NamedTuple

import numpy as np

from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors, systems
from bayes_ccf.formulas.arrays import NEARLY_ONE, Array
from bayes_ccf.inference.summary import COLUMNS, statistics
from bayes_ccf.output.open_psa_basic import Basic
from bayes_ccf.output.open_psa_terms import at_means, simulated

EXACT = "The uncertainty is exact."
_CLOSE = 0.05
_BELOW_PRINTED_DIGITS = 1e-6
_WORTH_EXPANDING = 0.01
_LARGEST_EXPANDED = 10
_MOST_RATIOS = 8
_CELLS = 200_000
_TAIL_DRAWS = 500


class Accuracy(NamedTuple):
    """`expanded` asks for gates and basic events, as a CCF group would be off. `label` has more than `note`."""

    note: str
    label: str
    expanded: bool


def assess(fit: Posterior, basic: Basic, fails: int | None) -> Accuracy:
    """Compare the probabilities that the written group gives with the fit's, and choose the form to write it in."""
    table = fit.statistics
    first = table.index.get_loc("at_least[1]")
    ours = table.to_numpy()[first : first + fit.size]
    means = np.maximum(ours[:, 0], 1e-300)
    draws = simulated(basic.q, _CELLS // fit.size, {}) if basic.fitted else None
    loss = np.minimum(_loss_to_cap(fit, basic, means, draws), 1)
    worst = int(loss.argmax())
    expanded = loss[worst] > _WORTH_EXPANDING and (
        fit.size <= _LARGEST_EXPANDED or fit.model.definition.lumps_multiple_failures
    )
    amount = f"{loss[worst]:.1%}" if loss[worst] >= 0.001 else "less than 0.1%"
    lost = f"the mean of at_least[{worst + 1}] by {amount}"
    lines = []
    if expanded:
        lines.append(
            f"It is written as gates and basic events: a CCF group's Q_k cannot add up to more than 1, "
            f"which would lower {lost}."
        )
    if draws is not None:
        lines.append(f"The uncertainty is fitted, not exact: {basic.fitted}. {_errors(draws, ours, expanded)}")
    elif expanded or loss[worst] < _BELOW_PRINTED_DIGITS:
        lines.insert(0, EXACT)
    else:
        lines.append(f"The file differs from the fit where its Q_k add up to more than 1, which lowers {lost}.")
    ratios = _at_least(at_means(basic.q), expanded)[0] / means
    ratios[ours[:, 0] < 1e-300] = 1
    point = _point(ratios, fails)
    is_close = np.abs(ratios - 1).max() <= _CLOSE
    lines += basic.remarks
    return Accuracy(" ".join(lines if is_close else [*lines, point]), " ".join([*lines, point]), bool(expanded))


def _totals(q: Array) -> Array:
    return q @ factors.sets_containing_one(q.shape[1])


def _at_least(q: Array, expanded: bool) -> Array:
    """A CCF group keeps its letters when its total is capped."""
    return systems.at_least(systems.exactly_from_basic(q if expanded else q / np.maximum(_totals(q), 1)[:, None]))


def _loss_to_cap(fit: Posterior, basic: Basic, means: Array, draws: Array | None) -> Array:
    """The part of each mean that a CCF group loses. Where a scale decides that, only its tail is drawn."""
    time = fit.settings.time_at_risk or 1.0
    scale = basic.scale
    weight = 1.0
    negligible = max(_BELOW_PRINTED_DIGITS * means.min(), 1e-15)
    if scale is not None:
        law = scale.distribution
        limit = 1 / (scale.reach * time)
        weight = float(law > limit) if isinstance(law, float) else 1 - law.mass_below(limit)
        if scale.is_cut or weight < negligible:
            return np.zeros(fit.size)
        levels = np.minimum(1 - weight * (np.arange(_TAIL_DRAWS) + 0.5) / _TAIL_DRAWS, NEARLY_ONE)
        draws = simulated(basic.q, _TAIL_DRAWS, {} if isinstance(law, float) else {scale.term: law.quantile(levels)})
    elif draws is None:
        limits = 1 / (factors.sets_containing_one(fit.size) * time * fit.size)
        if sum(1 - gamma.mass_below(limit) for gamma, limit in zip(basic.gammas, limits)) < negligible:
            return np.zeros(fit.size)
        draws = simulated(basic.q, _CELLS // fit.size, {})
    over = draws[_totals(draws) > 1]
    if not len(over):
        return np.zeros(fit.size)
    some = over[:: -(-len(over) // _TAIL_DRAWS)]
    return (_at_least(some, True) - _at_least(some, False)).mean(axis=0) * weight * len(over) / len(draws) / means


def _errors(draws: Array, ours: Array, expanded: bool) -> str:
    theirs = np.array([statistics(column) for column in _at_least(draws, expanded).T])
    errors = np.divide(theirs - ours, ours, out=np.zeros_like(ours), where=ours > 0)
    largest = []
    for name in ("mean", "sd", "p95"):
        column = errors[:, COLUMNS.index(name)]
        worst = int(np.abs(column).argmax())
        largest.append(f"{column[worst]:+.1%} in the {name} (at_least[{worst + 1}])")
    return f"The largest errors in the system probabilities, with Monte Carlo error, are {', '.join(largest)}."


def _point(ratios: Array, fails: int | None) -> str:
    gaps = np.abs(ratios - 1)
    if gaps.max() <= _CLOSE:
        return f"The point values, with each parameter at its mean, are within {_CLOSE:.0%} of the fit's means."
    far = [int(index) for index in np.argsort(-gaps)[:_MOST_RATIOS] if gaps[index] > _CLOSE]
    listed = ", ".join(
        f"{ratios[i]:.3g} for at_least[{i + 1}]" for i in sorted({*far, *([fails - 1] if fails else [])})
    )
    others = ", and nearer 1 for the rest" if (gaps > _CLOSE).sum() > _MOST_RATIOS else ""
    return (
        f"The point value, with each parameter at its mean, is not the fit's mean: their ratio is {listed}{others}. "
        "Run an uncertainty analysis for the mean."
    )
