"""How often a plain fit warns of a trend: when there is none, and when there is one. All the data are simulated."""

import argparse
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_ccf as ccf
from bayes_ccf.fitting.changing_rates import UNLIKELY, drifts
from benchmarks.tables import print_machine, print_table

YEARS = np.arange(2010, 2020)
SIZE = 3


@dataclass(frozen=True)
class Record:
    """A kind of ten-year record, with the events that it is expected to hold."""

    singles: float
    multiples: float
    exposure_growth: float = 1.0
    """The last year's hours over the first's. It is 0 for a record with no exposure."""
    are_uncertain: bool = False
    """Whether each suspected multiple failure has a probability of its own, and is otherwise a single one."""

    def simulate(self, change: float, rng: np.random.Generator) -> ccf.Evidence:
        """`change` is the last year's rate of multiple failures over the first's."""
        elapsed = np.linspace(0, 1, len(YEARS))
        hours = 8760 * (self.exposure_growth or 1) ** elapsed
        rising_hours = hours * change**elapsed
        singles = rng.poisson(self.singles * hours / hours.sum())
        multiples = np.repeat(YEARS, rng.poisson(self.multiples * rising_hours / rising_hours.sum()))
        chances = rng.choice([0.1, 0.5, 1.0], len(multiples)) if self.are_uncertain else np.ones(len(multiples))
        rows = [(year, 1.0, 0.0, count) for year, count in zip(YEARS, singles)]
        rows += [(year, 1 - chance, chance, 1) for year, chance in zip(multiples, chances)]
        events = pd.DataFrame(rows, columns=["year", "P1", "P2", "count"]).assign(P3=0.0, group_size=SIZE)
        exposure = pd.DataFrame({"year": YEARS, "hours": hours}) if self.exposure_growth else None
        return ccf.read(events, exposure=exposure)


RECORDS = {
    "10 single, 1 multiple": Record(10, 1),
    "30 single, 7 multiple": Record(30, 7),
    "100 single, 20 multiple": Record(100, 20),
    "1,000 single, 100 multiple": Record(1000, 100),
    "30 single, 7 multiple; use grows tenfold": Record(30, 7, exposure_growth=10),
    "100 single, 20 suspected": Record(100, 20, are_uncertain=True),
    "100 single, 20 multiple; no exposure": Record(100, 20, exposure_growth=0),
}


def share_warned(record: Record, change: float, data_sets: int, seconds: list[float]) -> float:
    """Each test's CPU time is added to `seconds`."""
    rng = np.random.default_rng(list(f"{record} {change}".encode()))
    warned = 0
    for _ in range(data_sets):
        evidence = record.simulate(change, rng)
        start = time.process_time()
        warned += any(drift.p < UNLIKELY for drift in drifts(evidence.timeline(), SIZE).values())
        seconds.append(time.process_time() - start)
    return warned / data_sets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=2000, help="With no trend. A tenth as many have each trend.")
    data_sets = parser.parse_args().data_sets
    print_machine()
    seconds: list[float] = []
    rows = []
    for name, record in RECORDS.items():
        false_alarms = share_warned(record, 1, data_sets, seconds)
        powers = [share_warned(record, change, data_sets // 10, seconds) for change in (3, 10)]
        rows.append((name, f"{false_alarms:.1%}", *(f"{power:.0%}" for power in powers)))
    header = ("Events expected in ten years", "No trend", "Multiple failures triple", "They grow tenfold")
    print_table("Fits that warn of a trend", header, rows)
    print(
        f"The test took {1000 * np.mean(seconds):.1f} ms of CPU on average, and {1000 * max(seconds):.0f} ms at most."
    )


if __name__ == "__main__":
    main()
