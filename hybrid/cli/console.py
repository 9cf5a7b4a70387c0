"""Messages and progress on standard error."""

import logging

from hybrid.errors import one_line
from hybrid.results.reports import RunRecord
from hybrid.run.display import Display, Lines, choose_display
from hybrid.settings import Progress
from hybrid.system.sizes import show_duration, show_size


class Console(logging.Handler):
    """Only the first rank speaks."""

    def __init__(self) -> None:
        super().__init__()
        self.quiet, self.leader = False, True
        self._display: Display = Lines()

    def say(self, text: str) -> None:
        self._display.say(one_line(text))

    def emit(self, record: logging.LogRecord) -> None:
        if self.leader and (record.levelno >= logging.WARNING or not self.quiet):
            self.say(record.getMessage())

    def prepare(self) -> None:
        """Import the bar now, so that it is accounted for in the cap."""
        if self.leader and not self.quiet:
            self._display = choose_display(notebook=False)

    def progress(self, now: Progress) -> None:
        if self.leader and not self.quiet:
            self._display.show(now)

    def summary(self, run: RunRecord) -> None:
        if self.leader and not self.quiet:
            copies = " (counting unmerged copies on disk)" if run.peak_disk_bytes else ""
            self.say(
                f"done in {show_duration(run.seconds)}: {run.moves:,} moves, "
                f"at most {run.peak_live_states:,} live states{copies}, "
                f"peak RSS {show_size(run.peak_rss_bytes)} of {show_size(run.cap_bytes)}"
            )

    def end_bar(self) -> None:
        self._display.clear()
