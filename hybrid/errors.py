"""The errors that hybrid raises. Each carries the exit code of the command.

Messages are written with the command's flags. Outside the command they name the arguments instead.
"""

import contextlib
import logging
import re
from collections.abc import Iterator
from typing import Any

_FLAG = (
    r"(?<![^\s(])--(?!(?:format|help|no-mpi|output|plot|quiet)\b)(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/=-]|\.\w)"
    r"(?: (?P<value>auto|transfer|dfs|lmdb|full|symmetry|none|arches|chords|faces)\b)?"
)
_QUOTED = r"""`[^`]*`|(?<!\w)'[^']*'|"[^"]*\""""
_switches = {"check", "mpi"}
_users_texts: set[str] = set()
_in_command = False


def one_line(text: str) -> str:
    """A user's file name must not break the line or steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def keep_verbatim(text: str) -> None:
    """Say that a text, such as a path, is the user's, so that no part of it is taken for a flag."""
    if "--" in text:
        _users_texts.add(text)


def declare_switch(name: str) -> None:
    """Say that a flag takes no value, so that a caller is told to give it as True."""
    _switches.add(name)


def _as_argument(match: re.Match[str]) -> str:
    if not match["name"]:
        return match[0]
    name = match["name"].replace("-", "_")
    if match["value"]:
        return f'{name}="{match["value"]}"'
    return f"{name}=True" if name in _switches else name


def worded(message: str) -> str:
    """`give --max-states 9` for the command, and `give max_states 9` for a caller. What is quoted stays."""
    if _in_command:
        return message
    verbatim = map(re.escape, sorted(_users_texts, key=len, reverse=True))
    return re.sub("|".join([*verbatim, _QUOTED, _FLAG]), _as_argument, message)


@contextlib.contextmanager
def naming_flags() -> Iterator[None]:
    global _in_command
    earlier, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = earlier


def _word_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = worded(record.getMessage()), ()
    return True


logging.getLogger("hybrid").addFilter(_word_record)


class HybridError(Exception):
    """The base of all errors. `partial` is the result for the orders that were finished, if any."""

    exit_code = 1
    partial: Any = None

    def __init__(self, *args: object) -> None:
        super().__init__(*(worded(part) if isinstance(part, str) else part for part in args))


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
