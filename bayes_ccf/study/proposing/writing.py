"""The text of a new study, and its files."""

import glob
import json
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bayes_ccf import examples
from bayes_ccf.errors import InputError
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.study.proposing import templates
from bayes_ccf.study.proposing.groups import ProposedGroup, ProposedGroups, propose
from bayes_ccf.trees.formats.reading import expand, read_model
from bayes_ccf.trees.model import CUT_SET_LIST, LogicModel

_FEWEST_FILES_FOR_A_PATTERN = 4
_HEAD = """\
# Groups proposed from the model's own common-cause events, its logic and its names. Those are no proof of a common
# cause: confirm each group, its prior ('bayes-ccf priors WORDS' finds others) and its criterion, and add any missed.
format = 1
title = {title}

[defaults]
testing = "non-staggered"  # CONFIRM. This is the cautious one; "staggered" can be lower by a factor of the group size.
prior = "nrc-2015"
"""


def write_new(
    folder: PathLike, trees: Sequence[PathLike] = (), tops: Sequence[str] = (), events: PathLike | None = None
) -> list[Path]:
    """Write the example study, or one with the groups that a model suggests, and return the paths.

    A file that is there already is left alone if it is the same, and refused if not.
    """
    folder = Path(folder)
    if tops and not trees:
        raise InputError("`top=` names a gate of your tree. Give `tree=` too.")
    if events is not None and not trees:
        raise InputError("`events=` holds the basic events of your cut-set list or FTREX file. Give `tree=` too.")
    if trees:
        texts = {"study.toml": _from_model(folder, trees, tops, events)}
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


def _from_model(folder: Path, trees: Sequence[PathLike], tops: Sequence[str], events: PathLike | None) -> str:
    model = read_model(trees, events)
    proposals = propose(model, tops)
    if not proposals.groups:
        needs_table = model.format == CUT_SET_LIST and model.event_table is None
        remedy = (
            "Give the list's events with `events=`." if needs_table else "Leave out `tree=` for an example to edit."
        )
        raise InputError(
            f"No basic events of {trees[0]} share a name stem and a probability, so there is no group to propose. "
            + remedy
        )
    files = expand(trees)
    title = Path(files[0]).stem if len(files) < _FEWEST_FILES_FOR_A_PATTERN else Path(files[0]).resolve().parent.name
    parts = [_HEAD.format(title=_quoted(title or "Plant")), _tree(model, folder, files, tops, events)]
    uses = Counter(group.name.casefold() for group in (*proposals.groups, *proposals.optional))
    parts += [_group(group, uses) for group in proposals.groups]
    if proposals.untaken:
        parts.append(_untaken(proposals))
    if proposals.optional:
        parts.append("# The model has no common-cause event for these like events. To add one, remove its marks (#).\n")
        parts += [
            "".join(f"# {line}\n" for line in _group(group, uses).split("\n") if line) for group in proposals.optional
        ]
    return "\n".join(parts)


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _relative(path: PathLike, folder: Path) -> str:
    return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()


def _file_names(files: Sequence[str], folder: Path) -> list[str]:
    """The files' paths from the study's folder, or one pattern if they are all those of their kind in a folder."""
    home = os.path.dirname(files[0]) or "."
    pattern = f"*{os.path.splitext(files[0])[1]}"
    matches = glob.glob(os.path.join(glob.escape(home), pattern))
    if len(files) >= _FEWEST_FILES_FOR_A_PATTERN and {*map(os.path.realpath, matches)} == {
        *map(os.path.realpath, files)
    }:
        return [Path(_relative(home, folder), pattern).as_posix()]
    return [_relative(file, folder) for file in files]


def _tree(model: LogicModel, folder: Path, files: Sequence[str], tops: Sequence[str], events: PathLike | None) -> str:
    lines = ["[tree]", f"files = {_quoted(_file_names(files, folder))}"]
    if events is not None:
        lines.append(f"events = {_quoted(_relative(events, folder))}")
    if tops:
        lines.append(f"top = {_quoted(list(tops))}")
    else:
        lines.append(f"# top = {_quoted(model.default_tops()[:3])}  # by default, all")
    if bare := [name for name, initiator in model.initiators.items() if initiator.body is None]:
        entries = ", ".join(f"{_quoted(name)} = 1.0" for name in bare[:3])
        lines.append(f"# frequencies = {{ {entries} }}  # a year; the model gives none")
    return "\n".join(lines) + "\n"


def _group(group: ProposedGroup, uses: Counter[str]) -> str:
    """One group's table. `uses` counts the groups of each name."""
    name = group.name if uses[group.name.casefold()] == 1 else f"{group.name} ({group.members[0]})"
    size = len(group.members)
    chances = ", ".join(f"{chance:g}" for chance in group.chances) if group.is_unlike else f"each {group.chances[0]:g}"
    lines = [
        f"[[group]]  {_comment(group.basis)}",
        f"name = {_quoted(name)}",
        f"members = {_quoted(group.members)}  # {chances} in the tree",
    ]
    replaces = f"replaces = {_quoted(group.replaces)}" if group.replaces else "# replaces = []"
    lines.append(f"{replaces}  # the tree's own common-cause events for these, which would count twice")
    if template := templates.suggested(group.members, group.labels):
        lines.append(f"prior = {_quoted(template)}  # CONFIRM: from the names")
    if group.fails:
        lines.append(f"fails = {group.fails}  # it is lost when {group.fails} of the {size} fail")
    else:
        lines.append(f"# fails = {size}  # CONFIRM how many must fail; the model does not show it")
    if group.is_common_only:
        reason = "their probabilities differ" if group.is_unlike else "some are in another group too"
        lines.append(f"common_only = true  # the members keep their own probabilities, as {reason}")
        lines.append(f"q_total = {max(group.chances):.9g}  # CONFIRM: the probability of the part that they share")
    return "\n".join(lines) + "\n"


def _untaken(proposals: ProposedGroups) -> str:
    lines = ["These common-cause events are in no group above, so they keep their present values:"]
    lines += [f"  {event}: {reason}" for event, reason in proposals.untaken.items()]
    return "\n".join(map(_comment, lines)) + "\n"
