"""Equations and statements in the flat model's names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from modiag import limits
from modiag.errors import LimitError, ModiagError
from modiag.parser import syntax as s
from modiag.parser.flattener import subset
from modiag.parser.flattener.expressions import Iterators, Loop, Translator
from modiag.parser.flattener.instances import Scope
from modiag.parser.flattener.references import AbsentError, UnrollError

if TYPE_CHECKING:
    from modiag.parser.flattener.connections import Connections
    from modiag.parser.flattener.tree import Tree


def connects(items: Sequence[s.Item]) -> bool:
    """Whether there is a `connect` among equations, or in their loops and branches."""
    for item in items:
        match item:
            case s.CallItem() if item.call.function == "connect":
                return True
            case s.For() if connects(item.body):
                return True
            case s.If() if connects(item.otherwise) or any(connects(body) for _, body in item.branches):
                return True
    return False


class Sections:
    """Translates the sections of one scope. `connections` takes their `connect` equations."""

    def __init__(self, tree: Tree, scope: Scope, connections: Connections | None = None) -> None:
        self._flat = Translator(tree, scope)
        self._connections = connections
        self._base = scope.base
        self._may_connect = False

    def translated(self, section: s.Section) -> s.Section:
        self._may_connect = not section.is_algorithm and not section.is_initial
        return s.Section(section.is_algorithm, section.is_initial, self._items(section.items))

    def _items(self, items: Sequence[s.Item]) -> list[s.Item]:
        translated = []
        for item in items:
            try:
                translated += self._item(item)
            except LimitError as error:
                raise error.locate(self._flat.scope.place(item.at)) from None
        return translated

    def _item(self, item: s.Item) -> list[s.Item]:
        flat, at = self._flat, self._base + item.at
        end = self._base + item.end
        limits.charge(limits.STEPS_TO_BUILD)
        match item:
            case s.Relation():
                lhs = flat(item.lhs)
                if item.operator == ":=":
                    self._check_target(lhs)
                return [s.Relation(at, end, lhs, item.operator, flat(item.rhs))]
            case s.CallItem() if item.call.function == "connect" and self._connections and self._may_connect:
                self._connections.connect(flat, item.call)
                return []
            case s.CallItem():
                call = flat(item.call)
                return [s.CallItem(at, at, call)] if isinstance(call, s.Call) else []
            case s.If():
                return self._if(item, at)
            case s.For():
                return self._for(item.iterators, item.body, at)
            case s.While():
                return [s.While(at, at, flat(item.condition), self._items(item.body))]
            case s.When():
                before, self._may_connect = self._may_connect, False
                try:
                    return [s.When(at, at, [(flat(test), self._items(body)) for test, body in item.branches])]
                finally:
                    self._may_connect = before
        assert isinstance(item, s.Jump)
        return [s.Jump(at, at, item.keyword)]

    def _check_target(self, target: s.Node) -> None:
        for part in target.parts if isinstance(target, s.Several) else [target]:
            if isinstance(part, s.Access | s.Array):
                construct = "assigning to several components at once, or to one that a variable picks"
                raise subset.refusal(construct, self._flat.tree.place(part.at))
            if part and not isinstance(part, s.Name):
                place = self._flat.tree.place(part.at)
                raise ModiagError("this cannot be assigned", "Assign a variable.", place)

    def _if(self, item: s.If, at: int) -> list[s.Item]:
        flat = self._flat
        if self._may_connect and connects([item]):
            return self._items(flat.chosen(item.branches, item.otherwise, "a condition around `connect`"))
        try:
            branches = [(flat(test), self._items(body)) for test, body in item.branches]
            return [s.If(at, at, branches, self._items(item.otherwise))]
        except AbsentError as absent:
            return self._items(flat.around(absent, item.branches, item.otherwise))

    def _for(self, iterators: Iterators, body: list[s.Item], at: int) -> list[s.Item]:
        flat = self._flat
        if not iterators:
            return self._items(body)
        if not (self._may_connect and connects(body)):
            breaks = any(isinstance(part, s.Jump) and part.keyword == "break" for part in s.walk(body))
            loop = Loop.PINNED if breaks else Loop.OPEN
            try:
                kept, items = flat.looped(iterators, lambda: self._items(body), loop)
                return [s.For(at, at, kept, items)]
            except (UnrollError, AbsentError):
                if breaks:
                    raise
        turns = flat.unrolled(*iterators[0], lambda: self._for(iterators[1:], body, at))
        return [item for turn in turns for item in turn]
