"""One set of parameters that makes a model fit many steady points."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from modiag.calibration.search import SPREAD, Search
from modiag.data.source import Data, DataSource, files_of, sources_of
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.files import PathLike
from modiag.gpa.common import by_position, number, priors_of, read_snapshots, require, write
from modiag.gpa.names import Names, Quantity, distinct
from modiag.gpa.resolution import resolution
from modiag.gpa.results.tuning import METHODS, TunedParameter, Tuning
from modiag.gpa.snapshots import Instruments, Snapshots
from modiag.gpa.steady_model import SteadyModel
from modiag.gpa.tuning import (
    RowFailure,
    SteadyPoints,
    Tuned,
    tune_by_filter,
    tune_directly,
)
from modiag.runtime.basics import Floats
from modiag.study.plant import Plant, as_plant, names_of, target_of


def gpa_tune(
    plant: Plant | PathLike,
    data: Data,
    *,
    parameters: Sequence[str] = (),
    method: Literal["ekf", "least-squares"] = "ekf",
    goal: float = 0.0,
    held_out: Data = (),
    study: PathLike | None = None,
    output: PathLike | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Tune `parameters`, or else the health parameters, to all rows of `data` at once.

    The search ends early at a modelling error of `goal`. `held_out` is data that is only checked.
    `study` names a copy of the study to write, with the tuned values under `[parameters]`.
    """
    if method not in METHODS:
        raise ModiagError(f"there is no method {method!r}", "Use ekf or least-squares.")
    if number(goal, "the goal") < 0:
        raise ModiagError(f"the goal cannot be {goal:g}", "Give a modelling error of 0 or more.")
    target, files, checks = target_of(as_plant(plant)), sources_of(data), sources_of(held_out, "held_out")
    names = Names(target, names_of(parameters))
    require(names, health=not parameters)
    tuned = _tuned(names, names_of(parameters))
    rows = read_snapshots(names, files)
    other_rows = read_snapshots(names, checks) if checks else None
    model = SteadyModel(names.problem, names.sensors, tuned, typical=rows.typical(names.inputs))
    instruments, points = Instruments(names, model), _points(names, model, tuned, rows, files[0])
    nominal, labels = model.nominal[points.parameters], [quantity.name for quantity in tuned]
    try:
        search = _search(names, tuned, points, instruments, goal)
        found = _tuned_by(method, points, search, instruments, progress)
        best = found[method]
        seen = resolution(
            points, instruments, best.values, search.spreads, labels, target.study.gpa.false_alarm_probability
        )
        outputs = {"before": points.outputs(nominal), "after": points.outputs(best.values)}
        errors = {"before": points.error(nominal)} | {name: entry.error for name, entry in found.items()}
    except RowFailure as error:
        remedy = "Check the row's units, leave it out, or narrow [gpa.bounds]."
        raise ModiagError(f"in row {rows.usable[error.row]}, {error}", remedy, Place(str(files[0]))) from None
    held_out_errors = None
    if other_rows:
        others = _points(names, model, tuned, other_rows, checks[0])
        candidates = {"before": nominal} | {name: entry.values for name, entry in found.items()}
        held_out_errors = {name: _error_or_nan(others, values) for name, values in candidates.items()}
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = {when: values / points.readings - 1 for when, values in outputs.items()}
    result = Tuning(
        model=names.problem.model.name,
        method=method,
        converged=best.has_converged,
        parameters={name: _entry(k, nominal, search, best, seen.determined) for k, name in enumerate(labels)},
        errors=errors,
        held_out_errors=held_out_errors,
        undetermined=seen.open_changes,
        misfit=seen.is_misfit,
        rows=rows.usable,
        _goal=goal,
        _labels=names.labels(labels),
        relative_errors={
            sensor.name: {when: shares[:, k] for when, shares in relative.items()}
            for k, sensor in enumerate(names.sensors)
        },
    )
    if seen.is_misfit:
        warnings.warn(
            ModiagWarning("the tuned model does not fit the data to within its noise"), stacklevel=2
        )
    if study is not None:
        from modiag.study.copies import write_tuned_study

        values = {q.expr.data[0]: value for q, value in zip(tuned, best.values.tolist(), strict=True)}
        sensors = [sensor.name for sensor in names.sensors]
        write_tuned_study(Path(study), target, values, sensors, (*target.paths, *files_of(files + checks)))
    write(result, names, output, report, [*files, *checks, *([] if study is None else [Path(study)])])
    return result


def _tuned(names: Names, given: Sequence[str]) -> list[Quantity]:
    tuned = distinct(map(names.setting, given)) or names.health
    for quantity in tuned:
        if any(quantity.expr is entry.expr for entry in names.inputs):
            raise ModiagError(f"{quantity.name} is an input, which the data gives", "Name a parameter.")
    return tuned


def _points(
    names: Names, model: SteadyModel, tuned: Sequence[Quantity], rows: Snapshots, file: DataSource
) -> SteadyPoints:
    if rows.skipped:
        first = min(rows.skipped)
        message = f"{file}: rows left out: {len(rows.skipped):,}; in row {first}, {rows.skipped[first]}"
        warnings.warn(ModiagWarning(message), stacklevel=3)
    given = by_position(names, "weights", names.target.study.gpa.weights, names.sensors, "sensor")
    weights = np.array([given.get(k, 1.0) for k in range(len(names.sensors))])
    columns = model.columns(names.inputs), model.columns(tuned)
    points = SteadyPoints(model, *columns, rows.inputs[rows.usable], rows.readings[rows.usable], weights)
    if not points.counts.any():
        place = names.target.place("gpa", "weights")
        raise ModiagError("no reading has any weight", "Give a sensor a weight over 0.", place)
    return points


def _search(
    names: Names, tuned: Sequence[Quantity], points: SteadyPoints, instruments: Instruments, goal: float
) -> Search:
    bounds = {}
    for name, pair in names.target.study.gpa.bounds.items():
        with names.target.blaming("gpa", "bounds", name):
            bounds[names.setting(name).expr] = pair
    lowest, highest = np.array([bounds.get(quantity.expr, (-np.inf, np.inf)) for quantity in tuned]).T
    start = np.clip(points.model.nominal[points.parameters], lowest, highest)
    by_health = dict(zip(names.health, priors_of(names, None), strict=True))
    spreads = np.array([by_health.get(quantity, np.inf) for quantity in tuned])
    spreads = np.where(np.isfinite(spreads), spreads, (highest - lowest) / 2)
    point = points.at(len(points) // 2, start)
    points.slopes_at(len(points) // 2, point)  # refuses a point that has none
    spreads = np.where(np.isfinite(spreads), spreads, SPREAD * instruments.usual_sizes(point, tuned))
    return Search(start, lowest, highest, spreads, goal)


def _tuned_by(
    method: str,
    points: SteadyPoints,
    search: Search,
    instruments: Instruments,
    progress: Callable[[float], None] | None,
) -> Mapping[str, Tuned]:
    """The filter always has plain least squares beside it."""
    tell = progress or (lambda share: None)
    if method != "ekf":
        return {method: tune_directly(points, search, tell)}
    sigmas = np.array([instruments.sensor_sigmas(readings) for readings in points.readings])
    noise = math.sqrt(np.mean((points.factors * sigmas)[points.counts] ** 2))
    direct = tune_directly(points, search, lambda share: tell(0.3 * share))
    filtered = tune_by_filter(points, search, noise, direct, lambda share: tell(0.3 + 0.7 * share))
    return {"ekf": filtered, "least-squares": direct}


def _error_or_nan(points: SteadyPoints, values: Floats) -> float:
    try:
        return points.error(values)
    except RowFailure:
        return math.nan


def _entry(k: int, nominal: Floats, search: Search, best: Tuned, determined: Floats) -> TunedParameter:
    value, lowest, highest = float(best.values[k]), float(search.lowest[k]), float(search.highest[k])
    return TunedParameter(
        value=value,
        nominal=float(nominal[k]),
        lowest=lowest,
        highest=highest,
        start=float(best.start[k]),
        at_bound=bool(search.is_at_bound(best.values)[k]),
        determined=float(determined[k]),
    )
