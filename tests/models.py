"""The fixtures' paths, and small models written in the tests."""

import importlib.util
import os
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
FORMS = {"classic": ".mof", "base": ".bmo", "base-scalar": ".bmo"}


def export(name, form="classic"):
    return FIXTURES / "openmodelica" / form / (name + FORMS[form])


def flat(folder, body, functions=""):
    """A flat model in OpenModelica's classic form."""
    path = folder / "model.mof"
    path.write_text(f"{functions}\nclass M\n{body}\nend M;\n".lstrip("\n"), encoding="utf-8")
    return path


def imported(path, numba=False):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    with mock.patch.dict(os.environ, MODIAG_NUMBA=str(int(numba))):
        spec.loader.exec_module(module)
    return module
