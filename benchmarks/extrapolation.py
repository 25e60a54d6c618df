"""Fit the constants that map generic priors to other group sizes, and back-test them on the sizes left out.

It also prints how nearly BFR's streams match the generic prior.
"""

import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

import bayes_ccf as ccf
from bayes_ccf.formulas.arrays import Array, normalise
from bayes_ccf.formulas.exposure import DEMANDS, NON_STAGGERED, share_weights
from bayes_ccf.priors.extrapolation import BASE, OWN_COUNTS, WHOLE, Growth, for_size, map_template, map_whole, tables
from bayes_ccf.priors.matching import match_streams
from benchmarks.tables import print_table

Tables = dict[int, Array]
Case = tuple[Array, Array]
"""A published table, and the one for a larger size that it should give."""
LEFT_OUT_OF_BASE = 2
SMALLEST_SOURCE = 4
"""Every entry of the catalogue reaches this size, so none is ever mapped from a smaller one."""
HEADER = ("Mapped", "From size", "Cases", "Median", "9 in 10", "Worst", "All fail: lowest to highest")
MATCH_HEADER = ("Size", "Worst mean", "Worst spread", "All-fail mean", "All-fail spread")


@cache
def base() -> Tables:
    return tables(ccf.Prior.load(BASE))


@cache
def templates() -> list[Tables]:
    """Those with common-cause events. The others follow from a rule, and prove nothing."""
    listed = ccf.list_priors("nrc-2020").query("parameter == 'alpha'")["name"]
    found = [tables(ccf.Prior.load(name)) for name in listed]
    return [own for own in found if own[2][1] > base()[2][1]]


def cases(entries: list[Tables], left_out: int, fitting: bool) -> list[Case]:
    """Each kept size, with each larger size that is kept (for the fit) or left out (for the back-test)."""
    found = []
    for own in entries:
        kept, unseen = sorted(own)[:-left_out], sorted(own)[-left_out:]
        found += [(own[low], own[high]) for low in kept for high in (kept if fitting else unseen) if high > low]
    return found


def ratios(method: str, chosen: list[Case], growth: Growth) -> list[Array]:
    """Mapped over published, for the mean alphas of two or more failures."""

    def mapped(table: Array, size: int) -> Array:
        return map_whole(table, size, growth) if method == "whole" else map_template(table, size, base(), growth)

    return [(normalise(mapped(low, len(high))) / normalise(high))[1:] for low, high in chosen]


def fitted(method: str) -> Growth:
    """Least squares on the logs of the ratios, before the pairs are held to what they were."""
    whole = method == "whole"
    chosen = cases([base()], LEFT_OUT_OF_BASE, True) if whole else cases(templates(), 1, True)
    start = {"offset": 1.0, "inflow": 1.0} | ({"lethal": 5e-4} if whole else {})
    most = {"offset": 20, "inflow": 2, "lethal": 1}

    def growth(values: Array) -> Growth:
        return replace(WHOLE if whole else OWN_COUNTS, keeps_pairs=False, **dict(zip(start, values.tolist())))

    def errors(values: Array) -> Array:
        return np.log(np.concatenate(ratios(method, chosen, growth(values))))

    first = list(start.values())
    return growth(optimize.least_squares(errors, first, bounds=(0, [most[name] for name in start]), x_scale=first).x)


def factors(found: list[Array]) -> list[float]:
    """The median, 90th percentile and largest factor of error, rounded up."""
    errors = np.exp(np.abs(np.log(np.concatenate(found))))
    return [math.ceil(100 * factor) / 100 for factor in np.quantile(errors, [0.5, 0.9, 1])]


def back_tests() -> dict[str, tuple[str, list[Case]]]:
    return {
        "A template's own counts": ("own counts", cases(templates(), 1, False)),
        f"All of `{BASE}`": ("whole", cases([base()], LEFT_OUT_OF_BASE, False)),
        "All of a template": ("whole", cases(templates(), 1, False)),
    }


def tested(method: str, chosen: list[Case], small: bool) -> list[Array]:
    some = [(low, high) for low, high in chosen if (len(low) < SMALLEST_SOURCE) == small]
    return ratios(method, some, WHOLE if method == "whole" else OWN_COUNTS)


def quoted(method: str) -> tuple[float, float]:
    """The figures of the warning: the worse of the method's back-tests, rounded up."""
    found = [factors(tested(used, chosen, False)) for used, chosen in back_tests().values() if used == method]
    _, most, worst = np.ceil(10 * np.max(found, axis=0)) / 10
    return float(most), float(worst)


def rows() -> list[tuple[object, ...]]:
    table = []
    for title, (method, chosen) in back_tests().items():
        for label, small in (("4 or more", False), ("2 or 3", True)):
            found = tested(method, chosen, small)
            all_fail = [ratio[-1] for ratio in found]
            span = f"{min(all_fail):.2f} to {max(all_fail):.2f}"
            table.append((title, label, len(found), *(f"{factor:.2f}" for factor in factors(found)), span))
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
    print_table(f"Factors of error in the mean alphas, with {len(templates())} templates", HEADER, rows())
    print_table(f"Errors of BFR's match to {BASE}, non-staggered", MATCH_HEADER, match_rows())


if __name__ == "__main__":
    main()
