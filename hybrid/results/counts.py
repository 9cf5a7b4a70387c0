"""The results of enumerating: counts as Python ints, with the record of the run, and profiles."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from hybrid.errors import InputError
from hybrid.results.reports import RunRecord, Step
from hybrid.results.tabular import FORMAT_VERSION, Rows, Tabular, envelope
from hybrid.system.sizes import show_size
from hybrid.version import VERSION


def plain_name(name: str) -> str:
    """`Sigma_1`, `sigma1` and `Σ1` are one name."""
    return "".join(c for c in name.lower().replace("σ", "sigma").replace("γ", "gamma") if c.isalnum())


def find_series(name: str, names: Iterable[str]) -> str:
    names = list(names)
    for candidate in names:
        if plain_name(candidate) == plain_name(name):
            return candidate
    raise InputError(f"there is no series {name!r} here: choose one of {', '.join(names)}")


@dataclass(frozen=True)
class Result(Tabular):
    """Each series is indexed by the order, from 0. `order` is what was asked for; a partial result ends sooner."""

    kind: ClassVar[str]
    main_series: ClassVar[str]
    format_version: ClassVar[int] = FORMAT_VERSION

    order: int
    series: dict[str, list[int]]
    complete: bool
    settings: dict[str, Any]
    moduli: list[int]
    run: RunRecord
    steps: list[Step] = field(repr=False)
    version: str = VERSION

    @classmethod
    def names(cls, order: int) -> list[str]:
        """The series that a result of this order can have."""
        return series_names(cls)

    def only(self, name: str) -> Self:
        """The same result with one series."""
        name = find_series(name, self.series)
        return dataclasses.replace(self, series={name: self.series[name]})

    def _summary(self) -> str:
        name = self.main_series if self.main_series in self.series else next(iter(self.series), "")
        terms = self.series.get(name, [])
        last = f", {name}[{len(terms) - 1}] = {terms[-1]}" if terms else ""
        method = self.settings.get("method", "arches")
        return f"order {self.order} by {method}{'' if self.complete else ', unfinished'}{last}"

    def _counts(self) -> dict[str, Any]:
        return {"series": {name: [str(term) for term in terms] for name, terms in self.series.items()}}

    def to_dict(self) -> dict[str, Any]:
        return {
            **envelope("result", self.format_version),
            "version": self.version,
            "kind": self.kind,
            "order": self.order,
            "complete": self.complete,
            **self._counts(),
            "settings": self.settings,
            "moduli": [str(modulus) for modulus in self.moduli],
            "run": dataclasses.asdict(self.run),
            "steps": [dataclasses.asdict(step) for step in self.steps],
        }

    def _rows(self) -> Rows:
        return [["p", *self.series], *([p, *terms] for p, terms in enumerate(zip(*self.series.values(), strict=True)))]

    def to_bfile(self) -> str:
        """An OEIS b-file of the main series, or of the only one."""
        terms = self.series.get(self.main_series, next(iter(self.series.values())))
        return "".join(f"{p} {term}\n" for p, term in enumerate(terms))

    def to_profile(self) -> "Profile":
        return Profile([ProfiledRun.of(self.kind, self.order, self.settings, self.run, self.steps)])


def _series(name: str) -> Any:
    return property(lambda result: result.series[name])


def series_names(kind: type[Result]) -> list[str]:
    """The series that a kind of result declares with `_series`."""
    return [name for name, member in vars(kind).items() if isinstance(member, property)]


class CountResult(Result):
    """Knot diagrams with two open ends: all, 1PI, 2PI, and without tadpoles."""

    kind, main_series = "count", "G"
    G: list[int] = _series("G")
    sigma1: list[int] = _series("sigma1")
    sigma2: list[int] = _series("sigma2")
    no_tadpoles: list[int] = _series("no_tadpoles")


class TanglesResult(Result):
    """Prime alternating tangles with two strands, up to flypes."""

    kind, main_series = "tangles", "total"
    gamma1: list[int] = _series("gamma1")
    gamma2: list[int] = _series("gamma2")
    total: list[int] = _series("total")

    @staticmethod
    def columns(counts: Mapping[tuple[int, int], Sequence[int]]) -> dict[str, list[int]]:
        """The series, from (gamma1, gamma2) by (crossings, 0)."""
        first, second = ([counts[place][n] for place in sorted(counts)] for n in range(2))
        return {"gamma1": first, "gamma2": second, "total": [a + 2 * b for a, b in zip(first, second, strict=True)]}


class CurvesResult(Result):
    """Curves with crossings and tangencies. The series `j2` has two tangencies, and is indexed by the crossings."""

    kind, main_series = "curves", "j0"

    @classmethod
    def names(cls, order: int) -> list[str]:
        return [f"j{j}" for j in range(order + 1)]

    @property
    def counts(self) -> dict[tuple[int, int], int]:
        """By (crossings, tangencies)."""
        return dict(sorted(((i, int(name[1:])), n) for name, terms in self.series.items() for i, n in enumerate(terms)))

    def _counts(self) -> dict[str, Any]:
        return {"counts": [{"crossings": i, "tangencies": j, "count": str(n)} for (i, j), n in self.counts.items()]}

    def _rows(self) -> Rows:
        return [["crossings", "tangencies", "count"], *([i, j, n] for (i, j), n in self.counts.items())]

    def _blocks(self) -> list[Rows]:
        columns = list(self.series.values())
        body = ([i, *(terms[i] for terms in columns if i < len(terms))] for i in range(len(columns[0])))
        return [[["crossings", *self.series], *body]]


def columns_of(counts: dict[tuple[int, int], int]) -> dict[str, list[int]]:
    """The series of a `CurvesResult`."""
    series: dict[str, list[int]] = {}
    for (_, j), count in sorted(counts.items(), key=lambda item: item[0][::-1]):
        series.setdefault(f"j{j}", []).append(count)
    return series


def job_title(kind: str, order: int, loops: bool) -> str:
    return f"{kind} {order}" + " with loops" * (loops and kind == "tangles")


SPILLED_STATES = (
    "While a run spills, `live` counts a state once for each copy on disk: it can be several times too high."
)
PROFILE_VERSION = 2
ADDED_TO_PROFILES = ("method", "loops", "max_states", "ranks")  # by version 2


@dataclass(frozen=True)
class ProfiledRun:
    """The steps of one run, as far as it came."""

    kind: str
    order: int
    strategy: str
    reduce: str
    cap_bytes: int
    steps: list[Step]
    method: str = "arches"
    loops: bool = False  # whether tangles were counted by their closed loops
    max_states: int | None = None  # for each rank
    ranks: int = 1

    @property
    def title(self) -> str:
        return f"{job_title(self.kind, self.order, self.loops)} by {self.method}"

    @staticmethod
    def of(kind: str, order: int, settings: dict[str, Any], record: RunRecord, steps: list[Step]) -> "ProfiledRun":
        reached = max((step.step for step in steps if step.states or step.live_states), default=0)
        about = kind, order, settings["strategy"], settings["reduce"], record.cap_bytes, steps[: reached + 1]
        added = {name: settings[name] for name in ("method", "loops", "max_states") if settings.get(name)}
        return ProfiledRun(*about, **added, ranks=record.ranks)


@dataclass(frozen=True)
class Profile(Tabular):
    """Memory and work against the step, for one or more runs."""

    runs: list[ProfiledRun]

    def to_dict(self) -> dict[str, Any]:
        return {**envelope("profile", PROFILE_VERSION), "runs": [dataclasses.asdict(run) for run in self.runs]}

    def _rows(self) -> Rows:
        shared = ["kind", "strategy", "reduce", "cap_bytes"]
        rows: Rows = [["order", *Step.__dataclass_fields__, *shared, "format_version", *ADDED_TO_PROFILES]]
        for run in self.runs:
            about = [*(getattr(run, name) for name in shared), PROFILE_VERSION]
            about += [getattr(run, name) for name in ADDED_TO_PROFILES]
            rows += [[run.order, *dataclasses.astuple(step), *about] for step in run.steps]
        return rows

    def _summary(self) -> str:
        return ", ".join(run.title for run in self.runs)

    def _remarks(self) -> list[str]:
        spilled = any(step.disk_bytes for run in self.runs for step in run.steps)
        return [SPILLED_STATES] * spilled

    def _blocks(self) -> list[Rows]:
        rows: Rows = [["order", "step", "stage", "states", "live", "tables", "peak RSS", "disk", "moves", "seconds"]]
        for run in self.runs:
            for s in run.steps:
                sizes = map(show_size, (s.table_bytes, s.peak_rss_bytes, s.disk_bytes))
                rows.append([run.order, s.step, s.stage, s.states, s.live_states, *sizes, s.moves, f"{s.seconds:.3f}"])
        return [rows]
