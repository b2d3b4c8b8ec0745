"""The study's [costs], checked and with its defaults: what is compared, and at which prices."""

from __future__ import annotations

from dataclasses import dataclass

from modiag.data.display import label_of
from modiag.data.units import conversion
from modiag.errors import ModiagError, listing, suggest
from modiag.estimation.subject import Subject
from modiag.model.dae import Role
from modiag.model.expression import Expr
from modiag.parser.names import normalize
from modiag.report.labels import Label
from modiag.study.cost_keys import CostKeys, Priced

_GTLIB = ("CC.m_fuel", "power", "T_firing", "nT0")  # every engine of GTLib has these
_LIMITS = {"T_firing": "Firing temperature"}


@dataclass(frozen=True)
class Flow:
    """`price` is for one of the model's units, kept up for a second."""

    expr: Expr
    label: Label
    price: float | None


@dataclass(frozen=True)
class Terms:
    """The inputs at the places `free` keep what is `held`, and either the power or the `limit`.

    `full_load` is the share of the time for which it is the limit; None if that is not known.
    """

    fuel: Flow
    power: Flow
    limit: Expr
    limit_label: Label
    held: tuple[Expr, ...]
    free: tuple[int, ...]
    full_load: float | None
    wash: float | None
    currency: str

    @property
    def is_priced(self) -> bool:
        return self.fuel.price is not None or self.power.price is not None


def terms_of(subject: Subject) -> Terms | None:
    """None where there is no wear to cost, or nothing says what the plant takes and gives."""
    given, place = subject.study.costs, subject.target.place
    keys = _with_defaults(subject, given or CostKeys())
    if given is None and not (subject.health and keys.free):
        return None
    if not subject.health:
        raise ModiagError("there is no wear to cost", "List parameters under [health].", place("costs"))
    if not (keys.fuel.variable and keys.power.variable):
        remedy = "Give `fuel` and `power` a `variable`: what the plant takes in, and what it delivers."
        raise ModiagError("the costs need to know the fuel and the power", remedy, place("costs"))
    fuel, power = _flow(subject, "fuel", keys.fuel), _flow(subject, "power", keys.power)
    limit = keys.limited_by and _expr(subject, keys.limited_by, "limited_by")
    held = tuple(_expr(subject, name, "hold") for name in keys.hold or ())
    if power.expr in (fuel.expr, limit) or {fuel.expr, power.expr, limit} & set(held):
        cause = "the fuel, the power and what is held must be different variables"
        raise ModiagError(cause, "Name each once, and limit the plant by no power.", place("costs"))
    terms = Terms(
        fuel,
        power,
        limit or fuel.expr,
        _label(subject, keys.limited_by, Priced(label=_LIMITS.get(keys.limited_by)))
        if keys.limited_by
        else fuel.label,
        held,
        _free(subject, keys, (fuel.expr, power.expr)),
        _full_load(subject, keys),
        keys.wash,
        keys.currency,
    )
    if keys.wash and not terms.is_priced:
        remedy = "Give `fuel` or `power` a `price`."
        raise ModiagError("nothing says what a wash would save", remedy, place("costs", "wash"))
    if keys.wash and not subject.washable:
        remedy = "Give `washable = true` to the health parameters that it restores."
        raise ModiagError("a wash would restore nothing", remedy, place("costs", "wash"))
    return terms


def _with_defaults(subject: Subject, keys: CostKeys) -> CostKeys:
    variables = subject.problem.model.variables
    inputs = {entry.symbol.data[0]: entry.name for entry in subject.problem.inputs}
    if not all(name in variables for name in _GTLIB):
        return keys
    if {"m_fuel", "torque"} <= inputs.keys():
        free, hold = [inputs["m_fuel"], inputs["torque"]], ["nT0"]
    else:
        free, hold = [inputs["load"]] if "load" in inputs else [], []

    def named(flow: Priced, variable: str, label: str) -> Priced:
        own = {"variable": variable, "label": flow.label or label}
        return flow if flow.variable else flow.model_copy(update=own)

    return keys.model_copy(
        update={
            "fuel": named(keys.fuel, inputs.get("m_fuel", "CC.m_fuel"), "Fuel flow"),
            "power": named(keys.power, "power", "Power"),
            "limited_by": keys.limited_by or "T_firing",
            **({"free": free, "hold": hold} if keys.free is None and keys.hold is None else {}),
        }
    )


def _known(subject: Subject) -> dict[str, Expr]:
    problem = subject.problem
    known = {variable.name: variable.symbol for variable in problem.model.having(Role.UNKNOWN)}
    known |= {entry.symbol.data[0]: entry.symbol for entry in problem.inputs}
    return known | {x.name: x.symbol for x in problem.inputs} | {x.name: x.reading for x in problem.sensors}


def _expr(subject: Subject, name: str, key: str) -> Expr:
    known = _known(subject)
    if (found := known.get(name) or known.get(normalize(name))) is None:
        remedy = suggest(name, known, "Name an input, a sensor or an unknown of the model.")
        raise ModiagError(f"the model has no variable {name}", remedy, subject.target.place("costs", key))
    return found


def _label(subject: Subject, name: str, entry: Priced, key: str = "") -> Label:
    return label_of(subject.target, subject.problem, name, entry, ("costs", key))


def _flow(subject: Subject, key: str, entry: Priced) -> Flow:
    assert entry.variable
    name, place = entry.variable, subject.target.place("costs", key)
    expr, price = _expr(subject, name, key), entry.price
    variable = subject.problem.model.variables.get(expr.data[0]) if expr.op == "symbol" else None
    listed = subject.study.inputs.get(name) or subject.study.sensors.get(name)
    unit = (listed and listed.model_unit) or (variable.unit if variable else "")
    if price is not None:
        if not entry.per:
            remedy = 'Give `per`, as in "MWh" or "kg". For a flow without a unit, give a time: "h".'
            raise ModiagError(f"the price of {name} is for no amount", remedy, place)
        try:
            price /= conversion(name, f"{entry.per}/s", "", unit or "1", place).factor
        except ModiagError:
            cause = f"{name} is in {unit or 'no unit'}, so it has no price per {entry.per}"
            remedy = "Give `per` as that unit times a time, and convert the price: kg or t for kg/s."
            raise ModiagError(cause, remedy, place) from None
    return Flow(expr, _label(subject, name, entry, key), price)


def _free(subject: Subject, keys: CostKeys, flows: tuple[Expr, Expr]) -> tuple[int, ...]:
    place, wanted = subject.target.place("costs", "free"), len(keys.hold or ()) + 1
    names = keys.free or [entry.name for entry in subject.problem.inputs if entry.symbol in flows]
    real = [name for name, jumps in zip(subject.inputs, subject.is_discrete, strict=True) if not jumps]
    for name in names:
        if name not in real:
            remedy = suggest(name, real, f"The Real inputs are {listing(real) or 'none'}.")
            raise ModiagError(f"{name} is no Real input, so it cannot be free", remedy, place)
    if len(set(names)) != wanted or len(names) != wanted:
        cause = f"`free` must name {wanted} of the inputs: one for the power, and one for each of `hold`"
        raise ModiagError(cause, "Name those that the plant's controllers move.", place)
    return tuple(map(subject.inputs.index, names))


def _full_load(subject: Subject, keys: CostKeys) -> float | None:
    """One price alone says which way the plant pays."""
    has_fuel, has_power, share = keys.fuel.price is not None, keys.power.price is not None, keys.full_load
    if share is None:
        return None if has_fuel == has_power else float(has_power)
    if (share > 0 and has_fuel and not has_power) or (share < 1 and has_power and not has_fuel):
        cause = "at full load wear costs power, and below it fuel, but one of them has no price"
        raise ModiagError(cause, "Give both a `price`.", subject.target.place("costs", "full_load"))
    return share
