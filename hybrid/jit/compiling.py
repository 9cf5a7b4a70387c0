"""Having kernels compiled within a cap. The compiler never gives its memory back, so it runs in a child process."""

import linecache
import logging
import math
import os
import pickle
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

from hybrid.errors import HybridError, InputError, StorageError
from hybrid.system import limits, machine
from hybrid.system.children import run_child
from hybrid.system.environment import PROCESSOR_VARIABLES
from hybrid.system.sizes import MIB, size_flag

log = logging.getLogger("hybrid")

# Measured on x86-64 Linux, with a margin: the most that one kernel adds to the compiler, and what a fresh one needs.
COMPILER_BYTES = 310 * MIB


class Source(NamedTuple):
    file: str
    text: str


class Order(NamedTuple):
    modules: dict[str, str]  # in which each kernel is defined, by its key
    sources: dict[str, Source]  # of those modules that are not our own, which the child might not find
    room: float  # that the cap leaves to the child


class Answer(NamedTuple):
    codes: dict[str, bytes]
    peak_rss: int


class Place(NamedTuple):
    file: str
    line: int


class Failure(NamedTuple):
    reason: str
    places: list[Place]  # from the kernel to the innermost piece
    text: str  # all that the compiler said


class CompileError(InputError):
    """A kernel's source cannot be compiled."""

    reason: str
    places: list[Place]


def is_our_own(module: str) -> bool:
    return module.startswith("hybrid.")


def how_to_compile(modules: Iterable[str]) -> str:
    """Words for getting these modules' kernels into the cache, outside any cap."""
    if all(map(is_our_own, modules)):
        return "run `hybrid compile` once"
    return "run this problem once at a small size with no --memory"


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


def _source(name: str) -> Source:
    module = vars(sys.modules[name])
    file = module.get("__file__", "")
    text = module.get("__source__") or "".join(linecache.getlines(file))
    if name == "__main__" or not text:
        raise InputError(f"the kernels of {name} cannot be compiled there: move them to a module that it imports")
    return Source(file, text)


def _why_it_ended(cause: str) -> HybridError:
    if chosen := [name for name in PROCESSOR_VARIABLES if name in os.environ]:
        return InputError(f"compiling failed ({cause}): unset {' and '.join(chosen)}")
    if limits.mappable() is not None:
        return limits.out_of_memory(f"compiling failed ({cause})")
    return StorageError(f"compiling failed ({cause}): see to that, and run `hybrid compile`")


def _ask(order: Order) -> Answer:
    ended = run_child("hybrid.jit.compiler.main:serve", given=pickle.dumps(order))
    try:
        answer = pickle.loads(ended.output)
    except (EOFError, pickle.UnpicklingError):
        error = _why_it_ended(ended.cause)
        error.add_note(ended.messages)
        raise error from None
    if isinstance(answer, InputError):
        raise answer
    if isinstance(answer, Failure):
        raise _compile_error(answer)
    return answer


def _compile_error(failure: Failure) -> CompileError:
    file, line = failure.places[-1]
    error = CompileError(f"{file}, line {line}, cannot be compiled: {failure.reason}")
    error.reason, error.places = failure.reason, failure.places
    error.add_note(failure.text)
    return error


def compile_apart(modules: dict[str, str], cap: int | None) -> Answer:
    """Compile the kernels with these keys, from these modules. The peak is that of both processes together."""
    own = machine.rss()
    if cap is not None and cap < own + COMPILER_BYTES:
        raise InputError(
            f"the kernels have to be compiled, which needs a cap of {size_flag(own + COMPILER_BYTES + MIB)}: "
            f"{how_to_compile(modules.values())}, and then this command again"
        )
    if any(map(is_our_own, modules.values())):
        log.info("compiling the kernels for this machine: this happens once, and takes a minute or two")
    else:
        log.info("compiling this problem's kernel: this happens once, and takes a few seconds")
    sources = {name: _source(name) for name in modules.values() if not is_our_own(name)}
    codes: dict[str, bytes] = {}
    peak = 0
    while rest := {key: module for key, module in modules.items() if key not in codes}:
        answer = _ask(Order(rest, sources, math.inf if cap is None else cap - own))
        codes.update(answer.codes)
        peak = max(peak, answer.peak_rss)
    return Answer(codes, own + peak)
