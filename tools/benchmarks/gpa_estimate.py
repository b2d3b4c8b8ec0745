"""`gpa_estimate` on a long simulated record, against another installation of modiag.

python -m tools.benchmarks.gpa_estimate OTHER_PYTHON [--rows 20000] [--every 1] [--gaps 0] [--study NAME]

The engine wears, its load and the weather move, and one reading in 200 is wrong. `--gaps` is the share
that is missing. With `--every N` the other installation gets every Nth row, and its time for them is scaled.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from modiag import bundled

# Each installation takes its own copy of the study, since an older one may not know every key.
_JOB = """
import sys, time, modiag, modiag.bundled
modiag.gpa_estimate(modiag.bundled.studies_folder() / sys.argv[1], sys.argv[2], output=sys.argv[3])
print(time.process_time())
"""
_LOADS = {"two_shaft_diagnosis": "m_fuel", "variable_nozzle": "load"}


def record(study: Path, rows: int, gaps: float) -> pl.DataFrame:
    """A grid of steady states, each read many times with noise of its own."""
    random, keys = np.random.default_rng(0), tomllib.loads(study.read_text(encoding="utf-8"))
    load = _LOADS[study.stem]
    sweep = {load: keys["inputs"][load]["value"] * np.linspace(0.88, 1, 4), "T_amb": [273, 285, 298]}
    steady = modiag.gpa_steady(study, sweep=sweep | {"eta_C1": [0, -0.01, -0.02], "flow_C1": [0, -0.03]})
    states = np.flatnonzero(np.array(steady.status) == "ok")
    columns = {}
    for name, entry in (keys["inputs"] | keys["sensors"]).items():
        values = steady[name][states[np.arange(rows) * len(states) // rows]]
        sigma = entry["sigma"]
        sigma = float(sigma.rstrip("%")) / 100 * values if isinstance(sigma, str) else sigma
        values += sigma * random.standard_normal(rows)
        if name in keys["sensors"]:
            values += 8 * sigma * (random.random(rows) < 0.005)
            values[random.random(rows) < gaps] = np.nan
        columns[name] = values
    return pl.DataFrame(columns).fill_nan(None)


def estimated(python: str, study: Path, rows: pl.DataFrame) -> tuple[float, pl.DataFrame]:
    """The processor time of the whole process, and its results."""
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "data.csv"), Path(folder, "health.csv")
        rows.write_csv(data)
        command = [python, "-c", _JOB, study.name, data, output]
        printed = subprocess.check_output(command, text=True, cwd=folder)
        return float(printed), pl.read_csv(output, infer_schema_length=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other")
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--gaps", type=float, default=0.0)
    parser.add_argument("--study", choices=_LOADS, default="two_shaft_diagnosis")
    options = parser.parse_args()
    study = bundled.studies_folder() / f"{options.study}.toml"
    rows = record(study, options.rows, options.gaps)
    our_time, ours = estimated(sys.executable, study, rows)
    print(f"This installation: {our_time:.1f} s", flush=True)
    their_time, theirs = estimated(options.other, study, rows[:: options.every])
    if options.every > 1:
        start_up = estimated(options.other, study, rows[:1])[0]
        their_time = start_up + (their_time - start_up) * (len(rows) - 1) / (len(theirs) - 1)
    print(f"{our_time:.1f} s against {their_time:.0f} s: {their_time / our_time:.1f} times as fast")
    ours = ours[:: options.every]
    names = [name for name in theirs.columns if f"{name}_se" in theirs.columns]
    worst = max(((ours[name] - theirs[name]) / theirs[f"{name}_se"]).abs().max() for name in names)
    print(f"Estimates differ by at most {worst:.1g} standard errors")
    for column in ("status", "suspect"):
        print(f"Rows with another {column}: {ours[column].ne_missing(theirs[column]).sum()}")


if __name__ == "__main__":
    main()
