"""Hints to the compiler. They change no result."""

from typing import Any

from hybrid.jit.emitting import cgutils, constant, integer, intrinsic, ir, types


@intrinsic
def rarely(typer: Any, condition: Any) -> Any:
    """The condition itself, for an `if` whose body is to lie out of the way, and to take no registers from the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(integer(1), [integer(1), integer(1)])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], constant(0, 1)])

    return types.boolean(types.boolean), generate
