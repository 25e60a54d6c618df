"""Warnings where SCRAM and the Open-PSA specification read a file differently. We read it as SCRAM does."""

from collections.abc import Iterable

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.formulas import factors
from bayes_ccf.trees import file_groups
from bayes_ccf.trees.expressions import Expressions
from bayes_ccf.trees.model import FileGroup, Node


def in_expressions(bodies: Iterable[Node], expressions: Expressions) -> list[str]:
    """At most one warning for the histograms, and one for <mod>."""
    nodes = [node for body in bodies for node in body.walk() if node.tag in ("histogram", "mod")]
    histograms = list(dict.fromkeys(node for node in nodes if node.tag == "histogram"))
    remainders = list(dict.fromkeys(node for node in nodes if node.tag == "mod" and _may_be_cut(node, expressions)))
    warnings = []
    if histograms:
        warnings.append(
            f"{_places(histograms)}: a <histogram> is read as in SCRAM, where a bin gives its upper edge and its "
            "weight. The Open-PSA specification reads it otherwise: the edges give the weights, and the second "
            f"number is the value.{_both_means(histograms[0], expressions)} Check which the file means."
        )
    if remainders:
        warnings.append(
            f"{_places(remainders)}: <mod> drops its arguments' fractions, as in SCRAM. The Open-PSA specification "
            "does not say so. Check which the file means."
        )
    return warnings


def _places(nodes: list[Node]) -> str:
    return nodes[0].place if len(nodes) == 1 else f"{nodes[0].place} and {len(nodes) - 1} more"


def _arguments(node: Node, expressions: Expressions) -> list[float] | None:
    """The values of its arguments, or None if they have none until a path or a mission time is known."""
    if any(part.tag.startswith("test-") for part in node.walk()):
        return None
    try:
        expressions.at_means(node)
        return [expressions.at_means(arg) for arg in node.args]
    except InputError:
        return None


def _may_be_cut(remainder: Node, expressions: Expressions) -> bool:
    values = _arguments(remainder, expressions)
    return values is None or bool(expressions.inputs(remainder)) or not all(value.is_integer() for value in values)


def _both_means(histogram: Node, expressions: Expressions) -> str:
    values = _arguments(histogram, expressions)
    if values is None:
        return ""
    specified = np.average(values[2::2], weights=np.diff([values[0], *values[1::2]]))
    return f" Its mean is {expressions.at_means(histogram):.4g} here, and would be {specified:.4g}."


def in_groups(groups: Iterable[FileGroup], expressions: Expressions) -> list[str]:
    """A warning for each phi-factor group whose members' events add up to more than its distribution."""
    warnings = []
    for group in groups:
        if group.model == "phi-factor":
            sets = factors.sets_containing_one(len(group.members))
            phi = {level: expressions.at_means(node) for level, node in group.factors}
            excess = sum(sets[level - 1] * share for level, share in phi.items())
            if excess > 1 + file_groups.PHI_TOLERANCE:
                warnings.append(
                    f"{group.place}: as in SCRAM, each set of k members of '{group.name}' gets the whole phi factor of "
                    f"its level, so a member's total is {excess:.4g} times the group's distribution. By the Open-PSA "
                    "specification, a member's factors should add up to 1. Check which the file means."
                )
    return warnings
