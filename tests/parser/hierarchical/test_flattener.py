import numpy as np
import pytest

import modiag
from modiag.model.traversal import symbols
from tests.parser.hierarchical.equivalence import assert_same_model
from tests.parser.hierarchical.models import CASES, ENGINES, EXPORTS, PLANT_NAMES, PLANTS, SOLUTIONS, model_of

pytestmark = pytest.mark.usefixtures("no_omc")


@pytest.mark.parametrize("name", PLANT_NAMES)
def test_the_equations_are_those_of_openmodelica(name):
    assert_same_model(model_of(PLANTS, name), model_of(EXPORTS / "classic" / f"{name}.mof"))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("a.H + b.H = 0", "a.H - b.H = 0"), ("p*V = M*", "p*V = 1.001*M*"), ("n = 3", "n = 4")],
)
def test_the_comparison_tells_models_apart(write, right, wrong):
    changed = write("Plants.mo", PLANTS.read_text().replace(right, wrong))
    with pytest.raises(AssertionError):
        assert_same_model(model_of(changed, "Line"), model_of(EXPORTS / "classic" / "Line.mof"))


@pytest.mark.parametrize("name", PLANT_NAMES)
def test_the_trajectories_are_those_of_openmodelicas_export(name):
    ours, theirs = (
        modiag.simulate(plant, stop=2, interval=0.25, tolerance=1e-8)
        for plant in (modiag.load(PLANTS, class_name=name), EXPORTS / "classic" / f"{name}.mof")
    )
    assert sorted(ours.names) == sorted(theirs.names)
    for variable in theirs.names:
        scale = np.abs(theirs[variable]).max()
        np.testing.assert_allclose(
            ours[variable], theirs[variable], atol=1e-5 * scale + 1e-9, err_msg=variable
        )


@pytest.mark.parametrize("name", SOLUTIONS)
def test_corners_of_the_language(name):
    result = modiag.simulate(modiag.load(CASES, class_name=name), stop=0)
    assert {variable: result[variable][0] for variable in SOLUTIONS[name]} == pytest.approx(SOLUTIONS[name])


def test_attributes_come_through_types():
    high = model_of(CASES, "Lookup").variables["high"]
    assert (high.unit, high.nominal, high.minimum, high.start.data) == ("V", 1000, -5000, 3)


@pytest.mark.parametrize("name", ENGINES)
def test_the_engines_are_balanced(name):
    model = model_of("GTLib", name)
    assert len(model.equations) == len(model.unknowns) > 100


def test_a_written_file_reads_back_as_the_same_model(run, tmp_path):
    flat = tmp_path / "line.mof"
    assert run("flatten", PLANTS, "--class", "Plants.Gas.Line", "-o", flat).code == 0
    assert_same_model(model_of(flat), model_of(EXPORTS / "classic" / "Line.mof"))
    assert model_of(flat).experiment == {"StopTime": 30, "Interval": 0.1}
    assert run("flatten", PLANTS, "--class", "Line").out == flat.read_text()
    refused = run("analyze", flat, "--set", "n=2")
    assert refused.code == 2 and "n is final" in refused.err


def test_equations_keep_their_lines():
    lines = PLANTS.read_text().splitlines()
    model = model_of(PLANTS, "Line")
    assert {equation.origin.place.file for equation in model.equations} == {str(PLANTS)}
    written = {equation.text: lines[equation.origin.line - 1].strip() for equation in model.equations}
    assert written["der(volume[2].M) = volume[2].port.m"] == "der(M) = port.m;"
    assert written["source.port.p = orifice[1].a.p"] == "connect(source.port, orifice[1].a);"


def test_an_error_of_a_later_stage_is_placed_in_the_source(run, write):
    part = write(
        "Lib/Part.mo", "within Lib;\nmodel Part\n  Real x[2];\nequation\n  x = {1, 2, 3};\nend Part;"
    )
    package = write("Lib/package.mo", "package Lib\n  model M\n    Part part;\n  end M;\nend Lib;")
    for command in ("analyze", "flatten"):
        outcome = run(command, package.parent, "--class", "Lib.M")
        assert outcome.code == 2 and f"{part}:5:3" in outcome.err


def test_a_parameter_that_sizes_the_model_can_be_set():
    unknowns = modiag.load(PLANTS, class_name="Line", parameters={"n": 5}).unknowns
    assert "volume[5].T" in unknowns and len(unknowns) == 79 + 2 * (8 + 11)
    switched = modiag.load(CASES, class_name="Conditional", parameters={"plain.shunt": True})
    assert modiag.simulate(switched, stop=0)["plain.p.i"][0] == pytest.approx(3)


LEAKS = """
    package P
      model Tank
        parameter Real leak = 0, wear = 0 annotation(Evaluate = true);
        parameter Real extra = 0;
        final parameter Real area = 1 + wear;
        Real h, q, spare = 1 if extra > 0;
      equation
        if leak > 0 then q = leak*h; else q = 0; end if;
        area*der(h) = -q;
      end Tank;
      model M Tank tank[2]; end M;
    end P;
"""


def test_fault_parameters_are_not_folded(write):
    kept = ("tank[1].leak", "tank[2].wear")
    model = model_of(write("P.mo", LEAKS), "M", symbolic=kept)
    assert {symbol.data[0] for e in model.equations for symbol in symbols(e.residual)} >= set(kept)


def test_a_fault_parameter_that_decides_the_components_is_refused(run, write):
    outcome = run("analyze", write("P.mo", LEAKS), "--class", "M", "--fault", "tank[1].extra")
    assert outcome.code == 2 and "P.mo:4" in outcome.err and "cannot vary" in outcome.err


BASES = """package P
  connector C Real e; flow Real f; end C;
  model A parameter Real k = 1; final parameter Real fixed = 2; C c; protected Real hidden; end A;
  function f input Real x; input Real k; output Real y = k*x; end f;
"""


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("replaceable A a;", "`replaceable`"),
        ("A a(redeclare Real k);", "`redeclare`"),
        ("extends A; redeclare parameter Real k = 2;", "`redeclare`"),
        ("connector S Real p; flow Real m; stream Real h; end S; S s;", "`stream`"),
        ("expandable connector Bus end Bus; Bus bus;", "`expandable`"),
        ("operator record Z Real re; end Z; Z z;", "`operator`"),
        ("C c; equation Connections.root(c);", "overconstrained"),
        ("C c; Real n = cardinality(c);", "`cardinality`"),
        ("A a; equation initialState(a);", "state machines"),
        ("replaceable function g = f constrainedby f(k = 2); Real y = g(1);", "`constrainedby`"),
        ("A a; inner outer Real x;", "`inner` and `outer`"),
        ("Real x = 2; function g = f(k = x); Real y = g(1);", "default is the model's x"),
    ],
)
def test_what_is_outside_the_subset_is_refused_by_name(run, write, text, named):
    outcome = run("flatten", write("P.mo", f"{BASES}model M {text} end M;\nend P;"), "--class", "P.M")
    assert outcome.code == 2
    assert named in outcome.err and "OpenModelica" in outcome.err and "P.mo:5:" in outcome.err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A a(kk = 2);", "Did you mean k?"),
        ("A a(fixed = 3);", "is final"),
        ("A a; Real x = a.hidden;", "protected"),
        ("A a[2](k = 3);", "`each`"),
        ("A a[2](k = {1, 2, 3});", "size [2]"),
        ("A a[2]; equation connect(a[1].c, a[3].c);", "no element [3]"),
        ("A a; Real x; equation connect(a.c, x);", "no connector"),
        ("A a if false; Real x = a.k;", "left out"),
        ("B b;", "B is not declared"),
        ("M m;", "contains itself"),
        ("extends M;", "extends itself"),
        ("A a[1000, 1000];", "limit"),
    ],
)
def test_mistakes_get_their_line(run, write, text, said):
    outcome = run("flatten", write("P.mo", f"{BASES}model M {text} end M;\nend P;"), "--class", "P.M")
    assert outcome.code == 2 and said in outcome.err and "P.mo:5:" in outcome.err


def test_a_type_passes_on_its_prefixes(write):
    model = model_of(write("P.mo", "package P type K = parameter Real; model M K k = 2; end M; end P;"), "M")
    assert list(model.variables) == ["k"] and not model.unknowns


def test_a_start_value_knows_how_far_in_it_was_set(write):
    source = """package P
      type Temperature = Real(start = 288);
      model A parameter Real x0 = 1; Temperature T; Real x(start = x0); end A;
      model B A a(T(start = 300)); end B;
      model M A plain; A set(T(start = 350), x0 = 2); B b; end M;
    end P;"""
    variables = model_of(write("P.mo", source), "M").variables
    level = {name: variable.start_level for name, variable in variables.items()}
    assert level["set.T"] < level["b.a.T"] < level["plain.T"]
    assert (level["set.x"], level["plain.x"], level["b.a.x"]) == (0, 1, 2)
