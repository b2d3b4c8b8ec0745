"""The signals at which a model is worth cutting: commands of controllers, schedules and weather.

Plants log these. A flat model does not mark them, so they are known by their place in it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from modiag.analysis.dependence import Dependence, reach
from modiag.model import expression as ex
from modiag.model.dae import Model, Role
from modiag.model.expression import Expr
from modiag.model.traversal import postorder


@dataclass(frozen=True)
class Signal:
    """`source` has the unknowns that work it out, and `feedback` those of the plant that they read."""

    name: str
    source: frozenset[str]
    feedback: frozenset[str]


def signals_to_cut(model: Model, readings: Sequence[Expr] = ()) -> list[Signal]:
    """The sensors' `readings` help to find a controller that is no component of its own."""
    dependence = Dependence(model)
    found = {
        signal.name: signal for signal in (*_between_components(dependence), *_in_one(dependence, readings))
    }
    return [found[name] for name in model.variables if name in found]


def loops_through(model: Model, readings: Sequence[Expr]) -> list[list[str]]:
    """For each reading, the signals whose controllers it feeds."""
    dependence, signals = Dependence(model), signals_to_cut(model, readings)

    def origins(names: Iterable[str]) -> set[str]:
        return {dependence.copies_up_from(name)[-1] for name in names}

    fed = [origins(signal.feedback | signal.source) if signal.feedback else set() for signal in signals]
    return [
        [
            s.name
            for s, read in zip(signals, fed, strict=True)
            if (own := origins(dependence.names_in(reading))) & read and s.name not in own
        ]
        for reading in readings
    ]


def _component(name: str) -> str:
    return name.partition(".")[0] if "." in name else ""


def _varies(dependence: Dependence, names: Iterable[str]) -> bool:
    model, rows = dependence.model, dependence.row_of
    return any(
        name in dependence.states or ex.TIME in model.equations[rows[name]].symbols
        for name in names
        if name in rows
    ) or any(
        expr.op == "opaque"
        for name in names
        if name in rows
        for expr in postorder((model.equations[rows[name]].residual,))
    )


def _between_components(dependence: Dependence) -> Iterator[Signal]:
    """Blocks are joined by equal signals alone. Physical components also have sums of flows."""
    model, physical = dependence.model, {""}
    for equation in model.equations:
        owners = {_component(name) for name in dependence.names_in(equation.lhs, equation.rhs)}
        if len(owners) > 1 and ex.ZERO in (equation.lhs, equation.rhs):
            physical |= owners

    def is_block(name: str) -> bool:
        return _component(name) not in physical

    for name, users in dependence.users.items():
        if is_block(name) and any(_component(user) and not is_block(user) for user in users):
            reached = reach([name], dependence.needs, is_block)
            source = frozenset(filter(is_block, reached))
            if reached - source or _varies(dependence, source):
                chain = [other for other in dependence.copies_up_from(name) if is_block(other)]
                nearest = min(chain[::-1], key=lambda other: other.count("."))  # a block's own output
                yield Signal(nearest, source, frozenset(reached - source))


def _in_one(dependence: Dependence, readings: Sequence[Expr]) -> Iterator[Signal]:
    """Among the model's own variables: what time alone sets, and what a switch or an integrator does."""
    model, states = dependence.model, dependence.states
    sensed = {n for name in dependence.names_in(*readings) for n in dependence.copies_up_from(name)}
    discrete = {variable.name for variable in model.unknowns if variable.discrete}
    integrators = {name for name in states - sensed if _is_integrator(dependence, name, sensed)}
    inputs = {variable.symbol for variable in model.having(Role.INPUT)}

    def is_own(name: str) -> bool:
        return name not in sensed and (name not in states or name in integrators)

    found = {}
    for name, row in dependence.row_of.items():
        equation = model.equations[row]
        if _component(name) or not is_own(name) or name in states or equation.lhs.data != (name, 0):
            continue
        reached = reach([name], dependence.needs, is_own)
        source = frozenset(filter(is_own, reached))
        feedback = frozenset(reached - source)
        is_driven = any(
            inputs.intersection(model.equations[dependence.row_of[n]].symbols)
            for n in source
            if n in dependence.row_of
        )
        is_schedule = not feedback and not is_driven and _varies(dependence, source)
        # What reads more of the plant than its sensors is part of the plant.
        is_command = bool(feedback) and feedback <= sensed and not source.isdisjoint(integrators | discrete)
        if is_schedule or is_command:
            found[name] = Signal(name, source, feedback)
    inner = {*found, *integrators}
    yield from (s for name, s in found.items() if not inner.issuperset(dependence.users.get(name, ())))


def _is_integrator(dependence: Dependence, state: str, sensed: set[str]) -> bool:
    """Whether its rate follows from the sensors alone, as the integral of a control error does."""
    if _component(state):
        return False

    def is_open(name: str) -> bool:
        return name == state or (name not in sensed and name not in dependence.states)

    reached = reach([state], dependence.needs, is_open)
    row = dependence.row_of.get(state)
    is_leaky = row is None or ex.symbol(state) in dependence.model.equations[row].symbols
    return not is_leaky and not reached.isdisjoint(sensed) and reached & dependence.states <= sensed | {state}
