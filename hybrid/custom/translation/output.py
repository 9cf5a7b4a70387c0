"""This module writes the code by which a user's function meets the engine: its entry, its children and its totals."""

import contextlib
from collections.abc import Callable

from hybrid.custom.translation.code import Code
from hybrid.custom.translation.sequences import unpacked
from hybrid.custom.translation.storage import allocated
from hybrid.custom.translation.values import Array, Nothing, Row, Span, Value, Word

_MODULE = """\
from hybrid.jit.decorators import entry
from hybrid.jit.decorators import inline
from hybrid.jit.intrinsics import choose
from hybrid.custom.arithmetic import *
from hybrid.custom.cells import *
from hybrid.custom.heap import *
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
    work.top = work.bottom
{body}
    return finish(work, key, before)
"""


def module_text(subroutines: list[str], body: list[str]) -> str:
    return _MODULE.format(subroutines="\n\n".join(subroutines), body="\n".join(body))


def read_state(code: Code, named: int, fields: int | None) -> list[Value]:
    """Unpack the named fields of the current state, and then its `*cells` if the number of `fields` is None."""
    count = "work.field_count" if fields is None else fields
    values: list[Value] = [code.let(f"value_of(field_at(work, work.step, {count}, {at}), key)") for at in range(named)]
    if fields is None:
        cells = allocated(code, f"{count} - {named}", 0, tuple)
        with code.block(f"if {cells.length}"):
            code.write(f"unpack_cells(work, key, {named}, {cells.start})")
        values.append(cells)
    return values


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


def write_key(code: Code, state: Value, fields: int | None, step: Word) -> str:
    """Pack a child's fields. `fields` is their number, or None if that depends on n."""
    if isinstance(state, Word) and not isinstance(state, Nothing):
        state = Row((state,))
    if isinstance(state, Row | Span) and state.kind is Array:
        raise code.refuse("a numpy array as a state", "put it in `tuple`")
    if fields is None and isinstance(state, Span):
        code.number(state.item)
        return code.checked("pack_cells", state.start, state.length, step)
    count = fields if fields is not None else len(state.items) if isinstance(state, Row) else 0
    values, key = unpacked(code, state, count), code.let("(0, 0, 0)")
    with code.block(f"if work.field_count == {count}") if fields is None else contextlib.nullcontext():
        for number, value in enumerate(values):
            field = f"field_at(work, {step}, {count}, {number})"
            code.write(f"{key} = {code.checked('with_value', field, code.number(value), key)}")
    if fields is None:
        code.require(f"as_int(work.field_count == {count})")
    return key
