"""Result names, such as `alpha[2]`, and the arrays that they index."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from bayes_ccf.formulas.arrays import Array

Coords = Mapping[str, Sequence[Any]]

EXACTLY_FAILED = "exactly_failed"
"""P_0..P_m, in the graph of a model that does not get them from Q_k."""

_BEFORE_THE_MODELS_OWN = ("n", "alpha", "alpha_non_staggered", "beta", "mgl", "rho", "Q", "Q_total", "event_rate")
_AFTER_THE_MODELS_OWN = (
    "kappa",
    "at_least",
    "at_least_rare_event",
    "at_least_independent",
    "common_at_least",
    "average_at_least",
    "meets_target",
)
_LEADING = ("trend", "rising", "kappa", "Q", "Q_total", "at_least", "average_at_least", "meets_target")
_DIMENSIONS = {
    "shell_weight": ("shell",),
    "shell_p": ("shell",),
    "higher_letters": ("letter",),
    "shells": ("shell_parameter",),
    "heterogeneity": ("stream",),
    EXACTLY_FAILED: ("failed",),
    "trend": ("kind",),
    "rising": ("kind",),
    "cause_share": ("cause",),
    "complete_share": ("cause",),
    "cause_alpha": ("cause", "k"),
}


def dimensions(name: str) -> tuple[str, ...]:
    """The axes of a result that is not a scalar. Most have one, the order k."""
    if name.startswith("plant_"):
        return ("plant",)
    return _DIMENSIONS.get(name.removeprefix("fleet_"), ("k",))


def base(label: str) -> str:
    """`alpha`, from `alpha[2]`."""
    return label.partition("[")[0]


def _place_in_summary(name: str) -> int:
    if name in _BEFORE_THE_MODELS_OWN:
        return _BEFORE_THE_MODELS_OWN.index(name) - len(_BEFORE_THE_MODELS_OWN)
    if name in _AFTER_THE_MODELS_OWN:
        return 1 + _AFTER_THE_MODELS_OWN.index(name)
    is_of_the_fleet = name.startswith("fleet_") or name == "heterogeneity"
    return 1 + len(_AFTER_THE_MODELS_OWN) if is_of_the_fleet else 0


def labelled(values: Mapping[str, Array], coords: Coords) -> Iterator[tuple[str, Array]]:
    """Each scalar's label and draws, in the order of the summary. Arrays have draws on the first axis."""
    for name in sorted(values, key=_place_in_summary):
        array = values[name]
        if array.ndim == 1:
            yield name, array
            continue
        axes = [
            range(1, length + 1) if dimension == "k" else coords[dimension]
            for dimension, length in zip(dimensions(name), array.shape[1:])
        ]
        for index, column in zip(itertools.product(*axes), array.reshape(len(array), -1).T):
            if (name, index) != ("mgl", (1,)):
                yield f"{name}[{','.join(map(str, index))}]", column


def of_point(point: Mapping[str, Array], coords: Coords) -> dict[str, float]:
    """Values by label, from arrays that hold one draw."""
    return {label: float(values[0]) for label, values in labelled(point, coords)}


def leading(headline: Sequence[str], labels: Collection[str]) -> list[str]:
    """The model's own quantities first, then the scale and the system."""
    return [label for name in dict.fromkeys((*headline, *_LEADING)) for label in labels if base(label) == name]
