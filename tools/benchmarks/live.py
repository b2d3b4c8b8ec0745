"""`Monitor` on the simulated two-shaft turbine: the time for a row, and memory over a long record.

python -m tools.benchmarks.live [speed [fault]] [soak] [tanks]

With `tanks` the plant is the two tanks of the tests. Times are the processor time of all threads.
"""

from __future__ import annotations

import functools
import itertools
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import modiag
from modiag.errors import Place
from modiag.monitoring.monitor import subject_of
from modiag.simulation import synthesis
from modiag.simulation.synthesis import Truth
from modiag.study.plant import problem_of
from modiag.study.scenario import Scenario
from tools.monitoring import engine

TANKS = Path(__file__).parents[2] / "fixtures" / "monitoring" / "tanks.toml"
CYCLE_ROWS = 1440  # a day of the turbine
SOAK_ROWS = 1_000_000
FAULT_CYCLES = 100  # a sensor reads 3 % high in one of so many, first in the fourth


@functools.cache
def simulated(study: Path) -> Truth:
    """Two cycles of the plant, of which the second ends as it began."""
    if study != TANKS:
        return engine.truth_of({"duration": "2 d", "courses": engine.DAILY})
    scenario = {"duration": "8 h", "courses": {"speed": {"cycles": [{"amplitude": 0.15, "period": "4 h"}]}}}
    problem, plan = problem_of(modiag.load(study)), Scenario.model_validate(scenario)
    return synthesis.simulated(problem, plan, lambda *_: Place("scenario"), lambda _: None)


def cycles(study: Path) -> Iterator[pl.DataFrame]:
    """The same one over and over, each time with new noise."""
    subject, random = subject_of(modiag.load(study)), np.random.default_rng(0)
    noise = [*subject.plant.input_noise, *subject.plant.sensor_noise]
    sigmas = dict(zip([*subject.inputs, *subject.sensors], noise, strict=True))
    for cycle in itertools.count():
        columns = {"time": subject.problem.sample_time * (cycle * CYCLE_ROWS + np.arange(CYCLE_ROWS))}
        for name, values in simulated(study).measured.items():
            error = sigmas.get(name, 0.0) * random.standard_normal(CYCLE_ROWS)
            columns[name] = values[CYCLE_ROWS : 2 * CYCLE_ROWS] + error
        columns["h1" if study == TANKS else "p3"] *= 1.03 if cycle % FAULT_CYCLES == 3 else 1.0
        yield pl.DataFrame(columns)


def speed(study: Path) -> None:
    week, fault = (
        pl.concat(itertools.islice(cycles(study), *span), rechunk=True) for span in ((4, 11), (2, 4))
    )
    with modiag.Monitor(study) as monitor:  # compiles
        monitor.feed(week[:300])
    cases = [("a healthy week", week, (1440, 60, 1))] + [("a fault", fault, (1,))] * ("fault" in sys.argv)
    for name, record, sizes in cases:
        began = time.process_time()
        whole = modiag.monitor(study, record)
        once = time.process_time() - began
        print(f"monitor on {name}: {1e3 * once / len(record):.2f} ms a row; {len(whole.events)} events")
        for size in sizes:
            pieces = list(record.iter_slices(size))
            with modiag.Monitor(study) as monitor:
                began = time.process_time()
                for piece in pieces:
                    monitor.feed(piece)
                is_same = (monitor.events, monitor.health) == (whole.events, whole.health)
                took = time.process_time() - began
            cost = f"{1e3 * took / len(record):.2f} ms a row, {took / once:.1f} times monitor's"
            print(f"{size:5} rows a call: {cost}; the same results: {is_same}", flush=True)
    with modiag.Monitor(study) as monitor:
        monitor.feed(week[:2160])  # half a block is open
        began = time.process_time()
        for piece in week[2160:2192].iter_slices(1):
            monitor.feed(piece)
            assert monitor.health
        print(f"1 row a call, and its result at once: {1e3 * (time.process_time() - began) / 32:.0f} ms")


def soak(study: Path, folder: Path, rows: int) -> None:
    process, fed, told, shown = psutil.Process(), 0, 0, 0
    with modiag.Monitor(study, output=folder) as monitor:
        began, most = time.process_time(), 0
        for cycle in cycles(study):
            told += len(monitor.feed(cycle))
            most = max(most, process.memory_info().rss)
            fed += len(cycle)
            if fed * 10 // rows > shown:
                shown, took = shown + 1, time.process_time() - began
                print(f"{fed:9,} rows: at most {most / 1e6:.0f} MB, {took:.0f} s of CPU", flush=True)
                most = 0
            if fed >= rows:
                break
        names = [f"{event['name']} {event['shape']}" for event in monitor.events]
    size = sum(path.stat().st_size for path in (folder / "state").iterdir())
    print(f"{told} news of the events {names}; a state of {size / 1e6:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        study = TANKS if "tanks" in sys.argv else engine.study_in(Path(scratch))
        if "speed" in sys.argv:
            speed(study)
        if "soak" in sys.argv:
            soak(study, Path(scratch) / "out", SOAK_ROWS)
