"""Where the rates bend or jump without an event: `noEvent`, `abs`, `min`, tables, bells and the like.

An integrator's error control sees one kink in a step. Between two, a whole pulse can hide, so
their sides are watched, though none is held or located.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modiag.analysis.events import IS_EVENT
from modiag.codegen.crossings import IS_HELD, Clock, guards
from modiag.codegen.ode import Ode
from modiag.codegen.solving import Assignment, needed_steps
from modiag.model import expression as ex
from modiag.model.dae import Variable
from modiag.model.expression import ONE, TIME, Expr
from modiag.model.function import Function
from modiag.model.table import Table
from modiag.model.traversal import Substitution, postorder, symbols
from modiag.runtime.basics import Floats

_KINKED = frozenset({"less", "less_equal", "min", "max", "abs", "sign", "floor"})
_STEEP = frozenset({"tanh", "atan", "exp"})  # smooth, but time can rush through their edge
_NEGLIGIBLE = ex.constant(20.0)  # as an exponent
_DEEPEST_CALL, _LARGEST_CALL = 4, 5000
UNUSED_SIDE = 1e100  # in a branch that is not taken
_UNUSED = ex.constant(UNUSED_SIDE)
_TOTAL = frozenset(
    {"constant", "symbol", "add", "subtract", "multiply", "negate", "floor", "sin", "cos", "abs"}
)


@dataclass(frozen=True)
class Kinks:
    """Each of `sides` changes its sign at a kink. `knots` are the times at which a table has one."""

    sides: list[Expr]
    knots: Floats
    has_moving_delay: bool  # a delayed signal changes between events, so no step may outrun its past

    def knot_after(self, t: float) -> float:
        k = self.knots.searchsorted(t + 1e-13 * abs(t), side="right")
        return float(self.knots[k]) if k < len(self.knots) else math.inf


def kinks_of(ode: Ode, variables: Mapping[str, Variable], fixed: Mapping[Expr, float]) -> Kinks:
    """`fixed` has the values of the inputs and parameters that stay as they are."""
    known = Substitution({IS_HELD: ONE, IS_EVENT: ex.ZERO} | {s: ex.constant(x) for s, x in fixed.items()})
    clock, roots, timed = Clock(variables), [], {TIME}
    delayed = [part for d in ode.memory.delays for part in (d.value, d.lag)] if ode.memory else []
    # Where a clamp keeps a margin flat, only the clamp's own side shows an event coming.
    margins = [crossing.margin for crossing in ode.memory.crossings] if ode.memory else []
    for step in needed_steps(ode.steps, [*ode.rates, *delayed, *margins])[0]:
        if isinstance(step, Assignment):
            roots.append(value := known(step.value))
            clock.learn(step.symbol, value)
            if all(s in timed or clock.stands_still(s) for s in symbols(value)):
                timed.add(step.symbol)
        else:
            roots += map(known, step.residuals)
    if ode.memory:
        roots += [known(crossing.gap) for crossing in ode.memory.crossings]
    finder = _Finder(clock, timed)
    sides = list(dict.fromkeys(finder.sides(roots, depth=0)))
    knots = np.unique(np.concatenate([np.zeros(0), *finder.knots]))
    return Kinks(sides, knots, not all(clock.stands_still(known(part)) for part in delayed))


def _is_window(side: Expr, guard: Expr) -> bool:
    """The second edge of `a < x and x < b` must be watched before the first has been passed."""
    return set(symbols(side)) <= set(symbols(guard)) and all(
        e.op in _TOTAL or (e.op == "divide" and e.args[1].op == "constant") for e in postorder([side])
    )


class _Finder:
    def __init__(self, clock: Clock, timed: set[Expr]) -> None:
        self._clock, self._timed = clock, timed
        self.knots: list[Floats] = []

    def _follows_time(self, expr: Expr) -> bool:
        moving = [symbol for symbol in symbols(expr) if not self._clock.stands_still(symbol)]
        return bool(moving) and self._timed.issuperset(moving)

    def sides(self, roots: Sequence[Expr], depth: int) -> Iterator[Expr]:
        for expr, guard in guards(
            roots, lambda e: e.op in _KINKED or e.op in _STEEP or e.op == "call"
        ).items():
            for side in self._sides_of(expr, depth):
                if not self._clock.stands_still(side):
                    yield side if _is_window(side, guard) else ex.select(guard, side, _UNUSED)

    def _sides_of(self, expr: Expr, depth: int) -> Iterator[Expr]:
        op, args = expr.op, expr.args
        if op == "floor":
            yield ex.apply("sin", ex.constant(math.pi) * args[0])
        elif op in _KINKED:
            yield args[0] - args[1] if len(args) == 2 else args[0]
        elif op in _STEEP:
            if self._follows_time(args[0]):
                yield args[0] + _NEGLIGIBLE if op == "exp" else args[0]
        elif isinstance(expr.data, Table):
            for knots, arg in zip(expr.data.knots, args, strict=True):
                line = self._clock.line(arg)
                if line and line[0] and line[1].op == "constant":
                    self.knots.append((np.asarray(knots) - line[1].data) / line[0])
        elif self._is_worth_opening(expr, depth):
            yield from filter(self._follows_time, self.sides(expr.data.inline(args), depth + 1))

    def _is_worth_opening(self, call: Expr, depth: int) -> bool:
        return (
            isinstance(call.data, Function)
            and depth < _DEEPEST_CALL
            and any(map(self._follows_time, call.args))
            and len(postorder(call.data.results)) < _LARGEST_CALL
        )
