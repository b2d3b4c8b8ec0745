"""The monitor for rows that a program hands over as they come."""

from __future__ import annotations

import contextlib
import copy
import datetime
import time
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl

from modiag.data.frames import as_lists
from modiag.data.source import Data, InMemory, Table, sources_of
from modiag.errors import ModiagError
from modiag.files import PathLike
from modiag.monitoring.bank import BLOCK
from modiag.monitoring.live.follower import Follower, following
from modiag.monitoring.monitor import subject_of
from modiag.monitoring.results.monitoring import Monitoring
from modiag.runtime.basics import Floats
from modiag.study.plant import Plant, as_plant

_Columns = dict[str, list[Any]]

_GATHERED_ROWS, _CONTEXT_ROWS = 128, 16
_PAUSE = 0.02  # seconds between two calls from which on the caller is taken to be waiting for rows
_ENDLESS = 10**9  # rows


class Monitor:
    """`monitor` for rows as they come, in constant memory. How they are divided makes no difference.

    It goes on from the state in the folder `output`, if there is one; `resume=True` demands this, and
    `resume=False` starts anew. Leaving its `with` block, or `close()`, saves the state there.
    """

    def __init__(
        self, plant: Plant | PathLike, *, output: PathLike | None = None, resume: bool | None = None
    ) -> None:
        subject, self._has_folder = subject_of(as_plant(plant)), output is not None
        subject.compilation.expect(_ENDLESS)
        self._stack = contextlib.ExitStack()
        self._follower: Follower | None = self._stack.enter_context(
            following(subject, None if output is None else Path(output), resume)
        )
        self._context: _Columns = {}  # the last rows that were read
        self._unread: list[_Columns] = []
        self._gathered, self._returned = 0, 0.0  # rows since the last answer, and the time of the last call
        self._health: dict[str, float] = {}
        self._events: list[dict[str, Any]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def feed(self, rows: Data) -> list[dict[str, Any]]:
        """Take a frame or a mapping of columns, or else files. Returns the events that are new or changed.

        One that later rows have disproved comes once more, with `"withdrawn": True`. Calls with a few rows
        that follow one another without a pause are gathered, so news may come with a later one.
        """
        follower, pause, count = self._open(), time.perf_counter() - self._returned, 0
        for source in sources_of(rows, "rows"):
            if isinstance(source, InMemory):
                count += self._add(source.table)
            else:
                self._read_unread()
                follower.take(follower.intake.read([source], []))
                self._context, count = {}, count + BLOCK
        is_asked, self._gathered = not 0 < count < BLOCK, self._gathered + count
        news = []
        if is_asked or pause > _PAUSE or self._gathered >= _GATHERED_ROWS:
            self._read_unread()
            news, self._gathered = follower.news() if is_asked or not follower.is_look_dear else [], 0
        self._returned = time.perf_counter()
        return news

    @property
    def health(self) -> dict[str, float]:
        """The estimates after the last row. They are nominal until a row is used, or the baseline is over."""
        self._update()
        return dict(self._health)

    @property
    def events(self) -> list[dict[str, Any]]:
        """All of them, as in summary.json."""
        self._update()
        return copy.deepcopy(self._events)

    def save(self) -> None:
        """Save the state now, so that a process that is killed goes on from here."""
        self._read_unread()
        if self._has_folder:
            self._open().save()

    def report(self) -> Monitoring:
        """What `monitor` returns and writes, for all the rows so far. Its cost grows with the record."""
        self.save()
        follower = self._open()
        return follower.report(writes=self._has_folder)

    def close(self) -> None:
        """`health` and `events` stay as they are then."""
        if self._follower is None:
            return
        with self._stack:
            try:
                if not self._follower.is_torn:
                    try:
                        self._read_unread()
                    finally:
                        self.save()
                    self._update()
            finally:
                self._follower = None

    def _open(self) -> Follower:
        if self._follower is None:
            raise ModiagError("this Monitor is closed", "Open another on the same folder, which goes on.")
        if self._follower.is_torn:
            remedy = "Close it, and open another on the same folder, which goes on from the last save."
            raise ModiagError("this Monitor was interrupted within some rows", remedy)
        return self._follower

    def _update(self) -> None:
        if self._follower:
            self._read_unread()
            self._health, self._events = self._open().health, self._open().events

    def _add(self, table: Table) -> int:
        """One row costs as much to read as a hundred. New headers are read at once, to be checked."""
        last, count = as_lists(table, BLOCK)
        if 0 < count < BLOCK and last.keys() == self._context.keys():
            self._unread.append(last)
        elif count:
            self._read_unread()
            follower = self._open()
            follower.take(follower.intake.read([InMemory(table, "`rows`")], []))
            self._context = {name: values[-_CONTEXT_ROWS:] for name, values in last.items()}
        return count

    def _read_unread(self) -> None:
        """A piece that cannot be read does not take the others with it."""
        pieces, self._unread = self._unread, []
        if not pieces:
            return
        try:
            self._read(pieces)
        except ModiagError:
            if len(pieces) == 1 or not self._follower or self._follower.is_torn:
                raise
            errors = []
            for piece in pieces:
                try:
                    self._read([piece])
                except ModiagError as error:
                    errors.append(error)
            if errors:
                raise errors[0] from None

    def _read(self, pieces: list[_Columns]) -> None:
        follower, context = self._open(), self._context
        count = len(next(iter(context.values())))
        joined = {name: [x for piece in (context, *pieces) for x in piece[name]] for name in context}
        record = follower.intake.read([_table(joined)], [_table(context)], context_rows=count)
        self._context = {name: values[-_CONTEXT_ROWS:] for name, values in joined.items()}
        follower.take(record)


def _table(columns: _Columns) -> InMemory:
    return InMemory({name: _typed(values) for name, values in columns.items()}, "`rows`")


def _typed(values: list[Any]) -> Floats | pl.Series | list[Any]:
    """A column of one type is read faster, and one of dates is known for that whatever its header."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float, int}:
        return np.array(values, np.float64)  # None becomes NaN
    if all(issubclass(kind, datetime.datetime) and kind.__name__ != "NaTType" for kind in kinds):
        is_aware = {value.tzinfo is not None for value in values if value}
        if is_aware == {False}:
            return pl.Series(values, dtype=pl.Datetime("us"))
        if is_aware == {True}:
            utc = [value and value.astimezone(datetime.UTC) for value in values]
            return pl.Series(utc, dtype=pl.Datetime("us", "UTC"))
    return values
