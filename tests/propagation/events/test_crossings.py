"""The parts of the search, on sines, whose zeros are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxorb.propagation.events.arc import HermiteArc
from jaxorb.propagation.events.crossings import Looks, Zeros, with_zeros

CLOCK = np.r_[0.0, np.linspace(0, 100, 201)]


@jax.jit
def zeros(level, rate=1.0, wanted=0, direction=1.0, limit=np.inf):
    def probe(at):
        return jnp.cos(rate * at - 1) - level, -rate * jnp.sin(rate * at - 1)

    samples = Looks(jnp.asarray(CLOCK), *probe(CLOCK), np.ones(201, bool), False)
    return with_zeros(Zeros.blank(40), probe, samples, wanted, direction, limit)[0], samples.is_unresolved()


@pytest.mark.parametrize("level", [0.9, 1 - 1e-8], ids=["apart", "between two samples"])
@pytest.mark.parametrize(("wanted", "direction", "sides"), [(0, 1, [-1, 1]), (1, 1, [-1]), (-1, 1, [1]), (1, -1, [1])])
def test_each_zero_of_the_wanted_direction_is_found_in_order(level, wanted, direction, sides):
    expected = (1 + 2 * np.pi * np.arange(16)[:, None] + np.arccos(level) * np.array(sides)).ravel()
    record, unresolved = zeros(level, 1.0, wanted, float(direction), np.inf)
    assert record.total == len(expected)
    assert_allclose(record.times[: len(expected)], direction * expected, rtol=0, atol=1e-9)
    assert not unresolved


def test_a_near_miss_and_zeros_past_the_limit_do_not_count():
    assert zeros(1 + 1e-8, 1.0, 0, 1.0, np.inf)[0].total == 0
    assert zeros(0.9, 1.0, 0, 1.0, 7.0)[0].total == 3


@pytest.mark.parametrize("rate", [5.0, 4 * np.pi + 0.1], ids=["fast", "aliased"])
def test_too_few_samples_are_noticed(rate):
    assert zeros(0.0, rate, 0, 1.0, np.inf)[1]


def test_an_arc_holds_a_circle_to_a_millimetre_and_notices_a_kink():
    def circle(t):
        return 7e6 * np.cos(0.06 * t[:, None] + np.arange(6))

    @jax.jit
    def between(states, times):
        arc = HermiteArc.through(states[None], 0.0, 1.0, 20)
        return jax.vmap(arc.at)(times)[:, 0], arc.is_rough()

    outputs, times = np.minimum(np.arange(30.0), 20), np.linspace(0, 20, 77)
    states, rough = between(circle(outputs), times)
    assert_allclose(states, circle(times), rtol=0, atol=1e-3)
    assert not rough
    assert between(circle(outputs) + np.abs(outputs - 9.5)[:, None], times)[1]
