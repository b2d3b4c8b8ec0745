"""Simulated data for fixtures/monitoring/tanks.mof, from equations and an integrator written here."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl

FIXTURES = Path(__file__).parents[2] / "fixtures" / "monitoring"
STUDY = FIXTURES / "tanks.toml"
NOMINAL = {"h1": 1.0, "h2": 0.64, "q0": 0.02, "q2": 0.02}
DT = 10.0


def tanks(rows, *, seed=0, pump_wear=0.0, clog=0.0, leak=0.0, speed=None, noise=0.005, hold="linear"):
    """Columns by name. `hold` says what the input does between rows: "linear", "before" or "after"."""
    time = np.arange(rows) * DT
    speed = 1 + 0.15 * np.sin(time / 900) + 0.05 * np.sin(time / 170) if speed is None else speed
    speed, wear, clog, leak = (np.broadcast_to(x, rows).astype(float) for x in (speed, pump_wear, clog, leak))
    levels, h = np.empty((rows, 2)), np.array([1.0, 0.64])
    levels[0] = h
    for k in range(1, rows):

        def rates(share, h, k=k):
            weight = {"linear": share, "before": 1.0, "after": 0.0}[hold]
            q0 = 0.02 * (speed[k - 1] + weight * (speed[k] - speed[k - 1])) * (1 - wear[k])
            q1 = 0.02 * (1 - clog[k]) * h[0] ** 0.5
            return np.array([q0 - q1, (q1 - 0.025 * h[1] ** 0.5 - leak[k]) / 1.5])

        a = rates(0.0, h)
        b = rates(0.5, h + DT / 2 * a)
        c = rates(0.5, h + DT / 2 * b)
        h = levels[k] = h + DT / 6 * (a + 2 * b + 2 * c + rates(1.0, h + DT * c))
    true = {
        "h1": levels[:, 0],
        "h2": levels[:, 1],
        "q0": 0.02 * speed * (1 - wear),
        "q2": 0.025 * levels[:, 1] ** 0.5,
    }
    random = np.random.default_rng(seed)
    readings = {name: x + noise * NOMINAL[name] * random.standard_normal(rows) for name, x in true.items()}
    return {"time": time, "speed": speed, **readings}


def step(rows, at, size):
    return np.where(np.arange(rows) >= at, size, 0.0)


def said(result):
    """The terminal's text, without its line breaks."""
    return " ".join(str(result).split())


def saved(path, columns, part=slice(None)):
    pl.DataFrame(columns)[part].write_csv(path)
    return path


def study_with(folder, extra="", *changes):
    """The study with more tables, and with pairs of old and new text."""
    text = STUDY.read_text(encoding="utf-8")
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    shutil.copy(FIXTURES / "tanks.mof", folder)
    (folder / "study.toml").write_text(f"{text}\n{extra}\n", encoding="utf-8")
    return folder / "study.toml"
