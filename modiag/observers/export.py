"""The names and numbers that go into an exported module."""

from __future__ import annotations

from collections.abc import Mapping

from modiag.codegen.export import Constant, Named, exported_source
from modiag.model.expression import Expr
from modiag.observers.design import ObserverDesign
from modiag.observers.range_check import warn_of_range
from modiag.simulation.dynamics import Dynamics
from modiag.simulation.operating_point import operating_point
from modiag.study.schema import InputEntry


def title_of(dynamics: Dynamics) -> str:
    model = dynamics.reduction.problem.model
    return f"{model.name} ({model.description})" if model.description else model.name


def signals_of(dynamics: Dynamics) -> dict[str, list[Named]]:
    problem = dynamics.reduction.problem

    def named(name: str, symbol: Expr, unit: str = "") -> Named:
        variable = problem.model.variables.get(symbol.data[0]) if symbol.op == "symbol" else None
        if variable is None or symbol.data[1]:
            return Named(name, unit)
        return Named(name, unit or variable.unit, variable.description)

    return {
        "STATES": list(map(named, dynamics.state_names, dynamics.ode.states)),
        "INPUTS": [named(entry.name, entry.symbol) for entry in problem.inputs],
        "OUTPUTS": [named(sensor.name, sensor.reading, sensor.unit) for sensor in problem.sensors],
    }


def module_source(
    dynamics: Dynamics, entries: Mapping[str, InputEntry] | None = None, *, tries_range: bool = True
) -> str:
    """`entries` are the study's inputs, across whose range the constant gain is tried."""
    problem = dynamics.reduction.problem
    point = operating_point(dynamics)
    linear = point.linear
    where = "the steady state for U0" if point.is_steady else "X0, since no steady state is found"
    constants = {
        "X0": Constant(dynamics.x0, "The initial state, the inputs' values and the start time"),
        "U0": Constant(dynamics.u0),
        "T0": Constant(float(dynamics.t0)),
        "X_OP": Constant(point.x, f"The design point ({where}), and the linearisation there"),
        **{name: Constant(getattr(linear, name)) for name in "ABCD"},
    }
    if problem.sensors:
        design = ObserverDesign(dynamics, point)
        design.sampled  # noqa: B018  (refuses a sample time at which no gain is stable)
        plant, continuous = design.plant, design.continuous
        if tries_range:
            warn_of_range(design, entries or {})
        constants |= {
            "Q": Constant(continuous.Q, "The continuous design: noise intensities, and K = P C' R^-1"),
            "R": Constant(continuous.R),
            "K": Constant(continuous.K),
            "SAMPLE_TIME": Constant(
                problem.sample_time, "The sampled design: standard deviations in one sample"
            ),
            "STATE_NOISE": Constant(plant.state_noise),
            "INPUT_NOISE": Constant(plant.input_noise),
            "SENSOR_NOISE": Constant(plant.sensor_noise),
            "SCALE": Constant(plant.scale, "The size of each state"),
            "SIGMA0": Constant(design.first_sigma, "The standard deviations of x0, for the extended gain"),
            "_CORRECTED": Constant(
                plant.corrected, "Projects out the modes that the constant gain leaves alone"
            ),
        }
    constants["_PARAMETERS"] = Constant(
        dynamics.p0, "What initialisation found: parameters, and Newton's first guesses"
    )
    constants["_WORKSPACE"] = Constant(dynamics.workspace())
    ode = dynamics.guarded_ode
    return exported_source(
        title_of(dynamics),
        ode,
        signals_of(dynamics),
        constants,
        singular_status=len(ode.messages) if dynamics.strains else 0,
        with_observer=bool(problem.sensors),
    )
