"""A study once it is checked: what is to be fitted, and on which tree."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import systems
from bayes_ccf.specification import Specification
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import LogicModel

Job = tuple[Specification, Evidence, Settings]
"""All that one fit needs."""


@dataclass(frozen=True, eq=False)
class GroupLog:
    """A group's part of a failure log, so that a reviewer can trace its figures to the plant's records."""

    evidence: Evidence
    size: int
    components: tuple[str, ...]
    failure_mode: str | None

    @property
    def window(self) -> float:
        """Records within so many days of the first of them were joined as one event."""
        return self.evidence.window or 0.0

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each event: its record numbers, dates and components, its vector, and what it adds to each n[k]."""
        table = self.evidence.impact(self.size)
        plant = ["plant"] if len(self.evidence.plants) > 1 else []
        added = [f"n[{k}]" for k in range(1, self.size + 1)]
        return table[["event", *plant, "records", "date", "components", "vector", *added]]

    @cached_property
    def near_misses(self) -> pd.DataFrame:
        """The pairs of records that came close to being one event."""
        return self.evidence.near_misses()


@dataclass(frozen=True)
class GroupPlan:
    """One group of a study, ready to be fitted."""

    name: str
    options: dict[str, Any]
    """Its own keys, and the defaults that apply to it."""
    job: Job | InputError
    """An error if the group's data are at fault."""
    members: tuple[str, ...] = ()
    """Basic events, by the tree's full names where there is a tree. So are those in `replaces`."""
    replaces: tuple[str, ...] = ()
    size: int | None = None
    """None if only the data give it. It may be above the number of members."""
    fails: int | None = None
    """How many members must fail for the group to be lost. None means all."""
    common_only: bool = False
    other_models: tuple[Specification, ...] = ()
    """If there are any, the group's fit is the average of the job's model and these."""
    log: GroupLog | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def has_whole_table(self) -> bool:
        """Whether its data are a whole table, and not some rows of one that other groups take rows from too."""
        return "data" in self.options and not {"by", "components", "failure_mode"} & self.options.keys()

    def criterion(self, size: int) -> int:
        """How many members must fail for the group to be lost, given the size of its fit."""
        return self.fails or len(self.members) or size

    def stand_in(self) -> Group:
        """The group with arbitrary probabilities, for binding and compiling, which need no draws."""
        chance = np.array([0.5])
        exactly = systems.independent(self.size or len(self.members), chance)
        return Group(
            name=self.name,
            members=self.members,
            exactly=exactly,
            q_total=chance,
            exactly_at_means=exactly[0],
            replaces=self.replaces,
            common_only=self.common_only,
            fails=self.fails,
        )


@dataclass(frozen=True)
class TreePlan:
    """The logic model, the keys of the study's [tree], and the states that they set."""

    model: LogicModel
    options: dict[str, Any]
    assessment: Assessment
    files: tuple[str, ...] = ()
    """The names in the study of all the files that the model was read from."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A whole study, checked and ready to run."""

    path: Path
    title: str
    groups: dict[str, GroupPlan]
    tree: TreePlan | None
    files: dict[str, str]
    """The SHA-256 of every file that was read, by its path from the study file's folder."""
    seed: int | None = None
    draws: int | None = None
    fails: int | None = None
    """With no tree: the exported model gets a gate for each group, that at least so many fail."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    record_count: int = 0
    """How many records the plant's log has."""
    untaken: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The records of that log that no group took, each with the reason."""

    def checksum(self, written: str) -> str:
        """The SHA-256 of a file, by its path as the study writes it. For a pattern, one over all the tree's files."""
        name = os.path.normpath(written)
        if name in self.files:
            return self.files[name]
        checksums = [self.files[file] for file in (self.tree.files if self.tree else ())]
        return hashlib.sha256(" ".join(checksums).encode()).hexdigest()

    @property
    def paths(self) -> dict[str, str]:
        """The name of each file in the study, by its path from the working folder."""
        return {str(self.path.parent / name): name for name in self.files}

    @property
    def bound(self) -> list[GroupPlan]:
        """The groups in the tree, by name, so that their order in the file cannot matter."""
        return [group for _, group in sorted(self.groups.items()) if group.members and self.tree]
