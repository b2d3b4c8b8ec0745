"""Fuzz the readers, and keep the first input of each finding in FOLDER, with its seed and traceback.

python -m tools.fuzz FOLDER [--seconds 3600] [--seed 0]

Inputs are read in one worker. It is replaced if native code kills it, hangs, or takes too much memory.
"""

from __future__ import annotations

import argparse
import multiprocessing
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

_MEMORY = 2e9  # bytes
_STUCK = 60.0  # seconds of processor time on one input
_NEXT_SEED, _REFUSED, _FAILED = range(3)


def _keep(folder: Path, finding: str, seed: int, details: str) -> None:
    if not (folder / finding).exists():
        shutil.copytree(folder / "current", folder / finding)
        (folder / finding / "finding.txt").write_text(f"seed {seed}\n{details}", encoding="utf-8")
        print(f"seed {seed}: {finding}", flush=True)


def _work(folder: Path, counts: Any, end: float) -> None:
    from tools.fuzz.trial import trial

    while time.time() < end:
        outcome = trial(counts[_NEXT_SEED], folder / "current")
        if outcome.finding:
            _keep(folder, outcome.finding, counts[_NEXT_SEED], outcome.details)
        counts[_REFUSED] += outcome.is_refused
        counts[_FAILED] += bool(outcome.finding)
        counts[_NEXT_SEED] += 1


def _supervise(folder: Path, counts: Any, end: float) -> float:
    """Run one worker to its end, and return its processor time."""
    worker = multiprocessing.Process(target=_work, args=(folder, counts, end), daemon=True)
    worker.start()
    process, seed, used, used_before, fault = psutil.Process(worker.pid), -1, 0.0, 0.0, "died"
    while worker.is_alive():
        with suppress(psutil.Error):
            used = sum(process.cpu_times()[:2])
            if seed != counts[_NEXT_SEED]:
                seed, used_before = counts[_NEXT_SEED], used
            if (is_stuck := used - used_before > _STUCK) or process.memory_info().rss > _MEMORY:
                fault = "stuck" if is_stuck else "memory"
                worker.kill()
        worker.join(0.2)
    if worker.exitcode:
        names = "-".join(sorted(path.name for path in (folder / "current").iterdir()))
        _keep(folder, f"{fault}-{names}", counts[_NEXT_SEED], f"status {worker.exitcode}")
        counts[_FAILED] += 1
        counts[_NEXT_SEED] += 1
    return used


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=3600)
    parser.add_argument("--seed", type=int, default=0, help="of the first input; the next has one more")
    options = parser.parse_args()
    (options.folder / "current").mkdir(parents=True, exist_ok=True)
    counts = multiprocessing.Array("q", [options.seed, 0, 0], lock=False)
    start, used = time.time(), 0.0
    while time.time() < start + options.seconds:
        used += _supervise(options.folder, counts, start + options.seconds)
    print(
        f"{counts[_NEXT_SEED] - options.seed} inputs in {time.time() - start:.0f} s ({used:.0f} s of "
        f"processor time): {counts[_REFUSED]} refused, {counts[_FAILED]} failed"
    )
    return int(counts[_FAILED] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
