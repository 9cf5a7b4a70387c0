"""The plot of a comparison."""

import itertools

from matplotlib.figure import Figure

from hybrid.results.comparisons import Comparison
from hybrid.system.sizes import show_size
from hybrid.tasks.figures.style import FAR, finish, size_unit, stacked, style


def comparison(compared: Comparison) -> Figure:
    """RSS and time against the step under the tightest cap; with several caps, the trade-off as well."""
    finished = [run for run in compared.runs if run.status == "ok"]
    caps = sorted({run.cap_bytes or 0 for run in finished})
    several = bool(caps) and caps[-1] > 1.02 * caps[0]  # the default cap moves a little between runs
    methods = list(dict.fromkeys(run.method for run in compared.runs))
    title = f"{compared.job_title} by {' and '.join(methods)}"
    figure, panels = stacked(f"{title}: the strategies compared", 2 + several, 6 + 2.5 * several, shared=False)
    unit, name = size_unit(max((run.peak_rss_bytes or 0 for run in finished), default=0))
    strategies = list(dict.fromkeys(run.strategy for run in compared.runs))
    for method, strategy in itertools.product(methods, strategies):
        tried = [run for run in compared.runs if (run.method, run.strategy) == (method, strategy)]
        runs = [run for run in tried if run.status == "ok"]
        who = f"{method}, {strategy}" if len(methods) > 1 else strategy
        if not runs:
            panels[0].plot([], [], linestyle="none", label=f"{who}: {tried[-1].status}")
            continue
        look = style(strategies.index(strategy))
        if method != methods[0]:
            look["markerfacecolor"] = look["color"]
        steps, label = runs[0].steps, f"{who}, {show_size(runs[0].cap_bytes or 0)}"
        x = [step.step for step in steps]
        panels[0].plot(x, [step.peak_rss_bytes / unit for step in steps], label=label, **look)
        panels[1].plot(x, list(itertools.accumulate(step.seconds for step in steps)), label=label, **look)
        if several:
            sizes = [(run.cap_bytes or 0) / unit for run in runs]
            panels[2].plot(sizes, [run.seconds or 0 for run in runs], label=who, **look)
    if caps and caps[0] < FAR * max(run.peak_rss_bytes or 0 for run in finished):
        panels[0].axhline(caps[0] / unit, color="0.5", linewidth=2, label=f"cap, {show_size(caps[0])}")
    labels = [("time step", f"peak RSS ({name})"), ("time step", "time so far (s)"), (f"cap ({name})", "whole run (s)")]
    for axes, (x_label, y_label) in zip(panels, labels, strict=False):
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        finish(axes, x_label, y_label)
    return figure
