"""Users' problems for the tests. Compiling one costs seconds, so each serves many cases, which n or CASE chooses."""

import enum
import importlib.util
import random
from types import SimpleNamespace

from support import ROOT

from hybrid import Child, Total, transfer_matrix
from hybrid.custom.magnitudes import scaled_size
from hybrid.interface.records import Records
from hybrid.interface.residues import multiply
from hybrid.jit.decorators import kernel

CASE = SimpleNamespace(starts=[], fields=[], steps=1, totals=1)  # read by the decorators' arguments alone
BY_CASE = {
    "start": lambda n: CASE.starts,
    "steps": lambda n: CASE.steps,
    "fields": lambda n, step: CASE.fields,
    "totals": lambda n: CASE.totals,
}


def set_case(starts, fields, steps=1, totals=1):
    vars(CASE).update(starts=starts, fields=fields, steps=steps, totals=totals)


def example(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return getattr(module, name)


# Seeded random problems. n is the seed, and it gives the fields' widths, ends and strides, and every move.


def scrambled(a, b):
    mixed = (a % 1_000_003 * 48_271 + b % 999_983 * 16_807 + 11) % 2_147_483_647
    return mixed * mixed // 1024 % 2_147_483_647


def layout(n, step, number):
    """The least value, the stride and the bits of a field. Keys have 3 to 144 bits."""
    chance = scrambled(scrambled(n, step), number)
    return chance % 2001 - 1000, 1 + chance // 7 % 3, 48 if n % 5 == 0 else 1 + chance // 11 % (3, 48)[n % 2]


def random_field(n, step, number):
    least, stride, bits = layout(n, step, number)
    values = range(least, least + (stride << bits), stride)
    return values[::-1] if number == 1 else values


def random_value(n, step, number, chance):
    """One of five, from end to end of the field, so that states merge."""
    least, stride, bits = layout(n, step, number)
    return least + stride * (((1 << bits) - 1) * (chance % 5) // 4)


def random_state(n, step, chance):
    return tuple(random_value(n, step, number, scrambled(chance, number)) for number in range(3))


def random_starts(n):
    chance = random.Random(n)
    for _ in range(4):
        step = chance.randrange(2)
        yield Child(random_state(n, step, chance.randrange(999)), weight=chance.randrange(-(2**20), 2**20), step=step)


@transfer_matrix(
    start=random_starts,
    steps=lambda n: 9,
    fields=lambda n, step: [random_field(n, step, number) for number in range(3)],
    totals=lambda n: 4,
)
def at_random(n, step, a, b, c):
    chance = scrambled(scrambled(scrambled(n + step, a), b), c)
    for _ in range(2 + chance % 4):
        chance = scrambled(chance, 5)
        weight = chance % (2 << (3 * (n % 8))) - (n % 3 > 0) * (1 << (3 * (n % 8)))
        later = step + 1 + (chance % 7 == 0) * (chance % 3)
        yield Child(random_state(n, later, chance), weight=weight, step=later)
        yield Total(chance // 13 % 4, weight=chance % 5 - 1)


# Arithmetic, on numbers at the edges of a word.

EDGES = (0, 1, 2, 3, 7, 31, 62, 63, 64, 65, 2**31, 3_037_000_500, 2**62 - 1, 2**62, 2**63 - 1)
EDGES += (*(-number for number in EDGES[1:]), -(2**63))
OPERATIONS = 15


def operation(number, a, b):
    if number < 4:
        return a + b if number == 0 else a - b if number == 1 else a * b if number == 2 else a // b
    if number < 8:
        return a % b if number == 4 else a << b if number == 5 else a >> b if number == 6 else a**b
    if number < 11:
        return -a if number == 8 else abs(a) if number == 9 else (~a & b) ^ (a | 5)
    if number < 13:
        return a.bit_length() + 100 * b.bit_count() if number == 11 else min(a, b) // 2 - max(a, b, 3) // 4
    return (a < b) + (a <= b) * 2 - (a > b > 0) * 4 + ~(a != b) if number == 13 else (a and b) or (not a)


@transfer_matrix(**BY_CASE)
def arithmetic(n, step, number, first, second):
    yield Total(first * len(EDGES) + second, weight=operation(number, EDGES[first], EDGES[second]))


# The rest of the language.


class Side(enum.IntEnum):
    LEFT, RIGHT = -1, 1


UNEVEN = ((1, 2), (3,), (), (4, 5, 6))
WEIGHTED = [((1, 0), 2), ((0, -1), 3)]
LONG = [(k, k * k) for k in range(40)]
DEBUG = False


def both(pair, scale=3, *rest):
    return (pair[0] * scale, sum(rest)), pair[-1]


def features(x, y):
    """Each `yield` tries one thing."""
    if DEBUG:
        print(x, y)
    x, y = y, x + y
    (p, q), r = both((x, y))
    first, *others = both((y, x), 2, 5, x)[0] + (7,) * 2
    yield Total(0, weight=p + 10 * q + 100 * r + first * others[0] + len(others))
    yield Total(1, weight=((x, y) < (y, 2)) + 2 * ((x, 1) == (y, 1)) + 4 * ((x,) >= (x, y)) + 8 * ([x] == (x,)))
    yield Total(2, weight=min((x, y), (y, x))[1] + 10 * max([(x % 3, y), (y % 3, x)])[1] + 100 * (x, y, 4)[y % 3 - 3])
    yield Total(3, weight=sum(k * x for k in UNEVEN[y % 4] if k != 5) + (x in UNEVEN[-1]) + (y not in {1, 2}))
    for at, ((dx, dy), weight) in enumerate(WEIGHTED, x):
        yield Total(4, weight=at * (dx + y * dy) * weight + LONG[x][1] + Side.LEFT)
    for k in reversed(range(x, y, 2 if x > 0 else -1)):
        if k % 3 == 0:
            continue
        if k == 4:
            break
        last = k
        yield Total(5, weight=last)
    else:
        yield Total(6, weight=any(12 // (y - k) for k in range(y + 1) if y) + 2 * all(k < x for k in (y, 0)))
    yield Total(6, weight=(x in range(2**40)) + 2 * (x in range(y, -3, -2)) + 4 * (y not in range(x, 9, 3)))
    low, middle, high = sorted((x, y, 1))
    while low < high:
        low += 2
        if low == middle:
            break
    else:
        low = divmod(low, -3)[0]
    yield Total(7, weight=low + 10 * sum(a * b for a, b in zip((x, y, 3)[::-1], range(y), strict=False)))
    yield from (Total(8, weight=x * k + j) for k in range(3) for j in range(k) for x in (j, y))
    yield Total(9, weight=x) if () or x > y else Total(9, weight=pow(y, 2) + int(x > 0) + bool(y))


@transfer_matrix(**BY_CASE)
def language(n, step, x, y):
    yield from features(x, y)


# These cases make mistakes, or reach extremes of size.

OUTSIDE, TOTAL, EARLY, DIVIDES, INDEX, UNBOUND, ASSERTS, RAISES, UNPACKS, EMPTY, NONE, ENDLESS = range(12)
GROWS, HEADROOM, CANCELS, AT_SIZE = range(12, 16)


def sometimes(x):
    if x > 5:
        return x
    return None


@transfer_matrix(**BY_CASE)
def by_kind(n, step, kind, x):
    if kind == OUTSIDE:
        yield kind, x + 1  # OUTSIDE
    elif kind == TOTAL:
        yield Total(x - 2)  # TOTAL
    elif kind == EARLY:
        yield Child((kind, x), step=step)  # EARLY
    elif kind == DIVIDES:
        yield Total(0, weight=5 % (x - 1))  # DIVIDES
    elif kind == INDEX:
        yield Total(UNEVEN[x][x])  # INDEX
    elif kind == UNBOUND:
        if x > 1:
            index = 0
        yield Total(index)  # UNBOUND
    elif kind == ASSERTS:
        assert x > 1, "x is small"  # ASSERTS
    elif kind == RAISES:
        raise ValueError("two\nlines")  # RAISES
    elif kind == UNPACKS:
        yield UNEVEN[x]  # UNPACKS
    elif kind == EMPTY:
        yield Total(max(UNEVEN[x + 1]))  # EMPTY
    elif kind == NONE:
        yield Total(0 if sometimes(x) else 1)
    elif kind == ENDLESS:
        while x:  # ENDLESS
            x ^= 2
    elif kind == GROWS:
        yield Child((kind, x), weight=x)
        yield Total(step)
    elif kind == HEADROOM:
        yield Total(0, weight=x)
        for child in range(x if step == 0 else 0):
            yield kind, child % 1000
    elif kind == CANCELS:
        yield from (Child((kind, x), weight=weight) for weight in (x, 1, -x))
        yield Total(0)
    else:
        yield Total(0, weight=60 // (n - x))


# These kernels let Python call the arithmetic on residues.


@kernel
def size_of(weight: Records, fractions: Records) -> int:
    return scaled_size(weight.rows, weight.columns, 1, fractions.rows)


@kernel
def product_of(residue: int, factor: int, modulus: int) -> int:
    return multiply(residue, factor, modulus)
