"""Trajectories of a model, with inputs from a file."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from modiag import limits
from modiag.data.source import Data, DataSource, files_of, sources_of
from modiag.errors import LimitError, ModiagError, ModiagWarning, Place, listing, suggest
from modiag.files import PathLike
from modiag.model.dae import Role
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.parser.names import normalize
from modiag.report.tables import write_numbers
from modiag.runtime.basics import Floats
from modiag.simulation.result import Simulation
from modiag.simulation.signals import NO_SIGNALS, Signals
from modiag.simulation.trajectory import TOLERANCE, trajectory
from modiag.study.plant import Plant, as_plant, names_of, problem_of, target_of


def simulate(
    plant: Plant | PathLike,
    *,
    start: float | None = None,
    stop: float | None = None,
    interval: float | None = None,
    inputs: Data = (),
    variables: Sequence[str] = (),
    tolerance: float = TOLERANCE,
    output: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Simulate, and write a CSV file if `output` is given.

    Times default to the span of the `inputs` (files, frames or mappings of columns), then to the model's
    `experiment` annotation, then to 0 to 1 s in 500 intervals. `variables` default to every unknown;
    only what they depend on is computed. `progress` is told the share that is done.
    """
    plant, files = as_plant(plant), sources_of(inputs, "inputs")
    problem = problem_of(plant)
    if not 1e-13 <= tolerance <= 1e-2:
        raise ModiagError(f"the tolerance cannot be {tolerance:g}", "Give one from 1e-13 to 1e-2.")
    wanted = _wanted(problem, names_of(variables))
    signals = read_signals(plant, files) if files else NO_SIGNALS
    experiment = problem.model.experiment
    if signals.times[-1] > signals.times[0]:
        experiment = {"StartTime": float(signals.times[0]), "StopTime": float(signals.times[-1])}
    start = experiment.get("StartTime", 0.0) if start is None else float(start)
    stop = experiment.get("StopTime", start + 1.0) if stop is None else float(stop)
    if interval is None:
        interval = experiment.get("Interval") or (stop - start) / 500 or 1.0
    times = _grid(start, stop, float(interval), len(wanted))
    if len(signals.times) > 1 and not signals.times[0] <= start <= times[-1] <= signals.times[-1]:
        span = f"{signals.times[0]:g} to {signals.times[-1]:g} s"
        warnings.warn(
            ModiagWarning(f"the inputs cover {span}; outside, their end values are held"), stacklevel=2
        )
    times, values = trajectory(
        problem, list(wanted.values()), start, times, signals, tolerance=tolerance, progress=progress
    )
    _warn_of_bounds(problem, list(wanted), times, values)
    if output is not None:
        protect = (*target_of(plant).paths, *files_of(files))
        write_numbers(Path(output), ["time", *wanted], np.column_stack([times, values]), protect=protect)
    return Simulation(times, list(wanted), values)


def _wanted(problem: Problem, names: Sequence[str]) -> dict[str, Expr]:
    variables = problem.model.variables
    known = {v.name: v.symbol for v in variables.values() if v.role is Role.UNKNOWN and v.type != "String"}
    if not names:
        return known
    known |= {v.name: v.symbol for v in variables.values() if v.role in (Role.INPUT, Role.FREE_PARAMETER)}
    known = {entry.name: entry.symbol for entry in problem.inputs} | known
    known = {sensor.name: sensor.reading for sensor in problem.sensors} | known
    wanted: dict[str, Expr] = {}
    for name in names:
        key = name if name in known else normalize(name)
        found = (
            [key] if key in known else [other for other in known if other.startswith((key + ".", key + "["))]
        )
        if not found:
            remedy = suggest(key, known, "Name an unknown, a component, an input or a sensor.")
            raise ModiagError(f"the model has no variable {name}", remedy, problem.model.origin.place)
        wanted |= {other: known[other] for other in found}
    return wanted


def _warn_of_bounds(problem: Problem, names: Sequence[str], times: Floats, values: Floats) -> None:
    beyond = []
    for name, column in zip(names, values.T, strict=True):
        variable = problem.model.variables.get(name)
        if variable and (variable.minimum, variable.maximum) != (None, None):
            excess = abs(column - column.clip(variable.minimum, variable.maximum))
            outside = excess > 1e-5 * max(variable.nominal or 1.0, abs(column).max())
            if outside.any():
                beyond.append(f"{name} (from time {times[outside.argmax()]:g})")
    if beyond:
        warnings.warn(ModiagWarning(f"outside `min` or `max`: {listing(beyond, 4)}"), stacklevel=3)


def _grid(start: float, stop: float, interval: float, width: int) -> Floats:
    if not -math.inf < start <= stop < math.inf:
        raise ModiagError(
            f"cannot simulate from {start:g} to {stop:g}", "Give a --stop that is after --start."
        )
    if not 1e-13 * max(abs(start), abs(stop)) < interval < math.inf:
        raise ModiagError(
            f"the interval cannot be {interval:g}", "Give a positive --interval that the clock can resolve."
        )
    count = math.floor((stop - start) / interval * (1 + 1e-9) + 1e-6) + 1
    if count * (width + 1) > limits.OUTPUT_VALUES:
        cause = (
            f"{count:,} rows of {width + 1:,} columns are over the limit of {limits.OUTPUT_VALUES:,} values"
        )
        raise LimitError(cause, "Lengthen --interval, or pick columns with --variable.")
    # 3 · 0.1 should be 0.3, as a switch at 0.3 is.
    return np.array([start, *(float(f"{start + k * interval:.15g}") for k in range(1, count))])


def read_signals(plant: Plant, files: Sequence[DataSource]) -> Signals:
    """Dates count from the first row. A gap is bridged by a straight line, but a discrete input is held."""
    from modiag.data.columns import input_columns
    from modiag.data.record import read_record

    target, problem, place = target_of(plant), problem_of(plant), Place(str(files[0]))
    if not problem.inputs:
        remedy = "Declare a top-level `input`, or list a parameter under [inputs] in a study."
        raise ModiagError("the model has no inputs for these data to drive", remedy, place)
    columns = input_columns(target, problem, required=False)
    record = read_record(
        files, columns, target.study.data, sample_time=problem.sample_time, order="by time with steps"
    )
    if not record.has_time and not problem.sample_time:
        raise ModiagError("there is no `time` column", "Add one, or give `sample_time` in a study.", place)
    driven = [k for k, column in enumerate(columns) if column.name in record.found]
    if not driven:
        remedy = f"Name a column after one of {listing(column.name for column in columns)}."
        raise ModiagError("no column is an input of the model", remedy, place)
    expected = [column.name for column in input_columns(target, problem) if column.is_required]
    if absent := [name for name in expected if name not in record.found]:
        warnings.warn(
            ModiagWarning(f"{place} has no column for {listing(absent)}, which stay constant"), stacklevel=3
        )
    times, values = record.time - (record.time[0] if record.has_dates else 0.0), record.values[:, driven]
    symbols = [problem.inputs[k].symbol for k in driven]
    held = [problem.model.variables[symbol.data[0]].discrete for symbol in symbols]
    for k, column, is_held in zip(driven, values.T, held, strict=True):
        present = np.isfinite(column)
        if not present.any():
            raise ModiagError(
                f"the column {columns[k].name} holds no number", "Fill it in, or remove it.", place
            )
        if is_held:
            column[:] = column[present][np.maximum(np.cumsum(present) - 1, 0)]
        else:
            column[~present] = np.interp(times[~present], times[present], column[present])
    return Signals(symbols, times, values, held)
