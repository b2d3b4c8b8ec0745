"""Each GTLib engine from 1100 to 1450 K of firing temperature, against long simulations.

A simulation starts at the design point and ramps to the input that the sweep has found.
"""

import tempfile
from pathlib import Path

import numpy as np

import modiag
from modiag import bundled

FREED = {
    "two_shaft_plant": "load",
    "staged_plant": "load",
    "variable_nozzle": "load",
    "two_shaft_diagnosis": "m_fuel",
}


def difference(plant, folder, freed, points, point):
    """The largest relative difference, among the firing temperature and the sensors."""
    design, wanted = float(modiag.gpa_steady(plant)[freed][0]), float(points[freed][point])
    path = folder / "ramp.csv"
    ramp = [(0, design), (300, wanted), (6000, wanted)]
    held = {name: float(points[name][point]) for name in plant.inputs if name != freed}
    lines = [["time", freed, *held], *([*pair, *held.values()] for pair in ramp)]
    path.write_text("\n".join(",".join(map(str, line)) for line in lines), encoding="utf-8")
    names = ["T_firing", *plant.sensors]
    run = modiag.simulate(plant, inputs=path, interval=3000, variables=names)
    return max(abs(run[name][-1] / points[name][point] - 1) for name in names)


def main():
    for study, freed in FREED.items():
        plant = modiag.load(bundled.studies_folder() / f"{study}.toml")
        points = modiag.gpa_steady(plant, sweep={"T_firing": np.linspace(1100, 1450, 15)}, free=[freed])
        solved = [k for k, status in enumerate(points.status) if status == "ok"]
        stable = [k for k in solved if points.stable[k]]
        with tempfile.TemporaryDirectory() as name:
            worst = max(
                difference(plant, Path(name), freed, points, k) for k in stable[:: max(len(stable) // 2, 1)]
            )
        print(f"{study}: {len(solved)} of 15 solved, {len(stable)} stable; simulations differ by {worst:.1e}")
        for k, reason in enumerate(points.reason):
            if reason:
                print(f"  {points['T_firing'][k]:.0f} K: {points.status[k]}: {reason}")
        assert worst < 1e-5
        assert all("off the map" in reason for reason in points.reason if reason)


if __name__ == "__main__":
    main()
