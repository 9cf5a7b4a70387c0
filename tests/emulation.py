"""This module runs translated code in the interpreter, so that a test can try many programs without compiling any.

It is stricter than the machine: reading a word of the heap that was never written, or was freed, raises KeyError.
"""

from types import FunctionType

from hybrid.custom import arithmetic, faults, heap
from hybrid.jit.emitting import Subroutine

BOTTOM = -(2**20)


class Work:
    def __init__(self, translation):
        self.constants = dict(enumerate(translation.constants.words))
        self.inputs, self.bottom, self._top = translation.constants.inputs, BOTTOM, BOTTOM
        self.fault, self.totals = 0, []

    @property
    def top(self):
        return self._top

    @top.setter
    def top(self, top):
        for address in range(top, self._top):
            self.constants.pop(address, None)
        self._top = top


def emulated(translation, n, state):
    """Return the index and weight of each Total that one state yields at step 0, or else the fault."""
    work = Work(translation)
    main = translation.text.count("def subroutine") - 1
    _namespace(translation.text)[f"subroutine{main}"](work, n, 0, *state)
    return work.fault or work.totals


def _note_fault(work, fault, site):
    work.fault = work.fault or fault


def _copy_words(memory, target, source, count):
    assert abs(target - source) >= count
    memory.update({target + at: memory[source + at] for at in range(count)})


def _wrapped(number):
    return (number + 2**63) % 2**64 - 2**63


_MACHINE = {
    **vars(faults),
    "inline": lambda function: function,
    "rarely": bool,
    "choose": lambda condition, a, b: a if condition else b,
    "wrapping_add": lambda a, b: _wrapped(a + b),
    "wrapping_subtract": lambda a, b: _wrapped(a - b),
    "wrapping_multiply": lambda a, b: _wrapped(a * b),
    "add_overflows": lambda a, b: _wrapped(a + b) != a + b,
    "subtract_overflows": lambda a, b: _wrapped(a - b) != a - b,
    "multiply_overflows": lambda a, b: _wrapped(a * b) != a * b,
    "bit_length": lambda a: (a % 2**64).bit_length(),
    "divide_halves": lambda a, b: a // b,
    "popcount": lambda a: (a % 2**64).bit_count(),
    "copy_words": _copy_words,
    "note_fault": _note_fault,
    "require": lambda work, condition, site: condition or _note_fault(work, faults.IN_PYTHON_TOO, site),
    "may_turn": lambda work, site: not work.fault,
    "require_power": lambda work, power, site: None,
    "add_total": lambda work, index, weight, power, site: work.totals.append((index, weight)),
    "_LAST_BIT": 63,
}
_namespaces = {}


def _namespace(text):
    if text not in _namespaces:
        _namespaces.clear()
        names = _namespaces[text] = dict(_MACHINE)
        for name, value in (vars(arithmetic) | vars(heap)).items():
            if isinstance(value, Subroutine) and value.form != "intrinsic" and name not in names:
                names[name] = FunctionType(value.function.__code__, names)
        exec(text[text.index("@inline") : text.index("@entry")], names)
    return _namespaces[text]
