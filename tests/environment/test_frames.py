import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo
from jaxorb.environment import iers
from jaxorb.environment.ephemeris import sun_and_moon
from jaxorb.environment.frames import state_transform
from jaxorb.environment.tables import tabulate

# Example 3-15 of Vallado's Fundamentals of Astrodynamics and Applications, in km, with tolerances in metres. The book
# takes UT1 at midnight, half a millisecond off, and its equinox of date is that of the 1976 theory.
EPOCH = "2004-04-06T07:51:28.386009Z"
GCRF = [5102.508958, 6123.011401, 6378.136928]
OTHERS = {
    "ITRF": ([-1033.4793830, 7901.2952754, 6380.3565958], 0.35),
    "TEME": ([5094.18016210, 6127.64465950, 6380.34453270], 0.05),
    "TOD": ([5094.51620300, 6127.36527840, 6380.34453270], 2.0),
    "MOD": ([5094.02837450, 6127.87081640, 6380.24851640], 2.0),
}


@pytest.mark.parametrize("frame", OTHERS)
def test_vallados_example(frame):
    position, tolerance = OTHERS[frame]
    ours = jo.convert_frame(1e3 * np.array(GCRF), EPOCH, "GCRF", frame)
    assert_allclose(ours, 1e3 * np.array(position), atol=tolerance, rtol=0)


def test_the_frame_bias():
    # IERS Conventions 2010, eq. 5.21 and 5.33: the J2000 pole and equinox in GCRF, in milliarcseconds.
    bias = state_transform("EME2000", jo.Epoch(EPOCH), np.zeros(())) * 648e6 / np.pi
    assert_allclose([bias[2, 0], bias[2, 1], bias[0, 1]], [-16.617, -6.819, -14.6], atol=2e-3)


def test_earth_fixed_velocity_is_the_rate_of_earth_fixed_position():
    times, state = np.array([-0.125, 0, 0.125]), np.array([7e6, 1e6, 2e6, 0, 0, 0])
    fixed = jo.convert_frame(state, EPOCH, "GCRF", "ITRF", times=times)
    assert_allclose((fixed[2, :3] - fixed[0, :3]) / 0.25, fixed[1, 3:], atol=2e-6, rtol=0)


def test_ut1_is_smooth_across_a_leap_second():
    assert np.abs(np.diff(iers.orientation_parameters(57754 + np.linspace(-2, 2, 17)).ut1_minus_tai)).max() < 1e-3


def test_dates_past_the_tables():
    with pytest.warns(jo.AccuracyWarning, match="known from 1973-01-02 to"):
        position = jo.convert_frame([7e6, 0, 0], "2060-01-01", "ITRF")
    assert np.linalg.norm(position) == pytest.approx(7e6)
    with pytest.raises(jo.InputError, match="1900 to 2100"):
        sun_and_moon(jo.Epoch("2150-01-01"), np.zeros(1))


def test_the_device_tables_follow_the_host():
    epoch = jo.Epoch("2016-12-31T07:00Z")
    environment = tabulate(epoch, (-86400.0, 86400.0), "analytic")
    for t in np.array([-80000.0, 1234.5, 70000.0]):
        sky, (sun, moon) = environment.at(t), sun_and_moon(epoch, t)
        assert_allclose(sky.to_itrf, state_transform("ITRF", epoch, t)[:3, :3], atol=2e-11, rtol=0)
        assert_allclose([sky.sun, sky.moon], [sun, moon], atol=0.1, rtol=0)
