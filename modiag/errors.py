"""The one error that users see: a place, a cause and a remedy."""

from __future__ import annotations

import bisect
import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A position in one of the user's files. Lines and columns count from 1."""

    file: str
    line: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)


class ModiagError(Exception):
    """Something that the user can mend. The command line exits with 2."""

    def __init__(self, cause: str, remedy: str = "", place: Place | None = None) -> None:
        super().__init__(cause, remedy, place)
        self.cause = cause
        self.remedy = remedy
        self.place = place

    def locate(self, place: Place | None) -> ModiagError:
        """Give the error a place, unless it knows a more exact one."""
        self.place = self.place or place
        return self

    @property
    def one_line(self) -> str:
        head = f"{self.place}: {self.cause}" if self.place else self.cause
        return " ".join(f"{head}. {self.remedy}".split())

    def __str__(self) -> str:
        head = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{head}\n{self.remedy}" if self.remedy else head


class LimitError(ModiagError):
    """The input is beyond one of the limits in `modiag.limits`."""


class ModiagWarning(UserWarning):
    """The result stands, with an assumption that the user should know of."""


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """Return "Did you mean ...?" with the nearest of `known`, or `otherwise`."""
    names = list(known)
    close = [other for other in names if other.lower() == name.lower()]
    close = close or difflib.get_close_matches(name, _neighbours(name, names), n=3, cutoff=0.6)
    close = close or [other for other in names if other.endswith("." + name)][:3]
    return f"Did you mean {' or '.join(close)}?" if close else otherwise


def _neighbours(name: str, names: list[str], most: int = 2000) -> list[str]:
    """Comparing is slow, so of many names only the nearest in the alphabet are tried."""
    if len(names) <= most:
        return names
    ordered = sorted(names)
    first = max(bisect.bisect(ordered, name) - most // 2, 0)
    return ordered[first : first + most]


def on_one_line(message: str) -> str:
    """Join the cause and the remedy of an error that has come from a worker as text."""
    return " ".join(message.replace("\n", ". ", 1).split())


def listing(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
