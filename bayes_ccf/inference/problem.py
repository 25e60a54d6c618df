"""What the samplers, checks and outputs need from a model once it has met its evidence."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError
from bayes_ccf.evidence.evidence import Evidence
from bayes_ccf.evidence.tally import Tally
from bayes_ccf.formulas import systems
from bayes_ccf.formulas.arrays import Array, Tensor, settle
from bayes_ccf.formulas.exposure import DEMANDS, HOURS
from bayes_ccf.inference import names
from bayes_ccf.inference.estimate import Estimate
from bayes_ccf.inference.settings import Settings
from bayes_ccf.limits import check_cells
from bayes_ccf.priors.distributions import Beta, Gamma, Scalar
from bayes_ccf.priors.prior import Prior

Draws = dict[str, Array]
"""Arrays by name, with draws on the first axis."""
Parts = tuple[str, ...]
REPORTED = "reported"


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws of the free parameters, and the data set (a row of `data_sets`) that each was drawn under."""

    roots: Draws
    data_sets: Array
    data_set_of_draw: Array
    stats: Draws = field(default_factory=dict)

    @classmethod
    def of(cls, roots: Draws, counts: Array) -> "Sample":
        return cls(roots, counts.reshape(1, -1), np.zeros(len(next(iter(roots.values()))), dtype=np.int32))

    def __len__(self) -> int:
        return len(self.data_set_of_draw)

    def counts(self, cells: slice = slice(None)) -> Array:
        """One row for each draw, or one row in all when the data are certain."""
        chosen = self.data_sets[:, cells]
        return chosen if len(chosen) == 1 else chosen[self.data_set_of_draw]

    def thinned(self, most: int) -> "Sample":
        step = -(-len(self) // most)
        return Sample({k: v[::step] for k, v in self.roots.items()}, self.data_sets, self.data_set_of_draw[::step])


class Problem(ABC):
    """A model, its prior and its evidence. Free parameters ("roots") fall into independent `parts`."""

    parts: Parts
    exact_parts: Parts = ()
    tally: Tally
    weights: Array | None = None
    """w_k of the testing scheme, if it is known."""
    size_of_roots: int = 0
    is_vague: bool = False
    """Whether the prior is worth so few demands that rare failures cannot be said to conflict with it."""
    is_nearly_normal: bool = False
    """Whether the posterior is so close to a normal, in NUTS's coordinates, that three steps cross it."""
    collapsed: bool = False
    """Whether every multiple failure is reported as one of the whole group, as in the beta model."""

    def __init__(self, evidence: Evidence, size: int, prior: Prior, settings: Settings) -> None:
        self.evidence, self.size, self.prior, self.settings = evidence, size, prior, settings
        self.notes = [*evidence.warnings, *evidence.check_fits(size)]
        self.is_rate = evidence.unit == HOURS or (evidence.unit is None and settings.mission_time is not None)
        if settings.mission_time is not None and evidence.unit == DEMANDS:
            raise InputError("A mission time is for rates, but these data are per demand. Leave it out.")
        if settings.impact == "likelihood":
            self.notes.append(
                "The 'likelihood' treatment lets the data overrule the analyst's weights, mostly toward single "
                "failures. It can make the high orders several times lower than 'average' does."
            )
        prior.check_size(size)
        if prior.history.get("unit") and evidence.unit not in (None, prior.history["unit"]):
            raise InputError(
                f"Prior '{prior.label}' came from {prior.history['unit']}, but these data are in {evidence.unit}. "
                "Use a prior for the same failure mode."
            )
        if evidence.checksum and self.fingerprint in prior.history.get("checksums", ()):
            self.notes.append(f"Prior '{prior.label}' was already updated with this table: it now counts twice.")

    @property
    def fingerprint(self) -> str:
        return f"{self.evidence.checksum} {' '.join(self.evidence.plants[:3])}".strip()

    # Sampling

    def exact(self, part: str, counts: Array, draws: int, rng: np.random.Generator) -> Draws:
        """Draw a conjugate part. `counts` has one row, or one for each draw."""
        raise NotImplementedError

    @abstractmethod
    def structure(self) -> Hashable:
        """All that the graph depends on, besides its data and their shapes."""

    @abstractmethod
    def data(self, counts: Array, time_unit: float) -> Draws:
        """Every number in the graph, with exposure counted in `time_unit`s."""

    @abstractmethod
    def build(self, data: dict[str, Tensor], parts: Parts) -> None:
        """Add these parts to the current PyMC model, and with REPORTED the quantities that follow from them."""

    def coords(self) -> dict[str, Sequence[Any]]:
        return {"k": range(1, self.size + 1)}

    time_unit: float = 1.0
    """NUTS works in this unit, so that the analyst's choice of unit cannot affect it."""
    rates: tuple[str, ...] = ()
    """The roots that are per unit of exposure."""

    def complete(self, sample: Sample) -> Draws:
        """Further draws that need no sampler: a given Q_total, or a plant of the fleet."""
        return {}

    @abstractmethod
    def prior_draws(self, draws: int, rng: np.random.Generator) -> Draws:
        """Roots from the prior. Those whose prior is improper are NaN."""

    # Results

    @abstractmethod
    def derive(self, sample: Sample) -> Draws:
        """Every reported quantity but the system probabilities."""

    def exactly(self, draws: Draws) -> Array | None:
        """P_0..P_m, if the scale is known."""
        if "Q" not in draws or (self.is_rate and self.settings.mission_time is None):
            return None
        return systems.exactly_from_basic(draws["Q"], self.settings.mission_time)

    def with_system(self, draws: Draws) -> Draws:
        exactly = self.exactly(draws)
        if exactly is None:
            return draws
        q, q_total = (systems.as_probability(draws[name], self.settings.mission_time) for name in ("Q", "Q_total"))
        return draws | systems.system_quantities(q, exactly, q_total)

    def point_values(self, one_draw: Draws) -> dict[str, float]:
        return {label: float(values[0]) for label, values in names.labelled(self.with_system(one_draw), self.coords())}

    def quantities(self, sample: Sample) -> Draws:
        draws = self.with_system(self.derive(sample))
        return {name: np.broadcast_to(values, (len(sample), *values.shape[1:])) for name, values in draws.items()}

    def closed_forms(self) -> dict[str, dict[str, float]]:
        """Summary statistics, by quantity, that need no draws when the data are certain."""
        return {}

    @abstractmethod
    def estimate(self, level: float | None = None) -> Estimate:
        """Maximum likelihood, with confidence intervals if a level is given."""

    @abstractmethod
    def prior_shares(self, sample: Sample) -> dict[str, float]:
        """How much of what is known about each parameter comes from the prior."""

    def cautions(self, shares: dict[str, float]) -> list[str]:
        return []

    @abstractmethod
    def as_prior(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Any], bool]:
        """The posterior as a prior's parameters and history, and whether that is exact."""

    def next_update(self) -> tuple[Evidence, Settings]:
        """Evidence and settings under which a prior made from this posterior can be drawn from."""
        return self.evidence, replace(self.settings, pooling="complete", plant=None, impact="average")

    def exact_sticks(self) -> tuple[list[Beta], Array] | None:
        """Independent Betas for the letters of a simplex, and the weights that turn it into the shares, if exact."""
        return None

    def exact_scale(self) -> tuple[str, Scalar | float] | None:
        """If `Q_total` or `event_rate` is independent of the shares and has a closed form: which, and that."""
        return None

    def exact_basic(self) -> list[Gamma] | None:
        """Independent Gammas for the Q_k, if exact."""
        return None

    def causes(self, sample: Sample) -> pd.DataFrame:
        raise InputError("Only the bfr and generalized-binomial models tell causes apart. Fit one of them.")

    # Checks and sensitivity

    @abstractmethod
    def observed(self) -> Array:
        """Events by multiplicity, 1 upward."""

    def observed_data(self) -> tuple[tuple[str, ...], Array]:
        """The graph's `counts`, with their dimensions."""
        return ("k",), self.tally.mean

    @abstractmethod
    def expected(self, sample: Sample, as_reported: bool = True) -> tuple[Array, float]:
        """Expected events by multiplicity for each draw, and the trials they are out of (infinite for Poisson)."""

    def expected_total(self, sample: Sample) -> Array | None:
        """The expected number of events, where `expected` takes it as given."""
        return None

    @abstractmethod
    def log_prior(self, roots: Draws) -> Array:
        """On the log or logit scale, up to a constant."""

    @abstractmethod
    def log_likelihood(self, roots: Draws) -> Array:
        """Up to a constant."""

    # The `likelihood` treatment of uncertain events

    @cached_property
    def mixtures(self) -> tuple[Array, Array] | None:
        """Each distinct uncertain event's chances over the cells, and its weight s."""
        uncertain = self.tally.uncertain
        if self.settings.impact != "likelihood" or not len(uncertain):
            return None
        check_cells(len(uncertain), self.tally.matrix.shape[1], "The uncertain events", "Use --impact average.")
        vectors = self.tally.by_event[uncertain].toarray()
        totals = vectors.sum(axis=1)
        chances, like = np.unique(settle(vectors / totals[:, None]), axis=0, return_inverse=True)
        return chances, settle(np.bincount(like.ravel(), totals * self.tally.count[uncertain]))

    def split(self, counts: Array) -> Draws:
        """Graph data: the counts that enter as counts, and the events that enter as mixtures."""
        if self.mixtures is None:
            return {"observed_counts": counts}
        return {
            "observed_counts": self.tally.certain,
            "mixtures": self.mixtures[0],
            "mixture_weights": self.mixtures[1],
        }

    def count_terms(self, log_means: Array) -> Array:
        """The sum of n log(mean) over the cells (the last axis), under the chosen treatment."""
        if self.mixtures is None:
            return log_means @ self.tally.mean
        return log_means @ self.tally.certain + np.log(np.exp(log_means) @ self.mixtures[0].T) @ self.mixtures[1]


def add_mixtures(data: dict[str, Tensor], means: Tensor) -> None:
    if "mixtures" in data:
        from bayes_ccf.inference.nodes import pm, safe_log

        chances = (data["mixtures"] * means.ravel()).sum(axis=-1)
        pm.Potential("uncertain_events", (data["mixture_weights"] * safe_log(chances)).sum())


def pymc_model(problem: Problem, data: Draws, parts: Parts, **options: Any) -> Any:
    """Every number is `pm.Data` in a model to compile for reuse. In a user's model only the counts are:
    PyMC would redraw from the prior any variable whose `pm.Data` it cannot find in the trace.
    """
    from bayes_ccf.inference.nodes import pm, pt

    with pm.Model(**options) as model:
        coords = {name: list(values) for name, values in problem.coords().items()}
        for name, labels in coords.items():
            if name in model.coords and list(model.coords[name]) != labels:
                raise InputError(f"The enclosing PyMC model has another dimension '{name}'. Use one group size in it.")
        model.add_coords(coords)
        variables = {}
        for name, values in data.items():
            is_fixed = REPORTED in parts and name != "observed_counts"
            array = np.array(values, dtype=float)
            variables[name] = pt.as_tensor(array) if is_fixed else pm.Data(name, array)
        problem.build(variables, parts)
    return model
