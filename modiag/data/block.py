"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.header import Header

BLOCK_ROWS = 50_000


@dataclass(frozen=True)
class Block:
    """Some rows of a table. `cells` holds columns by position, as text or as the file types them.

    Where a column mixes the two, as in a workbook, `numbers` has the cells that are numbers.
    `other_cells` gives the text of the columns that are not wanted, which may show the decimal mark.
    """

    lines: NDArray[np.int64]
    cells: dict[int, pl.Series]
    numbers: dict[int, pl.Series] = field(default_factory=dict)
    malformed: NDArray[np.bool_] | None = None
    other_cells: Callable[[], pl.Series] | None = None
    has_quotes: bool = False

    def only(self, rows: NDArray[np.int64]) -> Block:
        return Block(
            self.lines[rows],
            {k: cells.gather(rows) for k, cells in self.cells.items()},
            {k: numbers.gather(rows) for k, numbers in self.numbers.items()},
            None if self.malformed is None else self.malformed[rows],
            self.other_cells,
            self.has_quotes,
        )


@dataclass(frozen=True)
class Sheet:
    """`percentages` tells which of some lines have, at a position, a fraction that is shown in per cent."""

    header: Header
    blocks: Iterator[Block]
    separator: str = ""
    percentages: Callable[[int, NDArray[np.int64]], NDArray[np.bool_] | None] | None = None


def as_text(cells: pl.Series) -> pl.Series:
    """As a CSV file would have them."""
    if cells.dtype == pl.Time:
        return cells.dt.to_string("%H:%M:%S%.f")
    if cells.dtype == pl.Duration:
        return (cells.dt.total_microseconds() / 1e6).cast(pl.String) + " s"
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return cells.cast(pl.String)
