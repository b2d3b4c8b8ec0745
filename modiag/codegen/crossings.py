"""Zero crossings: between events, each relation keeps its value, and a margin says when it must change.

A relation has a *mode* in the workspace. While `IS_HELD`, the equations read the mode, so that they
are smooth. Otherwise they work the relation out, as at an event or in a steady state.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from modiag.analysis.sorting import Block, sort_equations
from modiag.model import expression as ex
from modiag.model.dae import Role, Variable
from modiag.model.expression import FALSE, ONE, TIME, TRUE, ZERO, Expr
from modiag.model.linear import affine_forms, isolate
from modiag.model.source import Origin
from modiag.model.traversal import Substitution, postorder, symbols

IS_HELD = ex.symbol("\0is held")
NEVER = ex.constant(math.inf)
_TOTAL = {"constant", "symbol", "add", "subtract", "multiply", "negate", "abs", "select", *ex.RELATIONS}


@dataclass(frozen=True)
class Crossing:
    """`next` is what the mode should be now. `margin` is positive until that differs.

    The relation is not followed within `band` of its threshold. For one that time alone decides,
    `margin` is the instant of the switch instead.
    """

    mode: Expr
    next: Expr
    margin: Expr
    band: Expr | None  # None for a time event
    start: Expr  # the mode, without a memory
    nominal: float
    origin: Origin
    is_looped: bool = False  # its value feeds back on its arguments, so it is found by trial
    gap: Expr = ZERO  # the moving part of `margin`


def guards(roots: Iterable[Expr], is_wanted: Callable[[Expr], bool]) -> dict[Expr, Expr]:
    """For each wanted node, the condition under which one of the roots evaluates it."""
    roots = list(roots)
    holders: dict[Expr, None] = {}
    for expr in postorder(roots):
        if is_wanted(expr) or any(arg in holders for arg in expr.args):
            holders[expr] = None
    reached = dict.fromkeys(roots, TRUE)
    for expr in reversed(holders):
        guard = reached[expr]
        for position, arg in enumerate(expr.args):
            if arg in holders and (known := reached.get(arg, FALSE)) is not TRUE:
                path = guard
                if expr.op == "select" and position:
                    path = ex.logical_and(
                        guard, expr.args[0] if position == 1 else ex.logical_not(expr.args[0])
                    )
                reached[arg] = TRUE if path is TRUE else path if path is known else ex.logical_or(known, path)
    return {expr: reached[expr] for expr in holders if is_wanted(expr)}


class Clock:
    """Knows which expressions are `slope` times time, plus a part that changes only at events."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self._lines: dict[Expr, tuple[float, Expr] | None] = {TIME: (1.0, ZERO)}

    def follow(self, block: Block) -> None:
        """Learn of a block's unknown, if it is such an expression."""
        equation, unknown = block.equations[0], block.unknowns[0]
        if len(block.unknowns) > 1 or unknown in self._lines:
            return
        solved = (
            isolate(equation.lhs, equation.rhs, unknown) if unknown in (equation.lhs, equation.rhs) else None
        )
        if solved and solved[0] in (ONE, ex.MINUS_ONE):
            self.learn(unknown, solved[1] / solved[0])

    def learn(self, symbol: Expr, value: Expr) -> None:
        if line := self.line(value):
            self._lines[symbol] = line if line[0] else (0.0, symbol)

    def line(self, root: Expr) -> tuple[float, Expr] | None:
        for expr in postorder((root,), self._lines):
            self._lines[expr] = self._line_of(expr)
        return self._lines[root]

    def stands_still(self, expr: Expr) -> bool:
        line = self.line(expr)
        return line is not None and not line[0]

    def _line_of(self, expr: Expr) -> tuple[float, Expr] | None:
        op, args = expr.op, expr.args
        if op == "symbol":
            variable = self._variables.get(expr.data[0])
            moves = variable and not variable.discrete and variable.role in (Role.UNKNOWN, Role.INPUT)
            return None if moves else (0.0, expr)
        if ex.is_event(expr):
            return 0.0, expr
        lines = [line for arg in args if (line := self._lines[arg])]
        if len(lines) < len(args):
            return None
        slopes = [line[0] for line in lines]
        if not any(slopes):
            return 0.0, expr
        if op in ("add", "subtract", "negate"):
            return ex.OPERATIONS[op](*slopes), ex.apply(op, *(line[1] for line in lines))
        if op == "multiply" and args[0].op == "constant":
            return args[0].data * slopes[1], args[0] * lines[1][1]
        if op == "divide" and args[1].op == "constant" and args[1] is not ZERO:
            return slopes[0] / args[1].data, lines[0][1] / args[1]
        return None


class Crossings:
    """`blocks` are the given ones with modes in place of their relations, and `hold` does that for more."""

    def __init__(
        self, blocks: Sequence[Block], others: Mapping[Expr, Origin], variables: Mapping[str, Variable]
    ) -> None:
        """`others` are expressions outside the blocks whose relations are events too."""
        self._variables, self._clock = variables, Clock(variables)
        self._looped: set[Expr] = set()
        self._parts: dict[Expr, Crossing] = {}
        self.hold = Substitution({})
        roots = {side: e.origin for block in blocks for e in block.equations for side in (e.lhs, e.rhs)}
        reached = guards([*roots, *others], ex.is_event)
        self.blocks = list(blocks)
        if reached:
            self.blocks = [part for block in blocks for part in self._held_block(block)]
            for root, origin in others.items():
                self._take(self._events_in([root]), origin)
        self.found = [
            self._guarded(self._parts[e], guard) for e, guard in reached.items() if e in self._parts
        ]

    def _events_in(self, roots: Iterable[Expr]) -> list[Expr]:
        return [expr for expr in postorder(roots, self.hold.done) if ex.is_event(expr)]

    def _held_block(self, block: Block) -> list[Block]:
        own = set(block.unknowns)
        found = [(e.origin, self._events_in((e.lhs, e.rhs))) for e in block.equations]
        looped = {event for _, events in found for event in events if not own.isdisjoint(symbols(event))}
        if looped and self._is_found_by_trial(block, looped):
            self._looped |= looped
        for origin, events in found:
            self._take(events, origin)
        self._clock.follow(block)
        equations = [equation.mapped(self.hold) for equation in block.equations]
        if all(new is old for new, old in zip(equations, block.equations, strict=True)):
            return [block]
        return sort_equations(equations, block.unknowns)

    def _is_found_by_trial(self, block: Block, looped: set[Expr]) -> bool:
        """Else Newton's method sees the relations, since a wrong trial may leave it no solution."""
        if any(self._variables[s.data[0]].discrete for s in block.unknowns if s.data[0] in self._variables):
            return True
        trial = Substitution({event: ex.symbol(f"\0trial\0{k}") for k, event in enumerate(looped)})
        return all(
            None not in affine_forms([equation.residual for equation in part.equations], set(part.unknowns))
            for part in sort_equations(
                [equation.mapped(trial) for equation in block.equations], block.unknowns
            )
        )

    def _take(self, events: Sequence[Expr], origin: Origin) -> None:
        """Inner ones come first, so that each finds its arguments done."""
        for event in events:
            if event not in self.hold.done:
                self.hold.done[event] = self._held(event, origin)

    def _held(self, event: Expr, origin: Origin) -> Expr:
        args = [self.hold(arg) for arg in event.args]
        is_looped = event in self._looped
        line = self._clock.line(event.args[0] if event.op == "floor" else event.args[0] - event.args[1])
        if line and not line[0] and not is_looped:
            return ex.apply(event.op, *args)
        # The node's address tells it apart, under any choice of states. No generated name shows it.
        mode = ex.symbol(f"\0mode on line {origin.line}\0{id(event)}")
        band = ex.symbol(f"\0band on line {origin.line}\0{id(event)}")
        sizes = [v.nominal or 1.0 for s in symbols(event) if (v := self._variables.get(s.data[0]))]
        about = (max(sizes, default=1.0), origin, is_looped)
        if event.op == "floor":
            rest = args[0] - mode
            inside = ex.logical_and(ex.less_equal(-band, rest), ex.less(rest, ONE + band))
            value = ex.select(inside, mode, ex.apply("floor", args[0]))
            margin = ex.apply("min", rest, ONE - rest) + band
            self._parts[event] = Crossing(mode, value, margin, band, event, 1.0, origin, is_looped, args[0])
        elif line and line[0] and not is_looped:
            instant = -line[1] / ex.constant(line[0])
            held, order = (
                self.hold(instant),
                "less" if (event.op == "less") == (line[0] < 0) else "less_equal",
            )
            value = ex.apply(order, held, TIME)
            self._parts[event] = Crossing(mode, value, held, None, ex.apply(order, instant, TIME), *about)
            passed = ex.select(IS_HELD, mode, value)
            return passed if line[0] < 0 else ex.logical_not(passed)
        else:
            gap = args[0] - args[1]
            value = ex.apply(event.op, gap, ex.select(mode, band, -band))
            margin = band + ex.select(mode, -gap, gap)
            self._parts[event] = Crossing(mode, value, margin, band, event, *about, gap)
        return mode if is_looped else ex.select(IS_HELD, mode, value)

    def _guarded(self, crossing: Crossing, guard: Expr) -> Crossing:
        """A relation in a branch that is not taken may have no value, and keeps its mode.

        A looped one is followed there too where that is safe, since the trials start from its mode.
        """
        is_safe = crossing.is_looped and all(expr.op in _TOTAL for expr in postorder((crossing.next,)))
        guard, mode = TRUE if is_safe else self.hold(guard), crossing.mode
        margin = crossing.margin if crossing.band else ex.select(mode, NEVER, crossing.margin)
        return replace(
            crossing,
            next=ex.select(guard, crossing.next, mode),
            margin=ex.select(guard, margin, NEVER),
            gap=ex.select(guard, crossing.gap, ZERO),
        )
