"""Short HTML views of distributions and priors, for notebooks. Every piece of text is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

Row = Mapping[str, str | float]
_MOST_ROWS = 16
_MOST_COLUMNS = 12


def _number(value: float) -> str:
    """Four significant digits, and more near 1, where the information is in the complement."""
    return f"{value:.6g}" if 0.99 < value < 1 else f"{value:.4g}"


def table(rows: Sequence[Row]) -> str:
    """A column for each key of the rows. A long or wide table is shown by its ends."""
    import pandas as pd

    return pd.DataFrame(rows).to_html(
        index=False,
        justify="left",
        border=0,
        na_rep="",
        float_format=_number,
        max_rows=_MOST_ROWS,
        max_cols=_MOST_COLUMNS,
    )


def view(heading: str, tables: Iterable[Sequence[Row]], notes: Iterable[tuple[str, str]] = ()) -> str:
    """A heading, the tables that have rows, and then the notes, each of which is a label and a text."""
    parts = [f"<p><b>{escape(heading)}</b></p>"]
    parts += [table(rows) for rows in tables if rows]
    parts += [f"<p><b>{escape(label)}:</b> {escape(text)}</p>" for label, text in notes]
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])
