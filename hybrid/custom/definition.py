"""This module holds what a user writes: a function that yields children and totals, and the sizes that go with it."""

import dataclasses
import functools
import inspect
import numbers
import os
import reprlib
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import CodeType
from typing import Any, NamedTuple

from hybrid.errors import InputError, Option, one_line

State = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Total:
    """Yield it to add the state's weight, times `weight` and x to the `power`, to the total with this index."""

    index: int
    _: KW_ONLY
    weight: int = 1
    power: int = 0


@dataclass(frozen=True, slots=True)
class Child:
    """Yield it for a child whose weight is the state's, times `weight` and x to the `power`.

    Its `step` may be later than the next. Among the start states, it gives the weight itself, and any step.
    """

    state: State | int
    _: KW_ONLY
    weight: int = 1
    step: int | None = None
    power: int = 0


Moves = Callable[..., Iterable[State | int | Child | Total]]
Start = Callable[..., Iterable[State | int | Child]]
Fields = Callable[..., Sequence[range]]
Size = Callable[..., int]

# These are the decorator's arguments, each with the positional arguments that it is called with.
_SIGNATURES = {"start": "n", "steps": "n", "fields": "n, step", "totals": "n", "degree": "n"}
_OPTIONAL = ("totals", "degree")


@dataclass(frozen=True)
class Definition:
    """A definition describes a problem for every size n."""

    moves: Moves
    start: Start
    steps: Size
    fields: Fields
    totals: Size | None
    degree: Size | None = None

    def __post_init__(self) -> None:
        if not inspect.isfunction(self.function):
            raise InputError("transfer_matrix takes a plain function: put it directly above a `def`")
        if not inspect.isgeneratorfunction(self.function):
            raise self.place.error(f"{self.name} yields nothing: yield each child and each Total")
        code = self.function.__code__
        if code.co_argcount < 2 or code.co_flags & inspect.CO_VARKEYWORDS:
            raise self.place.error(f"{self.name} must take n, the step, and then its fields by name or as `*cells`")
        for name, signature in _SIGNATURES.items():
            given = getattr(self, name)
            if not callable(given) and not (name in _OPTIONAL and given is None):
                raise self.place.error(f"{name} is not a function: write `{name}=lambda {signature}: ...`")

    @property
    def function(self) -> Any:
        """Return the user's function itself, whereas `moves` may have the parameters bound."""
        return _unbound(self.moves)

    @property
    def name(self) -> str:
        return str(self.function.__name__)

    @property
    def place(self) -> "Place":
        return Place.of(self.function.__code__)

    def place_of(self, argument: str) -> "Place":
        """Return the line on which one of the decorator's arguments is written."""
        code = getattr(_unbound(getattr(self, argument)), "__code__", None)
        return Place.of(code) if code else self.place

    def field_names(self, count: int = 0) -> tuple[str, ...]:
        """Name the fields of a state. If the function takes `*cells`, those fill the names up to `count`."""
        arguments = inspect.getargs(self.function.__code__)
        named = arguments.args[2 : self.function.__code__.co_argcount]
        cells = range(count - len(named) if arguments.varargs else 0)
        return (*named, *(f"{arguments.varargs}[{number}]" for number in cells))

    @property
    def params(self) -> dict[str, Any]:
        """Return the values that `with_params` has bound, defaults included."""
        return dict(self.moves.keywords) if isinstance(self.moves, _Bound) else {}

    def with_params(self, given: Mapping[str, Any] | None) -> "Definition":
        """Bind the function's keyword-only arguments, in it and in each of the decorator's arguments that has them."""
        names = inspect.getfullargspec(self.function).kwonlyargs
        values = {**(self.function.__kwdefaults__ or {}), **self.params, **(given or {})}
        if unknown := [name for name in values if name not in names]:
            remedy = f"give one of {', '.join(names)}" if names else "make it a keyword-only argument, after a `*`"
            raise self.place.error(f"{self.name} has no parameter {unknown[0]!r}: {remedy}")
        if missing := [name for name in names if name not in values]:
            cause = f"the parameter {missing[0]} of {self.name} has no value"
            raise self.place.error(f"{cause}: give it a default, or a value with ", Option("params"))
        if not names:
            return self
        params = {name: self._checked(name, values[name]) for name in names}
        bound: dict[str, Any] = {
            name: _bind(_unbound(function), params) for name in _SIGNATURES if (function := getattr(self, name))
        }
        return dataclasses.replace(self, moves=_Bound(self.function, **params), **bound)

    def _checked(self, name: str, value: Any) -> Any:
        """Return a parameter as ints and tuples, which a command line and a saved result can both hold."""
        if isinstance(value, tuple | list):
            return tuple(self._checked(name, item) for item in value)
        if type(value) is bool:
            return value
        if not isinstance(value, numbers.Integral) or not -(2**63) <= int(value) < 2**63:
            remedy = "give an int of 64 bits with its sign, or a tuple of them"
            raise self.place.error(f"the parameter {name} holds {reprlib.repr(value)}: {remedy}")
        return int(value)


class _Bound(functools.partial[Any]):
    """This is one of a user's functions with the problem's parameters bound."""


def _unbound(function: Any) -> Any:
    return function.__dict__.get("original", function.func) if isinstance(function, _Bound) else function


def _bind(function: Any, params: dict[str, Any]) -> Any:
    """Bind those parameters that a function takes by name."""
    try:
        takes = inspect.signature(function).parameters
    except ValueError:  # Some built-in functions have no signature.
        return function
    takes_all = any(parameter.kind == parameter.VAR_KEYWORD for parameter in takes.values())
    bound = _Bound(function, **{name: value for name, value in params.items() if takes_all or name in takes})
    bound.__dict__["original"] = function  # `func` would differ if the user's function were itself a partial.
    return bound


class Place(NamedTuple):
    """A place is a line of a user's file."""

    file: str
    line: int

    @staticmethod
    def of(code: CodeType) -> "Place":
        return Place(code.co_filename, code.co_firstlineno)

    def __str__(self) -> str:
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"

    def error(self, *parts: object) -> InputError:
        """Make the error for a user's mistake on this line. The parts are those of a `Message`."""
        return InputError(*(part if isinstance(part, Option) else one_line(str(part)) for part in (self, ": ", *parts)))


def place_of(error: BaseException, otherwise: Place) -> Place:
    """Return the innermost line that an exception passed through in the file of `otherwise`."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == otherwise.file]
    return Place(otherwise.file, lines[-1]) if lines else otherwise


def described(error: BaseException) -> str:
    return f"{type(error).__name__} ({error})" if str(error) else type(error).__name__
