"""A bound model as a `pm.Model`: the one that a user is given, and the one that is sampled."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.base import BoundModel
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, orders, tail_sums
from bayes_ccf.inference.backend import building, dim, pm, pt
from bayes_ccf.priors.variables import Fixed, PriorVariable

_variables_as_built: WeakKeyDictionary[Any, tuple[str, ...]] = WeakKeyDictionary()


def is_built_in(graph: Any) -> bool:
    """Whether `to_pymc` made this graph, and nothing has been added to it."""
    return _variables_as_built.get(graph) == tuple(graph.named_vars)


def check_has_one_graph(impact: str) -> None:
    if impact == "hypotheses":
        raise InputError(
            "'hypotheses' mixes the posteriors of many data sets, so it is no single PyMC model. "
            'Use fit(), or `impact="average"`.'
        )


class GraphPriors:
    """The `priors` of a model's `build` in a PyMC graph. It adds each variable when it is first asked for."""

    def __init__(self, variables: Mapping[str, PriorVariable], numbers: Mapping[str, Tensor]) -> None:
        self._variables = variables
        self._numbers = numbers
        self._added: dict[str, Tensor] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._variables or name in self._added

    def variable(self, name: str) -> Tensor:
        if name not in self._added:
            prior = self._variables[name]
            self._added[name] = prior.variable(name, {key: self._numbers[f"{name}_{key}"] for key in prior.numbers()})
        return self._added[name]

    def variables(self, *names: str) -> tuple[Tensor, ...]:
        return tuple(map(self.variable, names))

    def derived(self, name: str, value: Tensor, dims: tuple[str, ...] = ()) -> Tensor:
        """A name that the graph already has keeps its variable."""
        if name not in self._added:
            self._added[name] = pm.Deterministic(name, value, dims=tuple(map(dim, dims)) or None)
        return self._added[name]

    def name_factors(self, shares: Tensor, weights: Tensor | None, size: int) -> None:
        """Add the factors that the graph does not have yet, from each order's share of Q_total."""
        rho = tail_sums(shares)
        if weights is not None:
            self.derived("alpha", factors.alpha_from_shares(shares, weights), dims=("k",))
        self.derived("alpha_non_staggered", normalise(shares / orders(size)), dims=("k",))
        self.derived("beta", rho[1])
        self.derived("mgl", pt.concatenate([rho[:1], rho[1:] / (rho[:-1] + TINY)]), dims=("k",))
        self.derived("rho", rho, dims=("k",))


@dataclass(frozen=True)
class Graph:
    model: BoundModel
    held: Collection[str] = ()
    """The variables that are drawn apart from the rest. Here they are kept at a typical value."""

    @property
    def variables(self) -> dict[str, PriorVariable]:
        return {
            name: Fixed(variable.typical(), dims=variable.dims) if name in self.held else variable
            for name, variable in self.model.variables.items()
        }

    def prior_numbers(self) -> Draws:
        variables = self.variables.items()
        return {f"{name}_{key}": values for name, variable in variables for key, values in variable.numbers().items()}

    def data_numbers(self, data_set: Array) -> Draws:
        return {f"data_{key}": values for key, values in self.model.likelihood.numbers_of(data_set).items()}

    def numbers(self, data_set: Array | None = None) -> Draws:
        """Every number in the graph, by default for the average data set."""
        return self.prior_numbers() | self.data_numbers(
            self.model.likelihood.tally.mean if data_set is None else data_set
        )

    def structure(self) -> Hashable:
        """Graphs of one structure differ only in their numbers."""
        model = self.model
        shapes = tuple((key, np.shape(values), np.asarray(values).dtype.kind) for key, values in self.numbers().items())
        variables = tuple(variable.structure() for variable in self.variables.values())
        kind = (type(model).__name__, model.definition.name, repr(model.spec.options), model.settings.structure())
        return kind, model.size, model.likelihood.structure(), shapes, variables

    def _build(self, numbers: Mapping[str, Tensor]) -> GraphPriors:
        graph = pm.modelcontext(None)
        for name, labels in (self.model.coords | self.model.likelihood.coords).items():
            clashes = name in graph.coords and list(graph.coords[name]) != list(labels)
            if clashes and not graph.name:
                raise InputError(f"The enclosing PyMC model has another dimension '{name}'. Give this one a name.")
            graph.add_coord(f"{graph.name}_{name}" if clashes else name, list(labels))
        data = {key.removeprefix("data_"): values for key, values in numbers.items() if key.startswith("data_")}
        priors = GraphPriors(self.variables, numbers)
        self.model.build(priors, self.model.likelihood.using(data))
        return priors

    def for_sampling(self) -> Any:
        """Every number is `pm.Data`, so that the graph serves all data and priors of its structure."""
        with building, pm.Model(model=None, check_bounds=False) as graph:
            numbers = self.numbers().items()
            self._build({key: pm.Data(key, np.array(values), shape=np.shape(values)) for key, values in numbers})
        return graph

    def for_user(self, name: str) -> Any:
        """Every number is a constant, and the other results are named too."""
        model = self.model
        with building, pm.Model(name=name) as graph:
            priors = self._build(self.numbers())
            model.name_more_results(priors)
            if "Q" in priors:
                failures = priors.variable("Q") * factors.sets_containing_one(model.size)
                priors.name_factors(normalise(failures), model.weights, model.size)
                priors.derived("Q_total", failures.sum())
        _variables_as_built[graph] = tuple(graph.named_vars)
        return graph
