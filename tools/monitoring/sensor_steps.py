"""Steps of 5 % and 1 % on each sensor of a fouling engine: python -m tools.monitoring.sensor_steps [SEEDS]"""

from __future__ import annotations

import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modiag.monitoring.monitor import monitored
from tools.monitoring import engine


@dataclass(frozen=True)
class Case:
    """`verdict` is "alone", "in a set" or "wrong". Rows count from the step, and `error` is in points."""

    verdict: str
    delay: int | None
    onset: int | None
    error: float


def scenario(rows: int) -> dict:
    wear = {"eta_C1": (-0.015, -0.016), "flow_C1": (-0.02, -0.0215), "eta_T1": (-0.005, -0.005)}
    courses = {name: {"points": [[0, first], ["3 d", last]]} for name, (first, last) in wear.items()}
    return {"duration": 60 * rows, "courses": engine.DAILY | courses}


def case(folder: Path, subject, truth, sensor: str, percent: float, seed: int) -> Case:
    """The step comes halfway, and downwards for odd seeds."""
    rows = len(truth.times)
    fault = {"sensor": sensor, "start": 60 * (rows // 2), "size": f"{percent * (-1) ** seed}%"}
    plan = scenario(rows) | {"seed": seed, "sensor_faults": [fault]}
    result = monitored(subject, [engine.write_data(folder / "data.csv", truth, plan)], None, threads=1)
    error = max(abs(values[rows // 2 :]).max() for values in engine.errors(result, truth).values())
    events = [event for event in result.events if event["kind"] != "limit"]
    if len(events) != 1:
        return Case("wrong", None, None, error)
    named = [(each["kind"], each["name"]) for each in events[0]["candidates"]]
    verdict = "wrong" if ("sensor", sensor) not in named else "alone" if len(named) == 1 else "in a set"
    return Case(verdict, events[0]["detected_row"] - rows // 2, events[0]["row"] - rows // 2, error)


def main(seeds: int) -> None:
    subject, truth = engine.observers(), engine.truth_of(scenario(4320))
    print("| Sensor | Step | Alone | In a set | Wrong | Delay: median, most | Onset off by | Health off by |")
    print("|---|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for sensor in engine.SENSORS:
            for percent in (5, 1):
                first = 100 * engine.SENSORS.index(sensor)
                cases = [case(Path(folder), subject, truth, sensor, percent, first + k) for k in range(seeds)]
                count, found = Counter(c.verdict for c in cases), [c for c in cases if c.delay is not None]
                delays = [c.delay for c in found]
                print(
                    f"| {sensor} | {percent} % | {count['alone']} | {count['in a set']} | {count['wrong']} "
                    f"| {np.median(delays):.0f}, {max(delays)} | {max(abs(c.onset) for c in found)} "
                    f"| {max(c.error for c in cases):.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
