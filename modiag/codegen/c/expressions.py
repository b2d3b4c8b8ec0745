"""Python's expressions in C. What needs a statement, such as a matrix product, goes before them."""

from __future__ import annotations

import ast
import builtins
import inspect
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING

from modiag.codegen.c import library
from modiag.codegen.c.calls import Calls
from modiag.codegen.c.values import (
    AND,
    ATOM,
    BITS,
    COMPARISON,
    CONDITIONAL,
    DOUBLE,
    INTEGER,
    OR,
    TRUTH,
    UNARY,
    Array,
    Elements,
    Items,
    Scalar,
    Static,
    Untranslatable,
    Value,
    binary,
    cast,
    check_alike,
    count_of,
    fixed,
    literal,
    negation,
    plus,
    truth,
    widest,
)

if TYPE_CHECKING:
    from modiag.codegen.c.program import Program

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


class Expressions(Calls):
    def __init__(self, program: Program, node: ast.FunctionDef, function: FunctionType) -> None:
        super().__init__(program, node)
        closure = inspect.getclosurevars(function).nonlocals if function.__closure__ else {}
        self._scopes = [closure, function.__globals__, vars(builtins)]

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value):
                return literal(value) if isinstance(value, int | float) else Static(value)
            case ast.Name(name):
                return self._named(name)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Tuple(items):
                return Items(tuple(map(self.value, items)))
            case ast.Subscript(owner, index):
                return self._subscript(self.value(owner), index)
            case ast.UnaryOp(ast.Not(), operand):
                is_logical = isinstance(operand, ast.BoolOp)
                return negation(self.test(operand) if is_logical else self.scalar(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return self.mapped(_negative, self.value(operand))
            case ast.BinOp(left, ast.MatMult(), right):
                return self.product(self.array(self.value(left)), self.array(self.value(right)))
            case ast.BinOp(left, operator, right):
                return self.mapped(partial(self.arithmetic, operator), self.value(left), self.value(right))
            case ast.Compare():
                return self._comparison(node)
            case ast.BoolOp():
                return self._first_decisive(node)
            case ast.IfExp(test, body, orelse):
                return self._choice(self.test(test), lambda: self.value(body), lambda: self.value(orelse))
            case ast.Call():
                return self._call(node)
        raise Untranslatable(f"`{ast.unparse(node)}` has no translation")

    def scalar(self, node: ast.expr) -> Scalar:
        if not isinstance(value := self.value(node), Scalar):
            raise Untranslatable(f"`{ast.unparse(node)}` is no number")
        return value

    def integer(self, node: ast.expr) -> Scalar:
        if (value := self.scalar(node)).kind == DOUBLE:
            raise Untranslatable(f"`{ast.unparse(node)}` is no integer")
        return value

    def test(self, node: ast.expr) -> Scalar:
        if isinstance(node, ast.BoolOp):
            return self._logical(isinstance(node.op, ast.And), [partial(self.test, v) for v in node.values])
        return truth(self.scalar(node))

    def _named(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name]
        for scope in () if name in self.assignments else self._scopes:
            if name in scope:
                return self.program.lifted(scope[name], name)
        raise Untranslatable(f"{name} has no value here")

    def _attribute(self, owner: Value, name: str) -> Value:
        match owner, name:
            case Static(value, stem), _:
                label = f"{stem}_{name}".upper() if isinstance(value, tuple) else name
                return self.program.lifted(getattr(value, name), label)
            case Items(items, fields), _ if name in fields:
                return items[fields.index(name)]
            case Array() | Elements() as array, "shape":
                return Items(array.shape)
            case Array() | Elements() as array, "size":
                return count_of(array.shape)
            case Array() | Elements() as array, "T" if len(array.shape) == 2:
                rows, columns = (literal(max(size, 1)) for size in fixed(array.shape))

                def transposed(k: Scalar) -> Scalar:
                    return array.at(plus(binary(binary(k, "%", rows), "*", columns), binary(k, "/", rows)))

                return Elements(array.shape[::-1], transposed, is_aligned=False)
        raise Untranslatable(f"the attribute {name} has no translation")

    def _subscript(self, owner: Value, index: ast.expr) -> Value:
        if isinstance(index, ast.Slice):
            return self._slice(self.array(owner), index)
        indices = [self.integer(part) for part in (index.elts if isinstance(index, ast.Tuple) else [index])]
        if isinstance(owner, Items) and len(indices) == 1 and indices[0].known is not None:
            return owner.items[indices[0].known]
        array, start = self.array(owner), None
        if len(indices) > len(array.shape):
            raise Untranslatable("an array has too many subscripts")
        for k, size in zip(indices, array.shape, strict=False):
            if k.known is not None and k.known < 0:
                k = binary(size, "+", k)
            elif k.known is None and self.is_model:
                k = self.helper(library.inside, k, size)
            start = plus(start and binary(start, "*", size), k)
        assert start is not None
        rest = array.shape[len(indices) :]
        return array.part(binary(start, "*", count_of(rest)), rest) if rest else array.at(start)

    def _slice(self, array: Array, index: ast.Slice) -> Array:
        if index.step:
            raise Untranslatable("a slice has a step")
        if not index.lower and not index.upper:
            return array
        size, rest = array.shape[0], array.shape[1:]
        ends = [self.integer(index.lower) if index.lower else literal(0)]
        ends.append(self.integer(index.upper) if index.upper else size)
        start, stop = (binary(size, "+", end) if (end.known or 0) < 0 else end for end in ends)
        match index.upper:
            case ast.BinOp(left, ast.Add(), right) if index.lower and ast.dump(left) == ast.dump(index.lower):
                length = self.integer(right)
            case _:
                length = binary(stop, "-", start)
        if size.known is not None and (stop.known or 0) > size.known:
            raise Untranslatable("a slice reaches beyond its array")
        shape = (literal(fixed([length])[0]), *rest)
        return array.part(binary(start, "*", count_of(rest)) if rest else start, shape)

    def arithmetic(self, operator: ast.operator, left: Scalar, right: Scalar) -> Scalar:
        is_whole = widest(left, right) != DOUBLE
        match operator:
            case ast.Div():
                if self.is_model and not _is_nonzero(right):
                    right = self.helper(library.nonzero, cast(right, DOUBLE))
                return binary(cast(left, DOUBLE) if is_whole else left, "/", right)
            case ast.FloorDiv() if right.text == "1.0":
                return Scalar(f"floor({left.text})")
            case ast.FloorDiv() if is_whole:
                left, right = self.settled(left), self.settled(right)
                return binary(binary(left, "-", self.helper(library.modulo, left, right)), "/", right)
            case ast.Mod():
                return self.helper(library.modulo, left, right)
            case ast.Pow() if right.kind == DOUBLE:
                return Scalar(f"pow({left.text}, {right.text})")
            case ast.Pow() if not is_whole:
                return self.helper(library.integer_power, left, right)
        if type(operator) not in _SIGNS:
            raise Untranslatable(f"the operator {type(operator).__name__} has no translation")
        found = binary(left, _SIGNS[type(operator)], right)
        if found.level == BITS and not is_whole:
            raise Untranslatable("a float has no bits to work on")
        return found

    def _comparison(self, node: ast.Compare) -> Scalar:
        """Each operand of a chain is evaluated once, and all beforehand."""
        if any(type(operator) not in _SIGNS for operator in node.ops):
            raise Untranslatable(f"`{ast.unparse(node)}` has no translation")
        operands = [self.scalar(part) for part in (node.left, *node.comparators)]
        operands[1:-1] = [self.settled(part) if "(" in part.text else part for part in operands[1:-1]]
        pairs = zip(node.ops, itertools.pairwise(operands), strict=True)
        return self._logical(True, [partial(binary, a, _SIGNS[type(op)], b) for op, (a, b) in pairs])

    def _logical(self, is_and: bool, parts: Sequence[Callable[[], Scalar]]) -> Scalar:
        found = parts[0]()
        for part in parts[1:]:
            if found.known is not None:
                if bool(found.known) != is_and:
                    break
                found = part()
                continue
            with self.apart() as lines:
                more = part()
            if lines:
                found = self.declare(self.temporary(), TRUTH, found.text)
                with self.block(f"if ({'' if is_and else '!'}{found.text})"):
                    self.lines += lines
                    self.add(f"{found.text} = {more.text};")
            elif more.known is None or bool(more.known) != is_and:
                sign, level = ("&&", AND) if is_and else ("||", OR)
                first = found.text if found.level == level else found.within(COMPARISON)
                found = Scalar(f"{first} {sign} {more.within(COMPARISON)}", TRUTH, level)
        return found

    def _first_decisive(self, node: ast.BoolOp) -> Value:
        """`and` and `or` give one of their operands, which need not be a truth."""
        is_and, first, rest = isinstance(node.op, ast.And), self.scalar(node.values[0]), node.values[1:]
        other = rest[0] if len(rest) == 1 else ast.BoolOp(node.op, rest)
        if first.kind == TRUTH:

            def second() -> Scalar:
                if (found := self.scalar(other)).kind != TRUTH:
                    raise Untranslatable(f"`{ast.unparse(node)}` mixes truths and numbers")
                return found

            return self._logical(is_and, [lambda: first, second])
        first = self.settled(first)
        return self._choice(
            negation(first) if is_and else truth(first), lambda: first, lambda: self.value(other)
        )

    def _choice(self, test: Scalar, *sides: Callable[[], Value]) -> Value:
        if test.known is not None:
            return sides[not test.known]()
        blocks, values = [], []
        for side in sides:
            with self.apart() as lines:
                value = side()
                values.append(value if isinstance(value, Scalar) else self._stored(value))
            blocks.append(lines)
        result: Value
        match values:
            case Scalar() as a, Scalar() as b if not any(blocks):
                text = f"{test.within(OR)} ? {a.within(OR)} : {b.text}"
                return Scalar(text, widest(a, b), CONDITIONAL)
            case Scalar() as a, Scalar() as b:
                result = self.declare(self.temporary(), widest(a, b))
            case Array() as a, Array():
                result = self.new_view(self.temporary(), a)
            case Items(a), Items(b) if len(a) == len(b):
                result = Items(
                    tuple(self.declare(self.temporary(), _kind(*pair)) for pair in zip(a, b, strict=True))
                )
            case _:
                raise Untranslatable("the sides of a conditional differ in type")
        for head, lines, value in zip((f"if ({test.text})", "else"), blocks, values, strict=True):
            with self.block(head):
                self.lines += lines
                self._take(result, value)
        return result

    def _stored(self, value: Value) -> Value:
        return self.array(value) if isinstance(value, Elements) else value

    def _take(self, result: Value, value: Value) -> None:
        match result, value:
            case Scalar(target), Scalar(text):
                self.add(f"{target} = {text};")
            case Array() as view, Array() as array:
                self.point(view, array)
            case Items(targets), Items(items):
                for pair in zip(targets, items, strict=True):
                    self._take(*pair)

    def _call(self, node: ast.Call) -> Value:
        function: Value | None = None
        if isinstance(node.func, ast.Attribute):
            owner = self.value(node.func.value)
            if isinstance(owner, Array | Elements):
                keywords = {keyword.arg: self.value(keyword.value) for keyword in node.keywords}
                return self.method(owner, node.func.attr, list(map(self.value, node.args)), keywords)
            function = self._attribute(owner, node.func.attr)
        function = function or self.value(node.func)
        if not isinstance(function, Static) or node.keywords:
            raise Untranslatable(f"the call of `{ast.unparse(node.func)}` has no translation")
        return self.call(function, list(map(self.value, node.args)))

    def product(self, left: Array, right: Array) -> Value:
        check_alike(left.shape[-1:], right.shape[:1])
        if len(left.shape) == len(right.shape) == 1:
            return self.helper(library.dot, left, right)
        found = self.new_array((*left.shape[:-1], *right.shape[1:]))
        rows, inner, columns = count_of(left.shape[:-1]), right.shape[0], count_of(right.shape[1:])
        shapes = (rows, inner), (inner, columns), (rows, columns)
        matrices = [replace(a, shape=shape) for a, shape in zip((left, right, found), shapes, strict=True)]
        self.call(Static(library.multiply, "multiply"), matrices)
        return found


def _negative(value: Scalar) -> Scalar:
    if value.known is not None and value.text.isdigit():
        return literal(-value.known)
    known = None if value.known is None else -value.known
    return Scalar(f"-{value.within(ATOM)}", DOUBLE if value.kind == DOUBLE else INTEGER, UNARY, known)


def _kind(first: Value, second: Value) -> str:
    if not isinstance(first, Scalar) or not isinstance(second, Scalar):
        raise Untranslatable("a conditional gives a tuple of more than numbers")
    return widest(first, second)


def _is_nonzero(value: Scalar) -> bool:
    try:
        return not value.text.isidentifier() and float(value.text) != 0.0
    except ValueError:
        return False
