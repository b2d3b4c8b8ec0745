"""Where a point lies among the bounds and poles of a block, as a number for Newton's method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

from modiag.analysis.copies import bounds_of
from modiag.model import expression as ex
from modiag.model.dae import Variable
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.traversal import postorder


def region(residuals: Sequence[Expr], unknowns: Sequence[Expr], variables: Mapping[str, Variable]) -> Expr:
    """Negative outside the bounds, and different across each bound and pole. Zero if there are none."""
    breaches = []
    for symbol in unknowns:
        if not symbol.data[1] and (variable := variables.get(symbol.data[0])):
            low, high = bounds_of(variable)
            breaches += [ex.less(symbol, ex.constant(low))] if low > -1e50 else []
            breaches += [ex.less(ex.constant(high), symbol)] if high < 1e50 else []
    sides = [ex.less(divisor, ZERO) for divisor in _divisors(residuals, unknowns)]
    if not breaches and not sides:
        return ZERO
    return ONE + _code(sides) - ex.constant(2 + 2 * len(sides)) * _code(breaches)


def _code(conditions: Sequence[Expr]) -> Expr:
    """Each condition adds from 1 to 2, by weights that no two sets share."""
    weights = (1 + math.modf(math.sqrt(2 + k * math.pi))[0] for k in range(len(conditions)))
    return ex.total([ex.constant(weight) * x for weight, x in zip(weights, conditions, strict=True)])


def _divisors(residuals: Sequence[Expr], unknowns: Iterable[Expr]) -> list[Expr]:
    """Those that hold an unknown, and are evaluated whichever way conditions go."""
    varying = set(unknowns)
    for expr in postorder(residuals):
        if not varying.isdisjoint(expr.args):
            varying.add(expr)
    found, stack, seen = [], list(residuals), set()
    while stack:
        expr = stack.pop()
        if expr in varying and expr not in seen:
            seen.add(expr)
            stack += expr.args[:1] if expr.op == "select" else expr.args
            if expr.op == "divide":
                found.append(expr.args[1])
            elif expr.op == "power" and expr.args[1].op == "constant" and expr.args[1].data < 0:
                found.append(expr.args[0])
    bases = (x.args[0] if x.op == "power" and x.args[1].op == "constant" else x for x in found)
    return [x for x in dict.fromkeys(bases) if x in varying and x.op not in ("sqrt", "exp", "abs")]
