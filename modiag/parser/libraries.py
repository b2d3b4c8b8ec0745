"""Modelica's files and package folders: which class is stored where (chapter 13 of the specification)."""

from __future__ import annotations

import itertools
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from modiag import bundled, limits
from modiag.errors import ModiagError, ModiagWarning, Place
from modiag.files import read_text
from modiag.model.source import JoinedSource, Source
from modiag.parser import syntax as s
from modiag.parser import versions
from modiag.parser.reader import parse

PACKAGE_FILE = "package.mo"
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_FIRST_PIECE = re.compile(r"(?<!\w)(?<![\w\]]\.)[A-Za-z_]\w*")
_PROSE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_TOP_CLASS = re.compile(r"^end\s+(\w+)\s*;", re.MULTILINE)
_DEEPEST_LINEAGE = 8
_WITHIN = re.compile(r"(?:\s|//[^\n]*|/\*.*?\*/)*+within\s+([\w.]+)\s*;", re.DOTALL)


@dataclass(frozen=True)
class Stored:
    """A parsed class. Its offsets count from `base` in the joined source."""

    definition: s.Class
    base: int
    folder: Path | None = None  # where more of a package's classes are


@dataclass(frozen=True)
class _Use:
    """An entry of `uses`. What a library uses may lie `beside` it, as ModelicaServices does."""

    version: str
    user: str
    beside: Path


def file_of(path: Path) -> Path:
    return path / PACKAGE_FILE if path.is_dir() else path


def stored_in(folder: Path) -> dict[str, Path]:
    """The files of the classes in a folder, in the order of its package.order."""
    try:
        entries = sorted(folder.iterdir())
        files = {entry.stem: entry for entry in entries if entry.suffix == ".mo" and entry.is_file()}
        files.pop("package", None)
        files |= {e.name: e / PACKAGE_FILE for e in entries if (e / PACKAGE_FILE).is_file()}
    except OSError as error:
        cause = f"cannot read it: {error.strerror}"
        raise ModiagError(cause, "Name a readable folder.", Place(str(folder))) from None
    order = folder / "package.order"
    listed = read_text(order).split() if order.is_file() else []
    return {name: files[name] for name in (*listed, *files) if name in files}


def _outermost(file: Path) -> tuple[Path, str]:
    """The file that loads the library which `file` is a part of, and the package that it is in."""
    within = _WITHIN.match(read_text(file))
    if not within:
        return file, ""
    depth = within[1].count(".") + (file.name == PACKAGE_FILE)
    folders = file.resolve().parents
    if depth < len(folders) and (folders[depth] / PACKAGE_FILE).is_file():
        return folders[depth] / PACKAGE_FILE, within[1]
    cause = f"this file is a part of {within[1]}, but is not in the folder of that package"
    raise ModiagError(cause, "Move it there, or remove its `within` line.", Place(str(file), 1, 1))


class Libraries:
    """The top-level classes, found by name and parsed only when they are asked for.

    `roots` are the files that are loaded in any case; `folders` are searched for the rest.
    """

    def __init__(self, sources: Sequence[Path], libraries: Sequence[Path] = ()) -> None:
        self.source = JoinedSource("", "")
        self.roots: list[Path] = []
        self.folders: list[Path] = []
        self._named: list[tuple[Path, str]] = []
        self._parsed: dict[Path, list[Stored]] = {}
        self._top: dict[str, Stored] | None = None
        self._listed: dict[Path, dict[str, Path]] = {}
        self._in_use: list[Path] = []  # the libraries that have been taken from the folders
        self._asked: set[Path] = set()
        self._used: dict[str, _Use] = {}
        self._warned: set[tuple[str, _Use]] = set()
        for position, path in enumerate((*sources, *libraries)):
            if path.is_dir() and not (path / PACKAGE_FILE).is_file():
                self.folders.append(path)
                continue
            root, within = _outermost(file_of(path))
            if not any(root.samefile(other) for other in self.roots):
                self.roots.append(root)
            if position < len(sources):
                self._named.append((file_of(path), within))
        self._source_folders = [path for path in sources if path in self.folders]
        listed = os.environ.get("MODELICAPATH", "").split(os.pathsep)
        self.folders += [Path(entry) for entry in listed if entry and Path(entry).is_dir()]
        self.folders.append(bundled.modelica_folder())

    def classes_in(self, file: Path, parsed: tuple[Source, list[s.Class]] | None = None) -> list[Stored]:
        key = file.resolve()
        if key not in self._parsed:
            source = parsed[0] if parsed else Source(str(file), read_text(file))
            classes = parsed[1] if parsed else parse(source)
            base, folder = self.source.add(source), file.parent if file.name == PACKAGE_FILE else None
            self._parsed[key] = [Stored(definition, base, folder) for definition in classes]
        return self._parsed[key]

    def member(self, file: Path, package: str, name: str) -> Stored:
        """The one class in a file of a package folder."""
        classes = self.classes_in(file)
        if [stored.definition.name for stored in classes] != [name]:
            cause = f"this file must hold the class {name} and no other"
            raise ModiagError(cause, "Name the file after its class.", Place(str(file), 1, 1))
        if (within := classes[0].definition.within) != package:
            cause = f"this file is in {package or 'no package'}, but says it is in {within or 'none'}"
            remedy = f"Start it with `{f'within {package}'.strip()};`."
            raise ModiagError(cause, remedy, Place(str(file), 1, 1))
        return classes[0]

    def loaded(self) -> dict[str, Stored]:
        """The classes at the top of the roots."""
        if self._top is None:
            found: dict[str, Stored] = {}
            for stored in (stored for root in self.roots for stored in self.classes_in(root)):
                first = found.setdefault(stored.definition.name, stored)
                if first is not stored:
                    cause = f"{stored.definition.name} is also defined at {self._place(first)}"
                    raise ModiagError(cause, "Keep one of the two.", self._place(stored))
            self._top = found
        return self._top

    def find(self, name: str) -> Stored | None:
        self._uses()  # warns of a root that has another version
        if name in self.loaded():
            return self.loaded()[name]
        file = self._take(name)
        return self.member(file, "", name) if file else None

    def _take(self, name: str) -> Path | None:
        file = self.locate(name)
        if file and file not in self._in_use:
            self._in_use.append(file)
        return file

    def has(self, name: str) -> bool:
        return name in self.loaded() or self.locate(name) is not None

    def locate(self, name: str) -> Path | None:
        """The file of a library in the folders: of the version that `uses` names, or else the newest."""
        use = self._uses().get(name)
        offered = list(self._offered(name, [*self.folders, *([use.beside] if use else [])]))
        if use and use.version:
            named = [file for version, file in offered if version == use.version]
            named += [file for version, file in offered if versions.same(version, use.version)]
            others = (file for _, file in offered if self._serves(file, name, use.version))
            if fitting := next(itertools.chain(named, others), None):
                return fitting
            if offered:
                self._warn_of_version(name, use, offered[0][0] or self._version(offered[0][1], name))
        return offered[0][1] if offered else None

    def _offered(self, name: str, folders: Sequence[Path]) -> Iterator[tuple[str, Path]]:
        """The files of a library, each with the version in its name. In each folder the newest is first."""
        for folder in folders if _NAME.fullmatch(name) else ():
            if folder not in self._listed:
                self._listed[folder] = stored_in(folder) if folder.is_dir() else {}
            found = {
                key.partition(" ")[2]: file
                for key, file in self._listed[folder].items()
                if key.partition(" ")[0] == name
            }
            for version in sorted(found, key=lambda text: (not text, versions.numbers(text)), reverse=True):
                yield version, found[version]

    def _readable(self, file: Path) -> list[s.Class]:
        """None if our grammar cannot read them, which is no obstacle to OpenModelica."""
        try:
            return [stored.definition for stored in self.classes_in(file)]
        except ModiagError:
            return []

    def _version(self, file: Path, name: str) -> str:
        return next((versions.own(top) for top in self._readable(file) if top.name == name), "")

    def _serves(self, file: Path, name: str, wanted: str) -> bool:
        tops = [top for top in self._readable(file) if top.name == name]
        return any(versions.same(versions.own(top), wanted) or versions.serves(top, wanted) for top in tops)

    def _uses(self) -> dict[str, _Use]:
        """What the libraries that are in use ask for. The first to name a library decides."""
        for file in (*self.roots, *self._in_use):
            if file in self._asked:
                continue
            self._asked.add(file)
            beside = file.resolve().parents[file.name == PACKAGE_FILE]
            for top in self._readable(file):
                for name, version in versions.used(top).items():
                    use = _Use(version, top.name, beside)
                    self._used.setdefault(name, use)
                    for other in (*self.roots, *self._in_use) if version else ():
                        if not self._serves(other, name, version):
                            self._warn_of_version(name, use, self._version(other, name))
        return self._used

    def _warn_of_version(self, name: str, use: _Use, taken: str) -> None:
        if taken and (name, use) not in self._warned:
            self._warned.add((name, use))
            message = (
                f"{use.user} uses version {use.version} of {name}, but version {taken} is taken. "
                "Name the right one with --library, or correct the `uses` annotation."
            )
            warnings.warn(ModiagWarning(message), stacklevel=2)

    def source_names(self) -> set[str]:
        """The top-level classes of the sources that the user named."""
        names = {within.partition(".")[0] for _, within in self._named if within}
        return names.union(
            top.name for file, within in self._named if not within for top in self._readable(file)
        )

    def named_classes(self) -> Iterator[tuple[str, Stored]]:
        """Every class in the sources that the user named, by its full name, down to the models."""
        loose = [(file, "") for folder in self._source_folders for file in stored_in(folder).values()]
        for file, within in (*self._named, *loose):
            for stored in self.classes_in(file):
                yield from self._below(stored, within)

    def _below(self, stored: Stored, package: str) -> Iterator[tuple[str, Stored]]:
        name = f"{package}.{stored.definition.name}".lstrip(".")
        if name.count(".") > limits.NESTING:
            raise limits.too_deep().locate(self._place(stored))
        yield name, stored
        if stored.definition.kind == "package":
            for inner in self.members(stored, name):
                yield from self._below(inner, name)

    def members(self, stored: Stored, name: str, only: str = "") -> Iterator[Stored]:
        for inner in stored.definition.classes:
            if only in ("", inner.name):
                yield Stored(inner, stored.base)
        for key, file in stored_in(stored.folder).items() if stored.folder else ():
            if only in ("", key) and _NAME.fullmatch(key):
                yield self.member(file, name, key)

    def written(self, name: str) -> Stored | None:
        """The class that is written under a full name. One that is only inherited there is not found."""
        package, *inner = name.split(".")
        stored = self.find(package)
        for piece in inner:
            stored = stored and next(self.members(stored, package, piece), None)
            package += f".{piece}"
        return stored

    def lineage(self, name: str, depth: int = 0) -> Iterator[s.Class]:
        """A class and its bases, as far as they are named from one of the packages around them."""
        stored = self.written(name)
        if stored and depth < _DEEPEST_LINEAGE:
            limits.charge(limits.STEPS_TO_DECLARE)
            yield stored.definition
            pieces = name.split(".")
            for clause in stored.definition.extends:
                tries = (".".join([*pieces[:count], clause.base]) for count in reversed(range(len(pieces))))
                if base := next((full for full in tries if full != name and self.written(full)), None):
                    yield from self.lineage(base, depth + 1)

    def files_of(self, root: Path) -> list[Path]:
        return sorted(root.parent.rglob("*.mo")) if root.name == PACKAGE_FILE else [root]

    def needed(self, class_name: str) -> list[Path]:
        """The roots, and the libraries in the folders that they or the class's name mention.

        Only words are compared, so that a library which our grammar cannot read is no obstacle.
        """
        roots = list(self.roots)
        defined = {name for root in roots for name in _TOP_CLASS.findall(read_text(root))}
        offered = {
            key.partition(" ")[0] for folder in self.folders if folder.is_dir() for key in stored_in(folder)
        }

        def missing() -> set[str]:
            return (offered | self._uses().keys()) - defined

        def add(text: str) -> None:
            for name in sorted(missing().intersection(_FIRST_PIECE.findall(text))):
                defined.add(name)
                roots.extend(filter(None, [self._take(name)]))

        add(class_name)
        for root in roots:
            for file in self.files_of(root) if missing() else ():
                add(_PROSE.sub(" ", read_text(file)))
        return roots

    def _place(self, stored: Stored) -> Place:
        return self.source.place(stored.base + stored.definition.at)
