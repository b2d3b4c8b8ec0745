"""One run at a time in a folder of results."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from modiag.errors import ModiagError, Place

_LOCK = ".lock"
_PATIENCE = 10.0  # seconds: a worker that was given up may take a moment to end


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with its process, however that ends."""
    is_new, lock, place = not folder.exists(), filelock.FileLock(folder / _LOCK), Place(str(folder))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=_PATIENCE)
    except filelock.Timeout:
        cause = "another run of modiag is working in this folder"
        raise ModiagError(cause, "Wait for it to end, or name another folder.", place) from None
    except OSError as error:
        cause = f"cannot write in it: {error.strerror or error}"
        raise ModiagError(cause, "Name a folder that you can write to.", place) from None
    try:
        yield
    finally:
        lock.release()
        with contextlib.suppress(OSError):  # a run that was refused leaves nothing behind
            if is_new and all(path.name == _LOCK for path in folder.iterdir()):
                (folder / _LOCK).unlink(missing_ok=True)
                folder.rmdir()
