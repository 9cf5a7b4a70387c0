"""This module writes a command's result to standard output or to a file, and draws its plot."""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import TextIO

from hybrid.cli.options import PAGE_OPTIONS
from hybrid.errors import HybridError, InputError, StorageError
from hybrid.jobs.registry import all_flags
from hybrid.results.comparisons import Comparison
from hybrid.results.counts import Result, plain_name
from hybrid.results.profiles import Profile
from hybrid.results.saving import save_text, suggested_format
from hybrid.results.tabular import Tabular
from hybrid.system import machine, outlet
from hybrid.system.children import become
from hybrid.system.native import native
from hybrid.system.paths import as_path, is_closed, is_stream
from hybrid.system.sizes import MIB, parse_size, size_flag
from hybrid.system.writing import check_target
from hybrid.tasks.plotting import Plottable, check_plot_target, plot, read_page

# A command replaces only a file of the kind that it writes. The commands that are not listed write a result.
_KINDS = {
    "profile": "profile",
    "compare": "comparison",
    "plan": "plan",
    "trace": "trace",
    "fit": "fit",
    "verify": "verification",
}
_SHOWN_KINDS: dict[type, str] = {Profile: "profile", Comparison: "comparison"}
_PLOT_BYTES = 64 * MIB  # Drawing adds this much to a process.
_MIN_CAP_TO_PLOT = 96 * MIB  # A process that only draws was measured at 84 MiB.
_PDF_BYTES = 10 * MIB  # Embedding the fonts took that process to 94 MiB.
_BYTES_PER_PIXEL = 8  # A pixel has four bytes, and is held twice while it is encoded.


class Output:
    def __init__(self, args: argparse.Namespace) -> None:
        given = vars(args)
        self._command = args.command
        self._kind = _KINDS.get(args.command, "result")
        self._path = as_path(args.output, "--output") if given.get("output") not in (None, "-") else None
        self._format = given.get("format") or _suggested(self._path, self._kind == "result")
        self._series = given.get("series") if self._kind == "result" else None
        self._shows_switches = args.command == "show" and self._format == "table"  # A run prints them as it goes.
        self._plot, self._profile = given.get("plot"), given.get("profile")
        self._page = {name: given[name] for name in PAGE_OPTIONS if given.get(name) is not None}
        inputs = {"file", *(name for name, flag in all_flags().items() if flag.metavar == "FILE")}
        self._sources = [given.get(name) for name in inputs] + given.get("files", [])
        self._only_prints = "output" in given and not (self._plot or self._profile or given.get("checkpoint"))
        self._cap = None if args.command == "compare" else given.get("memory")  # `compare` caps only its runs.
        self._kind_is_known = args.command != "show"  # What `show` writes is known only once it has read its file.
        self._mpi, self._resumable = bool(given.get("mpi")), bool(given.get("checkpoint"))

    def check(self) -> None:
        """Refuse now any output that could not be written after the run."""
        paths = [as_path(name, "a file") for name in (self._path, self._plot, self._profile, *self._sources) if name]
        names = [os.path.realpath(path) for path in paths if not is_stream(path)]
        if len(set(names)) < len(names):
            raise InputError("one file is named for two purposes: give each its own name")
        if self._path:
            if self._kind_is_known:
                check_target(self._path, self._kind)
        elif self._only_prints and is_closed(1):
            raise InputError("standard output is closed, so the result would be lost: give --output")
        if self._plot is not None:
            check_plot_target(self._plot)
            needed = _MIN_CAP_TO_PLOT + self._extra_plot_bytes()
            if self._cap is not None and parse_size(self._cap, "--memory") < needed:
                raise InputError(
                    f"drawing a plot needs a cap of {size_flag(needed)}: give that, "
                    "or save --profile FILE and draw it later with `hybrid plot FILE`"
                )
        elif self._page and self._command != "plot":
            raise InputError(f"--{next(iter(self._page))} applies to a plot: add --plot FILE, or leave it out")

    def _extra_plot_bytes(self) -> int:
        """Return the memory that this plot takes beyond a PNG of the default size and resolution."""
        pixels = max(read_page(**self._page).max_pixels - read_page().max_pixels, 0)
        return _BYTES_PER_PIXEL * pixels + (_PDF_BYTES if str(self._plot).lower().endswith(".pdf") else 0)

    def _render(self, result: Tabular) -> str:
        if self._series and isinstance(result, Result):
            result = result.only(self._series)
        if not hasattr(result, f"to_{self._format}"):
            raise InputError("only counts can be written as a b-file: choose the format table, json or csv")
        text = getattr(result, f"to_{self._format}")()
        if self._shows_switches and isinstance(result, Result):
            text += "".join(f"# {switch}\n" for switch in result.run.switches)  # Readers of tables skip comments.
        return text

    def show_partial(self, result: Tabular, stopped: bool) -> None:
        """Print unfinished counts to standard output, so that the file of --output never holds a partial result."""
        if (
            self._series
            and isinstance(result, Result)
            and plain_name(self._series) not in map(plain_name, result.series)
        ):
            return  # The run did not reach that series.
        if stopped and self._resumable:  # The checkpoint has the counts, so do not wait for a blocked output.
            printing = outlet.Outlet()
            outlet.write(self._render(result), sys.stdout, printing)
            printing.wait()
            return
        with contextlib.suppress(StorageError):  # The user needs the error that stopped the run, not this one.
            _print(self._render(result))

    def write(self, result: Tabular) -> None:
        text = self._render(result)
        if not self._path:
            _print(text)
            return
        kind = _SHOWN_KINDS.get(type(result), self._kind)
        if not self._kind_is_known:
            check_target(self._path, kind)
        try:
            save_text(self._path, text, self._format, kind)
        except HybridError as error:
            _print(text)
            raise type(error)(error, "; the result went to standard output instead") from None

    def draw(self, result: Tabular) -> None:
        """Draw the plot. If matplotlib would not fit under the run's cap, replace this process with a fresh one."""
        if self._plot is None:
            return
        attempts = result.run.each_leg if isinstance(result, Result) else []
        own_cap = attempts[-1].cap_bytes if attempts else None  # An earlier attempt may have had a larger cap.
        result = result.to_profile() if isinstance(result, Result) else result
        assert isinstance(result, Plottable)
        needed = machine.rss() + _PLOT_BYTES + self._extra_plot_bytes()
        if not isinstance(result, Profile) or needed <= (own_cap or result.runs[0].cap_bytes):
            plot(result, self._plot, **self._page)
            return
        if self._mpi:
            from mpi4py import MPI

            MPI.Finalize()
        profile = native.anonymous_file()  # The fresh process reads the profile from its standard input.
        os.pwrite(profile, result.to_json().encode(), 0)
        os.dup2(profile, 0)
        page = [f"--{name}={value}" for name, value in self._page.items()]
        become("hybrid.cli.main:main", ["plot", "-", "--quiet", f"--output={self._plot}", *page])


def _suggested(path: Path | None, counts: bool) -> str:
    form = suggested_format(path) if path else None
    if form is None or (form == "bfile" and not counts):
        return "table"
    return form


def drop_unwritable(stream: TextIO) -> None:
    """Point a stream that cannot be flushed at /dev/null. Otherwise Python's last flush would change the exit code."""
    with contextlib.suppress(OSError, ValueError):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        drop_unwritable(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise StorageError(
                f"cannot write to standard output ({error.strerror}): make room, or use --output"
            ) from None
