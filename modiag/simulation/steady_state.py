"""Steady states by pseudo-transient continuation (Kelley and Keyes, 1998).

Implicit Euler steps of growing length follow the plant from a rough start, and end as Newton's
method. They keep what the plant conserves, such as the mass in a closed circuit.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy.linalg

from modiag.errors import ModiagError
from modiag.runtime.basics import Floats
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.jacobian import GroupedDifferences

_STEPS = 300
_RUNAWAY = 1e7


def steady_state(dynamics: Dynamics, x: Floats, u: Floats, p: Floats) -> Floats | None:
    """The steady state that the plant reaches from `x`, or else an unstable one nearby, or None."""
    evaluate, differences = dynamics.evaluate, GroupedDifferences(dynamics.ode)
    start = dynamics.values_at(dynamics.t0, x, u, p)

    def rates(x: Floats) -> Floats:
        try:
            return evaluate(dynamics.t0, x, u, p)[0]
        except ModiagError:
            return np.full(len(x), math.nan)

    for faithful in (True, False):
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
            found = _follow(
                rates,
                lambda x, scale: differences.dense(rates, x, 1e-2 * scale),
                x,
                dynamics.sizes(x),
                faithful,
            )
        if found is not None:
            still = len(x) - dynamics.slow_count
            return np.concatenate([found[:still], x[still:]])
        dynamics.restart_iterations(start)
    return None


def _follow(
    rates: Callable[[Floats], Floats],
    jacobian: Callable[[Floats, Floats], Floats],
    x: Floats,
    sizes: Floats,
    faithful: bool,
) -> Floats | None:
    """While `faithful`, no step is so long that it would turn a growing mode round."""
    step, rate, last = math.nan, rates(x), math.inf
    for _ in range(_STEPS):
        scale = np.maximum(sizes, abs(x))
        slopes = jacobian(x, scale) * scale / scale[:, None]
        reach, speed = abs(slopes).sum(axis=1), abs(rate) / scale
        # How far the states would have to be off for these rates to be mere error.
        unrest = float(np.max(speed / (reach + 1e-300), initial=0.0))
        if unrest < 1e-14 or (unrest < 1e-10 and unrest > 0.5 * last):
            return x
        last = unrest
        step = 0.3 / max(reach.max(), speed.max()) if math.isnan(step) else 6 * step
        if faithful and len(x) <= 400:
            poles = np.linalg.eigvals(slopes)
            growth = poles.real[abs(poles.imag) < poles.real].max(initial=0.0)
            step = min(step, 0.5 / growth) if growth > 1e-9 * reach.max() else step
        for _ in range(30):
            if moved := _euler_step(rates, slopes, x, rate, scale, step):
                break
            step /= 4
        else:
            return x if unrest < 1e-8 else None
        x, rate = moved
        if (abs(x) > _RUNAWAY * np.maximum(sizes, 1.0)).any():
            return None
    return None


def _euler_step(
    rates: Callable[[Floats], Floats], slopes: Floats, x: Floats, rate: Floats, scale: Floats, step: float
) -> tuple[Floats, Floats] | None:
    factors = scipy.linalg.lu_factor(np.eye(len(x)) / step - slopes, check_finite=False)
    change, last = np.zeros(len(x)), math.inf
    for _ in range(6):
        correction = scipy.linalg.lu_solve(factors, rate / scale - change / step, check_finite=False)
        size = abs(correction).max()
        if not size <= 0.7 * last + 1e-13:
            return None
        change, last = change + correction, size
        rate = rates(x + change * scale)
        if size <= 0.02 * abs(change).max() + 1e-13:
            return (x + change * scale, rate) if np.isfinite(rate).all() else None
    return None
