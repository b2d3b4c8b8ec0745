"""From a table's cells to values in the model's units, a block at a time."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from modiag.data.block import Block, Sheet, as_text
from modiag.data.columns import Column
from modiag.data.mended import Mended
from modiag.data.names import bare, split_brackets
from modiag.data.numbers import NumberReader
from modiag.data.time_column import TimeColumn
from modiag.data.unit_names import is_usual
from modiag.data.units import Conversion, Floats, Label, conversion, fits, same_unit, stated_unit
from modiag.errors import ModiagError, ModiagWarning, Place, suggest
from modiag.study.data_keys import DataKeys

Mask = NDArray[np.bool_]

_LARGEST_VALUE = 1e29  # historians mark a bad value with 1e30 or the largest float


@dataclass(frozen=True)
class ColumnUnit:
    """`stated` is what the file says, if anything."""

    stated: str
    conversion: Conversion
    is_percent: bool


@dataclass
class _Garbled:
    """The cells of a column that have digits and are no numbers."""

    example: str
    line: int
    count: int = 0


class SheetReader:
    """What wide and long tables share. `units` has the columns that were found, by their number."""

    def __init__(
        self,
        name: str,
        sheet: Sheet,
        columns: Sequence[Column],
        keys: DataKeys,
        sample_time: float | None,
        mended: Mended,
    ) -> None:
        self.place, self._sheet, self._header = Place(name), sheet, sheet.header
        self._columns, self._keys, self._mended = columns, keys, mended
        self.times = TimeColumn(name, sheet.header.time, keys, sample_time) if sheet.header.time else None
        self.units: dict[int, ColumnUnit] = {}
        self._number_reader = NumberReader(name, keys.decimal, sheet.separator)
        self._clock_reader = NumberReader(name, keys.decimal, sheet.separator)
        self._rows = self._malformed = self._first_malformed = 0
        self._numbers_seen = np.zeros(len(columns), dtype=int)
        self._garbled: dict[int, _Garbled] = {}

    @property
    def found(self) -> list[str]:
        return [self._columns[number].name for number in self.units]

    def _unit(self, number: int, labels: Sequence[Label]) -> ColumnUnit:
        column = self._columns[number]
        if column.unit:
            stated = next((label.text for label in labels if fits(label.text, column.model_unit)), "")
            stated = stated or next((label.text for label in labels if is_usual(label.text)), "")
        else:
            stated = stated_unit(column.name, labels, column.model_unit, self.place)
        place = (column.place if column.unit else None) or self.place
        converting = conversion(column.name, column.unit, stated, column.model_unit, place)
        unit = column.unit or stated or column.model_unit
        is_percent = bool(self._sheet.percentages and column.model_unit) and same_unit(unit, "%", "")
        return ColumnUnit(stated, converting, is_percent)

    def _numbers(self, block: Block) -> dict[int, Floats]:
        positions = self._header.value_positions
        if not self.times or not self.times.may_be_numbers(block):
            return self._number_reader.read(block, positions)
        layout = self.times.layout
        if layout.clock is None:
            return self._number_reader.read(block, [*positions, layout.stamp])
        # The point in a clock's 11.30 says nothing of the decimal mark.
        return self._number_reader.read(block, positions) | self._clock_reader.read(block, [layout.clock])

    def _data_rows(self, block: Block, numbers: dict[int, Floats]) -> Mask:
        """Take in the times, and tell the rows that have one and are well formed."""
        self._rows += len(block.lines)
        is_data = np.ones(len(block.lines), dtype=bool)
        if self.times:
            is_data = self.times.add(block, numbers.get(self.times.layout.labelled))
        if block.malformed is not None and (malformed := block.malformed & is_data).any():
            self._first_malformed = self._first_malformed or int(block.lines[malformed.argmax()])
            self._malformed += int(malformed.sum())
            self._mended.malformed_rows += int(malformed.sum())
            return is_data & ~malformed
        return is_data

    def _converted(
        self, number: int, unit: ColumnUnit, values: Floats, is_data: Mask, block: Block, position: int
    ) -> Floats:
        """In the model's unit, with NaN for what is missing or bad, which is counted."""
        is_good = np.abs(values) < _LARGEST_VALUE
        if self._keys.missing_values:
            with np.errstate(over="ignore"):  # the logger may have kept single precision
                is_good &= ~np.isin(
                    values.astype(np.float32), np.array(self._keys.missing_values, np.float32)
                )
        self._numbers_seen[number] += (is_good & is_data).sum()
        if len(wrong := np.flatnonzero(~is_good & is_data)):
            self._count(
                number, block.cells[position].gather(wrong), block.lines[wrong], np.isnan(values[wrong])
            )
        values = np.where(is_good & is_data, values, np.nan)
        if unit.is_percent and self._sheet.percentages:
            is_fraction = self._sheet.percentages(position, block.lines)
            if is_fraction is not None:
                values[is_fraction] *= 100
            elif not (np.abs(values) > 2).any():
                _warn(
                    f"{self.place}: {self._columns[number].name} is read as per cent; if its cells are "
                    'formatted as percentages, give it `unit = "1"` or save the workbook as .xlsx'
                )
        return unit.conversion.to_model(values)

    def _count(self, number: int, cells: pl.Series, lines: NDArray[np.int64], is_unread: Mask) -> None:
        name, mended = self._columns[number].name, self._mended
        text = cells.cast(pl.String).str.strip_chars().str.slice(0, 30).fill_null("")
        bad = text.filter(text != "")
        mended.missing[name] += len(text) - len(bad)
        mended.bad[name] += len(bad)
        mended.bad_texts.update(dict(bad.alias("text").value_counts(sort=True).head(5).rows()))
        has_digits = text.str.contains(r"\d") & pl.Series(is_unread)
        has_digits &= ~text.str.contains(r"^#[\p{L}/]+0!$")  # a spreadsheet's division by zero
        if has_digits.any():
            first = int(has_digits.to_numpy().argmax())
            garbled = self._garbled.setdefault(number, _Garbled(text[first], int(lines[first])))
            garbled.count += int(has_digits.sum())

    def finish(self) -> None:
        """What is wrong with many rows is no accident, and must not pass as missing values."""
        if self._malformed > max(1, self._rows // 5) or self._malformed == self._rows > 0:
            cause = f"{self._malformed} of {self._rows} rows have more or fewer cells than the header"
            remedy = "If commas mark both decimals and cells, export with semicolons or quotes."
            raise ModiagError(cause, remedy, Place(self.place.file, self._first_malformed))
        for number, garbled in self._garbled.items():
            if garbled.count > self._numbers_seen[number]:
                cause = (
                    f"the column of {self._columns[number].name} holds no plain numbers: {garbled.example!r}"
                )
                remedy = "Export bare numbers, and give their unit as `unit` in the study."
                raise ModiagError(cause, remedy, Place(self.place.file, garbled.line))
        self._number_reader.finish()


class WideReader(SheetReader):
    """A table with a column for each tag."""

    def __init__(
        self,
        name: str,
        sheet: Sheet,
        columns: Sequence[Column],
        keys: DataKeys,
        sample_time: float | None,
        mended: Mended,
    ) -> None:
        super().__init__(name, sheet, columns, keys, sample_time, mended)
        self._positions = {n: k for n, k in enumerate(sheet.header.positions) if k is not None}
        self.units = {number: self._unit(number, sheet.header.labels[number]) for number in self._positions}

    def values(self, block: Block) -> Floats:
        """A row for each of the block's, and a column for each that is wanted."""
        numbers = self._numbers(block)
        is_data = self._data_rows(block, numbers)
        values = np.full((len(block.lines), len(self._columns)), np.nan)
        for number, k in self._positions.items():
            values[:, number] = self._converted(number, self.units[number], numbers[k], is_data, block, k)
            is_odd = np.isnan(numbers[k]) & (~is_data if self.times else True)
            if is_odd.any():
                self._refuse_other_header(number, block, np.flatnonzero(is_odd))
        self._refuse_own_times(block, numbers)
        add_atmosphere(values, self.units, self._columns, self._keys)
        return values

    def _refuse_other_header(self, number: int, block: Block, rows: NDArray[np.int64]) -> None:
        """Exports that were pasted one below another may differ in their columns or units."""
        position, column, unit = self._positions[number], self._columns[number], self.units[number]
        own = self._header.cells[position]
        names = {bare(split_brackets(cell)[0]) for cell in self._header.cells if cell}
        text = block.cells[position].gather(rows).cast(pl.String).str.strip_chars()
        for cell in text.drop_nulls().unique(maintain_order=True).head(100):
            is_header = bare(split_brackets(cell)[0]) in names and bare(cell) != bare(own)
            is_unit = bool(column.model_unit) and is_usual(cell) and "-" not in cell
            is_unit = is_unit and fits(cell, column.model_unit)
            usual = unit.stated or column.unit or column.model_unit
            if is_header or (is_unit and not same_unit(cell, usual, column.model_unit)):
                line = int(block.lines[rows[(text == cell).fill_null(False).to_numpy()]][0])
                cause = f"a second header has {cell!r} in the column of {own!r}"
                raise ModiagError(
                    cause, "Give each export as a file of its own.", Place(self.place.file, line)
                )

    def _refuse_own_times(self, block: Block, numbers: dict[int, Floats]) -> None:
        if not (layout := self._header.time):
            return
        for position, stamp in layout.own_stamps:
            own, main = (as_text(block.cells[k]).str.strip_chars() for k in (stamp, layout.labelled))
            differs = own.ne_missing(main).to_numpy() & ~np.isnan(numbers[position])
            if differs.any():
                cause = f"{self._header.cells[position]} has a time column of its own, with other times"
                remedy = "Export all tags at the same times, or in long format: tag, time and value."
                raise ModiagError(cause, remedy, Place(self.place.file, int(block.lines[differs.argmax()])))


def add_atmosphere(
    values: Floats, units: dict[int, ColumnUnit], columns: Sequence[Column], keys: DataKeys
) -> None:
    """To the gauge pressures, in place."""
    gauges = {
        number: unit.conversion.per_pascal for number, unit in units.items() if unit.conversion.per_pascal
    }
    if not gauges:
        return
    atmosphere: float | Floats
    if isinstance(name := keys.atmosphere, str):
        found = {columns[number].name: number for number in units if number not in gauges}
        if name not in found:
            remedy = suggest(name, found, "Name the input or sensor of the absolute ambient pressure.")
            raise ModiagError(f"`atmosphere` names {name}, which is no absolute pressure in the data", remedy)
        column = columns[found[name]]
        to_pascal = conversion(name, column.model_unit or "Pa", "", "Pa", column.place)
        atmosphere = values[:, found[name]] * to_pascal.factor
    else:
        atmosphere = name
    for number, per_pascal in gauges.items():
        values[:, number] += per_pascal * atmosphere


def check_units_agree(readers: Sequence[SheetReader], columns: Sequence[Column]) -> None:
    """Files may differ in their units, as long as each can be converted."""
    for number, column in enumerate(columns):
        places = {r.units[number].stated: r.place for r in readers if number in r.units and not column.unit}
        first, *others = [unit for unit in places if unit] or [""]
        if not column.model_unit and (others := [u for u in others if not same_unit(first, u, "")]):
            cause = f"{column.name} comes in {others[0]}, but in {first} in {places[first]}"
            raise ModiagError(cause, "Give its entry a `model_unit` to convert to.", places[others[0]])
        is_assumed = first and column.model_unit and "" in places
        if is_assumed and not same_unit(first, column.model_unit, column.model_unit):
            _warn(
                f"{places['']} gives {column.name} no unit, so it is read as {column.model_unit}, "
                f"although {places[first]} has it in {first}"
            )


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
