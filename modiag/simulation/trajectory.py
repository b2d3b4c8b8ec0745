"""Trajectories: smooth stretches by the integrator, from one event to the next."""

from __future__ import annotations

import bisect
import io
import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np

from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.model import expression as ex
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.runtime import events
from modiag.runtime.basics import Floats
from modiag.simulation.chatter import Chatter
from modiag.simulation.dynamics import Dynamics, initialized, naming_cuts
from modiag.simulation.event_search import EventSearch
from modiag.simulation.initialization import report
from modiag.simulation.integrand import Integrand
from modiag.simulation.integrator import Integrator, NoStates
from modiag.simulation.pace import Pace, stall_refusal
from modiag.simulation.reduction import Reduction
from modiag.simulation.signals import NO_SIGNALS, Signals
from modiag.simulation.stability_limit import HIGHEST_ORDER, OrderChoice

TOLERANCE = 1e-7
_LOCAL_SHARE = 0.03  # of the tolerance for one step, since the errors of BDF's many steps add up
_MANY_KINKS, _MANY_STEPS = 30, 5000
_STIFF = 10.0  # a step, in the shortest time constants
_FEWEST_STEPS = 200
_MOST_BRANCHES = 50
_JACOBIANS_BY_DIFFERENCES = 300
_CRAWL, _STANDSTILL, _CRAWLED_STEPS = 1e-5, 1e-9, 250  # of the whole span, in so many steps
_MOST_RAISES = 2  # then `floor` is a state's nominal value


def trajectory(
    problem: Problem,
    outputs: Sequence[Expr],
    start: float,
    times: Floats,
    signals: Signals = NO_SIGNALS,
    *,
    tolerance: float = TOLERANCE,
    progress: Callable[[float], None] | None = None,
) -> tuple[Floats, Floats]:
    """The rising `times`, and a row of outputs for each. After a `terminate` they end with its time.

    `progress` is told the share that is done.
    """
    values, slopes = signals.line_at(start)
    given = {ex.TIME: start, **dict(zip(signals.symbols, values.tolist(), strict=True))}
    given |= {
        ex.symbol(s.data[0], 1): slope for s, slope in zip(signals.symbols, slopes.tolist(), strict=True)
    }
    dynamics = initialized(Reduction(problem, outputs), all_states=False, given=given, rivals_only=False)
    with np.errstate(all="ignore"), naming_cuts(problem):
        pace = Pace(start, float(times[-1]), progress)
        run = Run(dynamics, signals, times, tolerance, pace)
        result = run.rows()
        tiny = run.model.tiny_states() if run.model.dynamics is dynamics else []
        if not tiny:
            return result
        pace = Pace(start, float(times[-1]), progress, most_steps=10 * pace.steps + 50_000)
        again = Run(dynamics, signals, times, tolerance, pace)
        again.model.floor[tiny] = 1e-2 * run.model.peak[tiny]
        try:
            return again.rows()
        except ModiagError:
            names = listing(dynamics.state_names[k] for k in tiny)
            warnings.warn(
                ModiagWarning(f"{names} stay too small to be accurate; give them `nominal`"), stacklevel=2
            )
            return result


class Run:
    def __init__(
        self, dynamics: Dynamics, signals: Signals, times: Floats, tolerance: float, pace: Pace
    ) -> None:
        self._signals, self._pace = signals, pace
        self._asked, self._tolerance, self._kinks = tolerance, max(_LOCAL_SHARE * tolerance, 3e-14), 0
        self._stop = float(times[-1])
        self._span = self._stop - dynamics.t0
        self._t, self._x = dynamics.t0, dynamics.x0.copy()
        self._times: list[float] = times.tolist()
        self._table = np.empty((len(times) + 1, len(dynamics.ode.outputs)))
        self._written = 0
        self._spaces: dict[object, Dynamics] = {dynamics.space.selection: dynamics}
        self._integrands: dict[Dynamics, Integrand] = {}
        self._most_strain, self._jacobians, self._failures, self._branches = 2.5, 0, 0, 0
        self._standstills = self._raises = 0
        self._orders = OrderChoice(_CRAWLED_STEPS)
        self._stiffness = 0.0  # of the integrator's Jacobian
        self._is_past_kink = False  # since that was taken
        self._warned: set[float] = set()
        self._is_over = self._has_jumped = False
        self._pulse = -math.inf  # a time that a step must end at
        self._adopt(Integrand(dynamics, signals))

    def _adopt(self, model: Integrand) -> None:
        self.model = self._integrands[model.dynamics] = model
        self._search, self._chatter = EventSearch(model, self._span), Chatter(model, self._span)
        self._solver: Integrator | NoStates | None = None
        self._unbroken: Integrator | NoStates | None = None  # it may go on where it stands

    def rows(self) -> tuple[Floats, Floats]:
        with redirect_stdout(io.StringIO()):  # CVODE prints what it also returns
            self._handle_event(is_first=True)
            while self._t < self._stop and not self._is_over:
                self._integrate()
        model = self.model
        if self._is_over:
            self._times[self._written :] = [self._t]
        if model.dynamics.ode.memory:
            model.w[model.memory.layout.flags + events.IS_TERMINAL] = 1.0
            self._handle_event()
        self._write(math.inf, lambda _: self._x)
        return np.array(self._times), self._table[: len(self._times)]

    def _handle_event(self, *, is_first: bool = False) -> None:
        """Rows at an event show the values after it."""
        model, self._x, self._unbroken = self.model, self._x.copy(), None
        self._orders.reset()
        model.enter(self._t)
        model.settle(self._t, self._x, is_first=is_first)
        self._heed(model.codes, self._t)

    def _pass_instant(self, solver: Integrator | NoStates, step: float) -> None:
        """A time event that changes no state and no rate is at most a kink, and needs no new start."""
        model, t, x = self.model, self._t, self._x
        rates = model.rates_at(t, x) if len(x) and self._stiffness * step < _STIFF else None
        self._handle_event()
        if rates is not None and (self._x == x).all():
            is_kept = abs(model.rates_at(t, x) - rates) * step <= 1e-3 * solver.absolute
            self._unbroken = solver if is_kept.all() else None

    def _next_instant(self) -> float:
        model = self.model
        timed = events.next_instant(model.w, model.memory.layout, self._t)
        return min(timed, self._signals.corner_after(self._t))

    def _integrate(self) -> None:
        """Go on to the next event and handle it, or until the integrator must start anew."""
        model, search, at = self.model, self._search, self.model.memory.layout
        instant = self._next_instant()
        if abs(instant - self._stop) <= 1e-13 * max(abs(self._stop), self._span):
            self._stop = max(instant, self._stop)
        end = min(instant, self._stop)
        if end - self._t <= 1e-14 * max(abs(end), self._span):
            self._count_step()
            if self._t in model.w[at.instants : at.jumps]:  # at T, `time > T` is still false
                self._write(end, lambda _: self._x)
            self._t = end
            self._handle_event()
            return
        model.end_before(instant)
        solver, steps, self._unbroken = self._unbroken or self._restarted(end), 0, None
        search.restart(0.1 * min(max(self._chatter.interval, 1e-9 * self._span), end - self._t))
        knot, begun, passed = -math.inf, self._t, self._t
        while True:
            knot = knot if knot > self._t else model.kinks.knot_after(self._t)
            stop = min(end, knot, self._pulse if self._pulse > self._t else math.inf)
            if model.kinks.has_moving_delay:
                stop = min(stop, self._t + max(events.shortest_delay(model.w, at), 1e-5 * self._span))
            model.trouble, steps, before = None, steps + 1, self._t
            self._count_step()
            if not solver.step(end if end - stop < 1e-13 * abs(end) else stop):
                self._recover(end)
                return
            found = None
            if model.needs_watching:
                found = search.first_event(self._t, solver.t, solver.at, solver.absolute)
            if found and not found.is_event:
                self._pulse = found.time
                model.rewind()
                model.look(self._t, self._x)
                return
            if found and not found.trouble:
                self._write_tie(found.time, solver.at)
            self._advance(found.time if found else solver.t, solver.at)
            if found and found.trouble:
                if self._change_branch(end):
                    return
                raise found.trouble
            if found:
                self._chatter.note(self._t, self._t - begun if steps <= 3 else 0.0)
                self._handle_event()
                return
            if self._t >= instant:
                self._pass_instant(solver, self._t - before)
                return
            self._heed(model.codes, self._t)
            if (
                self._is_over
                or self._t >= end
                or (len(model.strains) and self._strained() and self._reselect())
            ):
                return
            self._chatter.refuse_fall()
            # A Jacobian from beyond a kink can be so stiff that any step seems to have converged.
            if search.has_bent and steps > 3:
                self._is_past_kink, self._kinks = True, self._kinks + 1
            if self._is_past_kink and self._stiffness * (self._t - before) > _STIFF:
                return
            if steps % 32 == 0 and (self._loosens() or (self._absolute() > 100 * solver.absolute).any()):
                return
            # BDF can lock into tiny steps of one length, whose own ringing keeps its error estimate up.
            if steps % _CRAWLED_STEPS == 0:
                slopes = partial(model.jacobian, self._t, self._x, self._x)
                if self._crawls(self._t - passed) | self._orders.changes(
                    self._t - passed, end - self._t, slopes
                ):
                    return
                passed = self._t

    def _crawls(self, progress: float) -> bool:
        """If that goes on, states near zero may be held to less than the rounding noise of their rates."""
        self._standstills = self._standstills + 1 if progress < _STANDSTILL * self._span else 0
        if self._standstills > 3 and self._raises < _MOST_RAISES:
            self._standstills, self._raises = 0, self._raises + 1
            self.model.floor *= 100
        return progress < _CRAWL * self._span

    def _advance(self, t: float, states: Callable[[float], Floats]) -> None:
        """Accept a step up to `t`. A row that misses `t` by rounding waits, since an event may come."""
        model, x, reached = self.model, states(t), None
        before, due = t - 1e-13 * max(abs(t), self._span), self._times[self._written : self._written + 1]
        if due and due[0] <= self._t and (abs(x - self._x) > self._absolute()).any():
            before = max(before, math.nextafter(self._t, math.inf))  # a quick transient has begun
        if due and due[0] < before:
            reached = model.guesses.copy()
            model.rewind()
            self._write(before, states)
        if model.has_guesses:
            model.accept(reached)
        self._t, self._x, self._failures = t, x, 0
        model.note(t, x)

    def _write_tie(self, t: float, states: Callable[[float], Floats]) -> None:
        """Where x is exactly 4 in a row, `x > 4` is still false, though its event is only rounding away."""
        model, at = self.model, self.model.memory.layout
        place = bisect.bisect_left(self._times, t) - 1
        if (
            place < self._written
            or not max(self._t, t - 1e-13 * max(abs(t), self._span)) < self._times[place]
        ):
            return
        row, kept = self._times[place], model.w[: at.end].copy()
        is_before = model.look(row, states(row)) and not events.differs(
            model.w, at.modes, at.next, at.watched_count
        )
        if is_before and not model.w[at.margins : at.bands].all():
            model.rewind()
            self._write(t, states)
        model.w[: at.end] = kept
        model.look(t, states(t))

    def _absolute(self) -> Floats:
        """The absolute tolerance follows the largest value that each state has had."""
        return np.asarray(self._tolerance * np.maximum(self.model.peak, self.model.floor))

    def _loosens(self) -> bool:
        """Where most steps only climb out of an event or a kink, their errors do not add up."""
        is_due = self._kinks >= _MANY_KINKS and _MANY_STEPS <= self._pace.steps <= 300 * self._kinks
        is_due |= self._orders.order < HIGHEST_ORDER  # nor do those of ringing that dies out
        if is_due := is_due and self._tolerance < self._asked:
            self._tolerance = self._asked
        return is_due

    def _restarted(self, end: float) -> Integrator | NoStates:
        self._kinks, self._is_past_kink = self._kinks + (not self._is_past_kink), False
        self._jacobians -= 1  # each start asks for one
        self._loosens()
        model, absolute, longest = self.model, self._absolute(), self._span / _FEWEST_STEPS
        order = self._orders.order
        if (
            self._solver is None
            or self._failures > 1
            or self._solver.order != order
            or (absolute > 3 * self._solver.absolute).any()
        ):
            parts = model.rates, self._jacobian, model.differences, self._tolerance, absolute, longest
            origin = self._t if self._failures > 1 else 0.0
            self._solver = Integrator(*parts, origin, order) if len(absolute) else NoStates(longest)
        span = min(end - self._t, self._chatter.interval) * 1e-3**self._failures
        self._solver.restart(self._t, self._x, max(span, 64 * math.ulp(self._t), 1e-30 * self._span))
        return self._solver

    def _jacobian(self, t: float, x: Floats, dx: Floats) -> Any:
        self._jacobians += 1
        if self._jacobians > max(
            _JACOBIANS_BY_DIFFERENCES, 0.08 * self._pace.steps
        ):  # they seem not to serve
            self.model.sharpen()
        matrix, self._is_past_kink = self.model.jacobian(t, x, dx), False
        # Products of opposite entries have no unit but that of time.
        self._stiffness = math.sqrt(abs(matrix * matrix.T).max()) if matrix.ndim == 2 else math.inf
        return matrix

    def _recover(self, end: float) -> None:
        """After a step that failed: start again with more care, and at last try to leap."""
        model, trouble = self.model, self.model.trouble
        self._failures += 1
        model.sharpen()
        if self._failures > 3 and not self._leap(end) and not (trouble and self._change_branch(end)):
            raise trouble or self._stall()
        model.rewind()
        if model.needs_watching:
            model.look(self._t, self._x)

    def _leap(self, end: float) -> bool:
        """Cross a jump in the rates that is too sharp for the clock's last digit, if that moves little."""
        model, t = self.model, min(self._t + 100 * math.ulp(max(self._t, 1e-6 * self._span)), end)
        change = (t - self._t) * model.rates_at(self._t, self._x)
        error = (t - self._t) * model.rates_at(t, self._x + change) - change
        if not (abs(change) + abs(error) <= 1e-6 * model.peak + 1e-3 * model.floor).all():
            return False
        self._t, self._x, self._failures = t, self._x + change, 1
        self._handle_event()
        return True

    def _change_branch(self, end: float) -> bool:
        """Step over a point where a loop has no solution. Past a fold, as in surge, take another one."""
        model, rates = self.model, self.model.rates_at(self._t, self._x)
        for share in (1e-7, 1e-9) if self._branches < _MOST_BRANCHES else ():
            t = min(self._t + share * self._span, end)
            x = self._x + (t - self._t) * rates
            equation = model.other_solution(t, x)
            error = (t - self._t) * (model.rates_at(t, x) - rates)
            if (abs(error) <= 1e-6 * model.peak + 1e-3 * model.floor).all() and model.look(t, x):
                if equation and not self._has_jumped:
                    where, self._has_jumped = f"{equation.origin.place}: at time {t:g}", True
                    message = f"{where}, the solution ends, and the run jumps to another: {equation.text}"
                    warnings.warn(ModiagWarning(message), stacklevel=2)
                model.accept()
                self._t, self._x, self._failures, self._branches = t, x, 1, self._branches + 1
                self._handle_event()
                return True
        return False

    def _stall(self) -> ModiagError:
        if (mode := self._chatter.busiest(self._t)) is not None:
            return self._chatter.refusal(self._t, mode)
        return stall_refusal(self.model, self._t, self._x, self._absolute())

    def _count_step(self) -> None:
        if not self._pace.count_step(self._t):
            raise self._stall()
        if self._pace.steps % 8 == 0:
            self.model.compile(self._pace.seconds_left(self._t))

    def _heed(self, codes: Floats, t: float) -> None:
        messages = self.model.dynamics.ode.messages
        for code in codes.tolist():
            if code and code not in self._warned:
                self._warned.add(code)
                report(messages, code, f"at time {t:g}")
                self._is_over |= messages[int(code) - 1].ends_run

    def _write(self, before: float, states: Callable[[float], Floats]) -> None:
        while self._written < len(self._times) and (t := self._times[self._written]) < before:
            t = max(t, self._t)
            codes, self._table[self._written] = self.model.row(t, self._x if t == self._t else states(t))
            self._heed(codes, t)
            self._written += 1

    def _strained(self) -> bool:
        strain = float(abs(self.model.strains).max())
        strained = strain > self._most_strain
        self._most_strain = 1.5 * strain if strained else max(2.5, min(self._most_strain, 2 * strain))
        return strained

    def _reselect(self) -> bool:
        """Change to better states, if there are any."""
        old = self.model
        values = old.dynamics.values_at(*old.point(self._t, self._x))
        new = old.dynamics.reselected(values, self._spaces)
        if new is old.dynamics or not all(state in values for state in new.ode.states):
            return False
        model = self._integrands.get(new) or Integrand(new, self._signals)
        model.take_over(old, values)
        self._adopt(model)
        self._x, self._most_strain = np.array([values[state] for state in new.ode.states]), 2.5
        self._handle_event()
        return True
