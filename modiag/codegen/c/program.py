"""A generated module, and the C functions and constants that are made from it."""

from __future__ import annotations

import ast
import io
import itertools
import sys
import tokenize
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from modiag.codegen.c.calls import Argument, Signature
from modiag.codegen.c.frame import CONSTANT
from modiag.codegen.c.function import Definition, Function
from modiag.codegen.c.spelling import OTHER_FUNCTIONS, braced, identifiers, number, unique
from modiag.codegen.c.values import (
    ATOM,
    DOUBLE,
    INTEGER,
    Array,
    NeedsSize,
    Scalar,
    Static,
    Untranslatable,
    Value,
    literal,
    shape_of,
)
from modiag.codegen.syntax import parsed

_MODULE = "modiag_translated"


def _decorator(**_: object) -> Callable[[object], object]:
    return lambda function: function


# The runtime takes its loops for Numba, rather than its NumPy calls, and this leaves them as they are.
_AS_NUMBA = SimpleNamespace(njit=_decorator, extending=SimpleNamespace(register_jitable=_decorator))


class _Source:
    def __init__(self, text: str) -> None:
        self.tree = parsed(text)
        functions = [node for node in ast.walk(self.tree) if isinstance(node, ast.FunctionDef)]
        self.functions = {min([f.lineno, *(d.lineno for d in f.decorator_list)]): f for f in functions}
        self.notes: dict[int, list[str]] = {}  # the comments on a line, and those just above it
        above: list[str] = []
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            if token.type == tokenize.COMMENT and not token.string.startswith(("# noqa", "# type:")):
                is_alone = token.line.lstrip().startswith("#")
                (above if is_alone else self.notes.setdefault(token.start[0], [])).append(token.string[2:])
            elif token.type == tokenize.NL and not token.line.strip():
                above = []
            elif above and token.type in (tokenize.NAME, tokenize.OP):
                self.notes[token.start[0]], above = above, []

    def local_names(self) -> set[str]:
        """Those of the functions that could be translated: no methods, and no makers of closures."""
        names: set[str] = set()
        methods = {node for owner in self.tree.body if isinstance(owner, ast.ClassDef) for node in owner.body}
        for function in self.functions.values():
            nodes = list(ast.walk(function))[1:]
            if function not in methods and not any(isinstance(node, ast.FunctionDef) for node in nodes):
                names.update(n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
                names.update(node.arg for node in nodes if isinstance(node, ast.arg))
        return names


@dataclass(frozen=True)
class Listing:
    """The parts of a C file, in their order."""

    constants: str
    prototypes: str
    model: str
    methods: str


class Program:
    """`module` has the names of the source, which is run. `context` is the type that `self` points to:
    a struct with an `int failed` and enough `double scratch[]`.
    """

    def __init__(self, source: str, context: str, taken: Iterable[str]) -> None:
        self.context, self.globals = context, {context, *taken}
        own = _Source(source)
        self.locals = own.local_names()
        self._sources = {_MODULE: own}
        self._definitions: dict[Hashable, Definition | NeedsSize] = {}
        self._alive: list[object] = []  # whatever is known by its address
        self._lifted: dict[Hashable, Scalar | Array] = {}
        self._integers: dict[str, int] = {}
        self._constants: dict[str, str] = {}
        self.module: dict[str, Any] = {"__name__": _MODULE, "NUMBA": _AS_NUMBA}
        body = [node for node in own.tree.body if not _finds_numba(node)]
        exec(compile(ast.Module(body, []), _MODULE, "exec"), self.module)

    def _claim(self, stem: str) -> str:
        name = unique(stem.lstrip("_"), self.globals, self.locals, OTHER_FUNCTIONS)
        self.globals.add(name)
        return name

    def lifted(self, value: object, name: str) -> Value:
        """An object of the module. A number keeps its name if that is in capitals."""
        if isinstance(value, Scalar | Array):
            return value
        if isinstance(value, np.ndarray):
            return self.table(value, name)
        if not isinstance(value, int | float):
            return Static(value, name)
        found = literal(value)
        if not name.isupper() or isinstance(value, bool) or "LL" in found.text:
            return found
        if (name, found) not in self._lifted:
            own = self._claim(name)
            self._lifted[name, found] = replace(found, text=own, level=ATOM)
            if isinstance(value, int):
                self._integers[own] = value
            else:
                self._constants[own] = f"static const double {own} = {found.text};"
        return self._lifted[name, found]

    def table(self, values: np.ndarray[Any, Any], name: str) -> Array:
        if id(values) not in self._lifted:
            self._alive.append(values)
            own, kind = self._claim(name.upper()), DOUBLE if values.dtype.kind == "f" else INTEGER
            items = braced(
                map(number if kind == DOUBLE else str, values.ravel().tolist() if values.any() else ())
            )
            self._constants[own] = f"static const {kind} {own}[{max(values.size, 1)}] = {items};"
            self._lifted[id(values)] = Array(own, shape_of(values.shape), kind, frozenset([CONSTANT]))
        array = self._lifted[id(values)]
        assert isinstance(array, Array)
        return array

    def function(self, function: FunctionType, name: str, arguments: Sequence[Argument]) -> Signature:
        """One translation serves all sizes if it can. Else there is one for each, as for a local array."""
        try:
            return self._translated(function, name, list(map(_general, arguments)))
        except NeedsSize:
            known = [_general(a) if isinstance(a, Scalar) and a.kind != INTEGER else a for a in arguments]
            return self._translated(function, name, known)

    def _translated(self, function: FunctionType, name: str, arguments: Sequence[Argument]) -> Signature:
        key = function, *map(_type_of, arguments)
        if key not in self._definitions:
            self._alive += arguments
            source = self._source_of(function)
            node = source.functions[function.__code__.co_firstlineno]
            try:
                translation = Function(self, node, function, source.notes, arguments)
                self._definitions[key] = translation.definition(self._claim(name))
            except NeedsSize as error:
                self._definitions[key] = NeedsSize(f"{node.name}: {error}")
            except Untranslatable as error:
                raise Untranslatable(f"{node.name}: {error}") from error
        if isinstance(found := self._definitions[key], NeedsSize):
            raise found
        return found.signature

    def _source_of(self, function: FunctionType) -> _Source:
        module = function.__globals__["__name__"]
        if module not in self._sources:
            package, _, name = module.rpartition(".")
            if not package.startswith("modiag."):
                raise Untranslatable(f"`{function.__name__}` has no translation")
            text = resources.files(sys.modules[package]).joinpath(f"{name}.py").read_text(encoding="utf-8")
            self._sources[module] = _Source(text)
        return self._sources[module]

    def listing(self, interface: str) -> Listing:
        """All that the code in `interface` needs."""
        definitions = {d.signature.name: d for d in self._definitions.values() if isinstance(d, Definition)}
        needed, waiting = set(), identifiers(interface)
        while waiting:
            if (name := waiting.pop()) not in needed:
                needed.add(name)
                waiting += set(identifiers(definitions[name].text)) if name in definitions else ()
        kept = [definition for name, definition in definitions.items() if name in needed]
        integers = [f"{name} = {value}" for name, value in self._integers.items() if name in needed]
        constants = (text for name, text in self._constants.items() if name in needed)
        return Listing(
            "\n".join(itertools.chain([f"enum {braced(integers)};"] * bool(integers), constants)),
            "\n".join(f"{definition.head};" for definition in kept),
            "\n".join(definition.text for definition in kept[::-1] if definition.is_model),
            "\n".join(definition.text for definition in kept if not definition.is_model),
        )


def _finds_numba(node: ast.stmt) -> bool:
    return isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "NUMBA"


def _general(argument: Argument) -> Argument:
    if isinstance(argument, Array):
        return replace(argument, shape=tuple(replace(size, known=None) for size in argument.shape))
    return replace(argument, known=None) if isinstance(argument, Scalar) else argument


def _type_of(argument: Argument) -> Hashable:
    if isinstance(argument, Array):
        return argument.kind, tuple(size.known for size in argument.shape)
    return (argument.kind, argument.known) if isinstance(argument, Scalar) else id(argument.value)
