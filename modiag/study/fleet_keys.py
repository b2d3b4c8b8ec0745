"""What a fleet file may hold. docs/fleet.md describes each key."""
# ruff: noqa: RUF012  (Pydantic copies the defaults)

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from modiag.study.fields import Dotted, Table
from modiag.study.monitor_keys import Moment, Period

FORMAT = 1


class Unit(Table):
    """What is not given is as the study has it."""

    data: Annotated[
        list[str], Field(min_length=1), BeforeValidator(lambda x: [x] if isinstance(x, str) else x)
    ]
    study: str | None = None
    baseline: Period | None = None
    washes: list[Moment] | None = None
    parameters: Annotated[dict[str, Any], Dotted] = {}
    columns: Annotated[dict[str, str], Dotted] = {}


class FleetKeys(Table):
    format: int = FORMAT
    study: str | None = None
    units: Annotated[dict[str, Unit], Field(min_length=1)]
