"""During a wait, a line on standard error says what is going on, where that is a terminal."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from modiag import activity

_PATIENCE, _REFRESH = 1.0, 0.2  # seconds
_BAR = 20  # characters


class _StatusLine:
    """A thread draws it, since the work itself may be one long call."""

    def __init__(self) -> None:
        self.progress: tuple[str, float] | None = None
        self._lock, self._width = threading.RLock(), 0
        self._quiet_since = time.monotonic()

    def keep_drawing(self, otherwise: str, is_over: threading.Event) -> None:
        began = self._quiet_since = time.monotonic()
        while not is_over.wait(_REFRESH):
            with self._lock:
                if time.monotonic() - self._quiet_since > _PATIENCE:
                    self._show(self._text(activity.current() or otherwise, time.monotonic() - began))

    def _text(self, doing: str, seconds: float) -> str:
        title, share = self.progress or ("", 0.0)
        bar = f" [{'#' * round(_BAR * share):<{_BAR}}] {share:.0%}" if title == doing and share else ""
        return f"{doing}...{bar} {seconds:.0f} s"[: shutil.get_terminal_size().columns - 1]

    def _show(self, text: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(f"\r{text:<{self._width}}\r")
            sys.stderr.flush()
        self._width = len(text)

    @contextmanager
    def cleared(self) -> Iterator[None]:
        with self._lock:
            if self._width:
                self._show("")
            yield
            self._quiet_since = time.monotonic()


_LINE = _StatusLine()
line_cleared = _LINE.cleared  # for as long as something else is printed


@contextmanager
def showing_waits(otherwise: str) -> Iterator[None]:
    """`otherwise` is shown while no part of the program says what it is doing."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    is_over = threading.Event()
    thread = threading.Thread(target=_LINE.keep_drawing, args=(otherwise, is_over), daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        with line_cleared():
            pass


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to tell the share that is done."""

    def advance(share: float) -> None:
        _LINE.progress = title, share

    advance(0.0)
    with activity.doing(title):
        yield advance
