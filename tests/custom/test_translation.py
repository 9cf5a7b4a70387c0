"""Translated code does what Python does, or is refused for its real cause. These tests compile nothing."""

import runpy
import sys
import textwrap
from pathlib import Path

import pytest
from emulation import emulated
from random_programs import random_problem
from support import slow

import hybrid
from hybrid.custom import faults
from hybrid.custom.translation.program import translate

STATES = [(0, 0), (1, -2), (5, 3), (-4, 7), (2, 2)]
DECORATOR = "@transfer_matrix(start=lambda n: [(0, 0)], steps=lambda n: 2, fields=lambda n, step: [range(4)] * 2)"
NUMPY = "import numpy as np; A = np.arange(6); B = A.astype(np.uint8)"
PUT = "def put(s, k): s[0] = k; return s"
PAIR = "import collections; Pair = collections.namedtuple('Pair', 'a b')"


def source_from(body, after=""):
    lines = ["from hybrid import *", DECORATOR, "def own(n, step, x, y):", textwrap.indent(body, "    ")]
    return "\n".join([*lines, "    yield Total(0, weight=x)", after, ""])


def problem_from(body, after=""):
    Path("own.py").write_text(source_from(body, after))
    return runpy.run_path("own.py")["own"]


def in_python(problem, n, state):
    try:
        return [(total.index, total.weight) for total in problem._definition.moves(n, 0, *state)]
    except (IndexError, ValueError, UnboundLocalError, TypeError):
        return faults.IN_PYTHON_TOO


def assert_agrees(problem, n=3):
    translation = translate(problem._definition, n)
    assert [emulated(translation, n, state) for state in STATES] == [in_python(problem, n, state) for state in STATES]


@pytest.mark.parametrize(("first", "stop"), [(0, 24), *slow((24, 500))])
def test_random_programs_yield_and_fail_as_in_python(first, stop):
    for seed in range(first, stop):
        Path(f"own{seed}.py").write_text(random_problem(seed, may_fail=seed % 2))
        assert_agrees(runpy.run_path(f"own{seed}.py")["own"], seed % 4)


@pytest.mark.parametrize(
    ("body", "after"),
    [
        ("x += sorted(LONG)[y] + (LONG + (1,))[y]", "LONG = tuple(range(20, 0, -1))"),
        ("first, *rest = LONG; x += first + rest[y]", "LONG = tuple(range(20))"),
        ("a, b = (x, 1) or (1, 1); x = a + b", ""),
        ("x = sum([d * d for d in (1, y)]) + d", "d = 2"),
        ("s = (x, y); s = list(s); s[0] += 1; x = s[0]", ""),
        ("for k in range(3):\n    if k: x += last[y % 2]\n    last = k, x", ""),
        ("if x > 0 and (z := y): pass\nx = z", ""),
        ("rows = [[0] * 2] * 2; rows[0][1] = y; x = rows[1][1]", ""),
        ("s = [1, 2, 3]\nfor v in s: s[-1] += y; x += v", ""),
        ("s = [0]; x = max([put(s, k) for k in (5, y, 1)])[0]", PUT),
        ("s = [n, 0]; x = push(s) + s[0]", "def push(s): s[0] += 1; return 1"),
        ("s = [0] * n; s[0] = A[y % 6]; x = s[0] * A[-1] + int(B[2]) + (1 if B[y % 6] > 2 else 0)", NUMPY),
        ("s = [()] * 2; s[y % 2] = (x, y); x = len(s[0]) + sum(s[1])", ""),
        ("x = add(*(x, y, 4)[:y])", "def add(a, b): return a - b"),
        ("x = add(*halves(n))", "def add(a, b=5): return a - b\ndef halves(n): return divmod(n, 2)"),
        ("x = Pair(x, b=y)._replace(a=7).a + P[y % 2].b", f"{PAIR}; P = [Pair(1, 2), Pair(3, 4)]"),
        ("x += f(3) + int(n ** 0.5) + {3: 4}[n]", "def f(k): return k * f(k - 1) if k else 1"),
        ("h, w = n, n + 1; x += look(h * w, y)", "def look(m, at): return tuple({k * k for k in range(m)})[at]"),
        ("for a, b in edges(n - 3): x += a\nif y > 6: x, y = edges(n - 3)[y]", "def edges(n): return [(1, 2)] * n"),
        ("for k in range(9000):\n    s = [k] * 9\n    x += s[y] % 2", ""),
        ("keep = [0]\nfor k in range(4):\n    s = [k] * n\n    if k == 1: keep = s\nx = keep[-1]", ""),
        ("for k in range(4):\n    s = [k] * n\n    if k == 1: keep = s\nx = keep[-1]", ""),
        ("g = [[0] * n] * 2\nfor k in range(2): g[k] = [k + y] * n\nx = g[0][0] + g[1][0]", ""),
    ],
)
def test_constructs(body, after):
    assert_agrees(problem_from(body, after))


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("s = [x, y]; s[:1] = y, y", faults.RESIZED),
        ("s = [x] * (n << 20)", faults.HEAP_FULL),
        ("s = [x, y, 1] * (n << 60)", faults.OVERFLOW),
        ("s = [k for k in range(n << 20)]", faults.HEAP_FULL),
        ("x = math.comb(x + 67, 33)", faults.OVERFLOW),
    ],
)
def test_what_only_python_can_do_is_a_fault(body, fault):
    assert emulated(translate(problem_from(body, "import math")._definition, 3), 3, (0, 0)) == fault


def test_the_largest_binomial_that_fits_is_exact():
    assert_agrees(problem_from("x = math.comb(66 - x % 2, 33 + y)", "import math"))


@pytest.mark.parametrize(
    ("body", "after", "cause"),
    [
        ("x = x / 1", "", "divide with `//`"),
        ("x = int(x * 0.5)", "", "`0.5`"),
        ("x = x & 0xFFFFFFFFFFFFFFFF", "", "ints of 64 bits"),
        ("x = TABLE[x]", "TABLE = {0: 1}", r"`TABLE`, which is \{0: 1\}"),
        ("x = TABLE[x]", "TABLE = [1, None]", "`TABLE`, which holds None"),
        ("x = B[x] - 1", NUMPY, r"narrow ints.*`int\(...\)`"),
        ("x = (A[x] > 0) + (A[y] > 0)", NUMPY, "numpy's bools"),
        ("x = len(A * x)", NUMPY, "a whole numpy array"),
        ("A[x] = 1", NUMPY, "may be a constant"),
        ("s = K; s[x] = 1", "K = [1, 2]", "may be a constant"),
        ("s = f(n); s[x] = 1", "import functools; f = functools.cache(lambda n: [n])", "may be a constant"),
        ("s = [0, 0]; yield from [put(s, k) for k in (1, 2)]", PUT, "could change before it is yielded"),
        ("s = (x, y); s[0] = 1", "", "only a list can change"),
        ("s = [x]; s[0] = (1, 2)", "", r"may be int or \(int, int\)"),
        ("s = [x]; s += [y]", "", "a list keeps its length"),
        ("s = [0]; s.append(1)", "", "a list keeps its length"),
        ("x = (x, y)[::y][0]", "", "the step of this slice"),
        ("x = (V(x, y) + V(1, 1))[0]", f"{PAIR}\nclass V(Pair): __add__ = min", "no operators of its own"),
        ("x = Pair(x, y).c", PAIR, "fields of named tuples"),
        ("x = len(str(x))", "", r"`str\(x\)`"),
        ("x = f(x)", "import functools; f = functools.cache(abs)", "may depend only on n and the parameters"),
        ("x = {}[n]", "", "raises KeyError"),
        ("x = next(COUNT)", "import itertools; COUNT = itertools.count()", "differs from call to call"),
        ("x = min(x, y, key=abs)", "", r"only as min\(items\)"),
        ("x = pow(2, x, 5)", "", r"only as pow\(a, b\)"),
        ("x = missing", "", "`missing`, which is not defined"),
        ("z = x if x else (x, y)", "", r"may be int or \(int, int\)"),
        ("z = range(x)", "", "cannot be kept"),
        ("x = x is y", "", "`is`"),
        ("z = Total(0)", "", "yield it where it is made"),
        ("yield x, y, 0", "", "in place of 2 values"),
        ("for z in f(): pass", "def f(): yield 1", "yield from"),
        ("def f(): pass", "", "move the helper out"),
        ("import math", "", "move the import"),
        ("print(n)", "", "debug with `plain`"),
        ("global K", "", "`global K`"),
        ("try: pass\nfinally: pass", "", "`try:`"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(body, after, cause):
    with pytest.raises(hybrid.InputError, match=f"^own.py:4: cannot compile .*{cause}"):
        translate(problem_from(body, after)._definition, 1)


def test_recursion_is_refused_but_plain_runs_it():
    problem = problem_from("x = f(x + 3)", "def f(k): return k * f(k - 1) if k else 1")
    assert problem.plain(1) == [6, 0, 0]
    with pytest.raises(hybrid.InputError, match="^own.py:6: cannot compile the recursion of f"):
        problem.run(1)


def test_a_tuple_that_nests_without_end_is_refused():
    with pytest.raises(hybrid.InputError, match="holds itself"):
        problem_from("t = ()\nwhile x: t = (t,)").run(1)


def test_a_chain_too_long_for_python_is_refused():
    with pytest.raises(hybrid.InputError, match="so many `elif`s"):
        problem_from("if x: pass" + "\nelif y: pass" * 101).run(1)


def test_one_kernel_serves_every_size_of_a_table():
    after = "def table(n): return [(k, tuple(range(k))) for k in {*range(n)}]"
    problem = problem_from("for a, b in table(n): x += a * len(b)", after)
    translation = translate(problem._definition, 5)
    for n in (0, 1, 40):
        assert translation.at(n).text == translation.text
        assert emulated(translation.at(n), n, (0, 0)) == [(0, sum(k * k for k in range(n)))]


def test_a_loaded_function_outlives_a_new_comment_but_not_an_edit():
    problem = problem_from("x = 1")
    digest = translate(problem._definition, 1).digest
    Path("own.py").write_text("# A comment.\n" + source_from('"""A docstring."""\n\nx = 1'))
    assert translate(problem._definition, 1).digest == digest
    problem_from("x = 1 + 1")
    with pytest.raises(hybrid.InputError, match="has changed since own was loaded"):
        problem.run(1)


def test_a_cell_under_a_magic_is_found_while_it_runs_and_afterwards(monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell

    monkeypatch.setenv("IPYTHONDIR", str(Path.cwd()))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # The shell replaces it.
    shell = InteractiveShell.instance()
    try:
        shell.push({"translate": translate})
        shell.run_cell_magic("time", "", source_from("x = 1", "digest = translate(own._definition, 1).digest"))
        assert shell.user_ns["digest"] == translate(problem_from("x = 1")._definition, 1).digest
        shell.run_cell("%%time\n" + source_from("x = 2"), store_history=True).raise_error()
        assert_agrees(shell.user_ns["own"])
    finally:
        InteractiveShell.clear_instance()
