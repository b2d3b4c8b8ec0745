"""The C functions behind the standard library's CombiTable1D, CombiTable2D and CombiTimeTable."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.derivative import directional
from modiag.model.expression import ZERO, Expr, constant
from modiag.model.runtime_function import RuntimeFunction
from modiag.model.standard_table import Extrapolation, Lookup, StandardTable, TimeTable
from modiag.model.table import Floats, Smoothness
from modiag.model.traversal import substitute
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.externals.call import Call, Routines
from modiag.parser.scalarizer.externals.files import model_files
from modiag.parser.scalarizer.values import Value
from modiag.runtime.failures import no_table

ROUTINES = Routines()
_NO_TABLE = RuntimeFunction(no_table, 1, lambda _, results, changes: [results[0] * changes[0]])
_CURVE, _SURFACE, _SCHEDULE = "CombiTable1D", "CombiTable2D", "CombiTimeTable"


def _define(kind: str, action: str, parameters: str, run: Callable[[str, Call], Value | None]) -> None:
    @ROUTINES.define(f"ModelicaStandardTables_{kind}_{action}", parameters, by_name=True)
    def _(call: Call) -> Value | None:
        is_missing = "tableID" in call.given and isinstance(call.value("tableID"), Expr)
        return _without_table(call) if is_missing else run(kind, call)


def _invalid(cause: str) -> ModiagError:
    return ModiagError(cause, "Check the table's data and options.")


def _matrix(call: Call) -> Floats:
    file = call.text("fileName")
    if file.strip() in ("NoName", ""):
        return call.floats("table")
    return model_files(call).table(
        file, call.text("tableName"), call.text("delimiter", ","), call.integer("nHeaderLines", 0)
    )


def _construct(kind: str, call: Call) -> Value:
    matrix = _matrix(call)
    if matrix.ndim != 2 or matrix.shape[0] < 1 + (kind == _SURFACE) or matrix.shape[1] < 2:
        raise _invalid("the table is empty")
    try:
        smoothness = Smoothness(call.integer("smoothness", Smoothness.LINEAR))
        extrapolation = Extrapolation(call.integer("extrapolation", Extrapolation.LAST_TWO_POINTS))
    except ValueError:
        raise _invalid("the table's smoothness or extrapolation is not known") from None
    if kind == _SURFACE:
        if smoothness > Smoothness.CONSTANT:
            raise _invalid("a table of two variables is constant, linear or Akima")
        axes, values = [matrix[1:, 0], matrix[0, 1:]], [matrix[1:, 1:]]
    else:
        columns = [v.integer(leaf, "a table's column") for leaf in v.leaves(call.value("columns"))]
        if not all(1 <= column <= matrix.shape[1] for column in columns):
            raise _invalid(f"the table has only {matrix.shape[1]} columns")
        axes, values = [matrix[:, 0]], [matrix[:, column - 1] for column in columns]
    may_jump = kind == _SCHEDULE and smoothness in (Smoothness.LINEAR, Smoothness.CONSTANT)
    if any((np.diff(axis) < 0 if may_jump else np.diff(axis) <= 0).any() for axis in axes):
        raise _invalid("the table's grid does not rise")
    if extrapolation is Extrapolation.PERIODIC and len(axes[0]) > 1 and axes[0][0] == axes[0][-1]:
        raise _invalid("the table's period is zero")
    table = StandardTable([axis.copy() for axis in axes], values, smoothness, extrapolation)
    if kind != _SCHEDULE:
        return v.Handle(table)
    start = call.scalar("startTime", -np.inf)
    shift = call.value("shiftTime", start if "startTime" in call.given else ZERO)
    return v.Handle(table, (start, v.scalar(shift)))


def _handle(kind: str, call: Call) -> tuple[StandardTable, tuple[Expr, ...]]:
    handle = call.value("tableID")
    if isinstance(handle, v.Handle) and isinstance(table := handle.content, StandardTable):
        made_as = _SURFACE if len(table.axes) == 2 else _SCHEDULE if handle.settings else _CURVE
        if made_as == kind:
            return table, handle.settings
    raise ModiagError(f"{call.name} is not given a {kind}", "Check the call.")


def _without_table(call: Call) -> Value | None:
    """Where the constructor has failed. The result depends on it, so that a refusal gives its cause."""
    given = [call.scalar(name) for name in call.given if name not in ("ends", "pre_nextTimeEvent")]
    (result,) = _NO_TABLE([ex.total(given)])
    if "ends" not in call.given:
        return result
    call.set("ends", v.fill(result, [2]))
    return None


def _limit(end: int, kind: str, call: Call) -> Value | None:
    ends = [constant(axis[end]) for axis in _handle(kind, call)[0].axes]
    if "ends" not in call.given:
        return v.stack(ends) if kind == _SURFACE else ends[0]
    call.set("ends", v.stack(ends))
    return None


def _next_event(kind: str, call: Call) -> Value:
    table, settings = _handle(kind, call)
    return TimeTable(table, *settings).next_event(call.scalar("timeIn"))


_INPUTS = {_CURVE: ["u"], _SURFACE: ["u1", "u2"], _SCHEDULE: ["timeIn"]}


def _value(order: int, kind: str, call: Call) -> Value:
    """The table's value, or its derivative of that order along the inputs' derivatives."""
    table, settings = _handle(kind, call)
    output = call.integer("icol", 1) - 1
    if not 0 <= output < len(table.values):
        raise _invalid(f"the table has no output {output + 1}")
    levels = [[prefix + name for name in _INPUTS[kind]] for prefix in ("", "der_", "der2_")[: order + 1]]
    stand_ins = {name: call.evaluator.context.fresh_symbol(name) for level in levels for name in level}
    point = [stand_ins[name] for name in levels[0]]
    found: Lookup
    if kind == _SCHEDULE:
        found = TimeTable(table, *settings).at(output, point[0], call.scalar("nextTimeEvent", np.inf))
    else:
        found = table.at(output, point)
    symbols = list(stand_ins.values())
    value, rates = found.value, dict(zip(symbols, symbols[len(point) :], strict=False))
    for _ in range(order):
        (value,) = directional([value], rates)
    value, allowed = substitute(
        [value, found.allowed], {x: call.scalar(name) for name, x in stand_ins.items()}
    )
    call.fail_unless(allowed, "a table that allows no extrapolation is left")
    return value


def _define_all() -> None:
    """Each version of the library has added arguments to the constructors."""
    data = "table rows width"
    for kind, first, added in (
        (_CURVE, f"{data} columns count smoothness", "extrapolation"),
        (_SURFACE, f"{data} smoothness", "extrapolation"),
        (_SCHEDULE, f"{data} startTime columns count smoothness extrapolation", "shiftTime timeEvents"),
    ):
        second = f"fileName tableName {first} {added} verboseRead"
        _define(kind, "init", f"tableName fileName {first}", _construct)
        _define(kind, "init2", second, _construct)
        _define(kind, "init3", f"{second} delimiter nHeaderLines", _construct)
        _define(kind, "read", "tableID force verboseRead", lambda kind, call: ex.ONE)
        quantity = "Time" if kind == _SCHEDULE else "Abscissa"
        limits = "tableID ends" if kind == _SURFACE else "tableID"
        _define(kind, f"minimum{quantity}", limits, functools.partial(_limit, 0))
        _define(kind, f"maximum{quantity}", limits, functools.partial(_limit, -1))
        given = ["tableID", *([] if kind == _SURFACE else ["icol"]), *_INPUTS[kind]]
        given += ["nextTimeEvent", "pre_nextTimeEvent"] if kind == _SCHEDULE else []
        for order, action in enumerate(("getValue", "getDerValue", "getDer2Value")):
            rates = [prefix + name for prefix in ("der_", "der2_")[:order] for name in _INPUTS[kind]]
            _define(kind, action, " ".join(given + rates), functools.partial(_value, order))
    _define(_SCHEDULE, "nextTimeEvent", "tableID timeIn", _next_event)


_define_all()
