"""The compressors of GTLib in a model, with their maps scaled to the design point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from modiag.gpa.names import Names, Quantity
from modiag.model.dae import Role
from modiag.runtime.basics import Floats


@dataclass(frozen=True)
class CompressorMap:
    """A row for each speed line, from choke to surge. All is relative to the design point.

    `rise` is the pressure ratio less 1. `position` gives the flow and the rise at which the map is
    read, with health and guide vanes taken out.
    """

    name: str
    speeds: Floats
    flow: Floats
    rise: Floats
    design_ratio: float | None  # None if it is being varied
    position: tuple[Quantity, Quantity]


def compressor_maps(names: Names) -> list[CompressorMap]:
    variables = names.problem.model.variables
    found = [_map_of(names, name.removesuffix(".d_pr")) for name in variables if name.endswith(".d_pr")]
    return [chart for chart in found if chart]


def _map_of(names: Names, name: str) -> CompressorMap | None:
    variables = names.problem.model.variables

    def value(key: str) -> float:
        variable = variables.get(f"{name}.{key}")
        if not variable or not variable.value or variable.value.op != "constant":
            return np.nan
        return np.nan if variable.symbol in names.problem.values else float(variable.value.data)

    def size(axis: str) -> int:
        return sum(other.startswith(f"{name}.map.{axis}[") for other in variables)

    rows, columns = range(1, size("speed") + 1), range(1, size("beta") + 1)
    flow, ratio = (
        np.array([[value(f"map.{table}[{i},{j}]") for j in columns] for i in rows])
        for table in ("massFlow", "pressureRatio")
    )
    flow, rise = flow / value("reading.designFlow"), (ratio - 1) / (value("reading.designRatio") - 1)
    read = [f"{name}.reading.massFlow", f"{name}.reading.rise"]
    is_read = all(key in variables and variables[key].role is Role.UNKNOWN for key in read)
    if not (is_read and flow.size and np.isfinite(flow + rise).all()):
        return None
    speeds = np.array([value(f"map.speed[{i}]") for i in rows]) / value("map.designSpeed")
    design = value("PR_design")
    position = names.reading(read[0]), names.reading(read[1])
    return CompressorMap(name, speeds, flow, rise, None if np.isnan(design) else design, position)
