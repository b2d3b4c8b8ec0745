"""Recover the deviations of the thesis's Table 5.2 over load and weather, with and without humidity.

python -m tools.monitoring.deviations
"""

from __future__ import annotations

import itertools
import tempfile
from pathlib import Path

from modiag.monitoring.monitor import monitored
from tools.monitoring import engine

INJECTED = {"eta_C1": -0.034, "flow_C1": -0.025, "eta_T1": 0.024, "flow_T1": 0.046, "eta_T0": -0.012}
CORNERS = list(itertools.product([16e6, 20e6, 24.77e6], [288.15, 298.15, 308.15], [0.4, 0.8]))


def largest_errors(
    folder: Path, corners: list, rows: int, subject, *, noise: bool = False
) -> dict[str, float]:
    """In points, at the end of a run at each of the corners: load, temperature and humidity."""
    worst = dict.fromkeys(INJECTED, 0.0)
    for seed, corner in enumerate(corners):
        levels = INJECTED | dict(zip(["load", "T_amb", "RH"], corner, strict=True))
        courses = {name: {"points": [[0, level]]} for name, level in levels.items()}
        scenario = {"duration": 60 * rows, "courses": courses, "noise": noise, "seed": seed}
        data = engine.write_data(folder / "data.csv", engine.truth_of(scenario), scenario)
        for name, value in monitored(subject, [data], None).health.items():
            worst[name] = max(worst[name], 100 * abs(value - INJECTED[name]))
    return worst


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        compensated, dry = engine.observers(), engine.observers(compiled=False, humidityCompensation=False)
        columns = {
            "Compensated": largest_errors(Path(folder), CORNERS, 200, compensated),
            "Without humidity": largest_errors(Path(folder), CORNERS, 200, dry),
            "Compensated, with noise": largest_errors(Path(folder), CORNERS, 2880, compensated, noise=True),
        }
    print(f"| Parameter | Injected, % | {' | '.join(columns)} |\n|---|---|---|---|---|")
    for name, size in INJECTED.items():
        print(f"| {name} | {100 * size:+.1f} | {' | '.join(f'{c[name]:.3f}' for c in columns.values())} |")


if __name__ == "__main__":
    main()
