"""A user's file runs as it does under Python, and every limit holds in every phase of its run."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import own_problems as own
import pytest
from own_problems import by_kind, set_case
from support import ROOT, run

import hybrid
from hybrid.custom.job import Run
from hybrid.settings import read_options
from hybrid.system.sizes import MIB

WALKS = (ROOT / "examples" / "walks.py").read_text()
STEPS, FIELDS = "lambda n: 2 * n + 1", "lambda n, step: [range(-step, step + 1)] * 2"


def write_walks(name, top="", start="[(0, 0)]", steps=STEPS, fields=FIELDS):
    """Write the walks with other Python around the same kernel, so that nothing has to be compiled."""
    text = WALKS.replace("[(0, 0)]", start).replace(STEPS, steps).replace(FIELDS, fields)
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text.replace("@transfer_matrix", f"{top}\n@transfer_matrix"))


def totals(file, n, **options):
    return Run(n, file).perform(read_options(options)).totals


def test_each_folder_has_its_own_neighbours_at_any_time():
    path, modules = list(sys.path), dict(sys.modules)
    for folder, count in ("one", 2), ("other", 3):
        top = "import helper\ndef start():\n    import json, late\n    return [(0, 0)] * helper.N * late.N * json.N"
        write_walks(f"{folder}/p.py", top, "start()")
        for name in ("helper", "late", "json"):
            Path(folder, f"{name}.py").write_text(f"N = {count}")
    assert [totals(f"{folder}/p.py", 1)[0] for folder in ("one", "other", "one")] == [8, 27, 8]
    assert sys.path == path and sys.modules["json"] is modules["json"] and not {"helper", "late"} & set(sys.modules)


def test_a_file_keeps_the_path_that_it_sets_and_may_be_in_a_package():
    top = "import sys\nfrom . import helper\nsys.path.insert(0, 'lib')\nassert sys.argv == [__file__]"
    write_walks("models/p.py", top, "[(0, 0)] * helper.N * __import__('far').N")
    Path("lib").mkdir()
    for name, text in ("models/__init__.py", ""), ("models/helper.py", "N = 2"), ("lib/far.py", "N = 5"):
        Path(name).write_text(text)
    assert totals("models/p.py", 1)[0] == 10 and "lib" not in sys.path


def test_nothing_that_a_file_prints_reaches_the_result():
    top = """import ctypes, os, sys
def noisy(value):
    print("a"), print("b", file=sys.__stdout__), os.write(1, b"c"), ctypes.CDLL(None).puts(b"d")
    return value
noisy(0)"""
    write_walks("p.py", top, "noisy([(0, 0)])", "lambda n: noisy(2 * n + 1)")
    done = run("run", "p.py", 12, "--format=json")
    assert json.loads(done.stdout)["series"]["totals"][2] == "36" and "d\n" in done.stderr


LARGE = "list(range(10**7))"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit the growth of a process")
@pytest.mark.parametrize(
    ("parts", "activity"),
    [({"top": f"TABLE = {LARGE}"}, "loading the problem"), ({"start": LARGE}, "listing the start states")],
)
def test_the_cap_holds_in_the_users_python(parts, activity):
    write_walks("p.py", **parts)
    program = "from hybrid.cli.main import main; main(); print(open('/proc/self/status').read())"
    done = subprocess.run(
        [sys.executable, "-c", program, "run", "p.py", "1", "--memory=70M"], capture_output=True, text=True
    )
    assert re.fullmatch(f"hybrid: error: .* cap of 70.0 MiB while {activity}: .* try --memory 140M\n", done.stderr)
    assert int(re.search(r"VmHWM:\s*(\d+)", done.stdout)[1]) <= 70 * 1024


def test_the_peak_includes_what_loading_the_file_took():
    write_walks("p.py", "len(bytearray(b'x') * 100 * 2**20)")
    assert json.loads(run("run", "p.py", 1, "--format=json").stdout)["run"]["peak_rss_bytes"] > 100 * MIB


FOR_EVER = """
import contextlib, time
def wait():
    while True:
        with contextlib.suppress(Exception):
            time.sleep(%s)
"""


@pytest.mark.parametrize(
    ("parts", "activity"),
    [
        ({"top": FOR_EVER % 1000 + "wait()"}, "loading the problem"),
        ({"top": FOR_EVER % 0, "steps": "lambda n: wait()"}, "asking for the problem's sizes"),
        ({"top": "import itertools", "start": "itertools.repeat((0, 0))"}, "listing the start states"),
    ],
)
def test_the_time_limit_holds_in_the_users_python(parts, activity):
    write_walks("p.py", **parts)
    with pytest.raises(hybrid.Stopped, match=f"the time limit while {activity}") as caught:
        totals("p.py", 1, time_limit=1, checkpoint="ck")
    assert caught.value.exit_code == 7


def test_the_time_limit_holds_on_another_thread():
    write_walks("p.py", FOR_EVER % 0 + "wait()")
    with ThreadPoolExecutor() as pool, pytest.raises(hybrid.Stopped, match="loading the problem"):
        pool.submit(totals, "p.py", 1, time_limit=0.2).result()


def test_a_loop_that_is_endless_only_at_a_pilots_size_does_no_harm():
    write_walks("p.py", FOR_EVER % 0, steps="lambda n: 2 * n + 1 if n > 2 else wait()")
    assert hybrid.plan(6, run="p.py").pilot_orders == [4, 6]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_ends_one_states_loop(blind, between_rounds, threads):
    """Left alone, the loop would end as an error."""
    set_case([(own.ENDLESS, x) for x in range(1, 100)], [range(16), range(100)])
    between_rounds(lambda run: True, lambda run: threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGTERM)).start())
    with pytest.raises(hybrid.Stopped, match="SIGTERM"):
        by_kind.run(0, threads=threads)


def test_the_survey_does_not_wait_for_an_endless_loop(monkeypatch):
    monkeypatch.setattr("hybrid.custom.rules.MAX_TURNS", 2**24)
    set_case([(own.ENDLESS, 1)], [range(16), range(2)])
    with pytest.raises(hybrid.InputError, match="the loops have turned"):
        by_kind.run(0)


def test_start_states_are_checked_and_packed_as_plain_does():
    """They fill several batches, and a generator reuses its list."""

    def reused(state):
        for state[1] in range(-5000, 10, 2):
            yield state

    bare = [(own.HEADROOM, x) for x in range(-5000, 10, 2)]
    for starts in (
        bare,
        [*bare, hybrid.Child(bare[0], weight=-(3**99)), hybrid.Child(bare[1], step=5), (own.GROWS, False)],
    ):
        set_case(starts, [range(16), range(-(2**61), 2**61, 2)])
        assert by_kind.run(0).totals == by_kind.plain(0)
    set_case(reused([own.HEADROOM, 0]), [range(16), range(-5000, 10, 2)])
    assert by_kind.run(0).totals == [sum(range(-5000, 10, 2))]
    for wrong, cause in ((0, 1), "outside the fields"), ((0, 2.0), "make it an int"), ((0,), "an int for each"):
        set_case([*bare, wrong], [range(16), range(-5000, 5000, 2)])
        with pytest.raises(hybrid.InputError, match=cause):
            by_kind.run(0)


def test_the_order_of_the_start_states_is_no_part_of_the_digest():
    def digest(starts):
        set_case(starts, [range(16), range(3)])
        return Run(0, by_kind).method(read_options({})).problem.digest

    a, b = (own.GROWS, 1), (own.GROWS, 2)
    assert digest([a, b]) == digest([hybrid.Child(b), list(a)])
    assert len({digest(starts) for starts in ([a, b], [a, a], [a], [a, hybrid.Child(b, weight=2)])}) == 4
