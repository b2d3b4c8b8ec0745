"""Deciding what a call is: an operator of the language, a built-in or the model's own function."""

from __future__ import annotations

from collections.abc import Iterator

from modiag.errors import ModiagError, suggest
from modiag.model import expression as ex
from modiag.model.dae import Reset
from modiag.model.expression import ZERO, Expr, Obstacle
from modiag.parser import syntax as s
from modiag.parser.scalarizer import builtins
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.functions import Functions, local_name
from modiag.parser.scalarizer.values import Record, Value

_ERROR = "Modelica.Utilities.Streams.error"
_SILENT = ("Modelica.Utilities.Streams.print", "print", "checkBoundary")
_WARNING_LEVEL = ex.ONE


class Calls:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._functions = Functions(context)
        self.resets: list[Reset] = []
        self.terminations: list[Obstacle] = []

    def outputs(self, call: s.Call, evaluator: Evaluator) -> list[Value]:
        name, arguments = call.function, call.arguments
        if name in ("assert", _ERROR, "reinit", "terminate", *_SILENT):
            self._effect(call, evaluator)
            return []
        closure = evaluator.variables.get(name)
        if isinstance(closure, Record) and closure.function:
            return self._call_closure(closure, arguments, evaluator)
        library = self._context.library
        definition = library.classes.get(name) or (None if name in builtins.BUILTINS else library.find(name))
        if definition and definition.literals:
            return [self._first(call, evaluator)]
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
        definition = self._context.library.find(name)
        if definition is None:  # it matters only once it is called, and till then what it depends on
            return Record({str(k): x for k, x in enumerate(self._mentioned(arguments, evaluator))}, name)
        bound = {key: evaluator(argument) for key, argument in arguments.named.items()}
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
        given = dict(zip(free, map(evaluator, arguments.positional), strict=False))
        given |= {key: evaluator(argument) for key, argument in arguments.named.items()}
        return self._functions.call(definition, given | closure.fields, evaluator)

    def _first(self, call: s.Call, evaluator: Evaluator) -> Value:
        if not call.arguments.positional:
            raise ModiagError(f"{call.function} needs an argument", "Check the call.")
        return evaluator(call.arguments.positional[0])

    def _builtin(self, call: s.Call, evaluator: Evaluator) -> list[Value]:
        name, arguments = call.function.removeprefix("Modelica.Math."), call.arguments
        if name == "der":
            return [v.map_leaves(self._context.globals.differentiate, self._unshadowed(call, evaluator))]
        if name in builtins.HYBRID:
            return self._hybrid(call, evaluator)
        if name == "Complex":
            parts = [*map(evaluator, arguments.positional), ZERO, ZERO]
            named = {key: evaluator(argument) for key, argument in arguments.named.items()}
            return [Record({"re": parts[0], "im": parts[1]} | named)]
        if name not in builtins.BUILTINS:
            raise self._unknown(call.function)
        if arguments.iterators:
            body = arguments.positional[0]
            if name == "sum":
                return [builtins.sum_of([evaluator(body) for _ in evaluator.each(arguments.iterators)])]
            items = evaluator.comprehension(body, arguments.iterators)
            return [items if name == "array" else builtins.BUILTINS[name](items)]
        if name == "size" and (shape := self._declared_shape(call, evaluator)) is not None:
            return [builtins.size(shape, *map(evaluator, arguments.positional[1:2]))]
        positional = [evaluator(argument) for argument in arguments.positional]
        named = {key: evaluator(argument) for key, argument in arguments.named.items()}
        try:
            return [builtins.BUILTINS[name](*positional, **named)]
        except (TypeError, ValueError, IndexError):
            raise ModiagError(
                f"{name} cannot take these arguments", "Check their number and sizes."
            ) from None

    def _declared_shape(self, call: s.Call, evaluator: Evaluator) -> tuple[int, ...] | None:
        """`size(x)` must not need the value of x, which may itself use that size."""
        subject = next(iter(call.arguments.positional), None)
        if isinstance(subject, s.Name) and subject.path[0] not in evaluator.variables:
            return self._context.globals.declared_shape(subject)
        return None

    def _unshadowed(self, call: s.Call, evaluator: Evaluator) -> Value:
        """The first argument in terms of the model's variables, whatever an algorithm has assigned."""
        shadows, evaluator.shadows_globals = evaluator.shadows_globals, False
        try:
            return self._first(call, evaluator)
        finally:
            evaluator.shadows_globals = shadows

    def _hybrid(self, call: s.Call, evaluator: Evaluator) -> list[Value]:
        name, arguments = call.function, call.arguments
        subject = self._unshadowed(call, evaluator) if arguments.positional else ZERO
        rest = [*arguments.positional[1:], *arguments.named.values()]
        others = [leaf for argument in rest for leaf in v.leaves(evaluator(argument))]

        def hide(*leaves: Expr) -> Expr:
            return ex.opaque(self._context.obstacle(f"`{name}`", call.at), [*leaves, *others])

        if name == "pre" and not any(leaf.args or leaf.op == "symbol" for leaf in v.leaves(subject)):
            return [subject]
        if builtins.HYBRID[name] or (name == "sample" and v.shape(subject)):
            return [v.map_leaves(hide, subject)]
        return [hide(*v.leaves(subject)) for _ in range(2 if name == "spatialDistribution" else 1)]

    def _effect(self, call: s.Call, evaluator: Evaluator) -> None:
        context, name = self._context, call.function
        arguments = [*call.arguments.positional, *call.arguments.named.values()]
        if name in _SILENT:
            return
        if len(arguments) < (2 if name in ("assert", "reinit") else 1):
            raise ModiagError(f"{name} lacks an argument", "Check the call.")
        if name == "terminate":
            remedy = "Remove it, and give the stop time with --stop."
            self.terminations.append(context.obstacle("`terminate`", call.at, remedy))
        elif name == "reinit":
            jump = context.obstacle(
                "`reinit` in a `when`", call.at, "Model the jump as a fast continuous change."
            )
            cause = ex.opaque(jump, v.leaves(evaluator(arguments[1])))
            self.resets += [Reset(state, cause) for state in v.leaves(self._unshadowed(call, evaluator))]
        elif name == _ERROR:
            evaluator.violate(
                context.code_of(_wording(arguments[0], evaluator), context.source.place(call.at))
            )
        else:
            holds = evaluator.scalar(arguments[0])
            is_warning = len(arguments) > 2 and evaluator(arguments[2]) is _WARNING_LEVEL
            if holds is not ex.TRUE and (not is_warning or evaluator.reports_warnings):
                place = context.source.place(call.at)
                code = context.code_of(_wording(arguments[1], evaluator), place, is_warning=is_warning)
                evaluator.violate(ex.select(holds, ZERO, code))

    def _unknown(self, name: str) -> ModiagError:
        if name in ("connect", "inStream", "actualStream", "cardinality") or name.startswith("Connections."):
            return ModiagError(f"`{name}` has no place in a flat model", "Export the model flat.")
        remedy = "Export the model with its functions."
        if "." in name:  # a library's function is left out, not misspelt, and its neighbour would be wrong
            remedy += " OpenModelica's classic form has those that Base Modelica leaves out."
        else:
            remedy = suggest(name, [*self._context.library.classes, *builtins.BUILTINS], remedy)
        return ModiagError(f"the function {name} is not in the file", remedy)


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
