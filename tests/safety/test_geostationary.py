"""Two-body orbits, whose longitude drifts at the mean motion less the Earth's rate."""

import numpy as np
import pytest
from truth import MU, elements, integrate

import jaxorb as jo
from jaxorb.constants import DAY, EARTH_ROTATION_RATE
from jaxorb.safety.geostationary import slot_exit

TIMES = np.arange(0, 4 * DAY + 1, 1800)


def leaves(degrees_a_day, e=0.0, inclination=0.0):
    a = np.cbrt(MU / (EARTH_ROTATION_RATE + np.radians(degrees_a_day) / DAY) ** 2)
    start = jo.elements_to_state(elements(a / 1e3, e, inclination, 20, 30, 40), mu=MU)
    return slot_exit(jo.Epoch("2020-01-01T00:00:00Z"), TIMES, integrate(start, TIMES, ()), MU)


@pytest.mark.parametrize("drift", [0.05, -0.05])
def test_a_drifting_satellite_leaves_its_slot_on_time(drift):
    left = leaves(drift)
    assert left.time == pytest.approx(2 * DAY, abs=4000)
    assert np.degrees(left.longitude) == pytest.approx(0.2, abs=0.002)


def test_a_daily_loop_is_no_drift_and_other_orbits_have_no_slot():
    assert leaves(0.0, e=0.003, inclination=8.0) is None
    assert leaves(360.0) is None
