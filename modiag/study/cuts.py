"""Cutting a model at logged variables, which become inputs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from modiag.analysis.dependence import Dependence, is_alias, reach
from modiag.analysis.signals import signals_to_cut
from modiag.errors import ModiagError, listing
from modiag.model.dae import Model, Role
from modiag.model.expression import Expr
from modiag.model.linear import affine_forms
from modiag.model.traversal import find_obstacle, symbols


def follows_time_alone(dependence: Dependence, name: str) -> bool:
    """Whether the unknown is a schedule: no state or input has a part in it."""
    model, reached = dependence.model, reach([name], dependence.needs)
    if not reached <= dependence.row_of.keys() or len(model.equations) != len(dependence.row_of):
        return False
    inputs = {variable.symbol for variable in model.having(Role.INPUT)}
    equations = [model.equations[dependence.row_of[other]] for other in reached]
    return reached.isdisjoint(dependence.states) and all(inputs.isdisjoint(e.symbols) for e in equations)


def _copies(dependence: Dependence, name: str) -> list[str]:
    """The unknown, and those that it is copied from, up to the one that sets it.

    A scaled or shifted copy counts where it is only for display: a cut there would change nothing.
    """
    chain, equations = dependence.copies_up_from(name), dependence.model.equations
    while (row := dependence.row_of.get(chain[-1])) is not None and chain[-1] not in dependence.states:
        equation, sources = equations[row], set(dependence.needs[chain[-1]]) - set(chain)
        users = reach([chain[-1]], dependence.users) - set(chain)
        if len(sources) != 1 or not all(is_alias(equations[dependence.row_of[user]]) for user in users):
            break
        variables = dependence.model.variables
        pair = {variables[chain[-1]].symbol, variables[source := sources.pop()].symbol}
        (form,) = affine_forms([equation.residual], pair)
        is_scaled = form is not None and pair <= form.keys() and not variables[source].discrete
        others = [variables.get(symbol.data[0]) for symbol in set(equation.symbols) - pair]
        if not is_scaled or not all(other and other.role is Role.PARAMETER for other in others):
            break
        chain += dependence.copies_up_from(source)
    return chain


def _refuse_inlined(dependence: Dependence, setter: str, gone: Collection[str]) -> None:
    variable = dependence.model.variables[setter]
    section = set(variable.inlined_in)
    kept = [n for n in variable.inlined_in if n not in gone and set(dependence.users.get(n, ())) - section]
    if kept:
        cause = f"{setter} cannot be cut alone: its algorithm reads it, and also sets {listing(kept, 6)}"
        remedy = f"Cut that too, or set {setter} in an equation or an algorithm of its own."
        raise ModiagError(cause, remedy, dependence.model.equations[dependence.row_of[setter]].origin.place)


def cut(dependence: Dependence, names: Collection[str]) -> tuple[Model, set[str]]:
    """The model without the equations that determine these unknowns, and the unknowns that those held.

    A signal is cut where it is set, so that all its copies follow the log.
    """
    model, rows, loosened = dependence.model, set(), set()
    chains = {name: _copies(dependence, name) for name in names}
    known = {other for chain in chains.values() for other in chain}
    for name, chain in chains.items():
        is_copy = any(other in names for other in chain[1:]) or dependence.row_of.get(chain[-1]) in rows
        setter = name if is_copy else chain[-1]
        if setter in dependence.row_of:
            _refuse_inlined(dependence, setter, known)
            rows.add(dependence.row_of[setter])
            loosened.update(dependence.needs[setter])
    return replace(
        model,
        equations=[equation for row, equation in enumerate(model.equations) if row not in rows],
        initial_equations=[
            e for e in model.initial_equations if known.isdisjoint(dependence.names_in(e.lhs, e.rhs))
        ],
        resets=[reset for reset in model.resets if known.isdisjoint(dependence.names_in(reset.state))],
        variables={k: replace(v, fixed=False) if k in known else v for k, v in model.variables.items()},
    ), loosened


def pruned(model: Model, loosened: Collection[str], inputs: Sequence[Expr], wanted: Sequence[Expr]) -> Model:
    """Without what served only the equations that were cut, and what then has no source.

    All that the `wanted` expressions depend on stays. If there are none, so does all that the `inputs` drive.
    """
    dependence = Dependence(model)
    roots = dependence.names_in(*wanted)
    if not wanted:
        driven = (
            name for name, row in dependence.row_of.items() if set(inputs) & {*model.equations[row].symbols}
        )
        roots = list(reach(driven, dependence.users))
    served = reach((name for name in loosened if name in dependence.row_of), dependence.needs)
    gone = reach(served - reach(roots, dependence.needs), dependence.users)
    rows = {dependence.row_of[name] for name in gone if name in dependence.row_of}

    def stays(*parts: Expr) -> bool:
        return all(symbol.data[0] not in gone for symbol in symbols(*parts))

    return replace(
        model,
        variables={name: variable for name, variable in model.variables.items() if name not in gone},
        equations=[equation for row, equation in enumerate(model.equations) if row not in rows],
        initial_equations=[e for e in model.initial_equations if stays(e.lhs, e.rhs)],
        checks=[check for check in model.checks if stays(check)],
        initial_checks=[check for check in model.initial_checks if stays(check)],
        resets=[reset for reset in model.resets if stays(reset.state)],
    )


def cut_remedy(model: Model, line: int) -> str:
    """A sentence that names the cut, if any, which takes out what stands on this line."""
    dependence = Dependence(model)

    def holds_obstacle(row: int) -> bool:
        obstacle = find_obstacle(model.equations[row].residual, only_lasting=True)
        return bool(obstacle and obstacle.place and obstacle.place.line == line)

    blocked = [name for name, row in dependence.row_of.items() if holds_obstacle(row)]
    culprits = {
        *blocked,
        *(name for name, row in dependence.row_of.items() if model.equations[row].origin.line == line),
        *(variable.name for variable in model.unknowns if variable.origin.line == line),
    }
    signals = [signal.name for signal in signals_to_cut(model) if not signal.source.isdisjoint(culprits)]
    switches = sorted(name for name in culprits if model.variables[name].discrete)
    names = signals or [name for name in (*blocked, *switches) if name not in dependence.states][:1]
    if not names:
        return ""
    return f" If the plant logs {listing(names, 6)}, list that under [inputs] with `cut = true`."
