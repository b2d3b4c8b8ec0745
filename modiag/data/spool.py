"""Rows of numbers on disk, so that memory does not grow with the record."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from modiag.errors import ModiagError


class Spool:
    def __init__(self, width: int) -> None:
        self.width, self.rows = width, 0
        with _needing_room():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, values: NDArray[np.float64]) -> None:
        rest = memoryview(values.tobytes())
        with _needing_room():
            while rest:
                rest = rest[self._file.write(rest) :]
        self.rows += len(values)

    def take(self, rows: NDArray[np.int64]) -> NDArray[np.float64]:
        if not len(rows) or not self.width:
            return np.empty((len(rows), self.width))
        return np.array(np.memmap(self._file, np.float64, "r", shape=(self.rows, self.width))[rows])


@contextmanager
def _needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot keep the data in the temporary folder: {error.strerror or error}"
        raise ModiagError(
            cause, "If its disk is full, make room, or name another folder in TMPDIR."
        ) from None
