"""Result names, such as `alpha[2]`, and the arrays that they index."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bayes_ccf.formulas.arrays import Array

_ORDER = (
    "n", "alpha", "alpha_non_staggered", "beta", "mgl", "rho", "Q", "Q_total", "event_rate", "lambda", "mu", "p",
    "omega", "shell_weight", "shell_p", "lethal_probability", "kappa", "at_least", "at_least_rare_event",
    "at_least_independent",
)  # fmt: skip
_DIMENSIONS = {
    "shell_weight": "shell",
    "shell_p": "shell",
    "higher_letters": "letter",
    "shells": "shell_parameter",
    "heterogeneity": "stream",
}
_ONLY_IN_DRAWS = ("phi", "higher_letters", "event_shares", "shells")


def dimension(name: str) -> str:
    return "plant" if name.startswith("plant_") else _DIMENSIONS.get(name.removeprefix("fleet_"), "k")


def is_reported(name: str) -> bool:
    return not name.startswith(("_", "plant_")) and name.removeprefix("fleet_") not in _ONLY_IN_DRAWS


def base(label: str) -> str:
    return label.partition("[")[0]


def labelled(values: Mapping[str, Array], coords: Mapping[str, Sequence[Any]]) -> Iterator[tuple[str, Array]]:
    """Each reported scalar, in the order of the summary. Arrays have draws on the first axis."""
    for name in sorted(filter(is_reported, values), key=lambda n: _ORDER.index(n) if n in _ORDER else len(_ORDER)):
        array = values[name]
        if array.ndim == 1:
            yield name, array
            continue
        indices = coords[dimension(name)] if dimension(name) != "k" else range(1, array.shape[1] + 1)
        for position, index in enumerate(indices):
            if (name, index) != ("mgl", 1):
                yield f"{name}[{index}]", array[:, position]


def of_point(point: Mapping[str, Array]) -> dict[str, float]:
    """Stated parameters and what follows from them, held as one draw."""
    p = point["shell_p"][0] if "shell_p" in point else [0]
    first = 0 if p[0] == 1 else 1
    return {label: float(values[0]) for label, values in labelled(point, {"shell": range(first, first + len(p))})}
