"""Tables with a row for each tag and time, as historians export them."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.block import BLOCK_ROWS, Block, Sheet, as_text
from modiag.data.columns import Column
from modiag.data.header import absence
from modiag.data.mended import Mended
from modiag.data.names import labels_in, match_columns
from modiag.data.sheet_reader import ColumnUnit, Mask, SheetReader, add_atmosphere
from modiag.data.spool import Spool
from modiag.data.timeline import Timeline, join_times
from modiag.data.units import Floats, Label, Standing, same_unit
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.study.data_keys import DataKeys

Indices = NDArray[np.int64]

_BAD_QUALITY = (
    r"(?i)bad|uncertain|questionable|doubt|invalid|fail|fault|error|timeout|stale|not? |schlecht|ungültig"
)
_GOOD_QUALITY = r"(?i)^(good.*|ok|gut|valid|normal|)$"
_OPC_GOOD = 192  # and above, in OPC DA
JITTER = 0.05  # of the time between a tag's values


class LongReader(SheetReader):
    """Keeps, for each row of a wanted tag, the number of its column and its value."""

    def __init__(
        self,
        name: str,
        sheet: Sheet,
        columns: Sequence[Column],
        keys: DataKeys,
        sample_time: float | None,
        mended: Mended,
    ) -> None:
        super().__init__(name, sheet, columns, keys, sample_time, mended)
        assert sheet.header.long
        self._layout = sheet.header.long
        self.tags: dict[str, None] = {}
        self.owners: list[NDArray[np.int32]] = []
        self.values: list[Floats] = []
        self._tag_of: dict[int, str] = {}
        self._units_by_text: dict[tuple[int, str], ColumnUnit] = {}
        self._qualities: set[str] = set()
        quality = self._layout.quality
        self._is_flag = quality is not None and "good" in sheet.header.cells[quality].lower()

    def add(self, block: Block) -> None:
        tags = _stripped(block.cells[self._layout.tag])
        self._match(tags.unique(maintain_order=True).to_list())
        picked = {number: np.flatnonzero((tags == tag).to_numpy()) for number, tag in self._tag_of.items()}
        if not sum(map(len, picked.values())):
            return
        rows = np.concatenate(list(picked.values()))
        order = np.argsort(rows, kind="stable")
        owners = np.repeat(np.array(list(picked), np.int32), list(map(len, picked.values())))[order]
        block = block.only(rows[order])
        numbers = self._numbers(block)
        is_data = self._data_rows(block, numbers)
        position, values = self._layout.value, np.full(len(owners), np.nan)
        raw = numbers[position]
        if self._layout.quality is not None:
            quality = _stripped(block.cells[self._layout.quality])
            is_bad = self._is_bad(quality)
            raw = np.where(is_bad, np.nan, raw)
            reason = pl.select(
                pl.when(pl.Series(is_bad)).then("quality: " + quality.str.replace(r"\d.*", "bad"))
            )
            cells = reason.to_series().fill_null(as_text(block.cells[position]))
            block = replace(block, cells=block.cells | {position: cells})
        unit = self._layout.unit
        units = pl.repeat("", len(owners), eager=True) if unit is None else _stripped(block.cells[unit])
        for number in picked:
            own = np.flatnonzero(owners == number)
            for text in units.gather(own).unique(maintain_order=True):
                part = own[(units.gather(own) == text).to_numpy()]
                unit_of = self._tag_unit(number, text, has_values=bool(np.isfinite(raw[part]).any()))
                values[part] = self._converted(
                    number, unit_of, raw[part], is_data[part], block.only(part), position
                )
        self.owners.append(owners)
        self.values.append(values)

    def _match(self, tags: list[str]) -> None:
        if all(tag in self.tags for tag in tags):
            return
        self.tags |= dict.fromkeys(tags)
        names = list(self.tags)
        for number, k in enumerate(match_columns(names, self._columns, self.place)):
            tag = None if k is None else names[k]
            if self._tag_of.get(number, tag) != tag:
                cause = (
                    f"it is not certain that the tag {self._tag_of[number]} is {self._columns[number].name}"
                )
                raise ModiagError(cause, "Give the exact tag as `column`, and export no tag that is like it.")
            if tag is not None:
                self._tag_of[number] = tag

    def _is_bad(self, quality: pl.Series) -> Mask:
        """Codes differ from one historian to the next, so only those of OPC DA are taken at their word."""
        self._qualities |= set(quality.unique().head(50))
        is_bad = quality.str.contains(_BAD_QUALITY)
        if self._is_flag:
            is_bad |= quality.str.contains(r"(?i)^(false|0|no)$")
        if str(_OPC_GOOD) in self._qualities:
            is_bad |= (quality.cast(pl.Int64, strict=False) < _OPC_GOOD).fill_null(False)
        return is_bad.to_numpy()

    def _tag_unit(self, number: int, text: str, *, has_values: bool) -> ColumnUnit:
        """A tag may change its unit from row to row. One that is left out is the last that was given."""
        earlier, column = self.units.get(number), self._columns[number]
        if earlier and (not text or not has_values):
            return earlier
        if (number, text) not in self._units_by_text:
            labels = [
                *labels_in(self._tag_of[number], column),
                Label(text, Standing.UNIT),
                *self._header.labels[0],
            ]
            self._units_by_text[number, text] = self._unit(number, labels)
        unit = self._units_by_text[number, text]
        if (
            earlier
            and self._numbers_seen[number]
            and not same_unit(earlier.stated, unit.stated, column.model_unit)
        ):
            is_gauge_alike = earlier.conversion.per_pascal == unit.conversion.per_pascal
            if not (column.model_unit and is_gauge_alike and (earlier.stated or column.unit)):
                cause = f"the tag {self._tag_of[number]} changes its unit from {earlier.stated!r} to {text!r}"
                raise ModiagError(cause, "Export each tag in one unit.")
        self.units[number] = unit
        return unit

    def finish(self) -> None:
        super().finish()
        codes = pl.Series(sorted(self._qualities), dtype=pl.String)
        unknown = codes.filter(~codes.str.contains(_BAD_QUALITY) & ~codes.str.contains(_GOOD_QUALITY))
        if len(unknown) and len(codes) > 1 and str(_OPC_GOOD) not in self._qualities and not self._is_flag:
            message = (
                f"{self.place}: values are used whatever their quality, which may be {listing(unknown, 5)}"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)


def _stripped(cells: pl.Series) -> pl.Series:
    return as_text(cells).str.strip_chars().fill_null("")


@dataclass(frozen=True)
class _Series:
    """One tag's values, in the order of their times."""

    seconds: Floats
    values: Floats


@dataclass(frozen=True)
class TagValues:
    """Each value with its time in `line` and, in `owners`, the number of its column."""

    line: Timeline
    owners: NDArray[np.int32]
    values: Floats
    units: dict[int, ColumnUnit]
    mended: Mended


def tag_values(
    readers: Sequence[LongReader],
    columns: Sequence[Column],
    keys: DataKeys,
    mended: Mended,
    after: float | None = None,
) -> TagValues:
    """Of those tags that are there."""
    owners = np.concatenate([part for reader in readers for part in reader.owners])
    line = join_times([reader.times for reader in readers if reader.times], keys, owners, after=after)
    values = np.concatenate([part for reader in readers for part in reader.values])
    return TagValues(line, owners, values, _units_of(readers, columns), mended)


def pivoted(
    readers: Sequence[LongReader],
    columns: Sequence[Column],
    keys: DataKeys,
    spool: Spool,
    mended: Mended,
    *,
    with_steps: bool,
) -> Timeline:
    """Put in the spool a row for each time at which any tag has a value.

    `with_steps` is for `simulate`, which keeps each value at its own time and bridges the gaps itself.
    """
    _check_tags(readers, columns)
    found = tag_values(readers, columns, keys, mended)
    line, owners, values, units = found.line, found.owners, found.values, found.units
    has_time = np.isfinite(line.seconds)
    mended.rows_without_time += int((~has_time).sum())
    series = {}
    for number in units:
        own = np.flatnonzero((owners == number) & has_time)
        series[number] = _in_order(line.seconds[own], values[own], mended, with_steps)
    line = replace(line, seconds=_row_times(list(series.values()), with_steps, mended))
    rows = {number: _rows_of(each.seconds, line.seconds, with_steps) for number, each in series.items()}
    for start in range(0, len(line.seconds), BLOCK_ROWS):
        wanted = np.arange(start, min(start + BLOCK_ROWS, len(line.seconds)))
        block = np.full((len(wanted), len(columns)), np.nan)
        for number, own in rows.items():
            last = np.searchsorted(own, wanted, side="right") - 1
            is_known = is_logged = (last >= 0) & (own[last] == wanted) if len(own) else last >= 0
            # Historians log changes. A sensor's value is not held, since that would count its noise twice.
            if columns[number].name == keys.atmosphere or (columns[number].is_input and not with_steps):
                is_known = last >= 0
                mended.held_values += int(is_known.sum() - is_logged.sum())
            block[is_known, number] = series[number].values[last[is_known]]
        add_atmosphere(block, units, columns, keys)
        spool.add(block)
    return line


def _units_of(readers: Sequence[LongReader], columns: Sequence[Column]) -> dict[int, ColumnUnit]:
    """Of the tags that any of the files has."""
    units: dict[int, ColumnUnit] = {}
    for reader in readers:
        for number, unit in reader.units.items():
            if units.setdefault(number, unit).conversion.per_pascal != unit.conversion.per_pascal:
                cause = f"{columns[number].name} is a gauge pressure in some files, and not in others"
                raise ModiagError(cause, "Export each tag in one unit.", reader.place)
    return units


def _check_tags(readers: Sequence[LongReader], columns: Sequence[Column]) -> None:
    units = {number for reader in readers for number in reader.units}
    absent = [column for number, column in enumerate(columns) if number not in units]
    if missing := [column for column in absent if column.is_required or not units]:
        tags = dict.fromkeys(tag[:40] for reader in readers for tag in reader.tags if tag)
        raise absence("tag", missing, list(tags), readers[0].place)


def _in_order(seconds: Floats, values: Floats, mended: Mended, with_steps: bool) -> _Series:
    """Of the values that share a time the first is kept, and for a step the last too."""
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], values[order]
    is_kept = np.diff(seconds, prepend=-np.inf) > 0
    if with_steps:
        is_kept |= np.diff(seconds, append=np.inf) > 0
    mended.repeated_times += int((~is_kept).sum())
    return _Series(seconds[is_kept], values[is_kept])


def _row_times(series: Sequence[_Series], with_steps: bool, mended: Mended) -> Floats:
    times = np.empty(0)
    for each in series:
        times = times if np.array_equal(times, each.seconds) else np.union1d(times, each.seconds)
    if with_steps:
        steps = np.unique(np.concatenate([each.seconds[1:][np.diff(each.seconds) == 0] for each in series]))
        return np.sort(np.concatenate([np.unique(times), steps]))
    # One scan of the plant may stamp each tag a little differently.
    usual = min((np.median(np.diff(each.seconds)) for each in series if len(each.seconds) > 1), default=0.0)
    starts = times[np.diff(times, prepend=-np.inf) > JITTER * usual]
    delays = []
    for each in series if len(starts) < len(times) else ():
        rows = _rows_of(each.seconds, starts, with_steps=False)
        delays.append(each.seconds - starts[rows])
        if (np.diff(rows) == 0).any() or (delays[-1] > 5 * JITTER * usual).any():
            return times
    mended.aligned_values += sum(int(np.count_nonzero(delay)) for delay in delays)
    return starts


def _rows_of(seconds: Floats, row_times: Floats, with_steps: bool) -> Indices:
    """Each value goes in the last row that is not later, but the first of a step in the row before."""
    rows = np.searchsorted(row_times, seconds, side="right") - 1
    return rows - (np.diff(seconds, append=np.inf) == 0) if with_steps else rows
