"""These tests compare the face method with listed drawings on single states, and with chords on whole runs."""

import contextlib
import functools
import itertools
import random

import disc_oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import G, kinds, slow

import hybrid
from hybrid.budget import divide_cap
from hybrid.interface.forecast import Forecast
from hybrid.interface.problem import Problem
from hybrid.interface.records import append_record
from hybrid.methods.faces.choices import Route
from hybrid.methods.faces.method import Faces
from hybrid.methods.faces.model import FacePartition, Model
from hybrid.methods.faces.rules import key_within, read_marks
from hybrid.run.ledger import Ledger
from hybrid.run.pilots import Pilots
from hybrid.settings import Settings
from hybrid.system.ranks import Ranks
from hybrid.tables.queues import post
from hybrid.transfer import Transfer

seeds = st.randoms(use_true_random=True)


@pytest.fixture(autouse=True)
def no_pilots(request, monkeypatch):
    """Skip the pilots, which at these orders would take longer than the runs."""
    if "strategy" not in request.fixturenames and "plan" not in request.node.name:
        monkeypatch.setattr(Pilots, "quick_forecast", lambda pilots: Forecast(pilots.method))


@contextlib.contextmanager
def engine(problem):
    method = Faces(problem)
    budget = divide_cap(method, Settings(strategy="transfer"), 100 << 20, 0, 1, 0)
    with contextlib.closing(Transfer(method, budget, Ranks(), pytest.fail, 0)) as transfer:
        yield method, transfer, transfer.rules.cutters[transfer.workers[0].workspace]


def key_of(cutter, mates, marks, room=99):
    cutter.coder.mates[: len(mates)] = mates
    return key_within(cutter, len(mates), marks, room)


def partition_of(method, used, mates, marks):
    chords = len(mates) // 2
    return FacePartition(used, chords, method.model.form(chords, len(mates) - marks.bit_count()))


def series_of(mates, marks, order, route=None):
    """Return a state's series by (crossings, loops). The run starts from it, at the first step that allows it."""
    chords = len(mates) // 2
    problems = (Problem("links", used + order, method="faces", loops=True) for used in itertools.count(chords - 1))
    problem = next(problem for problem in problems if Model(problem).max_chords >= chords)
    used = problem.order - order
    with engine(problem) as (method, transfer, cutter):
        worker, ledger = transfer.workers[0], Ledger(transfer)
        if route:
            cutter.route[:] = route
        if (key := key_of(cutter, mates, marks, order)) < 0:
            return {}
        append_record(worker.out, key, method.model.partitions.index(partition_of(method, used, mates, marks)), 0, 1)
        post(transfer.tables.shards, worker.out, worker.counters)
        transfer.accept()
        for step in range(method.steps):
            queue = transfer.tables.detach(transfer.tables.of_step(step))
            while queue.states:
                transfer.round(queue)
                assert not transfer.failure
        ledger.close(method.steps)
        terms = method.counts(ledger.totals, method.steps).terms
    return {(i - used, k): count for (_, i, _, k), count in terms.items() if i > used}


def image_of(mates, marks, gap, mirror):
    n = len(mates)
    old_legs = [(gap - 1 - leg if mirror else gap + leg) % n for leg in range(n)]
    old_gaps = [(gap - g if mirror else gap + g) % n for g in range(n)]
    return [old_legs.index(mates[old]) for old in old_legs], sum(
        ((marks >> old) & 1) << g for g, old in enumerate(old_gaps)
    )


def random_mates(rng, chords):
    legs = rng.sample(range(2 * chords), 2 * chords)
    pairs = dict(zip(legs[::2], legs[1::2], strict=True))
    pairs |= {b: a for a, b in pairs.items()}
    return [pairs[leg] for leg in range(2 * chords)]


@pytest.mark.parametrize(("chords", "most"), [(2, 5), (3, 5), *slow((2, 6), (4, 5))])
def test_every_small_state_has_the_drawings_that_can_be_listed(chords, most):
    legs, drawings, seen = 2 * chords, disc_oracle.drawings_without_isthmus(chords, most), set()
    diagrams = {tuple(random_mates(random.Random(seed), chords)) for seed in range(2000)}
    for mates, marks in itertools.product(sorted(diagrams), range(1 << legs)):
        images = [image_of(mates, marks, gap, mirror) for gap in range(legs) for mirror in (False, True)]
        if (least := str(min(images))) not in seen:
            seen.add(least)
            assert series_of(mates, marks, most) == disc_oracle.allowed_by(marks, drawings[mates]), (mates, marks)
    assert len(seen) > 10


@pytest.mark.parametrize("chords", [2, 3])
@pytest.mark.parametrize("problem", [Problem("count", 9), Problem("links", 9, loops=True), Problem("curves", 9, 9)])
def test_the_bound_admits_every_drawing_that_can_be_listed(chords, problem):
    cheap = problem.tangencies > 0
    drawings = disc_oracle.drawings_without_isthmus(chords, 4 if cheap else 5, cheap)
    with engine(problem) as (_, _, cutter):
        for (mates, listed), marks in itertools.product(drawings.items(), range(1 << (2 * chords))):
            orders = [order for order, loops in disc_oracle.allowed_by(marks, listed) if problem.loops or not loops]
            assert not orders or key_of(cutter, mates, marks, min(orders)) >= 0
        assert key_of(cutter, mates, (1 << (2 * chords)) - 1, chords - 2) < 0


@settings(max_examples=15)
@given(seeds, st.integers(2, 5))
def test_any_route_and_any_image_give_the_same_series(rng, chords):
    mates, marks, order = random_mates(rng, chords), rng.getrandbits(2 * chords), 3 * chords + 1
    route = Route(*(rng.randint(-30, 30) for _ in range(8)), last_wins=rng.randrange(2))
    image = image_of(mates, marks, rng.randrange(2 * chords), rng.random() < 0.5)
    assert series_of(*image, order, route) == series_of(mates, marks, order) != {}


@given(seeds, st.integers(2, 12), st.integers(0, 6))
def test_all_images_have_one_key_which_reads_back_as_an_image(rng, chords, unmarked):
    legs, mates = 2 * chords, random_mates(rng, chords)
    marks = (1 << legs) - 1 - sum(1 << gap for gap in rng.sample(range(legs), min(unmarked, legs)))
    images = [image_of(mates, marks, gap, mirror) for gap in range(legs) for mirror in (False, True)]
    with engine(Problem("count", rng.choice([8, 46]))) as (method, _, cutter):
        (key,) = {key_of(cutter, *image) for image in images}
        partition = partition_of(method, 0, mates, marks)
        read = read_marks(cutter, key, partition.name)
        assert (cutter.coder.mates[:legs].tolist(), read) in images and key.bit_length() <= partition.key_bits


@pytest.mark.parametrize("p", [*range(23), *slow(*([p] for p in range(23, 28)))])
def test_every_order_as_a_run_of_its_own(p):
    result = hybrid.count(p, method="faces")
    assert result.G == G[: p + 1] and result.settings["method"] == "faces"


JOBS = {
    "count": hybrid.count,
    "links": hybrid.links,
    "tangles": hybrid.tangles,
    "tangles --loops": functools.partial(hybrid.tangles, loops=True),
    "curves": hybrid.curves,
    "curves --tangencies 2": functools.partial(hybrid.curves, tangencies=2),
}
ORDERS = dict(zip(JOBS, [19, 16, 16, 14, 14, 15], strict=True))
SLOW_ORDERS = dict(zip(JOBS, [30, 24, 24, 20, 18, 18], strict=True))


@functools.cache
def by_chords(job, order):
    return JOBS[job](order, method="chords").series


@pytest.mark.parametrize(
    ("job", "orders"),
    [
        *((job, [*range(8), *range(order - 3, order + 1)]) for job, order in ORDERS.items() if job != "count"),
        *slow(*((job, [order]) for job, highest in SLOW_ORDERS.items() for order in range(8, highest + 1))),
    ],
)
def test_every_job_equals_the_chord_method(job, orders):
    for order in orders:
        assert JOBS[job](order, method="faces").series == by_chords(job, order)


@functools.cache
def pure(job):
    return JOBS[job](ORDERS[job], method="faces", strategy="transfer")


@pytest.mark.parametrize(
    ("job", "strategy", "share", "threads"),
    [
        ("count", "dfs", 0.75, 1),
        ("tangles --loops", "lmdb", 0.5, 2),
        *slow(*((job, *stage) for job in JOBS for stage in (("dfs", 0.6, 2), ("lmdb", 0.15, 3)))),
    ],
)
def test_every_stage_gives_the_same_counts_and_ends_by_hashing(job, strategy, share, threads):
    most = int(share * pure(job).run.peak_live_states)
    result = JOBS[job](ORDERS[job], method="faces", strategy=strategy, max_states=most, threads=threads)
    assert result.series == by_chords(job, ORDERS[job]) and kinds(result) == ["transfer", strategy, "transfer"]


@pytest.mark.parametrize("job", ["count", "links", "tangles"])
def test_check_takes_another_route_and_a_stopped_run_has_whole_orders(between_rounds, job):
    order = ORDERS[job]
    between_rounds(lambda run: run.step == 33)
    with pytest.raises(hybrid.Stopped) as caught:
        JOBS[job](order, method="faces", check=True, checkpoint="ck")
    partial = caught.value.partial
    assert partial.series[partial.main_series] == by_chords(job, order)[partial.main_series][:7]
    checked = JOBS[job](order, check=True, checkpoint="ck")
    assert checked.series == by_chords(job, order) and checked.settings["method"] == "faces"
    assert checked.run.total_states != pure(job).run.total_states and len(checked.moduli) == len(pure(job).moduli) + 1


def test_it_makes_few_states():
    assert hybrid.count(22, method="faces").run.total_states < 80_000


def test_a_plan_is_near_the_run():
    plan, run = hybrid.plan(21, method="faces"), hybrid.count(21, method="faces").run
    assert plan.method == "faces" and plan.moves == pytest.approx(run.moves, rel=0.25)


def test_a_trace_shows_the_marks():
    steps = hybrid.trace(8, method="faces").steps
    states = [state for step in steps for state in step]
    assert (states[0].state, states[0].weight) in {("(a a b b)", 2), ("(a b b a)", 2)}
    assert any(state.state.count("|") == 4 for state in states)


@pytest.mark.parametrize("job", ["count 46", "links 44", "tangles 44", "curves 36", *slow(["tangles 42 --loops"])])
def test_the_highest_orders_start_and_their_first_terms_are_right(between_rounds, cli, job):
    between_rounds(lambda run: run.step == 15)
    code, output, _ = cli(*job.split(), "--format=json", "--memory=4G")
    with open("partial.json", "w") as file:
        file.write(output)
    partial = hybrid.load_result("partial.json")
    assert code == 6 and partial.settings["method"] == "faces" and hybrid.verify(partial).ok
    assert len(partial.series[partial.main_series]) == 4


def test_an_order_whose_keys_would_not_fit_is_refused():
    with pytest.raises(hybrid.InputError, match="would not fit in their keys"):
        Faces(Problem("count", 47))
