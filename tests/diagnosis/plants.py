"""The three tanks of the fixtures, written once more by hand."""

from pathlib import Path

import numpy as np
import scipy.linalg

ROOT = Path(__file__).parents[2]
TANKS = ROOT / "fixtures" / "design" / "three_tanks.toml"
TANKS_MODEL = ROOT / "fixtures" / "openmodelica" / "classic" / "ThreeTanks.mof"
SIGMAS = np.array([5e-5, 40, 2e-5])  # inflow, y_p1, y_q2
DT = 5.0


def tank_data(samples, faults=(), onset=0, seed=0, noise=1.0, start=(4e4, 3e4, 1e4)):
    """Rows of inflow, y_p1 and y_q2, by the exact solution. The inflow steps every 90 samples."""
    capacities, p, rows = np.array([1e-4, 2e-4, 1e-4]), np.array(start, float), []
    drops = np.array([[1, -1, 0], [0, 1, -1], [0, 0, 1]])
    for k in range(samples):
        f = dict(faults if k >= onset else ())
        inflow = 0.01 * (1, 0.9, 1.05)[k // 90 % 3]
        flows = np.diag([(1 - f.get(f"clog{n}", 0)) / r for n, r in enumerate((1e6, 2e6, 1e6), 1)]) @ drops
        supply = np.array([inflow, 0, 0]) - [f.get(f"leak{n}", 0) for n in (1, 2, 3)]
        settled = np.linalg.solve(drops.T @ flows, supply)
        p = settled + scipy.linalg.expm(-DT * drops.T @ flows / capacities[:, None]) @ (p - settled)
        rows.append([inflow, p[0] + f.get("y_p1", 0), flows[1] @ p + f.get("y_q2", 0)])
    return np.array(rows) + noise * SIGMAS * np.random.default_rng(seed).normal(size=(samples, 3))


def tank_study(extra=""):
    """The study's text, for use in another folder."""
    relative = '"../openmodelica/classic/ThreeTanks.mof"'
    return TANKS.read_text().replace(relative, f'"{TANKS_MODEL.as_posix()}"') + extra
