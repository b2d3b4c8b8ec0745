"""The point at which a model is linearised."""

from __future__ import annotations

from dataclasses import dataclass

from modiag.model.evaluation import evaluate
from modiag.runtime.basics import Floats
from modiag.simulation.block_solver import Values
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.initialization import report
from modiag.simulation.linearization import Linearization, Linearizer
from modiag.simulation.steady_state import steady_state


@dataclass(frozen=True)
class OperatingPoint:
    """The steady state for the inputs `u` where there is one, and else the initial state."""

    x: Floats
    u: Floats
    p: Floats
    y: Floats
    is_steady: bool
    values: Values  # for `Dynamics.workspace`
    scale: Floats
    linear: Linearization


def operating_point(
    dynamics: Dynamics, u: Floats | None = None, p: Floats | None = None, near: Floats | None = None
) -> OperatingPoint:
    """Raises where the model has no value or one of its assertions fails."""
    u, p = dynamics.u0 if u is None else u, dynamics.p0 if p is None else p
    start = dynamics.x0 if near is None else near
    steady = steady_state(dynamics, start, u, p)
    x = start if steady is None else steady
    values = dynamics.values_at(dynamics.t0, x, u, p)
    for code in evaluate([dynamics.ode.status, *dynamics.ode.warnings], values):
        report(dynamics.ode.messages, code, "at the operating point")
    y = dynamics.evaluate(dynamics.t0, x, u, p)[1]
    linear = Linearizer(dynamics)(dynamics.t0, x, u, p)
    return OperatingPoint(x, u, p, y, steady is not None, values, dynamics.sizes(x, dynamics.x0), linear)
