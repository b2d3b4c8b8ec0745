"""The monitor as a stream: rows go in, in pieces of any length, and the results are those of one run."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from modiag.data.columns import Column
from modiag.errors import ModiagError
from modiag.estimation.screening import GOOD, KEPT, NO_INPUT, Screen
from modiag.monitoring import saved_state
from modiag.monitoring.bank import Bank, Checkpoint
from modiag.monitoring.history import clock_of, track_of
from modiag.monitoring.saved_state import SavedState
from modiag.monitoring.supervisor import Supervisor
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import OUTSIDE


class History(NamedTuple):
    """The tables of the whole record, and the checkpoint after its last row."""

    clock: pl.DataFrame
    track: pl.DataFrame
    last: Checkpoint


class Stream:
    """Goes on from `state`. It holds the rows that an alarm may reach back to, and the unsaved results."""

    def __init__(self, bank: Bank, columns: list[Column], state: SavedState, folder: Path | None) -> None:
        self._bank, self._state, self._folder = bank, state, folder
        checkpoint = saved_state.unpacked(state.checkpoint, bank.kalman) if state.checkpoint else None
        self._supervisor = Supervisor(bank, checkpoint, state.pending)
        self._screen = Screen(bank.subject, columns, state.recent)
        self._unsaved: dict[str, list[pl.DataFrame]] = {"clock": [], "track": []}
        self._is_new = not state.progress.rows

    def feed(self, times: Floats, values: Floats, found: frozenset[str]) -> None:
        """`values` has the inputs and then the readings. `found` names the columns that the data have."""
        subject, progress, calibration = self._bank.subject, self._state.progress, self._state.calibration
        if not progress.has_time:
            times = (progress.rows + np.arange(len(times), dtype=np.float64)) * calibration.interval
        screened = self._screen(progress.rows, times, values, found)
        self._unsaved["clock"].append(clock_of(subject, times, screened))
        if blocks := self._supervisor.feed(calibration.corrected(screened.rows)):
            self._unsaved["track"].append(track_of(subject, blocks))
        progress.rows, progress.last_time = progress.rows + len(times), float(times[-1])

    def save(self) -> None:
        """A state that the folder has from another record is set aside."""
        if not self._folder:
            return
        state, checkpoint = self._state, self._supervisor.checkpoint
        state.recent, state.pending = self._screen.recent, self._supervisor.rows
        state.checkpoint = saved_state.packed(checkpoint, self._bank.kalman) if checkpoint else None
        if self._is_new:
            saved_state.set_aside(self._folder)
            self._is_new = False
        saved_state.save(self._folder, state, self._unsaved)
        self._unsaved = {"clock": [], "track": []}

    def history(self) -> History:
        """As it stands if no more rows come. Raises if no row could be used."""
        subject, (rest, last) = self._bank.subject, self._supervisor.preview()
        # A table of format 1 has no flags for the inputs.
        flags = {f"input flag {name}": pl.lit(GOOD, pl.Int8) for name in subject.inputs}
        clocks = [
            x if set(flags) <= set(x.columns) else x.with_columns(**flags) for x in self._tables("clock")
        ]
        clock = pl.concat(clocks, how="diagonal")
        if last is None:
            raise _nothing_usable(clock)
        tracks = [*self._tables("track"), *([track_of(subject, rest)] if rest else [])]
        track = pl.concat(tracks, how="diagonal")  # format 1 lacks some columns
        if not (track["readings"] > 0).any():
            raise _nothing_usable(clock, has_solution=bool((track["status"] != OUTSIDE).any()))
        return History(clock, track, last)

    def _tables(self, kind: str) -> list[pl.DataFrame]:
        names = self._state.progress.tables[kind]
        return (saved_state.read_tables(self._folder, names) if self._folder else []) + self._unsaved[kind]


def _nothing_usable(clock: pl.DataFrame, *, has_solution: bool = False) -> ModiagError:
    if has_solution:
        cause = "no sensor has a reading"
    elif (clock["flag"] == KEPT).any():
        cause = "the model has no solution, or fails an assertion, for the inputs of every row"
    elif (clock["flag"] == NO_INPUT).all():
        cause = "every row lacks an input"
    else:
        cause = "every row lacks an input or is outside a `valid` range"
    return ModiagError(cause, "Check the columns and their units, and that the plant was running.")
