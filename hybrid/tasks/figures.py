"""The plots. Lines differ in dashes and markers, and stretches in hatching, so that they read in greyscale."""

import itertools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from hybrid.results.counts import ProfiledRun
from hybrid.system.sizes import GIB, MIB, show_size
from hybrid.tasks.comparing import Comparison
from hybrid.tasks.fitting import CONJECTURES, Fits

_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#777777")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvPX"
_STRETCHES = {"dfs": ("DFS bridge", "//"), "lmdb": ("LMDB overflow", "..")}
_FIT_WINDOWS = 12


def _style(number: int) -> dict[str, Any]:
    colour, dash, marker = (choices[number % len(choices)] for choices in (_COLOURS, _DASHES, _MARKERS))
    return {
        "color": colour,
        "linestyle": dash,
        "marker": marker,
        "markersize": 4,
        "markerfacecolor": "white",
        "linewidth": 1.3,
    }


def _panels(title: str, rows: int, height: float, shared: bool = True) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, list(figure.subplots(rows, 1, sharex=shared, squeeze=False)[:, 0])


def _finish(axes: Axes, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9, handlelength=3)


def _unit(largest: float) -> tuple[int, str]:
    return (GIB, "GiB") if largest >= 4 * GIB else (MIB, "MiB")


def _shade(axes: Axes, run: ProfiledRun, label: bool) -> None:
    labelled = set()
    for stage, group in itertools.groupby(run.steps, lambda step: step.stage):
        if stage in _STRETCHES:
            steps, (name, hatch) = [step.step for step in group], _STRETCHES[stage]
            name = name if label and stage not in labelled else "_"
            axes.axvspan(
                steps[0] - 0.5,
                steps[-1] + 0.5,
                facecolor="0.95",
                edgecolor="0.75",
                hatch=hatch,
                linewidth=0,
                label=name,
            )
            labelled.add(stage)


def one_run(run: ProfiledRun) -> Figure:
    title = f"{run.kind} {run.order}: strategy {run.strategy}, reduce {run.reduce}, cap {show_size(run.cap_bytes)}"
    spilled = any(step.disk_bytes for step in run.steps)
    figure, panels = _panels(title, 2 + spilled, 6 + 1.5 * spilled)
    x, peak = [step.step for step in run.steps], max(run.steps, key=lambda step: step.states).step
    panels[0].plot(x, [step.states for step in run.steps], label="read at the step", **_style(0))
    panels[0].plot(
        x, [step.live_states for step in run.steps], label="live, RAM and disk" if spilled else "live", **_style(1)
    )
    panels[0].yaxis.set_major_formatter(EngFormatter())
    most = max(step.peak_rss_bytes for step in run.steps)
    unit, name = _unit(most)
    panels[1].plot(x, [step.peak_rss_bytes / unit for step in run.steps], label="peak RSS", **_style(0))
    panels[1].plot(x, [step.table_bytes / unit for step in run.steps], label="tables", **_style(1))
    far = run.cap_bytes > 5 * most  # a cap far above would flatten the curves
    panels[1].axhline(
        run.cap_bytes / unit,
        color=_COLOURS[2],
        linewidth=2,
        label=f"cap, {show_size(run.cap_bytes)}" + " (off scale)" * far,
    )
    panels[1].set_ylim(0, 1.1 * max(most, 1, 0 if far else run.cap_bytes) / unit)
    labels = ["states", f"memory ({name})"]
    if spilled:
        unit, name = _unit(max(step.disk_bytes for step in run.steps))
        panels[2].plot(x, [step.disk_bytes / unit for step in run.steps], label="overflow store", **_style(0))
        labels.append(f"disk ({name})")
    for axes, label in zip(panels, labels, strict=True):
        first = axes is panels[0]
        _shade(axes, run, first)
        axes.axvline(1.5 * run.order, color="0.3", linestyle=":", label=f"3p/2 = {1.5 * run.order:g}" if first else "_")
        axes.axvline(peak, color="0.3", linestyle="-.", linewidth=1, label=f"real peak, step {peak}" if first else "_")
        _finish(axes, "time step" if axes is panels[-1] else "", label)
    return figure


def several_runs(runs: list[ProfiledRun]) -> Figure:
    alike = len({(run.kind, run.reduce, run.strategy) for run in runs}) == 1
    figure, (axes,) = _panels("States against time" + f", reduce {runs[0].reduce}" * alike, 1, 5)
    for number, run in enumerate(runs):
        steps = [step for step in run.steps if step.states]
        label = f"p = {run.order}" + f", {run.kind}, {run.reduce}, {run.strategy}" * (not alike)
        axes.semilogy([step.step for step in steps], [step.states for step in steps], label=label, **_style(number))
    _finish(axes, "time step", "states in the step's table")
    return figure


def comparison(compared: Comparison) -> Figure:
    """RSS and time against the step under the tightest cap; with several caps, the trade-off as well."""
    finished = [run for run in compared.runs if run.status == "ok"]
    caps = sorted({run.cap_bytes or 0 for run in finished})
    several = bool(caps) and caps[-1] > 1.02 * caps[0]  # the default cap moves a little between runs
    figure, panels = _panels(
        f"count {compared.order}: the strategies compared", 2 + several, 6 + 2.5 * several, shared=False
    )
    unit, name = _unit(max((run.peak_rss_bytes or 0 for run in finished), default=0))
    for number, strategy in enumerate(dict.fromkeys(run.strategy for run in compared.runs)):
        runs = [run for run in finished if run.strategy == strategy]
        if not runs:
            status = [run.status for run in compared.runs if run.strategy == strategy][-1]
            panels[0].plot([], [], linestyle="none", label=f"{strategy}: {status}")
            continue
        steps, label = runs[0].steps, f"{strategy}, {show_size(runs[0].cap_bytes or 0)}"
        x = [step.step for step in steps]
        panels[0].plot(x, [step.peak_rss_bytes / unit for step in steps], label=label, **_style(number))
        panels[1].plot(x, list(itertools.accumulate(step.seconds for step in steps)), label=label, **_style(number))
        if several:
            panels[2].plot(
                [(run.cap_bytes or 0) / unit for run in runs],
                [run.seconds or 0 for run in runs],
                label=strategy,
                **_style(number),
            )
    if caps and caps[0] < 5 * max(run.peak_rss_bytes or 0 for run in finished):
        panels[0].axhline(caps[0] / unit, color="0.5", linewidth=2, label=f"cap, {show_size(caps[0])}")
    labels = [("time step", f"peak RSS ({name})"), ("time step", "time so far (s)"), (f"cap ({name})", "whole run (s)")]
    for axes, (x_label, y_label) in zip(panels, labels, strict=False):
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        _finish(axes, x_label, y_label)
    return figure


def estimates(fits: Fits) -> Figure:
    figure, panels = _panels(f"Fits of {fits.series} against the last order used", 2, 6.5)
    free = [("with the logarithm", fits.log_corrected), ("pure power law", fits.power_law)]
    free += [(f"{powers} powers of 1/n", fit) for powers, fit in fits.inverse_powers.items()]
    for axes, name, label in zip(panels, ("mu", "alpha"), ("growth rate μ", "exponent α"), strict=True):
        for number, (form, fit) in enumerate(free):
            if fit:
                orders = [order for order in fit.history if order > fit.last_order - _FIT_WINDOWS]
                axes.plot(
                    orders,
                    [fit.history[order][name] for order in orders],
                    label=form if name == "mu" else "_",
                    **_style(number),
                )
        if name == "alpha" and fits.mu2:
            for value, dash in zip(CONJECTURES, ("--", ":"), strict=True):
                axes.axhline(value, color="0.5", linestyle=dash, label=f"conjecture, {value:.4g}")
        axes.ticklabel_format(axis="y", useOffset=False)
        _finish(axes, "last order (crossings)" if name == "alpha" else "", label)
    return figure
