"""The plot of one job's runs side by side: their memory against the step, with the tightest cap and its stages."""

import itertools

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hybrid.interface.problem import PAPERS_METHOD
from hybrid.results.profiles import ProfiledRun
from hybrid.system.sizes import show_duration
from hybrid.tasks.figures.style import CAP_COLOUR, FAR, ShownFigure, size_unit, style

_STAGE_NAMES = {"transfer": "hash", "dfs": "recursion", "lmdb": "disk"}
_INCHES = (7.0, 4.2)
_BRACKET = {"arrowstyle": "|-|,widthA=0.25,widthB=0.25", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
_HEADROOM = 1.08
_MIN_NAMED = 0.06  # of the steps: a shorter stage has no room for its name


def _stages(axes: Axes, run: ProfiledRun) -> None:
    """Name each stage above the plot, and shade those that are not hashing."""
    frame = axes.get_xaxis_transform()  # steps across, and upwards from 0 to 1
    for stage, group in itertools.groupby(run.steps, lambda step: step.stage):
        steps = [step.step for step in group]
        left, right = steps[0] - 0.5, steps[-1] + 0.5
        if stage != "transfer":
            axes.axvspan(left, right, color="0.92", linewidth=0, zorder=0)
        axes.annotate("", (left, 1.03), (right, 1.03), xycoords=frame, arrowprops=_BRACKET, annotation_clip=False)
        if len(steps) >= _MIN_NAMED * len(run.steps):
            axes.text(
                (left + right) / 2, 1.05, _STAGE_NAMES.get(stage, stage), transform=frame, ha="center", va="bottom"
            )


def _name(run: ProfiledRun) -> str:
    stages = {step.stage for step in run.steps}
    what = "a pure run" if stages == {"transfer"} else f"strategy {run.strategy}"
    return f"RSS of {what}, {show_duration(sum(step.seconds for step in run.steps))}"


def side_by_side(runs: list[ProfiledRun]) -> Figure:
    runs = sorted(runs, key=lambda run: run.cap_bytes)
    tightest = runs[0]
    most = max(step.peak_rss_bytes for run in runs for step in run.steps)
    unit, unit_name = size_unit(most)
    figure = ShownFigure(figsize=_INCHES, layout="constrained")
    axes = figure.subplots()
    for number, run in enumerate(runs):
        x, look = [step.step for step in run.steps], style(number)
        axes.plot(x, [step.peak_rss_bytes / unit for step in run.steps], label=_name(run), **look)
        tables = [step.table_bytes / unit for step in run.steps]
        axes.plot(x, tables, label="its tables", color=look["color"], linestyle=look["linestyle"], linewidth=0.8)
    if tightest.cap_bytes < FAR * most:
        cap = tightest.cap_bytes / unit
        axes.axhline(cap, color=CAP_COLOUR, linewidth=1.6)
        label = f"cap, {cap:.4g} {unit_name}"
        axes.text(0.02, 1.01 * cap, label, transform=axes.get_yaxis_transform(), va="bottom", color=CAP_COLOUR)
        most = max(most, tightest.cap_bytes)
    if tightest.method == PAPERS_METHOD:
        axes.axvline(1.5 * tightest.order, color="0.3", linestyle=":", linewidth=1, label="step 3p/2")
    _stages(axes, tightest)
    last = max(step.step for run in runs for step in run.steps)
    axes.set(xlim=(-0.5, last + 0.5), ylim=(0, _HEADROOM * most / unit))
    axes.set(xlabel=f"time step of {tightest.title}", ylabel=f"peak memory ({unit_name})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", frameon=False, fontsize=9, handlelength=3)
    return figure
