"""A short run of some cases of tools/monitoring/trials, whose data are made without modiag."""

from dataclasses import replace

import numpy as np
import pytest

import modiag
from tools.monitoring.trials import cell, compressor, cooler, drive, reactor, records, rig
from tools.monitoring.trials.score import judged

pytestmark = pytest.mark.filterwarnings("ignore::modiag.ModiagWarning")
ONSET = 700


@pytest.mark.parametrize(
    ("plant", "name", "rows"),
    [
        (cell, "wear", 1500),
        (cell, "current-step", 1000),
        (reactor, "stuck-valve", 1300),
        (reactor, "loop-thermocouple", 1000),
        (rig, "leak", 1000),
        (compressor, "fan", 1500),
        (cooler, "meter-step", 1000),
        (drive, "wear", 300),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)).rpartition(".")[2],
)
def test_the_fault_is_named_once_and_the_wear_is_followed(plant, name, rows):
    case = plant.CASES[name]
    # A valve that sticks shows only once its command moves, and a short record leaves the start more weight.
    delay = rows if name == "stuck-valve" else case.delay
    case = replace(case, onset=ONSET, delay=delay, errors=tuple(3 * error for error in case.errors))
    columns, health = records.simulate(plant, name, case, rows)
    result = modiag.monitor(plant.FOLDER / case.study, records.logged(plant, name, columns, seed=0))
    problems, held = judged(result, case, health)
    assert problems == [] and len(result.events) == bool(case.fault)
    assert sum(held) > 0.9 * len(held)


def test_an_offset_older_than_the_log_is_not_taken_for_charge_and_fade():
    columns, health = records.simulate(cell, "wear", cell.CASES["wear"], 1000)
    data = records.logged(cell, "wear", columns, seed=5)
    result = modiag.monitor(cell.FOLDER / "study.toml", data | {"V": data["V"] + 0.03})
    assert [(event["name"], event["row"]) for event in result.events] == [("V", 0)]
    assert result.health["fade"] == pytest.approx(health["fade"][-1], abs=0.015)


def test_a_dead_input_that_matters_little_stops_nothing():
    case = compressor.CASES["wear"]
    columns, health = records.simulate(compressor, "wear", case, 1500)
    data = records.logged(compressor, "wear", columns, seed=0)
    data["TAir"][500:] = np.nan
    result = modiag.monitor(compressor.FOLDER / "study.toml", data)
    assert judged(result, case, health)[0] == [] and result.estimates["used"].min() == 1


def test_a_leak_that_moves_a_switch_is_a_step():
    case = compressor.CASES["leak"]
    columns, _ = records.simulate(compressor, "leak", case)
    result = modiag.monitor(
        compressor.FOLDER / case.study, records.logged(compressor, "leak", columns, seed=0)
    )
    (event,) = result.events
    assert event["shape"] == "step" and event["size"] == pytest.approx({"leak": case.size}, rel=0.15)
