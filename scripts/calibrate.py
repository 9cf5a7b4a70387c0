"""Run `fit` on the battery of series with known growth, cut at every length, and say how often it is right.

It exits with 1 if a settled mu is off by more than 1%, or if, at 20 terms or more, under 90% of the series that have
a mu are given one.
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

_TOLERANCE = 0.01
_MIN_GIVEN = 0.9
_SPREADS = 3
_ROUNDING = 1e-9  # of exact estimates, whose spread is zero
_BANDS = (range(8, 12), range(12, 16), range(16, 20), range(20, 30), range(30, 41))


class Cut(NamedTuple):
    name: str
    length: int
    fits: hybrid.Fits
    known: Any

    def covers(self, name: str) -> bool | None:
        """Whether the truth lies within a few spreads of a settled value. None if there is no such value or truth."""
        growth, truth = self.fits.growth, getattr(self.known, name)
        if not growth or name not in growth.values or truth is None:
            return None
        return abs(growth.values[name] - truth) <= _SPREADS * growth.spread[name] + _ROUNDING

    @property
    def error(self) -> float:
        return max(battery.errors(self.fits, self.known), default=0.0)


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
    """The cuts of one series share most of their approximants, so each is solved once."""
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
    header = ["cuts", "mu given", "worst mu", f"within {_SPREADS} spreads", "alpha given", "within them"]
    by_length = [_row(f"{band[0]} to {band[-1]}", [cut for cut in cuts if cut.length in band]) for band in _BANDS]
    kinds = dict.fromkeys(cut.known.kind for cut in cuts)
    long = [cut for cut in cuts if cut.length >= 20]
    by_kind = [_row(kind, [cut for cut in long if cut.known.kind == kind]) for kind in kinds]
    print(f"{len(names)} series\n\n{aligned([['terms', *header], *by_length], left=[0])}")
    with_mu = [cut for cut in long if cut.known.mu]
    print(aligned([["20 terms or more", *header], *by_kind, _row("all that have a mu", with_mu)], left=[0]))
    wrong = [cut for cut in cuts if cut.error > _TOLERANCE]
    for cut in wrong:
        print(f"{cut.name}, {cut.length} terms: a settled mu is off by {cut.error:.1%}")
    return int(bool(wrong) or sum(cut.fits.growth is not None for cut in with_mu) < _MIN_GIVEN * len(with_mu))


if __name__ == "__main__":
    sys.exit(main())
