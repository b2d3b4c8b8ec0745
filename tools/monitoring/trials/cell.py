"""A simulated lithium-ion cell, cycled at -5 to 40 degC. It has no steady state under load."""

from math import exp
from pathlib import Path

import numpy as np

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "examples/lithium-cell"
SAMPLE_TIME, ROWS, SUBSTEPS = 3, 8000, 1
MODEL = {
    "Q_Ah": 5,
    "R0_ref": 0.02,
    "R1": 0.015,
    "C1": 2500,
    "Ea_R": 3000,
    "Cc": 65,
    "Cs": 8,
    "Gcs": 0.55,
    "Gsa": 0.25,
    "r_growth": 0,
    "fade": 0,
    "G_short": 0,
    "cooling_loss": 0,
}
SENSORS, NOISE = ("V", "Ts"), {"I": 0.01, "V": 0.002, "Ts": 0.1}
WEAR = {"r_growth": 0.15, "fade": 0.04}
START = (0.6, 0, 290, 290)
SOC = np.array([0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
OCV = np.array([3.0, 3.32, 3.44, 3.54, 3.60, 3.64, 3.69, 3.78, 3.87, 3.96, 4.07, 4.19])


def inputs(rng, rows):
    current, charging = [0.0], False
    while len(current) < rows:
        soc = START[0] - sum(current) * SAMPLE_TIME / 18000
        charging = soc < 0.27 or (charging and soc < 0.85)
        goal = rng.choice([-5, -5, -4, -2.5, 0] if charging else [-2, 0, 1, 2.5, 5, 7.5, 9])
        current += [*np.linspace(current[-1], goal, 12), *[goal] * rng.integers(10, 35)]
    ambient = course(rng, rows, np.linspace(268, 313, 4), (300, 700), (500, 900))
    return {"I": np.array(current[:rows]), "T_amb": ambient}


def voltages(x, current, p):
    soc, v1, core, _ = x
    ocv = float(np.interp(soc, SOC, OCV))
    resistance = p.R0_ref * (1 + p.r_growth) * exp(p.Ea_R * (1 / core - 1 / 298.15))
    return (ocv - v1 - resistance * current) / (1 + resistance * p.G_short), ocv


def rates(x, u, p):
    _, v1, core, surface = x
    voltage, ocv = voltages(x, u[0], p)
    current, outward = u[0] + p.G_short * voltage, p.Gcs * (core - surface)
    return (
        -current / (3600 * p.Q_Ah * (1 - p.fade)),
        (current - v1 / p.R1) / p.C1,
        (current * (ocv - voltage) + p.G_short * voltage**2 - outward) / p.Cc,
        (outward - p.Gsa * (1 - p.cooling_loss) * (surface - u[1])) / p.Cs,
    )


def readings(x, u, p):
    return voltages(x, u[0], p)[0], x[3]


# A delay is three times, and an error twice, that of an extended Kalman filter written for this plant.
CASES = {
    "healthy": Case((0.007, 0.0041), worn=False),
    "wear": Case((0.007, 0.0041)),
    "voltage-step": Case((0.0077, 0.0041), "V", "V_error", 0.025, onset=4700),
    "temperature-drift": Case((0.0078, 0.0048), "Ts", "Ts_error", 2.0, onset=4100, delay=700, drifts=True),
    "current-step": Case((0.007, 0.0046), "I", "I_error", 0.3, onset=4400),
    "short": Case((0.0072, 0.0041), "short", "G_short", 0.03, onset=5200, delay=60),
    "cooling": Case((0.007, 0.0057), "cooling", "cooling_loss", 0.3, onset=4900, delay=70),
}
