"""Table files of the Modelica Standard Library: its text format, CSV and MAT."""

from __future__ import annotations

import re
from pathlib import Path, PureWindowsPath

import numpy as np

from modiag.errors import ModiagError, Place, suggest
from modiag.files import note_reading, read_text
from modiag.model.table import Floats

_HEADER = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")
_FORMAT = "A table starts with a line such as `double name(rows, columns)`."


def read_table(file: str, name: str, folder: Path, delimiter: str, header_lines: int) -> Floats:
    """The matrix `name` in `file`, which is looked for as written and beside the model."""
    path = _locate(file, folder)
    if path.suffix.lower() == ".mat":
        note_reading(path)
        return _read_mat(path, name)
    lines = list(enumerate(read_text(path).split("\n"), 1))
    if path.suffix.lower() == ".csv":
        rows = [
            (number, line.rstrip().removesuffix(delimiter).split(delimiter or ",")) for number, line in lines
        ]
        rows = [(number, cells) for number, cells in rows[header_lines:] if "".join(cells).strip()]
        for number, cells in rows:
            if len(cells) != len(rows[0][1]):
                raise ModiagError(
                    "this row differs in length from the first", "Mend it.", Place(str(path), number)
                )
        return np.array([[_number(cell, path, number) for cell in cells] for number, cells in rows])
    headers = {match[1]: (number, match) for number, line in lines if (match := _HEADER.match(line))}
    if name not in headers:
        raise ModiagError(
            f"there is no table {name} in it", suggest(name, headers, _FORMAT), Place(str(path))
        )
    start, header = headers[name]
    numbers = []
    for number, line in lines[start:]:
        if _HEADER.match(line):
            break
        numbers += [_number(cell, path, number) for cell in re.findall(r"[^\s,;]+", line.partition("#")[0])]
    shape = int(header[2]), int(header[3])
    if len(numbers) != shape[0] * shape[1]:
        cause = f"the table {name} holds {len(numbers)} numbers, not {shape[0]} × {shape[1]}"
        raise ModiagError(
            cause, "Mend the size in its first line; decimals take a point.", Place(str(path), start)
        )
    return np.array(numbers).reshape(shape)


def _locate(file: str, folder: Path) -> Path:
    """An export holds paths of the machine that made it, so its last parts are tried too."""
    written = file.removeprefix("file://").removeprefix("modelica://")
    parts = PureWindowsPath(written).parts
    for candidate in (folder / written, *(folder.joinpath(*parts[k:]) for k in range(1, len(parts)))):
        try:
            if candidate.is_file():
                return candidate
        except (OSError, ValueError):
            continue
    raise ModiagError(f"the table file {file} is not found", "Put it beside the model file.")


def _number(cell: str, path: Path, line: int) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = float("nan")
    if not np.isfinite(value):
        raise ModiagError(f"{cell.strip()!r} is not a number", "Mend the table.", Place(str(path), line))
    return value


def _read_mat(path: Path, name: str) -> Floats:
    from scipy.io import loadmat

    try:
        return np.array(loadmat(path, variable_names=[name])[name], dtype=np.float64)
    except Exception:  # a damaged file can fail in any way inside the reader
        remedy = "Check the name, and save the file in MAT version 4 to 7."
        raise ModiagError(f"cannot read a matrix {name} from it", remedy, Place(str(path))) from None
