"""Mass and energy over a whole engine, from what crosses its boundary and what it stores."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.integrate import cumulative_trapezoid

import modiag
from modiag.model.dae import Role
from modiag.model.evaluation import evaluate
from modiag.study.plant import problem_of
from tools.gtlib import sizing


def _parts(at: Mapping[str, object], variable: str) -> list[str]:
    """The engine's own components that have this variable."""
    return [name.split(".")[0] for name in at if name.split(".")[1:] == variable.split(".")]


def _leaving(at: Mapping[str, float]) -> list[str]:
    """The ports through which gas leaves, the intake's with a negative flow."""
    return [port for port in ("intake.port", "exhaust.port", "vent.port") if f"{port}.p" in at]


def _mass_gain(at: Mapping[str, float]) -> float:
    return at["CC.m_fuel"] - sum(at[f"{port}.m_flow"] for port in _leaving(at))


def _work_and_losses(at: Mapping[str, float]) -> float:
    load = "generator" if "generator.w" in at else "brake"
    friction = (1 - sizing.MECHANICAL) * sum(at[f"{turbine}.P"] for turbine in _parts(at, "m_rotor"))
    return at[f"{load}.flange.tau"] * at["shaft0.w"] + friction + at["CC.Q_lost"]


def _enthalpy(at: Mapping[str, float], place: str) -> float:
    return sizing.enthalpy(at[f"{place}.T"], sizing.exhaust_gas(at[f"{place}.f"], at["env.water"]))


def steady_errors(at: Mapping[str, float]) -> tuple[float, float]:
    """Of mass over the air flow, and of energy over the fuel's heat, with Cantera's enthalpies."""
    flows = {"intake.port": -at["C1.m_flow"], "exhaust.port": at["m_exhaust"]}
    flows |= {valve: at[f"{valve}.m_flow"] for valve in ("BV1", "BV2") if f"{valve}.m_flow" in at}
    carried = sum(flow * _enthalpy(at, place) for place, flow in flows.items())
    fuel = at["CC.m_fuel"] * sizing.enthalpy(298.15, sizing.masses(sizing.FUEL))
    gain = fuel - carried - _work_and_losses(at)
    return _mass_gain(at) / at["C1.m_flow"], gain / (at["CC.m_fuel"] * sizing.heating_value())


def transient_errors(plant: modiag.Plant, run: modiag.Simulation, since: float) -> tuple[float, float]:
    """The largest gaps between what has come in `since` a step and what gas, rotors and metal have gained.

    Each is relative to the largest gain.
    """
    after = run.time >= since
    rows = [dict(zip(run.names, row, strict=True)) for row in run.values[after].tolist()]
    parameters = problem_of(plant).model.having(Role.PARAMETER)
    wanted = [v for v in parameters if v.name.endswith((".J", ".C", ".h_fuel"))]
    sizes = {v.name: evaluate([v.value], {})[0] for v in wanted if v.value}
    fuel = sizes["CC.h_fuel"]

    def stored(at: Mapping[str, float]) -> np.ndarray:
        volumes = _parts(at, "m")
        gas = sum(at[f"{v}.m"] * (_enthalpy(at, v) - at[f"{v}.R"] * at[f"{v}.T"]) for v in volumes)
        rotors = sum(sizes[f"{s}.J"] * at[f"{s}.w"] ** 2 / 2 for s in _parts(sizes, "J"))
        metal = sum(sizes[f"{m}.C"] * at[f"{m}.T"] for m in _parts(sizes, "C"))
        return np.array([sum(at[f"{v}.m"] for v in volumes), gas + rotors + metal])

    def gain(at: Mapping[str, float]) -> tuple[float, float]:
        carried = sum(at[f"{port}.H_flow"] for port in _leaving(at))
        return _mass_gain(at), at["CC.m_fuel"] * fuel - carried - _work_and_losses(at)

    entered = cumulative_trapezoid([gain(at) for at in rows], run.time[after], axis=0, initial=0)[::25]
    gained = np.array([stored(at) for at in rows[::25]]) - stored(rows[0])
    errors = abs(entered - gained).max(axis=0) / abs(gained).max(axis=0)
    return float(errors[0]), float(errors[1])
