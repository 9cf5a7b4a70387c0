"""This module plots profiles: the states and the memory of one run or several, against the time step."""

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hybrid.interface.problem import PAPERS_METHOD
from hybrid.results.profiles import ProfiledRun
from hybrid.system.sizes import show_size
from hybrid.tasks.figures.marks import (
    mark_limit,
    mark_papers_peak,
    mark_stages,
    mark_state_limit,
    mark_switches_on_curves,
)
from hybrid.tasks.figures.memory import side_by_side
from hybrid.tasks.figures.style import finish, size_unit, stacked, style


def one_run(run: ProfiledRun) -> Figure:
    """Draw a panel of states, one of memory, and one of disk if the run spilled."""
    title = f"{run.job_title} by {_method(run)}: strategy {run.strategy}, cap {show_size(run.cap_bytes)}"
    spilled = any(step.disk_bytes for step in run.steps)
    figure, panels = stacked(title, 2 + spilled, (9, 6 + 1.5 * spilled))

    def draw(panel: int, field: str, unit: int, label: str, number: int) -> float:
        values = [getattr(step, field) / unit for step in run.steps]
        panels[panel].plot([step.step for step in run.steps], values, label=label, **style(number))
        return max(values)

    expanded = draw(0, "states", 1, "expanded, with repeats" if _repeating_steps(run) else "expanded", 0)
    live = draw(0, "live_states", 1, "live, with copies on disk" if spilled else "live", 1)
    mark_state_limit(panels[0], run, max(expanded, live))
    panels[0].yaxis.set_major_formatter(EngFormatter(sep=""))

    unit, unit_name = size_unit(max(step.peak_rss_bytes for step in run.steps))
    rss = draw(1, "peak_rss_bytes", unit, "peak RSS", 2)
    draw(1, "table_bytes", unit, "tables", 3)
    if any(step.packed_bytes for step in run.steps):
        draw(1, "packed_bytes", unit, "of which packed", 4)
    mark_limit(panels[1], run.cap_bytes / unit, rss, f"cap, {show_size(run.cap_bytes)}")
    labels = ["states", f"memory ({unit_name})"]

    if spilled:
        unit, unit_name = size_unit(max(step.disk_bytes for step in run.steps))
        mark_limit(panels[2], None, draw(2, "disk_bytes", unit, "overflow store", 6), "")
        labels.append(f"disk ({unit_name})")
    mark_stages(panels, run)
    mark_papers_peak(panels, run)
    peak = _real_peak(run)
    for axes, label in zip(panels, labels, strict=True):
        if peak is not None:
            axes.axvline(peak, color="0.3", linestyle="-.", linewidth=1, label=f"real peak, step {peak}")
        finish(axes, "time step" if axes is panels[-1] else "", label)
    return figure


def _repeating_steps(run: ProfiledRun) -> set[int]:
    """Return the steps at which a bridge may have expanded a state twice, even a bridge that was then abandoned."""
    steps = {step.step for step in run.steps if step.stage == "dfs"}
    for switch in run.switches:
        if switch.to_stage == "dfs":
            steps.update(range(switch.step, switch.end_step or len(run.steps)))
    return steps


def _real_peak(run: ProfiledRun) -> int | None:
    """Return the step at which a pure run expands the most states, or None if this run cannot tell.

    Repeats only raise a step's count. So if the highest count is at a step without repeats, that is the real peak.
    """
    peak = max(run.steps, key=lambda step: step.states).step
    unfinished = peak >= len(run.steps) - 2  # The last step may be partly expanded, so the counts may still be rising.
    # A file without switches cannot show whether a spill followed an abandoned bridge.
    doubtful = run.strategy == "auto" and not run.switches and any(step.stage == "lmdb" for step in run.steps)
    return None if unfinished or doubtful or peak in _repeating_steps(run) else peak


def several_runs(runs: list[ProfiledRun]) -> Figure:
    """Runs of one job at one order are compared by their memory, and any others by their states."""
    if len({(_job(run), run.order) for run in runs}) == 1:
        return side_by_side(runs, f"{runs[0].job_title} by {_method(runs[0])}")
    one_job, one_strategy = (len(set(values)) == 1 for values in (map(_job, runs), (run.strategy for run in runs)))
    figure, (axes,) = stacked(f"States against time: {_job(runs[0])}" if one_job else "States against time", 1, (9, 5))
    for number, run in enumerate(runs):
        steps = [step for step in run.steps if step.states]
        words = [f"p = {run.order}", "" if one_job else _job(run), "" if one_strategy else run.strategy]
        label = ", ".join(filter(None, [*words, "with repeats" if _repeating_steps(run) else ""]))
        axes.semilogy([step.step for step in steps], [step.states for step in steps], label=label, **style(number))
    mark_switches_on_curves(axes, runs, "states")
    finish(axes, "time step", "states expanded")
    return figure


def _method(run: ProfiledRun) -> str:
    return f"{run.method}, reduce {run.reduce}" if run.method == PAPERS_METHOD else run.method


def _job(run: ProfiledRun) -> str:
    kind = f"{run.kind} with loops" if run.loops else run.kind
    return f"{kind} by {_method(run)}"
