"""What the models that give P_r on a demand share: their cells, their simulation and their maximum likelihood."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_ccf.errors import InputError, listing
from bayes_ccf.estimators import search
from bayes_ccf.estimators.estimate import Estimate
from bayes_ccf.formulas import exposure, systems
from bayes_ccf.formulas.arrays import TINY, Array, Draws
from bayes_ccf.likelihoods.demands import DemandCells, PatternCells, RecordCells
from bayes_ccf.modelling import generic, names
from bayes_ccf.modelling.campaign import Campaign
from bayes_ccf.modelling.laws import Law
from bayes_ccf.modelling.model import Model
from bayes_ccf.modelling.records import Point, Sample

_RIVAL_DEVIANCE = 40.0
"""A lesser maximum is mentioned if it falls short by no more than this."""


class PerDemand(Model):
    cells: Any

    def choose_cells(self, lethal: bool | None) -> None:
        """Once `prior` is set."""
        evidence, settings = self.evidence, self.settings
        if evidence.unit == exposure.HOURS or settings.is_timed:
            raise InputError(
                f"The {self.name} model is per demand, so it has no rates and no time average. "
                "For running time, use the bfr model or a multiplicity model."
            )
        if len(evidence.records) and settings.q_total is None:
            self.cells = RecordCells(evidence.records, settings.impact)
        else:
            self.cells = generic.cells_without_scale(self) or DemandCells(evidence, self.size, settings.impact, lethal)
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

    def search_laws(self) -> dict[str, Law]:
        return self.laws

    def derive(self, sample: Sample) -> Draws:
        counts = self.cells.n_of(sample.data_sets)
        return {name: sample.each(n) for name, n in counts.items()} | self.results(sample.roots)

    def log_means(self, roots: Draws) -> Array:
        if isinstance(self.cells, PatternCells):
            return self.log_chances(roots).reshape(-1, len(self.cells.order))
        return np.log(self.cells.means(self.results(roots)["Q"]) + TINY)

    @classmethod
    def simulate(cls, point: Point, campaign: Campaign, copies: int, rng: np.random.Generator) -> Array:
        assert point.exactly is not None
        return campaign.demands(point.exactly[:, 1:], copies, rng)

    def unidentified(self) -> tuple[list[str], str]:
        sizes = {name: len(law.to_free(law.typical())) for name, law in self.search_laws().items()}
        count, largest = sum(sizes.values()), int(self.cells.size.max())
        reason = f"it has {count} parameters, and groups of {largest} identify at most {largest}"
        return ([name for name, size in sizes.items() if size], reason) if count > largest else ([], "")

    def estimate(self, level: float | None = None, estimator: str = "ml", shrinkage: float = 1) -> Estimate:
        cells, laws = self.cells, self.search_laws()
        if not isinstance(cells, PatternCells):
            return Estimate({})
        ends = np.cumsum([len(law.to_free(law.typical())) for law in laws.values()])

        def roots(u: Array) -> Draws:
            found = {name: law.from_free(part) for (name, law), part in zip(laws.items(), np.split(u, ends, axis=1))}
            return found | (self.complete(Sample.of(found, cells.tally.mean)) if laws is self.laws else {})

        def values(u: Array) -> dict[str, float]:
            return self.point_values(self.derive(Sample.of(roots(u[None]), cells.tally.mean)))

        def quantities(u: Array) -> dict[str, Array]:
            found = self.results(roots(u))
            exactly = self.exactly(found)
            return dict(names.labelled(found | {"at_least": systems.at_least(exactly)}, self.coords))  # type: ignore[arg-type]

        tested = cells.seen @ (cells.failed + cells.spared).ravel()
        starts = self.starts((cells.seen @ cells.order + 0.5) / (tested + 1))
        found = search.Search(
            cells.seen,
            lambda u: np.exp(self.log_means(roots(u))) * cells.trials,
            [
                np.concatenate([law.to_free(np.asarray(start.get(name))) for name, law in laws.items()])
                for start in starts
            ],
        )
        return self._described(found, values, quantities, level)

    def _described(self, found: search.Search, values: Any, quantities: Any, level: float | None) -> Estimate:
        best, warnings, top = found.tidied(), [], f"at_least[{self.size}]"
        estimate = found.determined(best.x, values)
        own = [label for label in estimate if names.base(label) in self.headline and "lethal_" not in label]
        boundary = [label for label in own if estimate[label] == 0]
        if reason := self.unidentified()[1]:
            kept = ("n[", "at_least[") if "n[1]" in estimate else ()
            estimate |= {label: np.nan for label in estimate if not label.startswith(kept)}
            warnings.append(
                f"These data cannot identify the model: {reason}.{' Use fewer --shells.' * ('shells' in self.options)}"
            )
        elif boundary:
            warnings.append(
                f"The estimate lies on the boundary, for {listing(boundary)}: a simpler model fits as well."
            )
        for rival in [] if reason else found.lesser(_RIVAL_DEVIANCE)[:1]:
            other = values(rival.x)
            warnings.append(
                "The likelihood has a lesser maximum too, "
                f"lower by {(rival.deviance - best.deviance) / 2:.3g} in its log, "
                f"with {', '.join(f'{label} = {other[label]:.3g}' for label in (*own, top))}."
            )
        if not best.converged:
            warnings.append("The search for the maximum did not converge. These are its last values.")
        wanted = [label for label in dict.fromkeys((*own, "Q_total", top)) if level and 0 <= estimate[label] < 1]
        bounds = {label: found.interval(lambda u, label=label: quantities(u)[label], level or 0) for label in wanted}  # type: ignore[misc]
        return Estimate(estimate, bounds, level, "ml", best.converged, tuple(boundary), tuple(warnings))
