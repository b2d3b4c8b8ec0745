"""Columns that look to be in a wrong unit."""

from __future__ import annotations

import math
import warnings

import numpy as np

from modiag.errors import ModiagWarning
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats

_ATMOSPHERE, _ICE_POINT = 101325.0, 273.15
_FAR = 30.0  # times the design value, which is itself as many sigmas from zero


def unit_advice(unit: str, logged: float, expected: float, factor: float | None) -> str | None:
    """`factor` is the least ratio that suggests another unit. Without it, only a gauge pressure counts."""
    apart, (smaller, larger) = expected - logged, sorted([abs(logged), abs(expected)])
    if unit in ("Pa", "") and math.isclose(apart, _ATMOSPHERE, rel_tol=0.25 if factor else 0.1):
        return "It may be a gauge pressure, and the model's an absolute one"
    if factor and unit in ("K", "") and math.isclose(apart, _ICE_POINT, rel_tol=0.2):
        return 'It may be in degrees Celsius: then give it `unit = "degC"`'
    if factor and larger > factor * smaller > 0:
        return "It may be in another unit: then give it its `unit` in the study"
    return None


def warn_of_far_values(subject: Subject, values: Floats) -> None:
    """Before a run, which they can make very slow. `values` has the inputs and then the sensors.

    An input may be any multiple of its design value.
    """
    given, sigmas = len(subject.inputs), subject.plant.sensor_noise
    units = [variable.unit for variable in subject.variables[subject.count : subject.count + given]]
    units += [sensor.unit for sensor in subject.problem.sensors]
    designs = np.append(subject.dynamics.u0, subject.points[0].y)
    for k, name in enumerate([*subject.inputs, *subject.sensors]):
        column = values[np.isfinite(values[:, k]) & (values[:, k] != 0), k]  # a stopped plant logs zeros
        if not len(column):
            continue
        logged, design = float(np.median(column)), float(designs[k])
        if units[k] == "K" and design > 0.9 * _ICE_POINT and abs(design - logged - _ICE_POINT) < 40:
            advice = 'If it is in degrees Celsius, give it `unit = "degC"`'
        elif k >= given and abs(logged) / _FAR > abs(design) > _FAR * sigmas[k - given]:
            advice = "If it is in another unit, give it its `unit`"
        else:
            continue
        usual = f"{design:.4g} {units[k]}".strip()
        message = f"{name} starts at about {logged:.4g}, and is {usual} at the design point. {advice}"
        warnings.warn(ModiagWarning(f"{message}: a wrong unit can make this run very slow"), stacklevel=3)
