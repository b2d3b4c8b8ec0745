"""Calling loops of the runtime as machine code. The arguments cross as one row of 8-byte words.

Their types are read from the annotations. An array has one axis unless `Annotated` gives their number.
"""

from __future__ import annotations

import ctypes
import itertools
import operator
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from modiag.codegen.native.loops import Unit
from modiag.codegen.native.toolchain import library

_NUMBERS = {float: ("double", "d"), int: ("integer", "q"), bool: ("bool", "q")}
_ARRAYS: dict[object, type] = {NDArray[np.float64]: float, NDArray[np.int64]: int, NDArray[np.bool_]: bool}


@dataclass(frozen=True)
class _Number:
    """Or the address of a function."""

    type: str
    format: str

    def add(self, value: Any, words: list[float]) -> None:
        words.append(value if self.format == "d" else int(value))

    def rebuilt(self, unit: Unit, words: Iterator[str]) -> str:
        member = {"double": "real", "integer": "whole", "bool": "whole != 0"}.get(self.type, "address")
        return f"{self.type}{{{next(words)}.{member}}}"


@dataclass(frozen=True)
class _Array:
    element: type
    axes: int

    @property
    def format(self) -> str:
        return "q" * (1 + self.axes)

    def add(self, value: Any, words: list[float]) -> None:
        if value.ndim != self.axes or value.dtype != self.element or not value.flags.c_contiguous:
            raise TypeError(f"a contiguous array of {self.element} with {self.axes} axes is expected")
        words += (value.ctypes.data, *value.shape)

    def rebuilt(self, unit: Unit, words: Iterator[str]) -> str:
        name, element = ("Vector", "Matrix", "Stack")[self.axes - 1], _NUMBERS[self.element][0]
        data, sizes = (
            f"({element} *){next(words)}.address",
            [f"{next(words)}.whole" for _ in range(self.axes)],
        )
        return f"{name}<{element}>{{{', '.join([data, *sizes, *sizes[1:] * (self.axes == 2)])}}}"


@dataclass(frozen=True)
class _Record:
    parts: dict[str, _Number | _Array | _Record]

    @property
    def format(self) -> str:
        return "".join(part.format for part in self.parts.values())

    def add(self, value: Any, words: list[float]) -> None:
        for part, item in zip(self.parts.values(), value, strict=True):
            part.add(item, words)

    def listed(self, unit: Unit, words: Iterator[str]) -> str:
        return ", ".join(part.rebuilt(unit, words) for part in self.parts.values())

    def rebuilt(self, unit: Unit, words: Iterator[str]) -> str:
        return f"{unit.record([f'{field}_' for field in self.parts])}{{{self.listed(unit, words)}}}"


def _fields(annotated: object) -> _Record:
    hints = get_type_hints(annotated, include_extras=True)
    return _Record({name: _kind(hint) for name, hint in hints.items() if name != "return"})


def _kind(hint: Any) -> _Number | _Array | _Record:
    if hint in _NUMBERS:
        return _Number(*_NUMBERS[hint])
    if get_origin(hint) is Callable:
        return _Number("Function", "q")
    hint, axes = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    return _Array(_ARRAYS[hint], axes) if hint in _ARRAYS else _fields(hint)


def native_loops(functions: Sequence[Any], *bound: object) -> list[Callable[..., Any]]:
    """Each returns nothing or a tuple of numbers, and lets other threads run. Raises `BuildError`.

    Leading arguments that are `bound` are packed only once.
    """
    unit, entries = Unit(), []
    signatures = [(_fields(each), get_args(get_type_hints(each)["return"])) for each in functions]
    for k, (function, (parameters, results)) in enumerate(zip(functions, signatures, strict=True)):
        words = map("words[{}]".format, itertools.count())
        call = f"{unit.function(function)}({parameters.listed(unit, words)});"
        stores = "".join(f" results[{i}] = found.item{i};" for i in range(len(results)))
        body = f"auto found = {call}{stores}" if results else call
        entries.append(f'extern "C" void entry{k}(const Word *words, double *results) {{ {body} }}\n')
    header = resources.files(__package__).joinpath("arrays.hpp").read_text(encoding="utf-8")
    built = library("\n".join([header, *unit.definitions, *entries]), "c++")
    return [_caller(built[f"entry{k}"], *signature, bound) for k, signature in enumerate(signatures)]


def _caller(
    entry: Callable[..., object], parameters: _Record, types: Sequence[type], bound: Sequence[object]
) -> Callable[..., Any]:
    parts, room = list(parameters.parts.items()), ctypes.c_double * len(types)
    first, rest = _Record(dict(parts[: len(bound)])), _Record(dict(parts[len(bound) :]))
    packer = struct.Struct(parameters.format)
    head: list[float] = []
    first.add(bound, head)

    def call(*arguments: Any, _alive: object = bound) -> Any:
        words = head.copy()
        rest.add(arguments, words)
        entry(packer.pack(*words), results := room())
        return tuple(map(operator.call, types, results)) or None

    return call
