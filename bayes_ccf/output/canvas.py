"""What the plots share. None of them changes matplotlib's settings, and only `showable` touches pyplot."""

import base64
import io
import sys
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_ccf.errors import InputError
from bayes_ccf.output.text import printable

BLUE, GREY, ORANGE = "#1f5fa8", "#8a8a8a", "#c8500a"
GREEN, PURPLE = "#2e7d4f", "#7a4fa3"
FAILED = "FAILED DIAGNOSTICS: "
_LONGEST_ROW_LABEL = 44


class OwnFigure(Figure):
    """A figure that this package made. It needs no pyplot, so that reports can be drawn on any thread."""

    def _repr_png_(self) -> bytes:
        """Show it in a notebook that has not loaded pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook that shows it as a cell's value must not show it again among pyplot's open figures."""
        if self.canvas.manager is not None and "inline" in matplotlib.get_backend():
            sys.modules["matplotlib.pyplot"].close(self)
        return {}

    def show(self, warn: bool = True) -> None:
        """Show it as `pyplot.show` does, whether or not pyplot was loaded when it was drawn."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            showable(self)
            pyplot.show()
        else:
            super().show(warn)


def showable(figure: Any) -> Figure:
    """Hand a new figure to pyplot if the program has loaded that, so that `pyplot.show` shows it."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is not None and isinstance(figure, OwnFigure) and figure.canvas.manager is None:
        pyplot.figure(FigureClass=lambda *_, **__: figure)
    return figure


def check_axes(ax: Any) -> Axes:
    if not isinstance(ax, Axes):
        raise InputError(f"`ax=` takes one matplotlib Axes, such as figure.axes[0]; got {type(ax).__name__}.")
    return ax


def canvas(height: float, title: str, ok: bool = True) -> tuple[Figure, Any]:
    """A new figure with its one set of axes. Unless the diagnostics are `ok`, the title says that they failed."""
    figure = OwnFigure(figsize=(7.5, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    title = title if ok else FAILED + title
    figure.suptitle(printable(title), fontsize=11, color="black" if ok else "red", parse_math=False)
    return figure, axes


def log_rows(axes: Any, labels: Sequence[object], scale_label: str) -> None:
    """Labelled rows from the top down, over a log axis."""
    texts = [printable(str(label)) for label in labels]
    texts = [text if len(text) <= _LONGEST_ROW_LABEL else text[: _LONGEST_ROW_LABEL - 3] + "..." for text in texts]
    axes.set_yticks(-np.arange(len(labels)), texts, parse_math=False)
    axes.set_ylim(0.4 - len(labels), 0.9)
    axes.set_xscale("log")
    axes.set_xlabel(scale_label, parse_math=False)
    axes.grid(axis="x", color="#e6e6e6")


def legend(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)


def as_image(figure: Figure) -> str:
    """The figure as a data address. The browser draws the text, so names in any script show."""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayes-ccf"}):
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
