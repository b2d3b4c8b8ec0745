"""Searching each step of a simulation for the first event in it, and for a pulse that it has jumped."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from modiag.runtime import events
from modiag.runtime.basics import Floats
from modiag.simulation.integrand import Integrand
from modiag.simulation.kinks import UNUSED_SIDE

States = Callable[[float], Floats]
_SHORTEST_LOOK = 1e-3  # of the looks that have served lately: a margin may jump


@dataclass(frozen=True)
class Finding:
    """The step holds up to `time`, and there is an event there, or else it must be taken again up to it."""

    time: float
    is_event: bool


class Lookout:
    """It looks at each step's end, and inside it as often as the margins and the sides bend."""

    def __init__(self, model: Integrand, span: float) -> None:
        self._model, self._at, self._span = model, model.memory.layout, span
        self._start = abs(model.dynamics.t0)
        self.has_bent = False  # whether the last step has passed a kink
        self._margins = model.w[self._at.margins : self._at.bands]
        self._delayed = model.w[self._at.delays + 1 : self._at.end : 3]
        self._has_margins, self._has_sides = bool(len(self._margins)), bool(len(model.sides))
        self._has_others = self._has_sides or bool(len(self._delayed))
        self._peaks = np.zeros(len(model.sides) + len(self._delayed))
        self._shares = np.repeat([0.02, 2e-4], [len(model.sides), len(self._delayed)])
        self._reach = self._served = 1e-5 * span
        self.restart(math.inf)

    def restart(self, reach: float) -> None:
        """After an event, with what the model saw there."""
        self._before, self._others = self._margins.copy(), self._other_values()
        self._sides = self._model.sides > 0
        self._slopes, self._last = np.zeros(len(self._others)), math.inf
        self._reach = min(self._reach, reach)

    def _other_values(self) -> Floats:
        return np.concatenate([self._model.sides, self._delayed])

    def search(self, start: float, end: float, states: States, tolerance: Floats) -> Finding | None:
        """The model's guesses are those of `end`. They are left at the time of the finding, or at `end`."""
        model, at, w = self._model, self._at, self._model.w
        reached, now, sides = model.guesses.copy(), start, [(start, self._sides)]
        records: list[tuple[float, Floats]] = []
        found, first_size = None, abs(self._others[: len(model.sides)])
        while now < end and found is None:
            target = end if end - now <= 1.2 * self._reach else now + self._reach
            if target < end:
                model.rewind()
            elif model.has_guesses:
                model.guesses[:] = reached
            if not model.look(target, states(target)) or events.differs(
                w, at.modes, at.next, at.watched_count
            ):
                found = Finding(target := self._located(now, target, states), True)
            elif not self._is_smooth(target - now):
                continue
            now = target
            if self._has_sides:
                sides.append((now, model.sides > 0))
            if len(self._delayed) and found is None:
                records.append((now, self._delayed.copy()))
        if self._has_sides:
            flipped, self._sides = self._sides != sides[-1][1], sides[-1][1]
            size = np.maximum(abs(model.sides), first_size)
            self.has_bent = flipped.any() and (size > 1e-6 * self._peaks[: len(size)] + 1e-9)[flipped].any()
            if (pulse := self._skipped_pulse(sides, states, tolerance)) is not None:
                return Finding(pulse, False)
        for time, values in records:
            self._delayed[:] = values
            events.record_delays(w, at, time, False)
        return found

    def _is_smooth(self, span: float) -> bool:
        """Whether nothing can have crossed and come back since the last look. Sets the next one."""
        model, rough = self._model, 0.0
        if self._has_margins:
            rough = events.roughness(model.w, self._at, self._before, span)
        if self._has_others:
            others = self._other_values()
            slopes, size = (others - self._others) / span, abs(others)
            peaks = np.maximum(self._peaks, size, where=size < UNUSED_SIDE, out=self._peaks.copy())
            rough = max(rough, self._roughness_of_others(others, slopes, peaks, span))
        shortest = 0.0 if rough == math.inf else _SHORTEST_LOOK * self._served
        if rough > 1.0 and span > max(shortest, 1e-12 * self._span, 64 * math.ulp(self._start + self._span)):
            self._reach = 0.41 * span
            return False
        self._reach = max(self._reach, 2.1 * span) if rough < 0.2 or rough > 1.0 else span
        self._served = max(span, 0.9 * self._served)
        if self._has_margins:
            events.note_look(model.w, self._at, self._before, span)
            self._before[:] = self._margins
        if self._has_others:
            self._others, self._slopes, self._peaks, self._last = others, slopes, peaks, span
        return True

    def _roughness_of_others(self, values: Floats, slopes: Floats, peaks: Floats, span: float) -> float:
        """As `events.roughness`, for the sides, and for the delayed signals that must be traced closely."""
        count, before, floor = len(self._model.sides), self._others, 1e-10 * (1.0 + peaks)
        is_used = abs(slopes * span) + abs(self._slopes * span) < 1e-20 * UNUSED_SIDE
        has_turned = (
            (before * (before + span * self._slopes) < 0) & (before * values > 0) & (abs(before) > floor)
        )
        if (has_turned & is_used)[:count].any():
            return math.inf
        room = self._shares * peaks
        room[:count] = np.minimum(room, 0.125 * (abs(values) + abs(before)))[:count]
        ratios = abs(slopes - self._slopes) / (room + 1e4 * floor)
        return float(0.25 * span * span / (span + self._last) * ratios[is_used].max(initial=0.0))

    def _located(self, now: float, bound: float, states: States) -> float:
        model, at, weight = self._model, self._at, 1.0
        before, beyond, seen = self._before, self._margins.copy(), bound
        width = max(8 * math.ulp(bound), 1e-12 * (bound - now))
        while bound - now > width:
            seen = events.trial_time(now, bound, before.tolist(), beyond.tolist(), weight, width)
            model.rewind()
            is_seen = model.look(seen, states(seen))
            is_beyond = not is_seen or events.differs(model.w, at.modes, at.next, at.watched_count)
            weight = events.reweighted(weight, is_beyond)
            if is_beyond:
                bound, beyond = seen, self._margins.copy() if is_seen else np.full(len(before), math.nan)
            else:
                now, before = seen, self._margins.copy()
        model.rewind()
        if not model.look(bound, states(bound)):
            raise model.look_refusal(bound)
        return bound

    def _skipped_pulse(
        self, sides: list[tuple[float, NDArray[np.bool_]]], states: States, tolerance: Floats
    ) -> float | None:
        """A time between two kinks of this step, at which the rates are unlike those at either end."""
        changes = [int(np.count_nonzero(a[1] != b[1])) for a, b in pairwise(sides)]
        if sum(changes) < 2:
            return None
        model, (start, first), (end, last) = self._model, sides[0], sides[-1]
        guesses = model.guesses.copy()
        inside = [t for t, seen in sides[1:-1] if (seen != first).any() and (seen != last).any()]
        for (low, a), (high, b), count in zip(sides, sides[1:], changes, strict=False):
            while (
                count > 1
                and high - low > 1e-9 * self._span
                and model.look(middle := (low + high) / 2, states(middle))
            ):
                if ((seen := model.sides > 0) == a).all():
                    low = middle
                elif (seen == b).all():
                    high = middle
                else:
                    inside.append(middle)
                    break
        at_start, at_end = (
            (model.rates_at(t, states(t)) for t in (start, end)) if inside else (tolerance, tolerance)
        )
        for time in sorted(inside)[:20]:
            excess = abs(2 * model.rates_at(time, states(time)) - at_start - at_end) - 4 * abs(
                at_end - at_start
            )
            if (excess * (end - start) > 1000 * tolerance).any():
                return time
        model.guesses[:] = guesses
        model.look(end, states(end))
        return None
