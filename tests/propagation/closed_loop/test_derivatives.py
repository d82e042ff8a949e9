"""Derivatives of closed loops, against central differences of the flight, which is itself held to SciPy."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from closed_loop_cases import ISP, LOW, TIMES, Follower, dynamics, first_memory, formation
from numpy.testing import assert_allclose
from truth import BASE, RADIUS

import jaxorb as jo
from jaxorb.propagation.closed_loop import derivatives

STATES, DYNAMICS = formation(*LOW), dynamics()


def differences(function, count, step=1e-3):
    """Of the fourth order, about ones."""

    def central(h):
        return np.array([function(1 + h * unit) - function(1 - h * unit) for unit in np.eye(count)]) / (2 * h)

    return np.moveaxis((4 * central(step) - central(2 * step)) / 3, 0, -1)


def cost(run):
    return jnp.mean((run.states[1:, :, :3] - run.states[:1, :, :3]) ** 2) / 1e3 + run.delta_v.sum() + run.mass[1, -1]


def scaled(x, period=10.0):
    """Gains, a state, a force, a spacecraft, the memory and the Isp. At 10 s, reverse mode needs three books."""
    system = eqx.tree_at(lambda own: own.forces[1].density_scale, DYNAMICS, jnp.asarray(x[2]))
    system = system.with_spacecraft(mass=x[3] * DYNAMICS.spacecraft.mass)
    states, memory = STATES + (x[4] - 1) * 100 * np.eye(3, 6), period and first_memory(1e-4 * x[5])
    return cost(jo.simulate(system, states, TIMES, Follower(4e-6 * x[0], 2e-3 * x[1]), memory, period, x[6] * ISP))


def test_the_gradient_reaches_gains_states_dynamics_and_memory():
    assert_allclose(jax.jit(jax.grad(scaled))(np.ones(7)), differences(scaled, 7, 1e-2), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [jax.jacfwd, jax.grad])
def test_a_continuous_loop_has_derivatives_in_both_modes(mode):
    expected = differences(lambda x: scaled(x, None), 7, 1e-2)
    assert_allclose(jax.jit(mode(lambda x: scaled(x, None)))(np.ones(7)), expected, rtol=1e-5, atol=1e-9)


@pytest.mark.slow
def test_closed_over_gains_the_period_and_the_times_have_gradients_in_a_batch(monkeypatch):
    monkeypatch.setattr(derivatives, "_MOST_STEPS", 4)  # so that books are flown from a shelf that skips some

    def loss(x, stiffness):
        def controller(t, states, memory, key):
            return Follower(stiffness * x[0]).thrust(states) * (1.5 + jnp.cos(t / 900)), memory

        times = jnp.array([120.0 * x[2], 1000.0, 4350.0 * x[3]])  # the first falls on a sample
        run = jo.simulate(jo.Dynamics([jo.PointMassGravity()]), STATES, times, controller, period=60 * x[1])
        return jnp.mean((run.states[1:, :, :3] - run.states[:1, :, :3]) ** 2)

    batch = jax.jit(lambda x: jax.vmap(loss, (None, 0))(x, jnp.array([4e-6, 1e-6])).sum())
    assert_allclose(jax.jit(jax.grad(batch))(np.ones(4)), differences(batch, 4, 3e-4), rtol=1e-4)


@pytest.mark.slow
def test_the_time_of_an_end_has_its_gradient_and_spoils_no_other():
    states = STATES.copy()
    states[0] = formation((RADIUS + 60e3) / 0.7, 0.3, 1.0)[0]  # it re-enters, and the last runs out of propellant

    def ends(x):
        system = DYNAMICS.with_spacecraft(dry_mass=jnp.array([1.0, 1.0, 50 - 0.01 * x[1]]))
        run = jo.simulate(system, states, TIMES, Follower(0.0, 0.0, 1e-4 * x[0]), first_memory(), 60.0, ISP)
        return jnp.array([run.end_time[0], run.end_time[2], run.delta_v[2], run.states[1, -1, 0], 1.0 * run.status[0]])

    assert ends(np.ones(2))[-1] == jo.Status.REENTRY
    assert_allclose(jax.jit(jax.jacrev(ends))(np.ones(2)), differences(ends, 2, 1e-2), rtol=1e-4, atol=1e-5)


@pytest.mark.slow
def test_a_second_derivative_matches_differences_of_the_first():
    def height(x):
        def controller(t, states, memory, key):
            return 1e-3 * jnp.sin(x[0]) * states[:, 3:] / 7500, memory

        return jo.simulate(jo.Dynamics([jo.PointMassGravity()]), BASE, [900.0], controller).states[0, 0, 0]

    slope = jax.jit(jax.jacfwd(height))
    assert_allclose(jax.jit(jax.jacfwd(jax.grad(height)))(np.ones(1)), differences(slope, 1, 1e-2), rtol=1e-6)
