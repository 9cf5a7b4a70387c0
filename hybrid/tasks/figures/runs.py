"""The plots of profiles: states and memory against the step."""

import itertools

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hybrid.interface.problem import PAPERS_METHOD
from hybrid.results.profiles import ProfiledRun
from hybrid.system.sizes import show_size
from hybrid.tasks.figures.memory import side_by_side
from hybrid.tasks.figures.style import CAP_COLOUR, FAR, finish, size_unit, stacked, style

_STRETCHES = {"dfs": ("DFS bridge", "//"), "lmdb": ("LMDB overflow", "..")}


def _shade(axes: Axes, run: ProfiledRun, label: bool) -> None:
    labelled = set()
    for stage, group in itertools.groupby(run.steps, lambda step: step.stage):
        if stage in _STRETCHES:
            steps, (name, hatch) = [step.step for step in group], _STRETCHES[stage]
            name = name if label and stage not in labelled else "_"
            axes.axvspan(steps[0] - 0.5, steps[-1] + 0.5, label=name, fc="0.95", ec="0.75", hatch=hatch, lw=0)
            labelled.add(stage)


def _limit(axes: Axes, limit: float | None, most: float, label: str) -> None:
    far = limit is None or limit > FAR * most
    if limit is not None:
        axes.axhline(limit, color=CAP_COLOUR, linewidth=2, label=f"{label} (off scale)" if far else label)
    axes.set_ylim(0, 1.1 * max(most, 0 if far else limit or 0) or 1)


def _real_peak(run: ProfiledRun) -> int | None:
    """The step with the most distinct states. A bridge reads states many times over, so it hides that."""
    peak = max(run.steps, key=lambda step: step.states)
    bridged = [step.step for step in run.steps if step.stage == "dfs"]
    return None if peak.step in bridged else peak.step


def _states(axes: Axes, run: ProfiledRun) -> None:
    x, stages = [step.step for step in run.steps], {step.stage for step in run.steps}
    read = "read at the step,\nwith the bridge's repeats" if "dfs" in stages else "read at the step"
    live = "live, in RAM and on disk,\nwith unmerged copies" if any(step.disk_bytes for step in run.steps) else "live"
    axes.plot(x, [step.states for step in run.steps], label=read, **style(0))
    axes.plot(x, [step.live_states for step in run.steps], label=live, **style(1))
    axes.yaxis.set_major_formatter(EngFormatter())
    most = max(max(step.states, step.live_states) for step in run.steps)
    label = f"--max-states {run.max_states}"
    if run.ranks > 1:
        label += f" × {run.ranks} ranks"
    _limit(axes, run.max_states and run.max_states * run.ranks, most, label)


def _method(run: ProfiledRun) -> str:
    return f"{run.method}, reduce {run.reduce}" if run.method == PAPERS_METHOD else run.method


def one_run(run: ProfiledRun) -> Figure:
    title = f"{run.job_title} by {_method(run)}: strategy {run.strategy}"
    spilled = any(step.disk_bytes for step in run.steps)
    figure, panels = stacked(f"{title}, cap {show_size(run.cap_bytes)}", 2 + spilled, 6 + 1.5 * spilled)
    x, peak = [step.step for step in run.steps], _real_peak(run)
    _states(panels[0], run)
    most = max(step.peak_rss_bytes for step in run.steps)
    unit, name = size_unit(most)
    panels[1].plot(x, [step.peak_rss_bytes / unit for step in run.steps], label="peak RSS", **style(0))
    panels[1].plot(x, [step.table_bytes / unit for step in run.steps], label="tables", **style(1))
    _limit(panels[1], run.cap_bytes / unit, most / unit, f"cap, {show_size(run.cap_bytes)}")
    labels = ["states", f"memory ({name})"]
    if spilled:
        unit, name = size_unit(max(step.disk_bytes for step in run.steps))
        panels[2].plot(x, [step.disk_bytes / unit for step in run.steps], label="overflow store", **style(0))
        labels.append(f"disk ({name})")
    for axes, label in zip(panels, labels, strict=True):
        hidden = "" if axes is panels[0] else "_"
        _shade(axes, run, not hidden)
        if run.method == PAPERS_METHOD:
            axes.axvline(1.5 * run.order, color="0.3", linestyle=":", label=f"{hidden}3p/2 = {1.5 * run.order:g}")
        if peak is None:
            axes.plot([], [], linestyle="none", label=f"{hidden}the bridge hides the peak")
        else:
            axes.axvline(peak, color="0.3", linestyle="-.", linewidth=1, label=f"{hidden}real peak, step {peak}")
        finish(axes, "time step" if axes is panels[-1] else "", label)
    return figure


def _job(run: ProfiledRun) -> str:
    kind = f"{run.kind} with loops" if run.loops else run.kind
    return f"{kind} by {_method(run)}"


def several_runs(runs: list[ProfiledRun]) -> Figure:
    """Runs of the very same job differ in their memory, and any others in their states."""
    if len({(_job(run), run.order) for run in runs}) == 1:
        return side_by_side(runs)
    alike = len({(_job(run), run.strategy) for run in runs}) == 1
    figure, (axes,) = stacked(f"States against time: {_job(runs[0])}" if alike else "States against time", 1, 5)
    for number, run in enumerate(runs):
        steps = [step for step in run.steps if step.states]
        label = f"p = {run.order}" if alike else f"p = {run.order}, {_job(run)}, {run.strategy}"
        axes.semilogy([step.step for step in steps], [step.states for step in steps], label=label, **style(number))
    finish(axes, "time step", "states read at the step")
    return figure
