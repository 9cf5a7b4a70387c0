"""This module holds what all plots share: the figure, its panels, and line styles that also differ in greyscale."""

import io
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hybrid.system.sizes import GIB, MIB


class ShownFigure(Figure):
    """This figure shows in a notebook without pyplot, and keeps its text as text however it is saved."""

    def savefig(self, *args: Any, **keywords: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}):
            super().savefig(*args, **keywords)  # Journals refuse Type 3 fonts, which are matplotlib's default.

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def stacked(
    title: str, rows: int, inches: tuple[float, float], shared: bool = True, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """Make a figure and its panels, row by row. `inches` is its size unless the user asks for another."""
    figure = ShownFigure(figsize=inches, layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, sharex=shared, squeeze=False).flat)


def finish(axes: Axes, x: str, y: str, whole_x: bool = True) -> None:
    """Label a panel and give it a grid. Its labelled lines go into the figure's one legend later."""
    axes.set(xlabel=x, ylabel=y)
    if whole_x:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axes.grid(color="0.9", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


# Printed in grey, these have the brightnesses 0, 47, 20, 62, 32, 70, 11 and 54%, so neighbours differ most.
COLOURS = ("#000000", "#d55e00", "#332288", "#56b4e9", "#117733", "#e6b422", "#550b00", "#cc6699")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2)), (0, (8, 1.5)), (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvP<X>"


def style(number: int) -> dict[str, Any]:
    """Return the look of a figure's n-th line. The lists have coprime lengths, so no look comes twice."""
    colour, dash, marker = (choices[number % len(choices)] for choices in (COLOURS, DASHES, _MARKERS))
    look = {"color": colour, "linestyle": dash, "marker": marker, "markerfacecolor": "white"}
    return look | {"markersize": 4, "markeredgewidth": 0.9, "linewidth": 1.3}


def size_unit(largest: float) -> tuple[int, str]:
    return (GIB, "GiB") if largest >= 4 * GIB else (MIB, "MiB")
