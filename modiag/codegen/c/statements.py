"""Python's statements in C."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import FunctionType
from typing import TYPE_CHECKING

from modiag.codegen.c.expressions import Expressions
from modiag.codegen.c.frame import GIVE_UP, scalars_of
from modiag.codegen.c.spelling import comment
from modiag.codegen.c.values import (
    DOUBLE,
    INTEGER,
    KINDS,
    NOTHING,
    SUM,
    Array,
    Elements,
    Items,
    Scalar,
    Static,
    Untranslatable,
    Value,
    fixed,
    literal,
    negation,
    shape_of,
)

if TYPE_CHECKING:
    from modiag.codegen.c.program import Program

_COMPOUND = {ast.Add: "+=", ast.Sub: "-=", ast.Mult: "*="}


class Statements(Expressions):
    def __init__(
        self,
        program: Program,
        node: ast.FunctionDef,
        function: FunctionType,
        notes: Mapping[int, Sequence[str]],
    ) -> None:
        """`notes` are the comments that belong to each line."""
        super().__init__(program, node, function)
        self._notes = notes
        self.parameters: list[str] = []
        self.result: Value | int | None = None  # as in `Signature`
        self.outputs: list[str] = []  # the parameters that take it

    def body(self, statements: Sequence[ast.stmt]) -> bool:
        """False if its end is never reached."""
        for node in statements:
            start = len(self.lines)
            for note in self._notes.get(node.lineno, ()):
                self.add(comment(note))
            goes_on = self._statement(node)
            self._end_statement(is_reached=goes_on)
            if self.depth == 1:
                self.declarations |= {v.text: f"    {v.kind} {v.text} = 0;" for v in self.undeclared}
                self.lines[start:start] = [self.declarations[v.text] for v in self.undeclared]
                self.undeclared.clear()
            if not goes_on:
                return False
        return True

    def _end_statement(self, *, is_reached: bool = True) -> None:
        if self.is_failing:
            self.may_fail = self.is_unchecked = True
            self.is_failing = False
            if not self.is_model and is_reached and not self.lines[-1].endswith(f"failed) {GIVE_UP}"):
                self.check()
            self.is_unchecked &= self.is_model

    def _statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets, value):
                self._assignment(targets, value)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assignment([target], value)
            case ast.AugAssign(target, operator, value):
                self._update(target, operator, value)
            case ast.Expr(ast.Constant(str())):
                pass
            case ast.Expr(ast.Call() as call):
                if isinstance(found := self.value(call), Scalar):
                    self.add(f"{found.text};")
            case ast.If():
                return self._branch(node)
            case ast.For(ast.Name(name), orelse=[]):
                self._for(node, name)
            case ast.While(orelse=[]):
                return self._while(node)
            case ast.Try([ast.Return() | ast.Assign() as only], [handler], [], []):
                return self._try(only, handler)
            case ast.Return(value):
                self._return(self.value(value) if value else NOTHING)
                return False
            case ast.Raise():
                reasons = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
                self.add(" ".join(["self->failed = 1;", *(comment(str(reason)) for reason in reasons)]))
                self.add(GIVE_UP)
                self.may_fail = True
                return False
            case ast.Break() | ast.Continue():
                self.add(f"{ast.unparse(node)};")
                return False
            case _:
                raise Untranslatable(f"`{ast.unparse(node).splitlines()[0]}` has no translation")
        return True

    def _assignment(self, targets: Sequence[ast.expr], node: ast.expr) -> None:
        for part in node.elts if isinstance(node, ast.Tuple) else [node]:
            if isinstance(part, ast.Attribute) and part.attr == "T":
                raise Untranslatable("a transposed array is kept without a copy")
        if self.is_unchecked and isinstance(targets[0], ast.Subscript):
            self.check()
        value = self.value(node)
        if len(targets) > 1:
            if not isinstance(value, Scalar):
                raise Untranslatable("one array gets several names at once")
            value = self.settled(value)
        for target in targets:
            if isinstance(target, ast.Tuple) and _interfere(target.elts, node):
                value = Items(tuple(map(self._held, self._unpacked(value))))
            self._assign(target, value)

    def _held(self, value: Value) -> Value:
        if isinstance(value, Array) and not value.is_fresh and value.base in self.views:
            raise Untranslatable("arrays exchange their names")
        if isinstance(value, Scalar):
            return self.captured(value)
        return self.array(value) if isinstance(value, Elements) else value

    def _unpacked(self, value: Value) -> Sequence[Value]:
        if isinstance(value, Items):
            return value.items
        if len((array := self.array(value)).shape) > 1:
            raise Untranslatable("a matrix is unpacked")
        return [array.at(literal(k)) for k in range(*fixed(array.shape))]

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.bind(name, value)
            case ast.Tuple(parts):
                if len(items := self._unpacked(value)) != len(parts):
                    raise Untranslatable("a tuple has another length than its names")
                for pair in zip(parts, items, strict=True):
                    self._assign(*pair)
            case _:
                place = self._place(target)
                if isinstance(place, Array):
                    self.store(place, value)
                elif isinstance(value, Scalar) and KINDS.index(value.kind) <= KINDS.index(place.kind):
                    self.add(f"{place.text} = {value.text};")
                else:
                    raise Untranslatable(f"`{ast.unparse(target)}` cannot hold its value")

    def _place(self, target: ast.expr) -> Scalar | Array:
        if isinstance(target, ast.Subscript) and isinstance(owner := self.value(target.value), Array):
            self.written |= owner.roots
            if isinstance(place := self.value(target), Scalar | Array):
                return place
        raise Untranslatable(f"`{ast.unparse(target)}` cannot be assigned")

    def _update(self, target: ast.expr, operator: ast.operator, node: ast.expr) -> None:
        old = self.value(target) if isinstance(target, ast.Name) else self._place(target)
        if not isinstance(old, Scalar):
            raise Untranslatable("an array is changed in place by an operator")
        change = self.scalar(node)
        if type(operator) in _COMPOUND and old.kind in (DOUBLE, change.kind):
            self.add(f"{old.text} {_COMPOUND[type(operator)]} {change.text};")
        else:
            self._assign(target, self.arithmetic(operator, old, change))

    def _condition(self, node: ast.expr) -> Scalar:
        test = self.test(node)
        if self.is_failing and not self.is_model:
            test = self.settled(test)
        self._end_statement()
        return test

    def _branch(self, node: ast.If) -> bool:
        test = self._condition(node.test)
        if test.known is not None:
            return self.body(node.body if test.known else node.orelse)
        with self.block(f"if ({test.text})"):
            goes_on = self.body(node.body)
        with self.apart() as lines:
            goes_on |= self.body(node.orelse)
        outermost = [line.strip() for line in lines if not line.startswith("    " * (self.depth + 2))]
        is_chain = bool(lines) and outermost[0].startswith("if (") and outermost[0].endswith("{")
        if is_chain and all(line.startswith("}") for line in outermost[1:]):
            self.lines[-1] += f" else {outermost[0]}"
            self.lines += [line[4:] for line in lines[1:]]
        elif lines:
            self.lines[-1] += " else {"
            self.lines += lines
            self.add("}")
        return goes_on

    def _loop_body(self, statements: Sequence[ast.stmt]) -> None:
        self.loops += 1
        if self.body(statements) and self.is_unchecked:
            self.check()
        self.loops -= 1

    def _for(self, node: ast.For, name: str) -> None:
        changed = {
            n.id for part in node.body for n in ast.walk(part) if _is_stored(n) and isinstance(n, ast.Name)
        }
        if name != "_" and (name in self.variables or name in changed):
            raise Untranslatable(f"{name} counts a loop, and has another value too")
        match node.iter:
            case ast.Call(ast.Name("range"), arguments):
                limits, items = [self.integer(argument) for argument in arguments], None
            case _:
                items = self.array(self.value(node.iter))
                limits = [literal(*fixed(items.shape))]
        start, stop = limits[:2] if len(limits) > 1 else (literal(0), limits[0])
        (step,) = fixed(limits[2:]) or (1,)
        if start.known is not None and stop.known is not None and not range(start.known, stop.known, step):
            return
        is_steady = items or all(_is_steady(argument, changed) for argument in arguments[:2])
        stop = stop if is_steady else self.captured(stop)
        self._end_statement()
        k = Scalar(self.temporary() if items else self.spelled(name), INTEGER)
        advance = {1: "++", -1: "--"}.get(step, f" += {step}")
        goes_on = f"{k.text} {'<' if step > 0 else '>'} {stop.within(SUM)}"
        with self.block(f"for (integer {k.text} = {start.text}; {goes_on}; {k.text}{advance})"):
            self.variables[name] = items.at(k) if items else k
            self._loop_body(node.body)
        self.variables.pop(name, None)

    def _while(self, node: ast.While) -> bool:
        with self.apart() as lines:
            test = self._condition(node.test)
        with self.block("for (;;)" if lines or test.known else f"while ({test.text})"):
            if lines:
                self.lines += lines
                self.add(f"if ({negation(test).text}) break;")
            self._loop_body(node.body)
        return not test.known or any(isinstance(part, ast.Break) for part in ast.walk(node))

    def _try(self, node: ast.Return | ast.Assign, handler: ast.ExceptHandler) -> bool:
        """Whatever the handler names, it takes every failure of the one call."""
        if not isinstance(node.value, ast.Call) or self.is_model:
            raise Untranslatable("`try` holds more than one call")
        self.is_trying = self.catches = True
        value = self.value(node.value)
        value = self.settled(value) if isinstance(value, Scalar) else value
        self.is_trying = self.is_failing = False
        with self.block("if (self->failed)"):
            self.add("self->failed = 0;")
            if self.body(handler.body):
                raise Untranslatable("an `except` does not leave")
        if isinstance(node, ast.Return):
            self._return(value)
            return False
        for target in node.targets:
            self._assign(target, value)
        return True

    def _return(self, value: Value) -> None:
        given = [k for k, name in enumerate(self.parameters) if self.variables.get(name) is value]
        is_given_back = isinstance(value, Array) and bool(given) and value.base not in self.buffers
        if self.result is None:
            self.result = (
                given[0] if is_given_back else value if isinstance(value, Scalar) else self._output(value)
            )
        match self.result, value:
            case Scalar() as first, Scalar() as number:
                self.result = max(first, number, key=lambda scalar: KINDS.index(scalar.kind))
                self.add(f"return {number.text};")
                return
            case int(position), _ if is_given_back and position == given[0]:
                pass
            case Array() | Items() | Static() as outputs, _:
                self._fill(outputs, value)
            case _:
                raise Untranslatable("the results differ in type")
        self.add("return;")

    def _output(self, value: Value, label: str = "result") -> Value:
        """Parameters that take such a value."""
        if numbers := scalars_of(value):
            value = Array("", shape_of([len(numbers)]), numbers[0].kind)
        match value:
            case Static(None):
                return NOTHING
            case Items(items, fields):
                labels = [f"result_{field}" for field in fields or range(len(items))]
                return Items(tuple(map(self._output, items, labels)), fields)
            case Scalar() | Array() | Elements():
                name = self.fresh_name(label)
                self.outputs.append(f"{value.kind} *{name}")
                if isinstance(value, Scalar):
                    return Scalar(f"*{name}", value.kind)
                return Array(name, shape_of(fixed(value.shape)), value.kind)
        raise Untranslatable("a function or a record of constants is returned")

    def _fill(self, output: Value, value: Value) -> None:
        match output, value:
            case Static(None), Static(None):
                pass
            case Scalar() as place, Scalar() as number if KINDS.index(number.kind) <= KINDS.index(place.kind):
                self.add(f"{place.text} = {number.text};")
            case Array() as array, Array() | Elements() if array.kind == value.kind:
                self.store(replace(array, is_fresh=True), value)
            case Array() | Items(), Items(items) if len(places := self._unpacked(output)) == len(items):
                for pair in zip(places, items, strict=True):
                    self._fill(*pair)
            case _:
                raise Untranslatable("the results differ in type")


def _is_stored(node: ast.AST) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def _reads_memory(node: ast.AST) -> bool:
    is_call = isinstance(node, ast.Call) and ast.unparse(node.func) != "len"
    return is_call or isinstance(node, ast.Subscript)


def _is_steady(limit: ast.expr, changed: set[str]) -> bool:
    return not any(_reads_memory(part) or getattr(part, "id", "") in changed for part in ast.walk(limit))


def _interfere(targets: Sequence[ast.expr], node: ast.expr) -> bool:
    """Whether assigning one target could change the value of a later one."""
    if isinstance(node, ast.Call):
        return False
    if not isinstance(node, ast.Tuple):
        return isinstance(node, ast.Name) and any(isinstance(target, ast.Subscript) for target in targets)
    names: set[str] = set()
    is_memory_changed = False
    for target, value in zip(targets, node.elts, strict=False):
        for part in ast.walk(value):
            if getattr(part, "id", "") in names or (is_memory_changed and _reads_memory(part)):
                return True
        names.update(part.id for part in ast.walk(target) if isinstance(part, ast.Name) and _is_stored(part))
        is_memory_changed |= isinstance(target, ast.Subscript)
    return False
