"""Simulated plant records, made without modiag. Each plant is a module with:

  FOLDER                        where its model and studies are
  SAMPLE_TIME, ROWS, SUBSTEPS   the log, and the Runge-Kutta steps between two rows
  MODEL                         the parameters
  SENSORS, NOISE                the names of the readings, and the sigma of each noisy column
  WEAR                          each health parameter's value at the end of a worn record
  START, inputs, rates, readings, and `switch` if a state jumps
  CASES                         what goes wrong in each case, and how well it must be found

Inputs are straight lines between rows. The plant runs before the log begins, so no record starts at the
model's start values.
"""

import zlib
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

RUN_IN = 700


@dataclass(frozen=True)
class Case:
    """From the row `onset`, `parameter` is off by `size`; a drift reaches its size in the last row.

    `fault` is the name to be reported within `delay` rows. The error of a column NAME is the parameter
    NAME_error. `errors` are the largest RMS errors of the health parameters.
    """

    errors: tuple[float, ...]
    fault: str | None = None
    parameter: str | None = None
    size: float = 0.0
    onset: int = 0
    delay: int = 30
    drifts: bool = False
    worn: bool = True
    study: str = "study.toml"


def course(rng, rows, levels, hold, move):
    """Visits all `levels` again and again in random order. `hold` and `move` are ranges of rows."""
    values, level = [], rng.choice(levels)
    while len(values) < rows:
        for goal in rng.permutation(levels):
            values += [level] * rng.integers(*hold)
            shares = np.sin(np.linspace(0, np.pi / 2, rng.integers(*move))) ** 2
            values += list(level + (goal - level) * shares)
            level = goal
    return np.array(values[:rows])


def simulate(plant, name, case, rows=None):
    """The first `rows` of the columns without noise, and of the true health. The name sets the inputs."""
    inputs = plant.inputs(np.random.default_rng(zlib.crc32(name.encode())), RUN_IN + plant.ROWS + 1)
    start = plant.MODEL | {f"{column}_error": 0.0 for column in [*inputs, *plant.SENSORS]}
    row = np.arange(-RUN_IN, rows or plant.ROWS)
    varied = {key: end * case.worn * (row.clip(0) / plant.ROWS) ** 1.5 for key, end in plant.WEAR.items()}
    if case.parameter:
        share = (row - case.onset).clip(0) / (plant.ROWS - case.onset) if case.drifts else row >= case.onset
        varied[case.parameter] = start[case.parameter] + case.size * share

    p, x, u = SimpleNamespace(**start), np.array(plant.START, float), np.column_stack([*inputs.values()])
    h, shares, readings = plant.SAMPLE_TIME / plant.SUBSTEPS, np.linspace(0, 1, 2 * plant.SUBSTEPS + 1), []

    def slope(x, u):
        return np.array(plant.rates(x.tolist(), u, p))

    for k in range(len(row)):
        vars(p).update({key: float(values[k]) for key, values in varied.items()})
        readings.append(plant.readings(x.tolist(), u[k].tolist(), p))
        between = (u[k] + np.outer(shares, u[k + 1] - u[k])).tolist()
        for early, middle, late in zip(between[:-1:2], between[1::2], between[2::2], strict=True):
            k1 = slope(x, early)
            k2 = slope(x + h / 2 * k1, middle)
            k3 = slope(x + h / 2 * k2, middle)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + h * k3, late))
            if hasattr(plant, "switch"):
                x = np.array(plant.switch(x.tolist(), late, p))

    columns = dict(zip([*inputs, *plant.SENSORS], [*u[: len(row)].T, *np.array(readings).T], strict=True))
    columns = {key: (values + varied.get(f"{key}_error", 0))[RUN_IN:] for key, values in columns.items()}
    return columns, {key: varied[key][RUN_IN:] for key in plant.WEAR}


def logged(plant, name, columns, seed):
    """With noise, and the time."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    noisy = {key: x + rng.normal(0, plant.NOISE.get(key, 0), len(x)) for key, x in columns.items()}
    return {"time": float(plant.SAMPLE_TIME) * np.arange(len(noisy[plant.SENSORS[0]]))} | noisy
