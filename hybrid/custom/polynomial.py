"""This module gives the interpreter polynomial weights, with the operators that it also applies to int weights."""

import operator
from dataclasses import dataclass


@dataclass(slots=True)
class Polynomial:
    """A polynomial in x is cut off after x to the `degree`. Its list starts at x^0, and may end before the degree."""

    coefficients: list[int]
    degree: int

    def __add__(self, other: "Polynomial") -> "Polynomial":
        shorter, longer = sorted((self.coefficients, other.coefficients), key=len)
        return Polynomial([*map(operator.add, shorter, longer), *longer[len(shorter) :]], self.degree)

    def __radd__(self, zero: int) -> "Polynomial":
        return self

    def __mul__(self, factor: int) -> "Polynomial":
        return self if factor == 1 else Polynomial([value * factor for value in self.coefficients], self.degree)

    def __floordiv__(self, divisor: int) -> "Polynomial":
        return Polynomial([value // divisor for value in self.coefficients], self.degree)

    def __lshift__(self, power: int) -> "Polynomial":
        """Multiply by x to this power."""
        if power > self.degree:
            return Polynomial([], self.degree)
        return Polynomial([0] * power + self.coefficients[: self.degree + 1 - power], self.degree)

    def __abs__(self) -> int:
        """Return the sum of the coefficients' absolute values."""
        return sum(map(abs, self.coefficients))

    def __bool__(self) -> bool:
        return any(self.coefficients)

    def padded(self) -> list[int]:
        """List the coefficients of all the powers up to the degree."""
        return self.coefficients + [0] * (self.degree + 1 - len(self.coefficients))
