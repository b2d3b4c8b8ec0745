"""What wear costs: the tanks have it in closed form, and the engine from `gpa steady`."""

import csv
import math

import numpy as np
import pytest

import modiag
from modiag import bundled
from modiag.monitoring.costs.losses import Losses
from modiag.monitoring.costs.terms import terms_of
from modiag.monitoring.monitor import subject_of
from tests.monitoring.tanks import DT, said, saved, step, study_with, tanks

ROWS = 1200
WASHABLE = ("clog.drift = 2e-5", "clog = { drift = 1e-4, washable = true }")
COSTS = """
[costs]
currency = "EUR"
fuel = { variable = "speed", price = 36, per = "h" }
power = { variable = "q2", price = 50, per = "m3" }
limited_by = "h1"
"""


def fouling(final):
    return tanks(ROWS, clog=final * np.arange(ROWS) / ROWS, speed=1.0)


def test_the_losses_and_their_price_are_those_of_the_closed_form(watch, tmp_path):
    study = study_with(tmp_path, COSTS + "full_load = 0.25", *WASHABLE)
    costs = watch(tanks(600, pump_wear=0.04, clog=0.1, speed=1.1), study).to_dict()["costs"]
    flow = 0.02 * 1.1 * 0.96
    extra, lost, saved_speed = 1.1 * 0.04, flow / 0.9 - flow, flow / 0.9 / 0.02 - 1.1
    assert (costs["fuel"], costs["power"]) == pytest.approx((1.1, flow), rel=2e-3)
    daily = 86400 * (0.75 * extra * 0.01 + 0.25 * (lost * 50 - saved_speed * 0.01))
    for key, value in {"extra_fuel": extra, "lost_power": lost, "per_day": daily}.items():
        lowest, highest = costs[key]["lowest"], costs[key]["highest"]
        assert 0.9 * value < lowest < value < highest < 1.1 * value
    assert costs["wash"] is None


def test_the_wash_date_follows_the_square_root_law_and_an_unknown_load_widens_it(watch, tmp_path):
    # At full load, a clog c loses 0.02 c m3/s at 50 EUR, and saves c of the speed at 0.01 EUR.
    rate = 0.99 * 0.04 / (ROWS * DT)
    price = rate * 20_000**2 / 2
    result = watch(fouling(0.04), study_with(tmp_path, f"{COSTS}wash = {price}\nfull_load = 1", *WASHABLE))
    wash = result.to_dict()["costs"]["wash"]
    assert wash["time"] == pytest.approx(20_000, rel=0.05) and wash["earliest"] < 20_000 < wash["latest"]
    assert wash["cost_of_delay"]["value"] == pytest.approx(rate * 3600**2 / 2, rel=0.1)
    assert result.to_dict()["advice"].startswith("Plan a wash") and "an hour later costs" in said(result)
    vague = watch(fouling(0.04), study_with(tmp_path, f"{COSTS}wash = {price}", *WASHABLE))
    wash = vague.to_dict()["costs"]["wash"]
    assert wash["time"] == pytest.approx(20_000 * math.sqrt(2), rel=0.05) and wash["earliest"] < 20_000
    assert wash["latest"] is None  # below full load, a clog costs nothing


def test_a_model_that_does_not_fit_gives_no_costs_and_a_page_that_says_so(watch, tmp_path, open_page):
    data, random = fouling(0.04), np.random.default_rng(1)
    for name in ("h1", "h2", "q0", "q2"):
        data[name] *= 1 + step(ROWS, 700, 0.05) * random.standard_normal(ROWS)
    result = watch(data, study_with(tmp_path, COSTS + "wash = 1", *WASHABLE), output=tmp_path)
    summary = result.to_dict()
    assert summary["costs"] is None and summary["advice"] == "Find out why the model does not fit."
    assert str(result).startswith("DOUBTFUL") and summary["doubts"]
    assert "Doubtful" in open_page(tmp_path / "report.html").inner_text("[role=alert]")


def test_a_fleet_is_ranked_by_what_waiting_costs(write, tmp_path):
    study_with(tmp_path, COSTS + "wash = 100\nfull_load = 1", *WASHABLE)
    finals = {"a": 0.0, "b": 0.01, "c": 0.04, "d": 0.08}
    for name, final in finals.items():
        saved(tmp_path / f"{name}.csv", fouling(final))
    text = 'study = "study.toml"\n' + "".join(f'[units.{k}]\ndata = "{k}.csv"\n' for k in finals)
    fleet = modiag.fleet(write("fleet.toml", text), tmp_path / "out", jobs=1)
    assert [(u["name"], u["status"]) for u in fleet.units] == [
        ("d", "act"),
        ("c", "act"),
        ("b", "watch"),
        ("a", "ok"),
    ]
    with (tmp_path / "out" / "summary.csv").open(newline="") as file:
        waits = [row["waiting_per_day"] for row in csv.DictReader(file)]
    assert float(waits[0]) > float(waits[1]) > float(waits[2]) == 0 and "d, c, b" in str(fleet)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"q2"', '"q3"', "no variable q3"),
        ('"m3"', '"kg"', "no price per kg"),
        (', per = "h"', "", "for no amount"),
        ('limited_by = "h1"', 'hold = ["h1"]', "must name 2"),
        ('limited_by = "h1"', 'free = ["h1"]', "no Real input"),
        ('limited_by = "h1"', "wash = 5", "restore nothing"),
        ('variable = "speed", ', "", "need to know the fuel"),
    ],
)
def test_costs_that_cannot_be_worked_out_are_refused_before_the_run(tmp_path, old, new, message):
    with pytest.raises(modiag.ModiagError, match=message) as refusal:
        subject_of(modiag.load(study_with(tmp_path, COSTS.replace(old, new))))
    assert refusal.value.place.line


def test_the_engine_loses_what_gas_path_analysis_says():
    study, wear = bundled.studies_folder() / "two_shaft_diagnosis.toml", {"eta_C1": -0.018, "flow_C1": -0.03}
    subject = subject_of(modiag.load(study))
    inputs, health = subject.dynamics.u0, np.array([wear.get(name, 0.0) for name in subject.health])
    extra, lost, _ = Losses(subject, terms_of(subject), inputs, health).against(subject.nominal)
    asked = ["power", "T_firing"]
    worn = modiag.gpa_steady(study, sweep={k: [x] for k, x in wear.items()}, variables=asked).values
    held, free = {name: float(worn[name][0]) for name in ("nT0", "T_firing")}, ["m_fuel", "torque"]
    firing = modiag.gpa_steady(study, hold=held, free=free, variables=["power"]).values
    level = modiag.gpa_steady(study, hold={"nT0": held["nT0"]}, free=["m_fuel"]).values
    assert extra == pytest.approx(worn["m_fuel"][0] - level["m_fuel"][0], rel=1e-4)
    assert lost == pytest.approx(firing["power"][0] - worn["power"][0], rel=1e-4)
    assert terms_of(subject).power.price == pytest.approx(90 / 3.6e9)
