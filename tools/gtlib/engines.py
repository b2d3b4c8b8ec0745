"""The example engines at steady working points and in a load step, for the figures and the tests."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import modiag
from modiag import bundled
from modiag.simulation.dynamics import dynamics_of
from modiag.simulation.initialization import report
from modiag.simulation.steady_state import steady_state
from modiag.study.plant import problem_of

STUDIES = {
    "TwoShaftPlant": "two_shaft_plant.toml",
    "TwoShaftDiagnosis": "two_shaft_diagnosis.toml",
    "StagedPlant": "staged_plant.toml",
    "VariableNozzle": "variable_nozzle.toml",
}


def study(name: str) -> Path:
    return bundled.studies_folder() / STUDIES[name]


class Engine:
    """An engine with its study. Inputs and health parameters go by the study's names."""

    def __init__(self, plant: modiag.Plant) -> None:
        self.plant = plant
        problem = problem_of(plant)
        seen = [v for v in problem.model.unknowns if not v.name.endswith(".phi")]  # angles never settle
        self._names = [variable.name for variable in seen]
        self.dynamics = dynamics_of(problem, [variable.symbol for variable in seen])
        ode = self.dynamics.ode
        self._inputs = {entry.name: ode.inputs.index(entry.symbol) for entry in problem.inputs}
        self._health = {entry.name: ode.states.index(entry.symbol) for entry in problem.health}
        self._watch = self.dynamics.evaluator([ode.status, *ode.outputs])

    def steady(self, **settings: float) -> dict[str, float]:
        """Every variable, once the engine has settled. Raises if it does not, or is off a map then."""
        dynamics = self.dynamics
        x, u = dynamics.x0.copy(), dynamics.u0.copy()
        for name, value in settings.items():
            if name in self._inputs:
                u[self._inputs[name]] = value
            else:
                x[self._health[name]] = value
        settled = steady_state(dynamics, x, u, dynamics.p0)
        if settled is None:
            raise modiag.ModiagError(f"there is no steady state at {settings}")
        status, *values = self._watch(dynamics.t0, settled, u, dynamics.p0)[1].tolist()
        report(dynamics.ode.messages, status, f"at {settings}")
        inputs = {name: float(u[k]) for name, k in self._inputs.items()}
        return inputs | dict(zip(self._names, values, strict=True))


@cache
def engine(name: str) -> Engine:
    return Engine(modiag.load(study(name)))


def driven(
    plant: modiag.Plant, rows: Mapping[str, Sequence[float]], interval: float, variables: Sequence[str] = ()
) -> modiag.Simulation:
    """Simulate with these columns of `time` and inputs. A repeated time is a step."""
    problem = problem_of(plant)
    held = {entry.name: [problem.values[entry.symbol]] * len(rows["time"]) for entry in problem.inputs}
    rows = held | dict(rows)
    lines = [",".join(rows), *(",".join(map(str, row)) for row in zip(*rows.values(), strict=True))]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "inputs.csv")
        path.write_text("\n".join(lines), encoding="utf-8")
        return modiag.simulate(plant, inputs=path, interval=interval, variables=variables)


def load_step(name: str, before: float, after: float) -> modiag.Simulation:
    """A minute in which the load jumps after 1 s."""
    return driven(engine(name).plant, {"time": [0, 1, 1, 60], "load": [before, before, after, after]}, 0.02)
