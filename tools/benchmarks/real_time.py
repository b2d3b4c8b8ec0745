"""StagedPlant at a step of 20 ms through load changes, against real time.

python -m tools.benchmarks.real_time
"""

import os
import tempfile

import numpy as np
from scipy.integrate import solve_ivp

import modiag
from modiag.simulation.dynamics import dynamics_of
from modiag.study.plant import problem_of
from tools.benchmarks.engine_modules import STUDIES
from tools.benchmarks.stopwatch import best_of, seconds

DT, STEPS = 0.02, 3000
LOADS = [20.8e6, 15.3e6, 20.8e6, 24.77e6]  # each is held for STEPS


def main() -> None:
    problem = problem_of(modiag.load(STUDIES / "staged_plant.toml"))
    dynamics = dynamics_of(problem, slow=())
    module, load = dynamics.module(numba=True), [entry.name for entry in problem.inputs].index("load")
    memory, w, y = module.step_memory(dynamics.scale), dynamics.workspace(), np.empty(len(problem.sensors))
    inputs = [np.where(np.arange(len(dynamics.u0)) == load, power, dynamics.u0) for power in LOADS]

    def run(stretches=inputs, steps=STEPS):
        x = dynamics.x0.copy()
        for u in stretches:
            for k in range(steps):
                assert module.predict(k * DT, DT, x, u, u, dynamics.p0, w, *memory, y) == 0
        return x

    print(f"Compiling {len(dynamics.x0)} states: {seconds(lambda: run(inputs[:1], 1)):.1f} s")
    (taken,) = best_of(5, run)
    span = DT * STEPS * len(LOADS)
    print(
        f"{span:.0f} s in {taken:.3f} s, called from Python at each step: {span / taken:.0f} times real time"
    )

    def rates(t, x):
        return dynamics.evaluate(t, x, inputs[0], dynamics.p0)[0]

    exact = solve_ivp(rates, (0, 100 * DT), dynamics.x0, "Radau", rtol=1e-9, atol=1e-9 * dynamics.scale).y[
        :, -1
    ]
    print(f"Error 2 s after a load step: {abs((run(inputs[:1], 100) - exact) / dynamics.scale).max():.1e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MODIAG_CACHE"] = scratch  # so that compiling is timed cold
        main()
