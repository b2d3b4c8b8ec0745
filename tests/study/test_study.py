import codecs
import tomllib

import pytest

import modiag
from tests.models import export, flat

TANKS = f"model = '{export('ThreeTanks')}'\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("sample_tim = 1", 2, "Did you mean sample_time"),
        ("sample_time = -1", 2, "greater than 0"),
        ("[sensors.p]\nvariable = 'tank1.pp'", 3, "Did you mean tank1.p"),
        ("[sensors.y_p1]\nsigmaa = 1", 3, "Did you mean sigma"),
        ("[sensors.y_p1]\nsigma = 'much'", 3, "percentage"),
        ("[parameters]\n'tank1.c' = 1", 3, "Did you mean tank1.C"),
        ("[parameters]\n'tank1.C' = 'big'", None, "finite number"),
        ("[health.h]\nvariable = 'tank1.p'", 3, "no parameter"),
        ("[faults.f]\ncomponent = 'tank4'", 3, "Did you mean tank"),
        ("[sensors.tank1.p]\nsigma = 1", 2, "in quotes"),
        ("format = 2", 2, "Upgrade"),
        ("[sensors", None, "not valid TOML"),
    ],
)
def test_mistakes_get_a_place_and_a_remedy(run, write, text, line, words):
    outcome = run("analyze", write("s.toml", TANKS + text))
    assert outcome.code == 2 and words in outcome.err and not outcome.out
    assert line is None or f"s.toml:{line}:" in outcome.err


def test_listed_sensors_and_faults_replace_the_defaults(write):
    assert {"y_p1", "y_q2", "tank1", "pump"} <= modiag.analyze(write("s.toml", TANKS)).faults.keys()
    study = write("s.toml", TANKS + "[sensors.p3]\nvariable = 'tank3.p'\n[faults.v]\ncomponent = 'valve1'")
    assert modiag.analyze(study).faults.keys() == {"p3", "v"}
    assert modiag.load(study, sensors=["tank2.p"]).sensors == ["p3", "tank2.p"]


def test_parameters_and_inputs_take_their_values(write):
    study = write(
        "s.toml", TANKS + "[parameters]\nvalve3.R = 3e6\n[inputs.q]\nvariable = 'inflow'\nvalue = 0.02"
    )
    assert modiag.simulate(study, stop=1e5)["tank3.p"][-1] == pytest.approx(6e4)
    assert modiag.simulate(modiag.load(study, parameters={"q": 0.01}), stop=1e5)["tank3.p"][
        -1
    ] == pytest.approx(3e4)


def test_a_parameter_carries_on_to_those_bound_to_it(tmp_path):
    model = flat(tmp_path, "parameter Real a = 1; parameter Real b = 2 * a; output Real y = b + time;")
    assert modiag.simulate(modiag.load(model, parameters={"a": 4}))["y"][0] == 8
    assert modiag.analyze(modiag.load(model, health=["a"])).observable_numerically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, line_end):
    texts = {
        "m.mof": 'class M\n  Real T = 2 * time "20 °C";\nend M;\nDAE having 1 scalar unknowns.\n',
        "s.toml": 'model = "m.mof"\n[sensors."T°"]\nvariable = "T"\n',
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(codecs.encode(text.replace("\n", line_end), encoding))
    plant = modiag.load(tmp_path / "s.toml")
    assert plant.sensors == ["T°"]
    assert plant.to_networkx().nodes["T"] == {
        "bipartite": 1,
        "kind": "unknown",
        "unit": "",
        "description": "20 °C",
        "line": 2,
    }


def test_pinning_flow_directions_makes_the_structure_sparser(write):
    pins = "".join(f"'orifice[{k}].a.m > 0' = true\n" for k in range(1, 5))
    pinned = write("s.toml", f"model = '{export('Line')}'\n[pins]\n{pins}")
    assert modiag.analyze(pinned).incidence_entries < modiag.analyze(export("Line")).incidence_entries
    free = modiag.simulate(export("Line"), stop=100)
    assert modiag.simulate(pinned, stop=100)["y_T"][-1] == pytest.approx(free["y_T"][-1])


def test_pinning_a_discrete_variable_gives_an_ode(tmp_path, write):
    body = """Boolean on(start = true); Real x(start = 0, fixed = true);
    equation der(x) = if on then 2 else -1; when x > 5 then on = not pre(on); end when;"""
    flat(tmp_path, body)
    assert modiag.simulate(write("s.toml", "model = 'model.mof'\n[pins]\non = true"))["x"][
        -1
    ] == pytest.approx(2)


def test_a_pin_that_does_not_hold_warns(tmp_path, write):
    flat(tmp_path, "Real m = 0.5 - time; Real h = if m > 0 then 1 else 2;")
    with pytest.warns(modiag.ModiagWarning, match="pin on m > 0 does not hold"):
        modiag.simulate(write("s.toml", "model = 'model.mof'\n[pins]\n'm > 0' = true"))


def test_init_writes_a_study_that_changes_nothing(run, tmp_path):
    study = tmp_path / "studies" / "line.toml"
    assert run("init", export("Line"), "-o", study).code == 0
    assert modiag.analyze(study) == modiag.analyze(export("Line"))
    assert tomllib.loads(study.read_text())["inputs"] == {"T_ambient": {"value": 288.15}}
    assert '# "orifice[2].fouling" = 0.0' in study.read_text()


def test_init_keeps_an_existing_study(run, write):
    study = write("s.toml", "# mine")
    assert run("init", export("Line"), "-o", study).code == 2
    assert study.read_text() == "# mine"
    assert run("init", export("Line"), "-o", study, "--force").code == 0
