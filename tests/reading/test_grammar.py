"""A series, however it is written, is read back whole or refused, and never as another series."""

import dataclasses
import json
import math
import random
import textwrap
from pathlib import Path

import pytest
from battery import BATTERY
from support import FIXTURES, ROOT, G, slow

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
    return file.terms(file.choose(name, ("G",)), spaced=True, printable=False)


def rows(pattern):
    return "".join(pattern.format(p=p, term=term, ratio=term / G[p - 1]) + "\n" for p, term in PAIRS)


def halves(pattern):
    return "".join(pattern.format(p, G[p], p + 10, G[p + 10]) + "\n" for p in range(10))


def wrapped(content, width, end=""):
    return f"{end}\n".join(content[start : start + width] for start in range(0, len(content), width))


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
    "power series": "%3 = 1 + "
    + " + ".join(f"{term}*x^{p}" for p, term in PAIRS[1:]).replace("^1 ", " ")
    + " + O(x^20)",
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
    "two columns": (rows("{p} {term} {term}1"), "several series.*with series"),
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
    "too many": ("1 " * (MAX_NUMBERS + 1), "250,000"),
}


@pytest.mark.parametrize("form", READABLE)
def test_what_people_paste_gives_its_terms(form):
    assert read(READABLE[form]) == WHOLE


@pytest.mark.parametrize("form", DOUBTFUL)
def test_a_doubtful_file_is_refused_with_its_cause(form):
    content, cause = DOUBTFUL[form]
    with pytest.raises(hybrid.InputError, match=cause):
        read(content)


def test_the_options_decide():
    assert read(DOUBTFUL["interleaved"][0], layout="pairs") == WHOLE
    assert list(read("5 300 200 100", layout="list").values()) == [5, 300, 200, 100]
    assert read(DOUBTFUL["two columns"][0], "2") == WHOLE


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


def _grouped(term, mark):
    return f"{term:,}".replace(",", mark)


def _as_list(rng, cells):
    between = rng.choice([", ", ",", " ", "  ", "; ", ";", "\t", "\n", ",\n"])
    opening, closing = rng.choice(["  ", "  ", "[]", "{}", "()"])
    label = rng.choice(["", "", "L := ", "%1 = ", "Out[2]= ", "Table 3: ", "A000108 ", "G,", "terms: "])
    content = label + (opening + between.join(cells) + closing).strip()
    width = rng.randrange(30, 100)
    match rng.randrange(6):
        case 0 if "\n" not in between:
            return wrapped(content, width, rng.choice(["", "\\"]))
        case 1 if "\n" not in between:
            return "\n".join(textwrap.wrap(content, width, break_long_words=False, expand_tabs=False))
        case 2:
            each = rng.randrange(2, 7)
            lines = [between.join(cells[n : n + each]) for n in range(0, len(cells), each)]
            return label + rng.choice(["\n", between.strip() + "\n"]).join(lines)
    return content


def _as_table(rng, orders, cells):
    body = [[str(p), cell] for p, cell in zip(orders, cells, strict=True)]
    header = [rng.choice(["n", "order", "L"]), rng.choice(["a(n)", "G", "count"])]
    if rng.random() < 0.3:
        extra = rng.choice(["{:.3f}", "{:.5f}", "{:.0f}", "ok"])
        place = rng.choice([1, 2, 2])
        for row in [*body]:
            row.insert(place, extra.format(rng.uniform(1, 900)))
        header.insert(place, "extra")
    if rng.random() < 0.25:
        half = (len(body) + 1) // 2
        body, header = [body[n] + (body[n + half] if n + half < len(body) else []) for n in range(half)], header * 2
    lines = [header, *body] if rng.random() < 0.5 else body
    if rng.random() < 0.1 and len(body) == len(orders):
        lines = list(zip(*lines, strict=True))
    between, opening, closing = rng.choice(
        [*((mark, "", "") for mark in (" ", "   ", ",", ", ", ";", "\t")), (" & ", "", " \\\\"), (" | ", "| ", " |")]
        + [(", ", "[", "],"), ('","', '"', '"')]
    )
    return "\n".join(opening + between.join(line) + closing for line in lines)


def written(rng):
    """Some terms by their orders, and one of the many ways to write them."""
    terms = BATTERY[rng.choice(sorted(BATTERY))].terms()[rng.randrange(2) : rng.randrange(9, 30)]
    mark = rng.choice(["", "", "", ",", " ", ".", "_", "'", "\u202f"])
    cells = [_grouped(term, mark) for term in terms]
    if rng.random() < 0.5:
        orders, content = range(len(terms)), _as_list(rng, cells)
    else:
        orders = range(rng.choice([0, 1, 4, 100]), 1000, rng.choice([1, 1, 2]))[: len(terms)]
        content = _as_table(rng, orders, cells)
    title = rng.choice(["", "", "# 1 2 3\n", "Table 2\n", "Counts to order 20, May 2026\n\n", "12 terms\n"])
    return dict(zip(orders, terms, strict=True)), title + content + rng.choice(["", "\n", "\r\n\r\n"])


def test_a_series_is_read_back_whole_or_refused():
    read_back = 0
    for seed in range(600):
        terms, content = written(random.Random(seed))
        try:
            found = read(content)
        except hybrid.InputError:
            continue
        assert found == terms, content
        read_back += 1
    assert read_back > 450


STORED = [*sorted(FIXTURES.glob("result-*")), *sorted(ROOT.glob("results/*.json"))]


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
        assert read(result.only(name).to_bfile()) == dict(enumerate(terms))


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
