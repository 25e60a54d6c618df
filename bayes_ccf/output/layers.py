"""Several fits on one set of axes. Each is a layer, with its own style and name. They share the rows and the range."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_ccf.errors import InputError
from bayes_ccf.formulas.arrays import Array
from bayes_ccf.output.canvas import BLUE, FAILED, GREEN, ORANGE, PURPLE, canvas, check_axes, legend, log_rows
from bayes_ccf.output.text import printable

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, "#a3245c", "#5c5c5c")
_MARKERS = ("o", "s", "D", "^", "v", "P")
_LINE_STYLES = ("-", "--", "-.", ":")
_SHIFTS = (0.0, -0.11, -0.22, -0.33)
"""How far below its row each layer's intervals lie."""


class Placement(NamedTuple):
    """Where to draw a fit, and what the legend calls it if it may have company."""

    ax: Any = None
    name: str = ""


NEW_FIGURE = Placement()


class _Record(Line2D):
    """An empty line that keeps what a layer drew, for the next one. Clearing the axes removes it."""

    def __init__(self, kind: str, name: str, marker: str, colour: str, line_style: Any) -> None:
        super().__init__([], [], marker=marker, color=colour, linestyle=line_style)
        self.set_in_layout(False)
        self.kind = kind
        self.name = name
        self.rows: list[str] = []
        self.owns_figure = False


class Layer:
    """One fit's part of a plot. Only plots of one `kind` can share axes.

    With `by_colour`, layers differ in colour. Otherwise the plot has its own use for colours, and layers differ in
    their markers and lines.
    """

    def __init__(
        self, place: Placement, kind: str, *, height: float, title: str, ok: bool, by_colour: bool = False
    ) -> None:
        self.axes: Any = canvas(height, title, ok)[1] if place.ax is None else check_axes(place.ax)
        self._earlier = [line for line in self.axes.lines if isinstance(line, _Record)]
        if self._earlier and self._earlier[0].kind != kind:
            raise InputError(f"These axes show {self._earlier[0].kind}, so {kind} cannot join them. Give other axes.")
        self._earlier_ranges = {"x": self.axes.get_xlim(), "y": self.axes.get_ylim()}
        self.number = len(self._earlier)
        self.colour = _COLOURS[self.number % len(_COLOURS)]
        self.marker = _MARKERS[self.number % len(_MARKERS)]
        self.line_style = _LINE_STYLES[self.number % len(_LINE_STYLES)]
        self.shift = _SHIFTS[self.number % len(_SHIFTS)]

        name = printable(place.name) if ok else FAILED + printable(place.name)
        if any(record.name == name for record in self._earlier):
            name += f" ({self.number + 1})"
        colour = self.colour if by_colour else "black"
        self._record = _Record(kind, name, self.marker, colour, "-" if by_colour else self.line_style)
        self._record.owns_figure = self._earlier[0].owns_figure if self._earlier else place.ax is None
        self._record.rows = list(self._earlier[-1].rows) if self._earlier else []
        self.axes.add_line(self._record)
        if self._earlier:
            self._retitle(kind[0].upper() + kind[1:], ok=True)
        elif place.ax is not None:
            self._retitle(title if ok else FAILED + title, ok)

    def _retitle(self, title: str, ok: bool) -> None:
        write = self.axes.figure.suptitle if self._record.owns_figure else self.axes.set_title
        write(printable(title), fontsize=11, color="black" if ok else "red", parse_math=False)

    def rows(self, labels: Sequence[str]) -> Array:
        """The height of each label's row. One that no earlier layer has is added at the bottom."""
        known = self._record.rows
        known += [label for label in labels if label not in known]
        return -np.array([known.index(label) for label in labels], dtype=float)

    def label_rows(self, scale_label: str) -> None:
        log_rows(self.axes, self._record.rows, scale_label)

    def set_range(self, axis: str, low: float, high: float) -> None:
        """Show at least this much of the "x" or "y" axis, and all that the earlier layers showed."""
        if self._earlier:
            low = min(low, self._earlier_ranges[axis][0])
            high = max(high, self._earlier_ranges[axis][1])
        self.axes.set(**{f"{axis}lim": (low, high)})

    def finish(self) -> Figure:
        """Add the legend: what each mark means, and with several layers, which fit each is."""
        figure = self.axes.figure
        if self._record.owns_figure and not self._earlier:
            legend(figure)
            return figure
        records = [*self._earlier, self._record] if self._earlier else []
        entries = [(record.name, record) for record in records]
        marks: dict[str, Any] = {}
        for handle, label in zip(*self.axes.get_legend_handles_labels()):
            marks.setdefault(label, handle)
        entries += marks.items()
        labels = [label for label, _ in entries]
        handles = [handle for _, handle in entries]
        style = {"frameon": False, "fontsize": 8, "ncols": 2}
        if self._record.owns_figure:
            figure.legends.clear()
            figure.set_figheight(figure.get_figheight() + 0.2 + 0.12 * len(self._record.rows))  # for one more layer
            box = figure.legend(handles, labels, loc="outside lower center", **style)
        elif figure.figure.get_layout_engine() is None:  # Nothing would make room for it outside the axes.
            box = self.axes.legend(handles, labels, fontsize=8, framealpha=0.7)
        else:
            box = self.axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), **style)
            box.borderaxespad = 4.5  # This leaves room for the axis and its label, whatever the axes' height.
        for text in box.get_texts():
            text.set_parse_math(False)
        return figure.figure
