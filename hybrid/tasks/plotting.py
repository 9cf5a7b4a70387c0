"""This module draws and saves plots. It imports matplotlib only when it draws one."""

import io
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from hybrid.analysis.results import Fits, LoopFits
from hybrid.errors import InputError, Option, one_line
from hybrid.reading.comparisons import comparison_from, is_comparison
from hybrid.reading.profiles import load_profile, profile_from
from hybrid.reading.reading import read_text
from hybrid.results.comparisons import Comparison
from hybrid.results.counts import Result
from hybrid.results.profiles import Profile
from hybrid.settings import PathLike, real_number
from hybrid.system.environment import plain_matplotlib
from hybrid.system.paths import as_path
from hybrid.system.writing import SIGNATURE, check_target, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plottable = Profile | Result | Comparison | Fits | LoopFits
Profiled = Profile | Result | PathLike
Source = Plottable | PathLike | Sequence[Profiled]
Size = str | tuple[float, float]


@overload
def plot(
    source: Source, file: None = None, *, size: Size | None = None, dpi: float | None = None, title: str | None = None
) -> "Figure": ...
@overload
def plot(
    source: Source, file: PathLike, *, size: Size | None = None, dpi: float | None = None, title: str | None = None
) -> None: ...
def plot(
    source: Source,
    file: PathLike | None = None,
    *,
    size: Size | None = None,
    dpi: float | None = None,
    title: str | None = None,
) -> "Figure | None":
    """Draw a profile, a result, a comparison or fits, or a saved file of the first three. A list shares one plot.

    `file` ends in .png, .svg or .pdf. Without a file, this returns the matplotlib Figure, which a notebook shows.
    `size` is in inches, as "3.4x2.5" or (3.4, 2.5). `title` replaces the plot's own, and "" removes it.
    """
    page = read_page(size, dpi, title)
    kind = None if file is None else check_plot_target(file)
    with plain_matplotlib():
        from hybrid.tasks.figures.layout import lay_out

        figure = _figure(_loaded(source), page)
        lay_out(figure, page.inches, page.title)
        figure.set_dpi(page.dpi)
        if file is None or kind is None:
            return figure
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi=page.dpi, metadata={_SIGNATURE_KEYS[kind]: SIGNATURE})
    write_file(as_path(file, "the plot"), image.getvalue(), "plot")
    return None


def _loaded(source: Source) -> Plottable:
    """Read any files, and join a list into one profile."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("there is nothing to plot: list at least one profile")
        if len(source) == 1:
            return _loaded(source[0])
        return Profile([run for each in source for run in _profile_of(each).runs])
    if isinstance(source, str | os.PathLike):
        text = read_text(source)
        return comparison_from(text) if is_comparison(text) else profile_from(text)
    if not isinstance(source, Plottable):
        raise InputError(f"cannot plot a {type(source).__name__}: give a profile, a result, a comparison or fits")
    return source


def _profile_of(source: Profiled) -> Profile:
    if isinstance(source, str | os.PathLike):
        return load_profile(source)
    if isinstance(source, Result):
        return source.to_profile()
    if not isinstance(source, Profile):
        raise InputError(f"cannot plot the {type(source).__name__} in this list: list profiles, results or files")
    return source


def _figure(source: Plottable, page: "Page") -> "Figure":
    from hybrid.tasks.figures import comparisons, fits, runs

    if isinstance(source, Comparison):
        return comparisons.comparison(source)
    if isinstance(source, Fits):
        return fits.estimates(source, wide=page.inches is not None and page.inches[0] >= page.inches[1])
    if isinstance(source, LoopFits):
        return fits.by_loop_weight(source)
    profiled = (source.to_profile() if isinstance(source, Result) else source).runs
    return runs.one_run(profiled[0]) if len(profiled) == 1 else runs.several_runs(profiled)


# A plot is signed in this field of its metadata, so that a later plot may replace it.
_SIGNATURE_KEYS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def check_plot_target(file: PathLike) -> str:
    """Refuse a file that cannot take a plot, and return its format."""
    path = as_path(file, "the plot")
    kind = path.suffix.lower().lstrip(".")
    if kind not in _SIGNATURE_KEYS:
        raise InputError(f"cannot tell what to draw {file} as: end its name in .png, .svg or .pdf")
    check_target(path, "plot")
    return kind


_DEFAULT_DPI = 130
_MIN_DPI = 30  # Below this, the smallest font is about two pixels high and cannot be drawn.
_MIN_INCHES, _MAX_INCHES = 1, 50
_LARGEST_DEFAULT = (9, 11)  # No plot is larger than this many inches unless it is asked to be.
_MAX_PIXELS = 200_000_000  # A picture of this size takes 800 MB while it is drawn.


class Page(NamedTuple):
    """A page holds the checked options of a plot. Where a field is None, the plot keeps its own."""

    inches: tuple[float, float] | None
    dpi: float
    title: str | None

    @property
    def max_pixels(self) -> int:
        width, height = self.inches or _LARGEST_DEFAULT
        return round(width * height * self.dpi**2)


def read_page(size: Any = None, dpi: Any = None, title: Any = None) -> Page:
    if not isinstance(title, str | None):
        raise InputError(Option("title"), f" must be text, not {title!r}")
    page = Page(
        None if size is None else _inches(size),
        _DEFAULT_DPI if dpi is None else real_number(dpi, Option("dpi"), _MIN_DPI),
        title and "\n".join(map(one_line, title.strip().split("\n"))),  # Control characters would break an SVG.
    )
    if page.dpi > 1e5 or page.max_pixels > _MAX_PIXELS:
        limit = f"the picture could have over {_MAX_PIXELS // 10**6} million pixels: "
        raise InputError(limit, "give a lower ", Option("dpi"), " or a smaller ", Option("size"))
    return page


def _inches(size: Any) -> tuple[float, float]:
    sides = re.split("[x×]", size.lower()) if isinstance(size, str) else size
    try:
        width, height = (float(side) for side in sides)
    except (TypeError, ValueError):
        width = height = 0
    if not (_MIN_INCHES <= width <= _MAX_INCHES and _MIN_INCHES <= height <= _MAX_INCHES):
        limits = f" must be a width and a height of {_MIN_INCHES} to {_MAX_INCHES} inches, as in "
        raise InputError(Option("size"), limits, Option("size", "3.4x2.5"), f", not {size!r}")
    return width, height
