"""This module writes known series in every form that the reader knows, with random labels, wrapping and spacing."""

import json
import textwrap

from battery import BATTERY

_LABELS = [
    *("", "", "", "L := ", "%1 = ", "Out[2]= ", "Table 3: ", "A000108 ", "G,", "terms: ", "a(n) = ", "S_2 = "),
    *("G.f.: A(x) = ", "f := x -> ", "Out[12]//InputForm= ", "Row 2: ", "sage: L = ", "> L := ", "Smith (1999): "),
]
_TITLES = [
    *(
        "",
        "",
        "",
        "# 1 2 3\n",
        "Table 2\n",
        "Counts to order 20, May 2026\n\n",
        "12 terms\n",
        "Walks in 3 dimensions\n",
    ),
    *("In[1]:= Series[f, {x, 0, 20}]\n\n", "? f + O(x^20)\n", "G.f.: (1-sqrt(1-4*x))/(2*x)\n", "2-connected maps\n"),
    *("Run of 2026-01-05 12:30:00\n", "Counts for k = 2\n\n", "A000108, version 1.2.3\n"),
]
_ENDINGS = ["", "", "\n", "\r\n\r\n", "\nComputed in 3 seconds\n", "\n\nSource: Jensen, 2001\n"]


def written(rng):
    """Return some terms by their orders, and one of the many ways to write them."""
    terms = BATTERY[rng.choice(sorted(BATTERY))].terms()[rng.randrange(2) : rng.randrange(9, 30)]
    form = rng.choice([_list, _list, _list, _table, _table, _table, _power_series, _power_series, _pairs, _oeis])
    orders, content = form(rng, terms)
    if form is not _oeis:
        content = rng.choice(_TITLES) + content + rng.choice(_ENDINGS)
    return dict(zip(orders, terms, strict=False)), content


def _cells(rng, terms):
    mark = rng.choice(["", "", "", "", ",", " ", ".", "_", "'", "\u202f"])
    return [f"{term:,}".replace(",", mark) for term in terms]


def _orders(rng):
    return range(rng.choice([0, 1, 4, 100]), 1000, rng.choice([1, 1, 2]))


def wrapped(content, width, end=""):
    return f"{end}\n".join(content[start : start + width] for start in range(0, len(content), width))


def _broken(rng, label, items, between, opening="", closing=""):
    """Join items, and break the line anywhere, at spaces, or before or after a separator."""
    content = label + opening + between.join(items) + closing
    width, indent = rng.randrange(20, 100), " " * rng.choice([0, 0, 1, 4])
    match 0 if "\n" in between else rng.randrange(6):
        case 1:
            return wrapped(content, width, rng.choice(["", "\\"]))
        case 2:
            options = {"break_long_words": False, "break_on_hyphens": False, "expand_tabs": False}
            return f"\n{indent}".join(textwrap.wrap(content, width, **options))
        case 3 | 4:
            first, each = rng.randrange(1, 7), rng.randrange(2, 7)
            lines = [items[:first], *(items[n : n + each] for n in range(first, len(items), each))]
            ending = rng.choice(["\n", between.rstrip() + "\n" + indent, "\n" + indent + between.lstrip()])
            return label + opening + ending.join(between.join(line) for line in lines) + closing
    return content


def _list(rng, terms):
    between = rng.choice([", ", ", ", ",", " ", "  ", "; ", ";", "\t", "\n", ",\n"])
    brackets = rng.choice([("", ""), ("", ""), ("", ", ..."), "[]", "{}", "()", ("array([", "])")])
    return range(len(terms)), _broken(rng, rng.choice(_LABELS), _cells(rng, terms), between, *brackets)


def _power_series(rng, terms):
    first, x = rng.choice([0, 0, 1, 3]), rng.choice("xzqt")
    times, power = rng.choice(["*", " ", "", " * "]), rng.choice(["^{}", "**{}", "^{{{}}}"])
    terms[:0] = [0] * first
    items = [
        f"{term}" if p == 0 else (f"{term}{times}" if term > 1 else "") + x + (power.format(p) if p > 1 else "")
        for p, term in enumerate(terms)
        if term
    ]
    if not terms[-1] or rng.random() < 0.6:
        items.append(rng.choice([f"O({x}^{len(terms)})", f"O[{x}]^{len(terms)}"]))
    elif rng.random() < 0.5:
        items.reverse()
    return range(len(terms)), _broken(rng, rng.choice(_LABELS), items, rng.choice([" + ", " + ", "+"]))


def _pairs(rng, terms):
    orders = _orders(rng)
    if rng.random() < 0.4:
        pattern = rng.choice(["a({}) = {}", "{}: {}", "n = {}: {}", "{} -> {}", "{}) {}", "a_{} = {}", "a[{}] := {};"])
        return orders, "\n".join(map(pattern.format, orders, _cells(rng, terms)))
    pattern, brackets = rng.choice([("({}, {})", "[]"), ("{{{},{}}}", "{}"), ("{}: {}", "{}"), ("{} -> {}", "{}")])
    return orders, _broken(rng, rng.choice(_LABELS), list(map(pattern.format, orders, terms)), ", ", *brackets)


def _oeis(rng, terms):
    offset, number = rng.randrange(4), rng.choice(["", " A000108"])
    if rng.random() < 0.3:
        entry = {"number": 108, "data": ",".join(map(str, terms)), "offset": f"{offset},3"}
        return range(offset, 1000), json.dumps([entry], indent=rng.choice([None, 1]))
    each = rng.randrange(len(terms) // 3 + 1, len(terms) + 1)
    data = ",\n".join(",".join(map(str, terms[n : n + each])) for n in range(0, len(terms), each))
    lines = [("I", "M1459 #12 Oct 08 2025 01:08:00"), *zip("STU", data.split("\n"), strict=False)]
    lines += [("N", "A000045 mod 2, 3, 5."), ("e", "G.f. = 1 + x + 2*x^2 + ..."), ("O", f"{offset},3")]
    return range(offset, 1000), "".join(f"%{tag}{number} {content}\n" for tag, content in lines)


def _table(rng, terms):
    orders = _orders(rng)
    body = [[str(p), cell] for p, cell in zip(orders, _cells(rng, terms), strict=False)]
    header = [rng.choice(["n", "order", "L"]), rng.choice(["a(n)", "G", "count"])]
    if rng.random() < 0.3:
        extra = rng.choice(["{:.3f}", "{:.5f}", "{:.0f}", "ok"])
        place = rng.choice([1, 2, 2])
        for row in body:
            row.insert(place, extra.format(rng.uniform(1, 900)))
        header.insert(place, "extra")
    if rng.random() < 0.25:
        half = (len(body) + 1) // 2
        body, header = [body[n] + (body[n + half] if n + half < len(body) else []) for n in range(half)], header * 2
    lines = [header, *body] if rng.random() < 0.5 else body
    if rng.random() < 0.1 and len(body) == len(terms):
        lines = list(zip(*lines, strict=True))
    between, opening, closing = rng.choice(
        [*((mark, "", "") for mark in (" ", "   ", ",", ", ", ";", "\t")), (" & ", "", " \\\\"), (" | ", "| ", " |")]
        + [(", ", "[", "],"), ('","', '"', '"')]
    )
    return orders, "\n".join(opening + between.join(line) + closing for line in lines)
