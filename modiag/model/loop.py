"""A `while` loop whose number of turns is not known beforehand."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from modiag import limits
from modiag.model import expression as ex
from modiag.model.callee import Callee
from modiag.model.derivative import directional
from modiag.model.evaluation import evaluate
from modiag.model.expression import ZERO, Expr
from modiag.model.traversal import find_obstacle, postorder, symbols


class Loop(Callee):
    """While `condition` holds, `carried` takes the values of `steps`; the results are its last values.

    The arguments are the first values of `carried`, then those of `captured`. `smooth` says which
    carried values are Real: counters and flags have no derivative.
    """

    def __init__(
        self, carried: Sequence[Expr], condition: Expr, steps: Sequence[Expr], smooth: Sequence[bool]
    ) -> None:
        self.name = "loop"
        self.carried = tuple(carried)
        self.condition = condition
        self.steps = tuple(steps)
        self.smooth = tuple(smooth)
        self.size = len(carried)
        self.captured = tuple(s for s in symbols(condition, *steps) if s not in self.carried)
        self.parameters = self.carried + self.captured
        self.obstacle = find_obstacle(condition, *steps)
        self._tangent_loops: dict[tuple[bool, ...], tuple[Loop, dict[Expr, Expr]]] = {}

    @cached_property
    def _moving(self) -> set[Expr]:
        """The nodes that depend on a carried Real."""
        moving = {name for name, smooth in zip(self.carried, self.smooth, strict=True) if smooth}
        for expr in postorder((self.condition, *self.steps)):
            if not moving.isdisjoint(expr.args):
                moving.add(expr)
        return moving

    @cached_property
    def iterates(self) -> bool:
        """Whether its own Reals steer it, as they do an iteration, and not a sum of so many terms."""
        nodes = postorder((self.condition, *self.steps))
        return any(
            (expr.op in ex.PIECEWISE_CONSTANT and expr in self._moving)
            or (expr.op == "call" and isinstance(expr.data, Loop) and expr.data.iterates)
            for expr in nodes
        )

    @cached_property
    def searches(self) -> bool:
        """Whether a Real is found by decisions alone, as in bisection, and not by interpolation."""
        step_of = dict(zip(self.carried, self.steps, strict=True))
        for name in self._moving.intersection(self.carried):
            decides, computes, interpolates = False, False, False
            seen, stack = set(), [name]
            while stack:
                if (expr := stack.pop()) in seen or expr not in self._moving:
                    continue
                seen.add(expr)
                decides |= expr.op in ("select", "sign") and expr.args[0] in self._moving
                computes |= expr.op in ("add", "subtract", "multiply")
                interpolates |= expr.op == "divide" and expr.args[1] in self._moving
                if expr.op not in ex.PIECEWISE_CONSTANT:
                    stack += (
                        [step_of[expr]] if expr in step_of else expr.args[expr.op in ("select", "pick") :]
                    )
            if decides and computes and not interpolates:
                return True
        inner = [expr.data for expr in postorder(self.steps) if expr.op == "call"]
        return any(isinstance(loop, Loop) and loop.searches for loop in inner)

    def walks_to(self, moved: Sequence[bool]) -> bool:
        """Whether a Real goes in fixed steps, and the `moved` arguments only decide where it stops."""
        changed = {name for name, is_moved in zip(self.parameters, moved, strict=True) if is_moved}
        step_of = dict(zip(self.carried, self.steps, strict=True))
        steering = set(symbols(self.condition))
        steering.update(symbols(*(step_of[flag] for flag in steering & (step_of.keys() - self._moving))))
        for name in steering & step_of.keys() & self._moving:
            moves = [step for step in _branches(step_of[name]) if step is not name]
            is_fixed = moves and all(self._is_fixed_step(name, step) for step in moves)
            if is_fixed and changed and changed.isdisjoint(symbols(*moves)):
                return True
        return False

    def _is_fixed_step(self, name: Expr, step: Expr) -> bool:
        return step.op in ("add", "subtract") and [arg for arg in step.args if arg in self._moving] == [name]

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        values = dict(zip(self.parameters, args, strict=True))
        for _ in range(limits.LOOP_ITERATIONS):
            if not evaluate((self.condition,), values)[0]:
                return [values[name] for name in self.carried]
            values.update(zip(self.carried, evaluate(self.steps, values), strict=True))
        raise ValueError(f"a while loop does not end within {limits.LOOP_ITERATIONS} turns")

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        if not any(self.smooth):
            return [ZERO] * self.size
        varying = (*self.smooth, *(change is not ZERO for change in changes[self.size :]))
        if varying not in self._tangent_loops:
            self._tangent_loops[varying] = self._with_tangents(varying)
        loop, tangent_of = self._tangent_loops[varying]
        given = dict(zip(self.parameters, args, strict=True))
        for parameter, change in zip(self.parameters, changes, strict=True):
            if parameter in tangent_of:
                given[tangent_of[parameter]] = change
        last = dict(zip(loop.carried, loop([given[p] for p in loop.parameters]), strict=True))
        return [last[tangent_of[name]] if name in tangent_of else ZERO for name in self.carried]

    def _with_tangents(self, varying: tuple[bool, ...]) -> tuple[Loop, dict[Expr, Expr]]:
        """The same loop, carrying the derivative of each Real beside it."""
        mark = f"d{self.size} "  # each derivative carries more, so the names of orders differ
        tangent_of = {
            parameter: ex.symbol(f"\0{mark}{parameter.data[0]}", parameter.data[1])
            for parameter, varies in zip(self.parameters, varying, strict=True)
            if varies
        }
        reals = [k for k in range(self.size) if self.smooth[k]]
        carried = [*self.carried, *(tangent_of[self.carried[k]] for k in reals)]
        steps = [*self.steps, *directional([self.steps[k] for k in reals], tangent_of)]
        return Loop(carried, self.condition, steps, [*self.smooth, *[True] * len(reals)]), tangent_of


def _branches(value: Expr) -> list[Expr]:
    """What a value may be, whichever way its conditions go."""
    seen: dict[Expr, bool] = {}
    stack = [value]
    while stack:
        if (expr := stack.pop()) not in seen:
            seen[expr] = expr.op != "select"
            stack += () if seen[expr] else expr.args[1:]
    return [expr for expr, is_branch in seen.items() if is_branch]
