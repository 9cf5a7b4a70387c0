"""This module translates calls of the functions and methods that Python itself provides."""

import ast
import builtins
import functools
import math
from typing import Any

from hybrid.custom.translation.loops import Loops, has_stars
from hybrid.custom.translation.operations import arithmetic, equal, full_width, less, negation, truth
from hybrid.custom.translation.sequences import concatenated
from hybrid.custom.translation.storage import Slot, either, items_of, store, write_item
from hybrid.custom.translation.values import Items, Nothing, Row, Span, Value, Word, marked_like, noun_for, unmarked

# This gives the form in which each function compiles, for the message that refuses any other form.
FORMS: dict[Any, str] = {
    **{getattr(builtins, name): f"{name}(a)" for name in ("abs", "bool", "int")},
    **{getattr(builtins, name): f"{name}(items)" for name in ("all", "any", "len", "list", "sorted", "tuple")},
    **{function: f"{function.__name__}(a, b)" for function in (divmod, pow, math.comb)},
    **{function: f"{function.__name__}(items) or {function.__name__}(a, b, ...)" for function in (min, max)},
    sum: "sum(items) or sum(items, start)",
    math.gcd: "gcd(a, b, ...)",
}
_BIT_METHODS = {"bit_length": "length_in_bits", "bit_count": "ones_in"}
_RESIZING_METHODS = ("append", "clear", "extend", "insert", "pop", "remove")


class Library(Loops):
    def builtin(self, callee: Any, node: ast.Call) -> Value:
        """Translate a call of one of `FORMS`."""
        code, name = self.code, callee.__name__
        match None if node.keywords else name, None if has_stars(node.args) else node.args:
            case "min" | "max", [whole]:
                return self._extreme_in(whole, name)
            case "min" | "max", None | [_, _, *_]:
                return self._extreme_among(node, name)
            case "gcd", _:
                return self._gcd(node)
            case "abs", [part]:
                word = full_width(code, self.number(part))
                return marked_like(word, code.checked("absolute", word))
            case "int", [part]:
                return unmarked(self.number(part))
            case "bool", [part]:
                return negation(code, negation(code, self.test(part)))
            case "len", [whole]:
                return self.items(whole).length
            case "pow", [base, exponent]:
                return arithmetic(code, ast.Pow, self.number(base), self.number(exponent))
            case "comb", [first, second]:
                return code.checked("binomial", self.number(first), self.number(second))
            case "divmod", [first, second]:
                a, b = self.number(first), self.number(second)
                return Row((arithmetic(code, ast.FloorDiv, a, b), arithmetic(code, ast.Mod, a, b)))
            case "tuple" | "list", [whole]:
                return self.collected(whole, callee)
            case "sorted", [whole]:
                return self._sorted(self.collected(whole, list))
            case "sum", [whole]:
                return self._sum(whole, 0)
            case "sum", [whole, start]:
                return self._sum(whole, self.number(start))
            case "any", [whole]:
                return self._some(whole, is_true=True)
            case "all", [whole]:
                return negation(code, self._some(whole, is_true=False))
        raise self.refuse(node, f"it compiles only as {FORMS[callee]}")

    def method(self, node: ast.Call, whole: Value, name: str) -> Value:
        """Translate a call of a method of an int, a tuple or a list."""
        match whole, name, node.args, node.keywords:
            case Nothing(), _, _, _:
                return whole
            case int() | str(), "bit_length" | "bit_count", [], []:
                return self.code.let(f"{_BIT_METHODS[name]}({whole})")
            case Row() | Span(), "count", [item], []:
                return self.count(whole, self.value(item))
            case Row() | Span(), "index", [item], []:
                return self._index(items_of(self.code, whole), self.value(item))
            case Row() | Span(), "copy", [], [] if whole.kind is list:
                return concatenated(self.code, [whole], list)
            case Row(), "_replace", [], keywords if hasattr(whole.kind, "_fields"):
                items = dict(zip(whole.kind._fields, whole.items, strict=True))
                items |= {keyword.arg: self.value(keyword.value) for keyword in keywords}
                if len(items) > len(whole.items):
                    raise self.refuse(node, "give each field by its name")
                return Row(tuple(items.values()), whole.kind)
        if name in _RESIZING_METHODS:
            raise self.refuse(node, "a list keeps its length, so make a new one with `+` or start from [0] * n")
        remedy = "the methods that compile are bit_length(), bit_count(), count(a), index(a), copy() and _replace"
        raise self.refuse(node, remedy, f", a method of {noun_for(whole)}")

    def _index(self, items: Items, item: Value) -> Word:
        index, missed = self.code.let(0), self.code.let(0)
        with self.code.loop_over(items, missed) as member:
            self.code.leave_if(str(equal(self.code, item, member)))
            self.code.write(f"{index} += 1")
        self.code.require(negation(self.code, missed))
        return index

    def _gcd(self, node: ast.Call) -> Word:
        answer = self.code.let(0)
        for part in self.parts(node.args):
            with self.code.loop_over(items_of(self.code, part)) as item:
                self.code.write(f"{answer} = common_divisor({answer}, {self.code.number(item)})")
        return self.code.checked("absolute", answer)

    def _better(self, best: Value, value: Value, name: str) -> Value:
        is_better = less(self.code, value, best) if name == "min" else less(self.code, best, value)
        return either(self.code, is_better, value, best, f"this {name}")

    def _extreme_among(self, node: ast.Call, name: str) -> Value:
        arguments = self.display(node.args, tuple)
        if not isinstance(arguments, Row) or len(arguments.items) < 2:
            raise self.refuse(node, f"give it one sequence, as in {name}((a, *items))")
        return functools.reduce(lambda best, value: self._better(best, value, name), arguments.items)

    def _extreme_in(self, whole: ast.expr, name: str) -> Value:
        """The shape of the answer is known only inside the loop, so its variables are declared afterwards."""
        seen, best = self.code.let(0), list[Slot]()

        def consider(item: Value) -> None:
            best.append(self.names.spare(whole, item))
            better = either(self.code, seen, self._better(best[0].variables, item, name), item, f"this {name}")
            store(self.code, best[0], self.code.copy(better), f"this {name}")
            self.code.write(f"{seen} = 1")

        self.each(whole, consider)
        self.code.require(seen)
        return self.code.copy(best[0].variables)

    def _sorted(self, new: Row | Span) -> Value:
        """Sort a new list by insertion. In a row, every comparison is made, so that there is no branch."""
        if isinstance(new, Span):
            return self._sorted_in_place(new)
        items = list(new.items)
        for last in range(1, len(items)):
            for at in range(last, 0, -1):
                a, b = items[at - 1], items[at]
                is_swapped = less(self.code, b, a)
                items[at - 1] = either(self.code, is_swapped, b, a, "an item to be sorted")
                items[at] = either(self.code, is_swapped, a, b, "an item to be sorted")
        return Row(tuple(items), list)

    def _sorted_in_place(self, span: Span) -> Span:
        code, items = self.code, items_of(self.code, span)
        with code.loop_over(Items(span.length, lambda at: at)) as last:
            at, item = code.let(code.number(last)), items.at(code.number(last))
            with code.loop():
                code.leave_if(f"{at} == 0")
                earlier = items.at(code.let(f"{at} - 1"))
                code.leave_if(f"not {less(code, item, earlier)}")
                write_item(code, span, at, earlier)
                code.write(f"{at} -= 1")
            write_item(code, span, at, item)
        return span

    def _sum(self, whole: ast.expr, start: Word) -> Word:
        total, sums = self.code.let(start), list[Word]()

        def add(item: Value) -> None:
            sums.append(arithmetic(self.code, ast.Add, marked_like(start, total), self.code.number(item)))
            self.code.write(f"{total} = {sums[0]}")

        self.each(whole, add)
        return marked_like(sums[0], total)

    def _some(self, whole: ast.expr, is_true: bool) -> Word:
        """Tell whether some item is true, or whether some item is false."""
        found = self.code.let(0)

        def look(item: Value) -> None:
            is_false = negation(self.code, truth(self.code, item))
            self.code.write(f"{found} |= {negation(self.code, is_false) if is_true else is_false}")

        self.each(whole, look, until=found)
        return found
