"""The cap, the monitor, and the decision to switch.

The cap is on the whole process's peak RSS. What the process holds once the kernels are loaded is measured, and
the rest is divided before anything is allocated. The tables' part is one pool that cannot grow.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hybrid.errors import DoesNotFit, InputError
from hybrid.interface.forecast import Forecast
from hybrid.interface.method import BLOCK_RECORDS, Method, Tuning
from hybrid.settings import Settings
from hybrid.system import machine
from hybrid.system.sizes import KIB, MIB, show_size, size_flag
from hybrid.tables.headers import NARROW, SHARDS, TABLE_BYTES, WIDE, slot_bytes
from hybrid.tables.pages import page_bytes

if TYPE_CHECKING:
    import numpy as np

MPI_BYTES = 16 * MIB  # what the MPI library grows by once messages flow
MAX_THREADS = SHARDS  # a thread inserts into whole shards
ADVICE_BYTES = 3 * MIB  # on a cap that is named: the pilots leave a little behind, and no two starts are quite alike
_LAST_BYTES = 256 * KIB  # a run ends this near to its cap, before it would pass it
_CAP_STEP = 64 * KIB
_MIN_POOL = MIB
# The margin is for Python's own objects: this part of the cap, within these bounds.
_MARGIN_SHARE, _MIN_MARGIN, _MAX_MARGIN = 48, 3 * MIB // 2, 6 * MIB
# Each of these takes at most this part of the room: the threads, with the least buffers, and the memo.
_THREADS_SHARE, _MEMO_SHARE = 5, 8
# Long buffers make fewer rounds. They take this part of the room, or a smaller one if the tables could use it.
_BUFFERS_SHARE, _TIGHT_BUFFERS_SHARE = 16, 40
# Tables that need more than so many rooms will not just fit, or be bridged. Then a shorter round only costs time.
_UNSURE_ROOMS, _BRIDGED_ROOMS, _QUICK_RECORDS = 1.3, 3, 32_768
# A thread that works on the store holds LMDB's own lists, mapped pages and transactions: this part of the room.
_DISK_THREAD_SHARE, _MIN_DISK_THREAD, _MAX_DISK_THREAD = 8, 3 * MIB, 11 * MIB // 2
_ROOM_PER_DISK_THREAD = 32 * MIB
_PILE_BYTES = 34  # what RAM holds about each table's pile
_THREAD_BYTES = 768 * KIB  # a stack, a block, the counters and the wants
_MAX_RECORDS = 196_608  # in one thread's round
_DENSE_LOAD = 0.76  # the mean load of dense tables
_FRAME_SHARE = 8  # a frame cannot be evicted cheaply, so it takes at most this part of the memory
_MIN_PAGES = 1024
_SERIES_COPIES = 12  # of the totals, while they are made into series
_HEADROOM = 64  # room for the records of one state, which matters when --max-states is small
MIN_RESERVE, _MAX_RESERVE = 0.02, 0.25  # the share of the room that a bridge leaves to its recursion
# Fitted to make the fewest moves. That reserve falls by a factor at each level, down to a floor that falls slowly.
_RESERVE_DECAY, _FLOOR_SHARE, _FLOOR_DECAY = 0.55, 0.025, 0.85
_UNRESERVED_SHARE = 0.52  # the reserve is what the share of the peak that fits lacks of this
_CHEAPEST_BRIDGE_SHARE = 0.95  # no bridge costs less than one with this share of the peak
_FRESH_STATE_COST = 1.5  # a new state may take this many times its share, as its table grows
# The load at which a table grows, and its new size, in per cent. Dense tables cost time, so they are used only where
# they may decide whether a run fits. Tables that are evicted again and again have to regrow quickly.
_LOOSE_PACKING, DENSE_PACKING, _SPILLING_PACKING = (75, 180), (87, 125), (80, 200)


class CapReached(DoesNotFit):
    """The process has reached the cap, and not through its tables."""


class Room(NamedTuple):
    """The states that there is still room for, and the share of all room that this is."""

    states: float
    share: float

    @property
    def safe_round(self) -> int:
        """A number of records that cannot overrun it."""
        return max(int(self.states / 3), 1)


@dataclass(frozen=True)
class Budget:
    """How the cap is divided."""

    cap: int
    columns: int
    threads: int
    disk_threads: int
    buffer_records: int  # the length of each of a thread's buffers
    thread_records: int  # the most children that one thread makes in a round,
    round_records: int  # and that all do
    memo_bytes: int
    store_bytes: int
    lent_bytes: int  # the part of that which the pool has, until its first eviction
    pool_bytes: int
    page_bytes: int
    table_states: int | None
    state_bytes: float  # of table, per state at the peak

    @property
    def rough_states(self) -> int:
        """The order of magnitude of the states that the tables can hold."""
        return min(self.pool_bytes // 16, self.table_states or self.pool_bytes)

    def capacity(self, forecast: Forecast) -> float:
        """About how many live states the tables can hold, leaving room for their surge within a step."""
        return min(self.pool_bytes / self.state_bytes, self.table_states or math.inf) / forecast.surge

    def frame_tables(self, pages: "np.ndarray", states: "np.ndarray", pool_pages: int) -> int:
        """How many of some tables make a modest frame."""
        fits = pages.cumsum() <= pool_pages // _FRAME_SHARE
        if self.table_states is not None:
            fits &= states.cumsum() <= self.table_states // _FRAME_SHARE
        return max(int(fits.sum()), 1)

    def room(self, used_bytes: int, pool_bytes: int, states: int) -> Room:
        free, most = pool_bytes - used_bytes, self.table_states or math.inf
        return Room(
            min(free / (_FRESH_STATE_COST * self.state_bytes), most - states), min(free / pool_bytes, 1 - states / most)
        )

    def crowded(self, room: Room, reserve: float, depth: int) -> bool:
        """Whether a bridge must recurse. Each level leaves some room to those below it."""
        headroom = min(_HEADROOM, (self.table_states or 2 * _HEADROOM) / 2)
        min_share = reserve * _RESERVE_DECAY**depth + _FLOOR_SHARE * _FLOOR_DECAY**depth
        return room.share < min_share or room.states < headroom * _FLOOR_DECAY**depth


def peak_slot_bytes(method: Method, tier: int) -> float:
    """The mean size of a slot at the peak."""
    sizes = [slot_bytes(partition, tier, len(method.moduli)) for partition in method.peak_partitions]
    return sum(sizes) / len(sizes)


def state_bytes(method: Method) -> float:
    """The bytes of table per state at the peak."""
    narrow, wide = peak_slot_bytes(method, NARROW), peak_slot_bytes(method, WIDE)
    return (narrow + method.tuning.wide_share * wide) / _DENSE_LOAD


def _margin(cap: int) -> int:
    return min(max(cap // _MARGIN_SHARE, _MIN_MARGIN), _MAX_MARGIN)


def min_cap(method: Method, settings: Settings, held: int) -> int:
    """The least under which a job runs, in a process that holds so much."""
    return _cap_for(_min_pool(method), method, settings, held, threads=1)


def _min_pool(method: Method) -> int:
    return max(_MIN_POOL, _MIN_PAGES * page_bytes(method, 0, 0, is_tight=True))


def divide_cap(method: Method, settings: Settings, cap: int, held: int, threads: int, expected_states: float) -> Budget:
    """Divide what the cap leaves above the `held` bytes that the process has already."""
    for tried in (threads, 1):
        budget = _divide(method, settings, cap, held, tried, expected_states)
        if budget.pool_bytes - budget.lent_bytes >= _min_pool(method):
            return budget
    raise InputError(
        f"the process holds {show_size(held)} before it counts, and the cap covers that and this job's buffers: "
        f"give --memory at least {size_flag(min_cap(method, settings, held) + ADVICE_BYTES)}"
    )


def _buffer_records(settings: Settings, fitting: int, rooms: float) -> int:
    """For each thread, if the whole room would hold `fitting`, and the tables are forecast to need so many `rooms`."""
    generous, sparing = fitting // _BUFFERS_SHARE, fitting // _TIGHT_BUFFERS_SHARE
    spills_anyway = settings.may_spill and rooms > (_BRIDGED_ROOMS if settings.strategy == "auto" else _UNSURE_ROOMS)
    if Monitor.ROOMY_SHARE * rooms <= 1:
        records = generous
    elif spills_anyway:
        records = max(sparing, min(generous, _QUICK_RECORDS))
    else:
        records = sparing
    return min(max(records, BLOCK_RECORDS), _MAX_RECORDS)


def _divide(method: Method, settings: Settings, cap: int, held: int, threads: int, expected_states: float) -> Budget:
    room = cap - held - (MPI_BYTES if settings.mpi else 0)
    columns, tables, spare = len(method.moduli), SHARDS * len(method.partitions), method.max_records
    record_bytes = 8 * (3 + columns) * (3 if settings.mpi else 2)  # in all of a thread's buffers
    accounts = (
        8
        * columns
        * (2 * sum(partition.coefficients for partition in method.partitions) + _SERIES_COPIES * method.totals)
    )
    thread_bytes = _THREAD_BYTES + method.thread_bytes + accounts + spare * record_bytes
    threads = max(min(threads, MAX_THREADS, room // _THREADS_SHARE // (thread_bytes + BLOCK_RECORDS * record_bytes)), 1)
    table_bytes = expected_states * state_bytes(method)
    is_tight = Monitor.ROOMY_SHARE * table_bytes > room
    records = _buffer_records(settings, room // (threads * record_bytes), table_bytes / max(room, 1))
    memo_bytes = min(method.memo_bytes, max(room // _MEMO_SHARE, method.min_memo_bytes))
    pool_bytes = room - _margin(cap) - memo_bytes - threads * (thread_bytes + records * record_bytes)
    pool_bytes -= TABLE_BYTES * tables
    pool_bytes -= accounts * (4 if settings.checkpoint else 2)  # the ledger, and its copies while summed and saved
    disk_threads = max(min(threads, room // _ROOM_PER_DISK_THREAD), 1)
    store_bytes = lent_bytes = 0
    if settings.may_spill:
        disk_thread_bytes = min(max(room // _DISK_THREAD_SHARE, _MIN_DISK_THREAD), _MAX_DISK_THREAD)
        store_bytes = disk_threads * disk_thread_bytes
        lent_bytes = store_bytes - disk_thread_bytes  # the first eviction is one thread's
        pool_bytes -= store_bytes - lent_bytes + _PILE_BYTES * tables
    thread_records = records * 7 // 8 if settings.mpi else records  # a rank may receive more than it sent
    round_records, table_states = threads * thread_records, None
    if settings.max_states is not None:  # children on their way to a table count too
        round_records = min(round_records, max(settings.max_states // 64, min(settings.max_states // 8, 256), 1))
        table_states = settings.max_states - round_records
    return Budget(
        cap=cap,
        columns=columns,
        threads=threads,
        disk_threads=disk_threads,
        buffer_records=records + spare,
        thread_records=thread_records,
        round_records=round_records,
        memo_bytes=memo_bytes,
        store_bytes=store_bytes,
        lent_bytes=lent_bytes,
        pool_bytes=pool_bytes,
        page_bytes=page_bytes(method, pool_bytes, table_bytes, is_tight),
        table_states=table_states,
        state_bytes=state_bytes(method),
    )


def _cap_for(pool_bytes: float, method: Method, settings: Settings, held: int, threads: int) -> int:
    cap = held + int(pool_bytes)
    while (short := pool_bytes - _divide(method, settings, cap, held, threads, math.inf).pool_bytes) > 0:
        cap += int(short) + _CAP_STEP
    return cap


def memory_needed(forecast: Forecast, settings: Settings, held: int, threads: int, share: float) -> int:
    """About the least cap under which this multiple of a pure transfer run's states fits."""
    tables = 1.05 * share * forecast.max_held * state_bytes(forecast.method)
    return _cap_for(tables, forecast.method, settings, held, threads)


def bridge_cost(share: float, tuning: Tuning) -> float:
    """The moves of a bridged run over those of a pure one, with this share of the pure run's memory."""
    return min(max(share, 1e-9), _CHEAPEST_BRIDGE_SHARE) ** -tuning.bridge_exponent


def bridge_reserve(share: float, tuning: Tuning) -> float:
    """The smaller the share of the peak that fits, the deeper the recursion goes and the more room it needs."""
    return min(max(_UNRESERVED_SHARE - share, tuning.bridge_reserve), _MAX_RESERVE)


@dataclass(frozen=True)
class Switch:
    """A decision to bridge."""

    why: str
    landing: int  # the step at which a bridge ends


class Monitor:
    """Decides, from the growth measured so far and the forecast for the rest, when to leave hashing."""

    LEAVE_SHARE = 0.6  # a bridge needs room to merge in, so it starts before the tables are fuller than this
    LAND_SHARE = 0.4  # and ends where they would be no fuller than this
    # If this much of the peak is forecast to fit, all of it may. Hashing then goes on until the tables are really
    # full: a bridge that starts so late was measured to cost at most a seventh more.
    WAIT_SHARE = 0.75
    OVERRUN = 2  # `auto` abandons a bridge that has cost this many times its limit
    ROOMY_SHARE = 2  # with room for this many peaks, tables are packed loosely,
    PACK_SHARE = 0.3  # until they are this full all the same
    TRUST_SHARE = 0.1  # from tables this full, the measured states correct the forecast,
    MAX_CORRECTION = 1.25  # by at most this factor

    def __init__(self, settings: Settings, budget: Budget, forecast: Forecast, ranks: int) -> None:
        self._strategy, self._max_cost, self._forecast = settings.strategy, settings.bridge_cost, forecast
        self.capacity = budget.capacity(forecast) * ranks
        self._previous = 0
        self._scale = 1.0  # measured over forecast
        self.may_bridge = settings.strategy in ("auto", "dfs") and ranks == 1
        self.why_not = ""
        self.has_spilled = False
        self._dense = False

    def packing(self, live: int) -> tuple[int, int]:
        """How tables are to grow from now on."""
        if self.share <= self.ROOMY_SHARE or live > self.PACK_SHARE * self.capacity:
            self._dense = True
        if self.has_spilled:
            return _SPILLING_PACKING
        return DENSE_PACKING if self._dense else _LOOSE_PACKING

    def overrun(self, moves: int) -> str:
        """Why a bridge that could spill instead is to be abandoned, if it is."""
        cost = moves / self._forecast.total_moves
        if cost > self.OVERRUN * max(self._max_cost, 1):
            return f"the bridge has cost {cost:.1f}x a pure run already"
        return ""

    @property
    def share(self) -> float:
        """The room there is, over the room that a pure run needs."""
        return self.capacity / (self._scale * self._forecast.peak_live)

    @property
    def cost(self) -> float:
        return bridge_cost(self.share, self._forecast.method.tuning)

    def before_step(self, step: int, live: int) -> Switch | None:
        """`live` is the number of states held now, between two steps."""
        growth = live / self._previous if self._previous else 2.0
        self._previous = live
        if step >= self._forecast.peak_step:
            return None
        if live > self.TRUST_SHARE * self.capacity:
            self._scale = min(max(live / self._forecast.live[step], 1 / self.MAX_CORRECTION), self.MAX_CORRECTION)
        if self.share >= self.WAIT_SHARE or live * growth < self.LEAVE_SHARE * self.capacity:
            return None
        return self._bridge(step, f"states grow {growth:.1f}x a step, and {self.share:.0%} of the peak would fit")

    def crowded(self, step: int) -> Switch | None:
        """The tables are nearly full in the middle of a step, whatever the forecast said."""
        return self._bridge(step, "the tables are nearly full")

    def _bridge(self, step: int, why: str) -> Switch | None:
        if not self.may_bridge:
            return None
        if self._strategy == "auto" and self.cost > self._max_cost:
            self.may_bridge = False
            self.why_not = (
                f", and a bridge would cost about {self.cost:.3g}x a pure run, over the limit of {self._max_cost:g}x"
            )
            return None
        live, last = self._forecast.live, len(self._forecast.live) - 1
        later = range(max(step, self._forecast.peak_step) + 1, last)
        landing = next(
            (t for t in later if self._scale * live[t] <= self.LAND_SHARE * self.capacity), max(last, step + 1)
        )
        return Switch(f"{why}; bridging to step {landing}, at about {self.cost:.1f}x a pure run's moves", landing)


def watch(cap: int, untouched: int, reserved: int) -> tuple[int, int]:
    """The real RSS, and the bytes by which the pool must shrink because something else has grown.

    `untouched` is the part of the pool that is not yet resident, which is all that can still be given up.
    `reserved` has to stay free for later.
    """
    resident, kept_free = machine.rss(), reserved + _margin(cap) // 2
    if resident + untouched + kept_free > cap:
        machine.trim_heap()
        resident = machine.rss()
    if resident > cap - _LAST_BYTES:
        raise CapReached(
            f"something outside the tables has grown the process to {show_size(resident)}, which is the cap: "
            "give a larger --memory, or run in a process that does nothing else"
        )
    return resident, min(max(resident + untouched + kept_free - cap, 0), untouched)
