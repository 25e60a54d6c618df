"""Options in messages, spelt as their reader would type them.

A message is written once, for Python, with each option between backticks: `group_size=` or `pooling="partial"`.
The command line and a study spell it again for their own readers, just before they show it. So a warning that is
kept with a fit reads rightly wherever that fit is opened.
"""

import re
from collections.abc import Callable
from typing import Any

_OPTION = re.compile(r"`([a-z][a-z0-9_]*)=([^`]*)`")
_REPEATED_FLAGS = {
    "frequencies": "frequency",
    "totals": "total",
    "priors": "prior",
    "models": "model",
    "sweeps": "sweep",
}
"""An argument that takes many values, and the flag that is given once for each."""


def as_flags(message: str) -> str:
    """The message for the command line: --group-size, --pooling partial, --no-lethal."""
    return _OPTION.sub(_flag, message)


def as_study_keys(message: str) -> str:
    """The message for a study file: `group_size`, `pooling = "partial"`, `lethal = false`."""
    return _OPTION.sub(_study_key, message)


def throughout(content: Any, spell: Callable[[str], str]) -> Any:
    """A copy of nested lists and dictionaries, such as a result's JSON, with each text spelt by `spell`."""
    if isinstance(content, str):
        return spell(content)
    if isinstance(content, dict):
        return {key: throughout(value, spell) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [throughout(value, spell) for value in content]
    return content


def _flag(option: re.Match[str]) -> str:
    name = _REPEATED_FLAGS.get(option[1], option[1]).rstrip("_").replace("_", "-")
    value = option[2].strip('"')
    if value == "False":
        return f"--no-{name}"
    if value in ("", "True"):
        return f"--{name}"
    return f"--{name} {value}"


def _study_key(option: re.Match[str]) -> str:
    name, value = option.groups()
    if not value:
        return f"`{name}`"
    if value in ("True", "False"):
        value = value.lower()
    return f"`{name} = {value}`"
