from pathlib import Path

import numpy as np
import pytest

import modiag
from tools.gtlib import sizing


def rig(name, **times):
    source = Path(__file__).with_name("Rigs.mo")
    return modiag.simulate(modiag.load(source, class_name=f"Rigs.{name}", flattener="builtin"), **times)


def test_a_vessel_fills_as_the_first_law_says():
    run = rig("Filling", stop=10, interval=10)
    air, exhaust = (sizing.exhaust_gas(f, sizing.WATER_ISO) for f in (0, 0.03))
    added = 5 * sizing.enthalpy(1400, exhaust)
    gas = sizing.gas()
    gas.TPY = 300, 1e5, air
    held = 2 * gas.density
    mass = held + 5
    gas.UVY = (held * gas.int_energy_mass + added) / mass, 2 / mass, (held * air + 5 * exhaust) / mass
    assert run["vessel.m"][-1] == pytest.approx(mass, rel=1e-4)
    assert run["vessel.f"][-1] == pytest.approx(0.15 / mass, rel=1e-4)
    assert [run["vessel.T"][-1], run["vessel.p"][-1]] == pytest.approx([gas.T, gas.P], rel=1e-3)


def test_valves_choke_and_restrictions_reverse():
    run = rig("Restrictions", start=0.2, stop=4, interval=0.1)
    left = 2e5 * run.time
    high, low, direction = np.maximum(left, 2e5), np.minimum(left, 2e5), np.sign(left - 2e5)
    temperature = np.where(direction < 0, 400, 300)
    ratio = np.maximum(low / high, (2 / 2.4) ** 3.5)
    nozzle = high * np.sqrt(7 * (ratio ** (2 / 1.4) - ratio ** (2.4 / 1.4)) / (287.05 * temperature))
    assert run["valve.m_flow"] == pytest.approx(0.005 * direction * nozzle, rel=0.01)
    loss = 1e5 * (run["duct.m_flow"] / 3) * abs(run["duct.m_flow"] / 3) * (temperature / 300) * (3e5 / high)
    assert loss == pytest.approx(left - 2e5, rel=1e-5)


def test_metal_warms_exponentially():
    run = rig("Soaking", stop=60, interval=10)
    assert run["metal.T"] == pytest.approx(900 - 600 * np.exp(-run.time / 20), rel=1e-6)


def test_fuel_heats_the_gas_only_once_it_is_lit():
    run = rig("Burning", stop=1.98, interval=0.99)
    (cold, hot), flow = run["flame.T"][1:], run["combustor.m_flow"][-1]
    air = sizing.enthalpy(600, sizing.exhaust_gas(0, sizing.WATER_ISO))
    entering = flow * air + 0.2 * sizing.enthalpy(298.15, sizing.masses(sizing.FUEL))
    burnt = sizing.Stream(flow + 0.2, 8e5, entering / (flow + 0.2), 0.2 / (flow + 0.2))
    assert 580 < cold < 600
    assert hot == pytest.approx(burnt.temperature, rel=1e-3)


def test_a_pipeline_compressor_settles_at_its_design_point():
    run = rig("Pipeline", stop=30, interval=30)
    assert run["load.P"][0] < 0.9e7
    assert [run["shaft.n"][-1], run["load.P"][-1]] == pytest.approx([6000, 1e7], rel=1e-4)


def test_the_governor_does_not_wind_up():
    fuel = rig("Saturating", stop=101, interval=1)["governor.y"]
    assert fuel[99] == pytest.approx(2 * 1.3)
    assert 2 * (1.3 - 5 * 0.01 * 1.25) < fuel[101] < 2 * (1.3 - 5 * 0.01)


def test_a_map_of_ones_own_is_scaled_and_read():
    run = rig("Compressing", start=8.5, stop=15, interval=0.5)
    rise = (run.time - 1) / 11 * 7.9 / 0.95
    beta = (np.sqrt(1 + 0.4 * (rise - 4)) - 1) / 0.2
    assert run["compressor.beta"] == pytest.approx(beta, rel=1e-6)
    assert run["compressor.m_flow"] == pytest.approx(20 * 0.95**2 * (1 - 0.004 * beta**2) / 0.964, rel=1e-6)
    assert run["compressor.eta"] == pytest.approx(0.85 * (80 - (beta - 3) ** 2 - 0.25**2) / 80, rel=1e-6)

    inlet = sizing.Stream(1, 101325, sizing.enthalpy(288.15, sizing.exhaust_gas(0, sizing.WATER_ISO)))
    ideal = np.array([inlet.ideal_enthalpy(101325 * ratio) - inlet.h for ratio in run.time])
    power = run["compressor.m_flow"] * ideal / run["compressor.eta"]
    assert run["compressor.P"] == pytest.approx(power, rel=1e-3)


@pytest.mark.parametrize(("ratio", "cause"), [(5, "beyond the choke line"), (17, "beyond the surge line")])
def test_a_point_off_the_map_is_refused_by_name(ratio, cause):
    with pytest.raises(modiag.ModiagError, match=f"compressor.reading: off the map, {cause}"):
        rig("Compressing", start=ratio, stop=ratio + 0.1)
