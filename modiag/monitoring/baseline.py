"""What the monitor takes the sensors and the model's error to be: from the study, its fit, or a baseline."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from modiag.calibration.thresholds import scatter_names, shift_names
from modiag.errors import ModiagError, listing
from modiag.estimation import cusum
from modiag.estimation.coordinates import Coordinates
from modiag.estimation.kalman_filter import KalmanFilter
from modiag.estimation.model_error import ModelError
from modiag.estimation.rows import Rows
from modiag.estimation.subject import Subject
from modiag.monitoring.bank import Bank, Tuning
from modiag.runtime.basics import Floats
from modiag.study.fit_keys import Fitted, FittedTest

MOST_ROWS = 50_000
_FEWEST_ROWS = 100


@dataclass(frozen=True)
class Calibration:
    """A sensor reads `gain` times the truth plus `offset`. `origin` is the model's time zero.

    `learnt` has the tables of the study's fit and then of the baseline, which describes what the fit left.
    `healthy` is the baseline's first and last time. Only a state of the first release has a `tuning`.
    """

    interval: float
    origin: float
    offsets: Floats
    gains: Floats
    sigmas: Floats
    tuning: Tuning | None = None
    baseline_rows: int = 0
    learnt: list[dict[str, Any]] = field(default_factory=list)
    healthy: list[float] = field(default_factory=list)

    @staticmethod
    def from_study(subject: Subject, interval: float, origin: float) -> Calibration:
        sigmas, fitted = subject.plant.sensor_noise, subject.study.fitted
        plain = Calibration(interval, origin, np.zeros(len(sigmas)), np.ones(len(sigmas)), sigmas)
        if not fitted:
            return plain
        return replace(plain, offsets=ModelError.of(fitted).offsets, learnt=[fitted.model_dump()])

    @cached_property
    def _tables(self) -> list[Fitted]:
        return [Fitted.model_validate(table) for table in self.learnt]

    @cached_property
    def _errors(self) -> list[ModelError]:
        return list(map(ModelError.of, self._tables))

    @property
    def error(self) -> ModelError | None:
        return replace(self._errors[-1], is_final=not self.healthy) if self.learnt else None

    def corrected(self, rows: Rows) -> Rows:
        shapes = [error.shape_at(rows.inputs) for error in self._errors]
        readings = rows.readings - sum(
            shapes[:-1]
        )  # a baseline has seen the readings without the fit's shape
        return replace(rows, readings=(readings - self.offsets) / self.gains - sum(shapes[-1:]))

    def bank(self, subject: Subject, washes: Floats, pool: Executor | None) -> Bank:
        coordinates = Coordinates(subject, self.interval, self.sigmas, self.error)
        bank = Bank(KalmanFilter(coordinates, self.origin, washes), self.tuning, pool, self.healthy)
        if self.learnt:
            bank.tuning = _widened(bank.tuning, coordinates, self._tables[-1].tests)
        return bank


def _widened(usual: Tuning, coordinates: Coordinates, tests: dict[str, FittedTest]) -> Tuning:
    """By what healthy rows have shown of each test."""
    scatters, shifts = (
        [tests.get(name, FittedTest()) for name in names(coordinates)]
        for names in (scatter_names, shift_names)
    )
    by_shift = np.transpose([np.resize(test.margins or [1.0], len(cusum.SHIFTS)) for test in shifts])
    margins = np.append([max(test.margins, default=1.0) for test in scatters], np.tile(by_shift, 2))
    spreads = np.array([test.spread for test in shifts])
    return Tuning(
        spreads, usual.thresholds * margins, float(np.median(spreads[: len(coordinates.sensors)] ** 2))
    )


def calibrate(
    subject: Subject, plain: Calibration, rows: Rows, washes: Floats, pool: Executor | None
) -> Calibration:
    """Health is nominal where these rows begin."""
    from modiag.calibration.remaining import remaining_error  # SciPy's optimisers are slow to import

    counts, place = np.isfinite(rows.readings).sum(axis=0), subject.target.place("monitor", "baseline")
    remedy = "Name a longer period, in which the plant runs and its sensors work."
    if few := [name for name, count in zip(subject.sensors, counts, strict=True) if count < _FEWEST_ROWS]:
        cause = f"the baseline has fewer than {_FEWEST_ROWS} usable readings of {listing(few)}"
        raise ModiagError(cause, remedy, place)
    if plain.error:
        rows = replace(rows, readings=rows.readings - plain.error.shape_at(rows.inputs))
    found = remaining_error(subject, rows, plain.interval, plain.origin)
    if found is None:
        raise ModiagError("the model has no solution for nearly every row of the baseline", remedy, place)
    return replace(
        plain,
        offsets=found.estimate.error.offsets,
        gains=found.estimate.gains,
        sigmas=found.estimate.sigmas,
        baseline_rows=len(rows),
        learnt=[*plain.learnt, found.table.model_dump()],
        healthy=rows.time[[0, -1]].tolist(),
    )
