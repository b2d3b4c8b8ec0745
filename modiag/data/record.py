"""Data files and frames as one record: times in seconds, and values in the model's units."""

from __future__ import annotations

import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from polars.exceptions import PanicException, PolarsError

from modiag.data.block import BLOCK_ROWS, Sheet
from modiag.data.columns import Column
from modiag.data.long_format import LongReader, TagValues, pivoted, tag_values
from modiag.data.mended import Mended
from modiag.data.sheet_reader import SheetReader, WideReader, check_units_agree
from modiag.data.source import DataSource, InMemory
from modiag.data.spool import Spool
from modiag.data.timeline import Timeline, join_times
from modiag.data.units import Floats
from modiag.errors import ModiagError, ModiagWarning, Place, suggest
from modiag.study.data_keys import DataKeys, DateOrder

__all__ = ["Mended", "Record", "header_lines", "is_delimited", "read_piece", "read_record", "record_of"]

_UNREADABLE = (OSError, EOFError, zlib.error, UnicodeError, PolarsError, PanicException)

Order = Literal["by time", "by time with steps", "as written"]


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
    _spool: Spool
    _rows: NDArray[np.int64]

    @property
    def values(self) -> Floats:
        """A row for each time and a column for each name, all in memory."""
        return self.between(0, len(self.time))

    def between(self, start: int, stop: int) -> Floats:
        return self._spool.take(self._rows[start:stop])

    def since(self, start: int) -> Record:
        return replace(self, time=self.time[start:], _rows=self._rows[start:])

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
    """Read CSV, Excel, Parquet or .mat files, or tables in memory, and warn of what had to be mended.

    "by time" keeps the first of the rows that share a time, and "by time with steps" all of them.
    Without a time column, rows are `sample_time` apart, or one second.
    """
    keys = keys or DataKeys()
    if not paths:
        raise ModiagError("no data file is named", "Name at least one.")
    spool, mended = Spool(len(columns)), Mended()
    readers = _readers(paths, columns, keys, sample_time, spool, mended)
    if long := [reader for reader in readers if isinstance(reader, LongReader)]:
        line = pivoted(long, columns, keys, spool, mended, with_steps=order == "by time with steps")
    else:
        line = _timeline(readers, keys, spool.rows, sample_time)
    record = _record(readers, columns, line, order, spool, mended)
    if not len(record.time):
        raise ModiagError("there are no rows of data", "Export the data again.", Place(str(paths[0])))
    if remarks := mended.remarks():
        warnings.warn(ModiagWarning("in the data, " + "; ".join(remarks)), stacklevel=2)
    return record


def read_piece(
    paths: Sequence[DataSource],
    columns: Sequence[Column],
    keys: DataKeys,
    sample_time: float | None,
    after: float | None,
) -> Record | TagValues | None:
    """A piece of a record that is still growing, and has come as far as the time `after`.

    None if it has no rows. One in long format is left as values, since it may end within a scan.
    """
    spool, mended = Spool(len(columns)), Mended()
    readers = _readers(paths, columns, keys, sample_time, spool, mended)
    if long := [reader for reader in readers if isinstance(reader, LongReader)]:
        return tag_values(long, columns, keys, mended, after) if any(r.owners for r in long) else None
    if not spool.rows:
        return None
    line = _timeline(readers, keys, spool.rows, sample_time, after)
    return _record(readers, columns, line, "by time", spool, mended)


def record_of(columns: Sequence[Column], found: Iterable[str], line: Timeline, values: Floats) -> Record:
    """Of rows that are in order and in the model's units."""
    spool, names, rows = Spool(len(columns)), tuple(column.name for column in columns), np.arange(len(values))
    spool.add(values)
    clock = line.has_dates, line.is_utc, line.date_order
    return Record(names, frozenset(found), line.seconds, True, *clock, Mended(), spool, rows)


def header_lines(path: Path, columns: Sequence[Column], keys: DataKeys) -> int:
    """How many lines come before the rows. Raises if the file does not have the columns."""
    with _reading(path):
        return _open(path, columns, keys).header.first_data_row


def _readers(
    paths: Sequence[DataSource],
    columns: Sequence[Column],
    keys: DataKeys,
    sample_time: float | None,
    spool: Spool,
    mended: Mended,
) -> list[SheetReader]:
    readers = [_read(source, columns, keys, sample_time, spool, mended) for source in paths]
    check_units_agree(readers, columns)
    mended.units = {columns[k].name: u.stated for r in readers for k, u in r.units.items() if u.stated}
    timed = [reader.times for reader in readers if reader.times]
    if timed and len(timed) < len(readers):
        bare = next(reader for reader in readers if not reader.times)
        cause = f"it has no time column, but {timed[0].file} has"
        raise ModiagError(cause, "Give all files one, with the same name.", bare.place)
    long = [reader for reader in readers if isinstance(reader, LongReader)]
    if long and len(long) < len(readers):
        cause = "it is in long format, with a row for each tag and time, and other files are not"
        raise ModiagError(cause, "Export all of them in the same way.", long[0].place)
    return readers


def _timeline(
    readers: Sequence[SheetReader],
    keys: DataKeys,
    rows: int,
    sample_time: float | None,
    after: float | None = None,
) -> Timeline:
    if timed := [reader.times for reader in readers if reader.times]:
        return join_times(timed, keys, after=after)
    return Timeline(np.arange(rows, dtype=np.float64) * (sample_time or 1.0), has_dates=False)


def _record(
    readers: Sequence[SheetReader],
    columns: Sequence[Column],
    line: Timeline,
    order: Order,
    spool: Spool,
    mended: Mended,
) -> Record:
    rows = _ordered_rows(line, order, mended)
    return Record(
        tuple(column.name for column in columns),
        frozenset(name for reader in readers for name in reader.found),
        line.seconds[rows],
        bool(readers[0].times),
        line.has_dates,
        line.is_utc,
        line.date_order,
        mended,
        spool,
        rows,
    )


def _ordered_rows(line: Timeline, order: Order, mended: Mended) -> NDArray[np.int64]:
    seconds = line.seconds
    rows = np.flatnonzero(np.isfinite(seconds))
    mended.rows_read = len(seconds)
    mended.rows_without_time += len(seconds) - len(rows)
    if order == "as written":
        return rows
    mended.unsorted_times = int((np.diff(seconds[rows]) < 0).sum())
    if mended.unsorted_times:
        rows = rows[np.argsort(seconds[rows], kind="stable")]
    if order == "by time":
        is_new = np.diff(seconds[rows], prepend=-np.inf) > 0
        mended.repeated_times += int((~is_new).sum())
        rows = rows[is_new]
    elif line.has_dates:  # a step takes two rows; more are a clock that is too coarse, or files that overlap
        is_inner = np.zeros(len(rows), dtype=bool)
        is_inner[1:-1] = seconds[rows[:-2]] == seconds[rows[2:]]
        mended.repeated_times += int(is_inner.sum())
        rows = rows[~is_inner]
    return rows


def _format(start: bytes, path: Path) -> Literal["workbook", "parquet", "result", "delimited"]:
    """It is told by content, since exports are often misnamed."""
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    if start.startswith(b"PAR1") and b"\x15" in start[4:6]:
        return "parquet"
    if start.startswith(b"MATLAB ") or b"Aclass" in start[:32] or (start and path.suffix.lower() == ".mat"):
        return "result"
    return "delimited"


def is_delimited(start: bytes, path: Path) -> bool:
    """From the first bytes of the file."""
    return _format(start, path) == "delimited"


def _open(path: DataSource, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    if isinstance(path, InMemory):
        from modiag.data.frames import open_table

        return open_table(path, columns, keys)
    if path.is_fifo() or path.is_char_device():
        raise ModiagError("data cannot be read from a pipe", "Save them in a file first.", Place(str(path)))
    with path.open("rb") as file:
        start = file.read(32)
    kind = _format(start, path)
    if kind == "workbook":
        from modiag.data.workbook import open_workbook

        return open_workbook(path, columns, keys)
    from modiag.data import binary, delimited

    if kind == "parquet":
        return binary.open_parquet(path, columns, keys)
    if kind == "result":
        return binary.open_result(path, columns, keys)
    return delimited.open_delimited(path, columns, keys)


def _read(
    source: DataSource,
    columns: Sequence[Column],
    keys: DataKeys,
    sample_time: float | None,
    spool: Spool,
    mended: Mended,
) -> SheetReader:
    """A table with a column for each tag goes into the spool. One in long format must wait for its times."""
    with _reading(source):
        sheet = _open(source, columns, keys)
        kind = LongReader if sheet.header.long else WideReader
        reader = kind(str(source), sheet, columns, keys, sample_time, mended)
        for block in (block for block in sheet.blocks if len(block.lines)):
            if isinstance(reader, LongReader):
                reader.add(block)
            else:
                spool.add(reader.values(block))
    reader.finish()
    return reader


@contextmanager
def _reading(source: DataSource) -> Iterator[None]:
    place = Place(str(source))
    try:
        yield
    except FileNotFoundError:
        path = Path(str(source))
        remedy = suggest(path.name, [other.name for other in path.parent.glob("*")], "Check the path.")
        raise ModiagError("there is no such file", remedy, place) from None
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise ModiagError(f"cannot read it: {cause}", "Give a readable table of data.", place) from None
    except ModiagError as error:
        raise error.locate(place) from None
