"""Reading text as people save it, and writing so that nothing is lost."""

from __future__ import annotations

import codecs
import errno
import glob
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

import platformdirs

from modiag import limits
from modiag.errors import LimitError, ModiagError, Place, suggest

PathLike = str | os.PathLike[str]

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


_READ: ContextVar[list[Path]] = ContextVar("read")


@contextmanager
def recording() -> Iterator[list[Path]]:
    """Gives a list that collects the files which a model is read from, its tables included."""
    token = _READ.set([])
    try:
        yield _READ.get()
    finally:
        _READ.reset(token)


def note_reading(path: Path) -> None:
    _READ.get([]).append(path)


def read_text(path: Path) -> str:
    """Return a file's text with "\\n" line ends: UTF-8, UTF-16, UTF-32 or Windows-1252."""
    note_reading(path)
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        nearby = [other.name for other in path.parent.glob("*")]
        remedy = suggest(path.name, nearby, "Check the path.")
        raise ModiagError("there is no such file", remedy, place) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModiagError(f"cannot read it: {cause}", "Name a readable file.", place) from None
    if len(content) > limits.FILE_BYTES:
        cause = f"the file is over the limit of {limits.FILE_BYTES // 10**6} MB"
        raise LimitError(cause, "Split it, or export a part of the plant.", place)
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ModiagError("this is not a text file", "Save it as UTF-8 text.", place)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:2000]
    if head.count(0) > len(head) // 4:  # UTF-16 without a mark
        little = head[1::2].count(0) > head[::2].count(0)
        return content.decode("utf-16-le" if little else "utf-16-be")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


@contextmanager
def writing(path: Path, *, protect: tuple[Path, ...] = ()) -> Iterator[TextIO]:
    """Open `path` for UTF-8 text, which replaces the old file only once it is complete.

    `protect` names the inputs, which an output must never overwrite.
    """
    place = Place(str(path))
    try:
        if path.exists() and any(other.exists() and path.samefile(other) for other in protect):
            raise ModiagError("the output would overwrite an input", "Name another file.", place)
        is_stream = path.as_posix().startswith(("/dev/std", "/dev/fd/"))
        if is_stream or (path.exists() and not path.is_file()):  # a pipe or a device cannot be replaced
            with path.open("a" if is_stream else "w", encoding="utf-8", newline="") as file:
                yield file
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(error, place) from None
    except Exception as error:
        # Polars passes on the system's error only as words.
        if type(error).__module__.startswith("polars") and (code := re.search(r"os error (\d+)", str(error))):
            raise write_failure(OSError(int(code[1]), os.strerror(int(code[1]))), place) from None
        raise


def write_failure(error: OSError, place: Place) -> ModiagError:
    if isinstance(error, BrokenPipeError):
        cause = "cannot write it: the program that reads the pipe has closed it"
        return ModiagError(cause, "Let that program read to the end, or write to a file.", place)
    remedy = "Name a file in a folder that you can write to."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "The disk or your quota is full: make room, or write elsewhere."
    return ModiagError(f"cannot write it: {error.strerror or error}", remedy, place)


def cache_folder() -> Path | None:
    """The user's own folder for what can be built again, or None if it cannot be written."""
    folder = Path(os.environ.get("MODIAG_CACHE") or platformdirs.user_cache_dir("modiag"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def paths_of(given: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(path) for path in given]


def expanded(paths: Iterable[Path]) -> list[Path]:
    """With each wildcard replaced by its files, since the shells of Windows leave that to the program.

    They come in the order of their names, with numbers read as numbers.
    """
    return [match for path in paths for match in _matches(path)]


def _matches(path: Path) -> list[Path]:
    pattern = str(path)
    if not re.search(r"[*?[]", pattern) or os.path.lexists(path):
        return [path]
    # Brackets are more often a part of a name than a set of characters.
    for spelling in (pattern.replace("[", "[[]"), pattern):
        matches = map(Path, glob.glob(spelling, recursive=True))  # noqa: PTH207
        # Excel keeps a lock file beside each workbook that is open.
        if found := [match for match in matches if not match.name.startswith("~$")]:
            return sorted(found, key=natural_order)
    if re.search(r"[*?]", pattern):
        raise ModiagError("no such file: nothing matches this pattern", "Check the path.", Place(pattern))
    return [path]


def natural_order(path: Path) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path)))]
