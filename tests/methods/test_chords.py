"""These tests compare the chord method with an oracle on single diagrams, and with the arches method on whole runs."""

import contextlib
import functools
import itertools
import logging
import math

import disc_oracle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TABLE_2, G, kinds, published, slow

import hybrid
from hybrid.budget import divide_cap
from hybrid.interface.forecast import Forecast
from hybrid.interface.problem import Problem
from hybrid.interface.records import PARTITION_SHIFT
from hybrid.methods.chords.method import Chords
from hybrid.methods.chords.model import key_bits
from hybrid.methods.chords.rules import write_key
from hybrid.run.ledger import Ledger
from hybrid.run.pilots import Pilots
from hybrid.settings import Settings
from hybrid.system.ranks import Ranks
from hybrid.tables.queues import post
from hybrid.transfer import Transfer

seeds = st.randoms(use_true_random=True)
WORD = 2**64
MAX_ORDER = 38


@contextlib.contextmanager
def engine(problem):
    method = Chords(problem)
    budget = divide_cap(method, Settings(strategy="transfer"), 100 << 20, 0, 1, 0)
    with contextlib.closing(Transfer(method, budget, Ranks(), pytest.fail, 0)) as transfer:
        yield method, transfer, transfer.rules.peelers[transfer.workers[0].workspace]


def plain_key(mates):
    """Return the key of this image, without looking for the canonical one."""
    free, numbers, units = list(range(len(mates))), [0, 0], [1, 1]
    while free:
        first = free.pop(0)
        early = len(free) > 31
        numbers[early] += units[early] * free.index(mates[first])
        units[early] *= len(free)
        free.remove(mates[first])
    return numbers[0] | numbers[1] << 58


def series_of(mates, order, rules=None, short_legs=32, loops=True):
    """Return C by (crossings, loops). The run starts from this one image, at the first step that allows it."""
    chords = len(mates) // 2
    step = chords - 1
    with engine(Problem("links" if loops else "count", step + order, method="chords", loops=loops)) as (
        method,
        transfer,
        peeler,
    ):
        peeler.short_legs, worker, ledger = short_legs, transfer.workers[0], Ledger(transfer)
        if rules is not None:
            peeler.rules[:] = rules
        key, tag = plain_key(mates), method.model.partitions.index((step, chords, 0)) << PARTITION_SHIFT
        worker.out.rows[0] = np.array([key % WORD, key >> 64, tag] + [1] * worker.out.columns, np.uint64).view(np.int64)
        worker.out.count = 1
        post(transfer.tables.shards, worker.out, worker.counters)
        transfer.accept()
        for at in range(method.steps):
            queue = transfer.tables.detach(transfer.tables.of_step(at))
            while queue.states and not transfer.failure:
                transfer.round(queue)
        ledger.close(method.steps)
        terms = method.counts(ledger.totals, method.steps).terms
    return {(i - step, k): count for (_, i, _, k), count in terms.items() if i > step}


def pairings(legs):
    if not legs:
        yield {}
    for other in legs[1:]:
        for rest in pairings([leg for leg in legs[1:] if leg != other]):
            yield {legs[0]: other, other: legs[0], **rest}


def random_image(rng, mates):
    n, turn, sign = len(mates), rng.randrange(len(mates)), rng.choice([1, -1])
    image = [0] * n
    for leg, mate in enumerate(mates):
        image[(sign * leg + turn) % n] = (sign * mate + turn) % n
    return image


def mates_of(word):
    return [next(j for j, other in enumerate(word) if other == chord and j != i) for i, chord in enumerate(word)]


def random_tree(rng, chords):
    """Return a random diagram in which each new chord crosses exactly one earlier chord."""
    word = [0, 0]
    for chord in range(1, chords):
        at = rng.randrange(len(word))
        word[at : at + 1] = [chord, word[at], chord]
    return mates_of(word)


def crossing_pairs(mates):
    return sum(a < b < mates[a] < mates[b] for a, b in itertools.combinations(range(len(mates)), 2))


@pytest.mark.parametrize("chords", [2, 3])
def test_every_small_diagram_has_the_drawings_that_can_be_listed(chords):
    drawings = disc_oracle.prime_drawings(chords, 4)
    for pairing in pairings(list(range(2 * chords))):
        mates = tuple(pairing[leg] for leg in range(2 * chords))
        assert series_of(mates, 4) == drawings[mates] != {}
        assert series_of(mates, 4, loops=False) == {at: count for at, count in drawings[mates].items() if not at[1]}


@settings(max_examples=25)
@given(seeds, st.integers(2, 5))
def test_any_leg_and_any_image_give_the_same_series(rng, chords):
    word = 2 * list(range(chords))
    rng.shuffle(word)
    mates = mates_of(word)
    order = max(crossing_pairs(mates), 2 * chords) + 2
    expected = series_of(mates, order)
    at_random = [[rng.randint(-99, 99) for _ in range(16)] + [rng.randrange(2)] for _ in range(2)]
    # A rule of zeros peels the first leg.
    assert series_of(random_image(rng, mates), order, rules=0) == expected != {}
    assert series_of(random_image(rng, mates), order, rules=at_random, short_legs=rng.choice([0, 8, 32])) == expected


@settings(max_examples=12)
@given(seeds, st.integers(15, 20))
def test_the_widest_diagrams_have_one_least_drawing_if_they_are_trees(rng, chords):
    mates, order = random_tree(rng, chords), min(chords + 1, MAX_ORDER + 1 - chords)
    series = series_of(mates, order, loops=False)
    assert min(series.items()) == ((chords - 1, 0), 1)
    assert series_of(random_image(rng, mates), order, short_legs=0, loops=False) == series


@given(seeds, st.integers(2, 20))
def test_all_images_have_one_key_which_is_that_of_an_image(rng, chords):
    word = 2 * list(range(chords))
    rng.shuffle(word)
    mates = rng.choice([mates_of(word), random_tree(rng, chords), [leg ^ 1 for leg in range(2 * chords)]])
    keys, n = set(), 2 * chords
    with engine(Problem("count", 4, method="chords")) as (_, transfer, peeler):
        out = transfer.workers[0].out
        for _ in range(6):
            peeler.mates[:n] = random_image(rng, mates)
            write_key(peeler, n, out, 0)
            keys.add(out.rows.item(0, 0) % WORD | out.rows.item(0, 1) << 64)
    images = ([(s * mates[s * (leg - t) % n] + t) % n for leg in range(n)] for t in range(n) for s in (1, -1))
    (key,) = keys
    assert key in map(plain_key, images) and key.bit_length() <= key_bits(chords)


@pytest.mark.parametrize("p", [*range(23), *slow([23], [24], [25], [26], [27])])
def test_every_order_as_a_run_of_its_own(p):
    result = hybrid.count(p, method="chords")
    assert result.G == G[: p + 1] and result.settings["method"] == "chords" and len(result.steps) == max(p, 1)


@functools.cache
def by_arches(job, *args):
    return getattr(hybrid, job)(*args).series


@pytest.mark.parametrize("p", range(17))
def test_tangles_of_every_order_equal_the_arches(p):
    assert hybrid.tangles(p, method="chords").series == {
        n: terms[: p + 1] for n, terms in by_arches("tangles", 16).items()
    }


@pytest.mark.parametrize(("p", "tangencies"), [*((p, p) for p in range(13)), (15, 0), (15, 1), (16, 2), (14, 5)])
def test_curves_equal_the_papers(p, tangencies):
    counts = hybrid.curves(p, tangencies, method="chords").counts
    assert set(counts) == {(i, j) for j in range(tangencies + 1) for i in range(p - j + 1)}
    assert all(count == TABLE_2[entry] for entry, count in counts.items() if entry in TABLE_2)
    assert p != 11 or hybrid.curves(p, method="chords").series == by_arches("curves", p)


@pytest.mark.parametrize("p", [0, 1, 2, 3, 8, 18, 19])
def test_links_equal_the_published_ones(p):
    result = hybrid.links(p, method="chords")
    rows = {(int(r["crossings"]), int(r["loops"])): int(r["count"]) for r in published("links.csv")}
    assert all(result.counts[at] == count for at, count in rows.items() if at[0] <= p)
    assert result.series["k0"] == G[: p + 1]


@pytest.mark.parametrize("p", [1, 2, 3, 4, 15, 16])
def test_tangles_with_loops_sum_to_the_published_ones(p):
    result = hybrid.tangles(p, loops=True, method="chords")
    sums = [sum(count for (i, _), count in result.total.items() if i == order) for order in range(1, p + 1)]
    assert (
        sums == published("A047051.txt")[:p]
        and result.series["gamma1_k0"] == by_arches("tangles", 16)["gamma1"][: p + 1]
    )


JOBS = {
    "count": lambda **options: hybrid.count(19, method="chords", **options),
    "links": lambda **options: hybrid.links(16, method="chords", **options),
    "tangles": lambda **options: hybrid.tangles(15, loops=True, method="chords", **options),
    "curves": lambda **options: hybrid.curves(12, method="chords", **options),
}


@functools.cache
def pure(job):
    return JOBS[job](strategy="transfer")


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(("strategy", "share", "threads"), [("dfs", 0.6, 1), ("lmdb", 0.15, 3), ("auto", 0.7, 2)])
def test_every_job_under_every_strategy(job, strategy, share, threads):
    result = JOBS[job](strategy=strategy, max_states=int(share * pure(job).run.peak_live_states), threads=threads)
    assert result.series == pure(job).series
    assert kinds(result) == ["transfer", "lmdb" if strategy == "lmdb" else "dfs", "transfer"]
    assert result.run.moves == pure(job).run.moves if strategy == "lmdb" else result.run.moves < 3 * pure(job).run.moves


@pytest.mark.parametrize("job", JOBS)
def test_check_takes_another_route_and_a_resumed_run_remembers_its_method(between_rounds, job):
    between_rounds(lambda run: run.step == 6)
    with pytest.raises(hybrid.Stopped) as caught:
        JOBS[job](check=True, checkpoint="ck", strategy="lmdb", max_states=500)
    assert all(
        terms == pure(job).series[name][: len(terms)] != []
        for name, terms in caught.value.partial.series.items()
        if name in ("G", "k0", "j0", "total_k0")
    )
    checked = (
        hybrid.count(19, check=True, checkpoint="ck") if job == "count" else JOBS[job](check=True, checkpoint="ck")
    )
    assert checked.series == pure(job).series and checked.run.legs == 2 and checked.settings["method"] == "chords"
    assert checked.run.total_states != pure(job).run.total_states and len(checked.moduli) == len(pure(job).moduli) + 1


def test_the_moduli_cover_what_is_known_to_be_needed():
    assert [len(Chords(Problem("count", p)).moduli) for p in (28, 29, MAX_ORDER)] == [1, 2, 2]
    assert math.prod(Chords(Problem("curves", 32, 32, check=True)).moduli[:-1]) > 4**32 * 3**32


def test_a_damaged_total_is_caught():
    method = Chords(Problem("count", 6, check=True))
    for wrong in ([60, 61], [2**40, 2**40]):
        with pytest.raises(hybrid.IntegrityError):
            method.counts([[0, 0]] * 6 + [wrong], 6)


def test_it_makes_few_states():
    assert hybrid.count(20, method="chords").run.total_states < 40_000


def test_a_trace_names_its_diagrams():
    steps = hybrid.trace(5, method="chords").steps
    assert [state.weight for state in steps[1]] == [2] and steps[1][0].state in ("(a a b b)", "(a b b a)")


def test_a_memo_that_is_too_small_is_named(monkeypatch):
    rules = Chords.rules
    monkeypatch.setattr(Chords, "rules", lambda self, size, mappings: rules(self, 512, mappings))
    with pytest.raises(hybrid.DoesNotFit, match="low parts do not fit: give a larger memory"):
        hybrid.count(18, method="chords")


def test_a_long_run_by_arches_mentions_the_fastest_method(caplog, between_rounds):
    caplog.set_level(logging.INFO, "hybrid")
    hybrid.count(12)
    assert "faces" not in caplog.text
    between_rounds(lambda run: True)
    with pytest.raises(hybrid.Stopped):
        hybrid.count(30)
    assert 'method="faces"' in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("count 9 --method chords --reduce none", "is only for the arches"),
        ("count 33 --reduce symmetry", "is only for the arches"),
        ("count 33 --method arches", "or use --method faces"),
        ("links 39 --method chords", "limit of 38"),
        ("tangles 37 --method chords", "limit of 36"),
        ("tangles 33 --loops --method chords", "limit of 32"),
        ("curves 33 --method chords", "limit of 32"),
        ("links 9 --method arches", "cannot count closed loops"),
        ("plan 9 --loops", "--tangles"),
        ("profile 9 --links --tangles", "one of them"),
        ("links 30 --series k16", "k15"),
    ],
)
def test_what_a_method_cannot_do_is_refused_at_once(cli, line, cause):
    code, output, messages = cli(*line.split())
    assert (code, output, len(messages.splitlines())) == (2, "", 1) and cause in messages


@pytest.mark.parametrize("job", ["count 38", "links 38", "tangles 36", "tangles 32 --loops", "curves 32"])
def test_the_highest_orders_start_and_their_first_terms_are_right(between_rounds, monkeypatch, cli, job):
    monkeypatch.setattr(Pilots, "quick_forecast", lambda pilots: Forecast(pilots.method))
    between_rounds(lambda run: run.step == 4)
    code, output, _ = cli(*job.split(), "--method=chords", "--format=json", "--memory=2G")
    with open("partial.json", "w") as file:
        file.write(output)
    partial = hybrid.load_result("partial.json")
    assert code == 6 and partial.settings["method"] == "chords" and hybrid.verify(partial).ok
    assert len(partial.series[partial.main_series]) == 5


def test_a_cap_that_leaves_the_tables_no_room_names_one_that_does():
    method, held = Chords(Problem("tangles", 32, check=True, loops=True)), 150 << 20
    with pytest.raises(hybrid.InputError, match="this job's buffers") as caught:
        divide_cap(method, Settings(), held + (36 << 20), held, 2, 0)
    assert divide_cap(method, Settings(), int(str(caught.value).split()[-1][:-1]) << 20, held, 2, 0).pool_bytes > 0
