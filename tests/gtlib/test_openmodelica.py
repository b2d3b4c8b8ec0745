import shutil

import pytest

from tools.gtlib import openmodelica
from tools.gtlib.engines import STUDIES, engine

pytestmark = pytest.mark.skipif(not shutil.which("omc"), reason="OpenModelica is not on PATH")


def test_openmodelica_finds_every_engine_balanced():
    sizes = {name: len(engine(name).plant.unknowns + engine(name).plant.inputs) for name in STUDIES}
    assert openmodelica.counts(STUDIES) == {name: (size, size) for name, size in sizes.items()}


def test_its_export_runs_as_ours_does():
    assert openmodelica.departure("TwoShaftDiagnosis") < 1e-5
