"""A range of sizes gives one result, which is indexed by n wherever it goes."""

import json
import re
from pathlib import Path

import own_problems as own
import pytest
from support import ROOT

import hybrid

POLYGONS = ROOT / "examples" / "polygons.py"
A140517 = {1: 1, 2: 13, 3: 213, 4: 9349, 5: 1222363, 6: 487150371}


def test_a_sequence_keeps_its_first_size_in_every_format(cli):
    assert cli("run", POLYGONS, "2..4", "--output", "r.json", "--profile", "p.json")[0] == 0
    assert hybrid.load_result("r.json").totals == {n: A140517[n] for n in (2, 3, 4)}
    assert cli("show", "r.json", "--format", "bfile")[1] == "2 13\n3 213\n4 9349\n"
    assert cli("show", "r.json", "--format", "csv")[1] == "n,total_0\n2,13\n3,213\n4,9349\n"
    assert [run.order for run in hybrid.load_profile("p.json").runs] == [2, 3, 4]
    document = json.loads(Path("r.json").read_text())
    del document["series"]["total_0"][0]
    Path("cut.json").write_text(json.dumps(document))
    assert cli("show", "cut.json")[0] == 2
    document["series"] = {"other": ["13", "213", "9349"]}
    Path("renamed.json").write_text(json.dumps(document))
    with pytest.raises(hybrid.InputError, match="use the file as hybrid wrote it"):
        hybrid.load_result("renamed.json")


def test_a_fit_takes_a_sequence_as_it_is(cli):
    walks = (ROOT / "examples" / "walks.py").read_text()
    Path("p.py").write_text(
        walks.replace("[(0, 0)]", "[Child((0, 0), weight=3**n * n)]").replace("Total,", "Child, Total,")
    )
    result = hybrid.custom.job.Run("5..18", "p.py").perform(hybrid.settings.Settings(threads=1))
    result.save("r.json")
    expected = hybrid.fit({n: 3**n * n for n in range(5, 19)}).to_csv()
    assert hybrid.fit(result).to_csv() == hybrid.fit("r.json").to_csv() == expected


def test_a_sequence_resumes_and_can_be_extended(between_rounds, caplog):
    polygons = own.example("polygons")
    between_rounds(lambda run: run.method.problem.order == 4 and run.step == 9)
    with pytest.raises(hybrid.Stopped) as caught:
        polygons.run(range(1, 6), checkpoint="ck")
    assert caught.value.partial.totals == {n: A140517[n] for n in (1, 2, 3)} and not caught.value.partial.complete
    caplog.set_level("INFO", "hybrid")
    result = polygons.run(range(1, 7), checkpoint="ck")
    assert result.totals == A140517 and result.complete
    assert caplog.text.count("holds the finished run") == 3 and "resuming from step 9" in caplog.text


def test_a_sequence_and_a_single_size_do_not_share_a_folder():
    polygons = own.example("polygons")
    for folder, first, second in ("one", 2, range(1, 3)), ("other", range(1, 3), 2):
        polygons.run(first, checkpoint=folder)
        with pytest.raises(hybrid.InputError, match="an empty folder"):
            polygons.run(second, checkpoint=folder)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", POLYGONS, "5..2"], "must go up"),
        (["run", POLYGONS, "1.."], "each end of a range"),
        (["plan", "1..3", "--run", POLYGONS], "only `run` takes a range"),
        (["run", ROOT / "examples" / "independent.py", "1..3"], "run one size at a time"),
    ],
)
def test_a_bad_range_gets_one_line(cli, words, cause):
    code, out, err = cli(*words)
    assert (code, out) == (2, "") and re.fullmatch(f"hybrid: error: .*{cause}.*\n", err)
