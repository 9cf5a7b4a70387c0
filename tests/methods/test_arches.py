"""These tests compare the arches kernel with the oracle, on single states of every size."""

import collections

import numba
import oracle
from hypothesis import example, given
from hypothesis import strategies as st

from hybrid.interface.method import MODULI
from hybrid.interface.problem import Problem
from hybrid.interface.records import Workspace, new_records
from hybrid.interface.weights import add, multiply
from hybrid.methods.arches.bounds import MAX_VERTICES
from hybrid.methods.arches.keys import Code, pack, unpack
from hybrid.methods.arches.method import Arches
from hybrid.methods.arches.mover import Spent
from hybrid.methods.arches.moves import make_children
from hybrid.methods.arches.state import HEAD, TAIL, State, decode
from hybrid.methods.arches.symmetry import AS_DRAWN, FIRST_ROUTE, SECOND_ROUTE, encode
from hybrid.system.mapping import Mappings

jit = numba.njit(_nrt=False)
WORD = 2**64
seeds = st.randoms(use_true_random=True)


def signed(word):
    return (word + WORD // 2) % WORD - WORD // 2


@jit
def through_a_key(state, tree, closes, tail, arches, header_bits, rule):
    code, _ = unpack(pack(Code(tree, closes, tail), arches, header_bits), arches, header_bits)
    decode(code, arches, state)
    return encode(state, HEAD, TAIL, state.ends, rule)


@jit
def moves_of(mover, tree, closes, tail, arches):
    return make_children(mover, Code(tree, closes, tail), arches, Spent(arches, 0))


@jit
def arithmetic(a, b, column):
    return add(a, b, column), multiply(a, b, column)


def recode(state, rule, header_bits=7):
    code = through_a_key(State(), *map(signed, oracle.code(state)), oracle.arches(state), header_bits, rule)
    return tuple(word % WORD for word in code)


@given(seeds, st.one_of(st.just(MAX_VERTICES), st.integers(0, MAX_VERTICES)), st.integers(7, 13))
def test_a_key_round_trips_with_up_to_32_arches(rng, arches, header_bits):
    state = oracle.random_state(rng, arches)
    assert recode(state, AS_DRAWN, header_bits) == oracle.code(state)


@given(seeds, st.integers(0, MAX_VERTICES), st.sampled_from([FIRST_ROUTE, SECOND_ROUTE]))
def test_mirror_image_and_reversal_have_one_code(rng, arches, rule):
    state = oracle.random_state(rng, arches)
    mirror = tuple(region[:1] + region[:0:-1] for region in state)
    swapped = [tuple({"head": "tail", "tail": "head"}.get(end, end) for end in region) for region in state]
    home = next(region for region in swapped if "head" in region)
    at = home.index("head")
    reverse = (home[at:] + home[:at], *(region for region in swapped if region is not home))
    assert recode(state, rule) == recode(mirror, rule) == recode(reverse, rule)


@given(seeds, st.one_of(st.integers(30, MAX_VERTICES), st.integers(0, MAX_VERTICES)))
def test_children_are_the_oracles(rng, arches):
    method, mappings = Arches(Problem("curves", MAX_VERTICES, MAX_VERTICES, "none")), Mappings()
    out, rules = new_records(method.max_records, 1, mappings), method.rules(1024, mappings)
    rules.attach(workspace := Workspace(out=out))
    mover = rules.movers[workspace]
    mover.weight[0] = 1
    state = oracle.random_state(rng, arches)
    expected = collections.Counter()
    for move, child in oracle.children(state):
        if move == "join" or arches < MAX_VERTICES:
            (tree, closes, tail), m = oracle.code(child), oracle.arches(child)
            key = (closes << 2 * m | tree) << method.bounds.header_bits | (move == "touch") << 7 | tail + 1
            expected[key, method.bounds.partitions.index((arches + (move != "join"), m))] += 1
    assert moves_of(mover, *map(signed, oracle.code(state)), arches) == expected.total()
    found = collections.Counter()
    for low, high, tag, weight in out.rows[: out.count].tolist():
        found[low % WORD | high % WORD << 64 | (tag & 0xFFFF) << 128, tag >> 16] += weight
    assert found == expected


@given(st.integers(-5, WORD), st.integers(-5, WORD), st.integers(0, len(MODULI) - 1))
@example(-1, -1, 1)
@example(-1, 1, 3)
@example(2**62, 2**62, 0)
def test_weights_follow_their_moduli(a, b, column):
    modulus = MODULI[column]
    a, b = a % modulus, b % modulus
    assert [word % WORD for word in arithmetic(signed(a), signed(b), column)] == [(a + b) % modulus, a * b % modulus]
