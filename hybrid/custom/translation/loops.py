"""This module translates what can be looped over: sequences, ranges, `enumerate`, `zip`, `reversed`, comprehensions."""

import ast
import functools
from collections.abc import Callable

from hybrid.custom.translation.expressions import ITERATORS, Expressions
from hybrid.custom.translation.operations import arithmetic, equal, less, range_items
from hybrid.custom.translation.sequences import as_sequence, concatenated, gathered
from hybrid.custom.translation.storage import append, items_of
from hybrid.custom.translation.values import Items, Row, Sequence, Span, Value, Word, unmarked

Comprehension = ast.GeneratorExp | ast.ListComp


class Loops(Expressions):
    def _is_iterator(self, node: ast.expr) -> bool:
        callee = self.callee(node)
        return any(callee is known for known in ITERATORS)

    def items(self, node: ast.expr) -> Items:
        if not isinstance(node, ast.Call) or not self._is_iterator(node):
            return items_of(self.code, self.code.copy(self.value(node, is_only_read=True)))
        callee, keywords = self.callee(node), {keyword.arg: keyword.value for keyword in node.keywords}
        if callee is range:
            return range_items(self.code, *self._range_arguments(node))
        if has_stars(node.args):
            raise self.refuse(node, f"give `{callee.__name__}` each argument on its own, with no `*`")
        if callee is zip and node.args and set(keywords) <= {"strict"}:
            return self._zip([self.items(part) for part in node.args], keywords.get("strict"))
        if callee is reversed and len(node.args) == 1 and not keywords:
            if self._is_iterator(node.args[0]) and self.callee(node.args[0]) is not range:
                raise self.refuse(node, "only a sequence or a range can be reversed")
            return self._reversed(self.items(node.args[0]))
        arguments = [*node.args, *keywords.values()]
        if callee is enumerate and len(arguments) in (1, 2) and set(keywords) <= {"start"}:
            return self._enumerate(self.items(arguments[0]), self.number(arguments[1]) if arguments[1:] else 0)
        raise self.refuse(node, "check its arguments")

    def _range_arguments(self, node: ast.Call) -> tuple[Word, Word, Word]:
        arguments = self.code.copy(self.display(node.args, tuple))
        if not isinstance(arguments, Row):
            raise self.refuse(node, "give `range` each argument on its own, with no `*`")
        match [unmarked(self.code.number(value)) for value in arguments.items], node.keywords:
            case [stop], []:
                return 0, stop, 1
            case [start, stop], []:
                return start, stop, 1
            case [start, stop, stride], []:
                return start, stop, stride
        raise self.refuse(node, "check its arguments")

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
        first = unmarked(self.code.number(self.code.copy(start)))
        return Items(items.length, lambda at: Row((arithmetic(self.code, ast.Add, first, at), items.at(at))))

    def collected(self, node: ast.expr, kind: type | None) -> Sequence:
        if isinstance(node, Comprehension):
            return self._comprehension(node, kind or tuple)
        if self._is_iterator(node):
            items = self.items(node)
            if not isinstance(items.length, int):
                return gathered(self.code, items, kind or tuple)
            whole: Sequence = Row(tuple(map(items.at, range(items.length))))
        elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Slice):
            whole = self.shared_slice(node.value, node.slice)
        else:
            whole = as_sequence(self.code, self.value(node, is_only_read=True))
        return concatenated(self.code, [whole], kind) if kind else whole

    def _comprehension(self, node: Comprehension, kind: type) -> Sequence:
        """Write out each item of a comprehension whose length is known now. Build any other in memory."""
        clause, items = node.generators[0], self.items(node.generators[0].iter)
        if isinstance(items.length, int) and len(node.generators) == 1 and not clause.ifs:
            values = []
            for position in range(items.length):
                with self.names.hiding([clause.target]):
                    self.assign(clause.target, items.at(position))
                    values.append(self.value(node.elt))
            return concatenated(self.code, [Row(tuple(values))], kind)
        start, length, spans = self.code.let(0), self.code.let(0), list[Span]()
        self.comprehend(node, items, lambda: spans.append(append(self.code, start, length, self.value(node.elt), kind)))
        return spans[0]

    def each(self, node: ast.expr, use: Callable[[Value], None], until: str | None = None) -> None:
        """Write a loop that uses each item. It leaves a generator as soon as the variable `until` is not 0."""
        # A list comprehension need not be built, unless making a later item could change an earlier one.
        if isinstance(node, ast.GeneratorExp) or (
            isinstance(node, ast.ListComp) and not self.code.choices.lists_change
        ):
            self.comprehend(node, self.items(node.generators[0].iter), lambda: use(self.value(node.elt)), until)
            return
        with self.code.loop_over(self.items(node)) as item:
            use(item)
            if until:
                self.code.leave_if(until)

    def comprehend(
        self, node: Comprehension, outermost: Items, innermost: Callable[[], None], until: str | None = None
    ) -> None:
        """Write the loops of a comprehension around the code that `innermost` writes."""

        def nest(number: int, items: Items) -> None:
            clause, assigned = node.generators[number], self.names.assigned
            with self.code.loop_over(items) as item:
                self.assign(clause.target, item)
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

        with self.names.hiding([clause.target for clause in node.generators]):
            nest(0, outermost)

    def contains(self, container: ast.expr, item: Value) -> Word:
        if isinstance(container, ast.Set | ast.Tuple | ast.List):
            matches = [match for part in self.parts(container.elts) for match in self._matches(part, item)]
            none: Word = 0
            return functools.reduce(lambda a, b: arithmetic(self.code, ast.BitOr, a, b), matches, none)
        if isinstance(container, ast.Call) and self.callee(container) is range and isinstance(item, Word):
            return self.code.checked("in_range", item, *self._range_arguments(container))
        found = self.code.let(0)
        self.each(container, lambda member: self.code.write(f"{found} |= {equal(self.code, item, member)}"), found)
        return found

    def _matches(self, members: Sequence, item: Value) -> list[Word]:
        if isinstance(members, Row):
            return [equal(self.code, item, member) for member in members.items]
        return [less(self.code, 0, self.count(members, item))]

    def count(self, members: Sequence, item: Value) -> Word:
        count = self.code.let(0)
        with self.code.loop_over(items_of(self.code, members)) as member:
            self.code.write(f"{count} += {equal(self.code, item, member)}")
        return count


def has_stars(nodes: list[ast.expr]) -> bool:
    return any(isinstance(node, ast.Starred) for node in nodes)
