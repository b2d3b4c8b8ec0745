"""Dates in their usual spellings, as seconds since 1970."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data import zones
from modiag.errors import ModiagError
from modiag.study.data_keys import DateOrder

Seconds = NDArray[np.float64]

DAY = 86400.0
SPREADSHEET_EPOCH = 25569.0  # 1970-01-01, in a spreadsheet's days
# Programs that have no type for a time of day put it on one of these days.
DUMMY_DAY = r"(?:1899-12-3[01]|1900-01-0[01]|1904-01-01)[ T]"
_MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai maj mag mei", "jun juin giu"),
    *("jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic"),
)
_MONTH_NUMBERS = {name: k for k, names in enumerate(_MONTHS, 1) for name in names.split()}
_HALF = r"\s*(?P<half>[ap]\.?m\b\.?)?"
_CLOCK = rf"(?P<hour>\d{{1,2}})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?{_HALF}"
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
# A name after an offset adds nothing to it.
_ZONE = rf"\s*\(?(?P<zone>(?:utc|gmt)?\s*{_OFFSET}|[a-z][a-z_/]*)?\)?(?P<note>\s*[(\[]?[a-z][a-z_/ ]*[)\]]?)?"
_STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<a>\d{1,4}|\p{L}{3,10})(?:st|nd|rd|th)?(?P<mark>\.\s?|[-/ ])"
    r"(?P<b>\d{1,2}|\p{L}{3,10})(?:st|nd|rd|th)?(?:[.,]\s?|[-/ ])(?P<c>\d{1,4})\.?"
    rf"(?:(?:t|_|,?\s+){_CLOCK}{_ZONE})?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d):?(\d\d):?(\d\d)?"
_PLAIN_ISO = r"^(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-5][0-9]$"
_ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")


@dataclass(frozen=True)
class Dates:
    """The time of each row under each order of day and month; NaN where that gives no date."""

    readings: dict[DateOrder, Seconds]
    has_zone: NDArray[np.bool_]
    mark: str = ""  # between the parts of a date: "-", "." or "/", and "name" for a month's name


def read_dates(text: pl.Series, time_format: str | None = None, time_zone: str | None = None) -> Dates:
    """`time_zone` only says what the names of zones mean."""
    text = text.str.strip_chars()
    if time_format:
        return _formatted(text, time_format, time_zone)
    if text.str.contains(_PLAIN_ISO).all():  # the most usual spelling, ten times as fast
        stamps = text.str.replace("T", " ", literal=True).str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        if not stamps.has_nulls():
            return typed_dates(stamps)
    text = text.str.to_lowercase().str.replace_all("[\u00a0\u202f]", " ")
    if text.str.contains(r"^[0-9]{8}").any():
        text = text.str.replace(_COMPACT, "$1-$2-$3 $4:$5:${6}").str.replace(r":($|[-+z ])", "$1")
        text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)\b", "$1-$2-$3")
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    a, b, c = (_numbers(parts[name]) for name in "abc")
    named_a, named_b = _month(parts["a"], a), _month(parts["b"], b)
    clock = np.where(parts["hour"].is_null().to_numpy(), 0.0, _time_of_day(parts))
    zone = parts["zone"].set(parts["zone"].is_in(["h", "hrs", "uhr"]).fill_null(False), None)
    offset = _offsets(zone, time_zone)
    _refuse_intervals(text, clock, offset)
    # Words after the name of a zone may change its meaning.
    clock[(parts["note"].is_not_null() & ~zone.str.contains(r"\d").fill_null(False)).to_numpy()] = np.nan
    clock -= np.nan_to_num(offset)
    # Some spellings say their order themselves.
    year_first, has_name = _midnight(a, np.fmax(b, named_b), c), ~np.isnan(named_b)
    day_first = _midnight(c, np.fmax(b, named_b), a)
    is_certain = (a > 31) | ~np.isnan(named_a) | (has_name & (c > 31))
    certain = np.where(a > 31, year_first, np.where(has_name, day_first, _midnight(c, named_a, b)))
    orders = (day_first, np.where(has_name, day_first, _midnight(c, a, b)), year_first)
    marks = parts["mark"].drop_nulls()
    return Dates(
        {
            order: np.where(is_certain, certain, days) + clock
            for order, days in zip(_ORDERS, orders, strict=True)
        },
        ~np.isnan(offset),
        "name" if has_name.any() else marks[0][0] if len(marks) else "",
    )


def read_clock(text: pl.Series) -> Seconds:
    """Hours, minutes and seconds without a date. The hours may go on past a day."""
    pattern = r"(?P<hour>\d+):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    parts = text.str.extract_groups(rf"(?i)^\s*(?:{DUMMY_DAY})?{pattern}{_HALF}\s*$").struct.unnest()
    return _time_of_day(parts, most_hours=np.inf)


def _numbers(text: pl.Series) -> Seconds:
    if text.str.contains(",", literal=True).any():
        text = text.str.replace(",", ".", literal=True)
    return text.cast(pl.Float64, strict=False).to_numpy()


def _time_of_day(parts: pl.DataFrame, most_hours: float = 24) -> Seconds:
    hour, minute, second = (
        _numbers(parts["hour"]),
        _numbers(parts["minute"]),
        np.nan_to_num(_numbers(parts["second"])),
    )
    has_half = parts["half"].is_not_null().to_numpy()
    is_late = parts["half"].str.contains("[pP]").fill_null(False).to_numpy()
    is_clock = (hour <= np.where(has_half, 12, most_hours)) & (minute < 60) & (second < 61)
    hour = np.where(has_half, hour % 12 + 12 * is_late, hour)
    return np.where(is_clock, 3600 * hour + 60 * minute + second, np.nan)


def _offsets(names: pl.Series, time_zone: str | None) -> Seconds:
    """Seconds ahead of UTC, and NaN for a row that does not say."""
    if names.null_count() == len(names):
        return np.full(len(names), np.nan)
    known = {
        name: zones.offset_of(name, time_zone) for name in names.drop_nulls().unique(maintain_order=True)
    }
    return names.replace_strict(known, default=None, return_dtype=pl.Float64).to_numpy()


def _refuse_intervals(text: pl.Series, clock: Seconds, offset: Seconds) -> None:
    """In 10:00-11:00, the end of the hour looks like an offset."""
    ends_at_next = (-offset[:-1] == clock[1:]) & (offset[:-1] != offset[1:]) & (offset[1:] < 0)
    if ends_at_next.any() and 2 * ends_at_next.sum() >= len(ends_at_next):
        cause = f"the time {text[int(ends_at_next.argmax())]} may be an interval, or have an offset from UTC"
        raise ModiagError(cause, "Export one time for each row.")


def typed_dates(stamps: pl.Series) -> Dates:
    has_zone = getattr(stamps.dtype, "time_zone", None) is not None
    seconds = stamps.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6
    return certain_dates(seconds, has_zone)


def certain_dates(seconds: Seconds, has_zone: bool | NDArray[np.bool_] = False) -> Dates:
    return Dates(dict.fromkeys(_ORDERS, seconds), np.full(len(seconds), has_zone))


def _formatted(text: pl.Series, time_format: str, time_zone: str | None) -> Dates:
    before, has_name, after = time_format.partition("%Z")
    offset = np.full(len(text), np.nan)
    if has_name:  # Polars would pass over it
        rest = r"\S+?".join(map(re.escape, re.split(r"%[-.\d:#]*[a-zA-Z]", after))).replace("\\ ", r"\s+")
        name = rf"(?:[A-Za-z][A-Za-z_/]*)?{_OFFSET}|[A-Za-z][A-Za-z_/]*"
        parts = text.str.extract_groups(
            rf"^(?P<before>.*?)(?P<zone>{name})(?P<after>{rest})$"
        ).struct.unnest()
        text = (parts["before"] + parts["after"]).str.strip_chars()
        offset = (
            offset if "z" in re.findall(r"%[:#]*(\w)", time_format) else _offsets(parts["zone"], time_zone)
        )
    pattern = (before + after).strip().replace(".%f", "%.f")
    try:
        dates = typed_dates(text.str.to_datetime(pattern, strict=False))
    except pl.exceptions.PolarsError as error:
        cause = f"cannot use the time format {time_format}: {str(error).splitlines()[0]}"
        raise ModiagError(cause, 'Write `time_format` as in "%d/%m/%Y %H:%M".') from None
    seconds = dates.readings["day-first"] - np.nan_to_num(offset)
    # %Y takes a year of two digits for one of the first century.
    return certain_dates(np.where(seconds > -6e9, seconds, np.nan), dates.has_zone | ~np.isnan(offset))


def _month(text: pl.Series, numbers: Seconds) -> Seconds:
    if np.isnan(numbers).sum() == text.null_count():
        return np.full(len(text), np.nan)
    short, long = (
        text.str.slice(0, length).replace_strict(_MONTH_NUMBERS, default=None, return_dtype=pl.Float64)
        for length in (3, 4)
    )
    return long.fill_null(short).to_numpy()


def _midnight(year: Seconds, month: Seconds, day: Seconds) -> Seconds:
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    is_date = (year >= 1800) & (year <= 2300) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_date, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = ((months + k).astype("M8[M]").astype("M8[D]").astype(np.int64) for k in (0, 1))
    return np.where(is_date & (day <= following - first), (first + day - 1) * DAY, np.nan)


def format_times(seconds: Seconds, has_dates: bool, is_utc: bool = False) -> pl.Series:
    """ISO 8601 for dates; seconds stay numbers."""
    if not has_dates:
        return pl.Series("time", seconds)
    stamps = pl.Series("time", np.round(seconds * 1e3).astype(np.int64)).cast(pl.Datetime("ms"))
    return stamps.dt.strftime("%Y-%m-%dT%H:%M:%S%.f" + ("Z" if is_utc else ""))


def seconds_of(moment: datetime.date, time_zone: str | None = None) -> float:
    """A moment without a zone is read as data without one are: in `time_zone`, or as it stands."""
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    seconds = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    if moment.tzinfo or not time_zone:
        return seconds
    # A time that the clocks skipped is read on the clock of before.
    exact, earlier = zones.both_passes(np.array([seconds, seconds - DAY]), time_zone)[0]
    return float(earlier + DAY if np.isnan(exact) else exact)
