"""The modules that `modiag convert` writes for GTLib's engines."""

import importlib.util
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np

STUDIES = Path(__file__).parents[2] / "modelica" / "studies"


def imported(path: Path, *, numba: bool):
    name = f"{path.stem}_{numba}"
    spec = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with mock.patch.dict(os.environ, MODIAG_NUMBA=str(int(numba))):
        spec.loader.exec_module(module)
    return module


def repeater(module):
    """A function that evaluates the module's equations many times, with no Python in between."""
    evaluate = module._evaluate

    def repeat(count, x, u, p, w, dx, y):
        first = x[0]
        for k in range(count):
            x[0] = first * (1 + 1e-9 * (k % 7))  # so that nothing can be moved out of the loop
            evaluate(0.0, x, u, p, w, dx, y)

    repeat = module.NUMBA.njit(repeat) if module.NUMBA else repeat
    dx, y = np.empty(len(module.STATES)), np.empty(len(module.OUTPUTS))
    return lambda count: repeat(
        count, module.X_OP.copy(), module.U0, module._PARAMETERS, module._WORKSPACE, dx, y
    )
