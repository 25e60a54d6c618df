"""A prior: distributions by parameter, with the source that a reviewer will ask for."""

import hashlib
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np
import tomli_w

from bayes_ccf.errors import InputError, check_choice, check_number, check_numbers, listing, unknown
from bayes_ccf.files import PathLike, decode, read_bytes, write_text
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, SCHEMES
from bayes_ccf.limits import check_group_size
from bayes_ccf.priors import catalogue
from bayes_ccf.priors.distributions import Dirichlet, Distribution, LogNormal
from bayes_ccf.priors.entries import (
    FAMILIES,
    Entry,
    Symmetric,
    dirichlet_from_means,
    entry_from,
    entry_to_toml,
    members,
)

FORMAT = 2
"""A file that carries no events is written as format 1."""
_TEXTS = ("title", "source", "description", "period", "caution", "basis", "unit", "window")
FIRST_HOUR, AFTER_HOUR = "first-hour", "after-first-hour"
_MARGINALS_ONLY = "Fitted: an earlier posterior's marginals, without its events."
_CARRIED = {"weight": int | float, "group_size": int, "impact": str, "pooling": str, "plant": str}
_HISTORY = ("testing", "unit", "exposure", "events", "checksums")


@dataclass(frozen=True, repr=False)
class Prior:
    """`parameters` maps a name to a distribution, or to the table that a prior file would hold for it.

    `group_size` restricts it to one size. `history` is set on a saved posterior: the scheme, unit,
    exposure and events behind it, which the next update needs.
    """

    parameters: Mapping[str, Any]
    title: str = "Analyst's prior"
    source: str = "Not stated"
    description: str = ""
    period: str = ""
    caution: str = ""
    group_size: int | None = None
    history: Mapping[str, Any] = field(default_factory=dict)
    name: str = field(default="", compare=False)
    basis: str = ""
    """Of generic data: whether it was copied, follows from a rule, or is extrapolated."""
    unit: str = ""
    """What its `Q_total` is per: demands or hours."""
    window: str = ""
    """The part of a mission that its `Q_total` covers, if not all."""
    carried: Mapping[str, Any] = field(default_factory=dict)
    """Of a saved posterior that is not conjugate: its first prior and its evidence. `parameters` are its marginals."""

    def __post_init__(self) -> None:
        entries = {}
        for key, value in self.parameters.items():
            if key not in FAMILIES:
                raise unknown("key", key, [*FAMILIES, "format", "base", "group_size", *_TEXTS])
            try:
                entries[key] = entry_from(key, value)
            except InputError as error:
                raise InputError(f"'{key}': {error}") from None
        if not entries:
            raise InputError(f"A prior needs a table for at least one of: {listing(FAMILIES)}.")
        for text in _TEXTS:
            if not isinstance(getattr(self, text), str):
                raise InputError(f"'{text}' must be text in quotes; got {getattr(self, text)!r}.")
        check_choice("unit", self.unit or HOURS, (DEMANDS, HOURS))
        check_choice("window", self.window or FIRST_HOUR, (FIRST_HOUR, AFTER_HOUR))
        if self.group_size is not None:
            object.__setattr__(self, "group_size", check_group_size(self.group_size))
        _check_history(self.history)
        object.__setattr__(self, "parameters", MappingProxyType(entries))

    def __reduce__(self) -> tuple[Any, ...]:
        return Prior.from_dict, (self.to_dict(), self.name)

    @classmethod
    def load(cls, name_or_path: PathLike) -> "Prior":
        """A catalogue entry, or a TOML file."""
        text = os.fspath(name_or_path)
        if isinstance(name_or_path, str) and (name := catalogue.name_of(text)):
            return _from_catalogue(name)
        if not os.path.exists(text) and not text.lower().endswith(".toml"):
            raise catalogue.not_found(text)
        return _from_file(text, text)

    @classmethod
    def from_means(cls, means: Sequence[float], strength: float | None = None, **texts: Any) -> "Prior":
        """A Dirichlet on alpha worth `strength` events. With none, it is minimally informative."""
        return cls({"alpha": dirichlet_from_means(means, "minimal" if strength is None else strength)}, **texts)

    @classmethod
    def from_marginals(cls, a: Sequence[float], b: Sequence[float], **texts: Any) -> "Prior":
        """A Dirichlet on alpha, from a published table of Beta(a_k, b_k) marginals."""
        first, second = np.array(check_numbers("a", a)), np.array(check_numbers("b", b))
        if len(first) != len(second):
            raise InputError(f"Give a and b for every k; got {len(first)} and {len(second)} values.")
        off = np.flatnonzero(np.abs(first + second - first.sum()) > 0.02 * first.sum())
        if len(off):
            raise InputError(
                f"These are not the marginals of one Dirichlet: a + b is {(first + second)[off[0]]:g} at "
                f"k = {off[0] + 1}, but the a sum to {first.sum():g}. Check the table, or use means and a strength."
            )
        return cls({"alpha": Dirichlet(first.tolist())}, **texts)

    @classmethod
    def from_error_factor(cls, mean: float, error_factor: float, parameter: str = "beta", **texts: Any) -> "Prior":
        """A lognormal on `beta`, `Q_total` or a rate."""
        return cls({parameter: LogNormal(mean=mean, error_factor=error_factor)}, **texts)

    def weighted(self, weight: float) -> "Prior":
        """Worth `weight` times as much evidence, with the same means."""
        weight = check_number("The prior weight", weight, 1e-6, 1e9)
        if weight == 1:
            return self
        scaled = {
            key: tuple(m.weighted(weight) for m in entry) if isinstance(entry, tuple) else entry.weighted(weight)
            for key, entry in self.parameters.items()
        }
        history = {k: v * weight if k in ("exposure", "events") else v for k, v in self.history.items()}
        carried = {**self.carried, "weight": self.carried["weight"] * weight} if self.carried else {}
        return replace(self, parameters=scaled, history=history, carried=carried, name=f"{self.label} x {weight:g}")

    def including(self, parameters: Mapping[str, Any]) -> "Prior":
        """With these parameters added or replaced, such as a generic `Q_total`."""
        changed = replace(self, parameters={**self.parameters, **parameters}, name=f"{self.label}, changed")
        if "alpha" in parameters:
            changed = replace(changed, basis="")
        if "Q_total" in parameters and "Q_total" in self.parameters:
            changed = replace(changed, unit="", window="")
        return replace(changed, carried={}, description=_MARGINALS_ONLY) if self.carried else changed

    def filled(self, defaults: Mapping[str, Any]) -> "Prior":
        return replace(self, parameters={**defaults, **self.parameters})

    def save(self, path: PathLike) -> None:
        write_text(path, self.toml())

    @property
    def label(self) -> str:
        return self.name or self.title

    def toml(self) -> str:
        return tomli_w.dumps(self.to_dict())

    def check_size(self, size: int) -> None:
        if self.group_size not in (None, size):
            raise InputError(
                f"Prior '{self.label}' is for group size {self.group_size}, not {size}. Choose one for your size."
            )

    def covers(self, size: int) -> bool:
        """Whether it has a Dirichlet on alpha for this group size."""
        return any(isinstance(m, Symmetric) or len(m.concentration) == size for m in members(self.parameters["alpha"]))

    def dirichlet(self, key: str, length: int, what: str = "group size") -> Dirichlet:
        entry = self.parameters[key]
        if isinstance(entry, Symmetric):
            return Dirichlet([entry.concentration] * length)
        by_size = {len(member.concentration): member for member in members(entry)}
        if length not in by_size:
            raise InputError(
                f"Prior '{self.label}' has no '{key}' for {what} {length}; it has {listing(by_size)}. "
                "Choose another with `prior=`, or make one with 'bayes-ccf make-prior'."
            )
        return by_size[length]

    def each(self, key: str, count: int) -> tuple[Any, ...]:
        entry = self.parameters[key]
        if isinstance(entry, tuple) and len(entry) != count:
            raise InputError(f"Prior '{self.label}' has {len(entry)} distributions for '{key}'. Give {count}, or one.")
        return entry if isinstance(entry, tuple) else (entry,) * count

    def to_dict(self) -> dict[str, Any]:
        head = {name: getattr(self, name) for name in (*_TEXTS, "group_size") if getattr(self, name)}
        tables = {key: entry_to_toml(entry) for key, entry in self.parameters.items()}
        tables |= {"history": dict(self.history)} if self.history else {}
        tables |= {"carried": {**self.carried, "marginals": self._digest()}} if self.carried else {}
        return {"format": FORMAT if self.carried else 1, **head, **tables}

    def _digest(self) -> str:
        tables = {key: entry_to_toml(entry) for key, entry in sorted(self.parameters.items())}
        return hashlib.sha256(repr(tables).encode()).hexdigest()[:16]

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], name: str = "") -> "Prior":
        content = dict(content)
        version = content.pop("format", None)
        if version not in (1, FORMAT) or isinstance(version, bool):
            newer = isinstance(version, int) and version > FORMAT
            raise InputError(
                f"It has format {version}, from a newer release. Upgrade bayes-ccf."
                if newer
                else "Add the line: format = 1"
            )
        head = {key: content.pop(key) for key in (*_TEXTS, "group_size", "history") if key in content}
        if "base" in content:
            wanted = str(content.pop("base"))
            if not catalogue.name_of(wanted):
                raise catalogue.not_found(wanted)
            base = cls.load(wanted)
            base = replace(base.including({k: v for k, v in content.items() if k in base.parameters}), name=base.name)
            content = {**base.parameters, **content}
            source = f"{head.get('source', 'Not stated')}; on top of {base.name}: {base.source}"
            head = {
                **{key: getattr(base, key) for key in ("period", "caution", "basis", "unit", "window", "group_size")},
                **head,
                "source": source,
            }
        carried = content.pop("carried", {})
        if not isinstance(carried, dict) or (
            carried and not all(isinstance(carried.get(k), t) for k, t in _CARRIED.items())
        ):
            raise InputError("Its 'carried' table is damaged. Save it again from its fit.")
        prior = cls(content, name=name, carried={k: v for k, v in carried.items() if k != "marginals"}, **head)
        if carried and carried.get("marginals") != prior._digest():
            raise InputError(
                "Its distributions were edited, but an update starts from the events that it carries, and would not "
                "use them. Undo the edit, or delete the [carried] tables."
            )
        return prior

    def lines(self) -> list[tuple[str, str]]:
        """What it says, for a person: a label and a text."""
        lines = [(name.capitalize(), getattr(self, name)) for name in _TEXTS if getattr(self, name)]
        lines += [("Group size", str(self.group_size))] if self.group_size else []
        return lines + [(key, str(member)) for key, entry in self.parameters.items() for member in members(entry)]

    def __repr__(self) -> str:
        return "\n".join([f"Prior {self.name}".strip(), *(f"  {label}: {text}" for label, text in self.lines())])


def _check_history(history: Any) -> None:
    if not isinstance(history, Mapping):
        raise InputError("'history' must be a table.")
    for key, value in history.items():
        check_choice("history key", key, _HISTORY)
        if key in ("exposure", "events"):
            check_number(f"history.{key}", value)
        elif key != "checksums":
            check_choice(f"history.{key}", value, SCHEMES if key == "testing" else (DEMANDS, HOURS))
        elif not isinstance(value, list):
            raise InputError("history.checksums must be a list.")


def _from_file(path: PathLike, name: str) -> Prior:
    text, _ = decode(read_bytes(path), name)
    try:
        return Prior.from_dict(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), name)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = 'Text needs straight "quotes", and numbers a decimal point.'
        raise InputError(f"{name}: not valid TOML: {error}. {advice}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@cache
def _from_catalogue(name: str) -> Prior:
    return _from_file(catalogue.paths()[name], name)


PriorLike = Prior | PathLike | Dirichlet | Sequence[float] | Mapping[str, Distribution | Entry | Any]


def as_prior(prior: PriorLike) -> Prior:
    """A name, a path, parameters by name, or a Dirichlet on alpha or its concentrations."""
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, str | os.PathLike):
        return Prior.load(prior)
    if isinstance(prior, Mapping):
        return Prior(prior)
    return Prior({"alpha": prior if isinstance(prior, Dirichlet) else Dirichlet(prior)})
