"""Excel and OpenDocument workbooks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from modiag.data.block import Block, Sheet, needed_positions
from modiag.data.columns import Column
from modiag.data.header import ROWS_SEARCHED, Header, best_row, find_header
from modiag.errors import ModiagError, Place, listing, suggest
from modiag.study.data_keys import DataKeys


def open_workbook(path: Path, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    place = Place(str(path))
    try:
        book = fastexcel.read_excel(path.read_bytes())  # bytes, since the name may mislead
        if keys.sheet is not None and keys.sheet not in book.sheet_names:
            remedy = suggest(keys.sheet, book.sheet_names, f"Its sheets are {listing(book.sheet_names)}.")
            raise ModiagError(f"the workbook has no sheet {keys.sheet}", remedy, place)
        names = [keys.sheet] if keys.sheet is not None else book.sheet_names
        texts = {name: _load(book, name, "string") for name in names}
        heads = {name: text.head(ROWS_SEARCHED + 10).fill_null("").rows() for name, text in texts.items()}
        counts = {name: best_row(head, columns)[1] for name, head in heads.items()}
        best = [name for name in names if counts[name] == max(counts.values())]
        if len(best) > 1 and counts[best[0]]:
            cause = f"the sheets {listing(best)} all have the wanted columns"
            raise ModiagError(cause, "Name one as `sheet` under [data] in the study.", place)
        header = find_header(heads[best[0]], columns, keys.time_column, str(path))
        return Sheet(header, _blocks(texts[best[0]], _load(book, best[0], "float"), header))
    except fastexcel.FastExcelError as error:
        cause = f"cannot read the workbook: {str(error).splitlines()[0]}"
        raise ModiagError(cause, "Save it again as .xlsx without a password, or as CSV.", place) from None


def _load(book: fastexcel.ExcelReader, name: str, kind: fastexcel.DType) -> pl.DataFrame:
    """As text, numbers lose digits; as numbers, text is lost. So a sheet is loaded both ways."""
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()


def _blocks(text: pl.DataFrame, numbers: pl.DataFrame, header: Header) -> Iterator[Block]:
    is_filled = text.select(pl.any_horizontal(pl.all().str.strip_chars().fill_null("") != "")).to_series()
    rows = np.flatnonzero(is_filled.to_numpy())
    rows = rows[rows >= header.first_data_row]
    positions = needed_positions(header)
    cells = {k: text.to_series(k).gather(rows) for k in positions}
    # A date is a number too, and is wanted as a date.
    is_number = {k: cells[k].cast(pl.Float64, strict=False).is_not_null() for k in positions}
    typed = {k: numbers.to_series(k).gather(rows).set(~is_number[k], None) for k in positions}
    yield Block(rows + 1, cells, typed)
