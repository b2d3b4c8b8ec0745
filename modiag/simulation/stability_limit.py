"""BDF above order 2 is unstable for fast, lightly damped modes, such as sound in a pipe.

Their ringing then holds the steps short, long after it should have died out. Order 2 is stable for
all of them, so it takes over until the ringing has gone, and for as long as it is the quicker.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from modiag.runtime.basics import Floats

HIGHEST_ORDER, _STABLE_ORDER = 5, 2
_SLOW = 1e-2  # of the rest of the run, in one stretch
_UNRESOLVED, _LIGHT = 0.3, 0.3  # radians in a step, and a damping ratio
_DECAY = 8.0  # time constants
_PATIENCE, _STRUCK = 4, 0.25


class OrderChoice:
    """It is told of each stretch of so many `steps` without an event."""

    def __init__(self, steps: int) -> None:
        self.order, self._steps, self._stretches, self._patience = HIGHEST_ORDER, steps, 0, _PATIENCE
        self._usual = 0.0  # the progress at the highest order
        self._ringing = self._waited = 0.0  # how long that takes to die out, and has had

    def reset(self) -> None:
        self.order, self._stretches, self._waited = HIGHEST_ORDER, 0, 0.0

    def changes(self, progress: float, rest: float, jacobian: Callable[[], Floats]) -> bool:
        if self.order == _STABLE_ORDER:
            self._waited += progress
            if progress > self._usual:
                self._waited, self._patience = 0.0, _PATIENCE
            # A kink may set off ringing that is real, and a high order follows that in far fewer steps.
            if self._waited > self._ringing or progress < _STRUCK * self._usual:
                self.reset()
            return self.order == HIGHEST_ORDER
        self._stretches += 1
        if self._stretches < self._patience or progress > _SLOW * rest:
            return False
        self._patience *= 2
        self._usual, self._ringing = progress, _ringing_time(jacobian(), progress / self._steps)
        self.order = _STABLE_ORDER if 0 < self._ringing < rest / 3 else HIGHEST_ORDER
        return self.order == _STABLE_ORDER


def _ringing_time(jacobian: Floats, step: float) -> float:
    if jacobian.ndim != 2 or not np.isfinite(jacobian).all():
        return 0.0
    poles = np.linalg.eigvals(jacobian)
    rates = -poles.real[(poles.imag * step > _UNRESOLVED) & (-poles.real < _LIGHT * abs(poles))]
    return _DECAY / float(rates.min()) if len(rates) and rates.min() > 0 else 0.0
