"""Whether some data go on from a saved state, and from which of their rows."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from modiag.data.record import Record
from modiag.errors import ModiagError, Place
from modiag.estimation.subject import Subject
from modiag.monitoring.compressor_fouling import parts_of
from modiag.monitoring.saved_state import Progress, SavedState
from modiag.runtime.basics import Floats


def settings_of(subject: Subject) -> dict[str, Any]:
    """What the results depend on."""
    study, plant = subject.study, subject.plant
    ranges = {name: entry.valid for name, entry in (study.inputs | study.sensors).items() if entry.valid}
    return {
        "inputs": subject.inputs,
        "sensors": subject.sensors,
        "health parameters": subject.health,
        "washable parameters": subject.washable,
        "faults": [" ".join(key) for key in subject.suspects],
        "noise levels": [*plant.sensor_noise.tolist(), *plant.input_noise.tolist()],
        "drifts": plant.state_noise[subject.own :].tolist(),
        "sample time": subject.problem.sample_time,
        "operating points": subject.operating_points.ravel().tolist(),
        "time zone": study.data.time_zone,
        "gain": study.monitor.gain,
        "held inputs": subject.is_held.tolist(),
        "equations": subject.fingerprint,
        "valid ranges": sorted(f"{name} {low:g} {high:g}" for name, (low, high) in ranges.items()),
        "baseline": [str(moment) for moment in study.monitor.baseline or ()],
        "false-alarm rate": study.monitor.false_alarms_per_year,
        "fouling indicators": sorted([*map(" ".join, parts_of(subject).items()), str(subject.output_count)]),
    }


def changed_settings(saved: dict[str, Any], subject: Subject) -> list[str]:
    present, point = settings_of(subject), subject.points[0]
    if point.is_steady:  # the first release knew a model only by its steady readings
        present["model"] = (abs(point.y) + subject.plant.sensor_noise).tolist()

    def same(old: Any, new: Any) -> bool:
        if isinstance(old, list) and isinstance(new, list):
            return len(old) == len(new) and all(map(same, old, new))
        if isinstance(old, float) and isinstance(new, float):
            return abs(old - new) <= 1e-5 * abs(old)
        return bool(old == new)

    return [key for key in saved if key in present and not same(saved[key], present[key])]


def checksum(record: Record, times: Floats, values: Floats, so_far: int) -> int:
    """Of seven digits, so that the last bit of a unit conversion does not count."""
    with np.errstate(over="ignore"):
        numbers = np.nan_to_num(values.astype("<f4"), nan=3e38).view(np.uint8)
    stamps = np.round(times * record.has_time, 3).astype("<f8")[:, None].view(np.uint8)
    return zlib.crc32(np.hstack([stamps, numbers]).tobytes(), so_far)


def _repeats(record: Record, rows: int, expected: int) -> bool:
    if not 0 < rows <= len(record.time):
        return False
    found = 0
    for times, values in record.chunks(0, rows):
        found = checksum(record, times, values, found)
    return found == expected


def covers_start(progress: Progress, record: Record) -> bool:
    """Whether starting anew on this record leaves out none of the past."""
    is_alike = (record.has_time, record.has_dates) == (progress.has_time, progress.has_dates)
    return not is_alike or not record.has_time or record.time[0] <= progress.first_time


def first_new_row(saved: SavedState, record: Record, resume: bool, place: Place) -> int | None:
    """None if the record is another one, which starts anew."""
    progress = saved.progress
    if (record.has_time, record.has_dates, record.is_utc) != (
        progress.has_time,
        progress.has_dates,
        progress.is_utc,
    ):
        if resume or not covers_start(progress, record):
            cause = (
                "these data have another kind of time than those before: seconds, dates, time zones or none"
            )
            raise ModiagError(cause, "Export them in the same way, or start anew with --fresh.", place)
        return None
    for first, expected in progress.marks:
        if (first == 0 or resume) and _repeats(record, progress.rows - first, expected):
            return progress.rows - first
    if covers_start(progress, record) and not resume:
        return None
    return int(np.searchsorted(record.time, progress.last_time, side="right")) if record.has_time else 0
