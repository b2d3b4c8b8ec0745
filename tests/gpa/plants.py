"""Small plants whose steady states have a closed form, for the tests to compare with."""

import csv

import numpy as np

# No dynamics.
PUMP = """
    model Pump
      input Real speed(start = 1);
      parameter Real wear = 0;
      parameter Real friction = 2;
      parameter Real density = 1;
      output Real q(start = 1, unit = "m3/s");
      output Real head;
      output Real power;
    equation
      head = 12*(1 - wear)*speed^2 - q*abs(q);
      head = friction*q*abs(q);
      power = density*q*head + 3*speed^3;
      assert(speed < 3, "the pump is too fast");
    end Pump;
"""
PUMP_STUDY = """
    model = "Pump.mo"
    [sensors]
    q.sigma = 0.01
    head.sigma = "0.5%"
    power.sigma = 0.05
    [health]
    wear = {}
    pipe.variable = "friction"
"""

# It starts empty and without inflow, where the root has no slope.
TANK = """
    model Tank
      input Real inflow(start = 0);
      parameter Real area = 3;
      parameter Real opening = 2e-3;
      parameter Real leak(unit = "m3/s") = 0;
      output Real level(start = 0, fixed = true);
      output Real outflow;
      Real passed(start = 0, fixed = true);
    equation
      outflow = opening*sqrt(max(level, 0));
      area*der(level) = inflow - outflow - leak;
      der(passed) = outflow;
    end Tank;
"""


def pump(speed=1.0, wear=0.0, friction=2.0, density=1.0):
    speed = np.asarray(speed, float)
    q = speed * np.sqrt(12 * (1 - wear) / (1 + friction))
    head = friction * q**2
    return {"speed": speed, "q": q, "head": head, "power": density * q * head + 3 * speed**3}


def pump_study(write, more=""):
    write("Pump.mo", PUMP)
    return write("pump.toml", PUMP_STUDY + "".join(f"    {line}\n" for line in more.split("\n")))


def noisy(readings, random):
    sigmas = {"q": 0.01, "head": 0.005 * readings["head"], "power": 0.05}
    count = len(readings["q"])
    return readings | {k: readings[k] + sigma * random.standard_normal(count) for k, sigma in sigmas.items()}


def write_rows(path, columns):
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = zip(*(array.tolist() for array in arrays), strict=True)
        csv.writer(file).writerows(
            [columns, *(["" if cell != cell else cell for cell in row] for row in rows)]
        )
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
