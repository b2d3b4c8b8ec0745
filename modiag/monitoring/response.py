"""What a diagnosis changes: the belief, the sensors in use, and the list of events."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from modiag.estimation.coordinates import STEADY_SAMPLES, Suspect
from modiag.estimation.kalman_filter import closed
from modiag.monitoring.allowance import smallest, stated_smallest
from modiag.monitoring.bank import SETTLING_ROWS, Checkpoint
from modiag.monitoring.events import Candidate, Event, ended, latest, with_event
from modiag.monitoring.isolation import Diagnosis
from modiag.monitoring.review import cleared, error_of
from modiag.monitoring.window import Level, Trial

_SAME_FAULT_ROWS = 2000  # a fault that returns within this many rows is the same fault
_MOST_EPISODES = _MOST_REVISIONS = 3  # then a sensor is left out until it has been sound for a while
_PASSING_ROWS = 30  # a disturbance that is over by then is only counted
_HEADROOM = 3.0  # a fault that varies may come to vary faster than it has so far


class Response:
    """Applies a diagnosis to the checkpoint at its onset."""

    def __init__(self, diagnosis: Diagnosis, trial: Trial, state: Checkpoint) -> None:
        self._diagnosis, self._trial, self._hypothesis = diagnosis, trial, trial.hypothesis
        self._window, self._coordinates = diagnosis.window, diagnosis.window.coordinates
        number, until = diagnosis.window.rows.number, self._hypothesis.until
        self._row = int(number[self._hypothesis.onset])
        self._end_row = None if until is None else int(number[until])
        self.state = replace(state, belief=trial.start)
        handlers: dict[str, Callable[[], object]] = {
            "sensor": self._errors,
            "input": self._errors,
            "fault": self._errors,
            "health": self._health,
            "recovery": self._recovery,
            "unexplained": self._unexplained,
            "restart": self._restart,
            "settling": lambda: None,
        }
        handlers[self._hypothesis.kind]()

    def _errors(self) -> None:
        """An error is estimated from now on, which keeps a sensor's use. An erratic one is left out."""
        hypothesis = self._hypothesis
        for suspect in hypothesis.suspects:
            sizes = {suspect.name: self._size(suspect)}
            is_small = hypothesis.shape != "erratic" and self._are_small(suspect.kind, sizes)
            is_small |= hypothesis.until is not None and self._are_allowed([suspect])
            event = self._merged(replace(self._event(suspect.kind, suspect.name, sizes), is_small=is_small))
            self._let_vary([suspect.rate])
            if hypothesis.shape == "varying" and hypothesis.level and suspect.kind != "sensor":
                self._set(replace(hypothesis.level, value=_HEADROOM * hypothesis.level.value))
            if hypothesis.until is not None:
                continue
            self._doubt(suspect.index if suspect.kind == "sensor" else -1)
            is_restless = event.episodes > _MOST_EPISODES or event.revisions >= _MOST_REVISIONS
            if suspect.kind == "sensor" and (hypothesis.shape == "erratic" or is_restless):
                self._leave_out(suspect)

    def _are_small(self, kind: str, sizes: dict[str, float]) -> bool:
        rows, shape = self._window.rows[self._hypothesis.onset :], self._hypothesis.shape
        return all(
            abs(size) < smallest(self._coordinates, kind, name, rows, shape) for name, size in sizes.items()
        )

    def _are_allowed(self, sensors: Sequence[Suspect]) -> bool:
        """Whether most of their readings are off by less than a `smallest` that the study states."""
        window, part = self._window, slice(self._hypothesis.onset, self._hypothesis.until)
        for sensor in sensors:
            apart = abs(
                window.rows.readings[part, sensor.index] - window.null.trace.outputs[part, sensor.index]
            )
            if (apart >= stated_smallest(self._coordinates, "sensor", sensor.name)).sum() > np.isfinite(
                apart
            ).sum() / 4:
                return False
        return True

    def _size(self, suspect: Suspect) -> float:
        window, hypothesis = self._window, self._hypothesis
        part = slice(hypothesis.onset, hypothesis.until)
        if hypothesis.noise is None:
            return error_of(suspect, self._trial.after, window.rows[part])
        apart = window.rows.readings[part, suspect.index] - window.null.trace.outputs[part, suspect.index]
        return float(np.nanmean(apart)) if np.isfinite(apart).any() else 0.0

    def _set(self, level: Level) -> None:
        self.state = replace(self.state, belief=level.applied(self.state.belief))

    def _let_vary(self, rates: list[int]) -> None:
        """No drift keeps its rate for good."""
        for k in rates:
            self._set(Level("drift", k, abs(self._trial.after.state[k]) / math.sqrt(STEADY_SAMPLES)))

    def _leave_out(self, sensor: Suspect) -> None:
        """Without its trends, the estimate holds whatever the other sensors cannot see."""
        in_use = self.state.in_use & (np.arange(len(self.state.in_use)) != sensor.index)
        belief = closed(self.state.belief, [*sensor.coordinates, *self._coordinates.health_rates.tolist()])
        self.state = replace(self.state, belief=belief, in_use=in_use)

    def _doubt(self, slot: int) -> None:
        doubts = self.state.doubts.copy()
        doubts[slot] = np.maximum(doubts[slot], self._diagnosis.doubt)
        self.state = replace(self.state, doubts=doubts)

    def _health(self) -> None:
        hypothesis, best = self._hypothesis, self._diagnosis.candidates[0]
        assert hypothesis.jump is not None
        if hypothesis.shape == "drift":
            self._let_vary(list(hypothesis.jump.coordinates))
            self._doubt(-1)
            return
        if not self.state.unsettled:
            sizes = dict(zip(hypothesis.names, hypothesis.jump.size.tolist(), strict=True))
            if not self._are_small("health", sizes):
                self._add(self._event(best.kind, best.name, sizes))
            self._doubt(-1)
        self.state = replace(self.state, unsettled=SETTLING_ROWS)

    def _recovery(self) -> None:
        assert self._hypothesis.cleared is not None
        self.state = cleared(self.state, self._hypothesis.cleared, self._row, self._window.bank)

    def _restart(self) -> None:
        new, events = self._event("restart", "restart", {}), self.state.events
        k = latest(events, "restart", "restart")
        if k is not None and events[k].shape == new.shape == "switch":
            self._put(k, replace(events[k], episodes=events[k].episodes + 1))
        else:
            self._add(new)

    def _unexplained(self) -> None:
        """The noise is taken to be so large that the misfit, with all its bias, passes for it."""
        hypothesis, fit = self._hypothesis, self._trial.fit
        assert hypothesis.noise is not None
        if hypothesis.until is None:
            bias = fit.bias / self._window.bank.tuning.persistence
            factor = float(hypothesis.noise[0]) * math.sqrt(bias if bias > 1 + fit.bias_margin else 1.0)
            self.state = replace(self.state, inflation=self.state.inflation * max(1.2 * factor, 1.5))
        if hypothesis.until is None or hypothesis.until - hypothesis.onset > _PASSING_ROWS:
            is_small = self._are_allowed(self._coordinates.sensors)
            self._merged(replace(self._event("unexplained", "unexplained", {}), is_small=is_small))

    def _event(self, kind: str, name: str, size: dict[str, float]) -> Event:
        hypothesis, is_pair = self._hypothesis, len(self._hypothesis.suspects) > 1
        candidates = (Candidate(kind, name, 1.0),) if is_pair else self._diagnosis.candidates
        causes = {"health" if c.kind in ("health", "wash") else (c.kind, c.name) for c in candidates}
        return Event(
            "ambiguous" if len(causes) > 1 else kind,
            name,
            self._row,
            int(self._window.rows.number[self._window.alarm]),
            hypothesis.shape,
            tuple((key, float(value)) for key, value in size.items()),
            candidates,
            self._end_row,
            is_provisional=not self._diagnosis.is_complete,
        )

    def _add(self, event: Event) -> Event:
        self.state = replace(self.state, events=(*self.state.events, event))
        return event

    def _put(self, place: int, event: Event) -> Event:
        self.state = replace(self.state, events=with_event(self.state.events, place, event))
        return event

    def _merged(self, new: Event) -> Event:
        """One cause gives one event: go on with the one that this belongs to, if there is one."""
        events = self.state.events
        if blamed := self._hypothesis.cleared:
            k = latest(events, blamed.kind, blamed.name)
            if k is not None and events[k].is_small:
                return self._put(k, new)
            if k is not None:
                return self._put(k, replace(new, row=events[k].row, detected_row=events[k].detected_row))
        k = latest(events, new.cause, new.name)
        if k is None or self._row - (events[k].end_row or self._row) >= _SAME_FAULT_ROWS:
            return self._add(new)
        old = events[k]
        if old.is_small:
            return self._put(k, new)
        if new.is_small and old.end_row is not None:
            return self._add(new)
        if old.end_row is not None:
            again = replace(old, end_row=new.end_row, size=new.size, episodes=old.episodes + 1, revisions=0)
            return self._put(k, replace(again, shape="intermittent"))
        if self._is_another_fault(old, new):
            self.state = replace(self.state, events=ended(events, new.cause, new.name, self._row))
            return self._add(new)
        if new.end_row is not None:
            return old
        shape = old.shape if old.shape == "varying" else new.shape
        if new.shape == "step":
            shape = {"step": "erratic" if new.cause == "sensor" else "varying"}.get(old.shape, old.shape)
        return self._put(k, replace(old, size=new.size, shape=shape, revisions=old.revisions + 1))

    def _is_another_fault(self, old: Event, new: Event) -> bool:
        """A large step long after another error of an instrument began is no change of that one."""
        is_sudden = new.shape == "step" and old.shape == "step"
        if new.cause != "fault" and old.shape != "erratic":
            is_sudden = new.shape in ("step", "gain")
        if not is_sudden or new.is_small or new.row - old.row < _SAME_FAULT_ROWS:
            return False
        suspect, rows = (
            self._coordinates.suspect(new.cause, new.name),
            self._window.rows[self._hypothesis.onset :],
        )
        assert suspect is not None
        before = error_of(suspect, self._trial.before, rows)
        return abs(new.size[0][1] - before) > abs(before)
