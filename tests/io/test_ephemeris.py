import numpy as np
import pytest
from numpy.testing import assert_allclose
from orbit_files import circle

import jaxorb as jo

EPOCH = jo.Epoch("2024-02-16T12:00Z")


def sampled(times, **details):
    return jo.Ephemeris("A", EPOCH, times, circle(times), **details)


@pytest.mark.parametrize(("step", "error"), [(10, 1e-6), (240, 1e-5), (600, 0.1)])
def test_interpolation_follows_an_exact_circle(step, error):
    times = np.linspace(0, 12 * step, 97)
    assert_allclose(sampled(step * np.arange(13.0)).sample(times), circle(times), atol=error, rtol=0)


def test_rounded_positions_do_not_spoil_the_velocity():
    times = np.arange(20.0)
    states = np.hstack([circle(times)[:, :3].round(3), circle(times)[:, 3:]])
    assert_allclose(
        jo.Ephemeris("A", EPOCH, times, states).state_at(EPOCH + 7.3)[3:], circle(7.3)[3:], atol=1e-8, rtol=0
    )


def test_the_valid_span_is_named():
    orbit = sampled(np.array([0.0, 60, 120, 600, 660]), segments=(0, 3))
    for seconds in (-1, 300, 661):
        with pytest.raises(jo.InputError, match=r"covers 2024-02-16T12:00:00Z to .*12:02:00Z, .*12:10:00Z to"):
            orbit.state_at(EPOCH + seconds)
    assert_allclose(sampled(np.zeros(1)).state_at(EPOCH), circle(0.0))


def test_nothing_is_interpolated_across_a_burn():
    times = np.array([0.0, 30, 60, 90, 90, 120])
    states = circle(times)
    states[4:, 3] += 5
    orbit = jo.Ephemeris("A", EPOCH, times, states, segments=(0, 4))
    assert_allclose(orbit.sample([80, 90]), [circle(80.0), states[4]], atol=1e-5, rtol=0)


def test_wide_gaps_warn_and_then_refuse():
    with pytest.warns(jo.AccuracyWarning, match="far apart"):
        sampled(np.r_[0:600:60, 7000:7600:60].astype(float)).sample(550)
    with pytest.raises(jo.InputError, match="far apart"):
        sampled(np.r_[0:600:60, 20000:20600:60].astype(float)).sample(9000)


@pytest.mark.parametrize("times", [[0, 0], [1, 0], [0, np.nan]])
def test_times_must_rise(times):
    with pytest.raises(jo.InputError, match="times"):
        sampled(np.array(times, dtype=float))
