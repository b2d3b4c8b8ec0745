"""Simulated plant data: a model run through a scenario, as its sensors would report it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from modiag import limits
from modiag.activity import doing
from modiag.errors import LimitError, ModiagError, Place, listing, suggest
from modiag.model.problem import Problem
from modiag.runtime.basics import FAILED, FINE, Floats
from modiag.runtime.stepping import step_memory
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import operating_point
from modiag.study.scenario import Course, Scenario, SensorFault

_WORTH_BUILDING, _WORTH_NUMBA = 1e6, 1.5e7  # rows times equations
Locator = Callable[..., Place]


@dataclass(frozen=True)
class Truth:
    """Columns by name. `sigmas` are the noise of those that are measured."""

    times: Floats
    measured: dict[str, Floats]
    hidden: dict[str, Floats]
    sigmas: dict[str, float]


def _values(course: Course | None, default: float, times: Floats) -> Floats:
    values = np.full(len(times), default)
    if course and course.points:
        at, levels = np.array(course.points).T
        values = np.interp(times, at, levels)
    for cycle in course.cycles if course else ():
        values += cycle.amplitude * np.cos(2 * np.pi * (times - cycle.peak) / cycle.period)
    return values


def simulated(problem: Problem, scenario: Scenario, place: Locator, tell: Callable[[float], None]) -> Truth:
    """From the steady state, if there is one. A row's inputs hold over the interval that leads to it."""
    interval = scenario.interval or problem.sample_time
    if not interval:
        raise ModiagError("the time between rows is not given", "Add `interval`.", place("interval"))
    if scenario.duration / interval * (len(problem.sensors) + len(problem.inputs) + 1) > limits.OUTPUT_VALUES:
        cause = f"the data would be over the limit of {limits.OUTPUT_VALUES:,} values"
        raise LimitError(cause, "Shorten `duration`, or lengthen `interval`.", place("duration"))
    if not problem.sensors:
        raise ModiagError(
            "there are no sensors", "List them under [sensors] in a study.", problem.model.origin.place
        )
    times = np.arange(max(round(scenario.duration / interval), 1), dtype=np.float64) * interval
    inputs = {entry.name: entry.symbol for entry in problem.inputs}
    hidden = {health.name: health.symbol for health in problem.health}
    hidden |= {fault.name: fault.symbol for fault in problem.faults if fault.symbol is not None}
    for name in scenario.courses.keys() - inputs.keys() - hidden.keys():
        remedy = suggest(name, inputs | hidden, f"Name one of {listing(inputs | hidden)}.")
        raise ModiagError(f"{name} is no input, health parameter or fault", remedy, place("courses", name))
    varied = {name: symbol for name, symbol in hidden.items() if symbol not in inputs.values()}
    dynamics = dynamics_of(problem, slow=[], parameters=list(varied.values()))
    courses = {
        symbol: scenario.courses[name]
        for name, symbol in (inputs | hidden).items()
        if name in scenario.courses
    }
    held, given = [*dynamics.ode.inputs, *dynamics.ode.parameters], len(dynamics.u0)
    drives = np.empty((len(times), len(held)))
    for k, default in enumerate([*dynamics.u0, *dynamics.p0]):
        drives[:, k] = _values(courses.get(held[k]), default, times)

    design = operating_point(dynamics)
    start = operating_point(dynamics, drives[0, :given], drives[0, given:], near=design.x)
    work = len(times) * (len(problem.model.equations) + 60)
    with doing("Compiling the model"):
        native = dynamics.native if work > _WORTH_BUILDING else None
    predict = native.predictor() if native else dynamics.module(numba=work > _WORTH_NUMBA).predict
    x, memory = start.x.copy(), (dynamics.workspace(start.values), *step_memory(start.scale))
    readings = np.empty((len(times), len(problem.sensors)))
    for row, time in enumerate(times.tolist()):
        dt = interval if row else 0.0
        u, p = drives[row, :given], drives[row, given:]
        status = predict(time - dt, dt, x, u, u, p, *memory, readings[row])
        if status != FINE:
            cause = (
                "the model has no solution"
                if status == FAILED
                else dynamics.guarded_ode.messages[status - 1].text
            )
            raise ModiagError(
                f"at {time:g} s, {cause}", "Keep the courses smooth and in the model's range.", place()
            )
        if row % 2000 == 0:
            tell(row / len(times))
    sigmas = {
        e.name: e.noise.at(u) if e.noise else 0.0 for e, u in zip(problem.inputs, design.u, strict=True)
    }
    sigmas |= {sensor.name: sensor.noise.at(y) for sensor, y in zip(problem.sensors, design.y, strict=True)}
    measured = {name: drives[:, k] for k, name in enumerate(inputs)}
    measured |= {sensor.name: readings[:, j] for j, sensor in enumerate(problem.sensors)}
    return Truth(
        times, measured, {name: drives[:, held.index(symbol)] for name, symbol in varied.items()}, sigmas
    )


def as_measured(truth: Truth, scenario: Scenario, place: Locator) -> dict[str, Floats]:
    """With noise and sensor faults. During a stop, everything reads zero."""
    random, columns = np.random.default_rng(scenario.seed), {}
    for name, values in truth.measured.items():
        columns[name] = values + truth.sigmas[name] * scenario.noise * random.standard_normal(len(values))
    for fault in scenario.sensor_faults:
        if fault.sensor not in columns:
            remedy = suggest(fault.sensor, columns, f"Name one of {listing(columns)}.")
            raise ModiagError(f"{fault.sensor} is no sensor or input", remedy, place("sensor_faults"))
        if (fault.period is None and fault.shape in ("drift", "intermittent")) or (
            not fault.size and fault.shape != "frozen"
        ):
            cause = (
                f"the {fault.shape} fault of {fault.sensor} lacks its `{'period' if fault.size else 'size'}`"
            )
            raise ModiagError(cause, "Add it.", place("sensor_faults"))
        _spoil(columns[fault.sensor], truth.measured[fault.sensor], truth.times, fault)
    for begin, end in scenario.stops:
        for values in columns.values():
            values[(truth.times >= begin) & (truth.times < end)] = 0.0
    return columns


def _spoil(readings: Floats, true: Floats, times: Floats, fault: SensorFault) -> None:
    """A percentage is of the mean of the true values."""
    rows = np.flatnonzero((times >= fault.start) & (times < (np.inf if fault.end is None else fault.end)))
    size = (
        float(fault.size.replace("%", "")) / 100 * true.mean() if isinstance(fault.size, str) else fault.size
    )
    age = (times[rows] - fault.start) / (fault.period or 1.0)
    if fault.shape == "frozen":
        readings[rows] = readings[rows[:1]]
    else:
        readings[rows] += size * (
            age if fault.shape == "drift" else (fault.shape == "step") | (age % 1 < 0.5)
        )
