"""The kinds of value and table that a study is made of."""

from __future__ import annotations

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from modiag.model.problem import Noise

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
        inner = (
            {f"{key}.{k}": v for k, v in _undotted(value).items()}
            if isinstance(value, dict)
            else {key: value}
        )
        if twice := flat.keys() & inner.keys():
            raise ValueError(f"it gives {twice.pop()} twice")
        flat |= inner
    return flat


Positive = Annotated[float, Field(gt=0)]
Sigma = Annotated[Noise, PlainValidator(_noise)]
Dotted = BeforeValidator(_undotted)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Labelled(Table):
    """An entry that reports speak of. JSON and CSV keep its name, and the model's units."""

    label: str | None = None
    display_unit: str | None = None
