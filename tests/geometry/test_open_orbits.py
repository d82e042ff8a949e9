"""Each conversion is right for a hyperbola, near a parabola and near i = 180°, or refuses."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxorb as jo

MU, PERIGEE = 3.986004415e14, 7e6
ROUND_TRIPS = [(jo.state_to_elements, jo.elements_to_state), (jo.state_to_equinoctial, jo.equinoctial_to_state)]


def conic(e, i=0.5, anomaly=0.7):
    """From the conic's equation, which holds for any e."""
    p, (cosine, sine) = PERIGEE * (1 + e), (np.cos(anomaly), np.sin(anomaly))
    first, second = np.array([0.6, 0.8, 0]), np.array([-0.8 * np.cos(i), 0.6 * np.cos(i), np.sin(i)])
    position = p / (1 + e * cosine) * (cosine * first + sine * second)
    return np.r_[position, np.sqrt(MU / p) * ((e + cosine) * second - sine * first)]


@pytest.mark.parametrize(("there", "back"), ROUND_TRIPS)
def test_a_round_trip_holds_a_millimetre_or_is_refused(there, back):
    for e in (0.0, 0.999, 1 - 2e-5, 1 + 2e-5, 1.001, 1.35, 30.0):
        for i in (0.0, 1e-9, 1.1071, np.pi - 1e-5):
            assert_allclose(back(there(conic(e, i))), conic(e, i), atol=1e-3, rtol=0)
    for state in (conic(1.0), conic(1 - 1e-9), conic(1 + 1e-7), [7e6, 0, 0, 100.0, 0, 0]):
        with pytest.raises(jo.InputError, match="parabola or a straight line"):
            there(state)


def test_a_failed_flights_padding_is_let_through():
    assert np.isnan(jo.state_to_elements(np.full(6, np.nan))[0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jo.true_to_mean_anomaly(0.3, 1.35), "needs an ellipse"),
        (lambda: jo.true_to_mean_anomaly(0.3, 1.0), "needs an ellipse"),
        (lambda: jo.mean_to_true_anomaly(0.3, 1.0), "e = 1"),
        (lambda: jo.mean_to_true_anomaly(0.3, -0.2), "e = -0.2"),
        (lambda: jo.orbital_period(conic(1.35)), "no period"),
        (lambda: jo.orbital_period(conic(1.0)), "no period"),
        (lambda: jo.elements_to_state([7e22, 1 - 1e-16, 0, 0, 0, 0]), "parabola"),
        (lambda: jo.equinoctial_to_state([7e6, 1.2, 0, 0, 0, 0]), "no orbit"),
        (lambda: jo.equinoctial_to_state([-7e6, 0, 2.0, 0, 0, -1.5]), "asymptote"),
        (lambda: jo.state_to_equinoctial(conic(0.1, np.pi)), "180°"),
        (lambda: jo.mean_to_osculating([-2e7, 1.35, 1, 0, 0, 0]), "need an ellipse"),
        (lambda: jo.mean_to_osculating([7e9, 0.999, 1, 0, 0, 0]), "first-order mean elements fail"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(jo.InputError, match=message):
        call()


def test_traced_values_give_nan_instead():
    assert np.isnan(jax.jit(jo.true_to_mean_anomaly)(0.3, np.array([0.5, 1.0]))).tolist() == [False, True]
    assert np.isnan(jax.jit(jo.state_to_elements)(conic(1.0))).all()


@pytest.mark.parametrize("anomaly", [-2.0, 0.3, 2.5])
def test_anomalies_near_a_parabola_follow_barkers_equation(anomaly):
    gap, tangent = 2.0**-26, np.tan(anomaly / 2)
    mean = np.sqrt(2 * gap**3) * (tangent + tangent**3 / 3)
    assert_allclose(jo.true_to_mean_anomaly(anomaly, 1 - gap), mean, rtol=1e-6)
    assert_allclose(jo.mean_to_true_anomaly(mean, 1 - gap), anomaly, rtol=1e-6)


@pytest.mark.slow
def test_mean_elements_of_a_long_ellipse_invert():
    osculating = np.array([6.7e6 / 0.025, 0.975, 1.0, 0.3, 0.4, 0.1])
    assert_allclose(jo.mean_to_osculating(jo.osculating_to_mean(osculating)), osculating, rtol=1e-9)
