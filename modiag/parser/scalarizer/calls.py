"""Deciding what a call is: an operator of the language, a built-in or the model's own function."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from modiag.errors import ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.expression import ZERO, Expr
from modiag.parser import syntax as s
from modiag.parser.scalarizer import builtins, events
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.functions import Functions
from modiag.parser.scalarizer.members import local_name
from modiag.parser.scalarizer.values import Record, Value

_ERROR = "Modelica.Utilities.Streams.error"
_SILENT = ("Modelica.Utilities.Streams.print", "print", "checkBoundary")
SIDE_EFFECTS = (_ERROR, *_SILENT)
_WARNING_LEVEL = ex.ONE


class Calls:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._functions = Functions(context)

    def outputs(self, call: s.Call, evaluator: Evaluator) -> list[Value]:
        name, arguments = call.function, call.arguments
        if name in ("assert", _ERROR, *_SILENT):
            self._effect(call, evaluator)
            return []
        closure = evaluator.variables.get(name)
        if isinstance(closure, Record) and closure.function:
            return self._call_closure(closure, arguments, evaluator)
        library = self._context.library
        definition = library.classes.get(name) or (None if name in builtins.BUILTINS else library.find(name))
        if definition and definition.literals:
            return [_literal_of(definition, self._only(call, evaluator))]
        if definition and definition.kind not in ("function", "record"):
            definition = library.classes.get(f"{name}.constructor")
        if definition is None:
            return self._builtin(call, evaluator)
        if arguments.iterators:
            positional: list[Value] = [evaluator.comprehension(arguments.positional[0], arguments.iterators)]
        else:
            positional = [evaluator(argument) for argument in arguments.positional]
        named = {key: evaluator(argument) for key, argument in arguments.named.items()}
        return self._functions.call(
            definition, self._functions.bind(definition, positional, named), evaluator
        )

    def closure(self, name: str, arguments: s.Arguments, evaluator: Evaluator) -> Value:
        given, earlier = evaluator.variables.get(name), {}
        if isinstance(given, Record) and given.function:  # an input that is a function gets more arguments
            name, earlier = given.function, given.fields
        definition = self._context.library.find(name)
        if definition is None:  # it matters only once it is called, and till then what it depends on
            return Record({str(k): x for k, x in enumerate(self._mentioned(arguments, evaluator))}, name)
        bound = earlier | {key: evaluator(argument) for key, argument in arguments.named.items()}
        # Classic output drops the names; what it binds are the last inputs.
        inputs = [local_name(member) for member in self._functions.inputs(definition)]
        values = [evaluator(argument) for argument in arguments.positional]
        bound |= dict(zip(reversed(inputs), reversed(values), strict=False))
        return Record(self._functions.bind(definition, [], bound), name)

    def _mentioned(self, arguments: s.Arguments, evaluator: Evaluator) -> Iterator[Value]:
        """The arguments' values. A call that the file lacks stands for its own arguments."""
        for node in (*arguments.positional, *arguments.named.values()):
            if (
                isinstance(node, s.Call)
                and "." in node.function
                and not self._context.library.find(node.function)
            ):
                yield from self._mentioned(node.arguments, evaluator)
            else:
                yield evaluator(node)

    def _call_closure(self, closure: Record, arguments: s.Arguments, evaluator: Evaluator) -> list[Value]:
        definition = self._context.library.find(closure.function)
        if definition is None:
            raise self._unknown(closure.function)
        free = [
            name for name in map(local_name, self._functions.inputs(definition)) if name not in closure.fields
        ]
        if len(arguments.positional) > len(free) or arguments.iterators:
            raise ModiagError(f"{definition.name} takes {len(free)} more arguments here", "Check the call.")
        given = dict(zip(free, map(evaluator, arguments.positional), strict=False))
        for key in arguments.named:
            if key not in free or key in given:
                raise ModiagError(f"{definition.name} has no free input {key}", "Check the call.")
        given |= {key: evaluator(argument) for key, argument in arguments.named.items()}
        return self._functions.call(definition, given | closure.fields, evaluator)

    def _first(self, call: s.Call, evaluator: Evaluator) -> Value:
        if not call.arguments.positional:
            raise ModiagError(f"{call.function} needs an argument", "Check the call.")
        return evaluator(call.arguments.positional[0])

    def _only(self, call: s.Call, evaluator: Evaluator) -> Value:
        return evaluator(_bound(call, ("its argument",), 1)["its argument"])

    def _builtin(self, call: s.Call, evaluator: Evaluator) -> list[Value]:
        name, arguments = call.function.removeprefix("Modelica.Math."), call.arguments
        if name == "guess":
            return [v.map_leaves(self._context.globals.guess, self._only(call, evaluator))]
        if name == "der":
            _bound(call, ("its argument",), 1)
            return [v.map_leaves(self._context.globals.differentiate, self._unshadowed(call, evaluator))]
        if name in events.OPERATORS:
            return events.outputs(call, evaluator, _wording)
        if name == "Complex":
            parts = {key: evaluator(node) for key, node in _bound(call, ("re", "im"), 0).items()}
            return [Record({"re": parts.get("re", ZERO), "im": parts.get("im", ZERO)})]
        if name not in builtins.BUILTINS:
            raise self._unknown(call.function)
        if arguments.iterators:
            body = arguments.positional[0]
            items = evaluator.comprehension(body, arguments.iterators)
            return [items if name == "array" else builtins.BUILTINS[name](items)]
        is_plain_size = name == "size" and len(arguments.positional) <= 2 and not arguments.named
        if is_plain_size and (shape := self._declared_shape(call, evaluator)) is not None:
            return [builtins.size(shape, *map(evaluator, arguments.positional[1:2]))]
        positional = [evaluator(argument) for argument in arguments.positional]
        named = {key: evaluator(argument) for key, argument in arguments.named.items()}
        try:
            result = builtins.BUILTINS[name](*positional, **named)
        except (TypeError, ValueError, IndexError):
            raise ModiagError(
                f"{name} cannot take these arguments", "Check their number and sizes."
            ) from None
        jumps = evaluator.makes_events and name in events.ROUNDINGS
        return [events.with_events(result, [*positional, *named.values()]) if jumps else result]

    def _declared_shape(self, call: s.Call, evaluator: Evaluator) -> tuple[int, ...] | None:
        """`size(x)` must not need the value of x, which may itself use that size."""
        subject = next(iter(call.arguments.positional), None)
        if isinstance(subject, s.Name) and (subject.is_global or subject.path[0] not in evaluator.variables):
            return self._context.globals.declared_shape(subject)
        return None

    def _unshadowed(self, call: s.Call, evaluator: Evaluator) -> Value:
        """The first argument in terms of the model's variables, whatever an algorithm has assigned."""
        shadows, evaluator.shadows_globals = evaluator.shadows_globals, False
        try:
            return self._first(call, evaluator)
        finally:
            evaluator.shadows_globals = shadows

    def _effect(self, call: s.Call, evaluator: Evaluator) -> None:
        context, name = self._context, call.function
        arguments = [*call.arguments.positional, *call.arguments.named.values()]
        if name in _SILENT:
            return
        if len(arguments) < (2 if name == "assert" else 1):
            raise ModiagError(f"{name} lacks an argument", "Check the call.")
        if name == _ERROR:
            evaluator.violate(
                context.code_of(_wording(arguments[0], evaluator), context.source.place(call.at))
            )
        else:
            self._assert(call, evaluator)

    def _assert(self, call: s.Call, evaluator: Evaluator) -> None:
        given = _bound(call, ("condition", "message", "level"), 2)
        holds = evaluator.scalar(given["condition"])
        if holds is ex.TRUE:
            return
        level = evaluator.scalar(given["level"]) if "level" in given else ZERO
        is_soft = ex.equal(level, _WARNING_LEVEL)  # the level may vary
        text, place = _wording(given["message"], evaluator), self._context.source.place(call.at)
        if is_soft is not ex.TRUE:
            evaluator.violate(
                ex.select(ex.logical_or(holds, is_soft), ZERO, self._context.code_of(text, place))
            )
        if is_soft is not ex.FALSE:
            code = self._context.code_of(text, place, is_warning=True)
            evaluator.warn(ex.select(holds, ZERO, ex.select(is_soft, code, ZERO)))

    def _unknown(self, name: str) -> ModiagError:
        if name in ("connect", "inStream", "actualStream", "cardinality") or name.startswith("Connections."):
            return ModiagError(f"`{name}` has no place in a flat model", "Export the model flat.")
        remedy = "Export the model with its functions."
        if "." in name:  # a library's function is left out, not misspelt, and its neighbour would be wrong
            remedy += " OpenModelica's classic form has those that Base Modelica leaves out."
        else:
            remedy = suggest(name, [*self._context.library.classes, *builtins.BUILTINS], remedy)
        return ModiagError(f"the function {name} is not in the file", remedy)


def _bound(call: s.Call, inputs: Sequence[str], required: int) -> dict[str, s.Node]:
    """The arguments of an operator of the language, by name."""
    arguments = call.arguments
    if len(arguments.positional) > len(inputs) or arguments.iterators:
        raise ModiagError(f"{call.function} cannot take so many arguments", "Check the call.")
    given = dict(zip(inputs, arguments.positional, strict=False))
    for name in arguments.named:
        if name not in inputs or name in given:
            raise ModiagError(
                f"{call.function} has no free input {name}", suggest(name, inputs, "Check the call.")
            )
    given |= arguments.named
    for name in inputs[:required]:
        if name not in given:
            raise ModiagError(f"{call.function} lacks {name}", "Check the call.")
    return given


def _literal_of(enumeration: s.Class, ordinal: Value) -> Value:
    for leaf in v.leaves(ordinal):
        if leaf.op == "constant" and leaf.data not in range(1, len(enumeration.literals) + 1):
            raise ModiagError(f"{enumeration.name} has no literal number {leaf.data:g}", "Check the call.")
    return ordinal


def _wording(node: s.Node, evaluator: Evaluator) -> str:
    """A message's fixed text, with dots for the numbers that it would show."""
    if isinstance(node, s.Chain):
        parts = [node.first, *(part for _, part in node.rest)]
        return "".join(_wording(part, evaluator) for part in parts)
    if isinstance(node, s.Literal | s.Name):
        value = evaluator(node)
        if isinstance(value, Expr) and value.op == "text":
            return str(value.data)
    return "..."
