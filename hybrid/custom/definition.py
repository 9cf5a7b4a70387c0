"""What a user writes: a function that yields children and totals, and the sizes that go with it."""

import inspect
import os
import traceback
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from types import CodeType
from typing import NamedTuple

from hybrid.errors import InputError, one_line

State = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Total:
    """Yield it to add the state's weight, times `weight`, to the total with this index."""

    index: int
    _: KW_ONLY
    weight: int = 1


@dataclass(frozen=True, slots=True)
class Child:
    """A child whose weight is the state's times `weight`, at a `step` that may be later than the next.

    Among the start states it gives the weight itself, and any step.
    """

    state: State | int
    _: KW_ONLY
    weight: int = 1
    step: int | None = None


Moves = Callable[..., Iterable[State | int | Child | Total]]
Start = Callable[[int], Iterable[State | int | Child]]
Fields = Callable[[int, int], Sequence[range]]


class Place(NamedTuple):
    """A line of a user's file."""

    file: str
    line: int

    @staticmethod
    def of(code: CodeType) -> "Place":
        return Place(code.co_filename, code.co_firstlineno)

    def __str__(self) -> str:
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"

    def slip(self, message: str) -> InputError:
        return InputError(one_line(f"{self}: {message}"))


def place_of(error: BaseException, otherwise: Place) -> Place:
    """The innermost line of the same file that an exception passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == otherwise.file]
    return Place(otherwise.file, lines[-1]) if lines else otherwise


def described(error: BaseException) -> str:
    return f"{type(error).__name__} ({error})" if str(error) else type(error).__name__


@dataclass(frozen=True)
class Definition:
    """A problem for every size n."""

    moves: Moves
    start: Start
    steps: Callable[[int], int]
    fields: Fields
    totals: Callable[[int], int] | None

    def __post_init__(self) -> None:
        if not inspect.isfunction(self.moves):
            raise InputError("transfer_matrix takes a plain function: put it directly above a `def`")
        if not inspect.isgeneratorfunction(self.moves):
            raise self.place.slip(f"{self.name} yields nothing: yield each child and each Total")
        code = self.moves.__code__
        if (
            code.co_argcount < 2
            or code.co_kwonlyargcount
            or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
        ):
            raise self.place.slip(
                f"{self.name} must take n, the step and each field by name: keep a row of cells in a field's bits"
            )
        for name, example in (("start", "n"), ("steps", "n"), ("fields", "n, step"), ("totals", "n")):
            given = getattr(self, name)
            if not callable(given) and (name, given) != ("totals", None):
                raise self.place.slip(f"{name} is not a function: write `{name}=lambda {example}: ...`")

    @property
    def name(self) -> str:
        return self.moves.__name__

    @property
    def place(self) -> Place:
        return Place.of(self.moves.__code__)

    @property
    def field_names(self) -> tuple[str, ...]:
        code = self.moves.__code__
        return code.co_varnames[2 : code.co_argcount]
