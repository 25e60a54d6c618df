"""What a run of a study holds, for the report and the tables to be made from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse

import pandas as pd

from bayes_ccf.analyses.batch import Groups
from bayes_ccf.errors import Note
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.study import review
from bayes_ccf.study.group_fits import fit_group
from bayes_ccf.study.hand_figure import HandFigure, hand_figure
from bayes_ccf.study.plan import Plan
from bayes_ccf.study.sharing import SharedEntry
from bayes_ccf.study.wording import all_for_study, named_groups
from bayes_ccf.trees.compiled import CompiledTree
from bayes_ccf.trees.groups import Group
from bayes_ccf.trees.quantify import Quantified


@dataclass(frozen=True)
class Coverage:
    """What the headline figures of one top cover, and what they leave out."""

    groups: tuple[str, ...]
    """The groups under the top. Only these are made independent in its `independent` figure."""
    other_ccf_events: tuple[str, ...]
    """The model's own common-cause events under the top, which no group replaced."""
    without_any_ccf: float | None
    """The point value with those events off too. None if there are none."""
    uncertain_events: int
    """How many basic events under the top have a distribution."""
    point_events: int
    """How many have only a point value."""
    uncertain_part: float
    """The share of the point value that needs an uncertain event to fail. The interval covers only that share."""


@dataclass(frozen=True, eq=False)
class TreeRun:
    """The study's groups, carried through its tree."""

    compiled: CompiledTree
    groups: list[Group]
    result: Quantified
    original: dict[str, float]
    """Each top's point value in the files alone."""
    cases: pd.DataFrame
    """The tops under other assumptions. A case that could not be fitted has `ok` False, and its `fault`."""
    ok: bool
    """Whether every fit in the tree passed its diagnostics."""
    leading: str
    """The top that leads the report."""
    coverage: dict[str, Coverage] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def effects(self) -> dict[str, float]:
        """For each group under the leading top, the share of that top which needs one of its members to fail."""
        importance = self.result.tops[self.leading].importance
        if not len(importance):
            return {}
        shares = importance["fussell_vesely"].abs().fillna(0)
        is_group = importance["kind"] == "group"
        effects = shares[is_group].to_dict()
        of_events = shares[~is_group].to_dict()
        for group in self.groups:
            # A cut-set list has no groups, but only events with new values. Their shares add up to an upper bound.
            of_its_events = sum(of_events.get(event, 0.0) for event in (*group.members, *group.replaces))
            effects.setdefault(group.name, min(of_its_events, 1.0))
        return effects


@dataclass(frozen=True, eq=False)
class Run:
    """One run of a study."""

    plan: Plan
    groups: Groups
    draws: int
    shared: dict[str, dict[str, SharedEntry]]
    """For each fitted group, the generic entries that it takes unchanged."""
    thinned: frozenset[str]
    """These groups' fits have the summary of all their draws, but keep few of them: use `whole_fit`."""
    tree: TreeRun | None = None
    tree_faults: list[str] = field(default_factory=list)

    @property
    def faults(self) -> list[str]:
        """What could not be done."""
        return [*self.groups.faults, *self.tree_faults]

    @property
    def ok(self) -> bool:
        """Whether all was done, and every fit passed its diagnostics."""
        return self.groups.ok and not self.tree_faults

    def whole_fit(self, name: str) -> Posterior:
        """A group's fit with all its draws."""
        if name not in self.thinned:
            return self.groups.fits[name]
        return fit_group(self.plan.groups[name], self.groups.seed, self.draws).fit

    def answer(self, name: str) -> str:
        """The result name that leads a fitted group: the chance that it is lost, by its own criterion."""
        return review.answer(self.plan.groups[name], self.groups.fits[name])

    def hand_figure(self, name: str) -> HandFigure | None:
        """The customary estimate of a group's Q_total, if its fit updates a prior on that."""
        return hand_figure(self.groups.fits[name])

    def effect(self, name: str) -> float | None:
        """The share of the leading top that needs a member of this group to fail. None if it is in no tree."""
        if self.tree is None or not self.plan.groups[name].members or name in self.groups.errors:
            return None
        return self.tree.effects.get(name, 0.0)

    @cached_property
    def attention(self) -> list[review.Concern]:
        """The flagged groups: the grave ones first, and then by their effect on the leading top."""
        flags = {name: [review.FAILED] for name in self.groups.errors}
        flags |= {name: review.flags(fit, self.answer(name)) for name, fit in self.groups.fits.items()}
        return review.ranked(
            review.Concern(name, tuple(flags[name]), self.effect(name)) for name in flags if flags[name]
        )

    def group_warnings(self, name: str) -> list[str]:
        """What a reader should know before relying on one fitted group."""
        return all_for_study(filterfalse(review.repeats_a_flag, self.groups.fits[name].cautions))

    def group_notes(self, name: str) -> list[str]:
        """What was assumed for one fitted group."""
        fit = self.groups.fits[name]
        return all_for_study([*fit.notes, *filter(review.repeats_a_flag, fit.cautions)])

    @cached_property
    def warnings(self) -> list[str]:
        """All the warnings: the study's and the tree's, then the groups' by their effect on the leading top."""
        of_study = [message for message in self._of_study() if not isinstance(message, Note)]
        return all_for_study([*of_study, *self._of_groups(self.group_warnings), *self._resting_on_priors()])

    @cached_property
    def notes(self) -> list[str]:
        """All the plain statements of what was assumed, in the same order."""
        of_study = [message for message in self._of_study() if isinstance(message, Note)]
        return all_for_study([*of_study, *self._of_groups(self.group_notes)])

    def _of_study(self) -> list[str]:
        """The messages about the study file and its tree. Each plain statement among them is a `Note`."""
        messages = [*self.plan.warnings, *map(Note, self.plan.notes)]
        if self.tree:
            messages += [*self.tree.warnings, *map(Note, self.tree.notes)]
        return messages

    def _resting_on_priors(self) -> list[str]:
        """One warning for all the groups that matter, have data, and still owe their answer to the prior."""
        named = []
        for concern in self.attention:
            if concern.matters and review.DOMINATED in concern.flags and review.GENERIC not in concern.flags:
                part = self.groups.fits[concern.group].diagnostics.prior_part[self.answer(concern.group)]
                named.append(f"{concern.group} ({part:.0%})")
        if not named:
            return []
        return [
            f"In spite of the plant's data, most of the answer comes from the prior for {named_groups(named, 6)}. "
            "Check that each prior suits its equipment."
        ]

    def _of_groups(self, messages_of: Callable[[str], list[str]]) -> list[str]:
        """Each message once, after the names of the groups that it is about."""
        fits = self.groups.fits
        groups_by_message: dict[str, list[str]] = {}
        for name in sorted(fits, key=lambda name: (fits[name].diagnostics.ok, -(self.effect(name) or 0))):
            for message in messages_of(name):
                groups_by_message.setdefault(message, []).append(name)
        return [f"{named_groups(names)}: {message}" for message, names in groups_by_message.items()]
