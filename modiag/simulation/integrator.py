"""CVODE's BDF method, one step at a time. It restarts cheaply, and its steps cost no Python."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from sksundae.cvode import CVODE

from modiag.runtime.basics import Floats
from modiag.simulation.jacobian import GroupedDifferences

_MOST_UNSEEN_STEPS = 1000

os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)  # of tiny steps, which the run deals with


class Integrator:
    """`t` and `x` are the end of the last step. `rates(t, x, dx)` fills in NaN where it has no value.

    CVODE counts time from `origin`. A transient there may be quicker than the clock's last digit.
    """

    def __init__(
        self,
        rates: Callable[[float, Floats, Floats], None],
        jacobian: Callable[[float, Floats, Floats], Any],
        pattern: GroupedDifferences,
        relative: float,
        absolute: Floats,
        longest: float,
        origin: float,
        order: int,
    ) -> None:
        def shifted(t: float, x: Floats, dx: Floats) -> None:
            rates(origin + t, x, dx)

        def fill(t: float, x: Floats, dx: Floats, matrix: Floats) -> None:
            matrix[:] = jacobian(origin + t, x, dx)

        options: dict[str, Any] = {"linsolver": "dense" if len(absolute) < 50 else "lapackdense"}
        if pattern.is_sparse:
            options = {"linsolver": "sparse", "sparsity": pattern.sparsity, "nthreads": 1}
        self.absolute, self.order, self._origin = absolute, order, origin
        options["max_order"] = order
        self._solver = CVODE(
            shifted if origin else rates,
            jacfn=fill,
            rtol=relative,
            atol=absolute,
            max_step=longest,
            **options,
        )
        self.t, self.x, self._aim = 0.0, np.zeros(len(absolute)), 0.0
        self._from = self._to = 0.0  # the last step, on CVODE's clock

    def restart(self, t: float, x: Floats, span: float) -> None:
        """The first step is at most a tenth of `span`."""
        self._to = t - self._origin
        self._solver.init_step(self._to, x)
        self.t, self.x, self._aim = t, x, self._to + span

    def step(self, stop: float) -> bool:
        """One step, not beyond `stop`. False if none is found, and then it must be restarted."""
        end = stop - self._origin
        # After an interpolation, the first call only returns to the step's end.
        for _ in range(_MOST_UNSEEN_STEPS if self._origin else 2):
            result = self._solver.step(min(self._aim, end), "onestep", end)
            if result.status < 0:
                return False
            self._from, self._to = self._to, result.t
            if (t := stop if result.t >= end else min(self._origin + result.t, stop)) > self.t:
                self.t, self.x = t, result.y
                return True
        return False

    def at(self, t: float) -> Floats:
        """Within the last step."""
        if t >= self.t:
            return self.x
        x: Floats = self._solver.step(min(max(t - self._origin, self._from), self._to), "normal").y
        return x


class NoStates:
    """Stands in for the integrator where there is nothing to integrate."""

    order = 0

    def __init__(self, longest: float) -> None:
        self._longest, self.t = longest, 0.0
        self.x = self.absolute = np.zeros(0)

    def restart(self, t: float, x: Floats, span: float) -> None:
        self.t = t

    def step(self, stop: float) -> bool:
        self.t = min(self.t + self._longest, stop)
        return True

    def at(self, t: float) -> Floats:
        return self.x
