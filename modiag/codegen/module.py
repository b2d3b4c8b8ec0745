"""The source of a module that evaluates one ODE, with the runtime that it needs."""

from __future__ import annotations

import ast
import functools
import hashlib
from collections.abc import Iterable, Sequence
from importlib import resources

from modiag.codegen.emitter import Emitter
from modiag.codegen.ode import Ode
from modiag.codegen.solving import needed_steps
from modiag.codegen.syntax import parsed
from modiag.model import expression as ex

RUNTIME = ("basics", "linear_algebra", "newton", "tables", "stepping")
_EVENT_RUNTIME = ("delays", "events", "event_stepping")
MOST_COMPILED_LINES = 8000  # beyond, compiling takes minutes
ARGUMENTS = ("t", "x", "u", "p", "w", "dx", "y")

_SMOOTH = """\
_evaluate = guarded(_equations)
_predict = stepper(_evaluate, {count}, {is_forced})
"""
_WITH_EVENTS = """\
_LAYOUT = Layout{layout}
_evaluate = mode_finder(guarded(_equations), _LAYOUT)
_predict = event_stepper(_evaluate, stepper(_evaluate, {count}, {is_forced}), _LAYOUT)
"""
_ENTRIES = """


@entry
def evaluate(t, x, u, p, w, dx, y):
    return _evaluate(t, x, u, p, w, dx, y)


@entry
def predict(t, dt, x, u, u_end, p, w, matrices, vectors, y):
    return _predict(t, dt, x, u, u_end, p, w, matrices, vectors, y)
"""


def define_equations(emitter: Emitter, name: str, ode: Ode, *, for_events: bool = True) -> None:
    """Define `name(t, x, u, p, w, dx, y)`, which fills in dx and y and returns the status.

    With `for_events`, it also stores in w what an event would change.
    """
    reads = {ex.TIME: "t"}
    for array, held in (("x", ode.states), ("u", ode.inputs), ("p", ode.parameters)):
        reads |= {symbol: f"{array}[{k}]" for k, symbol in enumerate(held)}
    writes = {f"dx[{k}]": rate for k, rate in enumerate(ode.rates)}
    writes |= {f"y[{k}]": output for k, output in enumerate(ode.outputs)}
    if memory := ode.memory:
        reads |= {symbol: f"w[{place}]" for symbol, place in memory.places.items()}
        writes |= {
            f"w[{place}]": value for place, value in memory.results(only_looped=not for_events).items()
        }
    emitter.procedure(name, ARGUMENTS, reads, ode.steps, writes, ode.status)


def equations_source(ode: Ode) -> str:
    """The model's part of a module: `evaluate` and `predict`, which compiled code calls with a leading _."""
    emitter = Emitter()
    define_equations(emitter, "_equations", ode)
    is_forced = ex.TIME in needed_steps(ode.steps, ode.rates)[1]
    layout = tuple(ode.memory.layout) if ode.memory else None
    methods = (_WITH_EVENTS if layout else _SMOOTH).format(
        layout=layout, count=len(ode.states), is_forced=is_forced
    )
    return emitter.take_source() + "\n\n" + methods + _ENTRIES


def heading(title: str) -> str:
    return f"# {'=' * 20} {title} {'=' * (86 - len(title))}"


def assemble(
    body: str, *, numba: bool, runtime: Sequence[str] = (), docstring: str = "", preamble: str = ""
) -> str:
    """A whole module: the files of `modiag.runtime` that all need, those in `runtime`, and `body`."""
    events = _EVENT_RUNTIME if "\n_LAYOUT = " in body else ()
    parts = [_runtime_file(name) for name in (*RUNTIME, *events, *runtime)]
    build = hashlib.sha256("".join([body, *(code for _, code in parts)]).encode()).hexdigest()[:12]
    carried = "\n\n\n".join(code for _, code in parts)
    carried = carried.replace(
        'WANT_NUMBA = False\nBUILD = ""\n', f'WANT_NUMBA = {numba}\nBUILD = "{build}"\n', 1
    )
    imports = _merged(statement for statements, _ in parts for statement in statements)
    head = [f'"""{docstring}"""'] if docstring else []
    return "\n\n".join(
        [
            *head,
            "from __future__ import annotations",
            imports,
            *filter(None, [preamble]),
            carried,
            "\n" + body,
        ]
    )


def _merged(statements: Iterable[ast.Import | ast.ImportFrom]) -> str:
    plain: set[str] = set()
    named: dict[str, set[str]] = {}
    for statement in statements:
        if isinstance(statement, ast.Import):
            plain.add(ast.unparse(statement))
        elif statement.module and not statement.module.startswith(("modiag", "__future__")):
            named.setdefault(statement.module, set()).update(map(ast.unparse, statement.names))
    froms = [f"from {module} import {', '.join(sorted(names))}" for module, names in sorted(named.items())]
    return "\n".join([*sorted(plain), *froms])


@functools.cache
def _runtime_file(name: str) -> tuple[list[ast.Import | ast.ImportFrom], str]:
    """Its imports, and the rest with the docstring as a comment."""
    text = resources.files("modiag.runtime").joinpath(f"{name}.py").read_text(encoding="utf-8")
    tree = parsed(text)
    imports = [statement for statement in tree.body if isinstance(statement, ast.Import | ast.ImportFrom)]
    about = [f"# {line}".rstrip() for line in (ast.get_docstring(tree) or "").split("\n")]
    code = "\n".join(text.split("\n")[imports[-1].end_lineno :]).strip()
    return imports, "\n".join([heading(name.replace("_", " ")), *about, "", code])
