"""The loop of `modiag watch`: read what is new, tell the events, save the state and renew the report."""

from __future__ import annotations

import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from modiag.data.record import Record
from modiag.errors import ModiagError, ModiagWarning, Place, suggest
from modiag.estimation.subject import Subject
from modiag.monitoring import continuation
from modiag.monitoring.live import opcua
from modiag.monitoring.live.files import Files
from modiag.monitoring.live.follower import IDLE_SHARE, Follower, following
from modiag.monitoring.live.notifier import Told
from modiag.monitoring.moments import on_clock

_POLL, _SAVE_EVERY, _WARN_EVERY = 0.2, 5.0, 600.0  # seconds
_FEWEST_EXPECTED = 2000  # rows: enough for compiled code to be loaded, if it is there
_SCRATCH = ".excerpts"


class _Stopped(Exception):
    pass


@dataclass
class _Chore:
    """Work that new rows call for, but not more often than `every` seconds, or than its cost allows."""

    every: float
    is_needed: bool = False
    _done: float = -float("inf")
    _cost: float = 0.0

    @property
    def is_due(self) -> bool:
        return self.is_needed and time.monotonic() - self._done >= max(self.every, IDLE_SHARE * self._cost)

    @contextlib.contextmanager
    def doing(self) -> Iterator[None]:
        began, self.is_needed = time.thread_time(), False
        yield
        self._done, self._cost = time.monotonic(), min(time.thread_time() - began, 10 * max(self.every, 0.1))


@dataclass(frozen=True)
class Watch:
    """`every` is the time between two reports. With `once` it ends when it has read what is there.

    `since` is where a new record begins in a server's history. `tell` gets the events, and `say` remarks.
    """

    subject: Subject
    source: str
    folder: Path
    every: float
    once: bool
    resume: bool | None
    since: str | None
    tell: Callable[[Told], None]
    say: Callable[[str], None]

    def run(self, stop: threading.Event) -> None:
        self._check_source()
        self.subject.compilation.expect(_FEWEST_EXPECTED)
        with following(self.subject, self.folder, self.resume) as follower, _without_repeats():
            source = self._opened(follower)
            with contextlib.closing(source), contextlib.suppress(_Stopped):
                self.say(f"Watching {source}; the report is {self.folder / 'report.html'}")
                self._follow(follower, source, stop)

    def _check_source(self) -> None:
        if opcua.is_address(self.source):
            opcua.checked_address(self.source)
            return
        path, place = Path(self.source), Place(self.source)
        if self.since:
            raise ModiagError("--since is for a server's history", "Leave it out.", place)
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise ModiagError(
                "data cannot be read from a pipe", "Write them to a file, and watch that.", place
            )
        if path.exists() or any(sign in self.source for sign in "*?"):
            return
        if self.once or not path.parent.is_dir():
            remedy = suggest(path.name, [other.name for other in path.parent.glob("*")], "Check the path.")
            raise ModiagError("there is no such file or folder", remedy, place)
        warnings.warn(ModiagWarning(f"{path} is not there yet; waiting for it"), stacklevel=2)

    def _opened(self, follower: Follower) -> Files | opcua.Server:
        if not opcua.is_address(self.source):
            return Files(Path(self.source), follower.intake, follower.source, self.folder / _SCRATCH)
        zone, moments = self.subject.study.data.time_zone, [self.since] if self.since else []
        since = on_clock(moments, Place("--since"), has_dates=True, is_utc=True, time_zone=zone).tolist()
        url = opcua.checked_address(self.source)
        return opcua.Server(url, follower.intake, follower.source, next(iter(since), None))

    def _follow(self, follower: Follower, source: Files | opcua.Server, stop: threading.Event) -> None:
        chores = looking, saving, reporting = _Chore(0.0), _Chore(min(_SAVE_EVERY, self.every)), _Chore(0.0)
        began, is_last = time.monotonic(), False
        looking.is_needed = reporting.is_needed = follower.run.stream is not None
        while not is_last:
            listed = time.thread_time()
            record = source.read()
            pause = _POLL if record else max(_POLL, IDLE_SHARE * (time.thread_time() - listed))
            if record is not None:
                self._take(follower, record, stop)
                follower.source = source.position
                for chore in chores:
                    chore.is_needed = True
            is_last = stop.is_set() or (self.once and source.is_up_to_date)
            news = []
            if looking.is_due or (is_last and looking.is_needed):
                with looking.doing():
                    news = follower.news()
            for event in news:
                self.tell(event)
            if news or saving.is_due or is_last:  # at once, or a kill would have the events told again
                with saving.doing():
                    follower.source = source.position
                    follower.save()
            # Someone who has just started it is looking at the report.
            reporting.every = 0.0 if news else min(self.every, (time.monotonic() - began) / 10)
            if (reporting.is_due and not looking.is_needed) or (is_last and reporting.is_needed):
                with reporting.doing():
                    self._report(follower, source.paths, is_last=self.once and is_last)
            if not is_last:
                stop.wait(pause)
        if self.once and follower.run.stream is None and not stop.is_set():
            raise ModiagError("there are no rows of data", "Check the source.", Place(str(source)))

    def _take(self, follower: Follower, record: Record, stop: threading.Event) -> None:
        def go_on(share: float) -> None:
            if stop.is_set() and share < 1:  # the source's position holds only for all of a record
                raise _Stopped

        progress = follower.intake.progress
        if progress and not progress.has_time and not follower.source.get("cursors"):
            # The rows came through `monitor`, so only their values tell which these are.
            record = record.since(continuation.first_new_row(progress, record, True, Place(self.source)) or 0)
        if len(record.time) > _FEWEST_EXPECTED:
            self.subject.compilation.expect(len(record.time))
        follower.take(record, go_on)

    def _report(self, follower: Follower, data: tuple[Path, ...], *, is_last: bool) -> None:
        """A page that cannot be made, or that another program locks, is no reason to stop watching."""
        stream = follower.run.stream
        if stream and stream.lacks_baseline:
            warnings.warn(ModiagWarning("there are no results until the baseline is over"), stacklevel=2)
            return
        try:
            follower.report(data)
        except ModiagError as error:
            if is_last:
                raise
            warnings.warn(ModiagWarning(f"no new report: {error.one_line}"), stacklevel=2)


@contextlib.contextmanager
def _without_repeats() -> Iterator[None]:
    """A lasting trouble is named now and then, and not at every look."""
    show, last = warnings.showwarning, dict[str, float]()

    def show_if_due(message: Warning | str, *more: object, **named: object) -> None:
        now = time.monotonic()
        for text in [text for text, then in last.items() if now - then > _WARN_EVERY]:
            del last[text]
        if last.setdefault(str(message), now) is now:
            show(message, *more, **named)  # type: ignore[arg-type]

    with warnings.catch_warnings():
        warnings.simplefilter("always", ModiagWarning)
        warnings.showwarning = show_if_due
        yield
