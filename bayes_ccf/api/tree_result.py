"""The results of a quantified tree."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf import files
from bayes_ccf.errors import InputError, Note, unknown, warn_all
from bayes_ccf.output import tree_tables
from bayes_ccf.output.tree_record import TreeRecord
from bayes_ccf.priors import views
from bayes_ccf.trees.quantify import Top, quantify

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TOPS_VIEWED = 10
_MOST_MESSAGES_VIEWED = 6


class TreeResult:
    """The top events of a tree, from `FaultTree.quantify`.

    A plant with over 300 tops has its tables for the sums only. A sequence's are made when it is named as `top`.

    Attributes
    ----------
    seed : int
        The seed that gives these results again.
    ok : bool
        Whether every fit passed its diagnostics.
    warnings : tuple of str
        Every message, the notes among them.
    notes : tuple of str
        The messages that only state what was assumed.
    record : object
        What lies behind the results. It is for the package's own use, and may change.

    Examples
    --------
    >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
    >>> result.tops
    ['NO-COOLING']
    """

    def __init__(self, record: TreeRecord) -> None:
        self.record = record
        self.seed = record.seed
        self.ok = record.ok
        self.warnings = record.messages
        self.notes = record.notes
        self._tops = dict(record.quantified.tops)

    @property
    def tops(self) -> list[str]:
        """The names of the tops that were quantified."""
        return list(self._tops)

    def heading(self) -> str:
        """Say in a line what was quantified.

        Returns
        -------
        str

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.heading()  # doctest: +ELLIPSIS
        'Fault tree two_trains.xml; ...'
        """
        return self.record.heading()

    def __repr__(self) -> str:
        table = tree_tables.summary(self.record.quantified, self.record.original, detailed_only=True)
        return f"{self.heading()}\n{table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        tops = self.summary()
        if len(tops) > _MOST_TOPS_VIEWED:
            tops = tops.nlargest(_MOST_TOPS_VIEWED, "mean")
        shown = ["mean", "p05", "p95", "point", "cut_set_bound", "unit"]
        tables = [table.filter(shown).rename_axis("quantity").reset_index() for table in (tops, self.increases())]
        messages = [("Note" if isinstance(text, Note) else "Warning", text) for text in self.warnings]
        messages.sort(key=lambda message: message[0] == "Note")
        if len(messages) > _MOST_MESSAGES_VIEWED:
            messages[_MOST_MESSAGES_VIEWED:] = [("More", f"{len(messages) - _MOST_MESSAGES_VIEWED} in .warnings")]
        rows: list[Any] = [table.to_dict("records") for table in tables if len(table)]
        return views.view(self.heading(), rows, messages)

    def summary(self) -> pd.DataFrame:
        """Give a row for each top.

        Returns
        -------
        pandas.DataFrame
            The mean, sd and percentiles of the draws; `point`, with every parameter at its mean; the mean with
            `independent` members; and the `unit`. `original` is the point value of the files alone, where they give
            one and something was changed. `cut_set_bound` is there if a cut-off was given.

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.summary().loc["top[NO-COOLING]", "unit"]
        'probability'
        """
        return tree_tables.summary(self.record.quantified, self.record.original)

    def sequences(self) -> pd.DataFrame:
        """Rank the sequences, the largest first.

        Returns
        -------
        pandas.DataFrame
            Each one's `event_tree`; its `path`, where "/" marks a system that succeeded; its value; and its `share`
            of the mean of all the sequences that have the same unit.

        Examples
        --------
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"), ccf.example("two_trains_sequences"))
        >>> "DAMAGE" in tree.quantify(seed=1).sequences().index
        True
        """
        return tree_tables.sequences(self.record.quantified)

    def increases(self) -> pd.DataFrame:
        """Give what the assessed condition adds to each top's probability, over its `duration`.

        Returns
        -------
        pandas.DataFrame
            The statistics of `increase[TOP]`, and of `increase_common_cause[TOP]`: the part that would be gone if
            the failed components were only out of service. It is empty if no duration was given.

        Examples
        --------
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"), ccf.example("two_trains_sequences"))
        >>> result = tree.quantify("DAMAGE", out_of_service="PUMP-A", duration=72, seed=1)
        >>> bool(result.increases().loc["increase[DAMAGE]", "point"] > 0)
        True
        """
        return tree_tables.increases(self.record.quantified)

    def basic_events(self) -> pd.DataFrame:
        """Give the new values to enter in the model of record.

        Returns
        -------
        pandas.DataFrame
            A row for each member and each replaced event, with its old and new values, and distributions that fit.

        Examples
        --------
        >>> pumps = ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=1e-3, seed=1)
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"))
        >>> result = tree.with_group(pumps, ["PUMP-A", "PUMP-B"], "PUMP-CCF", name="pumps").quantify(seed=1)
        >>> sorted(result.basic_events()["event"])
        ['PUMP-A', 'PUMP-B', 'PUMP-CCF']
        """
        return self.record.basic_events.copy()

    def contributions(self, top: str | None = None) -> pd.DataFrame:
        """Give what each group's common cause adds to a top.

        Parameters
        ----------
        top : str, optional
            By default the table is for all the tops that have tables, with the top as the first level of its index.

        Returns
        -------
        pandas.DataFrame
            By group: the top's mean, less its mean with that group's members independent; and that as a `share`.

        Examples
        --------
        >>> pumps = ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=1e-3, seed=1)
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"))
        >>> result = tree.with_group(pumps, ["PUMP-A", "PUMP-B"], "PUMP-CCF", name="pumps").quantify(seed=1)
        >>> list(result.contributions().index)
        ['pumps']
        """
        return self._table("contributions", top)

    def variance_shares(self, top: str | None = None) -> pd.DataFrame:
        """Give the share of a top's variance that each source of uncertainty causes.

        Parameters
        ----------
        top : str, optional
            By default the table is for all the tops that have tables, with the top as the first level of its index.

        Returns
        -------
        pandas.DataFrame
            By source: its first-order Sobol index, the Monte Carlo standard `error` of that, and its `groups`.

        Examples
        --------
        >>> pumps = ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=1e-3, seed=1)
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"))
        >>> result = tree.with_group(pumps, ["PUMP-A", "PUMP-B"], "PUMP-CCF", name="pumps").quantify(seed=1)
        >>> "pumps" in result.variance_shares().index
        True
        """
        return self._table("variance_shares", top)

    def importance(self, top: str | None = None) -> pd.DataFrame:
        """Give the importance of the groups and basic events, at the parameters' means.

        Parameters
        ----------
        top : str, optional
            By default the table is for all the tops that have tables, with the top as the first level of its index.

        Returns
        -------
        pandas.DataFrame
            By name: the `birnbaum`, `fussell_vesely` and `risk_achievement_worth` measures.

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.importance().index[0]
        'PUMP-CCF'
        """
        return self._table("importance", top)

    def cut_sets(self, top: str | None = None) -> pd.DataFrame:
        """List the leading minimal cut sets, by component.

        Parameters
        ----------
        top : str, optional
            By default the table is for all the tops that have tables, with the top as the first level of its index.

        Returns
        -------
        pandas.DataFrame
            By rank: the `events`, their `probability` from all causes, its `share` of the top, and the share of it
            that is due to `common_cause`.

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.cut_sets().loc[1, "events"]
        ('PUMP-CCF',)
        """
        return self._table("cut_sets", top)

    def _named(self, top: str | None) -> Top | None:
        """The top that is named, or the only one, with its tables."""
        if top is not None and not isinstance(top, str):
            raise InputError(f"A top is named by text; got {top!r}.")
        if top is not None and top not in self._tops:
            raise unknown("top", top, self._tops)
        name = self.tops[0] if len(self._tops) == 1 else top
        if name is None:
            return None
        if not self._tops[name].has_details:
            run = self.record
            alone = quantify(run.tree.only([name]), run.groups, seed=run.seed, draws=run.draws, cut_sets=run.cut_sets)
            self._tops[name] = alone.tops[name]
        return self._tops[name]

    def _table(self, table: str, top: str | None) -> pd.DataFrame:
        named = self._named(top)
        if named is None:
            return tree_tables.of_all_tops(self.record.quantified, table)
        return getattr(named, table).copy()

    def plot(self, top: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot one top and what drives it; or, of several, all their intervals.

        Parameters
        ----------
        top : str, optional
            The top to show in detail.
        ax : matplotlib.axes.Axes, optional
            Draw only the distribution, or the intervals, on these axes. Several results can share them.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.plot().savefig("tree.png")
        """
        from bayes_ccf.output import tree_plots
        from bayes_ccf.output.canvas import showable

        conditions = "; ".join(tree_tables.conditions(self.record.tree))
        named = self._named(top)
        if named is None:
            summary = tree_tables.summary(self.record.quantified, detailed_only=True)
            return showable(tree_plots.plot_tops(summary, conditions, self.ok, ax))
        return showable(tree_plots.plot_top(named, conditions, self.ok, ax))

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws of `top`, `independent` and any `increase`, as ArviZ takes them."""
        return tree_tables.data_tree(list(self.record.quantified.tops.values()), {"about": self.heading()})

    def to_dict(self) -> dict[str, Any]:
        """Give what `bayes-ccf tree --json` prints.

        Returns
        -------
        dict

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.to_dict()["units"]["top[NO-COOLING]"]
        'probability'
        """
        return self.record.to_dict()

    def save(self, folder: files.PathLike) -> list[Path]:
        """Write results.json, a CSV file for each table, draws.nc and tree.png.

        With groups there are also basic_events.csv, and under import/ the files for the model's own code.

        Parameters
        ----------
        folder : path
            It is made if need be.

        Returns
        -------
        list of pathlib.Path
            What was written.

        Examples
        --------
        >>> result = ccf.FaultTree.read(ccf.example("two_trains")).quantify(seed=1)
        >>> result.save("cooling")[0].name
        'results.json'
        """
        paths, messages = self.record.write(folder)
        warn_all(messages)
        return paths
