"""Evaluating syntax to values, symbolically: constants fold, and the rest becomes a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from modiag import limits
from modiag.errors import LimitError, ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr
from modiag.model.traversal import Substitution, symbols
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.values import Subscript, Value

# The entry of `variables` that holds the code of the first failed assert, or 0.
VIOLATION = "\0violation"


def _add(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "text":
        v.check_size([len(a.data) + len(b.data)])
        return ex.text(a.data + b.data)
    return ex.add(a, b)


_OPERATORS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": _add,
    "-": ex.subtract,
    "*": ex.multiply,
    "/": ex.divide,
    "^": ex.power,
    "<": ex.less,
    "<=": ex.less_equal,
    ">": lambda a, b: ex.less(b, a),
    ">=": lambda a, b: ex.less_equal(b, a),
    "==": ex.equal,
    "<>": lambda a, b: ex.logical_not(ex.equal(a, b)),
    "and": ex.logical_and,
    "or": ex.logical_or,
}
_CONSTANTS = {"pi": math.pi, "e": math.e, "eps": 2.220446049250313e-16, "small": 1e-60, "inf": 1e60}


class Evaluator:
    """Evaluates expressions in one scope.

    `variables` holds a function's locals and the iterators by name, and what an algorithm section
    has assigned by symbol. Other names are the model's.
    """

    def __init__(self, context: Context, variables: dict[str | Expr, Value] | None = None) -> None:
        self.context = context
        self.variables: dict[str | Expr, Value] = {VIOLATION: ZERO, **(variables or {})}
        self.declared: dict[str, s.Component] = {}  # a function's members, in their order
        self.shadows_globals = False
        self.reports_warnings = False  # only where a warning cannot hide a later error
        self._sizes: list[int] = []

    def __call__(self, node: s.Node) -> Value:
        context = self.context
        context.nesting += 1
        try:
            if context.nesting > limits.NESTING:
                cause = f"this is nested deeper than the limit of {limits.NESTING} levels"
                raise LimitError(cause, "Name some of its parts as variables.")
            return _RULES[type(node)](self, node)
        except ModiagError as error:
            raise error.locate(context.source.place(node.at)) from None
        finally:
            context.nesting -= 1

    def scalar(self, node: s.Node) -> Expr:
        return v.scalar(self(node))

    def violate(self, code: Expr) -> None:
        earlier = v.scalar(self.variables[VIOLATION])
        if code is not ZERO:
            self.variables[VIOLATION] = ex.select(earlier, earlier, code)

    def take_violation(self) -> Expr:
        code, self.variables[VIOLATION] = self.variables[VIOLATION], ZERO
        return v.scalar(code)

    def dimensions(self, component: s.Component, own: Sequence[int | s.Node]) -> list[int | None]:
        """The sizes of a declaration; None stands for `:`."""
        sizes: list[int | None] = []
        for dimension in (*own, *component.dimensions):
            if isinstance(dimension, s.Node):
                size = None if isinstance(dimension, s.Colon) else self(dimension)
                whole_type = isinstance(size, np.ndarray) and isinstance(dimension, s.Name)
                if size is not None:
                    sizes.append(len(v.leaves(size)) if whole_type else v.integer(size, "a dimension"))
                else:
                    sizes.append(None)
            else:
                sizes.append(dimension)
        if any(size is not None and size < 0 for size in sizes):
            raise ModiagError(f"{component.name.key} has a negative dimension", "Check its parameters.")
        v.check_size([size or 0 for size in sizes])
        return sizes

    def each(self, iterators: Sequence[tuple[str, s.Node]]) -> Generator[None, None, None]:
        """Bind the iterators to each combination of their values in turn."""
        if not iterators:
            yield
            return
        name, node = iterators[0]
        values, context = self(node), self.context
        if not isinstance(values, np.ndarray):
            raise ModiagError(f"{name} must run over an array", "Write a range such as 1:n.")
        hidden, before = self.variables.get(name), context.repetitions
        v.check_size([len(values)] if before == 1 else [before, len(values)])
        context.repetitions *= max(len(values), 1)
        try:
            for value in values:
                self.variables[name] = value
                yield from self.each(iterators[1:])
        finally:
            context.repetitions = before
            self.variables.pop(name, None)
            if hidden is not None:
                self.variables[name] = hidden

    def comprehension(self, body: s.Node, iterators: Sequence[tuple[str, s.Node]]) -> v.Array:
        """The last iterator is the first dimension, as the specification has it."""
        inner = iterators[:-1]
        turns = self.each(iterators[-1:])
        return v.stack([self.comprehension(body, inner) if inner else self(body) for _ in turns])

    def subscripts(self, written: Sequence[int | s.Node], shape: Sequence[int]) -> list[Subscript]:
        if len(written) > len(shape):
            cause = f"{len(written)} subscripts are too many for {len(shape)} dimensions"
            raise ModiagError(cause, "Check the declaration.")
        found: list[Subscript] = []
        for item, size in zip(written, shape, strict=False):
            if isinstance(item, int | s.Colon):
                found.append(ex.constant(item) if isinstance(item, int) else slice(None))
                continue
            self._sizes.append(size)
            value = self(item)
            self._sizes.pop()
            found.append(value if isinstance(value, np.ndarray) else v.scalar(value))
        return found

    def access(self, value: Value, path: s.Path) -> Value:
        for position, piece in enumerate(path):
            if isinstance(piece, str):
                if isinstance(value, np.ndarray):
                    return v.stack([self.access(part, path[position:]) for part in value.flat], value.shape)
                value = v.member(value, piece)
            else:
                value = v.subscript(value, self.subscripts(piece, v.shape(value)))
        return value

    def _literal(self, node: s.Literal) -> Value:
        return ex.text(node.value) if isinstance(node.value, str) else ex.constant(node.value)

    def _name(self, node: s.Name) -> Value:
        local = self.variables.get(node.path[0])  # type: ignore[arg-type]
        if local is not None:
            return self.access(local, node.path[1:])
        value = self.context.globals.lookup(node, self)
        if value is None:
            return self._predefined(node)
        if self.shadows_globals:
            read = symbols(*v.leaves(value))
            assigned = {k: v.scalar(self.variables[k]) for k in read if k in self.variables}
            return v.map_leaves(Substitution(assigned), value) if assigned else value
        return value

    def _predefined(self, node: s.Name) -> Value:
        library = self.context.library
        if node.key == "time":
            return ex.TIME
        if node.key in library.classes and library.classes[node.key].kind == "function":
            return self.context.caller.closure(node.key, s.Arguments(), self)
        if literals := library.literals(node.key):
            return v.count_to(len(literals))
        package, _, last = node.key.rpartition(".")
        if package == "Modelica.Constants" and last in _CONSTANTS:
            return ex.constant(_CONSTANTS[last])
        if literal := library.enumeration_literal(node.path):
            return literal
        name = node.key or names.stem(node.path)
        local = [key for key in self.variables if isinstance(key, str) and key[0] != "\0"]
        remedy = suggest(name, [*local, *self.context.globals.known_names()], "Declare it.")
        raise ModiagError(f"{name} is not declared", remedy)

    def _last(self, node: s.Last) -> Value:
        if not self._sizes:
            raise ModiagError("`end` stands outside a subscript", "Check the expression.")
        return ex.constant(self._sizes[-1])

    def _unary(self, node: s.Unary) -> Value:
        operand = self(node.operand)
        if node.operator.endswith("+"):
            return operand
        return v.map_leaves(ex.logical_not if node.operator == "not" else ex.negate, operand)

    def _chain(self, node: s.Chain) -> Value:
        value = self(node.first)
        terms: list[Expr] = []  # of a scalar sum that is still to be added to `value`
        for operator, operand in node.rest:
            if operator in ("+", "-") and isinstance(value, Expr) and value.op != "text":
                term = self.scalar(operand)
                terms.append(term if operator == "+" else -term)
                continue
            if terms:
                value, terms = ex.total([v.scalar(value), *terms]), []
            if operator in ("and", "or") and isinstance(value, Expr):
                value = self._logical(operator, value, operand)
            else:
                value = self._binary(operator, value, self(operand))
        return ex.total([v.scalar(value), *terms]) if terms else value

    def _logical(self, operator: str, left: Expr, operand: s.Node) -> Expr:
        undecided = left if operator == "and" else ex.logical_not(left)
        if undecided is ZERO:
            return left
        return _OPERATORS[operator](left, v.scalar(self._guarded(undecided, operand)))

    def _binary(self, operator: str, a: Value, b: Value) -> Value:
        combine = _OPERATORS[operator.lstrip(".")]
        if isinstance(a, Expr) and isinstance(b, Expr):
            return combine(a, b)
        if any(isinstance(next(v.as_array(x).flat, None), v.Record) for x in (a, b)):
            return _complex_arithmetic(operator.lstrip("."), a, b)
        if operator == "*":
            return v.product(a, b)
        if operator == "^" and len(v.shape(a)) == 2:
            exponent = v.integer(b, "the power of a matrix")
            if not 1 <= exponent <= 1000:
                raise ModiagError("the power of a matrix must be 1 to 1000", "Check the exponent.")
            result = a
            for _ in range(exponent - 1):
                result = v.product(result, a)
            return result
        if operator in ("+", "-"):
            return v.zip_leaves(combine, a, b)
        return v.elementwise(combine, a, b)

    def _guarded(self, condition: Expr, node: s.Node) -> Value:
        """Evaluate what runs only under `condition`, so that its asserts do too."""
        earlier = self.take_violation()
        value = self(node)
        code = ex.select(condition, self.take_violation(), ZERO)
        self.variables[VIOLATION] = earlier
        self.violate(code)
        return value

    def _conditional(self, node: s.Conditional) -> Value:
        open_branches = []
        reached, last = ex.TRUE, node.otherwise
        for test, body in node.branches:
            condition = v.scalar(self._guarded(reached, test))
            if condition.op != "constant":
                open_branches.append((condition, self._guarded(ex.logical_and(reached, condition), body)))
                reached = ex.logical_and(reached, ex.logical_not(condition))
            elif condition.data:
                last = body
                break
        value = self._guarded(reached, last)
        for condition, then in reversed(open_branches):
            value = v.choose(condition, then, value)
        return value

    def _range(self, node: s.Range) -> Value:
        start, stop = (v.known(self(bound), "a range") for bound in (node.start, node.stop))
        step = v.known(self(node.step), "a range") if node.step else 1.0
        if any(isinstance(number, str) for number in (start, step, stop)) or step == 0:
            raise ModiagError("a range needs numbers, and a step that is not 0", "Check the range.")
        count = max(math.floor(max(min((stop - start) / step, 1e18), -2) + 1e-10) + 1, 0)
        v.check_size([count])
        return v.stack([ex.constant(start + k * step) for k in range(count)])

    def _call(self, node: s.Call) -> Value:
        outputs = self.context.caller.outputs(node, self)
        if not outputs:
            raise ModiagError(f"{node.function} returns nothing", "Call it on a line of its own.")
        return outputs[0]

    def _partial_application(self, node: s.PartialApplication) -> Value:
        return self.context.caller.closure(node.function, node.arguments, self)

    def _array(self, node: s.Array) -> Value:
        arguments = node.arguments
        if arguments.iterators:
            return self.comprehension(arguments.positional[0], arguments.iterators)
        return v.stack([self(item) for item in arguments.positional])

    def _matrix(self, node: s.Matrix) -> Value:
        rows = [[promote(self(item), 2) for item in row] for row in node.rows]
        return concatenate([concatenate(row, 1) for row in rows], 0)

    def _access(self, node: s.Access) -> Value:
        first = node.path[0]
        if isinstance(node.base, s.Call) and len(first) == 1 and isinstance(first[0], int):
            outputs = self.context.caller.outputs(node.base, self)
            if len(outputs) > 1 and self.context.subscripts_pick_outputs:
                return self.access(outputs[min(max(first[0], 1), len(outputs)) - 1], node.path[1:])
        return self.access(self(node.base), node.path)

    def _misplaced(self, node: s.Node) -> Value:
        raise ModiagError("this cannot stand in an expression", "Check the parentheses and commas.")


def promote(value: Value, dimensions: int) -> v.Array:
    array = v.as_array(value)
    v.check_size([1] * min(dimensions, 100))
    return array.reshape(array.shape + (1,) * (dimensions - array.ndim))


def concatenate(arrays: Sequence[v.Array], axis: int) -> v.Array:
    v.check_size([sum(array.size for array in arrays)])
    try:
        return np.concatenate([array for array in arrays if array.size] or arrays[:1], axis=axis)
    except ValueError:
        raise ModiagError("these arrays cannot be joined", "Check their dimensions.") from None


def _complex_arithmetic(operator: str, a: Value, b: Value) -> Value:
    """Exports leave the operators of Complex standing in sums and in Dymola's listings."""

    def parts(value: Value) -> tuple[Expr, Expr]:
        if isinstance(value, Expr):
            return value, ZERO
        return v.scalar(v.member(value, "re")), v.scalar(v.member(value, "im"))

    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        if operator == "*" and v.shape(a) and v.shape(b):
            raise ModiagError("a product of two arrays of records is not supported", "Write it as a sum.")
        if v.shape(a) and v.shape(b) and v.shape(a) != v.shape(b):
            raise v.mismatch(a, b)
        pairs = np.broadcast(v.as_array(a), v.as_array(b))
        return v.stack([_complex_arithmetic(operator, x, y) for x, y in pairs], pairs.shape)
    (p, q), (r, t) = parts(a), parts(b)
    if operator in ("+", "-"):
        return v.Record({"re": _OPERATORS[operator](p, r), "im": _OPERATORS[operator](q, t)})
    if operator == "*":
        return v.Record({"re": p * r - q * t, "im": p * t + q * r})
    if operator == "/":
        norm = r * r + t * t
        return v.Record({"re": (p * r + q * t) / norm, "im": (q * r - p * t) / norm})
    raise ModiagError(f"`{operator}` on records is not supported", "Write it field by field.")


_RULES: dict[type[s.Node], Callable[[Evaluator, Any], Value]] = {
    s.Literal: Evaluator._literal,
    s.Name: Evaluator._name,
    s.Last: Evaluator._last,
    s.Unary: Evaluator._unary,
    s.Chain: Evaluator._chain,
    s.Conditional: Evaluator._conditional,
    s.Range: Evaluator._range,
    s.Call: Evaluator._call,
    s.PartialApplication: Evaluator._partial_application,
    s.Array: Evaluator._array,
    s.Matrix: Evaluator._matrix,
    s.Access: Evaluator._access,
    s.Several: Evaluator._misplaced,
    s.Colon: Evaluator._misplaced,
}
