"""Applying a study to its model: every name is checked, and the result is a `Problem`."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from modiag.analysis.dependence import Dependence
from modiag.analysis.incidence import Incidence
from modiag.errors import ModiagError, ModiagWarning, listing, suggest
from modiag.model import expression as ex
from modiag.model.dae import Model, Role, Variable
from modiag.model.evaluation import EVALUATION_ERRORS, evaluate
from modiag.model.expression import Expr
from modiag.model.garbage import uncollected
from modiag.model.problem import Fault, Health, Input, Noise, Problem, Sensor
from modiag.model.source import Source
from modiag.model.traversal import symbols
from modiag.parser.names import normalize
from modiag.parser.reader import parse_expression
from modiag.parser.scalarizer.flat import Scalarizer
from modiag.study.cuts import cut, follows_time_alone, pruned
from modiag.study.free_parameters import settle_free_parameters
from modiag.study.pins import pin
from modiag.study.schema import Entry
from modiag.study.target import Target

_FOLDED = (
    "The export has folded it into numbers, or nothing uses it. Export again without "
    "-d=evaluateAllParameters, and without `final` or Evaluate=true on it."
)


@uncollected()
def resolve(target: Target, symbolic: Collection[str] = ()) -> Problem:
    """The parameters in `symbolic` keep their names, as do those that the study gives a part."""
    return _Resolver(target, symbolic).problem()


def _variables_of(entries: Mapping[str, Entry]) -> dict[str, str]:
    return {name: normalize(entry.variable or name) for name, entry in entries.items()}


class _Resolver:
    def __init__(self, target: Target, symbolic: Collection[str]) -> None:
        self._target, self._study = target, target.study
        study = target.study
        self._named = {
            "inputs": _variables_of(study.inputs),
            "health": _variables_of(study.health),
            "faults": _variables_of(
                {k: entry for k, entry in study.faults.items() if entry.component is None}
            ),
        }
        self._kept = {*symbolic, *(name for table in self._named.values() for name in table.values())}
        # A value may be set by the name of the entry.
        by_entry = {k: name for table in self._named.values() for k, name in table.items()}
        self._set = {by_entry.get(name) or normalize(name): value for name, value in study.parameters.items()}
        self._scalarizer = Scalarizer(target.file, self._set, self._kept)
        self._model, self._settled = settle_free_parameters(self._scalarizer.model())
        self._dependence = Dependence(self._model)  # of the model as written
        self._loosened: set[str] = set()

    def problem(self) -> Problem:
        size = len(self._model.equations), len(self._model.unknowns)
        inputs = self._inputs()
        self._check_parameters()
        self._apply_pins()
        sensors, health = self._sensors(), self._health()
        inputs = [entry for entry in inputs if all(entry.symbol is not other.symbol for other in health)]
        if self._loosened:
            self._prune(inputs, sensors)
        faults = self._faults([*sensors, *health])
        noise = {normalize(name): value for name, value in self._study.state_noise.items()}
        if assumed := [name for name in self._model.assumed if self._target.file.reads(name)]:
            message = f"these parameters have no value, and take their start value: {listing(assumed, 5)}"
            warnings.warn(ModiagWarning(message), stacklevel=2)
        problem = Problem(
            self._model, size, self._values(), inputs, sensors, health, faults, self._study.sample_time, noise
        )
        return replace(problem, uncut=self._uncut(problem))

    def _uncut(self, problem: Problem) -> Problem | None:
        whole = self._dependence.model
        signals = [
            Sensor(entry.name, entry.symbol, Noise(0.0))
            for entry in problem.inputs
            if whole.variables[name := entry.symbol.data[0]].role is Role.UNKNOWN
            and name in self._dependence.row_of
            and not (self._model.variables[name].value or name in self._set)
        ]
        if not signals:
            return None
        inputs = [e for e in problem.inputs if whole.variables[e.symbol.data[0]].role is Role.INPUT]
        values = {
            s: x for s, x in problem.values.items() if whole.variables[s.data[0]].role is not Role.UNKNOWN
        }
        return Problem(whole, problem.written_size, values, inputs, signals, [], [])

    def _variable(self, name: str, *roles: Role) -> Variable:
        variables = self._model.variables
        if name not in variables:
            if element := next((other for other in variables if other.startswith(name + "[")), None):
                raise ModiagError(f"{name} is an array", f"Name one element, such as {element}.")
            known = [other for other, variable in variables.items() if variable.role in roles]
            remedy = suggest(name, known, "`modiag init` lists the names that it has.")
            raise ModiagError(f"the model has no {' or '.join(role.value for role in roles)} {name}", remedy)
        variable = variables[name]
        if variable.role not in roles:
            wanted = " or ".join(role.value for role in roles)
            raise ModiagError(f"{name} is no {wanted}: the model determines it", f"Name a {wanted}.")
        if variable.role is Role.PARAMETER and not self._target.file.reads(name):
            raise ModiagError(f"no equation of the model holds {name}", _FOLDED)
        return variable

    def _check_parameters(self) -> None:
        variables = self._model.variables
        for name in self._set:
            is_array = name not in variables and self._scalarizer.is_parameter_array(name)
            with self._target.blaming("parameters", name):
                if not is_array:
                    self._variable(name, Role.PARAMETER, Role.INPUT)
                elif not self._target.file.reads(name):
                    raise ModiagError(f"no equation of the model holds {name}", _FOLDED)

    def _inputs(self) -> list[Input]:
        inputs: dict[str, Input] = {}
        self._cut_inputs()
        for key, name in self._named["inputs"].items():
            with self._target.blaming("inputs", key, "variable"):
                variable = self._variable(name, Role.INPUT, Role.PARAMETER, Role.UNKNOWN)
                if name in inputs:
                    raise ModiagError(f"{name} is already the input {inputs[name].name}", "Keep one entry.")
            entry = self._study.inputs[key]
            value = variable.value
            if variable.role is Role.UNKNOWN:
                value = self._prescribed(variable)
            value = value if entry.value is None else ex.constant(entry.value)
            self._model.variables[name] = replace(variable, role=Role.INPUT, value=value)
            inputs[name] = Input(key, variable.symbol, entry.sigma)
        for variable in self._model.having(Role.INPUT):
            if variable.name not in inputs and variable.name in self._study.inputs:
                cause = f"the input {variable.name} takes the name of another input of the model"
                raise ModiagError(cause, "Rename the entry.", self._target.place("inputs", variable.name))
            inputs.setdefault(variable.name, Input(variable.name, variable.symbol))
        return [replace(entry, is_assumed=self._lacks_value(name)) for name, entry in inputs.items()]

    def _lacks_value(self, name: str) -> bool:
        variable = self._model.variables[name]
        return not (variable.value or variable.start or name in self._set)

    def _cut_inputs(self) -> None:
        """An unknown that time alone sets needs no `cut`."""
        names = []
        for key, name in self._named["inputs"].items():
            variable, is_cut = self._model.variables.get(name), self._study.inputs[key].cut
            if variable and variable.role is Role.UNKNOWN:
                if is_cut and name not in self._dependence.row_of:
                    place = self._target.place("inputs", key, "cut")
                    raise ModiagError(
                        f"no equation determines {name}, so none can be cut", "Remove `cut`.", place
                    )
                if is_cut or self._setter(variable) is not None or follows_time_alone(self._dependence, name):
                    names.append(name)
        if names:
            self._model, self._loosened = cut(self._dependence, names)

    def _prune(self, inputs: list[Input], sensors: list[Sensor]) -> None:
        wanted = [sensor.reading for sensor in sensors]
        for name, entry in self._study.candidates.items() if sensors else ():
            with self._target.blaming("candidates", name, "variable"):
                wanted.append(self._expression(entry.variable or name))
        self._model = pruned(self._model, self._loosened, [entry.symbol for entry in inputs], wanted)

    def _setter(self, variable: Variable) -> Expr | None:
        """The right side of `variable = ...`, if that holds nothing but time."""
        for equation in self._dependence.model.equations:
            if equation.lhs is variable.symbol and set(symbols(equation.rhs)) <= {ex.TIME}:
                return equation.rhs
        return None

    def _prescribed(self, variable: Variable) -> Expr | None:
        """The value that the model gave to what is now an input, if that was a constant."""
        source = self._dependence.model.variables[self._dependence.copies_up_from(variable.name)[-1]]
        value = self._setter(variable) or self._setter(source)
        return value if value is not None and ex.is_literal(value) else None

    def _expression(self, text: str) -> Expr:
        variable = self._model.variables.get(normalize(text))
        if variable and variable.role is not Role.PARAMETER:
            return variable.symbol
        try:
            return self._settled(self._scalarizer.evaluate(parse_expression(Source("", text))))
        except ModiagError as error:
            raise ModiagError(f"in {text}: {error.cause}", error.remedy) from None

    def _apply_pins(self) -> None:
        for text, given in self._study.pins.items():
            with self._target.blaming("pins", text):
                value = self._expression(given) if isinstance(given, str) else ex.constant(given)
                if value.op != "constant":
                    raise ModiagError(f"{text} cannot be pinned to {given}", "Give it a constant value.")
                self._model = pin(
                    self._model, text, self._expression(text), value, self._target.place("pins", text)
                )

    def _sensors(self) -> list[Sensor]:
        outputs = [variable.name for variable in self._model.unknowns if variable.is_output]
        sensors = []
        for name, entry in self._target.sensor_entries(outputs).items():
            with self._target.blaming("sensors", name, "variable"):
                reading = self._expression(entry.variable or name)
                if ex.is_literal(reading):
                    raise ModiagError(f"{entry.variable or name} is a constant", "Measure a variable.")
            variable = self._model.variables.get(reading.data[0]) if reading.op == "symbol" else None
            unit = variable.unit if variable and not reading.data[1] else ""
            if self._study.fitted and name in self._study.fitted.sensors:
                reading += ex.constant(self._study.fitted.sensors[name].offset)
            sensors.append(Sensor(name, reading, entry.sigma, unit))
        return sensors

    def _departing(self, table: str, key: str) -> Expr:
        """The symbol of a parameter or input that may leave its value."""
        name = self._named[table][key]
        with self._target.blaming(table, key, "variable"):
            variable = self._variable(name, Role.PARAMETER, Role.INPUT)
            if variable.type != "Real":
                raise ModiagError(f"{name} is no Real", "Name a Real parameter.")
            users = [
                k for kind in ("health", "faults") for k, other in self._named[kind].items() if other == name
            ]
            if len(users) > 1:
                raise ModiagError(f"{listing(users)} all name {name}", "Keep one of them.")
        return variable.symbol

    def _health(self) -> list[Health]:
        return [
            Health(k, self._departing("health", k), entry.drift) for k, entry in self._study.health.items()
        ]

    def _faults(self, others: list[Sensor | Health]) -> list[Fault]:
        study, model = self._study, self._model
        names = [*(other.name for other in others), *study.faults]
        if twice := next(
            (
                name
                for k, name in enumerate(names)
                if name in study.faults | study.health and name in names[:k]
            ),
            None,
        ):
            cause = f"{twice} names two things among the sensors, health parameters and faults"
            raise ModiagError(
                cause, "Rename one, and give it `variable`.", self._target.place("sensors", twice)
            )
        if not study.faults and not study.health:
            top_level = _components(model, depth=1)
            return [Fault(name, None, tuple(rows)) for name, rows in top_level.items() if name not in names]
        faults = []
        components: dict[str, list[int]] | None = None
        for key, entry in study.faults.items():
            name = normalize(entry.component or entry.variable or key)
            if not entry.component and (entry.variable or name in model.variables):
                faults.append(Fault(key, self._departing("faults", key)))
                continue
            components = components or _components(model, depth=None)
            with self._target.blaming("faults", key, "component"):
                if entry.component and entry.variable:
                    raise ModiagError(f"the fault {key} has both `variable` and `component`", "Keep one.")
                if name not in components:
                    known = [*components, *([] if entry.component else model.variables)]
                    what = "component" if entry.component else "parameter, input or component"
                    remedy = suggest(
                        name, known, "A component needs an equation that holds only its own unknowns."
                    )
                    raise ModiagError(f"the model has no {what} {name}", remedy)
            faults.append(Fault(key, None, tuple(components[name])))
        return faults

    def _values(self) -> dict[Expr, float]:
        variables = self._model.variables
        kept = [
            v
            for v in variables.values()
            if v.role is Role.INPUT or (v.role is Role.PARAMETER and v.name in self._kept)
        ]
        waiting = {
            v.symbol: self._given(v) or v.value or (v.start or ex.ZERO if v.role is Role.INPUT else None)
            for v in kept
        }
        values: dict[Expr, float] = {}
        while ready := {
            s: x for s, x in waiting.items() if x and all(other in values for other in symbols(x))
        }:
            for symbol, expr in ready.items():
                del waiting[symbol]
                try:
                    (values[symbol],) = evaluate([expr], values)
                except (ModiagError, *EVALUATION_ERRORS):
                    continue  # refused later, if anything needs it
        return values

    def _given(self, variable: Variable) -> Expr | None:
        given: Any = self._set.get(variable.name)
        if given is None or variable.role is not Role.INPUT:
            return None
        if not isinstance(given, int | float) or not abs(given) < 1e308:
            place = self._target.place("parameters", variable.name)
            raise ModiagError(f"{variable.name} cannot be {given!r}", "Give it a finite number.", place)
        return ex.constant(given)


def _components(model: Model, depth: int | None) -> dict[str, list[int]]:
    """The equations that hold only one component's unknowns, for components down to `depth`."""
    incidence = Incidence(model.equations, model.unknowns)
    owners = [variable.name.split(".")[:-1][:depth] for variable in incidence.unknowns]
    components: dict[str, list[int]] = defaultdict(list)
    for row, columns in enumerate(incidence.rows):
        path = ""
        for parts in zip(*[owners[column] for column in columns], strict=False):
            if depth is None and "[" in parts[0] and len({part.partition("[")[0] for part in parts}) == 1:
                components[path + parts[0].partition("[")[0]].append(row)  # a whole array of them
            if len(set(parts)) > 1:
                break
            components[path + parts[0]].append(row)
            path += parts[0] + "."
    return dict(sorted(components.items()))
