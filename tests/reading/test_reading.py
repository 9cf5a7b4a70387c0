"""Series, results and profiles as people and spreadsheets save them."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import FIXTURES, G

import hybrid
from hybrid.reading.terms import read_series

TERMS = G[:23]
BFILE = "".join(f"{p} {term}\n" for p, term in enumerate(TERMS))
CSV = "p,G\n" + BFILE.replace(" ", ",")


def read(content, name=None):
    Path("f").write_bytes(content if isinstance(content, bytes) else content.encode())
    file = read_series("f")
    return file.terms(file.choose(name, ("G",)))


def rows(pattern):
    return "".join(pattern.format(p=p, term=term) + "\n" for p, term in enumerate(TERMS))


@pytest.mark.parametrize(
    "content",
    [
        BFILE,
        "# comment, with a comma\n\n" + BFILE.replace("\n", "\r\n") + "\n\n",
        BFILE.replace(" ", "\t").encode("utf-16"),
        BFILE.encode("utf-16-be"),
        "".join(reversed(BFILE.splitlines(keepends=True))),
        CSV.encode("utf-8-sig"),
        ("Zählung 2026\n\n" + CSV).encode("cp1252"),
        "sep=;\n" + CSV.replace(",", ";") + ";\n;\n",
        ",G,order\n" + rows("7,{term},{p}"),
        "p,G\n" + rows('{p},"{term:,}"'),
        "p;G\n" + rows("{p};{term:,}").replace(",", "\u202f"),
        "n,a(n)\n" + rows('{p}.0,="{term}"'),
        "| p | G |\n|---|--:|\n" + rows("| {p} | {term} |"),
        rows("{p} {term:,}"),
        "```csv\np,G\n" + rows("{p:.1E},{term}") + "```\n",
        "G\n" + rows("{term}"),
        rows("{term:,}"),
        ", ".join(map(str, TERMS)) + ", ...",
        str(TERMS).replace("13396,", "13396,\n"),
        "{" + ",".join(map(str, TERMS)) + "}",
        " ".join(map(str, TERMS)),
    ],
    ids=range(21),
)
def test_ordinary_files_give_their_terms(content):
    assert read(content) == dict(enumerate(TERMS))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.replace(str(G[22]), "4.05582E+19"), "line 24: 4.05582E.19 has been rounded"),
        (", ".join(map(str, [*G[:22], float(G[22])])), "has been rounded"),
        ("".join(f"{p} {str(term)[:15].ljust(len(str(term)), '0')}\n" for p, term in enumerate(TERMS)), "15 digits"),
        (BFILE.replace("7 105706\n", ""), "gap, with no term of order 7"),
        (CSV.replace("105706", ""), "gap"),
        (BFILE + "22 5\n", "order 22 comes twice"),
        (BFILE.replace("1796", "17x6"), "line 6: '17x6'"),
        (BFILE.replace("1796", "-1796"), "not a count"),
        ("p,G\n" + rows("{p},{term:,}"), "more cells than the header"),
        (CSV + "total,5\n", "not an order"),
        (CSV.replace("\n0,", "\n#REF!,"), "not an order"),
        (BFILE.replace(str(G[22]), "#VALUE!"), "not a count"),
        ("", "empty"),
        ("p,G\n", "no terms"),
        (b"PK\x03\x04....", "not text"),
        ('{"series": {"G": ["1", ', "cut short"),
        ('{"format_version": 4}', "newer format 4"),
        ('{"series": {"G": [1, 2, 4.05582e19]}}', "rounded"),
    ],
    ids=range(18),
)
def test_spoilt_files_get_their_cause_named(content, cause):
    with pytest.raises(hybrid.InputError, match=cause):
        read(content)


@pytest.mark.parametrize("form", ["json", "csv", "table", "bfile"])
def test_all_that_we_write_reads_back(counted, form):
    for result in (counted, hybrid.tangles(9), hybrid.curves(6, 3)):
        text = getattr(result, f"to_{form}")()
        for name in [result.main_series] if form == "bfile" else result.series:
            assert list(read(text, name).values()) == result.series[name]


def test_results_round_trip(counted):
    for result in (counted, counted.only("sigma2"), hybrid.tangles(5), hybrid.curves(4, 2)):
        Path("r.json").write_text(result.to_json())
        assert hybrid.load_result("r.json") == result


def test_format_1_opens_whole():
    for path in FIXTURES.glob("result-1-*.json"):
        assert hybrid.load_result(path).to_dict() == json.loads(path.read_text())
    as_json, as_csv = (hybrid.load_profile(FIXTURES / f"profile-1.{form}") for form in ("json", "csv"))
    assert as_json == as_csv


def test_a_profile_survives_a_european_spreadsheet(counted):
    profile = counted.to_profile()
    Path("p.csv").write_text("Profil\r\n" + profile.to_csv().replace(",", ";").replace(".", ",").upper(), "utf-16")
    assert hybrid.load_profile("p.csv") == profile


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(
        ["result-1-count.json", "result-1-curves.json", "result-2-links.json", "profile-1.json", "profile-1.csv"]
    ),
    st.randoms(use_true_random=True),
)
def test_no_edit_ends_in_a_traceback(name, rng):
    text = (FIXTURES / name).read_text()
    at = rng.randrange(min(len(text), rng.choice([600, 10**6])))
    Path("f").write_text(
        text[:at] + rng.choice(["", "-", "null", '"', "1e999", ",", "\n", "[]", "é"]) + text[at + rng.randrange(9) :]
    )
    for reader in (hybrid.load_result, hybrid.load_profile, hybrid.verify, hybrid.fit):
        with contextlib.suppress(hybrid.InputError):
            assert reader("f").to_table()
