"""The discrete state of a model with events. The filter follows it, but has no doubt of it.

So where a log starts, or the plant has switched and the estimate has not, the other states are tried.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from modiag.estimation.kalman_filter import KalmanFilter
from modiag.estimation.rows import Rows
from modiag.runtime import events
from modiag.runtime.filter_records import Belief

_PUSHES = (0.002, 0.02, 0.1, 0.3)  # shares of a state's size
_MOST_OTHERS = 6


def arrived(kalman: KalmanFilter, belief: Belief) -> Belief:
    """After all that is due at the belief's own time. It `is_lost` if the model has no answer."""
    time, readings = np.array([belief.time + kalman.origin]), np.full((1, len(kalman.sigmas)), np.nan)
    after = kalman.simulate(belief, Rows(np.zeros(1, np.int64), time, belief.inputs[None], readings)).belief
    return belief._replace(state=after.state, workspace=after.workspace, is_lost=after.is_lost)


def on_schedule(kalman: KalmanFilter, belief: Belief) -> Belief:
    """From the model's initial memory. Its clocks are run up to the belief's time, unless that is too far."""
    memory = kalman.subject.dynamics.ode.memory
    if memory is None or not memory.timed:
        return belief
    if (after := arrived(kalman, belief)).is_lost:
        after = belief._replace(workspace=belief.workspace.copy())
        after.workspace[memory.layout.flags + np.array([events.REACHED, events.ASKED_FOR])] = belief.time
    return belief._replace(workspace=after.workspace)


def other_modes(kalman: KalmanFilter, belief: Belief) -> list[Belief]:
    """The belief under other discrete states that would last, the nearest first."""
    places = kalman.subject.latches
    if not places:
        return []
    belief = arrived(kalman, belief)
    found = {belief.workspace[places].tobytes(): belief}
    for other in _switched(kalman, belief):
        if len(found) > _MOST_OTHERS:
            break
        if not (other := arrived(kalman, other)).is_lost:
            found.setdefault(other.workspace[places].tobytes(), other)
    return list(found.values())[1:]


def _switched(kalman: KalmanFilter, belief: Belief) -> Iterator[Belief]:
    """With each Boolean turned over, and with each state pushed across a threshold and back."""
    for place in kalman.subject.dynamics.latches.values():
        workspace = belief.workspace.copy()
        workspace[place] = 1 - workspace[place]
        yield belief._replace(workspace=workspace)
    for share, k, sign in itertools.product(_PUSHES, range(kalman.subject.own), (1, -1)):
        push = sign * share * kalman.coordinates.sizes[k] * (np.arange(len(belief.state)) == k)
        pushed = arrived(kalman, belief._replace(state=belief.state + push))
        if (pushed.workspace != belief.workspace)[kalman.subject.latches].any():
            has_jumped = pushed.state != belief.state + push  # by a `reinit`
            yield pushed._replace(state=np.where(has_jumped, pushed.state, belief.state))
