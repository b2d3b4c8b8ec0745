"""The C observer against the Python one: agreement under the sanitizers, and speed beside Numba's.

python -m tools.benchmarks.c_observer [PLANT...]
"""

import ctypes
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import modiag
from tests.observers import c_programs as c
from tests.observers.c_plants import study_of
from tools.benchmarks.engine_modules import imported
from tools.benchmarks.stopwatch import best_of

PLANTS = ["ThreeTanks", "Drive", "Pendulum", "Line", "engine", "thermostat"]
GAINS = ("constant", "extended")
ROWS = 2000
_LOOP = """
#include "plant.h"
int run(int gain, int rows, double dt, const double *u, const double *y, double *x, double *residuals)
{
    static plant_observer self;
    int status = plant_init(&self, 0, gain);
    for (int k = 0; k < rows && status >= 0; k++) {
        int row = k * PLANT_OUTPUTS;
        status = plant_step(&self, dt, u + k * PLANT_INPUTS, y + row, residuals + row);
        for (int i = 0; i < PLANT_STATES; i++) x[k * PLANT_STATES + i] = self.x[i];
    }
    return status;
}
"""


def even_record(module) -> tuple[np.ndarray, np.ndarray]:
    """Complete and evenly spaced rows, on which `Observer.run` never leaves its compiled loop."""
    random, plant = np.random.default_rng(0), module.Observer()
    inputs = module.U0 * (1 + 0.002 * random.normal(size=(ROWS, len(module.U0))))
    states = plant.run(module.SAMPLE_TIME, inputs, np.full((ROWS, len(module.OUTPUTS)), np.nan))[0]
    readings = np.array([module.h(0, x, u) for x, u in zip(states, inputs, strict=True)])
    return inputs, readings + module.SENSOR_NOISE * random.normal(size=readings.shape)


def step_times(module, library, gain: str, inputs: np.ndarray, readings: np.ndarray) -> list[float]:
    arrays = [inputs, readings, np.empty((ROWS, len(module.STATES))), np.empty(readings.shape)]
    in_c = partial(library.run, GAINS.index(gain), ROWS, ctypes.c_double(module.SAMPLE_TIME))

    def run_c() -> None:
        assert in_c(*(array.ctypes for array in arrays)) >= 0

    times = best_of(7, run_c, lambda: module.Observer(gain=gain).run(module.SAMPLE_TIME, inputs, readings))
    return [1e6 * time / ROWS for time in times]


def measure(name: str, folder: Path) -> None:
    study = study_of(name, folder)
    with mock.patch("modiag.observers.export.warn_of_range"):
        modiag.convert(study, folder / "plant.c")
        modiag.convert(study, folder / f"{folder.name}.py")
    plain, module = (imported(folder / f"{folder.name}.py", numba=numba) for numba in (False, True))
    program, record = c.driver(folder, c.SANITIZERS), c.rough_record(plain, 300)
    for gain in GAINS:
        gap = c.departure(plain, c.run_c(program, record, gain), c.run_python(plain, record, gain))
        print(f"{name}, {gain} gain: C differs by {gap:.0e}", flush=True)
    (folder / "loop.c").write_text(_LOOP)
    library = ctypes.CDLL(str(c.compiled(folder, "-O2", "-shared", "-fPIC", "plant.c", "loop.c")))
    rows = even_record(plain)
    for gain in GAINS if name == "engine" else GAINS[:1]:  # the closer race, since no Python runs in it
        ours, theirs = step_times(module, library, gain, *rows)
        speed = f"C {ours:.2f} µs, Observer.run {theirs:.2f} µs, ratio {theirs / ours:.2f}"
        print(f"{name}, {gain} gain: {speed}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for plant in sys.argv[1:] or PLANTS:
        with tempfile.TemporaryDirectory() as scratch:
            measure(plant, Path(scratch))
