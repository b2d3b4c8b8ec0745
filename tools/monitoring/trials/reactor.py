"""A simulated stirred reactor with a cooled jacket, under PI control that saturates at times."""

from math import exp
from pathlib import Path

import numpy as np

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "examples/reactor"
SAMPLE_TIME, ROWS, SUBSTEPS = 5, 6000, 2
MODEL = {
    "V": 1,
    "Vj": 0.1,
    "k0": 1.2e9,
    "E_R": 8750,
    "dH": -2e5,
    "UA0": 2e4,
    "qcMax": 0.01,
    "tauV": 4,
    "Caf": 2000,
    "Tcin": 290,
    "fouling": 0,
    "activity": 1,
    "stuck": 0,
}
SENSORS, NOISE = ("T", "Tj", "Ca", "u"), {"T": 0.1, "Tj": 0.1, "Ca": 3, "u": 0.002}
WEAR = {"fouling": 0.3}
START = (350, 325, 190, 0.35, 0.35)


def inputs(rng, rows):
    return {
        "Tsp": course(rng, rows, np.linspace(338, 362, 5), (200, 450), (50, 110)),
        "q": course(rng, rows, np.linspace(0.001, 0.0024, 5), (200, 450), (40, 100)),
        "Tf": course(rng, rows, np.linspace(312, 325, 4), (300, 600), (60, 200)),
    }


def control(x, u, p):
    """The valve's command, and the rate of the integral. The controller sees its thermocouple's error."""
    push = -0.08 * (u[0] - x[0] - p.T_error)
    command = min(1.0, max(0.0, push + x[4]))
    return command, (command - x[4]) / 200


def process(x, feed, inlet, command, p):
    T, Tj, Ca, position = x[:4]
    reaction, cooling = p.activity * p.k0 * exp(-p.E_R / T) * Ca, p.UA0 / (1 + p.fouling) * (T - Tj)
    return (
        feed / p.V * (inlet - T) - (p.dH * reaction + cooling / p.V) / 2.4e6,
        (p.qcMax * position * (p.Tcin - Tj) + cooling / 4.18e6) / p.Vj,
        feed / p.V * (p.Caf - Ca) - reaction,
        (1 - p.stuck) * (command - position) / p.tauV,
    )


def rates(x, u, p):
    command, winding = control(x, u, p)
    return (*process(x, u[1], u[2], command, p), winding)


def readings(x, u, p):
    return x[0], x[1], x[2], control(x, u, p)[0]


# A delay is three times, and an error twice, that of an extended Kalman filter written for this plant.
CASES = {
    "healthy": Case((0.0037,), worn=False),
    "wear": Case((0.0037,)),
    "jacket-step": Case((0.0037,), "Tj", "Tj_error", 1.0, onset=3500),
    "analyser-drift": Case((0.0037,), "Ca", "Ca_error", 40, onset=3100, delay=640, drifts=True),
    "poison": Case((0.0038,), "poison", "activity", -0.1, onset=3800),
    "stuck-valve": Case((0.0049,), "valve", "stuck", 1, onset=3900, delay=50),
    "loop-thermocouple": Case((0.0061,), "T", "T_error", 1.5, onset=3400, study="study-cut.toml"),
}
