"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.block import Block, Sheet
from modiag.data.cell_formats import percentage_rows
from modiag.data.columns import Column
from modiag.data.header import ROWS_SAMPLED, ROWS_SEARCHED, Header, best_row, find_header
from modiag.errors import ModiagError, Place, listing, suggest
from modiag.study.data_keys import DataKeys


def open_workbook(path: Path, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    place, content = Place(str(path)), path.read_bytes()
    try:
        book = fastexcel.read_excel(content)  # bytes, since the name may mislead
        if keys.sheet is not None and keys.sheet not in book.sheet_names:
            remedy = suggest(keys.sheet, book.sheet_names, f"Its sheets are {listing(book.sheet_names)}.")
            raise ModiagError(f"the workbook has no sheet {keys.sheet}", remedy, place)
        names = [keys.sheet] if keys.sheet is not None else book.sheet_names
        texts = {name: _load(book, name, "string") for name in names}
        heads = {name: _head(text) for name, text in texts.items()}
        counts = {name: best_row(head, columns, keys).count for name, head in heads.items()}
        best = [name for name in names if counts[name] == max(counts.values())]
        if len(best) > 1 and counts[best[0]]:
            cause = f"the sheets {listing(best)} all have the wanted columns"
            raise ModiagError(cause, "Name one as `sheet` under [data] in the study.", place)
        header = find_header(heads[best[0]] if best else [], columns, keys, str(path))
        blocks = _blocks(texts[best[0]], _load(book, best[0], "float"), header)
    except fastexcel.FastExcelError as error:
        cause = f"cannot read the workbook: {str(error).splitlines()[0]}"
        raise ModiagError(cause, "Save it again as .xlsx without a password, or as CSV.", place) from None
    formats = functools.cache(lambda: percentage_rows(content, best[0]))

    def percentages(position: int, lines: NDArray[np.int64]) -> NDArray[np.bool_] | None:
        return None if (rows := formats()) is None else np.isin(lines, rows.get(position, []))

    return Sheet(header, blocks, percentages=percentages)


def _load(book: fastexcel.ExcelReader, name: str, kind: fastexcel.DType) -> pl.DataFrame:
    """As text, numbers lose digits; as numbers, text is lost. So a sheet is loaded both ways."""
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _head(text: pl.DataFrame) -> list[tuple[str, ...]]:
    columns = [_with_clocks(cells).fill_null("") for cells in text.head(ROWS_SEARCHED + ROWS_SAMPLED)]
    return list(zip(*columns, strict=True))


def _with_clocks(text: pl.Series) -> pl.Series:
    """A time of day or a duration comes as a date near the workbook's day zero, in 1900 or in 1904."""
    if not text.str.contains(r"^(1899|190\d)-").any():
        return text
    parts = text.str.extract_groups(r"^(?P<day>(?:1899|190\d)-\d\d-\d\d) (?P<hour>\d\d)(?P<rest>:.*)$")
    days = parts.struct["day"].str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64) + 25568  # from 1899-12-31
    days += (days >= 60).cast(pl.Int64)  # Excel has a 29 February 1900
    hours = 24 * (days % 1462) + parts.struct["hour"].cast(pl.Int64)
    return (hours.cast(pl.String) + parts.struct["rest"]).fill_null(text)


def _blocks(text: pl.DataFrame, numbers: pl.DataFrame, header: Header) -> Iterator[Block]:
    is_filled = text.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    rows = np.flatnonzero(is_filled.to_numpy())
    if not header.time:  # then the rows count the time, and so do the empty ones between them
        rows = np.arange(rows[-1] + 1)
    rows = rows[rows >= header.first_data_row]
    positions = header.needed_positions
    cells = {k: _with_clocks(text.to_series(k).gather(rows)) for k in positions}
    # A date is a number too, and is wanted as a date.
    is_number = {k: cells[k].cast(pl.Float64, strict=False).is_not_null() for k in positions}
    typed = {k: numbers.to_series(k).gather(rows).set(~is_number[k], None) for k in positions}

    def other_cells() -> pl.Series:
        others = [k for k in range(text.width) if k not in positions]
        return pl.concat(
            [pl.Series(dtype=pl.String), *(text[:, k].filter(text[:, k].str.contains(",")) for k in others)]
        )

    yield Block(rows + 1, cells, typed, other_cells=other_cells)
