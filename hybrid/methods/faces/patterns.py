"""A *pattern* holds everything that depends only on a state's number of legs and its marks.

A run meets only a few thousand patterns. Each thread tabulates them on first use, so no move has to loop over the gaps.

An *image* is a rotation or a reflection. Image 2g takes gap g to gap 0, and image 2g + 1 also reflects. A pattern is
*canonical* if no image has a smaller set of marks, read as a number.

The lower bound comes from Euler's formula: vertices = chords - 1 + inner faces. A run of L marks needs L - 1 inner
faces, which border no marked gap outside the run. One fewer is enough only if L >= 3, and either tangencies are as
cheap as crossings, or one strand goes straight along the run, so that its two outer legs are mates. `docs/method.md`
has the proof.
"""

from typing import Annotated

from hybrid.jit.bits import GOLDEN, bit, bit_field, first_bits, has_bit, rotated, without_lowest
from hybrid.jit.decorators import inline, outline
from hybrid.jit.intrinsics import clear, lowest_bit, poke_byte, popcount, shift_right, wrapping_multiply
from hybrid.jit.shuffles import BYTES, bytes_at, picked
from hybrid.jit.structs import Bytes, Halves, Struct, Words, address_of, words_at
from hybrid.jit.vectors import Vector, as_set
from hybrid.methods.faces.model import FORMS, GAP_BITS, MAX_CHORDS, MIXED
from hybrid.methods.primes.monomials import ORDERS

# These are the words of a pattern. TAG holds the marks, with one more bit set at the number of legs. The lower bound is
# BOUND less the number of runs whose outer legs are mates, but at least FLOOR. The vector STRAIGHT lists those pairs of
# outer legs. IMAGES is the set of the images that make the pattern canonical.
TAG, BOUND, FLOOR, IMAGES, STRAIGHT = range(5)
# PARTITION_ROW is the start of the pattern's row of partitions. The two codes are its canonical marks, as they appear
# in a state's key and in a memo key. TESTS lists the candidate gaps to test.
PARTITION_ROW, PARTITION_CODE, MEMO_CODE, TEST_COUNT, TESTS = range(8, 13)
PATTERN_WORDS, MAX_TESTS = 16, 4
_TEST_BITS = 8  # A test packs its image in 8 bits, that image's marks in 24 bits, and its cost above those.
_NO_LEG = 0x80
KEPT, CAPACITY = 4096, 8192  # With more than KEPT patterns, the table is cleared before the next state.
INDEX_BITS = 14
IMAGES_PER_SIZE = 4 * MAX_CHORDS


class Patterns(Struct):
    index: Halves  # This hash table holds the numbers of patterns, or 0 for empty.
    pool: Words
    count: int
    overrun: int  # This is set if a single state has used up the spare capacity.
    # For each number of chords and each image, two vectors give the old leg at each place, and the place of each old
    # leg.
    images: Bytes
    core_surplus: int
    cheap_tangencies: int
    longer_cost: int  # A test costs this much for each mark in the longer run beside its gap.
    shorter_cost: int  # A test costs this much for each mark in the shorter run.
    forms: Annotated[Bytes, (MAX_CHORDS + 1) * FORMS]  # This tabulates `Model.form`.
    diagram_bits: Annotated[Bytes, MAX_CHORDS + 1]


@inline
def pattern_of(patterns: Patterns, legs: int, marks: int) -> Words:
    tag = bit(legs) | marks
    slot = shift_right(wrapping_multiply(tag, GOLDEN), 64 - INDEX_BITS)
    pattern = _numbered(patterns, patterns.index[slot])
    return pattern if pattern[TAG] == tag else _find(patterns, legs, marks, slot)


@outline
def _find(patterns: Patterns, legs: int, marks: int, slot: int) -> Words:
    """Continue probing from `slot`, and build the pattern if it is new."""
    while patterns.index[slot]:
        pattern = _numbered(patterns, patterns.index[slot])
        if pattern[TAG] == bit(legs) | marks:
            return pattern
        slot = (slot + 1) & first_bits(INDEX_BITS)
    if patterns.count + 1 == CAPACITY:
        patterns.overrun = 1
        forget_patterns(patterns)
    patterns.count += 1
    patterns.index[slot], pattern = patterns.count, _numbered(patterns, patterns.count)
    pattern[TAG] = bit(legs) | marks
    _set_bound(patterns, pattern, legs, marks)
    _set_tests(patterns, pattern, legs, marks)
    _set_codes(patterns, pattern, legs, marks)
    return pattern


@inline
def image_of(patterns: Patterns, mates: Vector, legs: int, image: int) -> Vector:
    at = address_of(patterns.images) + 2 * BYTES * (IMAGES_PER_SIZE * (legs >> 1) + image)
    return picked(bytes_at(at + BYTES), picked(mates, bytes_at(at)))


@inline
def min_order(pattern: Words, mates: Vector) -> int:
    """Return a lower bound on the order of any drawing of a state."""
    straight = popcount(as_set(mates == bytes_at(address_of(pattern) + 8 * STRAIGHT)))
    return max(pattern[BOUND] - straight, pattern[FLOOR])


@inline
def test_at(pattern: Words, number: int) -> tuple[int, int, int]:
    """Return the image that takes a test's gap to gap 0, that image's marks, and the cost of the runs beside it."""
    test = pattern[TESTS + number]
    return bit_field(test, 0, _TEST_BITS), bit_field(test, _TEST_BITS, 3 * _TEST_BITS), _cost_of(test)


@inline
def _cost_of(test: int) -> int:
    return test >> (4 * _TEST_BITS)


@outline
def _marks_in_image(marks: int, legs: int, image: int) -> int:
    turned = rotated(marks, image >> 1, legs)
    if not image & 1:
        return turned
    mirrored = turned & 1
    for gap in range(1, legs):
        mirrored |= has_bit(turned, legs - gap) << gap
    return mirrored


@inline
def _run_after_gap_0(marks: int) -> int:
    return lowest_bit(~(marks >> 1))


@inline
def _set_bound(patterns: Patterns, pattern: Words, legs: int, marks: int) -> None:
    straight, chords = address_of(pattern) + 8 * STRAIGHT, legs >> 1
    for leg in range(BYTES):
        poke_byte(straight + leg, _NO_LEG)
    if chords == 2:  # A lone crossing or tangency has no inner face.
        poke_byte(straight, 2)
        pattern[BOUND], pattern[FLOOR] = 1 if patterns.cheap_tangencies else 2, 1
        return
    faces = legs + patterns.core_surplus if marks == first_bits(legs) else 0
    for gap in range(legs):
        run = 0 if has_bit(marks, gap) else _run_after_gap_0(rotated(marks, gap, legs))
        faces += max(run - 1, 0)
        if run >= 3 and patterns.cheap_tangencies:
            faces -= 1
        elif run >= 3:
            poke_byte(straight + gap, (gap + run) % legs)
    pattern[BOUND], pattern[FLOOR] = chords - 1 + faces, chords


@inline
def _set_tests(patterns: Patterns, pattern: Words, legs: int, marks: int) -> None:
    """List the cheapest few unmarked gaps that lie beside a marked one, each turned so that its longer run follows."""
    count = 0
    for gap in range(legs):
        after = _run_after_gap_0(_marks_in_image(marks, legs, 2 * gap))
        before = _run_after_gap_0(_marks_in_image(marks, legs, 2 * gap + 1))
        if has_bit(marks, gap) or (marks and not after and not before):
            continue
        image = 2 * gap + (before > after)
        cost = patterns.longer_cost * max(after, before) + patterns.shorter_cost * min(after, before)
        test = image | (_marks_in_image(marks, legs, image) << _TEST_BITS) | (cost << (4 * _TEST_BITS))
        for number in range(count):  # This insertion keeps the tests sorted by cost.
            if cost < _cost_of(pattern[TESTS + number]):
                test, pattern[TESTS + number] = pattern[TESTS + number], test
                cost = _cost_of(test)
        if count < MAX_TESTS:
            pattern[TESTS + count] = test
            count += 1
    pattern[TEST_COUNT] = count


@inline
def _listed(legs: int, canonical: int) -> int:
    """Encode the unmarked gaps as digits. The last gap is left out, because it is unmarked whenever any gap is."""
    gaps, digits = ~canonical & first_bits(legs - 1), 0
    while gaps:
        digits = (digits << GAP_BITS) | lowest_bit(gaps)
        gaps = without_lowest(gaps)
    return digits


@inline
def marks_of(code: int, legs: int, form: int) -> int:
    """Decode the marks from their field of a key."""
    if form == MIXED:
        return code
    marks = first_bits(legs - 1 if form else legs)
    for digit in range(form - 1):
        marks ^= bit(bit_field(code, GAP_BITS * digit, GAP_BITS))
    return marks


@inline
def _set_codes(patterns: Patterns, pattern: Words, legs: int, marks: int) -> None:
    canonical, images, chords = marks, 0, legs >> 1
    for image in range(2 * legs):
        turned = _marks_in_image(marks, legs, image)
        if turned < canonical:
            canonical, images = turned, 0
        if turned == canonical:
            images |= bit(image)
    form = patterns.forms[chords * FORMS + min(legs - popcount(marks), MIXED)]
    pattern[IMAGES], pattern[PARTITION_ROW] = images, (chords * FORMS + form) * ORDERS
    pattern[MEMO_CODE] = canonical << patterns.diagram_bits[chords]
    code = canonical if form == MIXED else _listed(legs, canonical)
    pattern[PARTITION_CODE] = code << patterns.diagram_bits[chords]


@inline
def _numbered(patterns: Patterns, number: int) -> Words:
    return words_at(address_of(patterns.pool) + 8 * PATTERN_WORDS * number)


@inline
def forget_patterns(patterns: Patterns) -> None:
    clear(address_of(patterns.index), 4 << INDEX_BITS)
    patterns.count = 0
