"""A compiled function gives what the interpreter gives, or an error."""

import itertools
import random
import runpy
import textwrap
from pathlib import Path

import own_problems as own
import pytest
from own_problems import EDGES, set_case
from support import slow

import hybrid

PAIRS = list(itertools.product(range(len(EDGES)), repeat=2))


def in_python(number, first, second):
    """None where Python gives no int of 64 bits."""
    a, b = EDGES[first], EDGES[second]
    if b > 65 and ((number == 5 and a) or (number == 7 and abs(a) > 1)):  # too large to work out
        return None
    try:
        answer = own.operation(number, a, b)
    except (ZeroDivisionError, ValueError):
        return None
    return answer if isinstance(answer, int) and -(2**63) <= answer < 2**63 else None


def calculate(number, pairs):
    set_case([(number, *pair) for pair in pairs], [range(own.OPERATIONS), *[range(len(EDGES))] * 2], 1, len(PAIRS))
    return own.arithmetic.run(0, bits=100).totals


@pytest.mark.parametrize("number", range(own.OPERATIONS))
def test_arithmetic_that_fits_is_pythons(blind, number):
    answers = {pair: in_python(number, *pair) for pair in PAIRS}
    fitting = [pair for pair in PAIRS if answers[pair] is not None]
    assert calculate(number, fitting) == [answers[pair] or 0 for pair in PAIRS]


@pytest.mark.parametrize(
    ("number", "a", "b", "cause"),
    [
        (0, 2**62, 2**62, "past the 64 bits"),
        (1, -2, 2**63 - 1, "past the 64 bits"),
        (2, 3_037_000_500, 3_037_000_500, "past the 64 bits"),
        (3, -(2**63), -1, "past the 64 bits"),
        (3, 1, 0, "ZeroDivisionError"),
        (4, 1, 0, "ZeroDivisionError"),
        (5, 1, 63, "past the 64 bits"),
        (5, -1, 64, "past the 64 bits"),
        (5, 0, -1, "negative shift"),
        (6, 1, -1, "negative shift"),
        (7, 2, 63, "past the 64 bits"),
        (7, 2, -1, "fraction"),
        (8, -(2**63), 0, "past the 64 bits"),
        (9, -(2**63), 0, "past the 64 bits"),
    ],
)
def test_other_arithmetic_is_an_error(blind, number, a, b, cause):
    with pytest.raises(hybrid.InputError, match=rf"own_problems.py:\d+: at step 0 .* \(number={number}, .*{cause}"):
        calculate(number, [(EDGES.index(a), EDGES.index(b))])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(10))
def test_all_other_arithmetic_is_an_error(blind, number):
    for pair in PAIRS:
        if in_python(number, *pair) is None:
            with pytest.raises(hybrid.InputError):
                calculate(number, [pair])


def test_tuples_loops_constants_and_helpers_are_pythons():
    """The start states have random weights, so that no two errors cancel."""
    chance, fields = random.Random(1), [range(-6, 9)] * 2
    starts = [hybrid.Child(state, weight=chance.getrandbits(60)) for state in itertools.product(*fields)]
    set_case(starts, fields, totals=10)
    expected = own.language.plain(0)
    assert own.language.run(0).totals == expected and all(expected)


@pytest.mark.parametrize(("first", "last"), [(1, 10), *slow((11, 120))])
def test_random_problems_agree_with_plain(first, last):
    options = [{}, {"strategy": "lmdb", "max_states": 60}, {"threads": 1, "check": True}]
    results = {seed: own.at_random.run(seed, **options[seed % 3]) for seed in range(first, last + 1)}
    assert {seed: result.totals for seed, result in results.items()} == {s: own.at_random.plain(s) for s in results}
    assert {len(result.moduli) for result in results.values()} == {1, 2, 3, 4}
    assert any(total < -(2**64) for result in results.values() for total in result.totals)


def problem_from(body, after="", name="own.py"):
    head = "@transfer_matrix(start=lambda n: [(0, 0)], steps=lambda n: 2, fields=lambda n, step: [range(4)] * 2)"
    lines = ["from hybrid import *", head, "def own(n, step, x, y):", textwrap.indent(body, "    "), "    yield x, y"]
    Path(name).write_text("\n".join([*lines, after, ""]))
    return runpy.run_path(name)["own"]


@pytest.mark.parametrize(
    ("body", "after", "cause"),
    [
        ("x = x / 1", "", "divide with `//`"),
        ("x = int(0.5)", "", "`0.5`"),
        ("x = x & 0xFFFFFFFFFFFFFFFF", "", "ints of 64 bits"),
        ("x = TABLE[x]", "TABLE = {0: 1}", r"`TABLE`, which is \{0: 1\}"),
        ("x = K * x", "import numpy; K = numpy.int8(3)", "`K`, which is"),
        ("x = len(str(x))", "", r"`str\(x\)`"),
        ("x = math.gcd(x, y)", "import math", "undecorated helpers"),
        ("x = f(x)", "import functools; f = functools.cache(abs)", "undecorated helpers"),
        ("x = min(x, y, key=abs)", "", "no keywords"),
        ("x = missing", "", "`missing`, which is not defined"),
        ("z = (x,) if x else (x, y)", "", r"may be \(int\) or \(int, int\)"),
        ("z = [x]; w = z; z += [y]", "", "a list cannot be changed"),
        ("z = [x]; z[0] = 1", "", r"a change to `z\[0\]`"),
        ("z = tuple(range(x))", "", "length must be constant"),
        ("x = x is y", "", "`is`"),
        ("z = Total(0)", "", "yield it where it is made"),
        ("yield x, y, 0", "", "in place of 2 values"),
        ("for z in f(): pass", "def f(): yield 1", "yield from"),
        ("def f(): pass", "", "move the helper out"),
        ("print(x)", "", "debug with `plain`"),
        ("global K", "", "`global K`"),
        ("try: pass\nfinally: pass", "", "`try:`"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(body, after, cause):
    with pytest.raises(hybrid.InputError, match=f"^own.py:4: cannot compile .*{cause}"):
        problem_from(body, after).run(1)


def test_recursion_is_refused_but_plain_runs_it():
    problem = problem_from("yield Total(0, weight=f(3))", "def f(k): return k * f(k - 1) if k else 1")
    assert problem.plain(1) == [12, 0, 0]
    with pytest.raises(hybrid.InputError, match="^own.py:6: cannot compile the recursion of f"):
        problem.run(1)


def test_a_chain_too_long_for_python_is_refused():
    with pytest.raises(hybrid.InputError, match="so many `elif`s"):
        problem_from("if x: pass" + "\nelif y: pass" * 101).run(1)


def test_a_file_edited_after_it_was_loaded_is_not_compiled():
    problem = problem_from("x = 1")
    problem_from("x = 1 + 1")
    with pytest.raises(hybrid.InputError, match="has changed since own was loaded"):
        problem.run(1)


def random_expression(chance, depth):
    """Its values stay within 64 bits, and it raises nothing."""
    if not depth:
        return chance.choice(["x", "y", "z", "True", str(chance.randrange(-9, 9))])
    form = chance.choice(
        [
            *(
                f"({{}} {sign} {{}})"
                for sign in ["+", "-", "&", "|", "^", "<", "<=", "==", "!=", ">=", ">", "and", "or"]
            ),
            *("({} * {} % 1009)", "({} // ({} or 7))", "({} % ({} or -7))", "({} >> ({} & 127))", "(not {})", "~{}"),
            *("(({} << ({} & 31)) % 997)", "({} if {} else {})", "({} < {} <= {})", "abs({})", "max({}, {})"),
            *("({}, {}, {})[{} % 3]", "min(({}, {}), ({}, {}))[1]", "({} in ({}, {}))", "sorted(({}, {}, {}))[1]"),
            *("sum({} for z in range({} % 4) if {})", "any({} for x in ({}, {}))", "min({} for y in (1, 2))"),
        ]
    )
    return form.format(*(random_expression(chance, chance.randrange(depth)) for _ in range(4)))


def random_block(chance, depth, in_loop=False):
    lines = []
    for _ in range(chance.randrange(1, 4)):
        first, second = (random_expression(chance, 3) for _ in range(2))
        kind = chance.randrange(5 if depth else 3)
        if kind == 0:
            lines.append(f"{', '.join(chance.sample('xyz', 2))} = {first} % 101, {second} % 53 - 20")
        elif kind == 1 and in_loop:
            lines.append(f"if {first}: {chance.choice(['break', 'continue'])}")
        elif kind < 3:
            lines.append(f"yield Total({second} % 3, weight={first})")
        else:
            header = (
                f"if {first}:" if kind == 3 else f"for z in range({first} % 5, {second} % 5, {chance.choice([1, -2])}):"
            )
            lines += [header, textwrap.indent(random_block(chance, depth - 1, in_loop or kind == 4), "    ")]
            lines += ["else:", textwrap.indent(random_block(chance, depth - 1, in_loop), "    ")]
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_programs_agree_with_plain(seed):
    chance = random.Random(seed)
    body = "\n".join(
        ["z = x - y", *(random_block(chance, 2) for _ in range(3)), "yield Total(0, weight=x + 7 * y - z)"]
    )
    head = "from hybrid import *\nfrom own_problems import BY_CASE\n"
    head += "@transfer_matrix(**BY_CASE)\ndef own(n, step, x, y):\n"
    Path("own.py").write_text(head + textwrap.indent(body, "    "))
    problem, fields = runpy.run_path("own.py")["own"], [range(-9, 9)] * 2
    set_case([hybrid.Child(state, weight=chance.getrandbits(60)) for state in itertools.product(*fields)], fields, 1, 3)
    assert problem.run(0).totals == problem.plain(0)
