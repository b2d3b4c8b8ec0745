"""What a diagnosis changes: the estimate, the sensors in use, and the list of events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modiag.monitoring.bank import Bank, Block, Checkpoint
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.isolation import USUAL, Diagnosis
from modiag.monitoring.linear_plant import LinearPlant
from modiag.monitoring.window import Trial
from modiag.runtime.basics import Floats

_SETTLING_ROWS, _MOST_SETTLING_ROWS = 40, 150
_SAME_FAULT_ROWS = 2000  # a fault that returns within this many rows is the same fault
_MOST_EPISODES = 3  # then the sensor is left out until it has been sound for a while
_PASSING_ROWS = 30  # a disturbance that is over by then is only counted
_SOUND_ROWS = 64


def settling_rows(plant: LinearPlant) -> int:
    """After the start: a slow plant takes longer to show its health."""
    return int(min(_SETTLING_ROWS + 2 / max(1 - plant.memory, 1e-9), _MOST_SETTLING_ROWS))


class Response:
    """Applies a diagnosis to the checkpoint at its onset."""

    def __init__(self, diagnosis: Diagnosis, trial: Trial, state: Checkpoint) -> None:
        self._diagnosis, self._trial, self._hypothesis = diagnosis, trial, trial.hypothesis
        self._window, self._plant = diagnosis.window, diagnosis.window.plant
        self._subject, number = self._plant.subject, diagnosis.window.rows.number
        self._row, until = int(number[self._hypothesis.onset]), self._hypothesis.until
        self._end_row = None if until is None else int(number[until])
        self.state = replace(state, belief=self._hypothesis.applied(state.belief))
        self._is_new = False
        handlers: dict[str, Callable[[], object]] = {
            "sensor": self._sensors,
            "health": self._health,
            "input": self._drive,
            "fault": self._drive,
            "recovery": self._recovery,
            "unexplained": self._unexplained,
            "restart": lambda: self._record("restart", "restart", {}),
            "settling": lambda: None,
        }
        handlers[self._hypothesis.kind]()

    def _sensors(self) -> None:
        """A step is estimated as an offset, which keeps the sensor's use. Anything else leaves it out."""
        plant, hypothesis = self._plant, self._hypothesis
        for name in hypothesis.names:
            j = self._subject.sensors.index(name)
            is_erratic = hypothesis.shape == "erratic"
            size = self._mean_residual(j) if is_erratic else self._trial.after.z[plant.offsets[j]]
            is_changing = self._goes_on(name, size)
            event = self._record("sensor", name, {name: size})
            is_steady = hypothesis.shape == "step" and not is_changing and event.episodes <= _MOST_EPISODES
            if not is_steady and hypothesis.until is None:
                self._leave_out(j)
            if hypothesis.until is None:
                self._doubt(j)

    def _goes_on(self, name: str, size: float) -> bool:
        """Whether this is a present fault changing. A large change long after is a new one, and ends it."""
        k = _latest(self.state.events, "sensor", name)
        if k is None or (old := self.state.events[k]).end_row is not None:
            return False
        was = old.size[0][1]
        if self._row - old.row < _SAME_FAULT_ROWS or abs(size - was) < abs(was):
            return True
        self._is_new = self._hypothesis.until is None
        self.state = _ended(self.state, "sensor", name, self._row) if self._is_new else self.state
        return False

    def _mean_residual(self, j: int) -> float:
        part = slice(self._hypothesis.onset, self._hypothesis.until)
        apart = self._window.rows.readings[part, j] - self._window.null.predicted[part, j]
        return float(np.nanmean(apart)) if np.isfinite(apart).any() else 0.0

    def _leave_out(self, j: int) -> None:
        """Without its trends, the estimate holds whatever the other sensors cannot see."""
        plant, trusted = self._plant, self.state.trusted.copy()
        trusted[j] = 0.0
        belief = self.state.belief.closed([plant.offsets[j], plant.offset_ramps[j], *plant.health_ramps])
        self.state = replace(self.state, belief=belief, trusted=trusted)

    def _doubt(self, slot: int) -> None:
        doubts = self.state.doubts.copy()
        doubts[slot] = np.maximum(doubts[slot], self._diagnosis.doubt)
        self.state = replace(self.state, doubts=doubts)

    def _health(self) -> None:
        hypothesis, best = self._hypothesis, self._diagnosis.candidates[0]
        assert hypothesis.jump is not None
        if hypothesis.shape == "drift":
            return
        if not self.state.unsettled:
            jumps = dict(zip(self._subject.health, hypothesis.jump[self._plant.health].tolist(), strict=True))
            self._record(best.kind, best.name, {name: jumps[name] for name in hypothesis.names})
            self._doubt(-1)
        self.state = replace(self.state, unsettled=_SETTLING_ROWS)

    def _drive(self) -> None:
        kind, (name,) = self._hypothesis.kind, self._hypothesis.names
        offset = self._trial.after.z[self._plant.drives[list(self._subject.suspects).index((kind, name))]]
        self._record(kind, name, {name: -offset if kind == "input" else offset})  # a meter's error
        self._doubt(-1)

    def _recovery(self) -> None:
        (name,), (coordinate,) = self._hypothesis.names, self._hypothesis.closed
        j = int(self._plant.sensor_of[coordinate])
        kind = "sensor" if j >= 0 else list(self._subject.suspects)[coordinate - self._plant.drives[0]][0]
        self.state = _ended(self.state, kind, name, self._row)
        if j >= 0:
            self.state = _taken_back(self.state, j)

    def _unexplained(self) -> None:
        hypothesis = self._hypothesis
        assert hypothesis.noise is not None
        if hypothesis.until is None:
            self.state = replace(self.state, blur=1.2 * self.state.blur * float(hypothesis.noise[0]))
        if hypothesis.until is None or hypothesis.until - hypothesis.onset > _PASSING_ROWS:
            self._record("unexplained", "unexplained", {})

    def _record(self, kind: str, name: str, size: dict[str, float]) -> Event:
        """Add an event, or go on with the one that this belongs to."""
        diagnosis, events = self._diagnosis, list(self.state.events)
        is_pair = kind == "sensor" and len(self._hypothesis.names) > 1
        candidates = (Candidate(kind, name, 1.0),) if is_pair else diagnosis.candidates
        families = {"health" if c.kind == "wash" else c.kind for c in candidates}
        event = Event(
            "ambiguous" if len(families) > 1 else kind,
            name,
            self._row,
            int(self._window.rows.number[self._window.alarm]),
            self._hypothesis.shape,
            tuple((key, float(value)) for key, value in size.items()),
            candidates,
            self._end_row,
            is_provisional=not diagnosis.is_complete,
        )
        is_new = self._is_new or kind in ("health", "wash", "restart")
        k = None if is_new else _latest(self.state.events, kind, name)
        if k is not None and (old := events[k]).end_row is None:
            shape = old.shape if old.shape != "step" or kind != "sensor" else "erratic"
            if self._end_row is None:
                event = events[k] = replace(old, size=event.size, shape=shape)
        elif k is not None and self._row - (old.end_row or 0) < _SAME_FAULT_ROWS:
            event = events[k] = replace(
                old, end_row=self._end_row, size=event.size, shape="intermittent", episodes=old.episodes + 1
            )
        else:
            events.append(event)
        self.state = replace(self.state, events=tuple(events))
        return event


def _latest(events: tuple[Event, ...], cause: str, name: str) -> int | None:
    return next(
        (k for k in reversed(range(len(events))) if (events[k].cause, events[k].name) == (cause, name)), None
    )


def _ended(state: Checkpoint, cause: str, name: str, row: int) -> Checkpoint:
    k, events = _latest(state.events, cause, name), list(state.events)
    if k is not None and events[k].end_row is None:
        events[k] = replace(events[k], end_row=row)
    return replace(state, events=tuple(events))


def _taken_back(state: Checkpoint, j: int) -> Checkpoint:
    trusted, doubts = state.trusted.copy(), state.doubts.copy()
    trusted[j], doubts[j] = 1.0, 0.0
    return replace(state, trusted=trusted, doubts=doubts)


def reviewed(bank: Bank, block: Block) -> Block:
    """After each block: take back the sound sensors, and sharpen the tests if the model fits again."""
    state, number = block.end, block.rows.number
    if number[0] <= state.quiet_until + USUAL or block.alarm is not None:
        return block
    offsets = bank.plant.offsets
    for j in np.flatnonzero((state.trusted == 0) | (state.belief.z[offsets] != 0)).tolist():
        if _is_sound(bank, block, j):
            state = replace(state, belief=state.belief.closed([offsets[j]]))
            state = _taken_back(_ended(state, "sensor", bank.subject.sensors[j], int(number[0])), j)
    if state.blur > 1 and (freedom := block.trace.freedom.sum()) >= _SOUND_ROWS:
        needed = state.blur * np.sqrt(np.minimum(block.trace.misfit, bank.observer.gate).sum() / freedom)
        state = replace(
            state, blur=1.0 if needed < 1.1 else float(min(state.blur, max(1.2 * needed, state.blur / 8)))
        )
        if state.blur == 1:
            state = _ended(state, "unexplained", "unexplained", int(number[0]))
    return replace(block, end=state)


def _is_sound(bank: Bank, block: Block, j: int) -> bool:
    plant, name = bank.plant, bank.subject.sensors[j]
    residuals: Floats = block.focus[np.isfinite(block.focus[:, j]), j]
    k = _latest(block.end.events, "sensor", name)
    if len(residuals) < _SOUND_ROWS or k is None:
        return False
    slopes = plant.slopes[block.trace.point[-1], j].copy()
    slopes[plant.offsets] = 0.0
    noise = np.sqrt(block.start.blur**2 + slopes @ plant.process_noises[0] @ slopes)
    # The prediction may have gone astray by as much as its own uncertainty, but not as far as the fault.
    astray = 2 * np.sqrt(max(slopes @ block.end.belief.covariance @ slopes, 0.0))
    fault = abs(dict(block.end.events[k].size)[name]) / plant.sigmas[j]
    allowed = max(0.25 * noise * np.sqrt(bank.tuning.spreads[j]), min(astray, 0.3 * fault))
    if block.end.trusted[j]:
        allowed = min(allowed, 0.3 * fault)
    is_wild = abs(residuals - residuals.mean()) > 5 * noise
    calm = residuals[~is_wild]
    return bool(is_wild.sum() <= 1 and abs(calm.mean()) < allowed and calm.std() < 1.25 * noise)
