"""This module chooses the cap: the one that was asked for, within what the machine and the process's limits allow."""

import logging

from hybrid.budget import ADVICE_BYTES, MAX_THREADS
from hybrid.checkpoint.checkpoint import INLINE_BYTES
from hybrid.checkpoint.folder import SWEPT_AT_ONCE
from hybrid.errors import DoesNotFit, InputError, Option
from hybrid.interface.method import Method
from hybrid.jit.compiling import COMPILER_BYTES
from hybrid.settings import Settings
from hybrid.system import limits, machine
from hybrid.system.launcher import pool_workers
from hybrid.system.sizes import KIB, MIB, show_size, size_flag

log = logging.getLogger("hybrid")


def choose_cap(
    settings: Settings, to_start: int, to_finish: int, how_to_compile: str | None, sharers: int, threads: int
) -> int:
    """Return the cap to work under. Refuse one below `to_start`, and then name `to_finish`, which serves every part.

    `how_to_compile` is None if all the job's kernels are loaded.
    """
    available = machine.memory_share(sharers)
    if settings.memory is not None and settings.memory < to_start:
        raise _too_small(settings.memory, to_finish, how_to_compile)
    if available < to_start:
        raise DoesNotFit(
            f"only {show_size(available)} of memory is available, and this job needs at least {size_flag(to_finish)}"
        )
    wanted = settings.memory or max(_default_cap(available, how_to_compile), to_start)
    highest, why = max_cap(settings, sharers, threads)
    cap = min(wanted, max(highest, to_start))
    if cap < wanted:
        log.log(logging.WARNING if settings.memory else logging.INFO, "the cap is %s: %s", show_size(cap), why)
    return cap


def _too_small(memory: int, needed: int, how_to_compile: str | None) -> InputError:
    enough = needed + ADVICE_BYTES
    remedy = f"give at least {size_flag(enough)}"
    if how_to_compile:
        to_compile = max(machine.rss() + COMPILER_BYTES + ADVICE_BYTES, enough)
        remedy = f"give at least {size_flag(to_compile)}, or {how_to_compile} and then give {size_flag(enough)}"
    return InputError(
        Option("memory"), f" {show_size(memory)} is too small, since the cap covers the whole process: ", remedy
    )


DEFAULT_SHARE = 0.75  # The default cap is this share of the available memory.


def _default_cap(available: int, how_to_compile: str | None) -> int:
    """Divide the default cap among the workers of a process pool, but leave each room to compile if it has to."""
    whole, workers = int(DEFAULT_SHARE * available), pool_workers()
    if workers == 1:
        return whole
    to_compile = machine.rss() + COMPILER_BYTES + ADVICE_BYTES if how_to_compile else 0
    log.info(
        "the %d workers of this process pool share the default cap: give %s for another", workers, Option("memory")
    )
    return max(whole // workers, min(to_compile, whole))


_MAX_SHARE = 0.9  # A cgroup also counts dirty pages and the kernel's own memory.


def max_cap(settings: Settings, sharers: int, threads: int) -> tuple[int, str]:
    """Return the largest cap that this process can have, and the reason for it."""
    available = machine.memory_share(sharers)
    cap = int(_MAX_SHARE * available)
    if left := addresses_left(settings, threads):
        room, name = left
        if machine.rss() + room < cap:
            return machine.rss() + room, f"{name} leaves no more"
    return cap, f"only {show_size(available)} of memory is available, and the page cache needs some"


_SPARE_ADDRESSES = 32 * MIB  # These are left for whatever Python and the C library map during a run.
_MIN_ADDRESSES = 36 * MIB  # A run's own arrays need these.
_MIN_FILE_MAPS = 128 * MIB  # LMDB maps whole files, with room to grow. It gets half of the room, and at least this.
_ADVICE_ADDRESSES = 8 * MIB  # Two starts of the same command differ by less than this.


def addresses_left(settings: Settings, threads: int, to_load: int = 0) -> tuple[int, str] | None:
    """Return the room that a limit on mappings leaves, and the limit's name. `to_load` bytes are yet to be loaded."""
    limit = limits.mappable(to_load)
    if not limit:
        return None
    unused = limit.room - min(threads, MAX_THREADS) * limits.stack_bytes() - _SPARE_ADDRESSES
    maps_files = settings.may_spill and limit.counts_files
    needed = _MIN_ADDRESSES + (_MIN_FILE_MAPS if maps_files else 0)
    if unused < needed:
        enough = (limit.size + needed - unused + _ADVICE_ADDRESSES) // KIB
        raise limits.LimitReached(f"{limit.name} leaves too little to count in: raise it to {enough} or more")
    if maps_files:
        unused -= max(unused // 2, _MIN_FILE_MAPS)
    return unused, limit.name


_PEER_BYTES = 16 * KIB  # This covers the MPI library's connection to one rank, and our few objects for it.
_SIZES_BYTES = 12 * 8  # For each rank and thread, a round has the sizes and the places of its messages.
_MANIFEST_COPIES = 8  # The manifest's text is held this many times while it is gathered and encoded.
_NAME_BYTES = 200  # A sweep of the checkpoint folder holds this much for each file.


def peer_bytes(method: Method, settings: Settings, ranks: int, threads: int) -> int:
    """Estimate a rank's memory for its MPI peers and for their checkpoint metadata."""
    if ranks == 1:
        return 0
    size = ranks * (_PEER_BYTES + threads * _SIZES_BYTES)
    if settings.checkpoint:
        files = min(ranks * (len(method.partitions) + 1), SWEPT_AT_ONCE)
        size += _MANIFEST_COPIES * INLINE_BYTES + files * _NAME_BYTES
    return size
