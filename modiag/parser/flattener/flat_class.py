"""Putting the flat class together from the tree of components."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from modiag import limits
from modiag.errors import ModiagError
from modiag.model.source import Source
from modiag.parser import syntax as s
from modiag.parser.flattener import nodes
from modiag.parser.flattener.connections import Connections
from modiag.parser.flattener.expressions import Translator
from modiag.parser.flattener.instances import Class, Component, Instance, Scope, Top
from modiag.parser.flattener.printer import printed
from modiag.parser.flattener.sections import Sections
from modiag.parser.flattener.tree import Tree, is_partial
from modiag.parser.libraries import Libraries

_VARIABILITY = ("constant", "parameter", "discrete")


@dataclass(frozen=True)
class Flattened:
    """The definitions, then the model, with offsets into `original`. The rest is as for `FlatFile`."""

    classes: list[s.Class]
    original: Source
    structural: dict[str, Any]
    start_levels: dict[str, int]

    def as_text(self) -> Source:
        """Flat text whose places are in the original files."""
        return printed(self.classes, self.original)


def flatten(libraries: Libraries, class_name: str, parameters: Mapping[str, Any]) -> Flattened:
    cls = _find(Top(libraries), class_name)
    try:
        return _Assembly(Tree(cls, parameters)).run()
    except RecursionError:
        raise limits.too_deep().locate(cls.place) from None
    except ModiagError as error:
        raise error.locate(cls.place) from None


def _find(top: Top, name: str) -> Class:
    first, *rest = name.split(".")
    found: Class | Component | None = top.find(first)
    for piece in rest:
        found = found.opened().elements.get(piece) if isinstance(found, Class) else None
    if not isinstance(found, Class):
        raise ModiagError(f"there is no class {name}", "Check --class.")
    kind = found.definition.kind
    if kind not in ("model", "block", "class") or is_partial(found):
        what = "partial" if is_partial(found) else f"a {kind}"
        raise ModiagError(f"{name} is {what}, not a whole model", "Name a model with --class.", found.place)
    return found


class _Assembly:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._connections = Connections(tree)
        self._declarations: dict[Component, s.Component] = {}
        self._sections: list[s.Section] = []
        self._visited: set[Component] = set()
        self._start_levels: dict[str, int] = {}

    def run(self) -> Flattened:
        tree, cls = self._tree, self._tree.root.cls
        self._visit(tree.root, frozenset(), is_exposed=True)
        while added := [part for part in tree.parts(tree.root) if part not in self._visited]:
            for inner in added:
                self._component(inner, frozenset(), is_exposed=False)
        equations = self._connections.equations()
        annotation = self._experiment()
        variables = list(self._declarations)
        while waiting := [c for c in tree.bindings.constants if c not in self._declarations]:
            for constant in waiting:
                self._declare(constant, frozenset())
        tree.bindings.check_picks()
        structural = self._fix_structural()
        model = s.Class(cls.at, cls.flat_name, "class", frozenset(), cls.definition.description)
        constants = list(self._declarations)[len(variables) :]
        model.components = [self._declarations[component] for component in (*constants, *variables)]
        model.sections = self._joined_sections(equations)
        model.annotation = annotation
        definitions = sorted(tree.definitions.classes.values(), key=lambda definition: definition.name)
        return Flattened([*definitions, model], tree.source, structural, self._start_levels)

    def _visit(self, instance: Instance, direction: frozenset[str], *, is_exposed: bool) -> None:
        """`is_exposed`: its inputs and outputs are the model's."""
        for component in self._tree.parts(instance):
            self._component(component, direction, is_exposed=is_exposed)
        for scope in reversed(instance.scopes):
            self._translate(scope)

    def _component(self, component: Component, direction: frozenset[str], *, is_exposed: bool) -> None:
        tree = self._tree
        self._visited.add(component)
        declared = tree.declared(component)
        is_exposed = is_exposed and not component.is_protected
        direction = (direction or declared.prefixes & {"input", "output"}) if is_exposed else frozenset()
        if not declared.has_parts:
            self._declare(component, direction)
            if "flow" in declared.prefixes:
                self._connections.note_flow(component)
            return
        for instance in tree.elements(component).values():
            is_plain = declared.kind in ("connector", "record")
            self._visit(instance, direction, is_exposed=is_exposed and is_plain)
            if declared.kind == "connector" and not declared.prefixes & {"input", "output"}:
                self._connections.check_balance(instance)

    def _translate(self, scope: Scope) -> None:
        sections = Sections(self._tree, scope, self._connections)
        self._sections += map(sections.translated, scope.cls.definition.sections)

    def _experiment(self) -> s.Modification:
        scopes = [
            scope
            for scope in self._tree.root.scopes
            if "experiment" in scope.cls.definition.annotation.entries
        ]
        return (
            experiment_of(scopes[0].cls.definition, Translator(self._tree, scopes[0]))
            if scopes
            else s.Modification()
        )

    def _declare(self, component: Component, direction: frozenset[str]) -> None:
        tree = self._tree
        declared, bindings = tree.declared(component), tree.bindings
        modifier = declared.modifier
        attributes = {
            name: s.Modification(value=bindings.node(entry.binding), each=bool(declared.dimensions))
            for name, entry in modifier.entries.items()
            if entry.binding
        }
        if (start := modifier.entries.get("start")) and start.binding:
            self._start_levels[component.key] = bindings.level(start.binding)
        for attribute in attributes.values():
            attribute.each &= isinstance(attribute.value, s.Literal)
        prefixes = {*direction, *[word for word in _VARIABILITY if word in declared.prefixes][:1]}
        if declared.is_parameter and modifier.binding:
            self._check_variability(component)
            if self._is_final(component):
                prefixes.add("final")
        self._declarations[component] = s.Component(
            nodes.name_of(component.path, component.at),
            tree.definitions.name(declared.cls) if declared.cls else declared.predefined,
            bindings.dimensions(component),
            frozenset(prefixes),
            s.Modification(attributes, bindings.node(modifier.binding) if modifier.binding else None),
            component.declaration.description,
        )

    def _is_final(self, component: Component | None) -> bool:
        while component and not self._tree.declared(component).modifier.final:
            component = component.owner.component
        return component is not None

    def _check_variability(self, parameter: Component) -> None:
        binding = self._tree.declared(parameter).modifier.binding
        assert binding is not None
        for read, at in self._tree.bindings.reads(binding) if not binding.picks else ():
            if not self._tree.declared(read).is_parameter:
                cause = f"the parameter {parameter.key} depends on the variable {read.key}"
                raise ModiagError(cause, "Make both parameters, or both variables.", self._tree.place(at))

    def _fix_structural(self) -> dict[str, Any]:
        """A parameter that has shaped the model cannot be changed in the flat text."""
        structure = self._tree.structure
        structural: dict[str, Any] = {}
        for component, declaration in self._declarations.items():
            if component in structure.sized:
                declaration.dimensions = structure.sized[component]
            if component in structure.fixed and "parameter" in declaration.prefixes:
                declaration.prefixes |= {"final"}
                structural[component.key] = None
            is_structural = component in structure.fixed or component in structure.sized
            if is_structural and (given := structure.given_from_outside(component)) is not None:
                value = nodes.literal(given, component.at)
                declaration.modification = replace(declaration.modification, value=value)
                if component in structure.fixed:
                    structural[component.key] = structure.parameters[component.key]
        return structural

    def _joined_sections(self, connections: list[s.Item]) -> list[s.Section]:
        initial, regular = s.Section(False, True, []), s.Section(False, False, connections)
        for section in self._sections:
            if not section.is_algorithm:
                (initial if section.is_initial else regular).items += section.items
        algorithms = [section for section in self._sections if section.is_algorithm]
        return [section for section in (initial, regular, *algorithms) if section.items]


def experiment_of(definition: s.Class, flat: Callable[[s.Node], s.Node | None]) -> s.Modification:
    """An annotation with the times of the class's `experiment`, as far as `flat` can give them."""
    entries = {
        name: s.Modification(value=value)
        for name, entry in definition.annotation.entries["experiment"].entries.items()
        if name in ("StartTime", "StopTime", "Interval", "Tolerance")
        and entry.value
        and (value := flat(entry.value))
    }
    return s.Modification({"experiment": s.Modification(entries)} if entries else {})
