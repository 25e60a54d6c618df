"""Fit the constants that map generic priors to other group sizes, and back-test them on tables that they have not seen.

It also prints how nearly BFR's streams match the generic prior.
"""

import math
import re
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize

import bayes_ccf as ccf
from bayes_ccf.formulas.arrays import Array, normalise
from bayes_ccf.formulas.exposure import DEMANDS, NON_STAGGERED, share_weights
from bayes_ccf.priors.extrapolation import BASE, OWN_COUNTS, WHOLE, Growth, for_size, map_template, map_whole, tables
from bayes_ccf.priors.matching import match_streams
from benchmarks.tables import print_table

Tables = dict[int, Array]
TablePair = tuple[Array, Array]
"""A published table, and the one for a larger size that it should give."""

FITTED_TEMPLATES = (
    "AFW-MDP-FS", "ALL-AOV-CC", "ALL-AOV-FTOC", "ALL-AOV-OO", "ALL-CKV-OO", "ALL-HTX-HT", "ALL-MDC-FR", "ALL-MDP-FHRH",
    "ALL-MDP-FS", "ALL-MDP-RH", "ALL-MOV-FTOC", "ALL-MOV-OO", "ALL-PORV-CC", "BWR-MSS-MSV-OO", "BWR-MSS-SRV-CC",
    "BWR-RHR-MDP-FS", "BWR-RHR-MOV-FTOC", "CCF-RATE", "CLN-MDP-FS-NS", "CWS-TSA-PG-EE", "DCP-BAT-LP", "DCP-BCH-LP",
    "EPS-EDG-FR", "EPS-EDG-FS", "EPS-EDG-LR", "HPI-MDP-FHRH", "PWR-MSS-MSV-CC", "PWR-MSS-MSV-OO", "PWR-MSS-PRV-CC",
    "SWS-MDP-FR", "SWS-MDP-FS", "SWS-STR-PG",
)  # fmt: skip
"""The templates to which the method and its constants were fitted. All the others are kept for the back-test."""
LEFT_OUT_OF_BASE = 2
SMALLEST_SOURCE = 4
"""Every entry of the catalogue reaches this size, so none is ever mapped from a smaller one."""
HEADER = ("Mapped", "From size", "Cases", "Median", "9 in 10", "Worst", "All fail: lowest to highest")
MATCH_HEADER = ("Size", "Worst mean", "Worst spread", "All-fail mean", "All-fail spread")


class BackTest(NamedTuple):
    title: str
    method: str
    """What is mapped: the "whole" Dirichlet, or a template's "own counts"."""
    pairs: list[TablePair]


@cache
def base() -> Tables:
    return tables(ccf.Prior.load(BASE))


@cache
def templates(fitted: bool) -> list[Tables]:
    """The fitted or the unseen templates that have common-cause events. The rest follow a rule, and prove nothing."""
    names = ccf.list_priors("nrc-2020").query("parameter == 'alpha'")["name"]
    names = [name for name in sorted(names) if (name.removeprefix("nrc-2020/") in FITTED_TEMPLATES) == fitted]
    entries = [tables(ccf.Prior.load(name)) for name in names]
    return [entry for entry in entries if entry[2][1] > base()[2][1]]


def all_pairs(entries: list[Tables]) -> list[TablePair]:
    """Each size of each entry, with each of its larger sizes."""
    return [(entry[low], entry[high]) for entry in entries for low, high in combinations(sorted(entry), 2)]


def split_pairs(entries: list[Tables], left_out: int, fitting: bool) -> list[TablePair]:
    """Each kept size, with each larger size that is kept (for the fit) or left out (for the back-test)."""
    pairs = []
    for entry in entries:
        kept = sorted(entry)[:-left_out]
        targets = kept if fitting else sorted(entry)[-left_out:]
        pairs += [(entry[low], entry[high]) for low in kept for high in targets if high > low]
    return pairs


def ratios(method: str, pairs: list[TablePair], growth: Growth) -> list[Array]:
    """Mapped over published, for the mean alphas of two or more failures."""

    def mapped(table: Array, size: int) -> Array:
        return map_whole(table, size, growth) if method == "whole" else map_template(table, size, base(), growth)

    return [(normalise(mapped(low, len(high))) / normalise(high))[1:] for low, high in pairs]


def fitted(method: str) -> Growth:
    """Least squares on the logs of the ratios, without holding the chance that a named pair fails to what it was."""
    start = {"offset": 1.0, "inflow": 1.0}
    most = {"offset": 20, "inflow": 2, "lethal": 1}
    if method == "whole":
        start["lethal"] = 5e-4
        pairs = split_pairs([base()], LEFT_OUT_OF_BASE, fitting=True)
    else:
        pairs = split_pairs(templates(fitted=True), 1, fitting=True)

    def growth(values: Array) -> Growth:
        return replace(_growth(method), keeps_pairs=False, **dict(zip(start, values.tolist())))

    def errors(values: Array) -> Array:
        return np.log(np.concatenate(ratios(method, pairs, growth(values))))

    first = list(start.values())
    return growth(optimize.least_squares(errors, first, bounds=(0, [most[name] for name in start]), x_scale=first).x)


def _growth(method: str) -> Growth:
    return WHOLE if method == "whole" else OWN_COUNTS


def factors(mapped_over_published: list[Array]) -> list[float]:
    """The median, 90th percentile and largest factor of error, rounded up."""
    errors = np.exp(np.abs(np.log(np.concatenate(mapped_over_published))))
    return [math.ceil(100 * factor) / 100 for factor in np.quantile(errors, [0.5, 0.9, 1])]


def back_tests() -> list[BackTest]:
    unseen = all_pairs(templates(fitted=False))
    largest_sizes = split_pairs(templates(fitted=True), 1, fitting=False)
    return [
        BackTest("An unseen template's own counts", "own counts", unseen),
        BackTest("All of an unseen template", "whole", unseen),
        BackTest("A fitted template's own counts", "own counts", largest_sizes),
        BackTest("All of a fitted template", "whole", largest_sizes),
        BackTest(f"All of `{BASE}`", "whole", split_pairs([base()], LEFT_OUT_OF_BASE, fitting=False)),
    ]


def tested(test: BackTest, from_small: bool) -> list[Array]:
    """The test's ratios: those mapped from sizes 2 and 3, or those from larger ones."""
    pairs = [(low, high) for low, high in test.pairs if (len(low) < SMALLEST_SOURCE) == from_small]
    return ratios(test.method, pairs, _growth(test.method))


@cache
def quoted(method: str) -> tuple[float, float]:
    """The figures of the warning: the worst of the method's back-tests, rounded up."""
    results = [factors(tested(test, from_small=False)) for test in back_tests() if test.method == method]
    _, most, worst = np.ceil(10 * np.max(results, axis=0)) / 10
    return float(most), float(worst)


def rows() -> list[tuple[object, ...]]:
    table = []
    for test in back_tests():
        for label, from_small in (("4 or more", False), ("2 or 3", True)):
            cases = tested(test, from_small)
            all_fail = [case[-1] for case in cases]
            span = f"{min(all_fail):.2f} to {max(all_fail):.2f}"
            table.append((test.title, label, len(cases), *(f"{factor:.2f}" for factor in factors(cases)), span))
    return table


def match_rows() -> list[tuple[object, ...]]:
    table = []
    for size in (2, 4, 8, 16, 64):
        dirichlet = for_size(ccf.Prior.load(BASE), size)[0].dirichlet("alpha", size)
        match = match_streams(dirichlet, share_weights(size, NON_STAGGERED, DEMANDS), lethal=True)
        table.append((size, *re.findall(r"[+-][\d,.]+%", match.closeness)))
    return table


def main() -> None:
    for method in ("whole", "own counts"):
        print(f"{method}: fitted {fitted(method)}; the warning quotes {quoted(method)}")
    counts = f"{len(templates(fitted=False))} unseen and {len(templates(fitted=True))} fitted templates"
    print_table(f"Factors of error in the mean alphas, with {counts}", HEADER, rows())
    print_table(f"Errors of BFR's match to {BASE}, non-staggered", MATCH_HEADER, match_rows())


if __name__ == "__main__":
    main()
