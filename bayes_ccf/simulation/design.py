"""How much testing or running to simulate, and the table of what it showed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_ccf.errors import InputError, check_number, check_whole
from bayes_ccf.evidence.evidence import SCHEME_NEEDED, Evidence
from bayes_ccf.evidence.reader import read
from bayes_ccf.evidence.words import scheme_named
from bayes_ccf.formulas import exposure
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, STAGGERED
from bayes_ccf.models.base import ByCause

EVENTS = "events"


@dataclass(frozen=True)
class SimulationDesign:
    unit: str | None
    """Demands, hours or events. None when only the testing scheme matters."""
    amount: float
    testing: str | None

    @classmethod
    def checked(
        cls, *, demands: float | None, hours: float | None, events: int | None, testing: str | None
    ) -> "SimulationDesign":
        amounts = {DEMANDS: demands, HOURS: hours, EVENTS: events}
        units = [unit for unit, amount in amounts.items() if amount is not None]
        if len(units) != 1:
            raise InputError("Give one of `demands=`, `hours=` and `events=`, to say how much to simulate.")
        unit = units[0]
        if unit == HOURS:
            amount = check_number(unit, hours, high=1e12, above=True)
        else:
            amount = check_whole(unit, amounts[unit], 1, 10**12)
        if unit == DEMANDS and testing is None:
            raise InputError(SCHEME_NEEDED)
        return cls(unit, amount, scheme_named(testing))

    @property
    def has_follow_up_tests(self) -> bool:
        """Whether a demand is the test of one component, after whose failure the others are tested."""
        return (self.testing, self.unit) == (STAGGERED, DEMANDS)

    def weights(self, size: int) -> Array | None:
        """w_k in the limit of many demands, if the scheme is known."""
        return exposure.share_weights(size, self.testing, self.unit) if self.testing or self.unit == HOURS else None

    def group_amount(self, size: int) -> float:
        """The amount in group demands or hours."""
        return self.amount / size if self.has_follow_up_tests else self.amount

    @property
    def _exposure(self) -> dict[str, Any]:
        return {} if self.unit == EVENTS else {str(self.unit): self.amount}

    def evidence(self, by_cause: Array, with_causes: bool, cause_names: Sequence[str] = ()) -> Evidence:
        """From one simulated group's counts, as causes x orders."""
        if with_causes or cause_names:
            return read(self.table(by_cause[None], True, "simulated", cause_names), **self._exposure)
        return Evidence.from_counts(by_cause.sum(axis=0), testing=self.testing, **self._exposure)

    def table(self, by_cause: Array, with_causes: bool, note: str, cause_names: Sequence[str] = ()) -> pd.DataFrame:
        """From counts as plants x causes x orders. `cause_names` are the analyst's, in place of the kinds of shock."""
        plant_count, _, size = by_cause.shape
        plants = np.array([f"P{number + 1}" for number in range(plant_count)])
        if with_causes:
            columns = _event_columns(by_cause, plants, cause_names)
        else:
            counts = {f"n{k}": column for k, column in enumerate(by_cause.sum(axis=1).T, 1)}
            columns = {"plant": plants, "group_size": size, **counts, **self._exposure}
        if self.testing:
            columns["testing"] = self.testing
        table = pd.DataFrame(columns | {"note": note})
        return table if plant_count > 1 else table.drop(columns="plant")


def _event_columns(by_cause: Array, plants: Array, cause_names: Sequence[str]) -> dict[str, Any]:
    _, cause_count, size = by_cause.shape
    if cause_count == 1 and not cause_names:
        raise InputError("This model has no causes to record. Use bfr, generalized-binomial or cause-alpha.")
    has_row = by_cause > 0
    has_row[:, min(1, cause_count - 1), 0] = True  # A plant with no events still has a row.
    plant, cause, order = np.nonzero(has_row)
    return {
        "plant": plants[plant],
        "group_size": size,
        "failed": order + 1,
        "cause" if cause_names else "shock": np.array(cause_names or ByCause._fields)[cause],
        "count": by_cause[has_row],
    }
