"""One sample's prediction through events: smooth steps, each ending where a mode must change."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from modiag.runtime.basics import FAILED, Floats, compiled
from modiag.runtime.delays import next_stride, record_step
from modiag.runtime.events import (
    ASKED_FOR,
    IS_HELD,
    LOOK,
    REACHED,
    Layout,
    differs,
    event_iterator,
    next_instant,
    note_look,
    record_delays,
    reweighted,
    roughness,
    starter,
    trial_time,
    widen_band,
)
from modiag.runtime.stepping import between, forget_jacobian

_MOST_STRETCHES = 200_000
_LOCATED_TO = 1e-7  # of a sample, as are the next three
_SHORTEST_LOOK = 2e-4
_CHATTER = 1e-3
_ROUNDING = 1e-9
_PATIENCE = 5
_WIDEST_BAND = 1e-3  # of a relation's size: an observer follows a sliding mode as a fine zigzag


@compiled
def _copy(target: Floats, source: Floats, start: int) -> None:
    for k in range(len(target)):
        target[k] = source[start + k]


@compiled
def _longest_stretch(w: Floats, at: Layout) -> float:
    """Each delayed signal gets a point at its end, and must not be read beyond its last one."""
    longest = math.inf
    for k in range(at.delays, at.end, 3):
        longest = min(longest, min(0.25 * w[k + 2], next_stride(w, w[k])))
    return float(longest)


def event_stepper(evaluate: Callable[..., int], smooth: Callable[..., int], at: Layout) -> Callable[..., int]:
    """`smooth` is the prediction with the modes held, and the result is called in the same way."""
    settle = event_iterator(evaluate, evaluate, at)
    begin = starter(evaluate, settle, at)

    @compiled
    def arrive(t: float, x: Floats, u: Floats, p: Floats, w: Floats, v: Floats, y: Floats) -> int:
        """Bring the modes up to date, after a correction, a step in an input or a gap in time."""
        rates = np.empty(len(x))
        if not w[at.flags + IS_HELD] and begin(min(t, w[at.flags + REACHED]), x, u, p, w, rates, y) == FAILED:
            return FAILED
        reached = w[at.flags + REACHED]
        for _ in range(_MOST_STRETCHES):  # a clock in the model must not lose count in a gap
            reached = next_instant(w, at, reached)
            if reached >= t:
                break
            if settle(reached, x, u, p, w, rates, y) == FAILED:
                return FAILED
        status = FAILED if reached < t else evaluate(t, x, u, p, w, rates, y)
        if status != FAILED:
            for k in range(at.delays, at.end, 3):
                record_step(w, w[k], t, w[k + 1])
        if status == FAILED or reached == t or differs(w, at.modes, at.next, at.switched_count):
            forget_jacobian(v)
            status = FAILED if reached < t else settle(t, x, u, p, w, rates, y)
        return status

    @compiled
    def advance(
        t: float,
        dt: float,
        x: Floats,
        u: Floats,
        u_end: Floats,
        p: Floats,
        w: Floats,
        m: Floats,
        v: Floats,
        y: Floats,
    ) -> int:
        status = arrive(t, x, u if dt > 0.0 else u_end, p, w, v, y)
        x_now, rates, u_now, u_next = x.copy(), x.copy(), u.copy(), u.copy()
        before, beyond = np.empty(at.crossing_count), np.empty(at.crossing_count)
        now, end, bound, weight, last_event = t, t + dt, math.inf, 1.0, -math.inf
        quick = 0  # events in a row; a bounce makes two, and chatter more
        width = max(_LOCATED_TO * dt, 1e-15 * abs(end))
        look = max(w[at.flags + LOOK], _SHORTEST_LOOK * dt) if at.crossing_count else math.inf
        _copy(before, w, at.margins)
        instant, stretch = next_instant(w, at, now), _longest_stretch(w, at)
        for _ in range(_MOST_STRETCHES):
            if status == FAILED or now >= end:
                w[at.flags + LOOK], w[at.flags + REACHED] = min(look, 1e300), now
                return status
            target = min(now + look, now + max(stretch, _CHATTER * dt), instant)
            if bound < math.inf:
                target = trial_time(now, bound, before, beyond, weight, width)
            elif target > end - _ROUNDING * dt:  # an instant that misses the end by rounding is at the end
                target = instant if abs(instant - end) <= _ROUNDING * dt else end
            span = dt if now == t and target == end else target - now
            between(u, u_end, (now - t) / dt, u_now)
            between(u, u_end, 1.0 if target >= end else (target - t) / dt, u_next)
            status = smooth(now, span, x, u_now, u_next, p, w, m, v, y)
            if status == FAILED and span > width:  # what lies beyond an event need have no solution
                status, look, bound = 0, 0.25 * span, math.inf
                continue
            is_due = differs(w, at.modes, at.next, at.watched_count)
            if is_due and span > width:
                bound, weight = target, reweighted(weight, True)
                _copy(beyond, w, at.margins)
                _copy(x, x_now, 0)
                continue
            if bound < math.inf:
                weight = reweighted(weight, False)
            elif at.crossing_count and status != FAILED:
                rough = roughness(w, at, before, span)
                if rough > 1.0 and span > 2.0 * _SHORTEST_LOOK * dt:
                    look = 0.41 * span
                    _copy(x, x_now, 0)
                    continue
                look = max(look, 2.1 * span) if rough < 0.2 else span
                note_look(w, at, before, span)
            now, bound = target, bound if target < bound and not is_due else math.inf
            if status != FAILED and (is_due or now >= instant):
                quick = quick + 1 if now - last_event < _CHATTER * dt else 0
                for k in range(at.crossing_count if quick > _PATIENCE else 0):
                    if w[at.modes + k] != w[at.next + k]:
                        widen_band(w, at, k, _WIDEST_BAND)
                status = settle(now, x, u_next, p, w, rates, y)
                look = (
                    min(look, max(0.1 * min(now - last_event, dt), _SHORTEST_LOOK * dt)) if is_due else look
                )
                last_event, weight = now, 1.0
                forget_jacobian(v)
            else:
                record_delays(w, at, now, False)
            _copy(x_now, x, 0)
            _copy(before, w, at.margins)
            instant, stretch = next_instant(w, at, now), _longest_stretch(w, at)
        return FAILED

    @compiled
    def predict(
        t: float,
        dt: float,
        x: Floats,
        u: Floats,
        u_end: Floats,
        p: Floats,
        w: Floats,
        m: Floats,
        v: Floats,
        y: Floats,
    ) -> int:
        """If the status is FAILED, `x` and the modes are as they were."""
        x_kept, kept, reached = x.copy(), w.copy(), w[at.flags + REACHED]
        end = t + dt
        if w[at.flags + ASKED_FOR] - 1e-14 * abs(t) <= t < reached:  # the last sample ended a hair late
            t, dt = reached, max(end - reached, 0.0)
        status = advance(t, dt, x, u, u_end, p, w, m, v, y)
        w[at.flags + ASKED_FOR] = end
        if status == FAILED:
            _copy(x, x_kept, 0)
            _copy(w, kept, 0)
        return status

    return predict
