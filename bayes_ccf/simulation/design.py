"""A design of tests or running time, and the table of what it found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_whole
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.evidence.reader import read
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.fitting.sample import Point
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array, orders
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.limits import MAX_ROWS, check_cells

EVENTS = "events"
CAUSES = ("independent", "nonlethal", "lethal")


@dataclass(frozen=True)
class SimulationDesign:
    """`unit` is demands, hours or events; None when there is only a scheme."""

    unit: str | None
    amount: float
    testing: str | None

    @classmethod
    def checked(
        cls, demands: float | None, hours: float | None, events: int | None, testing: str | None
    ) -> "SimulationDesign":
        given = {
            unit: amount
            for unit, amount in ((DEMANDS, demands), (HOURS, hours), (EVENTS, events))
            if amount is not None
        }
        if len(given) != 1:
            raise InputError("Give one of `demands=`, `hours=` and `events=`, to say how much to simulate.")
        ((unit, amount),) = given.items()
        amount = (
            check_number(unit, amount, high=1e12, above=True) if unit == HOURS else check_whole(unit, amount, 1, 10**12)
        )
        if unit == DEMANDS and testing is None:
            raise InputError(SCHEME_NEEDED)
        return cls(unit, amount, scheme_named(testing))

    def weights(self, size: int) -> Array | None:
        """w_k in the limit of many demands, if the scheme is known."""
        return exposure.share_weights(size, self.testing, self.unit) if self.testing or self.unit == HOURS else None

    def group_amount(self, size: int) -> float:
        """In group demands or hours: a staggered test is of one component."""
        return self.amount / size if (self.testing, self.unit) == (STAGGERED, DEMANDS) else self.amount

    def evidence(self, by_cause: Array, causes: bool, named: Sequence[str] = ()) -> Evidence:
        """One simulated group's counts (causes x multiplicity)."""
        scale = {} if self.unit == EVENTS else {str(self.unit): self.amount}
        if causes or named:
            return read(self.table(by_cause[None], True, "simulated", named), **scale)  # type: ignore[arg-type]
        return Evidence.from_counts(by_cause.sum(axis=0), testing=self.testing, **scale)

    def poisson(self, q: Array, copies: int, rng: np.random.Generator) -> Array:
        """Events, from each cause's Q_k (causes x k). Staggered tests prompt more tests, which can find more events."""
        size = q.shape[-1]
        if self.unit == EVENTS:
            events = exposure.set_exposures(size, 1, 0, self.testing, self.unit) * q
            return rng.multinomial(int(self.amount), events.ravel() / events.sum(), copies).reshape(copies, *q.shape)
        follows_up = self.testing == STAGGERED and self.unit == DEMANDS
        means = exposure.set_exposures(size, self.group_amount(size), 0, self.testing, self.unit) * q
        prompted = exposure.set_exposures(size, 0, 1, self.testing, self.unit) * q
        if means.sum() > 1e14 or prompted.sum() > 0.9:
            raise InputError("These parameters give too many failures to simulate. Check their size and unit.")
        found = new = rng.poisson(means, (copies, *q.shape))
        while follows_up and new.any():
            new = rng.poisson(new.sum(axis=(1, 2))[:, None, None] * prompted)
            found = found + new
        return found

    def demands(self, exactly: Array, copies: int, rng: np.random.Generator) -> Array:
        """Events, from each cause's P_1..P_m (causes x r). A staggered test sees r failures with chance r/m."""
        if self.unit != DEMANDS:
            raise InputError("This model is per demand. Give `demands=` and `testing=`.")
        size = exactly.shape[-1]
        seen = (exactly * (orders(size) / size if self.testing == STAGGERED else 1)).ravel()
        counts = rng.multinomial(int(self.amount), np.append(seen, max(0.0, 1 - seen.sum())), copies)
        return counts[:, :-1].reshape(copies, *exactly.shape)

    def repeat(self, simulator: Callable[..., Array], point: Point, copies: int, rng: np.random.Generator) -> Array:
        copies = check_whole("The number of simulated groups", copies, 1, MAX_ROWS)
        check_cells(
            copies, 3 * max(values.shape[-1] for values in point.values.values()), "The simulation", "Ask for fewer."
        )
        return simulator(point, self, copies, rng)

    def table(self, by_cause: Array, causes: bool, note: str, named: Sequence[str] = ()) -> pd.DataFrame:
        """`named` are the analyst's own causes, in place of the kinds of shock."""
        copies, kinds, size = by_cause.shape
        plants = np.array([f"P{number + 1}" for number in range(copies)])
        if causes:
            if kinds == 1 and not named:
                raise InputError("This model has no causes to record. Use bfr, generalized-binomial or cause-alpha.")
            kept = by_cause > 0
            kept[:, min(1, kinds - 1), 0] = True  # a plant with no events still has a row
            plant, kind, order = np.nonzero(kept)
            columns = {
                "plant": plants[plant],
                "group_size": size,
                "failed": order + 1,
                "cause" if named else "shock": np.array(named or CAUSES)[kind],
            }
            columns |= {"count": by_cause[kept]}
        else:
            counts = by_cause.sum(axis=1)
            columns = {"plant": plants, "group_size": size, **{f"n{k + 1}": counts[:, k] for k in range(size)}}
            columns |= {} if self.unit == EVENTS else {str(self.unit): self.amount}
        columns |= {"testing": self.testing} if self.testing else {}
        return pd.DataFrame(columns | {"note": note}).drop(columns=["plant"] * (copies == 1))
