"""Following a growing file through its rotations, or the files of a folder."""

from __future__ import annotations

import contextlib
import re
import shutil
import time
import warnings
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from stat import S_ISREG
from typing import Any, NamedTuple

from modiag.data.record import Record
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.files import expanded, natural_order
from modiag.monitoring.live.excerpts import Copier, Cursor, Excerpt, cursor_of
from modiag.monitoring.live.intake import Intake

_NUMBERED = r"([._-]\d[\d._T-]*)"
_DATA_NAME = re.compile(rf"(?i)[^.~].*\.(csv|tsv|txt|dat|log|parquet|xls[xmb]?|ods|mat){_NUMBERED}?(\.gz)?")
_PATIENCE = 3.0  # seconds for which a file may be half written
_LOST_CURSORS = 20  # their files may only be out of reach


class _Stat(NamedTuple):
    size: int
    modified: float
    inode: int


class Files:
    """`source` is a file, a folder or a pattern. `scratch` is a folder for the excerpts."""

    def __init__(self, source: Path, intake: Intake, saved: dict[str, Any], scratch: Path) -> None:
        self._source, self._intake, self._scratch = source, intake, scratch
        self._cursors = [Cursor(**each) for each in saved.get("cursors", ())]
        self._copier = Copier(intake.header_lines, saved.get("header", "").encode("latin-1"))
        self._rotations: dict[str, float] = saved.get("rotations", {})  # patterns, with their first time
        self._seen: dict[Path, _Stat] = {}
        self._open_lines: set[Path] = set()
        self._waits: dict[Path, tuple[_Stat, float]] = {}
        self.is_up_to_date = False

    def __str__(self) -> str:
        return str(self._source)

    @property
    def position(self) -> dict[str, Any]:
        return {
            "cursors": [asdict(cursor) for cursor in self._cursors],
            "header": self._copier.header.decode("latin-1"),
            "rotations": dict(self._rotations),
        }

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(self._seen)

    def close(self) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)

    def read(self) -> Record | None:
        """All that is new is read together, so that it is put in order as one run on those files would."""
        self.is_up_to_date, listed = False, self._listed()
        changed = [path for path, stat in listed.items() if self._seen.get(path) != stat]
        if not changed:
            self.is_up_to_date = True
            return None
        self.close()
        self._scratch.mkdir(parents=True)
        excerpts = self._excerpts(listed, changed)
        # A rotation meanwhile may have hidden a file from us.
        if excerpts is None or _names(self._listed()) != _names(listed):
            return None
        news = [each for each in excerpts if each.copy]
        record = self._record(news) if news else None
        self._advance(excerpts, listed)
        self.is_up_to_date = True
        return record

    @property
    def _is_one_file(self) -> bool:
        source = self._source
        return not source.is_dir() and (source.exists() or not re.search(r"[*?]", str(source)))

    def _listed(self) -> dict[Path, _Stat]:
        """In the order of their rows, as far as names and times tell it."""
        source = self._source
        if self._is_one_file:
            live = _stats([source])
            return self._rotated(live.get(source)) | live
        if source.is_dir():
            paths = [path for path in _entries(source) if _DATA_NAME.fullmatch(path.name)]
        else:
            paths = []
            with contextlib.suppress(ModiagError):  # nothing matches yet
                paths = expanded([source])
        results = self._scratch.parent.resolve() / "estimates.csv"
        paths = [path for path in paths if path.name != results.name or path.resolve() != results]
        return _stats(sorted(paths, key=natural_order))

    def _rotated(self, live: _Stat | None) -> dict[Path, _Stat]:
        source = self._source
        others = [path for path in _entries(source.parent) if path.name != source.name]
        if live is None or live != self._seen.get(source):
            self._learn_rotation(others)
        found: dict[Path, _Stat] = {}
        for pattern, since in (
            {rf"{re.escape(source.name)}{_NUMBERED}(\.gz)?": 0.0} | self._rotations
        ).items():
            stats = _stats([path for path in others if re.fullmatch(pattern, path.name)])
            found |= {path: stat for path, stat in stats.items() if stat.modified >= since}
        by_age = sorted(found, key=natural_order, reverse=True)
        return {path: found[path] for path in sorted(by_age, key=lambda path: found[path].modified)}

    def _learn_rotation(self, others: list[Path]) -> None:
        """If the file is no longer the one that was being read, see what that one is called now."""
        last = [cursor for cursor in self._cursors if cursor.name == self._source.name][:1]
        if not last or _has(self._source, last):
            return
        newest_first = sorted(_stats(others).items(), key=lambda item: -item[1].modified)
        for path, stat in newest_first:
            if _has(path, last):
                stem = self._source.stem if path.name.startswith(self._source.stem) else path.name
                rest = re.escape(path.name.removeprefix(stem).removesuffix(".gz"))
                pattern = re.escape(stem) + re.sub(r"\d+", r"\\d+", rest) + r"(\.gz)?"
                self._rotations.setdefault(pattern, stat.modified)
                return

    def _excerpts(self, listed: dict[Path, _Stat], changed: list[Path]) -> list[Excerpt] | None:
        """None while a file has to be waited for, since its rows could not be added after later ones."""
        copies = {path: self._scratch / str(k) for k, path in enumerate(listed)}
        found: dict[Path, Excerpt] = {}
        for path in changed:
            if not (excerpt := self._excerpt(path, listed[path], copies[path], is_finished=False)):
                return None
            found[path] = excerpt
        fresh = [path for path, each in found.items() if each.copy and not each.before]
        for path, stat in listed.items():
            is_open = found[path].has_open_line if path in found else path in self._open_lines
            if is_open and any(self._follows(other, path, listed) for other in fresh):
                if not self._has_waited(path, stat, for_quiet=False):
                    return None
                if self._waits.get(path, (stat,))[0] == stat:
                    if not (excerpt := self._excerpt(path, stat, copies[path], is_finished=True)):
                        return None
                    found[path] = excerpt
        return [found[path] for path in listed if path in found]

    def _follows(self, later: Path, earlier: Path, listed: dict[Path, _Stat]) -> bool:
        if self._is_one_file:
            return earlier != self._source
        is_alike = re.sub(r"\d+", "0", later.name) == re.sub(r"\d+", "0", earlier.name)
        if is_alike:
            return natural_order(later) > natural_order(earlier)
        return listed[later].modified > listed[earlier].modified

    def _has_waited(self, path: Path, stat: _Stat, *, for_quiet: bool) -> bool:
        """`for_quiet` starts the wait again whenever the file changes."""
        if path not in self._waits or (for_quiet and self._waits[path][0] != stat):
            self._waits[path] = stat, time.monotonic()
        return time.monotonic() - self._waits[path][1] > _PATIENCE

    def _excerpt(self, path: Path, stat: _Stat, copy: Path, *, is_finished: bool) -> Excerpt | None:
        try:
            excerpt = self._copier.excerpt(path, self._cursors, copy, is_finished=is_finished)
        except FileNotFoundError:
            return None
        except OSError as error:
            if error.errno and self._has_waited(path, stat, for_quiet=True):  # such as a lock, or a full disk
                _warn(f"waiting for {path}: {error.strerror}")
            if error.errno:
                return None
            return self._refused(path, stat, ModiagError(f"cannot unpack it: {error}", "", Place(str(copy))))
        except (EOFError, zlib.error) as error:
            return self._refused(path, stat, ModiagError(f"cannot unpack it: {error}", "", Place(str(copy))))
        except ModiagError as error:
            return self._refused(path, stat, error)
        if excerpt.is_rewritten and not self._intake.has_time:
            cause = (
                "it has been written again, and without a time column there is no telling which rows are new"
            )
            return self._refused(path, stat, ModiagError(cause, "Log the time too.", Place(str(copy))))
        return excerpt

    def _refused(self, path: Path, stat: _Stat, error: ModiagError) -> Excerpt | None:
        is_table = not re.search(r"(?i)\.(parquet|xls.?|ods|mat|gz)$", path.name)
        if not self._has_waited(path, stat, for_quiet=not is_table):
            return None
        error.place = Place(str(path), error.place.line if error.place else None)
        may_be_other = self._cursors or path.suffix.lower() in (".txt", ".log") or len(self._listed()) > 1
        if path == self._source or not may_be_other:
            raise error
        _warn(f"leaving out {error.one_line}")
        return Excerpt(path, None, None)

    def _record(self, news: list[Excerpt]) -> Record | None:
        """Messages get the files' own names and lines."""
        news = self._distinct(news)
        by_copy = {str(each.copy): each for each in news}
        copies = [each.copy for each in news if each.copy]
        contexts = [each.context for each in news if each.context]
        if any(each.context for each in news[1:]) and not self._intake.has_time:
            cause = "several files grow at once, and without a time column their rows have no order"
            raise ModiagError(cause, "Log the time too, or name one file.", Place(str(self._source)))
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                record = self._intake.read(copies, contexts, may_repeat=not self._seen)
        except ModiagError as error:
            if error.place and (each := by_copy.get(error.place.file)):
                line = error.place.line
                error.place = Place(str(each.path), line and line + each.skipped_lines * (line > 1))
            error.cause = _renamed(error.cause, by_copy)
            raise
        for warning in caught:
            _warn(_renamed(str(warning.message), by_copy))
        return record

    def _distinct(self, news: list[Excerpt]) -> list[Excerpt]:
        """While a log is rotated, its rows may be in two files."""
        furthest: dict[object, Excerpt] = {}
        for each in news:
            assert each.after
            key = each.before or (each.after.opening if self._is_one_file else each.path)
            other = furthest.setdefault(key, each).after
            if other and each.after.offset > other.offset:
                furthest[key] = each
        return sorted(furthest.values(), key=lambda each: not each.context)

    def _advance(self, excerpts: list[Excerpt], listed: dict[Path, _Stat]) -> None:
        moved, paths = {each.before for each in excerpts}, {each.path for each in excerpts}
        untouched = {path.name for path in listed if path not in paths}
        rest = [cursor for cursor in self._cursors if cursor not in moved]
        lost = [cursor for cursor in rest if cursor.name not in untouched][:_LOST_CURSORS]
        taken = {each.path.name for each in excerpts if each.after}
        self._cursors = [
            *(each.after for each in excerpts if each.after),
            *(cursor for cursor in rest if cursor.name in untouched),
            *(replace(cursor, name="") if cursor.name in taken else cursor for cursor in lost),
        ]
        still_open = (self._open_lines - paths) & set(listed)
        self._open_lines = still_open | {each.path for each in excerpts if each.has_open_line}
        self._seen, self._waits = listed, {}


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        _warn(f"waiting for {folder}: {error.strerror}")
        return []


def _stats(paths: list[Path]) -> dict[Path, _Stat]:
    found = {}
    for path in paths:
        with contextlib.suppress(OSError):
            if S_ISREG((stat := path.stat()).st_mode):
                found[path] = _Stat(stat.st_size, stat.st_mtime, stat.st_ino)
    return found


def _names(listed: dict[Path, _Stat]) -> set[tuple[Path, int]]:
    return {(path, stat.inode) for path, stat in listed.items()}


def _has(path: Path, cursors: list[Cursor]) -> bool:
    try:
        return cursor_of(path, cursors) is not None
    except (OSError, EOFError, zlib.error):
        return False


def _renamed(message: str, by_copy: dict[str, Excerpt]) -> str:
    for copy in sorted(by_copy, key=len, reverse=True):
        message = re.sub(re.escape(copy) + r"(:\d+)?", lambda _, copy=copy: str(by_copy[copy].path), message)  # type: ignore[misc]
    return message


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=2)
