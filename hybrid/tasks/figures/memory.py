"""This module plots several runs of one job side by side: their live states and their memory, against the step."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hybrid.results.profiles import ProfiledRun
from hybrid.system.sizes import show_duration, show_size
from hybrid.tasks.figures.marks import (
    is_near,
    mark_limit,
    mark_papers_peak,
    mark_stages,
    mark_state_limit,
    mark_switches_on_curves,
)
from hybrid.tasks.figures.style import finish, size_unit, stacked, style

_FEW_RUNS = 2  # With more runs than this, the curves of their tables and packed states would crowd the panel.


def side_by_side(runs: list[ProfiledRun], title: str) -> Figure:
    figure, panels = stacked(title, 2, (7, 5.5))
    states, memory = panels
    max_rss = max(step.peak_rss_bytes for run in runs for step in run.steps)
    unit, unit_name = size_unit(max_rss)
    for number, run in enumerate(runs):
        x, look = [step.step for step in run.steps], style(number)
        if len(runs) > _FEW_RUNS:  # The runs take turns to have a marker, so that none hides the others.
            look["markevery"] = (number % 4, 4)
        states.plot(x, [step.live_states for step in run.steps], label=_name(run, max_rss), **look)
        memory.plot(x, [step.peak_rss_bytes / unit for step in run.steps], **look)
    if len(runs) <= _FEW_RUNS:
        _parts_of_memory(memory, runs, unit)

    # Shading and limits are drawn only if it is clear which runs they belong to.
    switching = [run for run in runs if any(step.stage in ("dfs", "lmdb") for step in run.steps)]
    if len({tuple(step.stage for step in run.steps) for run in switching}) == 1:
        mark_stages(panels, switching[0])
    else:
        mark_switches_on_curves(states, runs, "live_states")
    max_live = max(step.live_states for run in runs for step in run.steps)
    limited = [run for run in runs if run.max_states]
    if len({(run.max_states, run.ranks) for run in limited}) == 1:
        mark_state_limit(states, limited[0], max_live)
    else:
        mark_limit(states, None, max_live, "")
    cap, one_cap = min(run.cap_bytes for run in runs), len({run.cap_bytes for run in runs}) == 1
    mark_limit(memory, cap / unit, max_rss / unit, f"{'cap' if one_cap else 'lowest cap'}, {show_size(cap)}")
    mark_papers_peak(panels, runs[0])

    spilled = any(step.disk_bytes for run in runs for step in run.steps)
    states.yaxis.set_major_formatter(EngFormatter(sep=""))
    finish(states, "", "live states, with copies on disk" if spilled else "live states")
    finish(memory, "time step", f"peak RSS ({unit_name})")
    return figure


def _parts_of_memory(axes: Axes, runs: list[ProfiledRun], unit: int) -> None:
    """Draw each run's tables and packed states as thin lines in the run's colour."""
    for field, label, dashes in (("table_bytes", "of which tables", "-"), ("packed_bytes", "of which packed", "-.")):
        drawn = [(n, run) for n, run in enumerate(runs) if any(getattr(step, field) for step in run.steps)]
        for number, run in drawn:
            x, y = [step.step for step in run.steps], [getattr(step, field) / unit for step in run.steps]
            axes.plot(x, y, label=label, color=style(number)["color"], linestyle=dashes, linewidth=0.8)


def _name(run: ProfiledRun, max_rss: int) -> str:
    """Name a run by its strategy, by what limited it, and by its time."""
    stages = [step.stage for step in run.steps]
    pure = not run.switches and not {"dfs", "lmdb"} & set(stages)
    words = ["pure run" if pure else run.strategy]
    if run.max_states:
        words.append(f"{run.max_states:,} states")
    elif is_near(run.cap_bytes, max_rss):
        words.append(show_size(run.cap_bytes))
    elif "dfs" in stages:  # No limit was near, so the user chose the steps.
        words.append(f"bridge {stages.index('dfs')}:{len(stages) - stages[::-1].index('dfs')}")
    if not run.merge and not pure:
        words.append("no merge")
    if run.ranks > 1:
        words.append(f"{run.ranks} ranks")
    return ", ".join([*words, show_duration(sum(step.seconds for step in run.steps))])
