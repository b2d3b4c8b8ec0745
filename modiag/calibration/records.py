"""The healthy rows that a fit rests on."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag.calibration.prediction import FOLDS, Stretch
from modiag.data.columns import Column, input_columns, sensor_columns
from modiag.data.record import Record, read_record
from modiag.data.source import DataSource
from modiag.errors import ModiagError, ModiagWarning, Place, listing
from modiag.estimation.far_values import warn_of_far_values
from modiag.estimation.rows import Rows
from modiag.estimation.screening import Screen
from modiag.estimation.subject import Subject
from modiag.runtime.filter_records import GAP_SAMPLES

MOST_ROWS = 20_000
_FEWEST_STEADY_ROWS, _FEWEST_ROWS = 3, 30
_SETTLED = 20.0  # time constants


@dataclass(frozen=True)
class Healthy:
    """Steady rows are put so far apart in time that the model settles before each."""

    stretches: list[Stretch]
    interval: float
    is_steady: bool
    rows_read: int
    usable_rows: int
    units: dict[str, str]  # as the files state them


def read_healthy(subject: Subject, sources: Sequence[DataSource]) -> Healthy:
    target, problem = subject.target, subject.problem
    columns = [*input_columns(target, problem), *sensor_columns(target, problem)]
    records = _records(subject, sources, columns)
    parts = [_screened(subject, columns, record) for record in records]
    warn_of_far_values(subject, np.hstack([parts[0].inputs, parts[0].readings]))
    is_steady = _are_steady(subject, records, parts)
    _check_enough(subject, parts, _FEWEST_STEADY_ROWS if is_steady else _FEWEST_ROWS, Place(str(sources[0])))
    if is_steady:
        interval = max(_SETTLED / subject.slowest_rate, problem.sample_time or 0.0) or 1.0
        rows = sum(parts[1:], parts[0])
        stretches = [Stretch(replace(rows, time=np.arange(len(rows)) * (GAP_SAMPLES + 1) * interval), 0.0)]
    else:
        interval = _interval(subject, parts)
        origins = [float(record.time[0]) * record.has_dates for record in records]
        stretches = [Stretch(*pair) for pair in zip(parts, origins, strict=True) if len(pair[0])]
    units = {name: unit for record in records for name, unit in record.mended.units.items()}
    counts = sum(len(record.time) for record in records), sum(map(len, parts))
    return Healthy(thinned(stretches), interval, is_steady, *counts, units)


def _records(subject: Subject, sources: Sequence[DataSource], columns: list[Column]) -> list[Record]:
    """Files with dates are one record. Others may each count their seconds from zero."""

    def read(some: Sequence[DataSource]) -> Record:
        return read_record(some, columns, subject.study.data, sample_time=subject.problem.sample_time)

    if len(sources) > 1:
        try:
            with warnings.catch_warnings(action="ignore"):
                are_apart = not read(sources[:1]).has_dates
        except ModiagError:  # the other files may settle what it leaves open
            are_apart = False
        if are_apart:
            return [read([source]) for source in sources]
    return [read(sources)]


def _screened(subject: Subject, columns: list[Column], record: Record) -> Rows:
    screen, rows = Screen(subject, columns), Rows.none(len(subject.inputs), len(subject.sensors))
    for times, values in record.chunks():
        rows += screen(0, times, values, record.found).rows
    return replace(rows, number=np.arange(len(rows)))


def _are_steady(subject: Subject, records: list[Record], parts: list[Rows]) -> bool:
    """Rows without times are separate points, unless `sample_time` is given and they follow each other."""
    given = subject.study.fit.steady
    if given and not subject.settles:
        cause = "the model does not settle, so its rows cannot be steady points"
        raise ModiagError(cause, "Remove `steady`, and give a log.", subject.target.place("fit", "steady"))
    if given is not None or not subject.settles or any(record.has_time for record in records):
        return bool(given)
    inputs = np.vstack([rows.inputs for rows in parts])
    if not subject.problem.sample_time or len(inputs) < 100:
        return True
    with warnings.catch_warnings(action="ignore"):
        jumps = np.nanmean(np.diff(inputs, axis=0) ** 2, axis=0) / np.nanvar(inputs, axis=0)
    return bool(np.isfinite(jumps).any() and np.nanmin(jumps) > 1.0)  # 2 for rows in random order


def _check_enough(subject: Subject, parts: list[Rows], fewest: int, place: Place) -> None:
    counts = sum(np.isfinite(rows.readings).sum(axis=0) for rows in parts)
    if few := [name for name, count in zip(subject.sensors, np.array(counts), strict=True) if count < fewest]:
        cause = f"there are fewer than {fewest} usable readings of {listing(few)}"
        remedy = "Give more rows, and check the columns' units against any `valid` range."
        raise ModiagError(cause, remedy, place)


def _interval(subject: Subject, parts: list[Rows]) -> float:
    stated = subject.problem.sample_time
    steps = np.concatenate([np.diff(rows.time) for rows in parts])
    found = float(f"{np.median(steps):.3g}") if len(steps) else 1.0
    if stated and not 0.8 < found / stated < 1.25:
        message = f"rows are {found:g} s apart, and `sample_time` is {stated:g} s: the fit follows the rows"
        warnings.warn(ModiagWarning(message), stacklevel=4)
        return found
    return stated or found


def thinned(stretches: list[Stretch]) -> list[Stretch]:
    """At most about `MOST_ROWS`, in long pieces from all over the records."""
    total = sum(len(stretch.rows) for stretch in stretches)
    if total <= MOST_ROWS:
        return stretches
    pieces = []
    for stretch in stretches:
        rows = stretch.rows
        count = max(round(2 * FOLDS * len(rows) / total), 1)
        length = max(MOST_ROWS * len(rows) // total // count, 1)
        firsts = np.linspace(0, len(rows) - length, count).astype(int).tolist()
        pieces += [Stretch(rows[first : first + length], stretch.origin) for first in firsts]
    return pieces
