"""These subroutines do Python's arithmetic on words. Each gives Python's answer, or notes a fault.

The processor's overflow flag does the checking, so a check is one branch that is never taken. `site` is the number of
the line in the user's file.
"""

from hybrid.custom.faults import FRACTION, IN_PYTHON_TOO, OVERFLOW
from hybrid.custom.work import Work, note_fault, require
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import (
    add_overflows,
    bit_length,
    divide_halves,
    multiply_overflows,
    popcount,
    rarely,
    subtract_overflows,
    wrapping_add,
    wrapping_multiply,
    wrapping_subtract,
)

_LAST_BIT = 63


@inline
def as_int(condition: bool) -> int:
    return 1 if condition else 0


@inline
def plus(work: Work, a: int, b: int, site: int) -> int:
    if rarely(add_overflows(a, b)):
        note_fault(work, OVERFLOW, site)
    return wrapping_add(a, b)


@inline
def minus(work: Work, a: int, b: int, site: int) -> int:
    if rarely(subtract_overflows(a, b)):
        note_fault(work, OVERFLOW, site)
    return wrapping_subtract(a, b)


@inline
def times(work: Work, a: int, b: int, site: int) -> int:
    if rarely(multiply_overflows(a, b)):
        note_fault(work, OVERFLOW, site)
    return wrapping_multiply(a, b)


@inline
def quotient(work: Work, a: int, b: int, site: int) -> int:
    if rarely(b == 0):
        note_fault(work, IN_PYTHON_TOO, site)
        return 0
    if rarely(b == -1):  # This is the only divisor that can overflow.
        return minus(work, 0, a, site)
    return a // b if rarely((a | b) >> 32 != 0) else divide_halves(a, b)


@inline
def remainder(work: Work, a: int, b: int, site: int) -> int:
    if rarely(b == 0):
        note_fault(work, IN_PYTHON_TOO, site)
        return 0
    if rarely(b == -1):
        return 0
    return a % b if rarely((a | b) >> 32 != 0) else a - b * divide_halves(a, b)


@inline
def shifted_left(work: Work, a: int, count: int, site: int) -> int:
    if rarely(count < 0):
        note_fault(work, IN_PYTHON_TOO, site)
        return 0
    if rarely(count > _LAST_BIT):
        if a:
            note_fault(work, OVERFLOW, site)
        return 0
    if rarely((a << count) >> count != a):
        note_fault(work, OVERFLOW, site)
    return a << count


@inline
def shifted_right(work: Work, a: int, count: int, site: int) -> int:
    if rarely(count < 0):
        note_fault(work, IN_PYTHON_TOO, site)
        return 0
    return a >> min(count, _LAST_BIT)


@outline
def power(work: Work, base: int, exponent: int, site: int) -> int:
    """Raise to a power by squaring. Each square is a factor of the answer, so none overflows needlessly."""
    if exponent < 0:
        note_fault(work, FRACTION, site)
    answer = 1
    while exponent > 0:
        if exponent & 1:
            answer = times(work, answer, base, site)
        exponent >>= 1
        if exponent:
            base = times(work, base, base, site)
    return answer


@inline
def absolute(work: Work, a: int, site: int) -> int:
    return max(a, minus(work, 0, a, site))


@outline
def common_divisor(a: int, b: int) -> int:
    """Return the greatest common divisor or its negative, by Euclid's algorithm."""
    while b != 0 and b != -1:  # The remainder by -1 can overflow.
        a, b = b, a % b
    return 1 if b else a


@outline
def binomial(work: Work, n: int, k: int, site: int) -> int:
    """Return `math.comb(n, k)`. Each partial product is a smaller binomial, so none overflows needlessly."""
    require(work, as_int(n >= 0 and k >= 0), site)
    if k < 0 or k > n:
        return 0
    k, answer = min(k, n - k), 1
    for count in range(1, k + 1):
        if work.fault:
            break
        shared = common_divisor(answer, count)
        answer = times(work, answer // shared, (n - k + count) // (count // shared), site)
    return answer


@inline
def _unsigned_size(a: int) -> int:
    """Return the absolute value as an unsigned word, which holds even that of -2^63."""
    return wrapping_subtract(0, a) if a < 0 else a


@inline
def length_in_bits(a: int) -> int:
    return bit_length(_unsigned_size(a))


@inline
def ones_in(a: int) -> int:
    return popcount(_unsigned_size(a))


@inline
def range_length(work: Work, start: int, stop: int, stride: int, site: int) -> int:
    require(work, stride, site)
    if stride > 0 and start < stop:
        return (minus(work, stop, start, site) - 1) // stride + 1
    if stride < 0 and start > stop:
        return (1 - minus(work, start, stop, site)) // stride + 1
    return 0


@inline
def in_range(work: Work, a: int, start: int, stop: int, stride: int, site: int) -> int:
    require(work, stride, site)
    if (stride > 0 and start <= a < stop) or (stride < 0 and stop < a <= start):
        return as_int(remainder(work, a, stride, site) == remainder(work, start, stride, site))
    return 0


@inline
def position(work: Work, index: int, length: int, site: int) -> int:
    """Turn an index that may count from the end into one from the start, or into -1 if there is no such item."""
    if rarely(index < -length) or rarely(index >= length):
        note_fault(work, IN_PYTHON_TOO, site)
        return -1
    return index + length if index < 0 else index
