"""`sum`, `product`, `min` and `max` over iterators, and over slices whose length varies."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from modiag.model import expression as ex
from modiag.model.expression import ONE, ZERO, Expr
from modiag.model.loop import Loop
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer import static_types as types
from modiag.parser.scalarizer import values as v
from modiag.parser.scalarizer.values import Value

if TYPE_CHECKING:
    from modiag.parser.scalarizer.expressions import Evaluator

OPERATIONS = {"sum": "add", "product": "multiply", "min": "min", "max": "max"}
_OF_NOTHING = {"sum": 0.0, "product": 1.0, "min": sys.float_info.max, "max": -sys.float_info.max}
_ELEMENTWISE = frozenset("abs sign sqrt exp log log10 sin cos tan sinh cosh tanh".split())
_OFFSET = "\0offset"


def reduce(name: str, items: Sequence[Value]) -> Value:
    if not items:
        return ex.constant(_OF_NOTHING[name])
    if name == "sum":
        return v.zip_leaves(lambda *terms: ex.total(terms), *items)
    combine = functools.partial(ex.apply, OPERATIONS[name])
    return functools.reduce(combine, map(v.scalar, items))


def reduction(call: s.Call, evaluator: Evaluator) -> Value:
    """The call has one argument, and perhaps iterators."""
    name, (body,), iterators = call.function, call.arguments.positional, call.arguments.iterators
    value = _over(name, body, iterators, evaluator) if iterators else _of_array(name, body, evaluator)
    may_be_empty = name in ("min", "max") and v.scalar(value).op in ("constant", "result")
    if may_be_empty and types.type_of(body, evaluator) == types.BOOLEAN:
        return ex.less(ZERO, v.scalar(value))
    return value


def _over(name: str, body: s.Node, iterators: Sequence[tuple[str, s.Node]], evaluator: Evaluator) -> Value:
    (iterator, values), *inner = iterators

    def item() -> Value:
        return _over(name, body, inner, evaluator) if inner else evaluator(body)

    if isinstance(values, s.Range) and (span := evaluator.span(values)).varies_in_length:

        def item_at(offset: Expr) -> Value:
            with evaluator.bound(iterator, span.element(offset), values):
                return item()

        return _looped(name, span.count, item_at, evaluator)
    items = [item() for _ in evaluator.each(iterators[:1])]
    if items or name != "sum":
        return reduce(name, items)
    return v.map_leaves(lambda _: ZERO, evaluator.example(iterator, item))


def _looped(name: str, count: Expr, item_at: Callable[[Expr], Value], evaluator: Evaluator) -> Value:
    """The reduction as a `Loop`, which also carries the code of the first assert that fails in it."""
    fresh = evaluator.context.fresh_symbol
    offset, failure = fresh("offset"), fresh("failure")
    earlier, warning = evaluator.take_violation(), evaluator.take_warning()
    item = item_at(offset)
    fails = evaluator.take_violation()
    evaluator.take_warning()
    evaluator.violate(earlier)
    evaluator.warn(warning)
    so_far = [fresh(name) for _ in v.leaves(item)]
    steps = [ex.apply(OPERATIONS[name], *pair) for pair in zip(so_far, v.leaves(item), strict=True)]
    loop = Loop(
        [offset, failure, *so_far],
        ex.less(offset, count),
        [offset + ONE, ex.select(failure, failure, fails), *steps],
        [False, False, *[True] * len(so_far)],
    )
    _, failed, *results = loop([ZERO, ZERO, *[ex.constant(_OF_NOTHING[name])] * len(so_far), *loop.captured])
    evaluator.violate(ZERO if fails is ZERO else failed)
    return v.with_leaves(item, results)


def _of_array(name: str, body: s.Node, evaluator: Evaluator) -> Value:
    """Where n varies, `sum(a[1:n] .* b[1:n])` is taken one element at a time."""
    counts: list[Expr] = []
    element = _element(body, evaluator, counts)
    if element is None or not counts:
        return reduce(name, [*v.as_array(evaluator(body)).flat])

    def item_at(offset: Expr) -> Value:
        with evaluator.bound(_OFFSET, offset, body):
            return reduce(name, [*v.as_array(evaluator(element)).flat])

    return _looped(name, counts[0], item_at, evaluator)


def _element(node: s.Node, evaluator: Evaluator, counts: list[Expr]) -> s.Node | None:
    """`node` with each range of varying length cut to its element at the offset, if that is the same."""
    before = len(counts)
    match node:
        case s.Range() if (span := evaluator.span(node)).varies_in_length:
            counts.append(span.count)
            return _one_of(node)
        case s.Name(path=(*front, tuple() as last)) if any(isinstance(item, s.Range) for item in last):
            whole = s.Name(node.at, tuple(front), names.join(tuple(front)), node.is_global)
            uses_end = any(isinstance(part, s.Last) for part in s.walk(last))
            shape = v.shape(evaluator(whole)) if uses_end else (0,) * len(last)
            items = list(last)
            for k, (item, size) in enumerate(zip(last, shape, strict=False)):
                if isinstance(item, s.Range):
                    with evaluator.ending_at(size):
                        items[k] = _element(item, evaluator, counts) or item
            return replace(node, path=(*front, tuple(items))) if len(counts) <= before + 1 else None
        case s.Unary():
            operand = _element(node.operand, evaluator, counts)
            return operand and replace(node, operand=operand)
        case s.Call(function=function) if function in _ELEMENTWISE and len(node.arguments.positional) == 1:
            operand = _element(node.arguments.positional[0], evaluator, counts)
            return operand and replace(node, arguments=replace(node.arguments, positional=[operand]))
        case s.Chain():
            first, rest = _element(node.first, evaluator, counts), []
            for operator, part in node.rest:
                on_left = len(counts)
                new = _element(part, evaluator, counts)
                is_product = operator == "*" and before < on_left < len(counts)
                if new is None or is_product:
                    return None
                rest.append((operator, new))
            return first and replace(node, first=first, rest=rest)
    return node


def _one_of(node: s.Range) -> s.Node:
    offset: s.Node = s.Name(node.at, (_OFFSET,), _OFFSET)
    distance = s.Chain(node.at, offset, [("*", node.step)]) if node.step else offset
    return s.Array(node.at, s.Arguments([s.Chain(node.at, node.start, [("+", distance)])]))
