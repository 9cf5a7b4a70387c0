"""This module plots fits: how their estimates move with the order, and with the weight of a closed loop."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hybrid.analysis.results import Fits, LoopFits
from hybrid.tasks.figures.style import COLOURS, finish, stacked, style

_WINDOWS = 12  # Only the fits that end at the last orders are drawn, since the earlier ones would set the scale.
_RATIOS = {1: "ratio a(p)/a(p−1)", 2: "ratio √(a(p)/a(p−2))"}  # The key is the period.
_LABELS = {"mu": "growth rate μ", "alpha": "exponent α"}


def estimates(fits: Fits, wide: bool) -> Figure:
    """Draw four panels in one column, or in two if the page is `wide`."""
    title = f"Fits of {fits.title}" if fits.growth else f"Fits of {fits.title}: none is settled"
    figure, panels = stacked(title, 2 if wide else 4, (9, 11), shared=False, columns=1 + wide)
    _windows(panels[0], fits, "mu")
    _windows(panels[1], fits, "alpha")
    _running(panels[2], fits, "ratio")
    _running(panels[3], fits, "alpha")
    for axes in panels:
        axes.ticklabel_format(axis="y", useOffset=False)
    return figure


def by_loop_weight(fits: LoopFits) -> Figure:
    figure, panels = stacked(f"Fits of {fits.series} against the weight of a closed loop", 2, (9, 6.5))
    for number, (axes, name) in enumerate(zip(panels, _LABELS, strict=True)):
        _by_weight(axes, fits, name)
        if fits.exact:
            exact = [pair[number] for pair in fits.exact.values()]
            axes.plot(list(fits.exact), exact, "x", color=COLOURS[1], markersize=10, markeredgewidth=2, label="exact")
        if name == "alpha" and 0 in fits.fits:
            for marker, (why, alpha) in zip("^v", fits.fits[0].expected_alphas.items(), strict=False):
                axes.plot(0, alpha, marker, color=COLOURS[4], label=f"{alpha:.4g}, {why}")
        axes.margins(y=0.1)
        finish(axes, "loop weight n" if axes is panels[-1] else "", _LABELS[name], whole_x=False)
    return figure


def _mark_expected(axes: Axes, fits: Fits) -> None:
    for number, (why, alpha) in enumerate(fits.expected_alphas.items()):
        axes.axhline(alpha, color="0.5", linestyle=("--", ":")[number % 2], label=f"{alpha:.4g}, {why}")


def _mark_estimate(axes: Axes, fits: Fits, name: str, x: float) -> None:
    """Draw a full star for a settled value, or else a hollow star for the approximants' value."""
    if fits.growth and name in fits.growth.values:
        value, source, face = fits.growth.values[name], fits.growth.source, "black"
    elif fits.approximants and name in fits.approximants.values:
        value, source, face = fits.approximants.values[name], "approximants (unsettled)", "white"
    else:
        return
    label = f"{source}: {_LABELS[name][-1]} = {value:.5g}"
    axes.plot(x, value, "k*", markersize=11, markerfacecolor=face, clip_on=False, label=label)


def _windows(axes: Axes, fits: Fits, name: str) -> None:
    """Draw each fit's estimate against the last order that it used."""
    for number, (form, fit) in enumerate(fits.free_fits()):
        if fit and not fit.settles:  # Its wild values would set the scale.
            axes.plot([], [], linestyle="none", label=f"{form}: does not settle")
        elif fit:
            orders = list(fit.history)[-_WINDOWS:]
            axes.plot(orders, [fit.history[order][name] for order in orders], label=form, **style(number))
    last = fits.approximants or fits.power_law
    if last:
        _mark_estimate(axes, fits, name, last.last_order)
    if name == "alpha":
        _mark_expected(axes, fits)
    finish(axes, "last order used", _LABELS[name])


def _phase_label(fits: Fits, phase: int) -> str:
    if fits.stride == 1:
        return "from the terms"
    if fits.stride * fits.step == 2:
        return ("even p", "odd p")[phase]
    return f"p ≡ {phase} mod {fits.stride * fits.step}"


def _running(axes: Axes, fits: Fits, name: str) -> None:
    """Draw the estimates from neighbouring terms. The first third of them would set the scale, and is left out."""
    orders = [p for p in fits.running if 3 * p > max(fits.running)]
    period = fits.stride * fits.step
    for number, phase in enumerate(sorted({p % period for p in orders}), len(fits.free_fits())):
        some = [p for p in orders if p % period == phase]
        label = _phase_label(fits, phase)
        axes.plot([1 / p for p in some], [fits.running[p][name] for p in some], label=label, **style(number))
    _mark_estimate(axes, fits, "mu" if name == "ratio" else "alpha", 0)
    if name == "alpha":
        _mark_expected(axes, fits)
    axes.set_xlim(left=0)
    ratio = _RATIOS.get(period, f"ratio (a(p)/a(p−{period}))^(1/{period})")
    finish(axes, "1/p", ratio if name == "ratio" else "running exponent α", whole_x=False)


def _by_weight(axes: Axes, fits: LoopFits, name: str) -> None:
    """Join the settled values by a line, and draw the others as separate points."""
    found = {
        n: fit.approximants for n, fit in fits.fits.items() if fit.approximants and name in fit.approximants.values
    }
    settled = [n for n in found if found[n].settles and (growth := fits.fits[n].growth) and name in growth.values]
    unsettled = [n for n in found if n not in settled]
    apart = style(3) | {"linestyle": "none"}
    for weights, label, look in (
        (settled, "approximants, with their scatter", style(0)),
        (unsettled, "unsettled", apart),
    ):
        if weights:
            values, spreads = [found[n].values[name] for n in weights], [found[n].spread[name] for n in weights]
            axes.errorbar(weights, values, spreads, label=label, **look)
