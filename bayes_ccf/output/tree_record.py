"""One quantification of a tree with what went into it, as JSON and as a folder of files."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_ccf import files
from bayes_ccf.errors import InputError, Note, listing
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.output import basic_event_files, basic_events, tree_tables
from bayes_ccf.output.sheets import write_csv
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.results import Quantified


@dataclass(frozen=True, eq=False)
class TreeRecord:
    """`fits` are by the name of their group. `original` has the point values of the files alone.

    `draws` and `cut_sets` are the numbers that were asked for.
    """

    tree: CompiledTree
    groups: Sequence[Group]
    fits: Mapping[str, Posterior]
    quantified: Quantified
    original: Mapping[str, float]
    seed: int
    draws: int | None
    cut_sets: int

    @property
    def ok(self) -> bool:
        return all(fit.diagnostics.ok for fit in self.fits.values())

    @cached_property
    def basic_events(self) -> pd.DataFrame:
        tree = self.tree
        groups = [
            basic_events.FittedGroup(
                group.name,
                self.fits[group.name],
                tree.binding.members[group.name],
                tree.binding.replaces[group.name],
                fails=group.fails,
                common_only=group.common_only,
            )
            for group in self.groups
        ]
        return basic_events.table(
            groups, tree.model, mission_time=tree.mission_time, replaces=tree.replaced_for_no_group
        )

    @cached_property
    def messages(self) -> tuple[str, ...]:
        """The warnings and the notes."""
        return (
            *tree_tables.fit_warnings(self.tree, self.fits),
            *self.quantified.warnings,
            *basic_events.warnings(self.basic_events),
            *self.quantified.notes,
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(message for message in self.messages if isinstance(message, Note))

    def heading(self) -> str:
        count = self.quantified.draws
        parts = [
            f"Fault tree {listing(tree_tables.file_names(self.tree), 3)}",
            *tree_tables.conditions(self.tree),
            f"{count:,} draws; seed {self.seed}" if count > 1 else "nothing is uncertain",
        ]
        if not self.ok:
            parts.append("a fit FAILED its diagnostics")
        return "; ".join(parts)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            **tree_tables.as_dict(self.quantified, self.original),
            "basic_events": basic_events.as_records(self.basic_events),
            "seed": self.seed,
            "draws": self.quantified.draws,
            "diagnostics": {"ok": self.ok},
            "inputs": tree_tables.inputs(self.tree, self.fits),
            "warnings": list(self.messages),
            "notes": list(self.notes),
        }

    def write(self, folder: files.PathLike) -> tuple[list[Path], list[str]]:
        """Returns the paths, and the messages about the files to import."""
        from bayes_ccf.output import tree_plots

        if os.path.exists(folder) and not os.path.isdir(folder):
            raise InputError(f"{folder} is a file, and the results need a folder. Choose another name.")
        results = self.to_dict()
        imports = None
        if self.groups:
            imports = basic_event_files.prepare(self.basic_events, self.tree, self.quantified, self.tree.leading)
            results["import"] = imports.to_dict()
        tops = list(self.quantified.tops.values())
        conditions = "; ".join(tree_tables.conditions(self.tree))
        if len(tops) == 1:
            figure = tree_plots.plot_top(tops[0], conditions, self.ok)
        else:
            figure = tree_plots.plot_tops(tree_tables.summary(self.quantified, detailed_only=True), conditions, self.ok)
        draws = tree_tables.data_tree([top for top in tops if top.has_details], {"about": self.heading()})
        paths = [Path(folder, name) for name in ("results.json", "draws.nc", "tree.png")]
        with files.together():
            files.write_text(paths[0], json.dumps(results, allow_nan=False, indent=1) + "\n")
            with files.buffered(paths[1]) as stream:
                draws.to_netcdf(stream, engine="h5netcdf")
            with files.buffered(paths[2]) as stream:
                figure.savefig(stream, format="png", dpi=130)
            for name, table in tree_tables.sheets(self.quantified, self.original, self.ok).items():
                paths.append(Path(folder, f"{name}.csv"))
                write_csv(paths[-1], table)
            if imports is not None:
                paths += basic_event_files.write(folder, self.basic_events, imports)
        return paths, [] if imports is None else imports.messages
