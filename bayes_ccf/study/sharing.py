"""The state-of-knowledge correlation: groups that take a generic entry unchanged take the same draws of it.

An entry's draws follow from the study's seed and the entry alone, so no group needs to know of another.
"""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.carrying import entry_name, short_name
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.modelling.factors import LOG_SIMPLEX
from bayes_ccf.modelling.laws import Known
from bayes_ccf.modelling.model import Model
from bayes_ccf.modelling.records import Sample
from bayes_ccf.models.multiplicity import DEFAULT_PRIOR
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.groups import Group

SCALE, SHAPE = "Q_total", "alpha"
_DIRICHLETS = ("alpha", "event_shares")


@dataclass(frozen=True)
class SharedEntry:
    """`key` is equal for groups that share it. `roots` are this model's parameters that it gives."""

    title: str
    key: str
    roots: tuple[str, ...]


def origins(fit: Posterior) -> dict[str, str]:
    """The names of the entries behind the scale and the shape. What is written out in a group is its own."""
    model, given = fit.model, fit.recipe.prior
    own = "" if given is not None and not given.name else short_name(model.prior)
    stated = model.recipe.prior
    is_default = "alpha" in model.prior.parameters and (stated is None or "alpha" not in stated.parameters)
    scale = model.settings.q_total_name or (own if model.settings.q_total is None else "")
    return {SCALE: entry_name(scale), SHAPE: DEFAULT_PRIOR if is_default else own}


def entries(model: Model, names: Mapping[str, str]) -> dict[str, SharedEntry]:
    """The named parts of the prior that the data leave as they are."""
    no_data = is_absent(model.evidence)
    uncertain = {name: law for name, law in model.laws.items() if not isinstance(law, Known)}
    no_events = not model.cells.tally.mean.any()
    roots = {
        SCALE: [name for name, law in uncertain.items() if name == SCALE and (law.is_given or no_data)],
        SHAPE: [
            name
            for name in uncertain
            if name != SCALE and (no_data or (no_events and name in _DIRICHLETS and name in model.conjugate))
        ],
    }
    found = {}
    for part, own in roots.items():
        if own and names[part]:
            is_alpha = own[0] in _DIRICHLETS
            numbers = [
                (
                    name * (not is_alpha),
                    getattr(law, "cut", 0),
                    [f"{x:.9g}" for v in law.numbers().values() for x in v.flat],
                )
                for name, law in ((name, uncertain[name]) for name in own)
            ]
            shape = f"{'alpha' if is_alpha else ', '.join(own)} of {names[part]}, size {model.size}"
            title = f"Q_total of {names[part]}" if part == SCALE else shape
            found[part] = SharedEntry(
                title, f"{title} ({hashlib.sha256(repr(numbers).encode()).hexdigest()[:8]})", tuple(own)
            )
    return found


def _draws(model: Model, entry: SharedEntry, count: int, seed: int) -> Draws:
    twin = copy.copy(model)
    twin.settings = replace(model.settings, seed=derived_seed(seed, "entry", entry.key))
    if entry.roots[0] in _DIRICHLETS and entry.roots[0] in model.conjugate:  # with its logs, where it underflows
        drawn = twin.exact(model.cells.tally.mean[None], count)
        return {name: x for name, x in drawn.items() if name in (*entry.roots, LOG_SIMPLEX)}
    return {name: model.laws[name].draw(count, twin.settings.rng(name)) for name in entry.roots}


def _with(model: Model, sample: Sample, roots: Draws) -> Sample:
    changed = replace(sample, roots=sample.roots | roots)
    changed.roots.update(model.complete(changed))
    return changed


def shared_sample(fit: Posterior, shared: Mapping[str, SharedEntry], count: int, seed: int) -> Sample:
    """The fit's sample at this length, with the entries' draws in place of its own."""
    sample = fit.sample
    if len(sample) != count:
        rng = fit.settings.rng("resampling")
        rows = np.concatenate([rng.permutation(len(sample)) for _ in range(-(-count // len(sample)))])[:count]
        sample = Sample({k: x[rows] for k, x in sample.roots.items()}, sample.data_sets, sample.data_set_of_draw[rows])
    if SHAPE in shared:
        sample = replace(sample, roots={name: x for name, x in sample.roots.items() if name != LOG_SIMPLEX})
    drawn = {name: x for entry in shared.values() for name, x in _draws(fit.model, entry, count, seed).items()}
    return _with(fit.model, sample, drawn) if drawn else sample


def users(shared: Mapping[str, Mapping[str, SharedEntry]]) -> dict[str, tuple[str, list[str]]]:
    """By key, each entry that several of these groups take: a name that no other has, and those groups."""
    found: dict[str, tuple[str, list[str]]] = {}
    for group, own in sorted(shared.items()):
        for entry in own.values():
            found.setdefault(entry.key, (entry.title, []))[1].append(group)
    found = {key: pair for key, pair in sorted(found.items()) if len(pair[1]) > 1}
    titles = [*shared, *(title for title, _ in found.values())]
    return {key: (title if titles.count(title) == 1 else key, groups) for key, (title, groups) in found.items()}


def _outcomes(model: Model, sample: Sample) -> tuple[Array, Array]:
    draws = model.derive(sample)
    exactly = model.exactly(draws)
    assert exactly is not None
    chance = systems.as_probability(draws["Q_total"], model.settings.time_at_risk)
    return np.broadcast_to(exactly, (len(sample), model.size + 1)), np.broadcast_to(chance, len(sample))


def on_tree(stand_in: Group, fit: Posterior, sample: Sample, sources: Mapping[str, SharedEntry]) -> Group:
    """`sources` are the entries that it shares with other groups, by name. All else in it is one more source."""
    model = fit.model
    taken = [name for entry in sources.values() for name in entry.roots]
    has_own = len(sample.data_sets) > 1 or any(
        name not in taken and not isinstance(law, Known) for name, law in model.laws.items()
    )

    def moved(names: list[str], rows: Array) -> Array:
        return _outcomes(model, _with(model, sample, {name: sample.roots[name][rows] for name in names}))[0]

    def redraw(source: str, rows: Array) -> Array:
        if source in sources:
            return moved(list(sources[source].roots), rows)
        return moved(taken, np.argsort(rows))[rows]  # the entries go back to their own rows

    exactly, chance = _outcomes(model, sample)
    names = (*sources, *[stand_in.name] * has_own)
    drawn = replace(stand_in, exactly=exactly, q_total=chance, exactly_at_means=fit.exactly_at_means())
    return replace(drawn, sources=names, redraw=redraw if len(names) > 1 else None)
