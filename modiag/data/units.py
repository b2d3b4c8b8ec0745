"""From a column's unit to the model's."""

from __future__ import annotations

import enum
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modiag.data.unit_names import Unit, doubt_about, is_usual, parse_unit, registry
from modiag.errors import ModiagError, ModiagWarning, Place

Floats = NDArray[np.float64]

_NO_UNIT = re.compile(r"(?i)|[-–—?]+|n/?a|n\.a\.|none|null|nan|avg|mean|raw|pv|val(ue)?|smp|real|float")
_UNIT_SIGNS = re.compile(r"[/%°º²³µ^]")
_WATTS_AT_ZERO_DECIBELS = {"dBm": 1e-3, "dBW": 1.0}
_GIVE_UNIT = "Give the column's true unit as `unit` in the study's entry, as in kg/h, degC, barg, rpm or %."


@dataclass(frozen=True)
class Conversion:
    """value * factor + offset, and for a gauge pressure the atmosphere in Pa times `per_pascal`."""

    factor: float = 1.0
    offset: float = 0.0
    per_pascal: float = 0.0
    is_in_decibels: bool = False

    def to_model(self, values: Floats) -> Floats:
        """Without the atmosphere, which may be another column."""
        if self.is_in_decibels:
            values = 10 ** (np.minimum(values, 3000) / 10)
        return values * self.factor + self.offset

    def from_model(self, values: Floats) -> Floats:
        values = (values - self.offset) / self.factor
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(values) if self.is_in_decibels else values

    def agrees_with(self, other: Conversion) -> bool:
        """In all but the atmosphere, since a file often leaves out that a pressure is a gauge's."""
        is_alike = math.isclose(self.factor, other.factor) and math.isclose(self.offset, other.offset)
        return is_alike and self.is_in_decibels == other.is_in_decibels


class Standing(enum.Enum):
    """Where a label stands says how surely it is meant as a unit."""

    UNIT = "in square brackets, or in a column of units"
    NOTE = "in round brackets, or in a row below the header"
    NAME = "in brackets that the study gives as a part of the header"
    TITLE = "in a row above the header, or at the end of a description"
    SUFFIX = "the last word of the header"


@dataclass(frozen=True)
class Label:
    """Text by a column that may be its unit."""

    text: str
    standing: Standing


def stated_unit(name: str, labels: Sequence[Label], model_unit: str, place: Place | None) -> str:
    """The label that is the column's unit, or is surely meant to be; else nothing."""
    labels = [label for label in labels if not _NO_UNIT.fullmatch(label.text)]
    if not model_unit:
        return next((label.text for label in labels if _is_meant_as_unit(label)), "")
    fitting = [label for label in labels if fits(label.text, model_unit)]
    if stated := [label.text for label in fitting if label.standing is not Standing.SUFFIX]:
        for other in set(stated) - {stated[0]}:
            if not same_unit(stated[0], other, model_unit):
                raise ModiagError(f"{name} has two units, {stated[0]} and {other}", _GIVE_UNIT, place)
        return stated[0]
    if meant := [label.text for label in labels if _is_meant_as_unit(label)]:
        return meant[0]
    doubtful = [label for label in fitting if not same_unit(label.text, model_unit, model_unit)]
    doubtful += [label for label in labels if label.standing in (Standing.NOTE, Standing.NAME)]
    if doubtful:
        _warn(
            f"{place}: {doubtful[0].text!r} is not taken for the unit of {name}, which is read as "
            f"{model_unit}; `unit` in the study's entry settles it"
        )
    return ""


def _is_meant_as_unit(label: Label) -> bool:
    text = label.text
    if label.standing in (Standing.TITLE, Standing.SUFFIX):
        return False
    if label.standing is Standing.UNIT or (_UNIT_SIGNS.search(text) and text.count(" ") < 2):
        return True
    if (scaled := re.fullmatch(r"[x×*]? ?[\d.,]+ ?[x×*]? ?(\D\S*)", text)) and is_usual(scaled[1]):
        return True
    if label.standing is Standing.NOTE:
        return (len(text) <= 4 and text.isalpha()) or bool(doubt_about(text) or parse_unit(text))
    return len(text) > 2 and bool(doubt_about(text) or parse_unit(text))


def fits(unit: str, model_unit: str) -> bool:
    """Whether it is a unit of the same dimension."""
    if unit == model_unit:
        return True
    source, target = parse_unit(unit, model_unit), parse_unit(model_unit)
    return bool(source and target and source.pint.dimensionality == target.pint.dimensionality)


def same_unit(one: str, other: str, model_unit: str) -> bool:
    return (
        one == other
        or ((unit := parse_unit(one, model_unit)) and unit == parse_unit(other, model_unit)) is True
    )


def conversion(
    name: str, given: str | None, in_file: str, model_unit: str, place: Place | None
) -> Conversion:
    """The study's unit, `given`, goes before the one that the file states."""
    if given is None:
        return _between(name, in_file, model_unit, place) if in_file and model_unit else Conversion()
    if not model_unit:
        cause = f"{name} comes in {given}, but the model gives it no unit to convert to"
        raise ModiagError(cause, "Give the entry a `model_unit`, or the variable a unit in the model.", place)
    wanted = _between(name, given, model_unit, place)
    if in_file not in ("", given) and (parse_unit(in_file, model_unit) or doubt_about(in_file)):
        try:
            stated = _between(name, in_file, model_unit, place)
            agrees = stated.agrees_with(wanted) and stated.per_pascal <= wanted.per_pascal
        except ModiagError:
            agrees = False
        if not agrees:
            _warn(f"the file gives {name} in {in_file} and the study in {given}; the study's unit is used")
    return wanted


def _between(name: str, unit: str, model_unit: str, place: Place | None) -> Conversion:
    if unit == model_unit:
        return Conversion()
    source, target = parse_unit(unit, model_unit), parse_unit(model_unit)
    if source is None or target is None:
        text = model_unit if source else unit
        why = f"cannot be read for certain: {doubt}" if (doubt := doubt_about(text)) else "is unknown"
        remedy = "Give the entry a `model_unit`, as in kg/s, K or Pa." if source else _GIVE_UNIT
        raise ModiagError(f"the unit {text!r} of {name} {why}", remedy, place)
    if source == target:
        return Conversion()
    if unit in _WATTS_AT_ZERO_DECIBELS and fits("W", model_unit) and not _is_logarithmic(target):
        factor = _between(name, "W", model_unit, place).factor * _WATTS_AT_ZERO_DECIBELS[unit]
        return Conversion(factor, is_in_decibels=True)
    mismatch = f"{name} comes in {unit}, which cannot be converted to the model's {model_unit}"
    if source.pint.dimensionality != target.pint.dimensionality:
        raise ModiagError(mismatch, _GIVE_UNIT, place)
    if _is_logarithmic(source) or _is_logarithmic(target):
        raise ModiagError(f"{mismatch}: the unit is logarithmic", "Export it in a linear unit.", place)
    turns = _turns(source, target)
    if turns is None:
        raise ModiagError(f"{mismatch}: only one of them counts an angle", _GIVE_UNIT, place)
    if turns and {str(source.pint), str(target.pint)} == {"1 / second", "radian / second"}:
        _warn(f"{name} comes in {unit} and the model has {model_unit}: 1/s is taken as turns a second")
    quantity, start, end = registry().Quantity, source.pint, target.pint
    try:
        offset = float(quantity(0.0, start).to(end).magnitude)
        step = (quantity(1.0, end) - quantity(0.0, end)).units
        factor = float((quantity(1.0, start) - quantity(0.0, start)).to(step).magnitude)
    except (TypeError, ArithmeticError):  # such as a difference of temperatures against a temperature
        raise ModiagError(mismatch, _GIVE_UNIT, place) from None
    gauges = source.is_gauge - target.is_gauge
    per_pascal = gauges * quantity(1.0, "Pa").to(end).magnitude if gauges else 0.0
    return Conversion(factor * math.tau**turns, offset, float(per_pascal))


def _is_logarithmic(unit: Unit) -> bool:
    return bool(re.search("decibel|neper|octave|decade", str(unit.pint)))


def _turns(source: Unit, target: Unit) -> float | None:
    """The power of 2π that Pint leaves out, or None if that is in doubt.

    Pint counts a radian as 1, but a shaft at 50 Hz makes 50 turns a second.
    """
    lacking = _angle_power(target.pint) - _angle_power(source.pint)
    if not lacking:
        return 0
    names = f"{source.pint} {target.pint}"
    if "hertz" in names or set(target.pint.dimensionality) == {"[time]"}:
        return lacking
    return None if re.search("turn|revolution|degree(?!_)|percent", names) else 0


def _angle_power(unit: Any) -> float:
    return float(dict(registry().Quantity(1.0, unit).to_root_units().unit_items()).get("radian", 0))


def _warn(message: str) -> None:
    warnings.warn(ModiagWarning(message), stacklevel=3)
