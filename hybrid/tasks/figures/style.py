"""What the plots share. Lines differ in dashes and markers, so that they read in greyscale."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hybrid.system.sizes import GIB, MIB

COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#777777")
CAP_COLOUR = COLOURS[2]
FAR = 5  # a limit this many times above the curves would flatten them
DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX"


class ShownFigure(Figure):
    """A notebook shows a plain figure only once pyplot has started its backend. It shows this one always."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def style(number: int) -> dict[str, Any]:
    colour, dash, marker = (choices[number % len(choices)] for choices in (COLOURS, DASHES, _MARKERS))
    return {
        "color": colour,
        "linestyle": dash,
        "marker": marker,
        "markersize": 4,
        "markerfacecolor": "white",
        "linewidth": 1.3,
    }


def stacked(title: str, rows: int, height: float, shared: bool = True) -> tuple[Figure, list[Axes]]:
    figure = ShownFigure(figsize=(9, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, list(figure.subplots(rows, 1, sharex=shared, squeeze=False)[:, 0])


def finish(axes: Axes, x: str, y: str, whole_x: bool = True) -> None:
    axes.set(xlabel=x, ylabel=y)
    if whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9, handlelength=3)


def size_unit(largest: float) -> tuple[int, str]:
    return (GIB, "GiB") if largest >= 4 * GIB else (MIB, "MiB")
