"""The result of `fleet`: the units by their need of attention."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from modiag.errors import listing, on_one_line
from modiag.report.labels import Labels
from modiag.report.page import Tone

FORMAT = 1
UNITS = "units"
TONES: dict[str, Tone] = {
    "act": "bad",
    "failed": "bad",
    "watch": "warn",
    "ok": "good",
}  # the most urgent first


@dataclass(frozen=True)
class UnitResult:
    """Either a `summary`, as in the unit's summary.json, or an `error`."""

    name: str
    summary: dict[str, Any] | None
    error: str
    warnings: tuple[str, ...]
    labels: Labels = field(default_factory=Labels)

    def to_dict(self) -> dict[str, Any]:
        failure = {"status": "failed", "advice": "Mend its files.", "verdict": [on_one_line(self.error)]}
        summary: dict[str, Any] = self.summary or failure
        present = [e for e in summary.get("events", ()) if e["end_row"] is None and e["kind"] != "wash"]
        waits = [forecast["days_left"] for forecast in summary.get("forecasts", ())]
        waits += [0.0 for event in present if event["kind"] == "limit"]
        return {
            "name": self.name,
            "status": summary["status"],
            "advice": summary["advice"],
            "verdict": summary["verdict"],
            "doubts": summary.get("doubts", []),
            "model_fits": summary.get("model_fits"),
            "open_events": len(present),
            "days_left": max(min(waits), 0.0) if waits else None,
            "last_used_time": summary.get("last_used_time"),
            "health": summary.get("health", {}),
            "health_sigma": summary.get("health_sigma", {}),
            "costs": summary.get("costs"),
            "report": f"{UNITS}/{self.name}/report.html" if self.summary else None,
            "warnings": list(self.warnings),
        }


@dataclass(frozen=True, repr=False)
class Fleet:
    """`units` are those of the fleet's summary.json, the most urgent first."""

    units: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "units": copy.deepcopy(self.units)}

    def __str__(self) -> str:
        urgent = [unit for unit in self.units if unit["status"] != "ok"]
        lines = [f"{u['name']} ({u['status']}): {u['advice']} {on_one_line(u['verdict'][0])}" for u in urgent]
        if queue := [unit["name"] for unit in wash_order(self.units)]:
            lines.append(f"By cost, wash in this order: {listing(queue, 10)}.")
        return "\n".join(
            [*lines, f"{len(self.units) - len(urgent)} of {len(self.units)} units need no attention."]
        )

    def __repr__(self) -> str:
        return f"<Fleet of {len(self.units)} units>"


def wash_of(unit: dict[str, Any]) -> dict[str, Any]:
    return (unit["costs"] or {}).get("wash") or {}


def sum_of(entries: dict[str, Any] | None, key: str) -> float:
    """The likeliest value of a range, or zero."""
    return float(((entries or {}).get(key) or {"value": 0.0})["value"])


def wash_order(units: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of those with a best date: first the overdue by what a day's wait costs, then by that date."""
    return sorted(
        filter(wash_of, units),
        key=lambda u: (-sum_of(wash_of(u), "waiting_per_day"), wash_of(u)["days_left"]),
    )


def ranked_fleet(results: Iterable[UnitResult]) -> Fleet:
    def urgency(unit: dict[str, Any]) -> tuple[Any, ...]:
        wash, limit = wash_of(unit), math.inf if unit["days_left"] is None else unit["days_left"]
        return (
            list(TONES).index(unit["status"]),
            -unit["open_events"],
            -sum_of(wash, "waiting_per_day"),
            min(limit, wash.get("days_left", math.inf)),
            -sum_of(unit["costs"], "per_day"),
            unit["name"],
        )

    return Fleet(sorted((result.to_dict() for result in results), key=urgency))
