"""Cutting a model at logged signals, and the other jobs on models with events."""

import numpy as np
import pytest

import modiag
from tests.models import flat, imported

ROOM = """parameter Real loss = 1;
Real room.T(start = 19, fixed = true); Real room.Q; Real room.outside;
Boolean control.on(start = true, fixed = true); Real control.u; Real control.y;
Real weather.y; Real wall.Q; Real room.wall;
equation
5 * der(room.T) = room.Q + room.wall;
0 = room.wall + wall.Q;
wall.Q = loss * (room.T - room.outside);
control.u = room.T;
when control.u > 21 then control.on = false; elsewhen control.u < 19 then control.on = true; end when;
control.y = if control.on then 20 else 0;
room.Q = control.y;
weather.y = WEATHER;
room.outside = weather.y;"""
READER = 'function read input Real t; output Real y; external "C" y = read(t); end read;'
STUDY = "model = 'model.mof'\nsample_time = 0.1\n[sensors.T]\nvariable = 'room.T'\nsigma = 0.01\n"
COMMAND = "[inputs.heat]\nvariable = 'control.y'\ncut = true\nvalue = 8\n"
WEATHER = "[inputs.air]\nvariable = 'weather.y'\ncut = true\nvalue = 10\n"


@pytest.fixture
def study(tmp_path, write):
    def study(more="", weather="10 + 0 * time", body=ROOM):
        flat(tmp_path, body.replace("WEATHER", weather), READER)
        return write("study.toml", STUDY + more)

    return study


def test_a_cut_drops_the_controller(study):
    plant = study(COMMAND)
    result = modiag.simulate(plant, stop=5, interval=1)
    assert result["room.T"] == pytest.approx(18 + np.exp(-result.time / 5))
    assert "control.on" not in result.names
    analysis = modiag.analyze(plant)
    assert analysis.equations == analysis.unknowns


def test_a_cut_input_without_a_value_has_that_of_the_whole_model(study, tmp_path):
    both = (COMMAND + WEATHER).replace("value = 8\n", "").replace("value = 10\n", "")
    modiag.convert(study(both, weather="7 + sin(time)"), tmp_path / "room.py")
    assert imported(tmp_path / "room.py").U0.tolist() == [20, 7]


def test_a_cut_at_a_copy_cuts_where_it_is_set(study):
    result = modiag.simulate(study(COMMAND.replace("control.y", "room.Q")), stop=5, interval=1)
    assert result["room.T"] == pytest.approx(18 + np.exp(-result.time / 5))


def test_without_cut_a_determined_variable_is_refused(study):
    with pytest.raises(modiag.ModiagError, match="cut"):
        modiag.simulate(study(COMMAND.replace("cut = true\n", "")))


def test_init_lists_the_signals_worth_cutting(study, run, tmp_path):
    study(weather="10 + sin(time)")
    assert run("init", tmp_path / "model.mof", "-o", tmp_path / "new.toml").code == 0
    listed = [line for line in (tmp_path / "new.toml").read_text().splitlines() if '[inputs."' in line]
    assert listed == ['# [inputs."control.y"]', '# [inputs."weather.y"]']


def test_a_refusal_names_the_cut_that_removes_its_cause(study):
    with pytest.raises(modiag.ModiagError, match="external") as refusal:
        modiag.simulate(study(weather="read(time)"))
    assert "weather.y" in refusal.value.remedy
    assert modiag.simulate(study(WEATHER, weather="read(time)"), stop=9)["room.T"].max() < 21.001


def test_chatter_names_the_controller(study):
    relay = ROOM.replace(
        ROOM[ROOM.index("when") : ROOM.index("control.y =")], "control.on = control.u < 20;\n"
    )
    with pytest.raises(modiag.ModiagError, match="chatters") as refusal:
        modiag.simulate(study(body=relay.replace("start = true, fixed = true", "start = true")), stop=2)
    assert "control.y" in refusal.value.remedy


@pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
def test_a_pin_on_a_when_condition(study):
    result = modiag.simulate(study('[pins]\n"control.u > 21" = false'), stop=5, interval=1)
    assert result["room.T"] == pytest.approx(30 - 11 * np.exp(-result.time / 5))


@pytest.mark.parametrize("cut", [False, True])
def test_a_loss_is_estimated_with_the_controller_and_without(study, tmp_path, cut):
    truth = modiag.simulate(study("[parameters]\nloss = 1.3"), stop=40, interval=0.02)
    modiag.convert(study("[health.loss]\ndrift = 1e-3\n" + COMMAND * cut), tmp_path / "observer.py")
    observer = imported(tmp_path / "observer.py").Observer([19, 1], gain="extended")
    command = (truth["control.y"][1:] + truth["control.y"][:-1])[:, None] / 2 if cut else None
    estimates, _ = observer.run(0.02, command, truth["room.T"][1:, None])
    assert estimates[-500:, 1].mean() == pytest.approx(1.3, abs=0.02)


def test_gas_path_analysis_refuses_a_steady_state_with_a_past(study):
    with pytest.raises(modiag.ModiagError, match="past events") as refusal:
        modiag.gpa_steady(study())
    assert "control.y" in refusal.value.remedy


def test_a_state_is_seen_through_a_delay(tmp_path):
    body = "Real x(start = 1, fixed = true); output Real y = delay(x, 2); equation der(x) = 1 - x;"
    assert modiag.analyze(flat(tmp_path, body)).unobservable_states == []


def test_no_residual_generator_ignores_a_jump(tmp_path):
    body = """Real x(start = 1, fixed = true); output Real y = x;
    equation der(x) = 2 - x; when x > 1.5 then reinit(x, 0); end when;"""
    with pytest.raises(modiag.ModiagError, match="reinit"):
        modiag.residuals(flat(tmp_path, body), output=tmp_path / "residuals.py")


@pytest.mark.parametrize(("shown", "value"), [("5 * control.y", 40), ("100 - loss * control.y", 92)])
def test_a_cut_at_a_scaled_copy_for_display_drives_the_plant(study, shown, value):
    body = ROOM.replace("equation", f"Real shown = {shown};\nequation")
    result = modiag.simulate(study(f"[inputs.shown]\ncut = true\nvalue = {value}", body=body), stop=5)
    assert result["room.T"] == pytest.approx(18 + np.exp(-result.time / 5))


def test_a_cut_is_refused_where_an_algorithm_would_go_on_with_its_own_value(study):
    body = ROOM.replace("control.y = if", "algorithm control.y := if").replace("room.Q = control.y;", "STEP")
    with pytest.raises(modiag.ModiagError, match=r"also sets room\.Q"):
        modiag.simulate(study(COMMAND, body=body.replace("STEP", "room.Q := control.y; equation")))
    clamped = body.replace("STEP", "control.y := min(control.y, 9); room.Q := 8; equation")
    assert modiag.simulate(study(COMMAND, body=clamped), stop=5)["room.T"][-1] == pytest.approx(18 + 1 / np.e)
