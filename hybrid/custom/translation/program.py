"""This module puts a kernel together from a user's function and the helpers that it reaches."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from types import FunctionType

from hybrid.custom.definition import Definition, Place
from hybrid.custom.faults import HEAP_WORDS
from hybrid.custom.translation.calls import Argument, Subroutine, write_call
from hybrid.custom.translation.code import Choices, Code, StartAgain
from hybrid.custom.translation.constants import Constants
from hybrid.custom.translation.interpreter import Fixed, Interpreter
from hybrid.custom.translation.old_digest import NoOldDigest, old_digest_of
from hybrid.custom.translation.output import module_text, read_state
from hybrid.custom.translation.record import Record, digest_of
from hybrid.custom.translation.sources import Source, source_of
from hybrid.custom.translation.statements import Function
from hybrid.custom.translation.values import shape_of
from hybrid.errors import InputError

TOO_DEEP = "cannot compile code that is nested so deeply, or has so many `elif`s: use helpers, or a table"
_MAX_ATTEMPTS = 1000  # Each attempt widens one shape, and a large function needs some tens of them.


def translate(definition: Definition, n: int) -> "Translation":
    """Translate a problem. The kernel's source usually serves every n, but its constants may not."""
    sources = functools.cache(source_of)
    try:
        return Translation(definition, n, sources, Interpreter())
    except InputError as refusal:
        # What the interpreter gives has no constant length and cannot be changed, which compiled calls do not share.
        with contextlib.suppress(InputError):
            return Translation(definition, n, sources, None)
        raise refusal from refusal.__cause__


class Translation:
    """This is the source of a module of kernels, with all that it needs in order to run at one size."""

    text: str
    places: list[Place]  # This gives the line of each site.
    allocates: bool  # It is true if the kernel needs a heap.
    record: Record

    def __init__(
        self,
        definition: Definition,
        n: int,
        sources: Callable[[FunctionType], Source],
        interpreter: Interpreter | None,
        earlier: "Translation | None" = None,
    ) -> None:
        self._definition, self._sources, self.interpreter = definition, sources, interpreter
        self._size = Fixed.of(n, varies=True)
        self._params = {name: Fixed.of(value, varies=True) for name, value in definition.params.items()}
        self.constants: Constants = earlier.constants.copy() if earlier else Constants()
        self._choices: Choices = earlier._choices.copy() if earlier else Choices()
        has_cells = definition.function.__code__.co_flags & inspect.CO_VARARGS
        self.fields = None if has_cells else len(definition.field_names())
        for _ in range(_MAX_ATTEMPTS):
            try:
                self._attempt()
                break
            except StartAgain:
                continue
            except RecursionError:
                raise definition.place.error(TOO_DEEP) from None
        else:
            raise definition.place.error("cannot compile so many changes of shape: give each variable one shape")
        # The digest is computed at once, since the user may change a constant later.
        self.digest: str = earlier.digest if earlier else digest_of(self.record, definition.params)

    @property
    def thread_bytes(self) -> int:
        return 8 * HEAP_WORDS if self.allocates else 0

    def at(self, n: int) -> "Translation":
        """Return the same kernel with the constants for another size, or raise `InputError` if it does not serve."""
        if not self._size.was_used:
            return self
        other = Translation(self._definition, n, self._sources, Interpreter(), earlier=self)
        if other.text != self.text:
            raise self._definition.place.error(f"n={n} needs another kernel")
        return other

    def old_digest(self) -> str | None:
        """Return the digest that releases before `record.py` gave this function, if that can be relied on."""
        if self._params or self.fields is None:
            return None
        try:
            return old_digest_of(Translation(self._definition, self._size.evaluate(), self._sources, None).record)
        except (InputError, NoOldDigest):
            return None

    def _attempt(self) -> None:
        self._sites: dict[Place, int] = {}
        self._names: dict[str, str] = {}  # This has the name of each subroutine, by the rest of its text.
        self._open: list[FunctionType] = []
        self.constants.forget_inputs()
        code = Code(self._definition.place, self._sites, self._choices)
        arguments = [Argument(code.let("work.n"), self._size), Argument(code.let("work.step"))]
        arguments += map(Argument, read_state(code, len(self._definition.field_names()), self.fields))
        for fixed in self._params.values():
            shape = self.constants.shape(fixed.value, varies=True)
            arguments.append(Argument(self.constants.variable(code, fixed, fixed.value, shape), fixed))
        main = self.subroutine(self._definition.function, arguments, code)
        write_call(code, main, arguments)
        subroutines = [f"@inline\ndef {name}{text}\n" for text, name in self._names.items()]
        self.text, self.places = module_text(subroutines, code.lines), list(self._sites)
        self.allocates, self.record = main.allocates or bool(code.allocations), main.record

    def subroutine(self, function: FunctionType, arguments: list[Argument], caller: Code) -> Subroutine:
        """Translate a function for one call. Calls that give the same text share one subroutine."""
        if function in self._open:
            raise caller.refuse(f"the recursion of {function.__name__}", "write it as a loop")
        self._open.append(function)
        record = Record(function, self._sources(function))
        owner = function, *(shape_of(argument.value) for argument in arguments)
        code = Code(Place.of(function.__code__), self._sites, self._choices, owner)
        text, answer = Function(self, record, code).translated(arguments)
        self._open.pop()
        name = self._names.setdefault(text, f"subroutine{len(self._names)}")
        return Subroutine(name, answer, bool(code.allocations), record)
