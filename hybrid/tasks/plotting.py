"""Saving a plot. matplotlib is imported only when one is drawn."""

import io
import os
from pathlib import Path

from hybrid.errors import InputError
from hybrid.files.profiles import load_profile
from hybrid.files.writing import SIGNATURE, check_target, write_file
from hybrid.results.counts import Profile, Result
from hybrid.settings import PathLike
from hybrid.tasks.comparing import Comparison
from hybrid.tasks.fitting import Fits

_MARKS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def check_plot_target(file: PathLike) -> str:
    """Refuse a name that will not do, and give its format."""
    kind = Path(file).suffix.lower().lstrip(".")
    if kind not in _MARKS:
        raise InputError(f"cannot tell what to draw {file} as: end its name in .png, .svg or .pdf")
    check_target(Path(file), "plot")
    return kind


def plot(source: Profile | Result | Comparison | Fits | PathLike, file: PathLike) -> None:
    """Draw a profile (saved or not), a result's profile, a comparison or fits, as PNG, SVG or PDF."""
    kind = check_plot_target(file)
    if isinstance(source, str | os.PathLike):
        source = load_profile(source)
    from hybrid.tasks import figures

    if isinstance(source, Comparison):
        figure = figures.comparison(source)
    elif isinstance(source, Fits):
        figure = figures.estimates(source)
    else:
        runs = (source.to_profile() if isinstance(source, Result) else source).runs
        figure = figures.one_run(runs[0]) if len(runs) == 1 else figures.several_runs(runs)
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=130, metadata={_MARKS[kind]: SIGNATURE})
    write_file(Path(file), image.getvalue(), "plot")
