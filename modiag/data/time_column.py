"""The time of each row, over all the blocks and files of a record."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data import times
from modiag.data.times import DAY, SPREADSHEET_EPOCH, Dates, Seconds
from modiag.data.units import conversion
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.study.data_keys import DataKeys, DateOrder


@dataclass(frozen=True)
class Timeline:
    """`seconds` is NaN for a row without a time. With `has_dates` they count from 1970."""

    seconds: Seconds
    has_dates: bool
    is_utc: bool = False
    date_order: DateOrder | None = None


class TimeColumn:
    """One file's times. Whether the day or the month comes first can only be told at the end."""

    def __init__(self, file: str, keys: DataKeys, unit: str, sample_time: float | None) -> None:
        self.file = file
        self._keys, self._unit, self._sample_time = keys, unit, sample_time
        self._numbers: list[Seconds] = []
        self._is_clock = self._is_telling = False
        self.dates: list[Dates] = []
        self.ambiguous: tuple[str, Place] | None = None
        self._first: tuple[str, int] | None = None

    def add(self, cells: pl.Series, numbers: Seconds | None, lines: NDArray[np.int64]) -> None:
        """`numbers` is what `cells` hold if they are read as numbers."""
        if len(cells) and self._first is None:
            self._first = (str(cells[0])[:40], int(lines[0]))
        if cells.dtype in (pl.Datetime, pl.Date):
            self.dates.append(times.typed_dates(cells))
        elif cells.dtype == pl.Duration:
            self._numbers.append(cells.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6)
        elif numbers is not None and self._is_numeric(numbers):
            self._numbers.append(numbers)
        else:
            self._add_text(cells.cast(pl.String), lines)

    @property
    def has_time(self) -> NDArray[np.bool_]:
        """For each row of the latest block."""
        latest = list(self.dates[-1].readings.values()) if self.dates else self._numbers[-1:]
        return np.asarray(np.isfinite(latest).any(axis=0))

    def _is_numeric(self, numbers: Seconds) -> bool:
        if self._keys.time_format or self.dates or self._is_clock:
            return False
        finite = numbers[np.isfinite(numbers)]
        is_compact_date = len(finite) and all(19.7e12 < x < 21e12 or 19.7e10 < x < 21e10 for x in finite[:9])
        return bool(self._numbers) or (2 * len(finite) >= len(numbers) and not is_compact_date)

    def _add_text(self, text: pl.Series, lines: NDArray[np.int64]) -> None:
        if not self.dates and not self._keys.time_format:
            clock = times.read_clock(text)
            if self._is_clock or 2 * np.isfinite(clock).sum() > len(clock):
                self._is_clock = True
                self._numbers.append(clock)
                return
        dates = times.read_dates(text, self._keys.time_format)
        first, *others = dates.readings.values()
        differs = np.any(
            [(first != other) & ~(np.isnan(first) & np.isnan(other)) for other in others], axis=0
        )
        if not differs.any():
            dates = Dates(dict.fromkeys(dates.readings, first), dates.has_zone)
        elif self.ambiguous is None or not self._is_telling:
            row = int(np.argmax(differs * 1 + (np.isfinite(others[0]) & (first != others[0]))))
            self.ambiguous = (text[row].strip(), Place(self.file, int(lines[row])))
            self._is_telling = bool(first[row] != others[0][row])
        self.dates.append(dates)

    def finish(self) -> Seconds | None:
        """The times if they are plain seconds; None if they are dates, which are then in `dates`."""
        if self.dates:
            return None
        seconds = np.concatenate([np.empty(0), *self._numbers])
        finite = seconds[np.isfinite(seconds)]
        if self._is_clock and (np.diff(finite) < -DAY / 2).any():
            cause = "the time column has the time of day without the date, and passes midnight"
            raise ModiagError(cause, "Export the date too.", Place(self.file))
        if self._is_clock or not len(finite):
            return seconds
        if self._keys.time_unit or self._unit:
            column = conversion("the time", self._keys.time_unit, self._unit, "s", Place(self.file))
            if column.is_known:
                return seconds * column.factor
        step = float(np.median(np.diff(np.unique(finite)))) if np.ptp(finite) else 0.0
        if self._are_spreadsheet_days(finite, step):
            self._say("the days of a spreadsheet")
            self.dates = [times.certain_dates(_rounded((seconds - SPREADSHEET_EPOCH) * DAY, step * DAY))]
        elif 3e11 < finite.min() <= finite.max() < 5e12:
            self._say("milliseconds since 1970")
            self.dates = [times.certain_dates(seconds / 1e3, has_zone=True)]
        return None if self.dates else seconds

    def _are_spreadsheet_days(self, numbers: Seconds, step: float) -> bool:
        if not (29000 < numbers.min() <= numbers.max() < 60000 and 0 < step <= 31):
            return False
        if self._sample_time:
            return bool(step * np.sqrt(DAY) < self._sample_time * 10 and step < self._sample_time / 100)
        return abs(step * 1000 - round(step * 1000)) > 1e-3 and abs(step * DAY - round(step * DAY)) < 0.1

    def _say(self, meaning: str) -> None:
        message = (
            f'{self.file}: the times are read as {meaning}; `time_unit = "s"` under [data] says otherwise'
        )
        warnings.warn(ModiagWarning(message), stacklevel=2)

    def check(self, seconds: Seconds) -> None:
        """A few rows may lack a time, as totals and remarks do."""
        if self._first and 2 * np.isfinite(seconds).sum() < len(seconds):
            remedy = (
                "Give seconds or dates such as 2024-01-31 14:00, or set `time_format`, `date_order` or "
                "`time_column` under [data] in the study."
            )
            cause = f"cannot read the times, which start with {self._first[0]!r}"
            raise ModiagError(cause, remedy, Place(self.file, self._first[1]))


def _rounded(seconds: Seconds, step: float) -> Seconds:
    """Days have too few digits to give a second exactly."""
    return np.round(seconds, 0 if step >= 5 else 3)


def join_times(columns: list[TimeColumn], given_order: DateOrder | None) -> Timeline:
    plain = [column.finish() for column in columns]
    dated = [column for column, seconds in zip(columns, plain, strict=True) if seconds is None]
    counted = [c for c, seconds in zip(columns, plain, strict=True) if seconds is not None and len(seconds)]
    if dated and counted:
        cause = f"its times are seconds, but those of {dated[0].file} are dates"
        raise ModiagError(cause, "Give all files the same kind of time.", Place(counted[0].file))
    if not dated:
        parts = [seconds for seconds in plain if seconds is not None]
        for column, seconds in zip(columns, parts, strict=True):
            column.check(seconds)
        return Timeline(np.concatenate(parts), has_dates=False)
    blocks = [dates for column in dated for dates in column.dates]
    example = next((column.ambiguous for column in dated if column.ambiguous), None)
    order = given_order
    if order is None and example:
        readings = {
            key: np.concatenate([dates.readings[key] for dates in blocks]) for key in blocks[0].readings
        }
        order = times.choose_order(readings, any(dates.has_dots for dates in blocks), example)
    parts = [np.concatenate([dates.readings[order or "day-first"] for dates in c.dates]) for c in dated]
    for column, seconds in zip(dated, parts, strict=True):
        column.check(seconds)
        _check_one_order(column, seconds)
    seconds = np.concatenate(parts)
    has_zone = np.concatenate([dates.has_zone for dates in blocks])[np.isfinite(seconds)]
    if has_zone.any() and not has_zone.all():
        cause = "some times name their time zone and others do not"
        raise ModiagError(cause, "Export all of them in the same way.", Place(dated[-1].file))
    return Timeline(seconds, True, bool(has_zone.any()), order)


def _check_one_order(column: TimeColumn, seconds: Seconds) -> None:
    """A spreadsheet in the wrong locale turns some dates round; the others would then be misplaced."""
    is_date = np.concatenate([np.isfinite(list(d.readings.values())).any(axis=0) for d in column.dates])
    if column.ambiguous and (is_date & np.isnan(seconds)).any():
        cause = "the dates do not all have the day and the month in the same order"
        remedy = "Check `date_order`, or export them as in 2024-01-31 14:00."
        raise ModiagError(cause, remedy, Place(column.file))
