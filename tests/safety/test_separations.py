"""Separations from samples 300 s apart, against closed forms and against SciPy's flights sampled densely."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from truth import BASE, MU, elements, integrate

import jaxorb as jo
from jaxorb.safety.burn_list import BurnList
from jaxorb.safety.separations import separations

TIMES = np.arange(0, 6001.0, 300)
COAST = BurnList.of(None, 2)
LOW = elements(6900, 0.0015, 97, 50, 60, 0)


def state(orbit):
    return np.asarray(jo.elements_to_state(orbit, mu=MU))


def circle(radius, ahead, times=TIMES):
    rate = np.sqrt(MU / radius**3)
    cos, sin = np.cos(rate * times + ahead / radius), np.sin(rate * times + ahead / radius)
    return radius * np.column_stack([cos, sin, 0 * cos, -rate * sin, rate * cos, 0 * cos])


@pytest.mark.parametrize(
    "orbit",
    [LOW, elements(26561, 0.72, 63.4, 70, 270, -120), elements(7000, 0, 180, 0, 0, 0)],
    ids=["low", "Molniya", "retrograde"],
)
def test_satellites_200_km_apart_on_one_track_have_no_radial_cross_track_separation(orbit):
    states = np.stack([integrate(state(orbit), TIMES + lead) for lead in (0.0, 27.0)])
    found = separations(TIMES, states, COAST, MU)
    assert found.distance[0] > 100e3
    assert found.radial_cross_track[0] < 0.5


@pytest.mark.parametrize("ahead", [0.0, 200e3, -200e3, 9000e3])
def test_two_circles_are_as_far_apart_as_their_radii(ahead):
    found = separations(TIMES, np.stack([circle(7e6, 0.0), circle(7e6 + 100, ahead)]), COAST, MU)
    assert_allclose(found.radial_cross_track, 100, atol=0.01 + 5e-7 * abs(ahead))


def test_a_helix_200_km_ahead_keeps_its_distance_from_the_track():
    ahead = integrate(state(LOW), [27.0])[0]
    deputy = np.asarray(jo.from_rtn(ahead, [100.0, 0, 0, 0, -200 * 1.1e-3, 150 * 1.1e-3]))
    fine = np.arange(0, 6101.0, 5)
    track, flown = CubicSpline(fine, integrate(state(LOW), fine)[:, :3]), integrate(deputy, fine[:1201])
    abreast = fine[:1201] + 27
    for _ in range(3):  # Newton's method for the nearest point of the chief's track
        along = track(abreast, 1)
        abreast += np.sum((flown[:, :3] - track(abreast)) * along, axis=1) / np.sum(along**2, axis=1)
    expected = np.linalg.norm(flown[:, :3] - track(abreast), axis=1).min()
    found = separations(TIMES, np.stack([integrate(state(LOW), TIMES), flown[::60]]), COAST, MU)
    assert 90 < expected < 110
    assert_allclose(found.radial_cross_track, expected, atol=1.0)


@pytest.mark.parametrize(
    ("start", "duration", "frame"), [(440.0, 0.0, "GCRF"), (300.0, 0.0, "GCRF"), (420.0, 40.0, "RTN")]
)
def test_a_braking_burn_between_samples_is_followed(start, duration, frame):
    """A deputy falls across the chief's plane at 1 m/s and turns back short of it. Here N is GCRF's z."""
    fine, deputy = np.arange(0, 900.1, 0.5), BASE + np.array([0, 0, start + 20, 0, 0, -1.0])
    before = integrate(deputy, fine[fine <= start], ())
    during = before[-1:] + np.array([0, 0, 0, 0, 0, 2.0])
    if duration:
        burning = fine[(fine >= start) & (fine <= start + duration)]
        during = integrate(before[-1], burning, (), lambda t, y: np.array([0, 0, 2 / duration]), start)
    after = integrate(during[-1], fine[fine > start + duration], (), start=start + duration)
    states = np.stack([integrate(BASE, fine, ()), np.vstack([before[:-1], during, after])])
    expected = np.linalg.norm(states[1, :, :3] - states[0, :, :3], axis=1).min()

    burns = BurnList.of(jo.Burns([start], [[[0, 0, 0]], [[0, 0, 2.0]]], [duration], frame=frame), 2)
    found, blind = (separations(fine[::600], states[:, ::600], known, MU).distance[0] for known in (burns, COAST))
    assert_allclose(found, expected, atol=0.5)
    assert abs(blind - expected) > 5 or start == 300


def test_pairs_are_told_apart_and_states_not_reached_do_not_count():
    times = np.arange(1500) * 300.0  # three pairs cross the kernel's blocks
    states = np.stack([circle(7e6, ahead, times) for ahead in (0.0, 1000.0, 300.0)])
    states[2, 700:] = np.nan
    found = separations(times, states, BurnList.of(None, 3), MU)
    assert found.pairs.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert_allclose(found.distance, [1000, 300, 700], atol=1e-3)
