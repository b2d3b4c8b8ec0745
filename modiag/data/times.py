"""Dates in their usual spellings, as seconds since 1970."""

from __future__ import annotations

import datetime
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.errors import ModiagError, Place
from modiag.study.data_keys import DateOrder

Seconds = NDArray[np.float64]

DAY = 86400.0
SPREADSHEET_EPOCH = 25569.0  # 1970-01-01, in a spreadsheet's days
_MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai maj mag", "jun juin giu"),
    *("jul juil lug", "aug aoû ago", "sep set", "oct okt ott", "nov", "dec dez déc dic"),
)
_MONTH_NUMBERS = {name: k for k, names in enumerate(_MONTHS, 1) for name in names.split()}
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r"\s*(?P<zone>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?"
_STAMP = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    r"(?P<a>\d{1,4}|\p{L}{3,10})(?:st|nd|rd|th)?(?P<mark>\.\s?|[-/ ])"
    r"(?P<b>\d{1,2}|\p{L}{3,10})(?:st|nd|rd|th)?(?:[.,]\s?|[-/ ])(?P<c>\d{1,4})\.?"
    rf"(?:(?:t|_|,?\s+){_CLOCK}{_ZONE})?$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t_ ]?(\d\d):?(\d\d):?(\d\d)?"


@dataclass(frozen=True)
class Dates:
    """The time of each row under each order of day and month; NaN where that gives no date."""

    readings: dict[DateOrder, Seconds]
    has_zone: NDArray[np.bool_]
    has_dots: bool = False


def read_dates(text: pl.Series, time_format: str | None = None) -> Dates:
    text = text.str.strip_chars()
    if time_format:
        return _formatted(text, time_format)
    text = text.str.to_lowercase().str.replace_all("[\u00a0\u202f]", " ")
    text = text.str.replace(_COMPACT, "$1-$2-$3 $4:$5:${6}").str.replace(r":$", "")
    parts = text.str.extract_groups(_STAMP).struct.unnest()

    def number(name: str) -> Seconds:
        return parts[name].str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()

    a, b, c = number("a"), number("b"), number("c")
    named_a, named_b = _month(parts["a"], a), _month(parts["b"], b)
    hour, minute, second = (np.nan_to_num(number(name)) for name in ("hour", "minute", "second"))
    half = parts["half"].str.slice(0, 1).fill_null("").to_numpy()
    is_clock = (hour <= np.where(half == "", 24, 12)) & (minute < 60) & (second < 61)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    offset = 3600 * np.nan_to_num(number("zone_hour")) + 60 * np.nan_to_num(number("zone_minute"))
    offset *= np.where(parts["sign"].fill_null("").to_numpy() == "-", -1, 1)
    clock = np.where(is_clock, 3600 * hour + 60 * minute + second - offset, np.nan)
    # These spellings say their order themselves.
    is_certain = (a > 31) | ~np.isnan(named_a) | ~np.isnan(named_b)
    certain = np.where(
        a > 31,
        _midnight(a, np.fmax(b, named_b), c),
        np.where(np.isnan(named_a), _midnight(c, named_b, a), _midnight(c, named_a, b)),
    )
    has_dashes = (parts["mark"] == "-").fill_null(False).to_numpy()
    orders: dict[DateOrder, Seconds] = {
        "day-first": _midnight(c, b, a),
        "month-first": _midnight(c, a, b),
        "year-first": np.where(has_dashes, _midnight(a, b, c), np.nan),
    }
    return Dates(
        {order: np.where(is_certain, certain, days) + clock for order, days in orders.items()},
        (parts["zone"].is_not_null() | parts["sign"].is_not_null()).to_numpy(),
        bool(parts["mark"].str.starts_with(".").any()),
    )


def read_clock(text: pl.Series) -> Seconds:
    """Hours, minutes and seconds without a date."""
    parts = text.str.extract_groups(r"^(?:1899-12-3. )?\s*(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*$")
    hour, minute, second = (
        part.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy() for part in parts.struct.unnest()
    )
    return np.asarray(3600 * hour + 60 * minute + np.nan_to_num(second), dtype=np.float64)


def typed_dates(stamps: pl.Series) -> Dates:
    has_zone = getattr(stamps.dtype, "time_zone", None) is not None
    seconds = stamps.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6
    return certain_dates(seconds, has_zone)


def certain_dates(seconds: Seconds, has_zone: bool = False) -> Dates:
    orders: tuple[DateOrder, ...] = ("day-first", "month-first", "year-first")
    return Dates(dict.fromkeys(orders, seconds), np.full(len(seconds), has_zone))


def _formatted(text: pl.Series, time_format: str) -> Dates:
    try:
        return typed_dates(text.str.to_datetime(time_format.replace(".%f", "%.f"), strict=False))
    except pl.exceptions.PolarsError as error:
        cause = f"cannot use the time format {time_format}: {str(error).splitlines()[0]}"
        raise ModiagError(cause, 'Write `time_format` as in "%d/%m/%Y %H:%M".') from None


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


def choose_order(
    readings: dict[DateOrder, Seconds], has_dots: bool, example: tuple[str, Place] | None
) -> DateOrder | None:
    """The one order under which the most rows are dates; None if all orders say the same."""
    if example is None:
        return None
    counts = {order: int(np.isfinite(seconds).sum()) for order, seconds in readings.items()}
    best = [order for order, count in counts.items() if count == max(counts.values())]
    if len(best) > 1 and "year-first" in best:
        # Of 24-01-13 and 24-01-14, it is the day that moves and not the year.
        spans = {order: np.nanmax(readings[order]) - np.nanmin(readings[order]) for order in best}
        best = [order for order in best if spans[order] <= 100 * min(spans.values())]
    if has_dots and "day-first" in best:  # nobody writes the month first with dots
        return "day-first"
    if all(np.array_equal(readings[order], readings[best[0]], equal_nan=True) for order in best):
        return best[0] if len(best) == 1 else None
    raise ModiagError(
        f"the date {example[0]} is ambiguous: it may be {' or '.join(best)}, and no other row settles it",
        f'Set `date_order = "{best[0]}"` or "{best[1]}" under [data] in the study.',
        example[1],
    )


def format_times(seconds: Seconds, has_dates: bool, is_utc: bool = False) -> pl.Series:
    """ISO 8601 for dates; seconds stay numbers."""
    if not has_dates:
        return pl.Series("time", seconds)
    stamps = pl.Series("time", np.round(seconds * 1e3).astype(np.int64)).cast(pl.Datetime("ms"))
    return stamps.dt.strftime("%Y-%m-%dT%H:%M:%S%.f" + ("Z" if is_utc else ""))


def seconds_of(moment: datetime.date) -> float:
    """A moment without a zone is read on the same clock as data without one."""
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
