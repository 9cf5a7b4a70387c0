"""This module marks a run's stages, switches and limits on a plot against the time step."""

import itertools
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from hybrid.interface.problem import PAPERS_METHOD
from hybrid.results.profiles import ProfiledRun
from hybrid.tasks.figures.layout import SpanName
from hybrid.tasks.figures.style import style

_STAGE_NAMES = {"transfer": "hash", "dfs": "recursion", "lmdb": "disk"}
_SHADES = {"dfs": "0.9", "lmdb": "#dcc9a8"}


def mark_stages(panels: list[Axes], run: ProfiledRun) -> None:
    """Name each stage above the first panel, shade those that are not hashing, and draw a line at each switch."""
    top = panels[0]
    above = offset_copy(top.get_xaxis_transform(), top.figure, y=4, units="points")  # type: ignore[arg-type]
    for stage, group in itertools.groupby(run.steps, lambda step: step.stage):
        steps = [step.step for step in group]
        left, right = steps[0] - 0.5, steps[-1] + 0.5
        name = SpanName((left + right) / 2, 1, _STAGE_NAMES.get(stage, stage), ha="center", va="bottom")
        name.span = left, right
        top.add_artist(name).set(transform=above, clip_on=False)
        for axes in panels if stage in _SHADES else []:
            label = f"{_STAGE_NAMES[stage]} ({stage})"
            axes.axvspan(left, right, label=label, color=_SHADES[stage], linewidth=0, zorder=0)
    steps = sorted({switch.step for switch in run.switches})
    listed = textwrap.shorten(", ".join(map(str, steps)), 20, placeholder=" ...")
    label = f"switches, steps {listed}" if len(steps) > 1 else f"switch, step {listed}"
    for axes, step in itertools.product(panels, steps):
        pointer: dict[str, Any] = {"marker": "v", "markersize": 5, "markevery": [1]} if axes is top else {}
        axes.axvline(step - 0.5, color="0.35", linewidth=0.7, label=label, clip_on=False, zorder=1, **pointer)


def mark_switches_on_curves(axes: Axes, runs: list[ProfiledRun], field: str) -> None:
    """Put a tick on each run's curve of `field` at its switches. This serves where the runs' stages differ."""
    for number, run in enumerate(runs):
        if steps := [run.steps[switch.step] for switch in run.switches if switch.step < len(run.steps)]:
            x, y = [step.step for step in steps], [getattr(step, field) for step in steps]
            axes.plot(x, y, "|", label="switch", color=style(number)["color"], markersize=12, markeredgewidth=1.6)


def mark_papers_peak(panels: list[Axes], run: ProfiledRun) -> None:
    """Mark the step 3p/2, near which the paper finds the peak of its own method."""
    for axes in panels if run.method == PAPERS_METHOD else []:
        axes.axvline(1.5 * run.order, color="0.3", linestyle=":", linewidth=1, label=f"3p/2 = {1.5 * run.order:g}")


def is_near(limit: float, highest: float) -> bool:
    """Tell whether a limit is low enough to be drawn. One far above the curves would flatten them."""
    return limit <= 5 * highest


def mark_limit(axes: Axes, limit: float | None, highest: float, label: str, dashes: str = "-") -> None:
    """Draw a limit as a red line, and scale the panel from zero to its curves, or to the limit if that is near."""
    if limit is not None and is_near(limit, highest):
        axes.axhline(limit, color="#c0143c", linewidth=2, linestyle=dashes, label=label, zorder=1.5)
        highest = max(highest, limit)
    axes.set_ylim(0, 1.08 * highest or 1)


def mark_state_limit(axes: Axes, run: ProfiledRun, highest: float) -> None:
    label = f"--max-states {run.max_states}" + (f" × {run.ranks} ranks" if run.ranks > 1 else "")
    mark_limit(axes, run.max_states and run.max_states * run.ranks, highest, label, dashes="--")
