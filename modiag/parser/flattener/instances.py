"""Classes, their instances and the lookup of names (chapters 4, 5 and 7 of the specification).

Everything is worked out when it is first needed, so what a model does not use is never read.
"""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from modiag import limits
from modiag.errors import ModiagError, Place, suggest
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.flattener import modifiers, standard, subset
from modiag.parser.flattener.modifiers import NONE, Modifier
from modiag.parser.libraries import Libraries, Stored, stored_in

PREDEFINED_TYPES = ("Real", "Integer", "Boolean", "String", "StateSelect", "AssertionLevel", "Clock")


class Use(enum.Enum):
    MODEL = "a part of the model, whose variables are declared in the flat class"
    PACKAGE = "a class that is only looked into, for its classes and constants"
    LOCAL = "a function or a record's definition, whose variables keep their own names"


class Top:
    """The scope around all classes."""

    def __init__(self, libraries: Libraries) -> None:
        self.libraries = libraries
        self._classes: dict[str, Class | None] = {}

    def find(self, name: str) -> Class | None:
        if name not in self._classes:
            stored = self.libraries.find(name)
            flat_name = f"{name}$" if name in standard.BUILT_IN else name
            self._classes[name] = Class(name, flat_name, stored, None, self) if stored else None
        return self._classes[name]


@dataclass(eq=False)
class Class:
    """A class as seen from one place. `flat_name` differs from `name` inside an instance."""

    name: str
    flat_name: str
    content: Stored | Path
    parent: Scope | None
    top: Top

    @cached_property
    def stored(self) -> Stored:
        if isinstance(self.content, Stored):
            return self.content
        package, _, own = self.name.rpartition(".")
        return self.top.libraries.member(self.content, package, own)

    @cached_property
    def definition(self) -> s.Class:
        definition = self.stored.definition
        prefixes = {*definition.prefixes, definition.kind}
        if definition.kind in ("function", "type"):  # nothing can replace it, since `redeclare` is refused
            prefixes.discard("replaceable")
        construct = subset.refused_prefix(prefixes)
        if definition.prefixes & {"inner", "outer"}:
            construct = "`inner` and `outer` classes"
        if construct:
            raise subset.refusal(construct, self.place)
        return definition

    @property
    def at(self) -> int:
        return self.stored.base + self.stored.definition.at

    @property
    def place(self) -> Place:
        return self.top.libraries.source.place(self.at)

    @cached_property
    def _opened(self) -> Instance:
        return Instance(self, Use.PACKAGE, tuple(self.flat_name.split(".")), self.flat_name)

    def opened(self) -> Instance:
        """The class's elements. It may be asked while it still looks up its own base classes."""
        if not self._opened.scopes:
            self._opened.expand(NONE)
        return self._opened


@dataclass(eq=False)
class Component:
    """A declaration in one instance, with every modifier that reaches it."""

    declaration: s.Component
    scope: Scope
    owner: Instance
    modifier: Modifier
    is_protected: bool

    @property
    def name(self) -> str:
        return str(self.declaration.name.path[0])

    @cached_property
    def path(self) -> s.Path:
        return (*self.owner.path, self.name)

    @property
    def key(self) -> str:
        return names.join(self.path)

    @property
    def at(self) -> int:
        return self.scope.base + self.declaration.name.at

    @property
    def place(self) -> Place:
        return self.scope.place(self.declaration.name.at)


@dataclass(eq=False)
class Scope:
    """The names that one class of an instance sees: its own and those that it inherits.

    `level` counts the modifications around it: what is written at a lower level overrides.
    """

    cls: Class
    instance: Instance | None = None
    level: int = 0
    names: dict[str, Class | Component] = field(default_factory=dict)

    @cached_property
    def base(self) -> int:
        return self.cls.stored.base

    @property
    def top(self) -> Top:
        return self.cls.top

    def place(self, at: int) -> Place:
        return self.top.libraries.source.place(self.base + at)

    def find(self, name: str, at: int, *, is_global: bool = False) -> Class | Component | None:
        """What the first piece of a name stands for; None for what is predefined or unknown."""
        scope, is_enclosing = None if is_global else self, False
        while scope:
            definition = scope.cls.definition
            if not definition.is_short:  # which has no scope of its own
                found = scope.names.get(name) or scope._imported(name)
                if is_enclosing and isinstance(found, Component) and not self._may_read(found):
                    require_constant(found, self.place(at))
                if found or "encapsulated" in definition.prefixes:
                    return found
                is_enclosing = True
            scope = scope.cls.parent
        return self.top.find(name)

    def _may_read(self, outer: Component) -> bool:
        """A function and its records may read the model's parameters. A package's are checked when used."""
        is_parameter = outer.owner.use is Use.MODEL and "parameter" in outer.declaration.prefixes
        is_local = self.cls.definition.kind in ("function", "record")
        return outer.owner.use is Use.PACKAGE or (is_parameter and is_local)

    def lacks(self, name: str, at: int) -> bool:
        """Whether a name is in the standard library, and that is not there."""
        return name.startswith("Modelica.") and self.find("Modelica", at) is None

    def _imported(self, name: str) -> Class | Component | None:
        imports = self.cls.definition.imports
        found = [self.follow(i.names[name], i.at, is_global=True) for i in imports if name in i.names]
        for clause in () if found else imports:
            if clause.package:
                package = self.find_class(clause.package, clause.at, is_global=True)
                found += filter(None, [package.opened().elements.get(name)])
        if len(set(found)) > 1:
            raise ModiagError(f"{name} is imported twice", "Keep one import.", self.place(imports[-1].at))
        return found[0] if found else None

    def follow(self, name: str, at: int, *, is_global: bool = False) -> Class | Component:
        """What a dotted name without subscripts stands for, as far as it leads through classes."""
        first, *rest = name.split(".")
        found = self.find(first, at, is_global=is_global)
        if found is None:
            raise self.unknown(first, at)
        for piece in rest:
            if isinstance(found, Component):
                raise ModiagError(
                    f"{found.name} is a component, not a class", "Name a class.", self.place(at)
                )
            found = found.opened().member(piece, self.place, at)
        return found

    def find_class(self, name: str, at: int, *, is_global: bool = False) -> Class:
        found = self.follow(name, at, is_global=is_global)
        if isinstance(found, Component):
            raise ModiagError(f"{name} is a component, not a class", "Name a class.", self.place(at))
        return found

    def unknown(self, name: str, at: int, also: Sequence[str] = PREDEFINED_TYPES) -> ModiagError:
        if name in subset.OPERATORS:
            return subset.refusal(subset.OPERATORS[name], self.place(at))
        known, scope = [*also, *self.top.libraries.loaded()], self
        known += self.names
        while parent := scope.cls.parent:
            known, scope = [*known, *parent.names], parent
        library = "Declare it. If it is a library, name its folder with --library or in MODELICAPATH."
        if name == "Modelica":
            cause = "the Modelica Standard Library is not found"
            remedy = "Name its folder with --library or in MODELICAPATH. Most of it needs OpenModelica."
            return ModiagError(cause, remedy, self.place(at))
        return ModiagError(f"{name} is not declared", suggest(name, known, library), self.place(at))


@dataclass(eq=False)
class Instance:
    """A class with its inherited elements. `prefix` starts the flat names of the classes in it."""

    cls: Class
    use: Use
    path: s.Path
    prefix: str
    component: Component | None = None
    elements: dict[str, Class | Component] = field(default_factory=dict)
    scopes: list[Scope] = field(default_factory=list)  # of the class, then of its bases

    @property
    def components(self) -> list[Component]:
        return [element for element in self.elements.values() if isinstance(element, Component)]

    @property
    def name(self) -> str:
        return names.join(self.path) or self.prefix

    def member(self, name: str, place: Callable[[int], Place], at: int) -> Class | Component:
        found = self.elements.get(name)
        if found is None:
            remedy = suggest(name, self.elements, "Check the name.")
            raise ModiagError(f"{self.name} has no element {name}", remedy, place(at))
        if isinstance(found, Component) and found.is_protected:
            cause = f"{name} is protected in {self.cls.name}"
            raise ModiagError(cause, "Make it public, or use it only inside its class.", place(at))
        return found

    def expand(self, modifier: Modifier, level: int = 0) -> Instance:
        scope = Scope(self.cls, self, level)
        self.elements = scope.names
        self._inherit(scope, modifier, (), is_protected=False)
        _check_targets(modifier, scope, from_outside=True)
        return self

    def _inherit(
        self, scope: Scope, modifier: Modifier, heirs: tuple[Class, ...], is_protected: bool
    ) -> None:
        cls, definition = scope.cls, scope.cls.definition
        if any(heir.stored.definition is definition for heir in heirs):
            raise ModiagError(f"{cls.name} extends itself", "Break the circle.", cls.place)
        if definition.sections and any(other.cls.definition is definition for other in self.scopes):
            raise subset.refusal(f"inheriting the equations of {cls.name} twice", self.cls.place)
        size = len(self.scopes) // 4 + 10 * (len(definition.components) + len(definition.classes))
        limits.charge(2 * limits.STEPS_TO_DECLARE + size)
        self.scopes.append(scope)
        parts: list[tuple[int, Class | Component]] = list(self._own(scope, modifier, is_protected))
        for at, element in parts:
            if scope.names.setdefault(_own_name(element), element) is not element:
                cause = f"{_own_name(element)} is declared twice"
                raise ModiagError(cause, "Rename or remove one.", scope.place(at))
        # A base class is looked up before anything is inherited.
        bases = [(clause, _base(clause, scope)) for clause in definition.extends]
        for clause, base in bases:
            if base:
                own = modifiers.bound(clause.modification, scope)
                inner = Scope(base, self, scope.level + 1)
                both = modifiers.merged(modifier, own, self.name, scope)
                self._inherit(inner, both, (*heirs, cls), is_protected or clause.is_protected)
                _check_targets(own, inner, from_outside=False)
                parts += [(clause.at, element) for element in inner.names.values()]
        if bases:
            self._unite(scope, sorted(parts, key=lambda part: part[0]))

    def _own(
        self, scope: Scope, modifier: Modifier, is_protected: bool
    ) -> Iterator[tuple[int, Class | Component]]:
        cls, stored = scope.cls, scope.cls.stored
        for declaration in stored.definition.components:
            name, *rest = declaration.name.path
            if not isinstance(name, str) or any(isinstance(piece, str) for piece in rest):
                raise subset.refusal("a declared name with a dot in it", scope.place(declaration.name.at))
            given = modifier.entries.get(name, NONE)
            hidden = is_protected or declaration.is_protected
            yield declaration.name.at, Component(declaration, scope, self, given, hidden)
        contents: list[tuple[int, str, Stored | Path]] = [
            (inner.at, inner.name, Stored(inner, stored.base)) for inner in stored.definition.classes
        ]
        if stored.folder:
            contents += [(stored.definition.at, *entry) for entry in stored_in(stored.folder).items()]
        for at, name, content in contents:
            yield at, Class(f"{cls.name}.{name}", f"{self.prefix}.{name}", content, scope, cls.top)

    def _unite(self, scope: Scope, parts: list[tuple[int, Class | Component]]) -> None:
        """Put own and inherited elements in order. One that comes twice must be the same both times."""
        limits.charge(3 * limits.STEPS_TO_BUILD * len(parts))
        scope.names.clear()
        for at, element in parts:
            name = _own_name(element)
            first = scope.names.setdefault(name, element)
            if first is not element:
                _refuse_replacement(first, element)
                if not s.alike(_content(first), _content(element)):
                    cause = f"{scope.cls.name} gets {name} twice, and the two differ"
                    raise ModiagError(cause, "Rename one, or use a modifier to change it.", scope.place(at))
                limits.charge(limits.STEPS_TO_DECLARE + len(self.scopes))
                for other in self.scopes:
                    if other.names.get(name) is element:
                        other.names[name] = first


def _own_name(element: Class | Component) -> str:
    return element.name.rpartition(".")[2] if isinstance(element, Class) else element.name


def _refuse_replacement(*namesakes: Class | Component) -> None:
    written = [e.stored.definition if isinstance(e, Class) else e.declaration for e in namesakes]
    for element, syntax in zip(namesakes, written, strict=True):
        if construct := subset.refused_prefix(syntax.prefixes & {"redeclare", "class extends"}):
            raise subset.refusal(construct, element.place)


def _content(element: Class | Component) -> object:
    if isinstance(element, Class):
        return element.stored.definition
    declaration = element.declaration
    kind: object = declaration.type
    if kind not in PREDEFINED_TYPES and not element.scope.lacks(declaration.type, declaration.type_at):
        kind = element.scope.find_class(declaration.type, declaration.type_at).stored.definition
    return kind, dataclasses.replace(declaration, type="", description=""), element.modifier


def _base(clause: s.Extends, scope: Scope) -> Class | None:
    if clause.base in PREDEFINED_TYPES:
        return None
    if (
        standard.is_icon(clause.base)
        and not clause.modification.entries
        and scope.lacks(clause.base, clause.at)
    ):
        return None
    return scope.find_class(clause.base, clause.at, is_global=clause.is_global)


def _check_targets(modifier: Modifier, scope: Scope, *, from_outside: bool) -> None:
    for name, entry in modifier.entries.items():
        target = scope.names.get(name)
        if isinstance(target, Component) and not (from_outside and target.is_protected):
            continue
        place = scope.top.libraries.source.place(entry.at)
        if isinstance(target, Class):
            raise subset.refusal(f"a modifier on a class ({name})", place)
        if target:
            cause = f"{name} is protected in {scope.cls.name}, and cannot be modified"
            raise ModiagError(cause, "Make it public.", place)
        remedy = suggest(name, scope.names, "Check the name.")
        raise ModiagError(f"{scope.cls.name} has no element {name} to modify", remedy, place)


def require_constant(component: Component, place: Place) -> None:
    if "constant" not in component.declaration.prefixes:
        cause = f"{component.name} belongs to {component.scope.cls.name}, and is no constant"
        raise ModiagError(cause, "Only constants can be used from another class. Pass it in.", place)
