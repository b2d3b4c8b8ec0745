"""A model of two tanks, and simulated plants that differ from it."""

import numpy as np

from tests.monitoring.tanks import tanks

# tests/monitoring/tanks.py has pump = 0.02, middle = 0.02, outlet = 0.025 and area = 1.5.
TRUTH = {"pump": 0.02, "middle": 0.02, "outlet": 0.025, "area": 1.5}
MODEL = """
model Tanks
  input Real speed(start = 1);
  parameter Real pump = 0.0208, middle = 0.019, outlet = 0.026, area = 1.7;
  parameter Real twin = 1 "Acts just as pump does";
  parameter Real h_start = 1, bias = 0;
  parameter Real pump_wear = 0, clog = 0;
  Real h1(unit = "m", start = h_start, fixed = true), h2(unit = "m", start = 0.64, fixed = true);
  Real q0, q1, q2;
equation
  q0 = twin * pump * speed * (1 - pump_wear) + bias;
  q1 = middle * (1 - clog) * sqrt(h1);
  q2 = outlet * sqrt(h2);
  der(h1) = q0 - q1;
  area * der(h2) = q1 - q2;
end Tanks;
"""
STUDY = """
model = "tanks.mof"
sample_time = 10

[sensors]
h1.sigma = 0.005   # a comment
h2.sigma = 0.0032
q0.sigma = 1e-4
q2.sigma = 1e-4

[health]
pump_wear.drift = 2e-5
clog.drift = 2e-5
"""
LISTED = '[fit]\nparameters = ["pump", "middle", "outlet", "area"]'
LEVER = """
model Lever
  input Real u(start = 1);
  parameter Real a = 2, b = 1, wear = 0;
  output Real y = a * u * (1 - wear), z = b * u ^ 2;
end Lever;
"""


def study_in(folder, extra="", model=MODEL, study=STUDY):
    (folder / "tanks.mof").write_text(model, encoding="utf-8")
    (folder / "study.toml").write_text(f"{study}\n{extra}\n", encoding="utf-8")
    return folder / "study.toml"


def lever_in(folder, extra=""):
    study = 'model = "tanks.mof"\n[sensors]\ny.sigma = 0.01\nz.sigma = 0.01\n[health.wear]'
    return study_in(folder, extra, LEVER, study)


def lever(u, seed=0, a=2.2, b=0.9):
    random = np.random.default_rng(seed)
    return {
        "u": u,
        "y": a * u + random.normal(0, 0.01, len(u)),
        "z": b * u**2 + random.normal(0, 0.01, len(u)),
    }


def bent(rows, **options):
    """A plant whose flow meter has an offset, and bends at high speed."""
    data = tanks(rows, **options)
    data["q0"] += 3e-4 + 0.03 * np.maximum(data["speed"] - 1, 0) ** 2
    return data
