"""Expression graphs as Python statements.

A shared node is computed once, and a branch that is not taken is not computed. Nodes that get a
statement of their own are *anchors*; all others are written inline. Each anchor has one bit, and
each node a mask of the anchors that are evaluated whichever way its conditions go.
"""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Iterable, MutableMapping, Sequence
from typing import Protocol

from modiag.codegen.identifiers import Names
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.traversal import postorder, symbols

_DEEPEST_EXPRESSION = 30
_DEEPEST_INDENT = 30
_MOST_COPIES = 4
_COPIED_SCOPE = 2000  # a chain of maps is slow to search, and a large map slow to copy

# Python's precedence, loosest first.
_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)
_INFIX = {"add": ("+", _SUM), "subtract": ("-", _SUM), "multiply": ("*", _PRODUCT), "divide": ("/", _PRODUCT)}
_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_FUNCTIONS = {"min": "minimum", "max": "maximum"}

Scope = MutableMapping[Expr, str]


class Definitions(Protocol):
    """What a body needs from the module around it."""

    def call(self, callee: object, args: Sequence[str]) -> str: ...
    def constants(self, values: Sequence[float]) -> str: ...
    def outline(self, expr: Expr, parameters: Sequence[Expr]) -> str: ...


def literal(value: float) -> str:
    return repr(value) if value - value == 0 else f'float("{value}")'


class Body:
    """The statements of one function, given all the expressions that it will compute."""

    def __init__(self, definitions: Definitions, roots: Iterable[Expr]) -> None:
        self.lines: list[str] = []
        self.names = Names()
        self.definitions = definitions
        roots = list(roots)
        self.uses = Counter(roots)
        for expr in postorder(roots):
            self.uses.update(expr.args)
        self._scope: Scope = {}

    def add(self, line: str, depth: int = 1) -> None:
        self.lines.append("    " * depth + line)

    def compute(self, roots: Sequence[Expr], depth: int = 1) -> list[str]:
        """Add the statements that the expressions need, and return the text of each."""
        group = _Group(self, roots, self._scope)
        group.prepare(roots, self._scope, depth, depth)
        return [group.text(root, self._scope) for root in roots]

    def assign(self, symbol: Expr, value: Expr, note: str) -> None:
        self.add(note)
        name = self.names[symbol]
        group = _Group(self, [value], self._scope, {value: name})
        group.prepare([value], self._scope, 1, 1)
        if self._scope.get(value) != name:
            self.add(f"{name} = {group.text(value, self._scope)}")


class _Group:
    def __init__(
        self, body: Body, roots: Sequence[Expr], scope: Scope, named: dict[Expr, str] | None = None
    ) -> None:
        self._body = body
        self._named = named or {}
        self._anchors: list[Expr] = []
        self._sure: dict[Expr, int] = {}
        self._copies: Counter[Expr] = Counter()
        heights: dict[Expr, int] = {}
        holders: set[Expr] = set()  # the nodes with an anchor in or below them
        for expr in postorder(roots, scope):
            if not expr.args:
                continue
            masks = [self._sure.get(arg, 0) for arg in expr.args]
            if expr.op == "select":
                masks = [masks[0], masks[1] & masks[2]]
            mask = 0
            for part in masks:
                mask |= part
            height = 1 + max(heights.get(arg, 0) for arg in expr.args)
            branches = expr.op == "select" and not holders.isdisjoint(expr.args[1:])
            shared = body.uses[expr] > 1 and expr.op != "result"
            if shared or branches or height > _DEEPEST_EXPRESSION or expr.op == "call":
                mask |= 1 << len(self._anchors)
                self._anchors.append(expr)
                height = 0
            if mask or not holders.isdisjoint(expr.args):
                holders.add(expr)
            self._sure[expr], heights[expr] = mask, height

    def _pending(self, roots: Iterable[Expr], scope: Scope) -> list[Expr]:
        mask = 0
        for root in roots:
            mask |= self._sure.get(root, 0) if root not in scope else 0
        bits, found, at = bin(mask)[:1:-1], [], -1
        while (at := bits.find("1", at + 1)) >= 0:
            if self._anchors[at] not in scope:
                found.append(self._anchors[at])
        return found

    def prepare(self, roots: Sequence[Expr], scope: Scope, depth: int, top: int) -> None:
        pending = self._pending(roots, scope)
        by_condition: dict[Expr, list[Expr]] = {}
        for expr in pending:
            if expr.op == "select":
                by_condition.setdefault(expr.args[0], []).append(expr)
        for expr in pending:
            if expr in scope:
                continue
            self._copies[expr] += 1
            if expr.op != "select" or not self._pending(expr.args[1:], scope):
                self._define(expr, self._render(expr, scope)[0], scope, depth)
            elif depth > top and (depth > _DEEPEST_INDENT or self._copies[expr] > _MOST_COPIES):
                parameters = symbols(expr)
                arguments = ", ".join(self._body.names[symbol] for symbol in parameters)
                self._define(
                    expr, f"{self._body.definitions.outline(expr, parameters)}({arguments})", scope, depth
                )
            else:
                alike = [
                    e
                    for e in by_condition[expr.args[0]][:200]
                    if e is not expr and self._pending([e], scope) == [e]
                ]
                self._branch([expr, *alike], scope, depth, top)

    def _define(self, expr: Expr, text: str, scope: Scope, depth: int) -> None:
        scope[expr] = self._named.get(expr) or self._body.names.temporary()
        self._body.add(f"{scope[expr]} = {text}", depth)

    def _branch(self, selects: Sequence[Expr], scope: Scope, depth: int, top: int) -> None:
        names = [self._named.get(expr) or self._body.names.temporary() for expr in selects]
        for side, head in ((1, f"if {self._test(selects[0].args[0], scope)[0]}:"), (2, "else:")):
            self._body.add(head, depth)
            inner = dict(scope) if len(scope) < _COPIED_SCOPE else ChainMap({}, scope)
            values = [expr.args[side] for expr in selects]
            self.prepare(values, inner, depth + 1, top)
            for name, value in zip(names, values, strict=True):
                self._body.add(f"{name} = {self.text(value, inner)}", depth + 1)
        scope.update(zip(selects, names, strict=True))

    def text(self, expr: Expr, scope: Scope, least: int = _CONDITIONAL) -> str:
        if expr in scope:
            return scope[expr]
        text, precedence = self._render(expr, scope)
        return text if precedence >= least else f"({text})"

    def _test(self, expr: Expr, scope: Scope, least: int = _OR, *, define: bool = False) -> tuple[str, int]:
        """The expression as a condition, which need not be a float."""
        op, args = expr.op, expr.args
        if expr in scope and not define:
            return scope[expr], _ATOM
        if op in _RELATIONS:
            found = f" {_RELATIONS[op]} ".join(self.text(arg, scope, _SUM) for arg in args), _COMPARISON
        elif op == "not":
            found = "not " + self._test(args[0], scope, _NOT)[0], _NOT
        elif op == "select" and args[2] is ex.FALSE:
            found = " and ".join(self._test(arg, scope, _AND)[0] for arg in args[:2]), _AND
        elif op == "select" and args[1] is ex.TRUE:
            found = " or ".join(self._test(arg, scope, _OR)[0] for arg in args[::2]), _OR
        else:
            found = self._render(expr, scope)
        return found if found[1] >= least else (f"({found[0]})", _ATOM)

    def _render(self, expr: Expr, scope: Scope) -> tuple[str, int]:
        op, args = expr.op, expr.args
        if op in _INFIX:
            sign, level = _INFIX[op]
            return f"{self.text(args[0], scope, level)} {sign} {self.text(args[1], scope, level + 1)}", level
        if op in _RELATIONS or op == "not":
            return f"(1.0 if {self._test(expr, scope, define=True)[0]} else 0.0)", _ATOM
        match op:
            case "constant":
                return literal(expr.data), _SIGN if expr.data < 0 else _ATOM
            case "symbol":
                return self._body.names[expr], _ATOM
            case "negate":
                return "-" + self.text(args[0], scope, _POWER), _SIGN
            case "power" if args[1].op == "constant" and args[1].data % 1 == 0 and 0 < args[1].data <= 16:
                base = self.text(args[0], scope)  # `**` would raise where it overflows
                if args[1] is ex.TWO and base.isidentifier():
                    return f"{base} * {base}", _PRODUCT
                return f"power({base}, {int(args[1].data)})", _ATOM
            case "floor":
                return f"{self.text(args[0], scope, _PRODUCT)} // 1.0", _PRODUCT
            case "select":
                test = self._test(args[0], scope)[0]
                return (
                    f"{self.text(args[1], scope, _OR)} if {test} else {self.text(args[2], scope)}",
                    _CONDITIONAL,
                )
            case "call":
                return self._body.definitions.call(expr.data, [self.text(arg, scope) for arg in args]), _ATOM
            case "result":
                return scope[args[0]] + (f"[{expr.data}]" if args[0].data.size > 1 else ""), _ATOM
            case "index":
                return f"offset({self.text(args[0], scope)}, {expr.data})", _ATOM
            case "pick":
                return f"{self._items(args[1:], scope)}[int({self.text(args[0], scope)})]", _ATOM
            case "past":
                return f"past(w, {', '.join(self.text(arg, scope) for arg in args)})", _ATOM
            case "opaque":
                raise expr.data.refusal()
            case "text":
                return 'float("nan")', _ATOM
        return f"{_FUNCTIONS.get(op, op)}({', '.join(self.text(arg, scope) for arg in args)})", _ATOM

    def _items(self, items: Sequence[Expr], scope: Scope) -> str:
        if all(item.op == "constant" for item in items):
            return self._body.definitions.constants([item.data for item in items])
        return f"({', '.join(self.text(item, scope) for item in items)})"
