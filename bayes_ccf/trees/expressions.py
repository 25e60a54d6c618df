"""The values of a model's expressions: with every deviate at its mean, or draw by draw."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, check_number, listing
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.model import Definition, Model, Node, in_order
from bayes_ccf.trees.operations import DEVIATES, OPERATIONS

DEFAULT_MISSION_TIME = 8760.0
MISSION_TIME = "system-mission-time"


class Expressions:
    """The parameters of a model, at one mission time."""

    def __init__(self, parameters: Mapping[str, Definition], mission_time: float | None) -> None:
        given = DEFAULT_MISSION_TIME if mission_time is None else mission_time
        self.mission_time = check_number("The mission time", given, high=1e15, above=True)
        self.bodies: dict[str, Node] = {}
        self.deviates: dict[str, Node] = {}
        self._inputs: dict[str, frozenset[str]] = {}
        self._means: dict[str, Any] = {}
        for name in in_order(parameters, "parameter"):
            if body := parameters[name].body:
                self.bodies[name], self._inputs[name] = body, self.inputs(body)

    def inputs(self, node: Node) -> frozenset[str]:
        """The deviates that it depends on, and MISSION_TIME if it depends on that."""
        found: set[str] = set()
        for part in node.walk():
            if part.tag == "parameter":
                found |= self._inputs[part.name]
            elif part.tag == MISSION_TIME:
                found.add(MISSION_TIME)
            elif part.tag in DEVIATES:
                found.add(part.name)
                self.deviates[part.name] = part
        return frozenset(found)

    def uncertain(self, node: Node) -> frozenset[str]:
        return self.inputs(node) - {MISSION_TIME}

    def at_means(self, node: Node) -> float:
        return float(self._value(node, self._mean, self._means, checked=True))

    def drawn(self, node: Node, draws: Mapping[str, Array], known: dict[str, Any]) -> Array:
        """From the deviates' `draws`. `known` keeps the parameters' values for the next call with the same draws."""
        return np.atleast_1d(self._value(node, lambda deviate: draws[deviate.name], known, checked=False))

    def draw(self, name: str, count: int, seed: int) -> Array:
        node = self.deviates[name]
        rng = np.random.default_rng(derived_seed(seed, "deviate", name))
        return DEVIATES[node.tag].draw(rng, count, *map(self.at_means, node.args))

    def probability(self, node: Node, what: str) -> float:
        value = self.at_means(node)
        if not 0 <= value <= 1:
            raise InputError(f"{node.place}: {what} is {value:.10g}, and must be from 0 to 1.")
        return value

    def _mean(self, node: Node) -> float:
        deviate, args = DEVIATES[node.tag], [np.float64(self.at_means(arg)) for arg in node.args]
        if not np.isfinite(args).all() or not deviate.valid(*args):
            raise _refusal(node, deviate.needs, args)
        return deviate.mean(*args)

    def _value(self, node: Node, deviate: Callable[[Node], Any], known: dict[str, Any], checked: bool) -> Any:
        def value(part: Node) -> Any:
            if part.tag == "parameter":
                return known[part.name]
            if part.tag in DEVIATES:
                return np.asarray(deviate(part), dtype=float)
            if part.tag not in OPERATIONS:
                return np.float64(self.mission_time if part.tag == MISSION_TIME else part.numbers[0])
            operation, args = OPERATIONS[part.tag], list(map(value, part.args))
            if checked and operation.valid and not operation.valid(*args):
                raise _refusal(part, operation.needs, args)
            return np.asarray(operation.apply(*args), dtype=float)

        # A chain of parameters can be longer than Python's stack is deep.
        waiting = node.references("parameter")
        with np.errstate(all="ignore"):
            while waiting:
                name = waiting.pop()
                if name in known:
                    continue
                if missing := [used for used in self.bodies[name].references("parameter") if used not in known]:
                    waiting += [name, *missing]
                else:
                    known[name] = value(self.bodies[name])
            return value(node)


def _refusal(node: Node, needs: str, args: list[Any]) -> InputError:
    return InputError(f"{node.place}: <{node.tag}> needs {needs}; got {listing(f'{float(arg):g}' for arg in args)}.")


def probabilities(model: Model, mission_time: float | None = None) -> dict[str, float]:
    """Each basic event's probability at the parameters' means. One that has no expression is left out."""
    expressions = Expressions(model.parameters, mission_time)
    return {
        name: expressions.probability(event.body, f"the probability of '{name}'")
        for name, event in model.basic_events.items()
        if event.body
    }
