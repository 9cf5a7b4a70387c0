"""This module has kernels compiled within a cap, by child processes on all cores.

numba never frees its memory, so no run imports it. Each child takes one kernel at a time, and is replaced by a fresh
one when it is too large to take another. `compiler/main.py` is the other side.
"""

import contextlib
import linecache
import logging
import math
import os
import pickle
import selectors
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from types import FunctionType, ModuleType
from typing import IO, NamedTuple, cast

from hybrid.errors import HybridError, InputError, Option, StorageError
from hybrid.system import limits, machine
from hybrid.system.children import Child
from hybrid.system.environment import PROCESSOR_VARIABLES
from hybrid.system.sizes import MIB, size_flag

log = logging.getLogger("hybrid")

# A fresh compiler needs this much for any of hybrid's kernels. It was measured on x86-64 Linux, and has a margin.
COMPILER_BYTES = 310 * MIB
COMPILE_ALL = "run `hybrid compile` once"


def compile_in_children(
    tasks: Sequence["Task"], keep: Callable[[str, bytes], None], cap: int | None, cores: int | None, remedy: str
) -> int:
    """Compile some kernels, and pass each one's key and machine code to `keep`.

    Return a bound on the joint peak RSS of this process and the children. `remedy` tells the user how to compile these
    kernels outside the cap.
    """
    own = machine.rss()
    if cap is not None and cap < own + COMPILER_BYTES:
        raise InputError(
            "the kernels are not yet compiled for this machine's processor, and the cap has no room for the compiler: "
            f"{remedy}, or give ",
            Option("memory", size_flag(own + COMPILER_BYTES + 4 * MIB)),
        )
    room = math.inf if cap is None else cap - own
    with_room = int(min(room, machine.memory_share() - own) // _SHARING_BYTES)
    children = max(min(cores or machine.usable_cores(), with_room, len({task.module for task in tasks})), 1)
    pool = _Pool(tasks, keep)
    log.info("compiling %s for this machine, which happens only once", _kernels(len(tasks)))
    # If a kernel outgrows its share of the room, the rest are compiled by one child that has it all.
    if pool.compile(children, room / children) or (children > 1 and pool.compile(1, room)):
        return own + pool.peak_rss
    raise InputError(f"compiling would pass the cap: {remedy}, or give a larger ", Option("memory"))


# A further child starts only if each would have this much. With less, they would be replaced after every few kernels.
_SHARING_BYTES = 400 * MIB


def advice_to_compile(*arguments: str) -> str:
    """Tell the user to run `hybrid compile` with these arguments."""
    return f"run `{shlex.join(['hybrid', 'compile', *arguments])}` once"


def _kernels(count: int) -> str:
    return "1 kernel" if count == 1 else f"{count} kernels"


class Task(NamedTuple):
    key: str
    module: str
    functions: frozenset[FunctionType]  # These are the kernel and all its subroutines.


class Source(NamedTuple):
    file: str
    text: str


class Request(NamedTuple):
    key: str
    module: str
    source: Source | None  # The child might not find a module that is not hybrid's own, so it is sent the text.


class Compiled(NamedTuple):
    code: bytes
    peak_rss: int
    has_room: bool  # This tells whether the child can take another kernel.


class OutOfRoom(NamedTuple):
    """The child has ended itself, because it was about to pass its share of the cap."""

    peak_rss: int


class Place(NamedTuple):
    file: str
    line: int


class Failure(NamedTuple):
    reason: str
    places: list[Place]  # These lead from the kernel to the innermost subroutine.
    text: str  # This is numba's whole message.


class CompileError(InputError):
    """A kernel's source cannot be compiled."""

    reason: str
    places: list[Place]

    @classmethod
    def of(cls, failure: Failure) -> "CompileError":
        file, line = failure.places[-1]
        error = cls(f"{file}, line {line}, cannot be compiled: {failure.reason}")
        error.reason, error.places = failure.reason, failure.places
        error.add_note(failure.text)
        return error


class _Compiler:
    """This is the parent's handle on one child. The selector reports its answers and its messages."""

    def __init__(self, room: float, selector: selectors.BaseSelector) -> None:
        self._child, self._selector = Child("hybrid.jit.compiler.main:serve", [str(room)]), selector
        process = self._child.process
        self._requests, self.answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        self._stderr, self._messages = cast(IO[bytes], process.stderr), b""
        self.peak_rss = 0
        self.functions: set[FunctionType] = set()  # The child has compiled these, or is compiling them.
        for stream in (self.answers, self._stderr):
            selector.register(stream, selectors.EVENT_READ, self)

    def send(self, task: Task, source: Source | None) -> None:
        self.task = task
        self.functions |= task.functions
        with contextlib.suppress(BrokenPipeError):  # If the child has died, `receive` says why.
            pickle.dump(Request(task.key, task.module, source), self._requests)
            self._requests.flush()

    def read_messages(self) -> None:
        """Empty the pipe of standard error, which would block the child if it filled."""
        if text := os.read(self._stderr.fileno(), 1 << 16):
            self._messages += text
        else:
            self._selector.unregister(self._stderr)

    def receive(self) -> Compiled | OutOfRoom:
        try:
            answer = pickle.load(self.answers)
        except (EOFError, pickle.UnpicklingError):
            raise self._why_it_died() from None
        if isinstance(answer, InputError):
            raise answer
        if isinstance(answer, Failure):
            raise CompileError.of(answer)
        self.peak_rss = answer.peak_rss
        return answer

    def _why_it_died(self) -> HybridError:
        self._stop_listening()
        ended = self._child.finish()
        ended = ended._replace(messages=self._messages.decode(errors="replace") + ended.messages)
        failed = f"compiling failed ({ended.cause})"
        error: HybridError = StorageError(f"{failed}: fix that, and run the command again")
        if chosen := [name for name in PROCESSOR_VARIABLES if name in os.environ]:
            error = InputError(f"{failed}: unset {' and '.join(chosen)}")
        elif limits.mappable() is not None:
            error = limits.out_of_memory(failed)
        error.add_note(ended.messages)
        return error

    def _stop_listening(self) -> None:
        for key in list(self._selector.get_map().values()):
            if key.data is self:
                self._selector.unregister(key.fileobj)

    def close(self) -> None:
        self._stop_listening()
        self._child.close()


_PROGRESS_SECONDS = 0.5


class _Pool:
    """The pool deals the kernels out to children.

    Kernels share many subroutines, and a child compiles each only once. So a child takes the kernel that is largest,
    counting against it the subroutines that only other children have compiled. The small kernels are left to the end,
    where they even out the load.
    """

    def __init__(self, tasks: Sequence[Task], keep: Callable[[str, bytes], None]) -> None:
        self._waiting, self._keep, self._total, self._done = list(tasks), keep, len(tasks), 0
        self._sources = {task.module: _source(task.module) for task in tasks}
        self._busy: list[_Compiler] = []
        self._reported = time.monotonic()
        self.peak_rss = 0

    def compile(self, children: int, room: float) -> bool:
        """Compile what is left, in children of `room` bytes each. Return False if one of them ran out of room."""
        with selectors.DefaultSelector() as selector:
            try:
                while self._done < self._total:
                    children = self._start(children, room, selector)
                    event, _ = selector.select()[0]
                    if event.fileobj is not event.data.answers:
                        event.data.read_messages()
                    elif not self._take_answer(event.data):
                        return False
                return True
            finally:
                for compiler in list(self._busy):
                    self._waiting.append(compiler.task)
                    self._dismiss(compiler)

    def _start(self, children: int, room: float, selector: selectors.BaseSelector) -> int:
        """Start children while there is work for them. Return how many the system allows, if that is fewer."""
        while len(self._busy) < children and self._waiting:
            try:
                compiler = _Compiler(room, selector)
            except (HybridError, OSError):
                if not self._busy:
                    raise
                return len(self._busy)
            self._busy.append(compiler)
            self._send_next(compiler)
        return children

    def _send_next(self, compiler: _Compiler) -> None:
        elsewhere = {function for other in self._busy for function in other.functions} - compiler.functions

        def preference(task: Task) -> int:
            return sum(len(f.__code__.co_code) * (-1 if f in elsewhere else 1) for f in task.functions)

        task = max(self._waiting, key=preference)
        self._waiting.remove(task)
        compiler.send(task, self._sources[task.module])

    def _take_answer(self, compiler: _Compiler) -> bool:
        answer = compiler.receive()
        largest = max(other.peak_rss for other in self._busy)
        self.peak_rss = max(self.peak_rss, sum(other.peak_rss or largest for other in self._busy))
        if isinstance(answer, OutOfRoom):
            return False
        finished = compiler.task
        if answer.has_room and self._waiting:
            self._send_next(compiler)
        else:
            self._dismiss(compiler)
        self._keep(finished.key, answer.code)
        self._done += 1
        if self._done < self._total and time.monotonic() - self._reported > _PROGRESS_SECONDS:
            self._reported = time.monotonic()
            log.info("compiled %d of %d kernels", self._done, self._total, extra={"is_status": True})
        return True

    def _dismiss(self, compiler: _Compiler) -> None:
        self._busy.remove(compiler)
        compiler.close()


def is_our_own(module: str) -> bool:
    return module.startswith("hybrid.")


def _source(name: str) -> Source | None:
    if is_our_own(name):
        return None
    module = vars(sys.modules[name])
    file = module.get("__file__", "")
    text = module.get("__source__") or "".join(linecache.getlines(file))
    if name == "__main__" or not text:
        raise InputError(f"the kernels of {name} cannot be compiled there: move them to a module that it imports")
    return Source(file, text)


def run_as_module(name: str, source: Source) -> ModuleType:
    """Import a module from its text, which need not be in any file."""
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=source.file, __source__=source.text)
        linecache.cache[source.file] = (len(source.text), None, source.text.splitlines(keepends=True), source.file)
        try:
            exec(compile(source.text, source.file, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
