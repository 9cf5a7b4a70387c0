"""`verify` without a file, and links against a naive enumeration."""

import link_oracle
import pytest

import hybrid
from hybrid.jobs.curves import Curves


def test_links_equal_a_naive_enumeration():
    links = hybrid.links(6)
    assert {place: (count, links.prime[place]) for place, count in links.counts.items()} == link_oracle.links(6)


@pytest.mark.slow
def test_verify_runs_every_method_unless_one_is_picked():
    def series(**options):
        verification = hybrid.verify(order=8, **options)
        assert verification.ok
        return {(term.method, term.series) for term in verification.terms if term.status == "agree"}

    both = series(reduce="none")
    assert {(method, name) for method in ("arches", "chords", "faces") for name in ("G", "j2", "gamma1")} < both
    assert {("chords", name) for name in ("k2", "G_n2", "total_n1")} < both
    assert series(method="arches") == {term for term in both if term[0] == "arches"}
    assert series(series="K1") == {("chords", "k1"), ("faces", "k1")}


def test_the_methods_are_compared_where_nothing_is_published(monkeypatch):
    series = Curves.series

    def wrong_if_from_primes(job, counts):
        found = series(job, counts)
        if counts.prime:
            found["j7"][2] += 1
        return found

    monkeypatch.setattr(Curves, "series", wrong_if_from_primes)
    monkeypatch.setattr(Curves.checks, "samples", lambda order: [Curves(9)])
    wrong = [term for term in hybrid.verify(order=4).terms if term.status == "differ"]
    assert [(t.method, t.series, t.order, t.source) for t in wrong] == [
        (method, "j7", 2, "the arches method") for method in ("chords", "faces")
    ]
