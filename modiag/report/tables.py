"""CSV files in which text stays text when a spreadsheet opens them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from modiag.files import writing

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = '[,;\t"\r\n]'  # a spreadsheet may split at a semicolon or a tab too
_ROWS_AT_ONCE = 50_000


def inert(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if is_formula else text


def _field(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real):
        return "" if math.isnan(value) else str(value)
    text = inert(str(value))
    return '"' + text.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, text) else text


def _line(row: Sequence[object]) -> str:
    return (",".join(map(_field, row)) or '""') + "\r\n"  # a blank line would be no row


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, protect: tuple[Path, ...] = ()
) -> None:
    """Numbers keep all their digits. None and NaN are empty fields."""
    with writing(path, protect=protect) as file:
        file.write(_line(header))
        file.writelines(map(_line, rows))


def write_numbers(
    path: Path, header: Sequence[str], values: NDArray[np.float64], *, protect: tuple[Path, ...] = ()
) -> None:
    """The same as `write_csv`, quickly, for a matrix of finite numbers."""
    with writing(path, protect=protect) as file:
        file.write(_line(header))
        file.writelines(",".join(map(repr, (row + 0.0).tolist())) + "\r\n" for row in values)


def write_frame(path: Path, frame: pl.DataFrame, *, protect: tuple[Path, ...] = ()) -> None:
    """The same as `write_csv`, at the speed that a year of samples needs."""
    import polars as pl

    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    text = text.str.replace(r"^([\t\r]|\s*[=+\-@])", "'${1}").str.replace_all('"', '""', literal=True)
    safe = frame.with_columns(
        pl.col(pl.Float32, pl.Float64).fill_nan(None),
        text.str.replace(f"(?s)^.*{_NEEDS_QUOTES}.*$", '"${0}"'),
    )
    with writing(path, protect=protect) as file:
        file.write(_line(frame.columns))
        for part in safe.iter_slices(_ROWS_AT_ONCE):
            file.write(part.write_csv(include_header=False, line_terminator="\r\n", quote_style="never"))
