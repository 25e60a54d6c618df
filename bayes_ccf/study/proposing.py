"""A study file to start from: the shipped example, or one with groups proposed from a tree."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

from bayes_ccf import examples
from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.open_psa.reader import read_model
from bayes_ccf.trees.model import Model

MOST_MEMBERS = 16
_SPLIT_FRACTION = 0.2
"""An event this likely says which train is running, and is no failure."""
_ROLLED_UP = {"CCF", "CF"}
_MAINTENANCE = {"TM", "MAINT", "MAINTENANCE"}
_SAME_MODE = {"FTS": "FS", "FTR": "FR", "FTLR": "LR"}
_LAST_MARKS = (r"[A-Ha-h]$", r"\d+$")
_INNER_MARKS = (r"(?<![A-Za-z])[A-Ha-h](?=[-_.])", r"(?<!\d)\d+(?=[A-Za-z]?[-_.]|[A-Za-z]$)")
_HEAD = """\
# Groups proposed from basic events that share a name stem and a probability. Names are no proof of a common cause:
# confirm each group, give it a prior of its kind ('bayes-ccf priors WORDS'), and add any that were missed.
format = 1
title = {title}

[defaults]
testing = "non-staggered"  # CONFIRM. This is the cautious one; "staggered" can be lower by a factor of the group size.
prior = "nrc-2015"

[tree]
files = {files}
{top}
"""


def _words(name: str) -> set[str]:
    return {_SAME_MODE.get(word, word) for word in re.findall(r"[^\W\d_]+|\d+", name.upper())}


def _under(model: Model, tops: Sequence[str]) -> set[str]:
    """The basic events that these tops use; with no top, all."""
    waiting = [step.formula for top in tops for term in model.top(top) for path in term.paths for step in path]
    events, gates = set(() if tops else model.basic_events), set[str]()
    while waiting:
        node = waiting.pop()
        events.update(node.references("basic-event"))
        new = set(node.references("gate")) - gates
        gates |= new
        waiting += filter(None, (model.gates[name].body for name in new))
    return events


def proposed(model: Model) -> list[tuple[str, list[str], float]]:
    """A name, members and their probability. Members differ in one train letter or number, the last by preference."""
    grouped = {name for group in model.groups.values() for name in group.members}
    left = {
        model.shown(name): f"{chance:.9g}"
        for name, chance in probabilities(model).items()
        if 0 < chance < _SPLIT_FRACTION
        and name not in grouped
        and not (_ROLLED_UP | _MAINTENANCE) & _words(model.shown(name))
    }
    found = []
    for mark in (*_LAST_MARKS, *_INNER_MARKS):
        alike: dict[tuple[str, str, str], list[str]] = {}
        for name, chance in left.items():
            if places := list(re.finditer(mark, name)):
                alike.setdefault((name[: places[-1].start()], name[places[-1].end() :], chance), []).append(name)
        for (before, after, chance), members in alike.items():
            stem = (before.rstrip("-_.") + after).strip("-_.")
            if 2 <= len(members) <= MOST_MEMBERS and len(stem) > 1:
                found.append((stem, sorted(members), float(chance)))
                for member in members:
                    del left[member]
    return sorted(found)


def _rolled_up(model: Model, groups: Sequence[tuple[str, list[str], float]]) -> dict[int, list[str]]:
    """For each group's number, the common-cause events that name it better than any other group.

    Such an event has all the words of the group's stem, and no number that its members lack.
    """
    stems = [{word for word in _words(stem) if not word.isdigit()} for stem, _, _ in groups]
    known = [set().union(*map(_words, members)) for _, members, _ in groups]
    found: dict[int, list[str]] = {}
    for name in map(model.shown, model.basic_events):
        if _ROLLED_UP & (words := _words(name)):
            numbers = {word for word in words if word.isdigit()}
            fits = {i: len(own & words) for i, own in enumerate(known) if stems[i] <= words and numbers <= own}
            best = [number for number, shared in fits.items() if shared == max(fits.values())]
            if len(best) == 1 and stems[best[0]]:
                found.setdefault(best[0], []).append(name)
    return found


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _from_tree(folder: Path, trees: Sequence[PathLike], tops: Sequence[str]) -> str:
    model = read_model(trees)
    used, groups = set(map(model.shown, _under(model, tops))), proposed(model)
    if not any(used.intersection(members) for _, members, _ in groups):
        raise InputError(
            f"No basic events of {trees[0]} share a name stem and a probability, so there is no group to propose. "
            "Leave out `tree=` for an example to edit."
        )
    files = [Path(os.path.relpath(os.path.realpath(tree), os.path.realpath(folder))).as_posix() for tree in trees]
    top = f"top = {_quoted(list(tops))}" if tops else f"# top = {_quoted(model.default_tops()[:3])}  # by default, all"
    parts = [_HEAD.format(title=_quoted(Path(trees[0]).stem), files=_quoted(files), top=top)]
    replaces, stems = _rolled_up(model, groups), [stem for stem, _, _ in groups]
    for number, (stem, members, chance) in enumerate(groups):
        if used.isdisjoint(members):
            continue
        name = stem if stems.count(stem) == 1 else f"{stem} ({members[0]})"
        own = f"replaces = {_quoted(replaces[number])}" if number in replaces else "# replaces = []"
        parts.append(
            f"[[group]]\nname = {_quoted(name)}\nmembers = {_quoted(members)}  # each {chance:g} in the tree\n"
            f"{own}  # the tree's own common-cause events for these, which would count twice\n"
        )
    return "\n".join(parts)


def write_new(folder: PathLike, trees: Sequence[PathLike] = (), tops: Sequence[str] = ()) -> list[Path]:
    """A file that is there already is left alone if it is the same, and refused if not."""
    folder = Path(folder)
    if tops and not trees:
        raise InputError("`top=` names a gate of your tree. Give `tree=` too.")
    if trees:
        texts = {"study.toml": _from_tree(folder, trees, tops)}
    else:
        shipped = sorted((Path(examples.__file__).parent / "study").glob("*.*"), key=lambda p: p.name != "study.toml")
        texts = {path.name: path.read_text(encoding="utf-8") for path in shipped}
    for name, text in texts.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} exists, and may hold your work. Choose another folder, or delete it.")
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]
