"""Messages and progress on standard error: a bar on a terminal, and plain lines in a log."""

import contextlib
import logging
import sys
import time
from typing import Any

from hybrid.results.reports import RunRecord
from hybrid.settings import Progress
from hybrid.system.sizes import show_duration, show_size

_LINE_SECONDS, _LONG_STEP_SECONDS = 1.0, 60.0


def one_line(text: str) -> str:
    """A user's file name must not break the line or steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _states(count: int) -> str:
    return f"{count / 1e6:.1f}M" if count >= 10**6 else str(count)


class Console(logging.Handler):
    """Only the first rank speaks, unless another has a failure that it alone knows of."""

    def __init__(self) -> None:
        super().__init__()
        self.quiet, self.leader = False, True
        self._bar: Any = None
        self._last = (-1, -_LONG_STEP_SECONDS)  # the step and the time of the last plain line

    def say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a full log or a closed terminal must not end a long run
            if self._bar is not None:
                self._bar.clear()
            print(f"hybrid: {one_line(text)}", file=sys.stderr, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.CRITICAL or (
            self.leader and (record.levelno >= logging.WARNING or not self.quiet)
        ):
            self.say(record.getMessage())

    def prepare(self) -> None:
        """Import the bar now, so that it is accounted for in the cap."""
        if sys.stderr.isatty() and self.leader and not self.quiet:
            import tqdm

            tqdm.tqdm.monitor_interval = 0
            self._bar = tqdm.tqdm(
                total=1.0, bar_format="{percentage:3.0f}%|{bar}| {desc}", leave=False, delay=1e9, dynamic_ncols=True
            )

    def progress(self, now: Progress) -> None:
        if self.quiet or not self.leader:
            return
        text = (
            f"step {now.step}/{now.last_step} {now.stage}, {_states(now.live_states)} states, "
            f"RSS {show_size(now.rss_bytes)}/{show_size(now.cap_bytes)}, {show_duration(now.seconds_left)} left"
        )
        if self._bar is not None:
            self._bar.n = now.fraction
            with contextlib.suppress(OSError):
                self._bar.set_description_str(text)
        elif time.monotonic() - self._last[1] > (_LINE_SECONDS if now.step != self._last[0] else _LONG_STEP_SECONDS):
            self._last = now.step, time.monotonic()
            self.say(text)

    def summary(self, run: RunRecord) -> None:
        if self.leader and not self.quiet:
            self.say(
                f"done in {show_duration(run.seconds)}: {run.moves:,} moves, "
                f"at most {run.peak_live_states:,} live states, "
                f"peak RSS {show_size(run.peak_rss_bytes)} of {show_size(run.cap_bytes)}"
            )

    def end_bar(self) -> None:
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.clear()
                self._bar.close()
            self._bar = None
