"""The keys of a study for `fit`, and what `fit` writes into it. docs/fitting.md describes each."""
# ruff: noqa: RUF012  (Pydantic copies the defaults)

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, model_validator

from modiag.study.fields import Dotted, Positive, Sigma, Table
from modiag.study.monitor_keys import Bounds

_Size = Annotated[float, Field(ge=0)]
_Matrix = list[list[float]]


class FitKeys(Table):
    parameters: list[str] | None = None
    priors: Annotated[dict[str, Sigma], Dotted] = {}
    bounds: Annotated[dict[str, Bounds], Dotted] = {}
    steady: bool | None = None


class FittedInput(Table):
    lowest: float
    highest: float
    mean: float
    weight: _Size
    covariance: list[float]
    knots: list[float] = []


class FittedSensor(Table):
    offset: float
    growth: list[_Size] = []
    slow: _Size = 0.0
    slow_time: Positive = 1.0
    shape: list[float] = []
    shape_covariance: _Matrix = []
    scatter: list[float] = []


class FittedTest(Table):
    spread: Positive = 1.0
    margins: list[Positive] = []


class Fitted(Table):
    rows: Annotated[int, Field(gt=0)]
    duration: Positive
    parameters: list[str] = []
    covariance: _Matrix
    covariance_given_shape: _Matrix
    terms: list[list[Annotated[int, Field(ge=0, le=9)]]] = []
    term_means: list[float] = []
    inputs: dict[str, FittedInput] = {}
    sensors: dict[str, FittedSensor]
    tests: dict[str, FittedTest] = {}
    doubtful: list[str] = []  # sensors

    @model_validator(mode="after")
    def _is_whole(self) -> Fitted:
        size, terms = len(self.parameters) + len(self.sensors), len(self.terms)
        axes = sum(bool(each.knots) for each in self.inputs.values())
        rows: list[tuple[list[Any], int]] = [(self.term_means, terms), *((x, axes) for x in self.terms)]
        rows += [(each.covariance, len(self.inputs)) for each in self.inputs.values()]
        squares = [(self.covariance, size), (self.covariance_given_shape, size)]
        for sensor in self.sensors.values():
            rows += [(sensor.shape, terms), (sensor.scatter, bool(sensor.scatter) * scatter_terms(axes))]
            rows.append((sensor.growth, len(self.inputs)))
            squares.append((sensor.shape_covariance, terms))
        rows += squares
        rows += [(row, length) for matrix, length in squares for row in matrix]
        if any(len(row) != length for row, length in rows):
            raise ValueError("it should be as `modiag fit` wrote it: fit again")
        return self


def scatter_terms(axes: int) -> int:
    """A constant, the terms up to second degree, and two for how fast the inputs move."""
    return (axes + 1) * (axes + 2) // 2 + 2
