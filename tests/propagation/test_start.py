"""Flights that start at a time of their own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kulik import OBLATE
from numpy.testing import assert_allclose
from truth import MU, distance, elements, integrate

import jaxorb as jo

DAY = 86400.0
LOW = np.asarray(jo.elements_to_state(elements(6900, 0.002, 97, 10, 20, 30), mu=MU))
TURNING = jo.Dynamics([jo.HarmonicGravity(4), jo.ThirdBody("moon")], epoch="2025-03-01")


def test_times_count_from_the_epoch_on_both_sides_of_the_start():
    times = np.array([0.0, 4000.0, 5000.0, 6000.0, 9000.0])
    whole = integrate(LOW, times)
    assert distance(jo.propagate(OBLATE, whole[2], times, start=5000).states, whole) < 1e-4


@pytest.mark.slow
def test_a_chain_in_a_scan_equals_the_whole_flight_in_a_field_that_turns():
    def link(state, start):
        after = jo.propagate(TURNING, state, (start + 60.0)[None], start=start).states[0]
        return after, after

    starts = np.arange(0, DAY, 60.0)
    assert (
        distance(jax.lax.scan(link, jnp.array(LOW), starts)[1], jo.propagate(TURNING, LOW, starts + 60).states) < 2e-3
    )


@pytest.mark.slow
def test_the_start_has_a_gradient_and_a_status():
    def fly(start):
        flight = jo.propagate(OBLATE, LOW, [5000.0], start=start)
        return flight.states[0, 0], flight.status

    slope, status = jax.grad(fly, has_aux=True)(1000.0)
    assert_allclose(slope, -integrate(LOW, [4000.0])[0, 3], rtol=1e-8)  # no force depends on time
    assert status == jo.Status.OK
    assert jax.grad(fly, has_aux=True)(1e12)[1] == jo.Status.OUT_OF_SPAN


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [0.0, 1.0]}, "one number"),
        ({"start": "2025-03-01"}, "one number"),
        ({"start": np.nan}, "start must be finite"),
        ({"start": 8 * DAY}, "start is 691200 s"),
        ({"start": 100.0, "burns": [(50.0, [0, 0, 1])]}, "before start"),
    ],
)
def test_a_bad_start_is_refused(options, message):
    with pytest.raises(jo.InputError, match=message):
        jo.propagate(TURNING, LOW, [1000.0], **options)
