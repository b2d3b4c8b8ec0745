"""The whole chain on the bundled gas turbine."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from modiag import bundled
from modiag.activity import doing
from modiag.diagnosis.analyze import analyze
from modiag.errors import ModiagError, Place
from modiag.files import PathLike, read_text, writing
from modiag.monitoring.monitor import monitored, subject_of
from modiag.monitoring.results.monitoring import Monitoring
from modiag.observers.export import module_source
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.synthesize import synthesize
from modiag.study.plant import load, problem_of

_MARK = "# Written by `modiag demo`.\n"
_SIMULATING = 0.2  # of the work


def demo(output: PathLike = "modiag-demo", *, progress: Callable[[float], None] | None = None) -> Monitoring:
    """Analyse the engine, export its observer, simulate a season and monitor it.

    The folder gets every input too, to be changed and run again with `monitor`.
    """
    folder, studies, tell = Path(output), bundled.studies_folder(), progress or (lambda _: None)
    study, scenario = folder / "two_shaft_diagnosis.toml", folder / "season.toml"
    if (
        folder.is_dir()
        and any(folder.iterdir())
        and not (study.is_file() and read_text(study).startswith(_MARK))
    ):
        raise ModiagError("the demo would write among other files", "Name a new folder.", Place(str(folder)))
    copies = {
        study: _MARK + _with_longer_samples(read_text(studies / study.name)),
        study.with_suffix(".mof"): read_text(studies / study.with_suffix(".mof").name),
        scenario: read_text(bundled.modelica_folder() / "scenarios" / scenario.name),
    }
    for path, text in copies.items():
        with writing(path) as file:
            file.write(text)
    engine, plant, data = load(study), studies / "two_shaft_plant.toml", folder / "simulated_season.csv"
    with doing("Analysing the engine"):
        analyze(engine, report=folder / "analysis.html")
    with doing("Exporting its observer"), writing(folder / "observer.py") as file:
        # Trying the gain across the inputs' range takes seconds, and changes nothing in the file.
        file.write(module_source(dynamics_of(problem_of(engine)), tries_range=False))
    with doing("Simulating a season"):
        synthesize(plant, scenario, output=data, progress=lambda share: tell(_SIMULATING * share))
    return monitored(
        subject_of(engine),
        [data],
        folder,
        resume=False,
        progress=lambda share: tell(_SIMULATING + (1 - _SIMULATING) * share),
        title="A simulated season of a two-shaft gas turbine",
    )


def _with_longer_samples(study: str) -> str:
    """The season has a row every 20 minutes, and health drifts further in that time."""
    return study.replace("sample_time = 60\n", "sample_time = 1200\n").replace("drift = 2e-5", "drift = 8e-5")
