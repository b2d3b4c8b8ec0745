"""Where the estimates are not to be believed: the model does not fit, or fits only with absurd health."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from modiag.model.dae import Variable
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.wear import Course, held_for, spans
from modiag.runtime.filter_records import Flags, Indices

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


@dataclass(frozen=True)
class _Excursions:
    """`recent` are the last rows, with their verdicts in `is_wrong` and `is_right`."""

    shape: str
    events: tuple[Event, ...] = ()
    recent: Course | None = None
    is_wrong: Flags = field(default_factory=lambda: np.zeros(0, bool))
    is_right: Flags = field(default_factory=lambda: np.zeros(0, bool))

    def after(self, more: Course, is_wrong: Flags, is_right: Flags) -> _Excursions:
        course, events, first = more.behind(self.recent), list(self.events), len(self.is_wrong)
        is_wrong, is_right = np.append(self.is_wrong, is_wrong), np.append(self.is_right, is_right)
        is_open = bool(events) and events[-1].end_row is None
        if is_open or is_wrong.any():
            sure = held_for(is_wrong, _SURE_ROWS), held_for(is_right, _SURE_ROWS)
            for alarm, end in spans(*sure, first, is_open=is_open):
                if alarm is not None:
                    last_end = events[-1].end_row if events else None
                    onset = max(int(course.rows[max(alarm - _APPROACH_ROWS, 0)]), last_end or 0)
                    events.append(
                        Event("unexplained", course.name, onset, int(course.rows[alarm]), self.shape)
                    )
                so_far = [value for _, value in events[-1].size]
                values = np.append(so_far, course.values[first if alarm is None else alarm : end])
                furthest = ((course.name, float(values[abs(values - course.nominal).argmax()])),)
                events[-1] = replace(events[-1], size=furthest, end_row=end and int(course.rows[end]))
        last = slice(-_APPROACH_ROWS, None)
        return _Excursions(self.shape, tuple(events), course[last], is_wrong[last], is_right[last])


@dataclass(frozen=True)
class Plausibility:
    """Health beyond its `min` or `max`, or moved by more than its whole `size` faster than it can drift.

    `slack` is the least that its distance from nominal has been, less all the drift of the `rows` till then.
    """

    variable: Variable
    size: float
    drift: float
    rows: int = 0
    slack: float = 0.0
    outside: _Excursions = field(default_factory=lambda: _Excursions("out of bounds"))
    too_fast: _Excursions = field(default_factory=lambda: _Excursions("implausible"))

    @property
    def events(self) -> tuple[Event, ...]:
        return self.outside.events or self.too_fast.events

    def after(self, course: Course) -> Plausibility:
        lowest = -math.inf if self.variable.minimum is None else self.variable.minimum
        highest = math.inf if self.variable.maximum is None else self.variable.maximum
        beyond = np.maximum(lowest - course.values, course.values - highest)
        # Health may well rest on a bound near its nominal value, and the estimate then wanders past it.
        room = np.where(course.values > highest, highest - course.nominal, course.nominal - lowest)
        sure = np.where(room > 2 * _SURE_SIGMAS * course.sigmas, 2.0, _SURE_SIGMAS) * course.sigmas
        distance = abs(course.values - course.nominal)
        allowance = self.drift * (self.rows + np.arange(1, len(course.rows) + 1))
        slack = np.minimum.accumulate(np.minimum(distance - allowance, self.slack))
        return replace(
            self,
            rows=self.rows + len(course.rows),
            slack=float(slack[-1]),
            outside=self.outside.after(course, beyond > sure, beyond <= course.sigmas),
            too_fast=self.too_fast.after(
                course, distance > slack + allowance + self.size, distance < self.size
            ),
        )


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
