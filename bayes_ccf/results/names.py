"""Result names, such as `alpha[2]`, and the arrays that they index."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from bayes_ccf.formulas.arrays import Array

Coords = Mapping[str, Sequence[Any]]

_FIRST = ("n", "alpha", "alpha_non_staggered", "beta", "mgl", "rho", "Q", "Q_total", "event_rate")
_LAST = (
    "kappa",
    "at_least",
    "at_least_rare_event",
    "at_least_independent",
    "common_at_least",
    "average_at_least",
    "meets_target",
)
_DIMENSIONS = {
    "shell_weight": ("shell",),
    "shell_p": ("shell",),
    "higher_letters": ("letter",),
    "shells": ("shell_parameter",),
    "heterogeneity": ("stream",),
    "exactly_failed": ("failed",),
    "cause_share": ("cause",),
    "complete_share": ("cause",),
    "cause_alpha": ("cause", "k"),
}


def dimensions(name: str) -> tuple[str, ...]:
    """Of a quantity that is not a scalar."""
    return ("plant",) if name.startswith("plant_") else _DIMENSIONS.get(name.removeprefix("fleet_"), ("k",))


def base(label: str) -> str:
    return label.partition("[")[0]


def _place(name: str) -> int:
    if name in _FIRST:
        return _FIRST.index(name) - len(_FIRST)
    return 1 + _LAST.index(name) if name in _LAST else 1 + len(_LAST) if name.startswith(("fleet_", "heter")) else 0


def labelled(values: Mapping[str, Array], coords: Coords) -> Iterator[tuple[str, Array]]:
    """Each scalar, in the order of the summary. Arrays have draws on the first axis."""
    for name in sorted(values, key=_place):
        array = values[name]
        if array.ndim == 1:
            yield name, array
            continue
        axes = [range(1, n + 1) if d == "k" else coords[d] for d, n in zip(dimensions(name), array.shape[1:])]
        for index, column in zip(itertools.product(*axes), array.reshape(len(array), -1).T):
            if (name, index) != ("mgl", (1,)):
                yield f"{name}[{','.join(map(str, index))}]", column


def of_point(point: Mapping[str, Array], coords: Coords) -> dict[str, float]:
    """Values that are held as one draw."""
    return {label: float(values[0]) for label, values in labelled(point, coords)}


def leading(headline: Sequence[str], labels: Collection[str]) -> list[str]:
    """The model's own quantities first, then the scale and the system."""
    wanted = dict.fromkeys((*headline, "kappa", "Q", "Q_total", "at_least", "average_at_least", "meets_target"))
    return [label for name in wanted for label in labels if base(label) == name]
