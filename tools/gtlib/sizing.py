"""Size the example engines: python -m tools.gtlib.sizing

A design-point calculation with Cantera's gas properties, which shares no code with GTLib. It prints
the stations and map scales that the examples hold, and the tests compare the models with it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import cantera as ct
import numpy as np
from scipy.optimize import fsolve

SPECIES = ("Ar", "CO2", "H2O", "N2", "O2", "CH4", "C2H6", "C3H8")
DRY_AIR = {"Ar": 0.00934, "CO2": 0.00035, "N2": 0.78084, "O2": 0.20947}
FUEL = {"CH4": 0.93, "C2H6": 0.04, "C3H8": 0.015, "CO2": 0.005, "N2": 0.01}
P_ISO, T_ISO, WATER_ISO = 101325.0, 288.15, 0.00633
DUCT_LOSS, COMBUSTOR_LOSS, COMBUSTION, MECHANICAL, TAP = 500.0, 0.04, 0.998, 0.995, 0.65


@cache
def gas() -> ct.Solution:
    known = {species.name: species for species in ct.Species.list_from_file("nasa_gas.yaml")}
    return ct.Solution(thermo="ideal-gas", species=[known[name] for name in SPECIES])


def masses(moles: dict[str, float]) -> np.ndarray:
    gas().X = moles
    return np.array(gas().Y)


def exhaust_gas(f: float, water: float, fuel: dict[str, float] = FUEL) -> np.ndarray:
    """Mass fractions once the part f of fuel has burnt in humid air, by counting atoms."""
    air = (1 - water) * masses(DRY_AIR) + water * masses({"H2O": 1})
    mixture = gas()
    mixture.Y = (1 - f) * air + f * masses(fuel)
    atoms = {e: mixture.elemental_mass_fraction(e) / mixture.atomic_weight(e) for e in mixture.element_names}
    oxygen = atoms["O"] / 2 - atoms["C"] - atoms["H"] / 4
    return masses(
        {"Ar": atoms["Ar"], "CO2": atoms["C"], "H2O": atoms["H"] / 2, "N2": atoms["N"] / 2, "O2": oxygen}
    )


def enthalpy(temperature: float, fractions: np.ndarray) -> float:
    gas().TPY = temperature, P_ISO, fractions
    return float(gas().enthalpy_mass)


def heating_value(fuel: dict[str, float] = FUEL) -> float:
    f = 0.01
    unburnt = (1 - f) * masses(DRY_AIR) + f * masses(fuel)
    return (enthalpy(298.15, unburnt) - enthalpy(298.15, exhaust_gas(f, 0, fuel))) / f


@dataclass(frozen=True)
class Stream:
    m: float
    p: float
    h: float
    f: float = 0.0

    def _state(self) -> ct.Solution:
        fractions = exhaust_gas(self.f, WATER_ISO)
        gas().HPY = self.h, self.p, fractions
        return gas()

    @property
    def temperature(self) -> float:
        return float(self._state().T)

    @property
    def molar_mass(self) -> float:
        return float(self._state().mean_molecular_weight)

    def ideal_enthalpy(self, p: float) -> float:
        state = self._state()
        state.SP = state.entropy_mass, p
        return float(state.enthalpy_mass)

    def joined(self, air: Stream, m: float, p: float) -> Stream:
        total = self.m + m
        return Stream(total, p, (self.m * self.h + m * air.h) / total, self.m * self.f / total)


def _air(m: float, p: float, temperature: float) -> Stream:
    return Stream(m, p, enthalpy(temperature, exhaust_gas(0, WATER_ISO)))


@dataclass(frozen=True)
class Stage:
    name: str
    p_out: float
    eta: float
    cooling: float  # of the compressor's flow
    from_tap: bool
    vane_share: float = 0.0


def cycle(
    m: float, ratio: float, eta: float, fuel: float, conductance: float, stages: Sequence[Stage]
) -> dict[str, float]:
    """Every station of an engine, by the names that its model has."""
    inlet = _air(m, P_ISO - DUCT_LOSS, T_ISO)
    p3 = inlet.p * ratio
    delivered = Stream(m, p3, inlet.h + (inlet.ideal_enthalpy(p3) - inlet.h) / eta)
    tap = _air(0, inlet.p * ratio**TAP, T_ISO * (delivered.temperature / T_ISO) ** TAP)
    tapped = m * sum(stage.cooling for stage in stages if stage.from_tap)
    burnt = m * (1 - sum(stage.cooling for stage in stages))
    found = {"C1.m_flow": m, "C1.eta": eta, "C1.PR": ratio, "p3": p3, "T3": delivered.temperature}
    found |= {"CC.m_flow": burnt, "m_fuel": fuel}
    found["C1.P"] = (m - tapped) * delivered.h + tapped * tap.h - m * inlet.h

    heat = burnt * delivered.h + fuel * (enthalpy(298.15, masses(FUEL)) - (1 - COMBUSTION) * heating_value())
    firing = 1400.0
    for _ in range(5):
        h = (heat - conductance * (firing - T_ISO)) / (burnt + fuel)
        hot = Stream(burnt + fuel, p3 * (1 - COMBUSTOR_LOSS), h, fuel / (burnt + fuel))
        firing = hot.temperature

    for stage in stages:
        air, cooling, vanes = tap if stage.from_tap else delivered, m * stage.cooling, stage.vane_share
        mixing = cooling / hot.m * (1 + hot.molar_mass / air.molar_mass)
        rotor = hot.joined(air, vanes * cooling, hot.p * (1 - 0.15 * vanes * mixing))
        work = stage.eta * (rotor.h - rotor.ideal_enthalpy(stage.p_out / (1 - 0.2 * (1 - vanes) * mixing)))
        station = {"m_flow": hot.m, "inlet.p": hot.p, "inlet.T": hot.temperature, "inlet.f": hot.f}
        station |= {"PR": hot.p / stage.p_out, "eta": stage.eta, "P": rotor.m * work}
        found |= {f"{stage.name}.{key}": value for key, value in station.items()}
        hot = Stream(rotor.m, stage.p_out, rotor.h - work, rotor.f).joined(
            air, (1 - vanes) * cooling, stage.p_out
        )
    return found | {"m_exhaust": hot.m, "T75": hot.temperature}


def _solved(
    engine: Callable[..., dict[str, float]], errors: Callable[[dict[str, float]], list[float]], *guess: float
) -> dict[str, float]:
    root, _, status, message = fsolve(
        lambda x: errors(engine(*x)), guess, xtol=1e-7, epsfcn=1e-10, full_output=True
    )
    if status != 1:
        raise ArithmeticError(message)
    return engine(*root)


def _sgt600(
    stages: Callable[..., list[Stage]], errors: Callable[[dict[str, float]], list[float]], *guess: float
) -> dict[str, float]:
    """The published figures fix the flows; the heat loss closes the balance of energy."""
    fuel = 24.77e6 / 0.342 / heating_value()

    def engine(conductance: float, *free: float) -> dict[str, float]:
        return cycle(80.4 - fuel, 14, 0.86, fuel, conductance, stages(*free)) | {"CC.G": conductance}

    return _solved(engine, lambda at: [at["T75"] / 816 - 1, *errors(at)], 300, *guess)


def _shaft_errors(
    at: dict[str, float], first: Sequence[str], second: Sequence[str], load: float
) -> list[float]:
    driving, driven = (MECHANICAL * sum(at[f"{name}.P"] for name in names) for names in (first, second))
    return [driving / at["C1.P"] - 1, driven / load - 1]


def two_shaft() -> dict[str, float]:
    def stages(p5: float, eta: float) -> list[Stage]:
        return [Stage("T1", p5, eta, 0.06, False), Stage("T0", P_ISO + DUCT_LOSS, eta + 0.01, 0.015, True)]

    return _sgt600(stages, lambda at: _shaft_errors(at, ["T1"], ["T0"], 24.77e6 / 0.98), 3.6e5, 0.88)


def staged() -> dict[str, float]:
    def stages(p5: float, eta: float) -> list[Stage]:
        p4, p8 = (P_ISO - DUCT_LOSS) * 14 * (1 - COMBUSTOR_LOSS), P_ISO + DUCT_LOSS
        return [
            Stage("S1", (p4 * p5) ** 0.5, eta, 0.04, False, 0.6),
            Stage("S2", p5, eta + 0.01, 0.02, False, 0.6),
            Stage("S3", (p5 * p8) ** 0.5, eta + 0.02, 0.01, True, 0.6),
            Stage("S4", p8, eta + 0.02, 0.005, True, 0.6),
        ]

    return _sgt600(
        stages, lambda at: _shaft_errors(at, ["S1", "S2"], ["S3", "S4"], 24.77e6 / 0.98), 3.6e5, 0.86
    )


def variable_nozzle() -> dict[str, float]:
    """The measurements fix the air flow and all three efficiencies."""

    def engine(m: float, eta_c: float, eta_1: float, eta_0: float) -> dict[str, float]:
        stages = [Stage("T1", 306e3, eta_1, 0.06, False), Stage("T0", P_ISO + DUCT_LOSS, eta_0, 0.015, True)]
        return cycle(m, 1439.9e3 / (P_ISO - DUCT_LOSS), eta_c, 0.645, 150, stages)

    def errors(at: dict[str, float]) -> list[float]:
        return [at["T3"] / 669.1 - 1, at["T75"] / 712.6 - 1, *_shaft_errors(at, ["T1"], ["T0"], 10e6)]

    return _solved(engine, errors, 46, 0.85, 0.87, 0.87)


DESIGNS = {"TwoShaftPlant": two_shaft, "StagedPlant": staged, "VariableNozzle": variable_nozzle}

if __name__ == "__main__":
    for title, design in DESIGNS.items():
        print(title, *(f"  {name} = {value:.6g}" for name, value in design().items()), sep="\n")
