"""Units as historians and models spell them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from typing import Any

_PRESSURES = {
    **{name: name for name in ("bar", "mbar", "psi", "atm")},
    **{name.lower(): name for name in ("Pa", "hPa", "kPa", "MPa", "mmHg", "inHg")},
    **dict.fromkeys(("mmh2o", "mmwc", "mmws", "mmwg"), "mmH2O"),
    **dict.fromkeys(("inh2o", "inwc", "inwg"), "inH2O"),
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), "kgf/cm2"),
}
_TEMPERATURES = {"c": "degC", "celsius": "degC", "f": "degF", "fahrenheit": "degF", "k": "K", "r": "degR"}
_TIMES = {
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("s", "sec", "secs", "sek", "second", "seconds", "sekunden"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden", "heures", "horas"), "h"),
    **dict.fromkeys(("d", "day", "days", "tage"), "d"),
    **{name: name for name in ("us", "ns")},
}
# Historians write units in any case.
_SPELLINGS = {
    **{name.lower(): name for name in ("t/h", "t/d", "m/s", "m/h", "l/s", "l/min", "l/h", "kelvin")},
    **dict.fromkeys(("%", "%rh", "pct", "rh%", "percent", "vol%", "%vol", "mol%", "wt%"), "percent"),
    **dict.fromkeys(("r/min", "u/min", "tr/min", "rev/min"), "rpm"),
    **dict.fromkeys(("-", "--", "1", "pu", "p.u."), "dimensionless"),
    "°": "degree",
}
_FACTORS = {
    **{name.lower(): name for name in ("kW", "kWh", "kJ", "kV", "Hz", "kg", "lb", "rpm", "m3", "kPa")},
    **{name: unit for name, unit in _TIMES.items() if len(name) > 2 or name == "hr"},
    **dict.fromkeys(("lbs", "lbm"), "lb"),
}
# Nobody there means milliwatts, unless they write mW.
_EXACT_FACTORS = {"Nm": "(N.m)", "kNm": "(kN.m)", "mw": "MW", "Mw": "MW", "Ohm": "ohm", "kOhm": "kohm"}
_GAUGE = re.compile(r"(.+?)[-_]?\(?(g|gauge|ü|a|abs|d)\)?")
_PLAIN = re.compile(r"[\w°µ%/.*·^() -]{1,40}")
# What Pint would read in one way, and a plant may mean in another.
_DOUBTS = {
    r"(?i:k?[nsa]m(\^|\*\*)?3|k?[ns]l|[sa]cf[mh]?|[sn]lpm)|[Nn]ml": (
        "a normal, standard or actual volume depends on the conditions that it refers to"
    ),
    r"[kM]m(\^|\*\*)?3": "its prefix may count cubic metres, or belong to the metre",
    r"(?i:mt|m+(lbs?|btu|gal))": "its M may be a thousandth, a thousand, a million or metric",
    r"tons?": "it may be a tonne (t), a short_ton or a long_ton",
    r"bbl|barrels?": "it may be an oil_barrel or another",
}


@dataclass(frozen=True)
class Unit:
    """`pint` is Pint's unit."""

    pint: Any
    is_gauge: bool


@functools.cache
def registry() -> Any:
    import pint

    units: Any = pint.UnitRegistry()
    units.define("@alias turn = rev")
    return units


def time_unit(text: str) -> str | None:
    """The usual spelling, if `text` names a usual unit of time."""
    return _TIMES.get(text.strip().lower().removesuffix("."))


def is_usual(text: str) -> bool:
    """Whether a word is one of the units that plants log most, told without the time to load Pint."""
    key = text.lower()
    marked = _GAUGE.fullmatch(key)
    is_listed = key in _PRESSURES | _SPELLINGS | _FACTORS or key in ("degc", "degf", "mw")
    return is_listed or bool(marked and marked[1] in _PRESSURES and marked[2] in ("g", "a"))


def doubt_about(text: str) -> str:
    """Why the unit cannot be read for certain, if that is known."""
    words = re.findall(r"[^\W\d]+(?:(?:\^|\*\*)?\d)?", _tidied(text))
    return next((why for form, why in _DOUBTS.items() for word in words if re.fullmatch(form, word)), "")


def parse_unit(text: str, model_unit: str = "") -> Unit | None:
    """The model's unit tells degrees Celsius from coulombs."""
    text = _tidied(text)
    key = "".join(text.lower().split())
    is_gauge = False
    degrees = re.sub(r"^(°|o|deg(rees?)?[._]?|grad)", "", key)
    if degrees in _TEMPERATURES and (degrees != key or model_unit in ("K", "degC", "degF")):
        text = _TEMPERATURES[degrees]
    elif key in _PRESSURES and text != "mPa":
        text = _PRESSURES[key]
    elif (marked := _GAUGE.fullmatch(key)) and marked[1] in _PRESSURES:
        text, is_gauge = _PRESSURES[marked[1]], marked[2] in ("g", "gauge", "ü")
    elif doubt_about(text):
        return None
    else:
        text = _SPELLINGS.get(key) or re.sub(r"[^\W\d]\w*", _respelled, text)
    if not _PLAIN.fullmatch(text) or re.search(r"\d{3}|(\*\*|\^)[^A-Za-z]*(\*\*|\^)|\d\W*\*\*|\d\W*\^", text):
        return None
    # Modelica writes kg.m2 and s-1.
    text = re.sub(r"(?<=[a-zA-Z])(-?\d)(?![\dO])", r"**\1", text).replace(".", "*").replace("·", "*")
    try:
        return Unit(registry().parse_units(text), is_gauge)
    except Exception:  # Pint's parser raises all kinds
        return None


def _respelled(word: re.Match[str]) -> str:
    if word[0] in ("H", "S") and word.string.isupper() and word.string.endswith("/" + word[0]):
        return word[0].lower()  # as in KG/H
    return _EXACT_FACTORS.get(word[0]) or _FACTORS.get(word[0].lower(), word[0])


def _tidied(text: str) -> str:
    """Â stands before a sign that has been saved in UTF-8 twice."""
    signs = {"Â": "", "²": "2", "³": "3", "¹": "1", "⁻": "-", "º": "°", "˚": "°", "℃": "°C", "℉": "°F"}
    return text.strip().translate(str.maketrans(signs))
