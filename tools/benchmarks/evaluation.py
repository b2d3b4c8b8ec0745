"""One evaluation of TwoShaftDiagnosis, against CasADi's virtual machine and plain Python.

python -m tools.benchmarks.evaluation

CasADi's scalar graphs cannot index a table. It is handed the entries of the right cell as inputs,
which is in its favour.
"""

import tempfile
from pathlib import Path

import casadi
import numpy as np

import modiag
from modiag.model import expression as ex
from modiag.model.evaluation import evaluate
from modiag.model.traversal import Substitution, postorder
from modiag.simulation.dynamics import dynamics_of
from modiag.study.plant import problem_of
from tools.benchmarks.engine_modules import STUDIES, imported, repeater
from tools.benchmarks.stopwatch import best_of

CALLS = 2000
_OPERATIONS = {
    **{op: ex.OPERATIONS[op] for op in "add subtract multiply divide negate less less_equal equal".split()},
    "power": casadi.power,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "not": casadi.logic_not,
    "select": casadi.if_else,
}


def inlined(root):
    def change(expr):
        is_call = expr.op == "result"
        return inlined(expr.args[0].data.inline(expr.args[0].args)[expr.data]) if is_call else expr

    return Substitution({}, change)(root)


def in_casadi(dynamics):
    """The rates and outputs as a function of one vector, and that vector at the start."""
    ode, values = dynamics.ode, dynamics.values_at(dynamics.t0, dynamics.x0, dynamics.u0, dynamics.p0)
    done, given = {}, {}

    def convert(root):
        root = inlined(root)
        for expr in postorder([root], done):
            if expr.op == "constant":
                done[expr] = casadi.SX(expr.data)
            elif expr.op in ("symbol", "pick", "index"):
                done[expr] = given[expr] = casadi.SX.sym("given")
            else:
                operation = _OPERATIONS.get(expr.op) or getattr(casadi, expr.op)
                done[expr] = operation(*(done[arg] for arg in expr.args))
        return done[root]

    for step in ode.steps:
        done[step.symbol] = convert(step.value)
    results = casadi.vertcat(*map(convert, (*ode.rates, *ode.outputs)))
    used = [expr for expr, symbol in given.items() if casadi.depends_on(results, symbol)]
    function = casadi.Function("engine", [casadi.vertcat(*(given[expr] for expr in used))], [results])
    return function, np.array(evaluate(used, values))


def main(folder: Path) -> None:
    plant = modiag.load(STUDIES / "two_shaft_diagnosis.toml")
    modiag.convert(plant, folder / "engine.py")
    compiled, plain = (imported(folder / "engine.py", numba=numba) for numba in (True, False))
    function, point = in_casadi(dynamics_of(problem_of(plant)))
    ours = np.concatenate([plain.f(0, plain.X0), plain.h(0, plain.X0)])
    np.testing.assert_allclose(function(point).full().ravel(), ours, rtol=1e-9, atol=1e-3)
    buffer, run_peer = function.map(CALLS).buffer()
    points, results = np.tile(point, CALLS), np.empty(CALLS * len(ours))
    buffer.set_arg(0, memoryview(points))
    buffer.set_res(0, memoryview(results))
    fast, slow = repeater(compiled), repeater(plain)
    times = best_of(10, lambda: fast(CALLS), run_peer, lambda: slow(CALLS))
    mine, peer, python = (taken / CALLS * 1e6 for taken in times)
    print(f"modiag: {mine:.2f} µs")
    print(f"CasADi, {function.n_instructions()} instructions: {peer:.2f} µs, {peer / mine:.1f} times as long")
    print(f"Plain Python: {python:.1f} µs, {python / mine:.0f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
