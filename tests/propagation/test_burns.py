import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE
from numpy.testing import assert_allclose
from truth import MU, distance, elements, integrate

import jaxorb as jo

TIMES = np.array([0.0, 1000.0, 2100.0, 9000.0])
LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))
# Time and duration [s], then Δv in RTN: a finite burn, listed before an earlier impulse.
PLAN = np.array([[2000.0, 300.0, 0.0, 0.6, -0.3], [1000.0, 0.0, 0.1, 0.2, 0.3]])


def fly(plan):
    return jo.propagate(OBLATE, LOW, TIMES, burns=jo.Burns(plan[:, 0], plan[:, 2:], plan[:, 1], frame="RTN")).states


def to_inertial(state, vector):
    radial, normal = state[:3] / np.linalg.norm(state[:3]), np.cross(state[:3], state[3:])
    normal /= np.linalg.norm(normal)
    return vector @ [radial, np.cross(normal, radial), normal]


def test_impulses_and_finite_burns_match_scipy_flown_in_pieces():
    kicked = integrate(LOW, [1000.0])[0]
    kicked[3:] += to_inertial(kicked, PLAN[1, 2:])
    lit = integrate(kicked, [2000.0], start=1000.0)[0]
    burning = integrate(lit, [2100.0, 2300.0], start=2000.0, extra=lambda t, y: to_inertial(y, PLAN[0, 2:]) / 300)
    assert_allclose(
        fly(PLAN), [LOW, kicked, burning[0], integrate(burning[1], [9000.0], start=2300.0)[0]], atol=1e-4, rtol=0
    )


@pytest.mark.slow
@pytest.mark.longest
def test_burns_are_differentiable_in_time_duration_and_size():
    gradient = jax.grad(lambda plan: fly(plan)[-1, 0])(PLAN)
    for place, step in {(0, 0): 0.5, (0, 1): 0.5, (0, 3): 0.01, (1, 0): 0.5, (1, 2): 0.01}.items():
        change = np.zeros_like(PLAN)
        change[place] = step
        assert_allclose(gradient[place], (fly(PLAN + change) - fly(PLAN - change))[-1, 0] / (2 * step), rtol=2e-5)


def test_each_satellite_may_have_its_own_burns():
    flight = jo.propagate(OBLATE, LOW, TIMES, burns=jo.Burns([[500.0], [4000.0]], [[[0, 0, 1.0]], [[0, 1.0, 0]]]))
    for states, time, kick in zip(flight.states, (500.0, 4000.0), np.eye(6)[[5, 4]], strict=True):
        assert distance(states[-1], integrate(integrate(LOW, [time])[0] + kick, [9000.0], start=time)) < 1e-4


@pytest.mark.parametrize(
    ("burns", "message"),
    [
        ([(-1.0, [0, 0, 1])], "time"),
        ([(1.0, [0, 1])], "3 numbers"),
        ([(1.0, [0, 0, np.nan])], "finite"),
        ([1.0], "pairs"),
    ],
)
def test_bad_burns_are_refused(burns, message):
    with pytest.raises(jo.InputError, match=message):
        jo.propagate(OBLATE, LOW, TIMES, burns=burns)


@pytest.mark.slow
def test_a_duration_of_zero_has_its_one_sided_derivative():
    def truth(duration):
        push = {"extra": lambda t, y: to_inertial(y, np.array([0, 2.0, 0])) / duration}
        after = integrate(integrate(LOW, [100.0])[0], [100 + duration], start=100.0, **push)[0]
        return integrate(after, [9000.0], start=100 + duration)[0, :3]

    found = jax.jacrev(lambda duration: fly(jnp.array([[100.0, duration, 0, 2.0, 0], [0.0] * 5]))[-1, :3])(0.0)
    assert_allclose(found, (truth(0.2) - truth(0.1)) / 0.1, atol=5e-3)


@pytest.mark.parametrize("place", [(0, 0), (0, 1)], ids=["time", "duration"])
@pytest.mark.parametrize("value", [-2.0, np.nan])
def test_a_burn_that_would_be_refused_gets_a_status_when_it_cannot_be_checked(place, value):
    plan = PLAN.copy()
    plan[place] = value
    burns = jo.Burns(PLAN[:, 0], PLAN[:, 2:], PLAN[:, 1], frame="RTN")
    unchecked = eqx.tree_at(lambda b: (b.times, b.durations), burns, (jnp.array(plan[:, 0]), jnp.array(plan[:, 1])))
    flight = jo.propagate(OBLATE, LOW, TIMES, burns=unchecked)
    assert flight.status == jo.Status.INVALID_INPUT
    assert not flight.reached.any()
    assert (flight.states == LOW).all()


def test_an_impact_before_the_start_does_not_end_the_flight_after_it():
    rising = np.asarray(jo.elements_to_state(elements(20000, 0.7, 97, 10, 20, 90), mu=MU))
    burns = jo.Burns(PLAN[:, 0], 0 * PLAN[:, 2:], PLAN[:, 1], frame="RTN")
    flight = jo.propagate(OBLATE, rising, np.r_[-5000, TIMES[1:]], burns=burns)
    assert flight.status == jo.Status.REENTRY
    assert flight.reached.tolist() == [False, True, True, True]
    assert distance(flight.states[1:], integrate(rising, TIMES[1:])) < 2e-3
