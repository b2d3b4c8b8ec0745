"""Where the estimates are not to be believed: the model does not fit, or fits only with absurd health."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from modiag.model.dae import Variable
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.wear import Course, held_for
from modiag.runtime.filtering import Flags, Indices

_TOGETHER = 20  # rows
_CASCADE, _CASCADE_ROWS = 3, 1000  # so many causes within so many rows are no coincidence
_SURE_ROWS, _SURE_SIGMAS = 10, 5.0
_APPROACH_ROWS = 200  # on the way out of bounds, the estimate was wrong already


def with_coincidences(events: list[Event]) -> list[Event]:
    """Instruments that fail together may rather show a change in the plant that the study does not list."""
    blames = [e for e in events if e.cause in ("sensor", "input", "fault", "health") and e.shape != "frozen"]
    instruments, found = [e for e in blames if e.cause in ("sensor", "input")], []
    for event in events:
        if event in instruments and any(
            other.name != event.name and abs(other.row - event.row) <= _TOGETHER for other in instruments
        ):
            rivals = [*((c.kind, c.name) for c in event.candidates), ("unexplained", "unexplained")]
            event = replace(event, kind="ambiguous", candidates=tuple(Candidate(*x, None) for x in rivals))
        found.append(event)
    present = sorted((event for event in blames if event.end_row is None), key=lambda event: event.row)
    if not any(event.kind == "unexplained" and event.end_row is None for event in events):
        for first, last in zip(present, present[_CASCADE - 1 :], strict=False):
            if last.row - first.row < _CASCADE_ROWS:
                return [*found, Event("unexplained", "unexplained", first.row, last.detected_row, "erratic")]
    return found


def implausible(course: Course, variable: Variable, size: float, drift: float) -> list[Event]:
    """Health beyond its `min` or `max`, or moved by more than its whole `size` faster than it can drift."""
    lowest = -math.inf if variable.minimum is None else variable.minimum
    highest = math.inf if variable.maximum is None else variable.maximum
    beyond = np.maximum(lowest - course.values, course.values - highest)
    is_outside = beyond > _SURE_SIGMAS * course.sigmas
    events = _spans(course, "out of bounds", is_outside, beyond <= course.sigmas)
    distance, allowance = abs(course.values - course.nominal), drift * np.arange(1, len(course.rows) + 1)
    reach = np.minimum.accumulate(np.minimum(distance - allowance, 0.0)) + allowance
    return events or _spans(course, "implausible", distance > reach + size, distance < size)


def _spans(course: Course, shape: str, is_wrong: Flags, is_right: Flags) -> list[Event]:
    alarms, ends = (np.flatnonzero(held_for(condition, _SURE_ROWS)) for condition in (is_wrong, is_right))
    events, start = [], 0
    while len(later := alarms[alarms >= start]):
        alarm = int(later[0])
        onset, start = max(alarm - _APPROACH_ROWS, start), int(ends[ends > alarm].min(initial=len(is_wrong)))
        values = course.values[alarm:start]
        furthest = ((course.name, float(values[abs(values - course.nominal).argmax()])),)
        rows = int(course.rows[onset]), int(course.rows[alarm])
        end = int(course.rows[start]) if start < len(is_wrong) else None
        events.append(Event("unexplained", course.name, *rows, shape, furthest, (), end))
    return events


def credible_rows(events: list[Event], rows: Indices) -> Flags:
    is_credible = np.ones(len(rows), bool)
    for event in events:
        if event.kind == "unexplained":
            is_credible &= (rows < event.row) | (rows >= (event.end_row or math.inf))
    return is_credible


def widened(course: Course, is_credible: Flags) -> Course:
    """Where it is not credible, the band reaches back to the last estimate that was, or to nominal."""
    if is_credible.all():
        return course
    latest = np.maximum.accumulate(np.where(is_credible, np.arange(len(is_credible)), -1))
    apart = course.values - np.append(course.values, course.nominal)[latest]
    return replace(course, sigmas=np.hypot(course.sigmas, apart / 2).astype(course.sigmas.dtype))
