import numpy as np
import pytest
from kulik import ROUND
from numpy.testing import assert_allclose
from truth import BASE, BASE_PERIOD, MU, integrate

import jaxorb as jo

TIMES = np.arange(0, 12001.0, 300)
RATE = 2 * np.pi / BASE_PERIOD


def test_a_pass_between_samples_is_found():
    """Two satellites 5 m apart at t = 1050 s, crossing at 1 m/s, are over 100 m apart at every sample."""
    chief = integrate(BASE, [1050.0], zonals=())[0]
    deputy = integrate(jo.from_rtn(chief, [3, 4, 0, 0, 0, 1.0]), [0.0], zonals=(), start=1050.0)[0]
    times = TIMES[:8]
    states = np.stack([integrate(state, times, zonals=()) for state in (BASE, deputy)])
    assert np.linalg.norm(states[1, :, :3] - states[0, :, :3], axis=-1).min() > 100
    found = jo.closest_approach(times, states, mu=MU)
    assert_allclose([found.distance[0], found.time[0]], [5, 1050], atol=0.02)
    assert_allclose(jo.closest_approach(times, states, radial_cross_track=True, mu=MU).distance, 3, atol=0.02)


@pytest.mark.slow
def test_each_missed_burn_matches_a_flight_without_it():
    states = np.array([BASE, jo.from_rtn(BASE, [0, 400, 0, 0, 0, 0])])
    times, delta_v = np.array([100.0, 1900.0, 3000.0]), np.zeros((2, 3, 3))
    delta_v[1] = [[0, 0.01, 0], [0, -0.01, 0], [0, 0, 0.05]]
    burns = jo.Burns(times, delta_v, frame="RTN")
    missed = jo.missed_burns(ROUND, jo.propagate(ROUND, states, TIMES, burns=burns), burns)
    assert_allclose(missed.time, times)
    for k, found in enumerate(missed.closest_approach):
        without = jo.Burns(times, delta_v * (np.arange(3) != k)[:, None], frame="RTN")
        chief, deputy = jo.propagate(ROUND, states, times[k] + np.linspace(0, 86400, 30000), burns=without).states
        assert_allclose(found, np.linalg.norm((deputy - chief)[:, :3], axis=-1).min(), atol=0.5)


@pytest.mark.slow
def test_reconfiguration_costs_the_known_least():
    """Changing a·δi costs n times the change, and changing a·δe half of that (Gauss's equations)."""
    states = jo.first_guess(ROUND, BASE, jo.Helix(300.0, 400.0)).states
    for shape, cost in ((jo.Helix(300.0, 900.0), RATE * 500), (jo.Helix(700.0, 400.0), RATE * 200)):
        plan = jo.reconfigure(ROUND, states, shape, 2 * BASE_PERIOD)
        assert plan.converged
        assert_allclose(plan.total_delta_v, cost, rtol=5e-3)
        assert_allclose(plan.flight.states[:, -1, :3], plan.formation.states[:, :3], atol=0.05, rtol=0)


def test_samples_that_are_too_far_apart_get_a_warning():
    times = np.arange(8) * 3600.0
    states = np.stack([integrate(BASE, times + lead, zonals=()) for lead in (0, 1)])
    with pytest.warns(jo.AccuracyWarning, match="Space them 291 s apart"):  # a twentieth of the period
        jo.closest_approach(times, states, mu=MU)


def test_satellites_that_leave_a_dispenser_have_no_slots_to_collide():
    """They share their place in the shape without its drift, but 0.1 mm/s moves them 1.7 m apart in an orbit."""
    released = jo.RelativeStates([[0, -10, 0, 0, -1.0, 0], [0, -10, 0, 0, -1.0001, 0]])
    assert jo.first_guess(ROUND, BASE, released).states.shape == (3, 6)
    with pytest.raises(jo.InputError, match="collide"):
        jo.first_guess(ROUND, BASE, jo.RelativeStates([[0, -10, 0, 0, -1.0, 0]] * 2))
