"""The user's fault trees and event trees, with fits on them."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayes_ccf.api.fit import Fit
from bayes_ccf.api.tree_result import TreeResult
from bayes_ccf.errors import InputError, check_whole, listing, warn_all
from bayes_ccf.files import PathLike
from bayes_ccf.limits import MAX_CELLS, check_cells
from bayes_ccf.output.tree_record import TreeRecord
from bayes_ccf.priors import views
from bayes_ccf.seeds import Seed, check_seed
from bayes_ccf.trees.binding import Assessment, bind
from bayes_ccf.trees.compiled import compile_tree
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.reading import read_model
from bayes_ccf.trees.groups import Group, shuffled
from bayes_ccf.trees.model import LogicModel
from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS, as_written, check_settings, quantify

__all__ = ["FaultTree", "TreeResult"]

Names = str | Iterable[str] | None
_MOST_MEMBERS_IN_NAME = 4


@dataclass(frozen=True, eq=False, repr=False)
class FaultTree:
    """A plant's logic model, and the fits that are put on it. It never changes: `with_group` gives a new one.

    Make one with `FaultTree.read`.

    Examples
    --------
    >>> tree = ccf.FaultTree.read(ccf.example("two_trains"))
    >>> tree.tops
    ['NO-COOLING']
    """

    _model: LogicModel
    _bound: tuple[tuple[Group, Fit], ...] = ()

    @classmethod
    def read(cls, *paths: PathLike | Sequence[PathLike], events: PathLike | None = None) -> "FaultTree":
        """Read one model from its files: Open-PSA, SAPHSOLVE, MAR-D, FTREX, or a list of cut sets.

        Parameters
        ----------
        *paths : path or list of paths
            The files, or patterns such as ``"plant/*.JSInp"``. The format is recognised by the content.
        events : path, optional
            The table of basic events, with their probabilities, for a cut-set list or an FTREX file.

        Returns
        -------
        FaultTree

        Examples
        --------
        >>> ccf.FaultTree.read(ccf.example("two_trains"), ccf.example("two_trains_sequences")).tops[-1]
        'TRIP'
        """
        lists: list[Any] = [path if isinstance(path, list | tuple) else [path] for path in paths]
        return cls(read_model([path for of_list in lists for path in of_list], events))

    def __repr__(self) -> str:
        groups = listing([*self._model.groups, *(group.name for group, _ in self._bound)], 6)
        return f"FaultTree({self._counts()}; tops: {listing(self.tops, 6) or 'none'}; groups: {groups or 'none'})"

    def _repr_html_(self) -> str:
        groups: list[views.Row] = [
            {"group": group.name, "members": listing(group.members, 4), "replaces": listing(group.replaces, 4)}
            for group, _ in self._bound
        ]
        notes = [("Tops", listing(self.tops, 10)), ("Groups in the files", listing(self._model.groups, 10))]
        heading = f"{self._model.format} model: {self._counts()}"
        return views.view(heading, [groups] if groups else [], [note for note in notes if note[1]])

    def _counts(self) -> str:
        return f"{len(self._model.gates):,} gates, {len(self._model.basic_events):,} basic events"

    @property
    def tops(self) -> list[str]:
        """What `quantify` takes by default: the sequences, their sums, and the gates that stand alone."""
        return self._model.default_tops()

    def basic_events(self, mission_time: float | None = None) -> pd.DataFrame:
        """List the basic events as the files have them.

        Parameters
        ----------
        mission_time : float, optional
            The hours for the model's own expressions. The default is 8,760.

        Returns
        -------
        pandas.DataFrame
            By name: the `label`, and the `probability` with every parameter at its mean.

        Examples
        --------
        >>> events = ccf.FaultTree.read(ccf.example("two_trains")).basic_events()
        >>> float(events.loc["PUMP-A", "probability"])
        0.001
        """
        known = probabilities(self._model, mission_time)
        rows = [(name, event.label, known.get(name, float("nan"))) for name, event in self._model.basic_events.items()]
        return pd.DataFrame(rows, columns=["name", "label", "probability"]).set_index("name")

    def with_group(
        self,
        fit: Fit,
        members: Names,
        replaces: Names = None,
        *,
        name: str | None = None,
        fails: int | None = None,
        common_only: bool = False,
        group_size: int | None = None,
    ) -> "FaultTree":
        """Put a fit's posterior on some basic events.

        The same fit on other members is one state of knowledge. Other fits are independent of it.

        Parameters
        ----------
        fit : Fit
            Any fit that gives probabilities.
        members : list of str
            The basic events, by name or by a unique label.
        replaces : str or list of str, optional
            The common-cause events that the model had for these members, or a CCF group of its own.
            They are switched off. In a cut-set list they take new values instead.
        name : str, optional
            The group's name in the results. The default joins the members' names.
        fails : int, optional
            How many members must fail for the group to be lost; by default, all. It sets the new value of a
            rolled-up event. The tree's own logic is not changed by it.
        common_only : bool, default False
            Add only the fit's multiple failures, for unlike components that share a part. The members keep their
            own probabilities, and may be in another group too.
        group_size : int, optional
            The fit's size. State it if the model holds only some of the members: the others are summed out.

        Returns
        -------
        FaultTree
            A new tree, with this group besides those that it had.

        Examples
        --------
        >>> pumps = ccf.AlphaFactor(2, "nrc-2015").fit(testing="staggered", q_total=1e-3, seed=1)
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"))
        >>> tree.with_group(pumps, ["PUMP-A", "PUMP-B"], replaces="PUMP-CCF", name="pumps")  # doctest: +ELLIPSIS
        FaultTree(... groups: pumps)
        """
        if not isinstance(fit, Fit):
            raise InputError(f"A group takes a fit, from a model's fit() or from load(); got {type(fit).__name__}.")
        members = _names("members", [m.strip() for m in members.split(",")] if isinstance(members, str) else members)
        shown = members if len(members) <= _MOST_MEMBERS_IN_NAME else (members[0], "...", members[-1])
        name = "+".join(shown) if name is None else str(name)
        try:
            group = _group(fit, name, members, group_size)
            if not isinstance(common_only, bool):
                raise InputError(f"`common_only=` is True or False; got {common_only!r}.")
            fails = None if fails is None else check_whole("`fails=`", fails, 1, len(members))
        except InputError as error:
            raise InputError(f"Group '{name}': {error}") from None
        group = replace(group, replaces=_names("replaces", replaces), common_only=common_only, fails=fails)
        bound = (*self._bound, (group, fit))
        bind(self._model, [group for group, _ in bound], complete=False)
        return FaultTree(self._model, bound)

    def quantify(
        self,
        top: Names = None,
        *,
        failed: Names = None,
        working: Names = None,
        out_of_service: Names = None,
        duration: float | None = None,
        replaces: Names = None,
        frequencies: Mapping[str, float] | None = None,
        totals: Mapping[str, Names] | None = None,
        exclusive: Iterable[Iterable[str]] | None = None,
        cut_sets: int = DEFAULT_CUT_SETS,
        cut_off: float | None = None,
        mission_time: float | None = None,
        draws: int | None = None,
        seed: Seed = None,
        max_nodes: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> TreeResult:
        """Find the probability or frequency of each top in every draw, and what drives it.

        Parameters
        ----------
        top : str or list of str, optional
            Gates, sequences, event trees or end states. The default is `tops`.
        failed, working : str or list of str, optional
            Components that were seen failed or working. That changes their partners' chances.
        out_of_service : str or list of str, optional
            Components that are down for maintenance, which tells nothing about their partners.
        duration : float, optional
            The hours for which that condition lasted. It adds the increase in each top's probability.
        replaces : str or list of str, optional
            Further common-cause events to switch off.
        frequencies : dict, optional
            Frequencies a year, by the name of the initiating event or of its event tree.
        totals : dict, optional
            Sums to add to the tops, such as ``{"CDF": ["LOOP*", "TRANS"]}``. The names may be patterns.
        exclusive : list of lists of str, optional
            Sets of events that cannot occur together, such as two trains in maintenance.
        cut_sets : int, default 10
            How many leading minimal cut sets to list for each top.
        cut_off : float, optional
            Also give the bound over the cut sets that reach this value, as SAPHIRE and CAFTA do.
        mission_time : float, optional
            The hours for the model's own expressions. Each fit has its own.
        draws : int, optional
            By default, as many as the longest fit has, or 10,000.
        seed : int or numpy.random.Generator, optional
            By default one is drawn, and recorded in the result.
        max_nodes : int, optional
            The limit on one decision diagram. The default is 10 million.
        executor : concurrent.futures.Executor, optional
            Where the diagrams are built and evaluated, such as a Dask client's. By default, on this machine's cores.
        progress : bool, optional
            By default, progress is shown only in a terminal or a notebook.

        Returns
        -------
        TreeResult

        Examples
        --------
        >>> tree = ccf.FaultTree.read(ccf.example("two_trains"), ccf.example("two_trains_sequences"))
        >>> result = tree.quantify("DAMAGE", out_of_service="PUMP-A", duration=72, seed=1)
        >>> list(result.increases().index)
        ['increase[DAMAGE]', 'increase_common_cause[DAMAGE]']
        """
        seed = check_seed(seed)
        draws = None if draws is None else check_whole("The number of draws", draws, 16, MAX_CELLS)
        assessment = Assessment(
            _names("failed", failed), _names("working", working), _names("out_of_service", out_of_service)
        )
        check_settings(assessment, cut_sets, cut_off, duration)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"An executor needs a submit method, as in concurrent.futures; got {executor!r}.")
        groups = self._aligned(draws, seed)
        switched_off = _names("replaces", replaces)
        tree = compile_tree(
            self._model.with_frequencies(_mapping("frequencies", frequencies, '{"TRIP": 0.7}')),
            _names("top", top),
            groups,
            replaces=switched_off,
            assessment=assessment,
            totals={
                name: _names("Each total", tops)
                for name, tops in _mapping("totals", totals, '{"CDF": ["LOOP*", "TRANS"]}').items()
            },
            exclusive=_sets_of_names(exclusive),
            mission_time=mission_time,
            max_nodes=max_nodes,
            executor=executor,
            progress=progress,
        )
        quantified = quantify(
            tree,
            groups,
            seed=seed,
            draws=draws,
            cut_sets=cut_sets,
            cut_off=cut_off,
            duration=duration,
            executor=executor,
            progress=progress,
        )
        fits = {group.name: fit.record for group, fit in self._bound}
        original = as_written(tree, executor, progress) if fits or switched_off else {}
        result = TreeResult(TreeRecord(tree, groups, fits, quantified, original, seed, draws, cut_sets))
        warn_all(result.warnings)
        return result

    def _aligned(self, draws: int | None, seed: int) -> list[Group]:
        """Each fit is one source of uncertainty, named after the groups that it is on."""
        count = draws or max((len(group.exactly) for group, _ in self._bound), default=1)
        columns = sum(group.exactly.shape[1] for group, _ in self._bound)
        check_cells(count, columns, "The groups' draws", "Ask for fewer draws.")
        groups = []
        for group, fit in self._bound:
            sharing = sorted(other.name for other, its_fit in self._bound if its_fit.record is fit.record)
            groups.append(replace(group, sources=(" + ".join(sharing),)))
        return shuffled(groups, count, seed)


def _group(fit: Fit, name: str, members: tuple[str, ...], group_size: int | None) -> Group:
    record = fit.record
    if record.settings.test_interval is not None:
        raise InputError(
            "its fit holds averages over a test interval, and the average of a product is not "
            "the product of the averages. Fit again with `mission_time=` in place of `test_interval=`."
        )
    group = Group(name, members, record.exactly(), record.failure_chance(), record.exactly_at_means())
    if group_size is not None and group_size != group.size:
        raise InputError(f"its fit is for a group of {group.size}, but `group_size=` is {group_size!r}. Fit again.")
    if group_size is None and len(members) < group.size:
        raise InputError(
            f"it is a group of {group.size}, but {len(members)} members were named. Name {group.size}, "
            "or confirm with `group_size=` that the others are outside the model."
        )
    return group


def _names(what: str, names: Names) -> tuple[str, ...]:
    if names is None:
        return ()
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{what} must be a name or a list of names; got {names!r}.")
    return listed


def _mapping(option: str, by_name: Mapping[str, Any] | None, example: str) -> Mapping[str, Any]:
    if by_name is None:
        return {}
    if not isinstance(by_name, Mapping) or not all(isinstance(name, str) for name in by_name):
        raise InputError(f"`{option}=` is a dictionary by name, such as {example}; got {by_name!r}.")
    return by_name


def _sets_of_names(sets: Iterable[Iterable[str]] | None) -> list[tuple[str, ...]]:
    """A plain list of names is one set."""
    if sets is None:
        return []
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f'`exclusive=` is a list of sets of events, such as [["A", "B"]]; got {sets!r}.')
    listed: list[Any] = list(sets)
    if listed and all(isinstance(name, str) for name in listed):
        listed = [listed]
    return [_names("Each set in `exclusive=`", names) for names in listed]
