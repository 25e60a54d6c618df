"""A group's options: its own keys, and the defaults that mean something for it."""

from dataclasses import dataclass
from typing import Any


@dataclass
class GroupOptions:
    """`values` has the group's keys over the defaults. `stated` are the keys that the group itself gives."""

    values: dict[str, Any]
    stated: set[str]
    q_total_unit: str | None = None
    """What a sheet says that `q_total` is per, if it says."""
    is_from_records: bool = False
    """Whether the group's data are its part of the study's [records]."""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def get(self, key: str) -> Any:
        """The value of a key, or None."""
        return self.values.get(key)

    @property
    def models(self) -> list[str]:
        """The name of the group's model, or of each that it averages."""
        model = self.values.get("model", "alpha")
        return [model] if isinstance(model, str) else model

    def drop_defaults(self, *keys: str) -> None:
        """Let the defaults for these keys pass this group by."""
        for key in set(keys) - self.stated:
            self.values.pop(key, None)
