"""This module fits a finished figure to the size that it will be printed at.

The legend goes below the panels, where it cannot cover data. The font is the largest that leaves the panels room.
"""

import math
import textwrap
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text

from hybrid.errors import InputError, Option

_FONT_SIZES = (10, 9, 8, 7, 6, 5)  # These are points. Journals accept no smaller text.
_MIN_WIDTH = 30  # A figure is at least this many font sizes wide, which gives 8 points in a column of 3.4 inches.
_GOOD_PANEL, _MIN_PANEL = 7, 4  # A panel should be this many font sizes high, and must be at least the smaller number.


def lay_out(figure: Figure, inches: tuple[float, float] | None, title: str | None) -> None:
    """Set the size and the title, either of which may be None to keep the figure's own, and add the legend."""
    if inches:
        figure.set_size_inches(inches)
    width, height = figure.get_size_inches() * 72
    title = figure.get_suptitle() if title is None else title
    FigureCanvasAgg(figure)  # Measuring text needs a renderer.
    column = [axes for axes in figure.axes if (spec := axes.get_subplotspec()) and spec.is_first_col()]
    for size in _FONT_SIZES:
        last = size == _FONT_SIZES[-1]
        if size * _MIN_WIDTH > width and not last:
            continue
        heading, legend = _add_title(figure, title, size, width), _add_legend(figure, size, width)
        # An axis of x takes about three lines, and so do the names of the stages together with the margins.
        labels = 3 * size * (1 + sum(bool(axes.get_xlabel()) for axes in column))
        taken = labels + sum(_points(part)[1] for part in (heading, legend) if part)
        panel = (height - taken) / len(column)
        needed_width = max(size * _MIN_WIDTH, _points(legend)[0] + size if legend else 0)
        if needed_width <= width and panel >= size * (_MIN_PANEL if last else _GOOD_PANEL):
            break
        if legend:
            legend.remove()
    else:
        needed = max(width, needed_width), max(height, taken + len(column) * size * _MIN_PANEL)
        remedy = Option("size", "x".join(f"{math.ceil(points / 7.2 - 1e-6) / 10:g}" for points in needed))
        raise InputError("the plot's text would leave no room for its data: give ", remedy, " or larger")
    _scale(figure, size, panel)
    figure.get_layout_engine().set(h_pad=size / 250, w_pad=size / 250, hspace=0.01)  # type: ignore[union-attr, call-arg]
    _hide_crowded_names(figure)


def _points(artist: Any) -> tuple[float, float]:
    """Return the width and the height of a text or a legend, in points."""
    box, scale = artist.get_window_extent(), 72 / artist.get_figure().dpi
    return box.width * scale, box.height * scale


def _wrap(text: Text, room: float, long_side: int = 0) -> None:
    """Break a text into the longest lines that fit into `room` points. A rotated text is measured on side 1."""
    lines = text.get_text().splitlines()
    columns = max(map(len, lines), default=0)
    while columns > 6 and (length := _points(text)[long_side]) > room:
        columns = max(min(columns - 1, int(columns * room / length) + 2), 6)
        text.set_text("\n".join(textwrap.fill(line, columns, break_long_words=long_side == 0) for line in lines))


def _add_title(figure: Figure, title: str, size: int, width: float) -> Text | None:
    heading = figure.suptitle(title, fontsize=size + 1, parse_math=False)  # A user's dollar signs stay as they are.
    heading.set(visible=bool(title), in_layout=bool(title))
    _wrap(heading, width - size)
    return heading if title else None


def _add_legend(figure: Figure, size: int, width: float) -> Legend | None:
    """Add one legend for all the panels, with as many columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return None
    spacing = {"handlelength": 3, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.3, "borderpad": 0}
    look: dict[str, Any] = {"frameon": False, "fontsize": _smaller(size), "markerscale": _line_scale(size), **spacing}
    for columns in range(min(len(entries), 4), 0, -1):
        legend = figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **look)
        for text in legend.get_texts():
            text.set_parse_math(False)
        if columns == 1 or _points(legend)[0] + size <= width:
            break
        legend.remove()
    for line in legend.findobj(Line2D):
        line.set_linewidth(line.get_linewidth() * _line_scale(size))
    return legend


def _smaller(size: int) -> int:
    """Return the font size of legends and ticks, which is one less unless the font is small already."""
    return size - 1 if size > 6 else size


def _line_scale(size: int) -> float:
    """Lines and markers are styled for the largest font, and shrink with it down to a width that still prints."""
    return max(size / _FONT_SIZES[0], 0.65)


def _scale(figure: Figure, size: int, panel: float) -> None:
    """Give each panel's text this font size, and thin its lines to match."""
    scale = _line_scale(size)
    for main in figure.axes:
        for axes in (main, *main.child_axes):
            axes.tick_params(which="both", labelsize=_smaller(size), pad=size / 4)
            for axis in (axes.xaxis, axes.yaxis):
                axis.labelpad = size / 3
                axis.label.set_fontsize(size)
                axis.get_offset_text().set_fontsize(_smaller(size))
            _wrap(axes.yaxis.label, panel, long_side=1)
        _wrap(main.xaxis.label, 0.8 * 72 * figure.get_figwidth())
        for text in main.texts:
            text.set_fontsize(_smaller(size))
        for line in main.lines:
            line.set(linewidth=line.get_linewidth() * scale, markersize=line.get_markersize() * scale)
            line.set_markeredgewidth(line.get_markeredgewidth() * scale)


class SpanName(Text):
    """This text names the range `span` of the x axis. It is left out if it is wider than that range."""

    span: tuple[float, float]


def _hide_crowded_names(figure: Figure) -> None:
    names = [(axes, name) for axes in figure.axes for name in axes.texts if isinstance(name, SpanName)]
    if names:
        figure.draw_without_rendering()
    for axes, name in names:
        left, right = (axes.transData.transform((x, 0))[0] for x in name.span)
        if name.get_window_extent().width > right - left:
            name.remove()
