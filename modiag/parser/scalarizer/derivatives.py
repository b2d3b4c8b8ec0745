"""The `derivative` annotation of a function (section 12.7.1 of the specification)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modiag.errors import ModiagError
from modiag.model.derivative import directional
from modiag.model.expression import ZERO, Expr
from modiag.model.traversal import substitute
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.values import Record, Value

_RESTRICTIONS = ("order", "noDerivative", "zeroDerivative")
_NOT_REAL = ("Integer", "Boolean", "String", "enumeration", "function")


@dataclass(frozen=True)
class Lineage:
    """That a call is itself a derivative: its `order`, and the inputs that hold the highest derivatives."""

    order: int
    highest: tuple[str, ...]


@dataclass(frozen=True)
class Rule:
    function: s.Class
    order: int
    left_out: frozenset[str]  # inputs whose derivatives the function does not take
    zero: frozenset[str]  # those of them that must not vary


def rules_of(definition: s.Class, lineage: Lineage | None, context: Context) -> list[Rule]:
    """The annotations that can apply to a call, in the order in which to try them."""
    rules = [_rule(definition, entry, context) for entry in definition.annotation.each_entry("derivative")]
    orders = (lineage.order + 1, 1) if lineage else (1,)
    return [rule for order in orders for rule in rules if rule and rule.order == order]


def _rule(definition: s.Class, entry: s.Modification, context: Context) -> Rule | None:
    """None if an export has left the function out, and the body is as good."""

    def refusal(problem: str) -> ModiagError:
        cause = f"the `derivative` annotation of {definition.name} {problem}"
        return ModiagError(cause, "Correct it, or remove it.", context.source.place(entry.at))

    def inputs(restriction: str) -> frozenset[str]:
        parts = entry.each_entry(restriction)
        named = {part.value.key if isinstance(part.value, s.Name) else "?" for part in parts if part.value}
        return frozenset(named.union(*(part.entries for part in parts)))

    if unknown := [key for key in entry.entries if key not in _RESTRICTIONS]:
        raise refusal(f"has the unknown restriction {unknown[0]}")
    zero, left_out = inputs("zeroDerivative"), inputs("noDerivative")
    own = {member.name.path[0] for member in definition.components if "input" in member.prefixes}
    if strangers := sorted((zero | left_out) - own):
        raise refusal(f"names {strangers[0]}, which is no input")
    order = entry.entries["order"].value if "order" in entry.entries else s.Literal(0, 1.0)
    if not isinstance(order, s.Literal) or isinstance(order.value, str):
        raise refusal("has an order that is no number")
    function = context.library.find(entry.value.key) if isinstance(entry.value, s.Name) else None
    if function is None and left_out:
        raise refusal("names a function that is not in the file")
    return Rule(function, int(order.value), left_out | zero, zero) if function else None


@dataclass(frozen=True)
class DeclaredRates:
    """The rates of one specialised function, whose `inputs` and `outputs` are in terms of `parameters`.

    They are worked out only when they are needed, since a derivative may call the function itself.
    """

    definition: s.Class
    rules: Sequence[Rule]
    lineage: Lineage | None
    parameters: Sequence[Expr]
    inputs: Record
    outputs: Record
    context: Context
    call: Callable[[s.Class, Sequence[Value], Lineage], list[Value]]

    def __call__(self, args: Sequence[Expr], changes: Sequence[Expr]) -> list[Expr] | None:
        stand_ins = {parameter: self.context.fresh_symbol("rate") for parameter in self.parameters}
        actual = dict(zip((*stand_ins, *stand_ins.values()), (*args, *changes), strict=True))
        leaves = v.leaves(self.inputs)
        values = v.with_leaves(self.inputs, substitute(leaves, actual))
        rates = v.with_leaves(self.inputs, substitute(directional(leaves, stand_ins), actual))
        for rule in self.rules:
            if all(leaf is ZERO for name in rule.zero for leaf in v.leaves(v.member(rates, name))):
                try:
                    return self._applied(rule, values, rates)
                except ModiagError as error:
                    cause = f"the `derivative` annotation of {self.definition.name} fails: {error.cause}"
                    place = self.context.source.place(rule.function.at)
                    raise type(error)(cause, error.remedy, error.place or place) from None
        return None

    def _applied(self, rule: Rule, values: Value, rates: Value) -> list[Expr]:
        members = self.context.library.members(self.definition)
        real = {str(member.name.path[0]) for member in members if member.type not in _NOT_REAL}
        varied = self.lineage.highest if self.lineage and rule.order > 1 else self.inputs.fields
        added = [name for name in varied if name in real and name not in rule.left_out]
        arguments = [v.member(values, name) for name in self.inputs.fields]
        arguments += [v.member(rates, name) for name in added]
        taken = [str(part.name.path[0]) for part in rule.function.components if "input" in part.prefixes]
        highest = tuple(taken[len(self.inputs.fields) : len(arguments)])
        results = iter(self.call(rule.function, arguments, Lineage(rule.order, highest)))
        found = []
        for name, output in self.outputs.fields.items():
            rate = next(results, None) if name in real else v.map_leaves(lambda _: ZERO, output)
            if rate is None:
                raise ModiagError(f"{rule.function.name} gives no derivative of {name}", "Add an output.")
            found += v.leaves(v.zip_leaves(lambda _, given: given, output, rate))
        return found
