"""Which parameters may be fitted, where they may lie, and which of them the data identify."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modiag.calibration.search import SPREAD, Search
from modiag.errors import ModiagError, listing, suggest
from modiag.estimation.subject import Subject
from modiag.model import expression as ex
from modiag.model.dae import Role, Variable
from modiag.model.problem import Fault, Health, Problem
from modiag.parser import syntax as s
from modiag.parser.dialects import FlatFile
from modiag.parser.names import normalize
from modiag.runtime.basics import Floats
from modiag.study.target import Target

MOST_CANDIDATES = 40
_MOST_CHOSEN = 20
_IDENTIFIED = 8.0  # times the prior's information: the data cut a standard deviation to a third
_SMALLEST_SHARE = 0.02  # of its value, to which a parameter without bounds may shrink


@dataclass(frozen=True)
class Reason:
    """Why a parameter keeps its value. `like` are the fitted ones that it cannot be told from."""

    kind: str
    like: tuple[str, ...] = ()


def candidates(target: Target, problem: Problem) -> tuple[list[str], dict[str, Reason]]:
    """The study's list, or else all that are plain numbers; and why the model's others are left alone."""
    variables, study = problem.model.variables, target.study
    parts: dict[str, Sequence[Health | Fault]] = {"health": problem.health, "fault": problem.faults}
    taken = {each.symbol.data[0]: kind for kind, some in parts.items() for each in some if each.symbol}
    real = {v.name: v for v in problem.model.having(Role.PARAMETER) if v.type == "Real"}
    for key in ("parameters", "priors", "bounds"):
        for given in getattr(study.fit, key) or ():
            with target.blaming("fit", key, given):
                _check(normalize(given), target, variables, real, taken)
    if study.fit.parameters is not None:
        listed = list(dict.fromkeys(map(normalize, study.fit.parameters)))
        return listed, {name: Reason(kind) for name, kind in taken.items()}
    asked, names, left = set(map(normalize, [*study.fit.priors, *study.fit.bounds])), [], {}
    own = _own_numbers(target.file)
    for name, variable in real.items():
        if name in taken:
            left[name] = Reason(taken[name])
        elif name in asked:
            names.append(name)
        elif _stem(name) not in own or variable.value is None or not target.file.reads(name):
            continue
        elif _stem(name) != name:
            left[_stem(name)] = Reason("array")
        elif variable.value is ex.ZERO:
            left[name] = Reason("zero")
        else:
            names.append(name)
    return names, left


def _own_numbers(file: FlatFile) -> set[str]:
    """The parameters that are neither final nor computed from others, without their last subscripts."""
    found = set()
    for component in file.model.components:
        value = component.modification.value if component.modification else None
        is_bound = any(isinstance(part, s.Name) for part in s.walk([value] if value else []))
        if not is_bound and not {"final", "constant"} & component.prefixes:
            found.add(_stem(component.name.key))
    return found - set(map(_stem, file.structural))


def _stem(name: str) -> str:
    return name.rpartition("[")[0] if name.endswith("]") else name


def _check(
    name: str,
    target: Target,
    variables: dict[str, Variable],
    real: dict[str, Variable],
    taken: dict[str, str],
) -> None:
    if name in target.study.health or name in target.study.faults or name in taken:
        cause = f"{name} is a health parameter or a fault, which stays nominal in a fit"
        raise ModiagError(cause, "Name the parameter that it is a share of, or leave it out.")
    if elements := [other for other in real if other.startswith(name + "[")]:
        raise ModiagError(f"{name} is an array", f"Name its elements: {listing(elements, 3)}.")
    if name in variables and name not in real:
        raise ModiagError(f"{name} is no Real parameter", "Name one that is.")
    if name not in real:
        remedy = suggest(name, real, "`modiag init` lists the names that it has.")
        raise ModiagError(f"the model has no parameter {name}", remedy)
    if not target.file.reads(name):
        raise ModiagError(
            f"no equation of the model holds {name}", "Export it without folding, or leave it out."
        )


def search_of(subject: Subject, names: Sequence[str], sizes: Floats) -> Search:
    """`sizes` are those of the subject's states and drives. A parameter keeps its sign unless told."""
    keys, target, found = subject.study.fit, subject.target, []
    bounds = {normalize(name): pair for name, pair in keys.bounds.items()}
    priors = {normalize(name): sigma for name, sigma in keys.priors.items()}
    for name in names:
        entry = subject.entry_of(name)
        variable, value = subject.variables[entry], float(subject.dynamics.p0[subject.parameter_of(name)])
        lowest = -np.inf if variable.minimum is None else variable.minimum
        highest = np.inf if variable.maximum is None else variable.maximum
        spread = SPREAD * (abs(value) or sizes[entry])
        if name in priors:
            spread = priors[name].at(value) or spread
        if name in bounds:
            lowest, highest = bounds[name]
            if name not in priors and np.isfinite(highest - lowest):
                spread = (highest - lowest) / 4
        elif spread < abs(value):
            near_zero = _SMALLEST_SHARE * value
            lowest, highest = (
                (max(lowest, near_zero), highest) if value > 0 else (lowest, min(highest, near_zero))
            )
        if not lowest < highest:
            raise ModiagError(
                f"{name} has no room between its min and max", "Give it bounds.", target.place("fit")
            )
        found.append((min(max(value, lowest), highest), lowest, highest, spread))
    return Search(*np.reshape(found, (-1, 4)).T)


def identified(
    information: Floats, spreads: Floats, names: Sequence[str], kept: Sequence[int]
) -> tuple[list[int], dict[str, Reason]]:
    """By pivoted Cholesky, which is the pivoted QR of the scaled sensitivities.

    The unknowns are the parameters and then the offsets, which are always fitted, as are those in `kept`.
    """
    count, whole = len(names), information * np.outer(spreads, spreads)
    left, chosen = whole.copy(), []

    def take(k: int) -> None:
        left[:] -= np.outer(left[k], left[k]) / (abs(left[k, k]) + 1)  # the prior adds the 1
        chosen.append(k)

    for k in [*range(count, len(spreads)), *kept]:
        take(k)
    while True:
        news = np.where(np.isin(range(count), chosen), 0.0, left.diagonal()[:count])
        if news.max(initial=0.0) < _IDENTIFIED or sum(k < count for k in chosen) >= _MOST_CHOSEN:
            break
        take(int(news.argmax()))
    reasons, square = {}, whole[np.ix_(chosen, chosen)] + np.eye(len(chosen))
    for k in set(range(count)) - set(chosen):
        if whole[k, k] < _IDENTIFIED:
            reasons[names[k]] = Reason("no effect" if whole[k, k] < 1e-6 else "small effect")
        elif news[k] >= _IDENTIFIED:
            reasons[names[k]] = Reason("too many")
        else:
            shares = abs(np.linalg.solve(square, whole[chosen, k])) * np.sqrt(square.diagonal())
            alike = [chosen[i] for i in np.argsort(-shares)[:3] if shares[i] > 0.25 * shares.max()]
            like = tuple(names[i] for i in alike if i < count)
            reasons[names[k]] = Reason("alike", like) if like else Reason("like an offset")
    return sorted(k for k in chosen if k < count), {name: reasons[name] for name in names if name in reasons}
