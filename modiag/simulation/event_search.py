"""Searching each step of a simulation for the first event in it, and for a pulse that it has jumped."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from modiag.errors import ModiagError
from modiag.runtime import events
from modiag.runtime.basics import Floats
from modiag.simulation.integrand import Integrand
from modiag.simulation.smoothness import SLOPE, VALUE, judge_look

States = Callable[[float], Floats]
_SHORTEST_LOOK = 1e-3  # of the looks that have served lately: a margin may jump
_WORTH_BUILDING = 60_000  # looks times signals


@dataclass(frozen=True)
class Finding:
    """The step holds up to `time`, and there is an event there, or else it must be taken again up to it."""

    time: float
    is_event: bool
    trouble: ModiagError | None = None  # why the model has no value just after `time`


class EventSearch:
    """It looks at each step's end, and inside it as often as the margins and the sides bend."""

    def __init__(self, model: Integrand, span: float) -> None:
        self._model, self._at, self._span = model, model.memory.layout, span
        self.has_bent = False  # whether the last step has passed a kink
        self._margins = model.w[self._at.margins : self._at.bands]
        self._delayed = model.w[self._at.delays + 1 : self._at.end : 3]
        self._kept = np.zeros((3, len(model.sides) + len(self._delayed)))
        self._needs_judging = bool(len(self._margins) or self._kept.size)
        self._before = self._margins.copy()
        self._judged = model.w, self._at, self._before, model.sides, self._kept
        self._judge: Callable[..., tuple[float, bool, bool, bool]] = partial(judge_look, *self._judged)
        self._looks = 0
        self._reach = self._served = 1e-5 * span
        self._finest = max(1e-12 * span, 64 * math.ulp(abs(model.dynamics.t0) + span))
        self.restart(math.inf)

    def restart(self, reach: float) -> None:
        """After an event, with what the model saw there."""
        self._before[:], self._sides = self._margins, self._model.sides > 0
        self._kept[VALUE], self._kept[SLOPE] = np.concatenate([self._model.sides, self._delayed]), 0.0
        self._last, self._reach = math.inf, min(self._reach, reach)

    def first_event(self, start: float, end: float, states: States, tolerance: Floats) -> Finding | None:
        """The model's guesses are those of `end`. They are left at the time of the finding, or at `end`."""
        model, at, w = self._model, self._at, self._model.w
        reached, now, sides = model.guesses.copy(), start, [(start, self._sides)]
        records: list[tuple[float, Floats]] = []
        found, self.has_bent = None, False
        while now < end and found is None:
            target = end if end - now <= 1.2 * self._reach else now + self._reach
            if target < end:
                model.rewind()
            elif model.has_guesses:
                model.guesses[:] = reached
            if not model.look(target, states(target)) or events.differs(
                w, at.modes, at.next, at.watched_count
            ):
                found = self._located(now, target, states)
                target = found.time
                self._sides = model.sides > 0
            elif not self._is_smooth(target - now):
                continue
            now = target
            sides.append((now, self._sides))
            if len(self._delayed) and found is None:
                records.append((now, self._delayed.copy()))
        has_flipped = self._sides is not sides[0][1]
        if has_flipped and (pulse := self._skipped_pulse(sides, states, tolerance)) is not None:
            return Finding(pulse, False)
        for time, values in records:
            self._delayed[:] = values
            events.record_delays(w, at, time, False)
        return found

    def _is_smooth(self, span: float) -> bool:
        """Whether nothing can have crossed and come back since the last look. Sets the next one."""
        if not self._needs_judging:
            self._reach = math.inf
            return True
        model, self._looks = self._model, self._looks + 1
        if self._looks == _WORTH_BUILDING // (20 + self._kept.shape[1]):
            self._compile_judge()
        shortest = _SHORTEST_LOOK * self._served
        rough, is_accepted, has_flipped, has_bent = self._judge(span, self._last, shortest, self._finest)
        if not is_accepted:
            self._reach = 0.41 * span
            return False
        self._reach = max(self._reach, 2.1 * span) if rough < 0.2 or rough > 1.0 else span
        self._served, self._last = max(span, 0.9 * self._served), span
        if has_flipped:
            self._sides, self.has_bent = model.sides > 0, self.has_bent or has_bent
        return True

    def _compile_judge(self) -> None:
        from modiag.codegen.native.calling import native_loops
        from modiag.codegen.native.toolchain import BuildError

        with suppress(BuildError):
            (self._judge,) = native_loops([judge_look], *self._judged)

    def _located(self, now: float, bound: float, states: States) -> Finding:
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
                if not is_seen and bound - now < 1e-9 * self._span:  # a failure takes long
                    break
            else:
                now, before = seen, self._margins.copy()
        model.rewind()
        if model.look(bound, states(bound)):
            return Finding(bound, True)
        trouble = model.look_refusal(bound)
        model.rewind()
        model.look(now, states(now))
        return Finding(now, True, trouble)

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
