"""Having kernels compiled within a cap. The compiler never gives its memory back, so it runs in a child process."""

import gc
import importlib
import linecache
import logging
import os
import pickle
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

from hybrid.errors import HybridError, InputError, StorageError
from hybrid.system import limits, machine
from hybrid.system.children import run_child
from hybrid.system.environment import PROCESSOR_VARIABLES, take_over
from hybrid.system.sizes import MIB, size_flag

log = logging.getLogger("hybrid")

COMPILER_BYTES = 260 * MIB  # measured on x86-64 Linux, with a margin


class Source(NamedTuple):
    file: str
    text: str


class Order(NamedTuple):
    modules: dict[str, str]  # in which each kernel is defined, by its key
    sources: dict[str, Source]  # of those modules that are not our own, which the child might not find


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


def _serve(arguments: list[str]) -> None:
    take_over()
    os.chdir("/")  # numba reads settings from the current folder
    order, answers = pickle.load(sys.stdin.buffer), sys.stdout.buffer
    sys.stdout = sys.stderr
    try:
        answer = importlib.import_module("hybrid.jit.compiler.child").answer(order)
    except InputError as refusal:
        answer = refusal
    pickle.dump(answer, answers)
    answers.flush()
    gc.freeze()  # spares the last collection, which would walk all of numba


def _why_it_ended(cause: str) -> HybridError:
    if chosen := [name for name in PROCESSOR_VARIABLES if name in os.environ]:
        return InputError(f"compiling failed ({cause}): unset {' and '.join(chosen)}")
    if limits.mappable() is not None:
        return limits.out_of_memory(f"compiling failed ({cause})")
    return StorageError(f"compiling failed ({cause}): see to that, and run `hybrid compile`")


def _ask(order: Order) -> Answer | Failure | InputError:
    ended = run_child(f"{__name__}:_serve", given=pickle.dumps(order))
    if ended.code != 0:
        error = _why_it_ended(ended.cause)
        error.add_note(ended.messages)
        raise error
    return pickle.loads(ended.output)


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
        log.info("compiling the kernels for this machine: this happens once, and takes about half a minute at most")
    else:
        log.info("compiling this problem's kernel: this happens once, and takes a few seconds")
    answer = _ask(Order(modules, {name: _source(name) for name in modules.values() if not is_our_own(name)}))
    if isinstance(answer, InputError):
        raise answer
    if isinstance(answer, Failure):
        raise _compile_error(answer)
    return Answer(answer.codes, own + answer.peak_rss)
