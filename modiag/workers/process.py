"""A Python process that does one job at a time, and can be ended in the middle of one.

`multiprocessing` would run the user's script again in each process, and Dask's workers may not use it.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, Generic, TypeVar

from modiag.errors import ModiagError, ModiagWarning

T = TypeVar("T")

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS")
_START_UP_SECONDS = 600.0
_ENDED = object()


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a job returned, or else the `error` that says why it did not."""

    value: T | None = None
    error: str = ""
    timed_out: bool = False
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


class WorkerProcess:
    def __init__(self) -> None:
        environment = dict.fromkeys(_ONE_THREAD, "1") | dict(os.environ)
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._replies), daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def do(self, job: bytes, time_limit: float | None) -> Outcome[Any]:
        """`job` is a pickled function and its argument. The clock starts once those are imported."""
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # its end is noticed below
            _send(self._process.stdin, job)
        started = time.monotonic()
        try:
            reply = self._replies.get(timeout=_START_UP_SECONDS)
            started = time.monotonic()
            if reply is not _ENDED:
                reply = self._replies.get(timeout=time_limit and min(time_limit, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.end()
            error = f"it was stopped at the time limit of {time_limit or _START_UP_SECONDS:g} s"
            return Outcome(error=error, timed_out=True, seconds=time.monotonic() - started)
        if reply is _ENDED:
            error = f"its process ended with status {self._process.wait()}; it may have run out of memory"
            self.end()
            return Outcome(error=error, seconds=time.monotonic() - started)
        outcome: Outcome[Any] = pickle.loads(reply)
        return outcome

    def end(self) -> None:
        """With whatever it has started, such as a Modelica compiler."""
        import psutil

        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(self._process.pid).children(recursive=True) if self.is_alive else ():
                child.kill()
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()


class Pool:
    """As many processes as there are threads that ask at once. They are used again, with their caches."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()
        self._closed = False

    def do(self, job: bytes, time_limit: float | None) -> Outcome[Any]:
        with self._lock:
            if self._closed:
                return Outcome(error="the run was stopped")
            self._idle = [process for process in self._idle if process.is_alive]
            process = self._idle.pop() if self._idle else WorkerProcess()
            self._busy.add(process)
        outcome = process.do(job, time_limit)
        with self._lock:
            self._busy.discard(process)
            self._idle.append(process)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in (*self._idle, *self._busy):
                process.end()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _relay(
    pipe: IO[bytes], messages: queue.SimpleQueue[Any], at_end: Callable[[], None] = lambda: None
) -> None:
    with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(pipe))
    messages.put(_ENDED)
    at_end()


def serve() -> None:
    """The process's own side. It ends with its parent, even in the middle of a job."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # what a job prints must not pass for a reply
        os.dup2(nowhere, stream)
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_relay, args=(requests, jobs, lambda: os._exit(0)), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        while (job := jobs.get()) is not _ENDED:
            _send(replies, _done(job, lambda: _send(replies, b"")))
    os._exit(0)


def _done(job: bytes, announce: Callable[[], None]) -> bytes:
    value, error, started = None, "", time.monotonic()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModiagWarning)
        try:
            try:
                function, argument = pickle.loads(job)
            finally:
                announce()
            started = time.monotonic()
            value = function(argument)
        except ModiagError as refusal:
            error = str(refusal)
        except MemoryError:
            error = "out of memory"
        except Exception as failure:
            error = f"an error in modiag itself: {type(failure).__name__}: {failure}"
    told = dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, ModiagWarning))
    return pickle.dumps(Outcome(value, error, False, tuple(told), time.monotonic() - started))
