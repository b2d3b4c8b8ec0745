"""The functions, records and enumerations that a flat model needs, under their full names."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from modiag.errors import ModiagError, ModiagWarning, listing, suggest
from modiag.parser import syntax as s
from modiag.parser.flattener import modifiers, nodes, references, subset
from modiag.parser.flattener.expressions import Translator
from modiag.parser.flattener.instances import Class, Component, Instance, Use
from modiag.parser.flattener.modifiers import NONE, Modifier
from modiag.parser.flattener.sections import Sections
from modiag.parser.scalarizer.statements import assigned_names

if TYPE_CHECKING:
    from modiag.parser.flattener.tree import Tree

_KEPT = frozenset({"input", "output", "constant"})


class Definitions:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.classes = tree.structure.library.classes  # shared, so that they can be evaluated
        self._inputs: dict[str, dict[str, bool]] = {}  # for each input, whether it has a default
        self._outputs: dict[str, int] = {}

    def name(self, cls: Class) -> str:
        """The flat name of a class, which is defined in the flat file from now on."""
        name, definition = cls.flat_name, cls.definition
        if name not in self.classes:
            kind = (
                "type" if definition.literals else "function" if definition.kind == "function" else "record"
            )
            flat = s.Class(
                cls.at, name, kind, frozenset(), definition.description, literals=definition.literals
            )
            self.classes[name] = flat
            if not definition.literals:
                self._define(cls, flat)
        return name

    def inputs(self, cls: Class) -> list[str]:
        return list(self._inputs[self.name(cls)])

    def function(self, cls: Class, at: int) -> str:
        """The flat name of a function that is passed to another, or named in an annotation."""
        if cls.definition.kind != "function" or "partial" in cls.definition.prefixes:
            raise ModiagError(f"{cls.name} is no complete function", "Check the name.", self._tree.place(at))
        return self.name(cls)

    def call(self, cls: Class, arguments: s.Arguments, at: int) -> s.Node:
        place, definition = self._tree.place, cls.definition
        if enumeration := references.enumeration_of(cls):
            return s.Call(at, self.name(enumeration), arguments)
        if definition.kind not in ("function", "record") or "partial" in definition.prefixes:
            what = "partial" if definition.kind == "function" else f"a {definition.kind}"
            raise ModiagError(f"{cls.name} is {what}, and cannot be called", "Check the name.", place(at))
        name = self.name(cls)
        inputs, count = list(self._inputs[name]), len(arguments.positional)
        if count > len(inputs):
            cause = f"{cls.name} takes {len(inputs)} arguments, not {count}"
            raise ModiagError(cause, "Check the call.", place(at))
        for key in arguments.named:
            if key not in inputs[count:]:
                remedy = suggest(key, inputs[count:], "Check the call.")
                raise ModiagError(f"{cls.name} has no free input {key}", remedy, place(at))
        for key in inputs[count:]:
            if key not in arguments.named and not self._inputs[name][key]:
                raise ModiagError(f"{cls.name} needs its input {key}", "Check the call.", place(at))
        return s.Call(at, name, arguments)

    def first_output(self, node: s.Node) -> s.Node:
        """In flat text a subscript on a call with several outputs picks one of them."""
        if isinstance(node, s.Call) and self._outputs.get(node.function, 0) > 1:
            return s.Access(node.at, node, ((1,),))
        return node

    def field_given(self, node: s.Node, field: str) -> s.Node | None:
        """The argument for a field, if `node` constructs a record with one."""
        if not isinstance(node, s.Call) or node.function not in self._inputs:
            return None
        if self.classes[node.function].kind != "record":
            return None
        given = dict(zip(self._inputs[node.function], node.arguments.positional, strict=False))
        return given.get(field) or node.arguments.named.get(field)

    def _define(self, cls: Class, flat: s.Class) -> None:
        tree, is_record = self._tree, flat.kind == "record"
        instance = Instance(cls, Use.LOCAL, (), cls.flat_name).expand(NONE)
        inputs = self._inputs[flat.name] = {}
        for component in instance.components:
            declared = tree.declared(component)
            modifier = declared.modifier
            is_set = modifier.binding and (modifier.final or "constant" in declared.prefixes)
            if not is_set if is_record else "input" in declared.prefixes:
                inputs[component.name] = bool(modifier.binding or (declared.has_parts and is_record))
        self._outputs[flat.name] = sum("output" in tree.declared(c).prefixes for c in instance.components)
        if is_record:
            self._outputs[flat.name] = 1
        flat.components = [self._member(component) for component in instance.components]
        for scope in instance.scopes:
            definition = scope.cls.definition
            if external := definition.external:
                arguments = external.arguments and tuple(map(Translator(tree, scope), external.arguments))
                name = external.name or definition.name
                flat.external = s.External(scope.base + external.at, name, arguments, external.result)
            for section in definition.sections:
                if is_record or not section.is_algorithm or section.is_initial or flat.sections:
                    allowed = "no equations" if is_record else "one algorithm and no equations"
                    raise ModiagError(f"a {flat.kind} can have {allowed}", "Check its sections.", cls.place)
                flat.sections.append(Sections(tree, scope).translated(section))
        if flat.sections and flat.external:
            raise ModiagError(f"{cls.name} has an algorithm, and is external too", "Keep one.", cls.place)
        flat.annotation = self._derivatives(instance)
        if flat.sections:
            _warn_of_unset_outputs(cls, flat)

    def _derivatives(self, instance: Instance) -> s.Modification:
        """The `derivative` annotations. Those of a base hold as long as the function adds nothing to it."""
        for scope in instance.scopes:
            definition, rules = scope.cls.definition, []
            for rule in definition.annotation.each_entry("derivative"):
                at = scope.base + rule.at
                if not isinstance(rule.value, s.Name) or not rule.value.key:
                    cause = "this `derivative` annotation names no function"
                    raise ModiagError(cause, "Write `derivative = NAME`.", self._tree.place(at))
                cls = scope.find_class(rule.value.key, rule.at, is_global=rule.value.is_global)
                name = nodes.name_of(tuple(self.function(cls, at).split(".")), at)
                rules.append(s.Modification(rule.entries, name, at=at))
            if rules:
                return s.Modification({"derivative": replace(rules[0], repeats=rules[1:])})
            if definition.components or definition.sections:
                break
        return s.Modification()

    def _member(self, component: Component) -> s.Component:
        tree = self._tree
        declared, declaration = tree.declared(component), component.declaration
        if declaration.condition or declaration.prefixes & {"inner", "outer"}:
            construct = "conditional, `inner` or `outer` variables in functions and their records"
            raise subset.refusal(construct, component.place)
        modifier = declared.modifier
        modification = self._modification(modifier, component)
        return s.Component(
            nodes.name_of((component.name,), component.at),
            self.name(declared.cls) if declared.cls else declared.predefined,
            tree.bindings.dimensions(component),
            (declared.prefixes & _KEPT) | ({"final"} if modifier.final else set()),
            modification,
            declaration.description,
            is_protected=component.is_protected,
        )

    def _modification(self, modifier: Modifier, component: Component) -> s.Modification:
        """The value of a function's variable or a record's field, or else those of its own fields."""
        tree, declared = self._tree, self._tree.declared(component)
        fields = {}
        for name, entry in modifier.entries.items() if declared.has_parts and declared.cls else ():
            assert declared.cls is not None
            field = declared.cls.opened().member(name, tree.place, entry.at)
            if not isinstance(field, Component):
                raise subset.refusal(f"a modifier on a class ({name})", tree.place(entry.at))
            modifiers.merged(entry, tree.declared(field).modifier, name, field.scope)  # refuses a final one
            given = self._modification(entry, field)
            if given.value or given.entries:
                fields[name] = given
            whole, part = modifier.binding, entry.binding
            if whole and name in fields and (part is None or part.scope.level <= whole.scope.level):
                construct = f"modifying the field {name} of a record that has a value as a whole"
                raise subset.refusal(construct, tree.place(entry.at))
        if not modifier.binding:
            return s.Modification(fields)
        for read, at in tree.bindings.reads(modifier.binding):
            if read.owner.use is Use.MODEL and not tree.declared(read).is_parameter:
                construct = f"a function or a record whose default is the model's {read.key}"
                raise subset.refusal(construct, tree.place(at))
            tree.structure.in_functions.add(read)
        return s.Modification(value=tree.bindings.node(modifier.binding))


def _warn_of_unset_outputs(cls: Class, flat: s.Class) -> None:
    assigned = {name.path[0] for section in flat.sections for name in assigned_names(section.items)}
    unset = [
        part.name.key
        for part in flat.components
        if "output" in part.prefixes
        and part.type == "Real"
        and not part.modification.value
        and part.name.key not in assigned
    ]
    if unset:
        message = f"{cls.place}: {cls.name} never assigns its output {listing(unset)}, which is taken as 0"
        warnings.warn(ModiagWarning(message), stacklevel=2)
