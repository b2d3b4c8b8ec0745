"""The value of every variable, in the names of the model as written, at the operating point."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from modiag.errors import ModiagError
from modiag.estimation.block_solver import Values
from modiag.estimation.design import operating_point
from modiag.estimation.dynamics import Dynamics, initialized
from modiag.estimation.reduction import Reduction
from modiag.model import expression as ex
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.model.traversal import symbols


@dataclass(frozen=True)
class NominalPoint:
    values: Values
    is_steady: bool

    @property
    def description(self) -> str:
        return "the steady state" if self.is_steady else "the initial state (no steady state is found)"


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
    found = dynamics.values | found
    for symbol in [*held, *symbols(*readings)]:
        with contextlib.suppress(KeyError, ModiagError, *EVALUATION_ERRORS):
            values[symbol] = evaluate([dynamics.reduction.reduced.translate(symbol)], found)[0]
    return NominalPoint(values, point.is_steady)


def _dynamics(problem: Problem, outputs: Sequence[Expr]) -> Dynamics:
    return initialized(Reduction(problem, [s for s in outputs if s is not ex.INITIAL]), all_states=False)
