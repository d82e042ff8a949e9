"""A deputy swings through the chief's plane twice an orbit at 0.3 m/s, with an uncertain place along the same circle.

It collides if that place is within the distance, so the probability is a difference of two normal distribution values.
"""

import numpy as np
import pytest
from scipy.stats import norm
from uncertainty_cases import CHUNK, RATE, Coast, pair

import jaxorb as jo

SIGMA, DISTANCE = 20.0, 10.0
ALONG_THE_CIRCLE = SIGMA * np.array([0, 1, 0, -RATE, 0, 0])


def estimate(ahead, samples, distance=DISTANCE, **options):
    errors = jo.StateDispersion(covariance=np.outer(ALONG_THE_CIRCLE, ALONG_THE_CIRCLE), satellites=[1])
    found = jo.collision_probability(
        pair(ahead, j2=0.0), errors, samples, distance=distance, chunk_size=CHUNK, **options
    )
    return found, norm.cdf((distance - ahead) / SIGMA) - norm.cdf((-distance - ahead) / SIGMA)


def test_plain_sampling_finds_one_in_a_hundred():
    found, exact = estimate(56.0, 30_000, importance=False)
    assert exact == pytest.approx(1e-2, rel=0.05)
    assert found.low < exact < found.high < 1.3 * found.low


def test_importance_sampling_finds_one_in_a_million():
    found, exact = estimate(105.0, 10_000)
    assert exact == pytest.approx(1e-6, rel=0.05)
    assert found.low < exact < found.high < 1.1 * found.low


def test_importance_sampling_warns_when_no_sample_carries_the_answer():
    with pytest.warns(jo.AccuracyWarning, match="Too few samples"):
        found, exact = estimate(105.0, 8)
    assert found.low == 0 < exact < found.high


def test_one_satellite_cannot_collide():
    with pytest.raises(jo.InputError, match="two satellites"):
        jo.collision_probability(Coast(), jo.StateDispersion(position=1), 10, distance=10)


@pytest.mark.slow
def test_importance_sampling_warns_when_its_linear_model_fails():
    """An error of 20 km along the tangent lifts the deputy by s²/2a, 29 m, which the linear model does not see."""
    errors = jo.StateDispersion(covariance=1e6 * np.outer(ALONG_THE_CIRCLE, ALONG_THE_CIRCLE), satellites=[1])
    with pytest.warns(jo.AccuracyWarning) as caught:
        jo.collision_probability(pair(105.0, j2=0.0), errors, CHUNK, distance=DISTANCE, chunk_size=CHUNK)
    assert any("linear covariance of the relative states stops" in str(warning.message) for warning in caught)
