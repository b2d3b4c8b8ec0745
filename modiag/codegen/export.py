"""The stand-alone module that `modiag convert` writes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modiag.codegen.emitter import as_list
from modiag.codegen.identifiers import comment
from modiag.codegen.module import MOST_COMPILED_LINES, assemble, equations_source, heading
from modiag.codegen.ode import Ode
from modiag.codegen.statements import literal
from modiag.runtime.basics import Floats

_DOCSTRING = """A model in the ODE form{and_observer}, written by modiag.

It needs NumPy and SciPy, and uses Numba if that is there. Set WANT_NUMBA below, or MODIAG_NUMBA=0
in the environment, to do without. Values are in the model's own units.

STATES, INPUTS, OUTPUTS   names
X0, U0, T0                the initial state, the inputs' values, and the start time
f(t, x, u), h(t, x, u)    the states' derivatives, and the sensors' values; NaN where there are none
X_OP, A, B, C, D          the design point, and the linearisation there
{observer}
The names and matrices come first, then the numerical methods, and last the model's equations.
"""
_OBSERVER_NAMES = """\
Q, R, K                   the continuous design, K = P C' R^-1
Observer(x0=None)         the sampled constant-gain extended Kalman filter: .step(dt, u, y) and .x;
                          .run(dt, u, y) takes many rows at once. With gain="extended" the gain
                          follows the estimate, and .sigma has its standard deviations
"""
_FUNCTIONS = '''\
_model = Equations(
    STATES, INPUTS, OUTPUTS, ASSERTIONS, evaluate, predict, _PARAMETERS, _WORKSPACE.copy(), {singular}
)


def f(t, x, u=U0):
    """The derivatives of the states."""
    return _model.at(t, x, u)[0]


def h(t, x, u=U0):
    """The values of the sensors."""
    return _model.at(t, x, u)[1]
'''
_OBSERVER = '''

_run = runner(_predict, _model.singular)
_linear_step = linearizer(_evaluate)


@entry
def _loop(row, t, dt, x, gain, rows, model):
    return _run(row, t, dt, x, gain, rows, model)


@entry
def _linearize(t, dt, x, u, p, w, sizes, sensor_noise):
    return _linear_step(t, dt, x, u, p, w, sizes, sensor_noise)


class Observer(SampledObserver):
    """The sampled filter, which starts at `x0` or else at X0."""

    def __init__(self, x0=None, gain="constant"):
        plant = NoisyPlant(A, B, C, D, STATE_NOISE, INPUT_NOISE, SENSOR_NOISE, SCALE, _CORRECTED)
        design = Design(plant, SAMPLE_TIME, SIGMA0, _loop, _linearize)
        model = _model._replace(workspace=_WORKSPACE)
        super().__init__(model, design, T0, X0 if x0 is None else x0, gain)
'''


@dataclass(frozen=True)
class Named:
    name: str
    unit: str = ""
    description: str = ""

    @property
    def about(self) -> str:
        return " ".join(filter(None, [self.unit and f"[{self.unit}]", self.description]))


@dataclass(frozen=True)
class Constant:
    value: Floats | float | None
    about: str = ""


def exported_source(
    title: str,
    ode: Ode,
    names: Mapping[str, Sequence[Named]],
    constants: Mapping[str, Constant],
    *,
    singular_status: int,
    with_observer: bool,
) -> str:
    lines = [comment(title), ""]
    for label, entries in names.items():
        items = [
            f"    {entry.name!r},{'  ' + comment(entry.about) if entry.about else ''}" for entry in entries
        ]
        lines += [f"{label} = [", *items, "]"] if items else [f"{label} = []"]
    for label, constant in constants.items():
        lines += ["", comment(constant.about)] if constant.about else []
        lines.append(f"{label} = {_value(constant.value)}")
    messages = [f"line {m.place.line}: {m.text}" if m.place else m.text for m in ode.messages]
    assertions = "ASSERTIONS = [" + "".join(f"\n    {message!r}," for message in messages) + "\n]"
    equations = equations_source(ode)
    functions = _FUNCTIONS.format(singular=singular_status) + (_OBSERVER if with_observer else "")
    docstring = _DOCSTRING.format(
        and_observer=" and its observer" if with_observer else "",
        observer=_OBSERVER_NAMES if with_observer else "",
    )
    return assemble(
        "\n\n".join([heading("the model"), equations, assertions, functions]),
        numba=equations.count("\n") <= MOST_COMPILED_LINES,
        runtime=("gains", "kalman", "observer_gains", "observer_step", "observer"),
        docstring=docstring,
        preamble="\n".join(lines) + "\n",
    )


def _value(value: Floats | float | None) -> str:
    if value is None or isinstance(value, int | float):
        return repr(value)
    if not value.size or not value.any():
        return f"np.zeros({value.shape})"
    if value.ndim == 1:
        return f"np.array({as_list(map(literal, value.tolist()))})"
    rows = "".join(f"    {as_list(map(literal, row), '    ')},\n" for row in value.tolist())
    return f"np.array([\n{rows}])"
