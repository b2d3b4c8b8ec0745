"""From a piece of data, read as `monitor` reads a file, to the rows that the record does not have yet."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from modiag.data.long_format import JITTER, TagValues
from modiag.data.mended import Mended
from modiag.data.record import Record, header_lines, read_piece, record_of
from modiag.data.sheet_reader import ColumnUnit, add_atmosphere
from modiag.data.source import DataSource, InMemory
from modiag.data.timeline import Timeline
from modiag.data.times import format_times
from modiag.data.units import Conversion
from modiag.errors import ModiagWarning, Place, listing
from modiag.monitoring import continuation
from modiag.monitoring.live.scans import Sample, ScanMemory, Scans
from modiag.monitoring.run import Run
from modiag.monitoring.saved_state import Progress
from modiag.monitoring.stream import columns_of
from modiag.runtime.basics import Floats
from modiag.study.data_keys import DataKeys

_PATIENT_ROWS = 200  # for a tag in long format to turn up
_MOST_TEXTS = 100


class Intake:
    """Each record that it returns must be taken by the run before the next is read.

    `saved` is an earlier `position`. `mended` counts over all the pieces.
    """

    def __init__(self, run: Run, saved: dict[str, Any]) -> None:
        self._run, self.subject, self.columns = run, run.subject, columns_of(run.subject)
        self._memory = ScanMemory(**saved["scans"]) if "scans" in saved else None
        self._window: float | None = saved.get("window")
        self._gauges: list[float] = saved.get("gauges", [0.0] * len(self.columns))
        self.mended, self._remarks = Mended(), set[str]()

    @property
    def position(self) -> dict[str, Any]:
        """Data in long format may end within a row."""
        if self._memory is None:
            return {}
        return {"scans": asdict(self._memory), "window": self._window, "gauges": list(self._gauges)}

    @property
    def progress(self) -> Progress | None:
        return self._run.stream.state.progress if self._run.stream else None

    @property
    def has_time(self) -> bool:
        return self.progress is None or self.progress.has_time

    @property
    def last_time(self) -> float | None:
        return self.progress.last_time if self.progress and self.progress.has_time else None

    @property
    def _keys(self) -> DataKeys:
        keys, order = self.subject.study.data, self.progress and self.progress.date_order
        return keys if keys.date_order or not order else keys.model_copy(update={"date_order": order})

    def header_lines(self, path: Path) -> int:
        with warnings.catch_warnings(action="ignore"):  # they come again with the rows
            return header_lines(path, self.columns, self._keys)

    def check_clock(self, *, has_time: bool, has_dates: bool, is_utc: bool) -> None:
        if self.progress and not continuation.is_on_clock(self.progress, has_time, has_dates, is_utc):
            raise continuation.another_clock(Place(str(self._run.folder)))

    def read(
        self,
        sources: Sequence[DataSource],
        contexts: Sequence[DataSource],
        *,
        context_rows: int | None = None,
        may_repeat: bool = False,
    ) -> Record | None:
        """A few rows cannot show how dates and numbers are written, so `sources` begin with some that were
        read before. `contexts` has those alone. If it `may_repeat`, others that the record has are expected.
        """
        piece = self._piece(sources)
        if piece is None:
            return None
        if context_rows and isinstance(piece, Record) and not piece.mended.remarks():
            self._count(piece.mended, Mended(rows_read=context_rows))  # no need to read them for their flaws
            return self._new_rows(piece, context_rows, may_repeat)
        with warnings.catch_warnings(action="ignore"):
            context = self._piece(contexts) if contexts else None
        self._count(piece.mended, context.mended if context else Mended())
        if isinstance(piece, TagValues):
            return self._scanned(piece, may_repeat=may_repeat)
        return self._new_rows(piece, len(context.time) if isinstance(context, Record) else 0, may_repeat)

    def from_columns(
        self, table: Mapping[str, tuple[Floats, str]], line: Timeline, *, is_trial: bool = False
    ) -> Record | None:
        """Values and their unit, by the name of the input or sensor. A trial only checks the units."""
        stamps = pl.Series(np.round(line.seconds * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
        columns = [replace(column, headers=(f"node{k}",)) for k, column in enumerate(self.columns)]
        frame: dict[str, Any] = {"time": stamps}
        for column in (column for column in columns if column.name in table):
            values, unit = table[column.name]
            frame[column.headers[0] + f" [{unit}]" * bool(unit)] = values
        own = self.subject.study.data
        keys = DataKeys(time_column="time", missing_values=own.missing_values, atmosphere=own.atmosphere)
        piece = read_piece([InMemory(frame, "the server")], columns, keys, None, None)
        if is_trial or not isinstance(piece, Record):
            return None
        self._count(piece.mended, Mended())
        return self._new_rows(piece, 0, may_repeat=False)

    def _piece(self, sources: Sequence[DataSource]) -> Record | TagValues | None:
        return read_piece(sources, self.columns, self._keys, self.subject.problem.sample_time, self.last_time)

    def _new_rows(self, record: Record, context_rows: int, may_repeat: bool) -> Record | None:
        progress = self.progress
        if not len(record.time):
            return None
        self.check_clock(has_time=record.has_time, has_dates=record.has_dates, is_utc=record.is_utc)
        if progress is None:
            return record
        progress.date_order = progress.date_order or record.date_order
        first = context_rows
        if record.has_time:
            first = int(np.searchsorted(record.time, progress.last_time, side="right"))
            if first > context_rows and not may_repeat:
                self.mended.repeated_times += first - context_rows
                (last,) = format_times(np.array([progress.last_time]), record.has_dates, record.is_utc)
                self._warn_once(f"rows that are no later than those before, at {last}, are left out")
        return record.since(first) if first < len(record.time) else None

    def _scanned(self, piece: TagValues, *, may_repeat: bool) -> Record | None:
        line, columns, keys = piece.line, self.columns, self._keys
        self.check_clock(has_time=True, has_dates=line.has_dates, is_utc=line.is_utc)
        has_time = np.isfinite(line.seconds)
        times, owners = line.seconds[has_time], piece.owners[has_time]
        if self._window is None:
            steps = [np.diff(np.unique(times[owners == k])) for k in piece.units]
            usual = min((float(np.median(each)) for each in steps if len(each)), default=None)
            interval = self.subject.problem.sample_time or usual
            self._window = interval and JITTER * interval
        if self._memory is None:
            self._memory = replace(ScanMemory.empty(len(columns)), last_row=self.last_time)
        is_held = [column.is_input or column.name == keys.atmosphere for column in columns]
        scans = Scans(is_held, self._window or 0.0, self._memory, reports_changes=False)
        samples = zip(times.tolist(), owners.tolist(), piece.values[has_time].tolist(), strict=True)
        scans.add(sorted(map(Sample._make, samples), key=lambda each: each.time), may_be_old=may_repeat)
        if late := [column.name for column, count in zip(columns, scans.late, strict=True) if count]:
            self._warn_once(f"values of {listing(late)} came after their rows, and are left out")
        for k, unit in piece.units.items():
            self._gauges[k] = unit.conversion.per_pascal
        times, values = scans.rows(np.inf, is_last_whole=False)
        if not len(times):
            return None
        units = {k: ColumnUnit("", Conversion(per_pascal=x), False) for k, x in enumerate(self._gauges)}
        add_atmosphere(values, units, columns, keys)
        found = {c.name for c, time in zip(columns, self._memory.latest, strict=True) if time is not None}
        absent = [column.name for column in columns if column.is_required and column.name not in found]
        if absent and len(times) + (self.progress.rows if self.progress else 0) >= _PATIENT_ROWS:
            self._warn_once(f"no tag has come for {listing(absent)}; `column` in the study names it")
        return self._new_rows(record_of(columns, found, replace(line, seconds=times), values), 0, may_repeat)

    def _count(self, mended: Mended, before: Mended) -> None:
        for name in (each.name for each in fields(Mended)):
            total, more = getattr(self.mended, name), getattr(mended, name)
            if isinstance(more, int):
                setattr(self.mended, name, total + max(more - getattr(before, name), 0))
            else:
                total.update(more - getattr(before, name) if isinstance(more, Counter) else more)
        self.mended.bad_texts = Counter(dict(self.mended.bad_texts.most_common(_MOST_TEXTS)))
        for remark in self.mended.remarks():
            self._warn_once(f"in the data, {remark}")

    def _warn_once(self, message: str) -> None:
        """Whatever its numbers and examples."""
        if (kind := re.sub(r"[-\d.,]+|\(.*", "", message)) not in self._remarks:
            self._remarks.add(kind)
            warnings.warn(ModiagWarning(message), stacklevel=2)
