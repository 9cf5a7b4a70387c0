"""A series, however it is written, is read back whole or refused, and never as another series."""

import dataclasses
import json
import math
import random
import re
import shlex
import textwrap
import tracemalloc
from pathlib import Path

import pytest
from support import FIXTURES, ROOT, G, slow
from written_series import wrapped, written

import hybrid
from hybrid.reading.grammar.rounding import by_floats, by_spreadsheet
from hybrid.reading.terms import MAX_NUMBERS, read_series

TERMS = G[:20]
WHOLE = dict(enumerate(TERMS))
PAIRS = list(WHOLE.items())
LIST = ", ".join(map(str, TERMS))
TIGHT = LIST.replace(" ", "")
ENTRY = (
    f"%I A054993 #62 Oct 08 2025 01:08:00\n%S A054993 {TIGHT[:38]}\n%T A054993 {TIGHT[38:]}\n"
    "%N A054993 Long curves: 3, 5, 7 are primes.\n%O A054993 0,2\n"
)


def read(content, name=None, **options):
    Path("f").write_text(content)
    file = read_series("f", **options)
    return file.terms(file.choose(name, ("G",)), spaced=True, printable=False, skip_estimates=True)


def rows(pattern):
    return "".join(pattern.format(p=p, term=term, ratio=term / G[p - 1]) + "\n" for p, term in PAIRS)


def halves(pattern):
    return "".join(pattern.format(p, G[p], p + 10, G[p + 10]) + "\n" for p in range(10))


POWERS = "1 + 2*x + " + " + ".join(f"{term}*x^{p}" for p, term in PAIRS[2:]) + " + O(x^20)"
BROKEN_POWERS = POWERS.replace("1796*x^5 + ", "1796*x^5 +\n  ")
READABLE = {
    "maple": f"> L := [seq(a(n), n = 0 .. 19)];\n   L := [{LIST}];\n",
    "maple, broken": wrapped(f"L := [{LIST}]", 50, "\\"),
    "maple sequence": f"L := {LIST};",
    "pari": f"? vector(20, n, a(n - 1))\ntime = 3 ms.\n%1 = [{LIST}]\n",
    "pari column": f"%12 = [{LIST}]~\n",
    "pari matrix": "[" + "; ".join(f"{p}, {term}" for p, term in PAIRS) + "]",
    "mathematica": "In[1]:= Table[a[n], {n, 0, 19}]\n\nOut[1]= {" + "\n \n>    ".join(textwrap.wrap(LIST)) + "}\n",
    "mathematica pairs": "{" + ", ".join(f"{{{p}, {term}}}" for p, term in PAIRS) + "}",
    "association": "<|" + ", ".join(f"{p} -> {term}" for p, term in PAIRS) + "|>",
    "sage": "sage: [a(n) for n in range(20)]\n" + str(TERMS).replace(", ", ",\n "),
    "power series": f"%3 = {POWERS}",
    **{f"power series after {label}": label + BROKEN_POWERS for label in ("G.f.: A(x) = ", "f := x -> ", "Out[1]= ")},
    "power series under its equation": f"G.f.: A(x) = 1 + x*A(x)^2\nTerms up to x^19\n{BROKEN_POWERS}",
    "python": f">>> terms = {TERMS}",
    "tuple": f"G = {tuple(TERMS)}",
    "numpy": f"array([{LIST}],\n      dtype=object)",
    "numpy scalars": "[" + ", ".join(f"np.int64({term})" for term in TERMS) + "]",
    "numpy printed": f"[{LIST.replace(',', '')}]",
    "strings": json.dumps(list(map(str, TERMS)), indent=1),
    "pairs": str(PAIRS),
    "pairs by line": rows("({p}, {term})"),
    "dict": str(WHOLE),
    "json dict": json.dumps(WHOLE),
    "json lists": json.dumps({"a": TERMS, "n": list(WHOLE)}),
    "json records": json.dumps([{"n": p, "a": term} for p, term in PAIRS]),
    "two lists": f"n = {list(WHOLE)}\na = {TERMS}\n",
    "nested lists": str([list(WHOLE), TERMS]),
    "assignments": rows("a({p}) = {term}"),
    "colons": "Counts of 2026\n" + rows("{p}: {term:,}"),
    "label": f"Table 1: {LIST}",
    "title": f"20 terms of G, 2026-01-05\n{LIST}\nComputed in 3 seconds\n",
    "latex": rows("{p} & {term} \\\\"),
    "latex in full": "\\begin{table}[h]\n\\begin{tabular}{|r|r|} \\hline\n$n$ & $a_n$ \\\\ \\hline\n"
    + rows("${p}$ & ${term:,}$ \\\\ % row").replace(",", "\\,")
    + "\\hline\n\\end{tabular}\n\\caption{Orders 0 to 19}\n\\end{table}\n",
    "latex halves": halves("{} & {:,} & {} & {:,} \\\\").replace(",", "{,}"),
    "oeis": ENTRY,
    "oeis without numbers": ENTRY.replace(" A054993", "").replace("%N", "%N A000108 with"),
    "oeis with carriage returns": ENTRY.replace(" A054993", "").replace("\n", "\r"),
    "oeis with one number": ENTRY.replace(" A054993", "").replace("%I", "%I A054993"),
    "grouped by points": ", ".join(f"{term:,}".replace(",", ".") for term in TERMS),
    "numbers that the text explains": f"Genus 1, k = 1, 1-irreducible, 1 loop\n\n{LIST}\nThe last term is {G[19]}",
    "a command that goes on": "> L := " + LIST.replace("1796, ", "1796,\n"),
    "counts called P": "P,n\n" + rows("{term},{p}"),
    "counts called p": "n,p\n" + rows("{p},{term}"),
    "counts called N": "n,N\n" + rows("{p},{term}"),
    "g beside G": "n,g,G\n" + rows("{p},{term}7,{term}"),
    "stripped": f"A054993 ,{TIGHT},\n",
    "oeis json": json.dumps([{"number": 54993, "data": TIGHT, "offset": "0,2"}]),
    "oeis search": json.dumps({"count": 1, "results": [{"number": 54993, "data": TIGHT, "offset": "0,2"}]}),
    "halves": "n a n a\n" + halves("{} {} {} {}"),
    "halves without a header": halves("{},{},{},{}"),
    "on its side": f"n,{','.join(map(str, WHOLE))}\nG,{TIGHT}\n",
    "term first": rows("{term} {p}"),
    "ratios": "n count ratio\n" + rows("{p} {term} {ratio:.3f}"),
    "ratios without a header": rows("{p} {term} {ratio:.5f}"),
    "long name": "n number of diagrams\n" + rows("{p} {term}"),
    "grouped by spaces": rows("{p} {term:,}").replace(",", " "),
    "grouped list": ", ".join(f"{term:,}" for term in TERMS),
    "three decimals": rows("{p};{term}.000"),
    "a column of notes": "G,note\n" + rows("{term},checked"),
    "data frame": ",length,count\n" + rows("{p},{p},{term}"),
}
DOUBTFUL = {
    "interleaved": (" ".join(f"{p} {term}" for p, term in PAIRS), "layout pairs"),
    "groups or terms": (",".join(f"{term:,}" for term in TERMS[:9]), "groups of digits.*layout list"),
    "a broken term": (LIST.replace("105706", "105\n706"), "line 1: .*inside a term"),
    "a broken b-file": (rows("{p} {term}").replace("4033841392222", "4033841392222\n"), "line 21"),
    "two columns": (rows("{p} {term} {term}1"), "several series.*with --series"),
    "columns without orders": (rows("{term} {term}1"), "columns without orders"),
    "down the columns": ("".join(f"{G[p]} {G[p + 5]} {G[p + 10]} {G[p + 15]}\n" for p in range(5)), "fall"),
    "two lists": (f"{LIST}\n\n{LIST}\n", "layout list"),
    "left out": (LIST.replace("1796", "..."), "left out"),
    "empty place": (TIGHT.replace("1796", ""), "missing between"),
    "cut short": (f"[{LIST}", "never closed"),
    "count first": ("20\n" + rows("{term}"), "heading"),
    "terms in the title": ("G 1 2\n" + LIST[6:], "line 1: .*title"),
    "a term in the label": (f"G {LIST}", "'G' is not a count"),
    "no first term": ("G\n" + rows("{term}").replace("1\n", "NaN\n", 1), "line 2: 'NaN'"),
    "no first order": ("n,a\n" + rows("{p},{term}").replace("0,", "about 0,", 1), "line 2: .*not an order"),
    "an empty cell": (rows("{term}").replace("105706", ""), "line 9: .*missing"),
    "only orders": ("n\n" + rows("{p}"), "no terms"),
    "line numbers": (f"[1] {LIST}", "outside the brackets"),
    "footnote": (rows("{p} {term}").replace("1796", "1796²"), "line 6: .*not a count"),
    "floats": ("".join(f"{p} {float(term):.0f}\n" for p, term in enumerate(G)), "floating point"),
    "a lost line": (ENTRY.replace("%T", "%U"), "lacks a line"),
    "a key twice": ('{"0": 1, "1": 2, "1": 8}', "twice"),
    "decimals": ("1, 1.500, 2.250, 3.375, 5.063, 7.594", "'1.500' may group digits or start decimals"),
    "decimals in a table": ("n;a\n0;1\n1;1,500\n2;2,250\n3;3,375\n", "may group digits or start decimals"),
    "decimal commas": ("1 1,5 2,25 3,375 5,0625 7,59375", "comma in 1,5 may start decimals"),
    "a term in a sentence above": ("It starts with 1 and goes on\n\n" + LIST[3:], "line 1: .* 1 in it could be a term"),
    "terms in a label": ("First 1, 2 and then: " + LIST[6:], "1 in it could be a term"),
    "a term in a sentence below": (f"[{LIST}]\nWe also found {G[20]} diagrams", f"line 2: .*{G[20]} in it could be"),
    "a row in a sentence above": ("By convention a(0) = 1\n" + rows("{p} {term}")[4:], "line 1: .*could be a term"),
    "a row in a sentence below": (rows("{p} {term}") + f"and for 20 there are {G[20]}", "line 21: .*could be a term"),
    "powers in a title": ("The series 1 + 2*x goes on\n" + POWERS[10:], r"1 \+ 2\*x in it could be a term"),
    "lost first powers": ("... + " + POWERS[10:], "lowest powers are left out"),
    "lost last powers": ("42*x^3 + 8*x^2 +", "lowest powers are left out"),
    "a factor in a title": ("The series is 2\n" + POWERS[6:], "2 in it could be a term"),
    "an estimate among exact terms": (LIST.replace("1796", "1.8e3"), "1.8e3 .*is an estimate"),
    "a spreadsheet's exponents": (", ".join(f"{t:.5E}" if t > 1e11 else str(t) for t in TERMS), "as a spreadsheet"),
    "too many": ("1 " * (MAX_NUMBERS + 1), "250,000"),
}


@pytest.mark.parametrize("form", READABLE)
def test_what_people_paste_gives_its_terms(form):
    assert read(READABLE[form]) == WHOLE


@pytest.mark.parametrize("form", DOUBTFUL)
def test_a_doubtful_file_is_refused_with_its_cause(form):
    content, cause = DOUBTFUL[form]
    with pytest.raises(hybrid.InputError) as caught:
        read(content)
    assert re.search(cause, caught.value.message.for_command)


def test_the_options_decide():
    assert read(DOUBTFUL["interleaved"][0], layout="pairs") == WHOLE
    assert list(read("5 300 200 100", layout="list").values()) == [5, 300, 200, 100]
    assert read(DOUBTFUL["two columns"][0], "2") == WHOLE


def test_a_point_groups_digits_if_the_neighbours_show_it():
    assert read("1, 2, 8, 42, 260, 1.796, 13.396") == dict(PAIRS[:7])


@pytest.mark.parametrize("estimate", ["{:.10e}", "~{}", "{}.5", "{:.3e}(2)"])
@pytest.mark.parametrize("between", [" ", ",", None])
def test_estimates_after_the_exact_terms_are_left_out_with_a_warning(cli, estimate, between):
    cells = [*map(str, TERMS), *map(estimate.format, G[20:23])]
    table = "".join(f"{p}{between}{cell}\n" for p, cell in enumerate(cells))
    assert read(table if between else ", ".join(cells)) == WHOLE
    code, output, message = cli("show", "f", "--format=bfile")
    assert (code, output) == (0, rows("{p} {term}"))
    assert "from order 20 on are left out" in message and "20 terms, of orders 0 to 19" in message
    code, _, message = cli("verify", "f")  # It must not pass a file with terms that it has not checked.
    assert code == 2 and "is an estimate" in message


@pytest.mark.parametrize("header", ["a,A,a_", "%,*,?", "x y,xy," + "long " * 12 + "name", "2,column 2,b", ",,"])
def test_every_name_that_a_message_offers_is_accepted(header):
    content = f"n,{header},z\n" + rows("{p},{term}1,{term}2,{term}3,{term}4")
    with pytest.raises(hybrid.InputError, match="several series") as caught:
        read(content)
    offered = [name.removesuffix(",") for name in shlex.split(re.search(r"\((.*)\)", str(caught.value))[1])]
    assert [read(content, name)[0] for name in offered] == [11, 12, 13, 14]


@pytest.mark.parametrize(
    "content",
    [
        "1 + 2*x + O(x^999999)",
        "1 + 2*x + x^999999999",
        "".join(f"{10**9 - 20 + p} {term}\n" for p, term in PAIRS[:9]),
        "p,G,sigma2\n" + "".join(f"{10**9 - 20 + p},{term},{term}\n" for p, term in PAIRS[:9]),
        "".join(f"{p * 10**7} {term}\n" for p, term in PAIRS[:9]),
        "crossings,loops,count\n999999998,499999999,1\n999999999,499999999,2\n",
        "n,total_0\n999999998,1\n999999999,2\n",
        json.dumps(
            json.loads((FIXTURES / "run-result.json").read_text())
            | {"order": 10**9, "first_order": 10**9, "series": {"total_0": ["1"]}, "settings": {"sizes": 1}}
        ),
        json.dumps(json.loads((FIXTURES / "result-1-curves.json").read_text()) | {"order": 10**9}),
        "crossings,components,count\n999999999,99,1\n",
        "crossings,tangencies,count\n0,999999999,1\n",
        f"%S {TIGHT[:38]}\n%O 999999900,2\n",
    ],
    ids=range(12),
)
def test_no_number_decides_how_much_memory_is_used(cli, content):
    Path("f").write_text(content)
    for command in ("show", "verify", "fit"):
        cli(command, "f")  # The first call imports modules and reads the published tables.
        tracemalloc.start()
        code = cli(command, "f")[0]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert code in (0, 2, 5) and peak < 2**25  # Reading any file reserves 16 MiB.


def test_an_entry_starts_at_its_offset():
    shifted = dict(enumerate(TERMS, 3))
    assert read(ENTRY.replace("0,2\n", "3,2\n")) == read(READABLE["oeis json"].replace('"0,2"', '"3,2"')) == shifted
    assert read(READABLE["stripped"], first_order=3) == shifted


def test_only_the_totals_of_a_users_problem_may_be_negative():
    assert read("i,totals\n0,1\n1,-2\n2,0\n") == {0: 1, 1: -2, 2: 0}
    with pytest.raises(hybrid.InputError, match="not a count"):
        read("p,G\n0,1\n1,-2\n2,0\n")


def test_terms_of_any_length():
    assert read("0 1\n1 1" + "0" * 9999 + "7\n") == read("[1, 1" + "0" * 9999 + "7]") == {0: 1, 1: 10**10000 + 7}


def test_round_terms_are_not_taken_for_rounded():
    for terms in ([10**n for n in range(30)], [2**n for n in range(90)], [math.factorial(n) for n in range(22)]):
        assert list(read(str(terms)).values()) == terms


def test_the_command_says_what_it_read(cli):
    Path("f").write_text("A title\n" + READABLE["halves"])
    for command in ("fit", "verify"):
        code, _, message = cli(command, "f")
        assert code == 0 and "20 terms, of orders 0 to 19, from the column a; taken for text: line 1" in message


def test_a_series_is_read_back_whole_or_refused():
    read_back = 0
    for seed in range(400):
        terms, content = written(random.Random(seed))
        try:
            found = read(content)
        except hybrid.InputError:
            continue
        assert found == terms, content
        read_back += 1
    assert read_back > 300


STORED = [*sorted(FIXTURES.glob("result-*")), *sorted(ROOT.glob("results/*.json"))]


def test_show_leaves_out_a_column_of_notes(cli):
    Path("f").write_text("n,a,note\n" + rows("{p},{term},checked"))
    assert cli("show", "f", "--format=bfile")[:2] == (0, rows("{p} {term}"))


def _reads_back(cli, result):
    """Every format gives the same counts to `show`, `verify` and `fit`, which needs 8 terms."""
    forms = ("json", "csv", "table")
    checked, fitted = hybrid.verify(result), len([*filter(None, result.series[result.main_series])]) >= 8
    expected = hybrid.fit(result, last_order=min(result.order, 16)) if fitted else None
    for form in forms:
        Path("f").write_text(getattr(result, f"to_{form}")())
        for shown in ("csv", "table", "bfile"):
            assert cli("show", "f", "--format", shown)[:2] == (0, getattr(result, f"to_{shown}")())
        agreeing = ({t for t in found.terms if t.value} for found in (hybrid.verify("f"), checked))
        assert next(agreeing) == next(agreeing)
        if expected:
            assert hybrid.fit("f", last_order=min(result.order, 16)) == expected
    for name, terms in result.series.items():
        bfile = result.only(name).to_bfile()
        found = read(bfile) if bfile else {}  # No knot has 0 crossings, so that order alone gives no line.
        assert dict.fromkeys(range(min(found, default=1)), 0) | found == dict(enumerate(terms))


@pytest.mark.parametrize(
    "path",
    [path if path.name.startswith("result-2") else slow([path])[0] for path in STORED],
    ids=lambda path: path.stem,
)
def test_every_stored_result_reads_back_in_every_format(cli, path):
    _reads_back(cli, hybrid.load_result(path))


@pytest.mark.parametrize("path", sorted(ROOT.glob("results/*.b.txt")), ids=lambda path: path.name)
def test_every_stored_bfile_reads_back(cli, path):
    assert path.read_text().endswith(cli("show", path, "--format=bfile")[1])
    if not path.name.startswith(("run-", "tangles-loops-")):  # `verify` has no table by which to recognise these
        assert hybrid.verify(path).ok


@pytest.mark.parametrize(
    ("result", "series", "start"),
    [
        ("count-40-plain", "sigma1", "0 0\n1 2\n"),  # A067647
        ("curves-30-plain", "j1", "0 2\n1 20\n"),  # A067641
        ("links-37-plain", "k2", "4 4\n5 90\n"),  # A067767
        ("knots-38-plain", "knots", "1 0\n2 0\n3 1\n"),  # A002864
        ("knots-40-shadows-plain", "shadows", "1 0\n2 0\n3 1\n"),  # A264759
        ("knots-34-links-plain", "all_links", "1 0\n2 1\n"),  # A049344
    ],
)
def test_a_bfile_starts_at_the_offset_of_its_oeis_sequence(result, series, start):
    assert hybrid.load_result(ROOT / f"results/{result}.json").only(series).to_bfile().startswith(start)


@pytest.mark.parametrize("order", [2, *slow([0], [1], [3], [5], [12])])
def test_every_job_reads_back_in_every_format(cli, order):
    results = [job(order) for job in (hybrid.count, hybrid.curves, hybrid.links, hybrid.tangles, hybrid.knots)]
    results += [hybrid.tangles(order, loops=True), hybrid.knots(order, links=True), hybrid.knots(order, shadows=True)]
    totals = [(-3) ** p * math.comb(2 * p, p) * (p < order) for p in range(order + 2)]
    for result in results:
        _reads_back(cli, result)
    Path("f").write_text(hybrid.TotalsResult(**vars(results[0]) | {"series": {"totals": totals}}).to_table())
    assert [term.value for term in hybrid.verify("f").terms] == totals


def test_exact_counts_that_end_in_zeros_are_not_taken_for_rounded():
    """The curves with 18 tangencies and no crossing are 844113292629453000."""
    curves = hybrid.load_result(ROOT / "results/curves-22-plain.json")
    series = {f"j{j}": curves.series[f"j{j}"][: 19 - j] for j in range(19)}
    result = dataclasses.replace(curves, order=18, series=series)
    for content in (result.to_json(), result.to_csv(), result.to_table(), result.only("j18").to_bfile()):
        assert read(content, "j18") == {0: 844113292629453000}
    for path in STORED:
        for terms in hybrid.load_result(path).series.values():
            for length in range(1, len(terms) + 1):
                assert len(by_spreadsheet(terms[:length])) < 2 and len(by_floats(terms[:length])) < 2
