"""A flat model from OpenModelica, in which the study's parameters still have their effect."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.files import read_text
from modiag.model.source import Source
from modiag.parser import names
from modiag.parser import syntax as s
from modiag.parser.dialects import FlatFile, find_model
from modiag.parser.flattener.flat_class import flatten
from modiag.parser.flattener.printer import expression_text
from modiag.parser.libraries import PACKAGE_FILE, Libraries
from modiag.parser.openmodelica import omissions
from modiag.parser.openmodelica.compiler import IDENTIFIERS, Job, instantiate, quoted
from modiag.parser.openmodelica.messages import Message
from modiag.parser.openmodelica.places import ExportedSource
from modiag.parser.reader import parse
from modiag.parser.scalarizer.overrides import overridden

_WRAPPER = "ModiagWithParameters"
_FOLD_LITTLE = "--evaluateStructuralParameters=strictlyNecessary"
_MOST_MESSAGES = 5


def export(
    omc: Path, libraries: Libraries, class_name: str, parameters: Mapping[str, Any], varying: Collection[str]
) -> FlatFile:
    """omc runs a second time if it has folded one of `parameters` or `varying` into numbers."""
    with tempfile.TemporaryDirectory(prefix="modiag-", ignore_cleanup_errors=True) as scratch:
        run = _Run(omc, libraries, class_name, parameters, Path(scratch))
        file = run.flat_file()
        given = {name: value for name, value in parameters.items() if _needs_modifier(file, name, value)}
        options = [_FOLD_LITTLE] if any(is_folded(file, name) for name in varying) else []
        if given or options:
            file = run.flat_file([_modifier(file, name, value) for name, value in given.items()], options)
    built_in = {name: value for name, value in given.items() if is_folded(file, name)}
    made_from = tuple(part for root in run.roots for part in libraries.files_of(root))
    omissions.restore_derivatives(libraries, file.classes)
    levels = omissions.start_levels(libraries, class_name, parameters)
    return replace(file, structural=built_in, made_from=made_from, start_levels=levels)


def _declarations(file: FlatFile, name: str) -> list[s.Component]:
    """That of a parameter, or those of its elements."""
    return [
        component
        for component in file.model.components
        if "parameter" in component.prefixes and name in (component.name.key, names.join(_whole(component)))
    ]


def _whole(component: s.Component) -> s.Path:
    path = component.name.path
    return path if isinstance(path[-1], str) else path[:-1]


def is_folded(file: FlatFile, name: str) -> bool:
    return any("final" in part.prefixes for part in _declarations(file, name)) and not file.reads(name)


def _needs_modifier(file: FlatFile, name: str, value: Any) -> bool:
    """An array may change its size."""
    if not IDENTIFIERS.fullmatch(name):
        return False
    return is_folded(file, name) or (isinstance(value, list | tuple) and bool(_declarations(file, name)))


def _modifier(file: FlatFile, name: str, value: Any) -> str:
    declaration = _declarations(file, name)[0]
    overridden(name, value, declaration)

    def written(item: Any) -> str:
        if isinstance(item, list | tuple):
            return "{" + ", ".join(map(written, item)) + "}"
        if isinstance(item, bool):
            return str(item).lower()
        if not isinstance(item, str):
            return str(int(item)) if declaration.type == "Integer" else repr(float(item))
        if declaration.type == "String":
            return quoted(item)
        old = declaration.modification.value
        if not isinstance(old, s.Name):
            raise ModiagError(f"{name} cannot be set here", "Set it in a model that extends this one.")
        return expression_text(s.Name(0, (*old.path[:-1], item.rpartition(".")[2]), ""))

    return f"{name} = {written(value)}"


class _Run:
    def __init__(
        self, omc: Path, libraries: Libraries, class_name: str, parameters: Mapping[str, Any], folder: Path
    ) -> None:
        self._omc, self._libraries, self._name, self._folder = omc, libraries, class_name, folder.resolve()
        self._parameters = parameters
        self.roots = libraries.needed(class_name)
        self._originals = {self._loadable(root): root for root in self.roots}
        self._warned: set[Message] = set()

    def _loadable(self, root: Path) -> Path:
        """omc reads only UTF-8, and only from a file named *.mo."""
        content = root.read_bytes()
        is_plain = b"\0" not in content and content.decode(errors="replace").encode() == content
        if root.name == PACKAGE_FILE or (root.suffix == ".mo" and is_plain):
            return root.absolute()
        copy = Path(tempfile.mkdtemp(dir=self._folder)) / f"{root.stem}.mo"
        copy.write_text(read_text(root), encoding="utf-8")
        return copy

    def flat_file(self, modifiers: Collection[str] = (), options: Collection[str] = ()) -> FlatFile:
        files, name = list(self._originals), self._name
        if modifiers:
            files.insert(0, self._folder / f"{_WRAPPER}.mo")
            text = f"model {_WRAPPER}\n  extends {name}({', '.join(modifiers)});\nend {_WRAPPER};\n"
            files[0].write_text(text, encoding="utf-8")
        answer = instantiate(self._omc, Job(files, _WRAPPER if modifiers else name, [*options]), self._folder)
        found = [replace(message, place=self._original(message.place)) for message in answer.messages]
        if not answer.text:
            raise self._refusal(found)
        for message in [m for m in found if m.level == "warning" and m not in self._warned][:_MOST_MESSAGES]:
            warnings.warn(ModiagWarning(f"{message.place or 'OpenModelica'}: {message.text}"), stacklevel=2)
        self._warned.update(found)
        text = re.sub(rf"\b{_WRAPPER}\b", name, answer.text).removesuffix(f"end {name};\n")
        text += f"{omissions.experiment(self._libraries, name)}end {name};\n"
        source = ExportedSource(str(self.roots[0]), text, self._twin)
        return find_model(source, parse(source), name)

    def _twin(self) -> Source:
        return flatten(self._libraries, self._name, self._parameters).as_text()

    def _original(self, place: Place | None) -> Place | None:
        if place is None:
            return None
        file = Path(place.file)
        original = next((v for k, v in self._originals.items() if file in (k, k.resolve())), None)
        if original is None and self._folder in file.parents:
            return None
        return replace(place, file=str(original or file))

    def _refusal(self, found: list[Message]) -> ModiagError:
        errors = [message for message in found if message.is_error] or found
        first = next((error for error in errors if error.place), errors[0])
        related = [
            m for m in found if m is not first and (m.is_error or m.level == "notification") and m.place
        ]
        lines = [f"OpenModelica: {first.text}", *(f"{m.place}: {m.text}" for m in related[:_MOST_MESSAGES])]
        remedy = "Mend the model there." if first.place else "Check --class, --library and --set."
        return ModiagError("\n".join(lines), remedy, first.place or Place(str(self.roots[0])))
