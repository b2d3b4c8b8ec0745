"""Direct evaluation of expressions, for what is computed only once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from modiag import limits
from modiag.model.expression import OPERATIONS, Expr
from modiag.runtime import basics

EVALUATION_ERRORS = (ArithmeticError, ValueError)

# As in generated code, an overflow gives infinity and a NaN is passed on.
_OPERATIONS = {
    **OPERATIONS,
    **{name: getattr(basics, name) for name in ("exp", "sinh", "cosh", "power", "sign")},
    "min": basics.minimum,
    "max": basics.maximum,
}
_ARITHMETIC = frozenset({"add", "subtract", "multiply", "divide", "power"})


def evaluate(roots: Iterable[Expr], values: Mapping[Expr, float]) -> list[float]:
    """The values of the expressions. Raises one of `EVALUATION_ERRORS` where there is none."""
    known: dict[Expr, Any] = {}
    results = []
    for root in roots:
        stack = [root]
        while stack:
            expr = stack[-1]
            op, args = expr.op, expr.args
            if op == "constant":
                known[expr] = expr.data
            elif op in _ARITHMETIC:  # nearly all nodes: no lists are made for them
                left, right = args
                if left not in known:
                    stack.append(left)
                    continue
                if right not in known:
                    stack.append(right)
                    continue
                known[expr] = _OPERATIONS[op](known[left], known[right])
            elif expr not in known:
                if op == "select":
                    args = args[:1] if args[0] not in known else (args[1 if known[args[0]] else 2],)
                if missing := [arg for arg in args if arg not in known]:
                    stack += missing
                    continue
                known[expr] = _value(expr, [known[arg] for arg in args], values)
            stack.pop()
        results.append(float(known[root]))
    limits.charge(3 * len(known))
    return results


def _value(expr: Expr, args: list[Any], values: Mapping[Expr, float]) -> Any:
    match expr.op:
        case "symbol":
            return values[expr]
        case "select" | "homotopy":
            return args[0]
        case "call":
            return expr.data.evaluate(args)
        case "result":
            return args[0][expr.data]
        case "pick":
            return args[1 + int(args[0])]
        case "index":
            if not 1 <= args[0] <= expr.data:
                raise ValueError(f"subscript {args[0]:g} is outside 1 to {expr.data}")
            return args[0] - 1
        case "opaque":
            raise expr.data.refusal()
        case "text":
            raise ValueError(f"the text {expr.data!r} is no number")
    return _OPERATIONS[expr.op](*args)
