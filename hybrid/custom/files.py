"""Finding a problem in a user's file, which is run as a module."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from hybrid.custom.definition import Definition, Place, described, place_of
from hybrid.errors import HybridError, InputError, one_line
from hybrid.system.paths import as_path

_MODULE = "hybrid_problem"  # not "__main__", so what the file does as a script is left out
_being_loaded: list[Path] = []


class Defined:
    """The base of what the decorator gives."""

    _definition: Definition


def definition_of(problem: Defined) -> Definition:
    return problem._definition


def refuse_while_loading() -> None:
    """A file that starts a run when it is loaded would do so in every process of `compare`, without end."""
    if _being_loaded:
        raise InputError(
            f'{_being_loaded[-1]} starts a run as it is loaded: put that under `if __name__ == "__main__":`'
        )


@contextlib.contextmanager
def _loading(path: Path) -> Iterator[None]:
    """The file can import its neighbours, as a script can, and what it prints stays out of the result."""
    _being_loaded.append(path)
    sys.path.insert(0, str(path.parent))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _being_loaded.pop()
        with contextlib.suppress(ValueError):
            sys.path.remove(str(path.parent))


def _load(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(one_line(f"there is no file {path}: give a Python file that uses @transfer_matrix"))
    try:
        code = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
    except OSError as error:
        raise InputError(one_line(f"cannot read {path} ({error.strerror}): see to that")) from None
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = Place(str(path), getattr(error, "lineno", None) or 1)
        raise place.error(f"this is not Python ({getattr(error, 'msg', error)}): correct it") from None
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    try:
        with _loading(path):
            exec(code, vars(module))
    except HybridError:
        raise
    except (Exception, SystemExit) as error:
        raise place_of(error, Place(str(path), 1)).error(f"this line raises {described(error)}: correct it") from error
    return module


def find_problem(given: str | os.PathLike[str]) -> Definition:
    """The problem that FILE or FILE:NAME stands for."""
    path, name = as_path(given, "the problem"), ""
    file, _, ending = path.name.rpartition(":")
    if file and ending.isidentifier() and not os.path.isfile(path):
        path, name = path.with_name(file), ending
    problems = {key: definition_of(value) for key, value in vars(_load(path)).items() if isinstance(value, Defined)}
    if name in problems:
        return problems[name]
    if not problems:
        raise InputError(one_line(f"{path} defines no problem: put @transfer_matrix(...) above a function in it"))
    own = {definition for definition in problems.values() if definition.place.file == str(path)} or {*problems.values()}
    if len(own) == 1 and not name:
        return own.pop()
    cause = f"has no problem {name}" if name else "defines several problems"
    raise InputError(one_line(f"{path} {cause}: give {path.name}:NAME, with one of {', '.join(problems)}"))
