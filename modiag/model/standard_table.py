"""What the standard library's table blocks add to interpolation: periods, limits and time events."""

from __future__ import annotations

import enum
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr, apply, constant
from modiag.model.table import Floats, Smoothness, Table, curve, surface

NEVER = sys.float_info.max
# Times that differ by less than this share are one instant. The blocks scale and shift their clock,
# so at an event it can read a little less than the knot.
_ROUNDING = 16 * sys.float_info.epsilon
_LEAST_TIME = 1e-100  # so that there is a time just before zero


class Extrapolation(enum.IntEnum):
    """The ordinals of `Modelica.Blocks.Types.Extrapolation`."""

    HOLD = 1
    LAST_TWO_POINTS = 2
    PERIODIC = 3
    NONE = 4


@dataclass(frozen=True)
class Lookup:
    value: Expr
    allowed: Expr  # false outside a table that allows no extrapolation


@dataclass(eq=False)
class StandardTable:
    axes: list[Floats]
    values: list[Floats]  # one for each output
    smoothness: Smoothness
    extrapolation: Extrapolation
    _tables: dict[tuple[int, Smoothness], Table] = field(default_factory=dict)
    _coefficients: dict[int, list[Table]] = field(default_factory=dict)

    def _table(self, output: int, smoothness: Smoothness) -> Table:
        if (output, smoothness) not in self._tables:
            hold = self.extrapolation is Extrapolation.HOLD
            axes, values = self.axes, self.values[output]
            self._tables[output, smoothness] = (
                curve(axes[0], values, smoothness, hold=hold)
                if len(axes) == 1
                else surface(axes[0], axes[1], values, smoothness, hold=hold)
            )
        return self._tables[output, smoothness]

    @property
    def _steps_go_on_straight(self) -> bool:
        return self.smoothness is Smoothness.CONSTANT and self.extrapolation is Extrapolation.LAST_TWO_POINTS

    def inside(self, point: Sequence[Expr], slack: Expr = ZERO) -> Expr:
        result = ex.TRUE
        for axis, x in zip(self.axes, point, strict=True):
            if len(axis) > 1:
                low, high = constant(axis[0]) - slack, constant(axis[-1]) + slack
                result = ex.logical_and(result, ex.logical_and(ex.less_equal(low, x), ex.less_equal(x, high)))
        return result

    def at(self, output: int, point: Sequence[Expr]) -> Lookup:
        if self.extrapolation is Extrapolation.PERIODIC:
            point = [_wrapped(axis, x) for axis, x in zip(self.axes, point, strict=True)]
        (value,) = self._table(output, self.smoothness)(point)
        if self._steps_go_on_straight:
            value = ex.select(self.inside(point), value, self._table(output, Smoothness.LINEAR)(point)[0])
        return Lookup(value, self.inside(point) if self.extrapolation is Extrapolation.NONE else ex.TRUE)

    def continued(self, output: int, x: Expr, within: Expr) -> Expr:
        """At x, the polynomial of the cell that holds `within`."""
        if output not in self._coefficients:
            cells = self._table(output, self.smoothness).coefficients
            if self._steps_go_on_straight:
                cells = self._table(output, Smoothness.LINEAR).coefficients.copy()
                cells[1:-1, 1] = 0
            self._coefficients[output] = [self._by_cell(column) for column in cells.T]
        value, distance = ZERO, x - self._left_knot([within])[0]
        for table in reversed(self._coefficients[output]):
            value = value * distance + (table([within])[0] if table.coefficients.any() else ZERO)
        return value

    def _by_cell(self, values: Floats) -> Table:
        return Table(self.axes, np.ascontiguousarray(values[:, None]))

    @cached_property
    def _left_knot(self) -> Table:
        return self._by_cell(np.insert(self.axes[0], 0, self.axes[0][0]))

    @cached_property
    def right_knot(self) -> Table:
        return self._by_cell(np.append(self.axes[0], NEVER))


def _wrapped(axis: Floats, x: Expr) -> Expr:
    """x, moved into the table by as few periods as can be."""
    if len(axis) == 1:
        return x
    first, last, period = constant(axis[0]), constant(axis[-1]), constant(axis[-1] - axis[0])
    from_below = x - apply("floor", (x - first) / period) * period
    from_above = x + apply("floor", (last - x) / period) * period
    return ex.select(ex.less(x, first), from_below, ex.select(ex.less(last, x), from_above, x))


@dataclass(frozen=True)
class TimeTable:
    """A table over time: zero before `start`, and moved by `shift`. Each knot is a time event.

    The library's C code remembers which piece it is on. Here the next event tells: until the
    model has replaced it by a later one, the piece that ends there goes on.
    """

    table: StandardTable
    start: Expr
    shift: Expr

    @property
    def _knots(self) -> Floats:
        return self.table.axes[0]

    @property
    def _is_periodic(self) -> bool:
        return self.table.extrapolation is Extrapolation.PERIODIC and len(self._knots) > 1

    def _slack(self, time: Expr) -> Expr:
        span = abs(self._knots[0]) + abs(self._knots[-1]) if self._is_periodic else _LEAST_TIME
        return constant(_ROUNDING) * (apply("abs", time) + (apply("abs", self.shift) + constant(span)))

    def _locate(self, time: Expr) -> tuple[Expr, Expr]:
        """The time on the table's own axis, and the whole periods that were taken off it."""
        local = time - self.shift
        if not self._is_periodic:
            return local, ZERO
        first, last = self._knots[0], self._knots[-1]
        period = constant(last - first)
        periods = apply("floor", (local - constant(first)) / period) * period
        below_last = apply("min", local - periods, constant(np.nextafter(last, first)))
        return apply("max", below_last, constant(first)), periods

    def next_event(self, time: Expr) -> Expr:
        """The first knot after `time`, or NEVER."""
        probe = time + self._slack(time)
        event = constant(NEVER)
        if len(self._knots) > 1:
            local, periods = self._locate(probe)
            event = self.table.right_knot([local])[0] + periods + self.shift
        return self._from_start(probe, event, self.start)

    def at(self, output: int, time: Expr, next_event: Expr) -> Lookup:
        probe = time + self._slack(time)
        if next_event.op != "constant" or next_event.data < NEVER:
            just_before = next_event - constant(0.5) * self._slack(time)
            probe = ex.select(ex.less(probe, next_event), probe, just_before)
        within, periods = self._locate(probe)
        local = time - self.shift - periods
        allowed = ex.TRUE
        if self.table.extrapolation is Extrapolation.NONE:
            allowed = self.table.inside([local], ex.TWO * self._slack(time))
        value = self.table.continued(output, local, within)
        return Lookup(self._from_start(probe, value, ZERO), self._from_start(probe, allowed, ex.TRUE))

    def _from_start(self, time: Expr, value: Expr, before: Expr) -> Expr:
        if self.start.op == "constant" and self.start.data < -1e50:
            return value
        return ex.select(ex.less(time, self.start), before, value)
