"""Time zones: their names in a table, and local time with its repeated hour."""

from __future__ import annotations

import datetime
import functools
import re
import warnings
from collections.abc import Iterable
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.errors import ModiagError, ModiagWarning, Place

Seconds = NDArray[np.float64]
Indices = NDArray[np.int64]

# Hours ahead of UTC. Names that are in wide use for more than one zone are in _SHARED.
_NAMES = {
    0: "z ut utc gmt wet wez",
    1: "cet mez met west wesz bst wat",
    2: "cest mesz mest eet oez sast",
    3: "eest oesz msk eat",
    5: "pkt",
    7: "wib",
    8: "hkt sgt awst",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
    -2.5: "ndt",
    -3: "brt adt",
    -3.5: "nst",
    -4: "edt",
    -5: "est cdt",
    -6: "mdt",
    -7: "mst pdt",
    -8: "pst akdt",
    -9: "akst",
    -10: "hst",
}
_HOURS = {name: hours for hours, names in _NAMES.items() for name in names.split()}
_SHARED = ("cst", "ist", "ast", "gst")
_OFFSET = re.compile(r"(?i)(?:utc|gmt)?\s*([-+])(0?\d|1[0-4]):?([0-5]\d)?")
_GIVE_ZONE = 'Set `time_zone` under [data] in the study, as in "America/Chicago".'


def is_zone(text: str) -> bool:
    return text.lower() in _HOURS or text.lower() in _SHARED or bool(_OFFSET.fullmatch(text))


def fixed_offset(text: str) -> float | None:
    """Seconds ahead of UTC, of UTC itself or of an offset such as +01:00 or GMT-5."""
    if text.lower() in ("z", "utc", "gmt"):
        return 0.0
    if match := _OFFSET.fullmatch(text):
        return int(match[1] + "1") * (3600.0 * int(match[2]) + 60 * int(match[3] or 0))
    return None


def offset_of(name: str, time_zone: str | None) -> float | None:
    """Seconds ahead of UTC, or None if `name` is `time_zone` itself, whose offset varies."""
    name = name.lower()
    if (offset := fixed_offset(name)) is not None:
        return offset
    if time_zone and name in (own := _abbreviations(time_zone)):
        return own[name]
    if name in _HOURS:
        return 3600.0 * _HOURS[name]
    if time_zone and name == time_zone.lower():
        return None
    if name in _SHARED:
        raise ModiagError(f"{name.upper()} is the name of several time zones", _GIVE_ZONE)
    remedy = f"{_GIVE_ZONE} Or export the times in UTC, or with offsets."
    raise ModiagError(f"the time zone {name.upper()} is unknown", remedy)


@functools.cache
def _abbreviations(time_zone: str) -> dict[str, float]:
    if fixed_offset(time_zone) is not None:
        return {}
    seasons = [datetime.datetime(year, month, 15, 12) for year in (2005, 2025) for month in (1, 7)]
    stamps = _in_zone(pl.Series(seasons), time_zone, "earliest")
    offsets = (stamps.dt.base_utc_offset() + stamps.dt.dst_offset()).dt.total_seconds().cast(pl.Float64)
    return dict(zip(stamps.dt.strftime("%Z").str.to_lowercase(), offsets, strict=True))


def _in_zone(stamps: pl.Series, time_zone: str, ambiguous: Literal["earliest", "latest"]) -> pl.Series:
    try:
        return stamps.dt.replace_time_zone(time_zone, ambiguous=ambiguous, non_existent="null")
    except pl.exceptions.PolarsError:
        remedy = 'Write `time_zone` as in "Europe/Berlin", or as "+01:00" for a clock without summer time.'
        raise ModiagError(f"there is no time zone called {time_zone}", remedy) from None


def both_passes(local: Seconds, time_zone: str) -> tuple[Seconds, Seconds]:
    """In UTC, the first and the last moment at which the clock showed each time; NaN if it never did."""
    if (offset := fixed_offset(time_zone)) is not None:
        return local - offset, local - offset
    whole = np.floor(local)
    stamps = pl.Series(whole * 1e3, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("ms"))

    def utc(ambiguous: Literal["earliest", "latest"]) -> Seconds:
        milliseconds = _in_zone(stamps, time_zone, ambiguous).dt.epoch("ms").cast(pl.Float64).to_numpy()
        return np.asarray(local + (milliseconds / 1e3 - whole))

    return utc("earliest"), utc("latest")


def to_utc(
    local: Seconds, time_zone: str, sequences: Iterable[Indices], place: Place, after: float | None = None
) -> Seconds:
    """Each of `sequences` has rows in the order that they were logged, which tells the two passes apart.

    In a piece of a growing record, so does the time `after` that the record has reached.
    """
    first, last = both_passes(local, time_zone)
    if (skipped := np.isnan(first) & ~np.isnan(local)).any():
        cause = f"there was no {_shown(local[skipped][0])} in {time_zone}: the clocks were put forward"
        remedy = 'If the logger keeps no summer time, give its offset as `time_zone`, as in "+01:00".'
        raise ModiagError(cause, remedy, place)
    utc = first.copy()
    for rows in sequences if (first < last).any() else ():
        twice = np.flatnonzero(first[rows] < last[rows])
        is_apart = (np.diff(twice) > 1) | (abs(np.diff(local[rows[twice]])) > 86400)
        for run in np.split(twice, np.flatnonzero(is_apart) + 1) if len(twice) else ():
            is_second = _second_pass(run, local[rows], first[rows], last[rows], place, after)
            utc[rows[run[is_second]]] = last[rows[run[is_second]]]
    return utc


def _second_pass(
    run: Indices, local: Seconds, first: Seconds, last: Seconds, place: Place, after: float | None
) -> NDArray[np.bool_]:
    """For a run of rows within the repeated hour."""
    clock, order = local[run], np.arange(len(run))
    backs = np.flatnonzero(np.diff(clock) < 0)
    hour = f"the hour that repeats at {_shown(clock[0])}"
    if len(backs) > 1:
        cause = f"the rows of {hour} are out of order, so its two passes cannot be told apart"
        raise ModiagError(cause, "Export them in the order of their logging, or in UTC.", place)
    if len(backs):
        return np.asarray(order > backs[0])
    if np.array_equal(clock[::2], clock[1::2]):
        if len(run) > 2:
            _warn(f"{place}: {hour} has each time twice, and the first of the two is taken as the earlier")
        return np.asarray(order % 2 == 1)
    if after is not None and after > first[run[-1]]:
        return np.full(len(run), True)
    # One pass only, as where a file begins or ends. It is the one that joins on to the rows beside it.
    steps = np.diff(local)
    reach = 1.5 * np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    follows = run[0] > 0 and 0 < first[run[0]] - first[run[0] - 1] <= reach
    leads = run[-1] + 1 < len(local) and 0 < last[run[-1] + 1] - last[run[-1]] <= reach
    if follows == leads and after is None:
        _warn(f"{place}: {hour} is in the data only once, and is taken as its first pass")
    return np.full(len(run), bool(leads and not follows))


def warn_of_repeated_hour(local: Seconds, place: Place) -> None:
    """For times without a zone. Summer time ends early on a Sunday, in autumn."""
    steps = np.diff(local)
    moments = local[1:][(steps <= 0) & (steps >= -3600)]
    if 0 < len(moments) < max(20, len(local) // 4):
        stamps = pl.Series(moments * 1e3).cast(pl.Int64).cast(pl.Datetime("ms"))
        is_due = (stamps.dt.weekday() == 7) & stamps.dt.hour().is_between(1, 3)
        if (is_due := is_due & stamps.dt.month().is_in([4, 10, 11])).any():
            moment = _shown(moments[is_due.to_numpy()][0])
            _warn(f"{place}: times repeat at {moment}; if summer time ended, set `time_zone` under [data]")


def _shown(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
