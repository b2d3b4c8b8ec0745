"""Trajectories, by SciPy's Radau method: stiffly accurate, and quick to restart at a switch."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import Radau

from modiag.codegen.switches import Switches
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics, initialized
from modiag.simulation.initialization import report
from modiag.simulation.integrand import Integrand, Sight
from modiag.simulation.reduction import Reduction
from modiag.simulation.signals import NO_SIGNALS, Signals

TOLERANCE = 1e-7
_FEWEST_STEPS = 200
_WATCHED_STEPS = 1000
_LEAST_PROGRESS, _PATIENCE = 1e-4, 10  # of the whole span, within so many watches
_JACOBIANS_BY_DIFFERENCES = 100
_STEPS_WORTH_COMPILING = 15_000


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
        run = _Run(dynamics, signals, times, tolerance, progress)
        rows = run.rows()
        tiny = run.model.tiny_states() if run.model.dynamics is dynamics else []
        if not tiny:
            return rows
        dynamics.restart_iterations()
        again = _Run(dynamics, signals, times, tolerance, progress, most_steps=10 * run.steps + 50_000)
        again.model.floor[tiny] = 1e-2 * run.model.peak[tiny]
        try:
            return again.rows()
        except ModiagError:
            names = listing(dynamics.state_names[k] for k in tiny)
            warnings.warn(
                ModiagWarning(f"{names} stay too small to be accurate; give them `nominal`"), stacklevel=2
            )
            return rows


class _Run:
    def __init__(
        self,
        dynamics: Dynamics,
        signals: Signals,
        times: Floats,
        tolerance: float,
        progress: Callable[[float], None] | None,
        most_steps: float = math.inf,
    ) -> None:
        self._most_steps = most_steps
        self._signals, self._times, self._tolerance, self._progress = signals, times, tolerance, progress
        self.model = Integrand(dynamics, signals)
        self._integrands = {dynamics: self.model}
        self._spaces: dict[object, Dynamics] = {dynamics.space.selection: dynamics}
        self._start, self._stop = dynamics.t0, float(times[-1])
        self._t, self._x = dynamics.t0, dynamics.x0
        self._longest = (self._stop - self._start) / _FEWEST_STEPS
        self._table = np.empty((len(times), len(dynamics.ode.outputs)))
        self._written, self.steps, self._milestones = 0, 0, [self._t]
        self._most_strain = 2.5
        self._warned: set[float] = set()
        self._step: float | None = None
        self._jacobian: Any = None
        self._jacobians = 0
        self._pulse = -math.inf  # a time that the next step must end at

    def rows(self) -> Floats:
        dynamics = self.model.dynamics
        if len(self._x):
            driven = {k for k, _, _ in self.model.driven}
            held = [*dynamics.ode.inputs, *dynamics.ode.parameters]
            fixed = {s: dynamics.values[s] for k, s in enumerate(held) if k not in driven}
            switches, switch = Switches(dynamics.ode, fixed, dynamics.workshop), self._t
            while self._t < self._stop:
                if switch <= self._t:
                    switch = switches.first_after(self._t, self._stop, self._longest)
                pulse = self._pulse if self._pulse > self._t else math.inf
                self._integrate(min(switch, pulse, self._signals.corner_after(self._t)))
        for t in self._times[self._written :].tolist():
            self.model.enter(t, math.inf)
            self._write(math.nextafter(t, math.inf), lambda t: self._x)
        return self._table

    def _integrate(self, switch: float) -> None:
        """Go on to the next switch, or until the integrator must start anew."""
        model, end = self.model, min(switch, self._stop)
        model.enter(self._t, switch)
        if end - self._t <= 1e-13 * max(abs(end), self._longest):
            self._write(end, lambda t: self._x)
            self._t = end
            return
        before = model.watch(self._t, self._x)
        model.accept()
        self._heed(before.checks, self._t)
        solver = self._solver(end)
        while solver.status == "running":
            self._advance(solver)
            if solver.t == self._t or solver.status == "failed":
                return
            states = solver.dense_output()
            after = model.watch(solver.t, solver.y) if model.needs_watching else before
            moved = model.moved()
            if self._skips_pulse(before, after, float(solver.t), states):
                return
            model.rewind()
            self._write(solver.t, states)
            model.accept(moved)
            self._t, self._x, before = float(solver.t), solver.y, after
            model.note(self._t, self._x)
            solver.atol = self._slack()
            self._heed(after.checks, self._t)
            if self._strained(after.strains) and self._reselect():
                return

    def _solver(self, end: float) -> Any:
        model, kept = self.model, [] if self._jacobian is None else [self._jacobian]

        def jacobian(t: float, x: Floats) -> Any:
            self._jacobian = kept.pop() if kept else model.jacobian(t, x)
            self._jacobians += 1
            if self._jacobians > _JACOBIANS_BY_DIFFERENCES:
                model.sharpen()
            return self._jacobian

        first = self._step and min(self._step, end - self._t)
        accuracy = self._longest, self._tolerance, self._slack()
        solver: Any = Radau(model.rates, self._t, self._x, end, *accuracy, jac=jacobian, first_step=first)
        solver.current_jac = False
        return solver

    def _slack(self) -> Any:
        """The absolute tolerance follows the largest value that each state has had."""
        return self._tolerance * np.maximum(self.model.peak, self.model.floor)

    def _advance(self, solver: Any) -> None:
        model = self.model
        model.trouble = None
        try:
            solver.step()
            self._step = solver.h_abs
        except (ValueError, RuntimeError):  # SciPy met a NaN or a singular matrix: start again, with care
            self._step, self._jacobian = solver.h_abs / 100, None
            solver.status = "failed" if self._step < 1e-15 * self._longest else solver.status
        self.steps += 1
        stalled = self.steps % _WATCHED_STEPS == 0 and self._review_pace()
        if stalled or (solver.status == "failed" and not self._leap(solver.t_bound)):
            speeds = np.nan_to_num(abs(model.rates(self._t, self._x)) / self._slack())
            state = model.dynamics.ode.states[int(np.argmax(speeds))]
            cause = (
                f"the simulation cannot get past time {self._t:g}, where {ex.label(state)} changes fastest"
            )
            remedy = (
                "The model may chatter at a switch or grow without bound. Smooth the switch, or stop earlier."
            )
            raise model.trouble or ModiagError(
                cause, remedy, model.dynamics.reduction.reduced.variable(state).origin.place
            )
        if self._progress:
            self._progress((self._t - self._start) / (self._stop - self._start))

    def _review_pace(self) -> bool:
        """Compile the model if the rest of the run repays that, and say whether the run has stalled."""
        self._milestones.append(self._t)
        stride = self._t - self._milestones[-2]
        if self.steps > self._most_steps or stride < 1e4 * _WATCHED_STEPS * math.ulp(self._t):
            return True
        if stride > _LEAST_PROGRESS * (self._stop - self._start):
            if (self._stop - self._t) / stride * _WATCHED_STEPS > _STEPS_WORTH_COMPILING:
                self.model.compile()
            return False
        lately = self._milestones[-1 - _PATIENCE :]
        return len(lately) > _PATIENCE and self._t - lately[0] < _LEAST_PROGRESS * (self._stop - self._start)

    def _leap(self, end: float) -> bool:
        """Cross a jump in the rates that is too sharp for the clock's last digit, if that moves little."""
        t = min(self._t + 100 * math.ulp(self._t), end)
        change = (t - self._t) * self.model.rates(self._t, self._x)
        error = (t - self._t) * self.model.rates(t, self._x + change) - change
        if not (abs(change) + abs(error) <= 1e-6 * self.model.peak + 1e-3 * self.model.floor).all():
            return False
        self._write(t, lambda _: self._x)
        self._step, self._t, self._x = t - self._t, t, self._x + change
        return True

    def _skips_pulse(
        self, before: Sight, after: Sight, end: float, states: Callable[[float], Floats]
    ) -> bool:
        """Whether two conditions changed in this step, with other rates between them than at either end."""
        if np.count_nonzero(before.conditions != after.conditions) < 2 or self._pulse == end:
            return False
        low, high = self._t, end
        while high - low > 1e-7 * self._longest and low < (middle := (low + high) / 2) < high:
            try:
                inside = self.model.watch(middle, states(middle))
            except ModiagError:
                break
            if np.array_equal(inside.conditions, before.conditions):
                low, before = middle, inside
            elif np.array_equal(inside.conditions, after.conditions):
                high, after = middle, inside
            else:
                excess = abs(2 * inside.rates - before.rates - after.rates) - 4 * abs(
                    after.rates - before.rates
                )
                if (excess * (high - low) > 1000 * self._slack()).any():
                    self._pulse = middle
                    return True
                break
        return False

    def _heed(self, codes: Floats, t: float) -> None:
        for code in codes.tolist():
            if code and code not in self._warned:
                self._warned.add(code)
                report(self.model.dynamics.ode.messages, code, f"at time {t:g}")

    def _write(self, before: float, states: Callable[[float], Floats]) -> None:
        while self._written < len(self._times) and (t := float(self._times[self._written])) < before:
            codes, self._table[self._written] = self.model.row(t, states(t))
            self._heed(codes, t)
            self._written += 1

    def _strained(self, strains: Floats) -> bool:
        strain = float(abs(strains).max(initial=0.0))
        strained = strain > self._most_strain
        self._most_strain = 1.5 * strain if strained else max(2.5, min(self._most_strain, 2 * strain))
        return strained

    def _reselect(self) -> bool:
        """Change to better states, if there are any."""
        old = self.model.dynamics
        values = old.values_at(*self.model.point(self._t, self._x))
        new = old.reselected(values, self._spaces)
        if new is old or not all(state in values for state in new.ode.states):
            return False
        if new not in self._integrands:
            self._integrands[new] = Integrand(new, self._signals)
        self.model, self._x = self._integrands[new], np.array([values[state] for state in new.ode.states])
        self.model.accept()
        self._jacobian, self._most_strain = None, 2.5
        return True
