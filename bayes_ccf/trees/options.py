"""The totals and the exclusive events that an analyst adds to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from bayes_ccf.errors import InputError, listing
from bayes_ccf.trees.model import CONDITIONAL, LogicModel, Term

Totals = Mapping[str, Sequence[str]]
Exclusive = Sequence[Sequence[str]]


def with_totals(model: LogicModel, totals: Totals) -> LogicModel:
    """The model with each total as one more sum. A sequence that is named twice, or is in two sums, counts once."""
    sums = {}
    faults: list[str] = []
    for name, words in totals.items():
        try:
            sums[name] = _total(model, name, words)
        except InputError as error:
            faults += [f"The total '{name}': {fault}" for fault in error.faults]
    if faults:
        raise InputError(*faults)
    if not sums:
        return model
    return replace(model, sequences={**sums, **model.sequences}, sums={**model.sums, **dict.fromkeys(sums, "total")})


def _total(model: LogicModel, name: str, words: Sequence[str]) -> tuple[Term, ...]:
    if any(name in names for names in (model.sequences, model.aliases, model.gates)):
        raise InputError("the model has a top of that name already. Choose another.")
    if not name.strip() or not words:
        raise InputError("it needs a name, and at least one top to add up.")
    terms: dict[int, Term] = {}
    for top in dict.fromkeys(top for word in words for top in _matching(model, word)):
        for term in model.top(top):
            named = term if term.sequence else replace(term, sequence=top)
            terms[id(named)] = named
    units = {f"{term.unit} on {term.initiator}" if term.unit == CONDITIONAL else term.unit for term in terms.values()}
    if len(units) > 1:
        raise InputError(
            f"its tops have different units ({listing(sorted(units), 5)}), so they do not add up. "
            "Leave some out, or give `frequencies=`."
        )
    return tuple(terms.values())


def _matching(model: LogicModel, word: str) -> list[str]:
    """A name stands for itself. A pattern is held against the sequences and their sums, or else the top gates."""
    is_name = word in model.sequences or word in model.aliases or word in model.gates
    if is_name or not set(word) & set("*?["):
        return [word]
    for names in (list(model.sequences), model.default_tops()):
        if matches := [name for name in names if fnmatchcase(name, word)]:
            return matches
    raise InputError(f"no top matches '{word}'. The model has: {listing(model.default_tops(), 10)}.")


def exclusive_events(model: LogicModel, exclusive: Exclusive) -> tuple[tuple[str, ...], ...]:
    """Each set of events that cannot all occur together, by the model's full names."""
    sets = []
    faults: list[str] = []
    for words in exclusive:
        try:
            sets.append(tuple(dict.fromkeys(map(model.basic_event, words))))
        except InputError as error:
            faults += [f"`exclusive=`: {fault}" for fault in error.faults]
            continue
        if len(sets[-1]) < 2:
            faults.append(
                f"Each set in `exclusive=` needs two different events or more; got {listing(words) or 'none'}."
            )
    if faults:
        raise InputError(*faults)
    return tuple(sets)


def check_options(
    model: LogicModel, tops: Sequence[str] = (), totals: Totals | None = None, exclusive: Exclusive = ()
) -> None:
    """Refuse what `compile_tree` would, without building anything. All faults are listed."""
    faults: list[str] = []
    try:
        model = with_totals(model, totals or {})
    except InputError as error:
        faults += error.faults
    for word in tops:
        try:
            if word not in (totals or {}):
                model.top(word)
        except InputError as error:
            faults += error.faults
    try:
        exclusive_events(model, exclusive)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
