"""A user's controller in a Monte Carlo."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from truth import BASE, integrate

import jaxorb as jo

TWO_BODY, TIMES = jo.Dynamics([jo.PointMassGravity()]), [0.0, 50.0, 100.0]


class Push(eqx.Module):
    size: float

    def __call__(self, t, states, memory, key):
        return jnp.array([[0.0, 0.0, self.size]]), memory


def jitter(t, states, memory, key):
    return 1e-3 * jax.random.normal(key, (1, 3)), memory


def test_a_controller_that_draws_from_its_key_is_noise():
    calm, noisy = (jo.ClosedLoopFlight(TWO_BODY, BASE, TIMES, controller) for controller in (Push(1e-3), jitter))
    assert (calm.noise, calm.differentiable) == (None, True)
    assert (noisy.noise, noisy.differentiable) == ("controller noise", False)
    with pytest.raises(jo.InputError, match="Nothing is dispersed"):
        jo.monte_carlo(calm, [], 16)
    with pytest.raises(jo.InputError, match=r"must have shape \(2, 3\)"):
        jo.ClosedLoopFlight(TWO_BODY, [BASE, BASE], TIMES, jitter)


@pytest.mark.slow
def test_noise_costs_the_mean_of_a_maxwell_distribution_and_a_checkpoint_resumes(tmp_path):
    mission = jo.ClosedLoopFlight(TWO_BODY, BASE, TIMES, jitter, period=10.0, noiseless=Push(0.0))
    result = jo.monte_carlo(mission, [], 512, ranking=False, checkpoint=tmp_path)
    spent = result.metrics["delta_v"]
    assert spent.mean == pytest.approx(0.1 * np.sqrt(8 / np.pi), rel=0.02)
    assert spent.std == pytest.approx(0.01 * np.sqrt(10 * (3 - 8 / np.pi)), rel=0.12)
    np.testing.assert_allclose(result.nominal[0], integrate(BASE, TIMES, (), mu=float(TWO_BODY.gravity.mu)), atol=1e-4)
    done = []
    again = jo.monte_carlo(mission, [], 512, ranking=False, checkpoint=tmp_path, progress=lambda n, _: done.append(n))
    assert done[0] == 512
    assert again.metrics["delta_v"].mean == spent.mean


@pytest.mark.slow
def test_a_gain_is_dispersed_and_the_linear_covariance_follows():
    mission = jo.ClosedLoopFlight(TWO_BODY, BASE, TIMES, Push(1e-3), isp=200.0)
    errors = jo.ParameterDispersion("controller.size", sigma=1e-4)
    result = jo.monte_carlo(mission, errors, 256, sampler="sobol", ranking=False)
    assert result.metrics["delta_v"].std == pytest.approx(0.01, rel=0.02)
    assert result.metrics["propellant"].mean == pytest.approx(100 * 0.1 / (9.80665 * 200), rel=2e-3)
    n = np.linalg.norm(BASE[3:]) / BASE[0]  # Hill's equations for a steady cross-track force
    assert np.sqrt(result.linear.covariance[0, -1, 2, 2]) == pytest.approx(1e-4 * (1 - np.cos(100 * n)) / n**2)
