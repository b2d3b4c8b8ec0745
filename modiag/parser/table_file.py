"""The files that a model names: lines of text, and tables in the standard library's formats."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

import numpy as np

from modiag import limits
from modiag.errors import ModiagError, Place, suggest
from modiag.files import note_reading, read_text
from modiag.model.table import Floats
from modiag.parser.mat_file import load_matrices

_HEADER = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")
_FORMAT = "A table starts with a line such as `double name(rows, columns)`."
_SEPARATORS = str.maketrans(",;", "  ")

Row = tuple[int, list[str]]  # a line's number, and its cells


class ModelFiles:
    """Finds the files of the model in `folder`, and reads each once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lines: dict[Path, list[str]] = {}
        self._tables: dict[tuple[Path, str, str, int], Floats] = {}

    def _candidates(self, file: str) -> Iterator[Path]:
        """An export holds paths of the machine that made it, so their last parts are tried too."""
        written = re.sub(r"(?i)^(file|modelica)://", "", file)
        is_uri = written != file
        parts = PureWindowsPath(unquote(written) if is_uri else written).parts
        yield self._folder / written
        if file.lower().startswith("modelica:") and parts:  # a resource of a library that holds the model
            library, *packages = parts[0].split(".")
            for above in (self._folder.resolve(), *self._folder.resolve().parents):
                if above.name.partition(" ")[0] == library:
                    yield above.joinpath(*packages, *parts[1:])
        for first in range(len(parts)):
            yield self._folder.joinpath(*parts[first:])

    def find(self, file: str) -> Path | None:
        for candidate in self._candidates(file):
            try:
                if candidate.is_file():
                    return candidate
            except (OSError, ValueError):
                continue
        return None

    def is_folder(self, name: str) -> bool:
        try:
            return bool(name) and (self._folder / name).is_dir()
        except (OSError, ValueError):
            return False

    def _locate(self, file: str) -> Path:
        path = self.find(file)
        if path is None:
            raise ModiagError(f"the file {file} is not found", "Put it beside the model file.")
        return path

    def lines(self, file: str) -> list[str]:
        path = self._locate(file)
        if path not in self._lines:
            text = read_text(path)
            limits.add_text(len(text))
            self._lines[path] = text.removesuffix("\n").split("\n") if text else []
        return self._lines[path]

    def table(self, file: str, name: str, delimiter: str = ",", header_lines: int = 0) -> Floats:
        """The matrix `name` of a text or MAT file, or all of a CSV file."""
        path = self._locate(file)
        key = (path, name, delimiter, header_lines)
        if key not in self._tables:
            if path.suffix.lower() == ".mat":
                self._tables[key] = _mat_table(path, name)
            elif path.suffix.lower() == ".csv":
                self._tables[key] = _csv_table(path, self.lines(file), delimiter or ",", header_lines)
            else:
                self._tables[key] = _text_table(path, self.lines(file), name)
        return self._tables[key]


def _csv_table(path: Path, lines: Sequence[str], delimiter: str, header_lines: int) -> Floats:
    rows = [
        (number, line.rstrip().removesuffix(delimiter).split(None if delimiter == " " else delimiter))
        for number, line in enumerate(lines, 1)
        if number > header_lines and line.replace(delimiter, "").strip()
    ]
    width = len(rows[0][1]) if rows else 0
    for number, cells in rows:
        if len(cells) != width:
            raise ModiagError(
                "this row differs in length from the first", "Mend it.", Place(str(path), number)
            )
    return _numbers(rows, path).reshape(len(rows), width)


def _text_table(path: Path, lines: Sequence[str], name: str) -> Floats:
    """Of two tables of one name, the library reads the first."""
    headers = [(number, match) for number, line in enumerate(lines, 1) if (match := _HEADER.match(line))]
    names = [match[1] for _, match in headers]
    if name not in names:
        raise ModiagError(f"there is no table {name} in it", suggest(name, names, _FORMAT), Place(str(path)))
    start, header = headers[names.index(name)]
    end = next((number - 1 for number, _ in headers if number > start), len(lines))
    rows = [
        (number, line.partition("#")[0].translate(_SEPARATORS).split())
        for number, line in enumerate(lines[start:end], start + 1)
    ]
    numbers, shape = _numbers(rows, path), (int(header[2][:18]), int(header[3][:18]))
    if len(numbers) != shape[0] * shape[1] or 0 in shape:
        cause = f"the table {name} holds {len(numbers)} numbers, not {shape[0]} × {shape[1]}"
        raise ModiagError(
            cause if all(shape) else f"the table {name} is empty",
            "Mend the size in its first line; decimals take a point.",
            Place(str(path), start),
        )
    return numbers.reshape(shape)


def _numbers(rows: Sequence[Row], path: Path) -> Floats:
    numbers = np.array([_number(cell) for _, cells in rows for cell in cells], dtype=np.float64)
    if not np.isfinite(numbers).all():
        line, cell = next((n, cell) for n, cells in rows for cell in cells if not np.isfinite(_number(cell)))
        raise ModiagError(f"{cell.strip()[:40]!r} is not a number", "Mend the table.", Place(str(path), line))
    return numbers


def _number(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def _mat_table(path: Path, name: str) -> Floats:
    note_reading(path)
    place = Place(str(path))
    try:
        matrices = load_matrices(path)
    except ValueError as error:
        raise ModiagError(f"cannot read it: {error}", "Save it in MAT version 4 to 7.", place) from None
    matrix = matrices.get(name)
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
        raise ModiagError(
            f"there is no real matrix {name} in it",
            suggest(name, matrices.keys() - {name}, "Check the name."),
            place,
        )
    if not matrix.size or not np.isfinite(matrix).all():
        raise ModiagError(f"{name} is empty, or holds what is not a number", "Mend the table.", place)
    limits.add_text(matrix.nbytes)
    return np.array(matrix, dtype=np.float64)
