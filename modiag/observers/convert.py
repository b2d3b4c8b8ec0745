"""The ODE form and its observer, as a module that stands alone."""

from __future__ import annotations

from pathlib import Path

from modiag.files import PathLike, writing
from modiag.observers.export import module_source
from modiag.simulation.dynamics import dynamics_of
from modiag.study.plant import Plant, as_plant, problem_of, target_of


def convert(plant: Plant | PathLike, output: PathLike | None = None) -> str:
    """Return the module's source, and write it to `output` if that is given.

    It has an `Observer` if the plant has sensors.
    """
    plant = as_plant(plant)
    source = module_source(dynamics_of(problem_of(plant)), target_of(plant).study.inputs)
    if output is not None:
        with writing(Path(output), protect=target_of(plant).paths) as file:
            file.write(source)
    return source
