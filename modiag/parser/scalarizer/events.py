"""The operators that concern events, as nodes that `modiag.analysis.events` gives a meaning."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from modiag.errors import ModiagError
from modiag.model import expression as ex
from modiag.model.dae import Message, Reset
from modiag.model.expression import FALSE, TRUE, ZERO, Expr, Hybrid
from modiag.model.source import Origin
from modiag.model.traversal import Substitution
from modiag.parser import syntax as s
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.context import Context
from modiag.parser.scalarizer.expressions import Evaluator
from modiag.parser.scalarizer.values import Value

# Operators that have no value here. True: the result is shaped like the first argument.
_UNSUPPORTED = {
    **dict.fromkeys("previous hold subSample superSample shiftSample backSample noClock".split(), True),
    **dict.fromkeys("Clock interval firstTick activeState ticksInState timeInState".split(), False),
    "spatialDistribution": False,
}
_INPUTS = {
    "pre": ("y",),
    "edge": ("b",),
    "change": ("v",),
    "noEvent": ("expr",),
    "sample": ("start", "interval"),
    "delay": ("expr", "delayTime", "delayMax"),
    "reinit": ("x", "expr"),
    "terminate": ("message",),
}
OPERATORS = frozenset({*_UNSUPPORTED, *_INPUTS})
_CLAUSE = re.compile(r".{0,400}?(?=\s*(;|\bthen\b|\n))")
ROUNDINGS = frozenset({"floor", "ceil", "integer", "div", "mod", "rem"})

# Entries of an evaluator's variables, so that branches merge them: the condition and the value of
# a state's `reinit`, and the code of a `terminate`.
_RESET, _STOP = "\0reinit ", "\0terminate"


@contextmanager
def without_events(evaluator: Evaluator) -> Iterator[None]:
    before, evaluator.makes_events = evaluator.makes_events, False
    try:
        yield
    finally:
        evaluator.makes_events = before


def with_events(result: Value, arguments: Sequence[Value]) -> Value:
    """The result of a rounding function, with an event at each of its own jumps."""
    given = {leaf: leaf for argument in arguments for leaf in v.leaves(argument)}
    return v.map_leaves(Substitution(given, ex.event), result)


def hybrid(context: Context, meaning: Hybrid, at: int, *args: Expr, name: str = "") -> Expr:
    obstacle = context.obstacle(f"`{name or meaning.value}`", at)
    clause = _CLAUSE.match(context.source.text, at)
    origin = Origin(context.source, at, clause.end() if clause else at)
    return ex.opaque(replace(obstacle, meaning=meaning, origin=origin), args)


def firing(condition: s.Node, evaluator: Evaluator) -> Expr:
    """True in the one pass of an event in which a branch of `when` is taken."""
    return hybrid(evaluator.context, Hybrid.FIRES, condition.at, *v.leaves(evaluator(condition)), name="when")


def outputs(call: s.Call, evaluator: Evaluator, wording: Callable[[s.Node, Evaluator], str]) -> list[Value]:
    name, context = call.function, evaluator.context
    if name in _UNSUPPORTED or (name == "sample" and len(call.arguments.positional) < 2):
        return _unsupported(call, evaluator)
    first, *rest = _arguments(call)
    if name == "noEvent":
        with without_events(evaluator):
            return [evaluator(first)]
    if name == "terminate":
        message = Message(wording(first, evaluator), context.source.place(call.at), True, ends_run=True)
        evaluator.variables[_STOP] = context.number_of(message)
        return []
    if name == "sample":
        start, interval = evaluator(first), evaluator.scalar(rest[0])
        return [v.map_leaves(lambda leaf: hybrid(context, Hybrid.SAMPLE, call.at, leaf, interval), start)]
    if name == "delay":
        lag, longest = evaluator(rest[0]), evaluator(rest[-1])

        def delayed(*leaves: Expr) -> Expr:
            return hybrid(context, Hybrid.DELAY, call.at, *leaves)

        return [v.elementwise(delayed, evaluator(first), lag, longest)]
    variable = _as_declared(first, evaluator)
    if name == "reinit":
        v.zip_leaves(lambda state, value: _reinit(state, value, evaluator), variable, evaluator(rest[0]))
        return []
    before = v.map_leaves(lambda leaf: hybrid(context, Hybrid.PRE, call.at, leaf, name=name), variable)
    if name == "pre":
        return [before]
    return [v.zip_leaves(_edge if name == "edge" else _change, evaluator(first), before)]


def _edge(now: Expr, before: Expr) -> Expr:
    return ex.logical_and(now, ex.logical_not(before))


def _change(now: Expr, before: Expr) -> Expr:
    return ex.logical_not(ex.equal(now, before))


def _arguments(call: s.Call) -> list[s.Node]:
    inputs, positional, named = _INPUTS[call.function], call.arguments.positional, call.arguments.named
    count = len(positional) + len(named)
    is_complete = len(inputs) - (call.function == "delay") <= count <= len(inputs)
    if not is_complete or named.keys() != set(inputs[len(positional) : count]):
        remedy = f"It takes {', '.join(inputs)}."
        raise ModiagError(f"{call.function} cannot take these arguments", remedy)
    return [*positional, *(named[name] for name in inputs[len(positional) : count])]


def _as_declared(node: s.Node, evaluator: Evaluator) -> Value:
    """In terms of the model's variables, whatever an algorithm has assigned."""
    shadows, evaluator.shadows_globals = evaluator.shadows_globals, False
    try:
        return evaluator(node)
    finally:
        evaluator.shadows_globals = shadows


def _unsupported(call: s.Call, evaluator: Evaluator) -> list[Value]:
    name, arguments = call.function, call.arguments
    subject = _as_declared(arguments.positional[0], evaluator) if arguments.positional else ZERO
    rest = [*arguments.positional[1:], *arguments.named.values()]
    others = [leaf for argument in rest for leaf in v.leaves(evaluator(argument))]

    def hide(*leaves: Expr) -> Expr:
        return ex.opaque(evaluator.context.obstacle(f"`{name}`", call.at), [*leaves, *others])

    if _UNSUPPORTED.get(name, True):
        return [v.map_leaves(hide, subject)]
    return [hide(*v.leaves(subject)) for _ in range(2 if name == "spatialDistribution" else 1)]


def _reinit(state: Expr, value: Expr, evaluator: Evaluator) -> Expr:
    if state.op != "symbol" or state.data[1]:
        raise ModiagError("`reinit` needs a variable as its first argument", "Name a state.")
    evaluator.variables[_RESET + state.data[0]] = v.stack([TRUE, value])
    return state


def expect_effects(states: Sequence[Expr], evaluator: Evaluator) -> None:
    """Before an algorithm, whose branches can merge only what is there already."""
    evaluator.variables[_STOP] = ZERO
    for state in states:
        if state.op == "symbol":
            evaluator.variables[_RESET + state.data[0]] = v.stack([FALSE, state])


def take_effects(evaluator: Evaluator, at: int) -> tuple[list[Reset], Expr]:
    """The calls of `reinit` since the last time, and the code of `terminate` or else zero."""
    variables, context = evaluator.variables, evaluator.context
    resets = []
    for key in [key for key in variables if isinstance(key, str) and key.startswith(_RESET)]:
        condition, value = v.leaves(variables.pop(key))
        resets.append(Reset(ex.symbol(key.removeprefix(_RESET)), condition, value, context.source.place(at)))
    code = v.scalar(variables.pop(_STOP, ZERO))
    return resets, code if code is ZERO else hybrid(context, Hybrid.AT_EVENTS, at, code, name="terminate")
