"""The state-of-knowledge correlation: groups that take a generic entry unchanged take the same draws of it.

An entry's draws follow from the study's seed and the entry alone, so no group needs to know of another.
"""

import copy
import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_ccf.evidence.merging import is_absent
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.fitting.bound.factor_priors import LOG_SIMPLEX
from bayes_ccf.fitting.bound.factors import DEFAULT_PRIOR
from bayes_ccf.fitting.carrying import entry_name, short_name
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.priors.variables import Fixed
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.groups import Group

SCALE = "Q_total"
SHAPE = "alpha"
"""The two parts of a group that a generic entry can give: how often components fail, and how many fail together."""
_DIRICHLETS = ("alpha", "event_shares")


@dataclass(frozen=True)
class SharedEntry:
    """A generic entry as one group takes it."""

    title: str
    key: str
    """It is equal for the groups that share the entry."""
    parameters: tuple[str, ...]
    """The parameters of this group's model that the entry gives."""


class Users(NamedTuple):
    """An entry's name, which no group and no other entry has, and the groups that take it."""

    name: str
    groups: list[str]


def origins(fit: Posterior) -> dict[str, str]:
    """The names of the entries behind the scale and the shape. A prior that a group writes out has none."""
    model = fit.bound
    is_written_out = fit.spec.prior is not None and not fit.spec.prior.name
    prior_name = "" if is_written_out else short_name(model.prior)
    stated = model.spec.prior
    is_default = "alpha" in model.prior.parameters and (stated is None or "alpha" not in stated.parameters)
    scale_name = model.settings.q_total_name or (prior_name if model.settings.q_total is None else "")
    return {SCALE: entry_name(scale_name), SHAPE: DEFAULT_PRIOR if is_default else prior_name}


def entries(model: BoundModel, names: Mapping[str, str]) -> dict[str, SharedEntry]:
    """The named parts of the prior that the data leave as they are. `names` are the `origins`."""
    shared = {}
    for part, parameters in _untouched(model).items():
        if not (parameters and names[part]):
            continue
        if part == SCALE:
            title = f"Q_total of {names[part]}"
        else:
            what = "alpha" if parameters[0] in _DIRICHLETS else ", ".join(parameters)
            title = f"{what} of {names[part]}, size {model.size}"
        shared[part] = SharedEntry(title, f"{title} ({_fingerprint(model, parameters)})", tuple(parameters))
    return shared


def _untouched(model: BoundModel) -> dict[str, list[str]]:
    """For the scale and for the shape, the uncertain parameters whose posterior is their prior."""
    has_no_data = is_absent(model.evidence)
    has_no_events = not model.likelihood.tally.mean.any()
    untouched: dict[str, list[str]] = {SCALE: [], SHAPE: []}
    for name, law in model.variables.items():
        if isinstance(law, Fixed):
            continue
        if name == SCALE:
            if law.is_given or has_no_data:
                untouched[SCALE].append(name)
        elif has_no_data or (has_no_events and name in _DIRICHLETS and name in model.conjugate):
            untouched[SHAPE].append(name)
    return untouched


def _fingerprint(model: BoundModel, parameters: Sequence[str]) -> str:
    """A digest of these parameters' priors. A Dirichlet on alpha has the same one in every model that takes it."""
    described = []
    for name in parameters:
        law = model.variables[name]
        numbers = [f"{number:.9g}" for values in law.numbers().values() for number in values.flat]
        described.append(("" if parameters[0] in _DIRICHLETS else name, getattr(law, "cut", 0), numbers))
    return hashlib.sha256(repr(described).encode()).hexdigest()[:8]


def _entry_draws(model: BoundModel, entry: SharedEntry, count: int, seed: int) -> Draws:
    twin = copy.copy(model)
    twin.settings = replace(model.settings, seed=derived_seed(seed, "entry", entry.key))
    first = entry.parameters[0]
    if first in _DIRICHLETS and first in model.conjugate:
        twin.accepted = ()  # The factors are drawn alone, as they are in a group that does not update Q_total.
        # The model's own draws come with their logs, which are needed where a share underflows.
        drawn = twin.exact(model.likelihood.tally.mean[None], count)
        return {name: values for name, values in drawn.items() if name in (*entry.parameters, LOG_SIMPLEX)}
    return {name: model.variables[name].draw(count, twin.settings.rng(name)) for name in entry.parameters}


def _with_draws(model: BoundModel, sample: Sample, draws: Draws) -> Sample:
    """The sample with other draws of some parameters, and with all that follows from those."""
    changed = replace(sample, parameters=sample.parameters | draws)
    changed.parameters.update(model.complete(changed))
    return changed


def shared_sample(fit: Posterior, shared: Mapping[str, SharedEntry], count: int, seed: int) -> Sample:
    """The fit's sample at this length, with the entries' draws in place of its own."""
    sample = fit.sample
    if len(sample) != count:
        rng = fit.settings.rng("resampling")
        rows = np.concatenate([rng.permutation(len(sample)) for _ in range(math.ceil(count / len(sample)))])[:count]
        parameters = {name: values[rows] for name, values in sample.parameters.items()}
        sample = Sample(parameters, sample.data_sets, sample.data_set_of_draw[rows])
    if SHAPE in shared:
        sample = replace(
            sample, parameters={name: values for name, values in sample.parameters.items() if name != LOG_SIMPLEX}
        )
    drawn: Draws = {}
    for entry in shared.values():
        drawn |= _entry_draws(fit.bound, entry, count, seed)
    return _with_draws(fit.bound, sample, drawn) if drawn else sample


def users(shared: Mapping[str, Mapping[str, SharedEntry]]) -> dict[str, Users]:
    """By its key, each entry that several groups take. `shared` has each group's entries."""
    by_key: dict[str, Users] = {}
    for group, of_group in sorted(shared.items()):
        for entry in of_group.values():
            by_key.setdefault(entry.key, Users(entry.title, [])).groups.append(group)
    common = {key: one for key, one in sorted(by_key.items()) if len(one.groups) > 1}
    uses = Counter([*shared, *(one.name for one in common.values())])
    return {key: one if uses[one.name] == 1 else one._replace(name=key) for key, one in common.items()}


def _outcomes(model: BoundModel, sample: Sample) -> tuple[Array, Array]:
    """For each draw: P_0..P_m, and one component's chance of failing."""
    draws = model.derive(sample)
    exactly = model.exactly(draws)
    assert exactly is not None
    chance = systems.as_probability(draws["Q_total"], model.settings.time_at_risk)
    return np.broadcast_to(exactly, (len(sample), model.size + 1)), np.broadcast_to(chance, len(sample))


def on_tree(stand_in: Group, fit: Posterior, sample: Sample, sources: Mapping[str, SharedEntry]) -> Group:
    """The group with its draws, as the tree takes it.

    `sources` are the entries that it shares with other groups, by name. All else that is uncertain in it is one more
    source, which has the group's name.
    """
    model = fit.bound
    from_entries = [name for entry in sources.values() for name in entry.parameters]

    def with_rows(parameters: Sequence[str], rows: Array) -> Array:
        moved = {name: sample.parameters[name][rows] for name in parameters}
        return _outcomes(model, _with_draws(model, sample, moved))[0]

    def redraw(source: str, rows: Array) -> Array:
        if source in sources:
            return with_rows(sources[source].parameters, rows)
        # Whole rows move, after the entries have been moved the other way so that they end where they were.
        return with_rows(from_entries, np.argsort(rows))[rows]

    names = list(sources)
    uncertain = [name for name, law in model.variables.items() if not isinstance(law, Fixed)]
    if len(sample.data_sets) > 1 or not set(uncertain) <= set(from_entries):
        names.append(stand_in.name)
    exactly, chance = _outcomes(model, sample)
    return replace(
        stand_in,
        exactly=exactly,
        q_total=chance,
        exactly_at_means=fit.exactly_at_means(),
        sources=tuple(names),
        redraw=redraw if len(names) > 1 else None,
    )
