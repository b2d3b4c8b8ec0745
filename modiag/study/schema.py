"""What a study file may hold. docs/study.md describes each key."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from modiag.model.problem import Noise

FORMAT = 1
_PERCENTAGE = re.compile(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?\s*%\s*")


def _noise(given: Any) -> Noise:
    if isinstance(given, str) and _PERCENTAGE.fullmatch(given):
        given = Noise(float(given.replace("%", "")) / 100, is_relative=True)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        given = Noise(float(given))
    if not isinstance(given, Noise) or not 0 < given.size < 1e150:
        raise ValueError('it should be a positive number, or a percentage such as "0.5%"')
    return given


def _undotted(table: Any) -> Any:
    """TOML reads `duct.area = 2.5` as a table in a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = {f"{key}.{k}": v for k, v in _undotted(value).items()} if isinstance(value, dict) else {key: value}
        if twice := flat.keys() & inner.keys():
            raise ValueError(f"it gives {twice.pop()} twice")
        flat |= inner
    return flat


Positive = Annotated[float, Field(gt=0)]
Sigma = Annotated[Noise, PlainValidator(_noise)]
Dotted = BeforeValidator(_undotted)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Entry(Table):
    variable: str | None = None  # the entry's name, if it is not given


class Measured(Entry):
    column: str | None = None
    unit: str | None = None


class InputEntry(Measured):
    value: float | bool | None = None
    sigma: Sigma | None = None


class SensorEntry(Measured):
    sigma: Sigma = Noise(0.01, is_relative=True)


class HealthEntry(Entry):
    drift: Positive | None = None


class FaultEntry(Entry):
    component: str | None = None


class Study(Table):
    format: int = FORMAT
    model: str
    class_name: str | None = Field(None, alias="class")
    libraries: list[str] = []
    flattener: Literal["omc", "builtin"] | None = None
    sample_time: Positive | None = None
    parameters: Annotated[dict[str, Any], Dotted] = {}
    inputs: dict[str, InputEntry] = {}
    sensors: dict[str, SensorEntry] = {}
    health: dict[str, HealthEntry] = {}
    faults: dict[str, FaultEntry] = {}
    pins: Annotated[dict[str, bool | float | str], Dotted] = {}
    state_noise: Annotated[dict[str, Positive], Dotted] = {}
