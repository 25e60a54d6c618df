"""The priors that ship with the package, by name."""

import difflib
import tomllib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_ccf.errors import InputError, check_type
from bayes_ccf.priors.search import Listing, matching

if TYPE_CHECKING:
    import pandas as pd

_PACKAGED = Path(__file__).parent / "files"
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "priors"  # a checkout keeps them at its root
_MOST_SUGGESTIONS = 4


@cache
def paths() -> dict[str, Path]:
    """Each entry's file by its name, with the generic priors first."""
    by_name = {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in FOLDER.rglob("*.toml")}
    return dict(sorted(by_name.items(), key=lambda item: ("/" in item[0], item[0])))


def _spelt(text: str) -> str:
    """In lower case, with the report's <1H and >1H as the catalogue spells them."""
    return text.strip().lower().replace("<1h", "-first-hour").replace(">1h", "-after-hour")


def name_of(text: str) -> str | None:
    """The catalogue's spelling of this name, or None if it has no such entry."""
    wanted = _spelt(text)
    return next((name for name in paths() if name.lower() == wanted), None)


@cache
def _listings() -> tuple[Listing, ...]:
    listings = []
    for name, path in paths().items():
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        parameter = next(key for key in ("alpha", "beta", "Q_total") if key in content)
        by_size = content[parameter].get("concentration")
        if isinstance(by_size, dict):
            sizes = " ".join(by_size)
            events = sum(by_size["2"])
        else:
            sizes = str(content.get("group_size", "any"))
            events = 0
        listings.append(Listing(name, parameter, sizes, content["title"], content.get("unit", ""), events))
    return tuple(listings)


def _near_names(text: str) -> list[str]:
    """The entries that hold its words, and then those spelt most like it."""
    wanted = _spelt(text).split("/")[-1]

    def likeness(name: str) -> float:
        short = name.lower().split("/")[-1]
        in_order = difflib.SequenceMatcher(None, wanted, short).ratio()
        return 1.0 if sorted(wanted) == sorted(short) and in_order > 0.6 else in_order  # letters swapped

    by_words = {listing.name for listing in matching(_listings(), wanted)} if wanted else set()
    names = [name for name in paths() if name in by_words or likeness(name) >= 0.6]
    names.sort(key=lambda name: (name.lower().split("/")[-1] != wanted, name not in by_words, -likeness(name)))
    return names[:_MOST_SUGGESTIONS]


def not_found(text: str) -> InputError:
    names = [f"'{name}'" for name in _near_names(text)]
    choices = " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    hint = f" Did you mean {choices}?" if names else ""
    return InputError(f"No prior file or catalogue entry is called '{text}'.{hint} 'bayes-ccf priors' lists them.")


def list_priors(search: str = "") -> "pd.DataFrame":
    """List or search the priors that ship with the package.

    Parameters
    ----------
    search : str, optional
        Words that an entry's name or title must all hold. Plurals and the usual short forms, such as MOV and FTS,
        are understood. Add ``alpha``, ``beta`` or ``q_total`` to keep one kind. By default, every entry is listed.

    Returns
    -------
    pandas.DataFrame
        A row for each entry, the likeliest first: its ``name``, ``parameter``, ``group_sizes`` and ``title``.

    Examples
    --------
    >>> ccf.list_priors("diesel start")["name"][0]
    'nrc-2020/EPS-EDG-FS'
    """
    import pandas as pd

    check_type("The search", search, str, 'text, such as "diesel start"')
    table = pd.DataFrame(matching(_listings(), _spelt(search)), columns=list(Listing._fields))
    return table[["name", "parameter", "group_sizes", "title"]]
