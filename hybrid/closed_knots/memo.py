"""The memo stores the coefficients found so far, in one hash table that all threads read and fill without a lock.

A slot holds the two words of a key, and a value. For knots the value is the coefficient. For links it gives the place
and the length of a polynomial in the weight of a loop. An entry never changes, so two threads that find the same
coefficient at once only waste a slot.
"""

from hybrid.closed_knots.workspace import Memo
from hybrid.jit.bits import ODD_A, ODD_B, first_bits
from hybrid.jit.decorators import inline, kernel, outline
from hybrid.jit.intrinsics import (
    compare_exchange,
    exchange,
    fetch_add,
    load_acquire,
    multiply_high,
    prefetch,
    shift_right,
    wrapping_add,
    wrapping_multiply,
)
from hybrid.jit.structs import Words, address_of, words_at

SLOT_WORDS = 3
MISSING = -1  # `find` returns this length for a key that is absent.
_EMPTY, _BEING_WRITTEN = 0, 1  # A slot holds one of these instead of a key's low word.
_LENGTH_BITS = 5


@inline
def find(memo: Memo, low: int, high: int) -> tuple[int, int]:
    """Return the address and the length of a polynomial. The length is 0 for zero, and MISSING if it is not known."""
    slot = _home(memo, low, high)
    while True:
        address = _address(memo, slot)
        there, words = load_acquire(address), words_at(address)
        if there == _EMPTY:
            return 0, MISSING
        if there == low and words[1] == high:
            if memo.width == 1:
                return address + 16, int(words[2] != 0)
            return address_of(memo.words) + 8 * (words[2] >> _LENGTH_BITS), words[2] & first_bits(_LENGTH_BITS)
        slot = _next(memo, slot)


@inline
def remember(memo: Memo, low: int, high: int, polynomial: Words) -> None:
    if memo.width == 1:
        insert(memo, low, high, polynomial[0])
        return
    length = memo.width
    while length > 0 and polynomial[length - 1] == 0:
        length -= 1
    start = fetch_add(address_of(memo.used), length)
    for power in range(length):
        memo.words[start + power] = polynomial[power]
    insert(memo, low, high, (start << _LENGTH_BITS) | length)


@outline
def insert(memo: Memo, low: int, high: int, value: int) -> None:
    slot = _home(memo, low, high)
    while load_acquire(_address(memo, slot)) != _EMPTY or compare_exchange(
        _address(memo, slot), _EMPTY, _BEING_WRITTEN
    ):
        slot = _next(memo, slot)
    words = words_at(_address(memo, slot))
    words[1], words[2] = high, value
    exchange(_address(memo, slot), low)


@inline
def scrambled(low: int, high: int) -> int:
    mixed = wrapping_multiply(wrapping_add(low, wrapping_multiply(high, ODD_B)), ODD_A)
    return wrapping_multiply(mixed ^ shift_right(mixed, 32), ODD_B)


@inline
def _home(memo: Memo, low: int, high: int) -> int:
    return multiply_high(scrambled(low, high), memo.capacity)


@inline
def _address(memo: Memo, slot: int) -> int:
    return address_of(memo.slots) + 8 * SLOT_WORDS * slot


@inline
def _next(memo: Memo, slot: int) -> int:
    return slot + 1 if slot + 1 < memo.capacity else 0


@inline
def prefetch_entry(memo: Memo, low: int, high: int) -> None:
    prefetch(_address(memo, _home(memo, low, high)))


@kernel
def insert_slots(memo: Memo, address: int, count: int) -> int:
    """Copy the entries in `count` slots of another table into the memo, and return their number."""
    slots, taken = words_at(address), 0
    for at in range(0, SLOT_WORDS * count, SLOT_WORDS):
        if slots[at] != _EMPTY:
            insert(memo, slots[at], slots[at + 1], slots[at + 2])
            taken += 1
    return taken
