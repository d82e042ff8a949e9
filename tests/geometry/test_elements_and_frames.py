import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from truth import BASE, BASE_PERIOD, MU, elements, integrate

import jaxorb as jo
from jaxorb.geometry.offsets import offset_orbit, offsets_of, orbit_of

ANGLES = st.floats(0, 2 * np.pi) | st.sampled_from([0.0, np.pi])


def test_elements_match_vallado_example_2_5():
    state = 1e3 * np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])
    a, e, *angles = np.asarray(jo.state_to_elements(state, mu=MU))
    assert_allclose([a / 1e3, e], [36127.343, 0.832853], rtol=1e-6)
    assert_allclose(np.degrees(angles), [87.870, 227.898, 53.38, 92.335], atol=6e-3)


@given(
    st.floats(6.6e6, 1e8),
    st.floats(0, 0.95) | st.just(0.0),
    st.floats(0, np.pi) | st.sampled_from([0.0, np.pi]),
    ANGLES,
    ANGLES,
    ANGLES,
)
def test_any_state_survives_the_round_trip(a, e, i, raan, argp, anomaly):
    state = jo.elements_to_state([a, e, i, raan, argp, anomaly])
    assert_allclose(jo.elements_to_state(jo.state_to_elements(state)), state, rtol=0, atol=1e-3)


def test_a_hyperbola_survives_the_round_trip():
    hyperbola = elements(-20000, 1.5, 40, 10, 20, 30)
    assert_allclose(jo.state_to_elements(jo.elements_to_state(hyperbola)), hyperbola, rtol=1e-12)


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_equinoctial_round_trip_has_the_identity_jacobian_when_circular_and_equatorial(mode):
    jacobian = jax.jit(mode(lambda state: jo.equinoctial_to_state(jo.state_to_equinoctial(state, mu=MU), mu=MU)))(BASE)
    assert_allclose(jacobian, np.eye(6), atol=1e-10)


@given(st.floats(-50, 50), st.floats(0, 0.999))
def test_anomalies_satisfy_keplers_equation(mean, e):
    true = float(jo.mean_to_true_anomaly(mean, e))
    eccentric = np.arctan2(np.sqrt(1 - e**2) * np.sin(true), e + np.cos(true))
    assert abs(np.sin((eccentric - e * np.sin(eccentric) - mean) / 2)) < 1e-11
    assert_allclose(jo.true_to_mean_anomaly(true, e), mean, atol=1e-9)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([7000, 0, 0, 0, 0, 0], r"metres: did you mean 7e\+06"),
        ([7e6, 1.2, 0, 0, 0, 0], "no orbit"),
        ([7e6, 0, 98, 0, 0, 0], "radians"),
        ([7e6, np.nan, 0, 0, 0, 0], "finite"),
        ([7e6, 0, 0], "6 numbers"),
    ],
)
def test_impossible_elements_are_refused(bad, message):
    with pytest.raises(jo.InputError, match=message):
        jo.elements_to_state(bad)


def test_a_deputy_ahead_on_the_same_circle_stands_still():
    ahead = jo.elements_to_state([7e6, 0, 0, 0, 0, 1000 / 7e6], mu=MU)
    assert_allclose(jo.to_rtn(BASE, ahead)[:3], [-0.0714, 1000.0, 0], atol=1e-4)  # the sagitta is 1000²/2a
    assert_allclose(jo.to_rtn(BASE, ahead)[3:], 0.0, atol=1e-9)
    assert_allclose(jo.from_rtn(BASE, jo.to_rtn(BASE, ahead)), ahead, atol=1e-9)


def test_a_deputy_one_metre_higher_falls_behind_three_pi_metres_an_orbit():
    higher = integrate(jo.elements_to_state([7e6 + 1, 0, 0, 0, 0, 0], mu=MU), [BASE_PERIOD], zonals=())[0]
    assert_allclose(jo.to_rtn(BASE, higher)[1], -9.425, atol=1e-3)


def test_the_norm_of_no_burn_has_a_finite_gradient():
    assert_allclose(jax.grad(jo.safe_norm)(np.zeros(3)), 0.0)
    assert_allclose(jax.grad(jo.safe_norm)(np.array([3.0, 0, 4])), [0.6, 0, 0.8])


@pytest.mark.parametrize(
    "chief", [elements(7000, 0, 0, 0, 0, 0), elements(7000, 0, 180, 0, 0, 0), elements(26561, 0.72, 63, 70, 270, 10)]
)
def test_offsets_invert_exactly_even_when_circular_and_equatorial(chief):
    @jax.jit
    def round_trip(state, offsets):
        orbit = orbit_of(state, MU)
        return offsets_of(orbit, offset_orbit(orbit, offsets).state(MU), MU)

    offsets = np.array([1, -20, 3, 4, -5, 6]) * 1e-4
    assert_allclose(round_trip(jo.elements_to_state(chief, mu=MU), offsets), offsets, atol=1e-13)
