"""MATLAB's formats 4 to 7. SciPy's reader crashes on a damaged file, so it gets only what is checked."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_INT8, _INT32, _UINT32 = 1, 5, 6
_STRUCT_CLASS, _MOST_NESTED = 2, 8
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_PLAIN_CLASSES = {4, *range(6, 16)}  # text and numbers
_COMPLEX = 0x800


class _Element(NamedTuple):
    type: int
    data: memoryview
    whole: memoryview


def load_matrices(path: Path) -> dict[str, Any]:
    """The real and text matrices by name, `a.b` in a struct. Any fault of the file is a ValueError."""
    import scipy.io

    try:
        is_format_5 = scipy.io.matlab.matfile_version(str(path), appendmat=False)[0] == 1
        # Format 4 is read in plain Python.
        checked: Any = _plain_part(path.read_bytes()) if is_format_5 else str(path)
        content = scipy.io.loadmat(checked, chars_as_strings=False, appendmat=False)
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises all kinds
        raise ValueError(str(error) or type(error).__name__) from None
    return {name: value for name, value in content.items() if not name.startswith("__")}


def _plain_part(content: bytes) -> io.BytesIO:
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kept = io.BytesIO()
    kept.write(content[:_HEADER_BYTES])
    for element in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if element.type == _COMPRESSED:
            element = next(_elements(memoryview(zlib.decompress(element.data)), order))
        if element.type != _MATRIX:
            raise ValueError("it is damaged")
        if _is_plain(element.data, order):
            kept.write(element.whole)
        kept.writelines(_fields(element.data, b"", order))
    kept.seek(0)
    return kept


def _fields(matrix: memoryview, name: bytes, order: str) -> Iterator[bytes]:
    """The plain matrices in a single struct, each as a variable of its own with a dotted name."""
    if not len(matrix) or struct.unpack_from(f"{order}3I", matrix)[2] & 0xFF != _STRUCT_CLASS:
        return
    _, _, own_name, width, keys, *fields = _elements(matrix, order)
    (length,) = struct.unpack(f"{order}i", width.data)
    if len(fields) * length != len(keys.data) or name.count(b".") >= _MOST_NESTED:
        return
    for k, field in enumerate(fields):
        key = bytes(keys.data[k * length : (k + 1) * length]).partition(b"\0")[0]
        dotted = (name or bytes(own_name.data)) + b"." + key
        if _is_plain(field.data, order):
            flags, dimensions, _, values = _elements(field.data, order)
            label = struct.pack(f"{order}2I", _INT8, len(dotted)) + dotted + bytes(-len(dotted) % 8)
            parts = b"".join([flags.whole, dimensions.whole, label, values.whole])
            yield struct.pack(f"{order}2I", _MATRIX, len(parts)) + parts
        yield from _fields(field.data, dotted, order)


def _is_plain(matrix: memoryview, order: str) -> bool:
    """Such a matrix has four parts: its flags, its dimensions, its name and its values."""
    flags = struct.unpack_from(f"{order}3I", matrix) if len(matrix) else (0, 0, 0)
    if flags[2] & 0xFF not in _PLAIN_CLASSES or flags[2] & _COMPLEX:
        return False
    parts = list(_elements(matrix, order))
    is_sound = len(parts) == 4 and flags[:2] == (_UINT32, 8) and parts[1].type in (_INT32, _UINT32)
    if not is_sound or len(parts[1].data) < 8 or parts[3].type not in _DATA_TYPES:
        raise ValueError("it is damaged")
    return True


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    while len(content):
        kind, size = struct.unpack_from(f"{order}2I", content)
        start, end = 8, 8 + size + (0 if kind in (_MATRIX, _COMPRESSED) else -size % 8)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(content)):
            raise ValueError("it is cut short")
        yield _Element(kind, content[start : start + size], content[:end])
        content = content[end:]
