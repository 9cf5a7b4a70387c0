"""Translating what can be looped over: tuples, ranges, `enumerate`, `zip`, `reversed` and comprehensions."""

import ast
import functools
from collections.abc import Callable
from typing import Any

from hybrid.custom.translation.expressions import Expressions
from hybrid.custom.translation.operations import arithmetic, equal, items_of, range_items
from hybrid.custom.translation.values import Items, Row, Value, Word

Comprehension = ast.GeneratorExp | ast.ListComp


class Loops(Expressions):
    def callee(self, node: ast.expr) -> Any:
        """The function from outside that a node calls, if it is such a call."""
        if isinstance(node, ast.Call) and self.names.is_outer(node.func):
            callee = self.names.outer(node.func)
            self.names.note(ast.unparse(node.func), getattr(callee, "__name__", ""))
            return callee
        return None

    def items(self, node: ast.expr) -> Items:
        callee = self.callee(node)
        if not isinstance(node, ast.Call) or not any(callee is known for known in (range, enumerate, zip, reversed)):
            return items_of(self.code, self.code.copy(self.value(node)))
        keywords = {keyword.arg: keyword.value for keyword in node.keywords}
        if callee is range:
            return range_items(self.code, *self._bounds(node))
        if callee is zip and node.args and set(keywords) <= {"strict"}:
            return self._zip([self.items(part) for part in node.args], keywords.get("strict"))
        if (
            callee is reversed
            and len(node.args) == 1
            and not keywords
            and self.callee(node.args[0]) not in (zip, enumerate)
        ):
            return self._reversed(self.items(node.args[0]))
        arguments = [*node.args, *keywords.values()]
        if callee is enumerate and len(arguments) in (1, 2) and set(keywords) <= {"start"}:
            return self._enumerate(self.items(arguments[0]), self.number(arguments[1]) if arguments[1:] else 0)
        raise self.unknown(node, "check its arguments")

    def _bounds(self, node: ast.Call) -> tuple[Word, Word, Word]:
        """The start, stop and stride of a range."""
        words = [self.code.number(self.code.copy(value)) for value in self.values(node.args)]
        match words, node.keywords:
            case [stop], []:
                return 0, stop, 1
            case [start, stop], []:
                return start, stop, 1
            case [start, stop, stride], []:
                return start, stop, stride
        raise self.unknown(node, "check its arguments")

    def _zip(self, parts: list[Items], strict: ast.expr | None) -> Items:
        length = parts[0].length
        lenient = equal(self.code, self.test(strict), 0) if strict else 1
        for part in parts[1:]:
            if lenient != 1:
                self.code.require(arithmetic(self.code, ast.BitOr, lenient, equal(self.code, length, part.length)))
            if isinstance(length, int) and isinstance(part.length, int):
                length = min(length, part.length)
            else:
                length = self.code.let(f"min({length}, {part.length})")
        return Items(length, lambda position: Row(tuple(part.at(position) for part in parts)))

    def _reversed(self, items: Items) -> Items:
        last = arithmetic(self.code, ast.Sub, items.length, 1)
        return Items(items.length, lambda position: items.at(arithmetic(self.code, ast.Sub, last, position)))

    def _enumerate(self, items: Items, start: Word) -> Items:
        first = self.code.number(self.code.copy(start))
        return Items(items.length, lambda at: Row((arithmetic(self.code, ast.Add, first, at), items.at(at))))

    def row(self, node: ast.expr) -> tuple[Value, ...]:
        clause = node.generators[0] if isinstance(node, Comprehension) else None
        items = self.items(clause.iter if clause else node)
        if not isinstance(items.length, int) or (isinstance(node, Comprehension) and _is_uneven(node)):
            raise self.unknown(node, "its length must be constant, so loop over it instead")
        values = []
        for position in range(items.length):
            value = items.at(position)
            if clause and isinstance(node, Comprehension):
                with self.names.hiding([clause.target]):
                    self.names.assign(clause.target, value)
                    value = self.value(node.elt)
            values.append(value)
        return tuple(values)

    def each(self, node: ast.expr, use: Callable[[Value], None], until: str | None = None) -> None:
        """Write a loop that uses each item. A generator is left as soon as the variable `until` is not 0."""
        if isinstance(node, Comprehension):
            self.comprehend(node, lambda: use(self.value(node.elt)), until)
            return
        with self.code.loop_over(self.items(node)) as item:
            use(item)
            if until:
                self.code.leave_if(until)

    def comprehend(self, node: Comprehension, innermost: Callable[[], None], until: str | None = None) -> None:
        """Write the loops of a comprehension, around what `innermost` writes."""

        def nest(number: int, items: Items) -> None:
            clause, assigned = node.generators[number], self.names.assigned
            with self.code.loop_over(items) as item:
                self.names.assign(clause.target, item)
                for condition in clause.ifs:
                    with self.code.block(f"if not {self.test(condition)}"):
                        self.code.write("continue")
                if number + 1 < len(node.generators):
                    nest(number + 1, self.items(node.generators[number + 1].iter))
                else:
                    innermost()
                if until and isinstance(node, ast.GeneratorExp):
                    self.code.leave_if(until)
            self.names.assigned = assigned

        outermost = self.items(node.generators[0].iter)
        with self.names.hiding([clause.target for clause in node.generators]):
            nest(0, outermost)

    def contains(self, container: ast.expr, item: Value) -> Word:
        if isinstance(container, ast.Set | ast.Tuple | ast.List):
            matches = [equal(self.code, item, member) for member in self.values(container.elts)]
            none: Word = 0
            return functools.reduce(lambda a, b: arithmetic(self.code, ast.BitOr, a, b), matches, none)
        if isinstance(container, ast.Call) and self.callee(container) is range and isinstance(item, int | str):
            return self.code.checked("in_range", item, *self._bounds(container))
        found = self.code.let(0)
        self.each(container, lambda member: self.code.write(f"{found} |= {equal(self.code, item, member)}"), found)
        return found


def _is_uneven(node: Comprehension) -> bool:
    return len(node.generators) > 1 or bool(node.generators[0].ifs)
