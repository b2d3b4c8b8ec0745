"""Inputs over time, given by rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from modiag.model.expression import Expr
from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class Signals:
    """Straight lines between rows, or steps for the `held` columns. A repeated time is a jump."""

    symbols: Sequence[Expr]
    times: Floats
    values: Floats  # a row for each time
    held: Sequence[bool]

    @cached_property
    def _slopes(self) -> Floats:
        """For each stretch: before the first row, between rows, and after the last."""
        slopes = np.zeros((len(self.times) + 1, len(self.symbols)))
        widths = np.diff(self.times)[:, None]
        np.divide(np.diff(self.values, axis=0), widths, out=slopes[1:-1], where=widths > 0)
        slopes[:, list(self.held)] = 0.0
        return slopes

    @cached_property
    def jumps(self) -> np.typing.NDArray[np.bool_]:
        """Whether each column jumps on the way to each row but the first."""
        at_once = (np.diff(self.times) == 0)[:, None] | np.array(self.held, np.bool_)
        return np.asarray(at_once & (np.diff(self.values, axis=0) != 0))

    @cached_property
    def _corners(self) -> Floats:
        bends = (self._slopes[1:] != self._slopes[:-1]).any(axis=1)
        bends[1:] |= self.jumps.any(axis=1)
        return np.asarray(self.times[bends])

    def corner_after(self, t: float) -> float:
        k = np.searchsorted(self._corners, t, side="right")
        return float(self._corners[k]) if k < len(self._corners) else math.inf

    def line_at(self, t: float, side: Literal["left", "right"] = "right") -> tuple[Floats, Floats]:
        """The values at `t` and their slopes, as limits from this side."""
        stretch = int(np.searchsorted(self.times, t, side=side))
        row, slopes = max(stretch - 1, 0), self._slopes[stretch]
        return self.values[row] + slopes * (t - self.times[row]), slopes


NO_SIGNALS = Signals((), np.zeros(1), np.zeros((1, 0)), ())
