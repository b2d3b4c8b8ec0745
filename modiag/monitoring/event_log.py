"""All the events of a record: those that the filter found, and those that its results by row show.

The tables are read a part at a time and only once, so that neither time nor memory grows with the record.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from modiag.estimation.screening import FROZEN, KEPT, MISSING
from modiag.estimation.subject import Subject
from modiag.monitoring import credibility, wear
from modiag.monitoring.allowance import reported
from modiag.monitoring.bank import Bank
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.tables import Table
from modiag.runtime.filter_records import OUTSIDE, RESTARTED, Flags, Indices

_SAME_WASH = 86400.0  # seconds: a wash is often noted by its day alone
_SAME_RESTART = 1000  # rows


def is_used(track: pl.DataFrame) -> Flags:
    """The rows that gave an estimate."""
    return np.asarray((track["status"].to_numpy() != OUTSIDE) & (track["readings"].to_numpy() > 0))


def courses_of(subject: Subject, track: pl.DataFrame) -> list[wear.Course]:
    used = is_used(track)
    rows = track["row"].to_numpy()[used]
    return [
        wear.Course(
            name, nominal, rows, *(track[f"{x} {name}"].to_numpy()[used] for x in ("health", "sigma"))
        )
        for name, nominal in zip(subject.health, subject.nominal.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class _Freezes:
    """Of one signal. It has been frozen for `length` of its values, after that in the row `onset`."""

    kind: str
    name: str
    events: tuple[Event, ...] = ()
    onset: int | None = None
    length: int = 0

    def after(self, rows: Indices, is_frozen: Flags, shortest: int) -> _Freezes:
        events, onset, length = self.events, self.onset, self.length
        edges = np.flatnonzero(np.diff(is_frozen)) + 1
        for begin, end in zip([0, *edges], [*edges, len(rows)], strict=True):
            if not is_frozen[begin]:
                if length >= shortest:
                    events = (*events[:-1], replace(events[-1], end_row=int(rows[begin])))
                onset, length = int(rows[end - 1]), 0
                continue
            onset = int(rows[0]) if onset is None else onset
            if length < shortest <= length + end - begin:
                seen, cause = int(rows[begin + shortest - length - 1]), Candidate(self.kind, self.name, 1.0)
                events = (*events, Event(self.kind, self.name, onset, seen, "frozen", (), (cause,)))
            length += int(end - begin)
        return replace(self, events=events, onset=onset, length=length)


class EventLog:
    """`health` is the last estimate. Its parts are replaced and never changed, so a shallow copy does."""

    def __init__(self, bank: Bank, clock: Table, track: Table) -> None:
        self._bank, self._clock, self._track = bank, clock, track
        subject, coordinates = bank.subject, bank.coordinates
        self._clock_row = self._track_row = self._limits_row = 0
        self._freezes = [
            *(_Freezes("sensor", name) for name in subject.sensors),
            *(_Freezes("input", name) for name in subject.inputs),
        ]
        self._bounds = [
            credibility.Plausibility(subject.variables[k], coordinates.sizes[k], coordinates.drift[k])
            for k in coordinates.health.tolist()
        ]
        self._limits = self._no_crossings()
        self._doubtful: list[tuple[int, float]] = []  # as it stood for the rows that the limits have seen
        self._restarts: tuple[Event, ...] = ()
        self._last_restart = -math.inf
        self._announced: dict[float, int] = {}
        self._times: dict[int, float] = {}
        self._estimate = self.health = dict(zip(subject.health, subject.nominal.tolist(), strict=True))

    def time_of(self, row: int) -> float:
        if row not in self._times:
            self._times[row] = float(next(self._clock.since(row))[1]["time"][0])
        return self._times[row]

    def events(self, found: Sequence[Event], rest: pl.DataFrame | None = None) -> list[Event]:
        """`found` are the filter's. `rest` follows the track, and may yet change."""
        for first, clock in self._clock.since(self._clock_row):
            self._read_clock(first, clock)
        for _, track in self._track.since(self._track_row):
            self._read_track(track)
        ahead = copy.copy(self)
        if rest is not None:
            ahead._read_track(rest)
        causes = credibility.with_coincidences(self._with_frozen(reported(self._bank.coordinates, found)))
        causes += [event for bounds in ahead._bounds for event in bounds.events]
        self._read_limits(causes)
        limits = self._limits if rest is None else self._crossed(self._limits, rest, causes)
        is_credible = credibility.credible_rows(causes, np.array([event.row for event in causes], np.int64))
        events = self._with_washes(
            [e for e, ok in zip(causes, is_credible, strict=True) if ok or e.kind != "wash"]
        )
        events += [event for _, side in limits for event in side.events]
        self.health = ahead._estimate
        return sorted([*events, *ahead._restarts], key=lambda event: event.row)

    def _read_clock(self, first: int, clock: pl.DataFrame) -> None:
        times, is_kept = clock["time"].to_numpy(), clock["flag"].to_numpy() == KEPT
        shortest, columns = self._bank.subject.study.monitor.frozen_rows - 2, set(clock.columns)
        for k, freezes in enumerate(self._freezes):
            column = f"{'input ' * (freezes.kind == 'input')}flag {freezes.name}"
            if column in columns:  # format 1 has none for the inputs
                flags = clock[column].to_numpy()
                if len(rows := np.flatnonzero(is_kept & (flags != MISSING))):
                    self._freezes[k] = freezes.after(first + rows, flags[rows] == FROZEN, shortest)
        for time in self._bank.kalman.washes.tolist():
            if time not in self._announced and time <= times[-1]:
                self._announced[time] = first + int(np.searchsorted(times, time))
        self._clock_row = first + len(clock)

    def _read_track(self, track: pl.DataFrame) -> None:
        rows, courses = track["row"].to_numpy(), courses_of(self._bank.subject, track)
        if courses and len(courses[0].rows):
            self._bounds = [
                bounds.after(course) for bounds, course in zip(self._bounds, courses, strict=True)
            ]
            self._estimate = {course.name: float(course.values[-1]) for course in courses}
        for row in rows[track["status"].to_numpy() == RESTARTED].tolist():
            if row - self._last_restart > _SAME_RESTART:
                self._restarts = (*self._restarts, Event("restart", "restart", row, row))
            else:
                last = self._restarts[-1]
                self._restarts = (*self._restarts[:-1], replace(last, episodes=last.episodes + 1))
            self._last_restart = row
        self._track_row = int(rows[-1]) + 1

    def _no_crossings(self) -> list[tuple[int, wear.Crossings]]:
        subject = self._bank.subject
        return [
            (k, wear.Crossings(*side))
            for k, name in enumerate(subject.health)
            for side in wear.sides(float(subject.nominal[k]), subject.study.health[name].limit)
        ]

    def _read_limits(self, causes: list[Event]) -> None:
        """Only credible rows count. Where a later event changes which those were, they are read again."""
        if self._doubts_before(self._limits_row, causes) != self._doubtful:
            self._limits, self._limits_row = self._no_crossings(), 0
        for _, track in self._track.since(self._limits_row) if self._limits else ():
            self._limits = self._crossed(self._limits, track, causes)
        self._limits_row = self._track_row
        self._doubtful = self._doubts_before(self._limits_row, causes)

    @staticmethod
    def _doubts_before(row: int, causes: list[Event]) -> list[tuple[int, float]]:
        doubts = (event for event in causes if event.kind == "unexplained" and event.row < row)
        return [(event.row, min(event.end_row or math.inf, row)) for event in doubts]

    def _crossed(
        self, limits: list[tuple[int, wear.Crossings]], track: pl.DataFrame, causes: list[Event]
    ) -> list[tuple[int, wear.Crossings]]:
        if not limits:
            return limits
        courses = courses_of(self._bank.subject, track)
        is_credible = credibility.credible_rows(causes, courses[0].rows)
        return [(k, side.after(courses[k][is_credible])) for k, side in limits]

    def _with_frozen(self, events: list[Event]) -> list[Event]:
        for frozen in (event for freezes in self._freezes for event in freezes.events):
            # The jump to the frozen value, or what follows from it, is no fault of its own.
            begin, end, signal = frozen.row - 3, frozen.end_row or math.inf, (frozen.name, frozen.kind)
            events = [e for e in events if (e.name, e.cause) != signal or not begin <= e.row < end]
            events.append(frozen)
        return events

    def _with_washes(self, events: list[Event]) -> list[Event]:
        """A wash that the data show within a day of an announced one is that one."""
        near = min(_SAME_WASH, 2000 * self._bank.kalman.interval)
        for time, row in self._announced.items():
            if row:
                seen = [
                    k
                    for k, e in enumerate(events)
                    if e.kind == "wash" and abs(self.time_of(e.row) - time) <= near
                ]
                if seen:
                    events[seen[0]] = replace(events[seen[0]], shape="announced")
                else:
                    events.append(Event("wash", "wash", row, row, "announced"))
        return events
