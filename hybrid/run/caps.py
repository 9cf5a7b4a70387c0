"""Choosing the cap: what was asked for, within what the machine and the process's own limits allow."""

import logging

from hybrid.budget import ADVICE_BYTES, MAX_THREADS
from hybrid.errors import DoesNotFit, InputError
from hybrid.jit.compiling import COMPILER_BYTES
from hybrid.settings import Settings
from hybrid.system import limits, machine
from hybrid.system.launcher import pool_workers
from hybrid.system.sizes import KIB, MIB, show_size, size_flag

log = logging.getLogger("hybrid")

DEFAULT_SHARE = 0.75  # of the memory that is really available
_MAX_SHARE = 0.9  # a cgroup also counts dirty pages and the kernel's own memory
_SPARE_ADDRESSES = 32 * MIB
_MIN_ADDRESSES = 36 * MIB  # for a run's own arrays
_MIN_FILE_MAPS = 128 * MIB  # LMDB maps whole files, with room to grow. It gets half, or this
_ADVICE_ADDRESSES = 8 * MIB  # two starts of the same command differ by less than this


def addresses_left(settings: Settings, threads: int, to_load: int = 0) -> tuple[int, str] | None:
    """The room that a limit on mappings leaves to a run, and its name. `to_load` is the RSS that is yet to come."""
    limit = limits.mappable(to_load)
    if not limit:
        return None
    unused = limit.room - min(threads, MAX_THREADS) * limits.stack_bytes() - _SPARE_ADDRESSES
    maps_files = settings.may_spill and limit.counts_files
    least = _MIN_ADDRESSES + (_MIN_FILE_MAPS if maps_files else 0)
    if unused < least:
        enough = (limit.size + least - unused + _ADVICE_ADDRESSES) // KIB
        raise limits.LimitReached(f"{limit.name} leaves too little to count in: raise it to {enough} or more")
    if maps_files:
        unused -= max(unused // 2, _MIN_FILE_MAPS)
    return unused, limit.name


def _too_small(memory: int, least: int, how_to_compile: str | None) -> InputError:
    enough = least + ADVICE_BYTES
    remedy = f"give at least {size_flag(enough)}"
    if how_to_compile:
        to_compile = max(machine.rss() + COMPILER_BYTES + ADVICE_BYTES, enough)
        remedy = f"give at least {size_flag(to_compile)}, or {how_to_compile} and then give {size_flag(enough)}"
    return InputError(f"--memory {show_size(memory)} is too small, since the cap covers the whole process: {remedy}")


def _default_cap(available: int, how_to_compile: str | None) -> int:
    """The workers of a process pool share it, though each keeps room for the compiler if that is needed."""
    whole, workers = int(DEFAULT_SHARE * available), pool_workers()
    if workers == 1:
        return whole
    to_compile = machine.rss() + COMPILER_BYTES + ADVICE_BYTES if how_to_compile else 0
    log.info("the %d workers of this process pool share the default cap: give --memory for another", workers)
    return max(whole // workers, min(to_compile, whole))


def choose_cap(settings: Settings, least: int, how_to_compile: str | None, sharers: int = 1, threads: int = 1) -> int:
    """The cap to work under, for a job that needs `least`. `how_to_compile` is None if no kernel is missing."""
    available = machine.memory_share(sharers)
    if settings.memory is not None and settings.memory < least:
        raise _too_small(settings.memory, least, how_to_compile)
    if available < least:
        raise DoesNotFit(f"only {show_size(available)} of memory is available: a run needs {size_flag(least)}")
    wanted = settings.memory or max(_default_cap(available, how_to_compile), least)
    cap = min(wanted, max(int(_MAX_SHARE * available), least))
    why = f"only {show_size(available)} of memory is available, and the page cache needs some"
    if left := addresses_left(settings, threads):
        room, name = left
        most = max(machine.rss() + room, least)
        if most < cap:
            cap, why = most, f"{name} leaves no more"
    if cap < wanted:
        log.log(logging.WARNING if settings.memory else logging.INFO, "the cap is %s: %s", show_size(cap), why)
    return cap
