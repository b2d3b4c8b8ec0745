"""A simulated year of minutes: five washes, stops, changes of load, and p3 reading 10 % high throughout.

python -m tools.monitoring.year FOLDER [SEED...] [--against OTHER_PYTHON]
"""

from __future__ import annotations

import argparse
import datetime
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from tools.monitoring import engine
from tools.monitoring.engine import DAY

WASHES = [58, 121, 183, 244, 305]  # days; the second and fourth are not announced, and the fourth is on line
START = datetime.datetime(2025, 1, 1)


def scenario() -> dict:
    random, load = np.random.default_rng(0), [[0.0, 20e6]]
    while load[-1][0] < 365 * DAY:  # a new load every few hours, reached in five minutes
        leaving = load[-1][0] + 60.0 * int(random.integers(120, 900))
        load += [[leaving, load[-1][1]], [leaving + 300, float(random.uniform(16.5e6, 23e6))]]

    def fouling(depth: float) -> dict:
        teeth = [[[day * DAY, depth], [day * DAY, 0.05 * depth]] for day in WASHES]
        return {"points": [[0, 0], *(point for tooth in teeth for point in tooth), [365 * DAY, depth]]}

    seasons = [{"amplitude": 11, "period": "365 d", "peak": "200 d"}, {"amplitude": 3, "period": "9 d"}]
    courses = engine.DAILY | {
        "load": {"points": load},
        "T_amb": {"points": [[0, 289]], "cycles": [*seasons, *engine.DAILY["T_amb"]["cycles"]]},
        "p_amb": {"cycles": [{"amplitude": 1200, "period": "8 d"}]},
        "eta_C1": fouling(-0.022),
        "flow_C1": fouling(-0.033),
        "eta_T1": {"points": [[0, 0], [365 * DAY, -0.005]]},
        "flow_T1": {"points": [[0, 0], [365 * DAY, 0.004]]},
    }
    stops = [[(day - 0.3) * DAY, (day + 0.2) * DAY] for day in WASHES if day != WASHES[3]]
    stops += [[day * DAY, (day + length) * DAY] for day, length in [(20, 0.1), (90, 2), (150, 7), (330, 1)]]
    return {"start": START, "duration": "365 d", "courses": courses, "stops": stops}


def measured(python: list[str], study: Path, data: Path, out: Path) -> str:
    """Run `monitor`, and say what it took."""
    command = [*python, "-m", "modiag", "monitor", study, data, "-o", out, "--fresh"]
    began, memory, cpu = time.perf_counter(), 0, 0.0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        memory, cpu = max(memory, process.memory_info().rss), sum(process.cpu_times()[:2])
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(process.returncode)
    return f"{time.perf_counter() - began:.0f} s, {cpu:.0f} s of CPU, {memory / 1e6:.0f} MB"


def main(folder: Path, seeds: list[int], other: str | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    plan = scenario()
    truth = engine.truth_of(plan)
    announced = ", ".join((START + datetime.timedelta(WASHES[k])).isoformat() for k in (0, 2, 4))
    extra = f"[monitor]\nbaseline = [2025-01-01, 2025-01-03]\nwashes = [{announced}]"
    study = engine.study_in(folder, extra)
    for seed in seeds:
        offsets = {"p3": 0.1 * truth.measured["p3"].mean()}
        data = engine.write_data(folder / "year.csv", truth, plan | {"seed": seed}, offsets)
        out = folder / f"seed{seed}"
        cost = measured([sys.executable], study, data, out)
        print(f"Seed {seed}: {cost}; a report of {(out / 'report.html').stat().st_size / 1e6:.1f} MB")
        events = json.loads((out / "summary.json").read_text(encoding="utf-8"))["events"]
        for event in events:
            print(f"  {event['time']} {event['kind']} {event['name']} {event['shape'] or ''}")
        is_true = [
            e["kind"] == "limit" or (e["kind"] == "wash" and round(e["row"] / 1440) in WASHES) for e in events
        ]
        print(f"  false alarms: {is_true.count(False)}")
        table, day = pl.read_csv(out / "estimates.csv"), truth.times / DAY
        error = 100 * abs(table["eta_C1"].to_numpy() - truth.hidden["eta_C1"])
        is_used = table["used"].to_numpy() == 1
        # The estimate needs some rows after the start and after a wash.
        count = np.cumsum(is_used)
        since = count - np.maximum.accumulate(np.where(np.isin(day, [0, *WASHES]), count, 0))
        inside = {
            name: (abs(table[name] - true) <= 2 * table[f"{name}_sigma"]).to_numpy()[is_used].mean()
            for name, true in truth.hidden.items()
        }
        shares = ", ".join(f"{name} {share:.1%}" for name, share in inside.items())
        print(f"  inside the band: {np.mean(list(inside.values())):.1%} of the rows; {shares}")
        late = since[is_used & (error > 0.3)]
        print(
            f"  off by over 0.3 in {len(late)} rows, at most {late.max(initial=0)} after the start or a wash"
        )
        for name, season in {
            "winter": (day < 59) | (day > 334),
            "summer": abs(day - 197) < 46,
            "year": day >= 0,
        }.items():
            kept = error[is_used & season & (since > 60)]
            print(
                f"  eta_C1 in {name}: off by {kept.max():.3f} at most, {np.sqrt((kept**2).mean()):.3f} rms",
                flush=True,
            )
    if other:
        # It gets the study that it ships. Without -I, it would import this folder's modiag too.
        asked = [other, "-I", "-c", "from modiag import bundled; print(bundled.studies_folder())"]
        studies = Path(subprocess.check_output(asked, text=True).strip())
        (out := folder / "other").mkdir(exist_ok=True)
        study = engine.study_in(out, extra, studies)
        cost = measured([other, "-I"], study, data, out)
        print(f"The other release: {cost}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("seeds", type=int, nargs="*", default=[0])
    parser.add_argument("--against", dest="other")
    main(**vars(parser.parse_args()))
