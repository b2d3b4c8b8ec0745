"""The best time for a wash, against closed forms and a search."""

import math

import numpy as np
import pytest

from modiag.monitoring.costs.wash_date import LossRecord

RATE, PRICE = 2.0, 3600.0
BEST = math.sqrt(2 * PRICE / RATE)


def cycles(end, loss=lambda t: RATE * t, *, start=0.0, washes=(0.0,), sigma=0.5):
    times = np.linspace(start, end, 2000)
    return LossRecord(times, loss(times), sigma, washes).cycles(PRICE)


@pytest.mark.parametrize("end", [20, 59, 90])
@pytest.mark.parametrize("lasting", [0, 50])
def test_steady_fouling_gives_the_square_root_law_whatever_no_wash_removes(end, lasting):
    likeliest, *others = cycles(end, lambda t: lasting + RATE * t)
    assert likeliest.best == pytest.approx(BEST, abs=0.3)
    assert min(cycle.best for cycle in others) <= BEST + 0.3 <= max(cycle.best for cycle in others) + 0.6
    late = max(end, BEST) + 7
    expected = RATE / 2 * ((late - BEST) ** 2 - max(end - BEST, 0) ** 2)
    assert likeliest.regret(late) == pytest.approx(expected, rel=0.01)
    assert likeliest.waiting == pytest.approx(RATE * max(end - BEST, 0), abs=0.1)


def test_a_record_that_begins_after_the_last_wash_gives_the_same_date():
    assert cycles(50, start=30, washes=())[0].best == pytest.approx(BEST, abs=0.3)


def test_fouling_that_levels_off_agrees_with_a_search():
    def loss(t):
        return 200 * (1 - np.exp(-t / 40))

    ages = np.linspace(1, 200, 4000)
    searched = ages[((PRICE + 200 * ages - 40 * loss(ages)) / ages).argmin()]
    for end in (50, 150):
        assert cycles(end, loss)[0].best == pytest.approx(searched, rel=0.1)


def test_noise_alone_and_a_level_loss_give_no_date():
    random = np.random.default_rng(0)
    assert not cycles(1e5, lambda t: random.normal(0, 0.5, len(t)))
    assert not cycles(100, lambda t: 80 + 0 * t, washes=())


def test_just_after_a_wash_the_cycle_before_gives_the_date_with_a_wide_range():
    found = [cycle.best - 50 for cycle in cycles(50.5, lambda t: RATE * (t % 50), washes=(50.0,))]
    assert found[0] == pytest.approx(BEST, rel=0.01) and min(found) < 0.85 * BEST < 1.3 * BEST < max(found)
