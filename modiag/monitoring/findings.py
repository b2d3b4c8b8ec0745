"""What the results by row add up to: estimates, all events, forecasts and counts."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modiag.data.display import labels_of
from modiag.estimation.screening import FROZEN, KEPT, MISSING, NO_INPUT, OUT_OF_RANGE, STALLED
from modiag.monitoring import compressor_fouling, credibility, wear
from modiag.monitoring.blind_spots import blind_inputs, blind_spots
from modiag.monitoring.costs.wear_cost import WearCost, wear_cost
from modiag.monitoring.event_log import EventLog, courses_of, is_used
from modiag.monitoring.stream import Outcome
from modiag.monitoring.tables import Table
from modiag.report.labels import Labels
from modiag.runtime.basics import Floats
from modiag.runtime.filter_records import OUTLIER, OUTSIDE

_CLEAN_SHARE = 0.1  # of each wash cycle


class Findings:
    """`used` are the rows that gave an estimate, and `is_credible` says in which of them the model fits."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome, self.subject, self.track = outcome, outcome.bank.subject, outcome.track
        self.times: Floats = outcome.clock["time"].to_numpy()
        self._is_used = is_used(self.track)
        self.used: NDArray[np.int64] = self.track["row"].to_numpy()[self._is_used]
        self._coordinates = coordinates = outcome.bank.coordinates
        sizes = coordinates.prior[coordinates.health]
        self.blind_spots = blind_spots(self.subject, coordinates.sigmas, sizes)
        self.blind_inputs = blind_inputs(self.subject, coordinates.sigmas, sizes)
        event_log = EventLog(outcome.bank, Table.of(outcome.clock), Table.of(self.track))
        self.events = event_log.events(outcome.last.events)
        self.is_credible = credibility.credible_rows(self.events, self.used)
        self.courses = [
            credibility.widened(x, self.is_credible) for x in courses_of(self.subject, self.track)
        ]

    def column(self, name: str) -> Floats:
        """Over the rows that were used. A state of format 1 lacks some."""
        if name not in self.track:
            return np.full(len(self.used), np.nan)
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
        return wear.sides(course.nominal, self.subject.study.health[course.name].limit)

    def logged(self, kind: str, name: str) -> Floats:
        """A sensor's or an input's values, in every row. Those that a state of format 1 holds have none."""
        clock, column = self.outcome.clock, f"logged {'input' if kind == 'input' else 'reading'} {name}"
        return np.asarray(clock[column].to_numpy()) if column in clock else np.full(len(clock), np.nan)

    def flags(self, kind: str, name: str) -> NDArray[np.int8]:
        """Of a sensor's or an input's values, in every row."""
        return np.asarray(self.outcome.clock[f"{'input ' * (kind == 'input')}flag {name}"].to_numpy())

    @cached_property
    def forecasts(self) -> list[wear.Forecast]:
        jumps = [event.row for event in self.events if event.cause in ("wash", "health", "restart")]
        jumps += self.used[~self.is_credible][-1:].tolist()
        passed = {event.name for event in self.events if event.kind == "limit" and event.end_row is None}
        found = [
            wear.forecast(course, self.times, *side, max(jumps, default=0))
            for course in self.courses
            for side in self.limits(course)
            if course.name not in passed
        ]
        return [forecast for forecast in found if forecast]

    @cached_property
    def cost(self) -> WearCost | None:
        return wear_cost(self)

    @cached_property
    def labels(self) -> Labels:
        return labels_of(self.subject.target, self.subject.problem, in_files=self.outcome.mended.units)

    @cached_property
    def scatter(self) -> float | None:
        """The innovations of the latest rows over what the filter expects of them, as a root mean square."""
        status, misfits = self.column("status"), self.column("misfit")
        rows = np.flatnonzero((status != OUTLIER) & np.isfinite(misfits))[-max(len(status) // 10, 200) :]
        return (
            float(np.sqrt(misfits[rows].sum() / self.column("readings")[rows].sum())) if len(rows) else None
        )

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
