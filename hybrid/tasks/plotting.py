"""Drawing and saving a plot. matplotlib is imported only when one is drawn."""

import io
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

from hybrid.analysis.results import Fits, LoopFits
from hybrid.errors import InputError
from hybrid.reading.comparisons import comparison_from, is_comparison
from hybrid.reading.profiles import load_profile, profile_from
from hybrid.reading.reading import read_text
from hybrid.results.comparisons import Comparison
from hybrid.results.counts import Result
from hybrid.results.profiles import Profile
from hybrid.settings import PathLike
from hybrid.system.environment import plain_matplotlib
from hybrid.system.paths import as_path
from hybrid.system.writing import SIGNATURE, check_target, write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plottable = Profile | Result | Comparison | Fits | LoopFits
Profiled = Profile | Result | PathLike
Source = Plottable | PathLike | Sequence[Profiled]
_MARKS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def check_plot_target(file: PathLike) -> str:
    """Refuse a name that will not do, and give its format."""
    path = as_path(file, "the plot")
    kind = path.suffix.lower().lstrip(".")
    if kind not in _MARKS:
        raise InputError(f"cannot tell what to draw {file} as: end its name in .png, .svg or .pdf")
    check_target(path, "plot")
    return kind


def _profile_of(source: Profiled) -> Profile:
    if isinstance(source, str | os.PathLike):
        return load_profile(source)
    if isinstance(source, Result):
        return source.to_profile()
    if not isinstance(source, Profile):
        raise InputError(f"cannot plot the {type(source).__name__} in this list: list profiles, results or files")
    return source


def _figure(source: Source) -> "Figure":
    if isinstance(source, str | os.PathLike):
        text = read_text(source)
        source = comparison_from(text) if is_comparison(text) else profile_from(text)
    elif isinstance(source, list | tuple) and len(source) == 1:
        return _figure(source[0])
    elif isinstance(source, list | tuple):
        if not source:
            raise InputError("there is nothing to plot: list at least one profile")
        source = Profile([run for each in source for run in _profile_of(each).runs])
    if not isinstance(source, Plottable):
        raise InputError(f"cannot plot a {type(source).__name__}: give a profile, a result, a comparison or fits")
    from hybrid.tasks.figures import comparisons, fits, runs

    if isinstance(source, Comparison):
        return comparisons.comparison(source)
    if isinstance(source, Fits):
        return fits.estimates(source)
    if isinstance(source, LoopFits):
        return fits.by_loop_weight(source)
    profiled = (source.to_profile() if isinstance(source, Result) else source).runs
    return runs.one_run(profiled[0]) if len(profiled) == 1 else runs.several_runs(profiled)


@overload
def plot(source: Source, file: None = None) -> "Figure": ...
@overload
def plot(source: Source, file: PathLike) -> None: ...
def plot(source: Source, file: PathLike | None = None) -> "Figure | None":
    """Draw a profile (saved or not), a result's profile, a comparison or fits. A list of profiles shares one plot.

    `file` ends in .png, .svg or .pdf. Without one, this gives the matplotlib Figure, which a notebook shows.
    """
    if file is None:
        with plain_matplotlib():
            return _figure(source)
    kind, path, image = check_plot_target(file), as_path(file, "the plot"), io.BytesIO()
    with plain_matplotlib():
        _figure(source).savefig(image, format=kind, dpi=130, metadata={_MARKS[kind]: SIGNATURE})
    write_file(path, image.getvalue(), "plot")
    return None
