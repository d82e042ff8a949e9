"""Burns with a specific impulse: against the rocket equation, and against SciPy with drag on the falling mass."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import MU, distance, elements, integrate

import jaxorb as jo

LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))
TIMES = np.array([0.0, 500.0, 1100.0, 1250.0, 3000.0])
# An impulse, then two finite burns that overlap.
STARTS, DURATIONS = np.array([500.0, 1000.0, 1200.0]), np.array([0.0, 300.0, 200.0])
DELTA_V, ISP = np.array([[3.0, 0, 4], [0, 12, 0], [0, 0, -8]]), 20.0
EXHAUST, FRICTION = ISP * 9.80665, 1e-6


class Friction(jo.Force):
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return -FRICTION * velocity / context.spacecraft.mass


def dynamics(dry_mass=1.0):
    return jo.Dynamics([jo.PointMassGravity(mu=MU), Friction()], jo.Spacecraft(100.0, dry_mass=dry_mass))


def fly(dry_mass=1.0, isp=ISP):
    return jo.propagate(dynamics(dry_mass), LOW, TIMES, burns=jo.Burns(STARTS, DELTA_V, DURATIONS, isp=isp))


def mass(t, isp=ISP):
    spent = 5 * (t >= 500) + 12 * np.clip((t - 1000) / 300, 0, 1) + 8 * np.clip((t - 1200) / 200, 0, 1)
    return 100 * np.exp(-spent / (isp * 9.80665))


def truth(end, isp=ISP):
    state, cuts = LOW, [t for t in (0.0, 500.0, 1000.0, 1200.0, 1300.0, 1400.0) if t < end]
    for begin, close in zip(cuts, [*cuts[1:], end], strict=True):
        thrust = DELTA_V[1] / 300 * (1000 <= begin < 1300) + DELTA_V[2] / 200 * (1200 <= begin < 1400)

        def extra(t, y, thrust=thrust, close=close):
            return thrust - FRICTION * y[3:] / mass(min(t, close - 1e-9), isp)

        state = integrate(state + np.r_[0, 0, 0, DELTA_V[0]] * (begin == 500), [close], (0.0,), extra, begin)[0]
    return state


def test_the_mass_follows_the_rocket_equation_and_the_forces_see_it():
    flight = fly()
    assert flight.ok
    assert_allclose(flight.mass, mass(TIMES), rtol=1e-13)
    assert distance(flight.states[3:], [truth(1250.0), truth(3000.0)]) < 1e-4
    assert distance(truth(3000.0), truth(3000.0, isp=1e9)) > 1


def test_the_flight_ends_when_the_tank_runs_dry_within_a_burn():
    flight = fly(dry_mass=mass(1230.0))
    assert flight.status == jo.Status.EMPTY_TANK
    assert_allclose(flight.end_time, 1230.0, rtol=1e-12)
    assert flight.reached.tolist() == [True, True, True, False, False]
    assert_allclose(flight.mass[3:], mass(1230.0), rtol=1e-13)
    assert distance(flight.states[3:], truth(1230.0)) < 1e-4


def test_an_impulse_gives_what_is_left_in_the_tank():
    flight = fly(dry_mass=100 * np.exp(-2 / EXHAUST))
    assert (flight.status, flight.end_time) == (jo.Status.EMPTY_TANK, 500)
    assert_allclose(flight.states[-1, 3:] - truth(500.0)[3:], DELTA_V[0] * 2 / 5, atol=1e-7)


def test_burns_may_use_the_last_of_the_propellant():
    assert fly(dry_mass=mass(3000.0)).ok


@pytest.mark.parametrize(("isp", "message"), [(0.0, "isp must be"), ([200.0, 300.0], "isp has shape")])
def test_a_bad_isp_is_refused(isp, message):
    with pytest.raises(jo.InputError, match=message):
        fly(isp=isp)


@pytest.mark.slow
@pytest.mark.longest
def test_the_mass_and_the_orbit_are_differentiable_in_the_isp():
    def ends(isp):
        flight = fly(isp=isp)
        return jnp.append(flight.states[-1, :3], flight.mass[3])

    above, below = (np.append(truth(3000.0, isp)[:3], mass(1250.0, isp)) for isp in (ISP + 0.05, ISP - 0.05))
    assert_allclose(jax.jacrev(ends)(ISP), (above - below) / 0.1, rtol=1e-4)


@pytest.mark.slow
def test_burns_move_a_rigid_body_alike_and_leave_its_spin_alone():
    body, burns = jo.RigidBody(np.diag([4.0, 5.0, 6.0])), jo.Burns(STARTS, DELTA_V, DURATIONS, isp=ISP)
    mission = jo.SixDofFlight(dynamics(), body, [*LOW, 1, 0, 0, 0, 0, 0, 0.001], TIMES, burns=burns)
    flight = mission.fly(jax.random.key(0))
    assert_allclose(flight.mass[0], mass(TIMES), rtol=1e-13)
    assert distance(flight.states[0, -1], truth(3000.0)) < 1e-3
    assert_allclose(flight.states[0, -1, 6:], [np.cos(1.5), 0, 0, np.sin(1.5), 0, 0, 0.001], atol=1e-9)


@pytest.mark.slow
def test_a_missed_burn_is_flown_with_the_mass_that_the_other_burns_leave():
    pair, times = np.array([LOW, LOW + np.r_[0, 0, 3e3, 0, 0, 0]]), np.arange(0.0, 3001.0, 100.0)
    both = np.array([np.zeros((2, 3)), [[0.5, 0, 0], [0, 0.5, 0]]])

    def burns(made):
        return jo.Burns([200.0, 900.0], both * np.array(made)[:, None], isp=0.1)  # each takes 40 % of the mass

    flight = jo.propagate(dynamics(), pair, times, burns=burns([1, 1]))
    found = jo.missed_burns(dynamics(), flight, burns([1, 1]), look_ahead=2000.0)
    dense = jo.propagate(dynamics(), pair, np.linspace(800.0, 2900.0, 4201), burns=burns([1, 0])).states
    assert_allclose(
        found.closest_approach[1], np.linalg.norm(dense[0, :, :3] - dense[1, :, :3], axis=1).min(), atol=0.02
    )
