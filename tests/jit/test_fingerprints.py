"""Stale machine code would miscount, so whatever a kernel is made from must be a part of its name."""

import pytest

from hybrid.jit.loading import module_from_source

SOURCE = """
import enum, types
from typing import Annotated, NamedTuple
import numpy as np
from hybrid.jit.decorators import inline
from hybrid.jit.decorators import kernel
from hybrid.jit.decorators import outline
from hybrid.jit.intrinsics import popcount as counted
from hybrid.jit.structs import Bytes
from hybrid.jit.structs import Halves
from hybrid.jit.structs import Struct
from hybrid.jit.vectors import short_places as places

LIMIT, UNUSED = 100, 200
WAYS = ((1, 2), (3, 4))
TABLE = np.array([5, 6])
elsewhere = types.ModuleType("elsewhere")
elsewhere.DEPTH = 7

class Colour(enum.IntEnum):
    RED = 8

class Pair(NamedTuple):
    left: int
    right: int

class Inner(Struct):
    marks: Annotated[Bytes, 16]
    size: int

class Outer(Struct):
    inner: Inner

def adder(amount):
    return inline(lambda number: number + amount)

add = adder(9)

@inline
def deepest(number, scale=10):
    return scale * number % LIMIT + WAYS[0][1] + TABLE[1] + elsewhere.DEPTH + Colour.RED

@inline
def middle(number):
    "Add it up."
    places()
    return add(deepest(counted(Pair(number, 0).left)))  # a remark

@kernel
def whole(outer: Outer) -> int:
    return middle(outer.inner.size)
"""


def key(old="", new=""):
    assert old in SOURCE
    return module_from_source(SOURCE.replace(old, new)).whole.key


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("100", "101"),
        ("(1, 2)", "(1, 0)"),
        ("[5, 6]", "[5, 0]"),
        ("[5, 6]", "[5, 6], np.uint64"),
        ("DEPTH = 7", "DEPTH = 0"),
        ("RED = 8", "RED = 0"),
        ("adder(9)", "adder(0)"),
        ("scale=10", "scale=11"),
        ("number % LIMIT", "number // LIMIT"),
        ("left: int\n    right", "right: int\n    left"),
        ("Bytes, 16", "Bytes, 24"),
        ("Bytes, 16", "Halves, 4"),
        ("popcount as", "lowest_bit as"),
        ("short_places as", "long_places as"),
        ("@inline\ndef middle", "@outline\ndef middle"),
    ],
)
def test_a_change_to_anything_that_it_uses_renames_a_kernel(old, new):
    assert key(old, new) != key()


@pytest.mark.parametrize(
    ("old", "new"), [("200", "201"), ("a remark", "another"), ("Add it up", "Sum it"), ("\n\n", "\n\n\n")]
)
def test_no_other_change_does(old, new):
    assert key(old, new) == key()
