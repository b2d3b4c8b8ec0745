"""Reading a simulated year of minutes in several forms, against another installation of modiag.

python -m tools.benchmarks.plant_data OTHER_PYTHON
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

TAGS = [f"x{k}" for k in range(12)]
READER = f"""
import re, sys, time
from pathlib import Path
try:
    from modiag.data.record import Column, read_record
except ImportError:  # the first release
    from modiag.monitoring.data.record import Column, read_record
start = time.process_time()
record = read_record([Path(sys.argv[1])], [Column(name) for name in {TAGS}])
assert len(record.time) == 525_600
print(time.process_time() - start, re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def write_forms(folder: Path) -> None:
    stamps = np.datetime64("2023-01-01", "ms") + np.arange(525_600) * np.timedelta64(1, "m")
    values = np.random.default_rng(0).uniform(1, 999, (len(TAGS), len(stamps))).round(3)
    table = pl.DataFrame({"time": stamps} | dict(zip(TAGS, values, strict=True)))
    iso, german = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"
    table.write_csv(folder / "iso.csv", datetime_format=iso)
    table.write_csv(folder / "german.csv", datetime_format=german, separator=";", decimal_comma=True)
    table.write_csv(folder / "american.csv", datetime_format="%m/%d/%y %I:%M %p", float_precision=3)
    table.with_columns(time=pl.int_range(pl.len()) * 60).write_csv(folder / "seconds.csv")
    table.write_parquet(folder / "typed.parquet")
    table.unpivot(index="time", variable_name="tag").write_csv(folder / "long.csv", datetime_format=iso)


def cost(python: str, path: Path) -> tuple[float, float] | None:
    """Processor seconds and peak MB, the least of two runs."""
    command = [python, "-c", READER, str(path)]
    runs = [subprocess.run(command, capture_output=True, text=True, cwd=path.parent) for _ in range(2)]
    if any(run.returncode for run in runs):
        return None
    seconds, kilobytes = np.array([run.stdout.split() for run in runs], float).min(axis=0)
    return seconds, kilobytes / 1024


def main(other: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_forms(Path(folder))
        for path in sorted(Path(folder).iterdir()):
            ours, theirs = cost(sys.executable, path), cost(other, path)
            assert ours, f"{path.name} was not read"
            ratios = (
                f"{ours[0] / theirs[0]:.2f} and {ours[1] / theirs[1]:.2f} of the other's" if theirs else ""
            )
            print(f"{path.name:14} {ours[0]:5.2f} s {ours[1]:4.0f} MB  {ratios}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
