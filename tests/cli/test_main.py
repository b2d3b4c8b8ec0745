import subprocess
import sys

import numpy as np
import pytest

import modiag
from modiag.cli.main import COMMANDS
from modiag.cli.options import parsed_settings
from tests.models import export, flat


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    outcome = run(command, "--help")
    assert outcome.code == 0 and f"modiag {command}" in outcome.out


def test_every_public_name_exists():
    assert all(getattr(modiag, name).__doc__ for name in modiag.__all__)


def test_settings():
    given = ["a=1e3", "b[2].c = true", "d={1, 2.5}", "e=Types.Init.SteadyState", 'f="1"', "g=.5"]
    assert list(parsed_settings(given).values()) == [1000, True, [1, 2.5], "Types.Init.SteadyState", "1", 0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "no such.mof"], "no such file"),
        (["analyze", export("Drive"), "--set", "motor.R"], "NAME=VALUE"),
        (["analyze", export("Drive"), "--set", "motor.R=nan"], "finite"),
        (["analyze", export("Drive"), "--sensor", "rotor.W"], "Did you mean rotor.w"),
        (["analyze", export("Drive"), "--jsno"], "--json"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, words):
    outcome = run(*arguments)
    assert outcome.code == 2 and words in outcome.err and not outcome.out


def test_an_output_never_replaces_an_input(run, tmp_path):
    model = flat(tmp_path, "Real x = time;")
    assert run("simulate", model, "-o", model).code == 2
    assert "Real x" in model.read_text()


def test_a_failed_run_leaves_the_old_output(run, tmp_path, write):
    result = write("r.csv", "old")
    assert run("simulate", flat(tmp_path, "Real x = sqrt(0.5 - time);"), "-o", result).code == 2
    assert result.read_text() == "old" and len(list(tmp_path.iterdir())) == 2


def test_analyze_imports_no_heavy_library():
    script = f"""
import sys, modiag
modiag.analyze({str(export("Drive"))!r})
print(*sorted(sys.modules.keys() & {{"numba", "sympy", "polars", "plotly", "pint", "networkx", "jinja2"}}))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_commands_expand_wildcards_themselves(run, tmp_path, write):
    model = flat(tmp_path, "input Real u; Real y = u;")
    write("in1.csv", "time,u\n0,1\n"), write("in2.csv", "time,u\n4,3\n")
    arguments = ["--inputs", tmp_path / "in?.csv", "--interval", "2", "-o", tmp_path / "y.csv"]
    assert run("simulate", model, *arguments).code == 0
    written = np.loadtxt(tmp_path / "y.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(written, [[0, 1], [2, 2], [4, 3]], rtol=1e-14)
    for command in (["batch"], ["flatten"], ["gpa", "estimate", model]):
        assert "nothing matches" in run(*command, tmp_path / "*.none", "-o", tmp_path / "out").err
