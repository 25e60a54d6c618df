"""Open-PSA expressions to write and to evaluate, and distributions in forms that SCRAM samples rightly."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from lxml import etree
from scipy import special

from bayes_ccf.formulas.arrays import Array
from bayes_ccf.priors.distributions import Beta, Gamma, LogNormal, Scalar
from bayes_ccf.trees.operations import DEVIATES, OPERATIONS

Xml = Any
_LARGEST_GAMMA_SHAPE = 1500
_GAMMA_AS_BETA = 1e9
_WEAKEST_BETA = 0.05
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False, slots=True)
class Operator:
    """A parameter has a `name`, and its body as the one argument."""

    tag: str
    args: tuple["Term", ...]
    name: str = ""


Term = Operator | float


@cache
def _fits_a_name(character: str) -> bool:
    try:
        return character.isalnum() and etree.fromstring(f"<a{character}/>") is not None
    except etree.XMLSyntaxError:
        return False


def clean_name(text: str) -> str:
    """An XML name with no dot, and no leading, trailing or doubled hyphen."""
    kept = "".join(c if c == "-" or _fits_a_name(c) else "_" for c in unicodedata.normalize("NFKC", text.strip()))
    kept = re.sub("-+", "-", kept).strip("-")
    return kept if kept[:1].isalpha() or kept[:1] == "_" else "_" + kept


def fresh(name: str, taken: set[str]) -> str:
    """The name, numbered if need be. It is then taken."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    taken.add(candidate)
    return candidate


def op(tag: str, *terms: Term) -> Term:
    if tag in ("add", "mul"):
        terms = tuple(term for term in terms if term != float(tag == "mul")) or terms[:1]
        if len(terms) == 1:
            return terms[0]
    return Operator(tag, terms)


def write(parent: Xml, term: Term) -> None:
    if not isinstance(term, Operator):
        etree.SubElement(parent, "float", value=repr(float(term)))
    elif term.name:
        etree.SubElement(parent, "parameter", name=term.name)
    else:
        element = etree.SubElement(parent, term.tag)
        for arg in term.args:
            write(element, arg)


def _value(term: Term, deviate: Callable[[Operator], Any], known: dict[Term, Any]) -> Any:
    if not isinstance(term, Operator):
        return term
    if term not in known:
        if term.tag in DEVIATES:
            known[term] = deviate(term)
        else:
            args = [_value(arg, deviate, known) for arg in term.args]
            known[term] = args[0] if term.name else OPERATIONS[term.tag].apply(*args)
    return known[term]


def at_means(terms: Iterable[Term]) -> Array:
    """As one draw, with every deviate at its mean."""
    known: dict[Term, Any] = {}
    return np.array([[_value(term, lambda d: DEVIATES[d.tag].mean(*d.args), known) for term in terms]], dtype=float)


def simulated(terms: Iterable[Term], count: int, fixed: dict[Term, Array]) -> Array:
    """Draws x terms, the same at every call. `fixed` holds the draws of some parameters."""
    rng = np.random.default_rng(0)
    known = dict(fixed)
    columns = [_value(term, lambda d: DEVIATES[d.tag].draw(rng, count, *d.args), known) for term in terms]
    return np.column_stack([np.broadcast_to(values, count) for values in columns])


class WrittenParameters:
    """The file's <model-data>."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.xml = etree.Element("model-data")
        self.taken = set(taken)

    def define(self, name: str, body: Term) -> Operator:
        parameter = Operator("parameter", (body,), fresh(name, self.taken))
        write(etree.SubElement(self.xml, "define-parameter", name=parameter.name), body)
        return parameter

    def random(self, name: str, distribution: Scalar | float, cut: bool = False) -> Operator:
        """`cut` leaves out what a lognormal has above 1."""
        if isinstance(distribution, Beta):
            return self.define(name, op("min", self._beta(name, distribution), 1))  # or SCRAM refuses Beta(95, 5)
        if isinstance(distribution, Gamma):
            return self.define(name, _gamma(distribution))
        if isinstance(distribution, LogNormal):
            return self.define(name, op("min", self._cut(name, distribution), 1) if cut else _lognormal(distribution))
        return self.define(name, distribution)

    def _beta(self, name: str, beta: Beta) -> Term:
        """SCRAM divides two Gammas, which both underflow if a and b are tiny. Then it is written as a mixture."""
        if beta.a + beta.b >= _WEAKEST_BETA:
            return op("beta-deviate", beta.a, beta.b)
        choice = self.define(f"{name}-choice", op("uniform-deviate", 0, 1))
        high = op("beta-deviate", beta.a + 1, beta.b)
        low = op("beta-deviate", beta.a, beta.b + 1)
        return _with_point(choice, 0.5, beta.mean, op("ite", op("lt", choice, beta.mean), high, low))

    def _cut(self, name: str, whole: LogNormal) -> Term:
        """The first of several tries that is below 1. The chance that none is, is below rounding."""
        z = -math.log(whole.median) / whole.sigma
        count = math.ceil(math.log(_ROUNDING) / special.log_ndtr(-z))
        term = _lognormal(whole)
        for number in range(count - 1, 0, -1):
            attempt = self.define(f"{name}-try{number}", _lognormal(whole))
            term = op("ite", op("lt", attempt, 1), attempt, term)
        mean = whole.mean * special.ndtr(z - whole.sigma) / special.ndtr(z)
        return _with_point(attempt, whole.mean, mean, term) if count > 1 else term


def _with_point(deviate: Term, its_mean: float, mean: float, term: Term) -> Term:
    """`term` in every draw, but its `mean` in a point calculation: only there is a deviate exactly at its own."""
    return op("ite", op("eq", deviate, its_mean), mean, term)


def _lognormal(lognormal: LogNormal) -> Term:
    return op("lognormal-deviate", lognormal.mean, lognormal.error_factor, 0.95)


def _gamma(gamma: Gamma) -> Term:
    """A large shape overflows SCRAM's check of the range. A Beta with a vast b is the same Gamma, to nine digits."""
    if gamma.shape <= _LARGEST_GAMMA_SHAPE:
        return op("gamma-deviate", gamma.shape, 1 / gamma.rate)
    share = op("min", op("beta-deviate", gamma.shape, gamma.shape * _GAMMA_AS_BETA), 1)
    return op("mul", gamma.mean * (1 + _GAMMA_AS_BETA), share)
