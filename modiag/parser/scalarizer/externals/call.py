"""One call of external code: its arguments, by the names that the routine gives them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from modiag.errors import ModiagError, Place
from modiag.model import expression as ex
from modiag.model.expression import Expr, Obstacle
from modiag.model.table import Floats
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.values import Value


@dataclass
class Call:
    name: str
    given: dict[str, s.Node]
    evaluator: Evaluator
    place: Place
    assigned: set[str] = field(default_factory=set)

    def value(self, name: str, default: Value | None = None) -> Value:
        if name in self.given:
            return self.evaluator(self.given[name])
        if default is None:
            raise ModiagError(f"it calls the external code {self.name} without {name}", "Check the call.")
        return default

    def scalar(self, name: str, default: float | None = None) -> Expr:
        return v.scalar(self.value(name, None if default is None else ex.constant(default)))

    def integer(self, name: str, default: int | None = None) -> int:
        return v.integer(self.scalar(name, default), self._title(name))

    def number(self, name: str) -> float:
        return v.number(self.value(name), self._title(name))

    def text(self, name: str, default: str | None = None) -> str:
        return v.text(self.value(name, None if default is None else ex.text(default)), self._title(name))

    def floats(self, name: str) -> Floats:
        value, title = self.value(name), self._title(name)
        return np.array([v.number(leaf, title) for leaf in v.leaves(value)]).reshape(v.shape(value))

    def set(self, name: str, value: Value | Floats | float) -> None:
        """Store a result in the variable that is passed as `name`, which keeps its dimensions."""
        node = self.given[name]
        if not isinstance(node, s.Name) or node.key not in self.evaluator.variables:
            raise ModiagError(f"{self._title(name)} must be a variable", "Check the call.")
        target, new = self.evaluator.variables[node.key], v.as_array(as_value(value))
        if new.size != v.as_array(target).size:
            raise v.mismatch(new, target)
        self.evaluator.variables[node.key] = new.reshape(v.shape(target)) if v.shape(target) else new.item()
        self.assigned.add(node.key)

    def withhold(self, *names: str) -> None:
        """These are overwritten by the real routine with what ours does not work out."""
        for name in names:
            node = self.given[name]
            if isinstance(node, s.Name) and node.key in self.evaluator.variables.keys() - self.assigned:
                old = self.evaluator.variables[node.key]
                obstacle = Obstacle(
                    f"what {self.name} leaves in {node.key}", "Do without it.", self.place, True
                )
                self.set(name, v.fill(ex.opaque(obstacle, v.leaves(old)), v.shape(old)))

    def fail_unless(self, holds: Expr, cause: str) -> None:
        """Like an `assert`: it counts only where the call is reached."""
        if holds is not ex.TRUE:
            code = self.evaluator.context.code_of(cause, self.place)
            self.evaluator.violate(ex.select(holds, ex.ZERO, code))

    def _title(self, name: str) -> str:
        return f"the argument {name} of {self.name}"


def as_value(numbers: Value | Floats | float) -> Value:
    if isinstance(numbers, np.ndarray) and numbers.dtype != object:
        return v.stack([ex.constant(number) for number in numbers.flat], numbers.shape)
    return ex.constant(numbers) if isinstance(numbers, int | float | np.number) else numbers


Run = Callable[[Call], Value | None]


@dataclass(frozen=True)
class Routine:
    """`run` gives what the C function returns, and sets what it writes through its arguments."""

    parameters: tuple[str, ...]
    run: Run
    by_name: bool  # whether a shortened call may take the rest from the function's inputs

    def bind(self, written: Sequence[s.Node], evaluator: Evaluator) -> dict[str, s.Node] | None:
        if len(written) == len(self.parameters):
            return dict(zip(self.parameters, written, strict=True))
        if self.by_name:
            return {name: _variable(name, 0) for name in self.parameters if name in evaluator.variables}
        return None


class Routines(dict[str, Routine]):
    def define(self, names: str, parameters: str, *, by_name: bool = False) -> Callable[[Run], Run]:
        """Registers a function as each of `names`. Both lists are separated by spaces."""

        def register(run: Run) -> Run:
            self.update(dict.fromkeys(names.split(), Routine(tuple(parameters.split()), run, by_name)))
            return run

        return register


def written_arguments(external: s.External, evaluator: Evaluator, outputs: Sequence[str]) -> list[s.Node]:
    """The call's arguments. Without a call they are the inputs, and the outputs if there are several."""
    if external.arguments is not None:
        return list(external.arguments)
    inputs = [name for name, member in evaluator.declared.items() if "input" in member.prefixes]
    return [_variable(name, external.at) for name in (*inputs, *(outputs if len(outputs) > 1 else ()))]


def _variable(name: str, at: int) -> s.Node:
    return s.Name(at, (name,), name)
