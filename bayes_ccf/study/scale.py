"""Where a group's Q_total comes from, and whether it is a probability per demand or a rate per hour.

A plain number does not say which it is: a mission time or a test interval makes it a rate. Real studies mix groups
that start with groups that run, so a default time must not do that against what else is known of the group.
"""

import math
import re
from dataclasses import dataclass, field

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.priors.distributions import Scalar, is_proper
from bayes_ccf.priors.entries import entry_from
from bayes_ccf.priors.prior import Prior
from bayes_ccf.study.options import GroupOptions
from bayes_ccf.study.plan import GroupPlan, TreePlan
from bayes_ccf.trees.expressions import DEFAULT_MISSION_TIME, MISSION_TIME, Expressions
from bayes_ccf.trees.model import Node

_TIMES = ("mission_time", "test_interval")
_SCALE_PARAMETERS = {"Q_total", "Q", "lambda", "shell_weight"}
"""A prior on one of these says how often components fail."""
_FAILURE_MODES = {
    DEMANDS: re.compile(r"fail(s|ure)? to (re)?(start|open|close|transfer|stop|seat)|demand-based", re.IGNORECASE),
    HOURS: re.compile(r"to (load and )?run|to remain|plug|spurious|leak|loss of|rate-based", re.IGNORECASE),
}
_FAR_APART = 3
_NOT_RARE = 0.1
_NO_AVERAGES = (
    "A group with a test interval cannot go in the tree: the average of a product is not the product of the averages. "
    "Give it group_size in place of members, or mission_time in place of test_interval."
)


@dataclass
class Scale:
    """Settles one group's Q_total, by changing its `options`. `entry` is the prior that its `q_total` names."""

    group: GroupPlan
    options: GroupOptions
    prior: Prior | None
    entry: Prior | None
    evidence: Evidence
    tree: TreePlan | None
    """None if the group is in no tree."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def settle(self) -> None:
        """Drop the defaults that do not apply, fill in what the tree gives, and refuse what contradicts itself."""
        options = self.options
        if self.prior is None and self.evidence.table_prior:
            self.prior = Prior.load(self.evidence.table_prior)
        units = self._stated_units()
        if not self._is_stated() or len(self.evidence.records) or DEMANDS in units:
            options.drop_defaults(*_TIMES, "schedule", "target")
        self._check_unit_of_column()
        if self.tree and "test_interval" in options:
            raise InputError(_NO_AVERAGES)
        if self.tree and not self._is_stated():
            self._take_from_tree(self.tree)
        elif not units and any(key in options for key in _TIMES):
            self._check_taken_as_rate()
        if not isinstance(options.get("q_total"), float):
            options.drop_defaults("q_error_factor")
        if not (self.evidence.exposure and self._has_distribution()):
            options.drop_defaults("update_q_total")

    def _has_distribution(self) -> bool:
        """Whether the study gives Q_total a distribution, which an exposure could update."""
        if "q_total" in self.options:
            return not isinstance(self.options.get("q_total"), float) or "q_error_factor" in self.options
        return self.prior is not None and "Q_total" in self.prior.parameters

    def _is_stated(self) -> bool:
        """Whether the study or the data say how often the components fail."""
        in_prior = self.prior is not None and not _SCALE_PARAMETERS.isdisjoint(self.prior.parameters)
        return "q_total" in self.options or in_prior or bool(self.evidence.exposure or len(self.evidence.records))

    def _stated_units(self) -> set[str]:
        """What the data, the generic entry and a sheet's column say that Q_total is per."""
        source = self.entry or self.prior
        units = {self.evidence.unit, source.unit if source else None, self._unit_of_column()}
        return {unit for unit in units if unit}

    def _unit_of_column(self) -> str | None:
        return self.options.q_total_unit if "q_total" in self.options and self.entry is None else None

    def _check_unit_of_column(self) -> None:
        is_rate = self.evidence.unit == HOURS or any(key in self.options for key in _TIMES)
        if self._unit_of_column() == DEMANDS and is_rate:
            raise InputError(
                "The sheet says that q_total is per demand, but this group has hours, a mission time or a test "
                "interval. Leave those out, or take the unit off the column."
            )
        if self._unit_of_column() == HOURS and not is_rate:
            raise InputError("The sheet says that q_total is per hour. Give `mission_time=` or `test_interval=`.")

    def _check_taken_as_rate(self) -> None:
        """For a Q_total with no unit of its own, which a time makes a rate."""
        mean = self._stated_mean()
        if mean is None:
            return
        key = max((key for key in _TIMES if key in self.options), key=self.options.get)
        hours = self.options.get(key)
        is_by_default = self.options.stated.isdisjoint(_TIMES)
        template = template_unit(self.prior)
        taken = f"Its q_total is taken as a rate, {mean:g} per hour"
        if is_by_default and (objection := self._objection(mean, hours, template)):
            raise InputError(
                f"The default `{key}=` would make its q_total, {mean:g}, a rate per hour, but {objection}. "
                f"Move `{key}=` from the defaults to the groups whose q_total is a rate."
            )
        if mean * hours > _NOT_RARE:
            self.warnings.append(
                f"{taken}, which is not rare over its `{key}=` of {hours:,g} hours: a component fails with "
                f"probability {-math.expm1(-mean * hours):.3g}. If it is a probability, give this group no `{key}=`."
            )
        elif template == DEMANDS and key == "mission_time":
            self.warnings.append(
                f"{taken}, as it has a `{key}=`, though its prior is for failures on demand. "
                f"If it is a probability, leave `{key}=` out."
            )
        elif is_by_default:
            is_sure = template == HOURS or self.tree is not None and self._members_probability(self.tree) is not None
            (self.notes if is_sure else self.warnings).append(f"{taken}, since the default `{key}=` applies to it.")

    def _objection(self, mean: float, hours: float, template: str | None) -> str | None:
        """What shows that a Q_total is a probability, if anything does."""
        if template == DEMANDS and self.prior:
            return f"its prior, {self.prior.label}, is for failures on demand"
        in_tree = self._members_probability(self.tree) if self.tree else None
        if in_tree is None:
            return None
        as_probability = abs(math.log(mean / in_tree))
        as_rate = abs(math.log(-math.expm1(-mean * hours) / in_tree))
        if as_rate > max(as_probability, math.log(_FAR_APART)):
            return f"its members have the probability {in_tree:g} in the tree"
        return None

    def _stated_mean(self) -> float | None:
        stated = self.options.get("q_total")
        if isinstance(stated, float):
            return stated
        distribution: object
        if isinstance(stated, dict):
            distribution = entry_from("Q_total", stated)
        else:
            source = self.entry or self.prior
            distribution = source.parameters.get("Q_total") if source else None
        return distribution.mean if isinstance(distribution, Scalar) and is_proper(distribution) else None

    def _members_probability(self, tree: TreePlan) -> float | None:
        """The mean of the members' probabilities in the tree, if they have any above 0."""
        values = _MembersInTree(self.group, tree).probabilities.values()
        return sum(values) / len(values) if sum(values) else None

    def _take_from_tree(self, tree: TreePlan) -> None:
        if "mission_time" in self.options:
            raise InputError("A mission time needs a rate, and the tree has probabilities. Give q_total.")
        members = _MembersInTree(self.group, tree)
        self.options.values["q_total"] = members.one_probability()
        self.notes.append("Q_total is the members' probability in the tree.")
        if "q_error_factor" not in self.options and members.are_uncertain():
            self.warnings.append(
                "It takes only the mean of its members' deviate in the tree, so its uncertainty is understated. "
                "Give it q_error_factor or q_total."
            )
        if "mission_time" not in tree.options and members.use_mission_time():
            self.warnings.append(
                f"It takes its members' probability over {DEFAULT_MISSION_TIME:,.0f} hours, "
                "as the tree has no mission_time."
            )


def template_unit(prior: Prior | None) -> str | None:
    """Whether a prior's title names a failure on demand or in time. None if it names neither, or both."""
    units = [unit for unit, words in _FAILURE_MODES.items() if prior and words.search(prior.title)]
    return units[0] if len(units) == 1 else None


class _MembersInTree:
    """What the tree's own files say of a group's members."""

    def __init__(self, group: GroupPlan, tree: TreePlan) -> None:
        model = tree.model
        self.expressions = Expressions(model.parameters, tree.options.get("mission_time"))
        of_file_groups = {name: one.distribution for one in model.groups.values() for name in one.members}
        self.names = [model.shown(name) for name in group.members]
        self.nodes: dict[str, Node] = {}
        for name in group.members:
            if node := model.basic_events[name].body or of_file_groups.get(name):
                self.nodes[model.shown(name)] = node
        self.probabilities = {
            name: self.expressions.probability(node, f"'{name}'") for name, node in self.nodes.items()
        }

    def one_probability(self) -> float:
        lowest = min(self.probabilities.values(), default=0)
        highest = max(self.probabilities.values(), default=0)
        if len(self.probabilities) < len(self.names) or highest - lowest > 1e-9 * highest or not 0 < highest < 1:
            listed = listing(f"{name} {self.probabilities.get(name, 'none')}" for name in self.names)
            raise InputError(
                "With no q_total and no exposure, the members need one probability in the tree, between 0 and 1. "
                f"They have: {listed}. Give q_total."
            )
        return float(highest)

    def are_uncertain(self) -> bool:
        return any(map(self.expressions.uncertain, self.nodes.values()))

    def use_mission_time(self) -> bool:
        return any(MISSION_TIME in self.expressions.inputs(node) for node in self.nodes.values())
