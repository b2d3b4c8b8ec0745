"""A run whose record is still growing: its latest health and events, and how far it has come."""

from __future__ import annotations

import contextlib
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from modiag.data.record import Record
from modiag.data.times import format_times
from modiag.errors import ModiagError, Place
from modiag.estimation.subject import Subject
from modiag.monitoring.isolation import LONG
from modiag.monitoring.live.intake import Intake
from modiag.monitoring.live.notifier import Notifier, Told
from modiag.monitoring.results.monitoring import Monitoring, monitoring_of
from modiag.monitoring.results.summary import event_of
from modiag.monitoring.run import Run, running
from modiag.report.plain import plain

IDLE_SHARE = 4  # so many times as long as a piece of work took passes before it is done again
_MOST_UNSAVED_ROWS = 16_384


class Follower:
    """`source` is how far `watch` has read, and is saved with the rows.

    The last rows have to be run as if no more came, and again when more do. So they are run only on demand.
    """

    def __init__(self, run: Run) -> None:
        self.run, live = run, run.saved.live if run.saved else {}
        if run.saved:
            run.resume()
        self.intake, self.source = Intake(run, live.get("intake", {})), live.get("source", {})
        self._health = dict(zip(run.subject.health, run.subject.nominal.tolist(), strict=True))
        self._events: list[Told] = []
        self._stamps: dict[int, str | float] = {}
        self.unseen_rows = run.saved.progress.rows if run.saved else 0
        self.is_torn = False
        self._busy_until = 0.0
        self._notifier = Notifier(live["told"] if live else self.events)

    def take(self, record: Record | None, tell: Callable[[float], None] = lambda _: None) -> None:
        """If this fails, it `is_torn`: what has been read is ahead of what has been run."""
        if record is not None:
            self.unseen_rows, self.is_torn = self.unseen_rows + len(record.time), True
            self.run.take(record, tell, may_save=False)
            self.is_torn = False

    @property
    def health(self) -> dict[str, float]:
        self._look()
        return self._health

    @property
    def events(self) -> list[Told]:
        self._look()
        return self._events

    @property
    def is_look_dear(self) -> bool:
        """Whether the last one has just explained an alarm, which the next would do all over again."""
        return self.unseen_rows < LONG and time.perf_counter() < self._busy_until

    def news(self) -> list[Told]:
        return self._notifier.news(self.events)

    def _look(self) -> None:
        stream, began = self.run.stream, time.perf_counter()
        if not self.unseen_rows or not stream or stream.lacks_baseline:
            self.unseen_rows = 0
            return
        with self.run.working(), warnings.catch_warnings():
            if stream.state.progress.is_waiting:  # what its first rows seem to show may not last
                warnings.simplefilter("ignore")
            stream = stream.started()
            events, event_log, progress = stream.events(), stream.event_log, stream.state.progress

        def stamp(row: int) -> str | float:
            if row not in self._stamps:
                seconds = np.array([event_log.time_of(row)])
                self._stamps[row] = format_times(seconds, progress.has_dates, progress.is_utc)[0]
            return self._stamps[row]

        self._events, self._health = plain([event_of(event, stamp) for event in events]), event_log.health
        self.unseen_rows, now = 0, time.perf_counter()
        self._busy_until = now + IDLE_SHARE * (now - began) * stream.is_undecided

    def save(self) -> None:
        stream = self.run.stream
        if stream and not self.is_torn:
            live = {"told": self._notifier.told, "intake": self.intake.position, "source": self.source}
            stream.state.live = _finite(live)
            stream.save()

    def report(self, data: tuple[Path, ...] = (), *, writes: bool = True) -> Monitoring:
        findings = self.run.findings(self.intake.mended)
        return self.run.results(findings, data) if writes else monitoring_of(findings)


@contextlib.contextmanager
def following(subject: Subject, folder: Path | None, resume: bool | None) -> Iterator[Follower]:
    """Without a folder, a temporary one takes the results by row, so that memory does not."""
    with contextlib.ExitStack() as stack:
        if folder is None and not resume:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="modiag-")))
        run = stack.enter_context(running(subject, folder, resume))
        if resume and not run.saved:
            remedy = "Name the folder of an earlier run, or start anew."
            raise ModiagError("there is no saved state to go on from", remedy, Place(str(folder)))
        run.most_unsaved = _MOST_UNSAVED_ROWS
        yield Follower(run)


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
