"""The new values as files: the table, the files that a PRA code imports, and what the model gives once it has them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ccf import files
from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.estimators.estimate import plain
from bayes_ccf.output import basic_events, model_updates
from bayes_ccf.output.sheets import write_csv
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.model import OPEN_PSA
from bayes_ccf.trees.quantify import Quantified

FOLDER = "import"
_MOST_TOPS_CHECKED = 5
_LEAST_SAFE_RATIO = 0.95
_MOST_USEFUL_RATIO = 1.25
_HEADER = ",".join(basic_events.COLUMNS[:4]).encode()


@dataclass(frozen=True, eq=False)
class ImportFiles:
    """`contents` is by path within the results' folder. Of `messages`, those that are no `Note` are warnings.

    `check` has a row for each top that was solved again from the files: its exact point value, theirs, and the ratio.
    """

    contents: dict[str, bytes]
    check: pd.DataFrame
    messages: list[str]

    def to_dict(self) -> dict[str, Any]:
        """For the JSON."""
        return plain({"files": list(self.contents), "check": self.check.to_dict("index"), "messages": self.messages})


def _tops_to_check(tree: CompiledTree, result: Quantified, leading: str) -> dict[str, float]:
    """The point values of the leading top and, unless it is a total, of a few others."""
    names = [leading]
    if tree.model.kind(leading) != "total":
        names += [name for name in result.tops if name != leading and tree.model.kind(name) != "sequence"]
    return {name: result.tops[name].point for name in names[:_MOST_TOPS_CHECKED]}


def _verdict(check: pd.DataFrame, table: pd.DataFrame, tree: CompiledTree) -> str:
    """How far the top that is furthest off lies from its exact value. It is a warning if that is far."""
    ratios = check["ratio"].fillna(1.0)
    top = (ratios - 1).abs().idxmax()
    exact, imported = check.loc[top, ["exact", "imported"]]
    verdict = (
        f"With the files in {FOLDER}/, the model gives {imported:.4g} for {top}, which is {ratios[top]:.4g} times the "
        f"exact {exact:.4g}. Both are point values."
    )
    in_tree = table["group"].isin(list(tree.binding.members))
    has_no_event = (table["role"] != basic_events.MEMBER) & ~table["event"].isin(list(tree.model.basic_events))
    if lacking := list(dict.fromkeys(table.loc[in_tree & has_no_event, "group"])):
        groups = listing((f"'{name}'" for name in lacking), 6)
        verdict += f" The model has no common-cause event for {groups}: add those, with the table's values."
    is_near = _LEAST_SAFE_RATIO <= ratios[top] <= _MOST_USEFUL_RATIO
    # An Open-PSA model goes back whole, as model.xml, so its owner need not act on this.
    return Note(verdict) if is_near or tree.model.format == OPEN_PSA else verdict


def prepare(table: pd.DataFrame, tree: CompiledTree, result: Quantified, leading: str) -> ImportFiles:
    """Make the files for the model's own code, read them back, and solve the leading tops from them."""
    unchecked = pd.DataFrame(columns=["exact", "imported", "ratio"])
    error_factors = dict(zip(table["event"], table["error_factor"].tolist()))
    try:
        contents = model_updates.import_files(tree.model, basic_events.to_import(table, tree.model), error_factors)
    except InputError as error:
        return ImportFiles({}, unchecked, [f"There are no files to import: {error}"])
    if not contents:
        return ImportFiles({}, unchecked, [])
    in_folder = {f"{FOLDER}/{name}": content for name, content in contents.items()}
    if tree.assessment:
        reason = f"The values in {FOLDER}/ are not conditional on the states given, so no top was solved from them."
        return ImportFiles(in_folder, unchecked, [Note(reason)])
    try:
        check = model_updates.check_import(tree, contents, _tops_to_check(tree, result, leading))
    except InputError as error:
        return ImportFiles(in_folder, unchecked, [f"The files in {FOLDER}/ could not be checked: {error}"])
    return ImportFiles(in_folder, check, [_verdict(check, table, tree), Note(model_updates.NOT_TRIED)])


def _keep_foreign_table(path: Path) -> None:
    """An analyst's own list of events can well have this name."""
    with suppress(OSError), open(path, "rb") as stream:
        if _HEADER not in stream.readline(1000):
            raise InputError(f"{path} was not written by bayes-ccf, and would be lost. Choose another folder.")


def write(folder: files.PathLike, table: pd.DataFrame, imports: ImportFiles | None) -> list[Path]:
    """Write the table, and the files to import if there are any. Returns the table's path, and their folder's."""
    paths = [Path(folder, basic_events.FILE)]
    _keep_foreign_table(paths[0])
    with files.together():
        write_csv(paths[0], table)
        if imports is not None and imports.contents:
            for name, content in imports.contents.items():
                files.write_bytes(Path(folder, name), content)
            paths.append(Path(folder, FOLDER))
    return paths
