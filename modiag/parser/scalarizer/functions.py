"""Calls of the model's functions, each specialised for its arguments' sizes and constants."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modiag import limits
from modiag.errors import LimitError, ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr
from modiag.model.function import Definition, FunctionWithRates, effort
from modiag.model.traversal import find_obstacle, symbols
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.derivatives import DeclaredRates, Lineage, rules_of
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.library import is_record
from modiag.parser.scalarizer.members import (
    FieldValues,
    dimension_count,
    evaluated,
    for_element,
    has_whole_value,
    local_name,
    own_dimensions,
)
from modiag.parser.scalarizer.statements import Executor
from modiag.parser.scalarizer.values import Record, Value

_STEPS_TO_SPECIALISE = 1000
_EXTERNAL_REMEDY = "Write it in Modelica, or ask only for variables that do not depend on it."


@dataclass(frozen=True)
class _Specialised:
    """The outputs' layout, and the definition of their leaves and of the codes of errors and warnings."""

    outputs: Record
    definition: Definition


def _check_effort(definition: s.Class, results: Sequence[Expr]) -> None:
    """Calls that share their definitions are quick to read, and may still never end when they run."""
    needed = effort(results)
    if needed.depth > limits.CALL_DEPTH:
        raise _too_deep(definition)
    if needed.operations > limits.OPERATIONS:
        cause = f"one call of {definition.name} is over the limit of {limits.OPERATIONS:,} operations"
        raise LimitError(cause, "Write its recursion as a loop.")


def _too_deep(definition: s.Class) -> LimitError:
    cause = f"calls of {definition.name} nest deeper than the limit of {limits.CALL_DEPTH}"
    return LimitError(cause, "Check that the recursion ends.")


class Functions:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._library = context.library
        self._specialised: dict[Hashable, _Specialised] = {}
        self._applied: dict[Hashable, tuple[list[Value], list[Expr]]] = {}
        self._active: list[Hashable] = []
        self._unset: dict[int, set[str]] = {}
        self._used: dict[int, set[str]] = {}

    def inputs(self, definition: s.Class) -> list[s.Component]:
        members = self._library.members(definition)
        if definition.kind == "record":
            return [m for m in members if not m.prefixes & {"constant", "final"} or not m.modification.value]
        return [member for member in members if "input" in member.prefixes]

    def bind(
        self, definition: s.Class, positional: Sequence[Value], named: dict[str, Value]
    ) -> dict[str, Value]:
        inputs = self.inputs(definition)
        if is_record(definition) and len(positional) > len(inputs):
            inputs = self._library.members(definition)
        known = [local_name(member) for member in inputs]
        if len(positional) > len(known):
            cause = f"{definition.name} takes {len(known)} arguments, not {len(positional)}"
            raise ModiagError(cause, "Check the call.")
        for name in named:
            if name not in known[len(positional) :]:
                remedy = suggest(name, known[len(positional) :], "Check the call.")
                raise ModiagError(f"{definition.name} has no free input {name}", remedy)
        return dict(zip(known, positional, strict=False)) | named

    def call(
        self,
        definition: s.Class,
        given: dict[str, Value],
        evaluator: Evaluator,
        lineage: Lineage | None = None,
    ) -> list[Value]:
        limits.charge(limits.STEPS_TO_DECLARE + 2 * len(definition.components))
        for member in self.inputs(definition):
            if (
                local_name(member) not in given
                and not member.modification.value
                and not is_record(definition)
            ):
                raise ModiagError(
                    f"{definition.name} needs its input {local_name(member)}", "Check the call."
                )
        if is_record(definition):
            return [Record(self._declare(definition, given)[0])]
        if spread := self._vectorised(definition, given):
            size = len(v.as_array(given[spread[0]]))
            if any(len(v.as_array(given[name])) != size for name in spread):
                raise ModiagError("the arrays in this call differ in size", "Check the dimensions.")
            rows = [given | {name: v.as_array(given[name])[k] for name in spread} for k in range(size)]
            return [v.stack([self.call(definition, row, evaluator)[0] for row in rows])]
        arguments = Record(given)
        key = (id(definition), v.signature(arguments), lineage)
        varying = tuple([leaf for leaf in v.leaves(arguments) if not ex.is_literal(leaf)])
        if (key, varying) not in self._applied:
            if key not in self._specialised:
                self._specialised[key] = self._specialise(definition, arguments, key, lineage)
            found = self._specialised[key]
            *results, violation, warning = found.definition(varying)
            outputs = v.with_leaves(found.outputs, results)
            assert isinstance(outputs, Record)
            self._applied[key, varying] = (list(outputs.fields.values()), [violation, warning])
        values, (violation, warning) = self._applied[key, varying]
        evaluator.violate(violation)
        evaluator.warn(warning)
        return values

    def _vectorised(self, definition: s.Class, given: dict[str, Value]) -> list[str]:
        """The inputs that get more dimensions than they declare."""
        return [
            local_name(member)
            for member in self.inputs(definition)
            if local_name(member) in given
            and len(v.shape(given[local_name(member)])) > dimension_count(member)
        ]

    def _specialise(
        self, definition: s.Class, arguments: Record, key: Hashable, lineage: Lineage | None
    ) -> _Specialised:
        context = self._context
        limits.charge(_STEPS_TO_SPECIALISE)
        named = v.named_leaves(arguments, "")
        stand_ins = [leaf if ex.is_literal(leaf) else ex.symbol("\0" + name[1:]) for name, leaf in named]
        parameters = [leaf for leaf in stand_ins if not ex.is_literal(leaf)]
        symbolic = v.with_leaves(arguments, stand_ins)
        assert isinstance(symbolic, Record)
        if len(self._active) >= limits.CALL_DEPTH and not parameters:
            raise _too_deep(definition)
        rules = rules_of(definition, lineage, context)
        endless = key in self._active or len(self._active) >= limits.CALL_DEPTH
        outer = context.nesting, context.repetitions
        context.nesting, context.repetitions = 0, 1
        self._active.append(key)
        try:
            failures: list[ModiagError] = []
            variables, evaluator = self._declare(definition, symbolic.fields, failures)
            declared = self._outputs(definition, variables)
            try:
                if failures:
                    raise failures[0]
                if endless:
                    raise ModiagError("its recursion depends on a variable", "Write it as a loop.")
                self._run(definition, evaluator)
                outputs = self._outputs(definition, {name: evaluator.variables[name] for name in variables})
                codes = [evaluator.take_violation(), evaluator.take_warning()]
            except LimitError:
                raise
            except ModiagError as error:
                outputs, codes = self._opaque(definition, declared, parameters, error), [ZERO, ZERO]
        finally:
            self._active.pop()
            context.nesting, context.repetitions = outer
        name = definition.name.rpartition(".")[2]
        results = v.leaves(outputs)
        _check_effort(definition, [*results, *codes])
        if rules and parameters and not find_obstacle(*results) and all(x.op != "text" for x in results):
            inputs = Record({local_name(m): variables[local_name(m)] for m in self.inputs(definition)})
            taken = list(dict.fromkeys([*parameters, *symbols(*v.leaves(inputs), *results)]))
            rates = DeclaredRates(
                definition, rules, lineage, taken, inputs, outputs, context, self._derivative
            )
            results = FunctionWithRates(name, taken, Definition(name, taken, results).results, rates)(taken)
        return _Specialised(outputs, Definition(name, parameters, [*results, *codes]))

    def _derivative(self, function: s.Class, arguments: Sequence[Value], lineage: Lineage) -> list[Value]:
        return self.call(function, self.bind(function, arguments, {}), Evaluator(self._context), lineage)

    def _outputs(self, definition: s.Class, variables: dict[str, Value]) -> Record:
        outputs = [local_name(m) for m in self._library.members(definition) if "output" in m.prefixes]
        return Record({name: variables[name] for name in outputs})

    def _run(self, definition: s.Class, evaluator: Evaluator) -> None:
        members = self._library.members(definition)
        if definition.external:
            from modiag.parser.scalarizer.externals import run_external  # slow to import, and seldom needed

            for member in members:
                if member.type == "Real":  # refuses a record or a function among the numbers
                    for item in v.as_array(evaluator.variables[local_name(member)]).flat:
                        v.scalar(item)
            outputs = [local_name(member) for member in members if "output" in member.prefixes]
            run_external(
                definition.external.name or definition.name.rpartition(".")[2],
                definition.external,
                evaluator,
                outputs,
            )
            return
        if not definition.sections and any(
            "output" in m.prefixes and not m.modification.value and m.type == "Real" for m in members
        ):
            raise ModiagError("it has no algorithm", "Export the model with its functions.")
        reals = {
            local_name(member)
            for member in members
            if member.type not in ("Integer", "Boolean", "enumeration")
        }
        executor = Executor(evaluator, counts=lambda name: name not in reals)
        for section in definition.sections:
            executor.run(section.items)

    def _opaque(
        self, definition: s.Class, outputs: Record, parameters: Sequence[Expr], error: ModiagError
    ) -> Record:
        """Outputs that depend on every input and have no value: enough for structure."""
        obstacle = self._context.obstacle(
            f"the function {definition.name}: {error.cause}",
            definition.at,
            error.remedy or _EXTERNAL_REMEDY,
            solvable=True,
        )
        obstacle = replace(obstacle, place=error.place or obstacle.place)
        count = len(v.leaves(outputs))
        if count > 1:  # one shared node, so that the graph does not grow with outputs times inputs
            parameters = [ex.opaque(replace(obstacle, part=count), parameters)]
        result = v.with_leaves(
            outputs, [ex.opaque(replace(obstacle, part=k), parameters) for k in range(count)]
        )
        assert isinstance(result, Record)
        return result

    def _declare(
        self,
        definition: s.Class,
        given: dict[str, Value],
        failures: list[ModiagError] | None = None,
        inner: Mapping[str, FieldValues] | None = None,
    ) -> tuple[dict[str, Value], Evaluator]:
        """Give every member its argument or its default. A default may use members declared later.

        With `failures`, a default that cannot be worked out is noted there, and only its size kept.
        `inner` holds values for the fields of members that are records.
        """
        evaluator = Evaluator(self._context, dict(given.items()))
        members = self._library.members(definition)
        evaluator.declared = {local_name(member): member for member in members}
        for member in members:
            if local_name(member) in given:
                evaluator.variables[local_name(member)] = self._completed(member, given[local_name(member)])
        waiting = [member for member in members if local_name(member) not in given]
        limits.charge(limits.STEPS_TO_DECLARE + 2 * limits.STEPS_TO_BUILD * len(members))
        for ready in self._in_order(waiting):
            try:
                value = self._default(ready, evaluator, (inner or {}).get(local_name(ready)))
            except ModiagError as error:
                if failures is None or isinstance(error, LimitError):
                    raise
                failures.append(error)
                bare = replace(ready, modification=s.Modification())
                value = self._default(bare, evaluator) if "output" in ready.prefixes else ZERO
            is_unset = failures is not None and local_name(ready) in self._read_unset(definition)
            if is_unset and all(leaf is ZERO for leaf in v.leaves(value)):  # a record may have defaults
                value = self._without_value(definition, ready, value, given)
            evaluator.variables[local_name(ready)] = value
        return {local_name(member): evaluator.variables[local_name(member)] for member in members}, evaluator

    def _read_unset(self, definition: s.Class) -> set[str]:
        """Local variables that nothing can have set when they are read. Exports lose some modifiers."""
        if id(definition) not in self._unset:
            members = self._library.members(definition)
            targets = [item.lhs for item in s.walk(definition.sections) if isinstance(item, s.Relation)]
            assigned = {str(part.path[0]) for part in s.walk(targets) if isinstance(part, s.Name)}
            in_defaults = {name for member in members for name in self._uses(member)}
            self._unset[id(definition)] = {
                local_name(member)
                for member in (members if definition.sections else ())
                if not member.prefixes & {"input", "output"}
                and not member.modification.value
                and (member.type == "Real" or not member.modification.entries)
                and (local_name(member) in in_defaults or local_name(member) not in assigned)
            }
        return self._unset[id(definition)]

    def _without_value(
        self, definition: s.Class, member: s.Component, value: Value, given: dict[str, Value]
    ) -> Value:
        obstacle = self._context.obstacle(
            f"the function {definition.name}, which reads {local_name(member)} before it has a value",
            member.name.at,
            "The export may have lost a modifier. Assign the variable in the function's algorithm.",
            solvable=True,
        )
        inputs = v.leaves(Record(given))
        return v.with_leaves(
            value, [ex.opaque(replace(obstacle, part=k), inputs) for k in range(len(v.leaves(value)))]
        )

    def _uses(self, member: s.Component) -> set[str]:
        """The other members that its default or its size needs."""
        if id(member) not in self._used:
            parts = [member.modification, member.dimensions, own_dimensions(member)]
            found = [part for part in s.walk(parts) if isinstance(part, s.Name) and not part.is_global]
            self._used[id(member)] = {str(name.path[0]) for name in found} - {local_name(member)}
        return self._used[id(member)]

    def _in_order(self, members: list[s.Component]) -> Iterator[s.Component]:
        """Each after those that it needs, and otherwise as declared."""
        waiting = {local_name(member): member for member in members}
        while waiting:
            ready = next(iter(waiting))
            for name, member in waiting.items():
                limits.charge(2)
                if waiting.keys().isdisjoint(self._uses(member)):
                    ready = name
                    break
            yield waiting.pop(ready)

    def _completed(self, member: s.Component, value: Value) -> Value:
        """A record argument, with the empty arrays and constants that the model left out."""
        record = self._library.record(member.type)
        if record and isinstance(value, Record):
            members = self._library.members(record)
            missing = [member for member in members if local_name(member) not in value.fields]
            if missing:
                fields = self._declare(record, value.fields)[0]
                for absent in missing:
                    if not absent.modification.value and v.leaves(fields[local_name(absent)]):
                        cause = f"the argument for {local_name(member)} has no field {local_name(absent)}"
                        raise ModiagError(cause, "Check the call.")
                return Record(fields)
        sizes = (*own_dimensions(member), *member.dimensions)
        if isinstance(value, np.ndarray) and not value.size and value.ndim < len(sizes):
            return value.reshape(
                value.shape + tuple(n if isinstance(n, int) else 0 for n in sizes[value.ndim :])
            )
        return value

    def _default(self, member: s.Component, evaluator: Evaluator, outer: FieldValues | None = None) -> Value:
        modification, record = member.modification, self._library.record(member.type)
        if modification.value:
            if outer:
                raise has_whole_value(local_name(member))
            value = evaluator(modification.value)
            if v.shape(value) or not dimension_count(member):
                return value
        else:
            value = ex.text("") if member.type == "String" else ZERO
        sizes = tuple(size or 0 for size in evaluator.dimensions(member, own_dimensions(member)))
        if modification.value or not record:
            return v.fill(value, sizes)
        fields = evaluated(self._library, record, modification, evaluator).overridden(outer or FieldValues())
        if not sizes or not (fields.values or fields.inner):
            return v.fill(self._constructed(record, fields), sizes)
        elements = [for_element(self._library, record, fields, index, sizes) for index in np.ndindex(sizes)]
        return v.stack([self._constructed(record, element) for element in elements], sizes)

    def _constructed(self, record: s.Class, fields: FieldValues) -> Record:
        return Record(self._declare(record, fields.values, inner=fields.inner)[0])
