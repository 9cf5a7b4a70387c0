"""This module runs a user's problem in the interpreter. A kernel must accept the same code and give the same totals."""

import contextlib
import operator
import reprlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import xxhash

from hybrid.custom.definition import Child, Definition, Place, State, Total, described, place_of
from hybrid.custom.polynomial import Polynomial
from hybrid.errors import HybridError

Weight = Any  # A weight is an int, or a `Polynomial` if the problem has a degree.


class Instance:
    """An instance is a problem at one size n.

    `fields[step]` has the range of each field, `totals` is the number of totals, and `degree` is None unless the
    weights are polynomials.
    """

    def __init__(self, definition: Definition, n: int, limit: int | None = None) -> None:
        """`limit` applies to the steps, the totals and the degree."""
        self.definition, self.n = definition, n
        self.steps = self._size("steps", 1, limit)
        self.totals = self._size("totals", 1, limit) if definition.totals else self.steps + 1
        self.degree = self._size("degree", 0, limit) if definition.degree else None
        self.fields: list[tuple[range, ...]] = []
        for step in range(self.steps):
            fields = self._fields_at(step)
            self.fields.append(self.fields[-1] if step and fields == self.fields[-1] else fields)  # This saves memory.

    def plain(self) -> list[Any]:
        """Compute the totals, with a dict of weights for each step."""
        totals = [self.one * 0] * self.totals
        weights: defaultdict[int, defaultdict[State, Weight]] = defaultdict(lambda: defaultdict(int))
        for start in self.starts():
            weights[start.step][start.state] += (self.one * start.weight) << start.power
        for step in range(self.steps):
            for state, weight in weights.pop(step, defaultdict()).items():
                if not weight:
                    continue
                for item in self.expand(step, state):
                    if isinstance(item, Total):
                        totals[item.index] += (weight * item.weight) << item.power
                    else:
                        weights[item.step][item.state] += (weight * item.weight) << item.power
        return totals if self.degree is None else [total.padded() for total in totals]

    @property
    def one(self) -> Weight:
        return 1 if self.degree is None else Polynomial([1], self.degree)

    def starts(self) -> Iterator["Move"]:
        with self.asking("start", self.n):
            yield from filter(None, map(self.start_move, self.definition.start(self.n)))

    def start_move(self, item: Any) -> "Move | None":
        """Check one item of `start(n)`. Call this inside `asking`."""
        return self._move(item, 0, "the start state")

    def expand(self, step: int, state: State) -> Iterator["Move | Total"]:
        """Call the user's function on one state, and check what it yields."""
        generator = self.definition.moves(self.n, step, *state)
        try:
            for item in generator:
                if isinstance(item, Total):
                    yield self._total(item)
                elif move := self._move(item, step + 1, "the child"):
                    yield move
        except BadValue as error:
            raise _place_of_yield(generator).error(f"{self.where(step, state)}, {error}") from None
        except (Exception, SystemExit) as error:
            place = place_of(error, self.definition.place)
            raise place.error(f"{self.where(step, state)}, this line raises {described(error)}: correct it") from error

    def where(self, step: int, state: State) -> str:
        return f"at step {step} of n={self.n}, in the state {self._show(state)}"

    def old_digest(self) -> str:
        """Hash the decorator's arguments in the way that checkpoints of format 3 and earlier record them."""
        starts = xxhash.xxh3_128()
        for move in self.starts():
            starts.update(f"{move.step} {move.state} {move.weight:x}".encode())
        return xxhash.xxh3_128_hexdigest(repr((self.totals, self.fields, starts.hexdigest())).encode())

    @contextlib.contextmanager
    def asking(self, argument: str, *values: int) -> Iterator[None]:
        """Turn a failure in one of the decorator's arguments into an error that names the call and its line."""
        try:
            yield
        except HybridError:
            raise
        except (Exception, SystemExit) as error:
            place, call = self.definition.place_of(argument), f"{argument}({', '.join(map(str, values))})"
            if isinstance(error, BadValue):
                raise place.error(f"in {call}, {error}") from None
            raise place_of(error, place).error(f"{call} fails with {described(error)}: correct it") from error

    def _size(self, argument: str, minimum: int, limit: int | None) -> int:
        with self.asking(argument, self.n):
            size = _integer(getattr(self.definition, argument)(self.n), "the answer")
            if size < minimum:
                raise BadValue(f"the answer is {size}: make it {minimum} or more")
            if limit is not None and size > limit:
                raise BadValue(f"the answer is {size}, past the limit of {limit}: make it less")
        return size

    def _fields_at(self, step: int) -> tuple[range, ...]:
        with self.asking("fields", self.n, step):
            given = self.definition.fields(self.n, step)
            fields = (given,) if isinstance(given, range) else tuple(given)
            if step == 0:
                self.field_names = self.definition.field_names(len(fields))
            if len(fields) != len(self.field_names) or not all(isinstance(field, range) for field in fields):
                names = ", ".join(self.field_names)
                raise BadValue(f"the answer is {reprlib.repr(given)}: give a range for each of ({names})")
        return fields

    def _show(self, state: State) -> str:
        return "(" + ", ".join(f"{name}={value}" for name, value in zip(self.field_names, state, strict=True)) + ")"

    def _move(self, item: Any, earliest: int, noun: str) -> "Move | None":
        """Check a child or a start state. Return None if it is past the last step."""
        step, weight, power = earliest, 1, 0
        if isinstance(item, Child):
            if item.step is not None:
                step = _integer(item.step, f"the step of {noun}")
            item, weight, power = item.state, _integer(item.weight, f"the weight of {noun}"), self._power(item, noun)
        values = item if isinstance(item, (tuple, list)) else (item,)
        if len(values) != len(self.field_names):
            raise BadValue(f"{noun} is {reprlib.repr(item)}: give an int for each of ({', '.join(self.field_names)})")
        state = tuple([value if type(value) is int else _integer(value, f"a field of {noun}") for value in values])
        if step < earliest:
            raise BadValue(f"{noun} is at step {step}: give it step {earliest} or later")
        if step >= self.steps:
            return None
        fields = self.fields[step]
        if not all(map(operator.contains, fields, state)):
            number = list(map(operator.contains, fields, state)).index(False)
            raise BadValue(
                f"{noun} {self._show(state)} is outside the fields of step {step}, "
                f"where {self.field_names[number]} is in {fields[number]}: widen `fields`, or leave it out"
            )
        return Move(step, state, weight, power)

    def _total(self, item: Total) -> Total:
        index = _integer(item.index, "the index of a Total")
        if not 0 <= index < self.totals:
            raise BadValue(f"Total({index}) is outside 0 to {self.totals - 1}: correct it, or give more with `totals`")
        return Total(index, weight=_integer(item.weight, "the weight of a Total"), power=self._power(item, "a Total"))

    def _power(self, item: Child | Total, noun: str) -> int:
        power = _integer(item.power, f"the power of {noun}")
        if power < 0:
            raise BadValue(f"the power of {noun} is {power}: make it 0 or more")
        if power and self.degree is None:
            raise BadValue(f"{noun} has a power, but the weights are ints: add `degree=lambda n: ...` to the decorator")
        return power


class Move(NamedTuple):
    """A move is a child that has been checked. Its weight is the parent's, times `weight` and x to the `power`."""

    step: int
    state: State
    weight: int
    power: int


class BadValue(Exception):
    """The user's code gave a value that is not allowed. The code that catches this adds the line."""


def _integer(value: Any, what: str) -> int:
    try:
        return int(operator.index(value))
    except TypeError:
        raise BadValue(f"{what} is {reprlib.repr(value)}: make it an int") from None


def _place_of_yield(generator: Any) -> Place:
    while getattr(generator.gi_yieldfrom, "gi_frame", None):
        generator = generator.gi_yieldfrom
    return Place(generator.gi_code.co_filename, generator.gi_frame.f_lineno)
