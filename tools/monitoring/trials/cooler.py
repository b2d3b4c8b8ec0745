"""A simulated oil cooler, with noise on three of its inputs and a thirtyfold range of its valve."""

from pathlib import Path

from tools.monitoring.trials.records import Case, course

FOLDER = Path(__file__).parents[3] / "fixtures/monitoring/cooler"
SAMPLE_TIME, ROWS, SUBSTEPS = 5, 6000, 3
MODEL = {"Rf": 0, "bypass": 0, "stuck": 0}
SENSORS, NOISE = (
    ("TOil", "TWater", "water"),
    {"TOil": 0.1, "TWater": 0.1, "water": 0.01, "oil": 0.015, "TOilIn": 0.1, "TWaterIn": 0.1},
)
WEAR = {"Rf": 6e-5}
START = (330,) * 4 + (300,) * 4 + (0.6, 330)


def inputs(rng, rows):
    return {
        "oil": course(rng, rows, [0.4, 1, 2, 3.5], (150, 400), (30, 80)),
        "TOilIn": course(rng, rows, [325, 345, 365], (200, 500), (60, 200)),
        "TWaterIn": course(rng, rows, [280, 298], (300, 700), (400, 800)),
        "command": course(rng, rows, [0.25, 0.5, 0.75, 0.95], (100, 350), (20, 60)),
    }


def readings(x, u, p):
    return x[9], x[4], 4 * 30 ** (x[8] - 1)


def rates(x, u, p):
    water = 4 * 30 ** (x[8] - 1)
    UA = 1 / (0.6 / (6000 * (u[0] / 2) ** 0.6) + 0.4 / (6000 * water**0.8) + p.Rf)
    To, Tw = [u[1], *x[:4]], [*x[4:8], u[2]]
    Q = [UA / 4 * (To[k + 1] - Tw[k]) for k in range(4)]
    return (
        *(((1 - p.bypass) * u[0] * 2000 * (To[k] - To[k + 1]) - Q[k]) / 30000 for k in range(4)),
        *((water * 4180 * (Tw[k + 1] - Tw[k]) + Q[k]) / (7.5 * 4180) for k in range(4)),
        (1 - p.stuck) * (u[3] - x[8]) / 8,
        ((1 - p.bypass) * x[3] + p.bypass * u[1] - x[9]) / 12,
    )


CASES = {
    "healthy": Case((2.5e-06,), worn=False),
    "wear": Case((2.5e-06,)),
    "oil-step": Case((2.5e-06,), "TOil", "TOil_error", 0.8, onset=3500, delay=40),
    "water-drift": Case((2.5e-06,), "TWater", "TWater_error", 2, onset=3100, delay=900, drifts=True),
    "meter-step": Case((2.5e-06,), "oil", "oil_error", 0.12, onset=3300, delay=40),
    "inlet-drift": Case((2.5e-06,), "TOilIn", "TOilIn_error", 3, onset=3000, delay=900, drifts=True),
    "bypass": Case((2.5e-06,), "bypass", "bypass", 0.12, onset=3800, delay=400),
    "stuck": Case((2.5e-06,), "valve", "stuck", 1, onset=3900, delay=400),
}
