from math import nan

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modiag.data.columns import Column
from modiag.errors import ModiagError, ModiagWarning

COLUMNS = [Column("u", is_input=True), Column("y", model_unit="Pa")]


def test_an_input_is_held_and_a_sensor_is_not(read):
    text = "Tag,Time,Value\nu,0,1\nu,25,2\ny,0,5\ny,10,6\ny,30,7\nother,5,text\n"
    with pytest.warns(ModiagWarning, match="2 values of inputs were held"):
        record = read(text, columns=COLUMNS)
    assert record.time.tolist() == [0, 10, 25, 30]
    assert_array_equal(record.values, [[1, 5], [1, 6], [2, nan], [2, 7]])


def test_one_scan_is_one_row(read):
    text = "Tag,Time,Value\nu,0.01,1\ny,0,5\nu,60,2\ny,60.2,6\n"
    with pytest.warns(ModiagWarning, match="2 values were put in a row"):
        record = read(text, columns=COLUMNS)
    assert (record.time.tolist(), record.values.tolist()) == ([0, 60], [[1, 5], [2, 6]])


def test_a_step_takes_two_rows(read):
    text = "Tag,Time,Value\nu,0,1\nu,9,1\nu,9,2\ny,0,5\ny,9,6\n"
    record = read(text, columns=COLUMNS, order="by time with steps")
    assert record.time.tolist() == [0, 9, 9]
    assert_array_equal(record.values, [[1, 5], [1, nan], [2, 6]])


def test_a_file_for_each_tag_with_units_and_qualities(read):
    head = "TagName,Time,Value,Units,Quality\n"
    files = [head + "u,0,1,,192\n", head + "y,0,2,barg,192\ny,1,0,,24\ny,2,300,kPag,216\n"]
    with pytest.warns(ModiagWarning, match="quality"):
        assert_allclose(read(*files, columns=COLUMNS).values[:, 1], [301325, nan, 401325])


def test_a_flag_of_quality_is_heeded_and_one_in_a_wide_table_is_pointed_out(read):
    text = "Tag,Time,Value,IsGood\nu,0,1,True\ny,0,2,True\ny,1,0,False\ny,2,3,True\n"
    with pytest.warns(ModiagWarning, match="no number"):
        assert_allclose(read(text, columns=COLUMNS).values[:, 1], [2, nan, 3])
    with pytest.warns(ModiagWarning, match="whatever y Quality says"):
        read("time,u,y,y Quality\n0,1,2,Good\n1,1,0,Bad\n", columns=COLUMNS)


def test_columns_with_other_names(read):
    text = "what,time,how much\nu,0,1\ny,0,5\n"
    with pytest.raises(ModiagError, match="long format"):
        read(text, columns=COLUMNS)
    assert read(text, columns=COLUMNS, tag_column="what", value_column="how much").values.tolist() == [[1, 5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tag,Time,Value\nu,0,1\nyy,0,5\n", "no tag y\nDid you mean yy"),
        ("u,2024-01-31 10:00,1\ny,2024-01-31 10:00,5\n", "long format"),
        ("Tag,Time,Value,Unit\nu,0,1,kg\ny,0,5,Pa\nu,1,1,t\n", "changes its unit"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ModiagError, match=cause):
        read(text, columns=COLUMNS)
