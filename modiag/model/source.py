"""Where in the user's file a variable or an equation came from."""

from __future__ import annotations

import bisect
import re
from dataclasses import dataclass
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
