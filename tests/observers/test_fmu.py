"""The FMU, as FMPy validates and runs it."""

import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import modiag
from modiag.observers.fmu.archive import platforms_in
from tests.models import flat, imported
from tests.observers.c_plants import study_of
from tests.observers.c_programs import compiled, needs_compiler, rough_record, run_python

pytestmark = pytest.mark.filterwarnings("ignore:the observer's constant gain")
LAG = """input Real u(unit = "degC") = 1 "<&\\"]]>"; Real x(start = 1, fixed = true, unit = "bar");
equation der(x) = u - x;"""


@pytest.fixture(scope="module")
def tanks(tmp_path_factory):
    """The FMU's path, and the Python module."""
    folder = tmp_path_factory.mktemp("tanks")
    study = study_of("ThreeTanks", folder)
    modiag.convert(study, folder / "tanks.fmu")
    modiag.convert(study, folder / "tanks.py")
    return folder / "tanks.fmu", imported(folder / "tanks.py")


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")


class Instance:
    def __init__(self, path, folder, module, **parameters):
        description = fmpy.read_model_description(path)
        self.references = {v.name: v.valueReference for v in description.modelVariables}
        self.module = module
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), description)
        self.fmu.setupExperiment(startTime=0)
        self.fmu.enterInitializationMode()
        fmpy.simulation.apply_start_values(self.fmu, description, parameters)
        self.fmu.exitInitializationMode()

    def get(self, stem, names):
        return self.fmu.getReal([self.references[stem + name] for name in names])

    def step(self, dt, u, y):
        self.fmu.setReal([self.references[n] for n in self.module.INPUTS + self.module.OUTPUTS], [*u, *y])
        self.fmu.doStep(0, dt)
        return self.get("estimate.", self.module.STATES)


def test_it_is_valid_and_has_the_models_names_and_units(tanks):
    assert validate_fmu(str(tanks[0])) == []
    variables = fmpy.read_model_description(tanks[0]).modelVariables
    assert [(v.name, v.unit) for v in variables if v.causality == "input"] == [
        ("inflow", "m3/s"),
        ("y_p1", "Pa"),
        ("y_q2", "m3/s"),
    ]
    outputs = {v.name: v for v in variables if v.causality == "output"}
    assert list(outputs) == [*(f"estimate.{x}" for x in tanks[1].STATES), "residual.y_p1", "residual.y_q2"]
    assert "Fault: flow lost" in outputs["estimate.leak"].description


@needs_compiler
@pytest.mark.parametrize("gain", ["constant", "extended"])
def test_a_step_is_one_of_the_python_observer(tanks, tmp_path, gain):
    path, module = tanks
    record = rough_record(module, 60)._replace(x0=np.array([0, 500.0, 0, 0]))
    parameters = {"observer.extended": gain == "extended", "start.tank2.p": 500}
    instance, expected = Instance(path, tmp_path, module, **parameters), run_python(module, record, gain)
    estimates = [instance.step(*row) for row in zip(*record[1:], strict=True)]
    np.testing.assert_allclose(estimates / module.SCALE, expected.x / module.SCALE, atol=1e-9, rtol=0)
    np.testing.assert_allclose(instance.get("residual.", module.OUTPUTS), expected.residual[-1], rtol=1e-5)
    np.testing.assert_allclose(instance.get("sigma.", module.STATES), expected.sigma[-1], rtol=1e-5)


@needs_compiler
def test_fmpy_simulates_it(tanks):
    path, module = tanks
    readings = module.h(0, module.X_OP)
    result = fmpy.simulate_fmu(
        str(path),
        stop_time=400,
        output_interval=20,
        start_values=dict(zip(module.OUTPUTS, readings, strict=True)),
    )
    expected = module.Observer().run(20, module.U0, [readings] * 20)[0]
    np.testing.assert_allclose(result["estimate.tank2.p"], [0, *expected[:, 1]], rtol=1e-9)


@needs_compiler
def test_a_saved_state_goes_on_in_another_instance_even_after_an_error(tanks, tmp_path, capfd):
    path, module = tanks
    rows = list(zip(*rough_record(module, 20)[1:], strict=True))
    first, second = (Instance(path, tmp_path / name, module) for name in "ab")
    for row in rows[:6]:
        first.step(*row)
    saved = first.fmu.getFMUstate()
    content = first.fmu.serializeFMUstate(saved)
    expected = [first.step(*row) for row in rows[6:]]
    with pytest.raises(FMICallException):
        first.step(20, [np.nan], [0, 0])
    assert "the model has no solution at this state and these inputs" in capfd.readouterr().out
    first.fmu.setFMUstate(saved)
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(content))
    for instance in (first, second):
        assert [instance.step(*row) for row in rows[6:]] == expected
    with pytest.raises(FMICallException):
        second.fmu.deSerializeFMUstate(b"x" + content[1:])
    with pytest.raises(FMICallException):
        second.fmu.setReal([second.references["start.leak"]], [1])


@needs_compiler
def test_its_functions_agree_with_the_standards_header(tanks, tmp_path):
    fmpy.extract(tanks[0], tmp_path)
    header = Path(fmpy.__file__).parent / "c-code" / "fmi2Functions.h"
    for options in ([], ["-include", str(header), "-DFMI2_FUNCTION_PREFIX=tanks_"]):
        compiled(tmp_path, *options, "-fsyntax-only", "sources/tanks_fmi2.c")


def test_without_a_compiler_it_has_only_sources_and_says_so(tmp_path, write, run, no_compiler):
    study = write("study.toml", f"model = '{flat(tmp_path, LAG)}'\nsample_time = 1\nsensors.x.sigma = 0.1")
    outcome, path = run("convert", study, "-o", tmp_path / "a lag.fmu"), tmp_path / "a lag.fmu"
    assert outcome.code == 0
    assert "sources and no binary" in outcome.out
    assert "no C compiler" in outcome.err
    assert (validate_fmu(str(path)), platforms_in(path)) == ([], [])
    assert "sources/a_lag_fmi2.c" in zipfile.ZipFile(path).namelist()
    description = fmpy.read_model_description(path)
    assert description.modelVariables[0].description.endswith('<&"]]>')
    units = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
    assert (units["degC"].K, units["degC"].offset) == (1, 273.15)
    assert (units["bar"].kg, units["bar"].m, units["bar"].s, units["bar"].factor) == (1, -1, -2, 1e5)


def test_a_sensor_with_the_name_of_an_input_is_refused(tmp_path, write, run, no_compiler):
    sensors = "sensors.x.sigma = 0.1\nsensors.u.sigma = 0.1"
    study = write("study.toml", f"model = '{flat(tmp_path, LAG)}'\nsample_time = 1\n{sensors}")
    outcome = run("convert", study, "-o", tmp_path / "lag.fmu")
    assert outcome.code == 2
    assert "share a name: u" in outcome.err
