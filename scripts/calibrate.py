"""Run `fit` on the battery of series with known growth, cut at every length, and say how often it is right.

It exits with 1 if any settled mu is further from the truth than both 0.5% and three of its spreads. So that silence
cannot pass, it also exits with 1 if the series of the assumed form get a mu at under 95% of their cuts of 20
terms or more.
"""

import argparse
import functools
import importlib
import sys
from pathlib import Path
from typing import Any, NamedTuple

import hybrid
from hybrid.analysis import approximants
from hybrid.analysis.growth import MIN_TERMS
from hybrid.results.tabular import aligned

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
battery = importlib.import_module("battery")

_MIN_GIVEN = 0.95
_ROUNDING = 1e-9  # An exact estimate has no spread, but floating point still rounds it.
_BANDS = (range(8, 12), range(12, 16), range(16, 20), range(20, 30), range(30, 41), range(41, 72))


class Cut(NamedTuple):
    name: str
    length: int
    fits: hybrid.Fits
    known: Any

    def covers(self, name: str) -> bool | None:
        """Tell whether the truth lies within a few spreads of a settled value. Return None if either is lacking."""
        growth, truth = self.fits.growth, getattr(self.known, name)
        if not growth or name not in growth.values or truth is None:
            return None
        return abs(growth.values[name] - truth) <= battery.SPREADS * growth.spread[name] + _ROUNDING

    @property
    def error(self) -> float:
        return max((battery.error(fit, self.known) for fit in battery.settled(self.fits)), default=0.0)

    @property
    def is_wrong(self) -> bool:
        return any(battery.is_wrong(fit, self.known) for fit in battery.settled(self.fits))


def _share(outcomes: list[bool | None]) -> str:
    counted = [outcome for outcome in outcomes if outcome is not None]
    return f"{sum(counted) / len(counted):.0%}" if counted else "-"


def _row(label: str, cuts: list[Cut]) -> list[str]:
    growths = [cut.fits.growth for cut in cuts]
    return [
        label,
        str(len(cuts)),
        _share([growth is not None for growth in growths]),
        f"{max((cut.error for cut in cuts), default=0):.2%}",
        _share([cut.covers("mu") for cut in cuts]),
        _share([growth is not None and "alpha" in growth.values for growth in growths]),
        _share([cut.covers("alpha") for cut in cuts]),
    ]


def _cuts(name: str) -> list[Cut]:
    """Fit one series at every length. The cuts share most of their approximants, so each is solved once."""
    known, solve = battery.BATTERY[name], approximants.singularities
    remembered = functools.cache(solve)
    approximants.singularities = lambda terms, shape: remembered(tuple(terms), shape)
    try:
        lengths = range(MIN_TERMS, known.length + 1)
        return [Cut(name, length, hybrid.fit(known.cut(length)), known) for length in lengths]
    finally:
        approximants.singularities = solve


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="some of the series (default: all)")
    names = parser.parse_args().names or list(battery.BATTERY)
    if unknown := set(names) - set(battery.BATTERY):
        parser.error(f"there is no series {unknown.pop()!r}: choose from {', '.join(battery.BATTERY)}")
    cuts = [cut for name in names for cut in _cuts(name)]
    header = ["cuts", "mu given", "worst mu", f"within {battery.SPREADS} spreads", "alpha given", "within them"]
    by_length = [_row(f"{band[0]} to {band[-1]}", [cut for cut in cuts if cut.length in band]) for band in _BANDS]
    kinds = dict.fromkeys(cut.known.kind for cut in cuts)
    long = [cut for cut in cuts if cut.length >= 20]
    by_kind = [_row(kind, [cut for cut in long if cut.known.kind == kind]) for kind in kinds]
    print(f"{len(names)} series\n\n{aligned([['terms', *header], *by_length], left=[0])}")
    of_the_form = [cut for cut in long if cut.known.kind != battery.NOT_OF_THE_FORM]
    print(aligned([["20 terms or more", *header], *by_kind, _row("all of the form", of_the_form)], left=[0]))
    wrong = [cut for cut in cuts if cut.is_wrong]
    for cut in wrong:
        print(f"{cut.name}, {cut.length} terms: a settled mu is off by {cut.error:.2%}")
    return int(bool(wrong) or sum(cut.fits.growth is not None for cut in of_the_form) < _MIN_GIVEN * len(of_the_form))


if __name__ == "__main__":
    sys.exit(main())
