"""The source of one function of a kernel, written a line at a time."""

import contextlib
import itertools
from collections.abc import Iterator

from hybrid.custom.definition import Place
from hybrid.custom.translation.values import Items, Value, Word, filled, noun_for, shape_of, words_of
from hybrid.errors import InputError


class Code:
    """No name or text of the user's gets into the source, and no line number: only `sites`, which index `places`."""

    def __init__(self, place: Place, places: list[Place]) -> None:
        self.place = place  # what is being translated
        self.lines: list[str] = []
        self._places, self._depth, self._numbers = places, 1, itertools.count()

    def refuse(self, cause: str, remedy: str) -> InputError:
        return self.place.error(f"cannot compile {cause}: {remedy}")

    def site(self) -> int:
        self._places.append(self.place)
        return len(self._places) - 1

    def write(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)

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
        """A new variable with this value."""
        name = self.name()
        self.write(f"{name} = {expression}")
        return name

    def checked(self, piece: str, *words: Word) -> str:
        """Call a piece that may note a fault."""
        return self.let(f"{piece}(work, {', '.join(map(str, words))}, {self.site()})")

    def require(self, condition: Word) -> None:
        self.write(f"require(work, {condition}, {self.site()})")

    def variables(self, shape: Value) -> Value:
        """New variables, which have no value yet."""
        return filled(shape, (self.name() for _ in words_of(shape)))

    def copy(self, value: Value) -> Value:
        """The value as it is now, whatever is assigned later."""
        return filled(value, (word if isinstance(word, int) else self.let(word) for word in words_of(value)))

    def same_shape(self, first: Value, second: Value, what: str) -> None:
        if shape_of(first) != shape_of(second):
            raise self.refuse(
                f"{what}, which may be {noun_for(first)} or {noun_for(second)}", "give it one shape throughout"
            )

    def store(self, variables: Value, value: Value, what: str) -> None:
        self.same_shape(variables, value, what)
        for name, word in zip(words_of(variables), words_of(value), strict=True):
            self.write(f"{name} = {word}")

    def number(self, value: Value) -> Word:
        if not isinstance(value, int | str):
            raise self.refuse(f"{noun_for(value)} in place of an int", "use one of its items")
        return value

    @contextlib.contextmanager
    def loop(self) -> Iterator[None]:
        """A loop that ends by `break`, or after a fault."""
        with self.block(f"while may_turn(work, {self.site()})"):
            yield

    def leave_if(self, condition: str, ended: str | None = None) -> None:
        """Break out of a loop. The variable `ended` then becomes 1."""
        with self.block(f"if {condition}"):
            if ended:
                self.write(f"{ended} = 1")
            self.write("break")

    @contextlib.contextmanager
    def loop_over(self, items: Items, ended: str | None = None) -> Iterator[Value]:
        """Gives the item of each turn."""
        coming = self.let(0)
        with self.loop():
            self.leave_if(f"{coming} >= {items.length}", ended)
            position = self.let(coming)
            self.write(f"{coming} += 1")
            yield items.at(position)
