"""Frames of Polars and pandas, and mappings of columns. Neither pandas nor pyarrow is imported."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from modiag.data.block import BLOCK_ROWS, Block, Sheet, as_text
from modiag.data.columns import Column
from modiag.data.header import ROWS_SAMPLED, Header, named_header
from modiag.data.source import InMemory
from modiag.errors import ModiagError
from modiag.study.data_keys import DataKeys

_REMEDY = "Give a mapping from headers to columns of one length, each a list or an array of one dimension."


@dataclass(frozen=True)
class _Named:
    """`values` is a Polars series, a pandas series or index, or a NumPy array."""

    name: str
    values: Any

    def part(self, start: int, stop: int) -> tuple[pl.Series, pl.Series | None]:
        """The cells, and where they mix text and numbers, the numbers."""
        cells, typed = _cells(getattr(self.values, "iloc", self.values)[start:stop])
        return cells.alias(self.name), typed


def open_table(source: InMemory, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    named = _columns_of(source.table)
    header = typed_header([each.part(0, ROWS_SAMPLED)[0] for each in named], columns, keys, str(source))

    def blocks() -> Iterator[Block]:
        count = len(named[0].values)
        for start in range(0, count, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, count)
            parts = {k: named[k].part(start, stop) for k in header.needed_positions}
            typed = {k: typed for k, (_, typed) in parts.items() if typed is not None}
            yield Block(np.arange(start, stop) + 1, {k: cells for k, (cells, _) in parts.items()}, typed)

    return Sheet(header, blocks())


def as_lists(table: Any, last: int) -> tuple[dict[str, list[Any]], int]:
    """Copies of the last rows, by header, and the number of rows in all. This is quick for a few."""
    if isinstance(table, pl.DataFrame) and 0 < table.height <= last:
        columns = map(list, zip(*table.rows(), strict=True))
        return dict(zip(table.columns, columns, strict=True)), table.height
    named = _columns_of(table)
    count = len(named[0].values) if named else 0

    def listed(values: Any) -> list[Any]:
        values = getattr(values, "iloc", values)[count - last :] if count > last else values
        if isinstance(values, pl.Series):
            return values.to_list()
        return (
            list(values) if isinstance(values, np.ndarray) and values.dtype.kind in "mM" else values.tolist()
        )

    return {each.name: listed(each.values) for each in named}, count


def typed_header(heads: Sequence[pl.Series], columns: Sequence[Column], keys: DataKeys, name: str) -> Header:
    """From the first rows of columns that have a name and a type."""

    def sample(cells: pl.Series) -> list[str]:
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
            return [""] * len(cells)
        if cells.dtype.is_float():  # for so few cells, Polars's own calls cost more
            return ["" if x is None or x != x else repr(x).removesuffix(".0") for x in cells.to_list()]
        return as_text(cells).str.strip_chars().fill_null("").to_list()

    names, rows = [cells.name for cells in heads], list(zip(*map(sample, heads), strict=True))
    header = named_header(names, rows, columns, keys, name)
    stamps = [cells.name for cells in heads if cells.dtype in (pl.Datetime, pl.Date, pl.Duration)]
    if not header.time and stamps and names.index(stamps[0]) not in header.positions:
        return named_header(names, rows, columns, keys.model_copy(update={"time_column": stamps[0]}), name)
    return header


def _columns_of(table: Any) -> list[_Named]:
    if isinstance(table, pl.LazyFrame):
        table = table.collect()
    if isinstance(table, Mapping):
        return _from_mapping(table)
    if hasattr(table, "iloc"):
        return [*(_Named(_header(name), values) for name, values in table.items()), *_from_index(table.index)]
    try:
        return [_Named(values.name, values) for values in pl.DataFrame(table)]
    except (TypeError, ValueError, ImportError):
        raise ModiagError(f"a {type(table).__name__} cannot be read as a table", _REMEDY) from None


def _header(name: object) -> str:
    """A second level of a pandas header is mostly the unit."""
    if not isinstance(name, tuple):
        return str(name)
    below = [str(level).strip("[]() ") for level in name[1:] if not str(level).startswith("Unnamed: ")]
    return " ".join([str(name[0]), *(f"({level})" for level in below if level)])


def _from_index(index: Any) -> list[_Named]:
    """An index that only numbers the rows is no column."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    return [
        _Named("index" if level.name is None else _header(level.name), level)
        for level in levels
        if level.name is not None or getattr(level.dtype, "kind", "O") not in "iu"
    ]


def _from_mapping(table: Mapping[Any, Any]) -> list[_Named]:
    """A single value stands for every row."""
    named, indices = [], [values.index for values in table.values() if hasattr(values, "iloc")]
    for key, values in table.items():
        name = _header(key)
        if hasattr(values, "magnitude") and hasattr(values, "units"):  # a quantity of Pint
            name, values = f"{name} [{format(values.units, '~C') or 1}]", values.magnitude
        if isinstance(values, Mapping | set | frozenset | Iterator):
            raise ModiagError(f"the column {name} is a {type(values).__name__}", _REMEDY)
        if isinstance(values, list | tuple | range):
            values = np.fromiter(values, dtype=object, count=len(values))
        elif not (isinstance(values, pl.Series) or hasattr(values, "isna")):
            values = np.asanyarray(values, dtype=object if isinstance(values, datetime.date) else None)
        if getattr(values, "ndim", 1) > 1:
            raise ModiagError(f"the column {name} has {values.ndim} dimensions", _REMEDY)
        named.append(_Named(name, values))
    lengths = {len(each.values): each.name for each in named if getattr(each.values, "ndim", 1)}
    if len(lengths) > 1:
        found = ", ".join(f"{name} has {length:,}" for length, name in lengths.items())
        raise ModiagError(f"the columns differ in their number of rows: {found}", _REMEDY)
    if not all(index.equals(indices[0]) for index in indices):
        raise ModiagError("the pandas series differ in their index", "Join them in one frame first.")
    count = next(iter(lengths), 1)
    whole = [e if getattr(e.values, "ndim", 1) else _Named(e.name, np.repeat(e.values, count)) for e in named]
    index = _from_index(indices[0]) if indices else []
    return [*whole, *(level for level in index if level.name not in table)]


def _cells(values: Any) -> tuple[pl.Series, pl.Series | None]:
    if isinstance(values, pl.Series):
        if values.dtype != pl.Object:
            return values.fill_nan(None) if values.dtype.is_float() else values, None
        values = np.fromiter(values, dtype=object, count=len(values))
    if getattr(values.dtype, "tz", None) is not None:
        utc = getattr(values, "dt", values).tz_convert(None).to_numpy()
        return _cells(utc)[0].dt.replace_time_zone("UTC"), None
    if hasattr(values, "isna") and not isinstance(values.dtype, np.dtype):  # one of pandas's own types
        if hasattr(periods := getattr(values, "array", values), "to_timestamp"):
            return _cells(np.asarray(periods.to_timestamp()))
        values = np.where(np.asarray(values.isna()), None, np.asarray(values, dtype=object))  # type: ignore[call-overload]
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), None, values.data.astype(object))  # type: ignore[call-overload]
    values = np.asarray(values)
    kind = values.dtype.kind
    if kind in "fiu":
        return pl.Series(values.astype(np.float64 if kind == "f" else np.int64), nan_to_null=True), None
    if kind in "mM":
        return pl.Series(values.astype(f"{kind}8[us]")), None
    return _objects(values.tolist())


def _objects(values: list[Any]) -> tuple[pl.Series, pl.Series | None]:
    """Dates become text, which says for each whether it has a zone."""
    values = [None if _is_missing(value) else value for value in values]
    given = [value for value in values if value is not None]
    if given and all(isinstance(value, datetime.timedelta | np.timedelta64) for value in given):
        return pl.Series(np.array(values, dtype="m8[us]")), None
    typed = pl.Series([float(v) if _is_number(v) else None for v in values], dtype=pl.Float64)
    if len(typed) - typed.null_count() == len(given):
        return typed, None
    texts = [
        v.decode(errors="replace") if isinstance(v, bytes) else v if v is None else str(v) for v in values
    ]
    return pl.Series(texts, dtype=pl.String), typed


def _is_number(value: object) -> bool:
    is_real = isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex | np.timedelta64)
    return is_real and not (isinstance(value, int) and abs(value) > 1e300)


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating | np.datetime64 | np.timedelta64) and value != value
    return bool(value is None or is_nan or type(value).__name__ in ("NAType", "NaTType"))
