"""Simulate a plant with each fault in turn, and compare the alarms with the signature matrix.

    python -m tools.design.inject_faults [STUDY] [--scale S] [--samples N]

The plant is the study's ODE form under SciPy's Radau method, with noise on inputs and sensors
and steps in the inputs. Each fault has the size that `modiag residuals` reports, times the scale.
"""

import argparse
import importlib.util
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import modiag
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.operating_point import operating_point
from modiag.study.plant import Plant, problem_of, target_of
from modiag.study.schema import HealthEntry

ENGINE = Path(__file__).parents[2] / "modelica" / "studies" / "two_shaft_diagnosis.toml"


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Rig:
    """`moved` are the inputs that step, together, by -4 % and back to +1 %."""

    def __init__(self, study, folder, moved, **options):
        plant = modiag.load(study)
        with warnings.catch_warnings(action="ignore", category=modiag.ModiagWarning):
            self.design = modiag.residuals(plant, folder / "generators.py", **options)
        self.tests = imported(folder / "generators.py")
        target = target_of(plant)
        # As health parameters, the faults are states that can be set.
        faults = {name: HealthEntry(variable=entry.variable) for name, entry in target.study.faults.items()}
        free = target.changed(health=target.study.health | faults, faults={})
        self._moved = np.isin(self.tests.INPUTS, moved)
        self._plant = dynamics_of(problem_of(Plant(free)))
        self._start = operating_point(self._plant).x

    def simulated(self, fault, size, samples, onset, seed=0, noise=1.0):
        """Inputs and readings, a row for each sample."""
        plant, dt, x = self._plant, self.tests.SAMPLE_TIME, self._start.copy()
        levels = {0: 1.0, onset // 2: 0.96, onset: 0.96, (onset + samples) // 2: 1.01}
        rows = []
        for first, last in zip(levels, [*list(levels)[1:], samples], strict=True):
            u = np.where(self._moved, levels[first], 1.0) * plant.u0
            if first == onset and fault in plant.state_names:
                x[plant.state_names.index(fault)] += size

            def rates(t, x, u=u):
                try:
                    return plant.evaluate(t, x, u, plant.p0)[0]
                except modiag.ModiagError:
                    return np.full(len(x), np.nan)

            times = dt * np.arange(first + 1, last + 1)
            options = {"method": "Radau", "t_eval": times, "rtol": 1e-8, "atol": 1e-9 * plant.scale}
            states = solve_ivp(rates, (dt * first, times[-1]), x, **options).y.T
            rows += [[*u, *plant.evaluate(0.0, state, u, plant.p0)[1]] for state in states]
            x = states[-1].copy()
        data, inputs = np.array(rows), len(plant.u0)
        if fault in self.tests.OUTPUTS:
            data[onset:, inputs + self.tests.OUTPUTS.index(fault)] += size
        data += (
            noise * self.tests.NOISE[: data.shape[1]] * np.random.default_rng(seed).normal(size=data.shape)
        )
        return data[:, :inputs], data[:, inputs:]

    def run(self, *scenario, **options):
        """The residuals, and the alarms at the end."""
        bank, dt = self.tests.Residuals(), self.tests.SAMPLE_TIME
        rows = [bank.step(dt, u, y) for u, y in zip(*self.simulated(*scenario, **options), strict=True)]
        return np.array(rows), bank.alarms

    def compare(self, fault, size, alarms):
        """The alarms that the signature forbids, those due from tests strong enough, and the missing."""
        tests = self.design.tests
        forbidden = [test.name for test in tests if test.name in alarms and fault not in test.faults]
        due = [test.name for test in tests if (test.smallest_faults.get(fault) or np.inf) <= abs(size) / 1.25]
        return forbidden, due, [name for name in due if name not in alarms]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path, default=ENGINE)
    parser.add_argument("--moved", nargs="+", default=["m_fuel", "torque"], help="the inputs that step")
    parser.add_argument("--scale", type=float, default=-0.5)
    parser.add_argument("--samples", type=int, default=160)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(given.study, Path(folder), given.moved)
    samples, onset, failures = given.samples, given.samples // 4, 0
    for noise in (0.0, 1.0):
        found, alarms = rig.run(None, 0.0, samples, onset, noise=noise)
        spread = np.sqrt(np.mean(found**2, axis=0))
        print(
            f"no fault, noise x {noise:g}: rms {spread.min():.2f} to {spread.max():.2f}, "
            f"largest {abs(found).max():.2f}, alarms {alarms}"
        )
        failures += bool(alarms) or not np.isfinite(found).all()
    for seed, (fault, size) in enumerate(rig.design.fault_sizes.items(), 1):
        size *= given.scale
        found, alarms = rig.run(fault, size, samples, onset, seed)
        forbidden, due, missing = rig.compare(fault, size, alarms)
        singles = [one[0] for one in rig.tests.diagnoses(alarms) if len(one) == 1]
        print(
            f"{fault:8} {size:+9.3g}: {len(alarms):2} alarms, {len(due):2} due, missing {missing}, "
            f"forbidden {forbidden}, {np.isnan(found).sum()} NaN; single faults that explain them: {singles}"
        )
        failures += bool(forbidden or missing or fault not in singles)
    raise SystemExit(1 if failures else 0)


if __name__ == "__main__":
    main()
