import numpy as np
import pytest
from uncertainty_cases import RADIUS, RATE, TIMES, orbits, pair

import jaxorb as jo


@pytest.fixture(scope="module")
def flown():
    return orbits(linear=True)


def test_small_errors_match_the_linear_covariance_within_sampling_error(flown):
    result = flown
    assert (result.linear.valid_until, result.linear.relative_valid_until) == (None, None)
    for name in ("covariance", "relative_covariance"):
        sampled, linear = getattr(result, name), getattr(result.linear, name)
        variances = np.diagonal(linear, axis1=-2, axis2=-1)
        # The standard error of an element of a Wishart matrix.
        error = np.sqrt((variances[..., :, None] * variances[..., None, :] + linear**2) / result.samples)
        assert np.abs((sampled - linear) / error).max() < 4


def test_the_linear_covariance_is_that_of_clohessy_and_wiltshire():
    errors = jo.StateDispersion(position=[0, 0, 2], velocity=[0, 1e-3, 0])
    result = jo.monte_carlo(pair(100.0, j2=0.0), errors, 128, chunk_size=128, ranking=False)
    angle, speed = RATE * TIMES, 1e-3 / RATE
    one = [2 * speed * (1 - np.cos(angle)), speed * (4 * np.sin(angle) - 3 * angle), 2 * np.cos(angle)]
    variances = np.diagonal(result.linear.relative_covariance[0], axis1=-2, axis2=-1)[:, :3]
    np.testing.assert_allclose(variances, 2 * np.transpose(one) ** 2, rtol=2e-3, atol=2e-3)


def test_large_errors_bend_away_from_it_with_a_warning():
    with pytest.warns(jo.AccuracyWarning, match="stops being valid after"):
        result = orbits(256, scale=10e3, linear=True)
    # An in-track error s lies s²/2r below the tangent, which the linear model does not know.
    at = list(TIMES).index(result.linear.valid_until)
    spread = np.sqrt(np.linalg.eigvalsh(result.linear.covariance[0, at, :3, :3])[-1])
    radial = np.sqrt(result.linear.relative_covariance[0, :at, 0, 0].max() / 2)
    assert 0.1 < np.sqrt(3) * spread**2 / (2 * RADIUS) / radial < 0.5


def test_a_real_sample_flies_again_alone(flown):
    number, error = next(iter(flown.metrics["final_position_error"].highest.items()))
    missed = flown.fly(number).states[:, -1, :3] - flown.nominal[:, -1, :3]
    assert np.linalg.norm(missed, axis=-1).max() == pytest.approx(error, abs=2e-3)
