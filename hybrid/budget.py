"""The monitor decides when to leave hashing for recursion, and the budget divides the cap.

The cap is on the whole process's peak RSS. What the process holds once the kernels are loaded is measured, and the
rest is divided before anything is allocated. The tables' part is one pool that cannot grow.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hybrid.errors import DoesNotFit, InputError, Option
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import Method, Tuning
from hybrid.settings import Settings
from hybrid.system import machine
from hybrid.system.sizes import KIB, MIB, show_size, size_flag
from hybrid.tables.sizes import (
    BLOCK_ENTRIES,
    SHARDS,
    TABLE_BYTES,
    ChunkLimits,
    chunk_limits,
    hashed_state_bytes,
    packed_state_bytes,
    page_bytes,
    part_filled_bytes,
)

if TYPE_CHECKING:
    import numpy as np


class Monitor:
    """The monitor compares the states so far, and the forecast for the rest, with what fits in RAM when packed."""

    may_bridge: bool

    # If this share of the peak is forecast to fit, all of it may. Hashing then goes on until the tables are really
    # full. A bridge that starts so late was measured to cost at most a seventh more.
    _WAIT_SHARE = 0.75
    _LEAVE_SHARE = 0.6  # A bridge needs room to merge in, so otherwise it starts before the tables are this full.

    def before_step(self, step: int, live: int, packed_bytes: int = 0, packed_states: int = 0) -> "Switch | None":
        """Decide whether to recurse from this step on. `live` is the number of states that are held now."""
        if self._fixed_steps and self._fixed_steps[0] <= step < self._fixed_steps[1]:
            return Switch(f"the bridge to step {self._fixed_steps[1]} was asked for", self._fixed_steps[1], None)
        self._correct(step, live, packed_bytes, packed_states)
        if step >= self._forecast.peak_step or self.may_fit:
            return None
        growth = self._forecast.live[step + 1] / self._forecast.live[step]
        if self._scale * self._forecast.live[step + 1] < self._LEAVE_SHARE * self.capacity:
            return None
        return self._bridge(step, f"states grow {growth:.1f}x a step, and {self.share:.0%} of the peak would fit")

    def when_full(self, step: int) -> "Switch | None":
        """Decide whether to recurse now that the tables are nearly full, whatever the forecast said."""
        return self._bridge(step, "the tables are nearly full")

    _LAND_SHARE = 0.1  # A bridge ends where the states would fill this share of the room, since they wait in it.

    def _bridge(self, step: int, why: str) -> "Switch | None":
        if not self.may_bridge:
            return None
        if self._strategy == "auto" and self.cost > self._max_cost:
            self.may_bridge = False
            self.why_not = f", and a bridge would cost about {self.cost:.3g}x a pure run"
            self.why_not += f", over the limit of {self._max_cost:g}x"
            return None
        end = self.steps_that_fit(self._LAND_SHARE, step)[1]
        why += f"; bridging to step {end}, in about {self.cost:.1f}x a pure run's time"
        why += f" (spilling to disk would take about {spill_cost(self.share):.1f}x)"
        return Switch(why, end, self.cost, bridge_reserve(self.share, self._forecast.method.tuning), may_extend=True)

    def __init__(self, settings: Settings, budget: "Budget", forecast: Forecast, ranks: int) -> None:
        self._strategy, self._max_cost, self._forecast = settings.strategy, settings.bridge_cost, forecast
        self._fixed_steps, self._budget, self._ranks = settings.bridge_steps, budget, ranks
        self.capacity = budget.capacity(forecast) * ranks  # This many live states fit in the RAM of all ranks.
        self._usable_in_bridge = min(budget.bridge_capacity(forecast) / budget.capacity(forecast), 1)
        self._scale = 1.0  # This is the ratio of the measured states to the forecast.
        self.may_bridge = settings.strategy in ("auto", "dfs") and ranks == 1 and not self._fixed_steps
        self.why_not = ""

    def steps_that_fit(self, share: float, start: int = 0) -> tuple[int, int]:
        """Return the two steps next to the peak whose states take at most this share of the room.

        The second one lies after `start`.
        """
        live, peak, last = self._forecast.live, self._forecast.peak_step, len(self._forecast.live) - 1
        too_many = [step for step, states in enumerate(live) if self._scale * states > share * self.capacity] or [peak]
        return max(too_many[0] - 1, 0), max(min(too_many[-1] + 1, last), start + 1)

    _TRUST_SHARE = 0.1  # From tables this full, what is measured corrects the forecast,
    _MAX_CORRECTION = 1.25  # and the number of states by at most this factor.

    def _correct(self, step: int, live: int, packed_bytes: int, packed_states: int) -> None:
        """Segments may hold several copies of a state, so they tell the size of a state but not the number."""
        if packed_bytes > self._TRUST_SHARE * self._budget.pool_bytes:
            measured = self._budget.capacity(self._forecast, packed_bytes / packed_states) * self._ranks
            self.capacity = max(self._budget.capacity(self._forecast) * self._ranks, measured)
        elif not packed_bytes and live > self._TRUST_SHARE * self.capacity:
            scale = min(max(live / self._forecast.live[step], 1 / self._MAX_CORRECTION), self._MAX_CORRECTION)
            self._scale = scale ** min(live / self._forecast.peak_live, 1)  # An early step says little about the peak.

    @property
    def share(self) -> float:
        """The ratio of the room that there is to the room that a pure run needs."""
        return self.capacity / (self._scale * self._forecast.peak_live)

    @property
    def may_fit(self) -> bool:
        return self.share >= self._WAIT_SHARE

    @property
    def cost(self) -> float:
        """The forecast time of a bridged run, as a multiple of a pure run's."""
        usable, tuning = self._usable_in_bridge, self._forecast.method.tuning
        return bridge_cost(usable * self.share, usable * self.capacity, tuning)

    def cost_of(self, states: int, moves: int) -> float:
        """Return the work of some expansions, as a multiple of the forecast for the whole of a pure run."""
        tuning = self._forecast.method.tuning
        return tuning.work(states, moves) / (
            self._scale * tuning.work(self._forecast.total_states, self._forecast.total_moves)
        )

    _OVERRUN = 1.5  # The strategy "auto" abandons a bridge that has cost this many times its limit.

    def overrun(self, states: int, moves: int) -> str:
        """Say why a bridge that could spill instead is to be abandoned, if it is."""
        if (cost := self.cost_of(states, moves)) > self._OVERRUN * max(self._max_cost, 1):
            return f"the bridge has cost {cost:.1f}x a pure run already"
        return ""


@dataclass(frozen=True)
class Switch:
    """A switch is a decision to bridge."""

    why: str
    end_step: int  # Hashing goes on from this step.
    cost: float | None
    reserve: float = 0.02  # The bridge leaves this share of the room to its recursion.
    may_extend: bool = False  # The bridge may end later, if the states at its end turn out too many.


_CHEAPEST_BRIDGE_SHARE = 0.95  # No bridge costs less than one with this share of the peak.
# The exponents are fitted with room for this many states. Larger bridges are cheaper, as arches from 14 to 22 show.
_FITTED_STATES, _SIZE_EXPONENT = 1e5, 0.05


def bridge_cost(share: float, states: float, tuning: Tuning) -> float:
    """Forecast the time of a bridged run over that of a pure one, if `states` fit, which are this share of the peak."""
    share = min(max(share, 1e-9), _CHEAPEST_BRIDGE_SHARE)
    exponent = tuning.bridge_exponent * (_FITTED_STATES / min(max(states, 100), 1e7)) ** _SIZE_EXPONENT
    return share ** -(exponent * math.sqrt(1 - share))  # A bridge that has nearly enough room seldom recurses twice.


def spill_cost(share: float) -> float:
    """Forecast the time of a run that packs, and spills what does not fit, over that of a run with ample memory."""
    return 1.3 + 0.2 * max(1 - share, 0)


_MAX_RESERVE = 0.25  # This was fitted to make the fewest moves.


def bridge_reserve(share: float, tuning: Tuning) -> float:
    """The smaller the share of the peak that fits, the deeper the recursion goes and the more room it needs."""
    return min(max(tuning.unreserved_share - share, tuning.bridge_reserve), _MAX_RESERVE)


class Room(NamedTuple):
    """There is room for this many more states, and that is this share of all room."""

    states: float
    share: float

    @property
    def safe_batch(self) -> int:
        """A batch of this many records cannot overrun the room."""
        return max(int(self.states / 3), 1)


MIN_FREE = 0.025  # The tables count as full when less than this share of the room is free.
_PACKED_FILL = 0.85  # Part-filled pages aside, packed states take this share of a full pool.


@dataclass(frozen=True)
class Budget:
    """A budget says how the cap is divided."""

    cap: int
    columns: int
    threads: int
    disk_threads: int
    buffer_records: int  # Each of a thread's buffers has this length.
    thread_records: int  # One thread makes at most this many children in a batch,
    batch_records: int  # and all threads this many.
    memo_bytes: int
    store_bytes: int
    pool_bytes: int
    page_bytes: int
    chunk_limits: ChunkLimits
    table_states: int | None  # The tables may hold this many states.
    hashed_bytes: float  # A state at the peak takes this much of the pool in a hash table,
    packed_bytes: float  # and this much in a segment.

    def capacity(self, forecast: Forecast, packed_bytes: float | None = None) -> float:
        """Return about how many live states the tables can hold, with room for their surge within a step."""
        state_bytes = min(self.hashed_bytes, (packed_bytes or self.packed_bytes) / _PACKED_FILL)
        usable = max(self.pool_bytes - part_filled_bytes(forecast.method, self.page_bytes), self.pool_bytes / 2)
        return min(usable / state_bytes, self.table_states or math.inf) / forecast.surge

    def bridge_capacity(self, forecast: Forecast) -> float:
        """A bridge has states in about twice as many tables, and most of those are too small to be packed."""
        usable = self.pool_bytes - 2 * part_filled_bytes(forecast.method, self.page_bytes)
        states = max(usable * _PACKED_FILL / self.packed_bytes, self.pool_bytes / 2 / self.hashed_bytes)
        return min(states, self.table_states or math.inf) / forecast.surge

    _QUEUE_SHARE = 8  # A queue cannot be packed, so it takes at most this part of the room.

    def queue_tables(self, pages: "np.ndarray", states: "np.ndarray", pool_pages: int) -> int:
        """Return how many of some tables may go into one queue."""
        fits = pages.cumsum() <= pool_pages // self._QUEUE_SHARE
        if self.table_states is not None and self.store_bytes:
            fits &= states.cumsum() <= self.table_states // self._QUEUE_SHARE
        return max(int(fits.sum()), 1)

    @property
    def unpacked_pages(self) -> int:
        """This many pages are unpacked at once. They last for many batches, and stay in the cache."""
        return min(self.pool_bytes // 64, self.threads * 2 * MIB) // self.page_bytes

    @property
    def transaction_bytes(self) -> int:
        """The bytes that one of LMDB's transactions may touch. A write is held twice, as a copy and as mapped pages."""
        return (self.store_bytes // self.disk_threads - _LMDB_BYTES) // 2

    _FRESH_STATE_COST = 1.5  # A new state may take this many times its usual bytes, as its table grows.

    def room(self, free_pages: int, pool_pages: int, states: int) -> Room:
        limit = self.table_states or math.inf
        fitting = free_pages * self.page_bytes / (self._FRESH_STATE_COST * self.hashed_bytes)
        return Room(min(fitting, limit - states), min(free_pages / pool_pages, 1 - states / limit))

    _HEADROOM = 64  # The children of one state need this much room, which matters under a small limit on states.
    # With each level of the recursion, the reserve and the least free share fall by these factors. They were fitted
    # to make the fewest moves.
    _RESERVE_DECAY, _FLOOR_DECAY = 0.55, 0.85

    def reserve_at(self, reserve: float, depth: int) -> Room:
        """Return the room with which a bridge must recurse. Each level leaves some to those below it."""
        headroom = min(self._HEADROOM, (self.table_states or math.inf) / 2) * self._FLOOR_DECAY**depth
        return Room(headroom, reserve * self._RESERVE_DECAY**depth + MIN_FREE * self._FLOOR_DECAY**depth)

    def amounts_of(self, room: Room, pool_pages: int) -> tuple[int, int]:
        """Return the free pages and the vacancies under the limit on states that make up some room."""
        pages = max(room.share * pool_pages, room.states * self._FRESH_STATE_COST * self.hashed_bytes / self.page_bytes)
        return math.ceil(pages), math.ceil(max(room.states, room.share * (self.table_states or 0)))


MAX_THREADS = SHARDS  # A thread inserts into whole shards.
ADVICE_BYTES = 3 * MIB  # A cap that is advised has this to spare, since no two starts of a process are quite alike.


def divide_cap(method: Method, settings: Settings, cap: int, held: int, threads: int, expected_states: float) -> Budget:
    """Divide what the cap leaves above the `held` bytes that the process has already."""
    for tried_threads, states in ((threads, expected_states), (1, expected_states), (1, math.inf)):  # See `min_cap`.
        budget = _divide(method, settings, cap, held, tried_threads, states)
        if budget.pool_bytes >= _min_pool(method):
            return budget
    raise InputError(
        f"the process holds {show_size(held)} before it counts, and the cap covers that and this job's buffers: give ",
        Option("memory"),
        f" at least {size_flag(min_cap(method, settings, held) + ADVICE_BYTES)}",
    )


MPI_BYTES = 16 * MIB  # The MPI library grows by this much once messages flow.
_THREAD_BYTES = 512 * KIB  # Each thread needs this for its stack, its packer, its counters and its memo requests.
_SERIES_COPIES = 12  # The totals are copied this often while they are made into series.
_THREADS_SHARE, _MEMO_SHARE = 5, 8  # The threads with their least buffers, and the memo, each take at most this part.
_TIGHT_MEMO_SHARE = 16
_SPILLED_TABLE_BYTES = 25  # RAM holds this much about each table's chunks on disk.
_ROOMY = 2  # Memory is tight unless it would hold the hashed peak this many times.


def _divide(method: Method, settings: Settings, cap: int, held: int, threads: int, expected_states: float) -> Budget:
    room = cap - held - (MPI_BYTES if settings.mpi else 0)
    columns, tables = len(method.moduli), SHARDS * len(method.partitions)
    coefficients = [partition.coefficients for partition in method.partitions]
    # A buffer must take all children of one more state, and as scratch it must hold the batches of two segments.
    spare = max(method.max_records, 2 * (BLOCK_ENTRIES + max(coefficients)))
    record_bytes = 8 * (3 + columns) * (3 if settings.mpi else 2)  # This covers all of a thread's buffers.
    accounts = 8 * columns * (2 * sum(coefficients) + _SERIES_COPIES * method.totals)
    thread_bytes = _THREAD_BYTES + method.thread_bytes + accounts + spare * record_bytes
    thread_bytes += 2 * chunk_limits(method, 0, None).buffer_bytes  # The packer's batch is smaller than its buffer.
    threads = max(min(threads, MAX_THREADS, room // _THREADS_SHARE // (thread_bytes + _MIN_RECORDS * record_bytes)), 1)
    table_bytes = expected_states * hashed_state_bytes(method)
    is_tight = _ROOMY * table_bytes > room
    records = _buffer_records(room // (threads * record_bytes), is_tight, columns)
    memo_bytes = min(
        method.memo_bytes, max(room // (_TIGHT_MEMO_SHARE if is_tight else _MEMO_SHARE), method.min_memo_bytes)
    )
    disk_threads, disk_thread_bytes = _disk_threads(room, threads)
    store_bytes = disk_threads * disk_thread_bytes if settings.may_spill else 0
    pool_bytes = room - _margin(cap) - memo_bytes - store_bytes - threads * (thread_bytes + records * record_bytes)
    pool_bytes -= (TABLE_BYTES + (_SPILLED_TABLE_BYTES if settings.may_spill else 0)) * tables
    pool_bytes -= accounts * (4 if settings.checkpoint else 2)  # The ledger is copied when it is summed and saved.
    thread_records = records * 7 // 8 if settings.mpi else records  # A rank may receive more than it sent.
    batch_records, table_states = threads * thread_records, None
    if settings.max_states is not None:  # Children on their way to a table count too.
        batch_records = min(batch_records, max(settings.max_states // 64, min(settings.max_states // 8, 256), 1))
        table_states = settings.max_states - batch_records
    return Budget(
        cap=cap,
        columns=columns,
        threads=threads,
        disk_threads=disk_threads,
        buffer_records=records + spare,
        thread_records=thread_records,
        batch_records=batch_records,
        memo_bytes=memo_bytes,
        store_bytes=store_bytes,
        pool_bytes=pool_bytes,
        page_bytes=page_bytes(method, pool_bytes, table_bytes, is_tight),
        chunk_limits=chunk_limits(method, pool_bytes, table_states),
        table_states=table_states,
        hashed_bytes=hashed_state_bytes(method),
        packed_bytes=packed_state_bytes(method),
    )


# Long buffers make fewer batches and longer sorted runs. They take this part of the room, or a smaller one when memory
# is tight. More than the maximum gains nothing, since the buffers then leave the processor's cache.
_BUFFERS_SHARE, _TIGHT_BUFFERS_SHARE = 16, 20
_MIN_RECORDS, _MAX_RECORDS = 8192, 196_608
_LONG_RECORDS = 2048, 32_768  # These are the bounds for records with many columns.


def _buffer_records(fitting: int, is_tight: bool, columns: int) -> int:
    """Return the length of each thread's buffers, if the whole room would hold buffers of length `fitting`."""
    shortest, longest = (_MIN_RECORDS, _MAX_RECORDS) if columns <= 8 else _LONG_RECORDS
    return min(max(fitting // (_TIGHT_BUFFERS_SHARE if is_tight else _BUFFERS_SHARE), shortest), longest)


_LMDB_BYTES = 2600 * KIB  # An open file of LMDB holds this much in its own lists.
_ROOM_PER_DISK_THREAD, _MAX_DISK_THREADS = 32 * MIB, 8  # Writing is a copy, so a few threads keep up with any disk.


def _disk_threads(room: int, threads: int) -> tuple[int, int]:
    """Return how many threads may use the store at once, and the memory that each needs for it."""
    transactions = min(max(room // 32, 512 * KIB), 2 * MIB)
    return max(min(threads, room // _ROOM_PER_DISK_THREAD, _MAX_DISK_THREADS), 1), _LMDB_BYTES + transactions


def _margin(cap: int) -> int:
    """Return the memory that is left to Python's own objects."""
    return min(max(cap // 48, 3 * MIB // 2), 6 * MIB)


def _min_pool(method: Method) -> int:
    """The pool needs a thousand pages, and must hold several of the largest chunks."""
    return max(MIB, 1024 * page_bytes(method, 0, 0, is_tight=True), 8 * chunk_limits(method, 0, None).buffer_bytes)


def min_cap(method: Method, settings: Settings, held: int) -> int:
    """Return the least cap under which a job runs, in a process that holds so much."""
    return _cap_for(_min_pool(method), method, settings, held, threads=1)


def memory_needed(forecast: Forecast, settings: Settings, held: int, threads: int, share: float) -> int:
    """Return about the least cap under which this multiple of a pure transfer run's states fits."""
    method = forecast.method
    state_bytes = min(hashed_state_bytes(method), packed_state_bytes(method) / _PACKED_FILL)
    states = 1.05 * share * forecast.max_held * state_bytes
    part_filled = part_filled_bytes(method, page_bytes(method, int(states), math.inf, is_tight=True))
    return _cap_for(states + min(part_filled, states), method, settings, held, threads)


def _cap_for(pool_bytes: float, method: Method, settings: Settings, held: int, threads: int) -> int:
    cap = held + int(pool_bytes)
    while (short := pool_bytes - _divide(method, settings, cap, held, threads, math.inf).pool_bytes) > 0:
        cap += int(short) + 64 * KIB
    return cap


class CapReached(DoesNotFit):
    """The process has reached the cap, and not through its tables."""


_LAST_BYTES = 256 * KIB  # A run ends this near to its cap, before it would pass it.


def watch(cap: int, untouched: int, reserved: int) -> tuple[int, int]:
    """Return the real RSS, and the bytes by which the pool must shrink because something else has grown.

    `untouched` is the part of the pool that is not yet resident, which is all that can still be given up.
    `reserved` has to stay free for later.
    """
    resident, kept_free = machine.rss(), reserved + _margin(cap) // 2
    if resident + untouched + kept_free > cap:
        machine.trim_heap()
        resident = machine.rss()
    if resident > cap - _LAST_BYTES:
        raise CapReached(
            f"something outside the tables has grown the process to {show_size(resident)}, which is the cap: ",
            "give a larger ",
            Option("memory"),
            ", or run in a process that does nothing else",
        )
    return resident, min(max(resident + untouched + kept_free - cap, 0), untouched)
