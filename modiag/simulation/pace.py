"""How a run gets on: its progress, the work that is left, and whether it has stalled."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.runtime.basics import Floats
from modiag.simulation.integrand import Integrand

_WATCHED_STEPS = 2000
_LEAST_PROGRESS, _PATIENCE = 1e-4, 10  # of the whole span, within so many watches


class Pace:
    """`progress` is told the share that is done."""

    def __init__(
        self,
        start: float,
        stop: float,
        progress: Callable[[float], None] | None,
        most_steps: float = math.inf,
    ) -> None:
        self._start, self._span, self._progress, self._most_steps = start, stop - start, progress, most_steps
        self.steps, self._milestones, self._began = 0, [start], time.thread_time()

    def count_step(self, t: float) -> bool:
        """False if the run has stalled."""
        self.steps += 1
        if self.steps % 64 == 0 and self._progress:
            self._progress((t - self._start) / self._span)
        return bool(self.steps % _WATCHED_STEPS) or not self._has_stalled(t)

    def seconds_left(self, t: float) -> float:
        """A run's first steps are its shortest, so it is not taken to need many times its work so far."""
        rest = self._span / max(t - self._start, 1e-300) - 1.0
        return (time.thread_time() - self._began) * min(rest, 4.0)

    def _has_stalled(self, t: float) -> bool:
        self._milestones.append(t)
        if self.steps > self._most_steps or t - self._milestones[-2] < 1e4 * _WATCHED_STEPS * math.ulp(t):
            return True
        lately = self._milestones[-1 - _PATIENCE :]
        return len(lately) > _PATIENCE and t - lately[0] < _LEAST_PROGRESS * self._span


def stall_refusal(model: Integrand, t: float, x: Floats, tolerance: Floats) -> ModiagError:
    """It names the state that moves fastest beside its absolute `tolerance`."""
    remedy = "The model may chatter at a switch or grow without bound. Smooth the switch, or stop earlier."
    if not len(x):
        return ModiagError(f"the simulation cannot get past time {t:g}, where events pile up", remedy)
    ode, k = model.dynamics.ode, int(np.argmax(np.nan_to_num(abs(model.rates_at(t, x)) / tolerance)))
    equation = next((block.equations[0] for block in ode.blocks if ode.rates[k] in block.unknowns), None)
    cause = f"the simulation cannot get past time {t:g}, where {ex.label(ode.states[k])} changes fastest"
    origin = equation.origin if equation else model.dynamics.reduction.reduced.variable(ode.states[k]).origin
    return ModiagError(f"{cause}: {equation.text}" if equation else cause, remedy, origin.place)
