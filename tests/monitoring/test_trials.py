"""A short run of some cases of tools/monitoring/trials, whose data are made without modiag."""

from dataclasses import replace

import pytest

import modiag
from tools.monitoring.trials import cell, compressor, cooler, drive, reactor, records, rig
from tools.monitoring.trials.score import judged

pytestmark = pytest.mark.filterwarnings("ignore:.*feeds a controller:modiag.ModiagWarning")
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
    case = replace(case, onset=ONSET, delay=delay, errors=tuple(2 * error for error in case.errors))
    columns, health = records.simulate(plant, name, case, rows)
    result = modiag.monitor(plant.FOLDER / case.study, records.logged(plant, name, columns, seed=0))
    problems, held = judged(result, case, health)
    assert problems == [] and len(result.events) == bool(case.fault)
    assert sum(held) > 0.9 * len(held)
