"""This module finds the source of a user's function, and what its names stand for."""

import ast
import builtins
import collections
import dis
import inspect
import linecache
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from hybrid.custom.definition import Place

Source = ast.FunctionDef | ast.Lambda


def source_of(function: FunctionType) -> Source:
    """Return the syntax tree of the function that Python has loaded, even if its lines have moved since."""
    code, place = function.__code__, Place.of(function.__code__)
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    # The bytecode cannot be compared where pytest has rewritten it, or in a notebook, which compiles each statement
    # on its own. A notebook's cell is never edited in place.
    is_trusted = bool(text) and (not os.path.isfile(code.co_filename) or "@pytest_ar" in code.co_names)
    for candidate in [text] if text else _magic_cells():
        found = _definitions(candidate, code, is_trusted)
        if len(found) > 1:
            raise place.error(f"cannot compile {code.co_name}: write it as a `def` on lines of its own")
        if found:
            return found[0]
    if text:
        raise place.error(f"the file has changed since {code.co_name} was loaded from it: load it again")
    raise place.error(
        f"cannot compile {code.co_name}, whose source is not kept: "
        "put it in a file, or in a notebook's cell that has no magic such as %%time"
    )


def _magic_cells() -> Iterator[str]:
    """Yield the cells that IPython has run under a magic, whose source it does not register. The latest comes first."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None:
        return
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
    running = [frame.f_locals.get("cell") for frame in frames if frame.f_code.co_name == "run_cell_magic"]
    history = [cell.strip() for cell in reversed(getattr(shell.history_manager, "input_hist_raw", []))]
    earlier = [cell.partition("\n")[2] for cell in history if cell.startswith("%%")]
    yield from (shell.transform_cell(cell) for cell in (*running, *earlier) if isinstance(cell, str))


def _definitions(text: str, code: CodeType, is_trusted: bool) -> list[Source]:
    """List what a text defines under the code's name, on the nearest line where it compiles to the same code."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Python gave the warnings when it loaded the text.
            tree = ast.parse(text)
            lines = [code.co_firstlineno] if is_trusted else _lines_of_same_code(tree, code)
    except (SyntaxError, ValueError):
        return []
    line = min(lines, key=lambda line: abs(line - code.co_firstlineno), default=0)
    return [node for node in ast.walk(tree) if isinstance(node, Source) and _start(node) == (code.co_name, line)]


def _lines_of_same_code(tree: ast.Module, code: CodeType) -> list[int]:
    module = compile(tree, code.co_filename, "exec", dont_inherit=True)
    namesakes = [other for other in all_code(module) if other.co_name == code.co_name]
    return [other.co_firstlineno for other in namesakes if _behaviour(other) == _behaviour(code)]


def _behaviour(code: CodeType) -> list[Any]:
    """Describe what some code does, without its line numbers and its docstring."""
    instructions = [
        (each.opname, _behaviour(each.argval) if isinstance(each.argval, CodeType) else repr(each.argval))
        for each in dis.get_instructions(code)
    ]
    return [inspect.getargs(code), code.co_argcount, code.co_posonlyargcount, instructions]


def _start(node: Source) -> tuple[str, int]:
    if isinstance(node, ast.Lambda):
        return "<lambda>", node.lineno
    return node.name, node.decorator_list[0].lineno if node.decorator_list else node.lineno


def all_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from all_code(constant)


def statements_of(source: Source) -> list[ast.stmt]:
    """Return a function's statements without its docstring."""
    if isinstance(source, ast.Lambda):
        return [ast.copy_location(ast.Return(source.body), source)]
    return source.body if ast.get_docstring(source) is None else source.body[1:]


def parameters_of(source: Source) -> list[ast.arg]:
    """List a function's parameters in the order of its signature."""
    given = source.args
    return [*given.posonlyargs, *given.args, *filter(None, [given.vararg]), *given.kwonlyargs]


def local_names(function: FunctionType, source: Source) -> dict[str, int]:
    """Map each local variable to the number of places that assign to it, where being a parameter is one."""
    nodes = [node for statement in statements_of(source) for node in ast.walk(statement)]
    stores = {node for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    targets = {part for node in nodes if isinstance(node, ast.comprehension) for part in ast.walk(node.target)}
    counts = collections.Counter([each.arg for each in parameters_of(source)] + [node.id for node in stores - targets])
    # From Python 3.12 on, the code lists a comprehension's own variables among those of the function around it.
    own = {node.id for node in stores & targets} - counts.keys()
    return {name: counts[name] for name in {*function.__code__.co_varnames, *function.__code__.co_cellvars} - own}


def outer_object(function: FunctionType, name: str) -> Any:
    """Return what a name that is not local stands for, or raise `LookupError`."""
    if name in function.__code__.co_freevars:
        cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
        try:
            return cell.cell_contents
        except ValueError:
            raise LookupError(name) from None
    return function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]
