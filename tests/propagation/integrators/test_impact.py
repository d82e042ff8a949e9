"""Impacts get their status and their true time, wherever the outputs are."""

import jax
import numpy as np
import pytest
from kulik import ROUND
from numpy.testing import assert_allclose
from truth import MU, RADIUS

import jaxorb as jo
from validation import random_flights

DAY = 86400.0
TIMES = np.linspace(0, DAY, 5)


def from_apogee(perigee, e):
    return jo.elements_to_state([perigee / (1 - e), e, 1, 0, 0, np.pi], mu=MU)


def keplers_time(perigee, e):
    a = perigee / (1 - e)
    anomaly = 2 * np.pi - np.arccos((1 - RADIUS / a) / e)
    return (anomaly - e * np.sin(anomaly) - np.pi) * np.sqrt(a**3 / MU)


@pytest.mark.parametrize("e", [0.01, 0.7])
@pytest.mark.parametrize("depth", [0.1, 100.0, 50e3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_grazing_impact_ends_when_keplers_equation_says(depth, e, sign):
    flight = jo.propagate(ROUND, from_apogee(RADIUS - depth, e), sign * TIMES)
    assert flight.status == jo.Status.REENTRY
    assert_allclose(flight.end_time, sign * keplers_time(RADIUS - depth, e), atol=1e-3, rtol=0)


def test_a_near_miss_flies_on():
    assert jo.propagate(ROUND, from_apogee(RADIUS + 0.1, 0.3), TIMES).ok


@pytest.mark.slow
def test_the_end_time_has_its_true_gradient():
    def end_time(perigee, times=TIMES):
        return jo.propagate(ROUND, from_apogee(perigee, 0.1), times).end_time

    low = RADIUS - 200e3
    assert_allclose(jax.grad(end_time)(low), (keplers_time(low + 1, 0.1) - keplers_time(low - 1, 0.1)) / 2, rtol=1e-6)
    assert jax.grad(end_time, 1)(7e6, TIMES).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.slow
def test_a_perigee_that_dips_underground_and_rises_again_ends_the_flight():
    """The day is from SciPy's DOP853 with ERFA's Sun and Moon: the first perigee below the surface."""
    forces = [jo.ZonalGravity(2), jo.ThirdBody("moon"), jo.ThirdBody("sun")]
    dynamics = jo.Dynamics(forces, epoch="2025-02-01", span=(0, 365 * DAY))
    flight = jo.propagate(dynamics, [14225267.0, 92101523.0, 5766559.0, -738.79323, 119.96833, -75.48604], [365 * DAY])
    assert flight.status == jo.Status.REENTRY
    assert_allclose(flight.end_time / DAY, 129.44, atol=0.01)


@pytest.mark.slow
def test_a_flight_into_the_moon_ends_at_its_surface():
    moon = random_flights.sky()[1].spline
    state = np.r_[moon(0) + np.array([2e7, 1e6, 0]), moon(0, 1) - [1000.0, 0, 0]]
    case = random_flights.Case("drag and Moon", state, TIMES[::-1] + 1, 0.0, 0.01, None, np.zeros((2, 5)))
    ending, share = random_flights.judged(case)
    assert ending == "MOON_IMPACT"
    assert share <= 1
