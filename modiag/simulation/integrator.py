"""CVODE's BDF method, one step at a time. It restarts cheaply, and its steps cost no Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sksundae.cvode import CVODE

from modiag.runtime.basics import Floats
from modiag.simulation.jacobian import GroupedDifferences


class Integrator:
    """`t` and `x` are the end of the last step. `rates(t, x, dx)` fills in NaN where it has no value."""

    def __init__(
        self,
        rates: Callable[[float, Floats, Floats], None],
        jacobian: Callable[[float, Floats, Floats], Any],
        pattern: GroupedDifferences,
        relative: float,
        absolute: Floats,
        longest: float,
    ) -> None:
        def fill(t: float, x: Floats, dx: Floats, matrix: Floats) -> None:
            matrix[:] = jacobian(t, x, dx)

        linear: dict[str, Any] = {"linsolver": "dense" if len(absolute) < 50 else "lapackdense"}
        if pattern.is_sparse:
            linear = {"linsolver": "sparse", "sparsity": pattern.sparsity, "nthreads": 1}
        self.absolute = absolute
        self._solver = CVODE(rates, jacfn=fill, rtol=relative, atol=absolute, max_step=longest, **linear)
        self.t, self.x, self._aim = 0.0, np.zeros(len(absolute)), 0.0

    def restart(self, t: float, x: Floats, span: float) -> None:
        """The first step is at most a tenth of `span`."""
        self._solver.init_step(t, x)
        self.t, self.x, self._aim = t, x, t + span

    def step(self, stop: float) -> bool:
        """One step, not beyond `stop`. False if none is found, and then it must be restarted."""
        for _ in range(2):  # after an interpolation, the first call only returns to the step's end
            result = self._solver.step(min(self._aim, stop), "onestep", stop)
            if result.status < 0:
                return False
            if result.t > self.t:
                self.t, self.x = result.t, result.y
                return True
        return False

    def at(self, t: float) -> Floats:
        """Within the last step."""
        x: Floats = self.x if t >= self.t else self._solver.step(t, "normal").y
        return x


class NoStates:
    """Stands in for the integrator where there is nothing to integrate."""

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
