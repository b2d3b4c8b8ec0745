"""Simulated plant data, for trying a study before there are real ones."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from modiag.data.columns import input_columns, sensor_columns
from modiag.data.names import written_conversion
from modiag.data.times import format_times, seconds_of
from modiag.data.units import conversion
from modiag.errors import ModiagError
from modiag.files import PathLike
from modiag.report.tables import write_frame
from modiag.simulation.synthesis import as_measured, simulated
from modiag.study.plant import Plant, as_plant, problem_of, target_of
from modiag.study.scenario import FORMAT, Scenario
from modiag.study.study_file import TomlFile


def synthesize(
    plant: Plant | PathLike,
    scenario: PathLike,
    *,
    output: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> pl.DataFrame:
    """Simulate a scenario, and write a CSV file if `output` is given.

    The table has `time`, the inputs and sensors in the study's columns and units, and "true NAME" for
    each health parameter and fault.
    """
    plant, toml = as_plant(plant), TomlFile.read(Path(scenario))
    target, problem, plan = target_of(plant), problem_of(plant), toml.validated(Scenario, FORMAT)
    truth = simulated(problem, plan, toml.place, progress or (lambda _: None))
    measured, atmosphere = as_measured(truth, plan, toml.place), target.study.data.atmosphere
    zone = target.study.data.time_zone
    start = seconds_of(plan.start, zone) if plan.start else 0.0
    is_utc = bool(zone) or getattr(plan.start, "tzinfo", None) is not None
    table: dict[str, object] = {"time": format_times(truth.times + start, plan.start is not None, is_utc)}
    columns = {c.name: c for c in (*input_columns(target, problem), *sensor_columns(target, problem))}
    for name, column in columns.items():
        to_model = written_conversion(column)
        atmospheric = np.zeros(len(truth.times))
        if to_model.per_pascal and isinstance(atmosphere, str):
            if atmosphere not in columns:
                cause = f"`atmosphere` names {atmosphere}, which is no input or sensor"
                raise ModiagError(cause, "Name the ambient pressure.", target.place("data", "atmosphere"))
            to_pascal = conversion(atmosphere, columns[atmosphere].model_unit or "Pa", "", "Pa", column.place)
            atmospheric += to_model.per_pascal * to_pascal.factor * measured[atmosphere]
        elif not isinstance(atmosphere, str):
            atmospheric += to_model.per_pascal * atmosphere
        table[column.headers[0]] = to_model.from_model(measured[name] - atmospheric)
    frame = pl.DataFrame(table | {f"true {name}": values for name, values in truth.hidden.items()})
    if output is not None:
        write_frame(Path(output), frame, protect=(*target.paths, toml.path))
    return frame
