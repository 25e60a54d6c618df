"""A prior: distributions by parameter, with the source that a reviewer will ask for."""

import hashlib
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np
import tomli_w

from bayes_ccf.errors import InputError, check_choice, check_number, check_numbers, check_type, listing, unknown
from bayes_ccf.files import PathLike, decode, read_bytes, write_text
from bayes_ccf.formulas.exposure import DEMANDS, HOURS, SCHEMES
from bayes_ccf.limits import check_group_size
from bayes_ccf.priors import catalogue, display, views
from bayes_ccf.priors.distributions import Beta, Dirichlet, Distribution, Gamma, LogNormal
from bayes_ccf.priors.entries import (
    FAMILIES,
    Entry,
    Symmetric,
    dirichlet_from_means,
    entry_from,
    entry_to_toml,
    members,
)
from bayes_ccf.priors.foreign import as_distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 2
"""A file that carries no events is written as format 1."""
_TEXTS = ("title", "source", "description", "period", "caution", "basis", "unit", "window")
FIRST_HOUR = "first-hour"
AFTER_HOUR = "after-first-hour"
_MARGINALS_ONLY = "Fitted: an earlier posterior's marginals, without its events."
_CARRIED = {"weight": int | float, "group_size": int, "impact": str, "pooling": str, "plant": str}
_HISTORY = (
    "testing", "unit", "exposure", "events", "checksums", "q_total", "q_total_name", "q_total_updated", "prior_weight",
)  # fmt: skip
_HISTORY_TYPES = {
    "checksums": (list, "a list"),
    "q_total_name": (str, "text in quotes"),
    "q_total_updated": (bool, "true or false"),
}
_INHERITED = ("period", "caution", "basis", "unit", "window", "group_size")
"""What a prior file takes from its `base`, beside the distributions."""
_BY_PARAMETER = 'a dict of distributions, such as {"beta": Beta(1, 19)}'
_DOCUMENTED = (
    *_TEXTS, "parameters", "group_size", "name", "load", "from_means", "from_marginals", "from_error_factor",
    "weighted", "including", "save", "plot",
)  # fmt: skip
"""What tab completion shows. The other names are for the rest of the package."""


class _DocumentedNames(type):
    """Tab completion on the class itself shows only the documented names, as it does on a prior."""

    def __dir__(cls) -> list[str]:
        return [name for name in _DOCUMENTED if hasattr(cls, name)]


@dataclass(frozen=True, repr=False)
class Prior(metaclass=_DocumentedNames):
    """Distributions by parameter, with the source that a reviewer will ask for.

    Parameters
    ----------
    parameters : mapping
        By the name of a parameter, such as ``alpha``, ``beta`` or ``Q_total``: a distribution (ours, or a frozen one
        of SciPy's), a list of them, or the table that a prior file would hold.
    title, source, description, period, caution : str, optional
        What reports say of it.
    group_size : int, optional
        Restricts it to groups of this size.
    history : mapping, optional
        Set by `Fit.to_prior`: the testing scheme, unit, exposure and events behind a posterior.
    name : str, optional
        Set by `load`: its catalogue name or its path.
    basis : str, optional
        For generic data: whether the figures were copied, follow from a rule, or are extrapolated.
    unit : {"demands", "hours"}, optional
        What its ``Q_total`` is per.
    window : {"first-hour", "after-first-hour"}, optional
        The part of a mission that its ``Q_total`` covers, if not all.
    carried : mapping, optional
        Set by `Fit.to_prior` when the posterior is not conjugate: the first prior and the evidence, from which the
        next update starts. `parameters` then holds only the posterior's marginals.

    Examples
    --------
    >>> ccf.Prior({"beta": ccf.Beta(2, 38)}, title="Diesels", source="An invented figure")
    Prior
      Title: Diesels
      Source: An invented figure
      beta: Beta(2, 38)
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
    unit: str = ""
    window: str = ""
    carried: Mapping[str, Any] = field(default_factory=dict)

    plotter: ClassVar["Callable[..., Figure] | None"] = None
    """What `plot` calls. A plot needs the models, which are built on priors, so api/priors.py hands it down."""

    def __post_init__(self) -> None:
        check_type("A prior's parameters", self.parameters, Mapping, _BY_PARAMETER)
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

    def __dir__(self) -> list[str]:
        return list(_DOCUMENTED)

    @classmethod
    def load(cls, name_or_path: PathLike) -> "Prior":
        """Open a catalogue entry or a prior file.

        Parameters
        ----------
        name_or_path : str or path
            A name that `list_priors` gives, in any case, or the path of a TOML file.

        Returns
        -------
        Prior
            The prior, with its source.

        Examples
        --------
        >>> ccf.Prior.load("nrc-2020/EDG-FTS").parameters["Q_total"]
        Beta(a=23.8, b=10700.0)
        """
        check_type("The prior to load", name_or_path, str | os.PathLike, "a catalogue name or a path")
        text = os.fspath(name_or_path)
        if isinstance(name_or_path, str) and (name := catalogue.name_of(text)):
            return _from_catalogue(name)
        if not os.path.exists(text) and not text.lower().endswith(".toml"):
            raise catalogue.not_found(text)
        return _from_file(text, text)

    @classmethod
    def from_means(cls, means: Sequence[float], strength: float | None = None, **texts: Any) -> "Prior":
        """A Dirichlet on alpha, from its means.

        Parameters
        ----------
        means : sequence of float
            The mean of alpha_1 to alpha_m. They sum to 1.
        strength : float, optional
            The number of events that it is worth. By default it is minimally informative, and holds half
            an event with multiple failures.
        **texts
            `title`, `source` and the other fields of a `Prior`.

        Returns
        -------
        Prior
            A prior for groups of m.

        Examples
        --------
        >>> print(ccf.Prior.from_means([0.95, 0.05], strength=10).parameters["alpha"])
        Dirichlet(9.5, 0.5)
        """
        return cls({"alpha": dirichlet_from_means(means, "minimal" if strength is None else strength)}, **texts)

    @classmethod
    def from_marginals(cls, a: Sequence[float], b: Sequence[float], **texts: Any) -> "Prior":
        """A Dirichlet on alpha, from a published table that gives a Beta(a, b) for each alpha_k.

        Parameters
        ----------
        a, b : sequence of float
            The table's columns, for k = 1 to m. Each a + b must be within 2% of the sum of `a`.
        **texts
            `title`, `source` and the other fields of a `Prior`.

        Returns
        -------
        Prior
            A prior for groups of m.

        Examples
        --------
        >>> print(ccf.Prior.from_marginals([22.41, 0.4685], [0.4685, 22.41]).parameters["alpha"])
        Dirichlet(22.41, 0.4685)
        """
        first = np.array(check_numbers("a", a))
        second = np.array(check_numbers("b", b))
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
        """A lognormal on one parameter, from its mean and error factor.

        Parameters
        ----------
        mean : float
            Its mean. On a probability the lognormal is cut at 1, which lowers the mean; the prior shows by how much.
        error_factor : float
            Its 95th percentile over its median.
        parameter : str, default "beta"
            What it is on: ``beta``, ``Q_total`` or a rate.
        **texts
            `title`, `source` and the other fields of a `Prior`.

        Returns
        -------
        Prior
            A prior on that parameter alone.

        Examples
        --------
        >>> print(ccf.Prior.from_error_factor(0.038, 3).parameters["beta"])
        Lognormal(mean 0.038, error factor 3)
        """
        check_type("`parameter=`", parameter, str, 'a name, such as "beta"')
        return cls({parameter: LogNormal(mean=mean, error_factor=error_factor)}, **texts)

    def weighted(self, weight: float) -> "Prior":
        """A copy that has the same means, and is worth more or less evidence.

        Parameters
        ----------
        weight : float
            The factor on what it is worth. Below 1 it widens the prior.

        Returns
        -------
        Prior
            The weighted prior.

        Examples
        --------
        >>> print(ccf.Prior.from_means([0.95, 0.05], strength=10).weighted(2).parameters["alpha"])
        Dirichlet(19, 1)
        """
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
        """A copy with some distributions added or replaced.

        Parameters
        ----------
        parameters : mapping
            Distributions by the name of their parameter.

        Returns
        -------
        Prior
            The changed prior. Its name says that it was changed.

        Examples
        --------
        >>> list(ccf.Prior.load("nrc-2015").including({"Q_total": ccf.Gamma(2, 800)}).parameters)
        ['alpha', 'Q_total']
        """
        check_type("A prior's parameters", parameters, Mapping, _BY_PARAMETER)
        changed = replace(self, parameters={**self.parameters, **parameters}, name=f"{self.label}, changed")
        if "alpha" in parameters:
            changed = replace(changed, basis="")
        if "Q_total" in parameters and "Q_total" in self.parameters:
            changed = replace(changed, unit="", window="")
        return replace(changed, carried={}, description=_MARGINALS_ONLY) if self.carried else changed

    def filled(self, defaults: Mapping[str, Any]) -> "Prior":
        """A copy that takes these distributions for the parameters that it does not state."""
        return replace(self, parameters={**defaults, **self.parameters})

    def save(self, path: PathLike) -> None:
        """Write a prior file, which `load` opens.

        Parameters
        ----------
        path : str or path
            Where to write the TOML.

        Examples
        --------
        >>> ccf.Prior.from_means([0.95, 0.05]).save("mine.toml")
        >>> ccf.Prior.load("mine.toml").name
        'mine.toml'
        """
        check_type("The file", path, str | os.PathLike, "a path, as text or a Path")
        write_text(path, self.toml())

    def plot(
        self,
        group_size: int | None = None,
        *,
        q_total: Any = None,
        testing: str | None = None,
        mission_time: float | None = None,
        model: Any = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the prior, and the chance that it gives of k or more failures, ``at_least[k]``.

        The figures are those of a fit with no evidence. Without a ``Q_total``, here or in the prior, there is no
        ``at_least[k]``, and only the prior's factors are drawn.

        Parameters
        ----------
        group_size : int, optional
            Needed unless the prior is for one size. A prior on ``beta`` is drawn for a pair by default.
        q_total : float, distribution or str, optional
            One component's failure probability or rate, as `fit` takes it.
        testing : {"staggered", "non-staggered"}, optional
            The testing scheme, where the model needs one.
        mission_time : float, optional
            Hours, if ``Q_total`` is a rate.
        model : str or model class, optional
            Such as "bfr" or `BinomialFailureRate`. By default, the first model that takes the prior's parameters.
        ax : matplotlib.axes.Axes, optional
            Draw here. Priors drawn on the same axes are overlaid, each in its own colour.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.

        Examples
        --------
        >>> prior = ccf.Prior({"beta": ccf.Beta.from_quantiles(p05=0.01, p95=0.10)})
        >>> figure = prior.plot(3, q_total=0.001, testing="staggered")
        >>> figure.savefig("prior.png")
        """
        if Prior.plotter is None:
            raise RuntimeError("The plots are not loaded. Run 'from bayes_ccf import Prior' first.")
        return Prior.plotter(
            self, group_size, q_total=q_total, testing=testing, mission_time=mission_time, model=model, ax=ax
        )

    @property
    def label(self) -> str:
        return self.name or self.title

    @property
    def is_posterior(self) -> bool:
        """Whether it was saved from a fit."""
        return not self.history.keys().isdisjoint(("checksums", "exposure", "testing"))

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
        """Its Dirichlet of this length on `key`. `what` says what the length counts, for the error."""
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
        """A distribution for each of `count` orders, letters or shells. A single one stands for them all."""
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
        """A checksum of the distributions, which shows whether a saved posterior was edited."""
        tables = {key: entry_to_toml(entry) for key, entry in sorted(self.parameters.items())}
        return hashlib.sha256(repr(tables).encode()).hexdigest()[:16]

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], name: str = "") -> "Prior":
        content = dict(content)
        _check_format(content.pop("format", None))
        head = {key: content.pop(key) for key in (*_TEXTS, "group_size", "history") if key in content}
        if "base" in content:
            base = _base_named(str(content.pop("base")), content)
            content = {**base.parameters, **content}
            source = f"{head.get('source', 'Not stated')}; on top of {base.name}: {base.source}"
            head = {**{key: getattr(base, key) for key in _INHERITED}, **head, "source": source}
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

    def _distributions(self) -> list[display.StatedDistribution]:
        return list(display.stated_distributions(self.parameters, self.unit or self.history.get("unit", "")))

    def _texts(self) -> list[tuple[str, str]]:
        texts = [(name.capitalize(), getattr(self, name)) for name in _TEXTS if getattr(self, name)]
        if self.group_size:
            texts.append(("Group size", str(self.group_size)))
        return texts

    def lines(self) -> list[tuple[str, str]]:
        """What it says, for a person. Each line is a label and a text."""
        return self._texts() + [(stated.label, stated.text) for stated in self._distributions()]

    def cut_warnings(self) -> list[str]:
        """A warning for each distribution whose stated mean a fit will not have."""
        return [stated.warning for stated in self._distributions() if stated.warning]

    def __repr__(self) -> str:
        return "\n".join([f"Prior {self.name}".strip(), *(f"  {label}: {text}" for label, text in self.lines())])

    def _repr_html_(self) -> str:
        heading = f"{self.title} ({self.name})" if self.name else self.title
        notes = [(label, text) for label, text in self._texts() if label != "Title"]
        return views.view(heading, display.tables(self._distributions()), notes)


def _check_format(version: Any) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"It has format {version}, from a newer release. Upgrade bayes-ccf.")
    if isinstance(version, str):
        raise InputError("The format is a number, without quotes: format = 1")
    if version not in (1, FORMAT) or isinstance(version, bool):
        raise InputError("Add the line: format = 1")


def _base_named(name: str, content: Mapping[str, Any]) -> Prior:
    """The catalogue entry that a file starts from, less what it says of the distributions that the file replaces."""
    if not catalogue.name_of(name):
        raise catalogue.not_found(name)
    base = Prior.load(name)
    replaced = {key: value for key, value in content.items() if key in base.parameters}
    return replace(base.including(replaced), name=base.name)


def _check_history(history: Any) -> None:
    if not isinstance(history, Mapping):
        raise InputError("'history' must be a table.")
    for key, value in history.items():
        check_choice("history key", key, _HISTORY)
        if key in ("exposure", "events"):
            check_number(f"history.{key}", value)
        elif key in ("q_total", "prior_weight"):
            check_number(f"history.{key}", value, above=True)
        elif key in _HISTORY_TYPES:
            kind, wanted = _HISTORY_TYPES[key]
            if not isinstance(value, kind):
                raise InputError(f"history.{key} must be {wanted}.")
        else:
            check_choice(f"history.{key}", value, SCHEMES if key == "testing" else (DEMANDS, HOURS))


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


class Updatable(Protocol):
    """A result that can be the next update's prior, as a fit can."""

    def to_prior(self) -> Prior: ...


class SciPyDistribution(Protocol):
    def rvs(self) -> Any: ...


PriorLike = (
    Prior | PathLike | Updatable | Distribution | SciPyDistribution | Sequence[float] | Mapping[str, Entry | Any]
)


def as_prior(prior: PriorLike) -> Prior:
    """Whatever a user may give as `prior=`, as a Prior.

    That is a catalogue name, a path, distributions by parameter, or a fit. A lone Dirichlet or a list of
    concentrations is on alpha, and a lone Beta or lognormal is on beta. SciPy's distributions stand for ours.
    """
    value = as_distribution(prior)
    if isinstance(value, Prior):
        return value
    if isinstance(value, str | os.PathLike):
        return Prior.load(value)
    if isinstance(value, Mapping):
        return Prior(value)
    if hasattr(value, "to_prior"):
        return value.to_prior()
    if isinstance(value, Dirichlet):
        return Prior({"alpha": value})
    if isinstance(value, Beta | LogNormal):
        return Prior({"beta": value})
    if isinstance(value, Gamma):
        raise InputError("A lone Gamma does not say what it is on. Name its parameter, as in {'Q_total': ...}.")
    if not isinstance(value, Iterable):
        raise InputError(
            "`prior=` takes a catalogue name, a file, a Prior, a fit, a distribution, distributions by parameter, "
            f"or a list of concentrations; got {type(value).__name__}."
        )
    return Prior({"alpha": Dirichlet(list(value))})
