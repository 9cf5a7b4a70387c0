"""Prime alternating tangles up to flypes, from the curves with crossings and tangencies.

With A(x, y) the series of those curves, B and C are its derivatives that open one crossing or one tangency
into four legs. The equations choose the weights x and y of the two vertices, and the weight t of an edge, so
that diagrams that differ by flypes or by a decorated edge are counted once. Each pass gains one order in g.
"""

from flint import fmpq_poly

from hybrid.errors import IntegrityError
from hybrid.series.moduli import Counts


def _inexact(what: str) -> IntegrityError:
    return IntegrityError(f"{what} is not a whole number, so the enumeration is wrong: run again, and report it")


def _opened(counts: Counts, crossing: bool) -> Counts:
    """B[i-1][j] = i a[i][j] / 2(i+j), or C[i][j-1] = j a[i][j] / 2(i+j)."""
    opened = {}
    for (i, j), count in counts.items():
        if choices := i if crossing else j:
            quotient, remainder = divmod(choices * count, 2 * (i + j))
            if remainder:
                raise _inexact(f"{choices} * a[{i}][{j}] / {2 * (i + j)}")
            opened[(i - 1, j) if crossing else (i, j - 1)] = quotient
    return opened


def _evaluate(terms: Counts, x: fmpq_poly, y: fmpq_poly, length: int) -> fmpq_poly:
    total = fmpq_poly()
    for j in range(max((j for _, j in terms), default=0), -1, -1):
        row = fmpq_poly()
        for i in range(length - 1, -1, -1):
            row = row.mul_low(x, length) + terms.get((i, j), 0)
        total = total.mul_low(y, length) + row
    return total


def _inverse(series: fmpq_poly, length: int) -> fmpq_poly:
    """By Newton's iteration, for a series that starts with 1."""
    inverse = fmpq_poly([1])
    for _ in range(length.bit_length()):
        inverse = inverse.mul_low(2 - series.mul_low(inverse, length), length)
    return inverse


def _integers(series: fmpq_poly, length: int, name: str) -> list[int]:
    if series.denom() != 1:
        raise _inexact(f"a term of {name}")
    return [int(series.numer()[n]) for n in range(length)]


def tangle_series(counts: Counts, order: int) -> dict[str, list[int]]:
    """Needs a[i][0] for i <= order + 1, and a[i][j] for i + 3j <= order + 3."""
    length = order + 1
    b, c = _opened(counts, crossing=True), _opened(counts, crossing=False)
    g = fmpq_poly([0, 1])
    x = y = gamma1 = gamma2 = fmpq_poly()
    for _ in range(length):
        t = _evaluate(counts, x, y, length)
        per_t2 = _inverse(t.mul_low(t, length), length)
        b_value = _evaluate(b, x, y, length)
        gamma2 = b_value.mul_low(per_t2, length) - 1
        gamma1 = (_evaluate(c, x, y, length) - b_value).mul_low(per_t2, length)
        w_plus, w_minus = (1 - g) * (gamma2 + gamma1) - g, (1 + g) * (gamma2 - gamma1) + g
        h_plus, h_minus = (w.mul_low(_inverse(1 + w, length), length) for w in (w_plus, w_minus))
        x = (g * (1 - h_plus - h_minus)).mul_low(per_t2, length)
        y = (-g * ((h_plus - h_minus) / 2 + (1 - g) * gamma2 * (1 - h_plus) ** 2)).mul_low(per_t2, length)
    first, second = _integers(gamma1, length, "Gamma1"), _integers(gamma2, length, "Gamma2")
    return {"gamma1": first, "gamma2": second, "total": [a + 2 * b for a, b in zip(first, second, strict=True)]}
