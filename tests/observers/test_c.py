"""The exported C: it follows the Python, builds without a warning, and runs under the sanitizers."""

import ctypes
import math
import re
import subprocess
from dataclasses import astuple

import numpy as np
import pytest

import modiag
from modiag.codegen.c.program import Program
from modiag.codegen.c.values import Scalar, Untranslatable
from modiag.runtime import special_functions, xorshift
from modiag.runtime.lu_factors import lu_factors
from tests.models import FIXTURES, ROOT, flat, imported
from tests.observers.c_plants import study_of
from tests.observers.c_programs import (
    Record,
    compiled,
    departure,
    driver,
    needs_compiler,
    rough_record,
    run_c,
    run_python,
    sanitizers,
)

pytestmark = pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")


@pytest.fixture(autouse=True)
def no_range_check(monkeypatch):
    """It only warns, and takes the engine longer than all the rest."""
    monkeypatch.setattr("modiag.observers.export.warn_of_range", lambda *_: None)


def exported(study, folder):
    """The Python module, and the C program."""
    modiag.convert(study, folder / "plant.py")
    modiag.convert(study, folder / "plant.c")
    return imported(folder / "plant.py"), driver(folder, sanitizers())


@needs_compiler
@pytest.mark.parametrize("name", ["Drive", "Line", "engine", "stick and slip", "delay"])
def test_c_follows_python(tmp_path, name):
    """tools/benchmarks/c_observer.py does this for more plants."""
    module, program = exported(study_of(name, tmp_path), tmp_path)
    record = rough_record(module, 60)
    for gain in ("constant", "extended"):
        found, expected = run_c(program, record, gain), run_python(module, record, gain)
        assert not found.status.any()
        assert departure(module, found, expected) < 1e-9
        np.testing.assert_array_equal(found.t, expected.t)
        np.testing.assert_allclose(
            *(run.residual / module.SENSOR_NOISE for run in (found, expected)), atol=1e-5
        )
        np.testing.assert_allclose(found.sigma, expected.sigma, rtol=1e-5)


@needs_compiler
def test_a_failure_is_a_status_and_leaves_the_estimate(tmp_path, write):
    body = """input Real u = 1; Real x(start = 1, fixed = true);
    equation der(x) = sqrt(u) - x; assert(u < 5, "too much");"""
    study = write("study.toml", f"model = '{flat(tmp_path, body)}'\nsample_time = 1\nsensors.x.sigma = 0.1")
    _, program = exported(study, tmp_path)
    steps, inputs = np.array([1, 1, -1, np.nan, 1, 1]), np.array([[1], [-1], [1], [1], [np.nan], [9]])
    found = run_c(program, Record(np.ones(1), steps, inputs, np.array([[1]] * 5 + [[np.nan]])), "constant")
    assert found.status.tolist() == [0, -1, -4, -4, -1, 1]
    assert found.t.tolist() == [1, 1, 1, 1, 1, 2]
    assert found.x[:, 0] == pytest.approx([1, 1, 1, 1, 1, 3 - 2 / math.e])
    assert np.isnan(found.residual[1:]).all()


@needs_compiler
def test_two_link_into_one_program_and_any_text_stays_text(tmp_path, write, run):
    body = r"""Real 'a*/b"'(start = 1, fixed = true, unit = "*/") "*/ #error /* ??/ é %s \\";
    Real self, double, NAN, M_PI, FIRST_STATES, first_step, y1, integer;
    equation der('a*/b"') = -integer "*/"; self = 'a*/b"'; double = 2 * self; NAN = 2 * double;
    M_PI = 2 * NAN; FIRST_STATES = 2 * M_PI; first_step = 2 * FIRST_STATES; y1 = sin(first_step) + self;
    integer = y1 * self; assert(self < 2, "\" */ ??/ \\ é\n");"""
    model = flat(tmp_path, body)
    study = write("study.toml", f"model = '{model}'\nsample_time = 0.001\nsensors.y1.sigma = 0.1")
    assert "first.h: the ODE form and its observer" in run("convert", study, "-o", tmp_path / "first.c").out
    modiag.convert(study, tmp_path / "2nd one.c")
    write(
        "main.c",
        r"""
        #include <stdio.h>
        #include "first.h"
        #include "2nd one.h"
        int main(void) {
            static first_observer a;
            static v2nd_one_observer b;
            double x = 3, dx, y;
            first_init(&a, NULL, FIRST_CONSTANT_GAIN);
            v2nd_one_init(&b, NULL, V2ND_ONE_EXTENDED_GAIN);
            printf("%s|%s|", FIRST_STATE_NAMES[0], first_message(first_evaluate(&a, 0, &x, NULL, &dx, &y)));
            printf("%.12f|%d", dx, v2nd_one_step(&b, 0.001, NULL, &y, NULL));
            return 0;
        }
        """,
    )
    program = compiled(tmp_path, "first.c", "2nd one.c", "main.c")
    name, message, rate, status = subprocess.check_output([program]).decode().split("|")
    assert (name, status) == ('a*/b"', "0")
    assert message.endswith('" */ ??/ \\ é')
    assert float(rate) == pytest.approx(-3 * (math.sin(96) + 3))


@needs_compiler
def test_without_sensors_it_is_the_ode_with_its_functions_and_systems(tmp_path):
    functions = """function halvings input Real x; output Real n; protected Real rest;
    algorithm n := 0; rest := x; while rest > 1 loop rest := rest / 2; n := n + 1; end while; end halvings;"""
    body = """Real x(start = 1, fixed = true), a, b, c, r(start = 1), s(start = 1), z(start = 1);
    equation x * a + x * b + x * c = 6; x * a - x * b + 2 * x * c = 5; 3 * x * a + x * b - x * c = 2;
    r * r + s * s = 25 * x * x; r * s * s = 48 * x ^ 3; z ^ 3 + z = x ^ 3 + x;
    der(x) = a + 10 * b + 100 * c + r * s * s + z + halvings(20 * x) + mod(-x, 3) + log(x) - 500 * x ^ 4;"""
    modiag.convert(flat(tmp_path, body, functions), tmp_path / "plant.c")
    library = ctypes.CDLL(str(compiled(tmp_path, "-shared", "-fPIC", "plant.c")))
    memory, rate = (ctypes.c_double * 10_000)(), ctypes.c_double()
    library.plant_init(memory)

    def status_at(x):
        state = ctypes.byref(ctypes.c_double(x))
        return library.plant_evaluate(memory, ctypes.c_double(0), state, None, ctypes.byref(rate))

    assert (status_at(0), math.isnan(rate.value)) == (-1, True)
    assert status_at(2) == 0
    assert rate.value == pytest.approx(321 / 2 + 48 * 8 + 2 + 6 + 1 + math.log(2) - 8000, rel=1e-9)


@needs_compiler
def test_a_plant_without_states_or_a_sample_time(tmp_path, write):
    body = "input Boolean on; input Real u = 1; Real y; equation y = if on then 2 * u else 0;"
    text = f"model = '{flat(tmp_path, body)}'\nparameters.on = true\nsensors.y.sigma = 0.1"
    _, program = exported(write("study.toml", text), tmp_path)
    record = Record(np.empty(0), np.ones(2), np.array([[1, 3], [0, 3]]), np.array([[7], [7]]))
    for gain in ("constant", "extended"):
        assert run_c(program, record, gain).residual.tolist() == [[1], [7]]


@needs_compiler
def test_the_runtimes_functions_for_models_give_the_same_numbers(tmp_path):
    """These are carried only by a model that calls them."""
    calls = [(lu_factors, [2, 3, np.array([1.0, 2, 3, 4, 5, 7])])]
    for module, values in ((special_functions, [0.7, 0.3]), (xorshift, [-5.0, 7e8, 123456.0, -2e9])):
        for name, function in vars(module).items():
            if getattr(function, "__module__", "") == module.__name__ and not name.startswith("_"):
                given = {"inverse_cosh": [1.5], "polygamma": [1.0, 2.5]}.get(name, values)
                calls.append((function, given[: function.__code__.co_argcount]))
    program, lines, expected = Program("", "memory", ()), [], []
    for function, values in calls:
        arguments = [program.lifted(value, "given") for value in values]
        signature = program.function(function, function.__name__, arguments)
        found = f"out + {len(expected)}"
        is_number = isinstance(signature.result, Scalar)
        lines.append(
            f"*({found}) = {signature.text(arguments)};"
            if is_number
            else f"{signature.text(arguments, [found])};"
        )
        expected += np.ravel(function(*values)).tolist()
    listing = program.listing("\n".join(lines))
    head = "#include <math.h>\ntypedef long long integer;\ntypedef struct { int failed; } memory;"
    body = "void all(memory *self, double *out) {"
    (tmp_path / "all.c").write_text("\n".join([head, *astuple(listing), body, *lines, "}\n"]))
    out = np.zeros(len(expected))
    ctypes.CDLL(str(compiled(tmp_path, "-shared", "-fPIC", "all.c"))).all(np.zeros(1).ctypes, out.ctypes)
    assert out == pytest.approx(expected, rel=1e-13)


@needs_compiler
def test_the_manuals_program_prints_what_the_manual_says(tmp_path, write):
    page = (ROOT / "docs" / "deployment.md").read_text("utf-8")
    study, program = (re.search(rf"(?s)```{kind}\n(.*?)```", page)[1] for kind in ("toml", "c"))
    study = study.replace('"fixtures', f'"{FIXTURES.as_posix()}')
    modiag.convert(write("leaky.toml", study), tmp_path / "leaky.c")
    printed = subprocess.check_output([compiled(tmp_path, write("main.c", program), "leaky.c")], text=True)
    assert printed == "leak: 0.0010 m3/s\n"
    assert printed in page


def test_what_has_no_translation_is_refused_by_name():
    program = Program("def spread(x):\n    return sorted(x)", "memory", ())
    with pytest.raises(Untranslatable, match="spread: `sorted`"):
        program.function(program.module["spread"], "spread", [Scalar("x")])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("math.c", "a header of this name"), ("a'b.c", "cannot include"), ("ode.fmu", "no sensors")],
)
def test_an_output_that_cannot_work_is_refused(tmp_path, run, name, cause):
    outcome = run("convert", flat(tmp_path, "Real x; equation der(x) = -x;"), "-o", tmp_path / name)
    assert outcome.code == 2
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["model.mof"]
