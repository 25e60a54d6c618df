"""What a reader should know when the data contradict the analysis, or say too little."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayes_ccf.errors import Note, listing
from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.inference.diagnostics import Diagnostics
from bayes_ccf.likelihoods.recorded import is_shared_out
from bayes_ccf.likelihoods.strata import plant_numbers
from bayes_ccf.priors.cuts import cut_warning
from bayes_ccf.priors.distributions import is_proper
from bayes_ccf.priors.variables import ScalarVariable
from bayes_ccf.results import names

_UNLIKELY = 0.005
_REPLICATES = 2000
_IMMOVABLE = 0.1
_MOSTLY = 0.6


def _chi_square(seen: Array, expected: Array) -> Array:
    return np.divide((seen - expected) ** 2, expected, out=np.zeros(seen.shape), where=expected > 0).sum(axis=(-2, -1))


def _unlike(table: Array, shares: Array) -> tuple[float, int] | None:
    """Chi-square and its degrees of freedom, if the plants (rows) do not take each column in these shares.

    Small counts make the chi-square distribution too quick to alarm, so a simulation must confirm it.
    """
    table, freedom = table[:, table.any(axis=0)], int((shares > 0).sum() - 1)
    freedom *= max(table.shape[1] - 1, 1)
    found = float(_chi_square(table, shares[:, None] * table.sum(axis=0)))
    if freedom < 1 or special.chdtrc(freedom, found) > _UNLIKELY:
        return None
    totals = np.ceil(table.sum(axis=0)).astype(np.int64)
    replicates = max(400, min(_REPLICATES, 4_000_000 // table.size))
    drawn = np.random.default_rng(0).multinomial(totals, shares, (replicates, len(totals))).swapaxes(1, 2)
    return (found, freedom) if np.mean(_chi_square(drawn, shares[:, None] * totals) >= found) < _UNLIKELY else None


def plants_differ(model: Model) -> list[str]:
    evidence, plants = model.evidence, len(model.evidence.plants)
    if plants < 2 or model.settings.pooling == "partial" or "" in evidence.events.plant or not len(evidence.events):
        return []
    by_plant = evidence.mapped(model.size).spread(plant_numbers(evidence, evidence.events.plant), plants)
    table = by_plant.mean.reshape(plants, -1)
    events, rows = table.sum(axis=1), evidence.group_exposure(model.size)
    found = {"how many fail together": _unlike(table, events / events.sum())} if events.any() else {}
    if (
        events.any()
        and rows
        and all(row[0] for row in rows)
        and model.likelihood.order.any()
        and model.settings.q_total is None
    ):
        amounts = np.bincount(plant_numbers(evidence, (row[0] for row in rows)), [row[2] for row in rows], plants)
        found["how often they fail"] = _unlike(events[:, None], amounts / amounts.sum())
    ways = [f"{way} (χ² = {test[0]:.3g} on {test[1]} degrees of freedom)" for way, test in found.items() if test]
    return [
        f"The plants differ in {' and in '.join(ways)}, so this pooled result may hold for none of them. "
        'Use `pooling="partial"`, or `plant=` for one alone.'
    ] * bool(ways)


def cut_means(model: Model) -> list[str]:
    """A distribution that is cut where a probability ends no longer has the mean that was stated."""
    defaults = model.spec.definition.vague_prior(model.spec).parameters
    warnings = [
        cut_warning(name, law.members[0], law.cut)
        for name, law in model.variables.items()
        if isinstance(law, ScalarVariable) and law.members[0] != defaults.get(name)
    ]
    return [warning for warning in warnings if warning]


def exposure_shared_out(model: Model) -> list[str]:
    evidence = model.evidence
    if not (model.maps_events and model.likelihood.gives_scale and is_shared_out(evidence)):
        return []
    sizes = listing(f"{size:g}" for size in evidence.sizes)
    return [
        f"The events are from groups of {sizes}, but the {evidence.unit} name no group size. So they are shared out as "
        "if components failed equally often in each size. If you know each size's, give them with `exposure=`."
    ]


def singles_missing(model: Model) -> list[str]:
    cells = model.likelihood
    single, multiple, clean = (cells.seen @ kind for kind in (cells.order == 1, cells.order > 1, cells.order == 0))
    is_rare = not len(model.evidence.records) and (not clean or clean > multiple)
    if not (is_rare and multiple >= 3 and single < multiple / 2):
        return []
    return [
        f"There are {multiple:.3g} multiple failures but {single:.3g} single ones: the single failures seem to be "
        "missing, as in a list of common-cause events only. The factors are then far too high. Add the independent "
        "failures of the same period, as a row with failed = 1, shock = independent and their count."
    ]


def _ranges(labels: Sequence[str]) -> str:
    """alpha[2], alpha[3], alpha[4] as alpha[2..4]."""
    runs: list[list[str]] = []
    for label in labels:
        name, _, index = label.rstrip("]").partition("[")
        if runs and index.isdigit() and runs[-1][-1] == f"{name}[{int(index) - 1}]":
            runs[-1].append(label)
        else:
            runs.append([label])
    return listing((run[0] if len(run) == 1 else f"{run[0][:-1]}..{run[-1].partition('[')[2]}" for run in runs), 8)


def _is_minor(label: str) -> bool:
    """alpha[1] only mirrors the others, and a table by cause has too many cells to list."""
    return label == "alpha[1]" or "," in label


def rests_on_prior(model: Model, diagnostics: Diagnostics, answer: str) -> list[str]:
    if is_absent(model.evidence):
        return [Note("There are no plant data, so the result is the prior's.")]
    kind, parts, cells = model.spec.definition, diagnostics.prior_part, model.likelihood
    loose, reason = model.unidentified()
    found = [f"These data cannot identify the model ({reason}): {listing(loose)} rest on the prior."] * bool(loose)
    own = [
        label
        for label in parts
        if names.base(label) in kind.headline and parts[label] > _MOSTLY and not _is_minor(label)
    ]
    if own and parts.get(answer, 0) > _MOSTLY:
        most = int(cells.order[cells.seen > 0].max(initial=0))
        unseen = "no multiple failure" if most < 2 else f"no failure of more than {most}" if most < model.size else ""
        others = [label for label in own if label != answer or len(own) == 1 or kind.headline[0] == names.base(answer)]
        so = f", and so {answer}," * (answer not in others)
        found.append(
            f"{_ranges(others)}{so} rest{'s' * (len(others) == 1 and not so)} {'mostly ' * (parts[answer] < 0.9)}on "
            f"the prior{f': {unseen} was seen' * bool(unseen)}. "
            f"The prior drives the tail ({parts[answer]:.0%} of {answer})."
        )
        if kind.takes_alpha and model.prior.name.startswith("default"):
            found[-1] += ' This default prior is vague: `prior="nrc-2015"`, or a template, uses generic experience.'
    elif not (loose or model.maps_events) and (
        weak := [k for k, share in diagnostics.prior_share.items() if share > 0.5]
    ):
        found.append(
            f"The data say little about {listing(weak)}, which rest{'s' * (len(weak) == 1)} mostly on the prior."
        )
    return found


def immovable(model: Model) -> list[str]:
    """A prior that these data could not have moved by a tenth."""
    stated, events, found = model.prior.parameters, float(model.likelihood.seen @ (model.likelihood.order > 0)), []
    scale = stated.get("Q_total")
    if model.evidence.exposure and model.settings.q_total is None and scale is not None and is_proper(scale):
        worth = (scale.mean / scale.sd) ** 2  # a Gamma's shape
        expected = scale.mean * model.size * model.evidence.total_exposure(model.size)
        if max(events, expected) < _IMMOVABLE * worth:
            found.append(
                f"on Q_total is worth {worth:.3g} failures, against {events:.3g} seen and {expected:.3g} expected here"
            )
    if "alpha" in stated and events and model.settings.pooling == "complete":
        worth = model.prior.dirichlet("alpha", model.size).vector[1:].sum()
        if events < _IMMOVABLE * worth:
            found.append(
                f"on alpha is worth {worth:.3g} multiple failures, against {events:.3g} events of any kind here"
            )
    return [f"The prior {text}: the plant's data cannot move it. `prior_weight=` below 1 weakens it." for text in found]
