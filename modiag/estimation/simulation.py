"""Trajectories, by SciPy's Radau method: stiffly accurate, and quick to restart at a switch."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import Radau

from modiag.codegen.switches import Switches
from modiag.errors import ModiagError, ModiagWarning
from modiag.estimation.dynamics import Dynamics, initialized
from modiag.estimation.initialization import report
from modiag.estimation.jacobian import GroupedDifferences
from modiag.estimation.reduction import Reduction
from modiag.estimation.signals import NO_SIGNALS, Signals
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.runtime.basics import Floats

TOLERANCE = 1e-7
_FEWEST_STEPS = 200
_WATCHED_STEPS, _LEAST_PROGRESS = 2000, 2e-5


def trajectory(
    problem: Problem,
    outputs: Sequence[Expr],
    start: float,
    times: Floats,
    signals: Signals = NO_SIGNALS,
    *,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], None] | None = None,
) -> Floats:
    """The outputs, a row for each of the rising `times`. `progress` is told the share that is done."""
    values, slopes = signals.line_at(start)
    given = {ex.TIME: start, **dict(zip(signals.symbols, values.tolist(), strict=True))}
    given |= {
        ex.symbol(s.data[0], 1): slope for s, slope in zip(signals.symbols, slopes.tolist(), strict=True)
    }
    dynamics = initialized(Reduction(problem, outputs), all_states=False, given=given, rivals_only=False)
    for obstacle in problem.model.terminations[:1]:
        warnings.warn(ModiagWarning(f"{obstacle.place}: `terminate` is not heeded"), stacklevel=2)
    with np.errstate(all="ignore"):
        return _Run(dynamics, signals, times, tolerance, progress).rows()


class _Form:
    """The functions of one choice of states."""

    def __init__(self, dynamics: Dynamics, signals: Signals) -> None:
        ode = dynamics.ode
        self.dynamics = dynamics
        self.rates = dynamics.evaluator((), rates=True)
        self.checks = [check for check in (ode.status, *ode.warnings) if check is not ex.ZERO]
        self.watch = dynamics.evaluator([*self.checks, *dynamics.strains])
        self.row = dynamics.evaluator([*self.checks, *ode.outputs])
        self.differences = GroupedDifferences(ode)
        self.peak = abs(dynamics.x0)
        variables = dynamics.reduction.reduced.model.variables
        self.floor = 1e-4 * np.array([variables[state.data[0]].nominal or 1.0 for state in ode.states])
        column = {symbol.data[0]: k for k, symbol in enumerate(signals.symbols)}
        self.driven = [
            (k, column[s.data[0]], s.data[1]) for k, s in enumerate(ode.inputs) if s.data[0] in column
        ]
        self._refuse_impulses(signals)

    def _refuse_impulses(self, signals: Signals) -> None:
        dynamics = self.dynamics
        driving = dynamics.space.influences(dynamics.ode.states)
        for k, column, order in self.driven:
            rate = dynamics.ode.inputs[k]
            if rate in driving and (order > 1 or (order == 1 and signals.jumps[:, column].any())):
                cause = f"the states depend on {ex.label(rate)}, which is infinite at the corners of the data"
                remedy = "Pass the input through a filter in the model."
                raise ModiagError(cause, remedy, dynamics.reduction.reduced.variable(rate).origin.place)


class _Run:
    def __init__(
        self,
        dynamics: Dynamics,
        signals: Signals,
        times: Floats,
        tolerance: float,
        progress: Callable[[float], None] | None,
    ) -> None:
        self._signals, self._times, self._tolerance, self._progress = signals, times, tolerance, progress
        self._form = _Form(dynamics, signals)
        self._forms = {dynamics: self._form}
        self._spaces: dict[object, Dynamics] = {dynamics.space.selection: dynamics}
        self._start, self._stop = dynamics.t0, float(times[-1])
        self._t, self._x = dynamics.t0, dynamics.x0
        self._longest = (self._stop - self._start) / _FEWEST_STEPS
        self._table = np.empty((len(times), len(dynamics.ode.outputs)))
        self._written, self._steps, self._watched_at = 0, 0, self._t
        self._most_strain = 2.5
        self._warned: set[float] = set()
        self._trouble: ModiagError | None = None
        self._step: float | None = None
        self._jacobian: Any = None

    def rows(self) -> Floats:
        dynamics = self._form.dynamics
        ode = dynamics.ode
        driven = {k for k, _, _ in self._form.driven}
        fixed = {
            s: dynamics.values[s] for k, s in enumerate([*ode.inputs, *ode.parameters]) if k not in driven
        }
        switches = Switches(ode, fixed, dynamics.workshop) if len(self._x) else None
        switch = self._t if switches else math.inf
        while self._t < self._stop and switches:
            if switch <= self._t:
                switch = switches.first_after(self._t, self._stop, self._longest)
            self._integrate(min(switch, self._signals.corner_after(self._t)))
        self._write(math.inf, lambda t: self._x)
        return self._table

    def _inputs_from(self, since: float) -> Callable[[float], Floats]:
        u, slopes = self._form.dynamics.u0.copy(), np.zeros(len(self._form.dynamics.u0))
        if not self._form.driven:
            return lambda t: u
        values, rises = self._signals.line_at(since)
        for k, column, order in self._form.driven:
            u[k], slopes[k] = (values[column], rises[column], 0.0, 0.0)[min(order, 2) :][:2]
        return lambda t: u + slopes * (t - since)

    def _integrate(self, switch: float) -> None:
        """Go on to the next switch, or to a change of states. The model is never asked beyond it."""
        form, end = self._form, min(switch, self._stop)
        last, inputs, p = math.nextafter(switch, -math.inf), self._inputs_from(self._t), form.dynamics.p0
        if end - self._t <= 1e-13 * max(abs(end), self._longest):
            self._write(end, lambda t: self._x)
            self._t = end
            return

        def rates(t: float, x: Floats) -> Floats:
            try:
                return form.rates(min(t, last), x, inputs(t), p)[0]
            except ModiagError as error:
                self._trouble = error
                return np.full(len(x), math.nan)

        kept = [] if self._jacobian is None else [self._jacobian]

        def jacobian(t: float, x: Floats) -> Any:
            floor = np.maximum(0.01 * form.peak, 100 * form.floor)
            self._jacobian = kept.pop() if kept else form.differences(lambda x: rates(t, x), x, floor)
            return self._jacobian

        self._check(form.watch(self._t, self._x, inputs(self._t), p)[1], self._t)
        form.rates(self._t, self._x, inputs(self._t), p)
        first = self._step and min(self._step, end - self._t)
        solver: Any = Radau(
            rates,
            self._t,
            self._x,
            end,
            self._longest,
            self._tolerance,
            self._slack(),
            jac=jacobian,
            first_step=first,
        )
        solver.current_jac = False
        while solver.status == "running":
            self._advance(solver, rates)
            if solver.t == self._t:
                return
            self._write(solver.t, solver.dense_output())
            self._t, self._x = float(solver.t), solver.y
            form.peak = np.maximum(form.peak, abs(self._x))
            solver.atol = self._slack()
            if form.checks or form.dynamics.strains:
                point = min(self._t, last), self._x, inputs(self._t), p
                strains = self._check(form.watch(*point)[1], self._t)
                if self._strained(strains) and self._reselect(*point):
                    return

    def _slack(self) -> Any:
        """The absolute tolerance follows the largest value that each state has had."""
        return self._tolerance * np.maximum(self._form.peak, self._form.floor)

    def _advance(self, solver: Any, rates: Callable[[float, Floats], Floats]) -> None:
        self._trouble = None
        try:
            solver.step()
            self._step = solver.h_abs
        except (ValueError, RuntimeError):  # SciPy met a NaN or a singular matrix: start again, with care
            self._step, self._jacobian = solver.h_abs / 100, None
            solver.status = "failed" if self._step < 1e-15 * self._longest else solver.status
        self._steps += 1
        stalled = False
        if self._steps % _WATCHED_STEPS == 0:
            stalled = self._t - self._watched_at < _LEAST_PROGRESS * (self._stop - self._start)
            self._watched_at = self._t
        if solver.status == "failed" or stalled:
            dynamics = self._form.dynamics
            speeds = np.nan_to_num(abs(rates(self._t, self._x)) / self._slack())
            state = dynamics.ode.states[int(np.argmax(speeds))]
            cause = (
                f"the simulation cannot get past time {self._t:g}, where {ex.label(state)} changes fastest"
            )
            remedy = "The model may chatter at a switch or grow without bound there. Smooth the switch, or stop earlier."
            raise self._trouble or ModiagError(
                cause, remedy, dynamics.reduction.reduced.variable(state).origin.place
            )
        if self._progress:
            self._progress((self._t - self._start) / (self._stop - self._start))

    def _check(self, values: Floats, t: float) -> Floats:
        """Heed the assertions that lead the values, and return the rest."""
        count = len(self._form.checks)
        for code in values[:count].tolist():
            if code and code not in self._warned:
                self._warned.add(code)
                report(self._form.dynamics.ode.messages, code, f"at time {t:g}")
        return values[count:]

    def _write(self, before: float, states: Callable[[float], Floats]) -> None:
        form = self._form
        while self._written < len(self._times) and (t := float(self._times[self._written])) < before:
            row = form.row(t, states(t), self._inputs_from(t)(t), form.dynamics.p0)[1]
            self._table[self._written] = self._check(row, t)
            self._written += 1

    def _strained(self, strains: Floats) -> bool:
        strain = float(abs(strains).max(initial=0.0))
        strained = strain > self._most_strain
        self._most_strain = 1.5 * strain if strained else max(2.5, min(self._most_strain, 2 * strain))
        return strained

    def _reselect(self, t: float, x: Floats, u: Floats, p: Floats) -> bool:
        """Change to better states, if there are any."""
        old = self._form.dynamics
        values = old.values_at(t, x, u, p)
        new = old.reselected(values, self._spaces)
        if new is old or not all(state in values for state in new.ode.states):
            return False
        if new not in self._forms:
            self._forms[new] = _Form(new, self._signals)
        self._form, self._x = self._forms[new], np.array([values[state] for state in new.ode.states])
        self._jacobian, self._most_strain = None, 2.5
        return True
