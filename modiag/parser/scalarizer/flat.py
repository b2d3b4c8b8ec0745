"""Putting a flat class together as a `Model`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from modiag import limits
from modiag.errors import ModiagError, ModiagWarning, listing
from modiag.model import expression as ex
from modiag.model.dae import Equation, Model, Role, StateSelect, Variable
from modiag.model.expression import Expr
from modiag.model.source import Origin
from modiag.model.traversal import Substitution, postorder
from modiag.parser import syntax as s
from modiag.parser.dialects import FlatFile
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.calls import Calls
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.declarations import Declarations, attribute, element_names
from modiag.parser.scalarizer.equations import Equations, Expanded
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.guesses import Guesses
from modiag.parser.scalarizer.library import Library
from modiag.parser.scalarizer.namespace import Slot

_BINDING = re.compile(r'[^;"]{0,1000}')
_ATTRIBUTES = ("start", "fixed", "nominal", "min", "max", "unit", "displayUnit", "stateSelect")


class Scalarizer:
    """Expands a flat file. `overrides` and `symbolic` are as for `Declarations`."""

    def __init__(self, file: FlatFile, overrides: Mapping[str, Any], symbolic: Collection[str]) -> None:
        file.check_changeable(overrides, symbolic)
        self._file = file
        self._bound_free: list[Variable] = []
        self._budget = file.budget.copy()
        with self._reading():
            library = Library(file.classes, file.model, abbreviates=file.form == "dymola")
            self._context = context = Context(file.source, library, file.form == "classic")
            self._declarations = context.globals = Declarations(
                context, file.model, file.form, overrides, symbolic
            )
        self._calls = context.caller = Calls(context)

    def model(self) -> Model:
        with self._reading():
            return self._expand()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with limits.reading(self._budget):
                yield
        except ModiagError as error:
            raise error.locate(self._file.source.place(self._file.model.at)) from None

    def evaluate(self, node: s.Node) -> Expr:
        """An expression that a study gives, in the model's scope."""
        with limits.reading(self._budget):
            return Evaluator(self._context).scalar(node)

    def is_parameter_array(self, name: str) -> bool:
        return self._declarations.is_parameter_array(name)

    def _expand(self) -> Model:
        file, declarations = self._file, self._declarations
        slots = [slot for slot in declarations.resolve_all() if not isinstance(slot.value, v.Handle)]
        expander = Equations(self._context, declarations.variables)
        regular, initial = Expanded(), Expanded(checks=declarations.checks)
        variables: dict[str, Variable] = {}
        for slot in slots:
            assert slot.value is not None
            own = [declarations.variables[name] for name in element_names(slot.key, v.shape(slot.value))]
            variables.update((variable.name, variable) for variable in own)
            try:
                self._set_attributes(slot, own)
                self._bind(slot, own, expander, regular, initial)
            except ModiagError as error:
                raise error.locate(file.source.place(slot.component.name.at)) from None
        guesses = Guesses(self._context, declarations)
        for section in [guesses.taken_from(section) for section in file.model.sections]:
            into = initial if section.is_initial else regular
            if section.is_algorithm:
                expander.algorithm(section, into)
            else:
                expander.expand(section.items, into)
        model = Model(
            name=file.model.name,
            origin=Origin(file.source, file.model.at, file.model.at),
            dialect=file.dialect,
            description=file.model.description,
            variables=variables,
            equations=regular.equations,
            initial_equations=initial.equations,
            checks=list(dict.fromkeys(regular.checks)),
            initial_checks=list(dict.fromkeys(initial.checks)),
            messages=list(self._context.messages),
            resets=regular.resets,
            experiment=self._experiment(),
            assumed=declarations.assumed,
        )
        guesses.free_parameters(model)
        _settle_bound(model, self._bound_free)
        return _without_homotopy(model) if "homotopy" in file.source.text else model

    def _set_attributes(self, slot: Slot, variables: list[Variable]) -> None:
        assert slot.value is not None
        entries, shape = slot.component.modification.entries, v.shape(slot.value)
        if not entries or not variables:
            return
        if "start" in entries:
            levels, array = (
                self._file.start_levels,
                slot.key.rpartition("[")[0] if slot.key[-1] == "]" else "",
            )
            level = levels.get(slot.key, levels.get(array, slot.key.count(".")))
            for variable in variables:
                variable.start_level = level
        evaluator = Evaluator(self._context)
        is_plain = all(variable.role is Role.PARAMETER for variable in variables) and "nominal" not in entries
        bounds = ("min", "max") if variables[0].type == "Real" else ()
        for name in ("unit", "displayUnit", *bounds) if is_plain else _ATTRIBUTES:
            if name in entries:
                for variable, value in zip(
                    variables, attribute(entries, name, shape, evaluator), strict=True
                ):
                    if value is not None:
                        _set_attribute(variable, name, value)

    def _bind(
        self, slot: Slot, own: list[Variable], expander: Equations, regular: Expanded, initial: Expanded
    ) -> None:
        node, source = slot.component.modification.value, self._file.source
        if node is None or not own or slot.value is None:
            return
        text = _BINDING.match(source.text, node.at)
        origin = Origin(source, node.at, text.end() if text else node.at, f"{slot.key} = ")
        if own[0].role in (Role.UNKNOWN, Role.INPUT):
            before = len(regular.equations)
            expander.binding(slot.value, node, origin, regular)
            bindings = regular.equations[before:]
            if own[0].role is Role.INPUT and all(ex.is_literal(equation.rhs) for equation in bindings):
                del regular.equations[before:]  # a default, which a user's value replaces
                for variable, equation in zip(own, bindings, strict=True):
                    variable.value = equation.rhs
            else:
                for variable in own:
                    variable.role = Role.UNKNOWN
        for variable in own:
            if variable.role is Role.FREE_PARAMETER and variable.value is not None:
                if variable.value.op == "constant" and isinstance(node, s.Literal | s.Unary):
                    self._bound_free.append(variable)
                initial.equations.append(Equation(variable.symbol, variable.value, origin))
                variable.value = None

    def _experiment(self) -> dict[str, float]:
        experiment = self._file.model.annotation.entries.get("experiment", s.Modification())
        found = {}
        for name, entry in experiment.entries.items():
            if name in ("StartTime", "StopTime", "Interval") and entry.value:
                value = Evaluator(self._context).scalar(entry.value)
                if value.op == "constant":
                    found[name] = value.data
        return found


def _settle_bound(model: Model, free: list[Variable]) -> None:
    """Old tools took a number on a parameter with `fixed = false` as a guess, and some libraries still do.

    That is certain where the initial conditions would otherwise be too many by just as much.
    """
    if not free:
        return
    fixed = [variable for variable in model.unknowns if variable.fixed and not variable.discrete]
    rates = {symbol for equation in model.equations for symbol in equation.symbols if symbol.data[1]}
    discrete = {variable.symbol for variable in model.unknowns if variable.discrete}
    conditions = [equation for equation in model.initial_equations if discrete.isdisjoint(equation.symbols)]
    open_count = len(rates) + len(model.having(Role.FREE_PARAMETER))
    where, names = free[0].origin.place, listing(variable.name for variable in free)
    if len(fixed) + len(conditions) - open_count >= len(free):
        for variable in free:
            binding = next(e for e in model.initial_equations if e.lhs is variable.symbol)
            model.initial_equations.remove(binding)
            variable.start = binding.rhs
        message = f"{where}: the initial conditions determine {names}, so the value is taken as a guess."
    else:
        message = f"{where}: a value fixes a parameter even with `fixed = false`: {names}."
    warnings.warn(ModiagWarning(f"{message} If it is only a guess, give it as `start`."), stacklevel=2)


def _set_attribute(variable: Variable, name: str, value: Expr) -> None:
    number = value.data if value.op == "constant" else None
    if name == "start":
        variable.start = value
    elif name == "unit":
        variable.unit = value.data if value.op == "text" else ""
    elif name == "displayUnit":
        variable.display_unit = value.data if value.op == "text" else ""
    elif name == "fixed":
        variable.fixed = bool(v.known(value, "`fixed`"))
    elif name == "nominal":
        variable.nominal = abs(number) if number else None
    elif name == "min":
        variable.minimum = number
    elif name == "max":
        variable.maximum = number
    elif number in tuple(StateSelect):
        variable.state_select = StateSelect(int(number))


def _without_homotopy(model: Model) -> Model:
    """Keep the actual expressions, and beside them the blend that initialisation may follow."""

    def blend(expr: Expr) -> Expr:
        if expr.op != "homotopy":
            return expr
        actual, simplified = expr.args
        mixed = ex.HOMOTOPY * actual + (ex.ONE - ex.HOMOTOPY) * simplified
        return ex.select(ex.equal(ex.HOMOTOPY, ex.ZERO), simplified, mixed)

    def with_blend(equation: Equation) -> Equation:
        if not any(expr.op == "homotopy" for expr in postorder((equation.lhs, equation.rhs))):
            return equation
        return replace(equation, blended=Substitution({}, blend)(equation.residual))

    model.equations = [with_blend(equation) for equation in model.equations]
    model.initial_equations = [with_blend(equation) for equation in model.initial_equations]
    return model.mapped(Substitution({}, lambda expr: expr.args[0] if expr.op == "homotopy" else expr))
