"""A study once it is checked: what is to be fitted, and on which tree."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import systems
from bayes_ccf.modelling.model import Recipe
from bayes_ccf.modelling.settings import Settings
from bayes_ccf.trees.binding import Assessment
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.model import Model

Job = tuple[Recipe, Evidence, Settings]


@dataclass(frozen=True)
class GroupPlan:
    """`options` are its keys and the defaults that apply. `job` is an error if the group's data are at fault.

    `members` and `replaces` are the tree's full names, where there is a tree.
    """

    name: str
    options: dict[str, Any]
    job: Job | InputError
    members: tuple[str, ...] = ()
    replaces: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def stand_in(self) -> Group:
        """For binding and compiling, which need no draws."""
        chance = np.array([0.5])
        exactly = systems.independent(len(self.members), chance)
        return Group(self.name, self.members, exactly, chance, exactly[0], self.replaces)


@dataclass(frozen=True)
class TreePlan:
    model: Model
    options: dict[str, Any]
    assessment: Assessment


@dataclass(frozen=True)
class Plan:
    """`files` has the SHA-256 of every file that was read, by its path from the study file's folder."""

    path: Path
    title: str
    groups: dict[str, GroupPlan]
    tree: TreePlan | None
    files: dict[str, str]
    seed: int | None = None
    draws: int | None = None
    fails: int | None = None
    warnings: tuple[str, ...] = ()

    def checksum(self, written: str) -> str:
        return self.files[os.path.normpath(written)]

    @property
    def paths(self) -> dict[str, str]:
        """The name of each file in the study, by its path from the working folder."""
        return {str(self.path.parent / name): name for name in self.files}

    @property
    def bound(self) -> list[GroupPlan]:
        """The groups in the tree, by name, so that their order in the file cannot matter."""
        return [group for _, group in sorted(self.groups.items()) if group.members and self.tree]
