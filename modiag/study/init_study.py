"""A commented study to start from."""

from __future__ import annotations

from pathlib import Path

from modiag.errors import ModiagError, Place
from modiag.files import PathLike, writing
from modiag.study.plant import Plant, as_plant, problem_of, target_of
from modiag.study.template import study_template


def init_study(plant: Plant | PathLike, output: PathLike, *, overwrite: bool = False) -> None:
    """Write a study that lists the model's inputs and sensors, and suggests what else it could hold."""
    plant, path = as_plant(plant), Path(output)
    target = target_of(plant)
    if target.toml:
        raise ModiagError("this is a study already", "Name a model.", Place(str(target.toml.path)))
    if path.suffix.lower() != ".toml":
        raise ModiagError("a study is known by its ending", "Let the name end in .toml.", Place(str(path)))
    if path.exists() and not overwrite:
        raise ModiagError("the file exists", "Name another, or replace it with --force.", Place(str(path)))
    with writing(path, protect=target.paths) as file:
        file.write(study_template(target, problem_of(plant), path.parent))
