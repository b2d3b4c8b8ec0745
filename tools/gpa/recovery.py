"""Injected deviations from exact data, and predicted errors against Monte Carlo runs.

The exact data is simulated in time, with each set of deviations folded into the model.
"""

import sys
import tempfile
import time
import tomllib
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

import modiag
from modiag import bundled


def settled(study, health):
    """The inputs and the sensors at the end of a long simulation."""
    plant = modiag.load(study, parameters=health)
    run = modiag.simulate(plant, stop=600, interval=600, variables=[*plant.inputs, *plant.sensors])
    return {name: run[name][-1] for name in run.names}


def worst_recovery(study, folder, cases, seed=1):
    """The largest error of the non-linear and of the linear method. Each case has a deviation of 5 %."""
    plant, random = modiag.load(study), np.random.default_rng(seed)
    injected, rows = [], []
    while len(rows) < cases:
        sizes = random.uniform(-1, 1, len(plant.health))
        health = dict(zip(plant.health, (0.05 * sizes / abs(sizes).max()).tolist(), strict=True))
        try:
            rows.append(settled(study, health))
            injected.append(list(health.values()))
        except modiag.ModiagError as error:
            print(f"  drawn again, since the simulation stops: {error.cause}")
    pl.DataFrame(rows).write_csv(folder / "exact.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", modiag.ModiagWarning)
        results = [
            modiag.gpa_estimate(plant, folder / "exact.csv", linear=linear) for linear in (False, True)
        ]
    return [abs(np.array(list(result.health.values())).T - injected).max() for result in results]


def monte_carlo(study, folder, count, seed=2):
    """The spread of the estimates over the predicted error, by parameter, and the estimates."""
    plant, random = modiag.load(study), np.random.default_rng(seed)
    keys = tomllib.loads(study.read_text(encoding="utf-8"))
    noisy = {}
    for name, value in settled(study, {}).items():
        sigma = (keys["inputs"] | keys["sensors"])[name]["sigma"]
        sigma = float(sigma.rstrip("%")) / 100 * value if isinstance(sigma, str) else sigma
        noisy[name] = value + sigma * random.standard_normal(count)
    pl.DataFrame(noisy).write_csv(folder / "noisy.csv")
    result, predicted = (
        modiag.gpa_estimate(plant, folder / "noisy.csv"),
        modiag.gpa_uncertainty(plant).estimates,
    )
    return {k: float(np.nanstd(v) / predicted[k].standard_error) for k, v in result.health.items()}, result


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    for name in ("variable_nozzle", "two_shaft_diagnosis"):
        study = bundled.studies_folder() / f"{name}.toml"
        with tempfile.TemporaryDirectory() as folder:
            non_linear, linear = worst_recovery(study, Path(folder), cases=12)
            print(f"{name}: exact data, worst error {100 * non_linear:.1e} points; linear {100 * linear:.2f}")
            start = time.process_time()
            ratios, result = monte_carlo(study, Path(folder), count)
        print(f"  spread over prediction in {count} rows:", {k: round(v, 3) for k, v in ratios.items()})
        print(f"  {Counter(result.status)}, in {time.process_time() - start:.0f} s of CPU time")
        assert non_linear < 1e-4
        assert all(abs(ratio - 1) < 0.1 for ratio in ratios.values())


if __name__ == "__main__":
    main()
