"""One run of the monitor: from files, and a saved state if there is one, to the results by row."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from modiag.data.columns import input_columns, sensor_columns
from modiag.data.record import Mended, Record, read_record
from modiag.data.source import DataSource
from modiag.errors import ModiagError, ModiagWarning, Place, listing
from modiag.estimation.rows import Rows
from modiag.estimation.screening import Screen
from modiag.estimation.subject import Subject
from modiag.monitoring import baseline, continuation, saved_state
from modiag.monitoring.bank import Bank, Checkpoint
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.moments import on_clock
from modiag.monitoring.saved_state import Progress, SavedState
from modiag.monitoring.stream import Stream
from modiag.runtime.basics import Floats

_CHUNK_ROWS = 4096
_SAVE_ROWS = 65_536


@dataclass(frozen=True)
class Outcome:
    """The tables are for the whole record. `mended` and `new_rows` are for this run's files."""

    bank: Bank
    calibration: Calibration
    progress: Progress
    clock: pl.DataFrame
    track: pl.DataFrame
    last: Checkpoint
    baseline: Floats | None
    mended: Mended
    new_rows: int


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run:
    """`resume` is True to go on from the state in `folder`, False to start anew, None to tell by the data."""

    def __init__(
        self, subject: Subject, files: Sequence[DataSource], folder: Path | None, resume: bool | None
    ) -> None:
        self._subject, self._files, self._folder = subject, files, folder
        target, problem = subject.target, subject.problem
        self._columns = [*input_columns(target, problem), *sensor_columns(target, problem)]
        self._settings = continuation.settings_of(subject)
        self._saved = saved_state.load(folder) if folder and resume is not False else None
        self._first = 0
        self._record = self._continued(self._saved, bool(resume)) if self._saved else self._read()

    def _read(self, order: str | None = None) -> Record:
        keys = self._subject.study.data
        keys = keys.model_copy(update={"date_order": keys.date_order or order})
        return read_record(self._files, self._columns, keys, sample_time=self._subject.problem.sample_time)

    def _continued(self, saved: SavedState, resume: bool) -> Record:
        """Read the files, and either find their first new row or let go of the saved state."""
        place, order = Place(str(self._folder)), saved.progress.date_order
        try:
            record = self._read(order)  # one day's dates cannot show whether day or month comes first
        except ModiagError:
            if order is None:
                raise
            record, order = self._read(), None
        first = continuation.first_new_row(saved, record, resume, place)
        if changed := continuation.changed_settings(saved.settings, self._subject):
            if resume or not continuation.covers_start(saved.progress, record):
                cause = f"the state in this folder was saved with another study: see its {listing(changed)}"
                raise ModiagError(cause, "Undo the change, or run all the data again.", place)
            first = None
        if first is None:
            self._saved = None
            advice = "" if record.has_time else "; rows without times go on only with --resume"
            advice = f"; the study differs in its {listing(changed)}" if changed else advice
            _warn(f"starting anew; the earlier state in {place} is kept as {saved_state.PREVIOUS}{advice}")
            return self._read() if order else record
        self._first, saved.settings = first, self._settings
        if first and record.has_time and not continuation.covers_start(saved.progress, record):
            _warn(f"{first:,} rows are no later than the saved state, and were left out")
        return record

    def _times(self, key: str) -> Floats:
        record, moments = self._record, getattr(self._subject.study.monitor, key) or ()
        place = self._subject.target.place("monitor", key)
        return on_clock(
            moments,
            place,
            has_dates=record.has_dates,
            is_utc=record.is_utc,
            time_zone=self._subject.study.data.time_zone,
        )

    def _interval(self) -> float:
        stated, steps = self._subject.problem.sample_time, np.diff(self._record.time[:200])
        found = float(f"{np.median(steps):.3g}") if len(steps) >= 5 or (len(steps) and not stated) else None
        if not self._record.has_time and not stated:
            _warn("the data have no time column and the study no `sample_time`: rows are taken as 1 s apart")
        if stated and found and not 0.8 < found / stated < 1.25:
            _warn(f"rows are {found:g} s apart, and `sample_time` is {stated:g} s: the gains follow the rows")
            return found
        return stated or found or 1.0

    def _new_state(self, pool: Executor | None) -> SavedState:
        subject, record = self._subject, self._record
        start = float(record.time[0])
        calibration = Calibration.from_study(subject, self._interval(), start if record.has_dates else 0.0)
        if subject.study.monitor.baseline:
            rows = self._baseline_rows(calibration.interval)
            calibration = baseline.calibrate(subject, calibration, rows, self._times("washes"), pool)
        progress = Progress(record.has_time, record.has_dates, record.is_utc, record.date_order, start, start)
        nothing = Rows.none(len(subject.inputs), len(subject.sensors))
        return SavedState(progress, self._settings, calibration, [], None, nothing)

    def _baseline_rows(self, interval: float) -> Rows:
        subject, record, (begin, end) = self._subject, self._record, self._times("baseline")
        place = subject.target.place("monitor", "baseline")
        if not begin < end:
            raise ModiagError("the baseline does not end after it begins", "Write [from, to].", place)
        if record.time[-1] < end - 1.5 * interval:
            raise ModiagError(
                "the data end before the baseline does", "Add the later files, or shorten it.", place
            )
        first, stop = np.searchsorted(record.time, [begin, end]).tolist()
        screen, rows = Screen(subject, self._columns), Rows.none(len(subject.inputs), len(subject.sensors))
        for times, values in record.chunks(first, stop):
            rows += screen(0, times, values, record.found).rows
            if len(rows) > baseline.MOST_ROWS:
                _warn(f"only the first {baseline.MOST_ROWS:,} usable rows of the baseline are used")
                break
        return Rows(np.arange(len(rows)), rows.time, rows.inputs, rows.readings)[: baseline.MOST_ROWS]

    def outcome(self, threads: int, tell: Callable[[float], None]) -> Outcome:
        pending = len(self._saved.pending) if self._saved else 0
        self._subject.compilation.expect(len(self._record.time) - self._first + pending)
        # The matrices are small: threads of BLAS's own would only be in the way.
        with ThreadPoolExecutor(threads) as pool, threadpool_limits(1, user_api="blas"):
            return self._outcome(pool if threads > 1 else None, tell)

    def _outcome(self, pool: Executor | None, tell: Callable[[float], None]) -> Outcome:
        subject, record = self._subject, self._record
        state = self._saved or self._new_state(pool)
        bank, progress = state.calibration.bank(subject, self._times("washes"), pool), state.progress
        stream = Stream(bank, self._columns, state, self._folder)
        new_rows, saved_rows = len(record.time) - self._first, progress.rows
        if not self._first and progress.rows:
            progress.marks[1:] = [[progress.rows, 0]]
        for k, (times, values) in enumerate(record.chunks(self._first, size=_CHUNK_ROWS)):
            for mark in progress.marks:
                mark[1] = continuation.checksum(record, times, values, mark[1])
            stream.feed(times, values, record.found)
            if progress.rows - saved_rows >= _SAVE_ROWS:
                stream.save()
                saved_rows = progress.rows
            tell(min((k + 1) * _CHUNK_ROWS / new_rows, 1.0))
        try:
            history = stream.history()
        except ModiagError as error:
            raise error.locate(Place(str(self._files[0]))) from None
        stream.save()
        period = self._times("baseline") if subject.study.monitor.baseline else None
        return Outcome(bank, state.calibration, progress, *history, period, record.mended, new_rows)


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
