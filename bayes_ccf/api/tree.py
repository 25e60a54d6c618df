"""The user's fault tree, with fits on it, and its results."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_ccf.api.fit import Fit
from bayes_ccf.errors import InputError, check_whole, listing, unknown, warn_all
from bayes_ccf.files import PathLike, atomic, write_text
from bayes_ccf.limits import MAX_CELLS, check_cells
from bayes_ccf.output import tree_tables
from bayes_ccf.output.sheets import write_csv
from bayes_ccf.seeds import check_seed
from bayes_ccf.trees.binding import Assessment, bind
from bayes_ccf.trees.compiled import CompiledTree, compile_tree
from bayes_ccf.trees.expressions import probabilities
from bayes_ccf.trees.formats.open_psa.reader import read_model
from bayes_ccf.trees.groups import Group, shuffled
from bayes_ccf.trees.model import Model
from bayes_ccf.trees.quantify import DEFAULT_CUT_SETS, Quantified, as_written, quantify

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Names = str | Iterable[str] | None
_MOST_MEMBERS_IN_NAME = 4


def _names(what: str, given: Names) -> tuple[str, ...]:
    found = (
        ()
        if given is None
        else tuple(given)
        if isinstance(given, Iterable) and not isinstance(given, str)
        else (given,)
    )
    if not all(isinstance(name, str) for name in found):
        raise InputError(f"{what} must be a name or a list of names; got {given!r}.")
    return found


@dataclass(frozen=True, eq=False, repr=False)
class FaultTree:
    """An Open-PSA model, and the fits that are put on it. It never changes: `with_group` gives a new one."""

    _model: Model
    _bound: tuple[tuple[Group, Fit], ...] = ()

    @classmethod
    def read(cls, *paths: PathLike | Sequence[PathLike]) -> "FaultTree":
        """From the one or several files of a model."""
        lists: list[Any] = [path if isinstance(path, list | tuple) else [path] for path in paths]
        return cls(read_model(path for own in lists for path in own))

    def __repr__(self) -> str:
        model, groups = self._model, [*self._model.groups, *(group.name for group, _ in self._bound)]
        counts = f"{len(model.gates):,} gates, {len(model.basic_events):,} basic events"
        return f"FaultTree({counts}; tops: {listing(self.tops, 6) or 'none'}; groups: {listing(groups, 6) or 'none'})"

    @property
    def tops(self) -> list[str]:
        """What `quantify` takes by default: the gates that no other gate uses, the sequences and their sums."""
        return self._model.default_tops()

    def basic_events(self, mission_time: float | None = None) -> pd.DataFrame:
        """Each one's label, and its probability in the files, at the parameters' means."""
        known = probabilities(self._model, mission_time)
        rows = [(name, event.label, known.get(name, float("nan"))) for name, event in self._model.basic_events.items()]
        return pd.DataFrame(rows, columns=["name", "label", "probability"]).set_index("name")

    def with_group(self, fit: Fit, members: Names, replaces: Names = None, *, name: str | None = None) -> "FaultTree":
        """The tree with this fit's posterior on these basic events, given by name or by a unique label.

        `replaces` switches off the rolled-up common-cause events that the tree had for them, or a CCF group of
        its own. The same fit on other members is one state of knowledge; other fits are independent of it.
        """
        if not isinstance(fit, Fit):
            raise InputError(f"A group takes a fit, from a model's fit() or from load(); got {type(fit).__name__}.")
        members = _names("members", [m.strip() for m in members.split(",")] if isinstance(members, str) else members)
        shown = members if len(members) <= _MOST_MEMBERS_IN_NAME else (members[0], "...", members[-1])
        name, record = "+".join(shown) if name is None else str(name), fit.record
        if record.settings.test_interval is not None:
            raise InputError(
                f"Group '{name}': its fit holds averages over a test interval, and the average of a product is not "
                "the product of the averages. Fit again with `mission_time=` in place of `test_interval=`."
            )
        try:
            draws = record.exactly(), record.failure_chance(), record.exactly_at_means()
        except InputError as error:
            raise InputError(f"Group '{name}': {error}") from None
        bound = (*self._bound, (Group(name, members, *draws, _names("replaces", replaces)), fit))
        bind(self._model, [group for group, _ in bound], complete=False)
        return FaultTree(self._model, bound)

    def quantify(
        self,
        top: Names = None,
        *,
        failed: Names = None,
        working: Names = None,
        out_of_service: Names = None,
        replaces: Names = None,
        cut_sets: int = DEFAULT_CUT_SETS,
        mission_time: float | None = None,
        draws: int | None = None,
        seed: int | None = None,
        max_nodes: int | None = None,
        progress: bool | None = None,
    ) -> "TreeResult":
        """The exact probability of each `top` in every draw, and what drives it.

        Components seen `failed` or `working` inform on their partners; those `out_of_service` do not.
        `replaces` switches off further events. `mission_time` is the tree's: each fit has its own.
        """
        seed = check_seed(seed)
        draws = None if draws is None else check_whole("The number of draws", draws, 16, MAX_CELLS)
        groups = self._aligned(draws, seed)
        seen = {"failed": failed, "working": working, "out_of_service": out_of_service}
        tree = compile_tree(
            self._model,
            _names("top", top),
            groups,
            replaces=_names("replaces", replaces),
            assessment=Assessment(**{state: _names(state, names) for state, names in seen.items()}),
            mission_time=mission_time,
            max_nodes=max_nodes,
            progress=progress,
        )
        found = quantify(tree, groups, seed=seed, draws=draws, cut_sets=cut_sets, progress=progress)
        fits = {group.name: fit for group, fit in self._bound}
        result = TreeResult(found, as_written(tree) if fits or replaces else {}, tree, fits, seed)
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


class TreeResult:
    """The top events of a tree. With several, each table is for the `top` that is named, or else for all."""

    def __init__(
        self, found: Quantified, original: dict[str, float], tree: CompiledTree, fits: dict[str, Fit], seed: int
    ) -> None:
        self._found, self._original, self.seed = found, original, seed
        self.ok = all(fit.record.diagnostics.ok for fit in fits.values())
        """Whether every fit passed its diagnostics."""
        self.warnings = (*tree_tables.fit_warnings(tree, {n: fit.record for n, fit in fits.items()}), *found.warnings)
        self._inputs = tree_tables.inputs(tree, {name: fit.record for name, fit in fits.items()})
        self._given = tree_tables.conditions(tree)

    @property
    def tops(self) -> list[str]:
        return list(self._found.tops)

    def heading(self) -> str:
        """What was quantified, in a line."""
        draws = f"{self._found.draws:,} draws; seed {self.seed}" if self._found.draws > 1 else "nothing is uncertain"
        files = listing(file["name"] for file in self._inputs["files"])
        failure = [] if self.ok else ["a fit FAILED its diagnostics"]
        return "; ".join([f"Fault tree {files}", *self._given, draws, *failure])

    def __repr__(self) -> str:
        return f"{self.heading()}\n{self.summary().to_string(float_format='{:.4g}'.format)}"

    def summary(self) -> pd.DataFrame:
        """mean, sd and percentiles; `point`, with every parameter at its mean; the mean with `independent` members.

        `original` is the point value of the files alone, where they give one and something was changed.
        """
        return tree_tables.summary(self._found, self._original)

    def _named(self, top: str | None) -> str | None:
        if top is not None and top not in self.tops:
            raise unknown("top", top, self.tops)
        return self.tops[0] if len(self.tops) == 1 else top

    def _table(self, table: str, top: str | None) -> pd.DataFrame:
        name = self._named(top)
        if name is None:
            return tree_tables.of_all_tops(self._found, table)
        return getattr(self._found.tops[name], table).copy()

    def contributions(self, top: str | None = None) -> pd.DataFrame:
        """For each group: the top's mean, less its mean with that group's members independent."""
        return self._table("contributions", top)

    def variance_shares(self, top: str | None = None) -> pd.DataFrame:
        """Each source of uncertainty's first-order Sobol index, with its Monte Carlo standard error."""
        return self._table("variance_shares", top)

    def importance(self, top: str | None = None) -> pd.DataFrame:
        """Birnbaum, Fussell-Vesely and risk achievement worth of groups and basic events, at the parameters' means."""
        return self._table("importance", top)

    def cut_sets(self, top: str | None = None) -> pd.DataFrame:
        """The leading minimal cut sets, by component, each with its probability from all causes."""
        return self._table("cut_sets", top)

    def plot(self, top: str | None = None) -> "Figure":
        """One top and what drives it; or of several, all their intervals."""
        from bayes_ccf.output import tree_plots

        name, given = self._named(top), "; ".join(self._given)
        if name is None:
            return tree_plots.plot_tops(self.summary(), given, self.ok)
        return tree_plots.plot_top(self._found.tops[name], given, self.ok)

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The draws of `top` and `independent`, as ArviZ takes them."""
        return tree_tables.data_tree(self._found, {"about": self.heading()})

    def to_dict(self) -> dict[str, Any]:
        """What `bayes-ccf tree --json` prints."""
        run = {"seed": self.seed, "draws": self._found.draws, "diagnostics": {"ok": self.ok}}
        found = tree_tables.as_dict(self._found, self._original)
        return {"format": 1, **found, **run, "inputs": self._inputs, "warnings": list(self.warnings)}

    def save(self, folder: PathLike) -> list[Path]:
        """Write results.json, a CSV file for each table, draws.nc and tree.png. Returns their paths."""
        if os.path.exists(folder) and not os.path.isdir(folder):
            raise InputError(f"{folder} is a file, and the results need a folder. Choose another name.")
        sheets = {"summary": self.summary().assign(ok=self.ok).rename_axis("quantity")}
        sheets |= {table: tree_tables.of_all_tops(self._found, table) for table in tree_tables.TABLES}
        paths = [Path(folder, name) for name in ("results.json", "draws.nc", "tree.png")]
        write_text(paths[0], json.dumps(self.to_dict(), allow_nan=False, indent=1) + "\n")
        with atomic(paths[1]) as scratch:
            self.idata.to_netcdf(scratch, engine="h5netcdf")
        with atomic(paths[2]) as scratch:
            self.plot().savefig(scratch, format="png", dpi=130)
        for name, table in sheets.items():
            paths.append(Path(folder, f"{name}.csv"))
            write_csv(paths[-1], tree_tables.flat(table).reset_index())
        return paths
