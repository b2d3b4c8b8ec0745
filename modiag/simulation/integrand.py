"""What an integrator asks of a model under one choice of states."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modiag.codegen.loading import Evaluate, load_module
from modiag.codegen.module import MOST_COMPILED_LINES, equations_source
from modiag.codegen.switches import state_conditions
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.runtime.basics import FAILED, Floats
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.jacobian import GroupedDifferences
from modiag.simulation.linearization import Linearizer
from modiag.simulation.signals import Signals
from modiag.simulation.singularity import shaken

Moves = tuple[NDArray[np.intp], Floats]
_NO_OUTPUTS = np.empty(0)
_TINY = 1e-3  # of `floor`


class Sight(NamedTuple):
    rates: Floats
    checks: Floats
    strains: Floats
    conditions: Floats


class Integrand:
    """Newton's method always starts from the last point that was `accept`ed.

    A trial beyond a switch would otherwise leave a relay on its other side.
    """

    def __init__(self, dynamics: Dynamics, signals: Signals) -> None:
        ode = dynamics.ode
        self.dynamics, self._signals = dynamics, signals
        self._linearizer: Linearizer | None = None
        self._differences = GroupedDifferences(ode)
        self.peak = abs(dynamics.x0)
        variables = dynamics.reduction.reduced.model.variables
        self.floor = 1e-4 * np.array([variables[state.data[0]].nominal or 1.0 for state in ode.states])
        self.trouble: ModiagError | None = None  # why `rates` last had no value
        self._checks = [check for check in (ode.status, *ode.warnings) if check is not ex.ZERO]
        watched = [*self._checks, *dynamics.strains, *state_conditions(ode)]
        self.needs_watching = bool(watched) or bool(len(dynamics.iterates))
        self._rates = dynamics.evaluator((), rates=True)
        self._watch = dynamics.evaluator(watched, rates=True)
        self._row = dynamics.evaluator([*self._checks, *ode.outputs])
        self._compiled: Evaluate | None = None
        self._may_compile = True
        self._accepted = dynamics.iterates.copy()
        column = {symbol.data[0]: k for k, symbol in enumerate(signals.symbols)}
        self.driven = [
            (k, column[s.data[0]], s.data[1]) for k, s in enumerate(ode.inputs) if s.data[0] in column
        ]
        self._since, self._last = dynamics.t0, math.inf
        self._u, self._slopes = dynamics.u0.copy(), np.zeros(len(dynamics.u0))
        self._where_tiny = dynamics.t0, dynamics.x0, dynamics.u0, dynamics.p0
        self._refuse_impulses()

    def _refuse_impulses(self) -> None:
        dynamics = self.dynamics
        driving = dynamics.space.influences(dynamics.ode.states)
        for k, column, order in self.driven:
            rate = dynamics.ode.inputs[k]
            if rate in driving and (order > 1 or (order == 1 and self._signals.jumps[:, column].any())):
                cause = f"the states depend on {ex.label(rate)}, which is infinite at the corners of the data"
                remedy = "Pass the input through a filter in the model."
                raise ModiagError(cause, remedy, dynamics.reduction.reduced.variable(rate).origin.place)

    def enter(self, since: float, switch: float) -> None:
        """Begin a stretch with straight inputs. The model is never asked at the switch or beyond."""
        self._since, self._last = since, math.nextafter(switch, -math.inf)
        if self.driven:
            values, rises = self._signals.line_at(since)
            for k, column, order in self.driven:
                self._u[k], self._slopes[k] = (values[column], rises[column], 0.0, 0.0)[min(order, 2) :][:2]

    def point(self, t: float, x: Floats) -> tuple[float, Floats, Floats, Floats]:
        u = self._u + self._slopes * (t - self._since) if self.driven else self._u
        return float(min(t, self._last)), x, u, self.dynamics.p0

    def rewind(self) -> None:
        self.dynamics.iterates[:] = self._accepted

    def moved(self) -> Moves:
        """What Newton's method has found since the last accepted point."""
        places = np.flatnonzero(self.dynamics.iterates != self._accepted)
        return places, self.dynamics.iterates[places]

    def accept(self, moves: Moves | None = None) -> None:
        """`moves` go on top of what the rows have left, since those solve more than the rates need."""
        if moves:
            self.dynamics.iterates[moves[0]] = moves[1]
        self._accepted[:] = self.dynamics.iterates

    def compile(self) -> None:
        """Let Numba work out the rates from now on, unless the model is too small to gain or too large."""
        if not self._may_compile:
            return
        self._may_compile = False
        source = equations_source(replace(self.dynamics.ode, outputs=(), status=ex.ZERO))
        if (source.count("\n") > 200 or "_solver(" in source) and source.count("\n") <= MOST_COMPILED_LINES:
            self._compiled = load_module(source, numba=True).evaluate

    def rates(self, t: float, x: Floats) -> Floats:
        """NaN where there are none, which makes the integrator step back."""
        self.rewind()
        if self._compiled:
            rates = np.empty(len(x))
            t, x, u, p = self.point(t, np.ascontiguousarray(x))
            if self._compiled(t, x, u, p, self.dynamics.iterates, rates, _NO_OUTPUTS) != FAILED:
                return rates
            self.rewind()
        try:
            return self._rates(*self.point(t, x))[0]
        except ModiagError as error:
            self.trouble = error
            return np.full(len(x), math.nan)

    def note(self, t: float, x: Floats) -> None:
        """Keep the states' peaks, and the last point at which a tiny one grew."""
        grown = abs(x) > self.peak
        if grown.any():
            self.peak = np.maximum(self.peak, abs(x))
            if (self.peak[grown] < _TINY * self.floor[grown]).any():
                self._where_tiny = self.point(t, x)

    def tiny_states(self) -> list[int]:
        """The states that have stayed far below the absolute tolerance, unless they are rounding noise."""
        tiny = np.flatnonzero((self.peak > 0) & (self.peak < _TINY * self.floor))
        if not len(tiny):
            return []
        t, x, u, p = self._where_tiny
        try:
            rates, again = (self._rates(t, moved, u, p)[0][tiny] for moved in (x, shaken(x)))
        except ModiagError:
            return []
        return tiny.tolist() if rates.any() and (abs(again - rates) <= 1e-6 * abs(rates)).all() else []

    def sharpen(self) -> None:
        """Use exact slopes from now on: they take longer to set up, but a very stiff model needs them."""
        if not self._differences.is_sparse:
            self._linearizer = self._linearizer or Linearizer(self.dynamics, with_outputs=False)

    def jacobian(self, t: float, x: Floats) -> Any:
        self.rewind()
        if self._linearizer and (exact := self._linearizer.by_states(*self.point(t, x))) is not None:
            return exact
        return self._differences(
            lambda x: self.rates(t, x), x, np.maximum(0.01 * self.peak, 100 * self.floor)
        )

    def watch(self, t: float, x: Floats) -> Sight:
        self.rewind()
        rates, values = self._watch(*self.point(t, x))
        checks, both = len(self._checks), len(self._checks) + len(self.dynamics.strains)
        return Sight(rates, values[:checks], values[checks:both], values[both:])

    def row(self, t: float, x: Floats) -> tuple[Floats, Floats]:
        """The assertions' codes, and the outputs."""
        values = self._row(*self.point(t, x))[1]
        return values[: len(self._checks)], values[len(self._checks) :]
