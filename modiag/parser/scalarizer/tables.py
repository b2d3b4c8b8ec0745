"""The table objects of the Modelica Standard Library: CombiTable1D, CombiTable2D, CombiTimeTable."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from modiag.errors import ModiagError, Place
from modiag.model import expression as ex
from modiag.model.derivative import directional
from modiag.model.expression import ZERO, Expr, apply, constant
from modiag.model.table import Floats, Smoothness, Table, curve, surface
from modiag.model.traversal import find_obstacle, substitute
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.values import Value
from modiag.parser.table_file import read_table

PREFIX = "ModelicaStandardTables_"
_NEVER = 1.7976931348623157e308


class Extrapolation(enum.IntEnum):
    HOLD = 1
    LAST_TWO_POINTS = 2
    PERIODIC = 3
    NONE = 4


@dataclass(eq=False)
class StandardTable(v.Handle):
    axes: list[Floats]
    values: list[Floats]  # one for each output
    smoothness: Smoothness
    extrapolation: Extrapolation
    start_time: float = -_NEVER
    shift: float = 0.0
    _tables: dict[tuple[int, Smoothness], Table] = field(default_factory=dict)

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

    def inside(self, point: list[Expr]) -> Expr:
        result = ex.TRUE
        for axis, x in zip(self.axes, point, strict=True):
            if len(axis) > 1:
                within = ex.logical_and(
                    ex.less_equal(constant(axis[0]), x), ex.less_equal(x, constant(axis[-1]))
                )
                result = ex.logical_and(result, within)
        return result

    def wrapped(self, point: list[Expr]) -> list[Expr]:
        if self.extrapolation is not Extrapolation.PERIODIC:
            return point
        periods = [(constant(axis[0]), constant(axis[-1] - axis[0] or 1.0)) for axis in self.axes]
        return [
            x - apply("floor", (x - first) / span) * span
            for x, (first, span) in zip(point, periods, strict=True)
        ]

    def at(self, output: int, point: list[Expr], *, is_time: bool) -> Expr:
        wrapped = self.wrapped(point)
        if not is_time:  # the last knot belongs to the table, not to its next period
            wrapped = [ex.select(self.inside(point), x, y) for x, y in zip(point, wrapped, strict=True)]
        (value,) = self._table(output, self.smoothness)(wrapped)
        if self.smoothness is Smoothness.CONSTANT and self.extrapolation is Extrapolation.LAST_TWO_POINTS:
            return ex.select(self.inside(point), value, self._table(output, Smoothness.LINEAR)(point)[0])
        return value

    def next_knot(self, time: Expr) -> Expr:
        knots = np.unique(self.axes[0])
        following = Table([knots], np.append(knots, _NEVER)[:, None])
        local = time - constant(self.shift)
        (wrapped,) = self.wrapped([local])
        later = following([wrapped])[0] + (time - wrapped)
        return ex.select(ex.less(time, constant(self.start_time)), constant(self.start_time), later)


def run(name: str, arguments: dict[str, Value], evaluator: Evaluator, place: Place) -> list[Value] | None:
    """The outputs of one of the library's C functions, or None if it is not known."""
    kind, _, action = name.partition("_")
    if action.startswith("init"):
        return [_construct(kind, arguments, Path(evaluator.context.source.file).parent)]
    table = arguments["tableID"]
    if not isinstance(table, StandardTable):
        obstacle = find_obstacle(*v.leaves(table))
        if obstacle:
            raise ModiagError(obstacle.construct.partition(": ")[2], obstacle.remedy, obstacle.place)
        return None
    if action.startswith(("minimum", "maximum")):
        ends = [constant(axis[0 if action.startswith("min") else -1]) for axis in table.axes]
        return [v.stack(ends) if len(ends) == 2 else ends[0]]
    if action == "read":
        return [ex.ONE]
    keys = {"CombiTable1D": ["u"], "CombiTable2D": ["u1", "u2"], "CombiTimeTable": ["timeIn"]}[kind]
    point = [v.scalar(arguments[key]) for key in keys]
    if action == "nextTimeEvent":
        return [table.next_knot(point[0])]
    output = v.integer(arguments.get("icol", ex.ONE), "a table's column") - 1
    if action not in ("getValue", "getDerValue") or not 0 <= output < len(table.values):
        return None
    stand_ins = [evaluator.context.fresh_symbol(key) for key in keys]
    local = [x - constant(table.shift) for x in stand_ins]
    value = table.at(output, local, is_time=kind == "CombiTimeTable")
    allowed = table.inside(local) if table.extrapolation is Extrapolation.NONE else ex.TRUE
    if table.start_time > -1e50:
        early = ex.less(stand_ins[0], constant(table.start_time))
        value, allowed = ex.select(early, ZERO, value), ex.logical_or(early, allowed)
    if action == "getDerValue":
        rates = [v.scalar(arguments[f"der_{key}"]) for key in keys]
        (value,) = directional([value], dict(zip(stand_ins, rates, strict=True)))
    value, allowed = substitute([value, allowed], dict(zip(stand_ins, point, strict=True)))
    if allowed is not ex.TRUE:
        outside = evaluator.context.code_of("a table that allows no extrapolation is left", place)
        evaluator.violate(ex.select(allowed, ZERO, outside))
    return [value]


def _matrix(arguments: dict[str, Value], folder: Path) -> Floats:
    def option(name: str, default: Expr) -> Value:
        return arguments.get(name, default)

    file, name = (str(v.known(arguments[key], "a table's file")) for key in ("fileName", "tableName"))
    if file not in ("NoName", ""):
        delimiter = str(v.known(option("delimiter", ex.text(",")), "a delimiter"))
        return read_table(file, name, folder, delimiter, v.integer(option("nHeaderLines", ZERO), "a count"))
    entries = [float(v.known(leaf, "a table's entry")) for leaf in v.leaves(arguments["table"])]
    return np.array(entries, dtype=np.float64).reshape(v.shape(arguments["table"]))


def _construct(kind: str, arguments: dict[str, Value], folder: Path) -> StandardTable:
    def number(name: str, default: float) -> float:
        return float(v.known(arguments.get(name, constant(default)), f"a table's {name}"))

    def invalid(cause: str) -> ModiagError:
        return ModiagError(cause, "Check the table's data and options.")

    matrix = _matrix(arguments, folder)
    two_dimensional = kind == "CombiTable2D"
    if matrix.ndim != 2 or matrix.shape[0] < 1 + two_dimensional or matrix.shape[1] < 2:
        raise invalid("the table is empty")
    try:
        smoothness = Smoothness(int(number("smoothness", 1)))
        extrapolation = Extrapolation(int(number("extrapolation", 2)))
    except ValueError:
        raise invalid("the table's smoothness or extrapolation is not known") from None
    if two_dimensional:
        if smoothness > Smoothness.CONSTANT:
            raise invalid("a table of two variables is constant, linear or Akima")
        axes, values = [matrix[1:, 0], matrix[0, 1:]], [matrix[1:, 1:]]
    else:
        columns = [v.integer(leaf, "a table's column") for leaf in v.leaves(arguments["columns"])]
        if not all(1 <= column <= matrix.shape[1] for column in columns):
            raise invalid(f"the table has only {matrix.shape[1]} columns")
        axes, values = [matrix[:, 0]], [matrix[:, column - 1] for column in columns]
    may_jump = kind == "CombiTimeTable" and smoothness in (Smoothness.LINEAR, Smoothness.CONSTANT)
    if any((np.diff(axis) < 0 if may_jump else np.diff(axis) <= 0).any() for axis in axes):
        raise invalid("the table's grid does not rise")
    start = number("startTime", -_NEVER)
    shift = number("shiftTime", start if "startTime" in arguments else 0.0)
    return StandardTable([axis.copy() for axis in axes], values, smoothness, extrapolation, start, shift)
