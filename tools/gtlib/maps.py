"""Write GTLib's generic maps: python -m tools.gtlib.maps

The formulas give the usual shapes of an axial compressor, axial turbines and a combustor.
They are fitted to no real machine.
"""

from __future__ import annotations

import textwrap
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Fields = dict[str, Floats | float]

TARGET = Path(__file__).parents[2] / "modelica" / "GTLib" / "Maps" / "Generic.mo"


def compressor() -> Fields:
    """Speed lines that steepen with speed, around the running line of a two-shaft engine."""
    speeds = np.array([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15])
    betas = np.linspace(0, 1, 11)
    design_beta, design_ratio = 0.6, 14.0

    def line_flow(n: Floats | float) -> Floats:
        return np.asarray(n**1.9 / (1 + (n / 1.15) ** 12) ** 0.15)  # the inlet chokes at high speed

    def efficiency(n: Floats | float, beta: Floats | float) -> Floats:
        peak = 1 - 0.5 * (n - 0.92) ** 2 - 0.7 * (n - 0.92) ** 3 * (n > 0.92)
        return np.asarray(peak * (1 - 0.4 * (beta - 0.66) ** 2))

    n, beta = np.meshgrid(speeds, betas, indexing="ij")
    flow = line_flow(n) / line_flow(1.0)
    slope = 0.05 * np.exp(3.2 * (1 - n))
    return {
        "speed": speeds,
        "beta": betas,
        "pressureRatio": 1 + (design_ratio * flow * n**0.7 - 1) * (1 + 0.75 * (beta - design_beta)),
        "massFlow": flow * (1 - slope * np.expm1(2.5 * (beta - design_beta)) / 2.5),
        "efficiency": efficiency(n, beta) / efficiency(1.0, design_beta),
        "designSpeed": 1.0,
        "designBeta": design_beta,
    }


def turbine(lowest: float, design: float, highest: float, choking: float) -> Fields:
    """Stodola's ellipse up to the choking pressure ratio; efficiency by the blade speed ratio."""
    speeds = np.array([0.3, 0.45, 0.6, 0.75, 0.9, 1.0, 1.1, 1.25, 1.4, 1.6])
    betas = np.array([0, 0.025, 0.06, 0.11, 0.18, 0.27, 0.38, 0.5, 0.65, 0.82, 1])

    def flow(ratio: Floats | float) -> Floats:
        return np.asarray(np.sqrt(1 - (np.maximum(choking / ratio - 1, 0) / (choking - 1)) ** 2))

    n, beta = np.meshgrid(speeds, betas, indexing="ij")
    ratio = lowest + beta * (highest - lowest)
    blade_speed = n / np.sqrt((1 - ratio**-0.25) / (1 - design**-0.25))
    return {
        "speed": speeds,
        "beta": betas,
        "pressureRatio": ratio,
        "massFlow": flow(ratio) / flow(design) * (1 - 0.03 * (n - 1)),
        "efficiency": (2 * blade_speed / (1 + blade_speed**2)) ** 1.3,
        "designSpeed": 1.0,
        "designBeta": (design - lowest) / (highest - lowest),
    }


def combustor() -> Fields:
    """The unburnt part grows as the flame gets cooler and the pressure lower."""
    rises = np.array([0.1, 0.25, 0.4, 0.6, 0.8, 1.0, 1.25, 1.6])
    pressures = np.array([0.1, 0.25, 0.45, 0.7, 1.0, 1.5])
    rise, pressure = np.meshgrid(rises, pressures, indexing="ij")
    unburnt = 0.002 * np.exp(2.5 * (1 - rise) + 1.2 * (1 - pressure))
    return {"temperatureRise": rises, "pressure": pressures, "efficiency": 1 - unburnt}


def _literal(value: Floats | float) -> str:
    array = np.asarray(value)
    if array.ndim == 0:
        return f"{float(array):.6g}"
    if array.ndim == 1:
        return "{" + ", ".join(map(_literal, array)) + "}"
    return "{\n" + textwrap.indent(",\n".join(map(_literal, array)), "  ") + "}"


def _record(name: str, base: str, description: str, fields: Fields) -> str:
    values = ",\n".join(f"{key} = {_literal(value)}" for key, value in fields.items())
    body = textwrap.indent(values, "      ")
    return f'  record {name} "{description}"\n    extends {base}(\n{body});\n  end {name};\n'


def package() -> str:
    records = [
        _record("Compressor", "Map", "Axial compressor, from choke at beta 0 to surge at 1", compressor()),
        _record("Turbine", "Map", "Axial turbine of two stages", turbine(1.15, 3.7, 7.15, choking=5.0)),
        _record("TurbineStage", "Map", "One axial stage", turbine(1.04, 1.9, 3.24, choking=2.6)),
        _record("Combustor", "EfficiencyMap", "Combustor for gas", combustor()),
    ]
    head = 'within GTLib.Maps;\npackage Generic "Maps of the usual shape, of no real machine"\n'
    note = "  // Written by tools/gtlib/maps.py. Change the formulas there, not the numbers here.\n"
    return head + note + "\n".join(records) + "end Generic;\n"


if __name__ == "__main__":
    TARGET.write_text(package(), encoding="utf-8", newline="\n")
