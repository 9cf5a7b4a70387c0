"""The size of a weight, from its residues, for the proof in `proof.py`.

Most weights are small, and all their residues show the same number. Any other is written in the mixed radix of the
moduli (Garner's algorithm), which needs only arithmetic on words, and whose highest digit that is not 0 gives its size.
"""

from hybrid.interface.method import MODULI
from hybrid.interface.records import WEIGHT
from hybrid.interface.weights import add, is_number, multiply
from hybrid.jit.bits import sign_mask
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import bit_length, rarely, shift_right
from hybrid.jit.structs import Words

_UNUSED_BITS = 4  # `is_number` needs so many
_MODULI = len(MODULI)
INVERSES = _MODULI**2


def inverses() -> list[int]:
    """A square table: in the row of each modulus, the inverse of each earlier one."""
    return [pow(other, -1, modulus) if other > modulus else 0 for modulus in MODULI for other in MODULI]


@inline
def _modulus(column: int) -> int:
    """For any column but 0."""
    return shift_right(-1, column)


@inline
def reduced(word: int, column: int) -> int:
    """An unsigned word modulo 2^k - 1, for any column but 0: the bits above the k-th are added to those below."""
    return add(word & _modulus(column), shift_right(word, 64 - column), column)


@inline
def negated(residue: int, column: int) -> int:
    return _modulus(column) - residue if residue else 0


@inline
def _complement(digit: int, column: int) -> int:
    return _modulus(column) - 1 - digit


@inline
def _peeled(residue: int, digit: int, inverse: int, column: int) -> int:
    """The residue of a number without its lowest digit: (number - digit) / radix."""
    return multiply(add(residue, negated(reduced(digit, column), column), column), inverse, column)


@outline
def _wide_bits(record: Words, columns: int, table: Words) -> int:
    digit0, digit1, digit2, digit3 = record[WEIGHT], 0, 0, 0
    for column in range(1, columns):
        rest = _peeled(record[WEIGHT + column], digit0, table[_MODULI * column], column)
        if column == 1:
            digit1 = rest
            continue
        rest = _peeled(rest, digit1, table[_MODULI * column + 1], column)
        if column == 2:
            digit2 = rest
        else:
            digit3 = _peeled(rest, digit2, table[_MODULI * column + 2], column)
    highest = digit1 if columns == 2 else digit2 if columns == 3 else digit3
    if highest > _modulus(columns - 1) // 2:  # negative: the digits' complements are those of its size less 1
        digit0, digit1 = ~digit0, _complement(digit1, 1)
        digit2 = _complement(digit2, 2) if columns > 2 else 0
        digit3 = _complement(digit3, 3) if columns > 3 else 0
    if digit3:
        return 64 + 63 + 62 + bit_length(digit3)
    if digit2:
        return 64 + 63 + bit_length(digit2)
    return 64 + bit_length(digit1) if digit1 else bit_length(digit0)


@inline
def weight_bits(record: Words, columns: int, table: Words) -> int:
    """A number b such that the weight's absolute value is at most 2^b. The table is that of `inverses`."""
    if columns > 1 and rarely(not is_number(record, columns, _UNUSED_BITS)):
        return _wide_bits(record, columns, table)
    return bit_length(record[WEIGHT] ^ sign_mask(record[WEIGHT]))
