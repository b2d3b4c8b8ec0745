"""Frames of Polars and pandas, and mappings of columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from modiag.data.block import Block, Sheet, needed_positions
from modiag.data.columns import Column
from modiag.data.header import named_header
from modiag.data.source import InMemory
from modiag.errors import ModiagError, Place
from modiag.study.data_keys import DataKeys


def open_table(source: InMemory, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    table: Any = source.table
    try:
        if not isinstance(table, pl.DataFrame):
            table = pl.DataFrame({str(name): pl.Series(np.asarray(table[name])) for name in table})
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        remedy = "Give columns of one length, with a value for each row."
        raise ModiagError(f"cannot read it: {error}", remedy, Place(str(source))) from None
    header = named_header(table.columns, columns, keys.time_column, str(source))
    stamps = [k for k, kind in enumerate(table.dtypes) if kind in (pl.Datetime, pl.Date)]
    header = replace(header, time=header.time or tuple(stamps[:1]))

    def blocks() -> Iterator[Block]:
        yield Block(1 + np.arange(len(table)), {k: table.to_series(k) for k in needed_positions(header)})

    return Sheet(header, blocks())
