"""What the plots share. None of them touches pyplot or matplotlib's settings."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from bayes_ccf.output.text import printable

BLUE, GREY, ORANGE = "#1f5fa8", "#8a8a8a", "#c8500a"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not loaded pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def canvas(height: float, title: str, ok: bool = True) -> tuple[Figure, Any]:
    figure = _Figure(figsize=(7.5, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    title = title if ok else f"FAILED DIAGNOSTICS: {title}"
    figure.suptitle(printable(title), fontsize=11, color="black" if ok else "red", parse_math=False)
    return figure, axes


def log_rows(axes: Any, labels: Sequence[object], scale_label: str) -> None:
    """Labelled rows from the top down, over a log axis."""
    texts = [text if len(text) <= 44 else text[:41] + "..." for text in map(printable, map(str, labels))]
    axes.set_yticks(-np.arange(len(labels)), texts, parse_math=False)
    axes.set_ylim(0.4 - len(labels), 0.9)
    axes.set_xscale("log")
    axes.set_xlabel(scale_label, parse_math=False)
    axes.grid(axis="x", color="#e6e6e6")


def legend(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)


def as_image(figure: Figure) -> str:
    """The browser draws the text, so names in any script show."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayes-ccf"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
