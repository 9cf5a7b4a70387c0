"""Vectors of small signed integers, as generic LLVM vectors, which every processor serves with what it has.

`& | ^ + - * ~` and the comparisons work element by element, and an int on the right stands for itself in every
element. A comparison gives all ones or all zeros in each. Sums and products wrap. A function that takes a vector is
compiled for each kind that it is given, and `like` is any vector of the kind that is wanted.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import intrinsic, models, register_model

Vector = Any
_I1, _I32, _I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


class _Kind(types.Type):
    def __init__(self, bits: int, length: int) -> None:
        self.bits, self.length = bits, length
        super().__init__(f"Simd({length} x {bits})")

    def of(self, bits: int) -> Any:
        return ir.VectorType(ir.IntType(bits), self.length)


@register_model(_Kind)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Kind) -> None:
        super().__init__(manager, kind, kind.of(kind.bits))


def _resized(builder: Any, value: Any, bits: int, target: Any) -> Any:
    width = getattr(value.type, "element", value.type).width
    return value if width == bits else (builder.trunc if width > bits else builder.zext)(value, target)


def _spread(builder: Any, kind: _Kind, value: Any) -> Any:
    """A vector as it is, or a number in every element."""
    if isinstance(value.type, ir.VectorType):
        return value
    nothing = ir.Constant(kind.of(kind.bits), ir.Undefined)
    first = builder.insert_element(nothing, _resized(builder, value, kind.bits, ir.IntType(kind.bits)), _I32(0))
    return builder.shuffle_vector(first, nothing, ir.Constant(kind.of(32), None))


def _call(builder: Any, name: str, result: Any, vector: Any) -> Any:
    name = f"llvm.{name}.v{vector.type.count}i{vector.type.element.width}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [vector.type]), name), [vector]
    )


def _define(function: Callable[..., Any], emit: Callable[..., Any], arity: int = 2) -> None:
    @templates.infer_global(function)
    class Typing(templates.AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if isinstance(args[0], _Kind):
                return args[0](*(kind if isinstance(kind, _Kind) else types.int64 for kind in args))
            return None

    @imputils.lower_builtin(function, *(_Kind, types.Any)[:arity])
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(_spread(builder, signature.return_type, value) for value in args))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(sign, a, b), a.type)


for _name in ("and_", "or_", "xor", "add", "sub", "mul"):
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _name))
    _define(getattr(operator, "i" + _name.rstrip("_")), getattr(ir.IRBuilder, _name))
for _name, _sign in (("eq", "=="), ("ne", "!="), ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _comparison(_sign))
_define(operator.invert, ir.IRBuilder.not_, arity=1)
_define(operator.neg, ir.IRBuilder.neg, arity=1)


def _counting(bits: int, length: int) -> Callable[[], Vector]:
    kind = _Kind(bits, length)
    return intrinsic(lambda typer: (kind(), lambda *_: ir.Constant(kind.of(bits), list(range(length)))))


short_places = _counting(16, 32)  # 0, 1, ... 31, in 16 bits each
long_places = _counting(32, 48)  # 0, 1, ... 47, in 32 bits each


@intrinsic
def length_of(typer: Any, like: Any) -> Any:
    return types.int64(like), lambda *_: _I64(like.length)


def _pointer(builder: Any, kind: _Kind, bits: int, array: Any, at: Any) -> Any:
    element = builder.gep(builder.bitcast(array, ir.IntType(bits).as_pointer()), [at])
    return builder.bitcast(element, kind.of(bits).as_pointer())


@intrinsic
def load(typer: Any, like: Any, array: Any, at: Any) -> Any:
    """The elements of a struct's array from `at` on, widened or cut to fit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_pointer(builder, like, 8 * array.element.itemsize, args[1], args[2]), align=1)
        return _resized(builder, value, like.bits, like.of(like.bits))

    return like(like, array, types.int64), generate


@intrinsic
def store(typer: Any, array: Any, at: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        bits = 8 * array.element.itemsize
        value = _resized(builder, args[2], bits, vector.of(bits))
        builder.store(value, _pointer(builder, vector, bits, args[0], args[1]), align=1)

    return types.none(array, types.int64, vector), generate


def _is_set(builder: Any, condition: Any) -> Any:
    return builder.icmp_signed("<", condition, ir.Constant(condition.type, None))


@intrinsic
def where(typer: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` in each element, for the result of a comparison. Either may be an int."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_is_set(builder, args[0]), *(_spread(builder, condition, value) for value in args[1:]))

    return condition(condition, *(kind if isinstance(kind, _Kind) else types.int64 for kind in (a, b))), generate


@intrinsic
def as_set(typer: Any, condition: Any) -> Any:
    """The places at which a comparison holds, as bits: as_set(places < 3) is 0b111."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(_is_set(builder, args[0]), ir.IntType(condition.length)), _I64)

    return types.int64(condition), generate


@intrinsic
def popcounts(typer: Any, vector: Any) -> Any:
    return vector(vector), lambda context, builder, signature, args: _call(builder, "ctpop", args[0].type, args[0])


@intrinsic
def smallest(typer: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(_call(builder, "vector.reduce.smin", args[0].type.element, args[0]), _I64)

    return types.int64(vector), generate


@intrinsic
def reverse(typer: Any, vector: Any) -> Any:
    order = ir.Constant(vector.of(32), list(range(vector.length))[::-1])
    return vector(vector), lambda context, builder, signature, args: builder.shuffle_vector(args[0], args[0], order)
