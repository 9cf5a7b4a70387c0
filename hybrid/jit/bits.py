"""This module names the bit tricks of all kernels. They are inlined, so they cost nothing at run time.

A word often stands for a set, whose members are the positions of its ones. Positions and counts are 0 to 63.
"""

from hybrid.jit.decorators import inline

# This is 2^64 divided by the golden ratio, negated. Multiplying by it spreads a word into the high bits.
GOLDEN = 0x61C8864680B583EB
# Hashes and checksums also multiply by these. They have no pattern, and are odd, so the product loses no information.
ODD_A, ODD_B, ODD_C = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x369DEA0F31A53F85


@inline
def bit(position: int) -> int:
    """Return the set with one member: bit(2) is 0b100."""
    return 1 << position


@inline
def has_bit(word: int, position: int) -> int:
    """Return 1 if the position is in the set, and otherwise 0."""
    return (word >> position) & 1


@inline
def first_bits(count: int) -> int:
    """Return the positions below `count`: first_bits(3) is 0b111."""
    return ~(-1 << count)


@inline
def bits_from(start: int) -> int:
    """Return the positions from `start` on: bits_from(2) is 0b...11100."""
    return -1 << start


@inline
def bits_between(start: int, stop: int) -> int:
    """Return the positions in range(start, stop), for start <= stop: bits_between(1, 3) is 0b110."""
    return (1 << stop) - (1 << start)


@inline
def bit_field(word: int, start: int, count: int) -> int:
    """Return the number held in `count` bits from `start` on: bit_field(0b10110, 1, 3) is 0b011."""
    return (word >> start) & first_bits(count)


@inline
def only_lowest(word: int) -> int:
    """Keep only the lowest set bit: only_lowest(0b1100) is 0b0100."""
    return word & -word


@inline
def without_lowest(word: int) -> int:
    """Clear the lowest set bit: without_lowest(0b1100) is 0b1000."""
    return word & (word - 1)


@inline
def more_than_one(word: int) -> bool:
    """Tell whether the set has two members or more."""
    return without_lowest(word) != 0


@inline
def rotated(word: int, start: int, count: int) -> int:
    """Rotate the lowest `count` bits so that bit `start` becomes bit 0: rotated(0b0110, 2, 4) is 0b1001."""
    word &= first_bits(count)
    return ((word >> start) | (word << (count - start))) & first_bits(count)


@inline
def sign_mask(number: int) -> int:
    """Return all ones for a negative number, and otherwise 0. With `&`, this replaces a branch."""
    return number >> 63


@inline
def sign_extended(word: int, unused_bits: int) -> int:
    """Drop a word's highest `unused_bits` and read the rest as signed. A number that fits is unchanged."""
    return (word << unused_bits) >> unused_bits
