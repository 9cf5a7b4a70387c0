"""A user's mistake gives an error of one line, with its place and state. Totals are exact without any given bound."""

import inspect
import math
import random
import re
from pathlib import Path

import numpy as np
import own_problems as own
import pytest
from own_problems import by_kind, set_case
from support import ROOT, slow

import hybrid
from hybrid.custom import magnitudes, proof
from hybrid.interface.records import Records

LINES = inspect.getsource(own).splitlines()
WALKS = (ROOT / "examples" / "walks.py").read_text()
MISTAKES = {
    "OUTSIDE": r"the child \(kind=0, x=2\) is outside the fields of step 1, where x is in range\(0, 2\)",
    "TOTAL": r"Total\(-1\) is outside 0 to 1",
    "EARLY": "the child is at step 0: give it step 1 or later",
    "DIVIDES": "ZeroDivisionError",
    "INDEX": "IndexError",
    "UNBOUND": "UnboundLocalError",
    "ASSERTS": r"AssertionError \(x is small\)",
    "RAISES": r"ValueError \(two\\nlines\)",
    "UNPACKS": r"the child is \(3,\): give an int for each of \(kind, x\)",
    "EMPTY": "ValueError",
}


def expected_message(name, cause):
    line = 1 + next(number for number, text in enumerate(LINES) if text.endswith(f"# {name}"))
    return rf"own_problems.py:{line}: at step 0 of n=0, in the state \(kind={getattr(own, name)}, x=1\), .*{cause}"


@pytest.mark.parametrize("name", MISTAKES)
def test_the_kernel_and_the_interpreter_word_a_mistake_alike(blind, name):
    set_case([(getattr(own, name), 1)], [range(16), range(2)], steps=2, totals=2)
    for count in (by_kind.plain, by_kind.run):
        with pytest.raises(hybrid.InputError, match=expected_message(name, MISTAKES[name])) as caught:
            count(0)
        assert "\n" not in str(caught.value) and caught.value.partial is None


@pytest.mark.parametrize(("x", "field"), [(-3, range(-3, 9, 2)), (-3, range(-3, -9, -1)), (-1, range(-1, 0))])
def test_a_child_in_a_gap_or_past_an_end_of_its_field_is_a_mistake(blind, x, field):
    set_case([(own.OUTSIDE, x)], [range(16), field], steps=2)
    with pytest.raises(hybrid.InputError, match="outside the fields"):
        by_kind.run(0)


def test_a_helper_that_gives_none_is_a_mistake_in_the_kernel():
    set_case([(own.NONE, 1)], [range(16), range(2)], totals=2)
    with pytest.raises(hybrid.InputError, match=r"\(kind=10, x=1\), this helper returns no value"):
        by_kind.run(0)


@pytest.mark.slow
def test_an_endless_loop_ends(blind):
    set_case([(own.ENDLESS, 1)], [range(16), range(2)])
    with pytest.raises(hybrid.InputError, match=expected_message("ENDLESS", "the loops have turned")):
        by_kind.run(0)


def test_a_mistake_at_a_size_that_only_a_pilot_has_is_none():
    set_case([(own.AT_SIZE, 2)], [range(16), range(3)])
    assert by_kind.run(6).totals == [15]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("range(-step, step + 1)", "range(-step, 2)", r"22: at step 1 of n=3, in the state \(x=1, y=0\), the child"),
        ("step // 2", "step * 2", r"19: at step 4 of n=3, in the state \(x=0, y=0\), Total\(8\) is outside 0 to 7"),
        ("step // 2", "step // x", r"19: at step 0 of n=3, in the state \(x=0, y=0\), this line raises ZeroDiv"),
        ("step // 2", "step / 2", "19: cannot compile `/`"),
        ("range(-step, step + 1)", "range(2**64)", r"14: in fields\(3, 0\), x is too wide"),
        ("] * 2", "] * 3", r"14: in fields\(3, 0\), the answer is .*: give a range for each of \(x, y\)"),
        ("2 * n + 1", "2 * n + m", r"13: steps\(3\) fails with NameError"),
        ("2 * n + 1", "n / 2", r"13: in steps\(3\), the answer is 1.5: make it an int"),
        ("2 * n + 1", "10**9", r"13: in steps\(3\), the answer is 1000000000, past the limit"),
        ("lambda n: 2 * n + 1", "7", "11: steps is not a function"),
        ("[(0, 0)]", "[(0, 1)]", r"12: in start\(3\), the start state \(x=0, y=1\) is outside the fields"),
        ("yield", "return", "11: walks yields nothing"),
        ("if x == y == 0:", "if x = y:", "18: this is not Python"),
        ("from hybrid import", "from hybird import", "8: this line raises ModuleNotFoundError"),
    ],
)
def test_the_command_exits_with_2_and_one_line(cli, old, new, message):
    Path("walks.py").write_text(WALKS.replace(old, new))
    code, out, err = cli("run", "walks.py", 3)
    assert (code, out) == (2, "") and re.fullmatch(f"hybrid: error: walks.py:{message}.*\n", err)


def test_fields_too_wide_for_a_key_are_refused():
    set_case([], [range(2**48), range(2**48), range(2**48 + 1)])
    with pytest.raises(hybrid.InputError, match=r"own_problems.py:\d+: fields\(0, 0\) takes 145 bits"):
        own.arithmetic.run(0)


MEANDERS = (ROOT / "examples" / "semimeanders.py").read_text()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Total(step + 1)", "Total(step)"),
        ("return stack | place", "return stack"),
        ("ONE_END = 0b10", "ONE_END = 0b11"),
        ("range(n % 2, n + 1, 2)", "range(n % 2, n, 2)"),
        ("2 << (n - step)", "4 << (n - step)"),
    ],
    ids=["function", "helper", "constant", "start", "fields"],
)
def test_a_checkpoint_of_a_changed_problem_is_refused_and_kept(cli, between_rounds, old, new):
    Path("m.py").write_text(MEANDERS)
    between_rounds(lambda run: run.step == 3)
    assert cli("run", "m.py", 6, "--checkpoint", "ck")[0] == 6
    Path("m.py").write_text(MEANDERS.replace(old, new))
    code, out, err = cli("run", "m.py", 6, "--checkpoint", "ck")
    assert (code, out) == (2, "") and re.fullmatch(r"hybrid: error: m.py:\d+: .* have changed since .*\n", err)
    Path("moved.py").write_text("# Comments and places do not matter.\n" + MEANDERS.replace("mirror", "own"))
    code, out, err = cli("run", "moved.py", 6, "--checkpoint", "ck")
    assert code == 0 and "resuming from step 3" in err and out.split()[-1] == "24"


def grow(factor, steps, **options):
    set_case([(own.GROWS, factor)], [range(16), range(factor, factor + 1)], steps, steps)
    return by_kind.run(0, **options)


@pytest.mark.parametrize(
    ("factor", "steps", "moduli"), [(-3, 30, 1), (-3, 60, 2), (2**31, 6, 3), (1 - 2**60, 4, 4), (2**60, 9, 9)]
)
def test_the_moduli_are_chosen_unasked(factor, steps, moduli):
    result = grow(factor, steps)
    assert result.totals == [factor**step for step in range(steps)] and len(result.moduli) == moduli


@pytest.mark.parametrize(("bits", "factor"), [(60, 2), (120, -4), (180, -8), *slow((60, -2), (120, 4), (180, 8))])
def test_too_few_moduli_are_noticed_and_more_are_taken(bits, factor):
    """The last weights are 0 modulo 2^64."""
    result = grow(factor, 70, bits=bits)
    assert result.totals == [factor**step for step in range(70)] and len(result.moduli) >= 4


def test_weights_past_all_moduli_are_refused_as_they_pass_and_by_plan(caplog):
    steps = proof.MAX_BITS // 60 + 3
    with pytest.raises(hybrid.InputError, match=f"the weights add up to over {proof.MAX_BITS} bits.*lower n"):
        grow(2**60, steps)
    assert f"and the limit is {proof.MAX_BITS}" in caplog.text


def test_a_checkpoint_carries_the_proof(between_rounds):
    """No step is too heavy, and neither is either half of the run. Their sum is."""
    set_case([hybrid.Child((own.CANCELS, 0), weight=2**54)], [range(16), range(1)], steps=40)
    between_rounds(lambda run: run.step == 20)
    with pytest.raises(hybrid.Stopped) as caught:
        by_kind.run(0, bits=60, checkpoint="ck")
    assert caught.value.partial is None
    with pytest.raises(proof.TooFewModuli, match="by step .* start again with bits=248 and another checkpoint"):
        by_kind.run(0, checkpoint="ck")
    assert by_kind.run(0, bits=248, checkpoint="other").totals == [40 * 2**54]


def words(unsigned):
    return Records(rows=np.array(unsigned, np.uint64).view(np.int64), columns=len(unsigned))


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9, 64])
def test_the_size_of_a_weight_is_read_from_its_residues(count):
    moduli, chance = proof.first_moduli(count), random.Random(count)
    product, table = math.prod(moduli), magnitudes.fractions(moduli)
    for level in range(magnitudes.LEVELS):
        fractions, scale = words(table[2 * count * level :]), 2 ** (64 + magnitudes.LEVEL_BITS * level)
        max_bits = (product * 2**62 // scale).bit_length()
        for bits in range(max(max_bits - 70, 0), max_bits):
            for size in (2**bits - 1, 2**bits, chance.getrandbits(bits)):
                for weight in (size, -size):
                    bound = 2 ** own.size_of(words([weight % modulus for modulus in moduli]), fractions)
                    assert size * scale <= bound * product <= 2 * size * scale + 8 * count * product


def test_residues_are_multiplied_by_any_word():
    chance = random.Random(0)
    for modulus in proof.first_moduli(64)[1:]:
        for residue in (0, 1, modulus - 1, chance.randrange(modulus)):
            for factor in (*own.EDGES, chance.getrandbits(63)):
                assert own.product_of(residue, factor, modulus) == residue * factor % modulus


def test_a_total_beyond_the_mass_is_withheld():
    assert proof.exact_total([2**64 - 5, 2**63 - 6], mass=5) == -5
    with pytest.raises(hybrid.IntegrityError):
        proof.exact_total([5, 6], mass=2**100)


def test_a_state_may_have_more_children_than_a_buffer_holds(blind, caplog):
    caplog.set_level("INFO", "hybrid")
    set_case([(own.HEADROOM, 300_000)], [range(16), range(300_001)], steps=2)
    assert by_kind.run(0).totals == [300_000 + 300 * sum(range(1000))] and "longer ones" in caplog.text


def test_there_may_be_more_start_states_than_a_buffer_holds():
    set_case([(own.HEADROOM, 1)] * 10_000, [range(16), range(2)])
    assert by_kind.run(0, max_states=1000).totals == [10_000]
