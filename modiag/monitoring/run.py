"""One run of the monitor in a folder: what `monitor`, `Monitor` and `watch` all do with their rows."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from modiag.data.record import Mended, Record
from modiag.errors import ModiagError, Place
from modiag.estimation.subject import Subject
from modiag.monitoring import continuation, saved_state
from modiag.monitoring.findings import Findings
from modiag.monitoring.locking import locked
from modiag.monitoring.results.folder import write_results
from modiag.monitoring.results.monitoring import Monitoring, monitoring_of
from modiag.monitoring.saved_state import SavedState
from modiag.monitoring.stream import CHUNK_ROWS, Stream, new_state

_SAVE_ROWS = 65_536


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run:
    """`saved` is the state that the folder had. `stream` is there once that is resumed, or rows have come."""

    def __init__(
        self, subject: Subject, folder: Path | None, saved: SavedState | None, pool: Executor | None
    ) -> None:
        self.subject, self.folder, self.saved, self._pool = subject, folder, saved, pool
        self.stream: Stream | None = None
        self.new_rows = 0
        self.most_unsaved = math.inf  # see `Stream`

    @functools.cached_property
    def _libraries(self) -> Any:
        return ThreadpoolController()

    def working(self) -> contextlib.AbstractContextManager[Any]:
        """The matrices are small: threads of BLAS's own would only be in the way."""
        return self._libraries.limit(limits=1, user_api="blas")  # type: ignore[no-any-return]

    def resume(self) -> None:
        assert self.saved
        if changed := continuation.changed_settings(self.saved, self.subject):
            raise continuation.another_study(changed, Place(str(self.folder)))
        self.saved.settings = continuation.settings_of(self.subject)
        self.stream = Stream(self.subject, self.saved, self.folder, self._pool)

    def take(self, record: Record, tell: Callable[[float], None], *, may_save: bool) -> None:
        """All its rows are new. `tell` is told the share that is done. It `may_save` on the way."""
        if self.stream is None:
            self.stream = Stream(self.subject, new_state(self.subject, record), self.folder, self._pool)
        stream, done, saved = self.stream, 0, 0
        stream.most_unsaved = self.most_unsaved
        with self.working():
            for times, values in record.chunks(size=CHUNK_ROWS):
                stream.feed(times, values, record.found)
                done, self.new_rows = done + len(times), self.new_rows + len(times)
                if may_save and done - saved >= _SAVE_ROWS and not stream.state.progress.is_waiting:
                    stream.save()
                    saved = done
                tell(done / len(record.time))

    def findings(self, mended: Mended) -> Findings:
        """Of the whole record. Raises if no row could be used."""
        if self.stream is None:
            raise ModiagError("no rows have come yet", "Feed some first.")
        with self.working():
            return Findings(self.stream.started().outcome(mended, self.new_rows))

    def results(
        self,
        findings: Findings,
        data: tuple[Path, ...],
        title: str | None = None,
        plotly: bool | Path = True,
    ) -> Monitoring:
        """They are written to the folder, but never over the `data`."""
        result, subject = monitoring_of(findings), self.subject
        if self.folder:
            title = title or f"Health of {subject.problem.model.name.rpartition('.')[2]}"
            write_results(self.folder, result, findings, title, (*subject.target.paths, *data), plotly)
        return result


@contextlib.contextmanager
def running(
    subject: Subject, folder: Path | None, resume: bool | None, threads: int | None = None
) -> Iterator[Run]:
    """The folder is this run's alone until the end. Its state is not looked at if `resume` is False."""
    if folder is None and resume:
        raise ModiagError("there is no folder to resume from", "Give `output`.")
    if folder and folder.exists() and not folder.is_dir():
        raise ModiagError(
            "this is a file, and the results need a folder", "Name a folder.", Place(str(folder))
        )
    threads = threads or cores()
    with locked(folder) if folder else contextlib.nullcontext(), ThreadPoolExecutor(threads) as pool:
        saved = saved_state.load(folder) if folder and resume is not False else None
        yield Run(subject, folder, saved, pool if threads > 1 else None)
