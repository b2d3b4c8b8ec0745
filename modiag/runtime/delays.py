"""The past of a delayed signal: a ring of times and values at the end of the workspace.

A time stands twice at an event, with the values before and after. Between events, the signal is the
cubic through the nearest points.
"""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import Floats, compiled

_ROOM, _WRITTEN, _SPACING, _JUMPS_PASSED, _READ_AT_EVENT, _LOWEST, _HIGHEST, _POINTS = range(8)
_MOST_BEND = 0.05  # of its range: how far a signal may leave a straight line from one point to the next


def empty_history(longest: float, points: int) -> Floats:
    history = np.zeros(_POINTS + 2 * points)
    history[_ROOM], history[_SPACING] = points, 2.0 * longest / points
    history[_LOWEST], history[_HIGHEST] = 1e300, -1e300
    return history


@compiled
def _point(w: Floats, at: int, number: int) -> int:
    """The place of a point's time. Its value follows."""
    return at + _POINTS + 2 * (number % int(w[at + _ROOM]))


@compiled
def record(w: Floats, history: float, t: float, value: float, is_after_event: bool) -> None:
    at = len(w) - int(history)
    count = int(w[at + _WRITTEN])
    last = w[_point(w, at, count - 1)] if count > 0 else -math.inf
    before = w[_point(w, at, count - 2)] if count > 1 else -math.inf
    if t < last:  # the clock was set back: what is known is of another past
        count, w[at + _JUMPS_PASSED] = 0, 0.0
    elif t == last:
        count -= 0 if is_after_event and before < last else 1
    elif before < last < before + w[at + _SPACING]:  # too near its neighbour to be worth its room
        count -= 1
    place = _point(w, at, count)
    w[place], w[place + 1], w[at + _WRITTEN] = t, value, count + 1


@compiled
def record_step(w: Floats, history: float, t: float, value: float) -> None:
    """Keep a jump between two samples as one, unless samples are too dense for the ring to hold them all."""
    at = len(w) - int(history)
    count, spacing = int(w[at + _WRITTEN]), w[at + _SPACING]
    if count > 0:
        last = _point(w, at, count - 1)
        gap = w[last] - w[_point(w, at, count - 2)] if count > 1 else 0.0
        is_crowded = count >= 8 and w[last] - w[_point(w, at, count - 8)] < 5.0 * spacing
        if value != w[last + 1] and abs(t - w[last]) <= 1e-3 * spacing and (gap == 0.0 or not is_crowded):
            record(w, history, w[last], value, True)


@compiled
def next_stride(w: Floats, history: float) -> float:
    """How long after the last point the next may come, to judge by how the signal bends."""
    at = len(w) - int(history)
    count, spacing = int(w[at + _WRITTEN]), w[at + _SPACING]
    if count < 3:
        return float(spacing)
    first, middle, last = _point(w, at, count - 3), _point(w, at, count - 2), _point(w, at, count - 1)
    value, early, late = w[last + 1], w[middle] - w[first], w[last] - w[middle]
    w[at + _LOWEST], w[at + _HIGHEST] = min(w[at + _LOWEST], value), max(w[at + _HIGHEST], value)
    if late == 0.0 or early == 0.0:  # at an event, and just after
        return float(2.0 * max(early + late, spacing))
    bend = abs((value - w[middle + 1]) / late - (w[middle + 1] - w[first + 1]) / early) / (early + late)
    room = _MOST_BEND * (w[at + _HIGHEST] - w[at + _LOWEST]) + 1e-6 * abs(value)
    longest = 2.0 * max(early, late)
    return float(max(math.sqrt(0.5 * room / bend) if 2.0 * bend * longest**2 > room else longest, spacing))


@compiled
def pass_jumps(w: Floats, history: float, when: float) -> None:
    """At an event: from now on, the jumps up to `when` have happened."""
    w[len(w) - int(history) + _READ_AT_EVENT] = when


@compiled
def past(w: Floats, when: float, history: float) -> float:
    """Right at a jump it gives the value before, until the event there has begun."""
    at = len(w) - int(history)
    rounding = 4e-15 * (abs(when) + w[at + _SPACING] * w[at + _ROOM])
    when = max(when - rounding, min(when, w[at + _READ_AT_EVENT]))
    count = int(w[at + _WRITTEN])
    oldest = max(count - int(w[at + _ROOM]), 0)
    if when < w[_point(w, at, oldest)] or count == 1:
        if oldest > 0:
            raise ValueError("a delay reaches further back than its past is kept")
        return float(w[_point(w, at, 0) + 1])
    low, high = oldest, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if w[_point(w, at, middle)] <= when else (low, middle)
    if high == count:  # beyond the last point, as for a delay shorter than a step: go straight on
        low, high, oldest = low - 1, low, low - 1
    near = 0.02 * (w[_point(w, at, high)] - w[_point(w, at, low)])
    if near == 0.0:
        return float(w[_point(w, at, high) + 1])
    for _ in range(2):
        if high - low < 3 and low > oldest and w[_point(w, at, low)] - w[_point(w, at, low - 1)] > near:
            low -= 1
        if high - low < 3 and high + 1 < count and w[_point(w, at, high + 1)] - w[_point(w, at, high)] > near:
            high += 1
    base = total = w[_point(w, at, low) + 1]  # so that a constant comes out exactly
    for i in range(low + 1, high + 1):
        term, own = w[_point(w, at, i) + 1] - base, w[_point(w, at, i)]
        for j in range(low, high + 1):
            if j != i:
                other = w[_point(w, at, j)]
                term *= (when - other) / (own - other)
        total += term
    return float(total)


@compiled
def next_jump(w: Floats, history: float, t: float, lag: float) -> float:
    """The first time after `t` at which the delayed signal jumps, as far as its past tells."""
    at = len(w) - int(history)
    count = int(w[at + _WRITTEN])
    for number in range(max(int(w[at + _JUMPS_PASSED]), count - int(w[at + _ROOM])), count - 1):
        w[at + _JUMPS_PASSED] = max(number - 1, 0)
        before, after = _point(w, at, number), _point(w, at, number + 1)
        size = abs(w[before + 1]) + abs(w[after + 1])
        if w[before] == w[after] and abs(w[before + 1] - w[after + 1]) > 1e-9 * size and t - lag < w[before]:
            instant = w[before] + lag
            while instant - lag < w[before]:  # by rounding
                instant += 2.3e-16 * max(abs(instant), lag)
            return float(instant)
    return math.inf
