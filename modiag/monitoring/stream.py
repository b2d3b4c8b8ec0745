"""The monitor as a stream: rows go in, in pieces of any length, and the results are those of one run."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from modiag.data.columns import Column, input_columns, sensor_columns
from modiag.data.record import Mended, Record
from modiag.errors import ModiagError, ModiagWarning
from modiag.estimation.far_values import warn_of_far_values
from modiag.estimation.rows import Rows
from modiag.estimation.screening import GOOD, KEPT, NO_INPUT, Screen
from modiag.estimation.subject import Subject
from modiag.monitoring import baseline, continuation, saved_state
from modiag.monitoring.bank import Bank, Block, Checkpoint
from modiag.monitoring.baseline import Calibration
from modiag.monitoring.event_log import EventLog, is_used
from modiag.monitoring.events import Event
from modiag.monitoring.history import clock_of, track_of
from modiag.monitoring.moments import on_clock
from modiag.monitoring.saved_state import Progress, SavedState
from modiag.monitoring.supervisor import Supervisor
from modiag.monitoring.tables import Table
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import OUTSIDE

CHUNK_ROWS = 4096
_INTERVAL_ROWS = 200  # they say how far apart the rows are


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


def columns_of(subject: Subject) -> list[Column]:
    return [*input_columns(subject.target, subject.problem), *sensor_columns(subject.target, subject.problem)]


def new_state(subject: Subject, record: Record) -> SavedState:
    """For a record that begins as this one does."""
    start = float(record.time[0])
    progress = Progress(record.has_time, record.has_dates, record.is_utc, record.date_order, start, start)
    progress.is_waiting = True
    plain = Calibration.from_study(subject, subject.problem.sample_time or 1.0, start * record.has_dates)
    nothing = Rows.none(len(subject.inputs), len(subject.sensors))
    return SavedState(progress, continuation.settings_of(subject), plain, [], None, nothing)


class Stream:
    """Goes on from `state`. It holds the rows that an alarm may reach back to, and the unsaved results.

    The first rows wait, until they have shown their interval and the baseline is over. Results beyond
    `most_unsaved` go to the folder, although only `save` makes them a part of the state.
    """

    def __init__(
        self,
        subject: Subject,
        state: SavedState,
        folder: Path | None,
        pool: Executor | None,
    ) -> None:
        self._subject, self.state, self._folder, self._pool = subject, state, folder, pool
        self._columns, progress = columns_of(subject), state.progress
        self._washes, self._baseline = self._times("washes"), self._times("baseline")
        if len(self._baseline) and not self._baseline[0] < self._baseline[1]:
            raise self._baseline_error("the baseline does not end after it begins", "Write [from, to].")
        self._waiting, self._clock, self._track = self._tables = [
            Table(kind, folder, progress.tables.setdefault(kind, [])) for kind in saved_state.TABLES
        ]
        self._is_new, self._rows_run = not progress.rows, 0 if progress.is_waiting else progress.rows
        self.most_unsaved = math.inf  # rows of a table
        if not progress.is_waiting:
            self._open()

    def _times(self, key: str) -> Floats:
        subject, progress = self._subject, self.state.progress
        return on_clock(
            getattr(subject.study.monitor, key) or (),
            subject.target.place("monitor", key),
            has_dates=progress.has_dates,
            is_utc=progress.is_utc,
            time_zone=subject.study.data.time_zone,
        )

    def _baseline_error(self, cause: str, remedy: str) -> ModiagError:
        return ModiagError(cause, remedy, self._subject.target.place("monitor", "baseline"))

    def _open(self) -> None:
        state = self.state
        self._bank = bank = state.calibration.bank(self._subject, self._washes, self._pool)
        checkpoint = saved_state.unpacked(state.checkpoint, bank.kalman) if state.checkpoint else None
        self._supervisor = Supervisor(bank, checkpoint, state.pending)
        self._screen = Screen(self._subject, self._columns, state.recent)
        self.event_log = EventLog(bank, self._clock, self._track)

    def feed(self, times: Floats, values: Floats, found: frozenset[str]) -> None:
        """`values` has the inputs and then the readings. `found` names the columns that the data have."""
        progress = self.state.progress
        if not progress.has_time:
            times = (
                progress.rows + np.arange(len(times), dtype=np.float64)
            ) * self.state.calibration.interval
        for mark in progress.marks:
            mark[1] = continuation.checksum(progress.has_time, times, values, mark[1])
        progress.rows, progress.last_time = progress.rows + len(times), float(times[-1])
        if progress.is_waiting:
            names = [column.name for column in self._columns]
            columns = {f"value {name}": values[:, k] for k, name in enumerate(names)}
            flags = {f"has {name}": np.full(len(times), name in found) for name in self._subject.inputs}
            self._waiting.add(pl.DataFrame({"time": times, **columns, **flags}))
            self._write_if_due()
        else:
            self._run(times, values, found)
        if (
            progress.is_waiting
            and progress.rows >= _INTERVAL_ROWS
            and (progress.last_time >= self._baseline[1:]).all()
        ):
            self._start()

    def _run(self, times: Floats, values: Floats, found: frozenset[str]) -> None:
        screened = self._screen(self._rows_run, times, values, found)
        self._clock.add(clock_of(self._subject, times, screened))
        if blocks := self._supervisor.feed(self.state.calibration.corrected(screened.rows)):
            self._track.add(track_of(self._subject, blocks))
        self._rows_run += len(times)
        vars(self).pop("_preview", None)
        self._write_if_due()

    def _waiting_rows(self) -> Iterator[tuple[Floats, Floats, frozenset[str]]]:
        subject, names = self._subject, [f"value {column.name}" for column in self._columns]
        for _, frame in self._waiting.since():
            has = np.array([frame[f"has {name}"].to_numpy() for name in subject.inputs]).reshape(
                -1, len(frame)
            )
            changes = np.flatnonzero((has[:, 1:] != has[:, :-1]).any(axis=0)) + 1
            starts = sorted({*range(0, len(frame), CHUNK_ROWS), *changes.tolist()})
            for begin, end in itertools.pairwise([*starts, len(frame)]):
                found, part = frozenset(itertools.compress(subject.inputs, has[:, begin])), frame[begin:end]
                yield part["time"].to_numpy(), part.select(names).to_numpy(order="c"), found

    def _start(self) -> None:
        subject, state = self._subject, self.state
        for _, values, _ in itertools.islice(self._waiting_rows(), 1):
            warn_of_far_values(subject, values[:_INTERVAL_ROWS])
        calibration = Calibration.from_study(subject, self._interval(), state.calibration.origin)
        if len(self._baseline):
            calibration = baseline.calibrate(
                subject, calibration, self._baseline_rows(), self._washes, self._pool
            )
            calibration.healthy[1] = float(np.nextafter(self._baseline[1], -np.inf))  # beyond the rows used
        state.calibration, state.progress.is_waiting = calibration, False
        self._open()
        for piece in self._waiting_rows():
            self._run(*piece)
        self._waiting.clear()

    def _interval(self) -> float:
        times = np.empty(0)
        for more, _, _ in self._waiting_rows():
            if len(times := np.append(times, more[: _INTERVAL_ROWS - len(times)])) == _INTERVAL_ROWS:
                break
        stated, steps = self._subject.problem.sample_time, np.diff(times)
        found = float(f"{np.median(steps):.3g}") if len(steps) >= 5 or (len(steps) and not stated) else None
        if not self.state.progress.has_time and not stated:
            _warn("the data have no time column and the study no `sample_time`: rows are taken as 1 s apart")
        if stated and found and not 0.8 < found / stated < 1.25:
            _warn(f"rows are {found:g} s apart, and `sample_time` is {stated:g} s: the gains follow the rows")
            return found
        return stated or found or 1.0

    def _baseline_rows(self) -> Rows:
        subject = self._subject
        screen, rows = Screen(subject, self._columns), Rows.none(len(subject.inputs), len(subject.sensors))
        for times, values, found in self._waiting_rows():
            within = slice(*np.searchsorted(times, self._baseline))
            if len(times[within]):
                rows += screen(0, times[within], values[within], found).rows
            if len(rows) > baseline.MOST_ROWS:
                _warn(f"only the first {baseline.MOST_ROWS:,} usable rows of the baseline are used")
                break
        return Rows(np.arange(len(rows)), rows.time, rows.inputs, rows.readings)[: baseline.MOST_ROWS]

    def _write_if_due(self) -> None:
        if self._folder and max(table.unsaved_rows for table in self._tables) >= self.most_unsaved:
            self._write()

    def _write(self) -> None:
        """A state that the folder has from another record is set aside."""
        assert self._folder
        if self._is_new:
            saved_state.set_aside(self._folder)
            self._is_new = False
        for table in self._tables:
            table.write()

    def save(self) -> None:
        if not self._folder:
            return
        state = self.state
        if not state.progress.is_waiting:
            checkpoint = self._supervisor.checkpoint
            state.recent, state.pending = self._screen.recent, self._supervisor.rows
            state.checkpoint = saved_state.packed(checkpoint, self._bank.kalman) if checkpoint else None
        self._write()
        saved_state.save(self._folder, state)

    @property
    def lacks_baseline(self) -> bool:
        progress = self.state.progress
        if not progress.is_waiting or not len(self._baseline):
            return False
        with warnings.catch_warnings(action="ignore"):
            return bool(progress.last_time < self._baseline[1] - 1.5 * self._interval())

    def started(self) -> Stream:
        """This stream, or while it waits, a copy that has begun as if no more rows came."""
        if not self.state.progress.is_waiting:
            return self
        if self.lacks_baseline:
            raise self._baseline_error(
                "the data end before the baseline does", "Add the later files, or shorten it."
            )
        state = replace(self.state, progress=replace(self.state.progress, tables={}))
        other = Stream(self._subject, state, None, self._pool)
        for _, frame in self._waiting.since():
            other._waiting.add(frame)
        other._start()
        return other

    @cached_property
    def _preview(self) -> tuple[list[Block], Checkpoint | None]:
        return self._supervisor.preview()

    @property
    def is_undecided(self) -> bool:
        """Whether an alarm awaits later rows. Until they come, every look at the events explains it anew."""
        final, last = self._supervisor.checkpoint, self._preview[1]
        return last is not None and last.quiet_until > (final.quiet_until if final else -1)

    def events(self) -> list[Event]:
        """Of a stream that has started, as they stand if no more rows come."""
        rest, last = self._preview
        return self.event_log.events(
            last.events if last else (), track_of(self._subject, rest) if rest else None
        )

    def outcome(self, mended: Mended, new_rows: int) -> Outcome:
        """Likewise, with the tables of the whole record. Raises if no row could be used."""
        subject, state, (rest, last) = self._subject, self.state, self._preview
        # A table of format 1 has no flags for the inputs.
        flags = {f"input flag {name}": pl.lit(GOOD, pl.Int8) for name in subject.inputs}
        clocks = [
            x if set(flags) <= set(x.columns) else x.with_columns(**flags) for x in self._clock.frames()
        ]
        clock = pl.concat(clocks, how="diagonal")
        if last is None:
            raise _nothing_usable(clock)
        tracks = [*self._track.frames(), *([track_of(subject, rest)] if rest else [])]
        track = pl.concat(tracks, how="diagonal")  # format 1 lacks some columns
        if not is_used(track).any():
            raise _nothing_usable(clock, has_solution=bool((track["status"] != OUTSIDE).any()))
        period = self._baseline if len(self._baseline) else None
        return Outcome(
            self._bank, state.calibration, state.progress, clock, track, last, period, mended, new_rows
        )


def _nothing_usable(clock: pl.DataFrame, *, has_solution: bool = False) -> ModiagError:
    if has_solution:
        cause = "no sensor has a reading"
    elif (clock["flag"] == KEPT).any():
        cause = "the model has no solution, or fails an assertion, for the inputs of every row"
    elif (clock["flag"] == NO_INPUT).all():
        cause = "every row lacks an input"
    else:
        cause = "every row lacks an input or is outside a `valid` range"
    return ModiagError(cause, "Check the columns and their units, and that the plant was running.")


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
