"""The values of a model's expressions: with every deviate at its mean, or draw by draw."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_ccf.errors import InputError, check_number, listing
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.seeds import derived_seed
from bayes_ccf.trees.model import Definition, LogicModel, Node, in_order
from bayes_ccf.trees.operations import DEVIATES, OPERATIONS, QUANTILES, since_test

DEFAULT_MISSION_TIME = 8760.0
MISSION_TIME = "system-mission-time"
_POINTS_IN_AN_INTERVAL = 400


class Expressions:
    """The parameters of a model, at one mission time."""

    def __init__(self, parameters: Mapping[str, Definition], mission_time: float | None) -> None:
        hours = DEFAULT_MISSION_TIME if mission_time is None else mission_time
        self.mission_time = check_number("The mission time", hours, high=1e15, above=True)
        self.bodies: dict[str, Node] = {}
        self.deviates: dict[str, Node] = {}
        self._inputs: dict[str, frozenset[str]] = {}
        self._means: dict[str, Any] = {}
        for name in in_order(parameters, "parameter"):
            if body := parameters[name].body:
                self.bodies[name] = body
                self._inputs[name] = self.inputs(body)

    def inputs(self, node: Node) -> frozenset[str]:
        """The deviates that it depends on, and MISSION_TIME if it depends on that."""
        inputs: set[str] = set()
        for part in node.walk():
            if part.tag == "parameter":
                inputs |= self._inputs[part.name]
            elif part.tag == MISSION_TIME:
                inputs.add(MISSION_TIME)
            elif part.tag in DEVIATES:
                inputs.add(part.name)
                self.deviates[part.name] = part
        return frozenset(inputs)

    def uncertain(self, node: Node) -> frozenset[str]:
        """The deviates that it depends on."""
        return self.inputs(node) - {MISSION_TIME}

    def at_means(self, node: Node) -> float:
        """Its value with every deviate at its mean. One that is not a number is refused."""
        value = self._at_means(node)
        if math.isnan(value):
            raise InputError(self._why_no_number(node))
        return value

    def _at_means(self, node: Node) -> float:
        return float(self._value(node, self._mean, self._means, checked=True))

    def _why_no_number(self, node: Node) -> str:
        """Name the operation in which a NaN began."""
        while True:
            parts = [self.bodies[node.name]] if node.tag == "parameter" else node.args
            values = [self._at_means(part) for part in parts]
            culprit = next((part for part, value in zip(parts, values) if math.isnan(value)), None)
            if culprit is None:
                return (
                    f"{node.place}: {node.tag}({listing(f'{value:g}' for value in values)}) is not a number. Mend it."
                )
            node = culprit

    def reached(self, node: Node) -> Iterator[Node]:
        """Every part of an expression, and of the parameters that it uses."""
        seen: set[str] = set()
        waiting = [node]
        while waiting:
            for part in waiting.pop().walk():
                yield part
                if part.tag == "parameter" and part.name not in seen:
                    seen.add(part.name)
                    waiting.append(self.bodies[part.name])

    def drawn(self, node: Node, draws: Mapping[str, Array], known: dict[str, Any]) -> Array:
        """From the deviates' `draws`. `known` keeps the parameters' values for the next call with the same draws."""
        return np.atleast_1d(self._value(node, lambda deviate: draws[deviate.name], known, checked=False))

    def draw(self, name: str, count: int, seed: int) -> Array:
        """Draws of one deviate. They depend on its name or its correlation class, and on nothing else in the model."""
        node = self.deviates[name]
        args = map(self.at_means, node.args)
        if node.correlation:
            levels = np.random.default_rng(derived_seed(seed, "correlation class", node.correlation)).random(count)
            return QUANTILES[node.tag](levels, *args)
        rng = np.random.default_rng(derived_seed(seed, "deviate", name))
        return DEVIATES[node.tag].draw(rng, count, *args)

    def probability(self, node: Node, what: str) -> float:
        """Its value at the means, which must be from 0 to 1. `what` names it in the error."""
        value = self._at_means(node)
        if not 0 <= value <= 1:
            cause = [self._why_no_number(node)] if math.isnan(value) else []
            raise InputError(f"{node.place}: {what} is {value:.10g}, and must be from 0 to 1.", *cause)
        return value

    def _mean(self, node: Node) -> float:
        deviate = DEVIATES[node.tag]
        args = [np.float64(self.at_means(arg)) for arg in node.args]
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
            operation = OPERATIONS[part.tag]
            args = list(map(value, part.args))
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


def probabilities(model: LogicModel, mission_time: float | None = None) -> dict[str, float]:
    """Each basic event's probability at the parameters' means. One that has no expression is left out."""
    expressions = Expressions(model.parameters, mission_time)
    return {
        name: expressions.probability(event.body, f"the probability of '{name}'")
        for name, event in model.basic_events.items()
        if event.body
    }


def instant_warnings(events: Mapping[str, Node], expressions: Expressions) -> list[str]:
    """A warning if some of these events are tested periodically, since a top then holds at one instant only."""
    tests = {}
    for name, body in events.items():
        if test := next((part for part in expressions.reached(body) if part.tag == "periodic-test"), None):
            tests[name] = _instant_and_average(test, expressions)
    if not tests:
        return []
    furthest = max(tests, key=lambda name: abs(tests[name].instant - tests[name].average))
    tested = tests[furthest]
    moment = "after its last test" if tested.time > tested.first else "from the start, before its first test"
    return [
        f"{listing(tests, 5)}: tested periodically, so the result is for one instant, and is no average over time. "
        f"At {tested.time:,g} hours, {furthest} is {tested.since:,g} hours {moment}: its unavailability is "
        f"{tested.instant:.3g} then, and {tested.average:.3g} averaged over a test interval. "
        "Try other values of `mission_time=` to see the cycle."
    ]


class _Tested(NamedTuple):
    time: float
    first: float
    since: float
    instant: float
    average: float


def _instant_and_average(test: Node, expressions: Expressions) -> _Tested:
    """A periodic test's value at its time, and its average over the interval that this is in, or else the first."""
    *rates, interval, first, time = map(np.float64, map(expressions.at_means, test.args))
    since = float(since_test(interval, first, time))
    # The points crowd towards the test, after which a repair can be over quickly.
    roots = (np.arange(_POINTS_IN_AN_INTERVAL) + 0.5) / _POINTS_IN_AN_INTERVAL
    times = max(time - since, first) + interval * roots**2
    with np.errstate(all="ignore"):
        average = np.average(OPERATIONS[test.tag].apply(*rates, interval, first, times), weights=roots)
    return _Tested(float(time), float(first), since, expressions.at_means(test), float(average))
