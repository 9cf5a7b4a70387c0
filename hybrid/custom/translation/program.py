"""Putting a kernel together from a user's function and the helpers that it reaches."""

import inspect
from dataclasses import dataclass
from types import FunctionType

import xxhash

from hybrid.custom.definition import Definition, Place
from hybrid.custom.translation.code import Code
from hybrid.custom.translation.constants import Constants
from hybrid.custom.translation.names import Names
from hybrid.custom.translation.output import module_text
from hybrid.custom.translation.sources import essence, source_of, statements_of
from hybrid.custom.translation.statements import Piece, Statements, listed
from hybrid.custom.translation.values import Row, Value, shape_of, words_of

TOO_DEEP = "cannot compile code that is nested so deeply, or has so many `elif`s: use helpers, or a table"


@dataclass(frozen=True)
class Translation:
    text: str  # of a module of kernels
    constants: list[int]  # for `Work.constants`
    places: list[Place]  # by site
    digest: str  # of the function, its helpers and its constants, but not of how they were translated


class _Program:
    def __init__(self, fields: int) -> None:
        self._fields = fields
        self._pieces: dict[tuple[FunctionType, Value], Piece] = {}
        self._open: list[FunctionType] = []
        self.texts: list[str] = []
        self.places: list[Place] = []
        self.constants = Constants()

    def piece_for(self, function: FunctionType, arguments: Row, caller: Code) -> Piece:
        if function in self._open:
            raise caller.refuse(f"the recursion of {function.__name__}", "write it as a loop")
        if (key := (function, shape_of(arguments))) not in self._pieces:
            self._open.append(function)
            self._pieces[key] = self._translate(function, arguments)
            self._open.pop()
        return self._pieces[key]

    def _translate(self, function: FunctionType, arguments: Row) -> Piece:
        source, facts = source_of(function), set[str]()
        code = Code(Place.of(function.__code__), self.places)
        names = Names(function, code, self.constants, facts)
        parameters = [code.variables(argument) for argument in arguments.items]
        for name, value in zip(inspect.signature(function, follow_wrapped=False).parameters, parameters, strict=True):
            names.write(name, value)
        body = Statements(code, names, self._fields, self.piece_for)
        body.run(statements_of(source))
        if names.assigned is not None:
            body.leave(None)
        answer = body.answer
        if answer is not None:
            fault = "" if inspect.isgeneratorfunction(function) else "note_fault(work, NO_VALUE, {}); "
            for line, site in body.exits:
                code.lines[line] = code.lines[line].replace("return 0", f"{fault.format(site)}return {listed(answer)}")
        name = f"piece{len(self.texts)}"
        header = f"def {name}({', '.join(map(str, ['work', *words_of(Row(tuple(parameters)))]))}):"
        self.texts.append("\n".join(["@inline", header, *names.declared(code.lines), ""]))
        digest = xxhash.xxh3_128_hexdigest("\n".join([essence(source), *sorted(facts)]).encode())
        return Piece(name, None if answer is None else shape_of(answer), digest)


def translate(definition: Definition) -> Translation:
    fields = len(definition.field_names())
    code = definition.function.__code__
    if code.co_kwonlyargcount or code.co_flags & inspect.CO_VARARGS:
        raise definition.place.error(f"{definition.name} must take n, the step and each field by name")
    program = _Program(fields)
    arguments = Row((0,) * (2 + fields))  # after n and the step
    try:
        main = program.piece_for(definition.function, arguments, Code(definition.place, []))
    except RecursionError:
        raise definition.place.error(TOO_DEEP) from None
    text = module_text(program.texts, main.name, fields)
    return Translation(text, program.constants.words, program.places, main.digest)
