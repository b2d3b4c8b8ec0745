"""Compare GTLib's medium with the thesis and with Cantera: python -m tools.gtlib.medium"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

import modiag
from tools.gtlib import sizing
from tools.gtlib.engines import driven

FUEL_SPECIES = ("CH4", "C2H6", "C3H8", "CO2", "N2")
FUELS = {
    "natural gas": sizing.FUEL,
    "propane": {"C3H8": 1.0},
    "lean gas": {"CH4": 0.6, "C2H6": 0.05, "CO2": 0.2, "N2": 0.15},
}
# Larsson's Table 3.2: grams of water in a kilogram of air, by degrees Celsius and relative humidity.
HUMIDITIES = (0.4, 0.6, 0.8)
WATER = {
    15: (4.21, 6.33, 8.45),
    20: (5.78, 8.69, 11.61),
    25: (7.85, 11.80, 15.78),
    30: (10.53, 15.85, 21.20),
    35: (13.99, 21.08, 28.22),
}


def probe(fuel: Mapping[str, float] = sizing.FUEL, **columns: Sequence[float]) -> dict[str, np.ndarray]:
    """The inputs and variables of MediumProbe.mo, for each combination of the given inputs."""
    rows = dict(zip(columns, zip(*itertools.product(*columns.values()), strict=True), strict=True))
    count = len(next(iter(rows.values())))
    plant = modiag.load(
        Path(__file__).with_name("MediumProbe.mo"),
        flattener="builtin",
        parameters={"fuel": [fuel.get(name, 0.0) for name in FUEL_SPECIES]},
    )
    result = driven(plant, {"time": range(count), **rows}, 1, [*plant.unknowns, *plant.inputs])
    return {name: result[name] for name in result.names}


def water_table() -> np.ndarray:
    found = probe(T_amb=[273.15 + celsius for celsius in WATER], RH=HUMIDITIES)
    return 1000 * found["water"].reshape(len(WATER), len(HUMIDITIES))


def propane_ratios() -> tuple[float, float]:
    """Dry air to fuel, by moles and by mass: Larsson's Example 2.1."""
    found = probe(FUELS["propane"], RH=[0, 0])
    return float(found["byMoles"][0]), float(found["byMass"][0])


def departures_from_cantera(fuel: Mapping[str, float]) -> dict[str, float]:
    """The largest relative ones. Differences count from 25 °C and 1 bar."""
    temperatures = (230, 280, 350, 500, 650, 800, 999, 1001, 1200, 1500, 1800, 2000)
    grid = {"T_amb": [308.15], "RH": [0, 1], "lambda": [1.01, 1.5, 3, 1e6], "p": [1e5, 3e6]}
    found = probe(fuel, **grid, T=temperatures)
    gas, expected = sizing.gas(), []
    for f, water, p, temperature in zip(*(found[name] for name in ("f", "water", "p", "T")), strict=True):
        fractions = sizing.exhaust_gas(f, water, dict(fuel))
        gas.TPY = 298.15, 1e5, fractions
        h, s = gas.enthalpy_mass, gas.entropy_mass
        gas.TP = temperature, 1e5
        warming = gas.entropy_mass - s
        gas.TP = temperature, p
        expected.append((gas.cp_mass, gas.enthalpy_mass - h, gas.entropy_mass - s, warming))
    cp, dh, ds, warming = np.array(expected).T
    return {
        "heat capacity": float(abs(found["cp"] / cp - 1).max()),
        "enthalpy": float(abs(found["dh"] / dh - 1).max()),
        # Heating and compression cancel on an isentrope, where ds alone is no measure.
        "entropy": float((abs(found["ds"] - ds) / np.maximum(abs(ds), abs(warming))).max()),
        "heating value": float(abs(found["LHV"][0] / sizing.heating_value(dict(fuel)) - 1)),
    }


if __name__ == "__main__":
    print(f"Table 3.2: at most {abs(water_table() - list(WATER.values())).max():.4f} g/kg off")
    print("Example 2.1: {:.3f} by moles, {:.3f} by mass".format(*propane_ratios()))
    for title, moles in FUELS.items():
        print(title, *(f"{name} {100 * off:.3f} %" for name, off in departures_from_cantera(moles).items()))
