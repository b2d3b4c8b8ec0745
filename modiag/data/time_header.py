"""Finding the columns that give a row its time."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modiag.data.columns import Column
from modiag.data.names import bare, key_of, match_columns, split_brackets
from modiag.data.times import DUMMY_DAY
from modiag.data.unit_names import time_unit
from modiag.data.zones import is_zone
from modiag.errors import ModiagError, ModiagWarning, Place, listing, suggest

_DATE_NAMES = ("date", "day", "datum", "fecha", "data", "tarih", "dato", "дата")
TIME_NAMES = (
    *("time", "timestamp", "datetime", "dateandtime", "timeutc", "utc", "localtime", "timeofday"),
    *("zeit", "uhrzeit", "zeitstempel", "tid", "temps", "heure", "hora", "tiempo", "время"),
)
_HOUR_NAMES = ("hour", "hr", "stunde", "hourending")
_ZONE_NAMES = ("zone", "timezone", "tz", "utcoffset", "zeitzone")
_LIKE_TIME = r"t|elapsed.*|(time|zeit)(in)?(s|ms|sec|min|h|hours)"
_MILLISECOND_NAMES = ("millitm", "ms", "msec", "millis", "millisecond", "milliseconds")
_DATE = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}(\b|T)|\d{4}[-/.]\d\d?[-/.]\d\b|(19|20)\d\d[01]\d[0-3]\d[ T_]\d"
    r"|\d{1,2}[- ][^\W\d]{3,9}[- ]\d{2,4}\b|[^\W\d]{3,9} \d\d?,? \d{4}\b"
)
_CLOCK = re.compile(rf"({DUMMY_DAY})?\d+:\d\d([:.,][\d.,]+)? ?[\w.+: -]{{0,12}}")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])[.h][0-5]\d(\.[0-5]\d|(\.[0-5]\d)? ?[-+A-Za-z][\w+: -]{0,12})")
_TIME_OF_DAY = re.compile(r"\d[ T_]+(?!0?0:00(:00(\.0+)?)?(?![\d:.])|12:00(:00)? ?AM)\d\d?[:.]\d\d(?!\d)")


@dataclass(frozen=True)
class TimeLayout:
    """Positions in a row. `stamp` has the whole time, or the date if `clock` has the rest.

    `labels` is what the header says by the last of the two: a unit, a zone or a pattern.
    `own_stamps` has, for a column of values with a time column of its own, that column.
    """

    stamp: int
    clock: int | None = None
    zone: int | None = None
    is_hour_of_day: bool = False
    labels: tuple[str, ...] = ()
    own_stamps: tuple[tuple[int, int], ...] = ()

    @property
    def positions(self) -> list[int]:
        return [k for k in (self.stamp, self.clock, self.zone) if k is not None]

    @property
    def labelled(self) -> int:
        return self.stamp if self.clock is None else self.clock


def find_time(
    cells: Sequence[str], taken: Sequence[int], named: str | None, rows: Sequence[Sequence[str]], place: Place
) -> TimeLayout | None:
    """`taken` are the columns of values, and `rows` the first of the data."""
    free = _FreeColumns(cells, taken, rows)
    main = _named(cells, named, place) if named else next(iter(free.times or free.dates), None)
    if main is None:
        if parts := free.called(("year", "month", "day", "hour", "minute", "second")):
            message = (
                f"{place}: the time is not put together from {listing([cells[k] for k in parts])}, so rows "
                "are taken to be `sample_time` apart; join them in one column if they are not"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)
        for k, name in free.names.items():
            if re.fullmatch(_LIKE_TIME, name) and free.samples(k):
                message = (
                    f"{place}: the column {cells[k]} is not taken as the time unless `time_column` names it"
                )
                warnings.warn(ModiagWarning(message), stacklevel=2)
        return None
    layout = free.completed(main, is_named=bool(named))
    for k in free.called(_MILLISECOND_NAMES) if not named else ():
        if all(re.fullmatch(r"\d{1,3}", cell) for cell in free.samples(k)):
            message = f"{place}: the column {cells[k]} is not added to the time; join them in one column"
            warnings.warn(ModiagWarning(message), stacklevel=2)
    zones = [k for k in free.called(_ZONE_NAMES) if rows and all(is_zone(row[k]) for row in rows if row[k])]
    return replace(
        layout,
        zone=next((k for k in zones if any(row[k] for row in rows)), None),
        labels=_labels(cells[layout.labelled]),
        own_stamps=free.own_stamps(layout),
    )


def _named(cells: Sequence[str], named: str, place: Place) -> int:
    (position,) = match_columns(cells, [Column(named)], place)
    if position is None:
        remedy = suggest(named, cells, "Check `time_column` under [data] in the study.")
        raise ModiagError(f"there is no column {named}", remedy, place)
    return position


def _labels(cell: str) -> tuple[str, ...]:
    name, brackets = split_brackets(cell)
    words = re.split(r"[\s_/,]+", name)
    is_telling = (len(words) > 1 and time_unit(words[-1])) or is_zone(words[-1])
    return (*(bracket[1:-1].strip() for bracket in brackets), *(words[-1:] if is_telling else ()))


class _FreeColumns:
    """The columns that are not wanted for their values, by their names and their first cells."""

    def __init__(self, cells: Sequence[str], taken: Sequence[int], rows: Sequence[Sequence[str]]) -> None:
        self._cells, self._taken, self._rows = cells, taken, rows
        self.names = {k: key_of(cell) for k, cell in enumerate(cells) if k not in taken}
        self.times = self.called(TIME_NAMES)
        dates = [k for k in self.names if self._mostly(k, _DATE) and not self._mostly(k, _CLOCK)]
        dates += [k for k in self.called(("date", "datum")) if k not in dates]
        dates.sort(key=lambda k: self.names[k] not in _DATE_NAMES)
        self.dates = dates

    def called(self, names: Sequence[str]) -> list[int]:
        return [k for wanted in names for k, name in self.names.items() if name == wanted]

    def samples(self, k: int) -> list[str]:
        return [row[k] for row in self._rows if re.search(r"\d", row[k])]

    def _mostly(self, k: int, pattern: re.Pattern[str]) -> bool:
        samples, test = self.samples(k), pattern.match if pattern is _DATE else pattern.fullmatch
        return 2 * sum(bool(test(cell)) for cell in samples) > len(samples)

    def _is_day(self, k: int) -> bool:
        """A date without a time of day."""
        return k in self.dates and not any(map(_TIME_OF_DAY.search, self.samples(k)))

    def completed(self, main: int, *, is_named: bool) -> TimeLayout:
        """A date goes with the time of day beside it, and a time of day with its date."""
        others = [k for k in self.dates if k != main]
        named_days = [k for k in others if self.names[k] in _DATE_NAMES and self._is_day(k)]
        if others and (self._mostly(main, _CLOCK) or (named_days and self._mostly(main, _DOTTED_CLOCK))):
            return TimeLayout(others[0], main) if self._is_day(others[0]) else TimeLayout(others[0])
        if self._is_day(main):
            nearby = [k for k in (*self.times, *self.called(_HOUR_NAMES), main + 1) if k in self.names]
            if clocks := [k for k in nearby if k != main and self._mostly(k, _CLOCK)]:
                return TimeLayout(main, clocks[0])
            if is_named and (clocks := [k for k in self.times if k != main and k not in self.dates]):
                return TimeLayout(main, clocks[0])
            if hours := self.called(_HOUR_NAMES):
                return TimeLayout(main, hours[0], is_hour_of_day=True)
            stamps = [k for k in self.times if k in self.dates and not self._is_day(k)]
            return TimeLayout(stamps[0] if stamps and not is_named else main)
        days = named_days or [k for k in others if self._is_day(k)]
        is_bare = all(re.fullmatch(r"[-+\d.,:eEh ]+", cell) for cell in self.samples(main))
        is_compact = all(re.fullmatch(r"\d{9,}(\.\d*)?", cell) for cell in self.samples(main))
        if days and is_bare and not is_compact and main not in self.dates and not is_named:
            return TimeLayout(days[0], main)
        return TimeLayout(main)

    def own_stamps(self, layout: TimeLayout) -> tuple[tuple[int, int], ...]:
        """Some historians put a time column before each tag's."""

        def stem(k: int) -> str:
            return re.sub(r"(duplicated)?\d+$", "", self.names.get(k, ""))

        def is_own(k: int) -> bool:
            is_alike = stem(k) == stem(layout.labelled) and (stem(k) or k in self.dates)
            is_tagged = bare(split_brackets(self._cells[k + 1])[0]) in bare(self._cells[k])
            return bool(is_alike or (is_tagged and (k in self.dates or "time" in stem(k))))

        before = [k - 1 for k in self._taken if k - 1 in self.names and k - 1 not in layout.positions]
        return tuple((k + 1, k) for k in before if is_own(k))
