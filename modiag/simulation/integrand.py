"""What a simulation asks of a model under one choice of states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from modiag.activity import doing
from modiag.codegen.emitter import workspace_layout
from modiag.codegen.loading import Evaluate, load_module
from modiag.codegen.memory import NO_MEMORY
from modiag.codegen.module import MOST_COMPILED_LINES, equations_source
from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Equation
from modiag.model.evaluation import EVALUATION_ERRORS
from modiag.runtime.basics import FAILED, Floats
from modiag.runtime.events import IS_UNDELAYED, differs, event_iterator, starter
from modiag.simulation.block_solver import Values
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.jacobian import GroupedDifferences
from modiag.simulation.kinks import kinks_of
from modiag.simulation.linearization import Linearizer
from modiag.simulation.plain_equations import PlainEquations
from modiag.simulation.signals import Signals
from modiag.simulation.singularity import shaken

_NOTHING = np.empty(0)
_TINY = 1e-3  # of `floor`
_HISTORY = 200_000
_MOST_MOVED = 10
_WORTH_BUILDING, _WORTH_NUMBA = 6.0, 60.0  # seconds; a small model is built much sooner


def _other_guesses(last: Floats, nominal: Floats) -> Iterator[Floats]:
    """First the small unknowns change their signs, as flows that reverse. Then each moves alone."""
    for size in (1e-3, 1.0, 1e2):
        yield np.where(abs(last) < nominal, -np.copysign(size * nominal, last), last)
    for share in (-2.0, 2.0, -30.0, 30.0):
        for k in np.argsort(abs(last) / nominal)[:_MOST_MOVED]:
            yield last + share * (abs(last) + nominal) * (np.arange(len(last)) == k)


class Integrand:
    """`w` is the workspace. Newton's method always starts from the last point that was `accept`ed,
    since a trial beyond a switch would otherwise leave a relay on its other side."""

    def __init__(self, dynamics: Dynamics, signals: Signals) -> None:
        ode, variables = dynamics.ode, dynamics.reduction.reduced.model.variables
        self.dynamics, self._signals = dynamics, signals
        self.w = dynamics.iterates = dynamics.workspace(history=_HISTORY)
        self.memory = ode.memory or NO_MEMORY
        self.guesses = self.w[: ode.memory.start] if ode.memory else self.w
        self._accepted, self.has_guesses = self.guesses.copy(), bool(len(self.guesses))
        self._linearizer: Linearizer | None = None
        self.peak = abs(dynamics.x0)
        self.floor = 1e-4 * np.array([variables[state.data[0]].nominal or 1.0 for state in ode.states])
        for k, variable in enumerate(variables[state.data[0]] for state in ode.states):
            if self.peak[k] and not variable.nominal and variable.start is ex.constant(dynamics.x0[k]):
                self.floor[k] = min(self.floor[k], self.peak[k])  # a seed that the model names is no noise
        self.trouble: ModiagError | None = None  # why `rates` last had no value

        column = {symbol.data[0]: k for k, symbol in enumerate(signals.symbols)}
        self.driven = [
            (k, column[s.data[0]], s.data[1]) for k, s in enumerate(ode.inputs) if s.data[0] in column
        ]
        self._since, self._last = dynamics.t0, math.inf
        self._u, self._slopes = dynamics.u0.copy(), np.zeros(len(dynamics.u0))
        self._where_tiny = dynamics.t0, dynamics.x0, dynamics.u0, dynamics.p0
        self._refuse_impulses()

        constant = [s for s in (*ode.inputs, *ode.parameters) if s.data[0] not in column]
        self.kinks = kinks_of(ode, variables, {symbol: dynamics.values[symbol] for symbol in constant})
        self.differences = GroupedDifferences(ode, may_jump=bool(self.kinks.sides))
        checks = [check for check in (ode.status, *ode.warnings) if check is not ex.ZERO]
        self._watched = replace(ode, outputs=(*checks, *dynamics.strains, *self.kinks.sides), status=ex.ZERO)
        self.needs_watching = bool(self._watched.outputs or ode.memory)
        self._seen, self._dx = np.zeros(len(self._watched.outputs)), np.zeros(len(ode.states))
        # What the last `look` found.
        self.codes, self.strains, self.sides = np.split(
            self._seen, np.cumsum([len(checks), len(dynamics.strains)])
        )
        self._rates = PlainEquations(replace(ode, outputs=(), status=ex.ZERO), dynamics.workshop)
        self._row = dynamics.evaluator([*checks, *ode.outputs])
        self._compiled: Evaluate | None = None
        self._may_build, self._may_use_numba, self._unseen = True, False, np.zeros(len(self._seen))

    def _refuse_impulses(self) -> None:
        dynamics = self.dynamics
        driving = dynamics.space.influences(dynamics.ode.states) if self.driven else set()
        for k, column, order in self.driven:
            rate = dynamics.ode.inputs[k]
            if rate in driving and (order > 1 or (order == 1 and self._signals.jumps[:, column].any())):
                cause = f"the states depend on {ex.label(rate)}, which is infinite at the corners of the data"
                remedy = "Pass the input through a filter in the model."
                raise ModiagError(cause, remedy, dynamics.reduction.reduced.variable(rate).origin.place)

    @cached_property
    def _watch(self) -> PlainEquations:
        return PlainEquations(replace(self._watched, rates=()), self.dynamics.workshop, for_events=True)

    def take_over(self, other: Integrand, values: Values) -> None:
        """Go on from where the model under other states has these values."""
        self.w[:] = self.dynamics.workspace(values, _HISTORY)
        self.dynamics.iterates = self.w
        if self.dynamics.ode.memory:
            at = self.memory.layout
            self.w[at.flags + IS_UNDELAYED] = 0.0
            self.w[at.end :] = other.w[other.memory.layout.end :]
        self.accept()

    def enter(self, since: float) -> None:
        """Begin a stretch with straight inputs."""
        self._since, self._last = since, math.inf
        if self.driven:
            values, rises = self._signals.line_at(since)
            for k, column, order in self.driven:
                self._u[k], self._slopes[k] = (values[column], rises[column], 0.0, 0.0)[min(order, 2) :][:2]

    def end_before(self, instant: float) -> None:
        """The rates are never asked for at a time event, where a function of time may already have jumped."""
        self._last = math.nextafter(instant, -math.inf)

    def inputs(self, t: float) -> Floats:
        return self._u + self._slopes * (t - self._since) if self.driven else self._u

    def point(self, t: float, x: Floats) -> tuple[float, Floats, Floats, Floats]:
        return t, x, self.inputs(t), self.dynamics.p0

    def rewind(self) -> None:
        if self.has_guesses:
            self.guesses[:] = self._accepted

    def accept(self, reached: Floats | None = None) -> None:
        """Where `reached` has moved, it goes on top of what the rows have left, which solve more."""
        if reached is not None:
            np.copyto(self.guesses, reached, where=reached != self._accepted)
        self._accepted[:] = self.guesses

    def compile(self, seconds: float) -> None:
        """Evaluate the model as machine code from now on, if so much more work in Python repays that."""
        if self._may_build and seconds > min(0.5 + len(self._watched.steps) / 150, _WORTH_BUILDING):
            from modiag.codegen.native.model import native_evaluate

            with doing("Compiling the model"):
                self._compiled = native_evaluate(self._watched, self.dynamics.p0, self.w)
            self._may_build, self._may_use_numba = False, self._compiled is None
        if self._may_use_numba and seconds > _WORTH_NUMBA:
            self._may_use_numba, source = False, equations_source(self._watched)
            lines = source.count("\n")
            if (lines > 200 or "_solver(" in source) and lines <= MOST_COMPILED_LINES:
                self._compiled = load_module(source, numba=True).evaluate

    def rates(self, t: float, x: Floats, dx: Floats) -> None:
        """NaN where there are none, which makes the integrator step back."""
        self.rewind()
        t, u, p = min(t, self._last), self.inputs(t), self.dynamics.p0
        if self._compiled:
            if self._compiled(t, x.copy(), u, p, self.w, dx, self._unseen) != FAILED:
                return
        else:
            try:
                self._rates.raising(t, x.tolist(), u, p, self.w, dx, _NOTHING)
                return
            except EVALUATION_ERRORS:
                pass
        self.rewind()
        if self._rates.evaluate(t, x, u, p, self.w, dx, _NOTHING) == FAILED:
            self.trouble = self._located(self._rates.refusal(t, self.w))
            dx[:] = math.nan

    def rates_at(self, t: float, x: Floats) -> Floats:
        dx = np.empty(len(x))
        self.rates(t, x, dx)
        return dx

    def other_solution(self, t: float, x: Floats) -> Equation | None:
        """If a loop has no solution near its last one, accept one further off. Returns an equation of it."""
        if np.isfinite(self.rates_at(t, x)).all():
            return None
        culprit = self._rates.culprit
        self.compile(_WORTH_NUMBA)
        evaluate = self._compiled or self._watch.evaluate
        for step, at in workspace_layout(self.dynamics.ode.steps).items():
            count = len(step.unknowns)
            last, _, nominal = self._accepted[at : at + 3 * count].reshape(3, count)
            for guess in _other_guesses(last, nominal) if culprit in step.equations else ():
                self.rewind()
                self.w[at : at + count] = guess
                if evaluate(*self.point(t, x), self.w, self._dx, self._unseen) != FAILED:
                    self.accept()
                    return culprit
        return None

    def _evaluate(self, t: float, x: Floats, u: Floats, p: Floats, w: Floats, dx: Floats, y: Floats) -> int:
        if self._compiled and (status := self._compiled(t, x, u, p, w, dx, y)) != FAILED:
            return status
        return self._watch.evaluate(t, x, u, p, w, dx, y)

    def _evaluate_before(self, t: float, x: Floats, u: Floats, *rest: Floats) -> int:
        if self.driven and t > self.dynamics.t0:
            u, lines = u.copy(), self._signals.line_at(t, side="left")
            for k, column, order in self.driven:
                u[k] = lines[order][column] if order < 2 else 0.0
        return self._evaluate(t, x, u, *rest)

    def look(self, t: float, x: Floats) -> bool:
        """Renew the margins and the next modes in `w`, and `codes`, `strains` and `sides`, if possible."""
        t = min(t, self._last)
        return self._evaluate(t, x, self.inputs(t), self.dynamics.p0, self.w, self._dx, self._seen) != FAILED

    def look_refusal(self, t: float) -> ModiagError:
        return self._located(self._watch.refusal(t, self.w))

    def settle(self, t: float, x: Floats, *, is_first: bool = False) -> None:
        """Handle the event at this instant. It may change `x`."""
        self._last = math.inf
        if self.dynamics.ode.memory:
            method = self._begin if is_first else self._settle
            before = self.w[: self.memory.layout.end].copy(), x.copy()
            if method(*self.point(t, x), self.w, self._dx, self._seen) == FAILED:
                refusal = self.look_refusal(t)
                self.w[: len(before[0])], x[:] = before
                if is_first or not (self.has_guesses and self._watch.culprit and self._switches_alone(t, x)):
                    raise refusal
        elif self.needs_watching and not self.look(t, x):
            raise self.look_refusal(t)
        self.accept()

    def _switches_alone(self, t: float, x: Floats) -> bool:
        """Flip the relations that are due, and hold them, if that is all that the event does.

        Right at a threshold, rounding can flip a relation inside Newton's method at every turn.
        """
        at, w = self.memory.layout, self.w
        count = at.crossing_count
        if at.end > at.jumps or not differs(w, at.modes, at.next, count):
            return False
        w[at.modes : at.modes + count] = w[at.next : at.next + count]
        return self.look(t, x) and not differs(
            w, at.modes + count, at.next + count, at.switched_count - count
        )

    @cached_property
    def _settle(self) -> Evaluate:
        return event_iterator(self._evaluate, self._evaluate_before, self.memory.layout)

    @cached_property
    def _begin(self) -> Evaluate:
        return starter(self._evaluate, self._settle, self.memory.layout)

    def _located(self, error: ModiagError) -> ModiagError:
        return error.locate(self.dynamics.reduction.problem.model.origin.place)

    def note(self, t: float, x: Floats) -> None:
        """Keep the states' peaks, and the last point at which a tiny one grew."""
        grown = abs(x) > self.peak
        if grown.any():
            self.peak = np.maximum(self.peak, abs(x))
            if (self.peak[grown] < _TINY * self.floor[grown]).any():
                self._where_tiny = t, x, self.inputs(t).copy(), self.dynamics.p0

    def tiny_states(self) -> list[int]:
        """The states that have stayed far below the absolute tolerance, unless they are rounding noise."""
        tiny = np.flatnonzero((self.peak > 0) & (self.peak < _TINY * self.floor))
        if not len(tiny):
            return []
        t, x, u, p = self._where_tiny
        rates, again = np.empty(len(x)), np.empty(len(x))
        self.dynamics.restart_iterations()
        for found, moved in ((rates, x), (again, shaken(x))):
            if self._rates.evaluate(t, moved, u, p, self.dynamics.iterates, found, _NOTHING) == FAILED:
                return []
        is_sure = rates[tiny].any() and (abs(again - rates) <= 1e-6 * abs(rates))[tiny].all()
        return tiny.tolist() if is_sure else []

    def sharpen(self) -> None:
        """Use exact slopes from now on: they take longer to set up, but a very stiff model needs them."""
        if not self.differences.is_sparse:
            self._linearizer = self._linearizer or Linearizer(self.dynamics, with_outputs=False)

    def jacobian(self, t: float, x: Floats, dx: Floats) -> Any:
        self.rewind()
        point = self.point(min(t, self._last), x)
        if self._linearizer and (exact := self._linearizer.by_states(*point)) is not None:
            return exact
        floor = np.maximum(0.01 * self.peak, 100 * self.floor)
        return self.differences(lambda x: self.rates_at(t, x), x, floor)

    def row(self, t: float, x: Floats) -> tuple[Floats, Floats]:
        """The assertions' codes, and the outputs."""
        values = self._row(*self.point(t, x))[1]
        return values[: len(self.codes)], values[len(self.codes) :]
