"""This module plots a comparison: time against memory, with one curve for each strategy."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from hybrid.results.comparisons import ComparedRun, Comparison, pure_run
from hybrid.system.sizes import show_size
from hybrid.tasks.figures.style import finish, size_unit, stacked, style


def comparison(compared: Comparison) -> Figure:
    """Memory is the measured peak: of the states in RAM if those were limited, and otherwise of the RSS."""
    methods = list(dict.fromkeys(run.method for run in compared.runs))
    verdict = ": THE COUNTS DIFFER" if compared.agree is False else ""
    figure, (axes,) = stacked(f"{compared.job_title} by {' and '.join(methods)}{verdict}", 1, (6.5, 4.5))
    finished = [run for run in compared.runs if run.status == "ok"]
    by_states = any(run.max_states for run in compared.runs)
    unit, unit_name = size_unit(max((run.peak_rss_bytes or 0 for run in finished), default=0))

    def memory(run: ComparedRun) -> float:
        if not by_states:
            return (run.peak_rss_bytes or 0) / unit
        # The live states include those on disk. Those in RAM include unmerged children, which pile up without a limit.
        return min(run.peak_live_states or 0, run.peak_ram_states or 0)

    pure_runs = [pure for method in methods if (pure := pure_run(compared.runs, method))]
    for number, (label, tried) in enumerate(_curves(compared, pure_runs, by_states).items()):
        if runs := sorted((run for run in tried if run.status == "ok"), key=memory):
            _draw(axes, runs, list(map(memory, runs)), label, style(number + 1) | {"markersize": 5})
        else:
            axes.plot([], [], linestyle="none", label=f"{label}: {tried[-1].status}")
    for number, pure in enumerate(pure_runs):
        star = {"marker": "*", "markersize": 12, "markerfacecolor": ("black", "white", "0.6")[number % 3]}
        label = f"pure run by {pure.method}" if len(methods) > 1 else "pure run"
        _draw(axes, [pure], [memory(pure)], label, star | {"color": "black", "linestyle": "none"})
        axes.axhline(pure.seconds or 0, color="0.4", linewidth=0.6, zorder=1)

    axes.set_xlim(0, 1.06 * max(map(memory, finished), default=0) or 1)
    axes.set_ylim(0, 1.08 * max((run.max_seconds or run.seconds or 0 for run in finished), default=0) or 1)
    if by_states:
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    x_label = "memory: peak states in RAM" if by_states else f"memory: peak RSS ({unit_name})"
    repeats = max(run.repeats for run in compared.runs)
    finish(axes, x_label, f"time (s), median of {repeats}" if repeats > 1 else "time (s)", whole_x=False)
    if len(methods) == len(pure_runs) == 1 and (base := pure_runs[0].seconds):
        to_ratio_and_back: Any = (lambda time: time / base, lambda ratio: ratio * base)
        ratios = axes.secondary_yaxis("right", functions=to_ratio_and_back)
        ratios.set_ylabel("× the pure run's time")
    return figure


def _curves(compared: Comparison, pure_runs: list[ComparedRun], by_states: bool) -> dict[str, list[ComparedRun]]:
    """Group the runs by their curve's label. If both the states and the cap vary, each cap has its own curves."""
    runs = [run for run in compared.runs if not any(run is pure for pure in pure_runs)]
    limits = [(run.method, run.strategy, run.max_states) for run in runs]
    several_methods, several_caps = len({run.method for run in runs}) > 1, len(set(limits)) < len(limits)
    curves: dict[str, list[ComparedRun]] = {}
    for run in runs:
        words = [run.method, run.strategy] if several_methods else [run.strategy]
        if by_states and several_caps:
            words.append(show_size(run.cap_bytes or 0))
        curves.setdefault(", ".join(words), []).append(run)
    return curves


def _draw(axes: Axes, runs: list[ComparedRun], x: list[float], label: str, look: dict[str, Any]) -> None:
    """Draw the median times as a curve, and the range of each as a vertical bar."""
    axes.plot(x, [run.seconds or 0 for run in runs], label=label, **look)
    for position, run in zip(x, runs, strict=True):
        if run.repeats > 1 and run.min_seconds and run.max_seconds:
            bar = [run.min_seconds, run.max_seconds]
            axes.plot([position] * 2, bar, color=look["color"], linewidth=0.8, marker="_", markersize=5, zorder=1.5)
