import numpy as np
import pytest
from kulik import CONSTANTS, FIELD, LEO, M0, M180, OBLATE, period, start
from numpy.testing import assert_allclose
from truth import MU, elements

import jaxorb as jo
from jaxorb.geometry.mean_elements import secular_rates
from jaxorb.models.mean_state import to_mean_state

PER_DAY = np.degrees(86400)


def with_true_anomaly(mean):
    return np.append(mean[:5], jo.mean_to_true_anomaly(mean[5], mean[1]))


@pytest.mark.parametrize(
    ("mean", "long_period", "expected"),
    [
        (
            (26561, 0.72, 63.4, 70, 240, 30),
            False,
            (26566.170961, 0.720009067, 63.4024108, 69.9751199, 240.0024694, 29.9947329),
        ),
        ((7555, 0.1, 48, 20, 30, 40), True, (7549.706730, 0.099691116, 47.9835387, 20.0010486, 29.8953513, 40.1193380)),
    ],
)
def test_mean_to_osculating_matches_the_published_map(mean, long_period, expected):
    a, e, i, raan, argp, f = jo.mean_to_osculating(
        with_true_anomaly(elements(*mean)), long_period=long_period, **CONSTANTS
    )
    found = [a / 1e3, e, *np.degrees([i, raan, argp, jo.true_to_mean_anomaly(f, e)])]
    assert (np.abs(np.subtract(found, expected)) < [1e-5, 1e-8, 1e-6, 1e-6, 1e-6, 1e-6]).all()


@pytest.mark.parametrize("inclination", [0, 63.435, 90, 177, 180])
@pytest.mark.parametrize("e", [0.0, 0.01])
def test_the_map_is_small_and_invertible_at_every_inclination(inclination, e):
    mean = elements(7000, e, inclination, 30, 40, 50)
    osculating = jo.mean_to_osculating(mean)
    assert abs(osculating[1] - e) < 0.002
    assert abs(np.degrees(osculating[2]) - inclination) < (0.01 if inclination > 170 else 0.03)
    assert_allclose(jo.elements_to_state(jo.osculating_to_mean(osculating)), jo.elements_to_state(mean), atol=1e-5)


def test_long_period_terms_are_refused_near_the_critical_inclination():
    with pytest.raises(jo.InputError, match="critical inclination"):
        jo.mean_to_osculating(M0, long_period=True)


def test_secular_rates_match_the_formula():
    node, perigee, anomaly = secular_rates(M180[0], M180[1] ** 2, M180[2], mu=MU, **CONSTANTS)
    found = np.array([node, perigee, anomaly - np.sqrt(MU / M180[0] ** 3)]) * PER_DAY
    assert_allclose(found, [-0.1305206, 0.0003558, -0.0403102], atol=1e-7)


@pytest.mark.parametrize(
    ("chief", "expected", "within"),
    [(M180, (-0.130543, 0.000378, -0.040309), {"atol": 1e-4}), (LEO, (-3.7642, 3.4858, 0.9614), {"rtol": 3e-3})],
)
def test_mean_elements_of_a_flight_drift_at_those_rates(chief, expected, within):
    times = period(chief) * np.arange(101)
    flight = jo.propagate(OBLATE, start(chief), times)
    mean = np.array(jo.osculating_to_mean(jo.state_to_elements(flight.states, mu=MU), **CONSTANTS))
    mean[:, 5] = jo.true_to_mean_anomaly(mean[:, 5], mean[:, 1]) - np.sqrt(MU / chief[0] ** 3) * times
    assert_allclose(np.polyfit(times, np.unwrap(mean[:, 3:], axis=0), 1)[0] * PER_DAY, expected, **within)


def test_mean_elements_are_steady_round_a_molniya_orbit():
    times = np.linspace(0, 5 * period(M0), 5001)
    states = jo.propagate(OBLATE, start(M0), times).states
    osculating = jo.state_to_elements(states, mu=MU)
    mean = np.asarray(jo.osculating_to_mean(osculating, **CONSTANTS))
    assert_allclose(np.ptp(osculating[:, 0]), 126.1e3, rtol=0.01)
    assert np.ptp(mean[:, 0]) < 500
    assert np.ptp(jo.state_to_elements(to_mean_state(states, FIELD), mu=MU)[:, 0]) < 0.1
    for column, limit in ((1, 1e-6), (4, 2e-6)):
        assert np.ptp(mean[:, column] - np.polyval(np.polyfit(times, mean[:, column], 1), times)) < limit
