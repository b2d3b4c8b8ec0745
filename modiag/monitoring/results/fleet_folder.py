"""The three files that `fleet` writes."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from modiag.errors import listing
from modiag.files import writing
from modiag.monitoring.costs.wear_cost import Range
from modiag.monitoring.results.cost_wording import money, money_range
from modiag.monitoring.results.fleet import TONES, Fleet, sum_of, wash_of, wash_order
from modiag.report.labels import Labels
from modiag.report.opening import Answer, Opening
from modiag.report.page import Cell, Table, write_page
from modiag.report.tables import write_csv
from modiag.report.text import counted

Unit = dict[str, Any]

_MOST_HEALTH_COLUMNS, _MOST_TOLD = 12, 5
_STATUSES = {"act": "Act now", "failed": "Could not be run", "watch": "Watch", "ok": "In order"}


def write_fleet(folder: Path, fleet: Fleet, source: Path, labels: Mapping[str, Labels]) -> None:
    """`labels` are by unit."""
    units, protect = fleet.units, (source,)
    health = list(dict.fromkeys(name for unit in units for name in unit["health"]))
    keys = ["name", "status", "open_events", "days_left", "last_used_time"]
    sums = ["cost_per_day", "waiting_per_day", "wash_time"] * any(unit["costs"] for unit in units)
    rows = [
        [*(u[key] for key in keys), *map(u["health"].get, health), u["verdict"][0], *_sums(u)[: len(sums)]]
        for u in units
    ]
    write_csv(folder / "summary.csv", [*keys, *health, "verdict", *sums], rows, protect=protect)
    counts = Counter(unit["status"] for unit in units)
    header = ["Rank", "Unit", "Status", "What to do", "Why", "Days to a limit", "Data up to"]
    write_page(
        folder / "index.html",
        "fleet.html",
        f"Fleet of {counted(len(units), 'unit')}",
        protect=protect,
        source=source.name,
        opening=_opening(units),
        counts=[(label, counts[status]) for status, label in _STATUSES.items()] + _totals(units),
        units=Table(header, [_row(rank, unit) for rank, unit in enumerate(units, 1)]),
        washes=_washes(units),
        health=_health(units, health[:_MOST_HEALTH_COLUMNS], labels),
        warnings=Table(["Unit", "Warning"], [[u["name"], text] for u in units for text in u["warnings"]]),
    )
    with writing(folder / "summary.json", protect=protect) as file:
        json.dump(fleet.to_dict(), file, indent=1, allow_nan=False)


def _sums(unit: Unit) -> list[object]:
    wash = wash_of(unit)
    ranges = [(unit["costs"] or {}).get("per_day"), wash.get("waiting_per_day")]
    return [*(found and found["value"] for found in ranges), wash.get("time")]


def _opening(units: list[Unit]) -> Opening:
    urgent = [unit for unit in units if unit["status"] != "ok"]
    details = [f"{unit['name']}: {unit['advice']}" for unit in urgent[:_MOST_TOLD]]
    if queue := [unit["name"] for unit in wash_order(units)]:
        details.append(f"By cost, wash in this order: {listing(queue, _MOST_TOLD)}.")
    action = Answer("good", "No unit needs attention.", details)
    if urgent:
        count = f"{len(urgent):,} of {counted(len(units), 'unit')} need{'s' * (len(urgent) == 1)} attention"
        action = Answer(TONES[urgent[0]["status"]], f"Begin with {urgent[0]['name']}: {count}.", details)
    unfit, failed = ([u["name"] for u in units if u["model_fits"] is x] for x in (False, None))
    unsure = [unit["name"] for unit in units if unit["model_fits"] and unit["doubts"]]
    doubts = [
        f"{what} {listing(names, _MOST_TOLD)}."
        for what, names in [
            ("Nothing is known of", failed),
            ("Do not rely on the estimates of", unfit),
            ("The reports name doubts about", unsure),
        ]
        if names
    ]
    run, sound = len(units) - len(failed), len(units) - len(failed) - len(unfit)
    sure = f"Nothing casts doubt on {sound - len(unsure):,} of {counted(len(units), 'unit')}."
    fit = Answer("bad" if unfit else "good", f"It fits {sound:,} of the {run:,} that could be run.")
    return Opening(
        action, Answer("warn" if doubts else "good", sure, doubts), fit if run else None, not sound
    )


def _totals(units: list[Unit]) -> list[tuple[str, object]]:
    sums: dict[str | None, list[float]] = {}
    for costs in (unit["costs"] for unit in units if unit["costs"] and unit["costs"]["per_day"]):
        sums.setdefault(costs["currency"], []).append(sum_of(costs, "per_day"))
    return [(f"Wear in {counted(len(x), 'unit')}, a day", money(sum(x), key)) for key, x in sums.items()]


def _time(time: str | float | None, digits: int = 16) -> str | None:
    if isinstance(time, str):
        return time[:digits].replace("T", " ")
    return None if time is None else f"{time:,.0f} s"


def _row(rank: int, unit: Unit) -> list[object]:
    status, left = unit["status"], unit["days_left"]
    return [
        rank,
        Cell(unit["name"], link=unit["report"]),
        Cell(
            "doubtful" if unit["model_fits"] is False else status,
            list(TONES).index(status),
            tone=TONES[status],
        ),
        unit["advice"],
        Cell(unit["verdict"][0], hint="\n".join(unit["verdict"])),
        None if left is None else Cell(round(left), order=left),
        Cell(_time(unit["last_used_time"]), order=unit["last_used_time"]),
    ]


def _washes(units: list[Unit]) -> Table:
    queue, rows = wash_order(units), []
    others = [unit for unit in units if unit["costs"] and not wash_of(unit)]
    for k, unit in enumerate([*queue, *sorted(others, key=lambda u: -sum_of(u["costs"], "per_day"))], 1):
        costs, wash = unit["costs"], wash_of(unit)
        digits = 10 if wash.get("delay_days", 0) >= 1 else 16
        best, first, last = (_time(wash.get(key), digits) for key in ("time", "earliest", "latest"))
        shares = [
            f"{100 * costs[loss]['value'] / abs(costs[of]):.1f} %" if costs[of] else None
            for loss, of in [("extra_fuel", "fuel"), ("lost_power", "power")]
        ]
        sums = [
            found and Cell(money_range(Range(**found), costs["currency"]), found["value"])
            for found in (wash.get("waiting_per_day"), costs["washable_per_day"], costs["per_day"])
        ]
        date = best and Cell(f"{best} ({first} to {last or 'much later'})", wash["days_left"])
        rows.append([k if wash else None, Cell(unit["name"], link=unit["report"]), date, *sums, *shares])
    header = [
        "Order",
        "Unit",
        "Best time to wash",
        "A day of waiting",
        "A wash saves, a day",
        "All wear, a day",
    ]
    return Table([*header, "Extra fuel", "Lost power"], rows)


def _health(units: list[Unit], names: list[str], labels: Mapping[str, Labels]) -> Table:
    """Units may differ in their studies, so each cell has its own unit."""

    def cell(unit: Unit, name: str) -> Cell | None:
        if (value := unit["health"].get(name)) is None:
            return None
        text = labels[unit["name"]][name].band_text(value, unit["health_sigma"][name])
        return Cell(text, value) if unit["model_fits"] else Cell(f"{text}, doubtful", value, tone="muted")

    header = [str(next(labels[u["name"]][name] for u in units if name in u["health"])) for name in names]
    rows = [[Cell(u["name"], link=u["report"]), *(cell(u, k) for k in names)] for u in units if u["health"]]
    return Table(["Unit", *header], rows)
