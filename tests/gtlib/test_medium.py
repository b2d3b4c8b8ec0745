import numpy as np
import pytest

from tools.gtlib import medium, sizing


def test_humid_air_holds_the_water_of_the_thesis_table():
    found, printed = medium.water_table().round(2), np.array(list(medium.WATER.values()))
    # No ratio of molar masses gives all fifteen printed values; two differ by one in the last digit.
    assert np.isclose(found, printed).sum() == 13
    assert found == pytest.approx(printed, abs=0.0101)


def test_propane_needs_the_air_of_the_thesis_example():
    assert medium.propane_ratios() == pytest.approx((23.87, 15.68), abs=0.005)


@pytest.mark.parametrize("fuel", medium.FUELS)
def test_properties_are_within_half_a_percent_of_cantera(fuel):
    assert max(medium.departures_from_cantera(medium.FUELS[fuel]).values()) < 0.005


def test_composition_conserves_atoms_and_mixes_by_mass():
    fuel = medium.FUELS["lean gas"]
    found = medium.probe(fuel, T_amb=[303.15], RH=[0, 0.9], **{"lambda": [1, 1.3, 4]})
    fractions = np.column_stack([found[f"X[{k}]"] for k in range(1, 6)])
    for row, f, water, constant in zip(fractions, found["f"], found["water"], found["R"], strict=True):
        assert row == pytest.approx(sizing.exhaust_gas(f, water, fuel)[:5], abs=2e-5)
        assert constant == pytest.approx(8314.46 / sizing.gas().mean_molecular_weight, rel=1e-4)
    assert fractions[found["lambda"] == 1, 4] == pytest.approx(0, abs=1e-12)
    assert found["diluted"] == pytest.approx(2 * found["lambda"], rel=1e-6)


def test_fixed_newton_steps_reach_the_accuracy_that_they_state():
    for temperatures, ratios in (([230, 320, 600], [1.1, 14, 40]), ([700, 1100, 1900], [0.9, 0.25, 0.025])):
        found = medium.probe(T=temperatures, ratio=ratios, **{"lambda": [1.5, 1e6]})
        assert abs(found["s_gained"] / found["cp"]).max() < 1e-7
        assert found["T_back"] == pytest.approx(found["T"], abs=0.01)
