"""`Monitor` on the simulated two-shaft turbine: the time for a row, and memory over a long record.

python -m tools.benchmarks.live speed
python -m tools.benchmarks.live soak [ROWS]
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import modiag
from tools.monitoring import engine

DAY_ROWS = 1440
SPEED_ROWS = 7 * DAY_ROWS
FAULT_DAYS = 100  # p3 reads 3 % high on one day in so many, first on the fourth


def days(study: Path) -> Iterator[pl.DataFrame]:
    """One simulated day of minutes over and over, each time with new noise."""
    truth = engine.truth_of({"duration": "2 d", "courses": engine.DAILY})
    subject, random = engine.subject_of(modiag.load(study)), np.random.default_rng(0)
    noise = [*subject.plant.input_noise, *subject.plant.sensor_noise]
    sigmas = dict(zip([*subject.inputs, *subject.sensors], noise, strict=True))
    for day in range(sys.maxsize):
        columns = {"time": 60.0 * (day * DAY_ROWS + np.arange(DAY_ROWS))}
        for name, values in truth.measured.items():
            error = sigmas.get(name, 0.0) * random.standard_normal(DAY_ROWS)
            columns[name] = values[DAY_ROWS : 2 * DAY_ROWS] + error
        columns["p3"] *= 1.03 if day % FAULT_DAYS == 3 else 1.0
        yield pl.DataFrame(columns)


def speed(study: Path) -> None:
    source = days(study)
    record = pl.concat([next(source) for _ in range(SPEED_ROWS // DAY_ROWS)], rechunk=True)
    with modiag.Monitor(study) as monitor:  # compiles
        monitor.feed(record)
    began = time.process_time()
    whole = modiag.monitor(study, record)
    once = time.process_time() - began
    print(f"monitor: {1e3 * once / len(record):.3f} ms of CPU a row; {len(whole.events)} events")
    for size in (DAY_ROWS, 60, 1):
        pieces = list(record.iter_slices(size))
        with modiag.Monitor(study) as monitor:
            began = time.process_time()
            for piece in pieces:
                monitor.feed(piece)
            is_same = (monitor.events, monitor.health) == (whole.events, whole.health)
            took = time.process_time() - began
            cost = f"{1e3 * took / len(record):.3f} ms a row, {took / once:.1f} times monitor's"
            print(f"{size:5} rows a call: {cost}; the same results: {is_same}", flush=True)
    with modiag.Monitor(study) as monitor:
        monitor.feed(record[:2000])
        began = time.process_time()
        for piece in pieces[2000:2256]:
            monitor.feed(piece)
            assert monitor.health
        print(f"    1 row a call, and its result at once: {1e3 * (time.process_time() - began) / 256:.1f} ms")


def soak(study: Path, rows: int) -> None:
    process, fed, told, shown = psutil.Process(), 0, 0, 0
    with modiag.Monitor(study, output=study.parent / "out") as monitor:
        began, most = time.process_time(), 0
        for day in days(study):
            for piece in day.iter_slices(DAY_ROWS // 4):
                told += len(monitor.feed(piece))
                most = max(most, process.memory_info().rss)
            fed += len(day)
            if fed * 10 // rows > shown:
                shown, took = shown + 1, time.process_time() - began
                print(f"{fed:9,} rows: at most {most / 1e6:.0f} MB, {took:.0f} s of CPU", flush=True)
                most = 0
            if fed >= rows:
                break
        names = [f"{event['name']} {event['shape']}" for event in monitor.events]
    size = sum(path.stat().st_size for path in (study.parent / "out" / "state").iterdir())
    print(f"{told} news of the events {names}; a state of {size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study = engine.study_in(Path(scratch))
        if sys.argv[1:2] == ["soak"]:
            soak(study, int(sys.argv[2]) if sys.argv[2:] else 1_000_000)
        else:
            speed(study)
