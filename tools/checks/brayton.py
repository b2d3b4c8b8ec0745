"""ThermoPower's Brayton plant: steady state, a fuel step, and an observer on simulated data.

python tools/checks/brayton.py BraytonPlant.mof
"""

import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np

import modiag

FUEL, PARAMETER, CHANGED, ROWS = 2.13, "turbine.eta_mech", 0.96, 1500
SENSORS = ["generatedPower", "compressor.pout", "stateInletCC.T", "stateOutletCC.T"]


def main(model: Path, folder: Path) -> None:
    plant = modiag.load(model, parameters={"fuelFlowRate": FUEL})
    held = modiag.simulate(plant, stop=1000, interval=100, variables=SENSORS).values
    print(
        f"Steady at {held[0, 0] / 1e6:.4f} MW; largest drift in 1000 s: {abs(held / held[0] - 1).max():.1e}"
    )

    (folder / "step.csv").write_text(f"time,fuelFlowRate\n0,{FUEL}\n10,{FUEL}\n10,2.43\n2000,2.43\n")
    stepped = modiag.simulate(plant, inputs=folder / "step.csv", interval=10, variables=SENSORS).values[-1]
    started = modiag.simulate(
        modiag.load(model, parameters={"fuelFlowRate": 2.43}), variables=SENSORS
    ).values[0]
    print(
        f"After a step to 2.43 kg/s: {stepped[0] / 1e6:.4f} MW; initialised there: {started[0] / 1e6:.4f} MW"
    )

    sensors = "".join(f'"{name}".sigma = "0.3%"\n' for name in SENSORS)
    (folder / "study.toml").write_text(
        f"model = '{model.resolve()}'\nsample_time = 1\n[inputs.fuelFlowRate]\nvalue = {FUEL}\n"
        f'[sensors]\n{sensors}[health."{PARAMETER}"]\ndrift = 2e-5\n'
    )
    modiag.convert(folder / "study.toml", folder / "observer.py")
    observer = runpy.run_path(str(folder / "observer.py"))["Observer"]()
    worn = modiag.load(model, parameters={"fuelFlowRate": FUEL, PARAMETER: CHANGED})
    truth = modiag.simulate(worn, stop=ROWS, interval=1, variables=SENSORS).values
    for y in truth * (1 + 0.003 * np.random.default_rng(0).normal(size=truth.shape)):
        observer.step(1.0, [FUEL], y)
    print(f"{PARAMETER} is {CHANGED}; the observer says {observer.x[-1]:.5f} after {ROWS} noisy samples")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
