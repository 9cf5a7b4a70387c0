"""This module defines the structs that the recursion's kernels read and write. Tables are stored by columns.

A *state* is a shape with a pairing of its legs that sigma preserves. A *term* of its equation is a product of
*factors*: first the weight of the peeled vertex, and then one block from each orbit of blocks.
"""

from typing import Annotated

from hybrid.jit.structs import Bytes, Struct, Words

HIGHEST = 42  # Up to this order, a leg's number fits in a byte and a state fits in two words.
NONE = 255  # This stands for no leg.
MAX_COEFFICIENTS = HIGHEST // 2 + 1  # A polynomial in the weight of a loop has at most this many coefficients.
MAX_FACTORS = 16  # A term has at most this many factors.
MAX_DEPTH = HIGHEST + 3  # Each level of the recursion uses a vertex, except the level of a marker.

# A *role* says what is counted for a state.
DRAWINGS = 0  # This counts its drawings.
MARKED = 1  # This counts its drawings, with the vertex at leg 0 weighted by its order.
CLOSURES = 2  # The state is a marker, and this counts the closed drawings around it.

# The series of weights are numbered in this order: the atoms by symmetry and pairing, the counterterms, and the
# constant 1. The same list then follows again for the role MARKED.
FIRST_COUNTERTERM = 24
UNIT = 28
MARKED_WEIGHTS = 29

# These faults say why a thread cannot continue.
NEEDS_SHAPE, NEEDS_MOVES, NEEDS_CLOSURES, TOO_MANY_TERMS, LONG_KEY, LARGE_COUNT = range(1, 7)

ByLeg = Annotated[Bytes, 256]
ByChord = Annotated[Words, 65]
ByFactor = Annotated[Words, MAX_FACTORS + 1]
ByDepth = Annotated[Words, MAX_DEPTH]


class Shapes(Struct):
    """This table has one row for each shape's number. `legs` is 0 until the shape has been tabulated."""

    flip: Words
    swap: Words
    holes: Words
    legs: Words
    order: Words
    orbits: Words  # The legs form this many orbits.
    counterterm: Words  # The counterterms that leg 0 can meet have the weight with this number.
    copies: Words  # There are this many of those counterterms.
    middle: Words  # This numbers the weight of a counterterm in the middle of an edge, or is 0 if there is none.
    # Each of the next columns gives the start of a list in `maps`.
    sigma: Words
    orbit: Words  # The list has each leg's orbit.
    phase: Words  # The list has the power of sigma that takes the first leg of the orbit to each leg.
    firsts: Words  # The list has each orbit's first leg.
    folded: Words  # The list has the leg of hole 0 of which each leg is an image.
    odd: Words  # The list has 1 for the legs of odd-numbered holes, if the number of holes is even.
    # The next columns give rows of `Views`.
    forward: Words  # The forward views from each orbit's first leg start here.
    min_first: Words  # The views with the least turn start here.
    min_end: Words  # The views with the least turn end here.


class Views(Struct):
    shape: Words
    members: Words  # This list in `maps` has the legs in their new order.
    places: Words  # This list in `maps` has each leg's new number.


class Moves(Struct):
    """A move is an orbit of vertices with a pairing, glued to a shape. Its legs are the free legs of the gluing."""

    weight: Words
    vertices: Words
    cheapest: Words  # Each vertex has at least this order.
    needed_mate: Words
    arc_start: Words
    arc_end: Words
    legs: Words
    orbits: Words
    first_split: Words
    splits: Words
    # This table in `sets` has, by orbit and leg, the splits that put the leg in one block with the orbit's first leg.
    together: Words
    # Each of the next columns gives the start of a list in `maps`.
    through: Words
    sigma: Words
    firsts: Words
    length: Words  # The list has the length of each leg's orbit.
    opposite: Words  # The list has the leg half-way round each leg's orbit, or NONE.


class SplitRows(Struct):
    first_block: Words
    end_block: Words
    euler_bound: Words


class Blocks(Struct):
    """This table lists the blocks of all splits, except bare edges, whose weight is 1."""

    shape: Words
    copies: Words
    members: Words  # `members` and `places` are as in `Views`.
    places: Words


class Catalogue(Struct):
    """The catalogue holds everything that depends only on shapes."""

    shapes: Shapes
    views: Views
    moves: Moves
    splits: SplitRows
    blocks: Blocks
    first_move: Words  # The index is 2 * shape, plus 1 for the shape's closures as a marker.
    end_move: Words  # This is -1 until the moves have been tabulated.
    maps: Bytes
    sets: Words


class Memo(Struct):
    """All threads share and change this struct. The term cache is a second instance of it."""

    slots: Words
    capacity: int
    width: int  # This many coefficients of a polynomial in the weight of a loop are kept. For knots it is 1.
    words: Words  # This holds the polynomials.
    max_words: int  # Only the term cache uses these two limits.
    max_entries: int
    orders: int
    weights: Words  # The index is the series, the order, and the power of the loop's weight.
    weight_lengths: Words  # The index is the series and the order.
    queries: Words  # This holds the two words of each query's key.
    query_count: int
    stages_left: int  # The last stage will ask the same queries this many orders higher.
    second_rule: int
    halt: Annotated[Words, 8]  # Setting the first word ends a round. The padding gives it a cache line of its own.
    # The first word counts the `words` in use. In the term cache, the second counts entries.
    used: Annotated[Words, 16]


class Workspace(Struct):
    """Each thread has a workspace of its own."""

    catalogue: Catalogue
    memo: Memo
    term_cache: Memo
    member: int
    fault: int
    wanted_shape: int
    stored: int  # The thread has put this many coefficients in the memo.
    answered: int  # The thread has started on this many queries.
    key: Annotated[Words, 2]

    # These fields describe the state that is being expanded.
    pairing: ByLeg  # This is its pairing, seen from the peeled leg.
    inner: ByLeg  # This is the pairing of the free legs.
    mate: ByLeg  # This is the pairing of one block.
    price: Annotated[Words, 256]  # For each leg, this is the least order at which its chord can take a splice.
    folded_price: ByChord
    role: int
    order: int

    # These fields describe one block, folded onto a hole. A chord is named by its lower leg, and a word is a set of
    # chords.
    chords: int
    chord_list: ByChord
    far_end: ByChord  # This gives each leg's mate after folding.
    over: ByChord  # For each leg, these chords pass over the gap after it.
    crossing: ByChord  # For each chord, these chords interleave with it.
    parts: ByChord
    part_of: ByChord  # This gives each chord's part.
    all_chords: int
    halves: int
    odd: int
    # The search for the lower bound indexes these fields by a chord's place in `chord_list`.
    links: ByChord  # The chord must cross these earlier chords of other parts.
    under: ByChord  # The special point lies under these earlier chords.
    crossings: ByChord  # The earlier chords force this many crossings.
    floor: ByChord  # No choice for the later chords gives fewer crossings than this.
    sides_tried: ByChord
    merged: ByChord
    block_bounds: ByFactor

    # These fields are the stack of coefficients that wait for others.
    depth: int
    frame_low: ByDepth
    frame_high: ByDepth
    frame_bound: ByDepth
    frame_first: ByDepth  # The frame's terms start here.
    frame_end: ByDepth  # The frame's terms end here. This is -1 until the frame has been expanded.
    frame_next: ByDepth
    frame_left: ByDepth
    frame_sum: Annotated[Words, MAX_DEPTH * MAX_COEFFICIENTS]
    terms: int
    max_factors: int
    term_factors: Words  # Each term's factors start here, which is where those of the previous term end.
    term_slack: Words
    term_loops: Words
    factor_low: Words  # This is the low word of a block's key at order 0, or the number of a vertex's weight.
    factor_high: Words
    factor_bound: Words
    factor_copies: Words
    factor_stride: Words  # This is 2 if every second order is zero, and otherwise 1.

    # These fields hold the product of one term, with one entry for each factor.
    extra: ByFactor  # The factor's order exceeds its lower bound by this much.
    spare: ByFactor  # The earlier factors have left this much slack.
    partial_length: ByFactor
    partial: Annotated[Words, (MAX_FACTORS + 1) * MAX_COEFFICIENTS]  # This is the product of the earlier factors.
    term_sum: Annotated[Words, MAX_COEFFICIENTS]
    missing_factor: int
    missing_order: int
