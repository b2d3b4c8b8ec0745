"""A simulated air compressor. Its pressure switch acts at the end of a Runge-Kutta step, so it is late."""

from pathlib import Path

import numpy as np

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "examples/air-compressor"
SAMPLE_TIME, ROWS, SUBSTEPS = 4, 6000, 2
MODEL = {"blowBy": 0, "kLeak": 0, "fanLoss": 0}
SENSORS, NOISE = (
    ("p", "THead", "power", "running"),
    {"p": 1500, "THead": 0.2, "power": 40, "demand": 0.004, "TAir": 0.1},
)
WEAR = {"blowBy": 0.08}
START = (8e5, 320, 0, 0)


def inputs(rng, rows):
    return {
        "demand": course(rng, rows, np.linspace(0.1, 0.85, 5), (100, 300), (20, 60)),
        "TAir": course(rng, rows, [278, 293, 308], (300, 700), (400, 800)),
        "blasting": np.repeat(rng.random(rows // 70 + 1) < 0.3, 70)[:rows] * 1.0,
    }


def readings(x, u, p):
    return x[0], x[1], 400 * x[3] + x[2] * 0.03 * 3.5e5 * ((x[0] / 1e5) ** 0.286 - 1), x[3]


def rates(x, u, p):
    delivery = x[2] * 0.03 * 1e5 / (287 * u[1]) * (1 - 0.04 * ((x[0] / 1e5) ** 0.77 - 1)) * (1 - p.blowBy)
    out = x[0] * (2.5e-8 * u[0] + 6e-9 * (u[2] > 0.5) + p.kLeak)
    return (
        (delivery - out) * 287 * 293 / 1.5,
        (0.5 * readings(x, u, p)[2] - 60 * (1 - p.fanLoss) * (0.4 + 0.6 * x[2]) * (x[1] - u[1])) / 2e4,
        (x[3] - x[2]) / 3,
        0,
    )


def switch(x, u, p):
    seen = x[0] + p.p_error
    return (*x[:3], 1 if seen < 7e5 else 0 if seen > 9e5 else x[3])


CASES = {
    "healthy": Case((0.006,), worn=False),
    "wear": Case((0.006,)),
    "head-step": Case((0.006,), "THead", "THead_error", 2.0, onset=3500, delay=60),
    "power-drift": Case((0.006,), "power", "power_error", 500, onset=3100, delay=700, drifts=True),
    "demand-step": Case((0.006,), "demand", "demand_error", 0.06, onset=3300, delay=60),
    "leak": Case((0.006,), "leak", "kLeak", 1.5e-09, onset=3800, delay=60),
    "fan": Case((0.006,), "fan", "fanLoss", 0.2, onset=3900, delay=60),
    "loop-pressure": Case((0.006,), "p", "p_error", 20000.0, onset=3400, delay=60, study="study-cut.toml"),
}
