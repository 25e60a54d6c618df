"""A model's story as a `pm.Model`: the one that a user is given, and the one that is sampled."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayes_ccf.errors import InputError
from bayes_ccf.fitting.bound.base import Model
from bayes_ccf.formulas import factors
from bayes_ccf.formulas.arrays import TINY, Array, Draws, Tensor, normalise, orders, tail_sums
from bayes_ccf.inference.backend import building, pm, pt
from bayes_ccf.likelihoods.observed import dim
from bayes_ccf.priors.variables import Fixed, PriorVariable

EXACTLY_FAILED = "exactly_failed"
"""P_0..P_m, in the graph of a model that does not get them from Q_k."""
FLEET_Q = "fleet_Q"

_variables_as_built: WeakKeyDictionary[Any, tuple[str, ...]] = WeakKeyDictionary()


def is_built_in(graph: Any) -> bool:
    """Whether `to_pymc` made this graph, and nothing has been added to it."""
    return _variables_as_built.get(graph) == tuple(graph.named_vars)


@dataclass(frozen=True)
class Variables:
    """What a story calls `prior`: it makes each named variable, with the distribution that the analyst chose."""

    variables: Mapping[str, PriorVariable]
    numbers: Mapping[str, Tensor]

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def count(self, name: str) -> int:
        return len(self.variables[name].typical())

    def variable(self, name: str) -> Tensor:
        law = self.variables[name]
        return law.variable(name, {key: self.numbers[f"{name}_{key}"] for key in law.numbers()})


@dataclass(frozen=True)
class Graph:
    """The variables in `held` are kept at a typical value, as they are drawn apart from the rest."""

    model: Model
    held: Collection[str] = ()

    @property
    def variables(self) -> dict[str, PriorVariable]:
        laws = self.model.variables
        return {name: Fixed(law.typical(), dims=law.dims) if name in self.held else law for name, law in laws.items()}

    def observed(self, counts: Array) -> Draws:
        return {f"data_{key}": x for key, x in self.model.likelihood.numbers(counts).items()}

    def numbers(self, counts: Array) -> Draws:
        stated = {f"{name}_{key}": x for name, law in self.variables.items() for key, x in law.numbers().items()}
        return stated | self.observed(counts)

    def structure(self) -> Hashable:
        """Graphs of one structure differ only in their numbers."""
        model, numbers = self.model, self.numbers(self.model.likelihood.tally.mean)
        shapes = tuple((key, np.shape(x), np.asarray(x).dtype.kind) for key, x in numbers.items())
        laws = tuple(law.structure() for law in self.variables.values())
        kind = (type(model).__name__, model.spec.definition.name, repr(model.spec.options))
        return kind, model.size, model.likelihood.structure(), shapes, laws

    def _tell(self, numbers: Mapping[str, Tensor]) -> None:
        graph = pm.modelcontext(None)
        for name, labels in (self.model.coords | self.model.likelihood.coords).items():
            clashes = name in graph.coords and list(graph.coords[name]) != list(labels)
            if clashes and not graph.name:
                raise InputError(f"The enclosing PyMC model has another dimension '{name}'. Give this one a name.")
            graph.add_coord(f"{graph.name}_{name}" if clashes else name, list(labels))
        data = {key.removeprefix("data_"): x for key, x in numbers.items() if key.startswith("data_")}
        self.model.build(Variables(self.variables, numbers), self.model.likelihood.using(data), self.model.size)

    def for_sampling(self) -> Any:
        """Every number is `pm.Data`, so that it serves all data and priors of its structure."""
        with building, pm.Model(model=None, check_bounds=False) as graph:
            numbers = self.numbers(self.model.likelihood.tally.mean)
            self._tell({key: pm.Data(key, np.array(x), shape=np.shape(x)) for key, x in numbers.items()})
        return graph

    def for_user(self, name: str) -> Any:
        """Every number is a constant, and the other result names follow from Q_k."""
        with building, pm.Model(name=name) as graph:
            self._tell(self.numbers(self.model.likelihood.tally.mean))
            self.model.name_more_results(graph)
            if graph.name_for("Q") in graph.named_vars:
                contributions = graph["Q"] * factors.sets_containing_one(self.model.size)
                name_results(normalise(contributions), self.model.weights, contributions.sum())
        _variables_as_built[graph] = tuple(graph.named_vars)
        return graph


def name_results(share: Tensor, weights: Tensor | None, q_total: Tensor | None = None) -> None:
    """Add the factors that the current model does not have yet."""
    graph, rho = pm.modelcontext(None), tail_sums(share)
    found = {
        "alpha": None if weights is None else factors.alpha_from_shares(share, weights),
        "alpha_non_staggered": normalise(share / orders(len(graph.coords[dim("k")]))),
        "beta": rho[1],
        "mgl": pt.concatenate([rho[:1], rho[1:] / (rho[:-1] + TINY)]),
        "rho": rho,
        "Q_total": q_total,
    }
    for name, value in found.items():
        if value is not None and graph.name_for(name) not in graph.named_vars:
            pm.Deterministic(name, value, dims=dim("k") if value.ndim else None)
