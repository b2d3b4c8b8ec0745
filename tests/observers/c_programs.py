"""Compiling exported C, and running it on a record."""

import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from modiag.observers.fmu.binaries import system_compiler

COMPILER = system_compiler()
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
needs_compiler = pytest.mark.skipif(COMPILER is None, reason="there is no C compiler")

# Reads the gain, x0 and rows of dt, u and y. Writes rows of the status, t, x, the residual and sigma.
_DRIVER = """
#include <stdio.h>
#include "plant.h"
int main(void)
{
    static plant_observer self;
    double first[1 + PLANT_STATES], in[1 + PLANT_INPUTS + PLANT_OUTPUTS];
    double out[2 + 2 * PLANT_STATES + PLANT_OUTPUTS], *residual = out + 2 + PLANT_STATES;
    if (!fread(first, sizeof first, 1, stdin) || plant_init(&self, first + 1, (int)first[0])) return 1;
    while (fread(in, sizeof in, 1, stdin)) {
        out[0] = plant_step(&self, in[0], in + 1, in + 1 + PLANT_INPUTS, residual);
        out[1] = self.t;
        for (int k = 0; k < PLANT_STATES; k++) out[2 + k] = self.x[k];
        plant_sigma(&self, residual + PLANT_OUTPUTS);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
"""


class Record(NamedTuple):
    x0: np.ndarray
    steps: np.ndarray
    inputs: np.ndarray
    readings: np.ndarray


class Run(NamedTuple):
    status: np.ndarray
    t: np.ndarray
    x: np.ndarray
    residual: np.ndarray
    sigma: np.ndarray


def compiled(folder, *arguments):
    done = subprocess.run([*COMPILER, *STRICT, *arguments, "-lm"], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr[:3000]
    return Path(folder, "a.out")


@functools.cache
def sanitizers():
    """Their options, if they can be built and run here."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.c").write_text("int main(void) { return 0; }\n")
        for command in ([*COMPILER, *SANITIZERS, "main.c"], [f"{folder}/a.out"]):
            if subprocess.run(command, cwd=folder, capture_output=True).returncode:
                return []
    return SANITIZERS


def driver(folder, options):
    """The program for plant.c in the folder."""
    Path(folder, "driver.c").write_text(_DRIVER)
    return compiled(folder, *options, "plant.c", "driver.c")


def run_c(program, record, gain):
    numbers = np.concatenate([[gain == "extended"], record.x0, np.column_stack(record[1:]).ravel()])
    done = subprocess.run([program], input=numbers.tobytes(), capture_output=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, b""), done.stderr.decode()[:3000]
    table = np.frombuffer(done.stdout).reshape(len(record.steps), -1)
    ends = len(record.x0), len(record.x0) + record.readings.shape[1]
    return Run(table[:, 0], table[:, 1], *np.hsplit(table[:, 2:], ends))


def run_python(module, record, gain):
    observer, rows = module.Observer(record.x0, gain), []
    for dt, u, y in zip(*record[1:], strict=True):
        try:
            status, residual = 0, observer.step(dt, u, y)
        except ArithmeticError:
            status, residual = -1, np.full(len(y), np.nan)
        sigma = observer.sigma if gain == "extended" else np.full(len(observer.x), np.nan)
        rows.append((status, observer.t, observer.x, residual, sigma))
    return Run(*map(np.array, zip(*rows, strict=True)))


def rough_record(module, rows, dt=None):
    """The model's own run under moving inputs, with noise, missing readings and some uneven steps."""
    random, plant = np.random.default_rng(0), module.Observer()
    steps = np.full(rows, dt or module.SAMPLE_TIME)
    steps[rows // 2 : rows // 2 + 4] *= [0.3, 0.0, 1.02, 2.5]
    inputs = module.U0 * (1 + 0.01 * np.sin(np.arange(rows) / 7)[:, None])
    nothing, readings = np.full(len(module.OUTPUTS), np.nan), []
    for step, u in zip(steps, inputs, strict=True):
        plant.step(step, u, nothing)
        readings.append(module.h(plant.t, plant.x, u))
    readings += module.SENSOR_NOISE * random.normal(size=np.shape(readings))
    readings[rows // 4, 0] = readings[rows // 4 + 2] = np.nan
    return Record(module.X0, steps, inputs, readings)


def departure(module, found, expected):
    """The largest difference of the estimates, as a share of each state's size."""
    return (abs(found.x - expected.x) / np.maximum(module.SCALE, abs(expected.x).max(axis=0))).max()
