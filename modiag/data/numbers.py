"""Numbers as people and historians write them."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from modiag.data.block import Block, as_text
from modiag.data.units import Floats
from modiag.errors import ModiagError, ModiagWarning, Place

_WIDE_DIGITS = {chr(0xFF10 + digit): str(digit) for digit in range(10)}
_SIGNS = {"−": "-", "–": "-", "－": "-", "．": ".", "，": ",", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}
_EXPONENT = r"([eE][-+]?\d+)?"
# A number whose MARK cannot stand for thousands.
_CERTAIN = r"^[-+]?(\d*[MARK](\d\d?|\d{4,})|(0|\d{4,})?[MARK]\d{3})([eE][-+]?\d+)?$"


@dataclass(frozen=True)
class _Choice:
    """The mark that was taken for decimals in a column, and the first number that hung on it."""

    mark: str
    example: str
    line: int


@dataclass(frozen=True)
class _Reading:
    """A column's values, where those `in_doubt` are read with `mark` for decimals."""

    text: pl.Series
    values: pl.Series
    mark: str
    in_doubt: pl.Series | None = None


def _with_decimal(mark: str) -> str:
    groups = "[, '’]" if mark == "." else "[. '’]"
    # Nobody writes an exponent with thousands marks.
    return rf"^[-+]?(\d*([{mark}]\d*)?{_EXPONENT}|[1-9]\d{{0,2}}({groups}\d{{3}})+([{mark}]\d*)?)$"


class NumberReader:
    """Reads the text columns of one file, and learns its decimal mark from what is unambiguous."""

    def __init__(self, file: str, decimal: str | None, separator: str) -> None:
        self._file, self._given, self._separator = file, decimal, separator
        self._marks: defaultdict[int, set[str]] = defaultdict(set)
        self._other_marks: set[str] = set()
        self._choices: dict[int, _Choice] = {}
        self._has_hundreds: set[int] = set()

    def read(self, block: Block, positions: Sequence[int]) -> dict[int, Floats]:
        """Each column's values, with NaN for what is no number."""
        cells = {k: block.cells[k] for k in positions}
        typed = {k: c for k, c in cells.items() if c.dtype.is_numeric() or c.dtype == pl.Boolean}
        texts = {k: as_text(c) for k, c in cells.items() if k not in typed}
        mixed = {k: numbers for k, numbers in block.numbers.items() if k in texts}
        texts |= {k: texts[k].set(numbers.is_not_null(), None) for k, numbers in mixed.items()}
        values = self._from_text(texts, block) | typed
        values |= {k: numbers.fill_null(values[k]) for k, numbers in mixed.items()}
        return {k: numbers.cast(pl.Float64).to_numpy() for k, numbers in values.items()}

    def _from_text(self, cells: Mapping[int, pl.Series], block: Block) -> dict[int, pl.Series]:
        values, undecided = {}, {}
        is_unquoted = self._separator == "," and not block.has_quotes
        for k, text in cells.items():
            text = text.str.strip_chars()
            reading = self._plain_reading(k, text, is_unquoted) or self._full_reading(k, _tidied(text))
            values[k] = reading.values
            if reading.in_doubt is not None and reading.in_doubt.any():
                undecided[k] = reading
        if (undecided or self._choices) and not self._given and not self._shown() and block.other_cells:
            others = block.other_cells().str.strip_chars()
            self._other_marks |= {m for m in ".," if others.str.contains(_CERTAIN.replace("MARK", m)).any()}
        for k, choice in self._choices.items():
            if self._mark(k, choice.example, choice.line) != choice.mark:  # later rows show otherwise
                raise self._ambiguity(choice.example, choice.line)
        for k, reading in undecided.items():
            assert reading.in_doubt is not None
            row = int(reading.in_doubt.fill_null(False).to_numpy().argmax())
            example, line = reading.text[row], int(block.lines[row])
            choice = self._choices.setdefault(k, _Choice(self._mark(k, example, line), example, line))
            if choice.mark != reading.mark:
                values[k] = _read_with(choice.mark, reading.text).fill_null(values[k])
        return values

    def finish(self) -> None:
        """Speak of a mark that nothing in the file has borne out."""
        if self._given or self._shown() or self._other_marks or self._separator == ",":
            return
        for k, choice in self._choices.items():
            if k in self._has_hundreds:  # as in 998, 999, 1.000
                raise self._ambiguity(choice.example, choice.line)
        if self._separator and self._choices:
            choice = next(iter(self._choices.values()))
            message = (
                f"{Place(self._file, choice.line)}: the mark in {choice.example} is taken for decimals, "
                "not for thousands; `decimal` under [data] settles it"
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)

    def _plain_reading(self, position: int, text: pl.Series, is_unquoted: bool) -> _Reading | None:
        """The quick way, for bare numbers with one kind of mark."""
        mark, values = ".", text.cast(pl.Float64, strict=False)
        if _has_lost(values, text):
            mark, values = ",", text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
            if _has_lost(values, text) or text.str.contains(".", literal=True).any():
                return None
        marks = self._marks[position]
        if self._given == mark or (not self._given and marks == {mark}):
            return _Reading(text, values, mark)
        # Where commas only part the cells, a point is a decimal one. A few rows say so for later blocks.
        sample = text.head(100) if is_unquoted and not self._given and "," not in self._shown() else text
        in_doubt = sample.str.contains(rf"^[-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$")
        if not in_doubt.all():
            if in_doubt.sum() < sample.str.contains(mark, literal=True).sum():
                marks.add(mark)
            self._note_hundreds(position, sample)
        return _Reading(text, values, mark, in_doubt)

    def _full_reading(self, position: int, text: pl.Series) -> _Reading:
        point, comma = (_read_with(mark, text) for mark in ".,")
        for mark, own, other in ((".", point, comma), (",", comma, point)):
            if (own.is_not_null() & other.is_null()).any():
                self._marks[position].add(mark)
        self._note_hundreds(position, text)
        return _Reading(text, point.fill_null(comma), ".", point != comma)

    def _note_hundreds(self, position: int, text: pl.Series) -> None:
        if position not in self._has_hundreds and text.str.contains(r"^[-+]?[1-9]\d\d$").any():
            self._has_hundreds.add(position)

    def _shown(self) -> set[str]:
        return set().union(*self._marks.values())

    def _mark(self, position: int, example: str, line: int) -> str:
        if self._given:
            return self._given
        if marks := self._marks[position] or self._shown():
            if len(marks) > 1:
                raise self._ambiguity(example, line)
            return next(iter(marks))
        # A column that is not wanted may hold anything, so its commas count only beside semicolons.
        if self._other_marks == {"."} or (self._other_marks == {","} and self._separator == ";"):
            return next(iter(self._other_marks))
        if "," in example and "," in self._other_marks and len(self._other_marks) == 1:
            return ","
        if not self._other_marks and ("," not in example or self._separator == ";"):
            return "," if "," in example else "."
        if "," not in example and "." in self._other_marks:
            return "."
        raise self._ambiguity(example, line)

    def _ambiguity(self, example: str, line: int) -> ModiagError:
        return ModiagError(
            f"the number {example} is ambiguous: its mark may stand for decimals or for thousands",
            'Set `decimal = ","` or `decimal = "."` under [data] in the study.',
            Place(self._file, line),
        )


def _has_lost(values: pl.Series, text: pl.Series) -> bool:
    return values.has_nulls() and values.null_count() > text.null_count() + (text == "").sum()


def _read_with(mark: str, text: pl.Series) -> pl.Series:
    text = text.set(~text.str.contains(_with_decimal(mark)).fill_null(False), None)
    groups = [sign for sign in ".,'’ " if sign != mark]
    text = text.str.replace_many([*groups, mark], [""] * len(groups) + ["."])
    return text.cast(pl.Float64, strict=False)


def _tidied(text: pl.Series) -> pl.Series:
    spellings = _WIDE_DIGITS | _SIGNS
    text = text.str.replace_many(list(spellings), list(spellings.values())).str.strip_chars()
    text = text.str.to_lowercase().replace(_SWITCH).str.replace(r"(\d)d([-+]\d+)$", "${1}e${2}")
    return text.str.replace(r"^\(([\d.,' ]+)\)$", "-$1").str.replace(r"^([\d.,' ]+)-$", "-$1")
