"""The keys of a study for monitoring a plant. docs/monitoring.md describes each."""

from __future__ import annotations

import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from modiag.study.fields import Dotted, Positive, Table

Moment = datetime.datetime | datetime.date | float | str  # a date, or seconds on the data's clock
Period = Annotated[list[Moment], Field(min_length=2, max_length=2)]


def _rising(bounds: list[float]) -> list[float]:
    if not bounds[0] < bounds[1]:
        raise ValueError("it should be [lowest, highest]")
    return bounds


Bounds = Annotated[
    list[Annotated[float, Field(allow_inf_nan=True)]],
    Field(min_length=2, max_length=2),
    AfterValidator(_rising),
]


class MonitorKeys(Table):
    gain: Literal["extended", "constant"] = "extended"
    false_alarms_per_year: Positive = 1.0
    baseline: Period | None = None
    washes: list[Moment] = Field(default_factory=list)
    operating_points: list[Annotated[dict[str, float], Dotted]] = Field(default_factory=list)
    frozen_rows: Annotated[int, Field(ge=3)] = 20


class FoulingKeys(Table):
    """Which input or sensor plays each part in the fouling indicators of a gas turbine."""

    inlet_temperature: str
    inlet_pressure: str
    speed: str | None = None
    discharge_pressure: str | None = None
    ambient_pressure: str | None = None
    air_flow: str | None = None  # a variable of the model
    power: str | None = None
    fuel_flow: str | None = None
    torque: str | None = None  # with `load_speed`, in place of `power`
    load_speed: str | None = None
