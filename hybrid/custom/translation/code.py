"""This module collects the source of one subroutine of a kernel, a line at a time."""

import contextlib
import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import NoReturn

from hybrid.custom.definition import Place
from hybrid.custom.translation.values import Items, Value, Word, filled, noun_for, words_of
from hybrid.errors import InputError


class Code:
    """The source holds none of the user's names, text or line numbers. It refers to a line by its *site* number."""

    def __init__(self, place: Place, sites: dict[Place, int], choices: "Choices", owner: Hashable = None) -> None:
        self.place = place  # This is the line that is being translated.
        self.choices = choices
        self.owner = owner  # This tells the subroutine from others in `choices`.
        self.lines: list[str] = []
        self.allocations = 0  # This counts the lines so far that may take memory from the heap.
        self._sites, self._depth, self._numbers = sites, 1, itertools.count()

    def refuse(self, cause: str, remedy: str) -> InputError:
        return self.place.error(f"cannot compile {cause}: {remedy}")

    def site(self) -> int:
        return self._sites.setdefault(self.place, len(self._sites))

    def write(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)

    @property
    def is_in_block(self) -> bool:
        return self._depth > 1

    @contextlib.contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.write(f"{header}:")
        self._depth += 1
        self.write("pass")
        yield
        self._depth -= 1

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def let(self, expression: Word) -> str:
        """Assign an expression to a new variable, and return its name."""
        name = self.name()
        self.write(f"{name} = {expression}")
        return name

    def checked(self, subroutine: str, *words: Word) -> str:
        """Call a subroutine that may note a fault, and return the name of its answer."""
        return self.let(f"{subroutine}(work, {', '.join(map(str, words))}, {self.site()})")

    def require(self, condition: Word) -> None:
        """Note a fault unless the condition holds. Python must raise an exception in the same case."""
        self.write(f"require(work, {condition}, {self.site()})")

    def variables(self, shape: Value) -> Value:
        """Name new variables for a value of this shape."""
        return filled(shape, (self.name() for _ in words_of(shape)))

    def copy(self, value: Value) -> Value:
        """Return the value as it is now, whatever is later assigned to its variables."""
        return filled(value, (word if isinstance(word, int) else self.let(word) for word in words_of(value)))

    def number(self, value: Value) -> Word:
        if not isinstance(value, Word):
            raise self.refuse(f"{noun_for(value)} in place of an int", "use one of its items")
        return value

    @contextlib.contextmanager
    def loop(self, first_line: str = "pass") -> Iterator[None]:
        """Write a loop that ends by `break`, or after a fault."""
        with self.block(f"while may_turn(work, {self.site()})"):
            self.write(first_line)
            yield

    def leave_if(self, condition: str, ended: str | None = None) -> None:
        """Break out of a loop if the condition holds, and then set the variable `ended` to 1."""
        with self.block(f"if {condition}"):
            if ended:
                self.write(f"{ended} = 1")
            self.write("break")

    @contextlib.contextmanager
    def loop_over(self, items: Items, ended: str | None = None, first_line: str = "pass") -> Iterator[Value]:
        """Write a loop over some items, and give the item of each turn."""
        coming = self.let(0)
        with self.loop(first_line):
            self.leave_if(f"{coming} >= {items.length}", ended)
            position = self.let(coming)
            self.write(f"{coming} += 1")
            yield items.at(position)


class StartAgain(Exception):
    """A choice has changed, so the code that was written under the old one is wrong."""


@dataclass
class Choices:
    """A later line can show that an earlier one needs other code. These choices carry that into the next attempt."""

    wider: dict[Hashable, Value] = field(default_factory=dict)  # This has the shapes that had to be widened.
    lists_change: bool = False  # Some line assigns to an item of a list.
    lists_in_memory: bool = False  # A list is changed that would otherwise be a row.
    lists_keep_spans: bool = False  # A span is assigned to an item of a list, and so may outlive a loop's turn.

    def copy(self) -> "Choices":
        return replace(self, wider=dict(self.wider))

    def widen(self, key: Hashable, shape: Value) -> NoReturn:
        self.wider[key] = shape
        raise StartAgain

    def turn_on(self, name: str) -> None:
        if not getattr(self, name):
            setattr(self, name, True)
            self.wider.clear()  # A shape may have been widened for a row that is now in memory.
            raise StartAgain
