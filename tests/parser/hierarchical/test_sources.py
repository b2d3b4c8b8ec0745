import pytest

import modiag
from tests.parser.hierarchical.models import EXPORTS, FIXTURES, PLANTS, model_of

pytestmark = pytest.mark.usefixtures("no_omc")


@pytest.fixture
def library(write):
    write("libraries/Lib 1.2/package.mo", "package Lib constant Real k = 1; end Lib;")
    write("libraries/Lib 1.10/Parts/package.mo", "within Lib;\npackage Parts end Parts;")
    write("libraries/Lib 1.10/Parts/Lag.mo", "within Lib.Parts;\nmodel Lag Real x = k; end Lag;")
    return write("libraries/Lib 1.10/package.mo", "package Lib constant Real k = 2; end Lib;").parent


def test_a_library_is_found_by_folder_search_path_or_environment(write, library, monkeypatch):
    plant = write("Plant.mo", "model Plant Lib.Parts.Lag lag; end Plant;")
    with pytest.raises(modiag.ModiagError, match="--library"):
        modiag.flatten(plant)
    texts = [modiag.flatten(plant, libraries=[path]) for path in (library, library.parent)]
    texts.append(modiag.flatten([library, plant], class_name="Plant"))
    monkeypatch.setenv("MODELICAPATH", str(library.parent))
    for text in (*texts, modiag.flatten(plant)):
        assert "Real lag.x = 2;" in text


def test_a_file_inside_a_package_brings_the_package(library):
    assert "class Lib.Parts.Lag\n  Real x = 2;" in modiag.flatten(library / "Parts" / "Lag.mo")


def test_gtlib_needs_no_path(write):
    plant = write(
        "Mine.mo",
        "model Mine inner GTLib.Components.Environment env; GTLib.Components.Shaft shaft; end Mine;",
    )
    assert any(name.startswith("shaft.") for name in modiag.load(plant).unknowns)


def test_a_study_names_the_class(write):
    study = write("line.toml", f"model = '{PLANTS}'\nclass = 'Plants.Gas.Line'\n[parameters]\nn = 2")
    assert len(modiag.load(study).unknowns) == 60


def test_the_one_model_that_nothing_uses_needs_no_name(write):
    source = write("Two.mo", "model Part Real x = 1; end Part;\nmodel Whole Part part; end Whole;")
    assert modiag.load(source).unknowns == ["part.x"]


def test_an_unclear_class_is_asked_for(run):
    assert "Plants.Gas.Line" in run("analyze", PLANTS).err
    assert "Did you mean Plants.Gas.Line" in run("analyze", PLANTS, "--class", "Plants.Gas.Lime").err
    assert "a package" in run("analyze", PLANTS, "--class", "Plants.Gas").err


def test_flat_models_never_reach_a_flattener(mock_omc, write):
    mock_omc("sys.exit(1)")
    plain = write("M.mo", "model M Real x; equation der(x) = -x; end M;")
    files = [
        EXPORTS / "classic/Pendulum.mof",
        EXPORTS / "base/Line.bmo",
        FIXTURES / "dymola/Heaters.mof",
        plain,
    ]
    assert [model_of(file, flattener=None).dialect for file in files] == [
        "classic",
        "base",
        "dymola",
        "plain",
    ]


def test_no_file_of_a_package_is_overwritten(run, library):
    part = library / "Parts" / "Lag.mo"
    before = part.read_text()
    outcome = run("flatten", library, "--class", "Lib.Parts.Lag", "-o", part)
    assert outcome.code == 2 and part.read_text() == before


def plant_using(write, version):
    uses = f'annotation(uses(Lib(version = "{version}")));'
    return write("plant/Plant.mo", f"model Plant Real x = Lib.k; {uses} end Plant;")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "k"), [("1.2", 1), ("1.2.0", 1), ("1.10", 2), ("3.0", 3), ("2.5", 3)])
def test_uses_picks_the_version(write, library, version, k):
    annotation = 'annotation(version = "3.0", conversion(noneFromVersion = "2.0", noneFromVersion = "2.5"));'
    other = write("more/Lib.mo", f"package Lib constant Real k = 3; {annotation} end Lib;")
    text = modiag.flatten(plant_using(write, version), libraries=[library.parent, other.parent])
    assert f"Real x = {k};" in text


def test_another_version_is_taken_only_with_a_warning(write, library):
    with pytest.warns(modiag.ModiagWarning, match=r"uses version 0\.9 of Lib, but version 1\.10"):
        modiag.flatten(plant_using(write, "0.9"), libraries=[library.parent])
    named = write("Lib.mo", 'package Lib constant Real k = 3; annotation(version = "3.0"); end Lib;')
    with pytest.warns(modiag.ModiagWarning, match=r"but version 3\.0"):
        modiag.flatten(plant_using(write, "1.2"), libraries=[named])


def test_a_library_brings_the_version_that_it_uses_from_beside_it(write, library):
    uses = 'annotation(uses(Lib(version = "1.2")));'
    middle = write("libraries/Middle.mo", f"package Middle constant Real k = Lib.k; {uses} end Middle;")
    plant = write("Plant.mo", "model Plant Real x = Middle.k; end Plant;")
    assert "Real x = 1;" in modiag.flatten(plant, libraries=[middle])
