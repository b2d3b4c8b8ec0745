"""Running a program so that it ends in bounded time and leaves no process behind."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from modiag import limits
from modiag.errors import ModiagError

_TIMEOUT = "MODIAG_OMC_TIMEOUT"
_LONGEST_RUN = 300.0  # seconds
_LONGEST_IDLE = 20.0  # a compiler that uses no processor time for so long is stuck
_POLL = 0.05


@dataclass(frozen=True)
class Finished:
    status: int
    output: str
    errors: str


def run(command: Sequence[str], folder: Path) -> Finished:
    """Output goes to files in `folder`: a pipe would stay open for as long as any descendant lives."""
    longest, idle = _limits()
    files = folder / "output.txt", folder / "errors.txt"
    with files[0].open("wb") as output, files[1].open("wb") as errors, _exit_on_termination():
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, cwd=folder
            )
        except OSError as error:
            cause = f"cannot start {command[0]}: {error.strerror}"
            raise ModiagError(cause, "Install OpenModelica again, or use --with builtin.") from None
        family = _Family(process.pid)
        try:
            _wait(process, family, files, longest, idle)
        finally:
            family.kill()
            process.wait()
    texts = [file.read_text(encoding="utf-8", errors="replace") for file in files]
    return Finished(process.returncode, *texts)


def _limits() -> tuple[float, float]:
    """A limit that the user sets is the only one: omc may be working elsewhere, as in a container."""
    if not (given := os.environ.get(_TIMEOUT)):
        return _LONGEST_RUN, _LONGEST_IDLE
    with contextlib.suppress(ValueError):
        if 0 < float(given) < math.inf:
            return float(given), math.inf
    raise ModiagError(f"{_TIMEOUT} cannot be {given!r}", "Give it a positive number of seconds.")


def _wait(
    process: subprocess.Popen[bytes], family: _Family, files: Sequence[Path], longest: float, idle: float
) -> None:
    start = last_work = time.monotonic()
    work = 0.0
    while True:
        now, done = time.monotonic(), family.processor_time()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL)
            return
        if abs(done - work) > 0.2:  # less may be no more than a loop that waits
            work, last_work = done, now
        if now - start > longest or now - last_work > idle:
            cause = f"OpenModelica gave no answer in {now - start:.0f} s, and was stopped"
            raise ModiagError(cause, f"Allow it more seconds with {_TIMEOUT}, or use --with builtin.")
        if any(file.stat().st_size > limits.FILE_BYTES for file in files):
            cause = f"OpenModelica's output is over the limit of {limits.FILE_BYTES // 10**6} MB"
            raise ModiagError(cause, "Flatten a part of the plant.")


class _Family:
    """A process and its descendants, remembered even after their parent has died."""

    def __init__(self, pid: int) -> None:
        self._members: set[psutil.Process] = set()
        with contextlib.suppress(psutil.Error):
            self._members.add(psutil.Process(pid))

    def _refresh(self) -> None:
        for member in list(self._members):
            with contextlib.suppress(psutil.Error):
                self._members.update(member.children(recursive=True))
        self._members = {member for member in self._members if member.is_running()}

    def processor_time(self) -> float:
        self._refresh()
        total = 0.0
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                times = member.cpu_times()
                total += times.user + times.system
        return total

    def kill(self) -> None:
        self._refresh()
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                member.kill()
        deadline = time.monotonic() + 2.0
        while any(map(_is_alive, self._members)) and time.monotonic() < deadline:
            time.sleep(0.01)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


@contextlib.contextmanager
def _exit_on_termination() -> Iterator[None]:
    """Python's default on SIGTERM would skip the clean-up."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
