"""Four indicators of compressor fouling (Larsson's thesis, 5.2), each against a clean engine's curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.data.units import conversion
from modiag.errors import ModiagError, listing, suggest
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats

_REFERENCE_TEMPERATURE, _REFERENCE_PRESSURE = 288.15, 101325.0
_UNITS = {
    "inlet_temperature": "K",
    "inlet_pressure": "Pa",
    "ambient_pressure": "Pa",
    "discharge_pressure": "Pa",
    "load_speed": "rad/s",
}
_FEWEST_ROWS = 30


@dataclass(frozen=True)
class Indicator:
    """`departure` is how far `y` lies from the clean curve, in percent; NaN where that has no data."""

    name: str
    x_title: str
    y_title: str
    x: Floats
    y: Floats
    curve: np.polynomial.Polynomial
    departure: Floats


def parts_of(subject: Subject) -> dict[str, str]:
    """The input or sensor that plays each part."""
    keys, known = subject.study.fouling, [*subject.inputs, *subject.sensors]
    parts = {part: name for part, name in (keys or ()) if name and part != "air_flow"}
    for part, name in parts.items():
        if name not in known:
            remedy = suggest(name, known, f"Name one of {listing(known)}.")
            raise ModiagError(f"{name} is no input or sensor", remedy, subject.target.place("fouling", part))
    return parts


def signals_of(subject: Subject, inputs: Floats, readings: Floats, predicted: Floats) -> dict[str, Floats]:
    """Temperatures, pressures and the load's speed are in SI units, if the model states its units."""
    problem, values = subject.problem, np.hstack([inputs, readings])
    names = [*subject.inputs, *subject.sensors]
    units = [problem.model.variables[entry.symbol.data[0]].unit for entry in problem.inputs]
    units += [sensor.unit for sensor in problem.sensors]
    signals = {"air_flow": predicted[:, -1]} if subject.output_count > len(subject.sensors) else {}
    for part, name in parts_of(subject).items():
        k, place = names.index(name), subject.target.place("fouling", part)
        signals[part] = values[:, k]
        if part in _UNITS and units[k] not in ("", _UNITS[part]):
            to_si = conversion(name, units[k], "", _UNITS[part], place)
            signals[part] = values[:, k] * to_si.factor + to_si.offset
    return signals


def indicators(signals: Mapping[str, Floats], is_clean: NDArray[np.bool_]) -> list[Indicator]:
    """Those for which the study names the parts."""
    if "inlet_pressure" not in signals:
        return []
    absent = np.full(len(is_clean), np.nan, np.float32)
    power = signals.get("power", signals.get("torque", absent) * signals.get("load_speed", absent))
    pressure, speed_title = signals["inlet_pressure"], "Corrected speed"
    with np.errstate(all="ignore"):
        root, delta = (
            np.sqrt(signals["inlet_temperature"] / _REFERENCE_TEMPERATURE),
            pressure / _REFERENCE_PRESSURE,
        )
        speed, fuel = signals.get("speed", absent) / root, signals.get("fuel_flow", absent) / (delta * root)
        loss = 1 - pressure / signals.get("ambient_pressure", absent)
        ratio = signals.get("discharge_pressure", absent) / pressure
        flow = signals.get("air_flow", absent) * root / delta
        pairs = [
            ("bell_mouth", speed_title, "Relative loss in the inlet", speed, loss),
            ("pressure_ratio", speed_title, "Pressure ratio", speed, ratio),
            ("air_flow", speed_title, "Corrected air flow, estimated", speed, flow),
            ("power", "Corrected fuel flow", "Corrected power", fuel, power / (delta * root)),
        ]
    found = []
    for name, x_title, y_title, x, y in pairs:
        fitted = is_clean & np.isfinite(x) & np.isfinite(y)
        if fitted.sum() >= _FEWEST_ROWS and np.ptp(x[fitted]) > 0:
            curve = _clean_curve(x[fitted].astype(float), y[fitted].astype(float))
            low, high = curve.domain
            with np.errstate(all="ignore"):
                departure = np.where((x >= low) & (x <= high), 100 * (y / curve(x) - 1), np.nan)
            found.append(Indicator(name, x_title, y_title, x, y, curve, departure.astype(np.float32)))
    return found


def _clean_curve(x: Floats, y: Floats) -> np.polynomial.Polynomial:
    """A parabola, fitted again without the outliers. Its domain is the range that the data cover."""
    degree = min(2, len(np.unique(x)) - 1)
    apart = abs(y - np.polynomial.Polynomial.fit(x, y, degree)(x))
    usual = apart <= 6 * np.median(apart)
    curve: np.polynomial.Polynomial = np.polynomial.Polynomial.fit(x[usual], y[usual], degree)
    return curve
