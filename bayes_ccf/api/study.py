"""A whole study: many groups, and the fault tree that they are in."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ccf.api.arguments import check_flag, check_path
from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import Note, listing, warn_all
from bayes_ccf.files import PathLike
from bayes_ccf.output import study_results, tree_tables
from bayes_ccf.seeds import Seed, check_seed
from bayes_ccf.study import changes, running
from bayes_ccf.study.outcome import Run
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.planning import read_plan
from bayes_ccf.study.proposing import write_new
from bayes_ccf.study.tree_planning import assessed


class Study:
    """A study file, checked whole. Make one with `Study.read`.

    Attributes
    ----------
    title : str
        The study's title, or else its file's name.
    groups : list of str
        The names of its groups, in the file's order.
    record : Plan
        What was read and checked. Its layout may change between releases.

    Examples
    --------
    >>> study = ccf.Study.read(ccf.Study.new("demo"))
    >>> study.groups[:2]
    ['Pumps, start', 'Diesels, start']
    """

    def __init__(self, record: Plan) -> None:
        self.record = record
        self.title = record.title
        self.groups = list(record.groups)

    @classmethod
    def read(cls, path: PathLike) -> "Study":
        """Read a study, and check it with all the files that it names.

        Parameters
        ----------
        path : path
            A TOML file, or a sheet (CSV, XLSX, XLS or ODS) with a row for each group.

        Returns
        -------
        Study

        Raises
        ------
        InputError
            It lists every mistake, each with its line or cell.

        Examples
        --------
        >>> ccf.Study.read(ccf.Study.new("demo")).title
        'Emergency cooling (made-up plant and data)'
        """
        return cls(read_plan(check_path("A study file", path)))

    @staticmethod
    def new(
        folder: PathLike,
        tree: PathLike | Sequence[PathLike] = (),
        top: str | Sequence[str] = (),
        events: PathLike | None = None,
    ) -> Path:
        """Write a study to edit: a made-up example, or the groups that your model suggests.

        Parameters
        ----------
        folder : path
            Where to write it. A file there that holds other content is never replaced.
        tree : path or list of paths, optional
            The files of a logic model, to propose groups from.
        top : str or list of str, optional
            With `tree`: propose only the groups under these tops.
        events : path, optional
            With `tree`: the table of basic events of a cut-set list or an FTREX file.

        Returns
        -------
        Path
            The study file.

        Examples
        --------
        >>> ccf.Study.new("demo").name
        'study.toml'
        """
        trees = list(tree) if isinstance(tree, Sequence) and not isinstance(tree, str) else [tree]
        tops = [top] if isinstance(top, str) else top
        return write_new(check_path("The folder", folder), trees, tops, events)[0]

    def run(
        self,
        *,
        seed: Seed = None,
        draws: int | None = None,
        against: PathLike | None = None,
        failed: str | Sequence[str] = (),
        working: str | Sequence[str] = (),
        out_of_service: str | Sequence[str] = (),
        duration: float | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> "StudyResult":
        """Fit every group, and carry them through the tree.

        A group that fails goes to the result's `errors`, and the rest are kept.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            It comes before the file's. With neither, one is drawn and kept with the result.
        draws : int, optional
            Of each group and of the tree. It comes before the file's, and is 10,000 by default.
        against : path, optional
            The folder of an earlier run, to list what changed. Its seed is taken, unless there is one here or in
            the file.
        failed, working : str or list of str, optional
            For an event assessment: the basic events that were seen failed, or seen working. They inform on their
            partners. Each of these four comes before the same key of the file's [tree].
        out_of_service : str or list of str, optional
            The basic events that are unavailable for a reason that tells nothing about their partners.
        duration : float, optional
            The hours for which that condition lasted. It adds `increase[TOP]` to the results.
        executor : concurrent.futures.Executor, optional
            Where to run the fits and the diagrams, such as a thread pool or Dask's. It changes no result.
        progress : bool, optional
            Whether to show progress. By default it shows in a terminal.

        Returns
        -------
        StudyResult

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.ok
        True
        """
        earlier = None if against is None else changes.read_results(check_path("`against=`", against))
        if earlier and seed is None and self.record.seed is None:
            seed = earlier["seed"]
        plan = assessed(self.record, failed=failed, working=working, out_of_service=out_of_service, duration=duration)
        run = running.run(plan, None if seed is None else check_seed(seed), draws, executor, progress)
        result = StudyResult(run, earlier)
        warn_all([*run.faults, *result.cautions])
        return result

    def __repr__(self) -> str:
        tree = f", in {listing(self.record.tree.options['files'])}" if self.record.tree else ""
        return f"<Study '{self.title}': {len(self.groups)} groups{tree}>"

    def _repr_html_(self) -> str:
        from bayes_ccf.api.study_views import study_view

        return study_view(self.record)


class _Fits(Mapping[str, Fit]):
    """The fits by group name. A large study lets go of the draws that it can make again, and makes them when asked."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __getitem__(self, name: str) -> Fit:
        return Fit(self._run.whole_fit(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._run.groups.fits)

    def __len__(self) -> int:
        return len(self._run.groups.fits)


class StudyResult:
    """What `Study.run` gives.

    Attributes
    ----------
    fits : mapping of str to Fit
        By group name.
    errors : dict of str to InputError
        Why each other group has no fit.
    ok : bool
        Whether all was done, and every fit passed its diagnostics.
    seed : int
        The seed that repeats this run.
    cautions : tuple of str
        What to know before relying on the result, with the groups that matter most to the leading top first.
    notes : tuple of str
        Plain statements of what was assumed.
    warnings : tuple of str
        The cautions, and then the notes.
    changes : dict or None
        What moved, if the run was made against an earlier one.
    record : Run
        All that the tables are made from. Its layout may change between releases.

    Examples
    --------
    >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
    >>> list(result.tops().index)
    ['top[CORE-DAMAGE]', 'top[NO-COOLING]']
    >>> result.groups().loc["Diesels, start", "quantity"]
    'at_least[2]'
    """

    def __init__(self, record: Run, earlier: changes.Results | None = None) -> None:
        self.record = record
        self.fits: Mapping[str, Fit] = _Fits(record)
        self.errors = record.groups.errors
        self.ok = record.ok
        self.seed = record.groups.seed
        self.cautions = tuple(study_results.warnings(record))
        self.notes = tuple(map(Note, record.notes))
        self.warnings = (*self.cautions, *self.notes)
        self.changes = changes.between(earlier, study_results.as_dict(record), record) if earlier else None

    def summary(self) -> pd.DataFrame:
        """Every result of the study.

        Returns
        -------
        DataFrame
            A row for each top, then one for each group and quantity.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.summary()["quantity"][0]
        'top[CORE-DAMAGE]'
        """
        return study_results.summary(self.record)

    def groups(self) -> pd.DataFrame:
        """Each group's answer, and what a reviewer should look at.

        Returns
        -------
        DataFrame
            A row for each group. Its `quantity` is the chance that it is lost, by its own criterion.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.groups().loc["Room fans", "quantity"]
        'at_least[3]'
        """
        return study_results.overview(self.record.groups, self.record).set_index("group")

    def tops(self) -> pd.DataFrame:
        """The tree's results, as a fault tree's summary has them.

        Returns
        -------
        DataFrame
            A row for each top. It is empty if there is no tree.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.tops()["unit"].tolist()
        ['a year', 'probability']
        """
        tree = self.record.tree
        return tree_tables.summary(tree.result, tree.original) if tree else pd.DataFrame()

    def basic_events(self) -> pd.DataFrame:
        """The new value of each basic event, to be put back in the plant's own model.

        Returns
        -------
        DataFrame
            A row for each member and each replaced event, or with no tree for each group: the old and new values,
            the interval, and the lognormal and Beta that a PRA code takes. `save` writes it as basic_events.csv.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> float(result.basic_events().set_index("event").loc["DIESEL-FS-CCF", "old"])
        5e-05
        """
        return study_results.basic_event_table(self.record)

    def contributions(self) -> pd.DataFrame:
        """What each group's common cause adds to each top.

        Returns
        -------
        DataFrame
            For each top and group: the top's mean, less its mean with that group's members independent.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> len(result.contributions().loc["CORE-DAMAGE"])
        6
        """
        tree = self.record.tree
        return tree_tables.of_all_tops(tree.result, "contributions") if tree else pd.DataFrame()

    def sensitivity(self) -> pd.DataFrame:
        """The tops under other priors, under the other test scheme, and under a wider window for the log.

        Returns
        -------
        DataFrame
            A row for each case and top. A case that could not be fitted has `ok` False, and its `fault`.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.sensitivity()["case"].iloc[-1]
        'A window of 31 days'
        """
        return self.record.tree.cases.copy() if self.record.tree else pd.DataFrame()

    def to_dict(self) -> dict[str, Any]:
        """All the results as plain values.

        Returns
        -------
        dict
            What the command prints with `--json`.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.to_dict()["draws"]
        200
        """
        content = study_results.as_dict(self.record)
        if self.changes:
            content["changes"] = self.changes
        return content

    def report(self, path: PathLike) -> None:
        """Write the report for a reviewer: one HTML file that needs nothing else.

        Parameters
        ----------
        path : path
            The file to write.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.report("report.html")
        """
        from bayes_ccf.output.study_report import write_study_report

        write_study_report(check_path("The report", path), self.record.groups, self.record, self.changes)

    def save(self, folder: PathLike, *, save_fits: bool = False, progress: bool | None = None) -> list[Path]:
        """Write the report, the tables, the new values of the basic events and the model.

        Parameters
        ----------
        folder : path
            It is made if need be. The files of an earlier run there are replaced together.
        save_fits : bool, default False
            Also write each group's fit, under fits/.
        progress : bool, optional
            Whether to show progress. By default it shows in a terminal.

        Returns
        -------
        list of Path
            What was written.

        Examples
        --------
        >>> result = ccf.Study.read(ccf.Study.new("demo")).run(seed=1, draws=200)
        >>> result.save("demo/results")[0].name
        'report.html'
        """
        from bayes_ccf.output.study_files import save

        check_path("The folder", folder)
        saved = save(self.record, self.to_dict(), folder, check_flag("save_fits", save_fits), None, progress)
        warn_all([*saved.faults, *saved.notes, *saved.import_messages])
        return saved.paths

    def __repr__(self) -> str:
        lines = [f"<Study '{self.record.plan.title}': {len(self.fits)} groups fitted, {len(self.errors)} not>"]
        if self.record.tree:
            lines.append(self.tops().to_string(float_format="{:.4g}".format, max_rows=20))
        return "\n".join([*lines, *self.record.faults])

    def _repr_html_(self) -> str:
        from bayes_ccf.api.study_views import result_view

        return result_view(self.record, self.tops(), self.groups())
