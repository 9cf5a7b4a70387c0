"""The bit tricks of all kernels, each with a name. A word is often a set, whose members are the places of its ones.

Places and counts are 0 to 63. These are inlined, and cost nothing at run time.
"""

from hybrid.jit.decorators import inline

GOLDEN = 0x61C8864680B583EB  # 2^64 over the golden ratio, negated: a product with it spreads a word into the high bits
# More factors for hashes and checksums. They have no pattern, and are odd, so a product with one loses nothing.
ODD_A, ODD_B, ODD_C = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x369DEA0F31A53F85


@inline
def bit(place: int) -> int:
    """The set with one member: bit(2) is 0b100."""
    return 1 << place


@inline
def has_bit(word: int, place: int) -> int:
    """1 if the place is in the set, and otherwise 0."""
    return (word >> place) & 1


@inline
def first_bits(count: int) -> int:
    """The places below `count`: first_bits(3) is 0b111."""
    return ~(-1 << count)


@inline
def bits_from(start: int) -> int:
    """The places from `start` on: bits_from(2) is 0b...11100."""
    return -1 << start


@inline
def bits_between(start: int, stop: int) -> int:
    """The places in range(start, stop), for start <= stop: bits_between(1, 3) is 0b110."""
    return (1 << stop) - (1 << start)


@inline
def bit_field(word: int, start: int, count: int) -> int:
    """The number in `count` bits from `start` on: bit_field(0b10110, 1, 3) is 0b011."""
    return (word >> start) & first_bits(count)


@inline
def only_lowest(word: int) -> int:
    """The lowest one alone: only_lowest(0b1100) is 0b0100."""
    return word & -word


@inline
def without_lowest(word: int) -> int:
    """All but the lowest one: without_lowest(0b1100) is 0b1000."""
    return word & (word - 1)


@inline
def more_than_one(word: int) -> bool:
    """Whether the set has two members or more."""
    return without_lowest(word) != 0


@inline
def rotated(word: int, start: int, count: int) -> int:
    """A set of `count` places round a circle, numbered anew from `start`: rotated(0b0110, 2, 4) is 0b1001."""
    word &= first_bits(count)
    return ((word >> start) | (word << (count - start))) & first_bits(count)


@inline
def sign_mask(number: int) -> int:
    """All ones for a negative number, and otherwise 0. With `&` it makes an `if` that has no branch."""
    return number >> 63


@inline
def sign_extended(word: int, unused_bits: int) -> int:
    """The signed number that lies below a word's highest `unused_bits`. It is the word itself if that fits there."""
    return (word << unused_bits) >> unused_bits
