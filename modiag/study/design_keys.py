"""The keys of a study for designing a diagnosis system. docs/diagnosis-design.md describes them."""
# ruff: noqa: RUF012  (Pydantic copies the defaults)

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from modiag.model.problem import Noise
from modiag.study.fields import Dotted, Labelled, Positive, Sigma, Table


class CandidateEntry(Labelled):
    """A sensor that could be added."""

    variable: str | None = None
    sigma: Sigma = Noise(0.01, is_relative=True)
    cost: Annotated[float, Field(ge=0)] = 1.0
    can_fail: bool = False


class DesignTable(Table):
    require: list[str] = []
    detection_samples: Annotated[int, Field(ge=5, le=100_000)] = 500
    fault_sizes: Annotated[dict[str, Positive], Dotted] = {}
    allow_wear: bool = False  # health parameters may move by their `drift` without an alarm
    configurations: dict[str, list[str]] = {}  # of sensors and candidates, by name


class DesignKeys(Table):
    candidates: dict[str, CandidateEntry] = {}
    design: DesignTable = DesignTable()
