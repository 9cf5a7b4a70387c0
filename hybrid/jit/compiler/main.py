"""A compiler's process starts here. It sets up its environment and its memory watch before it imports numba."""

import contextlib
import gc
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable

from hybrid.errors import InputError
from hybrid.jit.compiling import Compiled, Failure, OutOfRoom, Request
from hybrid.system import machine
from hybrid.system.environment import take_over
from hybrid.system.sizes import MIB

_OBJECTS_PER_COLLECTION = 20_000  # With Python's default, collecting garbage takes about 4% of the compiler's time.


def serve(arguments: list[str]) -> None:
    """Answer each request on standard input with one pickle on standard output. The argument is the RSS allowed."""
    room = float(arguments[0])
    take_over()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    os.chdir("/")  # numba would read settings from the current folder.
    answers, answering = sys.stdout.buffer, threading.Lock()
    sys.stdout = sys.stderr

    def send(answer: object) -> None:
        with answering:
            pickle.dump(answer, answers)
            answers.flush()

    with contextlib.suppress(RuntimeError):  # The system may refuse a thread.
        threading.Thread(target=_watch_memory, args=(room, send), daemon=True).start()
    with contextlib.suppress(EOFError):
        while True:
            send(_answer(pickle.load(sys.stdin.buffer), room))
    gc.freeze()  # This skips the last garbage collection, which would walk all of numba.


_KERNEL_BYTES = 110 * MIB  # No kernel of hybrid adds more to a compiler. It was measured on x86-64, and has a margin.


def _answer(request: Request, room: float) -> Compiled | Failure | InputError:
    from hybrid.jit.compiler.requests import compile_request

    try:
        code = compile_request(request)
    except InputError as refusal:
        return refusal
    if isinstance(code, Failure):
        return code
    return Compiled(code, machine.peak_rss(), has_room=machine.rss() + _KERNEL_BYTES <= room)


_WATCH_SECONDS, _GROWTH_BYTES = 0.005, 12 * MIB  # Between two looks at its RSS, the compiler grows by less than this.


def _watch_memory(room: float, send: Callable[[object], None]) -> None:
    """End the process before it would pass the cap, since no estimate holds for every kernel."""
    while machine.rss() + _GROWTH_BYTES < room:
        time.sleep(_WATCH_SECONDS if room < float("inf") else 60)
    send(OutOfRoom(machine.peak_rss()))
    os._exit(0)
