"""Evaluating syntax to values, symbolically: constants fold, and the rest becomes a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from modiag import limits
from modiag.errors import LimitError, ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr
from modiag.model.traversal import Substitution, symbols
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer import reductions, texts
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.ranges import Span
from modiag.parser.scalarizer.static_types import STRING, Type, type_of
from modiag.parser.scalarizer.values import Subscript, Value

# The entries of `variables` that hold the code of the first failed assert of each level, or 0.
VIOLATION, WARNING = "\0violation", "\0warning"
_RELATIONS = frozenset("< <= > >= == <>".split())
_IN_EXAMPLE = ContextVar("in_example", default=False)


def _add(a: Expr, b: Expr) -> Expr:
    if texts.is_text(a) or texts.is_text(b):
        return texts.for_each_choice(texts.joined, a, b)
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
        self.variables: dict[str | Expr, Value] = {VIOLATION: ZERO, WARNING: ZERO, **(variables or {})}
        self.declared: dict[str, s.Component] = {}  # a function's members, in their order
        self.iterating: dict[str, Callable[[], Type]] = {}  # gives each iterator's type
        self.shadows_globals = False
        self.makes_events = False  # true in the model's own sections, outside `noEvent` and `when`
        self._sizes: list[int] = []

    def __call__(self, node: s.Node) -> Value:
        context = self.context
        context.nesting += 1
        try:
            if context.nesting > limits.NESTING:
                raise limits.too_deep()
            limits.charge(limits.STEPS_TO_BUILD)
            return _RULES[type(node)](self, node)
        except ModiagError as error:
            raise error.locate(context.source.place(node.at)) from None
        finally:
            context.nesting -= 1

    def scalar(self, node: s.Node) -> Expr:
        return v.scalar(self(node))

    def violate(self, code: Expr) -> None:
        self._note(VIOLATION, code)

    def warn(self, code: Expr) -> None:
        self._note(WARNING, code)

    def take_violation(self) -> Expr:
        return self._take(VIOLATION)

    def take_warning(self) -> Expr:
        return self._take(WARNING)

    def _note(self, level: str, code: Expr) -> None:
        if code is not ZERO:
            earlier = v.scalar(self.variables[level])
            self.variables[level] = ex.select(earlier, earlier, code)

    def _take(self, level: str) -> Expr:
        code, self.variables[level] = self.variables[level], ZERO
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
        before = context.repetitions
        v.check_size([len(values)] if before == 1 else [before, len(values)])
        context.repetitions *= max(len(values), 1)
        try:
            with self.bound(name, ZERO, node):
                for value in values:
                    limits.charge(limits.STEPS_TO_BUILD)
                    self.variables[name] = value
                    yield from self.each(iterators[1:])
        finally:
            context.repetitions = before

    @contextmanager
    def bound(self, name: str, value: Value, among: s.Node) -> Iterator[None]:
        """Let an iterator hide what has its name. `among` is what it runs over."""
        hidden, outer = self.variables.get(name), self.iterating
        self.variables[name] = value
        self.iterating = outer | {name: lambda: self._type_among(among, outer)}
        try:
            yield
        finally:
            self.iterating = outer
            self.variables.pop(name, None)
            if hidden is not None:
                self.variables[name] = hidden

    def _type_among(self, node: s.Node, iterating: dict[str, Callable[[], Type]]) -> Type:
        inner, self.iterating = self.iterating, iterating
        try:
            return type_of(node, self)
        finally:
            self.iterating = inner

    def span(self, node: s.Range) -> Span:
        step = self.scalar(node.step) if node.step else ex.ONE
        return Span.between(self.scalar(node.start), step, self.scalar(node.stop))

    def example(self, iterator: str, item: Callable[[], Value]) -> Value:
        """A value with the layout that `item` would have, where its iterator runs over nothing."""
        if _IN_EXAMPLE.get():  # this may be the end of a recursion
            return ZERO
        token, codes = _IN_EXAMPLE.set(True), {key: self.variables[key] for key in (VIOLATION, WARNING)}
        try:
            with self.bound(iterator, self.context.fresh_symbol(iterator), s.Last(0)):
                return item()
        except LimitError:
            raise
        except ModiagError:  # exports do not declare empty arrays
            return ZERO
        finally:
            _IN_EXAMPLE.reset(token)
            self.variables.update(codes)

    def comprehension(self, body: s.Node, iterators: Sequence[tuple[str, s.Node]]) -> v.Array:
        """The last iterator is the first dimension, as the specification has it."""

        def item() -> Value:
            return self.comprehension(body, iterators[:-1]) if iterators[:-1] else self(body)

        items = [item() for _ in self.each(iterators[-1:])]
        return v.stack(items) if items else v.as_array(v.fill(self.example(iterators[-1][0], item), [0]))

    @contextmanager
    def ending_at(self, size: int) -> Iterator[None]:
        """Let `end` stand for this size."""
        self._sizes.append(size)
        try:
            yield
        finally:
            self._sizes.pop()

    def subscripts(self, written: Sequence[int | s.Node], shape: Sequence[int]) -> list[Subscript]:
        if len(written) > len(shape):
            cause = f"{len(written)} subscripts are too many for {len(shape)} dimensions"
            raise ModiagError(cause, "Check the declaration.")
        found: list[Subscript] = []
        for item, size in zip(written, shape, strict=False):
            if isinstance(item, int | s.Colon):
                found.append(ex.constant(item) if isinstance(item, int) else slice(None))
                continue
            with self.ending_at(size):
                value = self(item)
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
        local = None if node.is_global else self.variables.get(node.path[0])  # type: ignore[arg-type]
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
            if operator in ("+", "-") and isinstance(value, Expr):
                term = self.scalar(operand)
                if texts.is_text(value) or texts.is_text(term):
                    value, terms = _OPERATORS[operator](value, term), []
                else:
                    terms.append(term if operator == "+" else -term)
                continue
            if terms:
                value, terms = ex.total([v.scalar(value), *terms]), []
            if operator in ("and", "or") and isinstance(value, Expr):
                value = self._logical(operator, value, operand)
                continue
            right = self(operand)
            if operator in _RELATIONS and self._are_texts(value, right, operand):
                value = self._compare_texts(operator, v.scalar(value), v.scalar(right), node.at)
            else:
                value = self._binary(operator, value, right)
        return ex.total([v.scalar(value), *terms]) if terms else value

    def _are_texts(self, a: Value, b: Value, second: s.Node) -> bool:
        if not isinstance(a, Expr) or not isinstance(b, Expr):
            return False
        if texts.is_text(a) or texts.is_text(b):
            return True
        return "constant" not in (a.op, b.op) and type_of(second, self) == STRING

    def _compare_texts(self, operator: str, left: Expr, right: Expr, at: int) -> Expr:
        def compare(a: Expr, b: Expr) -> Expr:
            order = texts.order(a, b, only_equality=operator in ("==", "<>"))
            if order is not None:
                return _OPERATORS[operator](order, ZERO)
            remedy = "Compare parameters, or use an enumeration that the file declares."
            return ex.opaque(
                self.context.obstacle("a comparison of texts that are not known", at, remedy), [a, b]
            )

        return texts.for_each_choice(compare, left, right)

    def _logical(self, operator: str, left: Expr, operand: s.Node) -> Expr:
        undecided = left if operator == "and" else ex.logical_not(left)
        if undecided is ZERO:
            return left
        return _OPERATORS[operator](left, v.scalar(self._guarded(undecided, operand)))

    def _binary(self, operator: str, a: Value, b: Value) -> Value:
        combine = _OPERATORS[operator.lstrip(".")]
        if isinstance(a, Expr) and isinstance(b, Expr):
            value = combine(a, b)
            return ex.event(value) if self.makes_events and operator in ("<", "<=", ">", ">=") else value
        if any(isinstance(next(v.as_array(x).flat, None), v.Record) for x in (a, b)):
            return _complex_arithmetic(operator.lstrip("."), a, b)
        if operator == "*":
            return v.product(a, b)
        if operator == "^" and len(v.shape(a)) == 2:
            return v.matrix_power(v.as_array(a), v.integer(b, "the power of a matrix"))
        if operator in ("+", "-"):
            return v.zip_leaves(combine, a, b)
        return v.elementwise(combine, a, b)

    def _guarded(self, condition: Expr, node: s.Node) -> Value:
        """Evaluate what runs only under `condition`, so that its asserts do too."""
        earlier = {level: self._take(level) for level in (VIOLATION, WARNING)}
        value = self(node)
        for level, code in earlier.items():
            new, self.variables[level] = self._take(level), code
            self._note(level, ex.select(condition, new, ZERO))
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
        return self.span(node).elements()

    def _call(self, node: s.Call) -> Value:
        name, arguments = node.function, node.arguments
        is_builtin = name not in self.context.library.classes and name not in self.variables
        if (
            is_builtin
            and name in reductions.OPERATIONS
            and len(arguments.positional) == 1
            and not arguments.named
        ):
            return reductions.reduction(node, self)
        if is_builtin and name == "String" and arguments.positional and not arguments.iterators:
            named = {key: self(argument) for key, argument in arguments.named.items()}
            return texts.to_text(
                type_of(arguments.positional[0], self), [*map(self, arguments.positional)], named
            )
        outputs = self.context.caller.outputs(node, self)
        if not outputs:
            raise ModiagError(f"{name} returns nothing", "Call it on a line of its own.")
        return outputs[0]

    def _partial_application(self, node: s.PartialApplication) -> Value:
        return self.context.caller.closure(node.function, node.arguments, self)

    def _array(self, node: s.Array) -> Value:
        arguments = node.arguments
        if arguments.iterators:
            return self.comprehension(arguments.positional[0], arguments.iterators)
        if node.is_table and id(arguments) in self.context.tables:
            return self.context.tables[id(arguments)][1]
        array = v.stack([self(item) for item in arguments.positional])
        if node.is_table:
            array.flags.writeable = False
            self.context.tables[id(arguments)] = arguments, array
        return array

    def _matrix(self, node: s.Matrix) -> Value:
        rows = [[v.promote(self(item), 2) for item in row] for row in node.rows]
        return v.concatenate([v.concatenate(row, 1) for row in rows], 0)

    def _access(self, node: s.Access) -> Value:
        first = node.path[0]
        may_pick = self.context.subscripts_pick_outputs and len(first) == 1
        if may_pick and isinstance(first[0], int) and isinstance(node.base, s.Call):
            is_reduction = node.base.function in reductions.OPERATIONS
            outputs = [] if is_reduction else self.context.caller.outputs(node.base, self)
            if len(outputs) > 1:
                return self.access(outputs[min(max(first[0], 1), len(outputs)) - 1], node.path[1:])
        return self.access(self(node.base), node.path)

    def _misplaced(self, node: s.Node) -> Value:
        raise ModiagError("this cannot stand in an expression", "Check the parentheses and commas.")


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
