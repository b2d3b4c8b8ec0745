"""Each GTLib engine from 1100 to 1450 K of firing temperature, against long simulations.

A simulation starts at the design point and ramps to the inputs that the sweep has found.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from modiag import bundled

CONTROLS = {
    "two_shaft_plant": {"free": ["load"]},
    "staged_plant": {"free": ["load"]},
    "variable_nozzle": {"free": ["load"]},
    "two_shaft_diagnosis": {"free": ["m_fuel", "torque"], "hold": {"nT0": 7700}},  # it has no governor
}


def difference(plant, folder, points, point):
    """The largest relative difference, among the firing temperature and the sensors."""
    design, path = modiag.gpa_steady(plant), folder / "ramp.csv"
    ramps = {name: [design[name][0], points[name][point], points[name][point]] for name in plant.inputs}
    pl.DataFrame({"time": [0, 300, 6000]} | ramps).write_csv(path)
    names = ["T_firing", *plant.sensors]
    run = modiag.simulate(plant, inputs=path, interval=3000, variables=names)
    return max(abs(run[name][-1] / points[name][point] - 1) for name in names)


def main():
    for study, controls in CONTROLS.items():
        plant = modiag.load(bundled.studies_folder() / f"{study}.toml")
        points = modiag.gpa_steady(plant, sweep={"T_firing": np.linspace(1100, 1450, 15)}, **controls)
        solved = [k for k, status in enumerate(points.status) if status == "ok"]
        stable = [k for k in solved if points.stable[k]]
        with tempfile.TemporaryDirectory() as name:
            worst = max(difference(plant, Path(name), points, k) for k in stable[:: max(len(stable) // 2, 1)])
        print(f"{study}: {len(solved)} of 15 solved, {len(stable)} stable; simulations differ by {worst:.1e}")
        for k, reason in enumerate(points.reason):
            if reason:
                print(f"  {points['T_firing'][k]:.0f} K: {points.status[k]}: {reason}")
        assert worst < 1e-5
        assert all("off the map" in reason for reason in points.reason if reason)


if __name__ == "__main__":
    main()
