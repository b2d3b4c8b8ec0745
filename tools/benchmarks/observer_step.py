"""One step of TwoShaftDiagnosis's observer, against FilterPy's EKF and against its own model evaluations.

python -m tools.benchmarks.observer_step

The peer gets our compiled `f` and `h`, SciPy's BDF method and Jacobians by differences.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import modiag
from tools.benchmarks.engine_modules import STUDIES, imported, repeater
from tools.benchmarks.stopwatch import best_of

DT, ROWS, PEER_ROWS = 60.0, 20_000, 20
_FIRST_STEP = """
import time, engine
engine.Observer().step(60, engine.U0, engine.h(0, engine.X0))
print(time.process_time())
"""


def slopes(function, x, scale):
    here = function(x)
    return np.column_stack([(function(x + step) - here) / step.sum() for step in np.diag(1e-7 * scale)])


class PeerFilter(ExtendedKalmanFilter):
    def __init__(self, module):
        super().__init__(len(module.STATES), len(module.OUTPUTS))
        self.module, self.x = module, module.X_OP.copy()
        self.P = self.Q = np.diag(module.STATE_NOISE**2)
        self.R = np.diag(module.SENSOR_NOISE**2)

    def predict_x(self, u):
        m = self.module
        self.F = expm(DT * slopes(lambda x: m.f(0, x, u), self.x, m.SCALE))
        self.x = solve_ivp(m.f, (0, DT), self.x, "BDF", args=(u,), rtol=1e-5, atol=1e-5 * m.SCALE).y[:, -1]

    def step(self, u, y):
        def sensors(x):
            return self.module.h(0, x, u)

        self.predict(u)
        self.update(y, lambda x: slopes(sensors, x, self.module.SCALE), sensors)


def evaluations_in_a_step(plain, inputs, readings) -> float:
    calls = []
    counted = plain.stepper(lambda *given: calls.append(None) or plain._evaluate(*given), len(plain.STATES))
    plain._model = plain._model._replace(predict=counted)
    observer = plain.Observer(plain.X_OP)
    for u, y in zip(inputs, readings, strict=True):
        observer.step(DT, u, y)
    return len(calls) / len(inputs)


def main(folder: Path) -> None:
    modiag.convert(STUDIES / "two_shaft_diagnosis.toml", folder / "engine.py")
    cold, cached = (
        float(subprocess.check_output([sys.executable, "-c", _FIRST_STEP], cwd=folder)) for _ in range(2)
    )
    print(f"Import and first step: {cold:.1f} s cold, {cached:.1f} s cached")
    m, random = imported(folder / "engine.py", numba=True), np.random.default_rng(0)
    inputs = m.U0 + m.INPUT_NOISE * random.normal(size=(ROWS, len(m.U0)))
    readings = m.h(0, m.X_OP) + m.SENSOR_NOISE * random.normal(size=(ROWS, len(m.OUTPUTS)))
    count = evaluations_in_a_step(imported(folder / "engine.py", numba=False), inputs[:2000], readings[:2000])
    observer, peer, repeat = m.Observer(m.X_OP), PeerFilter(m), repeater(m)
    times = best_of(
        10,
        lambda: observer.run(DT, inputs, readings),
        lambda: [observer.step(DT, u, y) for u, y in zip(inputs[:2000], readings, strict=False)],
        lambda: [peer.step(u, y) for u, y in zip(inputs[:PEER_ROWS], readings, strict=False)],
        lambda: repeat(round(count * ROWS)),
    )
    in_run, alone, theirs, evaluations = 1e6 * np.array(times) / [ROWS, 2000, PEER_ROWS, ROWS]
    print(f"A step within Observer.run: {in_run:.2f} µs; Observer.step from Python: {alone:.1f} µs")
    print(f"FilterPy: {theirs:.0f} µs, {theirs / in_run:.0f} and {theirs / alone:.0f} times as long")
    print(f"{count:.2f} evaluations: {evaluations:.2f} µs; the step is {in_run / evaluations:.2f} times that")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
