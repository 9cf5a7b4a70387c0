"""This module defines vectors of 32 bytes, which hold a whole permutation in one register.

They have the operators of `vectors.py`. The code is generic LLVM: `picked` becomes one instruction with AVX-512, and a
few with AVX2.
"""

from typing import Any

from hybrid.jit.decorators import inline
from hybrid.jit.emitting import constant, integer, intrinsic, ir, kinds, types
from hybrid.jit.vectors import Vector

BYTES = 32


@intrinsic
def byte_places(typer: Any) -> Any:
    """Return the vector 0, 1, ... 31."""
    kind = kinds.Simd(8, BYTES)
    return kind(), lambda *_: ir.Constant(kind.of(8), list(range(BYTES)))


@intrinsic
def bytes_at(typer: Any, address: Any) -> Any:
    kind = kinds.Simd(8, BYTES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return kinds.load(builder, builder.inttoptr(args[0], kind.of(8).as_pointer()))

    return kind(types.int64), generate


@intrinsic
def put_bytes(typer: Any, address: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kinds.store(builder, args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))

    return types.none(types.int64, vector), generate


@intrinsic
def _picked(typer: Any, vector: Any, places: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(args[0].type, ir.Undefined)
        for place in range(BYTES):
            source = builder.zext(builder.extract_element(args[1], constant(place)), integer(64))
            result = builder.insert_element(result, builder.extract_element(args[0], source), constant(place))
        return result

    return vector(vector, places), generate


@inline
def picked(vector: Vector, places: Vector) -> Vector:
    """Return [vector[place] for place in places], with the places taken modulo 32."""
    return _picked(vector, places & (BYTES - 1))


@intrinsic
def byte_of(typer: Any, vector: Any, place: Any) -> Any:
    """Return vector[place]. The place must not be negative."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.extract_element(args[0], args[1]), integer(64))

    return types.int64(vector, types.int64), generate


@intrinsic
def word_of(typer: Any, vector: Any, number: Any) -> Any:
    """Return one of the vector's four 64-bit words."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.bitcast(args[0], ir.VectorType(integer(64), BYTES // 8)), args[1])

    return types.int64(vector, types.int64), generate


@intrinsic
def sums_before(typer: Any, vector: Any) -> Any:
    """Return the prefix sums [sum(vector[:place]) for place in range(32)], in five doubling steps."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def moved_up(value: Any, by: int) -> Any:
            sources = [place - by if place >= by else BYTES for place in range(BYTES)]
            return builder.shuffle_vector(value, ir.Constant(value.type, None), ir.Constant(vector.of(32), sources))

        sums = moved_up(args[0], 1)
        for by in (1, 2, 4, 8, 16):
            sums = builder.add(sums, moved_up(sums, by))
        return sums

    return vector(vector), generate
