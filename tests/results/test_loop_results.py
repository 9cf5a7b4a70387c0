"""Results with closed loops, in every format and back."""

import json
from pathlib import Path

import pytest
from support import FIXTURES, G

import hybrid
from hybrid.reading.terms import read_series

SAVED = [FIXTURES / f"result-2-{kind}.json" for kind in ("links", "tangles")]


@pytest.fixture
def links():
    return hybrid.load_result(SAVED[0])


def test_format_2_opens_whole():
    for path in SAVED:
        assert hybrid.load_result(path).to_dict() == json.loads(path.read_text())
    as_json, as_csv = (hybrid.load_profile(FIXTURES / f"profile-2.{form}") for form in ("json", "csv"))
    assert as_json == as_csv


def test_the_layout_of_links(links):
    assert links.to_dict()["counts"][3] == {"crossings": 2, "loops": 1, "count": "1", "prime": "1"}
    assert links.to_csv().startswith("crossings,loops,count,prime\n0,0,1,0\n1,0,2,2\n2,0,8,0\n2,1,1,1\n")
    assert links.only("K1").to_bfile().startswith("2 1\n3 12\n4 114\n")
    assert links.to_bfile() == "".join(f"{p} {G[p]}\n" for p in range(11))
    assert (links.counts[4, 2], links.prime[4, 0], list(links.series)) == (4, 4, links.names(10))


@pytest.mark.parametrize("path", SAVED, ids=["links", "tangles"])
def test_every_format_reads_back(path):
    whole = hybrid.load_result(path)
    for result in (whole, whole.only(list(whole.series)[-2])):
        for form in ("table", "csv", "json"):
            Path("r").write_text(getattr(result, f"to_{form}")())
            file = read_series("r")
            assert {name: file.terms(name) for name in file.columns} == {
                name: dict(list(enumerate(terms))[2 * int(name[-1]) :]) for name, terms in result.series.items()
            }
            assert hybrid.verify("r").ok
        assert hybrid.load_result("r") == result


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("result-*.json")), ids=lambda path: path.stem)
def test_sorted_keys_and_added_notes_change_nothing(path):
    document = json.loads(path.read_text(), object_hook=lambda fields: fields | {"a note": "mine"})
    del document["settings"]["a note"]
    Path("r.json").write_text(f"```json\n// a note\n{json.dumps(document, sort_keys=True)}\n```\n")
    result, edited = hybrid.load_result(path), hybrid.load_result("r.json")
    assert edited == result and edited.to_csv() == result.to_csv()
    assert hybrid.verify("r.json") == hybrid.verify(path) and hybrid.load_profile("r.json") == result.to_profile()


@pytest.mark.parametrize(("row", "cause"), [(3, "k1 does not start"), (7, "gap"), (-2, "length"), (-1, "missing")])
def test_a_lost_row_is_noticed(links, row, cause):
    document = links.to_dict()
    del document["counts"][row]
    Path("r.json").write_text(json.dumps(document))
    with pytest.raises(hybrid.InputError, match=cause):
        hybrid.load_result("r.json")


@pytest.mark.parametrize("path", SAVED, ids=["links", "tangles"])
def test_verify_notices_any_changed_count(path):
    result = hybrid.load_result(path)
    assert {"G_n2", "total_n1"} & {term.series for term in hybrid.verify(result).terms}
    for terms in result.series.values():
        terms[-1] += 1
        assert not hybrid.verify(result).ok
        terms[-1] -= 1


def test_verify_checks_new_terms_at_odd_primes():
    def statuses(term):
        Path("b.txt").write_text(f"p,sigma2\n28,1\n29,{term}\n")
        return {t.series: t.status for t in hybrid.verify("b.txt").terms if t.order == 29}

    assert statuses(58 * 10**18 + 2) == {"sigma2": "beyond", "sigma2 mod 2p": "agree"}
    assert statuses(58 * 10**18 + 31) == {"sigma2": "beyond", "sigma2 mod 2p": "differ"}
    by_rootings = [t for t in hybrid.verify(FIXTURES / "result-1-count.json").terms if "A264761" in t.source]
    assert [(t.order, t.status) for t in by_rootings[:3]] == [(3, "agree"), (5, "agree"), (7, "agree")]
