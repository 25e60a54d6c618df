"""A model that is known only by its draws of Q_1..Q_m, such as a user's own."""

from typing import Any

from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.fitting.bound.base import FittedModel
from bayes_ccf.fitting.sample import Sample
from bayes_ccf.fitting.settings import Settings
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import Array, Draws
from bayes_ccf.likelihoods.mapped import MappedCounts
from bayes_ccf.models.base import Family, ModelDefinition
from bayes_ccf.priors.distributions import JEFFREYS_RATE
from bayes_ccf.priors.prior import Prior
from bayes_ccf.results.names import EXACTLY_FAILED
from bayes_ccf.specification import Specification


def _no_graph(*_: Any) -> None:
    """The package does not hold the graph."""


OWN = ModelDefinition(
    name="own", title="Your own model", family=Family.DRAWS, parameters=(), build=_no_graph, headline=()
)


class DrawnModel(FittedModel):
    """Its parameters are `Q`, any scalars to report, and `exactly_failed` if it gives P_0..P_m itself."""

    def __init__(self, spec: Specification, evidence: Evidence, settings: Settings, parameters: Draws) -> None:
        super().__init__(spec, evidence, settings)
        patterns = parameters.get(EXACTLY_FAILED)
        self.gives_patterns = patterns is not None and patterns.shape[1:] == (self.size + 1,) and not settings.is_timed
        self.coords["failed"] = range(self.size + 1)
        self.prior = Prior({"Q": JEFFREYS_RATE}, title="your own", source="Stated in the PyMC model")
        self.variables = {}
        self.likelihood = MappedCounts(evidence, self.size, "average", uses_exposure=False)
        self.weights = self.likelihood.weights_after(0.0)

    def derive(self, sample: Sample) -> Draws:
        parameters = sample.parameters
        results = {name: values for name, values in parameters.items() if values.ndim == 1}
        results |= factors.factors_from_basic(parameters["Q"], self.weights)
        if self.gives_patterns:
            results[EXACTLY_FAILED] = parameters[EXACTLY_FAILED]
        return results

    def exactly(self, results: Draws) -> Array | None:
        return results[EXACTLY_FAILED] if self.gives_patterns else super().exactly(results)
