"""This module finds the problem that a user asks for, as FILE, as FILE:NAME or as the decorator's object."""

import contextlib
import os
from collections.abc import Iterator

from hybrid.custom.definition import Definition
from hybrid.custom.script import Script
from hybrid.errors import InputError, one_line
from hybrid.system.paths import as_path


class Source:
    """A source loads its problem once. All of the problem's Python code must run inside `active`."""

    peak_rss = 0  # Loading the problem raised the RSS to this.

    def __init__(self, given: "str | os.PathLike[str] | Defined") -> None:
        self._script, self._name, self._definition = None, "", None
        if isinstance(given, Defined):
            self._definition = definition_of(given)
            return
        path = as_path(given, "the problem")
        file, _, ending = path.name.rpartition(":")
        if file and ending.isidentifier() and not os.path.isfile(path):
            path, self._name = path.with_name(file), ending
        self._script = Script(path)

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        with self._script.active() if self._script else contextlib.nullcontext():
            yield

    def load(self) -> Definition:
        if self._definition is None:
            assert self._script
            self._definition = _choose(self._script, self._name)
        return self._definition


def _choose(script: Script, name: str) -> Definition:
    """Return the problem of this name. Without a name, a problem that the file defines goes before an imported one."""
    path, module = script.path, script.load()
    problems = {key: definition_of(value) for key, value in vars(module).items() if isinstance(value, Defined)}
    if name in problems:
        return problems[name]
    if not problems:
        raise InputError(one_line(f"{path} defines no problem: put @transfer_matrix(...) above a function in it"))
    own = {definition for definition in problems.values() if definition.place.file == str(path)} or {*problems.values()}
    if len(own) == 1 and not name:
        return own.pop()
    cause = f"has no problem {name}" if name else "defines several problems"
    raise InputError(one_line(f"{path} {cause}: give {path.name}:NAME, with one of {', '.join(problems)}"))


class Defined:
    """The decorator's objects derive from this class, so that the job can recognise them without importing it."""

    _definition: Definition


def definition_of(problem: Defined) -> Definition:
    return problem._definition
