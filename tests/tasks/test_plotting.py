"""These tests check what the plots say, and that they are fit to print at the width of one column."""

import dataclasses
import itertools
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from support import FIXTURES, G

import hybrid
from hybrid import ProfiledRun, Step, Switch
from hybrid.results.comparisons import ComparedRun

COLUMN = (3.4, 2.6)


def made_up(states=(1, 3, 9, 20, 14, 5, 2, 1), stages="", switches=(), **changes):
    """Make a profile. `stages` has a letter for each step: d for dfs, l for lmdb, and anything else for transfer."""
    kinds = [{"d": "dfs", "l": "lmdb"}.get(letter, "transfer") for letter in stages.ljust(len(states))]
    steps = [
        Step(n, kind, 1000 * count, 1500 * count, count << 20, (40 + count) << 20, (kind == "lmdb") << 20, 9, 0.5)
        for n, (kind, count) in enumerate(zip(kinds, states, strict=True))
    ]
    steps = [dataclasses.replace(step, packed_bytes=step.table_bytes // 2) for step in steps]
    run = ProfiledRun("count", 4, "auto", "full", 64 << 20, steps, switches=tuple(switches))
    return hybrid.Profile([dataclasses.replace(run, **changes)])


def bridged(first=2, end=5, **changes):
    switches = Switch(first, "transfer", "dfs", "full", end), Switch(end, "dfs", "transfer", "landed")
    return made_up(stages=" " * first + "d" * (end - first), switches=switches, **changes)


def abandoned():
    switches = Switch(2, "transfer", "dfs", "full", 6), Switch(2, "dfs", "lmdb", "slow")
    return made_up(stages="  llll", switches=switches, max_states=120_000)


def compared():
    def run(strategy, limit, seconds):
        peaks = {"peak_rss_bytes": 50 << 20, "peak_live_states": 900, "peak_ram_states": limit or 3000}
        times = {"seconds": seconds, "min_seconds": seconds - 1, "max_seconds": seconds + 2, "repeats": 3}
        return ComparedRun(strategy, 1 << 30, "ok", max_states=limit, **peaks, **times)

    runs = [run("dfs", 600, 4), run("lmdb", 600, 3), run("dfs", 300, 9), run("lmdb", 300, 5)]
    refused = ComparedRun("transfer", 1 << 30, "does not fit", max_states=300)
    return hybrid.Comparison(9, True, [*runs, refused, run("transfer", None, 2)])


def lines(source, panel=0):
    return {line.get_label(): line for line in hybrid.plot(source).axes[panel].get_lines()}


@pytest.mark.parametrize(
    ("profile", "peak"),
    [
        (made_up(), 3),
        (bridged(0, 2), 3),
        (made_up(stages="  lll", strategy="lmdb"), 3),
        (bridged(), None),
        (abandoned(), None),
        (made_up(stages="  lll"), None),  # An older file does not say whether a bridge came before its spill.
        (made_up(states=(1, 3, 9, 4)), None),  # This run stopped in its last step.
    ],
)
def test_the_real_peak_is_marked_only_where_it_is_known(profile, peak):
    assert [label for label in lines(profile) if "peak" in label] == ([f"real peak, step {peak}"] if peak else [])


def test_a_run_shows_its_switches_limit_and_packed_bytes():
    states, memory, _ = hybrid.plot(abandoned()).axes
    assert [line.get_xdata()[0] for line in states.lines if line.get_label() == "switch, step 2"] == [1.5]
    assert {"expanded, with repeats", "live, with copies on disk"} < {line.get_label() for line in states.lines}
    assert [line.get_ydata()[3] for line in memory.lines if line.get_label() == "of which packed"] == [10]
    assert lines(bridged(max_states=7000))["--max-states 7000"].get_ydata()[0] == 7000


def test_a_plot_names_the_method_and_marks_3p_over_2_for_arches_only():
    arches, chords = made_up(), made_up(method="chords")
    assert "3p/2 = 6" in lines(arches) and "3p/2 = 6" not in lines(chords)
    assert "count 4 by chords:" in hybrid.plot(chords).get_suptitle()
    assert list(lines([arches, chords]))[1] == "p = 4, count by chords"


def test_runs_side_by_side_are_named_by_what_limited_them():
    labels = lines([made_up(cap_bytes=1 << 40), bridged(cap_bytes=1 << 40, merge=False), bridged(max_states=9000)])
    assert list(labels)[:3] == ["pure run, 4.0 s", "auto, bridge 2:5, no merge, 4.0 s", "auto, 9,000 states, 4.0 s"]


def test_a_comparison_is_time_against_memory():
    curves = {label: line.get_xydata().tolist() for label, line in lines(compared()).items() if label[0] != "_"}
    assert curves == {
        "dfs": [[300, 9], [600, 4]],
        "lmdb": [[300, 5], [600, 3]],
        "transfer: does not fit": [],
        "pure run": [[900, 2]],
    }
    assert lines(FIXTURES / "comparison-1.json")["dfs"].get_xydata().tolist() == [[41410560 / 2**20, 0.781]]


KINDS = {
    "one run": abandoned,
    "eight limits": lambda: [bridged(n % 3, max_states=10_000 * n) for n in range(1, 9)],
    "eight orders": lambda: [made_up(order=n) for n in range(8)],
    "comparison": compared,
    "fits": lambda: hybrid.fit(G[:14]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_in_one_column_no_text_covers_data_or_leaves_the_page(kind):
    figure = hybrid.plot(KINDS[kind](), size=COLUMN)
    figure.draw_without_rendering()
    labels = [label for axes in figure.axes for label in (axes.xaxis.label, axes.yaxis.label, *axes.texts)]
    parts = [*figure.legends, *figure.texts, *(label for label in labels if label.get_text()), *figure.axes]
    boxes = [part.get_window_extent() for part in parts]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert tuple(figure.get_size_inches()) == COLUMN and len(figure.legends) == 1


def test_eight_lines_differ_in_grey():
    drawn = list(lines(KINDS["eight orders"]()).values())
    greys = [sum(w * c for w, c in zip((0.3, 0.59, 0.11), to_rgb(line.get_color()), strict=True)) for line in drawn]
    assert min(abs(a - b) for a, b in itertools.combinations(greys, 2)) > 0.05
    assert len({line.get_marker() for line in drawn}) == 8


def test_size_dpi_and_title(cli):
    made_up().save("p.json")
    title = "costs $5 < $6 & \\frac{"
    assert cli("plot", "p.json", "--size=3.5x2.5", "--dpi=200")[0] == 0 and Image.open("p.png").size == (700, 500)
    for words, texts in ((["--title", title], [title]), (["--title="], [])):
        assert cli("plot", "p.json", "-o", "p.svg", *words)[0] == 0
        found = [text.text or "" for text in ElementTree.parse("p.svg").iterfind(".//{*}text")]
        assert "time step" in found and [text for text in found if "co" in text] == texts


def test_a_pdf_has_no_type_3_font_even_if_the_caller_saves_it():
    hybrid.plot(made_up(order=3), "ours.pdf")
    hybrid.plot([made_up(order=3), made_up()]).savefig("theirs.pdf")
    for content in map(Path.read_bytes, Path().glob("*.pdf")):
        assert b"/Type3" not in content and b"/FontFile2" in content


def test_a_page_that_is_too_small_is_refused_with_a_size_that_works():
    with pytest.raises(hybrid.InputError, match="no room") as caught:
        hybrid.plot(abandoned(), "p.png", size=(1, 1))
    assert not Path("p.png").exists()
    hybrid.plot(abandoned(), "p.png", size=re.search('size="(.*)"', str(caught.value))[1])


@pytest.mark.parametrize(
    "options",
    [
        *({"size": size} for size in ("3", "3x", "3x2x1", "0x3", "nanx3", "900x600", "3,4x2", 3, (3, None))),
        *({"dpi": dpi} for dpi in (0, "many", 1e4, 1e200)),
        {"title": 3},
    ],
)
def test_a_bad_size_dpi_or_title_is_refused(options):
    with pytest.raises(hybrid.InputError, match=next(iter(options))):
        hybrid.plot(made_up(), **options)
