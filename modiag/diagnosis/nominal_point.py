"""The value of every variable, in the names of the model as written, at an operating point."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.derivative import gradients
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Noise, Problem
from modiag.model.traversal import symbols
from modiag.observers.input_range import input_settings
from modiag.runtime.basics import Floats
from modiag.simulation.block_solver import Values
from modiag.simulation.dynamics import Dynamics, initialized
from modiag.simulation.operating_point import operating_point
from modiag.simulation.reduction import Reduction
from modiag.study.schema import InputEntry

_NOTHING = 1e-9  # what is left of a zero after solving for a steady state


@dataclass(frozen=True)
class NominalPoint:
    values: Values
    initial: Values
    description: str
    is_steady: bool = False
    is_transient: bool = False  # the plant only passes through it, so a fault has no smallest size there


class NominalPoints:
    """Without `everything`, only what the sensors depend on is sure to have a value."""

    def __init__(self, problem: Problem, *, everything: bool) -> None:
        held = symbols(*(equation.residual for equation in problem.model.equations))
        readings = [sensor.reading for sensor in problem.sensors]
        self._problem, self._symbols = problem, [*held, *symbols(*readings)]
        # An angle that grows for ever must not stand in the way of a steady state: only its rate counts.
        self._settling = _dynamics(problem, [*readings, *(s for s in held if s.data[1] and everything)])
        self._point = point = operating_point(self._settling)
        self._whole = _dynamics(problem, [*readings, *held]) if everything else self._settling
        self._initial = self._as_written(self._whole.values)
        where = "the steady state" if point.is_steady else "the initial state (no steady state is found)"
        self.design = NominalPoint(self._values(point.values, {}), self._initial, where, point.is_steady)

    def others(self, entries: Mapping[str, InputEntry]) -> Iterator[NominalPoint]:
        """Steady states across the inputs' range, and then the moments at which the inputs step there."""
        dynamics, design = self._settling, self._point
        settings = input_settings(self._problem, entries, settles=design.is_steady)
        for is_transient in (False, True) if design.is_steady else (False,):
            for setting in settings:
                u = _replaced(dynamics.ode.inputs, design.u, setting.values)
                dynamics.restart_iterations(design.values)
                with contextlib.suppress(ModiagError):
                    if design.is_steady and not is_transient:
                        point = operating_point(dynamics, u, near=design.x)
                        if not point.is_steady:
                            continue
                        found, where = point.values, "the steady state for"
                    else:
                        found = dynamics.values_at(dynamics.t0, design.x, u, design.p)
                        where = "a step to" if is_transient else "the initial state with"
                    yield NominalPoint(
                        self._values(found, setting.values),
                        self._initial,
                        f"{where} {setting.description}",
                        design.is_steady and not is_transient,
                        is_transient,
                    )

    def _values(self, found: Values, inputs: Mapping[Expr, float]) -> Values:
        """From the values of the settling part."""
        whole = self._whole
        if whole is not self._settling:
            x, u = _replaced(whole.ode.states, whole.x0, found), _replaced(whole.ode.inputs, whole.u0, inputs)
            whole.restart_iterations(whole.values | found)
            found = whole.values_at(whole.t0, x, u, whole.p0)
        known = self._problem.values | {ex.TIME: whole.t0, ex.INITIAL: 0.0}
        return known | self._as_written(whole.values | found) | dict(inputs)

    def _as_written(self, reduced: Values) -> Values:
        written = {}
        for symbol in self._symbols:
            with contextlib.suppress(KeyError, ModiagError, *EVALUATION_ERRORS):
                written[symbol] = evaluate([self._whole.reduction.reduced.translate(symbol)], reduced)[0]
        return written


def _replaced(held: Sequence[Expr], vector: Floats, values: Mapping[Expr, float]) -> Floats:
    return np.array([values.get(symbol, value) for symbol, value in zip(held, vector, strict=True)])


def _dynamics(problem: Problem, outputs: Sequence[Expr]) -> Dynamics:
    return initialized(Reduction(problem, [s for s in outputs if s is not ex.INITIAL]), all_states=False)


def input_values(problem: Problem) -> dict[str, float]:
    return {one.name: problem.values[one.symbol] for one in problem.inputs if one.symbol in problem.values}


def sigma_at(noise: Noise, value: float, size: float) -> float:
    """A percentage of what is zero is taken of its typical size."""
    return noise.at(value if abs(value) > _NOTHING * size else size)


def slopes_at(residuals: Sequence[Expr], values: Values) -> list[Values | None]:
    """Each expression's partial derivatives, or None where they have no value."""
    rows: list[Values | None] = []
    for gradient in gradients(residuals, set(symbols(*residuals)) - {ex.TIME, ex.INITIAL}):
        try:
            found = evaluate(gradient.values(), values)
        except (KeyError, ModiagError, *EVALUATION_ERRORS):
            found = [math.nan]
        rows.append(dict(zip(gradient, found, strict=True)) if all(map(math.isfinite, found)) else None)
    return rows


class TypicalSizes:
    """The largest of a variable's nominal, initial and present values, and ten times its sensor's noise.

    One that has none of these is as large as the terms beside it.
    """

    def __init__(self, problem: Problem, point: NominalPoint) -> None:
        self._sizes: Values = {}
        model, values = problem.model, dict(point.values)
        residuals = [equation.residual for equation in model.equations]
        noises = {sensor.reading: sensor.noise.at(0.0) for sensor in problem.sensors}
        for symbol in {*values, *symbols(*residuals)}:
            variable, initial = model.variables.get(symbol.data[0]), abs(point.initial.get(symbol, 0.0))
            nominal = abs(variable.nominal or 0.0) if variable and not symbol.data[1] else 0.0
            if symbol in values and abs(values[symbol]) <= _NOTHING * (nominal or max(initial, 1.0)):
                values[symbol] = 0.0
            own = (abs(values.get(symbol, 0.0)), initial * (initial > _NOTHING), 10 * noises.get(symbol, 0.0))
            if size := max(nominal, *own):
                self._sizes[symbol] = size
        waiting = [residual for residual in residuals if not self._sizes.keys() >= set(symbols(residual))]
        rows = [row for row in slopes_at(waiting, values) if row]
        while True:
            found: Values = {}
            for row in rows:
                term = max(abs(slope) * self._sizes.get(symbol, 0.0) for symbol, slope in row.items())
                for symbol, slope in row.items():
                    if term and slope and symbol not in self._sizes:
                        found[symbol] = min(found.get(symbol, math.inf), term / abs(slope))
            if not found:
                break
            self._sizes |= found
            rows = [row for row in rows if not self._sizes.keys() >= row.keys()]

    def __call__(self, expr: Expr, value: float = 0.0) -> float:
        return self._sizes.get(expr) or (abs(value) if abs(value) > _NOTHING else 1.0)
