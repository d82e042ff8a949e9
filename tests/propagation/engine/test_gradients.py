import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE, ROUND
from numpy.testing import assert_allclose, assert_array_equal
from truth import BASE, MU, elements, integrate

import jaxorb as jo

DAY = 86400.0
TIMES = np.linspace(0, DAY, 5)
LOW = np.asarray(jo.elements_to_state(elements(6800, 0.002, 51, 10, 20, 30), mu=MU))
STEPS = [1.0] * 3 + [1e-3] * 3


def differences(function, point, steps):
    return np.stack([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in np.diag(steps)], axis=-1)


def assert_both_modes_match(function, point, steps, tolerance):
    """Each column is compared relative to its own size."""
    expected = differences(function, point, steps)
    for mode in (jax.jacfwd, jax.jacrev):
        errors = np.linalg.norm(mode(function)(point) - expected, axis=0) / np.linalg.norm(expected, axis=0)
        assert errors.max() < tolerance


def test_gravity_gradients_match_central_differences():
    zonals = jo.ZonalGravity(12).j

    def final(x):
        return jo.propagate(jo.Dynamics([jo.ZonalGravity(j=zonals.at[0].set(x[6]))]), x[:6], TIMES).states[-1]

    assert_both_modes_match(final, np.append(LOW, zonals[0]), [*STEPS, 1e-7], 1e-6)


def test_gradients_with_drag_and_eclipses_match_central_differences():
    def final(x):
        forces = [
            jo.ZonalGravity(12),
            jo.Drag(jo.HarrisPriester(), density_scale=x[6]),
            jo.SolarPressure(),
            jo.ThirdBody("moon"),
        ]
        dynamics = jo.Dynamics(forces, jo.Spacecraft(x[7], 1.0, x[8], 2.0, x[9]), epoch="2023-02-10T06:00:00Z")
        return jo.propagate(dynamics, x[:6], TIMES).states[-1]

    assert_both_modes_match(final, np.r_[LOW, 1.0, 100.0, 2.2, 1.5], [*STEPS, 1e-3, 0.1, 1e-2, 0.1], 1e-4)


def test_zero_duration_gives_the_state_and_the_identity():
    assert_array_equal(jo.propagate(OBLATE, LOW, 0 * TIMES).states[0], LOW)
    assert_array_equal(jax.jacfwd(lambda state: jo.propagate(OBLATE, state, 0 * TIMES).states[0])(LOW), np.eye(6))


def test_the_derivative_in_time_is_the_velocity():
    states, rates = jax.jvp(lambda times: jo.propagate(OBLATE, LOW, times).states, (TIMES,), (np.ones(5),))
    assert_allclose(rates[:, :3], states[:, 3:], rtol=1e-14)


@pytest.fixture(scope="module")
def decaying_batch():
    """Value, status and gradient under jit and vmap, for a healthy orbit and one at 150 km."""
    dynamics = jo.Dynamics([OBLATE.gravity, jo.Drag(jo.Exponential(2e-9, 150e3, 40e3))], jo.Spacecraft(100, 1, 2.2))

    def height(cd, state):
        flight = jo.propagate(dynamics.with_spacecraft(drag_coefficient=cd), state, 30 * TIMES)
        return jnp.where(flight.ok, flight.states[-1, 0], 0.0), flight

    def total(cd, states):
        values, flights = jax.vmap(height, (None, 0))(cd, states)
        return values.sum(), flights

    states = np.array([BASE, jo.elements_to_state([6528137, 0, 0, 0, 0, 0], mu=MU)])
    return height, eqx.filter_jit(jax.value_and_grad(total, has_aux=True))(jnp.array(2.2), states)


def test_decay_gets_a_status_and_a_time(decaying_batch):
    _, ((_, flight), _) = decaying_batch
    assert_array_equal(flight.status, [jo.Status.OK, jo.Status.REENTRY])
    assert np.isfinite(flight.states).all()

    def drag(t, y):
        wind = y[3:] - np.cross([0, 0, 7.292115e-5], y[:3])
        return -0.5 * 0.022 * 2e-9 * np.exp((6528137 - np.linalg.norm(y[:3])) / 40e3) * np.linalg.norm(wind) * wind

    last = integrate(flight.states[1, 0], [float(flight.end_time[1])], extra=drag)[0]
    assert_allclose(np.linalg.norm(last[:3]), 6378137 + 100e3, atol=50)


def test_decay_spoils_neither_the_batch_nor_its_gradient(decaying_batch):
    height, ((value, _), gradient) = decaying_batch
    assert_allclose(value, height(2.2, BASE)[0], atol=0.06, rtol=0)
    assert_allclose(gradient, (height(2.3, BASE)[0] - height(2.1, BASE)[0]) / 0.2, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.longest
def test_the_hessian_matches_differences_of_the_gradient():
    def final_x(state):
        return jo.propagate(OBLATE, state, TIMES).states[-1, 0]

    expected = differences(jax.grad(final_x), LOW, 10 * np.array(STEPS))
    assert_allclose(jax.hessian(final_x)(LOW), expected, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.longest
def test_higher_derivatives_in_time_hold_at_the_start_and_at_repeated_times():
    def position(t):
        return jo.propagate(ROUND, BASE, jnp.stack([t, 0 * t])).states[0, :3]

    n = np.sqrt(MU / 7e6**3)  # on a circle, each derivative is the last turned by 90° and scaled by the mean motion
    assert_allclose(jax.jacfwd(jax.jacfwd(position))(0.0), -(n**2) * BASE[:3], atol=1e-9)
    assert_allclose(jax.jacfwd(jax.jacfwd(jax.jacfwd(position)))(0.0), -(n**2) * BASE[3:], atol=1e-12)


@pytest.mark.slow
def test_reverse_mode_works_over_a_derivative():
    def spread(states, j2):
        def final(moved):
            return jo.propagate(jo.Dynamics([jo.ZonalGravity(j=j2[None])]), states + moved, TIMES / 10).states[:, -1, 0]

        return jnp.sum(jax.jacfwd(final)(jnp.zeros(6))[:, 3] ** 2)

    states, j2, direction = np.array([LOW, BASE]), jnp.array(1e-3), np.array([STEPS, STEPS[::-1]]) * STEPS
    found = jax.grad(spread, (0, 1))(states, j2)
    assert_allclose(
        np.sum(found[0] * direction), (spread(states + direction, j2) - spread(states - direction, j2)) / 2, rtol=1e-5
    )
    assert_allclose(found[1], (spread(states, j2 + 1e-6) - spread(states, j2 - 1e-6)) / 2e-6, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.longest
def test_reverse_mode_works_through_a_fit():
    times = TIMES / 20
    observed = integrate(LOW, times[1:])[:, :3]

    def fitted_x(j2):
        def model(state, times):
            return jo.propagate(jo.Dynamics([jo.ZonalGravity(j=j2[None], mu=MU)]), state, times).states

        return jo.fit(model, LOW, times[1:], observed).initial[0]

    j2, fitted = jnp.array(1.0826e-3), jax.jit(jax.value_and_grad(fitted_x))
    assert_allclose(fitted(j2)[1], (fitted(j2 + 1e-7)[0] - fitted(j2 - 1e-7)[0]) / 2e-7, rtol=1e-4)
