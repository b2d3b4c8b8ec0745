"""What a scenario for simulated plant data may hold. docs/monitoring.md describes each key."""
# ruff: noqa: RUF012  (Pydantic copies the defaults)

from __future__ import annotations

import datetime
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from modiag.study.fields import Table

FORMAT = 1
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"


def _seconds(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if not (match := re.fullmatch(_NUMBER + r"(s|min|h|d)\s*", given)):
        raise ValueError('it should be seconds, or a time such as "90 min", "12 h" or "30 d"')
    return float(match[1]) * _SECONDS[match[2]]


def _points(given: Any) -> Any:
    if not isinstance(given, list) or not all(isinstance(point, list) and len(point) == 2 for point in given):
        raise ValueError("it should be a list of [time, value]")
    points = [[_seconds(time), value] for time, value in given]
    times = [time for time, _ in points if isinstance(time, int | float)]
    if times != sorted(times):
        raise ValueError("its times should not fall")
    return points


def _size(given: Any) -> Any:
    if isinstance(given, str) and not re.fullmatch(_NUMBER + r"%\s*", given):
        raise ValueError('it should be a number, or a percentage such as "5%"')
    return given


Time = Annotated[float, BeforeValidator(_seconds)]
Span = Annotated[float, Field(gt=0), BeforeValidator(_seconds)]


class Cycle(Table):
    amplitude: float
    period: Span
    peak: Time = 0.0


class Course(Table):
    """Straight lines between the points, where a repeated time is a jump, plus the cycles."""

    points: Annotated[list[list[float]], BeforeValidator(_points)] = []
    cycles: list[Cycle] = []


class SensorFault(Table):
    sensor: str
    shape: Literal["step", "drift", "intermittent", "frozen"] = "step"
    start: Time
    end: Time | None = None
    size: Annotated[float | str, BeforeValidator(_size)] = 0.0
    period: Span | None = None  # in which a drift reaches its size, or a fault comes and goes


class Scenario(Table):
    format: int = FORMAT
    duration: Span
    interval: Span | None = None
    start: datetime.datetime | datetime.date | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    noise: bool = True
    stops: list[Annotated[list[Time], Field(min_length=2, max_length=2)]] = []
    courses: dict[str, Course] = {}
    sensor_faults: list[SensorFault] = []
