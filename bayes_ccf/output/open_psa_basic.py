"""A fit's Q_1..Q_m as Open-PSA expressions: the posterior itself where it has a closed form, else one fitted to it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.posterior import Posterior
from bayes_ccf.formulas import factors, systems
from bayes_ccf.formulas.arrays import TINY, Array, binomials
from bayes_ccf.output.open_psa_terms import Term, WrittenParameters, at_means, clean_name, op
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import Beta, Gamma, LogNormal, Scalar
from bayes_ccf.priors.variables import ScalarVariable

ENTRIES = ("Q_total", "alpha")
_NEGLIGIBLE = 1e-100
_TINY_HAZARD = 1e-9
_Made = TypeVar("_Made")


@dataclass(frozen=True)
class WrittenScale:
    """A parameter that, times `reach`, is never less than the group's total. One that `is_cut` stays below 1."""

    term: Term
    distribution: Scalar | float
    reach: float
    is_cut: bool


@dataclass
class Basic:
    """`q` holds the probability of one named set's event, by order. `fitted` says what is not exact, if anything."""

    q: list[Term] = field(default_factory=list)
    fitted: str = ""
    scale: WrittenScale | None = None
    gammas: Sequence[Gamma] = ()
    remarks: list[str] = field(default_factory=list)


class Entries:
    """The generic entries whose parameters several groups share."""

    def __init__(self) -> None:
        self._made: dict[Hashable, tuple[str, Any, Any]] = {}
        self.first_forms: dict[Hashable, tuple[str, Hashable]] = {}

    def get(self, key: Hashable, group: str, law: Any, make: Callable[[], _Made]) -> _Made:
        if key not in self._made:
            self._made[key] = (group, law, make())
        first, its_law, made = self._made[key]
        if law != its_law:
            raise InputError(f"'{first}' and '{group}' are to share an entry, but have different distributions for it.")
        return made


class _Builder:
    def __init__(
        self, name: str, fit: Posterior, shared: Mapping[str, Hashable], parameters: WrittenParameters, entries: Entries
    ) -> None:
        self.name = name
        self.fit = fit
        self.model = fit.model
        self.parameters = parameters
        self.entries = entries
        self.unshared = dict(shared)
        self.sets = factors.sets_containing_one(fit.size)
        self.basic = Basic()

    def build(self) -> Basic:
        closed = self.model.closed_form()
        basic = self.basic
        time = self.model.settings.time_at_risk
        if closed.letters and self.model.weights is not None:
            values = self._from_sticks(closed.letters, self.model.weights, closed.scale_name, closed.scale)
        elif closed.basic:
            basic.gammas = closed.basic
            values = [self.parameters.random(f"{self.name}-basic{k}", gamma) for k, gamma in enumerate(closed.basic, 1)]
        else:
            values = self._fitted()
        if time is not None:
            means = at_means(values)[0]
            values = [self._over(time, k, value, mean) for k, (value, mean) in enumerate(zip(values, means), 1)]
        basic.q = [0.0 if value == 0 else self._define(f"Q{k}", value) for k, value in enumerate(values, 1)]
        if self.model.settings.test_interval is not None:
            basic.remarks.append("These are the mission's probabilities. The averages between tests are not written.")
        for entry in self.unshared:
            basic.remarks.append(f"Its {entry} is not shared with other groups, as it is no separate part of this fit.")
        return basic

    def _define(self, suffix: str, term: Term) -> Term:
        return self.parameters.define(f"{self.name}-{suffix}", term)

    def _over(self, time: float, k: int, rate: Term, mean: float) -> Term:
        """SCRAM takes 1 - exp(-x), which loses the digits of a tiny x."""
        if mean * time > _TINY_HAZARD:
            return op("exponential", rate, time)
        if rate == 0:
            return 0.0
        hazard = self._define(f"hazard{k}", op("mul", rate, time))
        return op("ite", op("lt", hazard, 10 * _TINY_HAZARD), hazard, op("exponential", hazard, 1))

    def _entry(self, entry: str, form: Hashable, law: Any, make: Callable[[str], _Made]) -> _Made:
        """`make` defines the entry's parameters under a prefix. Groups share them if key and `form` are equal."""
        if entry not in self.unshared:
            return make(self.name)
        key = self.unshared.pop(entry)
        first, its_form = self.entries.first_forms.setdefault((entry, key), (self.name, form))
        if form != its_form:
            self.basic.remarks.append(f"Its {entry} is not shared with {first}, whose fit has it in another form.")
        return self.entries.get((entry, key, form), self.name, law, lambda: make(clean_name(f"shared-{key}")))

    def _scale(self, kind: str, law: Scalar | float) -> Term:
        cut = kind == "Q_total" and not self.model.is_rate
        return self._entry("Q_total", cut, law, lambda prefix: self.parameters.random(f"{prefix}-{kind}", law, cut))

    def _from_sticks(self, letters: list[Beta], weights: Array, kind: str, law: Scalar | float | None) -> list[Term]:
        def make(prefix: str) -> list[Term]:
            return [self.parameters.random(f"{prefix}-stick{k}", letter) for k, letter in enumerate(letters, 2)]

        sticks = self._entry("alpha", len(letters), letters, make)
        shares = []
        for index, weight in enumerate(weights):
            stops = [op("sub", 1, stick) for stick in sticks[index : index + 1]]
            shares.append(self._define(f"share{index + 1}", op("mul", weight, *sticks[:index], *stops)))
        if law is None:
            law = _nearest(self.fit.draws["event_rate"], False)
            self.basic.fitted = f"the factors are the posterior's own, but the event rate is a fitted {law}"
            unit: Term = self.parameters.random(f"{self.name}-event_rate", law)
        else:
            unit = self._scale(kind, law)
        is_total = kind == "Q_total"
        is_cut = is_total and isinstance(law, LogNormal) and not self.model.is_rate
        self.basic.scale = WrittenScale(unit, law, 1.0 if is_total else float(weights.max()), is_cut)
        if is_total and (weights != 1).any():
            unit = self._define("scale", op("div", unit, op("max", op("add", *shares), weights.min())))
        if self.model.definition.lumps_multiple_failures:
            return [op("mul", unit, shares[0]), *[0.0] * (len(shares) - 2), op("mul", unit, op("add", *shares[1:]))]
        return [op("mul", unit, share, 1 / sets) for share, sets in zip(shares, self.sets)]

    def _fitted(self) -> list[Term]:
        model = self.model
        draws = self.fit.draws["Q"]
        what = "Q_k"
        if model.gives_patterns:
            draws = independent_events(self.fit.exactly())
            what = "Q_k, solved for the model's P_r,"
        total_prior = model.variables.get("Q_total")
        if total_prior is None or not total_prior.is_given:
            self.basic.fitted = f"each {what} is independent, with its posterior mean and sd"
            return self._each(f"{self.name}-basic", draws, not model.is_rate)
        totals = self.fit.sample.parameters["Q_total"]
        unit = self._scale(
            "Q_total", total_prior.members[0] if isinstance(total_prior, ScalarVariable) else float(totals[0])
        )
        self.basic.fitted = f"Q_total is the one given, and the share of each {what} has its posterior mean and sd"
        shares = (draws * self.sets / totals[:, None])[np.broadcast_to(totals > _NEGLIGIBLE, len(draws))]
        form = (model.spec.definition.name, model.size, model.evidence.testing, model.is_rate, str(model.spec.options))
        terms = self._entry("alpha", form, None, lambda prefix: self._shares(f"{prefix}-share", shares))
        return [0.0 if share == 0 else op("mul", unit, share, 1 / sets) for share, sets in zip(terms, self.sets)]

    def _shares(self, name: str, shares: Array) -> list[Term]:
        """Where the multiple failures leave room, the single ones take the rest, so that Q_total stays as given."""
        if shares[:, 0].min() < 0.5 or not np.allclose(shares.sum(axis=1), 1, rtol=1e-9):
            return self._each(name, shares, True)
        multiple = self._each(name, shares[:, 1:], True, first=2)
        return [self.parameters.define(f"{name}1", op("max", op("sub", 1, op("add", *multiple)), 0)), *multiple]

    def _each(self, name: str, draws: Array, bounded: bool, first: int = 1) -> list[Term]:
        return [
            self.parameters.random(f"{name}{k}", _nearest(column, bounded)) if column.mean() > _NEGLIGIBLE else 0.0
            for k, column in enumerate(draws.T, first)
        ]


def basic_of(
    name: str, fit: Posterior, shared: Mapping[str, Hashable], parameters: WrittenParameters, entries: Entries
) -> Basic:
    return _Builder(name, fit, shared, parameters, entries).build()


def _nearest(draws: Array, bounded: bool) -> Scalar | float:
    """With the draws' mean and sd. What is `bounded` by 1 can be a Beta."""
    mean = float(draws.mean())
    if (draws / mean).std() < 1e-8:
        return mean
    draws = np.maximum(draws, 1e-12 * mean)
    rivals: list[Scalar] = [fitting.fit_rate(draws)]
    if bounded and mean > 0.01 and draws.max() <= 1:
        rivals.append(fitting.fit_beta(draws))
    return min(rivals, key=lambda rival: fitting.misfit(rival, draws))


def independent_events(exactly: Array) -> Array:
    """Draws of the Q_k whose independent events give these P_0..P_m. One that would be negative is 0.

    The odds that just k named components fail, against none, depend on the orders up to k alone.
    """
    size = exactly.shape[1] - 1
    odds = exactly / binomials(size) / np.maximum(exactly[:, :1], TINY)
    q = np.zeros((len(exactly), size))
    for k in range(1, size + 1):
        by_lower = systems.exactly_from_basic(q[:, :k])
        wanted = odds[:, k] * by_lower[:, 0]
        covered = by_lower[:, k]
        q[:, k - 1] = np.maximum(wanted - covered, 0) / np.maximum(wanted + 1 - covered, TINY)
    return q
