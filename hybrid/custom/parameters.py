"""This module reads and writes a problem's parameters in the form that a command line has them."""

import ast
from collections.abc import Mapping
from typing import Any

from hybrid.errors import InputError, Option, one_line


def read_params(given: Any) -> dict[str, Any]:
    """Read a dict, or a list of texts that each hold one NAME=VALUE or several with commas between them."""
    if isinstance(given, Mapping):
        return dict(given)
    if not isinstance(given, list) or not all(isinstance(text, str) for text in given):
        raise InputError(Option("params"), ' is not a dict: write it as {"rows": 5}')
    params: dict[str, Any] = {}
    for name, value in (pair for text in given for pair in _pairs(text)):
        if name in params:
            raise InputError(f"the parameter {name} is given twice: give it once")
        params[name] = value
    return params


def _pairs(text: str) -> list[tuple[str, Any]]:
    try:
        match ast.parse(f"call({text})", mode="eval").body:
            case ast.Call(ast.Name(), [], keywords) if keywords and all(keyword.arg for keyword in keywords):
                return [(str(keyword.arg), ast.literal_eval(keyword.value)) for keyword in keywords]
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(one_line(f"cannot read the parameter {text!r}: write it as rows=5, or as 'jumps=(1, 2)'"))


def write_params(params: Mapping[str, Any]) -> str:
    return ",".join(f"{name}={value!r}" for name, value in params.items())


def as_json(value: Any) -> Any:
    return list(map(as_json, value)) if isinstance(value, tuple) else value
