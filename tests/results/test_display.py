"""These tests check how results show in a notebook, and how they are saved."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import FIXTURES, G

import hybrid
from hybrid.results.comparisons import ComparedRun


@pytest.fixture(scope="module")
def everything():
    saved = [hybrid.load_result(path) for path in sorted(FIXTURES.glob("result-*.json"))]
    saved += [hybrid.knots(5), hybrid.TotalsResult(**vars(saved[0]) | {"series": {"totals": [1, -4]}})]
    compared = hybrid.Comparison(9, None, [ComparedRun("dfs", None, "failed", note="<b>&")])
    fits = [hybrid.fit(G[:9]), hybrid.fit(FIXTURES / "result-2-links.json", loop_weight=[1], last_order=8)]
    return [*saved, *fits, saved[0].to_profile(), hybrid.verify(saved[0]), compared, hybrid.plan(6), hybrid.trace(4)]


def test_every_result_has_a_short_repr_and_a_table(everything):
    tabular = {kind for name in hybrid.__all__ if hasattr(kind := getattr(hybrid, name), "to_csv")}
    assert [kind for kind in tabular if not any(isinstance(result, kind) for result in everything)] == []
    for result in everything:
        assert repr(result).startswith(f"<{type(result).__name__}: ") and len(repr(result)) < 170
        assert ElementTree.fromstring(result._repr_html_()).find("table/tbody/tr/td").text


def test_a_users_text_stays_text_in_html():
    name = "<script>x</script>"
    Path("f").write_text(f"p,{name}\n" + "".join(f"{p},{G[p]}\n" for p in range(9)))
    page = ElementTree.fromstring(hybrid.fit("f")._repr_html_())
    assert name in "".join(page.itertext()) and page.find(".//script") is None


def test_save(everything, counted):
    for number, result in enumerate(everything):
        for _ in range(2):  # the second replaces the first
            result.save(f"{number}.json")
        assert json.loads(Path(f"{number}.json").read_text()) == result.to_dict()
    for name, form in (("r", "json"), ("r.CSV", "csv"), ("r.txt", "table"), ("b054993.txt", "bfile")):
        counted.save(Path(name))
        assert Path(name).read_text().endswith(getattr(counted, f"to_{form}")())
    Path("mine").write_text("notes")
    for arguments, cause in ((["mine"], "exists"), (["a.png"], "picture"), (["a", "xml"], "choose"), ([3], "path")):
        with pytest.raises(hybrid.InputError, match=cause):
            counted.save(*arguments)
    assert Path("mine").read_text() == "notes"
