import pytest
import xlsxwriter

import modiag
from modiag.data.columns import Column
from modiag.errors import ModiagError, ModiagWarning

pytestmark = pytest.mark.filterwarnings("error")
PRESSURE = [Column("p", model_unit="Pa")]


@pytest.mark.parametrize(
    "text",
    [
        "time,p,v\ns,bar,n/a\n0,2,1\n",
        "p,v\nbar,n/a\n2,1\n",
        "time,p\n,Outlet\nUnits,bar\nMaximum,10\n0,2\n",
        "time,p\n,Outlet pressure (bar)\n0,2\n",
        "s,bar\ntime,p\n0,2\n",
        "time,p [bar] (avg)\n0,2\n",
        "time,p (outlet) (bar)\n0,2\n",
        "TS,p\nTS,bar\n,Avg\n2024-01-31 13:05,2\n",
    ],
)
def test_where_a_unit_may_stand(read, text):
    assert read(text, columns=[*PRESSURE, Column("v", is_required=False)]).values[0, 0] == 2e5


@pytest.mark.parametrize("header", ["PT-301 [bar]", "PT-301 (bar)", "PT-301 / bar", "Pressure in bar"])
def test_the_unit_counts_when_the_study_gives_the_whole_header(read, header):
    assert read(f"time,{header}\n0,2\n", columns=[Column("p", (header,), None, "Pa")]).values[0, 0] == 2e5


@pytest.mark.parametrize("header", ["der(m)", "tank.p[Side.left]", "p[2]", "Pump (1)"])
def test_brackets_that_are_a_part_of_the_name(read, header):
    assert read(f"time,{header}\n0,2\n", columns=[Column("p", (header,), None, "Pa")]).values[0, 0] == 2


@pytest.mark.parametrize(
    ("header", "column"), [("p (outlet)", "p"), ("p (A)", "p (A)"), ("PT_bar", "PT_bar")]
)
def test_what_may_be_a_remark_is_named(read, header, column):
    with pytest.warns(ModiagWarning, match="is not taken for the unit"):
        record = read(f"time,{header}\n0,2\n", columns=[Column("x", (column,), None, "Pa")])
    assert record.values[0, 0] == 2


@pytest.mark.parametrize(
    ("unit", "model_unit", "cause"),
    [
        *((unit, "m3/s", "conditions") for unit in ("Nm3/h", "nm3/h", "am³/h", "nl/min", "SCFM")),
        *((unit, "kg/s", "for certain") for unit in ("mt/h", "Mlb/h", "ton/h")),
        ("km3/h", "m3/s", "prefix"),
        ("1000 rpm", "rad/s", "unknown"),
        ("dB", "1", "logarithmic"),
        ("%", "rad", "angle"),
        ("cm3/rev", "m3", "angle"),
    ],
)
def test_a_unit_in_doubt_is_refused(read, unit, model_unit, cause):
    for text in (f"time,x [{unit}]\n0,2\n", f"time,x\ns,{unit}\n0,2\n"):
        with pytest.raises(ModiagError, match=cause):
            read(text, columns=[Column("x", model_unit=model_unit)])


def test_units_that_disagree(read):
    with pytest.raises(ModiagError, match="two units"):
        read("time,p [bar]\n,kPa\n0,2\n", columns=PRESSURE)
    with pytest.raises(ModiagError, match="kPa, but in bar"):
        read("time,p [bar]\n0,2\n", "time,p [kPa]\n1,200\n", columns=[Column("p")])
    with pytest.warns(ModiagWarning, match="gives p no unit"):
        read("time,p [bar]\n0,2\n", "time,p\n1,2\n", columns=PRESSURE)


@pytest.mark.parametrize(
    ("header", "unit", "model_unit", "expected"),
    [("u [%]", None, "1", [0.5, 0.6]), ("u", "%", "1", [0.5, 0.6]), ("u", None, "%", [50, 60])],
)
def test_cells_that_are_formatted_as_percentages(read, tmp_path, header, unit, model_unit, expected):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("notes")
        sheet = book.add_worksheet()
        sheet.write(1, 2, header)
        sheet.write(2, 2, 0.5, book.add_format({"num_format": 9}))
        sheet.write(3, 2, 60, book.add_format({"num_format": '0" %"'}))
    record = read(tmp_path / "a.xlsx", columns=[Column("u", (), unit, model_unit)])
    assert record.values[:, 0] == pytest.approx(expected)


def test_simulated_data_are_written_in_the_unit_of_their_header(write):
    write("m.mo", 'model M Real T(unit = "K", start = 300, fixed = true); equation der(T) = 300 - T; end M;')
    study = write(
        "s.toml", "model = 'm.mo'\nsample_time = 1\nsensors.T = { column = 'T [degC]', sigma = 1e-9 }"
    )
    frame = modiag.synthesize(study, write("p.toml", "duration = 3"))
    assert frame["T [degC]"].to_numpy() == pytest.approx(26.85)
