"""A whole study: many groups, and the fault tree that they are in."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import Note, listing, warn_all
from bayes_ccf.files import PathLike
from bayes_ccf.output import study_results, tree_tables
from bayes_ccf.study import changes, running
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.planning import read_plan
from bayes_ccf.study.proposing import write_new


class Study:
    """A study file, checked whole."""

    def __init__(self, record: Plan) -> None:
        self.record, self.title, self.groups = record, record.title, list(record.groups)

    @classmethod
    def read(cls, path: PathLike) -> "Study":
        """From TOML, or a sheet with a row for each group. An InputError lists every mistake, each with its place."""
        return cls(read_plan(path))

    @staticmethod
    def new(folder: PathLike, tree: PathLike | Sequence[PathLike] = (), top: str | Sequence[str] = ()) -> Path:
        """Write a study to edit, and return its path: an example, or the groups that a `tree` suggests."""
        trees = list(tree) if isinstance(tree, list | tuple) else [tree]
        return write_new(folder, trees, [top] if isinstance(top, str) else top)[0]  # type: ignore[arg-type]

    def run(
        self,
        *,
        seed: int | None = None,
        draws: int | None = None,
        against: PathLike | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "StudyResult":
        """Fit every group, and carry them through the tree. A group that fails goes to `errors`, and the rest are kept.

        `against` is the folder of an earlier run. Its seed is taken, unless one is given here or in the file.
        """
        earlier = None if against is None else changes.read_results(against)
        if earlier and seed is None and self.record.seed is None:
            seed = earlier["seed"]
        result = StudyResult(running.run(self.record, seed, draws, executor, progress), earlier)
        warn_all([*result.record.faults, *result.warnings])
        return result

    def __repr__(self) -> str:
        tree = f", in {listing(self.record.tree.options['files'])}" if self.record.tree else ""
        return f"<Study '{self.title}': {len(self.groups)} groups{tree}>"


class _Fits(Mapping[str, Fit]):
    """A large study lets go of draws that it can make again."""

    def __init__(self, run: running.Run) -> None:
        self._run = run

    def __getitem__(self, name: str) -> Fit:
        return Fit(self._run.whole_fit(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.groups.fits)

    def __len__(self) -> int:
        return len(self._run.groups.fits)


class StudyResult:
    """`fits` and `errors` are by group name. `changes` is what moved, if the run was made against an earlier one."""

    def __init__(self, record: running.Run, earlier: changes.Results | None = None) -> None:
        self.record, self.errors, self.seed, self.ok = record, record.groups.errors, record.groups.seed, record.ok
        self.fits: Mapping[str, Fit] = _Fits(record)
        self.warnings = (*record.warnings, *map(Note, record.notes))
        self.changes = changes.between(earlier, study_results.as_dict(record), record) if earlier else None

    def summary(self) -> pd.DataFrame:
        """A row for each top, then for each group and quantity."""
        return study_results.summary(self.record)

    def groups(self) -> pd.DataFrame:
        """A row for each group: its most telling quantity, and what a reviewer should look at."""
        return study_results.overview(self.record.groups).set_index("group")

    def tops(self) -> pd.DataFrame:
        """As a fault tree's summary. It is empty if there is no tree."""
        tree = self.record.tree
        return tree_tables.summary(tree.result, tree.original) if tree else pd.DataFrame()

    def contributions(self) -> pd.DataFrame:
        """For each top and group: the top's mean, less its mean with that group's members independent."""
        tree = self.record.tree
        return tree_tables.of_all_tops(tree.result, "contributions") if tree else pd.DataFrame()

    def sensitivity(self) -> pd.DataFrame:
        """Each top under other priors, and under the other test scheme."""
        return self.record.tree.cases.copy() if self.record.tree else pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return study_results.as_dict(self.record) | ({"changes": self.changes} if self.changes else {})

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file for a reviewer."""
        from bayes_ccf.output.study_report import write_study_report

        write_study_report(path, self.record.groups, self.record, self.changes)

    def save(self, folder: PathLike, *, save_fits: bool = False, progress: bool | None = None) -> list[Path]:
        """Write report.html, summary.xlsx, summary.csv, model.xml and results.json. Returns their paths."""
        from bayes_ccf.output.study_files import save

        saved = save(self.record, self.to_dict(), folder, save_fits, None, progress)
        warn_all([*saved.faults, *saved.notes])
        return saved.paths

    def __repr__(self) -> str:
        head = f"<Study '{self.record.plan.title}': {len(self.fits)} groups fitted, {len(self.errors)} not>"
        tops = [self.tops().to_string(float_format="{:.4g}".format)] if self.record.tree else []
        return "\n".join([head, *tops, *self.record.faults])
