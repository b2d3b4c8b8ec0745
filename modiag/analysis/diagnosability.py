"""The structure of a plant with its sensors and faults, and what it says about those faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from modiag.analysis.causality import Causality, CausalStructure
from modiag.analysis.dependence import Dependence
from modiag.analysis.dulmage_mendelsohn import Decomposition, dulmage_mendelsohn
from modiag.analysis.equivalence_classes import equivalence_classes
from modiag.analysis.events import IS_EVENT
from modiag.analysis.incidence import Incidence
from modiag.analysis.isolability import Decoupling, Isolability
from modiag.analysis.matching import Indices
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Role
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.model.source import Origin
from modiag.model.traversal import Substitution


@dataclass(frozen=True)
class DiagnosisStructure:
    """The model's equations as written, then one for each sensor, health parameter and fault.

    A variable and its derivatives are one column. A fault or health parameter is an unknown with
    an equation of its own, which is the one that fails; so it may stand in many others.
    """

    incidence: Incidence
    faults: dict[str, tuple[int, ...]]  # the rows that each makes invalid
    sensors: tuple[str, ...] = ()  # those of the faults that are sensors

    @cached_property
    def decomposition(self) -> Decomposition:
        return dulmage_mendelsohn(self.incidence.pattern)

    @cached_property
    def classes(self) -> Indices:
        return equivalence_classes(self.incidence.pattern, self.decomposition.column_of)

    @cached_property
    def causal(self) -> CausalStructure:
        return CausalStructure(self.incidence)

    @cached_property
    def decoupling(self) -> Decoupling:
        return Decoupling(self.incidence.pattern, self.classes, list(self.faults.values()))

    @cached_property
    def isolability(self) -> Isolability:
        return self.decoupling.isolability()

    def decoupling_under(self, causality: Causality) -> Decoupling:
        if causality == "mixed":
            return self.decoupling
        restriction = partial(self.causal.redundant_equations, causality=causality)
        return Decoupling(self.incidence.pattern, self.classes, list(self.faults.values()), restriction)

    def verdicts(self, causality: Causality = "mixed") -> dict[str, FaultVerdict]:
        found = self.isolability if causality == "mixed" else self.decoupling_under(causality).isolability()
        return verdicts(list(self.faults), found)

    def double_faults(self, causality: Causality = "mixed") -> dict[tuple[str, str], list[str]]:
        """The pairs that can pass for a fault which neither of them can alone, with those faults."""
        names = list(self.faults)
        found = self.decoupling_under(causality).hidden_by_pairs()
        return {(names[j], names[k]): sorted(names[i] for i in hidden) for (j, k), hidden in found.items()}


@dataclass(frozen=True)
class FaultVerdict:
    """`not_isolable_from` are the other faults that could explain whatever this one does."""

    detectable: bool
    not_isolable_from: list[str]


def verdicts(names: Sequence[str], found: Isolability) -> dict[str, FaultVerdict]:
    return {
        name: FaultVerdict(
            bool(found.detectable[i]),
            sorted(names[j] for j in np.flatnonzero(~found.isolable[i]).tolist() if j != i),
        )
        for i, name in enumerate(names)
    }


def known_value(name: str) -> Expr:
    """The symbol for what a sensor reads, or for the value that a faulty quantity should have."""
    return ex.symbol("\0" + name)


def _through_events(model: Model) -> list[Equation]:
    """`pre(v)` counts as v, and a `reinit` as a branch of its state's equation. Faults pass through both."""
    if not model.resets:
        return list(model.equations)
    equations, row_of, before = list(model.equations), Dependence(model).row_of, {}
    for reset in model.resets:
        name = reset.state.data[0] if reset.state.op == "symbol" else ""
        if name in model.variables and model.variables[name].role is Role.PRE:
            before[reset.state] = reset.value
        elif name in row_of:
            old = equations[row_of[name]]
            equations[row_of[name]] = replace(old, rhs=ex.select(reset.condition, reset.value, old.rhs))
    # A choice between the two keeps v from cancelling against itself.
    present = Substitution({pre: ex.select(IS_EVENT, value, pre) for pre, value in before.items()})
    return [equation.mapped(present) for equation in equations]


def diagnosis_structure(problem: Problem) -> DiagnosisStructure:
    model = problem.model
    equations, unknowns = _through_events(model), model.unknowns
    faults: dict[str, tuple[int, ...]] = {}

    def add(name: str, lhs: Expr, rhs: Expr, text: str) -> None:
        declared = model.variables.get(lhs.data[0]) if lhs.op == "symbol" else None
        at = (declared or model).origin
        faults[name] = (len(equations),)
        equations.append(Equation(lhs, rhs, Origin(at.source, at.start, at.start, text)))

    for sensor in problem.sensors:
        add(sensor.name, sensor.reading, known_value(sensor.name), f"sensor {sensor.name}")
    for health in problem.health:
        name = health.symbol.data[0]
        unknowns.append(model.variables[name])
        add(health.name, ex.symbol(name, 1), ex.ZERO, f"der({name}) = 0")
    for fault in problem.faults:
        if fault.symbol is None:
            faults[fault.name] = fault.equations
        else:
            name = fault.symbol.data[0]
            unknowns.append(model.variables[name])
            add(fault.name, fault.symbol, known_value(name), f"{name} has its value")
    return DiagnosisStructure(Incidence(equations, unknowns), faults, tuple(s.name for s in problem.sensors))
