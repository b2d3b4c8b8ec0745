"""Walks over expressions. None recurses, so depth is no limit."""

from __future__ import annotations

import functools
from collections.abc import Callable, Container, Iterable, Mapping

from modiag import limits
from modiag.model import expression as ex
from modiag.model.expression import Expr, Obstacle

_WIDE = 500  # arguments


def postorder(roots: Iterable[Expr], skip: Container[Expr] = ()) -> list[Expr]:
    """Every node once, after its arguments. Nodes in `skip` are neither listed nor entered."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(ex.ZERO, iter(roots))]
    while stack:
        for child in stack[-1][1]:
            if child not in seen and child not in skip:
                seen.add(child)
                if child.args:
                    stack.append((child, iter(child.args)))
                    break
                order.append(child)
        else:
            order.append(stack.pop()[0])
    order.pop()  # the stand-in for the roots' parent
    limits.charge(len(order))
    return order


def symbols(*roots: Expr) -> list[Expr]:
    """The symbols in the expressions, in the order of first appearance."""
    found: dict[Expr, None] = {}
    seen: set[Expr] = set()
    stack = list(roots[::-1])
    while stack:
        if (expr := stack.pop()) in seen:
            continue
        seen.add(expr)
        if expr.op == "symbol":
            found[expr] = None
        elif len(expr.args) > _WIDE:
            found |= _symbols_of_wide(expr.args)
        else:
            stack += expr.args[::-1]
    limits.charge(len(seen))
    return list(found)


@functools.lru_cache(maxsize=4)
def _symbols_of_wide(args: tuple[Expr, ...]) -> dict[Expr, None]:
    """Each of the many results of a call on a long array would else walk that array again."""
    return dict.fromkeys(expr for expr in postorder(args) if expr.op == "symbol")


def solvable_symbols(root: Expr) -> list[Expr]:
    """The symbols that an equation could be solved for: not those only inside conditions."""
    found: list[Expr] = []
    seen = set()
    stack = [root]
    while stack:
        expr = stack.pop()
        if expr in seen:
            continue
        seen.add(expr)
        if expr.op == "symbol":
            found.append(expr)
        elif expr.op in ("select", "pick"):
            stack.extend(expr.args[:0:-1])
        elif expr.op not in ex.PIECEWISE_CONSTANT and (expr.op != "opaque" or expr.data.solvable):
            stack.extend(reversed(expr.args))
    return found


class Substitution:
    """Replaces nodes all at once, and remembers its work from one expression to the next.

    Every other node is rebuilt from the leaves up and passed through `change`.
    """

    def __init__(
        self, replacements: Mapping[Expr, Expr], change: Callable[[Expr], Expr] | None = None
    ) -> None:
        self.done = dict(replacements)
        self._change = change

    def __call__(self, root: Expr) -> Expr:
        done = self.done
        waiting = postorder((root,), done)
        limits.charge(limits.STEPS_TO_BUILD * len(waiting))
        for expr in waiting:
            args = tuple([done[arg] for arg in expr.args])
            new = expr if args == expr.args else ex.rebuild(expr, args)
            done[expr] = self._change(new) if self._change else new
        return done[root]


def substitute(roots: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return list(map(Substitution(replacements), roots))


def find_obstacle(*roots: Expr, only_lasting: bool = False) -> Obstacle | None:
    """The first construct in the expressions, or in what they call, that has no value.

    With `only_lasting`, those that have one in a model with events do not count.
    """
    for expr in reversed(postorder(roots)):
        found: Obstacle | None = None
        if expr.op == "opaque":
            found = expr.data
        elif expr.op == "call":
            found = expr.data.obstacle
        if found and not (only_lasting and found.meaning):
            return found
    return None
