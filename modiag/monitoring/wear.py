"""Limits on health parameters: when one was passed, and when one will be."""

from __future__ import annotations

import math
from dataclasses import dataclass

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
    times: Floats
    values: Floats
    sigmas: Floats

    def only(self, is_kept: NDArray[np.bool_]) -> Course:
        rows, times = self.rows[is_kept], self.times[is_kept]
        return Course(self.name, self.nominal, rows, times, self.values[is_kept], self.sigmas[is_kept])

    def sides(self, limit: float | list[float] | None) -> list[tuple[float, float]]:
        """Each limit, with the sign of the way beyond it."""
        if isinstance(limit, list):
            return [
                (bound, sign) for bound, sign in zip(limit, (-1.0, 1.0), strict=True) if math.isfinite(bound)
            ]
        return [] if limit is None else [(limit, math.copysign(1.0, limit - self.nominal))]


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


def crossings(course: Course, limit: float, sign: float) -> list[Event]:
    """An estimate must be clearly or lastingly beyond the limit, and clearly back before it counts again."""
    beyond, span = sign * (course.values - limit), abs(limit - course.nominal)
    is_sure = held_for(beyond > 3 * course.sigmas, _SURE_ROWS)
    is_lasting = held_for((beyond > 0) & (course.sigmas < span / 6), _LASTING_ROWS)
    alarms = np.flatnonzero(is_sure | is_lasting)
    backs = np.flatnonzero(held_for(beyond < -np.maximum(4 * course.sigmas, 0.1 * span), _SURE_ROWS))
    within = np.flatnonzero(beyond <= 0)
    events, start = [], 0
    while len(later := alarms[alarms >= start]):
        alarm = int(later[0])
        onset = int(within[within < alarm].max(initial=-1)) + 1
        start = int(backs[backs > alarm].min(initial=len(beyond)))
        end = int(course.rows[start - _SURE_ROWS + 1]) if start < len(beyond) else None
        size = ((course.name, limit),)
        events.append(
            Event("limit", course.name, int(course.rows[onset]), int(course.rows[alarm]), "", size, (), end)
        )
    return events


def forecast(course: Course, limit: float, sign: float, since_row: int) -> Forecast | None:
    """A straight line through the later half of the rows since the last jump, if its slope is clear."""
    first = (int(np.searchsorted(course.rows, since_row)) + len(course.rows)) // 2
    times, values = course.times[first:] - course.times[-1], course.values[first:]
    if len(times) < _FEWEST_ROWS:
        return None
    rate, level = np.polyfit(times, values, 1).tolist()
    # Neighbouring estimates share their errors, so the line is no surer than its two ends.
    sigma = float(np.median(course.sigmas[first:]))
    speed, doubt, left = sign * rate, 2 * math.sqrt(2) * sigma / -float(times[0]), sign * (limit - level)
    if speed <= doubt:
        return None
    now, margin = float(course.times[-1]), 2 * float(course.sigmas[-1])
    waits = (left / speed, (left - margin) / (speed + doubt), (left + margin) / (speed - doubt))
    return Forecast(course.name, limit, rate, *(now + max(wait, 0.0) for wait in waits))
