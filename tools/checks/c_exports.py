"""Write the ODE form of each model as C, compile it strictly, and compare its rates with Python's.

python -m tools.checks.c_exports MODEL...

A model that `convert` refuses for Python too, or that takes it over ten seconds, is left out.
"""

import ctypes
import signal
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import modiag
from modiag.codegen.c.export import c_files
from modiag.observers.export import module_source, signals_of
from modiag.simulation.dynamics import dynamics_of
from modiag.study.plant import as_plant, problem_of
from tests.models import imported
from tests.observers.c_programs import compiled


class TooSlow(BaseException):
    pass


def too_slow(*_):
    raise TooSlow


def check(model: Path, folder: Path) -> str:
    signal.setitimer(signal.ITIMER_VIRTUAL, 10)
    try:
        dynamics = dynamics_of(problem_of(as_plant(model)))
        source = module_source(dynamics)
    except (modiag.ModiagError, TooSlow):
        return "left out"
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    try:
        files = c_files(source, "plant", model.stem, signals_of(dynamics))
    except modiag.ModiagError as error:
        return f"refused: {error.cause}"
    for ending, text in (("py", source), ("c", files.code), ("h", files.header)):
        (folder / f"plant.{ending}").write_text(text, "utf-8")
    module = imported(folder / "plant.py")
    library = ctypes.CDLL(str(compiled(folder, "-shared", "-fPIC", "plant.c")))
    memory, rates = np.zeros(10**7), np.empty(len(module.STATES))
    library.plant_init(memory.ctypes)
    moves = np.random.default_rng(0).normal(size=(5, len(rates))) * 1e-3 * (abs(module.X0) + 1e-3)
    for t, x in zip(module.T0 + np.arange(5) * 0.13, module.X0 + moves, strict=True):
        library.plant_evaluate(memory.ctypes, ctypes.c_double(t), x.ctypes, module.U0.ctypes, rates.ctypes)
        try:
            expected = module.f(t, x)
        except ArithmeticError:
            expected = np.full(len(rates), np.nan)
        floor = 1e-12 * (abs(module.A) @ (abs(x) + 1e-3))  # what cancels in a rate leaves its rounding
        if not np.allclose(rates, expected, rtol=1e-7, atol=floor, equal_nan=True):
            return f"differs: by {abs(rates - expected).max():.1e} of {abs(expected).max():.1e} at time {t}"
    return "agrees"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, too_slow)
    counts = Counter()
    for path in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                outcome = check(path, Path(scratch))
            except Exception as error:
                outcome = f"broken: {error!r}"[:1500]
        counts[outcome.split(":")[0]] += 1
        print(f"{path.stem}: {outcome}", flush=True)
    print(dict(counts))
