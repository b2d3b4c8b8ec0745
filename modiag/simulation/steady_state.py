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
from modiag.simulation.linearization import Linearizer

_STEPS = 300
_FAR = 1e4  # times a state's size
_MODES = 6  # tried in turn; a thermostat has no mode with a steady state


def steady_state(dynamics: Dynamics, x: Floats, u: Floats, p: Floats, steps: int = _STEPS) -> Floats | None:
    """The steady state that the plant reaches from `x`, or else an unstable one nearby, or None.

    With events, it is one in which none is due. The plain evaluators keep its modes.
    """
    after = dynamics.settled(dynamics.t0, x, u, p)
    x, first = x if after is None else after, dynamics.iterates.copy()
    for _ in range(_MODES):
        if (found := _in_one_mode(dynamics, x, u, p, steps)) is None:
            break
        try:
            after = dynamics.settled(dynamics.t0, found, u, p)
        except ModiagError:
            break
        if after is None:
            return found
        x = after
    dynamics.iterates = first
    return None


def _in_one_mode(dynamics: Dynamics, x: Floats, u: Floats, p: Floats, steps: int) -> Floats | None:
    evaluate, differences = dynamics.evaluate, GroupedDifferences(dynamics.ode)
    start = dynamics.values_at(dynamics.t0, x, u, p)

    def rates(x: Floats) -> Floats:
        try:
            return evaluate(dynamics.t0, x, u, p)[0]
        except ModiagError:
            return np.full(len(x), math.nan)

    own = len(x) - dynamics.slow_count
    counts = (np.arange(len(x)) < own) | (x != 0)  # a health parameter that is zero has no size

    def jacobian(x: Floats, scale: Floats) -> Floats:
        return np.asarray(differences.dense(rates, x, 1e-2 * scale) * counts)

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        sizes = _sizes(dynamics, x, u, p, rates)
        for faithful in (True, False):
            dynamics.restart_iterations(start)
            if (found := _follow(rates, jacobian, x, sizes, faithful, steps)) is not None:
                return np.concatenate([_without_residue(rates, found, sizes)[:own], x[own:]])
    dynamics.restart_iterations(start)
    return None


def _sizes(dynamics: Dynamics, x: Floats, u: Floats, p: Floats, rates: Callable[[Floats], Floats]) -> Floats:
    """A state near zero without a nominal value is as large as its rate and the other states can make it."""
    sizes, variables = dynamics.sizes(x), dynamics.reduction.reduced.model.variables
    is_slow = np.arange(len(x)) >= len(x) - dynamics.slow_count
    has_nominal = np.array([bool(variables[state.data[0]].nominal) for state in dynamics.ode.states], bool)
    is_open = ~is_slow & ~has_nominal & (abs(x) < 1e-6 * sizes)
    found = np.where(is_open, 0.0, np.where(is_slow, abs(x), sizes))
    if is_open.any() and np.isfinite(rate := rates(x)).all():
        slopes = Linearizer(dynamics, with_outputs=False).by_states(dynamics.t0, x, u, p)
        slopes = np.zeros((len(x), len(x))) if slopes is None else abs(slopes)
        loops = np.sqrt(slopes * slopes.T)
        usual_pace = np.exp(np.log(loops[loops > 0]).mean()) if loops.any() else 1.0
        while (reached := is_open & ((push := abs(rate) + slopes @ found) > 0)).any():
            is_open &= ~reached
            for k in np.flatnonzero(reached):
                found[k] = push[k] / (slopes[k, k] or usual_pace)
                move = math.copysign(1.0, rate[k]) * (np.arange(len(x)) == k)
                for _ in range(30):  # a drag that starts flat ends the rise sooner
                    if abs(rates(x + found[k] * move)[k] - rate[k]) <= 10 * push[k]:
                        break
                    found[k] /= 10
    return np.where(found > 0, np.maximum(found, abs(x)), sizes)


def _without_residue(rates: Callable[[Floats], Floats], x: Floats, sizes: Floats) -> Floats:
    """A state that has died away is zero, or its remains would show what nothing shows at rest."""
    cleaned = np.where(abs(x) < 1e-13 * sizes, 0.0, x)
    return cleaned if (cleaned == x).all() or np.isfinite(rates(cleaned)).all() else x


def _follow(
    rates: Callable[[Floats], Floats],
    jacobian: Callable[[Floats, Floats], Floats],
    x: Floats,
    sizes: Floats,
    faithful: bool,
    steps: int,
) -> Floats | None:
    """While `faithful`, no step is so long that it would turn a growing mode round."""
    step, rate, last = math.nan, rates(x), math.inf
    fastest = abs(rate)
    for _ in range(steps):
        scale = np.maximum(sizes, abs(x))
        slopes = jacobian(x, scale) * scale / scale[:, None]
        reach, speed = abs(slopes).sum(axis=1), abs(rate) / scale
        # How far the states would have to be off for these rates to be mere error.
        unrest = float(np.max(speed / (reach + 1e-300), initial=0.0))
        # Far enough out, a plant that drifts on seems at rest too, but its rates have not died away.
        fastest = np.maximum(fastest, abs(rate))
        drifts = ((abs(x) > _FAR * sizes) & (abs(rate) > 1e-6 * fastest)).any()
        if unrest < 1e-14 or (unrest < 1e-10 and unrest > 0.5 * last):
            return None if drifts else x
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
            return x if unrest < 1e-8 and not drifts else None
        x, rate = moved
        if (abs(x) > 1e40 * sizes).any():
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
