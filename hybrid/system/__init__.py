"""This package wraps the operating system: memory, threads, ranks, child processes, signals, files and output.

What differs between Linux and macOS is behind `native.py`. Windows is refused here, before any import can fail there.
"""

import sys
from types import TracebackType


def _refuse_windows() -> None:
    """Raise ImportError. If nothing catches it, as in the command, print one line and exit with 2."""
    refusal = ImportError("hybrid does not run on Windows: install WSL with `wsl --install`, and run hybrid inside it")
    earlier_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if error is not refusal or hasattr(sys, "ps1"):
            earlier_hook(kind, error, traceback)
            return
        print(f"hybrid: error: {refusal}", file=sys.stderr)
        sys.exit(2)

    sys.excepthook = hook
    raise refusal


if sys.platform == "win32":
    _refuse_windows()
