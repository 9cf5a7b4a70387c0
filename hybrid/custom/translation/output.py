"""This module writes the code by which a user's function meets the engine: its entry, its children and its totals."""

from collections.abc import Callable

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.values import Word

_MODULE = """\
from hybrid.jit.decorators import entry
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose
from hybrid.custom.arithmetic import *
from hybrid.custom.kernels import add_child
from hybrid.custom.kernels import add_total
from hybrid.custom.kernels import begin
from hybrid.custom.kernels import field_at
from hybrid.custom.kernels import finish
from hybrid.custom.kernels import require_power
from hybrid.custom.kernels import value_of
from hybrid.custom.kernels import with_value
from hybrid.custom.faults import NO_VALUE
from hybrid.interface.records import HALT
from hybrid.custom.work import Work
from hybrid.custom.work import may_turn
from hybrid.custom.work import note_fault
from hybrid.custom.work import require

{subroutines}

@entry
def expand_state(work: Work) -> int:
    if work.fault | work.is_round_over:
        return HALT
    key, before = begin(work), work.workspace.out.count
    {main}(work, work.n, work.step, {fields})
    return finish(work, key, before)
"""


def module_text(subroutines: list[str], main: str, fields: int) -> str:
    values = ", ".join(f"value_of(field_at(work, work.step, {fields}, {number}), key)" for number in range(fields))
    return _MODULE.format(subroutines="\n\n".join(subroutines), main=main, fields=values)


def write_total(code: Code, index: Word, weight: Word = 1, power: Word = 0) -> None:
    code.checked("require_power", power)
    code.checked("add_total", index, weight, power)


def write_child(
    code: Code, write_key: Callable[[Word], str], weight: Word = 1, step: Word | None = None, power: Word = 0
) -> None:
    """Append a child, unless it is past the last step. `write_key` packs its fields for a step."""
    code.checked("require_power", power)
    if step is None:
        step = code.let("work.step + 1")
        condition = f"{step} < work.steps"
    else:
        code.require(f"as_int({step} > work.step)")
        condition = f"work.step < {step} < work.steps"
    with code.block(f"if {condition}"):
        code.checked("add_child", write_key(step), step, weight, power)


def write_key(code: Code, values: list[Word], step: Word) -> str:
    """Pack a state whose number of fields is known now."""
    key = code.let("(0, 0, 0)")
    for number, value in enumerate(values):
        key = code.checked("with_value", f"field_at(work, {step}, {len(values)}, {number})", value, key)
    return key
