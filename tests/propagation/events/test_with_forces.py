"""Events among burns, other satellites and the Sun, and their gradients, against roots of SciPy's flights."""

import erfa
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from truth import MU, elements, integrate

import jaxorb as jo
from jaxorb.forces.shadow import sunlit_fraction

pytestmark = pytest.mark.slow

KEPLER = jo.Dynamics([jo.PointMassGravity(mu=MU)])
LOW = np.asarray(jo.elements_to_state(elements(7000, 0.001, 51, 10, 40, 30), mu=MU))


def coast(state, t, start=0.0, **options):
    return integrate(state, [t], (0.0,), start=start, **options)[0]


@pytest.mark.longest
def test_burns_a_fast_pass_and_an_eclipse_in_one_batch():
    # The second satellite crosses the first one's path at 3000 s, 300 m above it and at 7 km/s.
    meeting = coast(LOW, 3000.0)
    up = meeting[:3] / np.linalg.norm(meeting[:3])
    crossing = np.r_[meeting[:3] + 300 * up, meeting[3:] / 2 + np.sqrt(0.75) * np.cross(up, meeting[3:])]
    # The first one climbs at 500 s, until an impulse makes it fall. A finite burn follows the meeting.
    kick = np.r_[0, 0, 0, -20 * coast(LOW, 500.0)[:3] / 7e6]
    thrust = np.array([0.01, 0.02, 0.0])
    burns = jo.Burns([500.0, 3500.0], [[[0, 0, 0], 900 * thrust], [[0, 0, 0]] * 2, [kick[3:], [0, 0, 0]]], [0, 900.0])
    dynamics = jo.Dynamics([jo.PointMassGravity(mu=MU)], epoch="2026-03-20T00:00:00Z")
    events = [jo.Event.range(1000.0), jo.Event.closest_approach(), jo.Event.apsis()]
    events += [jo.Event.eclipse(), jo.Event.eclipse(umbra=True), jo.Event.height(630e3)]
    states = [LOW, coast(crossing, 0.0, 3000.0), LOW]
    flight = jo.propagate(dynamics, states, [6000.0], burns=burns, events=events)
    near, closest, apsis, penumbra, umbra, height = flight.events

    half = np.sqrt(1000**2 - 300**2) / np.linalg.norm((crossing - meeting)[3:])
    assert near.count[:2].tolist() == [0, 2]
    assert_allclose(near.times[1, :2], [3000 - half, 3000 + half], rtol=0, atol=1e-4)
    assert np.abs(closest.times[1] - 3000).min() < 1e-3

    assert apsis.times[2, 0] == 500
    assert_allclose(apsis.states[2, 0], coast(LOW, 500.0) + kick, rtol=0, atol=1e-4)
    lit = coast(LOW, 3500.0)
    grid = np.arange(1.0, 6000.0)
    burning = integrate(lit, np.arange(3501.0, 4401.0), (0.0,), lambda t, y: thrust, 3500.0)
    path = np.r_[
        integrate(LOW, grid[:3500], (0.0,)), burning, integrate(burning[-1], grid[4400:], (0.0,), start=4400.0)
    ]
    climb = np.sum(path[:, :3] * path[:, 3:], axis=1)
    (k,) = np.nonzero(np.diff(np.sign(climb)))
    assert_allclose(apsis.times[0, apsis.found[0]], grid[k] - climb[k] / np.diff(climb)[k], rtol=0, atol=1e-3)

    for edges, plateau in ((penumbra, 1.0), (umbra, 0.0)):
        assert edges.count[0] == 2
        for t, state in zip(edges.times[0, :2], edges.states[0, :2], strict=True):
            around = [
                sunlit_fraction(state[:3] + dt * state[3:], dynamics.context(t + dt).sky.sun) for dt in (-1e-3, 1e-3)
            ]
            assert sorted(share == plateau for share in around) == [False, True]

    assert height.count[0] > 0
    to_itrf = dynamics.context(height.times[0, 0]).sky.to_itrf
    assert_allclose(erfa.gc2gd(1, to_itrf @ height.states[0, 0, :3])[2], 630e3, rtol=0, atol=0.01)


def test_gradients_reach_the_state_a_force_a_burn_and_what_the_condition_closes_over():
    def outcome(speed, mu, burn_time, level):
        stop = jo.Event(lambda t, state: state[2] - level, direction=-1, stop=True, most=3)
        never = jo.Event(lambda t, state: jnp.sqrt(t) + level**2)  # its rate is infinite in the unused slots
        dynamics, state = jo.Dynamics([jo.PointMassGravity(mu=mu * MU)]), jnp.asarray(LOW).at[4].add(speed)
        flight = jo.propagate(dynamics, state, [9000.0], burns=[(burn_time, [0, 0, 5.0])], events=[stop, never])
        found = flight.events[0]
        return flight.end_time + found.times.sum() + found.states[:, 0].sum() / 1e3 + flight.events[1].times.sum()

    def truth(speed, mu, burn_time, level):
        kicked = coast(LOW + speed * np.eye(6)[4], burn_time, mu=mu * MU) + 5 * np.eye(6)[5]
        t = brentq(lambda t: coast(kicked, t, burn_time, mu=mu * MU)[2] - level, 1000, 2500, xtol=1e-11)
        return 2 * t + coast(kicked, t, burn_time, mu=mu * MU)[0] / 1e3

    points, steps = np.array([[0.0, 1.0, 300.0, 1e5], [2.0, 1.0, 400.0, -3e5]]), np.diag([0.1, 1e-5, 1.0, 100.0])
    gradients = jax.jit(jax.vmap(jax.grad(lambda point: outcome(*point))))(points)
    for point, gradient in zip(points, gradients, strict=True):
        expected = [(truth(*point + step) - truth(*point - step)) / (2 * step.sum()) for step in steps]
        assert_allclose(gradient, expected, rtol=1e-5)
