"""Which rows and readings are fit to use. Each verdict rests on earlier rows alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.data.columns import Column
from modiag.estimation.rows import Rows
from modiag.estimation.subject import Subject
from modiag.runtime.basics import Floats

KEPT, NO_INPUT, OUT_OF_RANGE, STALLED = range(4)  # a row
GOOD, MISSING, FROZEN = range(3)  # a reading

_MEMORY = 50  # changes that tell whether a signal is noisy
_MOST_REPEATS, _FEWEST_TURNS = 5, 15


@dataclass(frozen=True)
class Screened:
    """`rows` are the kept ones; the flags are for all, and so are the `logged` inputs and readings."""

    rows: Rows
    row_flags: NDArray[np.int8]
    reading_flags: NDArray[np.int8]
    input_flags: NDArray[np.int8]
    logged: Floats


class Screen:
    """`recent` has the latest values of each sensor and then each input. One call leaves no more."""

    def __init__(self, subject: Subject, columns: list[Column], recent: list[Floats] | None = None) -> None:
        self._subject, study = subject, subject.study
        self.recent = recent or [np.empty(0) for _ in [*subject.sensors, *subject.inputs]]
        self._optional = [k for k in range(len(subject.inputs)) if not columns[k].is_required]
        entries = [*map(study.inputs.get, subject.inputs), *map(study.sensors.get, subject.sensors)]
        self._bounds = np.array([(entry and entry.valid) or [-np.inf, np.inf] for entry in entries])

    def __call__(self, first: int, times: Floats, values: Floats, found: frozenset[str]) -> Screened:
        subject, given = self._subject, len(self._subject.inputs)
        inputs, readings = values[:, :given].copy(), values[:, given:].copy()
        for k in self._optional:
            if subject.inputs[k] not in found:
                inputs[:, k] = subject.dynamics.u0[k]
        is_outside = ((values < self._bounds[:, 0]) | (values > self._bounds[:, 1])).any(axis=1)
        row_flags = np.select([is_outside, self._lacks_inputs(inputs)], [OUT_OF_RANGE, NO_INPUT], KEPT)
        flags = np.where(np.isnan(readings), MISSING, GOOD).astype(np.int8)
        has_news = np.zeros(len(times), bool)
        for j in range(readings.shape[1]):
            rows = np.flatnonzero((row_flags == KEPT) & (flags[:, j] == GOOD))
            has_news[rows] |= np.diff(readings[rows, j], prepend=np.append(np.nan, self.recent[j])[-1]) != 0
            is_frozen, self.recent[j] = _frozen(self.recent[j], readings[rows, j])
            flags[rows[is_frozen], j] = FROZEN
        # Where all sensors stand still, the plant has stopped or the historian has: the inputs are stale too.
        row_flags[~has_news & ((flags == FROZEN).sum(axis=1) > 1)] = STALLED
        readings[flags == FROZEN] = np.nan
        input_flags = self._input_flags(inputs, row_flags == KEPT)
        inputs[input_flags == FROZEN] = np.nan
        everything = Rows(first + np.arange(len(times), dtype=np.int64), times, inputs, readings)
        return Screened(everything[row_flags == KEPT], row_flags.astype(np.int8), flags, input_flags, values)

    def _lacks_inputs(self, inputs: Floats) -> NDArray[np.bool_]:
        """A Real input that is missing is carried as uncertain, unless all of them are missing."""
        is_missing = np.isnan(inputs)
        is_logged = ~np.isin(np.arange(inputs.shape[1]), self._optional)
        are_all_missing = is_missing[:, is_logged].all(axis=1) & is_logged.any()
        return np.asarray(are_all_missing | is_missing[:, self._subject.is_discrete].any(axis=1))

    def _input_flags(self, inputs: Floats, is_kept: NDArray[np.bool_]) -> NDArray[np.int8]:
        """Only an input that is measured with noise can be seen to freeze."""
        flags, first = np.where(np.isnan(inputs), MISSING, GOOD).astype(np.int8), len(self._subject.sensors)
        for k in np.flatnonzero((self._subject.plant.input_noise > 0) & ~self._subject.is_discrete).tolist():
            rows = np.flatnonzero(is_kept & (flags[:, k] == GOOD))
            is_frozen, self.recent[first + k] = _frozen(self.recent[first + k], inputs[rows, k])
            flags[rows[is_frozen], k] = FROZEN
        return flags


def _frozen(recent: Floats, new: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """From its second exact repeat on, a signal that was noisy is frozen. A smooth or coarse one never is."""
    values = np.concatenate([recent, new])
    if not len(new):
        return np.zeros(0, bool), recent
    change, rows = np.diff(values, prepend=np.nan), np.arange(len(values))
    repeats = np.cumsum(change == 0)
    turns = np.cumsum(change * np.roll(change, 1) < 0)
    since = np.maximum.accumulate(np.where(change == 0, 0, rows))
    before = np.maximum(since - _MEMORY, 0)
    was_noisy = (repeats[since] - repeats[before] <= _MOST_REPEATS) & (
        turns[since] - turns[before] >= _FEWEST_TURNS
    )
    kept = values[
        max(min(len(values), since[-1] + _MEMORY + 3) - 2 * _MEMORY - 6, 0) : since[-1] + _MEMORY + 3
    ]
    return (was_noisy & (rows - since >= 2))[len(recent) :], kept
