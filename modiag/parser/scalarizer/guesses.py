"""Base Modelica's guess values, which take the place of `start`: `guess(x) = 3` and `prioritize(x, 1)`."""

from __future__ import annotations

from dataclasses import replace

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import TYPE_LEVEL, Equation, Model, Role, Variable
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.declarations import Declarations, spread
from modiag.parser.scalarizer.expressions import Evaluator


class Guesses:
    def __init__(self, context: Context, declarations: Declarations) -> None:
        self._context, self._declarations = context, declarations
        self._evaluate = Evaluator(context)
        self._given: dict[str, Variable] = {}
        self._prioritized: set[str] = set()

    def taken_from(self, section: s.Section) -> s.Section:
        """Set the start values that a section gives, and return the rest of it."""
        if section.is_algorithm or not section.is_initial:
            return section
        return replace(section, items=[item for item in section.items if not self._take(item)])

    def free_parameters(self, model: Model) -> None:
        """A parameter with a guess and no value is found from the initial equations, or else is its guess."""
        free = [x for x in self._given.values() if x.role is Role.PARAMETER and x.value is None]
        named = {symbol for equation in model.initial_equations if free for symbol in equation.symbols}
        for variable in free:
            variable.role = Role.FREE_PARAMETER
            if variable.symbol not in named:
                guess = variable.start or ex.ZERO
                model.initial_equations.append(Equation(variable.symbol, guess, variable.origin))

    def _take(self, item: s.Item) -> bool:
        try:
            if isinstance(item, s.Relation) and (subject := self._arguments(item.lhs, "guess", 1)):
                prioritized = self._arguments(item.rhs, "prioritize", 2)
                self._set(subject[0], prioritized[0] if prioritized else item.rhs)
                if prioritized:
                    self._prioritize(subject[0], prioritized[1])
                return True
            if isinstance(item, s.CallItem) and (arguments := self._arguments(item.call, "prioritize", 2)):
                self._prioritize(*arguments)
                return True
            if isinstance(item, s.For) and any(
                self._arguments(x.lhs, "guess", 1) for x in s.walk(item) if isinstance(x, s.Relation)
            ):
                for _ in self._evaluate.each(item.iterators):
                    if not all(map(self._take, item.body)):
                        raise ModiagError("this loop mixes guess values and equations", "Write two loops.")
                return True
        except ModiagError as error:
            raise error.locate(self._context.source.place(item.at)) from None
        return False

    def _arguments(self, node: s.Node, function: str, count: int) -> list[s.Node]:
        """Those of a call of this operator, or none if the node is something else."""
        if not isinstance(node, s.Call) or node.function != function or self._context.library.find(function):
            return []
        if len(node.arguments.positional) != count or node.arguments.named or node.arguments.iterators:
            raise ModiagError(f"`{function}` cannot take these arguments", "Check their number.")
        return node.arguments.positional

    def _variables(self, subject: v.Value) -> list[Variable | None]:
        """None stands for a parameter that has a value, and so needs no guess."""
        known = self._declarations.variables
        return [known.get(leaf.data[0]) if leaf.op == "symbol" else None for leaf in v.leaves(subject)]

    def _set(self, written: s.Node, given: s.Node) -> None:
        if not isinstance(written, s.Name):
            raise ModiagError("`guess` takes a variable", "Check its argument.")
        subject, value = self._evaluate(written), self._evaluate(given)
        if isinstance(next(v.as_array(subject).flat, None), v.Record):
            guesses = v.leaves(v.elementwise(lambda _, guess: guess, subject, value))
        else:
            guesses = spread(value, v.shape(subject), "the guess")
        for variable, guess in zip(self._variables(subject), guesses, strict=True):
            if variable is None:
                continue
            if variable.name in self._given or variable.name in self._declarations.guessed:
                cause = f"the guess of {variable.name} has been set or used before"
                raise ModiagError(cause, "Set it once, before its first use.")
            variable.start, self._given[variable.name] = guess, variable
            if variable.name not in self._prioritized:
                variable.start_level = TYPE_LEVEL

    def _prioritize(self, subject: s.Node, priority: s.Node) -> None:
        level = v.integer(self._evaluate(priority), "a priority")
        for variable in filter(None, self._variables(self._evaluate(subject))):
            variable.start_level = level
            self._prioritized.add(variable.name)
