"""Parquet, and the .mat results of OpenModelica and Dymola."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.block import BLOCK_ROWS, Block, Sheet
from modiag.data.columns import Column
from modiag.data.frames import typed_header
from modiag.data.header import ROWS_SAMPLED, named_header
from modiag.errors import ModiagError, Place
from modiag.parser.mat_file import load_matrices
from modiag.study.data_keys import DataKeys


def open_parquet(path: Path, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    table = pl.scan_parquet(path.resolve(), glob=False, hive_partitioning=False)
    header = typed_header(table.head(ROWS_SAMPLED).collect().get_columns(), columns, keys, str(path))
    positions = header.needed_positions

    def blocks() -> Iterator[Block]:
        for start in range(0, table.select(pl.len()).collect().item(), BLOCK_ROWS):
            part = table.slice(start, BLOCK_ROWS).select(pl.nth(positions)).collect()
            yield Block(start + 1 + np.arange(len(part)), dict(zip(positions, part, strict=True)))

    return Sheet(header, blocks())


def open_result(path: Path, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    """A simulation result, or a MATLAB file with one vector for each column."""
    try:
        content = load_matrices(path)
        names, column = _trajectories(content) if "dataInfo" in content else _vectors(content)
        header = named_header(names, [], columns, keys, str(path))
        cells = {k: pl.Series(column(k), dtype=pl.Float64) for k in header.needed_positions}
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        remedy = "Write the result again, as CSV or in MATLAB's format 4 to 7."
        raise ModiagError(f"cannot read it as a .mat file: {error}", remedy, Place(str(path))) from None
    lengths = {len(values) for values in cells.values()}
    if len(lengths) > 1:
        raise ModiagError("its vectors differ in length", "Save one value for each time.", Place(str(path)))
    return Sheet(header, iter([Block(1 + np.arange(max(lengths, default=0)), cells)]))


_Columns = tuple[list[str], Callable[[int], NDArray[np.float64]]]


def _strings(matrix: NDArray[Any]) -> list[str]:
    rows = matrix if matrix.dtype.kind == "U" else np.vectorize(chr)(matrix.astype(int))
    return ["".join(row).strip("\0 ") for row in rows]


def _trajectories(content: dict[str, Any]) -> _Columns:
    """`dataInfo` gives each name's matrix and column, from 1; a negative column means a negated alias."""
    is_transposed = "binTrans" in _strings(content["Aclass"])
    stored = {key: value.T if is_transposed else value for key, value in content.items()}
    varying = stored["data_2"]

    def column(k: int) -> NDArray[np.float64]:
        matrix, signed = (int(number) for number in stored["dataInfo"][k][:2])
        values = stored["data_1"][0, abs(signed) - 1] if matrix == 1 else varying[:, abs(signed) - 1]
        return np.asarray(np.sign(signed) * values + np.zeros(len(varying)), dtype=np.float64)

    return _strings(stored["name"]), column


def _vectors(content: dict[str, Any]) -> _Columns:
    names = [
        key
        for key, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size == max(value.shape)
    ]
    return names, lambda k: content[names[k]].ravel().astype(np.float64)
