"""Small pieces of flat syntax that the flattener makes up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from modiag.errors import ModiagError
from modiag.model.expression import Expr
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.scalarizer.values import Value


def name_of(path: s.Path, at: int, *, is_global: bool = False) -> s.Name:
    """`is_global`: it is the flat model's, whatever a function or a loop around it declares."""
    return s.Name(at, path, names.join(path), is_global)


def subscripted(node: s.Node, subscripts: tuple[int | s.Node, ...]) -> s.Node:
    if isinstance(node, s.Name) and isinstance(node.path[-1], str):
        return name_of((*node.path, subscripts), node.at, is_global=node.is_global)
    return s.Access(node.at, node, (subscripts,))


def literal(value: Value, at: int) -> s.Node:
    """A known value as syntax."""
    if isinstance(value, np.ndarray):
        return array_of([literal(part, at) for part in value], at, value.shape)
    if not isinstance(value, Expr):
        raise ModiagError("a loop over records cannot hold components", "Loop over their positions.")
    return s.Literal(at, value.data)


def array_of(items: list[s.Node], at: int, shape: Sequence[int] = (0,)) -> s.Node:
    """An array, which has `shape` if it is empty."""
    if items:
        return s.Array(at, s.Arguments(items))
    return s.Call(at, "fill", s.Arguments([s.Literal(at, float(number)) for number in (0, *shape)]))
