"""This module runs a user's file as Python would run a script, without disturbing the imports of the process."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from hybrid.custom.definition import Place, described, place_of
from hybrid.errors import HybridError, InputError, one_line

_MODULE = "hybrid_problem"  # The name is not "__main__", so the file's own runs are left out.
_SHARED = ("hybrid", "numpy", "__main__")  # A second copy of one of these would not work with the first.
_being_loaded: list[Path] = []


class Script:
    """A script has its own `sys.path`, `sys.argv` and neighbouring modules, which are in place only inside `active`.

    So it can import a neighbour at any time, and gets its own even if the process has another module of that name.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        folder = root = Path(os.path.realpath(path)).parent
        while os.path.isfile(root / "__init__.py") and root.name.isidentifier():
            root = root.parent
        self._package = ".".join(folder.relative_to(root).parts)  # Relative imports start from this package.
        self._folders = list(dict.fromkeys([str(folder), str(root)]))
        self._modules: dict[str, Any] = {}

    def load(self) -> ModuleType:
        """Execute the file. Call this inside `active`."""
        path = self.path
        if not os.path.isfile(path):
            raise InputError(one_line(f"there is no file {path}: give a Python file that uses @transfer_matrix"))
        try:
            code = compile(path.read_bytes(), str(path), "exec", dont_inherit=True)
        except OSError as error:
            raise InputError(one_line(f"cannot read {path} ({error.strerror}): check its permissions")) from None
        except (SyntaxError, ValueError, RecursionError) as error:
            place = Place(str(path), getattr(error, "lineno", None) or 1)
            raise place.error(f"this is not Python ({getattr(error, 'msg', error)}): correct it") from None
        module = sys.modules[_MODULE] = ModuleType(_MODULE)
        module.__file__, module.__package__ = str(path), self._package or None
        _being_loaded.append(path)
        try:
            exec(code, vars(module))
        except HybridError:
            raise
        except (Exception, SystemExit) as error:
            place = place_of(error, Place(str(path), 1))
            raise place.error(f"this line raises {described(error)}: correct it") from error
        finally:
            _being_loaded.pop()
        return module

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        outer_path, outer_argv = sys.path, sys.argv
        importlib.invalidate_caches()
        hidden = _remove_modules(self._names_to_hide())
        sys.modules.update(self._modules)
        sys.path, sys.argv = [*self._folders, *outer_path], [str(self.path)]
        outer_names = set(sys.modules) - set(self._modules)
        try:
            yield
        finally:
            self._folders = [folder for folder in sys.path if folder in self._folders or folder not in outer_path]
            sys.path, sys.argv = outer_path, outer_argv
            new = [name for name in sys.modules if name not in outer_names and "." not in name]
            self._modules = _remove_modules({_MODULE, *filter(self._is_neighbour, new)})
            sys.modules.update({name: module for name, module in hidden.items() if name not in sys.modules})

    def _is_neighbour(self, name: str) -> bool:
        """Tell whether the top-level module of this name was imported from one of the script's folders."""
        spec = getattr(sys.modules[name], "__spec__", None)
        places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
        return any(os.path.dirname(place) in map(os.path.abspath, self._folders) for place in places)

    def _names_to_hide(self) -> set[str]:
        """Name the loaded top-level modules that the script must import afresh."""
        names = {name for name, module in sys.modules.items() if module is None}  # The command blocks scipy so.
        for name in {entry.partition(".")[0] for folder in self._folders for entry in _entries(folder)}:
            loaded = getattr(sys.modules.get(name), "__spec__", None)
            if loaded and name not in _SHARED and loaded.origin not in ("built-in", "frozen"):
                own = PathFinder.find_spec(name, self._folders)
                # A folder without `__init__.py` takes the place only of another such folder.
                if own and (own.origin or not loaded.origin):
                    names.add(name)
        return names | {name for name in self._modules if "." not in name}


def _entries(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except (OSError, TypeError):
        return []


def _remove_modules(top_names: set[str]) -> dict[str, Any]:
    """Take these modules and their submodules out of `sys.modules`, and return them."""
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in top_names}


def refuse_while_loading() -> None:
    """Refuse a run that a file starts as it loads. Every fresh process of `compare` would start it again."""
    if _being_loaded:
        raise InputError(
            f'{_being_loaded[-1]} starts a run as it is loaded: put that under `if __name__ == "__main__":`'
        )
