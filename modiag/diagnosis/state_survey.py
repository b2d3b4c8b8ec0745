"""The states of a plant, and which of them its sensors can see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from modiag.analysis.observability import indistinguishable
from modiag.codegen.ode import StateSpace
from modiag.errors import ModiagError
from modiag.model.problem import Problem
from modiag.model.traversal import symbols
from modiag.simulation.reduction import Reduction, state_name

if TYPE_CHECKING:
    from modiag.observers.hidden_modes import HiddenMode

_MOST_STATES = 600  # the numerical check works on dense matrices


@dataclass(frozen=True)
class StateSurvey:
    """`unobservable` is None without sensors, and `hidden` if `no_numbers` says why."""

    states: list[str]
    unseen: list[str]
    unobservable: list[str] | None
    hidden: list[HiddenMode] | None = None
    is_steady: bool | None = None
    no_numbers: str = ""


def survey_states(problem: Problem) -> StateSurvey:
    """Numbers are used where the model has them. Structure alone needs none."""
    readings = [sensor.reading for sensor in problem.sensors]
    reduction = Reduction(problem, readings, [health.symbol for health in problem.health])
    space, hidden, is_steady = reduction.structural, None, None
    seen = len(space.influences(reduction.outputs) & space.rates.keys())
    no_numbers = "there are no sensors" if not readings else ""
    if seen > _MOST_STATES:
        no_numbers = f"{seen} states are more than the {_MOST_STATES} that it is done for"
    if not no_numbers:
        from modiag.observers.design import modes_hidden_at
        from modiag.simulation.dynamics import initialized
        from modiag.simulation.operating_point import operating_point

        try:
            dynamics = initialized(reduction, all_states=False)
            space = StateSpace(reduction.reduced, dynamics.space.selection, reduction.slow)
            point = operating_point(dynamics)
            hidden, is_steady = modes_hidden_at(dynamics, point), point.is_steady
        except ModiagError as error:
            no_numbers = error.one_line
    needed = space.influences(reduction.outputs)
    rates = {state: rate for state, rate in space.rates.items() if state in needed}
    blocks = [block for block in space.blocks if block.unknowns[0] in needed]
    resets = [reset for reset in space.remembered if not needed.isdisjoint(symbols(reset.state))]
    alike = indistinguishable(blocks, rates, reduction.outputs, resets)
    return StateSurvey(
        [state_name(problem, state) for state in space.rates],
        [state_name(problem, state) for state in space.rates if state not in rates],
        [state_name(problem, state) for state in alike] if readings else None,
        hidden,
        is_steady,
        no_numbers,
    )
