"""The plots of fits: how the estimates move with the order, and with the weight of a closed loop."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hybrid.results.fits import Fits, LoopFits
from hybrid.tasks.figures.style import COLOURS, DASHES, finish, stacked, style

_WINDOWS = 12
_LABELS = {"mu": "growth rate μ", "alpha": "exponent α"}


def _mark_expected(axes: Axes, fits: Fits) -> None:
    for number, (why, alpha) in enumerate(fits.expected_alphas.items()):
        axes.axhline(alpha, color="0.5", linestyle=DASHES[1 + 2 * number], label=f"{alpha:.4g}, {why}")


def _windows(axes: Axes, fits: Fits, name: str) -> None:
    hidden = "" if name == "mu" else "_"
    for number, (form, fit) in enumerate(fits.free_fits()):
        if fit and not fit.settles:  # it would set the scale
            axes.plot([], [], linestyle="none", label=f"{hidden}{form}: does not settle")
        elif fit:
            orders = [order for order in fit.history if order > fit.last_order - _WINDOWS]
            axes.plot(orders, [fit.history[order][name] for order in orders], label=hidden + form, **style(number))
    if found := fits.approximants:
        axes.plot(found.last_order, found.values[name], "k*", markersize=11, label=f"{hidden}approximants")
    if name == "alpha":
        _mark_expected(axes, fits)
    finish(axes, "last order used (crossings)", _LABELS[name])


def _running(axes: Axes, fits: Fits, name: str) -> None:
    """The later terms only: the first few would set the scale."""
    orders = [p for p in fits.running if 3 * p > max(fits.running)]
    for parity in range(fits.stride):
        some = [p for p in orders if p % fits.stride == parity]
        label = ("even p", "odd p")[parity] if fits.stride == 2 else "from the terms"
        axes.plot([1 / p for p in some], [fits.running[p][name] for p in some], label=label, **style(parity))
    if found := fits.approximants:
        limit = found.values["mu" if name == "ratio" else "alpha"]
        axes.plot(0, limit, "k*", markersize=11, clip_on=False, label=f"approximants, {limit:.5g}")
    if name == "alpha":
        _mark_expected(axes, fits)
    axes.set_xlim(left=0)
    ratio = "ratio a(p) / a(p − 1)" if fits.stride == 1 else "ratio √(a(p) / a(p − 2))"
    finish(axes, "1/p", ratio if name == "ratio" else "running exponent α", whole_x=False)


def estimates(fits: Fits) -> Figure:
    figure, panels = stacked(f"Fits of {fits.title}", 4, 11, shared=False)
    _windows(panels[0], fits, "mu")
    _windows(panels[1], fits, "alpha")
    _running(panels[2], fits, "ratio")
    _running(panels[3], fits, "alpha")
    for axes in panels:
        axes.ticklabel_format(axis="y", useOffset=False)
    return figure


def by_loop_weight(fits: LoopFits) -> Figure:
    figure, panels = stacked(f"Fits of {fits.series} against the weight of a closed loop", 2, 6.5)
    found = {n: fit.approximants for n, fit in fits.fits.items() if fit.approximants}
    for number, (axes, name) in enumerate(zip(panels, _LABELS, strict=True)):
        values, spreads = [f.values[name] for f in found.values()], [f.spread[name] for f in found.values()]
        axes.errorbar(list(found), values, spreads, label="approximants,\nwith their scatter", **style(0))
        if fits.exact:
            exact = [pair[number] for pair in fits.exact.values()]
            axes.plot(list(fits.exact), exact, "x", color=COLOURS[2], markersize=10, markeredgewidth=2, label="exact")
        if name == "alpha" and 0 in fits.fits:
            for marker, (why, alpha) in zip("^v", fits.fits[0].expected_alphas.items(), strict=False):
                axes.plot(0, alpha, marker, color=COLOURS[1], label=f"{alpha:.4g}, {why}")
        finish(axes, "loop weight n" if axes is panels[-1] else "", _LABELS[name], whole_x=False)
    return figure
