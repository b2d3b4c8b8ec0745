"""Where in the user's file a variable or an equation came from."""

from __future__ import annotations

import bisect
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from modiag.errors import Place

_LONGEST_QUOTE = 200


@dataclass(frozen=True, eq=False)
class Source:
    """The text of a model file."""

    file: str
    text: str

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def place(self, offset: int) -> Place:
        line = bisect.bisect_right(self._line_starts, offset)
        return Place(self.file, line, offset - self._line_starts[line - 1] + 1)

    def excerpt(self, offset: int, length: int) -> str:
        return self.text[offset : offset + length]


@dataclass(frozen=True, eq=False)
class JoinedSource(Source):
    """Several files that share one run of offsets. More can be added while it is in use."""

    _starts: list[int] = field(default_factory=list)
    _parts: list[Source] = field(default_factory=list)

    def add(self, part: Source) -> int:
        """Return the offset at which the part starts."""
        start = self._starts[-1] + len(self._parts[-1].text) + 1 if self._parts else 0
        self._starts.append(start)
        self._parts.append(part)
        return start

    @property
    def files(self) -> list[str]:
        return [part.file for part in self._parts]

    def place(self, offset: int) -> Place:
        position = bisect.bisect_right(self._starts, offset) - 1
        return self._parts[position].place(offset - self._starts[position])

    def excerpt(self, offset: int, length: int) -> str:
        position = bisect.bisect_right(self._starts, offset) - 1
        return self._parts[position].excerpt(offset - self._starts[position], length)


@dataclass(frozen=True, eq=False)
class DerivedSource(Source):
    """Generated text, whose places are those of what it was made from.

    The text from `marks[k]` on stands for the offset `origins[k]` of `original`.
    """

    original: Source
    marks: Sequence[int]
    origins: Sequence[int]

    def place(self, offset: int) -> Place:
        return self.original.place(self._origin(offset))

    def original_text(self, offset: int, length: int) -> str:
        return self.original.excerpt(self._origin(offset), length)

    def _origin(self, offset: int) -> int:
        return self.origins[max(bisect.bisect_right(self.marks, offset) - 1, 0)]


@dataclass(frozen=True, slots=True)
class Origin:
    """A stretch of a source. Lines are worked out only when someone asks."""

    source: Source
    start: int
    end: int
    lead: str = ""  # goes before the text: the name that a binding belongs to

    @property
    def place(self) -> Place:
        return self.source.place(self.start)

    @property
    def line(self) -> int:
        return self.place.line or 0

    @property
    def text(self) -> str:
        """The stretch on one line, cut short if it is long."""
        end = min(self.end, self.start + 4 * _LONGEST_QUOTE)
        text = " ".join((self.lead + self.source.text[self.start : end]).split())
        short = end == self.end and len(text) <= _LONGEST_QUOTE
        return text if short else text[:_LONGEST_QUOTE] + " ..."
