"""The result of `fleet`: the units by their need of attention."""

from __future__ import annotations

import copy
import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modiag.errors import on_one_line
from modiag.files import writing
from modiag.report.page import Cell, Table, Tone, write_page
from modiag.report.tables import write_csv

FORMAT = 1
UNITS = "units"
_TONES: dict[str, Tone] = {
    "act": "bad",
    "failed": "bad",
    "watch": "warn",
    "ok": "good",
}  # the most urgent first
_MOST_HEALTH_COLUMNS = 6


@dataclass(frozen=True)
class UnitResult:
    """Either a `summary`, as in the unit's summary.json, or an `error`."""

    name: str
    summary: dict[str, Any] | None
    error: str
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        summary = self.summary or {"status": "failed", "verdict": [on_one_line(self.error)]}
        present = [e for e in summary.get("events", ()) if e["end_row"] is None and e["kind"] != "wash"]
        waits = [forecast["days_left"] for forecast in summary.get("forecasts", ())]
        waits += [0.0 for event in present if event["kind"] == "limit"]
        return {
            "name": self.name,
            "status": summary["status"],
            "verdict": summary["verdict"],
            "open_events": len(present),
            "days_left": max(min(waits), 0.0) if waits else None,
            "last_used_time": summary.get("last_used_time"),
            "health": summary.get("health", {}),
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
        lines = [f"{u['name']} ({u['status']}): {' '.join(u['verdict'][0].splitlines())}" for u in urgent]
        return "\n".join(
            [*lines, f"{len(self.units) - len(urgent)} of {len(self.units)} units need no attention."]
        )

    def __repr__(self) -> str:
        return f"<Fleet of {len(self.units)} units>"


def ranked_fleet(results: Iterable[UnitResult]) -> Fleet:
    def urgency(unit: dict[str, Any]) -> tuple[int, int, float, str]:
        left = math.inf if unit["days_left"] is None else unit["days_left"]
        return list(_TONES).index(unit["status"]), -unit["open_events"], left, unit["name"]

    return Fleet(sorted((result.to_dict() for result in results), key=urgency))


def write_fleet(folder: Path, fleet: Fleet, source: Path) -> None:
    units, protect = fleet.units, (source,)
    health = list(dict.fromkeys(name for unit in units for name in unit["health"]))
    keys = ["name", "status", "open_events", "days_left", "last_used_time"]
    rows = [[*(u[key] for key in keys), *map(u["health"].get, health), u["verdict"][0]] for u in units]
    write_csv(folder / "summary.csv", [*keys, *health, "verdict"], rows, protect=protect)
    shown = health[:_MOST_HEALTH_COLUMNS]
    table = Table(
        ["Rank", "Unit", "Status", "First finding", "Days to a limit", "Data up to", *shown],
        [_row(rank, unit, shown) for rank, unit in enumerate(units, 1)],
    )
    counts = Counter(unit["status"] for unit in units)
    labels = {"act": "Act now", "failed": "Could not be run", "watch": "Watch", "ok": "In order"}
    write_page(
        folder / "index.html",
        "fleet.html",
        f"Fleet of {len(units):,} unit{'s' * (len(units) > 1)}",
        protect=protect,
        source=source.name,
        counts=[(label, counts[status]) for status, label in labels.items()],
        units=table,
        warnings=Table(["Unit", "Warning"], [[u["name"], text] for u in units for text in u["warnings"]]),
    )
    with writing(folder / "summary.json", protect=protect) as file:
        json.dump(fleet.to_dict(), file, indent=1, allow_nan=False)


def _row(rank: int, unit: dict[str, Any], health: list[str]) -> list[object]:
    time, left = unit["last_used_time"], unit["days_left"]
    return [
        rank,
        Cell(unit["name"], link=unit["report"]),
        Cell(unit["status"], order=list(_TONES).index(unit["status"]), tone=_TONES[unit["status"]]),
        Cell(unit["verdict"][0], hint="\n".join(unit["verdict"])),
        None if left is None else Cell(round(left), order=left),
        time[:16].replace("T", " ") if isinstance(time, str) else time,
        *(None if name not in unit["health"] else float(f"{unit['health'][name]:.3g}") for name in health),
    ]
