"""What the results by row add up to: estimates, all events, forecasts and counts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modiag.estimation.screening import FROZEN, KEPT, MISSING, NO_INPUT, OUT_OF_RANGE, STALLED
from modiag.monitoring import compressor_fouling, credibility, wear
from modiag.monitoring.blind_spots import blind_spots
from modiag.monitoring.events import Candidate, Event
from modiag.monitoring.run import Outcome
from modiag.runtime.basics import Floats
from modiag.runtime.filtering import OUTLIER, OUTSIDE, RESTARTED

_SAME_WASH = 86400.0  # seconds: a wash is often noted by its day alone
_CLEAN_SHARE = 0.1  # of each wash cycle


def _runs(condition: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(condition, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class Findings:
    """`used` are the rows that gave an estimate, and `is_credible` says in which of them the model fits."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self.subject, self.track = outcome, outcome.bank.subject, outcome.track
        self.times: Floats = outcome.clock["time"].to_numpy()
        self._is_used = ((self.track["status"] != OUTSIDE) & (self.track["readings"] > 0)).to_numpy()
        self.used: NDArray[np.int64] = self.track["row"].to_numpy()[self._is_used]
        used_times = self.times[self.used]
        self._coordinates = coordinates = outcome.bank.coordinates
        self._estimated = [
            wear.Course(
                name, nominal, self.used, used_times, *map(self.column, (f"health {name}", f"sigma {name}"))
            )
            for name, nominal in zip(self.subject.health, self.subject.nominal.tolist(), strict=True)
        ]
        self.blind_spots = blind_spots(
            self.subject, coordinates.sigmas, coordinates.prior[coordinates.health]
        )
        self._causes = credibility.with_coincidences(self._with_frozen(list(outcome.last.events)))
        for course, k in zip(self._estimated, coordinates.health.tolist(), strict=True):
            variable = self.subject.variables[k]
            self._causes += credibility.implausible(
                course, variable, coordinates.sizes[k], coordinates.drift[k]
            )
        self.is_credible = credibility.credible_rows(self._causes, self.used)
        self.courses = [credibility.widened(course, self.is_credible) for course in self._estimated]

    def column(self, name: str) -> Floats:
        """Over the rows that were used."""
        return np.asarray(self.track[name].to_numpy()[self._is_used])

    def estimates(self) -> dict[str, Any]:
        """For every row of the data. One that was not used has the last estimate, or the nominal value."""
        rows, coordinates = np.arange(len(self.times)), self._coordinates
        latest = np.searchsorted(self.used, rows, side="right")
        columns: dict[str, Any] = {c.name: np.append(c.nominal, c.values)[latest] for c in self.courses}
        for course, prior in zip(self.courses, coordinates.prior[coordinates.health], strict=True):
            columns[f"{course.name}_sigma"] = np.append(np.float32(prior), course.sigmas)[latest]
        return columns | {"used": np.isin(rows, self.used).astype(np.int8)}

    def limits(self, course: wear.Course) -> list[tuple[float, float]]:
        return course.sides(self.subject.study.health[course.name].limit)

    @cached_property
    def events(self) -> list[Event]:
        doubtful = self.used[~self.is_credible]
        events = self._with_washes([e for e in self._causes if e.kind != "wash" or e.row not in doubtful])
        for course in (course.only(self.is_credible) if len(doubtful) else course for course in self.courses):
            events += [event for side in self.limits(course) for event in wear.crossings(course, *side)]
        restarts = self.track["row"].to_numpy()[(self.track["status"] == RESTARTED).to_numpy()]
        for group in np.split(restarts, np.flatnonzero(np.diff(restarts) > 1000) + 1):
            if len(group):
                events.append(Event("restart", "restart", int(group[0]), int(group[0]), episodes=len(group)))
        return sorted(events, key=lambda event: event.row)

    def _with_washes(self, events: list[Event]) -> list[Event]:
        """A wash that the data show within a day of an announced one is that one."""
        near = min(_SAME_WASH, 2000 * self.outcome.calibration.interval)
        for time in self.outcome.bank.kalman.washes:
            if self.times[0] < time <= self.times[-1]:
                seen = [
                    k
                    for k, e in enumerate(events)
                    if e.kind == "wash" and abs(self.times[e.row] - time) <= near
                ]
                row = int(np.searchsorted(self.times, time))
                if seen:
                    events[seen[0]] = replace(events[seen[0]], shape="announced")
                else:
                    events.append(Event("wash", "wash", row, row, "announced"))
        return events

    def flags(self, kind: str, name: str) -> NDArray[np.int8]:
        """Of a sensor's or an input's values, in every row."""
        return np.asarray(self.outcome.clock[f"{'input ' * (kind == 'input')}flag {name}"].to_numpy())

    def _with_frozen(self, events: list[Event]) -> list[Event]:
        subject, is_kept = self.subject, (self.outcome.clock["flag"] == KEPT).to_numpy()
        shortest = subject.study.monitor.frozen_rows - 2
        for kind, name in [
            *(("sensor", x) for x in subject.sensors),
            *(("input", x) for x in subject.inputs),
        ]:
            flags = self.flags(kind, name)
            rows = np.flatnonzero(is_kept & (flags != MISSING))
            for begin, end in _runs(flags[rows] == FROZEN):
                if end - begin >= shortest:
                    onset, seen = int(rows[max(begin - 1, 0)]), int(rows[begin + shortest - 1])
                    over = int(rows[end]) if end < len(rows) else None
                    # The jump to the frozen value, or what follows from it, is no fault of its own.
                    span = range(onset - 3, over or len(flags))
                    events = [e for e in events if (e.name, e.cause) != (name, kind) or e.row not in span]
                    events.append(
                        Event(kind, name, onset, seen, "frozen", (), (Candidate(kind, name, 1.0),), over)
                    )
        return events

    @cached_property
    def forecasts(self) -> list[wear.Forecast]:
        jumps = [event.row for event in self.events if event.cause in ("wash", "health", "restart")]
        jumps += self.used[~self.is_credible][-1:].tolist()
        passed = {event.name for event in self.events if event.kind == "limit" and event.end_row is None}
        found = [
            wear.forecast(course, *side, max(jumps, default=0))
            for course in self.courses
            for side in self.limits(course)
            if course.name not in passed
        ]
        return [forecast for forecast in found if forecast]

    @cached_property
    def counts(self) -> dict[str, Any]:
        clock, status = self.outcome.clock, self.track["status"]

        is_kept = (clock["flag"] == KEPT).to_numpy()

        def counted(kind: str, names: list[str], flag: int) -> dict[str, int]:
            return {name: int((is_kept & (self.flags(kind, name) == flag)).sum()) for name in names}

        return {
            "rows": len(clock),
            "used": len(self.used),
            "without_inputs": int((clock["flag"] == NO_INPUT).sum()),
            "outside_valid_range": int((clock["flag"] == OUT_OF_RANGE).sum()),
            "stalled": int((clock["flag"] == STALLED).sum()),
            "outside_model": int((status == OUTSIDE).sum()),
            "without_readings": int((status != OUTSIDE).sum()) - len(self.used),
            "spikes": int((status == OUTLIER).sum()),
            "gaps": int((np.diff(self.times) > 3.5 * self.outcome.calibration.interval).sum()),
            "missing": counted("sensor", self.subject.sensors, MISSING),
            "frozen": counted("sensor", self.subject.sensors, FROZEN),
            "missing_inputs": counted("input", self.subject.inputs, MISSING),
            "frozen_inputs": counted("input", self.subject.inputs, FROZEN),
        }

    @cached_property
    def is_clean(self) -> NDArray[np.bool_]:
        """The used rows to which the clean curves are fitted: the baseline, and just after washes."""
        washes = np.searchsorted(
            self.used, [event.row for event in self.events if event.kind == "wash"]
        ).tolist()
        is_clean = np.zeros(len(self.used), bool)
        for begin, end in zip([0, *washes], [*washes, len(self.used)], strict=True):
            is_clean[begin : begin + int(_CLEAN_SHARE * (end - begin))] = True
        if self.outcome.baseline is not None:
            is_clean[: (washes or [len(self.used)])[0]] = False
            is_clean[slice(*np.searchsorted(self.times[self.used], self.outcome.baseline))] = True
        return is_clean

    @cached_property
    def indicators(self) -> list[compressor_fouling.Indicator]:
        """A faulty sensor's readings are left out of them."""
        prefix, parts = "fouling ", compressor_fouling.parts_of(self.subject)
        signals = {c.removeprefix(prefix): self.column(c) for c in self.track.columns if c.startswith(prefix)}
        for event in self.events:
            for part in [part for part, name in parts.items() if name == event.name]:
                end = len(self.times) if event.end_row is None else event.end_row
                signals[part][(self.used >= event.row) & (self.used < end)] = np.nan
        return compressor_fouling.indicators(signals, self.is_clean)
