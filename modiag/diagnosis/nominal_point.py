"""The value of every variable, in the names of the model as written, at the operating point."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.derivative import gradients
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Noise, Problem
from modiag.model.traversal import symbols
from modiag.simulation.block_solver import Values
from modiag.simulation.dynamics import Dynamics, initialized
from modiag.simulation.operating_point import operating_point
from modiag.simulation.reduction import Reduction

_NOTHING = 1e-9  # what is left of a zero after solving for a steady state


@dataclass(frozen=True)
class NominalPoint:
    values: Values
    initial: Values
    description: str


def nominal_point(problem: Problem, *, everything: bool) -> NominalPoint:
    """Without `everything`, only what the sensors depend on is sure to have a value."""
    held = symbols(*(equation.residual for equation in problem.model.equations))
    readings = [sensor.reading for sensor in problem.sensors]
    # An angle that grows for ever must not stand in the way of a steady state: only its rate counts.
    settling = _dynamics(problem, [*readings, *(s for s in held if s.data[1] and everything)])
    point = operating_point(settling)
    dynamics, found = settling, point.values
    if everything:
        dynamics = _dynamics(problem, [*readings, *held])
        x = dynamics.x0.copy()
        x[:] = [found.get(state, start) for state, start in zip(dynamics.ode.states, x, strict=True)]
        dynamics.restart_iterations(dynamics.values | found)
        found = dynamics.values_at(dynamics.t0, x, dynamics.u0, dynamics.p0)
    values = problem.values | {ex.TIME: dynamics.t0, ex.INITIAL: 0.0}
    initial: Values = {}
    for written, reduced in ((values, dynamics.values | found), (initial, dynamics.values)):
        for symbol in [*held, *symbols(*readings)]:
            with contextlib.suppress(KeyError, ModiagError, *EVALUATION_ERRORS):
                written[symbol] = evaluate([dynamics.reduction.reduced.translate(symbol)], reduced)[0]
    where = "the steady state" if point.is_steady else "the initial state (no steady state is found)"
    return NominalPoint(values, initial, where)


def _dynamics(problem: Problem, outputs: Sequence[Expr]) -> Dynamics:
    return initialized(Reduction(problem, [s for s in outputs if s is not ex.INITIAL]), all_states=False)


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
