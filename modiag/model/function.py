"""Modelica functions after scalarisation: pure maps from floats to floats."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from modiag.model import expression as ex
from modiag.model.callee import Callee
from modiag.model.checked_slopes import checked_slopes
from modiag.model.derivative import directional
from modiag.model.evaluation import evaluate
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.loop import Loop
from modiag.model.traversal import find_obstacle, postorder, substitute, symbols

_INLINED_NODES = 40
_SEARCH_DECISIONS = 10
_RECENT_CALLS = 500


class Function(Callee):
    """Results that all depend on all parameters, and on nothing else. `Definition` makes them."""

    def __init__(self, name: str, parameters: Sequence[Expr], results: Sequence[Expr]) -> None:
        self.name = name
        self.parameters = tuple(parameters)
        self.results = tuple(results)
        self.size = len(results)
        self.obstacle = find_obstacle(*results)
        self._partials: dict[int, Definition] = {}
        self._recent: dict[tuple[float, ...], list[float]] = {}

    def evaluate(self, args: Sequence[float]) -> Sequence[float]:
        """The last results are kept, since the slopes of a medium all call the same few functions."""
        if (key := tuple(args)) not in self._recent:
            if len(self._recent) > _RECENT_CALLS:
                self._recent.clear()
            self._recent[key] = evaluate(self.results, dict(zip(self.parameters, args, strict=True)))
        return self._recent[key]

    def inline(self, args: Sequence[Expr]) -> list[Expr]:
        return substitute(self.results, dict(zip(self.parameters, args, strict=True)))

    def tangents(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        tangents = [ZERO] * self.size
        for position, change in enumerate(changes):
            if change is not ZERO:
                is_stairs = self.is_unrolled_search(position)
                slopes = [ZERO] * self.size if is_stairs else self._partial(position)(args)
                if is_stairs or self.iterates:
                    slopes = self._verified(slopes, args, position)
                tangents = [old + slope * change for old, slope in zip(tangents, slopes, strict=True)]
        return tangents

    @cached_property
    def iterates(self) -> bool:
        return _iterates(postorder(self.results))

    @cached_property
    def effort(self) -> Effort:
        return effort(self.results)

    def is_unrolled_search(self, position: int) -> bool:
        """Whether an argument acts only through a long chain of decisions, as in a recursive bisection."""
        return self._decisions >= _SEARCH_DECISIONS and self.parameters[position] not in self._computed_from

    @cached_property
    def _computed_from(self) -> set[Expr]:
        """The nodes whose values enter the results, and do not merely choose among them."""
        found = set(self.results)
        for expr in reversed(postorder(self.results)):
            if expr not in found or expr.op in ex.PIECEWISE_CONSTANT:
                continue
            if expr.op == "call" and isinstance(inner := expr.data, Function):
                pairs = zip(expr.args, inner.parameters, strict=True)
                found.update(arg for arg, parameter in pairs if parameter in inner._computed_from)
            else:
                found.update(expr.args[expr.op in ("select", "pick") :])
        return found

    @cached_property
    def _decisions(self) -> int:
        """The longest chain of conditions that each test what the one before chose. Whole numbers end it."""
        depths: dict[Expr, int] = {}
        for expr in postorder(self.results):
            depth = max((depths[arg] for arg in expr.args), default=0)
            if expr.op == "select":
                depth = max(depth, depths[expr.args[0]] + 1)
            elif expr.op == "call" and isinstance(expr.data, Function):
                depth += expr.data._decisions
            depths[expr] = 0 if expr.op in ("floor", "index") else depth
        return max((depths[result] for result in self.results), default=0)

    def _partial(self, position: int) -> Definition:
        if position not in self._partials:
            parameter = self.parameters[position]
            slopes = directional(self.results, {parameter: ONE})
            name = f"d {self.name} by {ex.label(parameter)}"
            self._partials[position] = Definition(name, self.parameters, slopes)
        return self._partials[position]

    def _verified(self, slopes: list[Expr], args: Sequence[Expr], position: int) -> list[Expr]:
        def values_at(argument: Expr) -> list[Expr]:
            return self([*args[:position], argument, *args[position + 1 :]])

        parameter = self.parameters[position]
        searches = self.is_unrolled_search(position) or any(
            call.data.searches or call.data.walks_to([parameter in symbols(arg) for arg in call.args])
            for call in postorder(self.results)
            if call.op == "call" and isinstance(call.data, Loop)
        )
        return checked_slopes(slopes, values_at, args[position], searches=searches)


Rates = Callable[[Sequence[Expr], Sequence[Expr]], list[Expr] | None]


class FunctionWithRates(Function):
    """A function whose time derivative the model gives itself, by `annotation(derivative)`.

    `declared` takes the arguments and their rates, and gives None where no annotation applies.
    Partial derivatives still come from the body: the annotation may hold only along a trajectory.
    """

    def __init__(
        self, name: str, parameters: Sequence[Expr], results: Sequence[Expr], declared: Rates
    ) -> None:
        super().__init__(name, parameters, results)
        self._declared = declared

    def rates(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr]:
        return self._declared(args, changes) or self.tangents(args, changes)


class Effort(NamedTuple):
    """Of one evaluation: its operations, with each loop turning once, and how deeply its calls nest."""

    operations: int
    depth: int


def effort(roots: Sequence[Expr]) -> Effort:
    nodes = postorder(roots)
    inner = [
        expr.data.effort
        if isinstance(expr.data, Function)
        else effort((expr.data.condition, *expr.data.steps))
        for expr in nodes
        if expr.op == "call" and isinstance(expr.data, Function | Loop)
    ]
    operations = len(nodes) + sum(part.operations for part in inner)
    return Effort(operations, max((part.depth + 1 for part in inner), default=0))


def _loops(nodes: Sequence[Expr]) -> list[Loop]:
    return [expr.data for expr in nodes if expr.op == "call" and isinstance(expr.data, Loop)]


def _iterates(nodes: Sequence[Expr]) -> bool:
    return any(loop.iterates for loop in _loops(nodes))


def _ends_search(value: Expr) -> bool:
    """The first turns of a recursive search stay with the rest: inlined, each would leave a kink."""
    callee = value.args[0].data if value.op == "result" else None
    return isinstance(callee, Function) and any(map(callee.is_unrolled_search, range(len(callee.parameters))))


def _dependencies(roots: Sequence[Expr]) -> dict[Expr, int]:
    """For each node, a bit for each symbol in it; the lowest bit says that it has no value."""
    marks: dict[Expr, int] = {}
    count = 0
    for expr in postorder(roots):
        mark = int(expr.op == "opaque" or (expr.op == "call" and expr.data.obstacle is not None))
        if expr.op == "symbol":
            count += 1
            mark = 1 << count
        for arg in expr.args:
            mark |= marks[arg]
        marks[expr] = mark
    return marks


class Definition:
    """Results in terms of parameters, ready to be applied to arguments.

    Results are grouped by what they depend on, so that a call never claims an argument that its
    result does not need. A small group is inlined, which keeps linear equations linear.
    """

    def __init__(self, name: str, parameters: Sequence[Expr], results: Sequence[Expr]) -> None:
        self._parameters = tuple(parameters)
        groups: dict[int, list[Expr]] = {}
        marks = _dependencies(results)
        for value in dict.fromkeys(results):
            if value.args:
                groups.setdefault(marks[value], []).append(value)
        calls: dict[Expr, Expr] = {}
        for members in groups.values():
            nodes = postorder(members)
            size = sum(1 for expr in nodes if expr.args)
            has_text = any(expr.op == "text" for expr in nodes)
            # Inside a function, a time derivative could not be told from a partial one.
            has_rates = any(expr.op == "call" and isinstance(expr.data, FunctionWithRates) for expr in nodes)
            is_large = size > _INLINED_NODES + 10 * (len(members) - 1) and not has_rates
            if not has_text and (_iterates(nodes) or is_large or all(map(_ends_search, members))):
                needed = dict.fromkeys(expr for expr in nodes if expr.op == "symbol")
                used = list(
                    dict.fromkeys([*(parameter for parameter in parameters if parameter in needed), *needed])
                )
                calls.update(zip(members, Function(name, used, members)(used), strict=True))
        self.results = [calls.get(value, value) for value in results]

    def __call__(self, args: Sequence[Expr]) -> list[Expr]:
        return substitute(self.results, dict(zip(self._parameters, args, strict=True)))
