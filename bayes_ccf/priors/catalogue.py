"""The priors that ship with the package, by name."""

import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

from bayes_ccf.errors import InputError, nearest

_PACKAGED = Path(__file__).parent / "files"
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "priors"  # a checkout keeps them at its root


@cache
def paths() -> dict[str, Path]:
    found = {path.relative_to(FOLDER).with_suffix("").as_posix(): path for path in FOLDER.rglob("*.toml")}
    return dict(sorted(found.items(), key=lambda item: ("/" in item[0], item[0])))


def name_of(text: str) -> str | None:
    return next((name for name in paths() if name.lower() == text.strip().lower()), None)


def not_found(text: str) -> InputError:
    short = {name.split("/")[-1]: name for name in paths()}
    match = short.get(nearest(text.split("/")[-1], short) or "") or nearest(text, paths())
    hint = f" Did you mean '{match}'?" if match else ""
    return InputError(f"No prior file or catalogue entry is called '{text}'.{hint} 'bayes-ccf priors' lists them.")


def list_priors(search: str = "") -> pd.DataFrame:
    """The catalogue, or the entries whose name or title holds every word of `search`."""
    rows = []
    for name, path in paths().items():
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        if all(word in f"{name} {content['title']}".lower() for word in search.lower().split()):
            lists = content.get("alpha", {}).get("concentration")
            sizes = " ".join(lists) if isinstance(lists, dict) else str(content.get("group_size", "any"))
            rows.append((name, "alpha" if "alpha" in content else "beta", sizes, content["title"]))
    return pd.DataFrame(rows, columns=["name", "parameter", "group_sizes", "title"])
