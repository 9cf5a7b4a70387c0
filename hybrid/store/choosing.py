"""The overflow's choices: what to evict, what to bring back, and in how many files. None can change a count."""

import numpy as np

from hybrid.budget import Budget
from hybrid.jit.structs import Words
from hybrid.system.sizes import KIB, MIB
from hybrid.tables.headers import SHARDS

_LMDB_BYTES = 2600 * KIB  # an open file's own lists, and the mapped pages of its tree
_CRATES_HELD = 5.5  # by a thread: one that it packs, LMDB's copy of that, and three that are mapped, with their edges
_MIN_CRATE, _LARGEST_CRATE = 64 * KIB, 512 * KIB
_EVICTED_SHARE = 4  # an eviction frees this part of the memory,
_EVICTED_BYTES = 32 * MIB  # or this much for each thread, so that it is over in a moment
_COMPLETE_WEIGHT = 4  # evicting a table that no child can reach any more forgoes no merging
_MERGED_SHARE = 6  # piles come back together, up to this part of the states that RAM can hold
_STATES_PER_FILE = 1_000_000  # a partition gets a file for every so many states that RAM can hold,
_ENOUGH_FILES = 16  # up to this many;
_PEAKS_PER_FILE = 3  # or a file for every so many times that the peak would fill RAM
_THREADED_RECORDS = 8192  # fewer are not worth waking a thread for


def crate_bytes(budget: Budget) -> int:
    """The most that a thread writes at once, so that it stays within its share of the store's memory."""
    spare = budget.store_bytes // budget.disk_threads - _LMDB_BYTES
    return min(max(int(spare / _CRATES_HELD), _MIN_CRATE), _LARGEST_CRATE)


def files_per_partition(budget: Budget, peak_states: float) -> int:
    """A power of two. More files give disk back sooner, but each has to be opened whenever its partition is evicted.

    Each thread needs a file of its own. A file that is too large to merge at once is read several times over, so a
    run whose `peak_states` far outgrow RAM gets more.
    """
    for_room = min(budget.rough_states // _STATES_PER_FILE, _ENOUGH_FILES)
    for_peak = min(peak_states / budget.rough_states / _PEAKS_PER_FILE, peak_states // _STATES_PER_FILE)
    files = 1
    while files < min(max(budget.disk_threads, for_room, for_peak), SHARDS):
        files *= 2
    return files


def threads_for(threads: int, records: int, files: int) -> int:
    """How many of some threads are to move so many records."""
    return max(min(threads, files, records // _THREADED_RECORDS), 1)


def to_evict(states: Words, sizes: Words, complete: np.ndarray, files: Words, wanted_bytes: int) -> Words:
    """Which of some tables to evict, given their states, their bytes, whether they are complete, and their files.

    The tables of a file go together, the fullest file first, since that makes the fewest and largest crates.
    """
    worth = np.bincount(files, np.where(complete, _COMPLETE_WEIGHT * states, states))
    order = np.lexsort((files, -worth[files]))
    return order[: sizes[order].cumsum().searchsorted(wanted_bytes) + 1]


def evicted_bytes(used_bytes: int, threads: int) -> int:
    return min(used_bytes // _EVICTED_SHARE, threads * _EVICTED_BYTES)


def to_merge(budget: Budget, states: Words, files: Words) -> Words:
    """Which of some piles to bring back at once, given their states and their files. Those of a file are together.

    Each thread reads a file of its own, so the piles are taken from as many files in turn.
    """
    threads = budget.disk_threads
    starts = np.flatnonzero(np.diff(files, prepend=-1))
    file_places = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(files)))
    places_in_file = np.arange(len(files)) - starts[file_places]
    order = np.lexsort((places_in_file, file_places // threads))
    fit = int(states[order].cumsum().searchsorted(budget.rough_states // _MERGED_SHARE, side="right"))
    if fit < len(order):
        fit = max(fit - fit % threads, threads)
    return np.sort(order[:fit])


def by_file(files: Words, records: Words) -> list[Words]:
    """Places in a list of tables, as a task for each file. The longest come first, so that all threads end together."""
    order = files.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(files[order], prepend=-1))
    tasks, lengths = np.split(order, starts[1:]), np.add.reduceat(records[order], starts)
    return [tasks[task] for task in (-lengths).argsort().tolist()]
