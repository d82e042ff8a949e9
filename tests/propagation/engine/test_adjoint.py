"""Gradients in many parameters. The truth is central differences of SciPy's flights, along a random direction."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE
from numpy.testing import assert_allclose
from truth import MU, RADIUS, distance, elements, integrate

import jaxorb as jo

DAY = 86400.0
SCALE = np.repeat([7e6, 7.5e3], 3)
LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))
MOLNIYA = np.asarray(jo.elements_to_state(elements(26561, 0.72, 63.4, 70, 270, 0), mu=MU))
HIGH = np.asarray(jo.elements_to_state(elements(42164, 0, 0, 0, 0, 115), mu=MU))
ESCAPE = np.asarray(jo.elements_to_state(elements(-30000, 1.3, 30, 0, 0, -40), mu=MU))
TIMES = np.array([9000.0, -2000.0, 0.0, 4000.0, 9000.0])
RANDOM = np.random.default_rng(0)
WEIGHTS, DIRECTION = RANDOM.normal(size=(2, 9, 8))
STATE_DIRECTION, LOSS = RANDOM.normal(size=6) * SCALE / 1e4, RANDOM.normal(size=(len(TIMES), 6)) * 7e6 / SCALE


def network(weights, state, xp):
    return 1e-4 * weights[6:] @ xp.tanh((state / SCALE) @ weights[:6])


class Network(jo.Force):
    weights: jax.Array
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return network(self.weights, jnp.concatenate([position, velocity]), jnp)


def flight(weights, state, times):
    return jo.propagate(jo.Dynamics([OBLATE.gravity, Network(weights)]), state, times)


def loss(weights, state, times):
    return jnp.sum(flight(weights, state, times).states * LOSS)


def scipy_loss(weights, state, times):
    def at(t):
        return integrate(state, [t], extra=lambda t, y: network(weights, y, np))[0] if t else state

    return np.sum(np.array([at(t) for t in times]) * LOSS)


def along(function, step=1e-3):
    return (function(step) - function(-step)) / (2 * step)


gradient = jax.grad(loss, (0, 1))


@pytest.mark.parametrize("state", [LOW, MOLNIYA, HIGH, ESCAPE], ids=["low", "molniya", "geostationary", "open"])
def test_the_gradient_in_many_weights_and_in_the_state(state):
    weights, states = gradient(WEIGHTS, state, TIMES)
    assert_allclose(
        np.sum(weights * DIRECTION), along(lambda h: scipy_loss(WEIGHTS + h * DIRECTION, state, TIMES), 3e-4), rtol=2e-6
    )
    assert_allclose(
        states @ STATE_DIRECTION, along(lambda h: scipy_loss(WEIGHTS, state + h * STATE_DIRECTION, TIMES)), rtol=1e-6
    )


@pytest.mark.slow
def test_forward_mode_agrees_over_many_books_of_panels():
    times = TIMES * 100
    forward = jax.jvp(lambda weights: loss(weights, LOW, times), (WEIGHTS,), (DIRECTION,))[1]
    assert_allclose(np.sum(gradient(WEIGHTS, LOW, times)[0] * DIRECTION), forward, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.longest
def test_a_batch_with_an_impact_gives_each_its_own_gradient_and_the_impact_time_its_own():
    falling = np.asarray(jo.elements_to_state([6.6e6, 0.1, 1, 0, 0, np.pi], mu=MU))
    states = np.array([LOW] * 15 + [falling, LOW * np.nan, MOLNIYA])  # two chunks

    def total(weights, states):
        flown = flight(weights, states, TIMES)
        return jnp.sum(jnp.where(flown.ok[:, None, None], flown.states * LOSS, 0.0)) + 1e4 * flown.end_time[15]

    def height(h, t):
        return np.linalg.norm(
            integrate(falling, [t], extra=lambda t, y: network(WEIGHTS + h * DIRECTION, y, np))[0, :3]
        )

    weights, each = jax.grad(total, (0, 1))(WEIGHTS, states)
    t, low, high = (
        float(flight(WEIGHTS, states, TIMES).end_time[15]),
        *(gradient(WEIGHTS, x, TIMES) for x in (LOW, MOLNIYA)),
    )
    assert abs(height(0, t) - RADIUS) < 0.01
    later = -along(lambda h: height(h, t)) / along(lambda h: height(0, t + h))
    assert_allclose(np.sum((weights - 15 * low[0] - high[0]) * DIRECTION), 1e4 * later, rtol=1e-3)
    assert_allclose(each[np.array([0, 14, 16, 17])], [low[1], low[1], np.zeros(6), high[1]], rtol=1e-6)


class Table(jo.Force):
    discontinuities: jax.Array
    levels: jax.Array
    smoothness = jo.Smoothness.SMOOTH

    def acceleration(self, t, position, velocity, context):
        return self.levels[jnp.searchsorted(self.discontinuities, t)]


EDGES, LEVELS = np.linspace(0, 9000, 10)[1:-1], 1e-4 * RANDOM.normal(size=(9, 3))  # 4000 s is an output too


def scipy_table(edges, levels):
    """The states at 4000 s and at 9000 s."""
    state, now, found = LOW, 0.0, []
    for stop in sorted({*edges, 4000.0, 9000.0}):
        level = levels[np.searchsorted(edges, (now + stop) / 2)]
        state, now = integrate(state, [stop], start=now, extra=lambda t, y, level=level: level)[0], stop
        found += [state] * (stop in (4000.0, 9000.0))
    return np.array(found)


def table(edges, levels, **options):
    return jo.propagate(jo.Dynamics([OBLATE.gravity, Table(edges, levels)]), LOW, [4000.0, 9000.0], **options).states


def test_a_table_of_thrust_is_flown_exactly():
    assert distance(table(EDGES, LEVELS), scipy_table(EDGES, LEVELS)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("way", ["adjoint", "columns", "adaptive"])
def test_a_table_has_its_gradient_in_levels_and_times(way):
    def positions(edges, levels):
        return jnp.sum(table(edges, levels, solver=diffrax.Dopri8() if way == "adaptive" else None)[:, :3])

    def expected(edges, levels):
        return along(lambda h: np.sum(scipy_table(EDGES + h * edges, LEVELS + h * levels)[:, :3]), 0.1)

    if way == "adjoint":
        edges, levels = jax.grad(positions, (0, 1))(EDGES, LEVELS)
        assert_allclose(np.sum(levels * LEVELS[::-1]), expected(0, LEVELS[::-1]), rtol=1e-6)
    else:
        edges = jax.grad(positions)(EDGES, LEVELS)
    assert_allclose(edges @ DIRECTION[0], expected(DIRECTION[0], 0), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.longest
def test_a_table_that_declares_nothing_is_refined_even_while_it_is_zero():
    class Undeclared(jo.Force):
        levels: jax.Array

        def acceleration(self, t, position, velocity, context):
            return self.levels[jnp.searchsorted(EDGES, t)]

    def x(levels):
        return jo.propagate(jo.Dynamics([OBLATE.gravity, Undeclared(levels)]), LOW, [9000.0]).states[0, 0]

    expected = along(lambda h: scipy_table(EDGES, h * LEVELS)[1, 0], 0.1)
    assert_allclose(np.sum(jax.grad(x)(0 * LEVELS) * LEVELS), expected, rtol=3e-3)


@pytest.mark.slow
@pytest.mark.longest
def test_a_hessian_vector_product_in_many_weights():
    found = jax.jvp(lambda weights: gradient(weights, LOW, TIMES)[0], (WEIGHTS,), (DIRECTION,))[1]
    expected = along(lambda h: gradient(WEIGHTS + h * DIRECTION, LOW, TIMES)[0], 1e-4)
    assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)
