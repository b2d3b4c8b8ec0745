import json

import networkx as nx
import pytest
import sympy

import modiag
from tests.models import export, flat

KEYS = "equations unknowns index states unseen_states observable observable_numerically redundancy".split()


@pytest.fixture
def analysed(tmp_path):
    return lambda body, **options: modiag.analyze(modiag.load(flat(tmp_path, body), **options))


def test_json_has_the_promised_keys(run):
    outcome = run(
        "analyze", export("ThreeTanks"), "--json", "--fault", "tank1.leak", "--health", "valve2.clog"
    )
    report = json.loads(outcome.out)
    assert [report[key] for key in KEYS] == [
        28, 28, 1, ["tank1.p", "tank2.p", "tank3.p", "valve2.clog"], [], True, True, 2,
    ]  # fmt: skip
    assert report["faults"].keys() == {"y_p1", "y_q2", "tank1.leak", "valve2.clog"}


@pytest.mark.parametrize(
    ("equations", "index"),
    [
        ("der(x) = y; der(y) = z; der(z) = x;", 0),
        ("der(x) = y; der(y) = z; z = x;", 1),
        ("der(x) = y; der(z) = x; x = sin(time);", 2),
        ("der(x) = y; der(y) = z; x = sin(time);", 3),
    ],
)
def test_index(analysed, equations, index):
    assert analysed(f"Real x; Real y; Real z; equation {equations}").index == index


def test_an_unbalanced_model_is_told_by_name_and_line(tmp_path, run):
    model = flat(tmp_path, "Real x;\nReal y;\nReal z;\nequation\nx = 1;\nx = time;\ny + z = x;")
    outcome = run("analyze", model)
    assert outcome.code == 0
    for words in ("line 6: x = 1", "line 7: x = time", "line 3: y", "line 4: z", "not balanced"):
        assert words in outcome.out
    report = modiag.analyze(model)
    assert (report.index, report.states, report.observable, report.redundancy) == (None, None, None, 1)


def test_structure_needs_no_values(analysed):
    report = analysed("parameter Real k; Real x; output Real y = x; equation der(x) = -k * x;")
    assert (report.states, report.observable, report.observable_numerically) == (["x"], True, None)
    assert "no value: k" in report.reasons["observable_numerically"]


def test_twin_lags_are_observable_by_structure_alone(analysed):
    body = "Real a; Real b; output Real y = a + 2 * b; equation der(a) = 1 - a; der(b) = 1 - b;"
    report = analysed(body)
    assert (report.observable, report.observable_numerically) == (True, False)
    (direction,) = report.hidden_directions
    assert direction.change["a"] / direction.change["b"] == pytest.approx(-2) and direction.decays


def test_health_parameters_that_act_alike_are_named(analysed):
    body = """parameter Real a = 2; parameter Real b = 5; parameter Real c = 1; Real x(start = 1);
    output Real y = x; output Real z = c * x; equation der(x) = a * b - x;"""
    report = analysed(body, health=["a", "b", "c"])
    assert (report.observable, report.unobservable_states) == (False, ["a", "b"])
    (direction,) = report.hidden_directions
    assert direction.change.keys() == {"a", "b"}
    assert direction.change["a"] / direction.change["b"] == pytest.approx(-2 / 5)
    assert "a joint change of a by" in str(report)


def test_a_zero_coefficient_is_no_edge_unless_it_is_a_fault(analysed):
    body = (
        "parameter Real k = 0; Real a; Real b; output Real y = a; equation der(a) = k * b - a; der(b) = -b;"
    )
    assert analysed(body).unseen_states == ["b"]
    assert analysed(body, health=["k"]).unseen_states == []
    assert analysed(body, faults=["k"]).faults["k"].detectable


def test_a_fault_that_cannot_be_detected_is_isolable_from_none(analysed):
    body = "parameter Real f = 0; parameter Real g = 0; output Real y = 1 + f + time; Real z = g + y;"
    verdict = analysed(body, faults=["f", "g"]).faults["g"]
    assert (verdict.detectable, verdict.not_isolable_from) == (False, ["f", "y"])


def test_to_sympy():
    time = sympy.Symbol("time")
    x, y, vx = (sympy.Function(name)(time) for name in ("x", "y", "vx"))
    equations = modiag.load(export("Pendulum")).to_sympy()
    assert equations[1] == sympy.Eq(x.diff(time), vx)
    assert equations[5].lhs - equations[5].rhs == x**2 + y**2 - 1
    assert len(modiag.load(export("Line")).to_sympy()) == 79


def test_to_networkx():
    graph = modiag.load(export("Pendulum")).to_networkx()
    assert nx.is_bipartite(graph) and (len(graph), graph.size()) == (12, 14)
    assert dict(graph["equation 2"]) == {"x": {"order": 1}, "vx": {"order": 0}}
    assert graph.nodes["equation 6"]["line"] == 15


@pytest.mark.parametrize(
    "equations",
    [
        "der(x) = 1; y = x; when x > 1 then reinit(x, k); end when;",
        "der(x) = 1; y = x; when x > k then reinit(x, 0); end when;",
        "der(x) = k; when sample(0, 1) then y = pre(x); end when;",
    ],
)
def test_a_fault_that_acts_only_through_an_event_is_detectable(analysed, equations):
    body = f"parameter Real k = 0.5; Real x(start = 0, fixed = true); output Real y; equation {equations}"
    assert analysed(body, faults=["k"]).to_dict()["faults"]["k"]["detectable"]
