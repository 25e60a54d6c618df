"""Checks of the types that a program passes to the public functions."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_ccf.errors import InputError, check_type
from bayes_ccf.files import PathLike


def check_path(what: str, path: Any) -> PathLike:
    check_type(what, path, str | os.PathLike, "a path, as text or a Path")
    return path


def check_flag(name: str, value: Any) -> bool:
    """Text is refused, since "no" would count as true."""
    if getattr(value, "ndim", 0) or value not in (True, False, None):
        raise InputError(f"`{name}=` takes True or False; got {value!r}.")
    return bool(value)


def check_text(name: str, value: Any) -> str:
    check_type(f"`{name}=`", value, str, "text")
    return value


def check_names(name: str, values: Any) -> Sequence[str]:
    """Text is refused, since it would be read as one name for each letter."""
    is_list = hasattr(values, "__iter__") and not isinstance(values, str | Mapping)
    names = list(values) if is_list else []
    if not is_list or not all(isinstance(each, str) for each in names):
        raise InputError(f'`{name}=` takes a list of names, such as ["A", "B"]; got {values!r}.')
    return names


def check_parameters(parameters: Any) -> Mapping[str, Any]:
    if not hasattr(parameters, "keys"):
        raise InputError(
            'The parameters must be a dict by name, such as {"alpha": [0.95, 0.05], "Q_total": 1e-3}; '
            f"got {type(parameters).__name__}."
        )
    return dict(parameters)
