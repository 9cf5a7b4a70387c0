"""The compiler's process starts here. It sets up its environment and its memory watch before it imports numba."""

import contextlib
import gc
import os
import pickle
import sys
import threading
import time
from typing import BinaryIO

from hybrid.errors import InputError
from hybrid.jit.compiling import Answer, Failure, Order
from hybrid.system import machine
from hybrid.system.environment import take_over
from hybrid.system.sizes import MIB

_KERNEL_BYTES = 110 * MIB
_WATCH_SECONDS, _LAST_BYTES = 0.005, 12 * MIB


def _watch(room: float, answers: BinaryIO) -> None:
    """No estimate holds for every kernel, so the child ends itself before it would pass the cap."""
    while machine.rss() + _LAST_BYTES < room:
        time.sleep(_WATCH_SECONDS)
    pickle.dump(InputError("compiling would pass the cap: run this once at a small size with no --memory"), answers)
    answers.flush()
    os._exit(0)


def _compile_some(order: Order) -> Answer | Failure:
    """At least one kernel, and more while there is room: a fresh child can take on the rest."""
    from hybrid.jit.compiler import requests

    codes = {}
    for key, module in order.modules.items():
        answer = requests.answer(order._replace(modules={key: module}))
        if isinstance(answer, Failure):
            return answer
        codes.update(answer.codes)
        if machine.rss() + _KERNEL_BYTES > order.room:
            break
    return Answer(codes, machine.peak_rss())


def serve(arguments: list[str]) -> None:
    take_over()
    os.chdir("/")  # numba reads settings from the current folder
    order, answers = pickle.load(sys.stdin.buffer), sys.stdout.buffer
    sys.stdout = sys.stderr
    with contextlib.suppress(RuntimeError):  # the system may refuse a thread
        threading.Thread(target=_watch, args=(order.room, answers), daemon=True).start()
    try:
        pickle.dump(_compile_some(order), answers)
    except InputError as refusal:
        pickle.dump(refusal, answers)
    answers.flush()
    gc.freeze()  # spares the last collection, which would walk all of numba
