"""What a worn plant loses against a sound one, in the steady state at one operating point."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
import scipy  # which loads its slow parts only when they are used

from modiag.errors import ModiagError
from modiag.estimation.subject import Subject
from modiag.model.expression import Expr
from modiag.monitoring.costs.terms import Terms
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics, dynamics_of
from modiag.simulation.steady_state import steady_state

_FUEL, _POWER, _LIMIT = range(3)  # the outputs; what is held comes after them
EXTRA_FUEL, LOST_POWER, SAVED_FUEL = range(3)
_STEP = 1e-6


@functools.lru_cache(maxsize=4)  # the units of a fleet share it
def _dynamics(monitored: Dynamics, outputs: tuple[Expr, ...]) -> Dynamics:
    return dynamics_of(monitored.reduction.problem, outputs)


class Losses:
    """The worn plant has this `health` and these `inputs`, and so it takes `fuel` and gives `power`.

    Raises where it has no steady state, or the free inputs cannot keep what they should.
    """

    def __init__(self, subject: Subject, terms: Terms, inputs: Floats, health: Floats) -> None:
        outputs = (terms.fuel.expr, terms.power.expr, terms.limit, *terms.held)
        self._dynamics = dynamics = _dynamics(subject.dynamics, outputs)
        self._free, self._own = list(terms.free), len(dynamics.x0) - dynamics.slow_count
        symbols = {
            entry.symbol: subject.health.index(entry.name)
            for entry in subject.problem.health
            if entry.name in subject.health
        }
        slow = dynamics.ode.states[self._own :]
        self._states = [self._own + k for k, symbol in enumerate(slow) if symbol in symbols]
        self._parameters = [symbols[symbol] for symbol in slow if symbol in symbols]
        self._inputs, self._health, start = inputs, health, dynamics.x0.copy()
        start[self._states] = health[self._parameters]
        dynamics.restart_iterations()
        if (steady := steady_state(dynamics, start, inputs, dynamics.p0)) is None:
            raise ModiagError("the model has no steady state at the present operating point", "")
        self._steady, self._outputs = steady, dynamics.evaluate(dynamics.t0, steady, inputs, dynamics.p0)[1]
        self.fuel, self.power = self._outputs[[_FUEL, _POWER]].tolist()
        sizes = np.maximum(abs(inputs), abs(dynamics.u0))[self._free]
        self._scale = np.concatenate([dynamics.sizes(steady)[: self._own], np.where(sizes > 0, sizes, 1.0)])
        size = len(self._scale)
        slopes = scipy.optimize.approx_fprime(np.zeros(size), self._departures, _STEP, health)
        self._slopes = slopes.reshape(-1, size)

    def _departures(self, moves: Floats, health: Floats) -> Floats:
        """The rates, and how far the outputs are from the worn plant's. `moves` are in units of size."""
        dynamics, x, u, moves = self._dynamics, self._steady.copy(), self._inputs.copy(), moves * self._scale
        x[: self._own] += moves[: self._own]
        x[self._states], u[self._free] = health[self._parameters], u[self._free] + moves[self._own :]
        rates, outputs = dynamics.evaluate(dynamics.t0, x, u, dynamics.p0)
        return np.concatenate([rates[: self._own], outputs - self._outputs])

    def _gains(self, health: Floats, kept: int) -> Floats:
        """The change of the outputs with this health, while one of them stays as it is."""
        rows = [*range(self._own), self._own + kept, *range(self._own + _LIMIT + 1, len(self._slopes))]
        sizes = abs(self._slopes[rows]).sum(axis=1) + 1e-300
        slopes = self._slopes[rows] / sizes[:, None]

        def departures(moves: Floats) -> Floats:
            return np.asarray(self._departures(moves, health)[rows] / sizes)

        def jacobian(_: Floats) -> Floats:
            return np.asarray(slopes)

        found = scipy.optimize.root(departures, np.zeros(len(rows)), jac=jacobian, tol=1e-9)
        if not abs(found.fun).max() < 1e-8 or np.linalg.matrix_rank(slopes) < len(rows):
            raise ModiagError("the free inputs cannot keep the plant at its present operating point", "")
        return self._departures(found.x, health)[self._own :]

    def against(self, health: Floats) -> Floats:
        """The extra fuel at the same power; and at the same limit, the lost power and the fuel saved."""
        at_power, at_limit = self._gains(health, _POWER), self._gains(health, _LIMIT)
        return np.array([-at_power[_FUEL], at_limit[_POWER], at_limit[_FUEL]])

    def slopes(self, health: Floats, steps: Sequence[float] | Floats) -> Floats:
        """By loss and health parameter: how the losses grow as the plant's health moves from here."""
        here = self.against(health)
        return np.column_stack([(here - self.against(health + d)) / d.sum() for d in np.diag(steps)])
