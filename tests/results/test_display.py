"""Results as a notebook shows and saves them, and what the plots of runs say."""

import dataclasses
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


def legend(source):
    return {line.get_label(): line for line in hybrid.plot(source).axes[0].get_lines()}


def test_a_plot_marks_the_real_peak_only_where_it_is_known():
    pure = hybrid.count(16)
    peak = f"real peak, step {max(pure.steps, key=lambda step: step.states).step}"
    bridged, spilled = (hybrid.count(16, strategy=strategy, max_states=7000) for strategy in ("dfs", "lmdb"))
    assert peak in legend(pure) and not any("real peak" in label for label in legend(bridged))
    marks = legend(spilled)
    assert peak in marks and marks["--max-states 7000"].get_ydata()[0] == 7000
    assert any("unmerged copies" in label for label in marks) and "each copy" in spilled.to_profile().to_table()
    assert "each copy" not in pure.to_profile().to_table()


def test_a_plot_names_the_method_and_marks_3p_over_2_for_arches_only(counted):
    arches = counted.to_profile()
    chords = hybrid.Profile([dataclasses.replace(arches.runs[0], method="chords")])
    assert "3p/2 = 21" in legend(arches) and "3p/2 = 21" not in legend(chords)
    assert "count 14 by chords:" in hybrid.plot(chords).get_suptitle()
    assert list(legend(hybrid.Profile(arches.runs + chords.runs)))[1] == "p = 14, count by chords, auto"
