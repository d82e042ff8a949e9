"""Shapes about chiefs that are nearly equatorial, nearly circular, or on the way to being eccentric."""

import numpy as np
import pytest
from kulik import OBLATE, ROUND, start
from numpy.testing import assert_allclose
from truth import MU, elements

import jaxorb as jo

TIMES = np.linspace(0, 10 * 86400, 401)
WANTED = np.array([20, 5000.0, -300, 400, 700, 1000])


def free_error(shape, chief, nudge=0.0):
    states = jo.first_guess(OBLATE, chief, shape).states.at[:, 2].add(nudge)
    return float(shape.error(TIMES, jo.propagate(OBLATE, states, TIMES).states))


@pytest.mark.parametrize("e", [0, 0.01, 0.72])
@pytest.mark.parametrize("i", [0.1, 1.7, 63.4, 90, 179])
def test_relative_elements_are_damicos_about_any_chief_with_a_node(e, i):
    chief = elements(26561, e, i, 70, 250, 40)
    states = jo.first_guess(ROUND, jo.elements_to_state(chief, mu=MU), jo.RelativeElements([WANTED])).states
    (a, e, i, node, perigee, anomaly), other = np.array(jo.state_to_elements(states, mu=MU))
    latitude = other[4] + jo.true_to_mean_anomaly(other[5], other[1]) - perigee - jo.true_to_mean_anomaly(anomaly, e)
    lead = np.angle(np.exp(1j * (latitude + (other[3] - node) * np.cos(i))))
    de = other[1] * np.exp(1j * other[4]) - e * np.exp(1j * perigee)
    found = [other[0] / a - 1, lead, de.real, de.imag, other[2] - i, (other[3] - node) * np.sin(i)]  # his eq. 2.2
    assert_allclose(a * np.array(found), WANTED, atol=1e-3)


def test_relative_elements_near_their_singularity_become_offsets_with_a_warning():
    shape = jo.RelativeElements([WANTED])

    def held(i):
        chief = jo.elements_to_state(elements(26561, 0.3, i, 0, 250, 40), mu=MU)
        return 26561e3 * jo.first_guess(ROUND, chief, shape).target.offsets[0]

    assert_allclose(held(0), WANTED, atol=1e-6)
    with pytest.warns(jo.AccuracyWarning, match="nearly singular"):
        assert_allclose(held(0.002), WANTED, atol=1e-6)


@pytest.mark.parametrize("i", [0, 180])
def test_a_metre_of_dispersion_does_not_turn_the_slots_of_an_equatorial_chief(i):
    # Both are lifted by a metre, which gives the chief a node a quarter of a revolution from where it is.
    chief, shape = start(elements(7800, 1e-3, i, 0, 0, 0)), jo.Helix(300.0, 400.0)
    assert_allclose(free_error(shape, chief, nudge=1.0), free_error(shape, chief), atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("e", [0, 5e-5, 1e-3, 0.009, 0.02, 0.031, 0.1, 0.29, 0.31])
def test_a_wheel_that_j2_leaves_alone_keeps_its_slot_at_any_eccentricity(e):
    # A quarter turn from the perigee it has the chief's a, e and i, and so the same secular rates.
    assert free_error(jo.ChaoWheel(500.0, phase=np.pi / 2), start(elements(10000, e, 40, 150, 110, 60))) < 4


@pytest.mark.slow
def test_the_automatic_first_guess_of_a_circle_has_no_step():
    def states(e, method="auto"):
        chief = start(elements(7800, e, 40, 150, 110, 60))
        return jo.to_rtn(*jo.first_guess(OBLATE, chief, jo.ProjectedCircle(1000.0), method=method).states)

    assert_allclose(states(0.003), states(0.003, "hcw"))
    assert_allclose(states(0.011), states(0.011, "drift-free"))
    gap = np.abs(states(0.01, "hcw") - states(0.01))[:3].max()
    steps = np.diff([states(e)[:3] for e in np.arange(0.003, 0.032, 0.0005)], axis=0)
    assert np.abs(steps).max() < gap / 4
