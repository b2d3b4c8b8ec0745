"""`simulate` against rumoca, on the standard library's examples that both run.

    python -m tools.benchmarks.simulation EXPORTS LIBRARY TIMES.csv [EVERY_NTH]

EXPORTS is a folder of classic exports, LIBRARY the folder that holds `Modelica`, and TIMES.csv has the
columns model, start, stop and interval. modiag starts a new process with nothing cached, reads the export
and writes a CSV file. rumoca reads the library's source, which is timed once and counted in each job, and
writes nothing. Integration is all that follows the making of the model. Both are asked for 1e-6.
"""

import csv
import functools
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rumoca

PATIENCE = 30  # seconds; an example that rumoca needs longer for is left out
JOB = """
import os, sys
import modiag
from modiag.simulation.trajectory import Run
def clock(): return sum(os.times()[:4])  # with the compiler's
rows, spent = Run.rows, []
def timed(run):
    began, result = clock(), rows(run)
    spent.append(clock() - began)
    return result
Run.rows = timed
start, stop, interval = map(float, sys.argv[2:])
modiag.simulate(sys.argv[1], start=start, stop=stop, interval=interval, tolerance=1e-6, output="result.csv")
print(clock(), max(sum(spent), 0.01))
"""


def ours(export: Path, span: list[float]) -> list[float] | None:
    """The processor time of the whole job, and of its integration."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", JOB, str(export.resolve()), *map(str, span)]
        done = subprocess.run(
            command, capture_output=True, cwd=folder, env=os.environ | {"MODIAG_CACHE": folder}
        )
    return None if done.returncode else list(map(float, done.stdout.split()))


@functools.cache
def loaded(library: Path) -> tuple[rumoca.Session, float]:
    began, session = time.process_time(), rumoca.Session(roots=[str(library)])
    session.loads("model T extends Modelica.Blocks.Sources.ContinuousClock; end T;", model="T")
    return session, time.process_time() - began


def loading_time(library: Path) -> float:
    return loaded(library)[1]


def theirs(library: Path, name: str, span: list[float]) -> list[float] | None:
    session = loaded(library)[0]
    (start, stop, interval), began = span, time.process_time()
    try:
        model = session.loads(f"model T extends {name}; end T;", model="T")
        made = time.process_time()
        result = model.simulate(
            (start, stop), dt=interval, config=rumoca.SimConfig(rtol=1e-6, max_wall_seconds=PATIENCE)
        )
    except rumoca.RumocaError:
        return None
    ended = time.process_time()
    return [ended - began, ended - made] if result.time[-1] > stop - 1.5 * interval else None


def main(exports: Path, library: Path, table: Path, stride: int) -> None:
    with table.open(newline="") as file:
        examples = [row for row in csv.DictReader(file) if row["stop"]][::stride]
    processes = multiprocessing.get_context("spawn")  # so that a model that rumoca never ends can be stopped
    pool = processes.Pool(1)
    loading = pool.apply(loading_time, [library])
    print(f"rumoca reads the library in {loading:.1f} s")
    ratios = []
    for example in examples:
        name, span = example["model"], [float(example[key]) for key in ("start", "stop", "interval")]
        try:
            peer = pool.apply_async(theirs, [library, name, span]).get(PATIENCE)
        except multiprocessing.TimeoutError:
            pool.terminate()
            peer, pool = None, processes.Pool(1)
            pool.apply(loading_time, [library])
        if peer and (own := ours(exports / f"{name}.mof", span)):
            ratios.append([(loading + peer[0]) / own[0], peer[0] / own[0], peer[1] / own[1]])
            print(name, *(f"{seconds:.2f}" for seconds in (*own, *peer)), flush=True)
        else:
            print(name, "is not run by", "modiag" if peer else "rumoca", flush=True)
    print(f"{len(ratios)} of {len(examples)} examples run in both. modiag's speed, in the geometric mean:")
    titles = "whole job", "whole job, if rumoca has the library loaded", "integration alone"
    for title, column in zip(titles, zip(*ratios, strict=True), strict=True):
        print(f"{statistics.geometric_mean(column):.2f} times as fast by {title}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), int(sys.argv[4]) if len(sys.argv) > 4 else 1)
