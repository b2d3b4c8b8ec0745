"""What the results of gas path analysis share: one outline gives the text and the page."""

from __future__ import annotations

import abc
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from modiag.report.opening import Opening
from modiag.report.page import Cell, Table, framed, render_page, shown, write_page
from modiag.report.plain import as_plain, plain
from modiag.report.tables import write_csv

Figure = dict[str, Any]
_WIDTH = 110
_MOST_LINES = 40


@dataclass(frozen=True)
class Section:
    """Only the table is printed; the page has the note and the figures too."""

    title: str
    note: str = ""
    table: Table | None = None
    figures: Sequence[Figure] = ()
    is_printed: bool = True


@dataclass(frozen=True)
class Outline:
    title: str
    opening: Opening
    sections: Sequence[Section]

    @property
    def context(self) -> dict[str, Any]:
        return {"opening": self.opening, "sections": self.sections}


class Result(abc.ABC):
    @abc.abstractmethod
    def _outline(self) -> Outline: ...

    @abc.abstractmethod
    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[object]]]: ...

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A number that is not finite is None."""
        found: dict[str, Any] = plain(as_plain(self))
        return found

    def __str__(self) -> str:
        outline = self._outline()
        lines = [outline.title, *outline.opening.lines()]
        for section in outline.sections:
            if section.table and section.is_printed:
                lines += ["", section.title, *_text_of(section.table)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        outline = self._outline()
        return framed(render_page("gpa.html", outline.title, plotly=True, **outline.context))


def write_result(result: Result, table: Path | None, page: Path | None, protect: tuple[Path, ...]) -> None:
    if table is not None:
        write_csv(table, *result._csv(), protect=protect)
    if page is not None:
        outline = result._outline()
        protect = (*protect, *([table] if table else []))
        write_page(page, "gpa.html", outline.title, plotly=True, protect=protect, **outline.context)


def beside(own: Sequence[str], names: Iterable[str]) -> list[str]:
    """Our own headings, each with underscores added until it differs from the user's names."""
    taken, headings = set(names), []
    for heading in own:
        while heading in taken:
            heading += "_"
        taken.add(heading)
        headings.append(heading)
    return headings


def _text_of(table: Table) -> Iterator[str]:
    """A long table loses its middle, and a wide one goes on below."""
    rows = [[cell.value if isinstance(cell, Cell) else cell for cell in row] for row in table.rows]
    half, skipped = _MOST_LINES // 2, len(rows) - _MOST_LINES
    rows = [*rows[:half], *rows[-half:]] if skipped > 1 else rows
    columns = []
    for k, heading in enumerate(table.header):
        texts = [heading, *(shown(row[k], 5) for row in rows)]
        is_number = any(isinstance(row[k], Real) and not isinstance(row[k], bool) for row in rows)
        width = max(map(len, texts))
        columns.append([text.rjust(width) if is_number else text.ljust(width) for text in texts])
    parts = [[columns[0]]]
    for column in columns[1:]:
        if len(parts[-1]) > 1 and sum(len(other[0]) + 2 for other in (*parts[-1], column)) > _WIDTH + 10:
            parts.append([columns[0]])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        lines = [("  " + "  ".join(cells)).rstrip() for cells in zip(*part, strict=True)]
        if skipped > 1:
            lines.insert(half + 1, f"  ... {skipped:,} more rows; -o FILE.csv has them all")
        yield from [""] * bool(number) + lines
