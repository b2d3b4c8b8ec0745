"""Standard output and standard error, which may be a full disk or a closed pipe."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO, cast

from modiag.cli.progress import line_cleared
from modiag.errors import Place
from modiag.files import write_failure


class _CheckedOutput:
    """Raises a `ModiagError`, since Typer would turn a closed pipe into a silent exit."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._checking(), line_cleared():
            # Typer tries a stream with an empty write, and passes over any error.
            return 0 if text == "" else self._stream.write(text)

    def flush(self) -> None:
        with self._checking():
            self._stream.flush()

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            _abandon(self._stream)
            raise write_failure(error, Place("standard output")) from None


@contextmanager
def checked_output() -> Iterator[None]:
    """Whatever is printed inside has been written by the end, or else is a `ModiagError`."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    output = _CheckedOutput(sys.stdout or io.StringIO())
    with redirect_stdout(cast(TextIO, output)):
        try:
            yield
        finally:
            output.flush()


def tell(message: str) -> None:
    """Print on standard error. A message that cannot be shown is no reason to lose the results."""
    try:
        with line_cleared():
            print(message, file=sys.stderr or io.StringIO(), flush=True)
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python would try what is left in the buffer again as it exits, and print its own error."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
