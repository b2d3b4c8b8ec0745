"""Rows of steady measurements, and a model set to one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.gpa.least_squares import sigmas, whitening
from modiag.gpa.names import Names, Quantity
from modiag.gpa.steady_model import Point, SteadyModel
from modiag.model.expression import Expr
from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class Snapshots:
    """A column for each input and sensor, with NaN for a missing reading.

    `skipped` says, by row, why one cannot be used.
    """

    time: Floats
    has_dates: bool
    is_utc: bool
    inputs: Floats
    readings: Floats
    skipped: dict[int, str]

    def __len__(self) -> int:
        return len(self.time)

    @property
    def usable(self) -> list[int]:
        return [row for row in range(len(self)) if row not in self.skipped]

    def typical(self, inputs: Sequence[Quantity]) -> dict[Expr, float]:
        """The median of each input."""
        middle = np.sort(self.inputs[self.usable], axis=0)[len(self.usable) // 2]
        return {entry.expr: float(value) for entry, value in zip(inputs, middle, strict=True)}


class Instruments:
    """The noise of a study's sensors and inputs, for a model whose first outputs are those sensors."""

    def __init__(self, names: Names, model: SteadyModel) -> None:
        problem, self._model = names.problem, model
        self._sensor_noise = [sensor.noise for sensor in problem.sensors]
        noisy = [k for k, entry in enumerate(problem.inputs) if entry.noise]
        self.noisy_inputs = [names.inputs[k] for k in noisy]
        self._input_noise = [problem.inputs[k].noise for k in noisy]
        self.noisy_columns = model.columns(self.noisy_inputs)
        variables = problem.model.variables
        read = [variables.get(s.expr.data[0]) if s.expr.op == "symbol" else None for s in names.sensors]
        stated = [variable.nominal if variable else None for variable in read]
        self._sizes = np.array(
            [nominal or abs(value) or 1.0 for nominal, value in zip(stated, model.origin.y, strict=False)]
        )

    def sensor_sigmas(self, readings: Floats) -> Floats:
        return sigmas(self._sensor_noise, readings, self._sizes)

    def input_sigmas(self, settings: Floats) -> Floats:
        columns = self.noisy_columns
        return sigmas(self._input_noise, settings[..., columns], self._model.sizes[columns])

    def whitening(
        self, point: Point, sigma: Floats, present: NDArray[np.bool_], *, exact: bool = True
    ) -> Floats:
        """For the sensors that are present, with the noise that the inputs add to theirs."""
        slopes = self._model.influence(point, self.noisy_columns, exact=exact)[: len(sigma)]
        return whitening(sigma[present], slopes[present] * self.input_sigmas(point.settings))

    def usual_sizes(self, point: Point, quantities: Sequence[Quantity]) -> Floats:
        """What per cent of each parameter are taken of: its value, or its nominal value.

        One that is zero counts as a fraction if it acts like one. Else its size is the change that
        would move a sensor by all of its reading.
        """
        columns, count = self._model.columns(quantities), len(self._sizes)
        readings = np.maximum(abs(point.y[:count]), 1e-3 * self._sizes)
        slopes = (abs(self._model.influence(point, columns)[:count]) / readings[:, None]).max(
            axis=0, initial=0.0
        )
        sizes = self._model.sizes[columns].copy()
        for k, quantity in enumerate(quantities):
            is_fraction = quantity.unit in ("", "1") and 1e-3 < slopes[k] < 1e2
            if self._model.is_sizeless[columns[k]] and slopes[k] and not is_fraction:
                sizes[k] = 1 / slopes[k]
        return sizes
