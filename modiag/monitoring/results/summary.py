"""The content of summary.json."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from modiag.data.times import format_times
from modiag.monitoring.costs.wear_cost import Range, WearCost
from modiag.monitoring.events import Event
from modiag.monitoring.findings import Findings

FORMAT = 1
_FARTHEST = 100 * 365 * 86400.0


def stamp(findings: Findings, seconds: float) -> str | float:
    """A time as the data give it: ISO 8601, or seconds."""
    progress = findings.outcome.progress
    found: str | float = format_times(np.array([seconds]), progress.has_dates, progress.is_utc)[0]
    return found


def summary_of(findings: Findings) -> dict[str, Any]:
    outcome, subject, times = findings.outcome, findings.subject, findings.times
    calibration, mended = outcome.calibration, outcome.mended

    def ahead(seconds: float) -> str | float | None:
        if not seconds - times[-1] < _FARTHEST:
            return None
        return stamp(findings, float(round(seconds) if calibration.interval >= 1 else seconds))

    return {
        "format": FORMAT,
        "model": subject.problem.model.name,
        "first_time": stamp(findings, times[0]),
        "last_time": stamp(findings, times[-1]),
        "last_used_time": stamp(findings, times[findings.used[-1]]),
        "health": {course.name: float(course.values[-1]) for course in findings.courses},
        "health_sigma": {course.name: float(course.sigmas[-1]) for course in findings.courses},
        "model_fits": bool(findings.is_credible[-1]),
        "scatter": findings.scatter,
        "events": [event_of(event, lambda row: stamp(findings, times[row])) for event in findings.events],
        "forecasts": [
            {
                "name": forecast.name,
                "limit": forecast.limit,
                "time": ahead(forecast.time),
                "earliest": ahead(forecast.earliest),
                "latest": ahead(forecast.latest),
                "days_left": (forecast.time - float(times[-1])) / 86400,
            }
            for forecast in findings.forecasts
        ],
        "costs": findings.cost and _costs(findings.cost, ahead),
        "sensors": {
            name: {
                "sigma": float(calibration.sigmas[j]),
                "offset": float(calibration.offsets[j]),
                "gain": float(calibration.gains[j]),
                "in_use": bool(outcome.last.in_use[j]),
            }
            for j, name in enumerate(subject.sensors)
        },
        "loops": subject.loops,
        "blind_spots": {spot.sensor: spot.mimics for spot in findings.blind_spots},
        "fouling": {each.name: _latest(each.departure) for each in findings.indicators},
        "data": findings.counts,
        "files": {
            "rows": mended.rows_read,
            "new_rows": outcome.new_rows,
            "without_time": mended.rows_without_time,
            "malformed": mended.malformed_rows,
            "repeated_times": mended.repeated_times,
            "unsorted_times": mended.unsorted_times,
            "bad_cells": dict(+mended.bad),
        },
    }


def _costs(cost: WearCost, stamp_of: Callable[[float], str | float | None]) -> dict[str, Any]:
    def ranged(found: Range | None) -> dict[str, float] | None:
        return found._asdict() if found else None

    plan = cost.plan
    return {
        "currency": cost.terms.currency or None,
        "operating_point": cost.inputs,
        "fuel": cost.fuel,
        "power": cost.power,
        "extra_fuel": ranged(cost.extra_fuel),
        "lost_power": ranged(cost.lost_power),
        "per_day": ranged(cost.per_day),
        "washable_per_day": ranged(cost.washable_per_day),
        "payback_days": cost.payback_days,
        "wash": plan
        and {
            **dict(zip(("time", "earliest", "latest"), map(stamp_of, plan.time), strict=True)),
            "days_left": (plan.time.value - plan.now) / 86400,
            "waiting_per_day": ranged(plan.waiting_per_day),
            "delay_days": plan.delay / 86400,
            "cost_of_delay": ranged(plan.cost_of_delay),
        },
    }


def _latest(values: Any) -> float | None:
    """The mean of the last fiftieth of the rows, or of the last hundred."""
    last = values[-max(len(values) // 50, 100) :]
    return float(np.nanmean(last)) if np.isfinite(last).any() else None


def event_of(event: Event, stamp_of: Callable[[int], str | float]) -> dict[str, Any]:
    """It needs no `Findings`, which a live monitor does not have."""

    def time_of(row: int | None) -> str | float | None:
        return None if row is None else stamp_of(row)

    return {
        "kind": event.kind,
        "name": event.name,
        "row": event.row,
        "time": time_of(event.row),
        "detected_row": event.detected_row,
        "detected_time": time_of(event.detected_row),
        "end_row": event.end_row,
        "end_time": time_of(event.end_row),
        "shape": event.shape or None,
        "size": dict(event.size),
        "episodes": event.episodes,
        "candidates": [
            {"kind": c.kind, "name": c.name, "probability": c.probability and round(c.probability, 3)}
            for c in event.candidates
        ],
        "provisional": event.is_provisional,
    }
