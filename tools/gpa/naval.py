"""Compressor and turbine decay in the naval propulsion data of Coraddu et al. (2014), from 9 knots up.

Give the path of its data.txt (UCI repository 316; simulated; not for commercial use). The model is
calibrated on the seven rows without decay, and never sees the true coefficients of the others.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import modiag

STUDY = Path(__file__).with_name("naval.toml")
COLUMNS = {"knots": 1, "T48": 7, "T1": 8, "T2": 9, "p48": 10, "p1": 11, "p2": 12, "m_fuel": 15}
TRUTH = {"kMc": 16, "kMt": 17}
CURVES = ("efficiency", "capacityRatio", "capacity")


def written(path, rows):
    pl.DataFrame({name: rows[:, k] for name, k in COLUMNS.items()}).write_csv(path)
    return path


def calibrated(folder, clean):
    knots = {f"{name}_knots": clean[:, COLUMNS[name]] for name in ("p2", "p48")}
    tuning = modiag.gpa_tune(
        modiag.load(STUDY, parameters=knots),
        written(folder / "clean.csv", clean),
        parameters=[f"{curve}[{k}]" for curve in CURVES for k in range(1, 8)],
        study=folder / "calibrated.toml",
    )
    print(f"Calibrated on {len(clean)} rows: {tuning.errors}")
    return folder / "calibrated.toml"


def main():
    rows = np.loadtxt(sys.argv[1])
    rows = rows[rows[:, COLUMNS["knots"]] >= 9]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = calibrated(folder, rows[(rows[:, list(TRUTH.values())] == 1).all(axis=1)])
        start = time.process_time()
        result = modiag.gpa_estimate(study, written(folder / "all.csv", rows))
    print(
        f"{len(rows)} rows in {time.process_time() - start:.0f} s of CPU time, {result.misfit.sum()} misfits"
    )
    correlations = []
    for name, column in TRUTH.items():
        true, found = rows[:, column], result.health[name]
        correlations.append(np.corrcoef(true, found)[0, 1])
        print(
            f"{name}: correlation {correlations[-1]:.4f}, slope {np.polyfit(true, found, 1)[0]:.3f}, "
            f"RMS error {np.sqrt(np.mean((found - true) ** 2)):.5f}, largest {abs(found - true).max():.5f}"
        )
    assert all(correlation >= 0.98 for correlation in correlations)


if __name__ == "__main__":
    main()
