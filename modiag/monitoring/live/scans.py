"""Values that come one by one, each with its own time, put together as rows."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from modiag.runtime.basics import Floats

_REGULAR_ROWS = 20


class Sample(NamedTuple):
    """`value` is NaN if it is bad."""

    time: float
    column: int
    value: float


@dataclass
class ScanMemory:
    """What the rows so far have left behind. The lists are by column, with None for what is not known."""

    latest: list[float | None]  # the time of the last value that was taken
    values: list[float | None]
    streaks: list[int]  # rows in succession that had a value
    last_row: float | None = None
    pending: list[Sample] = field(default_factory=list)

    @staticmethod
    def empty(columns: int) -> ScanMemory:
        return ScanMemory([None] * columns, [None] * columns, [0] * columns)


class Scans:
    """A row takes the values within `window` seconds of its first, until a column comes again.

    A column that `is_held` keeps its value until the next. Any other is missing in between, since its noise
    would else count twice. But a source that `reports_changes` says by its silence that a value stands:
    there a sensor that came in every row, and stops, repeats its value, and so is seen to be frozen.
    """

    def __init__(
        self, is_held: Sequence[bool], window: float, memory: ScanMemory | None, *, reports_changes: bool
    ) -> None:
        self._is_held, self._window, self._reports_changes = is_held, window, reports_changes
        self.memory = memory or ScanMemory.empty(len(is_held))
        self.memory.pending = [  # saved as lists, with null for NaN
            Sample(time, column, math.nan if value is None else value)
            for time, column, value in self.memory.pending
        ]
        self.late = [0] * len(is_held)

    def add(self, samples: Iterable[Sample], *, may_be_old: bool = False) -> None:
        """Values that were taken before are passed over. Others that come after their row count as `late`."""
        memory, fresh = self.memory, {(each.time, each.column): each for each in self.memory.pending}
        for sample in samples:
            latest = memory.latest[sample.column]
            if latest is not None and sample.time <= latest:
                self.late[sample.column] += self._reports_changes and not may_be_old and sample.time < latest
            elif memory.last_row is not None and sample.time <= memory.last_row:
                self.late[sample.column] += not (may_be_old or self._is_held[sample.column])
                self._take(sample)
            else:
                fresh.setdefault(sample[:2], sample)
        memory.pending = sorted(fresh.values())

    def rows(self, until: float, *, is_last_whole: bool = True) -> tuple[Floats, Floats]:
        """Those that begin by this time. Unless `is_last_whole`, the last must have all the known columns."""
        memory, times, rows, start = self.memory, [], [], 0
        pending, stop = memory.pending, bisect.bisect_right(memory.pending, (until, math.inf))
        while start < stop:
            scan = pending[start : self._end(start)]
            if not is_last_whole and start + len(scan) == len(pending) and not self._is_whole(scan):
                break
            start += len(scan)
            if self._is_placeholder(scan):
                continue
            row = self._row(scan)
            if self._reports_changes and memory.last_row is None and self._has_no_reading(scan):
                continue  # an input that was last changed long ago
            memory.last_row = scan[0].time
            times.append(scan[0].time)
            rows.append(row)
        memory.pending = pending[start:]
        return np.array(times, np.float64), np.array(rows, np.float64).reshape(len(rows), len(self._is_held))

    def _end(self, start: int) -> int:
        pending, seen, end = self.memory.pending, set(), start
        while end < len(pending) and pending[end].time - pending[start].time <= self._window:
            if pending[end].column in seen:
                # Having begun within a scan, go by the pause between two, or all rows would straddle them.
                gap, cut = max((pending[k].time - pending[k - 1].time, k) for k in range(start + 1, end + 1))
                if 2 * gap > pending[end].time - pending[start].time:
                    return cut
                return bisect.bisect_left(pending, (pending[end].time,))
            seen.add(pending[end].column)
            end += 1
        return end

    def _is_whole(self, scan: list[Sample]) -> bool:
        known = {k for k, latest in enumerate(self.memory.latest) if latest is not None}
        return bool(known) and known <= {sample.column for sample in scan}

    def _is_placeholder(self, scan: list[Sample]) -> bool:
        """A server that has just started may show zeros, until it has heard from the plant."""
        return self._reports_changes and len(scan) > 1 and not any(sample.value for sample in scan)

    def _has_no_reading(self, scan: list[Sample]) -> bool:
        return all(self._is_held[sample.column] or math.isnan(sample.value) for sample in scan)

    def _row(self, scan: list[Sample]) -> list[float | None]:
        memory, given = self.memory, {sample.column for sample in scan}
        for sample in scan:
            self._take(sample)
        row, has_reading = [], not all(self._is_held[k] for k in given)
        for k, value in enumerate(memory.values):
            stands = self._reports_changes and has_reading and memory.streaks[k] >= _REGULAR_ROWS
            row.append(value if k in given or self._is_held[k] or stands else None)
            if has_reading and not stands:
                memory.streaks[k] = memory.streaks[k] + 1 if k in given else 0
        return row

    def _take(self, sample: Sample) -> None:
        self.memory.latest[sample.column] = sample.time
        self.memory.values[sample.column] = sample.value if math.isfinite(sample.value) else None
