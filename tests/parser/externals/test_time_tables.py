"""CombiTimeTable: its events, and which side of a step it gives before and after one is handled."""

import numpy as np
import pytest

import modiag
from modiag.model import expression as ex
from modiag.model.evaluation import evaluate
from modiag.model.standard_table import NEVER, Extrapolation, StandardTable, TimeTable
from modiag.model.table import Smoothness
from tests.models import flat

NEXT = ex.symbol("next")
FUNCTIONS = """
impure function Schedule.constructor
  input Real[:, :] data; input Real from; input Integer kind; input Integer beyond; input Real later;
  output Schedule made;
  protected Integer[1] used = {2};
  external "C" made = ModelicaStandardTables_CombiTimeTable_init2("NoName", "NoName", data, size(data, 1),
    size(data, 2), from, used, 1, kind, beyond, later, 1, false);
end Schedule.constructor;
function Modelica.Blocks.Tables.Internal.getNextTimeEvent
  input Schedule id; input Real t; output Real next;
  external "C" next = ModelicaStandardTables_CombiTimeTable_nextTimeEvent(id, t);
end Modelica.Blocks.Tables.Internal.getNextTimeEvent;
function value
  input Schedule id; input Integer k; input Real t; input Real next; input Real before; output Real y;
  external "C" y = ModelicaStandardTables_CombiTimeTable_getValue(id, k, t, next, before);
end value;"""
BLOCK = """
  discrete Real next(start = 0, fixed = true);
  Real y = value(id, 1, time, next, pre(next));
  Real area(start = 0, fixed = true);
equation
  der(area) = y;
  when {time >= pre(next), initial()} then
    next = Modelica.Blocks.Tables.Internal.getNextTimeEvent(id, time);
  end when;"""


def schedule(knots, values, smoothness, extrapolation, start=-np.inf, shift=0.0):
    table = StandardTable([np.array(knots, float)], [np.array(values, float)], smoothness, extrapolation)
    return TimeTable(table, ex.constant(start), ex.constant(shift))


def events(table, t, count, scale=1.0):
    """Each event's time and the values on its two sides, as the block gets them with this time scale."""
    following, value = table.next_event(ex.TIME), table.at(0, ex.TIME, NEXT).value
    (due,) = evaluate([following], {ex.TIME: t})
    while due < NEVER and (count := count - 1) >= 0:
        t = due * scale / scale
        (later,) = evaluate([following], {ex.TIME: t})
        yield due, *(evaluate([value], {ex.TIME: t, NEXT: side})[0] for side in (due, later))
        due = later


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (0.3, 1), (-1e6 / 3, 3600), (0.1, 0.007)])
def test_periodic_steps_neither_stall_nor_slip(shift, scale):
    table = schedule([0.1, 0.3, 0.8], [1, 2, 99], Smoothness.CONSTANT, Extrapolation.PERIODIC, shift=shift)
    times, before, after = np.array(list(events(table, shift + 0.2, 2000, scale))).T
    assert times - shift == pytest.approx((np.arange(1000)[:, None] * 0.7 + [0.3, 0.8]).ravel())
    assert before.tolist() == [1, 2] * 1000 and after.tolist() == [2, 1] * 1000


def test_repeated_times_the_start_and_the_end():
    table = schedule([-1, 1, 1, 2, 2], [1, 3, 7, 5, 9], Smoothness.LINEAR, Extrapolation.HOLD, 0.0, 0.5)
    assert list(events(table, -3, 9)) == [(0, 0, 1.5), (1.5, 3, 7), (2.5, 5, 9)]


def test_steps_that_go_on_straight():
    table = schedule([0, 1, 2], [0, 1, 4], Smoothness.CONSTANT, Extrapolation.LAST_TWO_POINTS)
    value = table.at(0, ex.TIME, table.next_event(ex.TIME)).value
    assert [evaluate([value], {ex.TIME: t})[0] for t in (-2, 0.5, 1, 1.9, 3)] == [-2, 0, 1, 1, 7]


def test_a_narrow_pulse_is_integrated_exactly(tmp_path):
    table = "Schedule.constructor([0, 0; 1, 0; 1, 1000; 1.001, 1000; 1.001, 0; 3, 0], 0, 1, 3, 0.25)"
    result = modiag.simulate(flat(tmp_path, f"parameter Schedule id = {table};{BLOCK}", FUNCTIONS), stop=30)
    assert result["area"][-1] == pytest.approx(10, rel=1e-6)


def test_the_shift_may_be_found_by_initialisation(tmp_path):
    """The schedules of the Buildings library round the start time down to a whole period."""
    body = f"""parameter Real t0(fixed = false);
      parameter Schedule id = Schedule.constructor([0, 0; 4, 8], t0, 1, 1, t0);{BLOCK}
    initial equation t0 = 10 * floor(time / 10);"""
    result = modiag.simulate(flat(tmp_path, body, FUNCTIONS), start=21, stop=26, interval=1)
    assert result["y"][[0, -1]] == pytest.approx([2, 8])
    assert result["area"][-1] == pytest.approx(15 + 16, rel=1e-5)
