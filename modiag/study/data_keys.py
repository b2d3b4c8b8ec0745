"""The `[data]` table of a study: what a data file does not say about itself."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from modiag.study.fields import Positive, Table

DateOrder = Literal["day-first", "month-first", "year-first"]


class DataKeys(Table):
    time_column: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    time_zone: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    encoding: str | None = None
    sheet: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    missing_values: list[float] = Field(default_factory=list)
    atmosphere: Positive | str = 101325.0  # for gauge pressures: in Pa, or the entry that measures it
