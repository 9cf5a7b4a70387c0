"""All that the kernels of the recursion read and write. Tables are stored by columns.

A **state** is a shape with a pairing of its legs that sigma keeps. A **term** of its equation is a product of
**factors**: the weight of the vertex that was peeled, and then one block from each orbit of blocks.
"""

from typing import Annotated

from hybrid.jit.structs import Bytes, Struct, Words

HIGHEST = 42  # to this order, a leg's number fits in a byte and a state in two words
NONE = 255  # for a leg
MAX_COEFFICIENTS = HIGHEST // 2 + 1  # of a polynomial in the weight of a loop
MAX_FACTORS = 16  # in a term
MAX_DEPTH = HIGHEST + 3  # each step of the recursion uses a vertex, but for the one from a marker

# What is asked of a state
DRAWINGS = 0  # its drawings
MARKED = 1  # the same, with the vertex at leg 0 weighted by its order
CLOSURES = 2  # it is a marker: the closed drawings round it

# The series of weights: the atoms by symmetry and pairing, the counterterms, 1, and then all of them for MARKED
FIRST_COUNTERTERM = 24
UNIT = 28
MARKED_WEIGHTS = 29

# Why a thread cannot go on
NEEDS_SHAPE, NEEDS_MOVES, NEEDS_CLOSURES, TOO_MANY_TERMS, LONG_KEY, LARGE_COUNT = range(1, 7)

ByLeg = Annotated[Bytes, 256]
ByChord = Annotated[Words, 65]
ByFactor = Annotated[Words, MAX_FACTORS + 1]
ByDepth = Annotated[Words, MAX_DEPTH]


class Shapes(Struct):
    """By a shape's number. `legs` is 0 until it has been tabulated."""

    flip: Words
    swap: Words
    holes: Words
    legs: Words
    order: Words
    orbits: Words  # of legs
    counterterm: Words  # the weight of those that leg 0 can meet,
    copies: Words  # and their number
    middle: Words  # the weight of one that can stand in the middle of an edge, or 0
    # Where these start in `maps`:
    sigma: Words
    orbit: Words  # each leg's
    phase: Words  # the power of sigma that takes its orbit's first leg to it
    firsts: Words  # each orbit's first leg
    folded: Words  # the leg of hole 0 that each leg is an image of
    odd: Words  # 1 for the legs of the odd holes of an even number
    # Rows of `Views`:
    forward: Words  # from here on, one from each orbit's first leg
    least: Words  # from here on, those with the least turn,
    min_end: Words  # and up to here


class Views(Struct):
    shape: Words
    members: Words  # in `maps`: the legs in their new order
    places: Words  # in `maps`: each leg's new number


class Moves(Struct):
    """An orbit of vertices with a pairing, glued to a shape. Its legs are the free ones."""

    weight: Words
    vertices: Words
    cheapest: Words  # the least order of each
    needed_mate: Words
    arc_start: Words
    arc_end: Words
    legs: Words
    orbits: Words
    first_split: Words
    splits: Words
    together: Words  # in `sets`, by orbit and leg: the splits that have that leg in one block with the orbit's first
    # Where these start in `maps`:
    through: Words
    sigma: Words
    firsts: Words
    length: Words  # of each leg's orbit
    opposite: Words  # the leg half-way round it, or NONE


class SplitRows(Struct):
    first_block: Words
    end_block: Words
    euler_bound: Words


class Blocks(Struct):
    """Bare edges, which weigh 1, are left out."""

    shape: Words
    copies: Words
    members: Words  # as in a view
    places: Words


class Catalogue(Struct):
    """What depends on shapes alone."""

    shapes: Shapes
    views: Views
    moves: Moves
    splits: SplitRows
    blocks: Blocks
    first_move: Words  # by 2 * shape, plus 1 for its closures as a marker
    end_move: Words  # -1 until they have been tabulated
    maps: Bytes
    sets: Words


class Memo(Struct):
    """What the threads share, and change."""

    slots: Words
    capacity: int
    width: int  # the coefficients that are kept of a polynomial in the weight of a loop: 1 for knots
    words: Words  # the polynomials
    max_words: int  # these two limits are for the shelf
    max_entries: int
    orders: int
    weights: Words  # by series, order and power of the loop's weight
    weight_lengths: Words  # by series and order
    questions: Words  # the two words of each one's key
    question_count: int
    stages_left: int  # how many orders higher these questions will at last be asked
    second_rule: int
    halt: Annotated[Words, 8]  # its first word ends a round. Each of these has a cache line to itself
    used: Annotated[Words, 16]  # of `words`, and on the shelf then of entries


class Workspace(Struct):
    """One thread's own."""

    catalogue: Catalogue
    memo: Memo
    shelf: Memo
    member: int
    trouble: int
    wanted_shape: int
    stored: int  # coefficients that it has put in the memo
    answered: int  # questions
    key: Annotated[Words, 2]

    # The state that is being expanded
    pairing: ByLeg  # seen from the leg that is peeled
    inner: ByLeg  # the pairing of the free legs
    mate: ByLeg  # that of one block
    price: Annotated[Words, 256]  # by leg: the least order at which its chord can take a splice
    folded_price: ByChord
    role: int
    order: int

    # One block, folded onto a hole. A chord is named by its lower leg, and a word is a set of chords
    chords: int
    chord_list: ByChord
    far_end: ByChord  # by leg
    over: ByChord  # by leg: the chords that pass over the gap after it
    crossing: ByChord  # by chord
    parts: ByChord
    part_of: ByChord  # by chord
    all_chords: int
    halves: int
    odd: int
    # The search for the least bound, by place in `chord_list`
    links: ByChord  # the earlier chords of other parts that it has to cross
    under: ByChord  # the earlier chords that have the special point under them
    crossings: ByChord  # those that the earlier chords force
    floor: ByChord  # no choice for the later chords leads below this
    sides_tried: ByChord
    merged: ByChord
    block_bounds: ByFactor

    # The stack of coefficients that wait for others
    depth: int
    frame_low: ByDepth
    frame_high: ByDepth
    frame_least: ByDepth
    frame_first: ByDepth  # its first term
    frame_end: ByDepth  # the end of its terms, or -1 until it has been expanded
    frame_next: ByDepth
    frame_left: ByDepth
    frame_sum: Annotated[Words, MAX_DEPTH * MAX_COEFFICIENTS]
    terms: int
    max_factors: int
    term_factors: Words  # where they start, and so where those of the term before end
    term_slack: Words
    term_loops: Words
    factor_low: Words  # of its key at order 0; for the vertex, the number of its weight
    factor_high: Words
    factor_least: Words
    factor_copies: Words
    factor_stride: Words  # 2 if every other order is empty

    # The product of one term, by factor
    extra: ByFactor  # its order, above its least
    spare: ByFactor  # the slack that the earlier factors have left
    partial_length: ByFactor
    partial: Annotated[Words, (MAX_FACTORS + 1) * MAX_COEFFICIENTS]  # the product of the earlier factors
    term_sum: Annotated[Words, MAX_COEFFICIENTS]
    missing_factor: int
    missing_order: int
