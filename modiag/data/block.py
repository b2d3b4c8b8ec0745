"""What every file format is read into."""

from __future__ import annotations

from collections.abc import Iterator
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
    """

    lines: NDArray[np.int64]
    cells: dict[int, pl.Series]
    numbers: dict[int, pl.Series] = field(default_factory=dict)
    malformed: NDArray[np.bool_] | None = None


@dataclass(frozen=True)
class Sheet:
    header: Header
    blocks: Iterator[Block]
    separator: str = ""


def needed_positions(header: Header) -> list[int]:
    return sorted({*header.time, *(position for position in header.positions if position is not None)})
