"""A simulated fan drive that reverses. Its model is stiff, starts from rest and has angles that grow."""

from math import tanh
from pathlib import Path

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "fixtures/monitoring/drive"
SAMPLE_TIME, ROWS, SUBSTEPS = 0.5, 4000, 14
MODEL = {"friction": 0, "flux": 1, "brush": 0, "stuck": 0}
SENSORS, NOISE = ("i", "w2", "T", "v"), {"i": 0.1, "w2": 0.1, "T": 0.2, "v": 0.2}
WEAR = {"friction": 0.5}
START = (100, 100, 0.04, 110, 0.7, 310)


def inputs(rng, rows):
    return {
        "wRef": course(rng, rows, [-40, 20, 60, 100, 150], (100, 250), (40, 90)),
        "damper": course(rng, rows, [0.3, 0.6, 1], (100, 300), (20, 60)),
        "TAir": course(rng, rows, [285, 300], (300, 700), (400, 800)),
    }


def readings(x, u, p):
    v = 1.5 * (u[0] - x[0]) + x[3]
    return (v - 1.1 * p.flux * x[0]) / (0.4 * (1 + 0.0039 * (x[5] - 293)) + p.brush), x[1], x[5], v


def rates(x, u, p):
    w1, w2, twist, _, opening, T = x
    i, torque = readings(x, u, p)[0], 400 * twist + 3 * (w1 - w2)
    return (
        (1.1 * p.flux * i - torque) / 0.3,
        (torque - 2e-3 * opening * w2 * abs(w2) - 2 * (1 + p.friction) * tanh(w2 / 2)) / 2.5,
        w1 - w2,
        0.8 * (u[0] - w1),
        (1 - p.stuck) * (u[1] - opening) / 2,
        ((0.4 * (1 + 0.0039 * (T - 293)) + p.brush) * i * i - 12 * (0.3 + abs(w1) / 150) * (T - u[2])) / 1500,
    )


CASES = {
    "wear": Case((0.04,)),
    "current-step": Case((0.04,), "i", "i_error", 0.8, onset=2500),
    "speed-drift": Case((0.04,), "w2", "w2_error", 2, onset=2100, delay=700, drifts=True),
    "brush": Case((0.04,), "brush", "brush", 0.08, onset=2400, delay=200),
    "stuck": Case((0.04,), "damper", "stuck", 1, onset=2300, delay=350),
}
