"""Settings of the inputs that span the range in which a plant may run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from modiag.model.dae import Variable
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.study.schema import InputEntry

_MOST_SETTINGS = 24
_LOW, _HIGH = 0.25, 2.0  # times an input's value
TEMPERATURE_SPAN = 0.1  # of an absolute temperature
_SIGNED_UNITS = ("A", "N")  # currents and forces turn round in ordinary use


@dataclass(frozen=True)
class Setting:
    """The inputs that are not at their values. `is_stated` if all of them are within a `valid` range."""

    values: Mapping[Expr, float]
    description: str
    is_stated: bool


def input_settings(problem: Problem, entries: Mapping[str, InputEntry], *, settles: bool) -> list[Setting]:
    """Each input at the ends of its range, then all together, and then each half way there.

    A plant that never `settles`, such as a store, must also be run the other way.
    """
    faults = {fault.symbol for fault in problem.faults}
    lows: list[Setting] = []
    highs: list[Setting] = []
    halves = []
    for one in problem.inputs:
        entry, variable = entries.get(one.name, InputEntry()), problem.model.variables[one.symbol.data[0]]
        if entry.constant or one.symbol in faults or one.symbol not in problem.values:
            continue
        value, stated = problem.values[one.symbol], entry.valid or (-math.inf, math.inf)
        default = _default_range(variable, value, settles)
        for end, usual, ends in zip(stated, default, (lows, highs), strict=True):
            is_stated = math.isfinite(end)
            far = end if is_stated else min(max(usual, stated[0]), stated[1])
            if far != value:
                ends.append(_setting(one.name, variable, far, is_stated))
                if variable.type == "Real":
                    halves.append(_setting(one.name, variable, (far + value) / 2, is_stated))
    corners = [_together(ends) for ends in (lows, highs) if len(ends) > 1]
    singles = sorted([*lows, *highs], key=lambda setting: not setting.is_stated)
    return [*singles[: _MOST_SETTINGS - len(corners)], *corners, *halves][:_MOST_SETTINGS]


def is_absolute_temperature(variable: Variable, value: float) -> bool:
    """Such a value is far from zero, so its size says little of how much it varies."""
    return variable.unit == "K" and value > 100


def _default_range(variable: Variable, value: float, settles: bool) -> tuple[float, float]:
    least = -math.inf if variable.minimum is None else variable.minimum
    most = math.inf if variable.maximum is None else variable.maximum
    if variable.type == "Boolean":
        return 0.0, 1.0
    if variable.type != "Real":
        low, high = value - 1, value + 1
    elif not value:
        low, high = -abs(variable.nominal or 1.0), abs(variable.nominal or 1.0)
    elif is_absolute_temperature(variable, value):
        low, high = (1 - TEMPERATURE_SPAN) * value, (1 + TEMPERATURE_SPAN) * value
    else:
        turns = not settles or variable.unit in _SIGNED_UNITS or -math.inf < least < 0 < most < math.inf
        low, high = sorted([-value if turns else _LOW * value, _HIGH * value])
    return max(low, least), min(high, most)


def _setting(name: str, variable: Variable, value: float, is_stated: bool) -> Setting:
    text = str(bool(value)).lower() if variable.type == "Boolean" else f"{value:.4g}"
    return Setting({variable.symbol: value}, f"{name} = {text}", is_stated)


def _together(settings: list[Setting]) -> Setting:
    return Setting(
        {symbol: value for setting in settings for symbol, value in setting.values.items()},
        ", ".join(setting.description for setting in settings),
        all(setting.is_stated for setting in settings),
    )
