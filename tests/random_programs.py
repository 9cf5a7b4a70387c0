"""This module writes seeded random problems that use every construct of the translator.

The variables x, y and z are ints, a and b are lists, t and u are tuples, p is a list of pairs, g is a list of lists,
and q is a named tuple. A form is a template, in which a letter in braces stands for a random expression of one type.
"""

import random
import re
import textwrap

HEAD = """\
import functools, math, typing
import numpy as np
from hybrid import Total, transfer_matrix
from own_problems import BY_CASE

class Point(typing.NamedTuple):
    row: int
    column: int = 4

LONG, SHORT, UNEVEN = tuple(range(3, 40, 2)), [4, 1, 3], ((1, 2), (3,), (), (4, 5, 6))
GRID, BYTES = np.arange(12).reshape(3, 4) - 5, np.array([200, 7, 255], np.uint8)
SIZES = {n: n * n for n in range(9)}

@functools.cache
def edges(n):
    return [(k, k * k % 5) for k in range(n)]

def blank(n):
    return [0] * (n + 1)

def bump(cells, at, by=1):
    if cells:
        cells[at % len(cells)] += by
    return len(cells)

def spread(first, *rest):
    return (*rest, first)

@transfer_matrix(**BY_CASE)
def own(n, step, x, y):
    z, a, b, t, u = x - y, [x, y, 3], [y] * (n + 2), (y, x), (1,)
    p, g, q = [(x, 1), (2, y)], [[0, 1] for _ in range(2)], Point(x)
"""

_SIGNS = ["+", "-", "&", "|", "^", "<", "<=", "==", "!=", ">=", ">", "and", "or"]
_LEAVES = {"i": ["x", "y", "z", "n", "True", "0", "2", "-3", "7"], "l": ["a", "b"], "t": ["t", "u", "(x, 2, y)"]}
# These forms raise nothing, and keep their values small.
INT_FORMS = [
    *(f"({{i}} {sign} {{i}})" for sign in _SIGNS),
    *("({i} * {i} % 1009)", "({i} // ({i} or 7))", "({i} % ({i} or -7))", "({i} >> ({i} & 127))", "(not {i})"),
    *("(({i} << ({i} & 31)) % 997)", "({i} if {i} else {i})", "({i} < {i} <= {i})", "abs({i})", "max({i}, {i})"),
    *("({i}, {i}, {i})[{i} % 3]", "min(({i}, {i}), ({i}, {i}))[1]", "({i} in ({i}, {i}))", "~int({i})"),
    *("sorted(({i}, {i}, {i}))[1]", "sum({i} for z in range({i} % 4) if {i})", "any({i} for x in ({i}, {i}))"),
    *("min({i} for y in (1, 2))", "math.gcd({i}, {i})", "math.comb({i} % 12, {i} % 9)", "math.gcd(*{s}, {i})"),
    *("len({s})", "sum({s})", "({i} in {s})", "({i} in (1, *{s}))", "{s}.count({i})", "max((*{s}, {i}))"),
    *("({l} == {l})", "({t} < {t})", "({l} >= {l})", "({t} != {s})", "({l} or [5])[-1]", "(*{s}, 9).index(9)"),
    *("bump(a, {i})", "bump(b, {i}, by={i} % 5)", "p[{i} % 2][{i} % 2]", "g[{i} % 2][{i} % 2]", "q.row", "q[1]"),
    *("int(GRID[{i} % 3, {i} % 4])", "int(GRID[{i} % 3][-1] * {i})", "int(BYTES[{i} % 3])", "SIZES[n]"),
    *("sum(j * k for j, k in edges(n + 1) if k != {i})", "sum([k * k for k in {s}])", "len(str(n))"),
]
_RISKY_FORMS = ["{s}[{i} % 5 - 2]", "min({s})", "{s}.index({i})", "math.comb({i}, 2)", "edges(n)[{i} % 3][1]"]
_FORMS = {
    "l": [
        *("[{i}, {i}]", "[]", "list({s})", "{l}[{i} % 7 - 3:]", "{l}[:{i} % 7 - 3]", "{l}[::-1]", "({l} + {l})[:6]"),
        *("([{i}] * ({i} % 4 - 1))", "[{i} for z in {s}]", "sorted({s})", "({l} if {i} else {l})", "[*{s}, {i}][:5]"),
        *("{l}.copy()", "[z for y in {s} for z in (y, 1) if {i}][:7]", "list(SHORT)", "blank(n)", "SHORT[1:]"),
        *("list(range({i} % 4))", "list(reversed({s}))", "[j - k for j, k in zip({s}, {s})]", "max([{l}, {l}])"),
    ],
    "t": [
        *("({i},)", "()", "tuple({s})", "{t}[{i} % 9 - 4:{i} % 9 - 4]", "{t}[{i} % 9 - 4:{i} % 9 - 4:-2]", "{t}[1::2]"),
        *("({t} + {t})[:6]", "({t} * ({i} % 3))[:6]", "({t} or {t})", "({t} if {i} else {t})", "UNEVEN[{i} % 4]"),
        *("LONG[{i} % 20:][:4]", "spread({i}, *{s})[:6]", "tuple({i} for x in {s} if {i})", "q", "Point({i}, {i})"),
        *("(*{l}, bump(a, 0), *a[:1])[:6]", "sorted(p)[0]", "min({t}, {t})", "p[-1]"),
    ],
}
_STATEMENTS = [
    *["yield Total({i} % 3, weight={i})"] * 4,
    *("x, y = {i} % 101, {i} % 53 - 20", "z = {i} % 11", "a = {l}", "b = {l}", "a = b", "t = {t}", "u, t = t, {t}"),
    *("if a: a[{i} % len(a)] = {i} % 19", "if b: b[-1] += {i} % 5", "if a: a[0], a[-1] = a[-1], a[0]"),
    *("b[:] = b[::-1]", "a[1:3] = sorted(a[1:3])", "x, *a = 5, *{s}", "*b, y, z = *{s}, 1, 2", "p[{i} % 2] = y, z"),
    *("g[{i} % 2][{i} % 2] = z", "g[{i} % 2] = [x, z]", "g[0] = g[1]", "q = q._replace(column={i} % 9)"),
    *("q = Point(column=x, row={i} % 9)", "z = (x + (x := y % 7) + x) % 13", "if y > 0 and (z := x % 5) > 1: y = z"),
    *("w = {l}; bump(w, 1); yield Total(2, weight=sum(w))", "yield Total(1, weight=len([(y := k % 5) for k in t]))"),
]
_HEADERS = ["if {i}:", "for z in range({i} % 5, {i} % 5, -2):", "for z in range({i} % 4):", "for z in {s}:"]
_ENDING = """\
for k, v in enumerate((x, y, z, len(a), len(b), *a, *b, *t, *u, *p[0], *p[1], *g[0], *g[1], *q), 1):
    yield Total(0, weight=k * v)
"""


def random_problem(seed, blocks=3, depth=2, may_fail=False):
    """Return the source of a file that defines the problem `own`. Its states yield only totals 0 to 2."""
    writer = _Writer(seed, depth, may_fail)
    body = "\n".join([*(writer.block(depth, in_loop=False) for _ in range(blocks)), _ENDING])
    return HEAD + textwrap.indent(body, "    ")


class _Writer:
    def __init__(self, seed, depth, may_fail):
        self._chance, self._depth = random.Random(seed), depth
        self._forms = _FORMS | {"i": INT_FORMS + (_RISKY_FORMS if may_fail else [])}

    def _filled(self, form, depth):
        return re.sub(r"{(\w)}", lambda match: self._expression(match[1], self._chance.randrange(depth + 1)), form)

    def _expression(self, kind, depth):
        kind = self._chance.choice("lt") if kind == "s" else kind
        if not depth:
            return self._chance.choice(_LEAVES[kind])
        return self._filled(self._chance.choice(self._forms[kind]), depth - 1)

    def block(self, depth, in_loop):
        chance, lines = self._chance, []
        for _ in range(chance.randrange(2, 5)):
            if depth and chance.random() < 0.25:
                header = chance.choice(_HEADERS)
                inside, otherwise = self.block(depth - 1, in_loop or "for" in header), self.block(0, in_loop)
                lines += [self._filled(header, self._depth), textwrap.indent(inside, "    ")]
                lines += ["else:", textwrap.indent(otherwise, "    ")]
            else:
                exits = ["if {i}: break", "if {i}: continue"] * 2 if in_loop else []
                lines.append(self._filled(chance.choice(_STATEMENTS + exits), self._depth + 1))
        return "\n".join(lines)
