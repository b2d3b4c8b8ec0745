"""The best time for a wash, as a renewal problem.

A cycle of length T costs the wash and the losses up to T. Its cost per unit of time is least when
the present loss has risen to that mean. A loss that no wash removes raises both alike, and drops out.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from modiag.runtime.basics import Floats

_KNOTS, _FEWEST_ROWS = 200, 100
_BETWEEN_CYCLES = 0.5  # by how much of itself the rate of fouling may differ in the next cycle


@dataclass(frozen=True)
class Cycle:
    """The loss per second at `times`, from the last wash until now. It goes on rising by `slope`."""

    times: Floats
    losses: Floats
    slope: float
    price: float

    @cached_property
    def _spent(self) -> Floats:
        return np.asarray(
            self.price + scipy.integrate.cumulative_trapezoid(self.losses, self.times, initial=0)
        )

    def spent(self, times: Floats | float) -> Floats:
        """On the whole cycle, if it ends then."""
        ahead = np.maximum(times - self.times[-1], 0.0)
        more = ahead * (self.losses[-1] + self.slope * ahead / 2)
        return np.asarray(np.interp(times, self.times, self._spent) + more)

    @cached_property
    def best(self) -> float:
        """It may have passed, and is infinite if the loss never rises far enough."""
        ages = self.times - self.times[0]
        short = self._spent[-1] - ages[-1] * self.losses[-1]
        if short <= 0:
            return float(self.times[1:][(self._spent[1:] / ages[1:]).argmin()])
        if self.slope <= 0:
            return math.inf
        return float(self.times[0] + math.sqrt(ages[-1] ** 2 + 2 * short / self.slope))

    @cached_property
    def _least_mean(self) -> float:
        if self.best == math.inf:
            return float(self.losses[-1])
        return float(self.spent(self.best) / (self.best - self.times[0]))

    @property
    def waiting(self) -> float:
        """What each further second without a wash costs now, beyond the best that cycles can do."""
        return max(float(self.losses[-1]) - self._least_mean, 0.0)

    def regret(self, times: Floats | float) -> Floats:
        """What a wash at these times costs more than one at the best time that is still to be had."""
        now = float(self.times[-1])
        best = max(self.best, now) if self.best < math.inf else np.max(times)
        more = self.spent(times) - self.spent(best) - self._least_mean * (times - best)
        return np.asarray(np.maximum(more, 0.0))


@dataclass(frozen=True)
class LossRecord:
    """The loss per second that a wash would remove, and the standard deviation of one such value.

    `washes` are their times. The trend is taken from after `steady_since`, the last jump in health.
    """

    times: Floats
    losses: Floats
    sigma: float
    washes: Sequence[float]
    steady_since: float = -math.inf

    def _line(self, start: float, end: float) -> tuple[float, float, float] | None:
        """The value at `end`, the slope, and how far off the slope may be."""
        part = slice(*np.searchsorted(self.times, [start, end]).tolist())
        if len(times := self.times[part]) < _FEWEST_ROWS:
            return None
        slope, level = np.polyfit(times - end, self.losses[part], 1).tolist()
        # Neighbouring estimates share their errors, so the line is no surer than its two ends.
        return level, slope, 2 * math.sqrt(2) * self.sigma / float(times[-1] - times[0])

    def cycles(self, price: float) -> list[Cycle]:
        """The likeliest first, and then those at the edges of the doubt. None without a clear trend."""
        now, start = float(self.times[-1]), self.washes[-1] if self.washes else float(self.times[0])
        middle = (max(start, self.steady_since) + now) / 2
        if trend := self._line(middle, now):
            found = self._of_this_cycle(start, middle, trend, price)
            if found and (trend[1] > trend[2] or max(cycle.best for cycle in found) <= now):
                return found
        return self._like_the_last(trend, price) if self.washes and start < now else []

    def _of_this_cycle(
        self, start: float, middle: float, trend: tuple[float, float, float], price: float
    ) -> list[Cycle]:
        (level, slope, doubt), now = trend, float(self.times[-1])
        times = np.linspace(start, now, _KNOTS)
        is_in = self.times >= start
        bins = np.rint((self.times[is_in] - start) / (now - start) * (_KNOTS - 1)).astype(int)
        counts, sums = np.bincount(bins), np.bincount(bins, self.losses[is_in])
        means = np.interp(np.arange(_KNOTS), np.flatnonzero(counts), sums[counts > 0] / counts[counts > 0])
        losses = np.where(times < middle, means, level + slope * (times - now))
        first = float(np.polyfit(times[: _KNOTS // 4] - start, losses[: _KNOTS // 4], 1)[1])
        error, found = math.sqrt(2) * self.sigma, []
        if level - first <= 2 * error:
            return []
        for tilt, shift in [(0, 0), *itertools.product((-1, 1), repeat=2)]:
            ends = error * (shift - tilt), error * (shift + tilt)
            knots, values = times, losses + np.linspace(*ends, _KNOTS)
            if not self.washes and (low := first + ends[0]) > 0:
                # The record began with some fouling, which is taken to have come at the same mean rate.
                earlier = start - low * (now - start) / (values[-1] - low)
                knots = np.append(np.linspace(earlier, start, _KNOTS, endpoint=False), times)
                values = np.append(np.linspace(0, low, _KNOTS, endpoint=False), values)
            found.append(Cycle(knots, values, max(slope + tilt * doubt, 0.0), price))
        return found

    def _like_the_last(self, trend: tuple[float, float, float] | None, price: float) -> list[Cycle]:
        """Soon after a wash there is only the cycle before to go by, if this one does not contradict it."""
        last = self._line([-math.inf, *self.washes][-2], self.washes[-1])
        if last is None or last[1] <= last[2] or (trend and abs(trend[1] - last[1]) > trend[2]):
            return []
        times = np.linspace(self.washes[-1], self.times[-1], _KNOTS)
        slope, doubt = last[1], max(last[2], _BETWEEN_CYCLES * last[1])
        return [Cycle(times, x * (times - times[0]), x, price) for x in (slope, slope - doubt, slope + doubt)]
