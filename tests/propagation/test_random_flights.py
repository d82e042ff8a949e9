"""A few cases of `validation/random_flights.py`, which runs any number."""

import numpy as np
import pytest

from validation import random_flights


def worst(cases):
    return max(random_flights.judged(case)[1] for case in cases)


def test_random_flights_in_gravity_agree_with_scipy():
    assert worst(random_flights.random_case(1, number, ("gravity",)) for number in range(12)) <= 1


@pytest.mark.slow
@pytest.mark.longest
def test_random_flights_with_drag_the_moon_and_eclipses_agree_with_scipy():
    assert worst(random_flights.random_case(1, number) for number in range(45)) <= 1


@pytest.mark.parametrize(
    "burn",
    [[1.0, 0, -1.0, 0], [0.1, 0, 0, 1.0], [200.0, 0, 0, 500.0], [1e-9, 0, 2.0, 0], [5e4, 0, -300.0, 300.0]],
    ids=["short", "short and normal", "apogee motor", "a nanosecond", "long"],
)
def test_the_tolerance_holds_through_any_burn_at_geostationary_height(burn):
    state, burns = np.array([42164e3, 0, 0, 0, 3074.7, 3.0]), np.array([[1000.0, *burn], [0.0] * 5])
    assert worst([random_flights.Case("gravity", state, np.linspace(1, 86400, 5), 0.0, 0.01, None, burns)]) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [None, 0.01])
def test_the_tolerance_holds_in_the_last_eclipses_of_a_geostationary_season(tolerance):
    def case(longitude):
        c, s = np.cos(longitude), np.sin(longitude)
        state, times = np.r_[42164e3 * c, 42164e3 * s, 0, -3074.7 * s, 3074.7 * c, 0], np.linspace(1, 172800, 5)
        return random_flights.Case("eclipses", state, times, 0.0, 0.04, tolerance, np.zeros((2, 5)))

    assert worst(map(case, (2.0, 2.02, 2.04))) <= 1
