"""Whether some data go on from a saved state, and from which of their rows."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from modiag.data.record import Record
from modiag.errors import ModiagError, ModiagWarning, Place, listing
from modiag.estimation.subject import Subject
from modiag.monitoring.compressor_fouling import parts_of
from modiag.monitoring.saved_state import PREVIOUS, Progress, SavedState
from modiag.runtime.basics import Floats
from modiag.study.data_keys import DateOrder


def settings_of(subject: Subject) -> dict[str, Any]:
    """What the results depend on."""
    study, plant = subject.study, subject.plant
    instruments = study.inputs | study.sensors
    entries = {**instruments, **study.health, **study.faults}
    ranges = {name: entry.valid for name, entry in instruments.items() if entry.valid}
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
        "fit": zlib.crc32(study.fitted.model_dump_json().encode()) if study.fitted else 0,
        "instruments' drifts": sorted(f"{name} {x.drift:g}" for name, x in instruments.items() if x.drift),
        "smallest changes": sorted(f"{name} {x.smallest}" for name, x in entries.items() if x.smallest),
        "false-alarm rate": study.monitor.false_alarms_per_year,
        "fouling indicators": sorted([*map(" ".join, parts_of(subject).items()), str(subject.output_count)]),
    }


def changed_settings(state: SavedState, subject: Subject) -> list[str]:
    saved = state.settings
    if state.progress.is_waiting and saved["baseline"]:  # nothing is final, and a bad baseline can be mended
        saved = {key: saved[key] for key in ("inputs", "sensors", "sample time", "time zone")}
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


def another_study(changed: list[str], place: Place) -> ModiagError:
    cause = f"the state in this folder was saved with another study: see its {listing(changed)}"
    return ModiagError(cause, "Undo the change, or run all the data again.", place)


def checksum(has_time: bool, times: Floats, values: Floats, so_far: int) -> int:
    """Of seven digits, so that the last bit of a unit conversion does not count."""
    with np.errstate(over="ignore"):
        numbers = np.nan_to_num(values.astype("<f4"), nan=3e38).view(np.uint8)
    stamps = np.round(times * has_time, 3).astype("<f8")[:, None].view(np.uint8)
    return zlib.crc32(np.hstack([stamps, numbers]).tobytes(), so_far)


def _repeats(record: Record, rows: int, expected: int) -> bool:
    if not 0 < rows <= len(record.time):
        return False
    found = 0
    for times, values in record.chunks(0, rows):
        found = checksum(record.has_time, times, values, found)
    return found == expected


def covers_start(progress: Progress, record: Record) -> bool:
    """Whether starting anew on this record leaves out none of the past."""
    is_alike = (record.has_time, record.has_dates) == (progress.has_time, progress.has_dates)
    return not is_alike or not record.has_time or record.time[0] <= progress.first_time


def is_on_clock(progress: Progress, *kind: bool) -> bool:
    """`kind` is whether the rows have times, whether those are dates, and whether in UTC."""
    return kind == (progress.has_time, progress.has_dates, progress.is_utc)


def another_clock(place: Place) -> ModiagError:
    cause = "these data have another kind of time than those before: seconds, dates, time zones or none"
    return ModiagError(cause, "Export them in the same way, or start anew with --fresh.", place)


def first_new_row(progress: Progress, record: Record, resume: bool, place: Place) -> int | None:
    """None if the record is another one, which starts anew."""
    if not is_on_clock(progress, record.has_time, record.has_dates, record.is_utc):
        if resume or not covers_start(progress, record):
            raise another_clock(place)
        return None
    for first, expected in progress.marks:
        if (first == 0 or resume) and _repeats(record, progress.rows - first, expected):
            return progress.rows - first
    if covers_start(progress, record) and not resume:
        return None
    return int(np.searchsorted(record.time, progress.last_time, side="right")) if record.has_time else 0


def continued(
    subject: Subject,
    saved: SavedState,
    read: Callable[[DateOrder | None], Record],
    resume: bool,
    place: Place,
) -> tuple[Record, int | None]:
    """A whole record and its first new row, which is None if the saved state has to be let go."""
    order = saved.progress.date_order
    try:
        record = read(order)  # one day's dates cannot show whether day or month comes first
    except ModiagError:
        if order is None:
            raise
        record, order = read(None), None
    first = first_new_row(saved.progress, record, resume, place)
    if changed := changed_settings(saved, subject):
        if resume or not covers_start(saved.progress, record):
            raise another_study(changed, place)
        first = None
    if first is None:
        advice = "" if record.has_time else "; rows without times go on only with --resume"
        advice = f"; the study differs in its {listing(changed)}" if changed else advice
        _warn(f"starting anew; the earlier state in {place} is kept as {PREVIOUS}{advice}")
        return read(None) if order else record, None
    if first and record.has_time and not covers_start(saved.progress, record):
        _warn(f"{first:,} rows are no later than the saved state, and were left out")
    return record, first


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
