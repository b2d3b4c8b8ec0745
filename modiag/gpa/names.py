"""What the user's names stand for: things that can be set, and things that can be read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modiag.data.display import labels_of
from modiag.errors import ModiagError, suggest
from modiag.model.dae import Role
from modiag.model.expression import Expr
from modiag.model.problem import Problem
from modiag.model.traversal import symbols
from modiag.parser.names import normalize
from modiag.report.labels import Labels
from modiag.simulation.reduction import Reduction
from modiag.study.resolution import resolve
from modiag.study.target import Target


@dataclass(frozen=True)
class Quantity:
    name: str
    expr: Expr
    unit: str = ""


class Names:
    """A name is that of an entry of the study, or else the model's own."""

    def __init__(self, target: Target, may_vary: Iterable[str] = ()) -> None:
        """The parameters in `may_vary` are kept from being folded into numbers."""
        self.target, study = target, target.study
        entries = {*study.inputs, *study.health, *study.faults}
        self.problem: Problem = resolve(target, [normalize(name) for name in may_vary if name not in entries])
        problem = self.problem
        self.inputs = [self._quantity(entry.name, entry.symbol) for entry in problem.inputs]
        self.health = [self._quantity(entry.name, entry.symbol) for entry in problem.health]
        self.faults = [self._quantity(entry.name, entry.symbol) for entry in problem.faults if entry.symbol]
        self.sensors = [Quantity(sensor.name, sensor.reading, sensor.unit) for sensor in problem.sensors]
        self._settable = {entry.name: entry for entry in (*self.inputs, *self.faults, *self.health)}

    def _quantity(self, name: str, symbol: Expr) -> Quantity:
        return Quantity(name, symbol, self.problem.model.variables[symbol.data[0]].unit)

    def labels(self, variables: Iterable[str] = ()) -> Labels:
        return labels_of(self.target, self.problem, variables=variables)

    def can_be_set(self, name: str) -> bool:
        variable = self.problem.model.variables.get(normalize(name))
        return name in self._settable or bool(variable and variable.role in (Role.INPUT, Role.PARAMETER))

    def setting(self, name: str) -> Quantity:
        """An input or a parameter, under the name of its entry if it has one."""
        if name in self._settable:
            return self._settable[name]
        variables = self.problem.model.variables
        variable = variables.get(normalize(name))
        if variable is None:
            known = [other.name for other in variables.values() if other.role is not Role.UNKNOWN]
            remedy = suggest(
                name, dict.fromkeys([*self._settable, *known]), "`modiag init` lists the names that it has."
            )
            raise ModiagError(f"the model has no input or parameter {name}", remedy)
        if not self.can_be_set(name):
            raise ModiagError(
                f"{name} cannot be set: the model determines it", "Name an input or a parameter."
            )
        if entry := next((entry for entry in self._settable.values() if entry.expr is variable.symbol), None):
            return entry
        if variable.type != "Real":
            raise ModiagError(f"{name} is no Real", "Name a Real parameter.")
        if not self.target.file.reads(variable.name):
            remedy = (
                "Nothing uses it, or the export has folded it into numbers. Name another, or export again."
            )
            raise ModiagError(f"no equation of the model holds {name}", remedy)
        return self._quantity(variable.name, variable.symbol)

    def reading(self, name: str) -> Quantity:
        """A sensor or an unknown."""
        if sensor := next((sensor for sensor in self.sensors if sensor.name == name), None):
            return sensor
        if self.can_be_set(name):
            remedy = f"Give it its value with --set {name}=VALUE."
            raise ModiagError(f"{name} is an input or a parameter, not a result of the model", remedy)
        variables = self.problem.model.variables
        variable = variables.get(normalize(name))
        if variable is None or variable.type == "String":
            known = [other.name for other in (*self.sensors, *self._unknowns(("",)))]
            raise ModiagError(
                f"the model has no variable {name}",
                suggest(name, dict.fromkeys(known), "Name an unknown or a sensor."),
            )
        return self._quantity(variable.name, variable.symbol)

    def readings(self, names: Sequence[str]) -> list[Quantity]:
        """As `reading`, but a component stands for those of its unknowns that can stand still."""
        found: list[Quantity] = []
        for name in names:
            inside = self._unknowns((normalize(name) + ".", normalize(name) + "["))
            is_sensor = any(sensor.name == name for sensor in self.sensors)
            found += self._settling(inside) if inside and not is_sensor else [self.reading(name)]
        return found

    def every_reading(self) -> list[Quantity]:
        return self._settling(self._unknowns(("",)))

    def _unknowns(self, prefixes: tuple[str, ...]) -> list[Quantity]:
        return [
            self._quantity(variable.name, variable.symbol)
            for variable in self.problem.model.unknowns
            if variable.name.startswith(prefixes) and variable.type != "String"
        ]

    def _settling(self, quantities: list[Quantity]) -> list[Quantity]:
        """Without those that follow a state with no feedback, such as the angle of a shaft."""
        reduction = Reduction(self.problem, [quantity.expr for quantity in quantities])
        space = reduction.structural
        running = {state for state, rate in space.rates.items() if state not in space.influences([rate])}
        count = -1
        while len(running) > count:
            count = len(running)
            for block in space.blocks:
                if not running.isdisjoint(block.needs):
                    running.update(block.unknowns)
            running.update(state for state, rate in space.rates.items() if rate in running)
        pairs = zip(quantities, reduction.outputs, strict=True)
        return [quantity for quantity, output in pairs if running.isdisjoint(symbols(output))] or quantities


def distinct(quantities: Iterable[Quantity]) -> list[Quantity]:
    """The first of each name."""
    found: dict[str, Quantity] = {}
    for quantity in quantities:
        found.setdefault(quantity.name, quantity)
    return list(found.values())
