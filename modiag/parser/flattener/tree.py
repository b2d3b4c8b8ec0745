"""The tree of components: sizes, conditions, elements, and `inner` for each `outer`."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from modiag import limits
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.parser import names
from modiag.parser.flattener import modifiers, subset, types
from modiag.parser.flattener.bindings import Bindings
from modiag.parser.flattener.definitions import Definitions
from modiag.parser.flattener.instances import PREDEFINED_TYPES, Class, Component, Instance, Use
from modiag.parser.flattener.modifiers import NONE, Element, Modifier
from modiag.parser.flattener.structure import Structure
from modiag.parser.flattener.types import Declared

Index = tuple[int, ...]
_DEEPEST = 100  # components inside one another


class Tree:
    """One flattening. `parameters` are values that replace the bindings of the model's own."""

    def __init__(self, cls: Class, parameters: Mapping[str, Any]) -> None:
        self.source = cls.top.libraries.source
        self.root = Instance(cls, Use.MODEL, (), cls.flat_name).expand(NONE)
        self.structure = Structure(self, parameters)
        self.definitions = Definitions(self)
        self.bindings = Bindings(self)
        self._declared: dict[Component, Declared] = {}
        self._elements: dict[Component, dict[Index, Instance]] = {}
        self._present: dict[Component, bool] = {}
        self._inner: dict[Component, Component] = {}

    def place(self, at: int) -> Place:
        return self.source.place(at)

    def declared(self, component: Component) -> Declared:
        found = self._declared.get(component)
        if found is None:
            parent = component.owner.component
            found = self._declared[component] = types.declared(
                component, self.declared(parent) if parent else None
            )
        return found

    def is_present(self, component: Component) -> bool:
        condition = component.declaration.condition
        if condition is None:
            return True
        if component not in self._present:
            self._present[component] = self.structure.condition(component, condition)
        return self._present[component]

    def parts(self, instance: Instance) -> Iterator[Component]:
        """The components that an instance has in the flat model."""
        for component in instance.components:
            if self.is_present(component) and self.inner_of(component) is component:
                yield component

    def elements(self, component: Component) -> dict[Index, Instance]:
        """The instances that a component with parts stands for; a scalar has the index ()."""
        if component not in self._elements:
            shape = self.structure.shape(component)
            try:
                limits.charge(2 * limits.STEPS_TO_DECLARE * math.prod(shape))
            except ModiagError as error:
                raise error.locate(component.place) from None
            indices = itertools.product(*[range(1, size + 1) for size in shape])
            self._elements[component] = {index: self._instance(component, index, shape) for index in indices}
        return self._elements[component]

    def _instance(self, component: Component, index: Index, shape: Index) -> Instance:
        declared, owner = self.declared(component), component.owner
        cls, modifier = declared.cls, declared.modifier
        assert cls is not None
        path = (*component.path, index) if index else component.path
        if len(path) > _DEEPEST:
            raise ModiagError(f"{cls.name} contains itself", "Break the circle.", component.place)
        if is_partial(cls):
            cause = f"{component.key} is of the partial class {cls.name}"
            raise ModiagError(cause, "Use a class that extends it.", component.place)
        if index:
            modifier = modifiers.split(modifier, Element(index, shape))
        prefix = f"{owner.prefix}.{names.join(path[len(owner.path) :])}"
        instance = Instance(cls, owner.use, path, prefix, component)
        instance.expand(Modifier(modifier.entries), component.scope.level + 1)
        if any(name == "equalityConstraint" for name in instance.elements):
            raise subset.refusal("overconstrained connectors (`equalityConstraint`)", cls.place)
        bases = [clause.base for scope in instance.scopes for clause in scope.cls.definition.extends]
        if predefined := next((base for base in bases if base in PREDEFINED_TYPES), None):
            raise subset.refusal(f"a class that extends {predefined} and has other elements", cls.place)
        if modifier.binding:
            if declared.kind not in ("record", "connector"):
                cause = f"{component.key} is a {declared.kind}, and cannot be given a value"
                raise ModiagError(cause, "Modify its parameters.", self.place(modifier.binding.at))
            for field in instance.components:
                self._bind_field(field, modifier.binding)
        return instance

    def _bind_field(self, field: Component, whole: modifiers.Binding) -> None:
        """A record's value overrides what was said about its fields further in."""
        declared = self.declared(field)
        own = declared.modifier.binding
        if own and field.modifier.binding and own.scope.level < whole.scope.level:
            construct = f"modifying the field {field.name} of a record that has a value as a whole"
            raise subset.refusal(construct, self.place(own.at))
        modifier = replace(declared.modifier, binding=whole.picking(field.name))
        self._declared[field] = replace(declared, modifier=modifier)

    def inner_of(self, component: Component) -> Component:
        """The `inner` that an `outer` stands for. Any other component stands for itself."""
        if "outer" not in component.declaration.prefixes:
            return component
        if component not in self._inner:
            self._inner[component] = self._find_inner(component)
        return self._inner[component]

    def _find_inner(self, outer: Component) -> Component:
        declared = self.declared(outer)
        if outer.modifier is not NONE or outer.declaration.modification.entries or declared.modifier.binding:
            cause = f"{outer.key} is `outer`, and cannot be modified"
            raise ModiagError(cause, "Modify the `inner` component.", outer.place)
        holder = outer.owner.component
        while holder:
            found = holder.owner.elements.get(outer.name)
            if isinstance(found, Component) and found.declaration.prefixes & {"inner"}:
                self._check_inner(found, outer)
                return found
            holder = holder.owner.component
        if outer.owner is not self.root:
            if outer.name in self.root.elements:
                found = self.root.elements[outer.name]
                if isinstance(found, Component) and "outer" in found.declaration.prefixes:
                    self._check_inner(found, outer)
                    return self.inner_of(found)
                cause = f"{outer.key} is `outer`, but {outer.name} at the top of the model is not `inner`"
                raise ModiagError(cause, "Write `inner` before its declaration.", found.place)
            inner = replace(outer.declaration, prefixes=outer.declaration.prefixes - {"outer"} | {"inner"})
            self.root.elements[outer.name] = Component(inner, outer.scope, self.root, NONE, False)
        message = f"{outer.place}: no `inner` {outer.name} is declared, so one with default values is added"
        warnings.warn(ModiagWarning(message), stacklevel=2)
        added = self.root.elements[outer.name]
        assert isinstance(added, Component)
        return added

    def _check_inner(self, inner: Component, outer: Component) -> None:
        have, want = self.declared(inner), self.declared(outer)
        fits = have.predefined == want.predefined and len(have.dimensions) == len(want.dimensions)
        if fits and have.cls and want.cls:
            wanted = {part.name for part in want.cls.opened().components if not part.is_protected}
            fits = wanted <= have.cls.opened().elements.keys()
        if not fits:
            cause = f"the `inner` {inner.key} does not fit the `outer` {outer.key}"
            raise ModiagError(cause, "Declare both with the same class.", outer.place)


def is_partial(cls: Class) -> bool:
    """A short class definition takes this from the class that it names."""
    chain, end = types.derivation(cls)
    for link in (*(scope.cls for scope, _ in chain), end):
        if isinstance(link, Class) and (
            "partial" in link.definition.prefixes or not link.definition.is_short
        ):
            return "partial" in link.definition.prefixes
    return False
