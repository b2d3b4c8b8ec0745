"""The layout that commands share in the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from modiag.errors import listing
from modiag.report.labels import Label, number

SHOWN = 40


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def names(given: Sequence[str]) -> str:
    return listing(given, SHOWN) or "none"


def size_text(size: float | None, label: Label) -> str:
    """In the label's unit, which a table gives once."""
    return "none" if size is None else number(abs(label.change(size)), 2)


def sections(parts: Mapping[str, Iterable[str]]) -> str:
    """Those without lines are left out."""
    blocks = ([title, *lines] for title, lines in parts.items())
    return "\n\n".join("\n".join(block) for block in blocks if len(block) > 1)


def row(label: str, text: str, *, hanging: int = 0) -> str:
    return textwrap.fill(
        text,
        110,
        initial_indent=f"  {label:<15} ",
        subsequent_indent=" " * (18 + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )


def rows(label: str, texts: Iterable[str]) -> Iterator[str]:
    return (row("" if k else label, text, hanging=2) for k, text in enumerate(texts))


def grid(header: Sequence[str], lines: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first column holds labels. The others go on below once the line is full."""
    widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
    first = 1
    while first < len(widths):
        last = first + 1
        while last < len(widths) and widths[0] + sum(2 + width for width in widths[first : last + 1]) < 108:
            last += 1
        for line in (header, *lines):
            cells = (line[k].rjust(widths[k]) for k in range(first, last))
            yield "  ".join(["", line[0].ljust(widths[0]), *cells])
        yield ""
        first = last
