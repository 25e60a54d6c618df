"""What the models that give P_r on a demand share: their cells, their simulation and their maximum likelihood."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.estimators import by_search
from bayes_ccf.estimators.coordinates import Coordinates
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.estimators.maxima import Likelihood
from bayes_ccf.estimators.region import Quantity
from bayes_ccf.fitting.bound import generic_alpha as generic
from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.fitting.sample import Point, Sample
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.likelihoods.on_demand import DemandCounts, PatternCounts, RecordCounts
from bayes_ccf.priors.variables import PriorVariable
from bayes_ccf.results import names
from bayes_ccf.simulation.design import SimulationDesign


class PerDemand(Model):
    likelihood: Any

    def choose_cells(self, lethal: bool | None) -> None:
        """Once `prior` is set."""
        evidence, settings = self.evidence, self.settings
        if evidence.unit == exposure.HOURS or settings.is_timed:
            raise InputError(
                f"The {self.name} model is per demand, so it has no rates and no time average. "
                "For running time, use the bfr model or a multiplicity model."
            )
        if len(evidence.records) and settings.q_total is None:
            self.likelihood = RecordCounts(evidence.records, settings.impact)
        else:
            self.likelihood = generic.cells_without_scale(self) or DemandCounts(
                evidence, self.size, settings.impact, lethal
            )
        self.weights = exposure.share_weights(self.size, evidence.testing, None) if evidence.testing else None

    @abstractmethod
    def results(self, roots: Draws) -> Draws:
        """Every reported quantity but the counts and those of the system."""

    @abstractmethod
    def log_chances(self, roots: Draws) -> Array:
        """Of the table of outcomes."""

    @abstractmethod
    def starts(self, mean: float) -> Iterable[dict[str, Any]]:
        """Values of the free variables to search from, when one component fails with about this chance."""

    def search_laws(self) -> dict[str, PriorVariable]:
        return self.variables

    def derive(self, sample: Sample) -> Draws:
        counts = self.likelihood.n_of(sample.data_sets)
        return {name: sample.each(n) for name, n in counts.items()} | self.results(sample.parameters)

    def log_means(self, roots: Draws) -> Array:
        if isinstance(self.likelihood, PatternCounts):
            return self.log_chances(roots).reshape(-1, len(self.likelihood.order))
        return np.log(self.likelihood.means(self.results(roots)["Q"]) + TINY)

    @classmethod
    def simulate(cls, point: Point, design: SimulationDesign, copies: int, rng: np.random.Generator) -> Array:
        assert point.exactly is not None
        return design.demands(point.exactly[:, 1:], copies, rng)

    def unidentified(self) -> tuple[list[str], str]:
        sizes = Coordinates(self.search_laws()).sizes
        count, largest = sum(sizes.values()), int(self.likelihood.size.max())
        reason = f"it has {count} parameters, and groups of {largest} identify at most {largest}"
        return ([name for name, size in sizes.items() if size], reason) if count > largest else ([], "")

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        cells, coordinates = self.likelihood, Coordinates(self.search_laws())
        if not isinstance(cells, PatternCounts):
            return Estimate({})

        def roots(rows: Array) -> Draws:
            found = coordinates.values(rows)
            return found | (
                self.complete(Sample.of(found, cells.tally.mean)) if coordinates.variables is self.variables else {}
            )

        def values(x: Array) -> dict[str, float]:
            return self.point_values(self.derive(Sample.of(roots(x[None]), cells.tally.mean)))

        def parameter(name: str, column: int) -> Quantity:
            return lambda rows: roots(rows)[name].reshape(len(rows), -1)[:, column]

        def all_fail(rows: Array) -> Array:
            return self.exactly(self.results(roots(rows)))[:, -1]  # type: ignore[index]

        mean = (cells.seen @ cells.order + 0.5) / (cells.seen @ (cells.failed + cells.spared).ravel() + 1)
        reason, advice = self.unidentified()[1], ". Use fewer `shells=`" * ("shells" in self.options)
        starts = [coordinates.of(start) for start in self.starts(mean)]
        own = {name: value for name, value in roots(starts[0][None]).items() if name in self.headline}
        parameters = {
            label: parameter(name, column)
            for name in sorted(own, key=self.headline.index)
            for column, (label, _) in enumerate(names.labelled({name: own[name]}, self.coords))
        }
        problem = by_search.Problem(
            Likelihood(cells.seen, lambda rows: np.exp(self.log_means(roots(rows))) * cells.trials),
            starts,
            coordinates.weights,
            values,
            parameters,
            {"Q_total": lambda rows: self.results(roots(rows))["Q_total"], f"at_least[{self.size}]": all_fail},
            all_have_failed=bool(cells.seen @ (cells.order >= self.size)),
            unidentified=reason and reason + advice,
        )
        return by_search.estimate(problem, level)
