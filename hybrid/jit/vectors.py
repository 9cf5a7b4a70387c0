"""This module defines vectors of small signed integers. They are generic LLVM vectors, so they run on any processor.

`& | ^ + - * ~` and the comparisons work element by element, and an int on the right stands for itself in every
element. A comparison gives all ones or all zeros in each. Sums and products wrap. A function that takes a vector is
compiled for each kind that it is given, and `like` is any vector of the kind that is wanted.
"""

from collections.abc import Callable
from typing import Any

from hybrid.jit.emitting import cgutils, constant, integer, intrinsic, ir, kinds, types

Vector = Any


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    name = f"llvm.{name}.v{vector.type.count}i{vector.type.element.width}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [vector.type]), name), [vector]
    )


def _counting(bits: int, length: int) -> Callable[[], Vector]:
    def places(typer: Any) -> Any:
        kind = kinds.Simd(bits, length)
        return kind(), lambda *_: ir.Constant(kind.of(bits), list(range(length)))

    return intrinsic(places)


short_places = _counting(16, 32)  # This returns 0, 1, ... 31, in 16 bits each.
long_places = _counting(32, 48)  # This returns 0, 1, ... 47, in 32 bits each.


@intrinsic
def length_of(typer: Any, like: Any) -> Any:
    return types.int64(like), lambda *_: constant(like.length)


def _pointer(builder: Any, kind: Any, bits: int, array: Any, at: Any) -> Any:
    element = builder.gep(builder.bitcast(array, ir.IntType(bits).as_pointer()), [at])
    return builder.bitcast(element, kind.of(bits).as_pointer())


@intrinsic
def load(typer: Any, like: Any, array: Any, at: Any) -> Any:
    """Load the elements of a struct's array from `at` on, widened or truncated to fit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = kinds.load(builder, _pointer(builder, like, 8 * array.element.itemsize, args[1], args[2]))
        return kinds.resized(builder, value, like.bits, like.of(like.bits))

    return like(like, array, types.int64), generate


@intrinsic
def store(typer: Any, array: Any, at: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        bits = 8 * array.element.itemsize
        value = kinds.resized(builder, args[2], bits, vector.of(bits))
        kinds.store(builder, value, _pointer(builder, vector, bits, args[0], args[1]))

    return types.none(array, types.int64, vector), generate


def _is_set(builder: Any, condition: Any) -> Any:
    return builder.icmp_signed("<", condition, ir.Constant(condition.type, None))


@intrinsic
def where(typer: Any, condition: Any, a: Any, b: Any) -> Any:
    """Compute `a if condition else b` in each element. The condition is a comparison, and a and b may be ints."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            _is_set(builder, args[0]), *(kinds.spread(builder, condition, value) for value in args[1:])
        )

    return condition(condition, *(kind if isinstance(kind, kinds.Simd) else types.int64 for kind in (a, b))), generate


@intrinsic
def as_set(typer: Any, condition: Any) -> Any:
    """Return the places at which a comparison holds, as bits: as_set(places < 3) is 0b111."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(_is_set(builder, args[0]), ir.IntType(condition.length)), integer(64))

    return types.int64(condition), generate


@intrinsic
def popcounts(typer: Any, vector: Any) -> Any:
    return vector(vector), lambda context, builder, signature, args: _call(builder, "ctpop", args[0].type, args[0])


@intrinsic
def smallest(typer: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(_call(builder, "vector.reduce.smin", args[0].type.element, args[0]), integer(64))

    return types.int64(vector), generate


@intrinsic
def reverse(typer: Any, vector: Any) -> Any:
    order = ir.Constant(vector.of(32), list(range(vector.length))[::-1])
    return vector(vector), lambda context, builder, signature, args: builder.shuffle_vector(args[0], args[0], order)
