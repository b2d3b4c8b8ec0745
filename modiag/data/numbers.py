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
_SWITCH = {"true": "1", "false": "0"}
_EXPONENT = r"([eE][-+]?\d+)?"
# A number whose MARK cannot stand for thousands.
_CERTAIN = r"^[-+]?(\d*[MARK](\d\d?|\d{4,})|(0|\d{4,})?[MARK]\d{3})([eE][-+]?\d+)?$"


@dataclass(frozen=True)
class _Choice:
    """The mark that was taken for decimals in a column, and the first number that hung on it."""

    mark: str
    example: str
    line: int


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
        for k, text in cells.items():
            text = text.str.strip_chars()
            values[k] = text.cast(pl.Float64, strict=False)
            is_plain = values[k].null_count() == text.null_count() + (text == "").sum()
            # Text that reads as it stands needs no second look, unless "1.234" may mean a thousand and more.
            if is_plain and self._given != "," and "," not in self._marks[k] and self._shows_point(k, text):
                continue
            text = text if is_plain else _tidied(text)
            point, comma = self._both_readings(k, text)
            values[k] = point.fill_null(comma)
            if (differs := (point != comma).fill_null(False)).any():
                row = int(differs.to_numpy().argmax())
                undecided[k] = (text[row], int(block.lines[row]), comma.fill_null(point))
        if (undecided or self._choices) and not self._given and not self._shown() and block.other_cells:
            others = block.other_cells().str.strip_chars()
            self._other_marks |= {m for m in ".," if others.str.contains(_CERTAIN.replace("MARK", m)).any()}
        for k, choice in self._choices.items():
            if self._mark(k, choice.example, choice.line) != choice.mark:  # later rows show otherwise
                raise self._ambiguity(choice.example, choice.line)
        for k, (example, line, with_comma) in undecided.items():
            choice = self._choices.setdefault(k, _Choice(self._mark(k, example, line), example, line))
            values[k] = with_comma if choice.mark == "," else values[k]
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

    def _shows_point(self, position: int, text: pl.Series) -> bool:
        """Or has none to be in doubt of."""
        if self._given or "." in self._marks[position]:
            return True
        if not text.str.contains(".", literal=True).any():
            self._note_hundreds(position, text)
            return True
        if any(part.str.contains(_CERTAIN.replace("MARK", ".")).any() for part in (text.head(100), text)):
            self._marks[position].add(".")
        return "." in self._marks[position]

    def _note_hundreds(self, position: int, text: pl.Series) -> None:
        if position not in self._has_hundreds and text.str.contains(r"^[-+]?[1-9]\d\d$").any():
            self._has_hundreds.add(position)

    def _both_readings(self, position: int, text: pl.Series) -> tuple[pl.Series, pl.Series]:
        point, comma = (_read_with(mark, text) for mark in ".,")
        for mark, own, other in ((".", point, comma), (",", comma, point)):
            if (own.is_not_null() & other.is_null()).any():
                self._marks[position].add(mark)
        self._note_hundreds(position, text)
        return point, comma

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
