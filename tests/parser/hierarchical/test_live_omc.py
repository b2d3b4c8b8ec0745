"""The built-in flattener and the bridge against the real OpenModelica, where there is one."""

import shutil

import pytest

import modiag
from modiag.model.traversal import symbols
from tests.parser.hierarchical.equivalence import assert_same_model
from tests.parser.hierarchical.models import CASES, ENGINES, PLANT_NAMES, PLANTS, SOLUTIONS, model_of
from tests.parser.hierarchical.test_bridge import AWKWARD
from tests.parser.hierarchical.test_flattener import LEAKS

pytestmark = pytest.mark.skipif(not shutil.which("omc"), reason="omc is not on PATH")
MODELS = {PLANTS: PLANT_NAMES, CASES: SOLUTIONS, "GTLib": ENGINES}


@pytest.mark.parametrize(
    ("source", "name"), [pytest.param(path, name, id=name) for path in MODELS for name in MODELS[path]]
)
def test_both_flatteners_agree(source, name):
    theirs = model_of(source, name, "omc")
    assert len(theirs.equations) == len(theirs.unknowns)
    assert_same_model(model_of(source, name, "builtin"), theirs)


def test_an_error_has_its_file_and_line(run, write):
    source = write(f"{AWKWARD}/M.mo", "model M\n  Real x;\nequation\n  x = y;\nend M;")
    outcome = run("flatten", source, "--with", "omc")
    assert outcome.code == 2 and f"{source}:4:3: OpenModelica: Variable y not found" in outcome.err


def test_what_is_outside_our_subset_is_flattened(write):
    text = """
        package P
          model A Real x = 1; end A;
          model B Real x = 2; end B;
          model Holder replaceable A part; end Holder;
          model M Holder holder(redeclare B part); end M;
        end P;
    """
    assert modiag.simulate(modiag.load(write("P.mo", text), class_name="M"), stop=0)["holder.part.x"][0] == 2


def test_libraries_and_other_encodings_reach_omc(write, tmp_path):
    library = write("libraries/Lib.mo", "package Lib constant Real k = 3; end Lib;")
    plant = tmp_path / "plant.txt"
    plant.write_text(
        'model M Real x = Lib.k "°C"; GTLib.Components.Environment env; end M;', encoding="utf-16"
    )
    text = modiag.flatten(plant, libraries=[library.parent], flattener="omc")
    assert 'Real x = 3.0 "°C";' in text and "env." in text


def test_structural_parameters_can_be_set():
    line = modiag.load(PLANTS, class_name="Line", flattener="omc", parameters={"n": 5})
    assert (line.name, len(line.unknowns)) == ("Plants.Gas.Line", 117)
    for given, expected in (({"mode": "fast"}, -1), ({"speeds": [1, 2, 4]}, 2)):
        lookup = modiag.load(CASES, class_name="Lookup", flattener="omc", parameters=given)
        assert modiag.simulate(lookup, stop=0)["c"][0] == expected


@pytest.mark.parametrize(
    ("flattener", "kept"), [(None, ["tank[1].leak", "tank[2].wear"]), ("omc", ["tank[1].leak"])]
)
def test_fault_parameters_are_not_folded(write, flattener, kept):
    model = model_of(write("P.mo", LEAKS), "M", flattener, symbolic=kept)
    assert {symbol.data[0] for e in model.equations for symbol in symbols(e.residual)} >= set(kept)


def test_a_fault_parameter_that_omc_must_fold_is_refused(run, write):
    outcome = run("analyze", write("P.mo", LEAKS), "--class", "M", "--with", "omc", "--fault", "tank[2].wear")
    assert outcome.code == 2 and "Evaluate=true" in outcome.err
