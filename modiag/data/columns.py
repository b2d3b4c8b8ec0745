"""The columns that a job wants from the data."""

from __future__ import annotations

from dataclasses import dataclass, replace

from modiag.errors import Place
from modiag.model.problem import Problem
from modiag.study.schema import InputEntry, Measured, SensorEntry
from modiag.study.target import Target


@dataclass(frozen=True)
class Column:
    """`headers` are tried in turn, and default to `name`. `unit` is that of the file's numbers."""

    name: str
    headers: tuple[str, ...] = ()
    unit: str | None = None
    model_unit: str = ""
    is_required: bool = True
    place: Place | None = None
    is_input: bool = False


def input_columns(target: Target, problem: Problem, *, required: bool = True) -> list[Column]:
    """One for each input. Those that the study calls constant, or sets, may be absent."""
    columns = []
    for known in problem.inputs:
        entry = target.study.inputs.get(known.name, InputEntry())
        variable = problem.model.variables[known.symbol.data[0]]
        is_set = entry.constant or bool({known.name, variable.name} & target.study.parameters.keys())
        is_required = (required and not is_set) or entry.column is not None
        place = target.place("inputs", known.name)
        columns.append(replace(_column(known.name, entry, variable.unit, is_required, place), is_input=True))
    return columns


def sensor_columns(target: Target, problem: Problem) -> list[Column]:
    entries = target.study.sensors
    return [
        _column(s.name, entries.get(s.name, SensorEntry()), s.unit, True, target.place("sensors", s.name))
        for s in problem.sensors
    ]


def _column(name: str, entry: Measured, model_unit: str, is_required: bool, place: Place) -> Column:
    # A simulation's result names its columns by variable.
    headers = (entry.column,) if entry.column else tuple(dict.fromkeys((name, entry.variable or name)))
    return Column(name, headers, entry.unit, entry.model_unit or model_unit, is_required, place)
