"""The tables that have a row for each row of data. They lie in the state's folder, a part to a file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from modiag.monitoring import saved_state

_SMALL_ROWS = 4096
_MOST_SCRAPS = 32  # a frame of one row takes the memory of hundreds


@dataclass
class _Part:
    """It is in a file or in memory. `end` is the record's row after its last, once that is known."""

    name: str | None
    frame: pl.DataFrame | None = None
    end: int | None = None


class Table:
    """One that has a column `row` may leave out some rows. `names` are its files, kept up to date."""

    def __init__(self, kind: str, folder: Path | None, names: list[str]) -> None:
        self._kind, self._folder, self._names = kind, folder, names
        self._parts = [_Part(name) for name in names]
        self.unsaved_rows = 0

    @staticmethod
    def of(frame: pl.DataFrame) -> Table:
        table = Table("", None, [])
        table.add(frame)
        return table

    def add(self, frame: pl.DataFrame) -> None:
        self._parts.append(_Part(None, frame))
        last = self._parts[max(len(self._names), len(self._parts) - _MOST_SCRAPS) :]
        if len(last) == _MOST_SCRAPS and sum(len(self._frame(part)) for part in last) < _SMALL_ROWS:
            self._parts[-_MOST_SCRAPS:] = [_Part(None, pl.concat(map(self._frame, last), rechunk=True))]
        self.unsaved_rows += len(frame)

    def since(self, row: int = 0) -> Iterator[tuple[int, pl.DataFrame]]:
        """The parts from this row of the record on, each with the row that it begins at or after."""
        start = 0
        for part in self._parts:
            if part.end is None or part.end > row:
                frame = self._frame(part)
                if "row" in frame.columns:
                    part.end = int(frame["row"][-1]) + 1
                    frame = frame[int(frame["row"].search_sorted(row)) :] if start < row else frame
                else:
                    part.end, frame = start + len(frame), frame[max(row - start, 0) :]
                if len(frame):
                    yield max(start, row), frame
            start = part.end

    def frames(self) -> list[pl.DataFrame]:
        return [self._frame(part) for part in self._parts]

    def clear(self) -> None:
        self._parts, self._names[:], self.unsaved_rows = [], [], 0

    def write(self) -> None:
        """A small file is taken into the new one, or saving every minute would leave a file a minute."""
        assert self._folder
        first = len(self._names)
        if first == len(self._parts):
            return
        frames = [self._frame(part) for part in self._parts[first:]]
        if (
            first
            and len(last := self._frame(self._parts[first - 1])) < _SMALL_ROWS
            and last.schema == frames[0].schema
        ):
            first, frames = first - 1, [last, *frames]
        name = saved_state.write_table(self._folder, self._kind, first, pl.concat(frames, how="diagonal"))
        self._parts[first:], self._names[first:] = [_Part(name, end=self._parts[-1].end)], [name]
        self.unsaved_rows = 0

    def _frame(self, part: _Part) -> pl.DataFrame:
        if part.frame is not None:
            return part.frame
        assert self._folder and part.name
        return saved_state.read_table(self._folder, part.name)
