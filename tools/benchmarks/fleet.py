"""A fleet of simulated two-shaft engines, each with its own three days of minutes, baseline and inlet loss.

python -m tools.benchmarks.fleet [UNITS...]

Local processes against a Dask cluster of two workers on this machine, whose results must be the same.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import distributed

import modiag
from tools.monitoring import engine, sensor_steps

ROWS = 4320


def fleet_of(folder: Path, truth, units: int) -> Path:
    """Every tenth unit has a faulty sensor."""
    lines = [f'study = "{engine.study_in(folder).name}"']
    for k in range(units):
        faults = [{"sensor": "T3", "start": "2 d", "size": "2%"}] * (k % 10 == 0)
        plan = sensor_steps.scenario(ROWS) | {"seed": k, "sensor_faults": faults}
        engine.write_data(folder / f"{k}.csv", truth, plan)
        lines += [f"[units.u{k}]", f'data = "{k}.csv"', "baseline = [0, 43200]"]
        lines += [f'parameters."intake.d_loss" = {1e-4 * k}']
    (folder / "fleet.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "fleet.toml"


def timed(path: Path, output: str, **options):
    began = time.perf_counter()
    result = modiag.fleet(path, path.parent / output, resume=False, **options)
    assert all(unit["status"] != "failed" for unit in result.units), result
    return time.perf_counter() - began, result


def main(folder: Path, sizes: list[int]) -> None:
    truth = engine.truth_of(sensor_steps.scenario(ROWS))
    print(f"Two units, compiling the model: {timed(fleet_of(folder, truth, 2), 'cold')[0]:.0f} s")
    own = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**own) as cluster:
        for units in sizes:
            path = fleet_of(folder, truth, units)
            local, found = timed(path, "local", jobs=2)
            remote, same = timed(path, "remote", scheduler=cluster.scheduler_address)
            assert same.to_dict() == found.to_dict()
            named = {unit["name"] for unit in found.units if "The sensor T3" in unit["verdict"][0]}
            print(
                f"{units} units: {local:.0f} s locally, {local / units:.2f} s each; {remote:.0f} s on Dask, "
                f"{remote / local:.2f} times that; {len(named)} faulty sensors named, "
                f"{sum(unit['open_events'] for unit in found.units)} open events",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MODIAG_CACHE"] = str(Path(scratch) / "cache")  # so that compiling is timed cold
        main(Path(scratch), [int(count) for count in sys.argv[1:]] or [20, 200])
