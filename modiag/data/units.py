"""From a column's unit to the model's."""

from __future__ import annotations

import functools
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

from modiag.errors import ModiagError, ModiagWarning, Place

_PRESSURES = {
    **{name: name for name in ("bar", "mbar", "psi", "atm")},
    **{name.lower(): name for name in ("Pa", "hPa", "kPa", "MPa", "mmHg", "inHg")},
    **dict.fromkeys(("mmh2o", "mmwc", "mmws"), "mmH2O"),
    **dict.fromkeys(("inh2o", "inwc"), "inH2O"),
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), "kgf/cm2"),
}
_TEMPERATURES = {"c": "degC", "celsius": "degC", "f": "degF", "fahrenheit": "degF", "k": "K", "r": "degR"}
# Historians write units in any case. Nobody there means milliwatts.
_SPELLINGS = {
    **{name.lower(): name for name in ("kW", "Hz", "kg/s", "kg/h", "t/h", "lb/s", "lb/h", "rpm", "kJ/kg")},
    **dict.fromkeys(("%", "%rh", "pct", "rh%"), "percent"),
    **dict.fromkeys(("r/min", "u/min", "tr/min", "rev/min"), "rpm"),
    **dict.fromkeys(("-", "--", "1", "pu", "p.u."), "dimensionless"),
    **dict.fromkeys(("sec", "secs"), "s"),
    **dict.fromkeys(("hr", "hrs"), "h"),
}
_EXACT_SPELLINGS = {"Nm": "N.m", "kNm": "kN.m", "mw": "MW", "Mw": "MW", "Ohm": "ohm", "kOhm": "kohm"}
_GAUGE = re.compile(r"(.+?)[-_]?\(?(g|gauge|ü|a|abs)\)?")
_PLAIN = re.compile(r"[\w°µ%/.*·^() -]{1,40}")


@dataclass(frozen=True)
class Conversion:
    """value * factor + offset, and for a gauge pressure the atmosphere in Pa times `per_pascal`."""

    factor: float = 1.0
    offset: float = 0.0
    per_pascal: float = 0.0
    is_known: bool = True


def conversion(
    name: str, given: str | None, in_file: str, model_unit: str, place: Place | None
) -> Conversion:
    """The study's unit, `given`, goes before the one that the file states."""
    if given is None:
        if not in_file or not model_unit or in_file == model_unit:
            return Conversion(is_known=bool(in_file and model_unit))
        if in_file in ("-", "--") or _parse(in_file, model_unit) is None:
            if name != "the time" and in_file not in ("-", "--"):
                message = (
                    f"{place}: the unit {in_file!r} of {name} is unknown, so it is taken as {model_unit}"
                )
                warnings.warn(ModiagWarning(message), stacklevel=2)
            return Conversion(is_known=False)
        return _between(name, in_file, model_unit, place)
    if not model_unit:
        cause = f"{name} comes in {given}, but the model gives it no unit to convert to"
        raise ModiagError(cause, "Give the entry a `model_unit`, or the variable a unit in the model.", place)
    wanted = _between(name, given, model_unit, place)
    if in_file not in ("", "-", given) and _parse(in_file, model_unit):
        try:
            agrees = math.isclose(
                (stated := _between(name, in_file, model_unit, place)).factor, wanted.factor
            )
            agrees = (
                agrees
                and math.isclose(stated.offset, wanted.offset)
                and stated.per_pascal <= wanted.per_pascal
            )
        except ModiagError:
            agrees = False
        if not agrees:
            message = f"the file gives {name} in {in_file} and the study in {given}; the study's unit is used"
            warnings.warn(ModiagWarning(message), stacklevel=2)
    return wanted


def _between(name: str, unit: str, model_unit: str, place: Place | None) -> Conversion:
    if unit == model_unit:
        return Conversion()
    source, target = _parse(unit, model_unit), _parse(model_unit, "")
    if source is None or target is None:
        remedy = "Write it as in kg/h, degC, barg, rpm or %."
        raise ModiagError(f"the unit {model_unit if source else unit!r} of {name} is unknown", remedy, place)
    (start, is_gauge), (end, is_model_gauge) = source, target
    if start.dimensionality != end.dimensionality:
        cause = f"{name} comes in {unit}, which cannot be converted to the model's {model_unit}"
        raise ModiagError(cause, "Give the column's true unit as `unit` in the study's entry.", place)
    quantity = _registry().Quantity
    offset = float(quantity(0.0, start).to(end).magnitude)
    factor = float((quantity(1.0, start) - quantity(0.0, start)).to(_difference(end)).magnitude)
    # Pint counts a radian as 1, but a shaft at 50 Hz makes 50 turns a second.
    if end.dimensionality == {"[time]": -1}:
        factor *= math.tau ** (_has_angle(end) - _has_angle(start))
    per_pascal = (is_gauge - is_model_gauge) and (is_gauge - is_model_gauge) * quantity(1.0, "Pa").to(
        end
    ).magnitude
    return Conversion(factor, offset, float(per_pascal))


def _difference(unit: Any) -> Any:
    quantity = _registry().Quantity
    return (quantity(1.0, unit) - quantity(0.0, unit)).units


def _has_angle(unit: Any) -> bool:
    return "radian" in str(_registry().Quantity(1.0, unit).to_root_units().units)


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("@alias turn = rev")
    return registry


def _parse(text: str, model_unit: str) -> tuple[Any, bool] | None:
    """The unit, and whether it is a gauge pressure."""
    text = text.strip().replace("²", "2").replace("³", "3").replace("º", "°").replace("℃", "°C")
    key = "".join(text.lower().split())
    is_gauge = False
    degrees = re.sub(r"^(°|deg(rees?)?[._]?)", "", key)
    if degrees in _TEMPERATURES and (degrees != key or model_unit in ("K", "degC", "degF")):
        text = _TEMPERATURES[degrees]
    elif key in _PRESSURES and text != "mPa":
        text = _PRESSURES[key]
    elif (marked := _GAUGE.fullmatch(key)) and marked[1] in _PRESSURES:
        text, is_gauge = _PRESSURES[marked[1]], marked[2] in ("g", "gauge", "ü")
    else:
        text = _EXACT_SPELLINGS.get(text) or _SPELLINGS.get(key, text)
    if not _PLAIN.fullmatch(text) or re.search(r"\d{3}|(\*\*|\^).*\d\W*(\*\*|\^)|Nm3", text):
        return None
    # Modelica writes kg.m2 and s-1.
    text = re.sub(r"(?<=[a-zA-Z])(-?\d)(?![\dO])", r"**\1", text).replace(".", "*").replace("·", "*")
    try:
        return _registry().parse_units(text), is_gauge
    except Exception:  # Pint's parser raises all kinds
        return None
