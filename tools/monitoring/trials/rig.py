"""A simulated pump that lifts water through a control valve into two tanks, over a tenfold range of flow."""

from math import copysign, sqrt
from pathlib import Path

import numpy as np

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "examples/pump-rig"
SAMPLE_TIME, ROWS, SUBSTEPS = 2, 6000, 2
MODEL = {
    "p0": 2e5,
    "k": 5e9,
    "pump_tau": 2,
    "Kv": 1.2e-5,
    "valve_tau": 3,
    "A1": 0.2,
    "A2": 0.15,
    "K_pipe": 2e-5,
    "K_outlet": 2e-5,
    "wear": 0,
    "leak": 0,
    "clog": 0,
    "stuck": 0,
}
SENSORS, NOISE = ("FT", "PT", "LT1", "LT2"), {"FT": 1e-5, "PT": 300, "LT1": 0.005, "LT2": 0.005}
WEAR = {"wear": 0.06}
START = (0.8, 0.6, 2, 1)
WEIGHT = 998 * 9.81


def inputs(rng, rows):
    return {
        "speed": course(rng, rows, np.linspace(0.5, 1, 5), (150, 400), (40, 100)),
        "opening": course(rng, rows, np.linspace(0.15, 0.9, 6), (150, 400), (40, 100)),
    }


def root(value):
    return copysign(sqrt(abs(value)), value)


def readings(x, u, p):
    speed, position, level1, level2 = x
    head, valve = (1 - p.wear) * p.p0 * speed**2, p.Kv * position
    flow = root((head - WEIGHT * level1) / (p.k + 1 / valve**2))
    return flow, head - p.k * flow * abs(flow), level1, level2


def rates(x, u, p):
    speed, position, level1, level2 = x
    across = p.K_pipe * (1 - p.clog) * root(WEIGHT * (level1 - level2))
    return (
        (u[0] - speed) / p.pump_tau,
        (1 - p.stuck) * (u[1] - position) / p.valve_tau,
        (readings(x, u, p)[0] - across - p.leak * sqrt(2 * 9.81 * max(level1, 0.0))) / p.A1,
        (across - p.K_outlet * root(WEIGHT * level2)) / p.A2,
    )


# A delay is three times, and an error twice, that of an extended Kalman filter written for this plant.
CASES = {
    "healthy": Case((0.0015,), worn=False),
    "wear": Case((0.0015,)),
    "level-step": Case((0.0015,), "LT2", "LT2_error", 0.04, onset=3600),
    "pressure-drift": Case((0.002,), "PT", "PT_error", 6000, onset=3000, delay=540, drifts=True),
    "leak": Case((0.0015,), "leak", "leak", 2e-05, onset=3800, delay=40),
    "clog": Case((0.0015,), "clog", "clog", 0.1, onset=3400),
    "stuck-valve": Case((0.0015,), "valve", "stuck", 1, onset=3700, delay=450),
}
