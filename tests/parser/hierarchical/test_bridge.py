"""The bridge against the recorded dialogue and against programs that stand in for omc."""

import json
import os
import shutil
from pathlib import Path

import psutil
import pytest

import modiag
from modiag.parser.openmodelica import process
from tests.parser.hierarchical.equivalence import assert_same_model
from tests.parser.hierarchical.models import EXPORTS, PLANTS, model_of

LINE = EXPORTS / "classic" / "Line.mof"
PRINT_LINE = f"print(pathlib.Path({str(LINE)!r}).read_text())"
AWKWARD = "it's a $(plant); é" + ("" if os.name == "nt" else ' "1" \\')

REPLAY = """
import json, pathlib, re, time

class OMSessionException(Exception):
    pass

class OMCSessionLocal:
    def __init__(self, timeout=None, omhome=None):
        assert (pathlib.Path(omhome) / "bin").is_dir()
        self.record = json.loads(pathlib.Path({dialogue!r}).read_text())

    def sendExpression(self, expr, parsed=True):
        assert not parsed
        if match := re.fullmatch(r'loadFile\\((".*")\\)', expr):
            path = pathlib.Path(json.loads(match[1]))
            assert path.is_file()
            expr = f'loadFile("/models/{{path.name}}")'
        entry = next(entry for entry in self.record if entry["expression"] == expr)
        if "raises" in entry:
            raise OMSessionException(entry["message"])
        return entry["reply"]
"""


@pytest.fixture
def mock_ompython(monkeypatch, write, mock_omc):
    def install(module, omc="sys.exit(9)"):
        mock_omc(omc)
        monkeypatch.setenv("PYTHONPATH", str(write("site/OMPython.py", module).parent))
        monkeypatch.setattr("modiag.parser.openmodelica.compiler._ompython_can_work", lambda _: True)

    return install


@pytest.fixture
def dialogue(mock_ompython):
    mock_ompython(REPLAY.format(dialogue=str(EXPORTS / "ompython-dialogue.json")))


@pytest.fixture
def awkward_plants(tmp_path):
    (tmp_path / AWKWARD).mkdir()
    return Path(shutil.copy(PLANTS, tmp_path / AWKWARD))


def assert_gone(pid_file):
    for pid in map(int, pid_file.read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.usefixtures("dialogue")
def test_a_reply_is_unescaped_once(awkward_plants):
    text = modiag.flatten(awkward_plants, class_name="ThreeTanks")
    export = (EXPORTS / "classic" / "ThreeTanks.mof").read_text().strip()
    assert r"\"first\"" in export
    assert [line for line in text.splitlines() if "experiment" not in line] == export.splitlines()


@pytest.mark.usefixtures("dialogue")
@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("Broken", "model Broken\n  Real x\nend Broken;", "Broken.mo:3:1: OpenModelica: Missing token"),
        ("Missing", "model Missing Real x = y; end Missing;", "Missing.mo:4:3: OpenModelica: Variable y not"),
    ],
)
def test_recorded_errors_have_file_and_line(run, write, name, text, said):
    outcome = run("flatten", write(f"{name}.mo", text), "--class", name, "--with", "omc")
    assert outcome.code == 2 and said in outcome.err


def test_the_command_takes_over_when_the_server_dies(mock_ompython):
    module = """
        import subprocess, sys, time
        class OMCSessionLocal:
            def __init__(self, **_):
                self.omc = subprocess.Popen([sys.executable, "-c", ""])
                time.sleep(600)
    """
    mock_ompython(module, omc=PRINT_LINE)
    assert_same_model(model_of(PLANTS, "Line", "omc"), model_of(LINE))


@pytest.mark.parametrize(
    "module",
    [
        "raise ImportError('no zmq')",
        "class OMCSessionZMQ: 'an older OMPython'",
        "import time\ndef OMCSessionLocal(**_): time.sleep(600)",
    ],
    ids=["broken", "old", "hanging"],
)
def test_the_command_takes_over_when_ompython_cannot_start(mock_ompython, monkeypatch, module):
    mock_ompython(module, omc=PRINT_LINE)
    monkeypatch.setattr(process, "_LONGEST_IDLE", 2.0)
    assert len(model_of(PLANTS, "Line", "omc").unknowns) == 79


def test_omc_gets_the_version_that_the_model_uses(mock_omc, write, tmp_path):
    log = tmp_path / "arguments.json"
    flat = "class Plant\\n  Real x = 1;\\nend Plant;"
    mock_omc(f"import json; pathlib.Path({str(log)!r}).write_text(json.dumps(sys.argv[1:])); print('{flat}')")
    old, _ = (write(f"libraries/Lib {v}/package.mo", "package Lib end Lib;") for v in ("1.0", "2.0"))
    plant = write(
        "Plant.mo", 'model Plant Real x = Lib.k; annotation(uses(Lib(version = "1.0"))); end Plant;'
    )
    modiag.flatten(plant, libraries=[old.parents[1]])
    assert json.loads(log.read_text()) == ["-i=Plant", str(plant), str(old)]


def test_what_omc_leaves_out_comes_from_the_source(mock_omc, write):
    def function(name, inputs, annotation=""):
        declared = "".join(f"input Real {each}; " for each in inputs)
        body = f"output Real y; algorithm y := {inputs[-1]}; {annotation}"
        return f"function {name} {declared}{body} end {name};\n"

    source = write(
        "P.mo",
        f"""package P
        {function("f", "tu", "annotation(derivative(noDerivative = u) = rate);")}{function("rate", "tud")}
        type T = Real(start = 1);
        model M T a; T b[1](each start = 2); equation a = der(f(time, 7)); b[1] = a; end M;
        end P;""",
    )
    flat = f"""{function("P.f", "tu")}{function("P.rate", "tud")}class P.M
        Real a(start = 1); Real b[1](start = 2); equation a = der(P.f(time, 7)); b[1] = a;\nend P.M;"""
    mock_omc(f"print({flat!r})")
    model = model_of(source, "M", "omc")
    assert model.equations[0].rhs.data == 1
    assert model.variables["b[1]"].start_level < model.variables["a"].start_level


def test_a_hanging_server_is_stopped(run, mock_ompython, monkeypatch, tmp_path):
    pids = tmp_path / "pids"
    mock_ompython(f"""
        import os, pathlib, subprocess, sys, time
        omc = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        pathlib.Path({str(pids)!r}).write_text(f"{{os.getpid()}} {{omc.pid}}")
        class OMCSessionLocal:
            def __init__(self, **_): pass
            def sendExpression(self, *_, **__): time.sleep(600)
    """)
    monkeypatch.setattr(process, "_LONGEST_IDLE", 2.0)
    outcome = run("flatten", PLANTS, "--class", "Line")
    assert outcome.code == 2 and "gave no answer" in outcome.err
    assert_gone(pids)


def test_the_command_gets_paths_as_they_are(mock_omc, awkward_plants, tmp_path):
    log = tmp_path / "arguments.json"
    mock_omc(f"import json; pathlib.Path({str(log)!r}).write_text(json.dumps(sys.argv[1:])); {PRINT_LINE}")
    model = model_of(awkward_plants, "Line", flattener=None)
    assert json.loads(log.read_text()) == ["-i=Plants.Gas.Line", str(awkward_plants)]
    assert model.experiment == {"StopTime": 30, "Interval": 0.1}


def test_omcs_equations_get_their_lines_in_the_source(mock_omc):
    mock_omc(PRINT_LINE)
    model, lines = model_of(PLANTS, "Line", "omc"), PLANTS.read_text().splitlines()
    assert {equation.origin.place.file for equation in model.equations} == {str(PLANTS)}
    written = {equation.text: lines[equation.origin.line - 1].strip() for equation in model.equations}
    assert written["volume[2].U = volume[2].M * (volume[2].port.h - 287.05 * volume[2].T)"].startswith(
        "U = M*"
    )
    assert written["source.port.p = orifice[1].a.p"] == "connect(source.port, orifice[1].a);"


def test_outside_our_subset_lines_are_in_a_kept_export(mock_omc, write):
    mock_omc(PRINT_LINE)
    source = write("Plants.mo", PLANTS.read_text().replace("Boundary source", "replaceable Boundary source"))
    equation = model_of(source, "Line", "omc").equations[-2]
    place = equation.origin.place
    assert Path(place.file).read_text().splitlines()[place.line - 1].strip() == equation.text + ";"


def test_printed_errors_and_warnings_have_file_and_line(run, mock_omc):
    mock_omc(
        f"""
if "-i=Plants.Gas.Line" in sys.argv:
    {PRINT_LINE}
    print(f"[{{sys.argv[-1]}}:7:5-7:9:writable] Warning: Odd.")
else:
    print(f"[{{sys.argv[-1]}}:12:3-12:9:writable] Error: No y.\\n\\n# Error encountered!")
    sys.exit(255)"""
    )
    warned, refused = (run("flatten", PLANTS, "--class", name) for name in ("Line", "Drive"))
    assert (warned.code, warned.err) == (0, f"warning: {PLANTS}:7:5: Odd.\n")
    assert refused.code == 2 and refused.err.startswith(f"error: {PLANTS}:12:3: OpenModelica: No y.\nMend")


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("print('out of memory', file=sys.stderr); os._exit(7)", "status 7: out of memory"),
        ("pass", "gave no flat model"),
        ("print('class Plants.Gas.Line')", "gave no flat model"),
    ],
)
def test_a_dying_command_leaves_the_output_alone(run, mock_omc, write, body, said):
    mock_omc(body)
    output = write("line.mof", "old")
    outcome = run("flatten", PLANTS, "--class", "Line", "-o", output)
    assert outcome.code == 2 and said in outcome.err and output.read_text() == "old"


def test_a_hanging_command_is_stopped_with_its_children(run, mock_omc, monkeypatch, tmp_path):
    pids = tmp_path / "pids"
    mock_omc(
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])\n"
        f"pathlib.Path({str(pids)!r}).write_text(f'{{os.getpid()}} {{child.pid}}')\n"
        "time.sleep(600)"
    )
    monkeypatch.setenv("MODIAG_OMC_TIMEOUT", "2")
    outcome = run("flatten", PLANTS, "--class", "Line")
    assert outcome.code == 2 and "MODIAG_OMC_TIMEOUT" in outcome.err
    assert_gone(pids)


@pytest.mark.usefixtures("no_omc")
def test_a_missing_omc_is_named(run):
    outcome = run("flatten", PLANTS, "--class", "Line", "--with", "omc")
    assert outcome.code == 2 and "--with builtin" in outcome.err


def test_a_class_name_is_never_a_command(run, mock_omc, write, tmp_path):
    mock_omc(f"pathlib.Path({str(tmp_path / 'started')!r}).touch()")
    outcome = run("flatten", write("B.mo", "model B Real x end B;"), "--class", "B); getVersion(")
    assert outcome.code == 2 and "name of a class" in outcome.err and not (tmp_path / "started").exists()
