"""The part of one data file that has not been read yet, copied out as a file of its own.

A file is known by its content, not by its name or inode: so it is found again after it was renamed,
copied or packed, on any system. It is open only while it is copied, since on Windows that bars a rename.
"""

from __future__ import annotations

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from modiag.data.record import is_delimited
from modiag.errors import ModiagError

_HEAD_BYTES, _CONTEXT_BYTES, _CHECKED_BYTES, _CHUNK_BYTES = 1 << 20, 1 << 14, 256, 1 << 20
_HEAD_LINES = 300
_BLANKS = b"\0\x1a\r\t "


@dataclass(frozen=True)
class Cursor:
    """How far a file has been read. Its rows begin at `head`, which is 0 if it has no header of its own.

    `opening` is the checksum up to `first_end`, where its first row ends, and `closing` that of the last
    bytes before `offset`.
    """

    name: str
    head: int
    first_end: int
    opening: int
    offset: int
    closing: int
    lines: int


@dataclass(frozen=True)
class Excerpt:
    """`copy` has the header, some rows that were read before, and the new ones; `context` lacks the last.

    Both are None if nothing is new. Line numbers in `copy` are too low by `skipped_lines`.
    """

    path: Path
    before: Cursor | None
    after: Cursor | None
    copy: Path | None = None
    context: Path | None = None
    skipped_lines: int = 0
    has_open_line: bool = False
    is_rewritten: bool = False  # it has been read before, and has changed in other ways than by growing


class _Content:
    """A file from its first byte that is not zero: a logger may keep its place in a truncated one."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file, self._origin = file, 0
        if file.read(4) == bytes(4):
            file.seek(0)
            while (chunk := file.read(_CHUNK_BYTES)) and not chunk.strip(b"\0"):
                self._origin += len(chunk)
            self._origin += len(chunk) - len(chunk.lstrip(b"\0"))
        self.start = self.between(0, _HEAD_BYTES)

    def between(self, begin: int, end: int) -> bytes:
        self._file.seek(self._origin + max(begin, 0))
        return self._file.read(end - max(begin, 0))

    def chunks(self, begin: int) -> Iterator[bytes]:
        self._file.seek(self._origin + begin)
        while chunk := self._file.read(_CHUNK_BYTES):
            yield chunk

    def closing(self, offset: int) -> int:
        return zlib.crc32(self.between(offset - _CHECKED_BYTES, offset))

    def alike(self, cursors: Sequence[Cursor]) -> list[Cursor]:
        """Those with the same first row, the furthest first."""
        openings = {end: zlib.crc32(self.start[:end]) for end in {cursor.first_end for cursor in cursors}}
        return sorted((c for c in cursors if openings[c.first_end] == c.opening), key=lambda c: -c.offset)

    def cursor(self, cursors: Sequence[Cursor]) -> Cursor | None:
        return next((c for c in self.alike(cursors) if self.closing(c.offset) == c.closing), None)


@contextmanager
def _opened(path: Path) -> Iterator[_Content]:
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        yield _Content(gzip.GzipFile(fileobj=file) if is_packed else file)


def _line_end(start: bytes) -> bytes:
    marks = {
        codecs.BOM_UTF32_LE: "utf-32-le",
        codecs.BOM_UTF32_BE: "utf-32-be",
        codecs.BOM_UTF16_LE: "utf-16-le",
        codecs.BOM_UTF16_BE: "utf-16-be",
    }
    encoding = next((name for mark, name in marks.items() if start.startswith(mark)), "ascii")
    text = start[:2000].strip(b"\0")
    if encoding == "ascii" and text.count(0) > len(text) // 4:
        encoding = "utf-16-be" if start[0] == 0 else "utf-16-le"
    is_lone = "\n".encode(encoding) not in start and start.count("\r".encode(encoding)) > 2
    return ("\r" if is_lone else "\n").encode(encoding)


def cursor_of(path: Path, cursors: Sequence[Cursor]) -> Cursor | None:
    with _opened(path) as content:
        return content.cursor(cursors)


@dataclass
class Copier:
    """`header_lines` tells how many lines of a file come before its rows, or raises if it is no such data.

    `header` is the latest that was seen: a logger that writes it only once leaves later files without.
    """

    header_lines: Callable[[Path], int]
    header: bytes = b""

    def excerpt(self, path: Path, cursors: Sequence[Cursor], copy: Path, *, is_finished: bool) -> Excerpt:
        """A last line without an end counts only if the file `is_finished`."""
        with _opened(path) as content:
            before = content.cursor(cursors)
            if not is_delimited(content.start, path):
                if before:
                    return Excerpt(path, before, replace(before, name=path.name))
                found, namesakes = self._whole(path, content, copy.with_suffix(path.suffix)), cursors
            elif cursor := before or self._first_cursor(path, content.start, copy, is_finished):
                found, namesakes = (
                    self._lines(path, content, cursor, copy, is_finished),
                    content.alike(cursors),
                )
            else:
                return Excerpt(path, None, None, has_open_line=bool(content.start) and not is_finished)
        is_rewritten = not before and any(cursor.name == path.name for cursor in namesakes)
        return replace(found, before=before, is_rewritten=is_rewritten)

    def _whole(self, path: Path, content: _Content, copy: Path) -> Excerpt:
        with copy.open("wb") as target:
            size = sum(map(target.write, content.chunks(0)))
        self.header_lines(copy)
        start = content.start[:_CONTEXT_BYTES]
        cursor = Cursor(path.name, 0, len(start), zlib.crc32(start), size, content.closing(size), 0)
        return Excerpt(path, None, cursor, copy)

    def _first_cursor(self, path: Path, start: bytes, copy: Path, is_finished: bool) -> Cursor | None:
        """It stands before the first row. None if there is no row yet."""
        end = _line_end(start)
        *lines, rest = start.split(end)
        lines += [rest] * (is_finished and len(start) < _HEAD_BYTES and bool(rest.strip(_BLANKS)))
        if not any(line.strip(_BLANKS + codecs.BOM_UTF8 + codecs.BOM_UTF16_LE) for line in lines):
            return None
        copy.write_bytes(b"".join(line + end for line in lines[:_HEAD_LINES]))
        try:
            count = self.header_lines(copy)
        except ModiagError:
            if not self.header or len(re.findall(rb"\d", lines[0])) <= len(
                re.findall(rb"[A-Za-z]", lines[0])
            ):
                raise
            count = 0
        if count >= len(lines):
            return None
        head = sum(len(line + end) for line in lines[:count])
        self.header = start[:head] or self.header
        first_end = min(head + len(lines[count] + end), len(start))
        return Cursor(path.name, head, first_end, zlib.crc32(start[:first_end]), head, 0, count)

    def _lines(self, path: Path, content: _Content, cursor: Cursor, copy: Path, is_finished: bool) -> Excerpt:
        header = content.start[: cursor.head] or self.header
        end = _line_end(header + content.start[cursor.head : cursor.head + _CONTEXT_BYTES])
        earlier = content.between(max(cursor.offset - _CONTEXT_BYTES, cursor.head), cursor.offset)
        if cursor.offset - _CONTEXT_BYTES > cursor.head:
            earlier = earlier.partition(end)[2]
        offset, lines, rest = cursor.offset, cursor.lines, b""
        with copy.open("wb") as target:
            target.write(header + earlier)
            for chunk in content.chunks(offset):
                whole, found, rest = (rest + chunk).rpartition(end)
                offset += target.write(whole + found)
                lines += whole.count(end) + bool(found)
            has_open_line = bool(rest.strip(_BLANKS))
            if has_open_line and is_finished:
                offset += target.write(rest)
        after = replace(cursor, name=path.name, offset=offset, closing=content.closing(offset), lines=lines)
        excerpt = Excerpt(path, None, after, has_open_line=has_open_line and not is_finished)
        if offset == cursor.offset:
            return excerpt
        context = copy.with_suffix(".context") if earlier else None
        if context:
            context.write_bytes(header + earlier)
        skipped = cursor.lines - earlier.count(end) - header.count(end)
        return replace(excerpt, copy=copy, context=context, skipped_lines=skipped)
