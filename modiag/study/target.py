"""What a command works on: a model or a study, and what the command line adds to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from modiag.errors import ModiagError, Place
from modiag.parser.dialects import FlatFile
from modiag.parser.names import normalize
from modiag.parser.sources import Flattener, Sources, read_sources
from modiag.study.schema import FORMAT, FaultEntry, HealthEntry, SensorEntry, Study
from modiag.study.study_file import TomlFile


@dataclass(frozen=True)
class Target:
    """`added_sensors` come on top of the study's, or of the model's outputs if it lists none."""

    study: Study
    sources: Sources
    toml: TomlFile | None = None
    added_sensors: tuple[str, ...] = ()

    @cached_property
    def file(self) -> FlatFile:
        study = self.study
        tables = (study.inputs, study.health, study.faults)
        varying = [normalize(entry.variable or key) for table in tables for key, entry in table.items()]
        return read_sources(self.sources, {normalize(k): x for k, x in study.parameters.items()}, varying)

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that no output may overwrite."""
        made_from = self.file.made_from if "file" in self.__dict__ else ()
        return (self.sources.path, *made_from, *([self.toml.path] if self.toml else []))

    def place(self, *keys: str) -> Place:
        return self.toml.place(*keys) if self.toml else Place(str(self.sources.path))

    @contextmanager
    def blaming(self, *keys: str) -> Iterator[None]:
        """Give errors the place of one of the study's entries."""
        try:
            yield
        except ModiagError as error:
            if error.place is None or not error.place.file:
                error.place = self.place(*keys)
            raise

    def changed(self, **tables: Any) -> Target:
        """The same model, which is not read again, under a study with other tables."""
        other = replace(self, study=self.study.model_copy(update=tables))
        other.__dict__["file"] = self.file
        return other

    def sensor_entries(self, outputs: Sequence[str]) -> dict[str, SensorEntry]:
        listed = self.study.sensors or dict.fromkeys(outputs, SensorEntry())
        return listed | {name: SensorEntry() for name in self.added_sensors if name not in listed}


def read_target(
    path: Path,
    *,
    class_name: str | None = None,
    libraries: Sequence[Path] = (),
    flattener: Flattener | None = None,
    sensors: Sequence[str] = (),
    health: Sequence[str] = (),
    faults: Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
) -> Target:
    toml = TomlFile.read(path) if path.suffix.lower() == ".toml" else None
    study = toml.validated(Study, FORMAT) if toml else Study.model_validate({"model": path.name})
    model = _beside(path, study.model) if toml else path
    if toml and not model.exists():
        model = Path(study.model) if study.model == "GTLib" else _missing(model, toml)
    own_libraries = [_beside(path, library) for library in study.libraries]
    sources = Sources(
        model, class_name or study.class_name, (*own_libraries, *libraries), flattener or study.flattener
    )
    additions = {
        "health": study.health | {name: HealthEntry() for name in health if name not in study.health},
        "faults": study.faults | {name: FaultEntry() for name in faults if name not in study.faults},
        "parameters": study.parameters | dict(parameters or {}),
    }
    return Target(study.model_copy(update=additions), sources, toml, tuple(sensors))


def _beside(study: Path, name: str) -> Path:
    """Studies travel between systems, so a backslash counts as a slash."""
    return study.parent / name.replace("\\", "/").replace("\0", "")


def _missing(model: Path, toml: TomlFile) -> Path:
    remedy = "Give the model's path, relative to the study."
    raise ModiagError(f"there is no model at {model}", remedy, toml.place("model"))
