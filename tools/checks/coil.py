"""A Buildings heating coil with its PI controller, from the export to an estimate of its fouling.

    python -m tools.checks.coil EXPORT FOLDER

EXPORT is OpenModelica's classic export of
Buildings.Fluid.HeatExchangers.Examples.DryCoilEffectivenessNTUPControl. The simulated plant is that text
with a fifth of the air side's heat transfer lost in the third hour. The observer has the text as it was,
once with the controller and once cut at the logged valve command.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from tests.models import imported

LOSS, INTERVAL, STOP = 0.2, 10.0, 6 * 3600.0
HEALTH = "hex.hA.hA_nominal_a"
SENSORS = {"temSen.T": 0.05, "hex.sta_b1.T": 0.05}
STUDY = f"""
model = "coil.mof"
sample_time = {INTERVAL}
[sensors]
"temSen.T".sigma = 0.05
"hex.sta_b1.T".sigma = 0.05
[health.air_side]
variable = "{HEALTH}"
drift = 2
"""
CUT = '[inputs."P.y"]\ncut = true\nvalue = 0.5\n'


def record(export: Path, folder: Path) -> pl.DataFrame:
    text = export.read_text()
    (folder / "coil.mof").write_text(text)
    fouled = f"hex.hA.hA_2 = (1 - {LOSS} * min(max(time / 3600 - 2, 0), 1)) * "
    (folder / "plant.mof").write_text(text.replace("hex.hA.hA_2 = ", fouled))
    run = modiag.simulate(folder / "plant.mof", stop=STOP, interval=INTERVAL, variables=[*SENSORS, "P.y"])
    random = np.random.default_rng(1)
    readings = {name: run[name] + random.normal(0, sigma, len(run.time)) for name, sigma in SENSORS.items()}
    return pl.DataFrame({"time": run.time, "P.y": run["P.y"], **readings})


def main(export: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    data = record(export, folder)
    data.write_csv(folder / "record.csv")
    for name, text in (("controlled", STUDY), ("cut", STUDY + CUT)):
        study = folder / f"{name}.toml"
        study.write_text(text)
        modiag.convert(study, folder / f"{name}.py")
        module = imported(folder / f"{name}.py")
        k, rows = module.STATES.index("air_side"), data[1:]
        inputs = rows.select(module.INPUTS).to_numpy() if module.INPUTS else None
        for gain in ("constant", "extended"):
            estimates, _ = module.Observer(gain=gain).run(INTERVAL, inputs, rows.select(*SENSORS).to_numpy())
            lost = 100 * (1 - estimates[:, k] / module.X0[k])
            before, after = lost[rows["time"].is_between(3600, 7200)].mean(), lost[-360:].mean()
            print(f"{name}, {gain} gain: {before:.2f} % before, {after:.2f} % after, for {100 * LOSS:g} %")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
