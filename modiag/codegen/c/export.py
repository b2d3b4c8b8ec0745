"""The header and the C file that `modiag convert` writes, from the Python module that it would write."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from modiag.codegen.c import spelling
from modiag.codegen.c.calls import Argument
from modiag.codegen.c.program import Program
from modiag.codegen.c.values import TRUTH, Array, Scalar, Static, Untranslatable, shape_of
from modiag.codegen.export import Named
from modiag.codegen.identifiers import identifier
from modiag.codegen.module import heading
from modiag.errors import ModiagError
from modiag.runtime.basics import Floats

_LETTERS = {"STATES": "X", "INPUTS": "U", "OUTPUTS": "Y"}
_FUNCTIONS = "observer model init evaluate step sigma message".split()
_CONSTANTS = (
    "STATES INPUTS OUTPUTS STATE_NAMES INPUT_NAMES OUTPUT_NAMES X0 U0 T0 X_OP SAMPLE_TIME CONSTANT_GAIN "
    "EXTENDED_GAIN FINE NO_SOLUTION NO_GAIN SINGULAR BAD_ARGUMENT H"
).split()
_LOCALS = (
    "x0 gain status k t dt x u y dx residual sigma inputs readings".split()
)  # of the template's functions


@dataclass(frozen=True)
class CFiles:
    """`prefix` begins each public name. `module` has the names of the Python module."""

    name: str
    prefix: str
    header: str
    code: str
    module: Mapping[str, Any]


@dataclass(frozen=True)
class _Field:
    """An array in the C struct, with the table that it starts from, or else zeros."""

    name: str
    size: int
    first: str | None


class _Struct:
    def __init__(self, program: Program) -> None:
        self._program = program
        self.fields: list[_Field] = []

    def array(self, name: str, first: Floats) -> Array:
        table = self._program.table(first, f"first_{name}").base if first.any() else None
        self.fields.append(_Field(name, first.size, table))
        return _given(f"self->{name}", *first.shape)

    def record(self, record: Any, stem: str = "") -> Any:
        """The named tuple with a field in place of each array."""
        return record._make(
            self.record(value, f"{name}_") if isinstance(value, tuple) else self.array(stem + name, value)
            for name, value in record._asdict().items()
        )


def _given(name: str, *sizes: int) -> Array:
    return Array(name, shape_of(sizes), roots=frozenset([name]))


def c_files(source: str, name: str, title: str, signals: Mapping[str, Sequence[Named]]) -> CFiles:
    """`source` is an exported module, with these `signals`. The files are to be NAME.h and NAME.c."""
    prefix = identifier(name).lower()
    places, taken = _public_names(prefix, signals)
    has_observer = bool(signals["OUTPUTS"])
    context = f"{prefix}_{'observer' if has_observer else 'model'}"
    program = Program(source, context, taken)
    program.locals.update(_LOCALS)
    struct = _Struct(program)
    try:
        calls, scratch = _calls(program, struct, has_observer)
    except Untranslatable as error:
        cause = f"a part of the model cannot be written in C: {error}"
        raise ModiagError(cause, "Rewrite that part, or convert to a Python module.") from None
    listing = program.listing(" ".join([*calls.values(), *(field.first or "" for field in struct.fields)]))
    values = {
        "name": name,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "context": context,
        "title": title,
        "has_observer": has_observer,
        "signals": signals,
        "places": places,
        "module": program.module,
        "singular": program.module["_model"].singular,
        "fields": struct.fields,
        "scratch": scratch,
        "calls": calls,
        "listing": listing,
    }
    return CFiles(name, prefix, render("export.h", values), render("export.c", values), program.module)


def _public_names(
    prefix: str, signals: Mapping[str, Sequence[Named]]
) -> tuple[dict[str, list[str]], set[str]]:
    """A constant for the place of each signal, and all names that the header takes."""
    taken = {f"{prefix}_{name}" for name in _FUNCTIONS} | {f"{prefix.upper()}_{name}" for name in _CONSTANTS}
    taken.add(f"MODIAG_{prefix.upper()}_H")
    places: dict[str, list[str]] = {label: [] for label in signals}
    for label, entries in signals.items():
        for entry in entries:
            place = spelling.unique(f"{prefix.upper()}_{_LETTERS[label]}_{identifier(entry.name)}", taken)
            places[label].append(place)
            taken.add(place)
    return places, taken


def _calls(program: Program, struct: _Struct, has_observer: bool) -> tuple[dict[str, str], int]:
    """The text of each call that the template makes, and the scratch memory that the deepest takes."""
    module = program.module
    states, inputs, outputs = (len(module[label]) for label in _LETTERS)
    t, dt, u = Scalar("t"), Scalar("dt"), _given("u", inputs)
    p, w = (
        program.table(module["_PARAMETERS"], "parameters"),
        struct.array("ode_workspace", module["_WORKSPACE"]),
    )
    x, dx, y = _given("x", states), _given("dx", states), _given("y", outputs)
    wanted: dict[str, tuple[Any, list[Argument]]] = {
        "evaluate": (module["_evaluate"], [t, x, u, p, w, dx, y])
    }
    if has_observer:
        observer = module["Observer"]()
        tuning, memory = observer._tuning, struct.record(observer._memory)
        sample = module["sampler"](
            module["_predict"],
            module["_linear_step"],
            module["_PARAMETERS"],
            module["_model"].singular,
            tuning,
        )
        x, u, residual = _given("self->x", states), _given("inputs", inputs), _given("readings", outputs)
        is_extended = Scalar("self->is_extended", TRUTH)
        wanted["sample"] = sample, [Static(memory), is_extended, Scalar("self->t"), dt, x, u, residual]
        wanted["later"] = module["later"], [Scalar("self->t"), dt, memory.rounding]
        wanted["standard_deviations"] = (
            module["standard_deviations"],
            [Static(tuning), memory.extended_covariance, _given("sigma", states)],
        )
    signatures = {name: program.function(function, name, given) for name, (function, given) in wanted.items()}
    calls = {name: signature.text(wanted[name][1]) for name, signature in signatures.items()}
    return calls, max(signature.scratch for signature in signatures.values())


def render(template: str, values: Mapping[str, object]) -> str:
    """Text from the model must pass the filter `comment`, `remark` or `string`."""
    return _environment().get_template(f"{template}.jinja").render(values)


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "comment": spelling.comment,
        "remark": spelling.remark,
        "string": spelling.string,
        "number": spelling.number,
        "braced": spelling.braced,
        "heading": lambda title: spelling.comment(heading(title).removeprefix("# ")[:-4]),
    }
    return environment
