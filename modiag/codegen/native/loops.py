"""The runtime's loops as C++, line by line.

The subset is that of Numba, with one more rule: a variable gets its first value in a block that holds all
its uses, and keeps its type. What is outside it raises `Untranslatable`, or is refused by the compiler.
"""

from __future__ import annotations

import ast
import builtins
import functools
import inspect
import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np

from modiag.codegen.c.values import Untranslatable
from modiag.codegen.syntax import parsed
from modiag.runtime import kalman

_TYPES = {"float": "double", "int": "integer", "bool": "bool", "None": "void"}
_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.And: "&&",
    ast.Or: "||",
    ast.USub: "-",
    ast.Not: "!",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_MATH = "sqrt exp expm1 log log2 hypot copysign isnan isfinite".split()
_PROVIDED: dict[object, str] = {
    len: "len",
    abs: "magnitude",
    min: "least",
    max: "most",
    int: "integer",
    float: "double",
    **{getattr(math, name): f"{'(bool)' * name.startswith('is')}__builtin_{name}" for name in _MATH},
    **{getattr(np, name): f"np_{name}" for name in ("empty", "zeros", "ones", "eye")},
    **{getattr(kalman, name): name for name in ("add_outer", "combined", "put")},
}


class Unit:
    """The records and functions of one file of C++, each after those that it needs."""

    def __init__(self) -> None:
        self._names: dict[object, str] = {}
        self.definitions: list[str] = []

    def record(self, fields: Sequence[str]) -> str:
        """Its type follows from the values that it is given."""
        if (key := tuple(fields)) not in self._names:
            name = self._names[key] = f"Record{len(self._names)}"
            types = [f"T{k}" for k in range(len(fields))]
            members = " ".join(f"{kind} {field};" for kind, field in zip(types, fields, strict=True))
            head, listed = _template(types), ", ".join(types)
            self.definitions.append(f"{head}struct {name} {{ {members} }};")
            self.definitions.append(f"{head}{name}({listed}) -> {name}<{listed}>;")
        return self._names[key]

    def function(self, function: FunctionType) -> str:
        # A function that has a twin for plain Python is taken in the form for Numba.
        function = inspect.unwrap(function).__globals__[function.__name__.removesuffix("_plain")]
        if function not in self._names:
            name = self._names[function] = f"{function.__name__.lstrip('_')}_{len(self._names)}"
            self.definitions.append(_Function(self, function).text(name))
        return self._names[function]


def _template(types: Sequence[str]) -> str:
    return f"template <{', '.join(f'class {kind}' for kind in types)}> " if types else ""


@functools.cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    tree = parsed(Path(file).read_text(encoding="utf-8"))
    return {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


def _number(value: float) -> str:
    if isinstance(value, int):
        return str(value).lower() if isinstance(value, bool) else f"({value}LL)"
    if math.isnan(value):
        return '__builtin_nan("")'
    return f"({value!r})".replace("inf", "__builtin_inf()")


def _refusal(node: ast.AST) -> Untranslatable:
    return Untranslatable(f"`{ast.unparse(node).splitlines()[0]}` has no translation")


class _Function:
    """Python's variables and fields end in an underscore, which keeps them apart from C++'s words."""

    def __init__(self, unit: Unit, function: FunctionType) -> None:
        self._unit, self._globals = unit, vars(builtins) | function.__globals__
        self._node = _definitions(inspect.getfile(function))[function.__name__]
        names = (node for node in ast.walk(self._node) if isinstance(node, ast.Name))
        self._assigned = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        self._declared = {parameter.arg for parameter in self._node.args.args}
        self._numbers = itertools.count()

    def text(self, name: str) -> str:
        types: list[str] = []
        parameters = []
        for parameter in self._node.args.args:
            if not (kind := _TYPES.get(ast.unparse(parameter.annotation or parameter))):
                types.append(kind := f"T{len(types)}")
                kind = kind if parameter.arg in self._assigned else f"const {kind} &"
            parameters.append(f"{kind} {parameter.arg}_")
        result = _TYPES.get(ast.unparse(self._node.returns or ast.Constant(None)), "auto")
        return (
            f"{_template(types)}APART {result} {name}({', '.join(parameters)}) {self._block(self._node.body)}"
        )

    def _block(self, body: Sequence[ast.stmt], *counters: str) -> str:
        outer, self._declared = self._declared, {*self._declared, *counters}
        lines = [line for node in body for line in self._statement(node)]
        self._declared = outer
        return "\n".join(["{", *lines, "}"])

    def _statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Expr(ast.Constant(str())):
                return []
            case ast.Expr(call):
                return [f"{self._value(call)};"]
            case ast.Assign([ast.Tuple(targets)], value):
                return self._unpacking(targets, value)
            case ast.Assign([target], value):
                return [self._assignment(target, self._value(value))]
            case ast.AugAssign(target, operator, value) if type(operator) in _SIGNS:
                return [f"{self._value(target)} {_SIGNS[type(operator)]}= {self._value(value)};"]
            case ast.If(test, body, orelse):
                return [f"if ({self._value(test)}) {self._block(body)} else {self._block(orelse)}"]
            case ast.For(ast.Name(name), over, body, []) if name not in self._declared or name == "_":
                return [f"for ({self._loop(name + '_', over)}) {self._block(body, name)}"]
            case ast.Return(value):
                return [f"return {self._value(value) if value else ''};"]
            case ast.Break() | ast.Continue():
                return [f"{ast.unparse(node)};"]
        raise _refusal(node)

    def _assignment(self, target: ast.expr, text: str) -> str:
        if isinstance(target, ast.Name) and target.id not in self._declared:
            self._declared.add(target.id)
            return f"auto {target.id}_ = {text};"
        return f"{self._value(target)} = {text};"

    def _unpacking(self, targets: Sequence[ast.expr], value: ast.expr) -> list[str]:
        parts = value.elts if isinstance(value, ast.Tuple) else [value]
        held = [f"held{next(self._numbers)}" for _ in parts]
        lines = [f"auto {name} = {self._value(part)};" for name, part in zip(held, parts, strict=True)]
        items = held if isinstance(value, ast.Tuple) else [f"{held[0]}.item{k}" for k in range(len(targets))]
        return lines + [self._assignment(*pair) for pair in zip(targets, items, strict=True)]

    def _loop(self, counter: str, over: ast.expr) -> str:
        match over:
            case ast.Call(ast.Name("range"), [stop]):
                start, test, step = "0", "<", "++"
            case ast.Call(ast.Name("range"), [first, stop]):
                start, test, step = self._value(first), "<", "++"
            case ast.Call(ast.Name("range"), [first, stop, ast.UnaryOp(ast.USub(), ast.Constant(1))]):
                start, test, step = self._value(first), ">", "--"
            case _:
                return f"auto {counter} : {self._sequence(over)}"
        return (
            f"integer {counter} = {start}, stop = {self._value(stop)}; {counter} {test} stop; {counter}{step}"
        )

    def _sequence(self, node: ast.expr) -> str:
        return f"items({self._values(node.elts)})" if isinstance(node, ast.Tuple) else self._value(node)

    def _values(self, nodes: Iterable[ast.expr]) -> str:
        return ", ".join(map(self._value, nodes))

    def _global(self, node: ast.expr) -> object:
        """None unless the node names something of the module's."""
        match node:
            case ast.Name(name) if name not in self._declared | self._assigned:
                return self._globals[name]
            case ast.Attribute(owner, name) if isinstance(module := self._global(owner), ModuleType):
                return getattr(module, name)
        return None

    def _value(self, node: ast.expr) -> str:
        if isinstance(
            constant := node.value if isinstance(node, ast.Constant) else self._global(node), int | float
        ):
            return _number(constant)
        match node:
            case ast.Name(name) if name in self._declared:
                return f"{name}_"
            case ast.Attribute(owner, "T" | "shape" as name):
                return f"{name}({self._value(owner)})"
            case ast.Attribute(owner, name):
                return f"{self._value(owner)}.{name}_"
            case ast.Subscript(owner, index):
                indices = index.elts if isinstance(index, ast.Tuple) else [index]
                if not any(isinstance(k, ast.UnaryOp) for k in indices):  # none counts from the end
                    return f"{self._sequence(owner)}({self._values(indices)})"
            case ast.Slice(start, stop, None) if ast.UnaryOp not in (type(start), type(stop)):
                return (
                    f"Slice{{{self._value(start) if start else 0}, {self._value(stop) if stop else 2**62}}}"
                )
            case ast.Tuple(items):
                return (
                    f"{self._unit.record([f'item{k}' for k in range(len(items))])}{{{self._values(items)}}}"
                )
            case ast.IfExp(test, body, orelse):
                return f"({self._value(test)} ? {self._value(body)} : {self._value(orelse)})"
            case ast.Call(function, arguments, []):
                return self._call(function, arguments)
            case _:
                return self._operation(node)
        raise _refusal(node)

    def _operation(self, node: ast.expr) -> str:
        match node:
            case ast.UnaryOp(operator, operand) if type(operator) in _SIGNS:
                return f"({_SIGNS[type(operator)]}{self._value(operand)})"
            case ast.BinOp(left, ast.MatMult(), right):
                return f"product({self._values([left, right])})"
            case ast.BinOp(left, ast.Pow(), right):
                return f"__builtin_pow({self._values([left, right])})"
            case ast.BinOp(left, ast.Div(), right):
                return f"({self._value(left)} / (double){self._value(right)})"
            case ast.BinOp(left, operator, right) if type(operator) in _SIGNS:
                return f"({self._value(left)} {_SIGNS[type(operator)]} {self._value(right)})"
            case ast.BoolOp(operator, operands):
                return f"({_SIGNS[type(operator)].join(f'truth({self._value(x)})' for x in operands)})"
            case ast.Compare(left, operators, others) if all(type(each) in _SIGNS for each in operators):
                pairs = zip(operators, itertools.pairwise(map(self._value, [left, *others])), strict=True)
                return f"({' && '.join(f'{a} {_SIGNS[type(each)]} {b}' for each, (a, b) in pairs)})"
        raise _refusal(node)

    def _call(self, node: ast.expr, arguments: Sequence[ast.expr]) -> str:
        function = self._global(node)
        if function in _PROVIDED:
            spread = arguments[0].elts if isinstance(arguments[0], ast.Tuple) else arguments  # a shape
            return f"({_PROVIDED[function]}({self._values(spread)}))"
        if isinstance(function, FunctionType):
            return f"{self._unit.function(function)}({self._values(arguments)})"
        if fields := getattr(function, "_fields", None):
            return f"{self._unit.record([f'{field}_' for field in fields])}{{{self._values(arguments)}}}"
        if isinstance(node, ast.Attribute) and node.attr in ("copy", "ravel", "fill"):
            return f"{node.attr}({self._values([node.value, *arguments])})"
        return f"{self._value(node)}({self._values(arguments)})"
