"""One table's times, taken in a block at a time."""

from __future__ import annotations

import enum
import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data import times, zones
from modiag.data.block import Block, as_text
from modiag.data.time_header import TimeLayout
from modiag.data.times import DAY, DUMMY_DAY, SPREADSHEET_EPOCH, Dates, Seconds
from modiag.data.unit_names import time_unit
from modiag.data.units import conversion, fits
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.study.data_keys import DataKeys

_MATLAB_EPOCH = 719529.0  # 1970-01-01, in MATLAB's days
_SINCE_1970 = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_NO_UNIT = re.compile(r"(?i)[-–?]*|1|n/?a|none|ts|local( time)?|unix|epoch|posix|(dd|mm|yy).*[-/.].*")
_MIDNIGHT = r"(?i)[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$"
_OWN_ZONE = r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d)$"
_CLOCK_WITHOUT_COLONS = (
    r"^([01]?\d|2[0-4])[.h][0-5]\d(\.[0-5]\d)?$",
    r"^([01]\d|2[0-4])[0-5]\d$",
    r"^([01]\d|2[0-4])[0-5]\d[0-5]\d$",
)


class _Kind(enum.Enum):
    NUMBERS = enum.auto()
    DURATIONS = enum.auto()
    CLOCK = enum.auto()
    DATES = enum.auto()


@dataclass(frozen=True)
class Example:
    text: str
    place: Place


class TimeColumn:
    """Whether the day or the month comes first can only be told at the end, so `dates` has each reading."""

    def __init__(self, file: str, layout: TimeLayout, keys: DataKeys, sample_time: float | None) -> None:
        self.file, self.layout = file, layout
        self._keys, self._sample_time = keys, sample_time
        self._kind: _Kind | None = None
        self._numbers: list[Seconds] = []
        self.dates: list[Dates] = []
        self.ambiguous: Example | None = None
        self._is_telling = False
        self._unread: Example | None = None
        self._garbled = 0
        labels = [*layout.labels, *re.findall(r"(?:Z|UTC|GMT)$", (keys.time_format or "").replace("%Z", ""))]
        self.named_zone = next((label for label in labels if zones.is_zone(label)), None)
        self._units = [
            label for label in labels if not zones.is_zone(label) and not _NO_UNIT.fullmatch(label)
        ]

    def may_be_numbers(self, block: Block) -> bool:
        """Dates are not worth a search for decimal commas."""
        cells = block.cells[self.layout.labelled]
        if self._kind is not None:
            return self._kind is _Kind.NUMBERS
        if self._keys.time_format or cells.dtype.is_temporal():
            return False
        sample = as_text(cells.drop_nulls().head(200)).str.strip_chars()
        sample = sample.filter(sample.str.contains(r"\d")).head(20)
        if 2 * sample.str.contains(r"\d[-/:hT_]\d|\d\.\d+\.\d{4}|\.\d\d?\.|\p{L}{3}|\d{8} ").sum() > len(
            sample
        ):
            return False
        return not (
            len(sample) and sample.str.contains(r"^(19[7-9]|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6}(\.\d+)?)$").all()
        )

    def add(self, block: Block, numbers: Seconds | None) -> NDArray[np.bool_]:
        """Tell which rows have a time. `numbers` is what the cells hold, if they may be numbers."""
        cells = block.cells[self.layout.labelled]
        if self._kind is None:
            self._kind = self._kind_of(cells, numbers)
        if self._kind is _Kind.DATES or self.layout.clock is not None:
            has_time = self._add_dates(block)
        if self._kind is not _Kind.DATES:
            if self._kind is _Kind.DURATIONS:
                numbers = cells.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6
            elif self._kind is _Kind.CLOCK:
                numbers = times.read_clock(as_text(cells))
            assert numbers is not None
            self._numbers.append(numbers)
            has_time = np.isfinite(numbers)
        if not has_time.all():
            unread = as_text(cells).str.strip_chars().fill_null("").filter(~has_time)
            is_garbled = unread.str.contains(r"\d\d.*\d").to_numpy()
            if self._unread is None or (is_garbled.any() and not self._garbled):
                first = int(is_garbled.argmax())
                self._unread = Example(
                    unread[first][:40], Place(self.file, int(block.lines[~has_time][first]))
                )
            self._garbled += int(is_garbled.sum())
        return has_time

    def _kind_of(self, cells: pl.Series, numbers: Seconds | None) -> _Kind:
        if cells.dtype == pl.Duration:
            return _Kind.DURATIONS
        if self._keys.time_format or cells.dtype in (pl.Datetime, pl.Date):
            return _Kind.DATES
        text = as_text(cells.head(1000)).str.strip_chars().drop_nulls()
        text = text.filter(text.str.contains(r"\d"))
        if numbers is not None and 2 * np.isfinite(numbers).sum() >= len(text):
            is_elapsed = self.layout.clock is None or self._is_counted(numbers[np.isfinite(numbers)])
            # Beside a date, 11.30 and 1130 are times of day, but 0.25 may be anything.
            is_clock = any(text.str.contains(form).all() for form in _CLOCK_WITHOUT_COLONS)
            is_clock = is_clock and not text.str.starts_with("0.").all()
            return (
                _Kind.DATES if is_clock and (not is_elapsed or self.layout.is_hour_of_day) else _Kind.NUMBERS
            )
        is_clock = 2 * np.isfinite(times.read_clock(text)).sum() > len(text)
        return _Kind.CLOCK if is_clock and self.layout.clock is None else _Kind.DATES

    def _is_counted(self, numbers: Seconds) -> bool:
        """Whether numbers beside a date have a known unit."""
        if self._keys.time_unit or any(map(time_unit, self._units)) or self.layout.is_hour_of_day:
            return True
        return self._has_sample_time(_usual_step(numbers))

    def _has_sample_time(self, step: float) -> bool:
        return self._sample_time is not None and 0.8 < step / self._sample_time < 1.25

    def _add_dates(self, block: Block) -> NDArray[np.bool_]:
        layout, stamps = self.layout, block.cells[self.layout.stamp]
        has_clock = layout.clock is not None and self._kind is _Kind.DATES
        if stamps.dtype in (pl.Datetime, pl.Date) and not has_clock and layout.zone is None:
            self.dates.append(times.typed_dates(stamps))
            return np.isfinite(self.dates[-1].readings["day-first"])
        text = as_text(stamps).str.strip_chars()
        if has_clock:
            clock = as_text(block.cells[layout.labelled]).str.strip_chars().str.replace(f"^{DUMMY_DAY}", "")
            if not self._keys.time_format:
                clock = clock.str.replace(r"^(\d\d)(\d\d)(\d\d)$", "$1:$2:$3").str.replace(
                    r"^(\d\d)(\d\d)$", "$1:$2"
                )
            text = text.str.replace(_MIDNIGHT, "") + " " + clock.set((clock == "").fill_null(False), None)
        time_format = self._keys.time_format
        if layout.zone is not None and not re.search("%[:#]*[zZ]", time_format or ""):
            # A time that has its own offset keeps it.
            zone = (" " + as_text(block.cells[layout.zone])).set(
                text.str.contains(_OWN_ZONE).fill_null(True), None
            )
            text, time_format = text + zone.fill_null(""), time_format and time_format + " %Z"
        dates = times.read_dates(text, time_format, self._keys.time_zone)
        first, *others = dates.readings.values()
        conflicts = np.any([(first != other) & ~np.isnan(first + other) for other in others], axis=0)
        differs = conflicts | np.any([np.isnan(first) != np.isnan(other) for other in others], axis=0)
        if not differs.any():
            dates = replace(dates, readings=dict.fromkeys(dates.readings, first))
        elif not self._is_telling:
            row = int(np.argmax(differs * 1 + conflicts + (np.abs(first - others[0]) > 0)))
            self.ambiguous = Example(text[row].strip(), Place(self.file, int(block.lines[row])))
            self._is_telling = bool(conflicts[row])
        self.dates.append(dates)
        return np.asarray(np.isfinite([first, *others]).any(axis=0))

    def finish(self) -> Seconds | None:
        """The times if they are plain seconds; None if they are dates, which are then in `dates`."""
        if self._kind is _Kind.DATES:
            return None
        numbers = np.concatenate([np.empty(0), *self._numbers])
        finite = numbers[np.isfinite(numbers)]
        if not len(finite):
            self.dates = []
            return numbers
        if self._kind is _Kind.CLOCK:
            return numbers * self._clock_factor(finite)
        factor = 1.0 if self._kind is _Kind.DURATIONS else self._factor()
        if self.layout.clock is not None:
            return self._beside_dates(numbers, finite, factor)
        if factor is not None:
            return numbers * factor
        if dates := self._as_dates(numbers, finite):
            self.dates = [dates]
            return None
        return numbers

    def _factor(self) -> float | None:
        """To seconds, if the numbers have a unit."""
        given, place = self._keys.time_unit, Place(self.file)
        known = [time_unit(unit) or unit for unit in self._units if time_unit(unit) or fits(unit, "s")]
        if given is None and not known:
            if self._units:
                remedy = 'Give it as `time_unit` under [data] in the study, as in "h".'
                raise ModiagError(f"the unit {self._units[0]!r} of the time is unknown", remedy, place)
            return 3600.0 if self.layout.is_hour_of_day else None
        try:
            return conversion(
                "the time", given and (time_unit(given) or given), next(iter(known), ""), "s", place
            ).factor
        except ModiagError as error:
            raise ModiagError(error.cause, 'Write `time_unit` as in "s", "min" or "h".', place) from None

    def _clock_factor(self, finite: Seconds) -> float:
        if any(re.fullmatch(r"(?i)m+(in)?:s+(ec)?", unit) for unit in self._units):
            return 1 / 60
        steps = np.diff(finite)
        if (steps < -DAY / 2).any() or ((steps > DAY / 2).any() and np.median(np.sign(steps)) <= 0):
            cause = "the time column has the time of day without the date, and passes midnight"
            raise ModiagError(cause, "Export the date too.", Place(self.file))
        if not self._units and not (finite % 60).any() and self._has_sample_time(_usual_step(finite) / 60):
            cause = "the times may be hours and minutes, but by `sample_time` they are minutes and seconds"
            raise ModiagError(cause, "End their header with [hh:mm] or [mm:ss].", Place(self.file))
        return 1.0

    def _beside_dates(self, numbers: Seconds, finite: Seconds, factor: float | None) -> Seconds | None:
        """They may count from each midnight, or on through the whole table."""
        days = np.concatenate([dates.readings["day-first"] for dates in self.dates])
        is_one_day = len(np.unique(days)) == 1
        seconds, steps = numbers * (factor or 1.0), np.diff(finite)
        is_in_day = finite.min() >= 0 and finite.max() * (factor or 1.0) <= DAY
        is_daily = self.layout.is_hour_of_day or self._kind is _Kind.DURATIONS
        if self._is_counted(finite) or factor:
            if is_in_day and (is_daily or (not is_one_day and (steps < 0).any() and (steps > 0).any())):
                parts = np.split(seconds, np.cumsum([len(dates.has_zone) for dates in self.dates]))
                self.dates = [
                    replace(dates, readings={order: days + part for order, days in dates.readings.items()})
                    for dates, part in zip(self.dates, parts, strict=False)
                ]
                return None
            if not self.layout.is_hour_of_day and (is_one_day or not is_in_day):
                self.dates = []
                return seconds
        cause = f"beside a date, the time {finite[-1]:g} is ambiguous: it may be a time of day, or count on"
        remedy = (
            "Export times of day as in 14:30, or name the column that has the whole time as `time_column`."
        )
        raise ModiagError(cause, remedy, Place(self.file))

    def _as_dates(self, numbers: Seconds, finite: Seconds) -> Dates | None:
        """What numbers without a unit must be, where their size and their steps rule out seconds."""
        step, low, high = _usual_step(finite), finite.min(), finite.max()
        for name, per_second in _SINCE_1970.items():
            if 3e8 * per_second < low <= high < 5e9 * per_second:
                self._say(f"{name} since 1970")
                return times.certain_dates(numbers / per_second, has_zone=True)
        for name, epoch in (("a spreadsheet", SPREADSHEET_EPOCH), ("MATLAB", _MATLAB_EPOCH)):
            if 3400 < low - epoch <= high - epoch < 34500 and 0 < step <= 31:
                if self._are_days(step):
                    self._say(f"the days of {name}")
                    # Days have too few digits to give a second exactly.
                    return times.certain_dates(np.round((numbers - epoch) * DAY, 0 if step * DAY >= 5 else 3))
                if not self._sample_time and step <= 1 and 11000 < low - epoch < 25000:
                    self._say(f"seconds, although they could be the days of {name}", "d")
        if not (finite % 1).any() and not self._has_sample_time(step):
            for pattern, scale in (("20240131", 1), ("2024013114", 100)):
                if 1970e4 * scale < low <= high < 2100e4 * scale:
                    text = (
                        pl.Series(numbers * 10_000 / scale, nan_to_null=True).cast(pl.Int64).cast(pl.String)
                    )
                    dates = times.read_dates(text)
                    if np.isfinite(dates.readings["day-first"]).sum() == len(finite):
                        self._say(f"dates such as {pattern}")
                        return dates
        return None

    def _are_days(self, step: float) -> bool:
        if self._sample_time:
            return bool(step * np.sqrt(DAY) < self._sample_time * 10 and step < self._sample_time / 100)
        return abs(step * 1000 - round(step * 1000)) > 1e-3 and abs(step * DAY - round(step * DAY)) < 0.1

    def _say(self, meaning: str, otherwise: str = "s") -> None:
        message = f'the times are read as {meaning}; `time_unit = "{otherwise}"` under [data] says otherwise'
        warnings.warn(ModiagWarning(f"{self.file}: {message}"), stacklevel=2)

    def check(self, seconds: Seconds) -> None:
        """A few rows may lack a time, as totals and remarks do."""
        if 2 * np.isfinite(seconds).sum() < len(seconds) or self._garbled > max(2, len(seconds) // 20):
            remedy = (
                "Give seconds or dates such as 2024-01-31 14:00, or set `time_format`, `date_order` or "
                "`time_column` under [data] in the study."
            )
            example = self._unread or self.ambiguous or Example("", Place(self.file))
            raise ModiagError(f"cannot read the times, such as {example.text!r}", remedy, example.place)


def _usual_step(numbers: Seconds) -> float:
    steps = np.diff(np.unique(numbers))
    return float(np.median(steps)) if len(steps) else 0.0
