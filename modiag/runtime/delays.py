"""The past of a delayed signal: a ring of times and values at the end of the workspace.

A time stands twice at an event, with the values before and after. Between events, the signal is the
cubic through the nearest points.
"""

from __future__ import annotations

import math

import numpy as np

from modiag.runtime.basics import Floats, compiled

_ROOM, _WRITTEN, _SPACING, _JUMPS_PASSED, _POINTS = range(5)


def empty_history(longest: float, points: int) -> Floats:
    history = np.zeros(_POINTS + 2 * points)
    history[_ROOM], history[_SPACING] = points, 2.0 * longest / points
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
def past(w: Floats, when: float, history: float) -> float:
    at = len(w) - int(history)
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
