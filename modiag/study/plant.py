"""A model with its study: what every other function works on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from modiag.files import PathLike, paths_of
from modiag.model.problem import Problem
from modiag.study.resolution import resolve
from modiag.study.target import Target, read_target

if TYPE_CHECKING:
    import networkx as nx


class Plant:
    """What `load` returns."""

    def __init__(self, target: Target) -> None:
        self._target = target

    @cached_property
    def _problem(self) -> Problem:
        return resolve(self._target)

    @property
    def name(self) -> str:
        return self._problem.model.name

    @property
    def unknowns(self) -> list[str]:
        return [variable.name for variable in self._problem.model.unknowns]

    @property
    def inputs(self) -> list[str]:
        return [entry.name for entry in self._problem.inputs]

    @property
    def sensors(self) -> list[str]:
        return [sensor.name for sensor in self._problem.sensors]

    @property
    def health(self) -> list[str]:
        return [health.name for health in self._problem.health]

    def to_sympy(self) -> list[Any]:
        """The scalar equations as `sympy.Eq`, with unknowns and inputs as functions of the symbol `time`.

        Health and fault parameters, and those without a value, are symbols; the others are numbers.
        """
        from modiag.model.symbolic import sympy_equations

        return sympy_equations(self._problem.model)

    def to_networkx(self) -> nx.Graph[str]:
        """The bipartite graph of equations (`bipartite=0`) and unknowns (1), as the model is written."""
        from modiag.analysis.graph import bipartite_graph
        from modiag.analysis.incidence import Incidence

        model = self._problem.model
        return bipartite_graph(Incidence(model.equations, model.unknowns))

    def __repr__(self) -> str:
        return f"<Plant of {self._target.paths[-1]}>"


def load(
    path: PathLike,
    *,
    class_name: str | None = None,
    libraries: Sequence[PathLike] = (),
    flattener: Literal["omc", "builtin"] | None = None,
    sensors: Sequence[str] = (),
    health: Sequence[str] = (),
    faults: Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
) -> Plant:
    """Read a study, a flat model or hierarchical source. The other arguments add to it."""
    target = read_target(
        Path(path),
        class_name=class_name,
        libraries=paths_of(libraries),
        flattener=flattener,
        sensors=names_of(sensors),
        health=names_of(health),
        faults=names_of(faults),
        parameters={name: _plain(value) for name, value in (parameters or {}).items()},
    )
    target.file  # noqa: B018  (a file that cannot be read is refused here)
    return Plant(target)


def names_of(given: Sequence[str]) -> list[str]:
    """One name alone is not a sequence of letters."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's."""
    return value.tolist() if hasattr(value, "tolist") else value


def as_plant(plant: Plant | PathLike) -> Plant:
    return plant if isinstance(plant, Plant) else load(plant)


def target_of(plant: Plant) -> Target:
    return plant._target


def problem_of(plant: Plant) -> Problem:
    return plant._problem
