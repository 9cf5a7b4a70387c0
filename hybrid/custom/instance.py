"""A user's problem at one size, in the interpreter. What this accepts, and what it gives, a kernel must too."""

import contextlib
import operator
import reprlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import xxhash

from hybrid.custom.definition import Child, Definition, Place, State, Total, described, place_of
from hybrid.errors import InputError


class Move(NamedTuple):
    """A child, checked."""

    step: int
    state: State
    weight: int


class _Slip(Exception):
    """Something is wrong with a value. Whoever catches this knows the place."""


def _integer(value: Any, what: str) -> int:
    try:
        return int(operator.index(value))
    except TypeError:
        raise _Slip(f"{what} is {reprlib.repr(value)}: make it an int") from None


def _place_of_yield(generator: Any) -> Place:
    while getattr(generator.gi_yieldfrom, "gi_frame", None):
        generator = generator.gi_yieldfrom
    return Place(generator.gi_code.co_filename, generator.gi_frame.f_lineno)


class Instance:
    """`fields[step]` has the range of each field, and `totals` is their number."""

    def __init__(self, definition: Definition, n: int, most: int | None = None) -> None:
        """`most` is the limit on the steps, and on the totals."""
        self.definition, self.n = definition, n
        with self._asking("steps", n):
            self.steps = self._count(definition.steps(n), most)
        with self._asking("totals", n):
            self.totals = self._count(definition.totals(n), most) if definition.totals else self.steps + 1
        self.fields = [self._fields_at(step) for step in range(self.steps)]
        self._starts_digest, self.start_count = "", 0
        self.start_mass = sum(abs(start.weight) for start in self.starts())

    def place_of(self, argument: str) -> Place:
        """Where one of the decorator's arguments is written."""
        return self.definition.place_of(argument)

    @contextlib.contextmanager
    def _asking(self, argument: str, *values: int) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            place, call = self.place_of(argument), f"{argument}({', '.join(map(str, values))})"
            if isinstance(error, _Slip):
                raise place.error(f"in {call}, {error}") from None
            raise place_of(error, place).error(f"{call} fails with {described(error)}: correct it") from error

    @staticmethod
    def _count(value: Any, most: int | None) -> int:
        count = _integer(value, "the answer")
        if count < 1:
            raise _Slip(f"the answer is {count}: make it 1 or more")
        if most is not None and count > most:
            raise _Slip(f"the answer is {count}, past the limit of {most}: make it less")
        return count

    def _fields_at(self, step: int) -> tuple[range, ...]:
        with self._asking("fields", self.n, step):
            given = self.definition.fields(self.n, step)
            fields = (given,) if isinstance(given, range) else tuple(given)
            if step == 0:
                self.field_names = self.definition.field_names(len(fields))
            if len(fields) != len(self.field_names) or not all(isinstance(field, range) for field in fields):
                raise _Slip(
                    f"the answer is {reprlib.repr(given)}: give a range for each of ({', '.join(self.field_names)})"
                )
        return fields

    def show(self, state: State) -> str:
        return "(" + ", ".join(f"{name}={value}" for name, value in zip(self.field_names, state, strict=True)) + ")"

    def where(self, step: int, state: State) -> str:
        return f"at step {step} of n={self.n}, in the state {self.show(state)}"

    def _move(self, item: Any, earliest: int, noun: str) -> Move | None:
        """None for a child past the last step."""
        step, weight = earliest, 1
        if isinstance(item, Child):
            if item.step is not None:
                step = _integer(item.step, f"the step of {noun}")
            item, weight = item.state, _integer(item.weight, f"the weight of {noun}")
        values = item if isinstance(item, tuple | list) else (item,)
        if len(values) != len(self.field_names):
            raise _Slip(f"{noun} is {reprlib.repr(item)}: give an int for each of ({', '.join(self.field_names)})")
        state = tuple([value if type(value) is int else _integer(value, f"a field of {noun}") for value in values])
        if step < earliest:
            raise _Slip(f"{noun} is at step {step}: give it step {earliest} or later")
        if step >= self.steps:
            return None
        for name, value, field in zip(self.field_names, state, self.fields[step], strict=True):
            if value not in field:
                raise _Slip(
                    f"{noun} {self.show(state)} is outside the fields of step {step}, where {name} is in {field}: "
                    "widen `fields`, or leave it out"
                )
        return Move(step, state, weight)

    def _total(self, item: Total) -> Total:
        index = _integer(item.index, "the index of a Total")
        if not 0 <= index < self.totals:
            raise _Slip(f"Total({index}) is outside 0 to {self.totals - 1}: correct it, or give more with `totals`")
        return Total(index, weight=_integer(item.weight, "the weight of a Total"))

    def starts(self) -> Iterator[Move]:
        """They are asked for anew each time, since a list of them could break the cap."""
        digest, count = xxhash.xxh3_128(), 0
        with self._asking("start", self.n):
            for item in self.definition.start(self.n):
                if move := self._move(item, 0, "the start state"):
                    digest.update(f"{move.step} {move.state} {move.weight:x}".encode())
                    count += 1
                    if self._starts_digest and count > self.start_count:
                        break
                    yield move
            if self._starts_digest not in ("", digest.hexdigest()):
                raise _Slip("the states differ from one call to the next: give the same list each time")
        self._starts_digest, self.start_count = digest.hexdigest(), count

    def digest(self) -> str:
        """Of all that the decorator's arguments say."""
        return xxhash.xxh3_128_hexdigest(repr((self.totals, self.fields, self._starts_digest)).encode())

    def expand(self, step: int, state: State) -> Iterator[Move | Total]:
        """Call the user's function on one state."""
        generator = self.definition.moves(self.n, step, *state)
        try:
            for item in generator:
                if isinstance(item, Total):
                    yield self._total(item)
                elif move := self._move(item, step + 1, "the child"):
                    yield move
        except _Slip as slip:
            raise _place_of_yield(generator).error(f"{self.where(step, state)}, {slip}") from None
        except (Exception, SystemExit) as error:
            raise self._failure(error, step, state) from error

    def _failure(self, error: BaseException, step: int, state: State) -> InputError:
        place = place_of(error, self.definition.place)
        return place.error(f"{self.where(step, state)}, this line raises {described(error)}: correct it")

    def plain(self) -> list[int]:
        """The totals, with a dict of weights for each step."""
        totals = [0] * self.totals
        weights: defaultdict[int, Counter[State]] = defaultdict(Counter)
        for start in self.starts():
            weights[start.step][start.state] += start.weight
        for step in range(self.steps):
            for state, weight in weights.pop(step, Counter()).items():
                if not weight:
                    continue
                for item in self.expand(step, state):
                    if isinstance(item, Total):
                        totals[item.index] += weight * item.weight
                    else:
                        weights[item.step][item.state] += weight * item.weight
        return totals
