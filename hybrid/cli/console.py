"""This module prints messages and progress on standard error."""

import logging

from hybrid.errors import HybridError, Message, Option, Stopped, one_line
from hybrid.results.reports import RunRecord
from hybrid.run.display import Display, Lines, choose_display
from hybrid.settings import Progress
from hybrid.system import outlet
from hybrid.system.sizes import show_duration, show_size

_ERROR_SECONDS = 60.0  # If standard error is blocked, an error waits this long. Other messages are dropped sooner.


class Console(logging.Handler):
    """The console prints the log, the progress and the final message. Under MPI only the first rank prints."""

    def __init__(self) -> None:
        super().__init__()
        self.quiet, self.leader = False, True
        self._display: Display = Lines()

    def say(self, text: str) -> None:
        self._display.say(one_line(text))
        outlet.messages.wait()

    def conclude(self, error: HybridError) -> None:
        """Print the error that ends the command."""
        if isinstance(error, Stopped):
            self.say(error.message.for_command)
            return
        self.say(f"error: {error.message.for_command}")
        outlet.messages.wait(_ERROR_SECONDS)

    def emit(self, record: logging.LogRecord) -> None:
        if not self.leader or (self.quiet and record.levelno < logging.WARNING):
            return
        if getattr(record, "is_status", False):
            self._display.status(record.getMessage())
        else:
            self.say(_for_command(record))

    def prepare(self) -> None:
        """Import the progress bar now, so that its memory is measured before the cap is divided."""
        if self.leader and not self.quiet:
            self._display = choose_display(notebook=False)

    def progress(self, now: Progress) -> None:
        if self.leader and not self.quiet:
            self._display.show(now)

    def summary(self, run: RunRecord) -> None:
        if self.leader and not self.quiet:
            copies = " (counting unmerged copies on disk)" if run.peak_disk_bytes else ""
            attempts = f" over {run.legs} attempts" if run.legs > 1 else ""
            moves = f"{run.moves:,} moves, " if run.moves else ""
            self.say(
                f"done in {show_duration(run.seconds)}{attempts}: {moves}"
                f"at most {run.peak_live_states:,} live states{copies}, "
                f"peak RSS {_peak_and_cap(run)}"
            )

    def end_bar(self) -> None:
        self._display.end()


def _peak_and_cap(run: RunRecord) -> str:
    """Describe the peak RSS, with the cap of the attempt that reached it if that is known."""
    cap: int | None = run.cap_bytes
    if run.each_leg:
        cap = max(run.each_leg, key=lambda attempt: attempt.peak_rss_bytes).cap_bytes
    return show_size(run.peak_rss_bytes) + (f" of {show_size(cap)}" if cap else "")


def _for_command(record: logging.LogRecord) -> str:
    """Format a log record with its options spelled as flags."""
    if not record.args:
        return Message(record.msg).for_command
    arguments = [Message(a).for_command if isinstance(a, Option | Message | HybridError) else a for a in record.args]
    return str(record.msg) % tuple(arguments)
