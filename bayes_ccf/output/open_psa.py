"""Open-PSA Model Exchange Format.

Its alpha-factor model is always non-staggered, so groups are written as MGL, which is free of the scheme.
The letters are expressions in shared random parameters, which carries their joint uncertainty.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from bayes_ccf.errors import InputError, check_whole
from bayes_ccf.files import PathLike, write_text
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors, systems
from bayes_ccf.inference.summary import summarise
from bayes_ccf.modelling import names
from bayes_ccf.output.text import printable
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Gamma, Scalar

Term = Element | float
NO_SCALE = "a fault tree needs probabilities. Fit with an exposure or --q-total, and for rates a --mission-time."
EXACT = "The uncertainty is exact."
_NEVER_ZERO = 1e-290


@cache
def _fits_a_name(character: str) -> bool:
    try:
        return character.isalnum() and ElementTree.fromstring(f"<a{character}/>") is not None
    except ElementTree.ParseError:
        return False


def clean_name(text: str) -> str:
    """An XML name with no dot, and no leading, trailing or doubled hyphen."""
    kept = "".join(c if c == "-" or _fits_a_name(c) else "_" for c in unicodedata.normalize("NFKC", text.strip()))
    kept = re.sub("-+", "-", kept).strip("-")
    return kept if kept[:1].isalpha() or kept[:1] == "_" else "_" + kept


def _node(tag: str, *terms: Term) -> Element:
    if tag in ("add", "mul") and len(terms) == 1 and isinstance(terms[0], Element):
        return terms[0]
    node = Element(tag)
    node.extend(t if isinstance(t, Element) else Element("float", value=repr(float(t))) for t in terms)
    return node


def _deviate(distribution: Scalar | float) -> Term:
    if isinstance(distribution, Beta):  # SCRAM refuses ordinary Betas unless they are capped
        return _node("min", _node("beta-deviate", distribution.a, distribution.b), 1)
    if isinstance(distribution, Gamma):
        return _node("gamma-deviate", distribution.shape, 1 / distribution.rate)
    if isinstance(distribution, float):
        return distribution
    return _node("lognormal-deviate", distribution.mean, distribution.error_factor, 0.95)


class _Group:
    """One CCF group, and the parameters that it adds to `data`."""

    def __init__(self, name: str, fit: Posterior, data: Element) -> None:
        self.name, self.fit, self.model, self.data = name, fit, fit.model, data
        self.sets = factors.sets_containing_one(fit.size)
        self.accuracy = EXACT
        self.closed = closed = self.model.closed_form()
        gammas = closed.basic
        if closed.letters and self.model.weights is not None:
            basic = self._from_sticks(closed.letters, self.model.weights)
        else:
            basic = {k: _deviate(q) for k, q in (dict(enumerate(gammas, 1)) if gammas else self._fitted()).items()}
        time = self.model.settings.time_at_risk
        self.q = {k: self.define(f"Q{k}", _node("exponential", q, time) if time else q) for k, q in basic.items()}

    def define(self, suffix: str, term: Term) -> Element:
        parameter = _node("define-parameter", term)
        parameter.set("name", f"{self.name}-{suffix}")
        self.data.append(parameter)
        return Element("parameter", name=f"{self.name}-{suffix}")

    def _from_sticks(self, letters: list[Beta], weights: np.ndarray) -> dict[int, Term]:
        sticks = [self.define(f"stick{k}", _deviate(letter)) for k, letter in enumerate(letters, 2)]
        shares = []
        for index, weight in enumerate(weights):
            stops = [_node("sub", 1, stick) for stick in sticks[index : index + 1]]
            shares.append(self.define(f"share{index + 1}", _node("mul", weight, *sticks[:index], *stops)))
        kind, scale = self.closed.scale_name or "event_rate", self.closed.scale
        if scale is None:
            draws = self.fit.draws["event_rate"]
            scale = fitting.fit_rate(draws)
            self.accuracy = (
                f"The factors are exact. The event rate is a fitted {scale}, with the posterior's mean and sd; "
                f"its median and 95th percentile are within {fitting.misfit(scale, draws):.1%}."
            )
        unit = self.define(kind, _deviate(scale))
        if kind == "Q_total":
            unit = self.define("scale", _node("div", unit, _node("max", _node("add", *shares), weights.min())))
        if self.model.collapsed:
            return {1: _node("mul", unit, shares[0]), len(shares): _node("mul", unit, _node("add", *shares[1:]))}
        return {k: _node("mul", unit, share, 1 / sets) for k, (share, sets) in enumerate(zip(shares, self.sets), 1)}

    def _fitted(self) -> dict[int, Scalar | float]:
        """Independent distributions with each Q_k's mean and sd, and what that does to the system."""
        draws, rng = self.fit.draws["Q"], np.random.default_rng(0)
        found: dict[int, Scalar | float] = {}
        again = np.zeros((max(len(draws), 100_000 // self.fit.size), self.fit.size))
        for index in np.flatnonzero(draws.mean(axis=0) > 1e-200):
            distribution = found[int(index) + 1] = fitting.fit_rate(draws[:, index])
            again[:, index] = distribution.draw(len(again), rng)
        at_least = systems.at_least(systems.exactly_from_basic(again, self.model.settings.time_at_risk))
        table = summarise(names.labelled({"at_least": at_least}, {}))
        errors = (table / self.fit.statistics.loc[table.index] - 1).abs().fillna(0)
        worst = ", ".join(f"{errors[c].max():.0%} in the {c} ({errors[c].idxmax()})" for c in ("mean", "sd", "p95"))
        self.accuracy = (
            "The uncertainty is fitted, not exact: each Q_k is independent, with its posterior mean and sd. "
            f"The largest errors in the system probabilities, with Monte Carlo error, are {worst}."
        )
        return found

    def element(self, label: str, members: Sequence[str]) -> Element:
        size, tails = self.fit.size, dict[int, Element]()
        for k in range(size, 0, -1):
            own = [_node("mul", self.sets[k - 1], self.q[k])] if k in self.q else []
            tails[k] = self.define(f"tail{k}", _node("add", *own, tails.get(k + 1, 0.0)))
        group = Element("define-CCF-group", name=self.name, model="beta-factor" if self.model.collapsed else "MGL")
        lines = [f"{label}: {self.fit.heading()}.", *self.fit.failure, self.accuracy, self.fit.model.prior.caution]
        SubElement(group, "label").text = printable(" ".join(" ".join(lines).split()))
        SubElement(group, "members").extend(Element("basic-event", name=member) for member in members)
        group.append(_node("distribution", _node("min", tails[1], 1)))
        holder = group if self.model.collapsed else SubElement(group, "factors")
        for k in range(2, 3 if self.model.collapsed else size + 1):
            factor = _node("factor", _node("min", _node("div", tails[k], _node("max", tails[k - 1], _NEVER_ZERO)), 1))
            factor.set("level", str(size if self.model.collapsed else k))
            holder.append(factor)
        return group


def _gate(name: str, members: Sequence[str], fails: int) -> Element:
    tree = Element("define-fault-tree", name=f"{name}-tree")
    kind = "or" if fails == 1 else "and" if fails == len(members) else "atleast"
    formula = SubElement(
        SubElement(tree, "define-gate", name=name), kind, {"min": str(fails)} if kind == "atleast" else {}
    )
    formula.extend(Element("basic-event", name=member) for member in members)
    return tree


def _cleaned(texts: Sequence[str], taken: dict[str, str]) -> list[str]:
    for text in texts:
        if not text.strip():
            raise InputError("A member or group has an empty name. Give each a name.")
        if (name := clean_name(text)) in taken:
            raise InputError(f"'{taken[name]}' and '{text}' are both '{name}' as Open-PSA names. Rename one.")
        taken[name] = text
    return [clean_name(text) for text in texts]


def has_probabilities(fit: Posterior) -> bool:
    return "at_least[1]" in fit.table.index


def write_open_psa(
    fits: Mapping[str, Posterior], path: PathLike, members: Sequence[str] | None, fails: int | None
) -> list[str]:
    root, data, notes = Element("opsa-mef"), Element("model-data"), []
    events: dict[str, str] = {}
    members = members.split(",") if isinstance(members, str) else members
    for name, (label, fit) in zip(_cleaned(list(fits), {}), fits.items()):
        if not has_probabilities(fit):
            raise InputError(f"{label}: {NO_SCALE}")
        size = fit.size
        given = [f"{name}-{k}" for k in range(1, size + 1)] if members is None else list(map(str, members))
        if len(given) != size:
            raise InputError(f"The fit is for a group of {size}, but {len(given)} members were named. Name {size}.")
        own = _cleaned(given, events)
        if fails is not None:
            count = check_whole(f"The number that fails '{label}' (--fails)", fails, 1, size)
            root.append(_gate(_cleaned([f"{name}-fails"], events)[0], own, count))
        group = _Group(name, fit, data)
        root.append(group.element(label, own))
        if renamed := [f"'{old}' is {new}" for old, new in zip([label, *given], [name, *own]) if old.strip() != new]:
            notes.append(f"As Open-PSA names, {', '.join(renamed)}.")
            root[-1][0].text = f"{root[-1][0].text} {printable(' '.join(notes[-1].split()))}"
        notes.append(f"{label}: {group.accuracy}" if len(fits) > 1 else group.accuracy)
        fit.compact()
    root.append(data)
    ElementTree.indent(root)
    write_text(path, '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n")
    return notes
