"""The engines' figures of docs/results.md: python -m tools.gtlib.figures"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from tools.gtlib.balances import steady_errors, transient_errors
from tools.gtlib.engines import STUDIES, engine, load_step

# Sheikhbahaei, Vossughi and Alasty, Table 1.
SGT_600 = {
    "power": 24.77e6,
    "efficiency": 0.342,
    "C1.PR": 14,
    "T75": 816,
    "m_exhaust": 80.4,
    "nC1": 9705,
    "nT0": 7700,
}
# The reference values of the study of measurement uncertainty, Table 1.
TEN_MEGAWATT = {
    "power": 10e6,
    "p3": 1439.9e3,
    "T3": 669.1,
    "p5": 306e3,
    "T75": 712.6,
    "m_fuel": 0.645,
    "nozzle": 1.127,
    "nC1": 10800,
    "nT0": 7900,
}
PUBLISHED = {"TwoShaftPlant": SGT_600, "StagedPlant": SGT_600, "VariableNozzle": TEN_MEGAWATT}
STEPS = {"TwoShaftPlant": (15.3e6, 20.8e6), "StagedPlant": (15.3e6, 20.8e6), "VariableNozzle": (8.5e6, 10e6)}


def envelope() -> Iterator[dict[str, float]]:
    """TwoShaftPlant from 16 MW to full load, from 0 to 35 °C, in dry and in damp air."""
    for load, celsius, humidity in itertools.product((16e6, 20e6, 24.77e6), (0, 15, 35), (0.4, 0.8)):
        yield engine("TwoShaftPlant").steady(load=load, T_amb=273.15 + celsius, RH=humidity)


def main() -> None:
    for name, published in PUBLISHED.items():
        at = engine(name).steady()
        print(f"{name} at its design point")
        for figure, value in published.items():
            print(f"  {figure} {at[figure]:.6g} against {value:.6g}: {100 * (at[figure] / value - 1):+.3f} %")
    print("TwoShaftPlant over its range")
    points = list(envelope())
    for figure in ("efficiency", "C1.PR", "C1.beta", "nC1", "T_firing", "T75"):
        values = [at[figure] for at in points]
        print(f"  {figure} {min(values):.5g} to {max(values):.5g}")
    for name in STUDIES:
        mass, energy = steady_errors(engine(name).steady())
        print(f"{name}, steady: mass is off by {mass:.1e}, energy by {energy:.1e}")
    for name, (before, after) in STEPS.items():
        run = load_step(name, before, after)
        dip = 1 - run["nT0"] / run["nT0"][0]
        mass, energy = transient_errors(engine(name).plant, run, since=1)
        print(
            f"{name}, {before / 1e6} to {after / 1e6} MW: the speed dips {100 * dip.max():.2f} % "
            f"and is within 0.1 % after {run.time[abs(dip) > 1e-3][-1] - 1:.1f} s; "
            f"beta up to {run['C1.beta'].max():.2f}; "
            f"stored mass is off by {mass:.1e}, stored energy by {energy:.1e}"
        )


if __name__ == "__main__":
    main()
