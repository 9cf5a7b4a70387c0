"""This module defines the machine operations that numba lacks. They work on int64, and run on any processor."""

from collections.abc import Callable
from typing import Any

from hybrid.jit.emitting import cgutils, constant, has_feature, integer, intrinsic, ir, kinds, types


def _operation(emit: Callable[..., Any]) -> Callable[..., int]:
    """Make an intrinsic from a function that takes an LLVM builder and one to three values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *args) or constant(0)

    def typed() -> Any:
        return types.int64(*[types.int64] * arity), generate

    arity = emit.__code__.co_argcount - 1
    typers: dict[int, Callable[..., Any]] = {
        1: lambda _, a: typed(),
        2: lambda _, a, b: typed(),
        3: lambda _, a, b, c: typed(),
    }
    typer = typers[arity]
    typer.__name__ = emit.__name__
    return intrinsic(typer)


@_operation
def shift_right(builder: Any, word: Any, bits: Any) -> Any:
    """Shift right by 0 to 63 bits, filling with zeros: shift_right(-1, 60) is 15."""
    return builder.lshr(word, bits)


@_operation
def popcount(builder: Any, word: Any) -> Any:
    """Count the set bits: popcount(0b1011) is 3."""
    return builder.ctpop(word)


@_operation
def lowest_bit(builder: Any, word: Any) -> Any:
    """Return the position of the lowest set bit: lowest_bit(0b1100) is 2."""
    return builder.cttz(word, constant(0, 1))


@_operation
def bit_length(builder: Any, word: Any) -> Any:
    """Return `int.bit_length` of the word, read as unsigned: bit_length(0b1100) is 4."""
    return builder.sub(constant(64), builder.ctlz(word, constant(0, 1)))


@_operation
def nth_bit(builder: Any, word: Any, rank: Any) -> Any:
    """Keep only the set bit that has `rank` set bits below it, which must exist: nth_bit(0b11010, 1) is 0b01000."""
    if has_feature("bmi2"):
        deposit = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(integer(64), [integer(64), integer(64)]), "llvm.x86.bmi.pdep.64"
        )
        return builder.call(deposit, [builder.shl(constant(1), rank), word])
    rest = cgutils.alloca_once_value(builder, word)
    with cgutils.for_range(builder, rank):
        builder.store(builder.and_(builder.load(rest), builder.sub(builder.load(rest), constant(1))), rest)
    return builder.and_(builder.load(rest), builder.neg(builder.load(rest)))


@_operation
def wrapping_add(builder: Any, a: Any, b: Any) -> Any:
    """Add modulo 2^64. numba's own + lets LLVM assume that it never overflows."""
    return builder.add(a, b)


@_operation
def wrapping_subtract(builder: Any, a: Any, b: Any) -> Any:
    """Subtract modulo 2^64."""
    return builder.sub(a, b)


@_operation
def add_overflows(builder: Any, a: Any, b: Any) -> Any:
    """Return 1 if the sum does not fit in a signed word, and otherwise 0."""
    return builder.zext(builder.extract_value(builder.sadd_with_overflow(a, b), 1), integer(64))


@_operation
def subtract_overflows(builder: Any, a: Any, b: Any) -> Any:
    """Return 1 if the difference does not fit in a signed word, and otherwise 0."""
    return builder.zext(builder.extract_value(builder.ssub_with_overflow(a, b), 1), integer(64))


@_operation
def multiply_overflows(builder: Any, a: Any, b: Any) -> Any:
    """Return 1 if the product does not fit in a signed word, and otherwise 0."""
    return builder.zext(builder.extract_value(builder.smul_with_overflow(a, b), 1), integer(64))


@_operation
def wrapping_multiply(builder: Any, a: Any, b: Any) -> Any:
    """Return the low word of the product."""
    return builder.mul(a, b)


@_operation
def multiply_high(builder: Any, a: Any, b: Any) -> Any:
    """Return the high word of the unsigned product. multiply_high(hash, n) scales a hash to range(n)."""
    product = builder.mul(builder.zext(a, integer(128)), builder.zext(b, integer(128)))
    return builder.trunc(builder.lshr(product, constant(64, 128)), integer(64))


@_operation
def choose(builder: Any, condition: Any, a: Any, b: Any) -> Any:
    """Compute `a if condition else b` without a branch, for conditions that the processor cannot predict."""
    chosen = builder.select(builder.icmp_unsigned("!=", condition, constant(0)), a, b)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@_operation
def peek(builder: Any, address: Any) -> Any:
    """Read the word at any address, aligned or not."""
    return kinds.load(builder, builder.inttoptr(address, integer(64).as_pointer()))


@_operation
def poke(builder: Any, address: Any, word: Any) -> None:
    """Write a word at any address."""
    kinds.store(builder, word, builder.inttoptr(address, integer(64).as_pointer()))


@_operation
def peek_byte(builder: Any, address: Any) -> Any:
    return builder.zext(kinds.load(builder, builder.inttoptr(address, integer(8).as_pointer())), integer(64))


@_operation
def poke_byte(builder: Any, address: Any, byte: Any) -> None:
    kinds.store(builder, builder.trunc(byte, integer(8)), builder.inttoptr(address, integer(8).as_pointer()))


@_operation
def call(builder: Any, address: Any, context: Any) -> Any:
    """Call the `entry` at an address, passing the address of its struct."""
    kind = ir.FunctionType(integer(64), [cgutils.voidptr_t])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [builder.inttoptr(context, cgutils.voidptr_t)])


@_operation
def add_eight_residues(builder: Any, target: Any, source: Any, moduli: Any) -> None:
    """Add eight words to eight others as one vector. Each sum is reduced by its modulus, of which 0 stands for 2^64."""
    kind = ir.VectorType(integer(64), 8)
    pointers = [builder.inttoptr(address, kind.as_pointer()) for address in (target, source, moduli)]
    a, b, modulus = (kinds.load(builder, pointer) for pointer in pointers)
    total = builder.add(a, b)
    excess = builder.sub(total, modulus)
    is_negative = builder.icmp_signed("<", excess, ir.Constant(kind, None))
    kinds.store(builder, builder.select(is_negative, total, excess), pointers[0])


@_operation
def divide_halves(builder: Any, a: Any, b: Any) -> Any:
    """Divide two numbers under 2^32. Many processors do that several times faster than for whole words."""
    return builder.zext(builder.udiv(builder.trunc(a, integer(32)), builder.trunc(b, integer(32))), integer(64))


@_operation
def clear(builder: Any, address: Any, size: Any) -> None:
    """Write `size` zero bytes."""
    cgutils.memset(builder, builder.inttoptr(address, cgutils.voidptr_t), size, 0)


@_operation
def copy(builder: Any, target: Any, source: Any, size: Any) -> None:
    """Copy `size` bytes between two ranges that do not overlap."""
    to, start = (builder.inttoptr(address, cgutils.voidptr_t) for address in (target, source))
    cgutils.raw_memcpy(builder, to, start, size, 1)


@_operation
def prefetch(builder: Any, address: Any) -> None:
    """Start to fetch a cache line that will be written."""
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, integer(32), integer(32), integer(32)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(
        function, [builder.inttoptr(address, cgutils.voidptr_t), constant(1, 32), constant(3, 32), constant(1, 32)]
    )


@_operation
def fetch_add(builder: Any, address: Any, amount: Any) -> Any:
    """Add atomically, and return the old value."""
    return builder.atomic_rmw("add", builder.inttoptr(address, integer(64).as_pointer()), amount, "seq_cst")


@_operation
def exchange(builder: Any, address: Any, word: Any) -> Any:
    """Write atomically, and return the old value."""
    return builder.atomic_rmw("xchg", builder.inttoptr(address, integer(64).as_pointer()), word, "seq_cst")


@_operation
def compare_exchange(builder: Any, address: Any, expected: Any, word: Any) -> Any:
    """Write atomically if the word there is the expected one, and return the old value."""
    pair = builder.cmpxchg(builder.inttoptr(address, integer(64).as_pointer()), expected, word, "seq_cst", "seq_cst")
    return builder.extract_value(pair, 0)


@_operation
def load_acquire(builder: Any, address: Any) -> Any:
    """Read an aligned word that another thread may be writing. No later read or write moves before this one."""
    return builder.load_atomic(builder.inttoptr(address, integer(64).as_pointer()), "acquire", 8)


@_operation
def store_release(builder: Any, address: Any, word: Any) -> None:
    """Write an aligned word. A thread that sees it with `load_acquire` also sees all that this one wrote before."""
    builder.store_atomic(word, builder.inttoptr(address, integer(64).as_pointer()), "release", 8)


@_operation
def load_acquire_half(builder: Any, address: Any) -> Any:
    """Read an unsigned 32-bit number as `load_acquire` reads a word."""
    half = builder.load_atomic(builder.inttoptr(address, integer(32).as_pointer()), "acquire", 4)
    return builder.zext(half, integer(64))


@_operation
def store_release_half(builder: Any, address: Any, number: Any) -> None:
    """Write a 32-bit number as `store_release` writes a word."""
    half = builder.trunc(number, integer(32))
    builder.store_atomic(half, builder.inttoptr(address, integer(32).as_pointer()), "release", 4)


@intrinsic
def rarely(typer: Any, condition: Any) -> Any:
    """Return the condition, and tell LLVM that it is seldom true, so that the usual path keeps the registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(integer(1), [integer(1), integer(1)])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], constant(0, 1)])

    return types.boolean(types.boolean), generate
