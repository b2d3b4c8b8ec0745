"""Numbers as people and historians write them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.errors import ModiagError, Place

_WIDE_DIGITS = {chr(0xFF10 + digit): str(digit) for digit in range(10)}
_SIGNS = {"−": "-", "–": "-", "－": "-", "．": ".", "，": ",", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
_SWITCH = {"true": "1", "false": "0"}
_EXPONENT = r"([eE][-+]?\d+)?"


def _with_decimal(mark: str) -> str:
    groups = "[, '’]" if mark == "." else "[. '’]"
    return rf"^[-+]?(\d*|[1-9]\d{{0,2}}({groups}\d{{3}})+)([{mark}]\d*)?{_EXPONENT}$"


class NumberReader:
    """Reads the text columns of one file, and learns its decimal mark from what is unambiguous."""

    def __init__(self, file: str, decimal: str | None, separator: str) -> None:
        self._file, self._given, self._separator = file, decimal, separator
        self._marks: dict[int, set[str]] = {}

    def read(
        self, cells: Mapping[int, pl.Series], lines: NDArray[np.int64]
    ) -> dict[int, NDArray[np.float64]]:
        """Each column's values, with NaN for what is no number."""
        plain = {k: text.str.strip_chars().cast(pl.Float64, strict=False) for k, text in cells.items()}
        is_plain = all(plain[k].null_count() == text.null_count() for k, text in cells.items())
        has_commas = not is_plain and any(text.str.contains("[,，]").any() for text in cells.values())
        knows_commas = self._given == "," or any("," in marks for marks in self._marks.values())
        # Text that reads as it stands needs no second look, unless "1.234" may mean a thousand and more.
        doubtful = [
            k
            for k, text in cells.items()
            if has_commas or knows_commas or plain[k].null_count() > text.null_count()
        ]
        readings = {k: self._both_readings(k, _tidied(cells[k])) for k in doubtful}
        for k, (text, point, comma) in readings.items():
            differs = (point != comma).fill_null(False)
            if differs.any() and self._mark(k, text.filter(differs)[0], lines[differs.to_numpy()][0]) == ",":
                point, comma = comma, point
            plain[k] = point.fill_null(comma)
        return {k: values.fill_null(np.nan).to_numpy(writable=True) for k, values in plain.items()}

    def _both_readings(self, position: int, text: pl.Series) -> tuple[pl.Series, pl.Series, pl.Series]:
        point, comma = (
            text.set(~text.str.contains(_with_decimal(mark)).fill_null(False), None)
            .str.replace_all(rf"[^\d{mark}eE+-]", "")
            .str.replace(",", ".", literal=True)
            .cast(pl.Float64, strict=False)
            for mark in ".,"
        )
        marks = self._marks.setdefault(position, set())
        for mark, own, other in ((".", point, comma), (",", comma, point)):
            if (own.is_not_null() & other.is_null()).any():
                marks.add(mark)
        return text, point, comma

    def _mark(self, position: int, example: str, line: int) -> str:
        if self._given:
            return self._given
        for marks in (self._marks[position], set().union(*self._marks.values())):
            if len(marks) == 1:
                return next(iter(marks))
        if not any(self._marks.values()) and ("," not in example or self._separator == ";"):
            return "," if "," in example else "."
        raise ModiagError(
            f"the number {example} is ambiguous: its mark may stand for decimals or for thousands",
            'Set `decimal = ","` or `decimal = "."` under [data] in the study.',
            Place(self._file, int(line)),
        )


def _tidied(text: pl.Series) -> pl.Series:
    spellings = _WIDE_DIGITS | _SIGNS
    text = text.str.replace_many(list(spellings), list(spellings.values())).str.strip_chars()
    text = text.str.to_lowercase().replace(_SWITCH)
    return text.str.replace(r"^\(([\d.,' ]+)\)$", "-$1").str.replace(r"^([\d.,' ]+)-$", "-$1")
