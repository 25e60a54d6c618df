"""The posterior of the binomial failure rate model."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, listing
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.formulas import exposure, factors
from bayes_ccf.formulas.arrays import TINY, Array, Tensor, orders, ratio
from bayes_ccf.formulas.shocks import basic_from_shocks
from bayes_ccf.inference import hints
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.problem import REPORTED, Draws, Parts, Problem, Sample, add_mixtures
from bayes_ccf.inference.settings import Settings
from bayes_ccf.models import bfr_estimators, bfr_graph
from bayes_ccf.models.bfr_estimators import SMALLEST_P
from bayes_ccf.models.bfr_mle import NAMES, ShockLikelihood, not_identified
from bayes_ccf.models.bfr_streams import ShockCells, Streams
from bayes_ccf.models.counted import add_reported_from_basic
from bayes_ccf.models.simulation import CAUSES
from bayes_ccf.models.strata import cause_table, resting_on_prior
from bayes_ccf.priors import fitting
from bayes_ccf.priors.distributions import is_proper, prior_share
from bayes_ccf.priors.prior import Prior

_WHY_UNIDENTIFIED = "with causes unknown, that takes groups of 3 or more, or of 4 or more with lethal shocks"


def shock_values(roots: dict[str, Tensor], prefix: str = "") -> tuple[Tensor, Tensor, Tensor, Tensor]:
    lam = roots[prefix + "lambda"]
    return lam, roots[prefix + "mu"], roots["p"], roots.get(prefix + "omega", 0 * lam)


class ShockProblem(Problem):
    parts: Parts = ("shocks",)
    rates: Parts = ("lambda", "mu", "omega")
    prefix = ""
    """Of the rates that the prior is on."""

    def __init__(self, evidence: Evidence, size: int, prior: Prior, settings: Settings, lethal: bool) -> None:
        super().__init__(evidence, size, prior, settings)
        self.lethal = lethal
        self.cells = ShockCells(evidence, size, lethal, by_plant=settings.pooling == "partial")
        self.tally, self.all_streams = self.cells.tally, self.cells.streams(self.cells.table)
        self.time_unit = float(self.cells.strata.amounts.sum())
        self.shock_key = "mu" if "mu" in prior.parameters else "mu_p"
        keys = {"lambda": "lambda", "mu": self.shock_key} | ({"omega": "omega"} if lethal else {})
        self.rate_priors = {name: prior.parameters[key] for name, key in keys.items()}
        self.of_own_size = list(self.cells.strata.sizes) == [size]
        self._choose_counts(0)
        self.is_nearly_normal = settings.pooling != "partial" and not not_identified(self.streams, lethal)
        if not is_proper(self.rate_priors["mu"]) and self.shock_key == "mu":
            raise InputError(
                "An improper prior on mu has no posterior, as mu is unbounded when p is small. Put it on mu_p."
            )

    def _choose_counts(self, plant: int | None) -> None:
        """Whose counts the classical estimate and alpha's weights are from. None is a plant with no record."""
        self.counts = self.cells.table[plant or 0] * (plant is not None)
        self.streams = self.all_streams.of_plant(plant or 0)
        amount = self.cells.strata.amounts[plant].sum() if self.of_own_size and plant is not None else 0
        self.weights = exposure.share_weights(
            self.size, self.evidence.testing, self.evidence.unit, amount, self.counts.sum()
        )

    def coords(self) -> dict[str, Sequence[Any]]:
        return super().coords() | {"cell": self.cells.labels()}

    def structure(self) -> Hashable:
        return self.shock_key, tuple((name, prior.family) for name, prior in self.rate_priors.items())

    def prior_data(self, time_unit: float) -> Draws:
        p = self.prior.parameters["p"]
        found = {"p_prior": hints.numbers(p), "p_hint": hints.beta_hint(p.a, p.b, wall=False)}
        for name, prior in self.rate_priors.items():
            scaled = prior.scaled(time_unit)
            found[f"{name}_prior"] = hints.numbers(scaled, hints.STAND_IN * self.time_unit / time_unit)
            found[f"{name}_guess"] = np.array(hints.as_gamma(scaled))
        return found

    def data(self, counts: Array, time_unit: float) -> Draws:
        streams = self.cells.streams(counts[None]).of_plant(0)
        split = self.split(counts)
        guess = split["observed_counts"] if self.mixtures is not None and counts.sum() < 50 else counts
        return split | self.prior_data(time_unit) | bfr_graph.stream_data(streams, guess, time_unit)

    def build_rates(self, data: dict[str, Tensor], guide: dict[str, Tensor], wall: bool) -> dict[str, Tensor]:
        """p and the rates that the prior is on. `guide` is the stream data that shapes their coordinates."""
        from bayes_ccf.inference import nodes

        pt = nodes.pt
        p = nodes.scalar("p", "beta", data["p_prior"], data["p_hint"], upper=1.0, wall=False)
        roots = {"p": p}
        for name in sorted(self.rate_priors, key=lambda name: name != "mu"):
            family, numbers, guess = self.rate_priors[name].family, data[f"{name}_prior"], data[f"{name}_guess"]
            walled, shape, rate = wall and family == "gamma", guess[0], guess[1]
            if name == "mu":
                if self.shock_key == "mu_p":  # mu is the prior's value over p
                    rate = rate * p
                    a, b, c = numbers[0], numbers[1], numbers[2]
                    numbers = (a, b * p, c) if family == "gamma" else (a - pt.log(p), b, c)
                rough = bfr_graph.shock_guess(guide, p, shape, rate)
            else:
                rough = bfr_graph.rival_guess(guide, name, p, roots[self.prefix + "mu"], shape, rate)
            hint = hints.gamma_hint(**rough, xp=pt, wall=walled)
            roots[self.prefix + name] = nodes.scalar(self.prefix + name, family, numbers, hint, wall=walled)
        return roots

    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        from bayes_ccf.inference import nodes

        lam, mu, p, omega = values = shock_values(self.build_rates(data, data, wall=True))
        means = bfr_graph.streams_of(data).means(*values)
        nodes.poisson("counts", means, data["observed_counts"], "cell")
        add_mixtures(data, means)
        if REPORTED in parts:
            add_reported_from_basic(self.size, basic_from_shocks(self.size, lam, mu, p, omega), self.weights)

    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        roots = {"p": self.prior.parameters["p"].draw(draws, rng)}
        for name, prior in self.rate_priors.items():
            values = prior.draw(draws, rng) if is_proper(prior) else np.full(draws, np.nan)
            roots[self.prefix + name] = values / roots["p"] if (name, self.shock_key) == ("mu", "mu_p") else values
        return roots

    def _from_roots(self, roots: Draws) -> Draws:
        own = {name: roots[name] for name in NAMES if name in roots}
        return own | factors.factors_from_basic(basic_from_shocks(self.size, *shock_values(roots)), self.weights)

    def by_order(self, per_cell: Array) -> Array:
        return per_cell @ (self.cells.order[:, None] == orders(self.cells.size.max()))

    def counts_of(self, sample: Sample) -> Array:
        return sample.counts()

    def derive(self, sample: Sample) -> Draws:
        counts = {"n": self.by_order(self.counts_of(sample))} if self.of_own_size else {}
        return counts | self._from_roots(sample.roots)

    def cell_means(self, roots: Draws) -> Array:
        return self.streams.means(*shock_values(roots))

    def observed(self) -> Array:
        return self.by_order(self.cells.table.sum(axis=0))

    def observed_data(self) -> tuple[tuple[str, ...], Array]:
        return ("cell",), self.counts

    def expected(self, sample: Sample, as_reported: bool = True) -> tuple[Array, float]:
        return self.by_order(self.cell_means(sample.roots)), np.inf

    def cause_chances(self, streams: Streams, values: tuple[Array, ...]) -> Array:
        by_cause = np.array(streams.by_cause(*values))
        return np.nan_to_num(ratio(by_cause, by_cause.sum(axis=0))).mean(axis=1).T

    def causes(self, sample: Sample) -> pd.DataFrame:
        chances = self.cause_chances(self.streams, shock_values(sample.roots))
        return cause_table(self.evidence, self.cells.part_cell, chances, list(CAUSES), self.cells.strata.size)

    def _on_prior_scale(self, roots: Draws, prefix: str) -> Draws:
        found = {name: roots[prefix + name] for name in self.rate_priors} | {"p": roots["p"]}
        found[self.shock_key] = found.pop("mu") * (roots["p"] if self.shock_key == "mu_p" else 1)
        return found

    def prior_shares(self, sample: Sample) -> dict[str, float]:
        values = self._on_prior_scale(sample.roots, self.prefix)
        return {
            self.prefix * (key != "p") + key: prior_share(self.prior.parameters[key], x) for key, x in values.items()
        }

    def merged_streams(self) -> Streams:
        streams = self.all_streams
        return Streams(
            streams.size, streams.order, *(x.sum(axis=0) for x in (streams.lone, streams.shock, streams.lethal))
        )

    def cautions(self, shares: dict[str, float]) -> list[str]:
        return resting_on_prior(not_identified(self.merged_streams(), self.lethal), shares, _WHY_UNIDENTIFIED)

    def as_prior(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Any], bool]:
        roots = sample.roots
        rates = {name: roots[name] for name in self.rate_priors if name != "mu"} | {"mu_p": roots["mu"] * roots["p"]}
        found: dict[str, Any] = {name: fitting.fit_gamma(draws) for name, draws in rates.items()}
        return found | {"p": fitting.fit_beta(roots["p"])}, {"unit": self.evidence.unit}, False

    def log_prior(self, roots: Draws) -> Array:
        values = self._on_prior_scale(roots, self.prefix)
        return np.sum([self.prior.parameters[key].log_kernel(x) for key, x in values.items()], axis=0)

    def log_likelihood(self, roots: Draws) -> Array:
        means = self.cell_means(roots)
        return self.count_terms(np.log(means + TINY)) - means.sum(axis=1)

    @cached_property
    def _estimate(self) -> ShockLikelihood:
        return ShockLikelihood(self.counts, self.streams, self.lethal)

    def estimate(self, level: float | None = None) -> Estimate:
        fitted = self._estimate
        bounds = fitted.intervals(level) if level else {}
        return self._described(fitted.parameters(fitted.best.x), "ml", fitted.best.converged, bounds, level)

    def estimate_by_em(self, shrinkage: float) -> Estimate:
        cells = self.cells
        per_set = cells.per_set(cells.table)[0]
        hours = np.array([per_set[cells.stratum == stratum].max() for stratum in range(len(cells.strata.sizes))])
        found, converged = bfr_estimators.em(self.counts[None], self.streams, cells.strata.sizes, hours, shrinkage)
        values = np.array(found)[:, 0]
        expected = np.array([part.sum() for part in self.streams.by_cause(*values)])
        values[[0, 1, 3]] *= expected > 1e-6  # EM only ever approaches a boundary
        return self._described(values, "em", bool(converged[0]), {}, None)

    def estimate_by_moments(self) -> Estimate:
        streams, counts = self.streams, self.counts
        if len(self.cells.strata.sizes) > 1 or self.evidence.testing == exposure.STAGGERED:
            raise InputError(
                "The moment estimator needs groups of one size that are not tested staggered. Use ml or em."
            )
        has_rival, size = (streams.lone > 0) | (streams.lethal > 0), streams.size[0]
        contested = has_rival & (streams.shock > 0)
        if not (counts @ contested):
            lone, lethal = (np.array([counts @ (stream > 0)]) for stream in (streams.lone, streams.lethal))
            found = bfr_estimators.moments_causes_known(
                lone, self.by_order(counts * ~has_rival)[None], lethal, self.time_unit
            )
        elif self.lethal or size < 3 or self.cells.cause.any():
            raise InputError(f"{bfr_estimators.MOMENTS_NEED} Use ml or em.")
        else:
            found = bfr_estimators.moments_causes_unknown(self.by_order(counts)[None], self.time_unit)
        return self._described(np.array(found)[:, 0], "moments", True, {}, None)

    def _described(
        self,
        parameters: Array,
        estimator: str,
        converged: bool,
        bounds: dict[str, tuple[float, float]],
        level: float | None,
    ) -> Estimate:
        named = dict(zip(NAMES[: 3 + self.lethal], parameters))
        counts = {"n": self.by_order(self.counts)[None]} if self.of_own_size else {}
        values = self.point_values(
            counts | self._from_roots({name: np.array([value]) for name, value in named.items()})
        )
        boundary = [name for name, value in named.items() if value == 0 and name != "p"]
        if named["mu"] == 0:
            values["p"] = np.nan
        elif named["p"] <= 10 * SMALLEST_P:
            values["p"], values["mu"], boundary = 0.0, np.nan, [*boundary, "p"]
        elif named["p"] >= 1 - 1e-9:
            boundary.append("p")
        warnings = list(self.notes)
        if loose := not_identified(self.streams, self.lethal):
            unknown = [label for label in values if label in loose or not (self.of_own_size or label in NAMES)]
            values |= dict.fromkeys(unknown, np.nan)
            boundary = [name for name in boundary if name not in loose]
            warnings.append(f"These data cannot identify {listing(loose)}: {_WHY_UNIDENTIFIED}.")
        if boundary:
            warnings.append(f"The estimate lies on the boundary of the parameter space, for {listing(boundary)}.")
        if not converged:
            warnings.append(f"The {estimator.upper()} iterations did not converge. These are their last values.")
        return Estimate(values, bounds, level, estimator, converged, tuple(boundary), tuple(warnings))
