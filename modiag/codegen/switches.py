"""Where a model switches: the instants that the clock alone decides, and the conditions on states."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from modiag.codegen.loading import Workshop
from modiag.codegen.ode import Ode
from modiag.codegen.solving import Assignment, needed_steps
from modiag.model import expression as ex
from modiag.model.derivative import directional
from modiag.model.evaluation import EVALUATION_ERRORS
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.function import Function
from modiag.model.table import Table
from modiag.model.traversal import Substitution, postorder

_TOTAL = frozenset("constant symbol add subtract multiply negate abs min max sin cos less less_equal".split())


class Switches:
    """The *signature* holds all that time alone decides: conditions, roundings and table cells.

    It also holds what makes those monotonic between changes, so that bisection misses none.
    """

    def __init__(self, ode: Ode, fixed: Mapping[Expr, float], workshop: Workshop) -> None:
        """`fixed` has the values of the symbols that stay as they are."""
        closed = Substitution({symbol: ex.constant(value) for symbol, value in fixed.items()})
        clock, roots = _Clock(), []
        for step in ode.steps:
            if isinstance(step, Assignment):
                roots.append(value := closed(step.value))
                if clock.decides(value):
                    closed.done[step.symbol] = value
            else:
                roots += map(closed, step.residuals)
        found = dict.fromkeys(_signature([*roots, *map(closed, ode.outputs)], clock, depth=0))
        self._items = [item for item in found if item.op != "constant"]
        self._at = _Group(self._items, workshop).at

    def first_after(self, start: float, stop: float, stride: float) -> float:
        """The first float after `start` with another signature, or infinity if none is up to `stop`."""
        if not self._items:
            return math.inf
        signature, low = self._at(start), start
        while self._at(high := min(low + stride, stop)) == signature:
            if high == stop:
                return math.inf
            low = high
        while low < (middle := low + (high - low) / 2) < high and high - low > 1e-30 * stride:
            low, high = (middle, high) if self._at(middle) == signature else (low, middle)
        return high


def state_conditions(ode: Ode) -> list[Expr]:
    """The comparisons in the rates that can be evaluated whichever branch they stand in."""
    steps, _ = needed_steps(ode.steps, ode.rates)
    roots = [step.value for step in steps if isinstance(step, Assignment)]
    harmless: set[Expr] = set()
    for expr in (nodes := postorder(roots)):
        if expr.op in _TOTAL and harmless.issuperset(expr.args):
            harmless.add(expr)
    found = [expr for expr in nodes if expr.op in ("less", "less_equal") and expr in harmless]
    return found if len(found) > 1 else []


class _Group:
    """Items of a signature. One from a branch not taken may have no value: the group then splits."""

    def __init__(self, items: Sequence[Expr], workshop: Workshop) -> None:
        self._items, self._workshop = items, workshop
        self._procedure = workshop.procedure([ex.TIME], [], items)
        self._halves: list[_Group] = []

    def at(self, t: float) -> list[float | None]:
        if not self._halves:
            values: list[float | None] = [None] * len(self._items)
            try:
                self._procedure([t], None, values)
                return values
            except EVALUATION_ERRORS:
                if not (half := len(values) // 2):
                    return [None]
                self._halves = [
                    _Group(part, self._workshop) for part in (self._items[:half], self._items[half:])
                ]
        return [value for group in self._halves for value in group.at(t)]


class _Clock:
    """Knows which nodes hold time, and which hold any other symbol."""

    def __init__(self) -> None:
        self._kinds: dict[Expr, int] = {}

    def _kind(self, root: Expr) -> int:
        for expr in postorder((root,), self._kinds):
            own = 0 if expr.op != "symbol" else 1 if expr is ex.TIME else 2
            self._kinds[expr] = max([own, *(self._kinds[arg] for arg in expr.args)])
        return self._kinds[root]

    def decides(self, expr: Expr) -> bool:
        return self._kind(expr) < 2

    def moves(self, expr: Expr) -> bool:
        return self._kind(expr) == 1


def _signature(roots: Iterable[Expr], clock: _Clock, depth: int) -> Iterator[Expr]:
    for expr in postorder(roots):
        op, args = expr.op, expr.args
        if op == "call" and any(map(clock.moves, args)):
            if isinstance(expr.data, Table):
                for knots, arg in zip(expr.data.knots, args, strict=True):
                    if clock.moves(arg):
                        yield from Table([knots], np.arange(len(knots) + 1.0)[:, None])([arg])
                        yield from _turns(arg)
            elif isinstance(expr.data, Function) and depth < 4 and len(postorder(expr.data.results)) < 5000:
                yield from _signature(expr.data.inline(args), clock, depth + 1)
        elif not clock.moves(expr):
            continue
        elif op in (*ex.RELATIONS, "min", "max"):
            yield expr if op in ("less", "less_equal") else ex.less(*args)
            yield from _turns(args[0] - args[1])
        elif op in ("floor", "sign", "abs", "tanh", "atan"):
            yield expr if op == "floor" else ex.less(args[0], ZERO)
            yield from _turns(args[0])
        elif op == "exp":  # the peak of a bell
            yield from _turns(args[0])


def _turns(expr: Expr) -> Iterator[Expr]:
    """What changes whenever the expression turns round."""
    yield ex.less(directional([expr], {ex.TIME: ONE})[0], ZERO)
    for inner in postorder((expr,)):
        if inner.op in ("sin", "cos"):
            yield ex.apply("floor", inner.args[0] * ex.constant(2 / math.pi))
