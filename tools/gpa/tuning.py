"""Eleven parameters of StagedPlant, tuned to three outputs at seven ambient temperatures.

The data is simulated by the same model with the parameters in TRUTH.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from modiag import bundled

STUDY = bundled.studies_folder() / "staged_plant.toml"
# Table 4 of Sheikhbahaei, Vossughi and Alasty (2020).
TRUTH = {
    "flow_C1": 0.041,
    "flow_S1": -0.034,
    "flow_S2": -0.008,
    "flow_S3": 0.002,
    "flow_S4": 0.003,
    "eta_C1": 0.017,
    "eta_S1": 0.006,
    "eta_S2": 0.015,
    "eta_S3": 0.005,
    "eta_S4": 0.008,
    "eta_CC": -0.02,
}
TUNED_ON = 273.15 + np.arange(0, 31, 5.0)
HELD_OUT = 273.15 + np.array([-5, 2.5, 12.5, 22.5, 27.5, 35])


def simulated(path, temperatures, firing_temperature=1420.0):
    """The engine at one firing temperature, so that its power falls as the air warms."""
    points = modiag.gpa_steady(
        modiag.load(STUDY, parameters=TRUTH),
        sweep={"T_amb": temperatures},
        hold={"T_firing": firing_temperature},
        free=["load"],
    )
    assert set(points.status) == {"ok"}
    pl.DataFrame(points.values).write_csv(path)
    return path


def tuned(folder, **options):
    data = simulated(folder / "tuned_on.csv", TUNED_ON)
    held_out = simulated(folder / "held_out.csv", HELD_OUT)
    return modiag.gpa_tune(STUDY, data, held_out=held_out, **options)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        part_load = simulated(folder / "part_load.csv", HELD_OUT, firing_temperature=1250.0)
        start = time.process_time()
        result = tuned(folder, report=sys.argv[1] if len(sys.argv) > 1 else None)
        print(result, f"\n{time.process_time() - start:.0f} s of CPU time")
        for method in ("ekf", "least-squares"):
            other = modiag.gpa_tune(STUDY, folder / "tuned_on.csv", held_out=part_load, method=method)
            worst = max(abs(entry.value - TRUTH[k]) for k, entry in other.parameters.items())
            print(f"{method}: at most {worst:.2g} from the truth; at 1250 K: {other.held_out_errors}")
        noisy = pl.read_csv(folder / "tuned_on.csv")
        random = np.random.default_rng(0)
        scatter = {name: 1 + 0.005 * random.standard_normal(len(noisy)) for name in result.relative_errors}
        noisy.with_columns(pl.col(name) * factor for name, factor in scatter.items()).write_csv(
            folder / "noisy.csv"
        )
        other = modiag.gpa_tune(STUDY, folder / "noisy.csv", held_out=folder / "held_out.csv")
        worst = max(abs(entry.value - TRUTH[k]) for k, entry in other.parameters.items())
        print(f"0.5 % of noise: {other.errors}, held out {other.held_out_errors}, {worst:.2g} from the truth")
    assert result.errors["before"] / result.errors["ekf"] >= 1e4
    assert all(entry.lowest <= entry.value <= entry.highest for entry in result.parameters.values())


if __name__ == "__main__":
    main()
