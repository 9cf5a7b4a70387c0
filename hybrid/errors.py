"""This module defines the errors that hybrid raises, and the messages that they and the log carry.

An option has two spellings: `--max-states 9` for the command, and `max_states=9` for a Python caller. A message
therefore holds each option as an `Option` between its pieces of text, and is written out in either spelling:

    raise DoesNotFit("the tables are full: give ", Option("max_states", 9), " or more")
    log.warning("the memo is full: give a larger %s", Option("memory"))
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Option:
    """An option that a message names. The value is None for the bare name, and True or False for a switch."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f'{self.name}="{self.value}"' if isinstance(self.value, str) else f"{self.name}={self.value}"

    @property
    def for_command(self) -> str:
        flag = ("--no-" if self.value is False else "--") + self.name.replace("_", "-")
        return flag if self.value is None or isinstance(self.value, bool) else f"{flag} {self.value}"


class Message(str):
    """Text that may name options. As a string it is worded for a Python caller.

    A part is a string, an `Option`, another message or an error. Formatting or adding a message gives a plain
    string that has lost its options, so build a longer message by passing the shorter one as a part.
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: object) -> Self:
        flat: list[str | Option] = []
        for part in parts:
            if isinstance(part, HybridError):
                flat += part.message.parts
            elif isinstance(part, Message):
                flat += part.parts
            else:
                flat.append(part if isinstance(part, Option) else str(part))
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(flat)
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts

    @classmethod
    def joined(cls, separator: str, items: Iterable[object]) -> Self:
        """Join items as `str.join` does, and keep their options."""
        parts = [part for item in items for part in (separator, item)]
        return cls(*parts[1:])

    @property
    def options(self) -> list[Option]:
        return [part for part in self.parts if isinstance(part, Option)]

    @property
    def for_command(self) -> str:
        return "".join(part.for_command if isinstance(part, Option) else part for part in self.parts)


def one_line(text: str) -> str:
    """Escape the control characters, so that a user's file name cannot break the line or steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class HybridError(Exception):
    """The base of all errors. Its arguments are the parts of its `message`.

    `exit_code` is what the command exits with, and `partial` is the result for the orders that were finished, if any.
    """

    exit_code = 1
    partial: Any = None

    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)

    def __str__(self) -> str:
        return str(self.message)


class InputError(HybridError, ValueError):
    """A request or a file cannot be used as it is. Nothing was changed."""

    exit_code = 2


class DoesNotFit(HybridError):
    """The run needs more memory or disk than it was allowed."""

    exit_code = 3


class StorageError(HybridError):
    """A disk is full or failing, or stored data is damaged."""

    exit_code = 4


class IntegrityError(HybridError):
    """A check on the counts failed, so they are withheld."""

    exit_code = 5


class Stopped(HybridError):
    """A signal or the time limit stopped the run."""

    exit_code = 6
