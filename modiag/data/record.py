"""Data files as one record: times in seconds, and values in the model's units."""

from __future__ import annotations

import tempfile
import warnings
import weakref
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.block import BLOCK_ROWS, Block, Sheet
from modiag.data.columns import Column
from modiag.data.numbers import NumberReader
from modiag.data.source import DataSource, InMemory
from modiag.data.time_column import TimeColumn, Timeline, join_times
from modiag.data.units import Conversion, conversion
from modiag.errors import ModiagError, ModiagWarning, Place, listing, suggest
from modiag.study.data_keys import DataKeys, DateOrder

Floats = NDArray[np.float64]
Order = Literal["by time", "by time with steps", "as written"]

_LARGEST_VALUE = 1e29  # historians mark a bad value with 1e30 or the largest float


@dataclass
class Mended:
    """What was wrong with the files. `missing` and `bad` count cells by column, `bad_texts` by text."""

    rows_read: int = 0
    rows_without_time: int = 0
    malformed_rows: int = 0
    repeated_times: int = 0
    unsorted_times: int = 0
    missing: Counter[str] = field(default_factory=Counter)
    bad: Counter[str] = field(default_factory=Counter)
    bad_texts: Counter[str] = field(default_factory=Counter)

    def remarks(self) -> list[str]:
        texts = listing((repr(text) for text, _ in self.bad_texts.most_common(4)), 3)
        counts = {
            "rows without a time were left out": self.rows_without_time,
            "rows with too many or too few cells were taken as missing": self.malformed_rows,
            "rows that repeat a time were left out": self.repeated_times,
            "rows out of order were sorted": self.unsorted_times,
            f"empty cells in {listing(+self.missing, 4)}": self.missing.total(),
            f"cells in {listing(+self.bad, 4)} hold no number ({texts})": self.bad.total(),
        }
        return [f"{count:,} {text}" for text, count in counts.items() if count]


class _Spool:
    """Rows on disk, so that memory does not grow with the record."""

    def __init__(self, width: int) -> None:
        self.width, self.rows = width, 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, values: Floats) -> None:
        self._file.write(np.ascontiguousarray(values).tobytes())
        self.rows += len(values)

    def take(self, rows: NDArray[np.int64]) -> Floats:
        if not len(rows) or not self.width:
            return np.empty((len(rows), self.width))
        self._file.flush()
        return np.array(np.memmap(self._file, np.float64, "r", shape=(self.rows, self.width))[rows])


@dataclass(frozen=True)
class Record:
    """`time` is in seconds: since 1970 with `has_dates`, and from the sample time without `has_time`.

    A value that is missing or bad is NaN, and so is all of a column that is not in `found`.
    """

    names: tuple[str, ...]
    found: frozenset[str]
    time: Floats
    has_time: bool
    has_dates: bool
    is_utc: bool
    date_order: DateOrder | None
    mended: Mended
    _spool: _Spool
    _rows: NDArray[np.int64]

    @property
    def values(self) -> Floats:
        """A row for each time and a column for each name, all in memory."""
        return self.between(0, len(self.time))

    def between(self, start: int, stop: int) -> Floats:
        return self._spool.take(self._rows[start:stop])

    def chunks(
        self, start: int = 0, stop: int | None = None, size: int = BLOCK_ROWS
    ) -> Iterator[tuple[Floats, Floats]]:
        stop = len(self.time) if stop is None else stop
        for first in range(start, stop, size):
            yield self.time[first : min(first + size, stop)], self.between(first, min(first + size, stop))


def read_record(
    paths: Sequence[DataSource],
    columns: Sequence[Column],
    keys: DataKeys | None = None,
    *,
    sample_time: float | None = None,
    order: Order = "by time",
) -> Record:
    """Read CSV, Excel, Parquet or .mat files, and warn of what had to be mended.

    "by time" keeps the first of the rows that share a time, and "by time with steps" all of them.
    Without a time column, rows are `sample_time` apart, or one second.
    """
    keys = keys or DataKeys()
    if not paths:
        raise ModiagError("no data file is named", "Name at least one.")
    spool, mended = _Spool(len(columns)), Mended()
    files = [_File(path, columns, keys, sample_time, spool, mended) for path in paths]
    timed = [file.times for file in files if file.times]
    if timed and len(timed) < len(files):
        bare = next(file for file in files if not file.times)
        cause = f"it has no time column, but {timed[0].file} has"
        raise ModiagError(cause, "Give all files one, with the same name.", Place(str(bare.path)))
    line = Timeline(np.arange(spool.rows, dtype=np.float64) * (sample_time or 1.0), has_dates=False)
    line = join_times(timed, keys.date_order) if timed else line
    rows = _ordered_rows(line.seconds, order, mended)
    if not len(rows):
        raise ModiagError("there are no rows of data", "Export the data again.", Place(str(paths[0])))
    if remarks := mended.remarks():
        warnings.warn(ModiagWarning("in the data, " + "; ".join(remarks)), stacklevel=2)
    return Record(
        tuple(column.name for column in columns),
        frozenset(name for file in files for name in file.found),
        line.seconds[rows],
        bool(timed),
        line.has_dates,
        line.is_utc,
        line.date_order,
        mended,
        spool,
        rows,
    )


def _ordered_rows(seconds: Floats, order: Order, mended: Mended) -> NDArray[np.int64]:
    rows = np.flatnonzero(np.isfinite(seconds))
    mended.rows_read = len(seconds)
    mended.rows_without_time = len(seconds) - len(rows)
    if order == "as written":
        return rows
    mended.unsorted_times = int((np.diff(seconds[rows]) < 0).sum())
    if mended.unsorted_times:
        rows = rows[np.argsort(seconds[rows], kind="stable")]
    if order == "by time":
        is_new = np.diff(seconds[rows], prepend=-np.inf) > 0
        mended.repeated_times = int((~is_new).sum())
        rows = rows[is_new]
    return rows


def _open(path: DataSource, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    """The format is told by content, since exports are often misnamed."""
    if isinstance(path, InMemory):
        from modiag.data.frames import open_table

        return open_table(path, columns, keys)
    with path.open("rb") as file:
        start = file.read(32)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from modiag.data.workbook import open_workbook

        return open_workbook(path, columns, keys)
    from modiag.data import binary, delimited

    if start.startswith(b"PAR1") and b"\x15" in start[4:6]:
        return binary.open_parquet(path, columns, keys)
    if start.startswith(b"MATLAB ") or b"Aclass" in start or (start and path.suffix.lower() == ".mat"):
        return binary.open_result(path, columns, keys)
    return delimited.open_delimited(path, columns, keys)


class _File:
    """Reads one file into the spool."""

    def __init__(
        self,
        path: DataSource,
        columns: Sequence[Column],
        keys: DataKeys,
        sample_time: float | None,
        spool: _Spool,
        mended: Mended,
    ) -> None:
        self.path, self._columns, self._keys, self._mended = path, columns, keys, mended
        self.rows = self._malformed = 0
        self._first_malformed = 0
        self._numbers_seen = np.zeros(len(columns), dtype=int)
        self._garbled: dict[int, tuple[int, str, int]] = {}
        place = Place(str(path))
        try:
            sheet = _open(path, columns, keys)
            self._header = header = sheet.header
            self.found = [c.name for c, k in zip(columns, header.positions, strict=True) if k is not None]
            self.times = TimeColumn(str(path), keys, header.time_unit, sample_time) if header.time else None
            self._reader = NumberReader(str(path), keys.decimal, sheet.separator)
            self._conversions = [
                conversion(c.name, c.unit, unit, c.model_unit, (c.place if c.unit else None) or place)
                for c, unit in zip(columns, header.units, strict=True)
            ]
            for block in sheet.blocks:
                if len(block.lines):
                    spool.add(self._converted(self._values(block)))
        except FileNotFoundError:
            assert isinstance(path, Path)
            remedy = suggest(path.name, [other.name for other in path.parent.glob("*")], "Check the path.")
            raise ModiagError("there is no such file", remedy, place) from None
        except (OSError, EOFError, zlib.error, UnicodeError, pl.exceptions.PolarsError) as error:
            cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
            raise ModiagError(f"cannot read it: {cause}", "Name a readable data file.", place) from None
        self._check()

    def _values(self, block: Block) -> Floats:
        header, mended = self._header, self._mended
        numbers = self._numbers(block)
        is_data = np.ones(len(block.lines), dtype=bool)
        if self.times:
            cells = block.cells[header.time[0]]
            if len(header.time) == 2:
                day, clock = (block.cells[k].cast(pl.String).str.strip_chars() for k in header.time)
                cells = (
                    day.str.replace(r"[ T]00:00:00(\.0+)?$", "") + " " + clock.str.replace("^1899-12-3. ", "")
                )
            self.times.add(cells, numbers.get(header.time[0]) if len(header.time) == 1 else None, block.lines)
            is_data = self.times.has_time
        if block.malformed is not None and (malformed := block.malformed & is_data).any():
            self._first_malformed = self._first_malformed or int(block.lines[malformed.argmax()])
            self._malformed += int(malformed.sum())
            mended.malformed_rows += int(malformed.sum())
            is_data = is_data & ~malformed
        values = np.full((len(block.lines), len(self._columns)), np.nan)
        for number, position in enumerate(header.positions):
            if position is None:
                continue
            column = numbers[position]
            is_good = (np.abs(column) < _LARGEST_VALUE) & ~np.isin(column, self._keys.missing_values)
            values[is_good & is_data, number] = column[is_good & is_data]
            self._numbers_seen[number] += (is_good & is_data).sum()
            if len(wrong := np.flatnonzero(~is_good & is_data)):
                self._count(number, block.cells[position].gather(wrong), block.lines[wrong])
        self.rows += len(values)
        return values

    def _numbers(self, block: Block) -> dict[int, Floats]:
        cells = dict(block.cells)
        for position in self._header.time:
            # Dates are not worth a search for decimal commas.
            sample = cells[position].drop_nulls().head(20).cast(pl.String, strict=False)
            if 2 * sample.str.contains(r"\d[-/:]\d|\d\.\d+\.\d{4}|\p{L}{3}").sum() > len(sample):
                del cells[position]
        texts = {
            k: c.cast(pl.String)
            for k, c in cells.items()
            if not (c.dtype.is_numeric() or c.dtype == pl.Boolean)
        }
        for position, typed in block.numbers.items():
            if position in texts:
                texts[position] = texts[position].set(typed.is_not_null(), None)
        numbers = self._reader.read(texts, block.lines)
        for position, typed in block.numbers.items():
            if position in numbers:
                numbers[position] = np.where(typed.is_null().to_numpy(), numbers[position], typed.to_numpy())
        return {k: c.cast(pl.Float64).to_numpy() for k, c in cells.items() if k not in numbers} | numbers

    def _count(self, number: int, cells: pl.Series, lines: NDArray[np.int64]) -> None:
        name, mended = self._columns[number].name, self._mended
        text = cells.cast(pl.String).str.strip_chars().str.slice(0, 30).fill_null("")
        bad = text.filter(text != "")
        mended.missing[name] += len(text) - len(bad)
        mended.bad[name] += len(bad)
        mended.bad_texts.update(dict(bad.alias("text").value_counts(sort=True).head(5).rows()))
        has_digits = text.str.contains(r"\d") & text.cast(pl.Float64, strict=False).is_null()
        if (first := has_digits.arg_max()) is not None and has_digits.any():
            count, example, line = self._garbled.get(number, (0, text[first], int(lines[first])))
            self._garbled[number] = (count + int(has_digits.sum()), example, line)

    def _converted(self, values: Floats) -> Floats:
        values *= [each.factor for each in self._conversions]
        values += [each.offset for each in self._conversions]
        if any(each.per_pascal for each in self._conversions):
            gauges = [k for k, each in enumerate(self._conversions) if each.per_pascal]
            values[:, gauges] += np.outer(
                self._atmosphere(values), [self._conversions[k].per_pascal for k in gauges]
            )
        return values

    def _atmosphere(self, values: Floats) -> Floats:
        given = self._keys.atmosphere
        if not isinstance(given, str):
            return np.full(len(values), given)
        names = [column.name for column in self._columns]
        if given not in self.found or self._conversions[names.index(given)].per_pascal:
            remedy = suggest(given, self.found, "Name the input or sensor of the absolute ambient pressure.")
            raise ModiagError(
                f"`atmosphere` names {given}, which is no absolute pressure in the data", remedy
            )
        column = self._columns[names.index(given)]
        to_pascal: Conversion = conversion(given, column.model_unit or "Pa", "", "Pa", column.place)
        return values[:, names.index(given)] * to_pascal.factor

    def _check(self) -> None:
        """What is wrong with many rows is no accident, and must not pass as missing values."""
        if self._malformed > max(1, self.rows // 5) or self._malformed == self.rows > 0:
            cause = f"{self._malformed} of {self.rows} rows have more or fewer cells than the header"
            remedy = "If commas mark both decimals and cells, export with semicolons or quotes."
            raise ModiagError(cause, remedy, Place(str(self.path), self._first_malformed))
        for number, (count, example, line) in self._garbled.items():
            if count > self._numbers_seen[number]:
                cause = f"the column of {self._columns[number].name} holds no plain numbers: {example!r}"
                remedy = "Export bare numbers, and give their unit as `unit` in the study."
                raise ModiagError(cause, remedy, Place(str(self.path), line))
