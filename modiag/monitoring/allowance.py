"""`smallest`: a change below it is estimated like any other, but is no event."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modiag.estimation.coordinates import Coordinates
from modiag.estimation.rows import Rows
from modiag.model.problem import Noise
from modiag.monitoring.events import Candidate, Event
from modiag.runtime.filter_records import LONGEST_SPIKE
from modiag.study.schema import Entry

_KNOCK_ON = 4.0  # times `smallest`
_HORIZON = 100  # samples
_MOST_SHARE = 0.03  # of its size, since a fault may show only away from the design point
_WANDER = 4.0  # standard deviations


def smallest(coordinates: Coordinates, kind: str, name: str, rows: Rows, shape: str) -> float:
    """A percentage is of an instrument's mean in these rows, or of a parameter's value, or else of 1."""
    subject, given, suspect = (
        coordinates.subject,
        _given(coordinates, kind, name),
        coordinates.suspect(kind, name),
    )
    k = suspect.index if suspect else subject.health.index(name)
    if given is None:
        if kind == "sensor":
            # A course that stays within the model's own slow error is more of that.
            wander = _WANDER * coordinates.error.slow[k] if coordinates.error and shape == "varying" else 0.0
            return float(min(subject.plant.sensor_noise[k], coordinates.sigmas[k]) + wander)
        if kind == "fault":
            return _within_error(coordinates, k)
        return float(subject.plant.input_noise[k]) if kind == "input" else 0.0
    if kind in ("sensor", "input"):
        logged = (rows.readings if kind == "sensor" else rows.inputs)[:, k]
        usual = float(np.nanmean(abs(logged))) if np.isfinite(logged).any() else 0.0
    else:
        values = subject.nominal if kind == "health" else np.append(subject.dynamics.u0, subject.dynamics.p0)
        usual = float(values[k]) or 1.0
    return float(given.at(usual))


def _within_error(coordinates: Coordinates, drive: int) -> float:
    """The size up to which a fault moves no reading beyond its noise and the model's slow error."""
    subject, error = coordinates.subject, coordinates.error
    if not error:
        return 0.0
    effects = abs(subject.influence(_HORIZON * coordinates.interval)[:, len(subject.health) + drive])
    shown = float(np.nan_to_num(effects / (coordinates.sigmas + 2 * error.slow)).max())
    return 1 / max(shown, 1 / (_MOST_SHARE * float(coordinates.sizes[subject.count + drive])))


def reported(coordinates: Coordinates, events: Sequence[Event]) -> list[Event]:
    """Without the small ones. A modest change after a fault may be the model's error, and is not blamed.

    A fault takes a plant, through its controller, to where no healthy row has been. That matters where the
    model has a slow error already, and `smallest` says how much the plant varies.
    """
    # What is over within the first rows was the first estimate settling.
    found = [event for event in events if not event.is_small and (event.end_row or math.inf) > LONGEST_SPIKE]
    if not coordinates.error or not coordinates.error.slow.any():
        return found
    faults = [event for event in found if coordinates.suspect(event.cause, event.name)]

    def is_knock_on(event: Event) -> bool:
        earlier = [x for x in faults if x.name != event.name and x.detected_row < event.detected_row]
        is_second = any(other.end_row is None or other.end_row > event.row for other in earlier)
        return is_second and abs(event.size[0][1]) < _KNOCK_ON * stated_smallest(
            coordinates, event.cause, event.name
        )

    def unblamed(event: Event) -> Event:
        rivals = (Candidate("unexplained", "unexplained", None), Candidate(event.cause, event.name, None))
        return replace(
            event, kind="unexplained", name="unexplained", shape="erratic", size=(), candidates=rivals
        )

    return [unblamed(event) if event in faults and is_knock_on(event) else event for event in found]


def stated_smallest(coordinates: Coordinates, kind: str, name: str) -> float:
    """At the design point, or zero if the study has none."""
    point = coordinates.subject.points[0]
    row = Rows(np.zeros(1, np.int64), np.zeros(1), point.u[None], point.y[None])
    return smallest(coordinates, kind, name, row, "") if _given(coordinates, kind, name) else 0.0


def _given(coordinates: Coordinates, kind: str, name: str) -> Noise | None:
    entry: Entry | None = getattr(coordinates.subject.study, kind + "s" * (kind != "health")).get(name)
    return entry.smallest if entry else None
