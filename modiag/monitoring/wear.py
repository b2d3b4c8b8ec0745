"""Limits on health parameters: when one was passed, and when one will be."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from modiag.monitoring.events import Event
from modiag.runtime.basics import Floats

_SURE_ROWS, _LASTING_ROWS = 5, 30
_FEWEST_ROWS = 100


@dataclass(frozen=True)
class Course:
    """One health parameter over the rows that were used."""

    name: str
    nominal: float
    rows: NDArray[np.int64]
    values: Floats
    sigmas: Floats

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> Course:
        return Course(self.name, self.nominal, self.rows[part], self.values[part], self.sigmas[part])

    def behind(self, earlier: Course | None) -> Course:
        """The two joined."""
        if earlier is None:
            return self
        rows, values = np.append(earlier.rows, self.rows), np.append(earlier.values, self.values)
        return Course(self.name, self.nominal, rows, values, np.append(earlier.sigmas, self.sigmas))


def sides(nominal: float, limit: float | list[float] | None) -> list[tuple[float, float]]:
    """Each limit, with the sign of the way beyond it."""
    if isinstance(limit, list):
        return [(bound, sign) for bound, sign in zip(limit, (-1.0, 1.0), strict=True) if math.isfinite(bound)]
    return [] if limit is None else [(limit, math.copysign(1.0, limit - nominal))]


@dataclass(frozen=True)
class Forecast:
    """When the present trend reaches the limit, on the data's clock. `rate` is per second."""

    name: str
    limit: float
    rate: float
    time: float
    earliest: float
    latest: float


def held_for(condition: NDArray[np.bool_], rows: int) -> NDArray[np.bool_]:
    index = np.arange(len(condition))
    return np.asarray(index - np.maximum.accumulate(np.where(condition, -1, index)) >= rows)


def spans(
    is_on: NDArray[np.bool_], is_off: NDArray[np.bool_], start: int, *, is_open: bool
) -> Iterator[tuple[int | None, int | None]]:
    """Where a latch is set and released, from `start` on. None is before that, or not yet."""
    ons, offs = np.flatnonzero(is_on), np.flatnonzero(is_off)
    while is_open or len(ons := ons[ons >= start]):
        on = None if is_open else int(ons[0])
        off = next(iter(offs[offs >= (start if on is None else on + 1)].tolist()), None)
        yield on, off
        if off is None:
            return
        start, is_open = off, False


@dataclass(frozen=True)
class Crossings:
    """An estimate must be clearly or lastingly beyond the limit, and clearly back before it counts again.

    `recent` are the last rows. `onset` is where the estimate went beyond, if it is so in the first of them.
    """

    limit: float
    sign: float
    events: tuple[Event, ...] = ()
    recent: Course | None = None
    onset: int | None = None

    def after(self, more: Course) -> Crossings:
        if not len(more.rows):
            return self
        course, events = more.behind(self.recent), list(self.events)
        beyond, span = self.sign * (course.values - self.limit), abs(self.limit - course.nominal)
        is_sure = held_for(beyond > 3 * course.sigmas, _SURE_ROWS)
        is_lasting = held_for((beyond > 0) & (course.sigmas < span / 6), _LASTING_ROWS)
        is_back = held_for(beyond < -np.maximum(4 * course.sigmas, 0.1 * span), _SURE_ROWS)

        def onset_of(place: int) -> int:
            within = np.flatnonzero(beyond[:place] <= 0)
            if len(within) or self.onset is None:
                return int(course.rows[within.max(initial=-1) + 1])
            return self.onset

        first, is_open = len(course.rows) - len(more.rows), bool(events) and events[-1].end_row is None
        for alarm, back in spans(is_sure | is_lasting, is_back, first, is_open=is_open):
            if alarm is not None:
                size = ((course.name, self.limit),)
                events.append(Event("limit", course.name, onset_of(alarm), int(course.rows[alarm]), "", size))
            if back is not None:
                events[-1] = replace(events[-1], end_row=int(course.rows[back - _SURE_ROWS + 1]))
        kept = max(len(course.rows) - _LASTING_ROWS, 0)
        return replace(self, events=tuple(events), recent=course[kept:], onset=onset_of(kept))


def forecast(course: Course, clock: Floats, limit: float, sign: float, since_row: int) -> Forecast | None:
    """A straight line through the later half of the rows since the last jump, if its slope is clear.

    `clock` has the time of every row of the record.
    """
    first = (int(np.searchsorted(course.rows, since_row)) + len(course.rows)) // 2
    now = float(clock[course.rows[-1]])
    times, values = clock[course.rows[first:]] - now, course.values[first:]
    if len(times) < _FEWEST_ROWS:
        return None
    rate, level = np.polyfit(times, values, 1).tolist()
    # Neighbouring estimates share their errors, so the line is no surer than its two ends.
    sigma = float(np.median(course.sigmas[first:]))
    speed, doubt, left = sign * rate, 2 * math.sqrt(2) * sigma / -float(times[0]), sign * (limit - level)
    if speed <= doubt:
        return None
    margin = 2 * float(course.sigmas[-1])
    waits = (left / speed, (left - margin) / (speed + doubt), (left + margin) / (speed - doubt))
    return Forecast(course.name, limit, rate, *(now + max(wait, 0.0) for wait in waits))
