"""Rows of data that an observer can use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class Rows:
    """`number` counts all rows of the record, the skipped ones too. A missing reading is NaN."""

    number: NDArray[np.int64]
    time: Floats
    inputs: Floats
    readings: Floats

    @staticmethod
    def none(inputs: int, sensors: int) -> Rows:
        return Rows(np.empty(0, np.int64), np.empty(0), np.empty((0, inputs)), np.empty((0, sensors)))

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> Rows:
        return Rows(self.number[part], self.time[part], self.inputs[part], self.readings[part])

    def __add__(self, later: Rows) -> Rows:
        return Rows(
            np.concatenate([self.number, later.number]),
            np.concatenate([self.time, later.time]),
            np.concatenate([self.inputs, later.inputs]),
            np.concatenate([self.readings, later.readings]),
        )
