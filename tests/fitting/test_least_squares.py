"""Expected values are SciPy's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import jaxorb as jo

TIMES, RANDOM = np.linspace(0, 2, 30), np.random.default_rng(0)
SIGMA = RANDOM.uniform(0.01, 0.05, 30)
GUESS = np.array([1, 8e-9, 0.0])  # far off, and badly scaled


def decay(p, times, xp=jnp):
    return (p[0] * xp.exp(-1e9 * p[1] * times) + 1e-6 * p[2])[:, None]


OBSERVED = decay([2, 1e-9, 3e5], TIMES, np) + (SIGMA * RANDOM.normal(size=30))[:, None]


def scipy_fit(rows=slice(None), sigma=None):
    def curve(times, *p):
        return decay(p, times, np)[:, 0]

    options = {"sigma": sigma, "absolute_sigma": sigma is not None, "xtol": 1e-14, "ftol": 1e-14}
    return curve_fit(curve, TIMES[rows], OBSERVED[rows, 0], [2, 1e-9, 3e5], **options)


@pytest.mark.parametrize("sigma", [None, SIGMA])
def test_parameters_and_covariance_match_scipy(sigma):
    result = jo.fit(decay, GUESS, TIMES, OBSERVED, weights=None if sigma is None else 1 / sigma)
    best, covariance = scipy_fit(sigma=sigma)
    assert result.converged
    assert_allclose(result.initial, best, rtol=1e-5)
    assert_allclose(result.covariance, covariance, rtol=1e-4)
    assert_allclose(result.residuals, OBSERVED - decay(best, TIMES, np), atol=1e-6)


def test_zero_weights_drop_samples_even_if_nan():
    kept = np.arange(30) % 3 > 0
    result = jo.fit(decay, GUESS, TIMES, np.where(kept[:, None], OBSERVED, np.nan), weights=kept / SIGMA)
    assert_allclose(result.initial, scipy_fit(kept, SIGMA[kept])[0], rtol=1e-5)


def test_one_failure_does_not_spoil_a_batch_and_no_host_callback_is_used():
    batch = jax.jit(jax.vmap(lambda observed: jo.fit(decay, GUESS, TIMES, observed)))
    observed = np.array([OBSERVED, OBSERVED * np.nan])
    result = batch(observed)
    assert result.converged.tolist() == [True, False]
    assert_allclose(result.initial[0], scipy_fit()[0], rtol=1e-5)
    assert "callback" not in batch.lower(observed).as_text()


def test_running_out_of_steps_is_reported():
    assert not jo.fit(decay, GUESS, TIMES, OBSERVED, max_steps=2).converged


def test_the_fit_has_a_derivative():
    # Scaling the data scales the amplitude alike.
    amplitude, slope = jax.jit(jax.value_and_grad(lambda k: jo.fit(decay, GUESS, TIMES, k * OBSERVED).initial[0]))(1.0)
    assert_allclose(slope, amplitude, rtol=1e-4)


def test_a_free_parameter_has_infinite_variance_and_an_ill_conditioned_one_is_found():
    powers, true = np.vander(TIMES + 10, 6), np.array([1e-3, -0.02, 0.3, 1, -2, 5])  # condition about 1e8, even scaled

    def polynomial(p, _):
        return (powers @ p[:6])[:, None]

    result = jo.fit(polynomial, np.ones(7), TIMES, (powers @ true)[:, None], weights=1.0)
    assert result.converged
    assert_allclose(result.initial, [*true, 1], rtol=1e-3)
    assert_allclose(np.diag(result.covariance), [*np.sum(np.linalg.pinv(powers) ** 2, axis=1), np.inf], rtol=1e-3)


def test_positions_alone_fix_an_orbit_through_rounding_noise():
    true, times = np.asarray(jo.elements_to_state([7e6, 0.01, 1, 2, 3, 4])), np.linspace(0, 86400, 100)

    def noisy(initial, times):
        states = jo.models.Kepler()(initial, times)
        return states + 1e-6 * jax.lax.stop_gradient(jnp.sin(1e12 * states))

    result = jo.fit(noisy, true + np.repeat([1e3, 1], 3), times, jo.models.Kepler()(true, times)[:, :3])
    assert result.converged
    assert result.steps < 20
    assert_allclose(result.initial, true, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": OBSERVED[:5]}, "one row for each time"),
        ({"observed": np.ones((30, 2))}, "The model gives shape"),
        ({"observed": np.where(np.arange(30)[:, None] == 4, np.nan, OBSERVED)}, "Row 4.*weight of zero"),
        ({"weights": -SIGMA}, "zero or positive"),
        ({"weights": np.ones(7)}, "weights must have shape"),
        ({"weights": np.arange(30) < 2}, "2 observed values cannot fix 3"),
        ({"guess": np.ones((2, 3))}, "vmap"),
    ],
)
def test_bad_input_names_the_fix(changes, message):
    with pytest.raises(jo.InputError, match=message):
        jo.fit(decay, **({"guess": GUESS, "times": TIMES, "observed": OBSERVED} | changes))


def test_the_covariance_has_a_derivative():
    """A line through the origin, read with a gain k, has the variance 1/(k² Σt²) in its slope."""
    times = np.arange(1.0, 5.0)

    def variance(gain):
        return jo.fit(lambda p, t: gain * p * t[:, None], [0.0], times, times[:, None], weights=1.0).covariance[0, 0]

    assert_allclose(jax.grad(variance)(3.0), -2 / (3.0**3 * np.sum(times**2)), rtol=1e-10)
