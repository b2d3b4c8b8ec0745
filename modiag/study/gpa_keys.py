"""The keys of a study for gas path analysis. docs/gas-path-analysis.md describes each."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from modiag.study.fields import Dotted, Positive, Table
from modiag.study.monitor_keys import Bounds

_Sizes = Annotated[dict[str, Positive], Dotted]


class GpaTable(Table):
    false_alarm_probability: Annotated[float, Field(gt=0, lt=0.5)] = 1e-3
    priors: _Sizes = Field(default_factory=dict)
    fixed: _Sizes = Field(default_factory=dict)
    faults: dict[str, Annotated[dict[str, float], Dotted, Field(min_length=1)]] = Field(default_factory=dict)
    bounds: Annotated[dict[str, Bounds], Dotted] = Field(default_factory=dict)
    weights: Annotated[dict[str, Annotated[float, Field(ge=0)]], Dotted] = Field(default_factory=dict)


class GpaKeys(Table):
    gpa: GpaTable = GpaTable()
