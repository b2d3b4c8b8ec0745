"""The time of each row, over all the tables of a record."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.data import zones
from modiag.data.date_order import choose_order
from modiag.data.time_column import TimeColumn
from modiag.data.times import Seconds
from modiag.errors import ModiagError, Place
from modiag.study.data_keys import DataKeys, DateOrder


@dataclass(frozen=True)
class Timeline:
    """`seconds` is NaN for a row without a time. With `has_dates` they count from 1970."""

    seconds: Seconds
    has_dates: bool
    is_utc: bool = False
    date_order: DateOrder | None = None


def join_times(
    columns: Sequence[TimeColumn],
    keys: DataKeys,
    tags: NDArray[np.int32] | None = None,
    *,
    after: float | None = None,
) -> Timeline:
    """`tags` has a number for each row in long format, where each tag runs through time on its own.

    `after` is the time that a growing record has reached.
    """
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
    order = keys.date_order or _date_order(dated)
    parts = [np.concatenate([dates.readings[order or "day-first"] for dates in c.dates]) for c in dated]
    has_zones = [np.concatenate([dates.has_zone for dates in column.dates]) for column in dated]
    for column, seconds, has_zone, offset in zip(dated, parts, has_zones, _offsets(dated, keys), strict=True):
        column.check(seconds)
        _check_one_order(column, seconds, order)
        if offset is not None:
            seconds[~has_zone] -= offset
            has_zone[:] = True
    seconds, place = np.concatenate(parts), Place(dated[-1].file)
    is_local = ~np.concatenate(has_zones) & np.isfinite(seconds)
    if keys.time_zone:
        logged = _sequences(parts, is_local, tags)
        utc = zones.to_utc(np.where(is_local, seconds, np.nan), keys.time_zone, logged, place, after)
        return Timeline(np.where(is_local, utc, seconds), True, True, order)
    if is_local.any() and is_local.sum() < np.isfinite(seconds).sum():
        cause = "some times name their time zone and others do not"
        raise ModiagError(
            cause, "Give the zone of the others as `time_zone` under [data] in the study.", place
        )
    if is_local.any():
        zones.warn_of_repeated_hour(seconds if tags is None else seconds[tags == tags[0]], place)
    return Timeline(seconds, True, not is_local.any(), order)


def _date_order(dated: Sequence[TimeColumn]) -> DateOrder | None:
    example = next((column.ambiguous for column in dated if column.ambiguous), None)
    if example is None:
        return None
    blocks = [dates for column in dated for dates in column.dates]
    readings = {key: np.concatenate([dates.readings[key] for dates in blocks]) for key in blocks[0].readings}
    marks = {dates.mark for column in dated if column.ambiguous for dates in column.dates if dates.mark}
    return choose_order(readings, marks.pop() if len(marks) == 1 else "/", example.text, example.place)


def _offsets(dated: Sequence[TimeColumn], keys: DataKeys) -> list[float | None]:
    """Of the zones in the headers. They count where other times are on another clock."""
    names = [column.named_zone for column in dated]
    if len({name.lower() for name in names if name}) > 1:
        return [zones.offset_of(name, keys.time_zone) if name else None for name in names]
    return [zones.fixed_offset(name) if name and keys.time_zone else None for name in names]


def _sequences(
    parts: Sequence[Seconds], is_local: NDArray[np.bool_], tags: NDArray[np.int32] | None
) -> Iterator[NDArray[np.int64]]:
    """Each tag's rows as they were logged. Some exports have the newest first."""
    seconds, ends = np.concatenate(parts), np.cumsum([len(part) for part in parts])
    for tag in [None] if tags is None else np.unique(tags):
        own = np.flatnonzero(is_local if tags is None else is_local & (tags == tag))
        files = np.split(own, np.searchsorted(own, ends))
        yield np.concatenate(
            [rows[::-1] if np.sign(np.diff(seconds[rows])).sum() < 0 else rows for rows in files]
        )


def _check_one_order(column: TimeColumn, seconds: Seconds, order: DateOrder | None) -> None:
    """A spreadsheet in the wrong locale turns some dates round; the others would then be misplaced."""
    if not column.ambiguous or not np.isnan(seconds).any():
        return
    usual: tuple[DateOrder, ...] = ("day-first", "month-first")
    is_date = np.concatenate(
        [np.isfinite([d.readings[key] for key in usual]).any(axis=0) for d in column.dates]
    )
    if (is_date & np.isnan(seconds)).any():
        cause = f"the dates do not all have their parts in the same order, {order or 'day-first'}"
        remedy = "Check `date_order`, or export them as in 2024-01-31 14:00."
        raise ModiagError(cause, remedy, Place(column.file))
