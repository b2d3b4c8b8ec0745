"""CSV and its relatives, a block of lines at a time."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from modiag.data.block import Block, Sheet
from modiag.data.columns import Column
from modiag.data.header import ROWS_SAMPLED, ROWS_SEARCHED, Header, best_row, find_header
from modiag.errors import ModiagError, Place
from modiag.study.data_keys import DataKeys

_SEPARATORS = "\t;,| "
_BLOCK_CHARACTERS = 1_800_000
_LONGEST_LINE = 20_000_000
_SUMMARY = r"(?i)^\s*(```|#\s|(grand )?totals?\b|sum(me)?\b|average\b|mean\b|min(imum)?\b|max(imum)?\b)"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is taken as Windows-1252, so that a file may mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("modiag-cp1252", _as_windows_text)


def open_delimited(path: Path, columns: Sequence[Column], keys: DataKeys) -> Sheet:
    with _open(path, keys.encoding) as file:
        head = [line.rstrip("\n") for line in itertools.islice(_lines(file), ROWS_SEARCHED + ROWS_SAMPLED)]
    if any("\0" in line.rstrip("\0") for line in head):
        remedy = "Give CSV, Excel, Parquet or a .mat result."
        raise ModiagError("this is no table in a format that modiag reads", remedy, Place(str(path)))
    declared = re.fullmatch(r'(?i)"?sep=(.)"?\s*', head[0]) if head else None
    candidates = keys.separator or (declared[1] if declared else _SEPARATORS)
    tables = {separator: [_split(line, separator) for line in head] for separator in candidates}

    def merit(separator: str) -> tuple[int, bool]:
        row = best_row(tables[separator], columns, keys)
        return row.count, bool(head) and len(tables[separator][row.number]) > 1 and separator != " "

    separator = max(candidates, key=merit)
    header = find_header(tables[separator], columns, keys, str(path))
    if len(header.cells) == 1 and not keys.separator and not declared:
        separator = "\t"  # a lone column has no separator, and its commas are those of its numbers
    # Some programs end each line twice. Else a blank line in a lone column is an empty cell.
    rest = [bool(line.strip()) for line in head[header.row :]]
    has_blank_cells = len(header.cells) == 1 and any(map(operator.and_, rest, rest[1:]))
    return Sheet(header, _blocks(path, keys.encoding, separator, header, has_blank_cells), separator)


def _open(path: Path, encoding: str | None) -> IO[str]:
    with path.open("rb") as probe:
        is_packed = probe.read(2) == b"\x1f\x8b"
    raw = gzip.GzipFile(path) if is_packed else path.open("rb")
    start = raw.read(2000)
    raw.seek(0)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif start.startswith(codecs.BOM_UTF8):
        encoding = None
    elif not encoding and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return io.TextIOWrapper(raw, encoding or "utf-8-sig", "replace" if encoding else "modiag-cp1252")
    except (LookupError, ValueError):
        raw.close()
        remedy = 'Set `encoding` under [data] to a name such as "cp1251" or "shift_jis".'
        raise ModiagError(f"there is no text encoding called {encoding}", remedy) from None


def _lines(file: IO[str]) -> Iterator[str]:
    return iter(lambda: file.readline(_LONGEST_LINE), "")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError, TypeError):
        return [line]


def _blocks(
    path: Path, encoding: str | None, separator: str, header: Header, has_blank_cells: bool
) -> Iterator[Block]:
    with _open(path, encoding) as file:
        for _ in itertools.islice(_lines(file), header.first_data_row):
            pass
        first, held = header.first_data_row + 1, list[str]()
        while lines := file.readlines(_BLOCK_CHARACTERS):
            # A quoted note may hold line ends.
            if '"' in "".join(lines):
                lines += _rest_of_quote(lines, file)
                _join_quoted_lines(lines)
            # Empty rows are rows only if others follow them.
            lines[:0] = held
            stop = len(lines)
            while stop and not lines[stop - 1].strip(f' \t\n\0\x1a"{separator}'):
                stop -= 1
            held, lines[stop:] = lines[stop:], []
            yield _block(lines, first, separator, header, has_blank_cells)
            first += len(lines)


def _rest_of_quote(lines: list[str], file: IO[str]) -> list[str]:
    rest: list[str] = []
    quotes = sum(line.count('"') for line in lines)
    while quotes % 2 and len(rest) < 20 and (line := file.readline(_LONGEST_LINE)):
        rest.append(line)
        quotes += line.count('"')
    return rest


def _join_quoted_lines(lines: list[str]) -> None:
    """In place, leaving blank lines so that the others keep their numbers."""
    odd = [k for k, line in enumerate(lines) if line.count('"') % 2]
    while len(odd) > 1:
        start = odd.pop(0)
        if odd[0] - start <= 20 and re.search(r'(^|[,;\t| ])"[^"]*$', lines[start]):
            end = odd.pop(0)
            lines[start : end + 1] = [" ".join(lines[start : end + 1]).replace("\n", "")] + [""] * (
                end - start
            )


def _text_and_cells(lines: list[str], separator: str) -> tuple[pl.Series, pl.Series]:
    text = pl.Series(lines, dtype=pl.String).str.strip_chars("\n\0\x1a\ufeff")
    if separator == " " or text.str.contains('"', literal=True).any():
        return text, pl.Series([_split(line, separator) for line in text], dtype=pl.List(pl.String))
    return text, text.str.split(separator)


def _block(lines: list[str], first: int, separator: str, header: Header, has_blank_cells: bool) -> Block:
    text, rows = _text_and_cells(lines, separator)
    width = max(k for k, cell in enumerate(header.cells) if cell) + 1
    is_kept = is_filled = text.str.strip_chars(f' \t"{separator}').str.len_bytes() > 0
    if not header.time:  # then an empty row counts too, and one that is no data must be told by its text
        leading = rows.list.get(0, null_on_oob=True).str.strip_chars().fill_null("")
        is_kept = is_filled | (rows.list.len() > 1) | has_blank_cells
        is_kept &= ~leading.str.contains(_SUMMARY)
        if (is_header := leading == header.cells[0]).any():
            for k in header.needed_positions:
                is_header &= rows.list.get(k, null_on_oob=True).str.strip_chars().eq_missing(header.cells[k])
            is_kept &= ~is_header
    rows = rows.filter(is_kept)
    # With a cell too many or too few, there is no telling which value belongs where.
    is_malformed, is_long = rows.list.len() < width, rows.list.len() > len(header.cells)
    if is_long.any():
        is_malformed |= is_long & (rows.list.slice(width).list.join("").str.strip_chars().str.len_bytes() > 0)
    needed = header.needed_positions

    def other_cells() -> pl.Series:
        """Seldom needed, so they are split again rather than kept."""
        unwanted = [k for k in range(width) if k not in needed]
        _, again = _text_and_cells(lines if unwanted else [], separator)
        others = [again.list.get(k, null_on_oob=True) for k in unwanted]
        return pl.concat([pl.Series(dtype=pl.String), *others])

    return Block(
        first + np.flatnonzero(is_kept.to_numpy()),
        {k: rows.list.get(k, null_on_oob=True) for k in needed},
        malformed=(is_malformed & is_filled.filter(is_kept)).to_numpy(),
        other_cells=other_cells,
        has_quotes=text.str.contains('"', literal=True).any(),
    )
