"""The standard library's strings and files, and tables on a file, through their C functions."""

import numpy as np
import pytest
from scipy.io import savemat

import modiag
from tests.models import flat, imported

FUNCTIONS = """
function Table.constructor
  input String file; input String name; input String mark = ","; input Integer skipped = 0; output Table made;
  protected Real none[0, 2]; protected Integer used[1] = {2};
  external "C" made = ModelicaStandardTables_CombiTable1D_init3(file, name, none, 0, 2, used, 1, 1, 2, true,
    mark, skipped);
end Table.constructor;
function value input Table id; input Real u; output Real y;
  external "C" y = ModelicaStandardTables_CombiTable1D_getValue(id, 1, u); end value;
function bend input Table id; input Real u; output Real y;
  external "C" y = ModelicaStandardTables_CombiTable1D_getDer2Value(id, 1, u, 5, 7); end bend;
function line input String file; input Integer k; output String text; output Boolean ended;
  external "C" text = ModelicaInternal_readLine(file, k, ended); end line;
function ended input String file; input Integer k; output Boolean yes; protected String text;
  algorithm (text, yes) := line(file, k); end ended;
function lines input String file; output Integer n;
  external "C" n = ModelicaInternal_countLines(file); end lines;
function kind input String file; output Integer n; external "C" n = ModelicaInternal_stat(file); end kind;
function span input String file; output Real ends[2]; external "C" getTimeSpan(file, "tab1", ends); end span;
function matrix22 input String file; output Real m[2, 2];
  external "C" ModelicaIO_readRealMatrix(file, "tab1", m, 2, 2, false); end matrix22;
function clock input Real u; output Integer id; external "C" id = ModelicaInternal_getpid(); end clock;
""" + "".join(
    f"""function {name} input String text; input Integer k = 1; output {kind} token; protected Integer next;
      external "C" ModelicaStrings_scan{name[4:]}(text, k, {sign} next, token); end {name};
    function {name}End input String text; input Integer k = 1; output Integer next; protected {kind} token;
      external "C" ModelicaStrings_scan{name[4:]}(text, k, {sign} next, token); end {name}End;"""
    for name, kind, sign in [
        ("scanReal", "Real", "false,"),
        ("scanInteger", "Integer", "false,"),
        ("scanString", "String", ""),
        ("scanIdentifier", "String", ""),
    ]
)
STRINGS = "Modelica.Utilities.Strings."


def values(folder, *expressions):
    body = "".join(f"Real y{k} = {text};" for k, text in enumerate(expressions))
    result = modiag.simulate(flat(folder, body, FUNCTIONS), stop=1, interval=1)
    return [result[f"y{k}"][-1] for k in range(len(expressions))]


def test_scanning(tmp_path):
    expected = {
        'scanReal("x -8.75e1,", 2)': -87.5,
        'scanRealEnd("x -8.75e1,", 2)': 10,
        'scanRealEnd(" 12.5e+")': 1,
        'scanReal(".5")': 0.5,
        'scanInteger(" +12 ")': 12,
        'scanIntegerEnd("12.5")': 1,
        'scanIdentifierEnd("  a_1+")': 6,
        r'if scanString(" \"a b\" c") == "a b" then 1 else 0': 1,
        f'{STRINGS}length({STRINGS}substring("table.csv", 6, 99))': 4,
        f'{STRINGS}length({STRINGS}substring("abc", 0, 2))': 2,
        f'{STRINGS}compare("a", "B", false)': 1,
        f'{STRINGS}compare("a", "B")': 3,
        f'if {STRINGS}isEmpty("  ") and not {STRINGS}isEmpty(" a") then 1 else 0': 1,
        'Modelica.Math.Random.Utilities.automaticLocalSeed("Plant.noise")': -186276029,  # as the C code
    }
    assert values(tmp_path, *expected) == list(expected.values())


def test_a_weather_file(tmp_path, write):
    write("w.mos", "#1\r\ndouble tab1(2,2)\r\n#LOCATION,41.98\r\n0\t5\r\n3600\t7\r\n")
    found = values(
        tmp_path,
        'scanReal(line("modelica://Lib/Resources/w.mos", 3), 11)',
        'lines("w.mos")',
        'if ended("w.mos", 6) and not ended("w.mos", 5) then 1 else 0',
        'span("w.mos") * {1, 1}',
        'sum(matrix22("w.mos"))',
        '10 * kind("w.mos") + kind("none")',
    )
    assert found == [41.98, 5, 1, 7200, 3612, 21]


@pytest.mark.parametrize(
    ("file", "content", "options"),
    [
        ("t.txt", "#1\ndouble a.t(2,2)\n0 1\n2 5\ndouble a.t(1,2)\n0 9\n", ""),
        ("t.CSV", "\ufeffu;y\n0;1;\n\n2; 5\n", ', ";", 1'),
        ("t.csv", "0  1\n 2 5", ', " "'),
        ("t.mat", {"a": {"t": [[0, 1], [2, 5]]}}, ""),
    ],
)
def test_each_format(tmp_path, write, file, content, options):
    savemat(tmp_path / file, content) if isinstance(content, dict) else write(file, content)
    table = f'Table.constructor("{file}", "a.t"{options})'
    assert values(tmp_path, f"value({table}, time)", f"bend({table}, time)") == [3, 14]


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("t.txt", "#1\ndouble t(2,2)\n0 1,5\n2 5,5\n", "holds 6 numbers"),
        ("t.txt", "#1\ndouble t(1,2)\n0 1_0\n", "t.txt:3.*not a number"),
        ("t.csv", "0,1\n2,,5\n", "differs in length"),
        ("t.mat", {"t": [[0, 1j]]}, "no real matrix"),
        ("t.mat", {"t": [[0, np.nan]]}, "not a number"),
        ("t.txt", None, "t.txt is not found"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(tmp_path, write, file, content, cause):
    if content:
        savemat(tmp_path / file, content) if isinstance(content, dict) else write(file, content)
    with pytest.raises(modiag.ModiagError, match=cause):
        values(tmp_path, f'value(Table.constructor("{file}", "t"), time)')


def test_an_impure_function_is_refused_by_name(tmp_path):
    with pytest.raises(modiag.ModiagError, match="impure external code ModelicaInternal_getpid"):
        values(tmp_path, "clock(time)")


def test_a_long_table_is_exported_exactly(tmp_path, write):
    numbers = np.random.default_rng(0).normal(size=3000).tolist()
    write("t.csv", "".join(f"{k},{y!r}\n" for k, y in enumerate(numbers)))
    body = 'Real x(start = 0); equation der(x) = value(Table.constructor("t.csv", ""), time) - x;'
    modiag.convert(flat(tmp_path, body, FUNCTIONS), tmp_path / "long.py")
    module = imported(tmp_path / "long.py")
    assert [module.f(t, [0.0])[0] for t in (7, 2998)] == [numbers[7], numbers[2998]]
