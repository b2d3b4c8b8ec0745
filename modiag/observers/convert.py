"""The ODE form and its observer, as code that stands alone: Python, C or an FMU."""

from __future__ import annotations

import re
from pathlib import Path

from modiag.codegen.identifiers import identifier
from modiag.errors import ModiagError, Place
from modiag.files import PathLike, writing
from modiag.observers.export import module_source, signals_of, title_of
from modiag.simulation.dynamics import Dynamics, dynamics_of
from modiag.study.plant import Plant, as_plant, problem_of, target_of

_SYSTEM_HEADERS = ("math", "stddef", "stdlib", "string")  # one of ours would hide them


def convert(plant: Plant | PathLike, output: PathLike | None = None) -> str:
    """Return the source, and write it to `output` if that is given. It has an observer if there are sensors.

    NAME.c gives C, with NAME.h beside it. NAME.fmu gives that C as an FMI 2.0 co-simulation.
    Any other name gives a Python module.
    """
    plant, path = as_plant(plant), Path(output or "")
    ending, target = path.suffix.lower(), target_of(plant)
    if ending in (".c", ".fmu"):
        _check_output(path, has_sensors=bool(problem_of(plant).sensors))
    dynamics = dynamics_of(problem_of(plant))
    source = module_source(dynamics, target.study.inputs)
    if ending in (".c", ".fmu"):
        return _write_c(source, dynamics, path, target.paths)
    if output is not None:
        with writing(path, protect=target.paths) as file:
            file.write(source)
    return source


def _check_output(path: Path, *, has_sensors: bool) -> None:
    place, is_fmu = Place(str(path)), path.suffix.lower() == ".fmu"
    if (identifier(path.stem) if is_fmu else path.stem).lower() in _SYSTEM_HEADERS:
        raise ModiagError("C has a header of this name already", "Name the file otherwise.", place)
    if not is_fmu and not re.fullmatch(r"[\w .,+()-]+", path.stem):
        remedy = "Name it with letters, digits and underscores."
        raise ModiagError("C cannot include a header of this name", remedy, place)
    if is_fmu and not has_sensors:
        remedy = "Name some under [sensors] in a study, or write the ODE form alone to NAME.c."
        raise ModiagError("an FMU holds an observer, and the plant has no sensors", remedy, place)


def _write_c(source: str, dynamics: Dynamics, path: Path, inputs: tuple[Path, ...]) -> str:
    from modiag.codegen.c.export import c_files
    from modiag.observers.fmu.archive import packed

    title, signals, is_fmu = title_of(dynamics), signals_of(dynamics), path.suffix.lower() == ".fmu"
    files = c_files(source, identifier(path.stem) if is_fmu else path.stem, title, signals)
    if is_fmu:
        content = packed(files, title, signals)
        with writing(path, protect=inputs) as file:
            file.buffer.write(content)
    else:
        with writing(path, protect=inputs) as code, writing(path.with_suffix(".h"), protect=inputs) as header:
            code.write(files.code)
            header.write(files.header)
    return files.code
