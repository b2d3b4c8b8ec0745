"""Ranges such as `a:step:b`, whose bounds may vary."""

from __future__ import annotations

import math
from dataclasses import dataclass

from modiag import limits
from modiag.errors import ModiagError, listing
from modiag.model import expression as ex
from modiag.model.expression import ONE, Expr
from modiag.model.traversal import symbols
from modiag.parser.scalarizer import values as v

_ROUNDING = 1e-10  # in steps, so that 0:0.1:0.3 reaches its end


@dataclass(frozen=True)
class Span:
    start: Expr
    step: Expr
    count: Expr  # of its elements; zero or less if there are none

    @classmethod
    def between(cls, start: Expr, step: Expr, stop: Expr) -> Span:
        if step is ex.ZERO or "text" in (start.op, step.op, stop.op):
            raise ModiagError("a range needs numbers, and a step that is not 0", "Check the range.")
        steps = _difference(stop, start) / step
        return cls(start, step, ex.apply("floor", steps + ex.constant(_ROUNDING)) + ONE)

    @property
    def varies_in_length(self) -> bool:
        return self.count.op != "constant" and bool(symbols(self.count))

    def element(self, offset: Expr) -> Expr:
        return self.start + offset * self.step

    def elements(self) -> v.Array:
        if self.varies_in_length:
            raise ModiagError(
                f"the length of a range must be known beforehand, but depends on "
                f"{listing(map(ex.label, symbols(self.count)))}",
                "Give each a fixed value, in the model, under [parameters] or with --set; "
                "or take the elements one by one, in a `for` statement or a `sum`.",
            )
        count = max(math.floor(v.number(self.count, "a range")), 0)
        v.check_size([count])
        limits.charge(limits.STEPS_TO_BUILD * count)
        if self.start.op == self.step.op == "constant":
            return v.stack([ex.constant(self.start.data + k * self.step.data) for k in range(count)])
        return v.stack([self.element(ex.constant(k)) for k in range(count)])


def _difference(a: Expr, b: Expr) -> Expr:
    """a - b, as a constant if their varying terms cancel, as those of `2*i - 1:2*i` do."""
    if b.op == "constant":
        return a - b
    terms: dict[Expr, float] = {}
    stack = [(a, 1.0), (b, -1.0)]
    while stack:
        limits.charge(1)
        expr, factor = stack.pop()
        if expr.op in ("add", "subtract"):
            stack += [(expr.args[0], factor), (expr.args[1], factor if expr.op == "add" else -factor)]
        elif expr.op == "negate":
            stack.append((expr.args[0], -factor))
        elif expr.op == "multiply" and expr.args[0].op == "constant":
            stack.append((expr.args[1], factor * expr.args[0].data))
        else:
            key, size = (ONE, expr.data) if expr.op == "constant" else (expr, 1.0)
            terms[key] = terms.get(key, 0.0) + factor * size
    rest = terms.pop(ONE, 0.0)
    return a - b if any(terms.values()) else ex.constant(rest)
